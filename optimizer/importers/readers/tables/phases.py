"""Phases, windings and voltage levels as planners write them, and conductors' own figures as a balanced equivalent."""

import math
import re
from collections import Counter
from collections.abc import Mapping

from optimizer.case.drafts import draft_line, draft_wiring
from optimizer.case.phases import nodes, understood
from optimizer.case.wiring import SAME_LEVEL, Wiring, transforms
from optimizer.importers.circuit.description import Row
from optimizer.importers.remarks import Remarks

Tables = Mapping[str, list[Row]]
ROOT_3 = math.sqrt(3)

_COUNT = re.compile(r"([123]|one|single|two|three)_?(p|ph|phase|phases|ø|φ)?")
_CONNECTIONS = {
    "grounded_wye": (
        "yg",
        "yn",
        "gy",
        "gndy",
        "grdy",
        "wyeg",
        "wyegrounded",
        "groundedwye",
        "groundedy",
        "earthedstar",
    ),
    "wye": ("y", "star", "ungroundedwye", "wyeungrounded", "ln"),
    "delta": ("d", "ll", "δ"),
    "centre_tap": ("ct", "centertap", "centertapped", "centretapped", "split", "splitphase"),
}
_SPELLINGS = {spelling: name for name, spellings in _CONNECTIONS.items() for spelling in spellings}


def respell(tables: Tables, remarks: Remarks) -> None:
    """Put phases and connections in the words of the case. What is not understood is left for its checks."""
    for name, rows in tables.items():
        _settle_counts([row for row in rows if "phases" in row], "lines" if name == "branches" else name, remarks)
        for row in rows:
            for key in row.keys() & {"connection", "from_winding", "to_winding"}:
                row[key] = _SPELLINGS.get(row[key].replace("_", ""), row[key])
            if row.get("connection") == "grounded_wye":
                row["connection"] = "wye"
            if row.keys() & {"from_winding", "to_winding", "r_percent", "x_percent"}:
                row.setdefault("kind", "transformer")


def _settle_counts(rows: list[Row], table: str, remarks: Remarks) -> None:
    """A count does not say which phases, unless it is three. Beside `1.2`, a lone digit is a node as in OpenDSS."""
    counts = [(row, found[1]) for row in rows if (found := _COUNT.fullmatch(row["phases"]))]
    has_nodes = any(understood(row["phases"]) and row["phases"][0].isdigit() for row in rows)
    if counts and len(counts) == len(rows) and any(count not in ("3", "three") for _, count in counts):
        remarks.add("PHASES WERE NOT READ for the {}, as numbers do not say which they are. Write A, BC or ABC.", table)
        for row in rows:
            del row["phases"]
        return
    for row, count in counts:
        if has_nodes and row["phases"].isdigit():
            row["phases"] = "abc"[int(count) - 1]
        elif count in ("3", "three"):
            row["phases"] = "abc"


def usual_kv(buses: list[Row]) -> float | None:
    """The medium voltage of most three-phase buses, or else their highest."""
    counts = Counter(
        bus["kv"] for bus in buses if bus.get("kv", 0) > 0 and understood(bus.get("phases", "abc")) == "abc"
    )
    return max(counts, key=lambda kv: (kv > 1 and counts[kv], kv), default=None)


def wiring_of(tables: Tables, pcc: str, nominal_kv: float, remarks: Remarks) -> Wiring:
    """A lateral whose voltage is given to neutral takes that of the bus above, which is between phases."""
    wiring, buses = draft_wiring(pcc, nominal_kv, tables["buses"], tables["branches"]), tables["buses"]
    rows, kv = {bus.get("bus"): bus for bus in buses}, {name: supply.kv for name, supply in wiring.supply.items()}
    for name, (line, upstream) in wiring.feed.items():
        is_lateral = wiring.supply[name].phases in ("a", "b", "c") and not transforms(line)
        if "kv" not in rows[name]:
            kv[name] = kv[upstream]
        elif is_lateral and math.isclose(ROOT_3 * kv[name], kv[upstream], rel_tol=SAME_LEVEL):
            rows[name]["kv"] = kv[name] = kv[upstream]
            remarks.add("The voltage is taken to be from phase to neutral at {}.", name)
    return draft_wiring(pcc, nominal_kv, buses, tables["branches"])


def conductor_factors(line: Row, wiring: Wiring, nominal_kv: float) -> tuple[float, float]:
    """The balanced equivalent of one ohm in each of its conductors, and the kVA of one ampere."""
    if not {line.get("from_bus"), line.get("to_bus")} <= wiring.supply.keys():
        return 1.0, ROOT_3 * nominal_kv
    count, kv = len(nodes(wiring.line_phases(draft_line(line)))), wiring.supply[line["from_bus"]].kv_to_neutral
    return (nominal_kv**2 / (count * kv**2) if kv > 0 else 1.0), count * kv
