"""Islanding statistics from an outage log, by the major event days of IEEE 1366."""

import datetime
from typing import Literal

import numpy as np
from pydantic import BaseModel

from optimizer.case.sections import Gev
from optimizer.fields import declare
from optimizer.files.ledger import question
from optimizer.files.series.stamps import DAY_MINUTES, moment
from optimizer.importers.gev import Goodness, fit_gev
from optimizer.importers.outage_columns import LogOptions
from optimizer.importers.outage_log import OutageLog, read_log
from optimizer.problems import InputError, counted, listed, refuse

MOMENTARY_MINUTES = 5
FEWEST_TO_FIT = 10
MOST_EVENTS = 20_000
# Where ordinary days are much alike, one that is no blackout can pass the threshold.
MINOR_SHARE, MINOR_HOURS = 0.05, 2


class OutageOptions(LogOptions):
    customers: int = declare("Customers in the area that the log covers.", ge=1, le=10**9)
    years: float | None = declare(
        "Time that the log covers. Unset counts from its first month to its last.",
        "years",
        default=None,
        ge=0.01,
        le=300,
    )
    events: Literal["major_days", "all"] = declare(
        "Whether the events are the major event days, or every outage: for a log of the wider grid's blackouts alone.",
        default="major_days",
    )
    keep_minor: bool = declare(
        "Count even a major event day on which under 5 % of the customers were out for under two hours.", default=False
    )


class OutageEvent(BaseModel):
    date: datetime.date
    duration_hours: float  # the mean over the customers who were out
    customers_out: float
    saidi_minutes: float


class OutageStatistics(BaseModel):
    events_per_year: float
    duration_gev: Gev | None  # unset where there are too few events
    goodness_of_fit: Goodness | None
    years: float
    outages: int
    threshold_saidi_minutes: float | None
    major_event_days: list[datetime.date]
    events: list[OutageEvent]
    daily_saidi_minutes: dict[datetime.date, float]
    notes: list[str]


def outage_statistics(data: bytes, file: str, options: OutageOptions) -> OutageStatistics:
    log = read_log(data, file, options)
    if log.customers.max() > options.customers:
        message = f"{log.customers.max():,.0f} customers are out, but only {options.customers:,} are served."
        remedy, row = "Give the customers of the whole area that the log covers", log.rows[log.customers.argmax()]
        raise InputError([question(message, remedy, "customers", file=row.file_in(log.file), row=row.number)])
    sustained = (log.minutes > MOMENTARY_MINUTES + 1e-6) & (log.customers > 0)
    notes = list(log.notes)
    if not sustained.all():
        rows = listed(log.rows[index].label for index in np.flatnonzero(~sustained))
        notes.append(f"Left out, as five minutes or less or without customers: row {rows}.")
    days, day_of = np.unique(log.start_day[sustained], return_inverse=True)
    out, minutes, starts = log.customers[sustained], log.minutes[sustained], log.start_minutes[sustained]
    daily_out, daily_saidi = np.bincount(day_of, out), np.bincount(day_of, out * minutes) / options.customers

    threshold = None
    major = np.zeros(len(days), dtype=bool)
    if len(days) > 1:
        logarithms = np.log(daily_saidi)
        threshold = float(np.exp(logarithms.mean() + 2.5 * logarithms.std(ddof=1)))
        major = daily_saidi > threshold * (1 + 1e-9)
    if options.events == "all":
        events = _events(log.start_day[sustained], out, out * minutes / options.customers, options.customers)
        notes.append("Every outage of more than five minutes counts as one islanding event.")
        in_turn = np.argsort(starts, kind="stable")
        if during := int((starts[in_turn][1:] < np.maximum.accumulate((starts + minutes)[in_turn])[:-1]).sum()):
            notes.append(
                f"{counted(during, 'outage')} began while another lasted. If they are parts of one blackout, "
                "count the major event days (--events), or merge their rows."
            )
    else:
        firsts = _storms(np.flatnonzero(major), day_of, starts, minutes, out)
        storm_out, storm_saidi = (np.add.reduceat(daily[major], firsts) for daily in (daily_out, daily_saidi))
        events = _events(days[major][firsts], storm_out, storm_saidi, options.customers)
        notes.append(
            "Each major event day (IEEE 1366, 2.5 beta, over the whole log) counts as one islanding event, which "
            "lasts the mean time that its customers were out. An outage belongs to the day on which it began."
        )
        if later := [_date(day) for day in np.delete(days[major], firsts)]:
            notes.append(
                f"These days carry on the storm of an earlier one, and are one event with it: {listed(later)}."
            )
        events = events if options.keep_minor else _without_minor(events, options.customers, notes)
    if len(events) > MOST_EVENTS:
        message = f"There are {len(events):,} events, and the limit is {MOST_EVENTS:,}."
        refuse(message, "Use the major event days (--events).", file=log.file)
    years = options.years or _years(log, notes)
    if years < 4.9 and options.events == "major_days":
        notes.append(f"IEEE 1366 asks for five years of data, and the log covers {years:.1f}.")
    gev, goodness = _fit(np.array([event.duration_hours for event in events]), options, notes)
    return OutageStatistics(
        events_per_year=round(len(events) / years, 6),
        duration_gev=gev,
        goodness_of_fit=goodness,
        years=round(years, 4),
        outages=int(sustained.sum()),
        threshold_saidi_minutes=threshold,
        major_event_days=[_date(day) for day in days[major]],
        events=events,
        daily_saidi_minutes={_date(day): float(f"{saidi:.6g}") for day, saidi in zip(days, daily_saidi, strict=True)},
        notes=notes,
    )


def _date(day: int) -> datetime.date:
    return moment(day * DAY_MINUTES).date()


def _storms(
    major_days: np.ndarray, day_of: np.ndarray, starts: np.ndarray, minutes: np.ndarray, out: np.ndarray
) -> np.ndarray:
    """Which of the major event days begin a storm.

    A day carries one on if a quarter of its customers were out before nine in ten of an earlier day's were back. The
    shares keep one stray outage from joining two storms.
    """
    firsts, over = [], -np.inf
    for place, day in enumerate(major_days):
        rows = day_of == day
        if np.quantile(starts[rows], 0.25, weights=out[rows], method="inverted_cdf") > over:
            firsts.append(place)
        over = max(over, np.quantile((starts + minutes)[rows], 0.9, weights=out[rows], method="inverted_cdf"))
    return np.array(firsts, dtype=int)


def _without_minor(events: list[OutageEvent], served: int, notes: list[str]) -> list[OutageEvent]:
    minor = [x for x in events if x.customers_out < MINOR_SHARE * served and x.duration_hours < MINOR_HOURS]
    if minor:
        notes.append(
            f"Under {MINOR_SHARE:.0%} of the customers were out, for under {MINOR_HOURS} hours, on these major event "
            f"days: {listed(event.date for event in minor)}. They count as no blackout, unless you keep them "
            "(--keep-minor)."
        )
    return [event for event in events if event not in minor]


def _events(days: np.ndarray, out: np.ndarray, saidi_minutes: np.ndarray, served: int) -> list[OutageEvent]:
    return [
        OutageEvent(
            date=_date(days[index]),
            duration_hours=round(saidi_minutes[index] * served / out[index] / 60, 6),
            customers_out=out[index],
            saidi_minutes=round(saidi_minutes[index], 6),
        )
        for index in np.argsort(days, kind="stable")
    ]


def _years(log: OutageLog, notes: list[str]) -> float:
    first, last = _date(log.start_day.min()), _date(log.start_day.max())
    months = 12 * (last.year - first.year) + last.month - first.month + 1
    notes.append(
        f"The log is taken to cover {first:%B %Y} to {last:%B %Y}. If it covers more, give the years (--years)."
    )
    return months / 12


def _fit(hours: np.ndarray, options: OutageOptions, notes: list[str]) -> tuple[Gev | None, Goodness | None]:
    if len(hours) < FEWEST_TO_FIT:
        hint = " If the log holds only blackouts, count every outage (--events)." if options.events != "all" else ""
        notes.append(f"Too few events to fit a distribution: {len(hours)}, where {FEWEST_TO_FIT} are needed.{hint}")
        return None, None
    if len(np.unique(hours)) < 4:
        notes.append("Too few different durations to fit a distribution.")
        return None, None
    gev, goodness = fit_gev(hours)
    if len(hours) < 30:
        notes.append(f"The fit rests on {len(hours)} events, so its tail is uncertain. Sweep the duration in a study.")
    if goodness.p_value < 0.05:
        notes.append(f"The GEV fits these durations poorly (p = {goodness.p_value:g}). Prefer the observed durations.")
    return gev, goodness
