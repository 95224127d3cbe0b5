"""Time in a case: representative days, and the whole year that they may come from."""

import datetime

from optimizer.case.fields import Name, Record, declare


class Day(Record):
    day: Name = declare("Name of the representative day.")
    weight_days: float = declare("Days of the year that it stands for. The weights sum to 365.", "days", gt=0)
    profiles: dict[Name, tuple[float, ...]] = declare("24 hour-beginning values for each profile.")
    date: datetime.date | None = declare("The day of the case's year that it was taken from.", default=None)
    stands_for: tuple[datetime.date, ...] = declare("The days of the case's year that it stands for.", default=())


class Year(Record):
    year: int = declare("Calendar year. Values run hourly from 1 January 00:00, in standard time.", ge=1900, le=2200)
    profiles: dict[Name, tuple[float, ...]] = declare("8760 or 8784 hour-beginning values for each profile.")
