"""The reduced rows against the case's own rules on phases, which must never refuse a circuit for its quirks."""

from optimizer.case.drafts import draft_line, draft_wiring
from optimizer.case.phase_checks import line_problems
from optimizer.importers.circuit.description import Row
from optimizer.problems import listed

_TABLES = ("buses", "branches", "loads", "capacitors", "renewables", "existing_units")
_PHASE_COLUMNS = ("phases", "kv", "connection", "from_winding", "to_winding", "elements")


def settle_phases(feeder: Row) -> list[str]:
    """Change the rows where they must change, and say how."""
    network, lines = feeder["network"], map(draft_line, feeder["branches"])
    wiring = draft_wiring(network["pcc"], network["nominal_kv"], feeder["buses"], feeder["branches"])
    faulty = [
        (line, found)
        for line in lines
        if line.switchable or line.status == "existing"
        for found in line_problems(wiring, line)
    ]
    if reasons := [found.message for line, found in faulty if line.status == "existing"]:
        for row in (row for table in _TABLES for row in feeder[table]):
            for column in _PHASE_COLUMNS:
                row.pop(column, None)
        return [f"PHASES WERE LEFT OUT, so this case is balanced and has no three-phase check. {' '.join(reasons[:3])}"]
    ties = dict.fromkeys(line.line for line, _ in faulty)
    for row in feeder["branches"]:
        if row["line"] in ties:
            row["switchable"] = False
    return [f"These ties stay open, as they lack a phase or join two voltage levels: {listed(ties)}."] if ties else []
