"""What a user can say about a file where the file itself does not."""

import zoneinfo
from typing import Literal

from pydantic import field_validator

from optimizer.fields import Name, Record, declare


def known_zone(zone: str | None) -> str | None:
    if zone is not None and zone not in zoneinfo.available_timezones():
        raise ValueError(f"There is no time zone '{zone}'. Use a name such as America/Denver.")
    return zone


class TimeOptions(Record):
    sheet: Name | None = declare(
        "Sheet of a workbook to read, several joined by +, or all. Those that continue one another need no choice.",
        default=None,
    )
    date_order: Literal["dmy", "mdy"] | None = declare(
        "Whether 01/02 is 1 February (dmy) or 2 January (mdy), where no date in the file shows it.", default=None
    )
    time_zone: Name | None = declare(
        "The site's zone, such as America/Denver: for stamps in UTC, or clock changes that the file does not show.",
        default=None,
    )

    _known_zone = field_validator("time_zone")(known_zone)


class SeriesOptions(TimeOptions):
    date_column: Name | None = declare("Column with the date, or the date and time.", default=None)
    time_column: Name | None = declare("Column with the time of day, if it has its own.", default=None)
    stamps: Literal["beginning", "ending"] | None = declare(
        "Whether a stamp marks the beginning or the end of its interval.", default=None
    )
    fill: bool = declare(
        "Fill gaps: up to two hours by a straight line, longer ones from the nearest week with data.", default=False
    )
    spikes: Literal["keep", "replace"] | None = declare(
        "What to do with a value far above all others, or with a mark such as 9999.", default=None
    )
