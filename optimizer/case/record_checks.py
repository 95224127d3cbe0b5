"""What can be wrong between the fields of one record. Any field may be None, if it was refused on its own."""

import calendar
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from optimizer.case.days import Day, Year
from optimizer.case.element_checks import element_problems
from optimizer.case.elements import Element
from optimizer.case.feeder import Bus, Line, Site
from optimizer.case.field_problems import Path
from optimizer.case.sections import Gev, Islanding, Network
from optimizer.case.technologies import Technology
from optimizer.fields import Record
from optimizer.problems import Problem

PROBABILITY_TOLERANCE = 0.001


def problem(message: str, remedy: str, *path: str | int) -> Problem:
    return Problem(message, remedy, path=path)


def placed_at(path: Path, problems: Iterable[Problem]) -> Iterator[Problem]:
    """The problems of a part that stands at `path` of its document."""
    return (replace(found, path=(*path, *found.path)) for found in problems)


def record_problems(part: object, path: Path) -> Iterator[Problem]:
    """The problems of every record within `part`, which stands at `path` of its document."""
    if isinstance(part, Record):
        yield from placed_at(path, _own_problems(part))
        part = vars(part)
    if isinstance(part, dict):
        for key, item in part.items():
            if isinstance(item, Record | dict | tuple):
                yield from record_problems(item, (*path, key))
    elif isinstance(part, tuple) and part and isinstance(part[0], Record):
        for index, item in enumerate(part):
            yield from record_problems(item, (*path, index))


def _own_problems(record: Record) -> Iterator[Problem]:
    match record:
        case Bus():
            yield from _half_positions(record)
        case Line() if record.from_bus is not None and record.from_bus == record.to_bus:
            yield problem(f"Both ends are at bus '{record.to_bus}'.", "Join two different buses.", "to_bus")
        case Element():
            yield from element_problems(record)
        case Technology() | Site():
            yield from _ordered(record, "min_kva", "max_kva")
            if getattr(record, "phases", None) == 2:
                yield problem("A unit has one phase or three.", "Enter 1 or 3.", "phases")
        case Network():
            yield from _ordered(record, "min_voltage_pu", "max_voltage_pu")
            yield from _pcc_voltage(record)
            if (ohms := record.source_impedance_ohm) is not None and (len(ohms) != 4 or min(ohms) < 0):
                remedy = "Give R1, X1, R0 and X0, each 0 or more."
                yield problem("This is not the impedance of a source.", remedy, "source_impedance_ohm")
        case Islanding():
            yield from _durations(record)
        case Day():
            yield from _lengths(record.profiles, 24, "profiles")
        case Year() if record.year is not None:
            hours = 24 * (365 + calendar.isleap(record.year))
            yield from _lengths(record.profiles, hours, "profiles")
            yield from _lengths(record.peaks, hours, "peaks")


def _half_positions(bus: Bus) -> Iterator[Problem]:
    for pair in (("x", "y"), ("longitude", "latitude")):
        unset = [key for key in pair if getattr(bus, key) is None]
        if len(unset) == 1:
            yield problem("Half of the position is missing.", f"Give both {' and '.join(pair)}, or neither.", *unset)


def _ordered(record: Record, low_key: str, high_key: str) -> Iterator[Problem]:
    low, high = getattr(record, low_key), getattr(record, high_key)
    if low is not None and high is not None and low > high:
        yield problem(f"{low:g} is above {high_key}, which is {high:g}.", f"Lower it, or raise {high_key}.", low_key)


def _pcc_voltage(network: Network) -> Iterator[Problem]:
    low, held, high = network.min_voltage_pu, network.pcc_voltage_pu, network.max_voltage_pu
    if low and held and high and not low <= held <= high:
        message = f"{held:g} pu is outside the voltage limits, {low:g} to {high:g} pu."
        yield problem(message, "Move it within them, or leave it unset.", "pcc_voltage_pu")


def _durations(islanding: Islanding) -> Iterator[Problem]:
    gev, chances, hours = islanding.duration_gev, islanding.duration_probabilities, islanding.max_hours
    key = "duration_probabilities"
    if gev is None and chances is None:
        yield problem("Nothing says how long blackouts last.", f"Give either duration_gev or {key}.", key)
    elif gev is not None and chances is not None:
        yield problem("Durations are given twice.", f"Give either duration_gev or {key}, not both.", key)
    if chances is not None:
        if hours is not None and len(chances) != hours:
            message = f"There are {len(chances)} probabilities, but max_hours is {hours}."
            yield problem(message, "Give one for each duration from 1 hour to max_hours.", key)
        if min(chances, default=0) < 0:
            yield problem(f"The probability {min(chances):g} is negative.", "Enter 0 or more.", key)
        elif abs(sum(chances) - 1) > PROBABILITY_TOLERANCE:
            yield problem(f"The probabilities sum to {sum(chances):g}.", "Make them sum to 1.", key)
    elif gev and hours and None not in vars(gev).values() and not _share(gev, hours) - _share(gev, 0) > 1e-9:
        message = f"This distribution gives no chance to any duration from 0 to {hours} hours."
        yield problem(message, "Check its location and scale, which are in hours.", "duration_gev")


def _share(gev: Gev, hours: float) -> float:
    """The share of events that are over within `hours`."""
    reduced = (hours - gev.location) / gev.scale
    if gev.shape * reduced <= -1:
        return float(gev.shape < 0)
    exponent = -math.log1p(gev.shape * reduced) / gev.shape if gev.shape else -reduced
    return math.exp(-math.exp(min(exponent, 700)))


def _lengths(series: dict[str, tuple[float, ...]], hours: int, key: str) -> Iterator[Problem]:
    for name, values in series.items():
        if values is not None and len(values) != hours:
            yield problem(f"There are {len(values):,} values.", f"Give {hours:,}: one for each hour.", key, name)
