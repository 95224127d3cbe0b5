"""Cases and results as plain text for a terminal."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence

from optimizer.assess.cautions import cautions, premises, ran_out_of_time, repair_outline
from optimizer.case import Case
from optimizer.case.islands import has_boundaries
from optimizer.problems import counted, listed
from optimizer.result import Baseline, Design, Microgrid, Result

_WIDTH = 100


def bullets(title: str, items: Iterable[str]) -> str:
    lines = [textwrap.fill(item, _WIDTH, initial_indent="- ", subsequent_indent="  ") for item in items]
    return "\n".join(["", title, *lines]) if lines else ""


def case_summary(case: Case) -> str:
    statuses = [line.status for line in case.branches]
    peak_kw = sum(load.peak_kw for load in case.loads)
    return (
        f"{case.name}: {counted(len(case.buses), 'bus', 'buses')}, {counted(len(statuses), 'line')} "
        f"({statuses.count('open')} open, {statuses.count('candidate')} candidate), "
        f"{counted(len(case.loads), 'load')} of {peak_kw:,.1f} kW in all, "
        f"{counted(len(case.days), 'representative day')}."
    )


def result_summary(case: Case, result: Result) -> str:
    parts = [f"{textwrap.fill(str(caution), _WIDTH)}\n" for caution in cautions(case, result)]
    parts.append(f"{result.case_name}, goal {result.goal}: {_verdict(result)}")
    notes = result.notes
    if result.design:
        parts += [
            *_microgrids(case, result),
            _what_to_build(result.design, result),
            _comparison(result),
            *_repair(result),
        ]
        notes = [*premises(case, result), *notes]
    parts += [bullets("Why", result.reasons), bullets("Notes", notes)]
    return "\n".join(filter(None, parts))


def _microgrids(case: Case, result: Result) -> Iterator[str]:
    if not has_boundaries(case, result.goal):
        return
    yield bullets("Microgrids", (_microgrid(each, result.currency) for each in result.microgrids))
    if not result.microgrids:
        yield "\nNo microgrid pays for itself."
    if nearest := result.nearest_miss:
        lacking = f"The nearest lacks {nearest.lacks_per_year:,.0f} {result.currency} a year"
        yield bullets(lacking, [_microgrid(nearest.microgrid, result.currency)])


def _microgrid(microgrid: Microgrid, currency: str) -> str:
    where = f"{counted(len(microgrid.buses), 'bus', 'buses')} from bus {microgrid.top}"
    where += f", with switches on {listed(microgrid.boundary_lines)}" * bool(microgrid.boundary_lines)
    units = ", ".join(f"{unit.technology} of {unit.rating_kva:,.1f} kVA" for unit in microgrid.units)
    return (
        f"{microgrid.name}: {f'standby site at bus {microgrid.top}' if microgrid.standby else where}. "
        f"{counted(microgrid.customers, 'customer')} and {microgrid.peak_kw:,.0f} kW, on {units or 'existing units'}. "
        f"{microgrid.capital_cost:,.0f} {currency} to build."
    )


def _repair(result: Result) -> list[str]:
    if (repair := result.repair) is None:
        return []
    steps = [f"Design {each.round}: {each.because} {each.change}" for each in repair.amendments]
    done = [repair_outline(result), *steps, repair.bound_covers]
    return [bullets("Repair", done), bullets("Not repaired", repair.unrepaired)]


def _verdict(result: Result) -> str:
    took = f"{result.seconds:.1f} s, method {result.method}"
    if result.status == "infeasible":
        return f"infeasible. No design can meet the case's limits ({took})."
    if result.objective is None:
        why = " in the time allowed; raise --time-limit" if ran_out_of_time(result.reasons) else ""
        return f"no solution. No design was verified{why} ({took})."
    lines = [f"{result.status} ({took})", f"Objective {result.objective:,.0f} {result.currency} a year"]
    if result.lower_bound is not None and result.gap is not None:
        of_case = " of the amended case" if result.repair and result.repair.amendments else ""
        lines[1] += f"; no design{of_case} costs less than {result.lower_bound:,.0f} (gap {100 * result.gap:.2f} %)"
    if result.investment_gap is not None:
        lines.append(f"That gap is {100 * result.investment_gap:.1f} % of the design's yearly investment")
    if result.status == "feasible":
        lines.append(f"The design is verified, but not proven within the target gap of {100 * result.target_gap:g} %")
    return ".\n".join(lines) + "."


def _what_to_build(design: Design, result: Result) -> str:
    items = [f"{unit.technology} of {unit.rating_kva:,.1f} kVA at bus {unit.bus}" for unit in design.units]
    items += [f"grounding bank of {bank.rating_kva:,.0f} kVA at bus {bank.bus}" for bank in design.grounding]
    for action, lines in (("build", design.lines_built), ("close", design.lines_closed), ("open", design.lines_opened)):
        items += [f"{action} line {line}" for line in lines]
    built = bullets(f"Design, for a capital cost of {result.capital_cost:,.0f} {result.currency}", items)
    forming = (f"The {unit.technology} at bus {unit.bus} forms the grid in a blackout." for unit in design.grid_forming)
    return "\n".join([built or "\nBuild nothing.", *forming])


def _comparison(result: Result) -> str:
    labels = [
        *(f"{cost}, {result.currency}" for cost in ("Investment", "Operation", "Islanding", "Faults", "Total cost")),
        *("SAIFI, interruptions", "SAIDI, hours", "Energy not supplied, kWh"),
    ]
    columns = [["A year", *labels], ["Design", *_figures(result)]]
    if result.baseline:
        columns.append(["Today", *_figures(result.baseline)])
    return f"\n{table(columns)}\nFaults follow the {result.fault_model} model."


def _figures(outcome: Result | Baseline) -> list[str]:
    costs, indices = outcome.costs, outcome.indices
    assert costs and indices and outcome.total_cost is not None
    money = (costs.investment, costs.operation, costs.islanding, costs.faults, outcome.total_cost)
    outages = (f"{indices.saifi:.3f}", f"{indices.saidi_hours:.2f}", f"{indices.eens_kwh:,.0f}")
    return [*(f"{amount:,.0f}" for amount in money), *outages]


def table(columns: Sequence[Sequence[str]]) -> str:
    labels, *figures = columns
    aligned = [[label.ljust(max(map(len, labels))) for label in labels]]
    aligned += [[cell.rjust(max(map(len, column)) + 3) for cell in column] for column in figures]
    return "\n".join("".join(row) for row in zip(*aligned, strict=True))
