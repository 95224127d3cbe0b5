"""The whole model (1): every bus, in every hour of the year and of each event. The methods reuse these parts."""

from collections.abc import Sequence
from dataclasses import dataclass

from optimizer.model.algebra import Model
from optimizer.model.areas import Event
from optimizer.model.faults import FaultModel
from optimizer.model.graph import full_graph
from optimizer.model.grid_tied import GridTied
from optimizer.model.investment import Investment
from optimizer.model.islanding import IslandEvents, add_islanding_cost
from optimizer.model.network import add_network
from optimizer.model.resources import existing_resources, shed_resources
from optimizer.model.sites import list_sites
from optimizer.model.system import System
from optimizer.model.topology import Topology
from optimizer.problems import refuse

# Each takes about 26 kB, before a solver makes its own copies.
MOST_BUS_HOURS = 100_000


@dataclass(frozen=True)
class Formulation:
    topology: Topology
    investment: Investment
    grid: GridTied
    islands: list[IslandEvents]


def build(model: Model, faults: FaultModel, events: Sequence[Event]) -> Formulation:
    """With fewer than `all_events`, it is the master problem of the paper's algorithm."""
    system = faults.system
    topology = Topology(model, system, full_graph(system))
    investment = Investment(model, system, list_sites(system), topology.tie_in_service.items)  # (2–4)
    resources = investment.units(topology.graph.zone_of_bus) + existing_resources(system)
    with model.at("grid"):
        grid = GridTied(model, investment, resources)  # (5–17, 23–26)
        add_network(topology, investment, grid.schedule)  # (18–22)
    faults.add_to(model, topology, grid)  # (31–39)
    formulation = Formulation(topology, investment, grid, add_islanding_cost(grid))
    for event in events:
        add_event(formulation, event)  # (27–30)
    return formulation


def add_event(formulation: Formulation, event: Event) -> None:
    events, investment = formulation.islands[event.island.number], formulation.investment
    with events.model.at("island", event.island.extent.root, event.start):
        schedule = events.add_event(event.start, shed_resources(events.system, event.island))
        add_network(formulation.topology, investment, schedule)
        investment.forming.single_out(schedule.outputs)


def all_events(system: System, count: int | None = None) -> list[Event]:
    """Or of each island, the `count` with most net demand."""
    return [Event(island, start) for island in system.islands for start in island.starts_by_net_demand[:count]]


def check_size(system: System, events: Sequence[Event], remedy: str, field: str = "") -> None:
    hours = system.hours + sum(island.events.hours for island, _ in events)
    size = system.size * system.hours + sum(len(island.extent.buses) * island.events.hours for island, _ in events)
    if size > MOST_BUS_HOURS:
        message = (
            f"The whole model would have {system.size:,} buses in each of {hours:,} hours, or {size:,} bus-hours, "
            f"and run out of memory. It may have up to {MOST_BUS_HOURS:,}."
        )
        refuse(message, remedy, field=field)


def inexact_parts(system: System) -> list[str]:
    """Why the model's optimum may lie below the cost of every real design."""
    target = system.case.limits.max_saidi_hours is not None
    sheds = any(system.sheddable(island) for island in system.islands)
    wastes = bool(system.islands) and any(technology.gains_from_losses for technology in system.technologies)
    causes = {
        "these prices reward importing and exporting at once, or wasting energy": system.has_nonconvex_prices,
        "the tariff's tiers are not convex, so the bound prices some of them too low": system.bill.understates,
        "the bound lets a generator waste energy to keep its lowest power factor": wastes,
        "the SAIDI target counts whole hours": target,
        "the bound leaves shed load out of the SAIDI": target and sheds,
    }
    return [cause for cause, applies in causes.items() if applies]
