"""Green Button XML (NAESB ESPI) as a table with a row for each reading, which is then read like any other."""

import re
from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

from optimizer.files.ledger import Ledger
from optimizer.files.series.stamps import moment
from optimizer.files.tables import MAX_ROWS, Row, Table, decode_text
from optimizer.files.tables.sheets import check_size
from optimizer.problems import counted, refuse

_HEADER = ("Start", "Duration (s)", "Meter", "Flow", "Unit", "Value", "Quality")
_UNITS = {"72": "Wh", "38": "W", "71": "VAh", "61": "VA", "73": "varh", "63": "var", "5": "A", "29": "V"}
_FLOWS = {"1": "delivered", "19": "received", "4": "net"}
_QUALITIES = {"7": "edited", "8": "estimated", "9": "estimated", "10": "questionable", "12": "forecast"}
_ELECTRICITY = "0"
_RESOURCES = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock", "LocalTimeParameters")
_REMEDY = "Download it again as Green Button XML, or as CSV."
_DAY_SECONDS = 86_400
_MOST_ENTRIES = 50_000
_MOST_OF_A_KIND = 200


@dataclass
class _Entry:
    """One resource of the feed. Its facts are the texts of its innermost elements, by their names."""

    line: int
    place: int = 0  # in the feed, which may be all on one line
    resource: str = ""
    links: dict[str, list[str]] = field(default_factory=dict)
    facts: dict[str, str] = field(default_factory=dict)
    readings: list[tuple[int, dict[str, str]]] = field(default_factory=list)

    def leads_to(self, other: "_Entry") -> bool:
        theirs = [*other.links.get("self", ()), *other.links.get("up", ())]
        below = tuple(f"{href}/" for href in self.links.get("self", ()))
        return any(href in self.links.get("related", ()) or href.startswith(below) for href in theirs)


def is_xml(data: bytes) -> bool:
    return bool(
        re.match(rb"[\xef\xbb\xbf\xff\xfe\s]*<(\?xml|!--|(\w+:)?(feed|entry)\b)", data[:400].replace(b"\0", b""))
    )


def green_button_table(data: bytes, file: str, ledger: Ledger) -> Table:
    check_size(data, file)
    entries = _Parser(file).entries(decode_text(data, file).lstrip())
    of = {name: [entry for entry in entries if entry.resource == name] for name in _RESOURCES}
    if not any(block.readings for block in of["IntervalBlock"]):
        refuse("This XML holds no Green Button interval readings.", _REMEDY, file=file)
    if max(len(of[name]) for name in ("UsagePoint", "MeterReading", "ReadingType")) > _MOST_OF_A_KIND:
        refuse(f"The file has more than {_MOST_OF_A_KIND} meters or channels.", "Download fewer at once.", file=file)
    ledger.saw("entries", (entry.resource for entry in entries if entry.resource not in ("", *_RESOURCES)))
    zones = [_whole(zone.facts, "tzOffset", zone.line, file, 14 * 3600) for zone in of["LocalTimeParameters"]]
    if len(set(zones)) > 1:
        ledger.note("The file has several time zones, and the first holds for all its meters.")
    rows: list[Row] = []
    left_out: dict[str, int] = {}
    for block in of["IntervalBlock"]:
        reading = _owner(block, of["MeterReading"])
        point = _owner(reading or block, of["UsagePoint"])
        kind = _reading_type(reading or block, of["ReadingType"], file)
        unit = _UNITS.get(kind.facts.get("uom", ""))
        if unit is None or (point and point.facts.get("kind", _ELECTRICITY) != _ELECTRICITY):
            why = f"of another service than electricity, or in an unknown unit (uom {kind.facts.get('uom', '')[:9]})"
            left_out[why] = left_out.get(why, 0) + len(block.readings)
            continue
        meter = _meter_name(point, of["UsagePoint"])
        rows += (_row(line, facts, kind, (meter, unit), zones[:1], file) for line, facts in block.readings)
    # A feed often repeats the use by day or by bill.
    finest = [row for row in rows if int(row.cells[1]) < _DAY_SECONDS - 3600]
    if finest and len(finest) < len(rows):
        left_out["of a day or longer"], rows = len(rows) - len(finest), finest
    if not rows:
        refuse("The file holds no readings of electricity.", "Download the electric meter's data.", file=file)
    ledger.note("Green Button XML. A row is a reading, numbered by its line in the file.")
    ledger.note(*(f"Left out: {counted(count, 'reading')} {why}." for why, count in left_out.items()))
    ledger.used("columns", _HEADER)
    return Table(file, _HEADER, None, tuple(rows), (), "")


def _owner(entry: _Entry, candidates: list[_Entry]) -> _Entry | None:
    """By the feed's links, or else the last one before it."""
    linked = next((other for other in candidates if other.leads_to(entry)), None)
    return linked or next((other for other in reversed(candidates) if other.place <= entry.place), None)


def _reading_type(reading: _Entry, types: list[_Entry], file: str) -> _Entry:
    linked = [kind for kind in types if reading.leads_to(kind)] or types
    if not linked or len({tuple(sorted(kind.facts.items())) for kind in linked}) > 1:
        refuse(
            "These readings lead to no one ReadingType, so their unit is unknown.", _REMEDY, file=file, row=reading.line
        )
    return linked[0]


def _meter_name(point: _Entry | None, points: list[_Entry]) -> str:
    titles = [" ".join(other.facts.get("title", "").replace("+", " ").split())[:60] for other in points]
    place = next((index for index, other in enumerate(points) if other is point), None)
    if place is None:
        return "meter"
    return titles[place] if titles[place] and titles.count(titles[place]) == 1 else f"meter {place + 1}"


def _row(line: int, facts: dict[str, str], kind: _Entry, names: tuple[str, str], zone: list[int], file: str) -> Row:
    start = _whole(facts, "start", line, file, 7_000_000_000)
    seconds = _whole({"duration": kind.facts.get("intervalLength", "")} | facts, "duration", line, file, 10**9)
    power = _whole({"powerOfTenMultiplier": "0"} | kind.facts, "powerOfTenMultiplier", kind.line, file, 12)
    minutes = sum(zone) // 60
    offset = f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
    stamp = f"{moment(start / 60 + minutes):%Y-%m-%d %H:%M:%S}{offset}"
    value = facts.get("value", "")
    value = f"{float(f'{value}e{power}'):.6f}" if re.fullmatch(r"-?\d{1,15}(\.\d+)?", value) else value
    flow, quality = _FLOWS.get(kind.facts.get("flowDirection", ""), ""), _QUALITIES.get(facts.get("quality", ""), "")
    return Row(line, (stamp, str(seconds), names[0], flow, names[1], value, quality))


def _whole(facts: dict[str, str], name: str, line: int, file: str, most: int) -> int:
    text = facts.get(name, "")
    if not re.fullmatch(r"[+-]?\d{1,15}(\.0*)?", text) or abs(float(text)) > most:
        message = f"'{text[:30]}' is not a whole number in its range." if text else "It is missing."
        refuse(message, _REMEDY, file=file, row=line, field=name)
    return int(float(text))


class _Parser:
    """Streams, since a year of readings would make a large tree. Prefixes of namespaces vary, and are dropped."""

    def __init__(self, file: str) -> None:
        self.file, self.text, self.count = file, "", 0
        self.found = [_Entry(1)]
        self.facts = self.found[0].facts
        self.in_content = False
        self.expat = expat.ParserCreate()
        self.expat.buffer_text = True
        self.expat.StartElementHandler, self.expat.EndElementHandler = self._start, self._end
        self.expat.CharacterDataHandler = self._characters
        self.expat.StartDoctypeDeclHandler = lambda *_: self._refuse("A Green Button file declares no document type.")

    def entries(self, text: str) -> list[_Entry]:
        try:
            self.expat.Parse(text, True)
        except expat.ExpatError as error:
            self._refuse(f"The XML is damaged or cut short: {expat.ErrorString(error.code)}.")
        return self.found

    def _refuse(self, message: str) -> NoReturn:
        refuse(message, _REMEDY, file=self.file, row=self.expat.CurrentLineNumber)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name, entry, line = tag.rpartition(":")[2], self.found[-1], self.expat.CurrentLineNumber
        if name == "entry":
            self.found.append(_Entry(line, len(self.found)))
            self.facts = self.found[-1].facts
        elif name == "link":
            entry.links.setdefault(attributes.get("rel", ""), []).append(attributes.get("href", "").rstrip("/"))
        elif name == "IntervalReading":
            self.facts, self.count = {}, self.count + 1
            entry.readings.append((line, self.facts))
        elif self.in_content and not entry.resource:
            entry.resource = name
        if self.count > MAX_ROWS or len(self.found) > _MOST_ENTRIES:
            self._refuse(f"The file passes the limit of {MAX_ROWS:,} readings or {_MOST_ENTRIES:,} entries.")
        self.in_content, self.text = name == "content", ""

    def _characters(self, text: str) -> None:
        self.text = (self.text + text).lstrip()[:200]

    def _end(self, tag: str) -> None:
        name = tag.rpartition(":")[2]
        if name == "IntervalReading":
            self.facts = self.found[-1].facts
        elif self.text:
            self.facts.setdefault(name, self.text.strip())
        self.text = ""
