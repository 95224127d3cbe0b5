"""Studies as plain text for a terminal."""

from collections.abc import Sequence

from optimizer.commands.summary import bullets, table
from optimizer.studies.compare import CompareSummary
from optimizer.studies.partition import PartitionSummary, Totals
from optimizer.studies.plan import Summary
from optimizer.studies.sensitivity import SensitivitySummary
from optimizer.studies.stress import StressSummary

_FIGURES = {
    "total_cost": ("Total cost", ",.0f"),
    "spending": ("Spending", ",.0f"),
    "cost_per_kwh": ("Per kWh", ".3f"),
    "generator_kva": ("Gen. kVA", ",.0f"),
    "storage_kva": ("Stor. kVA", ",.0f"),
    "lines_built": ("Lines", "d"),
    "peak_import_kw": ("Import kW", ",.0f"),
    "saifi": ("SAIFI", ".3f"),
    "saidi_hours": ("SAIDI h", ".2f"),
    "eens_kwh": ("EENS kWh", ",.0f"),
}
_HEADINGS = [heading for heading, _ in _FIGURES.values()]


def study_summary(summary: Summary) -> str:
    match summary:
        case CompareSummary():
            body = _comparison(summary)
        case SensitivitySummary():
            body = _sensitivity(summary)
        case StressSummary():
            body = _stress(summary)
        case PartitionSummary():
            body = _partitions(summary)
    title = f"{summary.case_name}: {summary.kind}. Costs are {summary.currency} a year; spending leaves out lost load."
    problems = [f"{step.title}: {step.problem}" for step in summary.steps if step.is_lost]
    return "\n".join(filter(None, [title, body, bullets("No design", problems), bullets("Notes", summary.notes)]))


def _comparison(summary: CompareSummary) -> str:
    rows = [["today", *_figures(summary.today)]] if summary.today else []
    rows += [[goal, *_figures(summary.figures.get(goal)), _gap(result.gap)] for goal, result in summary.goals.items()]
    return _rows(["Goal", *_HEADINGS, "Gap"], rows)


def _sensitivity(summary: SensitivitySummary) -> str:
    rows = [[point.title, *_figures(point.figures), _gap(point.gap)] for point in summary.points]
    return _rows([f"Goal {summary.goal}", *_HEADINGS, "Gap"], rows)


def _stress(summary: StressSummary) -> str:
    rows = [
        [
            tested.title,
            f"{lasts.shortest_hours} h",
            f"{100 * lasts.surviving_share[-1]:.1f} %",
            f"{lasts.mean_shed_kwh:,.0f}",
            f"{max(lasts.shed_kwh):,.0f}",
        ]
        for tested in summary.designs
        if (lasts := tested.endurance)
    ]
    headings = ["Always lasts", "Starts that last", "Mean shed kWh", "Most shed kWh"]
    starts = "every hour of the year" if summary.covers_year else "every representative hour"
    return f"{_rows([f'Blackouts of {summary.hours} h', *headings], rows)}\nThey start in {starts}."


def _partitions(summary: PartitionSummary) -> str:
    rows = [["No microgrid", "", *_totals(summary.today)]] if summary.today else []
    breaches = []
    for partition in summary.partitions:
        name = partition.title
        sizes = ", ".join(str(len(part.buses)) for part in partition.parts)
        check = "-" if not partition.check else "fails" if partition.check.breaches else "passes"
        rows.append([name, sizes, *_totals(partition.totals), check, str(partition.rank or "-")])
        breaches += [f"{name}: {breach}" for breach in (partition.check.breaches if partition.check else [])]
    headings = ["Partition", "Buses", "Total cost", "Spending", "SAIFI", "SAIDI h", "EENS kWh", "Check", "Rank"]
    return "\n".join(filter(None, [_rows(headings, rows), bullets("On the whole feeder", breaches)]))


def _totals(totals: Totals | None) -> list[str]:
    return _figures(totals, ("total_cost", "spending")) + _figures(
        totals.indices if totals else None, ("saifi", "saidi_hours", "eens_kwh")
    )


def _figures(figures: object, names: Sequence[str] = tuple(_FIGURES)) -> list[str]:
    return [format(getattr(figures, name), _FIGURES[name][1]) if figures else "-" for name in names]


def _gap(gap: float | None) -> str:
    return "-" if gap is None else f"{100 * gap:.2f} %"


def _rows(headings: list[str], rows: list[list[str]]) -> str:
    padded = [row + [""] * (len(headings) - len(row)) for row in rows]
    return "\n" + table(list(zip(headings, *padded, strict=True)))
