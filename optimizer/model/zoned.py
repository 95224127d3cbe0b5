"""The resources of a model that has its own dispatch for each zone of a graph."""

from optimizer.model.algebra import Expr
from optimizer.model.graph import Graph
from optimizer.model.investment import Investment
from optimizer.model.resources import Resource, technology_resource


def zoned_units(investment: Investment, graph: Graph) -> tuple[list[Resource], list[Expr]]:
    """One resource for each technology in each zone that may host it, and its rating."""
    resources, ratings = [], []
    for technology in range(len(investment.system.technologies)):
        for buses in graph.buses_by_zone(investment.hosts(technology)).values():
            resources.append(technology_resource(investment.system, technology, buses))
            ratings.append(investment.rating(technology, buses))
    return resources, ratings
