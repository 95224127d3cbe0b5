"""Where to cut a feeder: a quick search for partitions that are worth designing."""

from collections.abc import Callable, Iterable
from itertools import chain, islice, zip_longest

import numpy as np

from optimizer.assess.built import BuiltFeeder
from optimizer.assess.failures import line_component
from optimizer.case import Case
from optimizer.case.wiring import may_stand
from optimizer.result import Design

Cuts = tuple[int, ...]  # the nodes at which parts begin, in rising order, less the PCC

SMALLEST_PART = 0.25  # of an equal share of the load


def propose(case: Case, max_parts: int, each: int) -> list[tuple[str, ...]]:
    """Up to `each` sets of boundary lines for 2, 3, … `max_parts` parts.

    They take turns from two searches: for the most lost load that islanding from upstream faults would save, and for
    the most even split of the load.
    """
    search = _BoundarySearch(case, max_parts)
    scores = (search.lost_load_saved, search.evenness)
    best: list[Cuts] = [(), ()]
    proposals = []
    for _ in range(1, max_parts):
        rankings = [search.ranked(score, start) for score, start in zip(scores, best, strict=True)]
        in_turn = list(filter(None, chain.from_iterable(zip_longest(*rankings))))
        if not in_turn:
            break
        best = [(ranking or in_turn)[0] for ranking in rankings]
        # Cuts along a stretch of line with no load on it give the same parts.
        distinct: dict[tuple[float, ...], Cuts] = {}
        for cuts in in_turn:
            distinct.setdefault(tuple(round(kw, 6) for kw in search.by_part(cuts, search.load_kw)), cuts)
        lines = search.tree.lines
        proposals += [tuple(lines[node - 1].line for node in cuts) for cuts in islice(distinct.values(), each)]
    return proposals


class _BoundarySearch:
    """Lists by node hold the sum at and below it."""

    def __init__(self, case: Case, max_parts: int) -> None:
        grid = BuiltFeeder(case, Design())
        self.tree = tree = grid.tree
        mean_kw = grid.load_kva(grid.hours).real @ grid.timeline.weight / grid.timeline.weight.sum()
        self.load_kw, self.lost_load_per_hour, self.served_loads = (
            tree.sum_below(grid.loads_to_nodes @ values).tolist()
            for values in (mean_kw, mean_kw * grid.lost_load_per_kwh, 1.0 * (mean_kw * grid.customers > 0))
        )
        machines, fits = {*case.generators, *case.storage}, may_stand(case, grid.wiring)
        allowed = {
            bus.bus: machines if bus.technologies is None else machines & {*bus.technologies} for bus in case.buses
        }
        sites = {bus for bus, names in allowed.items() if any(fits(name, bus) for name in names)}
        sites = sites if case.fixed.other_units else set()
        sites |= {unit.bus for unit in case.existing_units} | {unit.bus for unit in case.fixed.units}
        self.sites = tree.sum_below(np.array([bus in sites for bus in tree.buses], dtype=float)).tolist()
        faults = [line_component(grid, node) for node in range(1, tree.size)]
        self.hours_out_above = tree.sum_above(np.array([0.0, *(rate * hours for rate, hours, _ in faults)])).tolist()
        self.end = tree.end.tolist()

        fixed = {*case.fixed.lines_built, *case.fixed.lines_opened}
        ends = [tree.nodes([line.from_bus, line.to_bus]) for line in case.branches if line.line in fixed]
        self.nodes = [
            node
            for node in range(1, tree.size)
            if self.load_kw[node] >= SMALLEST_PART * self.load_kw[0] / max_parts
            and all((node <= first < self.end[node]) == (node <= second < self.end[node]) for first, second in ends)
        ]

    def by_part(self, cuts: Cuts, below: list[float]) -> list[float]:
        """Each part's own share of a sum."""
        roots = (0, *cuts)
        own = [below[root] for root in roots]
        for index, root in enumerate(cuts):
            parent = next(earlier for earlier in range(index, -1, -1) if root < self.end[roots[earlier]])
            own[parent] -= below[root]
        return own

    def lost_load_saved(self, cuts: Cuts) -> float:
        values = self.by_part(cuts, self.lost_load_per_hour)[1:]
        return sum(value * self.hours_out_above[root] for root, value in zip(cuts, values, strict=True))

    def evenness(self, cuts: Cuts) -> float:
        return -sum(kw**2 for kw in self.by_part(cuts, self.load_kw))

    def is_viable(self, cuts: Cuts) -> bool:
        return (
            min(self.by_part(cuts, self.load_kw)) >= SMALLEST_PART * self.load_kw[0] / (len(cuts) + 1)
            and min(self.by_part(cuts, self.served_loads)) > 0.5
            and min(self.by_part(cuts, self.sites)) > 0.5
        )

    def ranked(self, score: Callable[[Cuts], float], start: Cuts) -> list[Cuts]:
        """Add a cut, then move one at a time while that gains. Returns all that were seen, the best first."""
        seen: dict[Cuts, float] = {}

        def add_one_to(bases: Iterable[Cuts]) -> Cuts:
            for cuts in (tuple(sorted((*base, node))) for base in bases for node in self.nodes if node not in base):
                if cuts not in seen and self.is_viable(cuts):
                    seen[cuts] = score(cuts)
            return max(seen, key=seen.__getitem__, default=())

        current, best = None, add_one_to([start])
        while best != current:
            current, best = best, add_one_to(best[:index] + best[index + 1 :] for index in range(len(best)))
        return sorted(seen, key=seen.__getitem__, reverse=True)
