"""Which clock a table's stamps are on, by what the file shows, and the way from there to standard time."""

import re
import zoneinfo

import numpy as np

from optimizer.files.series import clock_changes
from optimizer.files.series.columns import Timed, sample_cells
from optimizer.files.series.spacing import Spacing
from optimizer.files.series.stamps import moment, parse_stamp
from optimizer.files.tables import Table
from optimizer.problems import listed

# One zone for each rule by which clocks change.
_RULES = {
    "America/Chicago": "North America",
    "Europe/Berlin": "central Europe",
    "Europe/London": "western Europe",
    "Europe/Athens": "eastern Europe",
    "Australia/Sydney": "Australia",
    "Pacific/Auckland": "New Zealand",
}
_UTC = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z])(?!\s*/)\s*([+-]\d\d?(?::?\d\d)?)?", re.IGNORECASE)
# Such a name is often used in summer too, so the stamps still decide whether their clock changes.
_STANDARD_ZONE = re.compile(r"(?<![A-Za-z])([ECMP]ST|[CE]ET|MEZ|AEST)(?![A-Za-z])")
_ZONE_HEADER = re.compile(r"(^|_)(time_?zone|tz|zone|zeitzone|(utc|gmt)_offset)($|_)")
_ZONE_LINE = re.compile(r"time ?zone|zeitzone|\btz\b|\b(time|stamp|date)s? (are )?in\b", re.IGNORECASE)


def stated_offsets(table: Table, column: int) -> tuple[np.ndarray, int | None, str] | None:
    """Minutes east of UTC for the stamps in `column`, from its header, a column of zones or a line above the table.

    With them come that column of zones, if any, and the evidence in words.
    """
    if found := _UTC.search(table.header[column]):
        return np.full(len(table.rows), _offset_of(found[0]) or 0), None, f"the header '{table.header[column]}'"
    for other, name in enumerate(table.columns):
        if other == column or not (_ZONE_HEADER.search(name) or set(sample_cells(table, other)) == {"UTC"}):
            continue
        cells = [row.cell(other) for row in table.rows]
        offsets = {cell: _offset_of(cell) for cell in set(cells)}
        if None not in offsets.values():
            return np.array([offsets[cell] for cell in cells]), other, f"the column '{table.header[other]}'"
    for row in table.preamble:
        line = " ".join(row.cells)
        # A zone's description, as in "(UTC-05:00) Eastern Time", gives its offset in winter alone.
        if _ZONE_LINE.search(line) and (found := _UTC.search(line)) and not line[found.end() :].strip(" .)]"):
            return np.full(len(table.rows), _offset_of(found[0]) or 0), None, f"row {row.number}"
    return None


def _offset_of(zone: str) -> int | None:
    stamp = parse_stamp(f"12:00 {zone.removeprefix('Etc/')}")
    return stamp.offset_minutes if stamp else None


def on_the_wall(utc_minutes: np.ndarray, zone: str) -> np.ndarray:
    place = zoneinfo.ZoneInfo(zone)
    shown = [place.fromutc(moment(time).replace(tzinfo=place)).utcoffset() for time in utc_minutes]
    return utc_minutes + np.array([offset.total_seconds() / 60 if offset else 0 for offset in shown])


def in_standard_time(
    timed: Timed, order: np.ndarray, spacing: Spacing, zone: str | None, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, int | None]:
    """When each row begins, whether that time exists, and the column of zones that was used."""
    assert timed.moments is not None
    minutes, exists = spacing.begins, np.full(len(order), True)
    offsets, column, evidence = timed.moments.offset_minutes, None, "the stamps"
    year = moment(minutes[0]).year
    if offsets is None and (stated := stated_offsets(timed.table, timed.used[-1])):
        offsets, column, evidence = stated
    if offsets is None:
        named = _STANDARD_ZONE.search(timed.table.header[timed.used[-1]])
        own = _offset_of(named[0]) if named else None
        shift = 0 if own is None or not zone else clock_changes.standard_offset_minutes(zone, year) - own
        begins, exists = _from_the_wall(timed, order, spacing, None if shift else zone, notes)
        if named and shift:
            notes.append(f"The header says {named[0]}, so the stamps were moved to the standard time of {zone}.")
        return begins + shift, exists, None
    if zone:
        standard = clock_changes.standard_offset_minutes(zone, year)
        notes.append(f"The stamps were turned into the standard time of {zone}, by the offset from UTC in {evidence}.")
    else:
        standard = int(offsets.min())
        hint = "" if offsets.any() else " If the site is elsewhere, give its time zone (--time-zone)."
        notes.append(f"Standard time is taken to be UTC{standard / 60:+g}, from {evidence}.{hint}")
    return minutes - offsets[order] + standard, exists, column


def _from_the_wall(
    timed: Timed, order: np.ndarray, spacing: Spacing, zone: str | None, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    minutes, step, exists = spacing.begins, spacing.step_minutes, np.full(len(order), True)
    if spacing.kind == "even" and (daylight := clock_changes.daylight_from_rows(minutes, step)) is not None:
        notes.append("The stamps show a 23- and a 25-hour day, so daylight time was turned back to standard time.")
        return minutes - 60 * daylight, exists
    is_uneven = spacing.kind == "uneven"
    again = minutes < np.maximum.accumulate(minutes) if is_uneven else clock_changes.is_repeat(minutes)
    hourly_at_least = not is_uneven or np.quantile(np.diff(np.sort(minutes)), 0.99) < 50
    # A stamp that ends its interval may be on the clock of its beginning, or of its end.
    readings = [minutes, minutes + spacing.lengths] if spacing.ending and not is_uneven else [minutes]
    assert timed.moments is not None
    for rule in [zone] if zone else _RULES if timed.moments.dated else ():
        shown = [clock_changes.follows_clock(wall, again, rule, hourly_at_least) for wall in readings]
        if True not in shown and (not zone or False in shown):
            continue
        wall = readings[shown.index(True) if True in shown else 0]
        if zone:
            notes.append(f"The stamps were turned into the standard time of {zone}.")
        else:
            notes.append(
                f"The stamps skip or repeat an hour just when clocks change in {_RULES[rule]}, so daylight time was "
                "turned back to standard time. If they follow other clocks, give the time zone (--time-zone)."
            )
        exists = ~clock_changes.is_skipped(wall, rule)
        if not exists.all():
            rows = listed(timed.table.rows[index].label for index in order[~exists])
            notes.append(f"Left out, as the clocks skip that hour: row {rows}.")
        standard = clock_changes.standard_offset_minutes(rule, moment(minutes[0]).year)
        return minutes - clock_changes.offsets_in_zone(wall, rule, again) + standard, exists
    notes.append("The stamps show no clock change, so they are taken as standard time.")
    return minutes, exists
