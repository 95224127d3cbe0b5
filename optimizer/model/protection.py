"""Faults that devices clear, switches isolate and ties restore. docs/checks.md states the rules."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from optimizer.case.fuses import protected_lines
from optimizer.model.feeder import FeederData


@dataclass(eq=False)
class _SwitchingZone:
    """What can be reached without passing a switch. It and all below it are the buses at and below `bus`."""

    bus: int
    switching_hours: float  # of the switch at its top
    automatic: bool  # that switch is a protective device
    sections: list["_SwitchingZone"] = field(default_factory=list)


@dataclass(frozen=True)
class Exposure:
    """For each bus, its outages a year and their hours with today's ties, and what candidates would save."""

    rates: np.ndarray
    hours: np.ndarray
    # (the section's top bus, candidates of which one will do) -> outage hours a year saved at each of its buses
    savings: dict[tuple[int, tuple[int, ...]], float]


class Protection:
    def __init__(self, system: FeederData) -> None:
        self.system = system
        self._lines = lines = protected_lines(system.case)
        default_hours = system.case.faults.switching_hours
        self._switching = [default_hours if x.switching_hours is None else x.switching_hours for x in lines]
        self._ties = [index for index, line in enumerate(lines) if line.status == "open" and line.switchable]
        self._ties += system.ties.tolist()
        tree = system.today
        self._peak_kva = np.hypot(tree.below(system.demand_kw), tree.below(system.demand_kvar)).max(axis=1)
        self._tie_hours: dict[_SwitchingZone, dict[_SwitchingZone, dict[int, float]]] = {}
        self._failing = {line: (zone, top) for line, zone, top in self._failures() if system.line_failures[line]}

    def exposure(self, counted: np.ndarray) -> Exposure:
        """To the failures of the `counted` lines. What is marked at a bus holds for every bus at and below it."""
        system, savings = self.system, defaultdict[tuple[int, tuple[int, ...]], float](float)
        rates, hours = np.zeros(system.size), np.zeros(system.size)
        for line, (zone, cleared_at) in self._failing.items():
            if not counted[line]:
                continue
            rate, repair_hours = system.line_failures[line], system.repair_hours[line]
            waiting_hours = min(zone.switching_hours, repair_hours)
            rates[cleared_at] += rate
            hours[cleared_at] += rate * waiting_hours
            hours[zone.bus] += rate * (repair_hours - waiting_hours)
            for section, times in self._restorable(zone).items():
                today_hours = self._todays_hours(times, repair_hours)
                hours[section.bus] -= rate * (repair_hours - today_hours)
                steps = sorted({today_hours, *(time for time in times.values() if time < today_hours)})
                for quicker, slower in pairwise(steps):
                    ties = tuple(tie for tie, time in times.items() if time <= quicker)
                    savings[section.bus, ties] += rate * (slower - quicker)
        return Exposure(system.today.along(rates), system.today.along(hours), savings)

    def cleared_at(self, lines: np.ndarray) -> list[int]:
        """The top bus of what loses supply when each of these lines fails."""
        return [self._failing[line][1] for line in lines.tolist()]

    def outage_hours(self, line: int, buses: np.ndarray, usable: np.ndarray) -> np.ndarray:
        """How long a line's failure cuts off these buses, with the `usable` ties."""
        (zone, cleared_at), tree = self._failing[line], self.system.today
        hours = np.zeros(len(buses))

        def mark(top: int, time: float) -> None:
            hours[tree.in_subtree(top, buses)] = time

        mark(cleared_at, zone.switching_hours)
        mark(zone.bus, np.inf)
        for section, times in self._restorable(zone).items():
            mark(section.bus, min((time for tie, time in times.items() if usable[tie]), default=np.inf))
        return np.minimum(hours, self.system.repair_hours[line])

    def _failures(self) -> list[tuple[int, _SwitchingZone, int]]:
        """Each closed line, its zone, and the top bus of what loses supply when it fails."""
        system, tree = self.system, self.system.today
        zone_of = {system.pcc: _SwitchingZone(system.pcc, 0.0, automatic=True)}
        cleared_at = {system.pcc: system.pcc}
        failures = []
        for bus in tree.order[1:].tolist():
            index, parent = int(tree.line[bus]), int(tree.parent[bus])
            line, zone, cleared = self._lines[index], zone_of[parent], cleared_at[parent]
            upstream, downstream = ("from", "to") if system.ends[index, 0] == parent else ("to", "from")
            for end in (upstream, downstream):
                device = line.device != "none" and line.device_end == end
                if device or line.disconnector in (end, "both"):
                    zone.sections.append(_SwitchingZone(bus, self._switching[index], device))
                    zone = zone.sections[-1]
                cleared = bus if device else cleared
                if end == upstream:
                    failures.append((index, zone, cleared))
            zone_of[bus], cleared_at[bus] = zone, cleared
        return failures

    def _restorable(self, zone: _SwitchingZone) -> dict[_SwitchingZone, dict[int, float]]:
        """The sections below a zone that some tie can feed."""
        if zone not in self._tie_hours:
            every = {section: self._restoring_ties(zone, section) for section in zone.sections}
            self._tie_hours[zone] = {section: times for section, times in every.items() if times}
        return self._tie_hours[zone]

    def _restoring_ties(self, zone: _SwitchingZone, section: _SwitchingZone) -> dict[int, float]:
        """The hours after which each tie that can feed a section would do so."""
        system, tree = self.system, self.system.today
        isolating_hours = max(section.switching_hours, 0.0 if zone.automatic else zone.switching_hours)
        times = {}
        for tie in self._ties:
            inside, dark = (tree.in_subtree(top, system.ends[tie]) for top in (section.bus, zone.bus))
            has_phases = system.line_duty[tie] == system.line_duty[tree.line[section.bus]]
            if inside.any() and not dark.all() and has_phases and system.rating_kva[tie] >= self._peak_kva[section.bus]:
                times[tie] = max(isolating_hours, self._switching[tie])
        return times

    def _todays_hours(self, times: dict[int, float], repair_hours: float) -> float:
        return min([repair_hours, *(time for tie, time in times.items() if not self.system.candidate[tie])])

    def longest_hours(self, in_service: np.ndarray, counted: np.ndarray) -> np.ndarray:
        """For each bus, the longest that one of the `counted` lines leaves it without supply, with these ties built."""
        system, slowest = self.system, dict[_SwitchingZone, int]()
        for line, (zone, _) in self._failing.items():
            if counted[line] and system.repair_hours[line] >= system.repair_hours[slowest.get(zone, line)]:
                slowest[zone] = line
        longest, usable = np.zeros(system.size), in_service | ~system.candidate
        for line in slowest.values():
            np.maximum(longest, self.outage_hours(line, np.arange(system.size), usable), out=longest)
        return longest

    def hours_with(self, exposure: Exposure, in_service: np.ndarray) -> np.ndarray:
        saved = np.zeros(self.system.size)
        for (bus, ties), hours in exposure.savings.items():
            saved[bus] += hours * in_service[list(ties)].any()
        return exposure.hours - self.system.today.along(saved)
