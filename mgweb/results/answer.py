"""A run that has a design, with the figures that pages and reports derive from it."""

from datetime import datetime
from functools import cached_property, lru_cache

import numpy as np

from mgweb.charts.colours import KIND, technology_colours
from mgweb.charts.dispatch import SupplySource, SupplyStack, day_dispatch
from mgweb.charts.figures import Figure
from mgweb.runs.models import Run
from mgweb.scenarios.provenance import InputSource
from mgweb.scenarios.sources import sources_of
from optimizer.assess.cautions import Caution, cautions
from optimizer.assess.extremes import Extremes
from optimizer.assess.flows import power_flow
from optimizer.assess.money import Appraisal, appraise
from optimizer.assess.reserve import Reserve, storage_reserve
from optimizer.case.islands import rides_through
from optimizer.case.sections import Fixed
from optimizer.case.wiring import Wiring, has_phases
from optimizer.dispatch import Dispatch, EventOperation, GridOperation
from optimizer.importers.default_notes import restated
from optimizer.result import RULES, Result

STACKING_ORDER = ("renewable", "solar", "generator", "storage")


class Answer:
    """Its costs, indices and energy go by the same names as those of `today`, so either can be measured.

    Its `case` is the one that the dispatch follows, as repair left it. The run has the case as it was given.
    """

    def __init__(self, run: Run) -> None:
        result = run.summary
        assert result and result.design and result.baseline and result.total_cost is not None
        assert result.costs and result.cost_items and result.indices and result.energy
        self.run = run
        self.case, self.summary, self.currency = run.amended_case, result, result.currency
        self.design, self.today = result.design, result.baseline
        self.total_cost, self.costs, self.cost_items = result.total_cost, result.costs, result.cost_items
        self.indices, self.energy = result.indices, result.energy
        self.islands = rides_through(result.goal)

    @property
    def result(self) -> Result:
        """With the dispatch, which is read only when it is first needed."""
        assert self.run.result
        return self.run.result

    @property
    def dispatch(self) -> Dispatch:
        assert self.result.dispatch
        return self.result.dispatch

    @cached_property
    def cautions(self) -> list[Caution]:
        return cautions(self.case, self.summary)

    @cached_property
    def sources(self) -> list[InputSource]:
        return self.run.provenance.sources or sources_of(self.run.case)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Version 1.0.0 froze an import's notes whatever had become of its defaults."""
        return restated(self.run.case).notes

    @cached_property
    def wiring(self) -> Wiring | None:
        """None for a balanced case with one voltage level."""
        return Wiring.of(self.case) if has_phases(self.case) or any(bus.kv for bus in self.case.buses) else None

    @cached_property
    def appraisal(self) -> Appraisal:
        return appraise(self.case, self.summary)

    @cached_property
    def reserve(self) -> Reserve:
        return storage_reserve(self.case, self.result)

    def day_chart(self, day: int) -> Figure:
        return day_dispatch(self.grid_supply, self.reserve, self.reserve.least_kwh if self.islands else None, day)

    @cached_property
    def grid_tied(self) -> Extremes:
        return Extremes.of(power_flow(self.case, self.result))

    def in_event(self, start: int) -> Extremes:
        return Extremes.of(power_flow(self.case, self.result, start))

    @property
    def counts_co2(self) -> bool:
        """Without emission factors, 0 t would read as a finding."""
        return any([self.case.tariff.co2_kg_per_kwh, *(each.co2_kg_per_kwh for each in self.case.generators.values())])

    @property
    def is_amended(self) -> bool:
        return bool(self.summary.repair and self.summary.repair.amendments)

    @property
    def has_old_rules(self) -> bool:
        return self.summary.rules != RULES

    @property
    def has_backup(self) -> bool:
        """Whether existing generators or batteries serve their own bus in a blackout, with or without an island."""
        return not self.has_old_rules and any(
            unit.technology not in self.case.solar for unit in self.case.existing_units
        )

    @property
    def is_partly_fixed(self) -> bool:
        return self.case.fixed != Fixed()

    @property
    def storage_kwh(self) -> float:
        return sum(unit.rating_kva * self.case.storage[unit.technology].hours for unit in self.design.storage)

    @property
    def day_names(self) -> list[str]:
        return [f"Day {day.day}" if day.day.isdigit() else day.day for day in self.case.days]

    @property
    def peak_day(self) -> int:
        return int(self.grid_tied.demand_kw.argmax()) // 24

    def supply(self, operation: GridOperation | EventOperation, demand_kw: np.ndarray) -> SupplyStack:
        """The units summed by technology, and then the grid or what is shed."""
        colours, rows = technology_colours(self.case), dict[tuple[str, str], list[int]]()
        for row, unit in enumerate(self.dispatch.units):
            rows.setdefault((unit.kind, unit.technology or ""), []).append(row)
        sources = [
            SupplySource(
                name or "Existing renewables", kind, colours.get(name, KIND[kind]), operation.p_kw[ours].sum(axis=0)
            )
            for wanted in STACKING_ORDER
            for (kind, name), ours in rows.items()
            if kind == wanted
        ]
        if isinstance(operation, GridOperation):
            sources.append(SupplySource("Grid", "grid", KIND["grid"], operation.pcc_kw))
        elif operation.shed_kw.size:
            sources.append(SupplySource("Load shed", "shed", KIND["shed"], operation.shed_kw.sum(axis=0)))
        return SupplyStack(sources, demand_kw, operation.loss_kw, operation.level_kwh.sum(axis=0))

    @cached_property
    def grid_supply(self) -> SupplyStack:
        return self.supply(self.dispatch.grid, self.grid_tied.demand_kw)


def answer_of(run: Run) -> Answer:
    """A finished run never changes, so the last few stay unpacked while people move between their pages."""
    return recent_answers(run, run.created_at)  # a restored database may give a run's number to another


@lru_cache(maxsize=12)
def recent_answers(run: Run, created_at: datetime) -> Answer:
    return Answer(run)
