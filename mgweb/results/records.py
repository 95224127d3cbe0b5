"""A result as one flat record for each bus and each line, for the workbook and GeoJSON."""

from collections import defaultdict
from typing import Any

from mgweb.results.answer import Answer

INDEX_KEYS = ("saifi", "saidi_hours", "eens_kwh")


def bus_records(answer: Answer) -> list[dict[str, Any]]:
    """Voltages are those of grid-tied operation. A bus without a load has no indices."""
    case, extremes, wiring = answer.case, answer.grid_tied, answer.wiring
    ours, today = ({bus.bus: bus for bus in side.indices.buses} for side in (answer, answer.today))
    peak_kw, new_kva = defaultdict[str, float](float), defaultdict[str, float](float)
    for load in case.loads:
        peak_kw[load.bus] += load.peak_kw * case.network.load_scale
    for unit in answer.design.units:
        new_kva[unit.bus] += unit.rating_kva
    forming = {unit.bus for unit in answer.design.grid_forming}

    def record(bus: str) -> dict[str, Any]:
        indices = ours.get(bus)
        views = {
            "": indices,
            "islanding_": indices and indices.islanding,
            "fault_": indices and indices.faults,
            "today_": today.get(bus),
        }
        return {
            "bus": bus,
            "is_pcc": bus == case.network.pcc,
            "customers": indices.customers if indices else 0,
            "peak_kw": peak_kw[bus],
            "new_kva": new_kva[bus],
            "lowest_voltage_pu": extremes.lowest_voltage_pu.get(bus),
            "highest_voltage_pu": extremes.highest_voltage_pu.get(bus),
            **{prefix + key: getattr(view, key, None) for prefix, view in views.items() for key in INDEX_KEYS},
            **({"phases": wiring.supply[bus].phases, "kv": wiring.supply[bus].kv} if wiring else {}),
            **({"forms_grid": bus in forming} if forming else {}),
        }

    return [record(bus.bus) for bus in case.buses]


def line_records(answer: Answer) -> list[dict[str, Any]]:
    """Flows are those of grid-tied operation. A line that is open or not built has none."""
    design, extremes, wiring = answer.design, answer.grid_tied, answer.wiring
    actions = {"build": design.lines_built, "close": design.lines_closed, "open": design.lines_opened}
    action_on = {line: action for action, lines in actions.items() for line in lines}
    return [
        {
            "line": line.line,
            "from_bus": line.from_bus,
            "to_bus": line.to_bus,
            "status_today": line.status,
            "action": action_on.get(line.line),
            "is_closed": line.line in extremes.peak_kva,
            "length_km": line.length_km,
            "rating_kva": line.rating_kva,
            "peak_kva": extremes.peak_kva.get(line.line),
            "peak_loading": extremes.loading.get(line.line),
            **({"phases": wiring.line_phases(line)} if wiring else {}),
        }
        for line in answer.case.branches
    ]
