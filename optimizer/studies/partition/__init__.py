"""One feeder as several microgrids: design each part, put them together, and rank the partitions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, TypeVar

from pydantic import BaseModel

from optimizer.assess.outages import outage_indices
from optimizer.assess.tree import Tree
from optimizer.case import Case, InputError
from optimizer.fields import Name, Record, declare
from optimizer.problems import listed, refuse
from optimizer.result import Baseline, CostItems, Costs, Design, Outages, OutagesByCause, Result, Status
from optimizer.studies.figures import Figures, figures_of
from optimizer.studies.partition.parts import Part, boundary_problems, cut, part_case
from optimizer.studies.partition.proposals import propose
from optimizer.studies.partition.whole_feeder import WholeFeederCheck, check_whole_feeder, combined_design
from optimizer.studies.plan import Analysis, DesignTask, FullResults, Outcomes, State, StudyPlan, Summary, Task

MAX_PARTS = 8
NOTES = [
    "Each part is a microgrid whose PCC is its boundary. It pays the whole tariff on its own, fixed and demand charges "
    "included. Candidates and ties that cross a boundary drop out, and boundary switchgear is not costed.",
    "Faults on the way to a part, along the lines that are closed today, are further islanding events for it.",
    "The parts' models ignore power that passes through to others. The check on the whole feeder counts it, and its "
    "losses are added to the cost of operation.",
    "Each part is within its own gap of its own optimum. No bound covers the choice of boundaries.",
]

Money = TypeVar("Money", Costs, CostItems)
Boundaries = tuple[Name, ...]


class PartitionOptions(Record):
    boundaries: Boundaries = declare("Lines to cut. The first gives two parts, the next three, and so on.", default=())
    max_parts: int | None = declare(
        "With no lines given: propose 2 up to this many parts. Left out, 3.", default=None, ge=2, le=MAX_PARTS
    )
    proposals: int = declare("Partitions to design for each number of parts.", default=2, ge=1, le=10)
    partitions: tuple[Boundaries, ...] = declare(
        "Whole sets of boundary lines to design and rank, in place of the options above.", default=(), max_length=70
    )


class Totals(BaseModel):
    total_cost: float
    spending: float  # the total less lost load
    costs: Costs
    cost_items: CostItems
    indices: OutagesByCause


class PartSummary(BaseModel):
    name: str
    pcc: str
    fed_by: str | None
    buses: list[str]
    customers: int
    state: State
    status: Status | None
    gap: float | None
    figures: Figures | None
    run: int | None


class Partition(BaseModel):
    boundaries: list[str]
    parts: list[PartSummary]
    design: Design | None = None  # once every part has one
    totals: Totals | None = None
    cost_within: float | None = None  # the parts' gaps together, as money
    check: WholeFeederCheck | None = None
    rank: int | None = None  # by total cost, among those that pass the check

    @property
    def title(self) -> str:
        return f"{len(self.parts)} parts: {', '.join(self.boundaries)}" if self.boundaries else "One microgrid"


class PartitionSummary(Summary):
    kind: Literal["partition"] = "partition"
    today: Totals | None  # no microgrid
    partitions: list[Partition]  # the first is the feeder as one microgrid


class PartitionPlan(StudyPlan):
    options_type, summary_type = PartitionOptions, PartitionSummary
    options: PartitionOptions

    def __init__(self, case: Case, options: Mapping[str, Any]) -> None:
        super().__init__(case, options)
        given, tree = self.options, Tree.of(case, Design())
        named: dict[tuple[str | int, ...], tuple[str, ...]] = {("boundaries",): given.boundaries}
        named |= {("partitions", index): lines for index, lines in enumerate(given.partitions)}
        for path, lines in named.items():
            if len(lines) >= MAX_PARTS:
                message = f"{len(lines):,} boundaries give {len(lines) + 1:,} parts, and the limit is {MAX_PARTS}."
                refuse(message, "Take some out.", *path)
            if problems := [replace(found, path=path) for found in boundary_problems(case, tree, lines)]:
                raise InputError(problems)
        nested = [given.boundaries[: count + 1] for count in range(len(given.boundaries))]
        chosen = list(filter(None, given.partitions)) or nested
        max_parts = None if given.boundaries else given.max_parts
        if not chosen:
            max_parts = max_parts or 3
            chosen = propose(case, max_parts, given.proposals)
        if not chosen:
            message = "No line splits this feeder into parts that each have a fair share of load and a site for units."
            refuse(message, "Allow units at more buses, or name the boundary lines.", "boundaries")
        distinct = {frozenset(lines): lines for lines in chosen}.values()
        self.options = given.model_copy(update={"partitions": tuple(distinct), "max_parts": max_parts})
        self.partitions = {lines: cut(tree, lines) for lines in [(), *distinct]}

    def tasks(self, outcomes: Outcomes) -> list[Task]:
        parts = {part.key: part for each in self.partitions.values() for part in each}
        tasks: list[Task] = [
            DesignTask(part.key, self._title(part), "full", partial(part_case, self.case, part), keep_dispatch=True)
            for part in sorted(parts.values(), key=lambda part: -len(part.buses))
        ]
        for index, (lines, each) in enumerate(self.partitions.items()):
            if all(outcomes[part.key].design for part in each):
                title = f"Check on the whole feeder, {f'cut at {listed(lines, MAX_PARTS)}' if lines else 'uncut'}"
                tasks.append(Analysis(f"check {index}", title, check_whole_feeder, partial(self._arguments, each)))
        return tasks

    def summary(self, outcomes: Outcomes) -> PartitionSummary:
        partitions = [
            self._partition(lines, parts, outcomes, outcomes[f"check {index}"].output)
            for index, (lines, parts) in enumerate(self.partitions.items())
        ]
        sound = [(x.totals.total_cost, x) for x in partitions if x.totals and x.check and not x.check.breaches]
        for rank, (_, partition) in enumerate(sorted(sound, key=lambda pair: pair[0]), 1):
            partition.rank = rank
        whole = outcomes[self.partitions[()][0].key].result
        today = _totals([whole.baseline], [1]) if whole and whole.baseline else None
        notes, most = list(NOTES), max(map(len, self.partitions.values()))
        if (self.options.max_parts or 0) > most:
            notes.append(
                f"No partition into more than {most} parts gave each a fair share of load and a site for units."
            )
        return PartitionSummary(**self._heading(outcomes, notes), today=today, partitions=partitions)

    def _title(self, part: Part) -> str:
        if len(part.buses) == len(self.case.buses):
            return "The whole feeder"
        return f"Part from bus {part.pcc} ({len(part.buses):,} of {len(self.case.buses):,} buses)"

    def _arguments(self, parts: list[Part], results: FullResults) -> dict[str, Any]:
        def grid_tied(result: Result) -> Result:
            assert result.dispatch
            return result.model_copy(update={"dispatch": result.dispatch.model_copy(update={"events": []})})

        return {"case": self.case, "results": [grid_tied(results(part.key)) for part in parts]}

    def _partition(self, lines: tuple[str, ...], parts: list[Part], outcomes: Outcomes, check: Any) -> Partition:
        summaries, results = [], []
        for number, part in enumerate(parts, 1):
            outcome, inside = outcomes[part.key], set(part.buses)
            result = outcome.result
            results += [result] if result and result.design else []
            summaries.append(
                PartSummary(
                    name=f"Part {number}",
                    pcc=part.pcc,
                    fed_by=part.fed_by,
                    buses=list(part.buses),
                    customers=sum(load.customers for load in self.case.loads if load.bus in inside),
                    state=outcome.state,
                    status=result.status if result else None,
                    gap=result.gap if result else None,
                    figures=figures_of(result) if result and result.design else None,
                    run=outcome.run,
                )
            )
        partition = Partition(boundaries=list(lines), parts=summaries, check=check)
        if len(results) == len(parts):
            extra_cost = partition.check.extra_loss_cost if partition.check and lines else 0
            partition.design = combined_design([result.design for result in results if result.design])
            partition.totals = _totals(results, [part.customers for part in summaries], extra_cost)
            partition.cost_within = sum((result.objective or 0) - (result.lower_bound or 0) for result in results)
        return partition


def _totals(parts: Sequence[Result | Baseline], customers: list[int], extra_loss_cost: float = 0) -> Totals:
    costs = _summed(Costs, [part.costs for part in parts])
    items = _summed(CostItems, [part.cost_items for part in parts])
    costs.operation += extra_loss_cost
    items.imports += extra_loss_cost
    indices = [part.indices for part in parts if part.indices]
    by_cause = {cause: _mean([getattr(x, cause) for x in indices], customers) for cause in ("islanding", "faults")}
    total_cost = sum(dict(costs).values())
    return Totals(
        total_cost=total_cost,
        spending=total_cost - items.islanding_lost_load - items.fault_lost_load,
        costs=costs,
        cost_items=items,
        indices=OutagesByCause(**dict(_mean(indices, customers)), **by_cause),
    )


def _summed(model: type[Money], parts: Sequence[Money | None]) -> Money:
    return model(**{name: sum(getattr(part, name) for part in parts) for name in model.model_fields})


def _mean(parts: Sequence[Outages], customers: list[int]) -> Outages:
    saifi, saidi = (
        sum(getattr(part, name) * count for part, count in zip(parts, customers, strict=True)) / sum(customers)
        for name in ("saifi", "saidi_hours")
    )
    return Outages(**outage_indices(saifi, saidi, sum(part.eens_kwh for part in parts)))
