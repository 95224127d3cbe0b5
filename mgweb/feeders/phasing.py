"""How phases, windings and imported names follow a planner's edits, and which candidate lines cannot be."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from django.db.models import F

from mgweb.feeders.models import Feeder
from mgweb.feeders.rows import TABLES, read_rows, stored_rows
from mgweb.records.documents import Document
from optimizer import Problem
from optimizer.case.drafts import Row, draft_line, draft_wiring
from optimizer.case.phase_checks import line_problems
from optimizer.case.phases import SPLIT_PHASE, covers, nodes

CONNECTED = ("loads", "renewables", "capacitors", "existing_units")
DECIDE_THE_FIT = ("from_bus_id", "to_bus_id", "status", "kind", "phases")
OTHER_END = {"from": "to", "to": "from"}
SINGLE_PHASES = {"a", "b", "c"}
NAMES_IN_A_QUERY = 500


class RowChange(NamedTuple):
    record: Any  # as it is now
    before: Document  # its attributes; empty for a new row

    def changes(self, *keys: str) -> bool:
        return any(getattr(self.record, key) != self.before.get(key) for key in keys)


class FeederWiring:
    """Of the feeder as it is stored at this moment."""

    def __init__(self, feeder: Feeder) -> None:
        self.pcc = feeder.buses.filter(pk=feeder.pcc_id or 0).values_list("name", flat=True).first() or ""
        self.buses, self.lines = ({row["id"]: row for row in read_rows(feeder, key)} for key in ("buses", "branches"))
        self.wiring = draft_wiring(self.pcc, feeder.nominal_kv, self.buses.values(), self.lines.values())

    def below(self, top: str) -> set[str]:
        buses = {top}
        for bus, feed in self.wiring.feed.items():
            if feed.upstream_bus in buses:
                buses.add(bus)
        return buses

    @cached_property
    def known(self) -> set[str]:
        """A bus that is not connected yet may still get any phases and voltage, unless it states them."""
        return self.below(self.pcc) | {bus["bus"] for bus in self.buses.values() if bus["phases"] or bus["kv"]}

    def refusals(self, line: Row) -> list[Problem]:
        """Why a candidate could never be closed. Other lines are judged with the scenario, as the draft grows."""
        if line["status"] != "candidate" or not {line["from_bus"], line["to_bus"]} <= self.known:
            return []
        return list(line_problems(self.wiring, draft_line(line)))


def adjust_rows(feeder: Feeder, table: str, changes: Sequence[RowChange]) -> None:
    """Before the rows are written."""
    _forget_copied_names(feeder, table, [change.record for change in changes if not change.before])
    edited = [change for change in changes if change.before]
    if table == "branches":
        for change in edited:
            _turn_round(change)
    elif table in CONNECTED and (moved := [each for each in edited if each.changes("bus_id")]) and feeder.has_phases():
        draft = FeederWiring(feeder)
        for change in moved:
            _reconnect(change, draft.wiring.supply[draft.buses[change.record.bus_id]["bus"]].phases)


def settle_lines(feeder: Feeder, changes: Sequence[RowChange]) -> Iterator[tuple[int, Problem]]:
    """After the lines are written. Gives the problems of the candidates among them, each with its position."""
    for change in changes:
        if {change.before.get("phases"), change.record.phases} <= SINGLE_PHASES and change.changes("phases"):
            _rephase_lateral(feeder, change, {each.record.pk for each in changes})
    candidates = {
        index: change.record.pk
        for index, change in enumerate(changes)
        if change.record.status == "candidate" and change.changes(*DECIDE_THE_FIT)
    }
    if candidates and feeder.is_wired():
        draft = FeederWiring(feeder)
        yield from ((index, found) for index, pk in candidates.items() for found in draft.refusals(draft.lines[pk]))


def _reconnect(change: RowChange, there: str) -> None:
    """What moves to a bus without its phases takes those of that bus, unless the same edit says otherwise."""
    item = change.record
    if item.phases and not covers(there, item.phases) and not change.changes("phases"):
        item.phases = None
    if item.connection == "delta" and len(nodes(item.phases or there)) < 2 and not change.changes("connection"):
        item.connection = None


def _turn_round(change: RowChange) -> None:
    """When a line's ends are swapped, each winding and conductor stays at its bus."""
    line, before = change
    if (line.to_bus_id, line.from_bus_id) != (before["from_bus_id"], before["to_bus_id"]):
        return
    if not change.changes("from_winding", "to_winding"):
        line.from_winding, line.to_winding = line.to_winding, line.from_winding
    if not change.changes("elements"):
        line.elements = [_turned(element) for element in line.elements]


def _turned(element: Document) -> Document:
    """A regulator still holds the voltage at its “to” end, as its row says."""
    regulates = any(each["regulated"] for each in element["windings"])
    windings = [
        each | {"end": OTHER_END[each["end"]], "regulated": regulates and each["end"] == "from"}
        for each in element["windings"]
    ]
    swapped = {"nodes": element["to_nodes"], "to_nodes": element["nodes"]} if element["to_nodes"] else {}
    return element | swapped | {"windings": windings}


def _rephase_lateral(feeder: Feeder, change: RowChange, edited_lines: set[int]) -> None:
    """A single-phase line that moves to another phase takes along all that it feeds."""
    draft, line, old = FeederWiring(feeder), change.record, change.before["phases"]
    fed = [bus for bus, feed in draft.wiring.feed.items() if feed.line.line == line.name]
    below = draft.below(fed[0]) if fed else set()
    buses = [pk for pk, bus in draft.buses.items() if bus["bus"] in below]
    inside = {pk for pk, row in draft.lines.items() if {row["from_bus"], row["to_bus"]} <= below}
    for table, key, keys in (
        ("buses", "pk", buses),
        ("branches", "pk", list(inside - edited_lines)),
        *((table, "bus", buses) for table in CONNECTED),
    ):
        for start in range(0, len(keys), NAMES_IN_A_QUERY):
            rows = stored_rows(feeder, table).filter(**{f"{key}__in": keys[start : start + NAMES_IN_A_QUERY]})
            rows.filter(phases=old).update(phases=line.phases, version=F("version") + 1)

    lines = stored_rows(feeder, "branches")
    moved = list(lines.only("elements").in_bulk([line.pk, *inside]).values())
    renumbering = {nodes(old)[0]: nodes(line.phases)[0]}
    for each in moved:
        row = draft.lines[each.pk]
        legs = {end for end in OTHER_END if draft.wiring.supply[row[f"{end}_bus"]].phases in SPLIT_PHASE}
        each.elements = [_renumbered(element, renumbering, legs) for element in each.elements]
    lines.bulk_update(moved, ["elements"], NAMES_IN_A_QUERY)


def _renumbered(element: Document, renumbering: dict[int, int], ends_with_legs: set[str]) -> Document:
    """The legs of a split-phase service are the same on any phase."""

    def at(end: str, given: list[int] | None) -> list[int] | None:
        return given if not given or end in ends_with_legs else [renumbering.get(node, node) for node in given]

    return element | {
        "nodes": at("from", element["nodes"]),
        "to_nodes": at("to", element["to_nodes"]),
        "windings": [each | {"nodes": at(each["end"], each["nodes"])} for each in element["windings"]],
    }


def _forget_copied_names(feeder: Feeder, table: str, records: Sequence[Any]) -> None:
    """A copy of a row is new to the user's model, so an overlay must not take it for the original."""
    if table == "branches" and any(record.elements for record in records):
        stored = stored_rows(feeder, table).values_list("elements", flat=True)
        taken = {element["source_name"] for elements in stored for element in elements}
        for element in (element for record in records for element in record.elements):
            element["source_name"] = None if element["source_name"] in taken else element["source_name"]
    elif hasattr(TABLES[table], "source_name") and any(record.source_name for record in records):
        taken = set(stored_rows(feeder, table).values_list("source_name", flat=True))
        for record in records:
            record.source_name = None if record.source_name in taken else record.source_name
