"""Time in a case: representative days, and the whole year that they may come from."""

import datetime

from optimizer.fields import Name, Record, declare


class Day(Record):
    day: Name = declare("Name of the representative day.")
    weight_days: float = declare("Days of the year that it stands for. The weights sum to 365.", "days", gt=0)
    profiles: dict[Name, tuple[float, ...]] = declare("24 hour-beginning values for each profile.")
    date: datetime.date | None = declare("The day of the case's year that it was taken from.", default=None)
    stands_for: tuple[datetime.date, ...] = declare("The days of the case's year that it stands for.", default=())


class Year(Record):
    year: int = declare("Calendar year. Values run hourly from 1 January 00:00, in standard time.", ge=1900, le=2200)
    profiles: dict[Name, tuple[float, ...]] = declare("8760 or 8784 hour-beginning values for each profile.")
    peaks: dict[Name, tuple[float, ...]] = declare(
        "For a profile metered more often than hourly: its highest value within each hour.", default={}
    )


class Clustering(Record):
    """How representative days are chosen from a whole year."""

    days: int = declare(
        "Representative days, the peak day among them. Demand charges add each month's peak day.",
        default=8,
        ge=2,
        le=365,
    )
    seed: int = declare("Seed of the random starts. The same seed gives the same days.", default=0, ge=0)
    extra_days: tuple[datetime.date, ...] = declare("Further days that stand for themselves alone.", default=())
    consecutive_days: bool = declare(
        "Whether a blackout that passes midnight goes on into the next date, where both days stand for themselves.",
        default=False,
    )
