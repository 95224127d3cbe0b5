"""What a study has found, for its page and its report, which share the templates in studies/findings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from django.urls import reverse

from mgweb.charts.bars import INDICES, cost_bars, outage_bars
from mgweb.charts.colours import SERIES
from mgweb.charts.feeder_map import FeederMap
from mgweb.results.comparison import SideBySide
from mgweb.results.sections import CAUSE_LEGEND
from mgweb.runs.models import Run
from mgweb.studies.charts import endurance, goals, sweep, trade_offs
from mgweb.studies.charts.links import Link, linked
from mgweb.studies.models import Study
from mgweb.studies.outcomes import summary_of
from mgweb.ui import formats
from optimizer.studies.compare import CompareSummary
from optimizer.studies.partition import Partition, PartitionSummary
from optimizer.studies.sensitivity import SensitivitySummary
from optimizer.studies.stress import StressSummary

Context = dict[str, Any]


@dataclass(frozen=True)
class Viewing:
    study: Study
    query: Mapping[str, Any]
    link: Link
    is_still: bool  # in a report, or on a page that is replaced as results come in


def findings(study: Study, query: Mapping[str, Any], *, is_report: bool = False, with_links: bool = True) -> Context:
    def link(run: int | None) -> str | None:
        return reverse("runs:detail", args=[run]) if run and with_links else None

    summary = summary_of(study)
    context = {
        "study": study,
        "summary": summary,
        "currency": summary.currency,
        "is_report": is_report,
        "with_links": with_links,
        "lost_steps": [step for step in summary.steps if step.is_lost],
        "causes": CAUSE_LEGEND,
    }
    if not any(step.status in ("optimal", "feasible") for step in summary.steps):
        return context
    viewing = Viewing(study, query, link, is_report or study.is_active)
    return context | {"findings": f"studies/findings/{study.kind}.html"} | _OF_KIND[study.kind](summary, viewing)


def _comparison(summary: CompareSummary, viewing: Viewing) -> Context:
    run_of = {step.key: step.run for step in summary.steps}
    found = Run.objects.in_bulk([run_of[goal] for goal in summary.figures])
    runs = [found[run_of[goal]] for goal in summary.figures]
    labels, links = [formats.goal_name(goal) for goal in summary.figures], [viewing.link(run.pk) for run in runs]
    results = [summary.goals[goal] for goal in summary.figures]
    outages = [result.indices for result in results if result.indices]
    return {
        "runs": runs,
        "groups": SideBySide(runs).groups,
        "cost_chart": linked(goals.cost_per_kwh(labels, results, summary.currency), links),
        "built_chart": linked(goals.what_is_built(labels, list(summary.figures.values())), links),
        "outage_charts": {index: linked(outage_bars(labels, outages, index), links) for index in INDICES},
    }


def _sensitivity(summary: SensitivitySummary, viewing: Viewing) -> Context:
    cost, link = sweep.cost_metric(summary), viewing.link
    context: Context = {"cost": cost, "improved": sum(point.sites_from is not None for point in summary.points)}
    if summary.mode == "tornado":
        return context | {"cost_chart": trade_offs.tornado(summary, link)}
    if summary.mode == "saidi":
        return context | {"cost_chart": trade_offs.cost_against_saidi(summary, link)}
    as_heat_map = len(summary.axes) == 2 and viewing.query.get("draw") != "lines"
    draw = sweep.heat_map if as_heat_map else sweep.lines
    return context | {
        "as_heat_map": as_heat_map,
        "cost_chart": sweep.lines(summary, cost, link, height=320),
        "charts": [(metric, draw(summary, metric, link)) for metric in sweep.metrics(summary)],
    }


def _stress(summary: StressSummary, viewing: Viewing) -> Context:
    tested = [(each, each.endurance) for each in summary.designs if each.endurance]
    return {
        "survival_chart": endurance.survival(summary, viewing.link),
        "shed_chart": endurance.shedding(summary, viewing.link),
        "start_charts": [(each, endurance.by_start(summary, lasts)) for each, lasts in tested],
    }


def _partitions(summary: PartitionSummary, viewing: Viewing) -> Context:
    shown = _shown_partition(summary, str(viewing.query.get("partition", "")))
    rows = [("No microgrid", summary.today, None)] if summary.today else []
    rows += [
        (each.title, each.totals, None if viewing.is_still else f"?partition={index}#parts")  # type: ignore[misc]
        for index, each in enumerate(summary.partitions)
        if each.totals
    ]
    drawing = FeederMap.from_case(viewing.study.case)
    drawing.show_parts({part.name: part.buses for part in shown.parts})
    if shown.design:
        drawing.show_design(viewing.study.case, shown.design)
    drawing.highlight_lines(shown.boundaries, "Boundary")
    context: Context = {
        "shown": shown,
        "parts": list(zip(shown.parts, SERIES, strict=False)),
        **({"map_picture": drawing.svg()} if viewing.is_still else {"map": drawing.data}),
    }
    if rows:
        labels, totals, links = zip(*rows, strict=True)
        costs = cost_bars(labels, [(each.costs, each.cost_items) for each in totals], summary.currency)
        context["cost_chart"] = linked(costs, links)
        context["outage_charts"] = {key: outage_bars(labels, [x.indices for x in totals], key) for key in INDICES}
    return context


def _shown_partition(summary: PartitionSummary, asked: str) -> Partition:
    """The one asked for, or else the best that has a boundary."""
    by_index = {str(index): partition for index, partition in enumerate(summary.partitions)}
    return by_index.get(asked) or min(summary.partitions[1:], key=lambda each: each.rank or len(by_index) + 1)


_OF_KIND: dict[str, Any] = {
    "compare": _comparison,
    "sensitivity": _sensitivity,
    "stress": _stress,
    "partition": _partitions,
}
