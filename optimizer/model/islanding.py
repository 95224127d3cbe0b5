"""Blackouts: the dispatch of one event, and what all of them add to the objective."""

from collections.abc import Mapping, Sequence

import numpy as np

from optimizer.model.algebra import Expr, Model, Variables, dot
from optimizer.model.grid_tied import GridTied
from optimizer.model.hours import Hours
from optimizer.model.operation import Outputs, Run, add_fuel_limit, add_storage
from optimizer.model.resources import Resource
from optimizer.model.system import System

LOSS_CEILING_ROOM_KW = 1e-3  # losses that equal their ceiling must not fail on rounding


def refill_costs(system: System, outputs: Outputs, start: int) -> np.ndarray:
    """[battery, hour of the event]: the expected cost of a kWh of level that is missing after that hour."""
    efficiency = np.array([outputs.resources[index].spec.charge_efficiency for index in outputs.storage])
    return system.refill_per_kwh[start] / efficiency[:, None]


def add_island(
    model: Model,
    grid: GridTied,
    resources: Sequence[Resource],
    ratings: Sequence[Expr],
    hours: Hours,
    at_start: np.ndarray,
    solar_kw: Mapping[int, Sequence[Expr]] | None = None,
) -> Run:
    """`at_start` is what the event takes from the year: each battery's stored kWh, and then any CO2 allowance."""
    system = grid.system
    headroom = system.case.limits.island_headroom
    outputs = Outputs(model, resources, ratings, hours, islanded=True, headroom=headroom, solar_kw=solar_kw)
    stored_at_start, co2_kg = np.split(at_start, [len(outputs.storage)])
    stored = model.variables("stored", (len(outputs.storage), hours.count))
    loss = model.variables("loss", hours.count)
    add_storage(model, system, outputs, stored, np.column_stack([stored_at_start, stored[:, :-1]]))
    add_fuel_limit(model, outputs, np.ones(hours.count))
    for allowance in co2_kg:
        model.require("co2_cap", outputs.co2_kg(system.lasting) <= allowance)
    # Losses pay where they let a generator give more kvar, or empty a battery that is refilled at a negative price.
    if any(spec.min_power_factor for spec in system.case.generators.values()) or system.refill_per_kwh.min() < 0:
        for loss_kw, most_kw in zip(loss.items, hours.data(grid.most_loss_kw + LOSS_CEILING_ROOM_KW), strict=True):
            model.require("loss_ceiling", loss_kw <= most_kw)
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
        usable_kwh = [
            system.technologies[outputs.resources[index].technology].usable_hours * outputs.ratings[index]
            for index in outputs.storage
        ]
        levels, allowance = stored.part(np.s_[:, system.hour_before]), grid.event_co2_kg
        self.at_start = Variables(
            np.hstack([levels.items.T, allowance.items]), np.hstack([levels.columns.T, allowance.columns])
        )
        worst_case = system.case.islanding.cost == "worst_case"
        dearest = model.variable("dearest_event", lower=-np.inf) if worst_case else 0.0
        model.minimise(system.case.islanding.events_per_year * dearest)
        for start, rate in enumerate(system.event_rate.tolist()):
            refill = refill_costs(system, outputs, start)
            # No cost of an event is negative, but for the credit on its levels, which are at most the usable kWh.
            credit = dot(np.maximum(refill, 0).sum(axis=1), usable_kwh)
            model.require("event_cost_floor", self.island_cost[start] + credit >= 0)
            cost = self.island_cost[start] + dot(refill.ravel(), stored[:, system.event_clock[start]].ravel())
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
        run = add_island(self.model, grid, resources, ratings, hours, self.at_start[start])
        credit = dot(refill_costs(system, run.outputs, start).ravel(), run.stored.items.ravel())
        self.model.require("event_cost", self.island_cost[start] + credit >= run.outputs.cost(system, system.lasting))
        return run
