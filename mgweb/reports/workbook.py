"""A result as an Excel workbook. Numbers are stored whole, and only their format rounds them."""

import io
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xlsxwriter

from mgweb.charts.dispatch import clock
from mgweb.checks.phase_tables import by_phase, modes, overall
from mgweb.results import measures, sections, wording
from mgweb.results.answer import Answer
from mgweb.results.inputs import rules_by_bus, settings_by_section
from mgweb.results.materials import bill_of_materials
from mgweb.results.records import bus_records, line_records
from mgweb.ui import formats
from optimizer.assess.cautions import premises, repair_outline
from optimizer.assess.checks.document import Check, Checks

Row = Sequence[Any]

WIDEST_COLUMN = 70
INDEX_HEADINGS = {"saifi": "interruptions (1/year)", "saidi_hours": "outage (h/year)", "eens_kwh": "EENS (kWh/year)"}
VIEWS = {"": "With the design", "islanding_": "From blackouts", "fault_": "From faults", "today_": "Today"}
HEADINGS = {
    "bus": "Bus",
    "is_pcc": "PCC",
    "customers": "Customers",
    "peak_kw": "Peak demand (kW)",
    "new_kva": "New units (kVA)",
    "lowest_voltage_pu": "Lowest voltage (pu)",
    "highest_voltage_pu": "Highest voltage (pu)",
    **{prefix + key: f"{view}: {text}" for prefix, view in VIEWS.items() for key, text in INDEX_HEADINGS.items()},
    "line": "Line",
    "from_bus": "From bus",
    "to_bus": "To bus",
    "status_today": "Today",
    "action": "What to do",
    "is_closed": "Closed in the design",
    "length_km": "Length (km)",
    "rating_kva": "Rating (kVA)",
    "peak_kva": "Highest flow (kVA)",
    "peak_loading": "Highest loading (share)",
    "phases": "Phases",
    "kv": "Voltage level (kV)",
    "forms_grid": "Forms the island's grid",
}


def workbook(answer: Answer) -> bytes:
    headline = sections.headline(answer)
    sheets = {
        "Summary": _summary(answer, headline),
        "Figures": _figures(answer),
        "Bill of materials": _materials(answer),
        "Cash flow": _cash_flow(answer),
        "Buses": _records(bus_records(answer)),
        "Lines": _records(line_records(answer)),
        "Dispatch": _dispatch(answer),
        "Islanding events": _events(answer),
        "Checks": _checks(headline["checks_by_title"]),
        "Phases": _phases(headline["checks"]),
        "Repair": _repair(answer),
        "Sources": _sources(answer),
        "Inputs": _inputs(answer),
    }
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        styles = {
            "heading": book.add_format({"bold": True, "bg_color": "#e7f3f0", "text_wrap": True, "valign": "top"}),
            "text": book.add_format({"num_format": "@", "text_wrap": True, "valign": "top"}),
            **{code: book.add_format({"num_format": code, "valign": "top"}) for code in ("#,##0", "#,##0.0", "0.000")},
        }
        for name, rows in sheets.items():
            if rows:
                _write(book.add_worksheet(name), rows, styles)
    return stream.getvalue()


def _write(sheet: Any, rows: list[Row], styles: dict[str, Any]) -> None:
    sheet.freeze_panes(1, 0)
    for column, (heading, *cells) in enumerate(zip(*rows, strict=True)):
        sheet.write_string(0, column, heading, styles["heading"])
        longest = max((len(cell) for cell in cells if isinstance(cell, str)), default=0)
        sheet.set_column(column, column, min(max(longest + 2, 16), WIDEST_COLUMN))
        for row, cell in enumerate(cells, 1):
            if isinstance(cell, str):
                sheet.write_string(row, column, cell, styles["text"])  # never a formula or a link
            elif isinstance(cell, bool):
                sheet.write_boolean(row, column, cell)
            elif cell is not None:
                code = (
                    "#,##0" if abs(cell) >= 1000 or cell == round(cell) else "#,##0.0" if abs(cell) >= 20 else "0.000"
                )
                sheet.write_number(row, column, cell, styles[code])


def _summary(answer: Answer, headline: dict[str, Any]) -> list[Row]:
    result, repair = answer.summary, answer.summary.repair
    return [
        ("Microgrid design", answer.run.title),
        ("Run", f"{answer.run.pk}, {answer.run.created_at:%Y-%m-%d}"),
        ("Goal", ". ".join(formats.GOALS[result.goal])),
        *(("Read this first", str(caution)) for caution in answer.cautions),
        ("What to build", headline["what_to_build"]),
        ("What it does", headline["what_it_does"]),
        *([("In an island", text)] if (text := wording.island_source(answer)) else []),
        *(("Failed check", text) for text in headline["check_failures"]),
        *(("Warning of a check", text) for text in headline["check_warnings"]),
        *(("To run the island", text) for text in headline["screen_warnings"]),
        *([("Repair", f"{repair_outline(result)} {repair.bound_covers}")] if repair else []),
        *(("Not repaired", text) for text in (repair.unrepaired if repair else ())),
        ("Gap", wording.proof(answer)),
        ("Faults", wording.FAULT_MODELS[result.fault_model]),
        *(("Note", note) for note in (*premises(answer.case, result), *result.notes, *answer.notes)),
        ("CO₂", wording.co2_coverage(answer)),
        ("Versions", "; ".join(f"{name} {version}" for name, version in result.versions.items())),
    ]


def _figures(answer: Answer) -> list[Row]:
    def values(measure: measures.Measure) -> Row:
        return (measure.of(answer.today), measure.of(answer)) if measures.is_known(measure, answer) else (None, None)

    return [
        ("Subject", "Figure", "Unit", "Today", "This design"),
        *(
            (title, each.label, each.unit.replace("$", answer.currency), *values(each))
            for title, members in measures.GROUPS.items()
            for each in members
        ),
    ]


def _materials(answer: Answer) -> list[Row]:
    sizes = ("Rating (kVA)", "Capacity (kWh)", "Length (km)", "Life (years)")
    costs = (f"Capital cost ({answer.currency})", f"Cost a year ({answer.currency})")
    rows: list[Row] = [("Item", "Name", "Where", *sizes, *costs)]
    for item in bill_of_materials(answer):
        bought, size = item.purchase, (item.rating_kva, item.capacity_kwh, item.length_km)
        rows.append(
            (item.kind, item.name, item.place, *size, bought.lifetime_years, bought.capital_cost, bought.yearly_cost)
        )
    return rows


def _cash_flow(answer: Answer) -> list[Row]:
    appraisal = answer.appraisal
    heading = f"Saved less spent so far, undiscounted ({answer.currency})"
    return _columns(
        [
            ("Year", range(appraisal.years + 1)),
            (f"With lost load: {heading}", appraisal.with_lost_load.cumulative_cash),
            (f"Without lost load: {heading}", appraisal.without_lost_load.cumulative_cash),
        ]
    )


def _dispatch(answer: Answer) -> list[Row]:
    supply, reserve, grid = answer.grid_supply, answer.reserve, answer.dispatch.grid
    columns = [
        *_hours(answer, "Hour beginning"),
        ("Stands for (days)", np.repeat([day.weight_days for day in answer.case.days], 24)),
        ("Demand (kW)", supply.demand_kw),
        ("Losses (kW)", supply.loss_kw),
        *((f"{source.name} (kW)", source.kw) for source in supply.sources),
    ]
    if reserve.capacity_kwh:
        columns.append(("Stored as the hour begins (kWh)", reserve.start_level_kwh))
    if reserve.capacity_kwh and answer.islands:
        columns.append(("Least reserve for a blackout from this hour (kWh)", reserve.least_kwh))
        columns.append(("Used in a blackout from this hour (kWh)", reserve.drawn_kwh))
    units = zip(answer.dispatch.units, grid.p_kw, strict=True)
    return _columns([*columns, *((f"{u.technology} at {u.bus} (kW)", kw) for u, kw in units if u.technology)])


def _events(answer: Answer) -> list[Row]:
    events = answer.dispatch.events
    if not events:
        return []
    generators = [unit.kind == "generator" for unit in answer.dispatch.units]
    return _columns(
        [
            *_hours(answer, "Start"),
            ("Expected demand (kWh)", sections.expected_event_kwh(answer)),
            ("Longest event: from generators (kWh)", [event.p_kw[generators].sum() for event in events]),
            ("Longest event: load shed (kWh)", [event.shed_kw.sum() for event in events]),
            ("Stored at the start (kWh)", answer.reserve.start_level_kwh),
            ("Stored at the lowest (kWh)", [event.level_kwh.sum(axis=0).min() for event in events]),
        ]
    )


def _repair(answer: Answer) -> list[Row]:
    amendments = answer.summary.repair.amendments if answer.summary.repair else []
    rows = [(each.round, each.because, each.change) for each in amendments]
    return [("Design", "What its checks found", "What was changed"), *rows] if rows else []


def _sources(answer: Answer) -> list[Row]:
    rows = [(each.input, each.record, each.source, each.mark, ", ".join(each.changed)) for each in answer.sources]
    return [("Input", "Record", "Source", "Default", "Changed in the scenario"), *rows]


def _checks(checks: dict[str, Check]) -> list[Row]:
    findings: list[Row] = [
        (title, "not checked" if each.verdict == "skipped" else each.verdict, each.text)
        for title, check in checks.items()
        for each in check.findings
    ]
    return [("Check", "Verdict", "Finding"), *(findings or [("All", "none", "The checks had not finished.")])]


def _phases(checks: Checks | None) -> list[Row]:
    rows = [
        (mode.title, each.label, x.phase, x.value, x.limit, each.unit, x.verdict, x.bus, x.line, x.when)
        for mode in (modes(checks.three_phase) if checks and checks.three_phase else ())
        for each in (*by_phase(mode), *overall(mode))
        for x in each.readings
    ]
    heading = ("Mode", "Figure", "Phase", "Value", "Limit", "Unit", "Verdict", "Bus", "Line", "When")
    return [heading, *rows] if rows else []


def _inputs(answer: Answer) -> list[Row]:
    rows: list[Row] = [("Section", "Input", "Value", "Unit", "Meaning")]
    for inputs in settings_by_section(answer.run.case).values():
        for each in inputs:
            value, unit = (each.value, each.unit) if isinstance(each.value, int | float) else (each.text, "")
            rows.append((each.section, each.label, value, unit, each.meaning))
    return rows + [("Bus by bus", label, text, "", "") for label, text in rules_by_bus(answer.case).items()]


def _hours(answer: Answer, heading: str) -> list[tuple[str, Iterable[Any]]]:
    names = answer.day_names
    return [
        ("Day", [name for name in names for _ in range(24)]),
        (heading, [clock(hour) for hour in range(24)] * len(names)),
    ]


def _columns(columns: list[tuple[str, Iterable[Any]]]) -> list[Row]:
    return list(zip(*((heading, *cells) for heading, cells in columns), strict=True))


def _records(records: list[dict[str, Any]]) -> list[Row]:
    return [[HEADINGS[key] for key in records[0]], *(list(each.values()) for each in records)] if records else []
