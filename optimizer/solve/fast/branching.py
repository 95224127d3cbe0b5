"""Which integer decision to split the search on, and how to round a relaxed solution by diving."""

import math
from typing import NamedTuple

import numpy as np

from optimizer.solve.fast.master import Master

INTEGER_TOLERANCE = 1e-5
TOTAL, REGION, SITE, TIE, OPENED, FORMER = range(6)
TECHNOLOGY_KINDS = (TOTAL, FORMER)  # they say what is built, and not where


class Restriction(NamedTuple):
    """Bounds on one of `Branching.columns`, by its position there."""

    position: int
    lower: float
    upper: float


Restrictions = tuple[Restriction, ...]


class Branching:
    def __init__(self, master: Master) -> None:
        self.master, self.program = master, master.program
        below, topology = master.counts.below.columns, master.topology
        parts = [
            below[:, 0],
            below[:, 1:].ravel(),
            master.investment.installed.columns,
            topology.tie_in_service.columns,
            topology.opened.columns,
            master.investment.forming.technology_flags.columns,
        ]
        self.columns = np.concatenate(parts)
        self.kind = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        self.position = {column: index for index, column in enumerate(self.columns.tolist())}
        self.program.sync()
        self._free = self.program.lower[self.columns].copy(), self.program.upper[self.columns].copy()
        technologies, zones = below.shape
        site_technology = [site.technology for site in master.investment.sites]
        technology = [*range(technologies), *np.repeat(np.arange(technologies), zones - 1), *site_technology]
        self.technology = np.pad(np.array(technology, dtype=int), (0, len(self.columns) - len(technology)))
        # What a branch has gained so far, down and up: for each decision, and for its kind to start from.
        self._gains = np.zeros((2, len(self.columns)))
        self._tries = np.zeros((2, len(self.columns)))
        self._dived = -np.inf
        self._family = self.kind * max(technologies, 1) + self.technology

    def apply(self, restrictions: Restrictions) -> None:
        lower, upper = (bounds.copy() for bounds in self._free)
        for index, low, high in restrictions:
            lower[index], upper[index] = max(lower[index], low), min(upper[index], high)
        self.program.set_bounds(self.columns, lower, upper)

    def fixing(self, columns: np.ndarray, values: np.ndarray) -> Restrictions:
        pairs = zip(columns.tolist(), values.tolist(), strict=True)
        return tuple(Restriction(self.position[column], value, value) for column, value in pairs)

    def values(self) -> tuple[np.ndarray, np.ndarray]:
        """In the last solution, and which of them are fractional."""
        values = self.program.solution[self.columns]
        return values, np.abs(values - values.round()) > INTEGER_TOLERANCE

    def choose(self) -> int | None:
        values, fractional = self.values()
        part = values % 1
        estimates = []
        for gains, tries, distance in zip(self._gains, self._tries, (part, 1 - part), strict=True):
            overall = (gains.sum() + 1) / (tries.sum() + 1)
            by_family = (np.bincount(self._family, gains) + overall) / (np.bincount(self._family, tries) + 1)
            estimates.append((gains + by_family[self._family]) / (tries + 1) * distance + 1e-9)
        score = estimates[0] * estimates[1]
        for kinds in ([FORMER], [TOTAL], [REGION, SITE, TIE], [OPENED]):
            if (open_ := fractional & np.isin(self.kind, kinds)).any():
                return int(np.where(open_, score, -1).argmax())
        return None

    def learn(self, index: int, upwards: bool, distance: float, gain: float) -> None:
        self._gains[int(upwards), index] += min(max(gain, 0), self.master.absolute_gap) / max(distance, 0.05)
        self._tries[int(upwards), index] += 1

    def dive(self, restrictions: Restrictions, cutoff: float) -> bool:
        """From the last solution, under `restrictions`, to one with integral sites and ties. False on a dead end."""
        self._dived = self.program.objective
        formers = np.flatnonzero((self.kind == FORMER) & (self.values()[0] > 0.5)).tolist()
        restrictions += tuple(Restriction(position, 1, 1) for position in formers)
        for total in np.flatnonzero(self.kind == TOTAL)[::-1].tolist():
            values, fractional = self.values()
            if (fractional & (self.kind == SITE) & (self.technology == total)).any():
                least = max(math.floor(values[total] + INTEGER_TOLERANCE), 1)
                steps: list[Restrictions] = [(Restriction(total, count, count),) for count in (least, least + 1)]
                if fractional[total]:
                    bounds = [self._bound(restrictions + step, cutoff) for step in steps]
                    steps = steps[:: 1 if bounds[0] <= bounds[1] else -1]
                if not (step := self._first_open(restrictions, [*steps, (Restriction(total, least, np.inf),)], cutoff)):
                    return False
                restrictions += step
        while steps := self._next_steps():
            if not (step := self._first_open(restrictions, steps, cutoff)):
                return False
            restrictions += step
        return True

    def _bound(self, restrictions: Restrictions, cutoff: float) -> float:
        self.apply(restrictions)
        self.master.relax(cutoff)
        return self.program.objective

    def _first_open(self, restrictions: Restrictions, steps: list[Restrictions], cutoff: float) -> Restrictions | None:
        """The first step that costs little, or else the cheapest. It is left solved."""
        bounds = []
        for step in steps:
            bounds.append(self._bound(restrictions + step, cutoff))
            if bounds[-1] < min(cutoff, self._dived + self.master.absolute_gap):
                break
        best = int(np.argmin(bounds))
        if bounds[best] >= cutoff:
            return None
        self._dived = bounds[best] if best == len(bounds) - 1 else self._bound(restrictions + steps[best], cutoff)
        return steps[best] if self._dived < cutoff else None

    def _next_steps(self) -> list[Restrictions]:
        """What to fix next, and what to try instead if that fails."""
        values, fractional = self.values()
        if not (fractional & (self.kind < OPENED)).any():
            return []
        open_ = np.flatnonzero(fractional & (self.kind == TIE))
        if len(open_):
            surest = open_[np.argsort(-np.abs(values[open_] - 0.5), kind="stable")][: math.ceil(len(open_) / 2)]
            return self._rounding(surest.tolist(), values.round())

        open_ = np.flatnonzero(fractional & (self.kind == SITE))
        likeliest = open_[np.argsort(-values[open_], kind="stable")]
        if values[likeliest[0]] < 0.5 and (region := self._median_region(values, fractional)) is not None:
            least = math.ceil(values[region])
            return [(Restriction(region, least, np.inf),), (Restriction(region, 0, least - 1),)]
        count = max(1, np.count_nonzero(values[open_] > 0.85), np.count_nonzero(values[open_] > 0.5) // 2)
        # A small flag may stand for a large unit, at the one site that has room for it.
        new_kva = self.program.solution[self.master.investment.new_kva.columns]
        largest = int(open_[new_kva[fractional[self.kind == SITE]].argmax()])
        steps = self._rounding(likeliest[:count].tolist(), np.ones(len(values)))
        return list(dict.fromkeys([steps[0], (Restriction(largest, 1, 1),), *steps[1:]]))

    @staticmethod
    def _rounding(indices: list[int], to: np.ndarray) -> list[Restrictions]:
        batch = tuple(Restriction(index, to[index], to[index]) for index in indices)
        flipped = Restriction(indices[0], 1 - to[indices[0]], 1 - to[indices[0]])
        return list(dict.fromkeys([batch, batch[:1], (flipped,)]))

    def _median_region(self, values: np.ndarray, fractional: np.ndarray) -> int | None:
        """Of the regions that hold more than half of a spread-out site, the one that holds least."""
        regions = np.flatnonzero(fractional & (self.kind == REGION) & (values % 1 >= 0.5))
        return int(regions[np.argmin(values[regions] - 1e-9 * regions)]) if len(regions) else None
