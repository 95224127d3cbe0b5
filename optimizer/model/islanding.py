"""Blackouts (27–30): the dispatch of one island in one event, and what all of them add to the objective."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from optimizer.model.algebra import Expr, Model, Variables, dot
from optimizer.model.areas import Hours, IslandData
from optimizer.model.backup import Backup
from optimizer.model.devices import Resource
from optimizer.model.forming import carry_imbalance
from optimizer.model.grid_tied import GridTied
from optimizer.model.operation import Outputs, Schedule
from optimizer.model.resources import within
from optimizer.model.storage import StorageModel

LOSS_CEILING_ROOM_KW = 1e-3  # losses that equal their ceiling must not fail on rounding


def refill_costs(island: IslandData, batteries: Iterable[StorageModel], start: int) -> np.ndarray:
    """(29) as [battery, hour of the event]: the expected cost of a kWh of level that is missing after that hour."""
    return island.events.refill_per_kwh[start] / np.array([x.spec.charge_efficiency for x in batteries])[:, None]


def add_island_schedule(
    model: Model,
    grid: GridTied,
    island: IslandData,
    resources: Sequence[Resource],
    hours: Hours,
    at_start: np.ndarray,
    available_kw: Mapping[int, Sequence[Expr]] | None = None,
) -> Schedule:
    """`at_start` is what the event takes from the design besides the ratings.

    That is each battery's level (28), then any CO2 allowance, and then the easing of each of `rival_formers`.
    """
    system, outputs = grid.system, Outputs(model, island, resources, hours, available_kw)
    stored_kwh, allowances_kg, eased_kva = np.split(at_start, np.cumsum([len(outputs.storage), system.caps_event_co2]))
    # A kW of loss in an island is paid for in rating, which the hours around the peak share.
    per_kva = max((technology.yearly_per_kva for technology in system.technologies), default=1.0)
    schedule = Schedule(outputs, np.full(hours.count, per_kva / min(hours.count, 8)), list(stored_kwh))
    outputs.limit_energy(np.ones(hours.count))
    for allowance_kg in allowances_kg:
        model.require("co2_cap", outputs.co2_kg(island.events.survival) <= allowance_kg)
    # Losses pay where they let a generator give more kvar, or empty a battery that is refilled at a negative price.
    if any(x.gains_from_losses for x in system.technologies) or island.events.refill_per_kwh.min() < 0:
        for hour, most_kw in enumerate(hours.data(grid.most_loss_kw + LOSS_CEILING_ROOM_KW)):
            model.require("loss_ceiling", schedule.loss_kw[hour] <= most_kw, hour)
    schedule.add_balance()
    carry_imbalance(outputs, dict(zip(system.rival_formers(island), eased_kva, strict=True)))
    return schedule


class IslandEvents:
    """One island's link to the year. `own_cost[t]` stands for the part of event t's cost that its dispatch decides.

    The rest, refilling storage up to the grid-tied level, is linear in those levels.
    """

    def __init__(self, grid: GridTied, island: IslandData) -> None:
        self.model, self.system, self.grid, self.island = grid.model, grid.system, grid, island
        system, outputs = grid.system, grid.outputs
        self.resources = within(island, outputs.resources)
        inside = [island.inside[outputs.resources[index].buses[0]] for index in outputs.storage]
        self.batteries = [battery for battery, kept in zip(outputs.batteries.values(), inside, strict=True) if kept]
        self.stored_kwh = grid.schedule.stored_kwh.part(np.flatnonzero(inside))
        with self.model.at(island.extent.root):
            self.own_cost = self.model.variables("own_event_cost", system.hours, lower=-np.inf)
        levels = self.stored_kwh.part(np.s_[:, system.hour_before])
        allowance = grid.event_co2_kg.part(np.s_[island.number : island.number + 1])
        forming = grid.investment.forming
        rivals = np.flatnonzero(forming.rivals[:, 0] == island.number)
        parts = levels, allowance, forming.eased_kva.part(rivals[:, None].repeat(system.hours, axis=1))
        self.at_start = Variables(np.vstack([x.items for x in parts]).T, np.vstack([x.columns for x in parts]).T)

    def cost(self, start: int) -> Expr:
        refill = refill_costs(self.island, self.batteries, start)
        return self.own_cost[start] + dot(refill.ravel(), self.stored_kwh[:, self.island.events.clock[start]].ravel())

    def add_event(self, start: int, shed: Sequence[Resource]) -> Schedule:
        """Put the event that starts at this hour into the model, on the island's resources and `shed`."""
        model, island, hours = self.model, self.island, Hours(self.island.events.clock[start])
        schedule = add_island_schedule(model, self.grid, island, [*self.resources, *shed], hours, self.at_start[start])
        credit = dot(refill_costs(island, self.batteries, start).ravel(), schedule.stored_kwh.items.ravel())
        running = schedule.outputs.cost(island.events.survival)
        model.require("event_cost", self.own_cost[start] + credit >= running)  # (29, 30)
        return schedule


def add_islanding_cost(grid: GridTied) -> list[IslandEvents]:
    """Until an event is added or cut, its own cost has no lower bound."""
    model, system = grid.model, grid.system
    islands = [IslandEvents(grid, island) for island in system.islands]
    if not system.counts_blackouts:
        return []
    model.minimise(float(Backup(system).least_costs().sum()))
    if system.case.islanding.cost == "worst_case":
        dearest = model.variable("dearest_event_cost", lower=-np.inf)
        per_year = [events.island.events.per_year for events in islands]
        model.minimise(dearest)
        for start in range(system.hours):
            model.require("dearest_event", dearest >= dot(per_year, (x.cost(start) for x in islands)), start)
    else:
        for events in islands:
            model.minimise(dot(events.island.events.rate, map(events.cost, range(system.hours))))
    return islands
