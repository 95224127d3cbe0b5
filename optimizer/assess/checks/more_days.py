"""Which days the optimiser should have seen, given what the whole year showed."""

import datetime

import numpy as np

from optimizer.assess.checks.document import Rerun
from optimizer.assess.survival import Survival
from optimizer.calendars import dates_of
from optimizer.case import Case
from optimizer.case.clustering import representatives

DAYS_TO_ADD = 4


class MoreDays:
    def __init__(self, case: Case) -> None:
        assert case.year is not None
        self.case, self.dates = case, dates_of(case.year.year)
        self._known = {day.stands_for[0] for day in case.days if len(day.stands_for) == 1}
        self._added: set[datetime.date] = set()
        self._consecutive = case.clustering.consecutive_days
        self._clusters = case.clustering.days

    def for_outages(self, within: Survival) -> None:
        """The outage that is short of most power, and those short of most energy, from their start to their worst."""
        most_kw, shed_kwh, before = within.shed_kw.max(axis=1), within.shed_kwh, len(self._added)
        if not most_kw.any():
            return
        # Of the outages that are as short of power, the one that is so soonest needs the fewest days.
        soonest = np.where(most_kw >= 0.999 * most_kw.max(), within.shed_kw.argmax(axis=1), np.inf).argmin()
        seen: set[bytes] = set()
        for start in [soonest, *np.argsort(-shed_kwh, kind="stable")[: np.count_nonzero(shed_kwh)]]:
            last = start + within.shed_kw[start].argmax()
            dates = [self.dates[day % len(self.dates)] for day in range(start // 24, last // 24 + 1)]
            # A second outage with the same demand would teach the optimiser nothing.
            if (demand := within.demand_kw[start].round(3).tobytes()) in seen:
                continue
            seen.add(demand)
            if len(self._added) == before or len({*self._added, *dates} - self._known) <= before + DAYS_TO_ADD:
                self._added.update(set(dates) - self._known)
                self._consecutive |= len(dates) > 1

    def for_peaks(self, over_kw: np.ndarray, count: int = DAYS_TO_ADD) -> None:
        """The days on which an hourly series is highest above 0."""
        daily_kw = over_kw.reshape(-1, 24).max(axis=1)
        highest = [self.dates[day] for day in np.argsort(-daily_kw, kind="stable") if daily_kw[day] > 0]
        self._added.update([date for date in highest if date not in self._known][:count])

    def for_costs(self) -> None:
        self._clusters = min(2 * self._clusters, 365)

    def offers(self) -> list[Rerun]:
        clustering = self.case.clustering
        changes: dict = {"extra_days": [date.isoformat() for date in sorted({*clustering.extra_days, *self._added})]}
        sentences = []
        if self._added:
            listed = " and ".join(", ".join(f"{date.day} {date:%B}" for date in sorted(self._added)).rsplit(", ", 1))
            sentences.append(f"Adds {listed} to the representative days, so that the design must cope with them too.")
        if self._consecutive != clustering.consecutive_days:
            changes["consecutive_days"] = True
            sentences.append("Lets a blackout run on from one such day into the next.")
        if self._clusters != clustering.days:
            changes["days"] = self._clusters
            sentences.append(f"Groups the year into {self._clusters} kinds of day in place of {clustering.days}.")
        if sentences and representatives(self.case) is None:
            sentences.append("All days are then chosen from the year, in place of those that the case lists.")
        title, description = "Run again with the worst days added", " ".join(sentences)
        rerun = Rerun(kind="days", title=title, description=description, changes={"clustering": changes})
        return [rerun] if sentences else []
