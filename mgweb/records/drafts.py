"""The phases and voltage levels of a feeder's rows, which need not make a sound case yet."""

from collections.abc import Iterable, Mapping
from typing import Any

from optimizer.case.feeder import Bus, Line
from optimizer.case.wiring import Wiring

Row = Mapping[str, Any]


def draft_line(row: Row) -> Line:
    return Line.model_construct(**row)


def draft_wiring(pcc: str, nominal_kv: float, buses: Iterable[Row], lines: Iterable[Row]) -> Wiring:
    return Wiring(pcc, nominal_kv, [Bus.model_construct(**row) for row in buses], map(draft_line, lines))
