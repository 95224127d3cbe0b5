"""Dates and times as people and meters spell them."""

import datetime
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from optimizer.files.ledger import question
from optimizer.files.tables import Row
from optimizer.problems import InputError, refuse

DAY_MINUTES = 1440
EPOCH = datetime.datetime(1970, 1, 1)

_MONTH_NAMES = (
    "jan ene gen|feb fev|mar mrz maa mrt|apr abr avr|may mai mag mei|jun juin giu|jul juil lug|aug ago aou|sep set"
    "|oct okt ott out|nov|dec dez dic"
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES.split("|"), 1) for name in names.split()}
_ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2},
    **{"eet": 2, "eest": 3, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "hst": -10, "akst": -9, "akdt": -8},
    **{"pst": -8, "pdt": -7, "mst": -7, "mdt": -6, "cst": -6, "cdt": -5, "est": -5, "edt": -4, "ast": -4, "adt": -3},
}
_TIME = re.compile(
    r"(?:^|(?<=[\s,t_]))(?P<hour>\d{1,2})"
    r"(?:(?:[:h]|(?<=\s\d\d)\.(?=\d\d(?:\.\d\d)?$))(?P<minute>\d\d|\d(?=:\d))"
    r"(?:[:.](?P<second>(?:\d\d|(?<=:)\d)(?:[.,]\d+)?))?|(?=\s*[ap]\.?m))"
    r"\s*(?P<half>[ap](?=\.?\s?m\b))?(?:\.?\s?m\b\.?|\s*uhr)?"
    rf"\s*(?P<zone>(?:{'|'.join(_ZONE_HOURS)})\b)?\s*(?P<offset>[+-]\d{{1,2}}(?::?\d\d)?(?!\d))?"
)
_COMPACT = re.compile(r"((?:19|20)\d{6})[t :_]?(\d\d)(\d\d)?(\d\d)?(z|[+-]\d{4})?")
_RANGE = re.compile(r"\s+(?:to|bis|[-–])\s+(?=.*\d:\d)|(?<=:\d\d)[-–](?=\d\d:\d\d$)(?<=^\d\d:\d\d.)")
_WEEKDAY = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(?:st|nd|rd|th)\b|\b(?:at|of|de)\b|(?<=\d)t$")


class Date(NamedTuple):
    year: int | None
    first: int
    second: int
    order: str  # "md" or "dm" where the spelling tells, "." or "/" where it does not


class Stamp(NamedTuple):
    date: Date | None
    minutes: float | None  # from midnight
    offset_minutes: int | None  # east of UTC


@dataclass(frozen=True)
class Moments:
    """Stamps as minutes since 1970 on the file's own clock."""

    minutes: np.ndarray
    offset_minutes: np.ndarray | None
    dated: bool  # false where the years are missing, or mixed as in a typical year


def parse_stamp(cell: str) -> Stamp | None:
    """The date, time or both in a cell. Of a range, the start."""
    if not 0 < len(cell) <= 80:
        return None
    # A year has few different dates and few different times, so the halves are read apart and remembered.
    head, _, tail = cell.partition(" ")
    date, time = _parse_whole(head), _parse_whole(tail)
    if date and time and date.minutes is None and time.date is None:
        return Stamp(date.date, time.minutes, time.offset_minutes)
    return _parse_whole(cell)


@lru_cache(maxsize=4096)
def _parse_whole(cell: str) -> Stamp | None:
    text = _RANGE.split(" ".join(cell.casefold().split()))[0]
    text = text.removesuffix("dst").rstrip(
        " *"
    )  # marks of the hour that comes twice, which the order of rows shows too
    if compact := _COMPACT.fullmatch(text):
        text = f"{compact[1]} {compact[2]}:{compact[3] or '00'}:{compact[4] or '00'}{compact[5] or ''}"
    time = _TIME.search(text)
    rest = (text[: time.start()] + " " + text[time.end() :]).strip(" ,_") if time else text
    date = _parse_date(rest) if rest else None
    if rest and date is None:
        return None
    if not time:
        return Stamp(date, None, None) if date else None
    hour, minute = int(time["hour"]), int(time["minute"] or 0)
    if minute > 59 or hour > (12 if time["half"] else 24):
        return None
    if time["half"]:
        hour = hour % 12 + 12 * (time["half"] == "p")
    return Stamp(date, 60 * hour + minute + float((time["second"] or "0").replace(",", ".")) / 60, _offset(time))


def parse_serial(cell: str) -> Stamp | None:
    """A spreadsheet's day count, or Unix time. Only for columns known to hold times, as any number could pass."""
    if not re.fullmatch(r"\d{5}([.,]\d+)?|\d{9,10}(\.\d+)?|\d{13}", cell):
        return None
    number = float(cell.replace(",", "."))
    is_unix = number > 1e6
    minutes = (number / 1000 if number > 1e11 else number) / 60 if is_unix else (number - 25569) * DAY_MINUTES
    day = moment(minutes // DAY_MINUTES * DAY_MINUTES)
    return Stamp(Date(day.year, day.month, day.day, "md"), minutes % DAY_MINUTES, 0 if is_unix else None)


def moment(minutes: float) -> datetime.datetime:
    return EPOCH + datetime.timedelta(minutes=float(minutes))


def minutes_of(date: datetime.date) -> int:
    return (date - EPOCH.date()).days * DAY_MINUTES


def day_comes_first(dates: Sequence[Date], rows: Sequence[Row], order: str | None, file: str, field: str) -> bool:
    """For dates like 01/02/2024, from the others in the file. Refuses to guess."""
    if order:
        return order == "dmy"
    unsure = [(row, date) for row, date in zip(rows, dates, strict=True) if date.order in "./"]
    day_first = next((row for row, date in unsure if date.first > 12), None)
    month_first = next((row for row, date in unsure if date.second > 12), None)
    if day_first and month_first:
        message = f"Row {day_first.label} has the day before the month, and row {month_first.label} the month first."
        row = max(day_first, month_first)
        refuse(message, "Write all dates one way.", file=row.file_in(file), row=row.number, field=field)
    if day_first or month_first:
        return bool(day_first)
    for row, date in unsure:
        if date.order == "/" and date.first != date.second:
            message = f"{date.first}/{date.second} could have the day or the month first, and no other date tells."
            remedy = "Write dates like 2024-01-31, or give the date order"
            raise InputError(
                [question(message, remedy, "date_order", file=row.file_in(file), row=row.number, field=field)]
            )
    return True


def to_moments(stamps: Sequence[Stamp], rows: Sequence[Row], order: str | None, file: str, field: str) -> Moments:
    """Stamps that all have a date, on one axis."""
    dates = [stamp.date for stamp in stamps if stamp.date]
    day_first = day_comes_first(dates, rows, order, file, field)
    month_day = {
        date: (date.second, date.first)
        if date.order == "dm" or (date.order != "md" and day_first)
        else (date.first, date.second)
        for date in dict.fromkeys(dates)
    }
    dated = all(date.year for date in month_day) and not _is_typical_year(month_day)
    any_year = 2024 if (2, 29) in month_day.values() else 2023
    midnight = {}
    for date, (month, day) in month_day.items():
        try:
            midnight[date] = minutes_of(datetime.date(date.year if dated and date.year else any_year, month, day))
        except ValueError:
            message = f"There is no day {day} in month {month}{f' of {date.year}' if date.year else ''}."
            row = rows[dates.index(date)]
            refuse(message, "Correct the date, or the date order.", file=row.file_in(file), row=row.number, field=field)
    minutes = np.array([midnight[date] + (stamp.minutes or 0) for date, stamp in zip(dates, stamps, strict=True)])
    offsets = [stamp.offset_minutes for stamp in stamps]
    return Moments(minutes, None if None in offsets else np.array(offsets), dated)


def _is_typical_year(month_day: dict[Date, tuple[int, int]]) -> bool:
    """Every day from January to December in order, with months drawn from different years."""
    days = list(month_day.values())
    years = Counter(date.year for date in month_day)
    return len(set(days)) >= 365 and days == sorted(days) and years.total() - max(years.values()) >= 28


def _offset(time: re.Match[str]) -> int | None:
    if time["offset"]:
        digits = time["offset"][1:].replace(":", "")
        minutes = int(digits) * 60 if len(digits) <= 2 else int(digits[:-2]) * 60 + int(digits[-2:])
        return -minutes if time["offset"][0] == "-" else minutes
    return 60 * _ZONE_HOURS[time["zone"]] if time["zone"] else None


@lru_cache(maxsize=4096)
def _parse_date(text: str) -> Date | None:
    text = _WEEKDAY.sub(" ", text)
    plain = unicodedata.normalize("NFKD", re.sub("[年月日]", "-", text)).encode("ascii", "ignore").decode()
    if re.search(r"[^\w\s./,'-]", plain):
        return None
    digits, words = re.findall(r"\d+", plain), re.findall(r"[a-z]+", plain)
    if len(digits) == 1 and len(digits[0]) == 8 and not words:
        digits = [digits[0][:4], digits[0][4:6], digits[0][6:]]
    if not digits or len(words) > 1 or any(len(part) not in (1, 2, 4) for part in digits):
        return None
    numbers, year_first = [int(part) for part in digits], len(digits[0]) == 4
    if words:
        month = _MONTHS.get(words[0][:4]) or _MONTHS.get(words[0][:3])
        if month is None or len(numbers) > 2 or (year_first and len(numbers) == 1):
            return None
        day, *year = numbers[::-1] if year_first else numbers
        date = Date(_full_year(year[0]) if year else None, month, day, "md")
    elif len(numbers) == 3 and year_first:
        date = Date(numbers[0], numbers[1], numbers[2], "md")
    elif len(numbers) == 3:
        date = Date(_full_year(numbers[2]), numbers[0], numbers[1], "." if "." in plain else "/")
    elif len(numbers) == 2 and "/" in plain:
        date = Date(None, numbers[0], numbers[1], "/")
    else:
        return None
    return date if max(date.first, date.second) <= 99 and 1900 <= (date.year or 1900) <= 2200 else None


def _full_year(year: int) -> int:
    return year if year > 99 else year + (1900 if year >= 70 else 2000)
