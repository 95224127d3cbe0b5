"""Numbers as they are typed around the world."""

import math
import re
from collections import Counter
from collections.abc import Iterable

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_HUNDREDS = re.compile(r"[1-9]\d\d")
_COMMA_DECIMAL = re.compile(r"[+-]?(\d*|[1-9]\d{0,2}(\.\d{3})+),\d+([eE][+-]?\d+)?|[+-]?[1-9]\d{0,2}(\.\d{3}){2,}")
_COMMA_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?")
_SPACED_GROUPS = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_CURRENCY = re.compile(r"^([+-]?)[$€£]\s*|\s*[$€£]$")


def _tidy(cell: str) -> str:
    return _SPACED_GROUPS.sub("", _CURRENCY.sub(r"\1", cell.replace("\u2212", "-")))


def is_ambiguous(cell: str) -> bool:
    """Whether the one mark in the cell could end the whole part or the thousands, as in 1,234."""
    return bool(_AMBIGUOUS.fullmatch(_tidy(cell)))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that the cells prove to be in use."""
    marks, unsure, different = set(), Counter[str](), set(cells)
    for cell in (_tidy(cell) for cell in different if "." in cell or "," in cell):
        if _AMBIGUOUS.fullmatch(cell):
            unsure[cell[-4]] += 1
        elif _COMMA_DECIMAL.fullmatch(cell):
            marks.add(",")
        elif _PLAIN.fullmatch(cell) or _COMMA_GROUPS.fullmatch(cell):
            marks.add(".")
    # Beside a bare 987, decimals would be of any length. Many cells with just three show that they are thousands.
    if not marks and len(unsure) == 1 and unsure.total() >= 50 and any(map(_HUNDREDS.fullmatch, different)):
        return {".", ","} - set(unsure)
    return marks


def parse_number(cell: str, decimal_mark: str = ".") -> float | None:
    """The finite number in a cell, or None. `decimal_mark` only decides cells like 1,234 and 1.234."""
    if decimal_mark == "," or not _PLAIN.fullmatch(cell):
        cell = _tidy(cell)
        if decimal_mark == "," if _AMBIGUOUS.fullmatch(cell) else _COMMA_DECIMAL.fullmatch(cell):
            cell = cell.replace(".", "").replace(",", ".")
        elif _COMMA_GROUPS.fullmatch(cell):
            cell = cell.replace(",", "")
        if not _PLAIN.fullmatch(cell):
            return None
    value = float(cell)
    return value if math.isfinite(value) else None
