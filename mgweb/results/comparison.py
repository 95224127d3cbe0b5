"""Two or more runs side by side. The first is the one that the others are measured against."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from django.http import Http404

from mgweb.charts.bars import INDICES, cost_bars, outage_bars
from mgweb.charts.figures import Figure
from mgweb.projects.access import visible
from mgweb.results import measures
from mgweb.results.answer import Answer, answer_of
from mgweb.results.inputs import Difference, differences
from mgweb.results.materials import bill_of_materials
from mgweb.runs.models import Run
from mgweb.ui import formats
from optimizer.result import RULES

MOST_RUNS = 12


@dataclass(frozen=True)
class RunColumn:
    run: Run
    answer: Answer | None
    extra_cost: float | None  # a year, over the first run; None if the two cannot be set against each other
    within_gaps: bool  # whether the two runs' gaps could explain it

    def text(self, measure: measures.Measure) -> str:
        is_known = self.answer and measures.is_known(measure, self.answer)
        return measure.text(self.answer if is_known else None, self.run.currency)

    @property
    def verdict(self) -> str:
        extra = round(self.extra_cost or 0)
        amount = formats.money(abs(extra), self.run.currency)
        return f"{amount} {'more' if extra > 0 else 'less'} than" if extra else "The same as"


@dataclass(frozen=True)
class FigureRow:
    label: str
    texts: list[str]  # one for each run
    style: str = ""


def runs_for(user: Any, ids: list[int]) -> list[Run]:
    """The runs in the order asked for. If the user may not see one, it does not exist."""
    found = visible(user, Run.objects.select_related("project")).in_bulk(ids)
    if len(found) < len(set(ids)):
        raise Http404
    return [found[pk] for pk in dict.fromkeys(ids)]


def mixed_rules(runs: list[Run]) -> str:
    """A sentence, if some of the runs were priced by other rules than the rest."""
    designs = [run for run in runs if run.has_design]
    old = [str(run.pk) for run in designs if run.rules != RULES]
    if len(old) in (0, len(designs)):
        return ""
    which = f"Run {old[0]} was" if len(old) == 1 else f"Runs {formats.listed(old)} were"
    return (
        f"{which} priced by the rules of version 1.0.0, so a part of the difference may come from that. "
        "Running again gives today’s."
    )


class SideBySide:
    def __init__(self, runs: list[Run]) -> None:
        answers = [answer_of(run) if run.has_design else None for run in runs]
        self.columns = [_column(run, answer, answers[0]) for run, answer in zip(runs, answers, strict=True)]
        self._labels = [f"Run {run.pk}, {formats.goal_name(run.goal)}" for run in runs if run.has_design]
        self._designs = [answer for answer in answers if answer]
        self.one_currency = len({answer.currency for answer in self._designs}) <= 1
        self.mixed_rules = mixed_rules(runs)

    @cached_property
    def differences(self) -> list[Difference]:
        runs = [column.run for column in self.columns]
        of_runs = [
            Difference("Run", "Goal", [formats.goal_name(run.goal) for run in runs]),
            Difference("Run", "Starting design", [_describe_start(run) for run in runs]),
            Difference("Run", "Amended by repair", [_describe_repair(run) for run in runs]),
            Difference(
                "Run", "Rules of pricing", ["today’s" if run.rules == RULES else "version 1.0.0’s" for run in runs]
            ),
        ]
        cases = [column.answer.run.case if column.answer else column.run.case for column in self.columns]
        return [each for each in of_runs if len(set(each.texts)) > 1] + differences(cases)

    @property
    def groups(self) -> dict[str, list[FigureRow]]:
        groups = {
            title: [
                FigureRow(each.label, [column.text(each) for column in self.columns], each.style)
                for each in measures.worth_showing(members, list(self._designs))
            ]
            for title, members in measures.GROUPS.items()
        }
        return groups | {"Where it is built": sites} if (sites := self._sites()) else groups

    def _sites(self) -> list[FigureRow]:
        rows: dict[tuple[str, str, str], FigureRow] = {}
        for position, column in enumerate(self.columns):
            for item in bill_of_materials(column.answer) if column.answer else []:
                name, is_line = item.purchase.name, item.length_km is not None
                label = f"Line {name}, {item.place}" if is_line else f"{item.name or item.kind} at {item.place}"
                row = rows.setdefault(
                    (item.kind, name, item.place), FigureRow(label, [formats.MISSING] * len(self.columns))
                )
                row.texts[position] = "built" if is_line else formats.rating(item.rating_kva)
        forming = [
            ", ".join(f"{unit.technology} at {unit.bus}" for unit in column.answer.design.grid_forming)
            if column.answer
            else ""
            for column in self.columns
        ]
        last = [FigureRow("Forms the island’s grid", [text or formats.MISSING for text in forming])]
        return [rows[key] for key in sorted(rows)] + (last if any(forming) else [])

    @property
    def cost_chart(self) -> Figure | None:
        if not (self._designs and self.one_currency):
            return None
        costs = [(answer.costs, answer.cost_items) for answer in self._designs]
        return cost_bars(self._labels, costs, self._designs[0].currency)

    @property
    def outage_charts(self) -> dict[str, Figure]:
        outages = [answer.indices for answer in self._designs]
        return {index: outage_bars(self._labels, outages, index) for index in INDICES} if outages else {}


def _column(run: Run, answer: Answer | None, first: Answer | None) -> RunColumn:
    if not answer or not first or answer.currency != first.currency:
        return RunColumn(run, answer, None, False)
    extra_cost = answer.total_cost - first.total_cost
    if abs(extra_cost) < 1:
        return RunColumn(run, answer, 0, False)
    unproven = max((each.summary.gap or 0) * abs(each.summary.objective or 0) for each in (answer, first))
    return RunColumn(run, answer, extra_cost, abs(extra_cost) <= unproven)


def _describe_repair(run: Run) -> str:
    repair = run.summary.repair if run.summary else None
    return " ".join(each.change for each in repair.amendments) if repair and repair.amendments else "nothing"


def _describe_start(run: Run) -> str:
    if run.start is None:
        return "none"
    return ", ".join([*(f"{u.technology} at {u.bus}" for u in run.start.units), *run.start.lines_built]) or "empty"
