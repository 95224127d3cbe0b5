"""How far apart the readings are: at one interval, at one that changes, or at none."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from optimizer.files.series.clock_changes import midnights_moved_on
from optimizer.files.series.columns import Timed
from optimizer.files.series.options import SeriesOptions
from optimizer.files.series.stamps import DAY_MINUTES
from optimizer.problems import counted

STEPS_MINUTES = np.array([60, 30, 20, 15, 12, 10, 6, 5, 4, 3, 2, 1])
LONGEST_USUAL_GAP_MINUTES = 90
_SUSTAINED = 12  # so many like gaps in a row are an interval, and not missing readings


@dataclass(frozen=True)
class Spacing:
    """For the rows in the order given."""

    kind: Literal["even", "changing", "uneven"]
    step_minutes: int  # of a grid on which every row begins and ends
    begins: np.ndarray  # minutes on the file's own clock
    lengths: np.ndarray
    ending: bool  # a stamp marks the end of its interval
    notes: tuple[str, ...]


def find_spacing(timed: Timed, order: np.ndarray, options: SeriesOptions) -> Spacing:
    assert timed.moments is not None
    stamps = timed.moments.minutes[order]
    gaps = np.diff(np.unique(stamps))
    if not len(gaps):
        timed.refuse(-1, "All rows have the same time.", "Give a year of readings.")
    steps = _nearest_steps(gaps)
    usual = int(np.bincount(steps, minlength=2)[1:].argmax()) + 1
    has_many_gaps = options.fill and usual >= 5 and steps.max() and not (gaps.round() % usual).any()
    if (steps == usual).mean() < 0.3 and not has_many_gaps:
        return _uneven(timed, stamps, options)
    lasting = _lasting_steps(steps, usual)
    stated = _stated_minutes(timed, order, float(np.median(gaps)))
    step = int(np.gcd.reduce(np.append(lasting if stated is None else stated, [usual])))
    minutes, is_off = _snapped(stamps, step)
    if is_off.mean() > 0.01 or (is_off.any() and options.fill):
        return _uneven(timed, stamps, options)
    for index in np.flatnonzero(is_off)[:1]:
        remedy = "Correct it, or choose to fill gaps, which lets each reading hold until the next"
        timed.ask(order[index], f"This time is off the file's {step}-minute steps.", remedy, "fill")
    notes = []
    if moved := int((np.abs(minutes - stamps) > 1 / 120).sum()):
        notes.append(f"{counted(moved, 'stamp')} less than a minute off the {step}-minute steps moved onto them.")
    place = np.searchsorted(np.unique(stamps), stamps)
    minutes = midnights_moved_on(minutes, usual)
    by_span = minutes.min() % DAY_MINUTES == lasting[0] and minutes.max() % DAY_MINUTES == 0
    ending = bool(minutes[0] % step == 0) and _marks_end(timed, options, bool(by_span))
    lengths = lasting[(place - ending).clip(0, len(gaps) - 1)] if stated is None else stated
    sizes = [str(size) for size in np.unique(lengths)[::-1]]
    where = f"stamped at the {'end' if ending else 'beginning'} of each interval"
    if len(sizes) == 1:
        notes.insert(0, f"{step}-minute data, {where}.")
    else:
        notes.insert(0, f"The interval changes, and is {' or '.join(sizes[:8])} minutes, {where}.")
        notes.insert(1, "A longer reading is spread evenly over its interval, so it shows no shorter peak.")
    begins = minutes - minutes % step - lengths * ending
    return Spacing("even" if len(sizes) == 1 else "changing", step, begins, lengths, ending, tuple(notes))


def _nearest_steps(gaps: np.ndarray) -> np.ndarray:
    """The step that each gap is, if both of its stamps may be a little off. 0 where it is none."""
    steps = STEPS_MINUTES[np.abs(gaps[:, None] - STEPS_MINUTES).argmin(axis=1)]
    return np.where(np.abs(gaps - steps) < 2 * np.minimum(1, steps / 5), steps, 0)


def _lasting_steps(steps: np.ndarray, usual: int) -> np.ndarray:
    """For each gap, the interval in force there."""
    starts = np.flatnonzero(np.diff(steps, prepend=-1))
    sizes = np.diff(starts, append=len(steps))
    sustained = np.repeat(sizes >= _SUSTAINED, sizes) & (steps > 0)
    known = steps[sustained]
    if not len(known) or np.ptp(known) == 0:
        return np.full(len(steps), known[0] if len(known) else usual)
    latest = np.maximum.accumulate(np.where(sustained, np.arange(len(steps)), sustained.argmax()))
    return np.where(np.isin(steps, known), np.minimum(steps[latest], steps), steps[latest])


def _stated_minutes(timed: Timed, order: np.ndarray, usual_gap: float) -> np.ndarray | None:
    """Each row's length, where a column gives several. It is in the unit that makes most rows reach the next."""
    if timed.durations is None or np.ptp(timed.durations) == 0:
        return None
    for per_minute in (1, 60, 1 / 60):
        minutes = timed.durations[order] / per_minute
        if abs(np.median(minutes) - usual_gap) < 1 and 1 <= minutes.min() <= minutes.max() <= 32 * DAY_MINUTES:
            return minutes.round().astype(int)
    return None


def _snapped(stamps: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
    """The stamps on their steps, and which of them are a minute or more off."""

    def onto(phase: int) -> tuple[np.ndarray, np.ndarray]:
        minutes = ((stamps - phase) / step).round().astype(int) * step + phase
        return minutes, np.abs(minutes - stamps) > min(1, step / 2.5) - 1e-4

    usual_phase = int(np.bincount(stamps.round().astype(int) % step).argmax())
    return min(onto(0), onto(usual_phase), key=lambda found: found[1].sum())


def _marks_end(timed: Timed, options: SeriesOptions, otherwise: bool) -> bool:
    if options.stamps:
        return options.stamps == "ending"
    return otherwise if timed.marks_end is None else timed.marks_end


def _uneven(timed: Timed, stamps: np.ndarray, options: SeriesOptions) -> Spacing:
    """As a historian records by exception. The lengths are only the longest for which a reading may hold."""
    gaps = np.diff(np.unique(stamps))
    usual = float(np.median(gaps))
    if usual > LONGEST_USUAL_GAP_MINUTES:
        days = usual / DAY_MINUTES
        apart = "a day" if days == 1 else f"{days:.3g} days" if days > 1 else f"{usual:.0f} minutes"
        remedy = "Give 5-, 15-, 30- or 60-minute data, or name the column with the time of day"
        timed.ask(0, f"The readings are {apart} apart.", remedy, "time_column")
    ending = _marks_end(timed, options, False)
    longest = int(np.clip(3 * np.quantile(gaps, 0.99), 120, DAY_MINUTES))
    note = (
        f"The readings are unevenly spaced, usually {usual:.3g} minutes apart. Each holds "
        f"{'since the one before' if ending else 'until the next'}, for up to {longest / 60:.2g} h, and the values "
        "are time-weighted means."
    )
    return Spacing("uneven", 1, stamps.round().astype(int), np.full(len(stamps), longest), ending, (note,))
