"""The phases and voltage levels of rows that need not make a sound case yet."""

from collections.abc import Iterable, Mapping
from typing import Any

from optimizer.case.elements import Element
from optimizer.case.feeder import Bus, Line
from optimizer.case.phases import understood
from optimizer.case.wiring import Wiring

Row = Mapping[str, Any]


def draft_line(row: Row) -> Line:
    elements = [Element.model_construct(**item) for item in row.get("elements", ()) if isinstance(item, dict)]
    return Line.model_construct(**{"line": "", **row, "phases": understood(row.get("phases")), "elements": elements})


def draft_wiring(pcc: str, nominal_kv: float, buses: Iterable[Row], lines: Iterable[Row]) -> Wiring:
    """Rows that lack a bus, and phases that mean nothing, are passed over."""
    named = [
        Bus.model_construct(bus=row["bus"], phases=understood(row.get("phases")), kv=row.get("kv"))
        for row in buses
        if "bus" in row
    ]
    joining = (draft_line({**row, "elements": ()}) for row in lines if "from_bus" in row and "to_bus" in row)
    return Wiring(pcc, nominal_kv, named, joining)
