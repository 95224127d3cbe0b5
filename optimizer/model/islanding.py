"""Blackouts: the dispatch of one event, and what all of them add to the objective."""

from collections.abc import Mapping, Sequence

import numpy as np

from optimizer.model.algebra import Expr, Model, dot, total
from optimizer.model.grid_tied import GridTied
from optimizer.model.hours import Hours
from optimizer.model.operation import Outputs, Run, add_fuel_limit, add_storage
from optimizer.model.resources import Resource
from optimizer.model.system import System


def add_island(
    model: Model,
    system: System,
    resources: Sequence[Resource],
    ratings: Sequence[Expr],
    hours: Hours,
    stored_at_start: np.ndarray,
    solar_kw: Mapping[int, Sequence[Expr]] | None = None,
) -> Run:
    outputs = Outputs(model, resources, ratings, hours, islanded=True, solar_kw=solar_kw)
    stored = model.variables("stored", (len(outputs.storage), hours.count))
    loss = model.variables("loss", hours.count)
    add_storage(model, system, outputs, stored, np.column_stack([stored_at_start, stored[:, :-1]]))
    add_fuel_limit(model, outputs, np.ones(hours.count))
    demand_kw, drawn_kvar = hours.data(system.demand_kw.sum(axis=0)), hours.data(system.drawn_kvar.sum(axis=0))
    for hour in range(hours.count):
        model.require("active_balance", outputs.total_kw(hour) - loss[hour] == demand_kw[hour])
        model.require("reactive_balance", outputs.total_kvar(hour) == drawn_kvar[hour])
    # A kW of loss in an island is paid for in rating, which the hours around the peak share.
    per_kva = max((technology.yearly_per_kva for technology in system.technologies), default=1.0)
    return Run(outputs, stored, loss, np.full(hours.count, per_kva / min(hours.count, 8)))


class EventCosts:
    """`island_cost[t]` stands for the part of event t's cost that its own dispatch decides.

    The rest, refilling storage up to the grid-tied level, is linear in those levels and is added here.
    """

    def __init__(self, model: Model, system: System, grid: GridTied) -> None:
        self.model, self.system, self.grid = model, system, grid
        outputs, stored = grid.run.outputs, grid.run.stored
        self.island_cost = model.variables("island_cost", system.hours, lower=-np.inf)
        usable_kwh = total(
            system.technologies[outputs.resources[index].technology].usable_hours * outputs.ratings[index]
            for index in outputs.storage
        )
        worst_case = system.case.islanding.cost == "worst_case"
        dearest = model.variable("dearest_event", lower=-np.inf) if worst_case else 0.0
        model.minimise(system.case.islanding.events_per_year * dearest)
        for start, rate in enumerate(system.event_rate.tolist()):
            refill = system.refill_per_kwh[start]
            # An island that ends with fuller storage than the grid-tied plan earns a credit, so the floor is negative.
            credit = float(np.maximum(refill, 0).sum()) * usable_kwh
            model.require("event_cost_floor", self.island_cost[start] + credit >= 0)
            cost = self.island_cost[start] + total(dot(refill, row[system.event_clock[start]]) for row in stored.items)
            if worst_case:
                model.require("dearest_event", dearest >= cost)
            else:
                model.minimise(rate * cost)

    def add_event(self, start: int, shed: Sequence[Resource]) -> Run:
        """Put the event that starts at this hour into the model, on the grid-tied resources and `shed`."""
        system, grid = self.system, self.grid
        resources = [*grid.run.outputs.resources, *shed]
        ratings = [*grid.run.outputs.ratings, *[0.0] * len(shed)]
        hours = Hours(system.event_clock[start])
        run = add_island(self.model, system, resources, ratings, hours, grid.run.stored[:, system.hour_before[start]])
        credit = total(dot(system.refill_per_kwh[start], row) for row in run.stored.items)
        self.model.require("event_cost", self.island_cost[start] + credit >= run.outputs.cost(system, system.lasting))
        return run
