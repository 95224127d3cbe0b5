"""Which columns of an outage log give the start, the end or duration, and the customers out."""

import re
from dataclasses import dataclass
from typing import Literal, NoReturn

from optimizer.fields import Name, declare
from optimizer.files.series.columns import CLERICAL, column_named, holds_dates, holds_times
from optimizer.files.series.options import TimeOptions
from optimizer.files.series.stamps import parse_stamp
from optimizer.files.tables import Table
from optimizer.files.tables.table import header_words
from optimizer.problems import listed

_START = r"start|beg[aiu]n|(^|_)(off|out|from|von)($|_)|occur|interrupt"
_END = r"(^|_)(end|ende|ended|to|bis)($|_)|(^|time_|date_|power_|back_)on($|_)|end(time|date)|restor|finish|stop|clear"
_DURATION = r"dur|dauer|elapsed|length|(^|outage_|total_|time_)(hours|hrs|minutes|mins?|seconds)(_out)?$"
_CUSTOMERS = r"cust|consumers|kunden|meters|accounts|affected|^ci$"
_CUSTOMER_TIME = r"(^|_)(cmi|cml)($|_)|cust.*_(min|hour|hrs|dur)"
_NOT_A_COUNT = rf"{_CUSTOMER_TIME}|minut|hour|(^|_)(id|name|type|class|area|pct|percent|calls?)($|_)|served|critical"
# Of several columns that could play a part, those with the first of these words that any has.
_TELLING = {
    "start": ("start|beg[aiu]n", "local"),
    "end": ("actual|final|last", "local"),
    "duration": ("dur|dauer", "min"),
    "customers": ("(^|_)(out|affected|interrupted|impacted|ci)($|_)", "total|max|peak"),
}


class LogOptions(TimeOptions):
    start_column: Name | None = declare("Column with the date on which each outage began.", default=None)
    end_column: Name | None = declare("Column with the time at which supply came back.", default=None)
    duration_column: Name | None = declare("Column with the duration, in place of the end.", default=None)
    duration_unit: Literal["minutes", "hours", "seconds", "days"] | None = declare(
        "Unit of the duration, where its header does not say.", default=None
    )
    customers_column: Name | None = declare("Column with the number of customers out.", default=None)


@dataclass(frozen=True)
class LogColumns:
    """Just one of `end` and `duration` is set. A clock is the time of day for a column of bare dates."""

    start: int
    start_clock: int | None
    customers: int
    end: int | None = None
    end_clock: int | None = None
    duration: int | None = None
    is_customer_time: bool = False  # the duration is summed over the customers out


def find_columns(table: Table, options: LogOptions) -> LogColumns:
    names = [header_words(header) for header in table.header]

    def named(pattern: str, among: list[int], matches: bool = True) -> list[int]:
        return [column for column in among if bool(re.search(pattern, names[column])) == matches]

    def chosen(part: str, candidates: list[int]) -> int | None:
        if name := getattr(options, f"{part}_column"):
            return column_named(table, name)
        for pattern in _TELLING[part]:
            candidates = named(pattern, candidates) or candidates
        if len(candidates) > 1:
            several = listed(table.header[column] for column in candidates)
            _refuse(table, f"Several columns could give the {part}: {several}.", part)
        return next(iter(candidates), None)

    every = named(CLERICAL.pattern, list(range(len(names))), matches=False)
    dates = [column for column in named(_DURATION, every, matches=False) if holds_dates(table, column)]
    others = [column for column in range(len(names)) if column not in dates]
    clocks = [column for column in named(_DURATION, every, False) if column in others and holds_times(table, column)]

    end = None if options.duration_column else chosen("end", named(_END, dates) or named(_END, clocks))
    before_end = [column for column in named(_END, dates, matches=False) if column != end]
    start = chosen("start", named(_START, before_end) or before_end[:1])
    customers = chosen("customers", named(_CUSTOMERS, named(_NOT_A_COUNT, others, matches=False)))
    if start is None or customers is None:
        part = "start" if start is None else "customers"
        _refuse(table, f"No column for the {part} was found among {listed(table.header, 12)}.", part)
    start_clock = _clock_for(table, start, named(_END, clocks, matches=False))

    durations = named(_DURATION, named(_CUSTOMER_TIME, others, matches=False))
    # An end without a date cannot show an outage of more than a day, so a duration beside it is better.
    is_whole = end in dates and all(row.cell(end) for row in table.rows if len(row.cells) > 1)
    if end is not None and (is_whole or options.end_column or not durations):
        end_clock = _clock_for(table, end, [column for column in clocks if column != start_clock])
        return LogColumns(start, start_clock, customers, end, end_clock)
    duration = chosen("duration", durations or named(_CUSTOMER_TIME, others))
    if duration is None:
        _refuse(table, f"No column for the end or duration was found among {listed(table.header, 12)}.", "end")
    is_customer_time = bool(named(_CUSTOMER_TIME, [duration]))
    return LogColumns(start, start_clock, customers, duration=duration, is_customer_time=is_customer_time)


def _clock_for(table: Table, column: int, clocks: list[int]) -> int | None:
    """The next column of times to the right, unless the column has its own."""
    has_own = any((stamp := parse_stamp(row.cell(column))) and stamp.minutes for row in table.rows)
    return None if has_own else next((other for other in clocks if other > column), None)


def _refuse(table: Table, message: str, part: str) -> NoReturn:
    table.refuse(message, f"Choose the column (--{part}-column).", table.header_row)
