"""Faults that devices clear, switches isolate and ties restore. docs/checks.md states the rules."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from optimizer.case.fuses import protected_lines
from optimizer.model.system import System


@dataclass(eq=False)
class _SwitchingZone:
    """What can be reached without passing a switch. It and all below it are the buses at and below `bus`."""

    bus: int
    switching_hours: float  # of the switch at its top
    automatic: bool  # that switch is a protective device
    sections: list["_SwitchingZone"] = field(default_factory=list)
    cleared_at: int = 0  # the top bus of what loses supply when one of its lines fails
    repair_hours: float = 0.0  # the longest among its lines that can fail


class Protection:
    """Outage rates and hours with today's ties, and the hours that each set of candidate ties would save."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._lines = lines = protected_lines(system.case)
        default_hours = system.case.faults.switching_hours
        self._switching = [default_hours if x.switching_hours is None else x.switching_hours for x in lines]
        self._ties = [index for index, line in enumerate(lines) if line.status == "open" and line.switchable]
        self._ties += system.ties.tolist()
        tree = system.today
        self._peak_kva = np.hypot(tree.below(system.demand_kw), tree.below(system.demand_kvar)).max(axis=1)
        # (the section's top bus, candidates of which one will do) -> outage hours a year saved at each of its buses
        self.savings: dict[tuple[int, tuple[int, ...]], float] = defaultdict(float)

        # What is marked at a bus holds for every bus at and below it.
        rates, hours = np.zeros(system.size), np.zeros(system.size)
        self._failing: dict[_SwitchingZone, None] = {}
        self._tie_hours: dict[_SwitchingZone, dict[int, float]] = {}
        for line, zone, cleared_at in self._failures():
            rate, repair_hours = system.line_failures[line], system.repair_hours[line]
            if rate:
                self._failing[zone] = None
                zone.cleared_at, zone.repair_hours = cleared_at, max(zone.repair_hours, repair_hours)
            waiting_hours = min(zone.switching_hours, repair_hours)
            rates[cleared_at] += rate
            hours[cleared_at] += rate * waiting_hours
            hours[zone.bus] += rate * (repair_hours - waiting_hours)
            for section in zone.sections if rate else ():
                hours[section.bus] -= rate * (repair_hours - self._restore(zone, section, rate, repair_hours))
        self.rates, self.hours = tree.along(rates), tree.along(hours)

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

    def _restoring_ties(self, zone: _SwitchingZone, section: _SwitchingZone) -> dict[int, float]:
        """The hours after which each tie that can feed a section would do so."""
        if section in self._tie_hours:
            return self._tie_hours[section]
        system, tree = self.system, self.system.today
        isolating_hours = max(section.switching_hours, 0.0 if zone.automatic else zone.switching_hours)
        times = self._tie_hours[section] = {}
        for tie in self._ties:
            position = tree.first[system.ends[tie]]
            inside, dark = (
                (tree.first[bus] <= position) & (position < tree.last[bus]) for bus in (section.bus, zone.bus)
            )
            has_phases = system.line_duty[tie] == system.line_duty[tree.line[section.bus]]
            if inside.any() and not dark.all() and has_phases and system.rating_kva[tie] >= self._peak_kva[section.bus]:
                times[tie] = max(isolating_hours, self._switching[tie])
        return times

    def _restore(self, zone: _SwitchingZone, section: _SwitchingZone, rate: float, repair_hours: float) -> float:
        """Hours until a section is back with today's ties. Notes what candidates would save on that."""
        system, times = self.system, self._restoring_ties(zone, section)
        today_hours = min([repair_hours, *(time for tie, time in times.items() if not system.candidate[tie])])
        steps = sorted({today_hours, *(time for time in times.values() if time < today_hours)})
        for quicker, slower in zip(steps, steps[1:], strict=False):
            ties = tuple(tie for tie, time in times.items() if time <= quicker)
            self.savings[section.bus, ties] += rate * (slower - quicker)
        return today_hours

    def longest_hours(self, in_service: np.ndarray) -> np.ndarray:
        """For each bus, the longest that a line's failure leaves it without supply when these ties are built."""
        tree, usable = self.system.today, in_service | ~self.system.candidate
        longest = np.zeros(self.system.size)  # in the tree's order

        def below(bus: int, top: int) -> slice:
            return slice(tree.first[bus] - tree.first[top], tree.last[bus] - tree.first[top])

        for zone in self._failing:
            top = zone.cleared_at
            interrupted = longest[below(top, tree.root)]
            hours = np.full(len(interrupted), zone.switching_hours)
            hours[below(zone.bus, top)] = np.inf
            for section in zone.sections:
                times = [time for tie, time in self._restoring_ties(zone, section).items() if usable[tie]]
                hours[below(section.bus, top)] = min(times, default=np.inf)
            np.maximum(interrupted, np.minimum(hours, zone.repair_hours), out=interrupted)
        return longest[tree.first]

    def hours_with(self, in_service: np.ndarray) -> np.ndarray:
        saved = np.zeros(self.system.size)
        for (bus, ties), hours in self.savings.items():
            saved[bus] += hours * in_service[list(ties)].any()
        return self.hours - self.system.today.along(saved)
