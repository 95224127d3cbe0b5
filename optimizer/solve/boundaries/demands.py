"""What each bus asks of an island and brings to it, as series that add up over the buses inside."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optimizer.case.island_phases import BALANCED, IslandPhases
from optimizer.case.islands import Island
from optimizer.case.wiring import transforms, winding_at
from optimizer.solve.boundaries.prospects import Prospects


class _Draw(NamedTuple):
    row: int
    shape: int
    kva: complex
    source: Any  # the load, capacitor or transformer


class Demands:
    """A series is a table [row, shape] that multiplies `shapes`.

    Row `b` is a bus, and row `size + b` the line that feeds it, whose no-load losses count unless the bus is a top.
    """

    def __init__(self, prospects: Prospects) -> None:
        self.prospects, self.system = prospects, prospects.whole
        system, case, index, scale = (
            self.system,
            self.system.case,
            self.system.bus_index,
            self.system.case.network.load_scale,
        )
        names = list(dict.fromkeys(item.profile for table in (case.loads, case.renewables) for item in table))
        self.shapes = np.array([np.ones(system.hours), *(system.timeline.profiles[name] for name in names)])
        shape_of = {name: number for number, name in enumerate(names, start=1)}
        loads = [
            _Draw(index[x.bus], shape_of[x.profile], scale * complex(x.peak_kw, x.peak_kvar), x) for x in case.loads
        ]
        banks = [_Draw(index[x.bus], 0, -1j * x.rating_kvar, x) for x in case.capacitors]
        plants = [_Draw(index[x.bus], shape_of[x.profile], x.rating_kva, x) for x in case.renewables]
        feeds = [(bus, case.branches[line]) for bus, line in enumerate(system.today.line.tolist()) if line >= 0]
        self._drawn = loads + [x for x in banks if not x.source.switched]
        self._drawn += [_Draw(system.size + bus, 0, line.no_load_kw, line) for bus, line in feeds if line.no_load_kw]

        self.drawn_kva, self.load_kva, self.renewable_kw = map(self._series, (self._drawn, loads, plants))
        self.renewable_kva = self._series(x._replace(shape=0) for x in plants)
        switched = [x._replace(kva=abs(x.kva)) for x in banks if x.source.switched]
        self.switched_kvar = self._series(switched)
        spare = [x._replace(kva=(1 - x.source.critical_share) * x.kva) for x in loads if x.source.critical_share < 1]
        by_price = defaultdict(list)
        for draw in spare:
            if draw.kva.real:
                by_price[case.customer_classes[draw.source.customer_class].lost_load_per_kwh].append(draw)
        # For each lost-load price: what may be shed, and each load's kvar for a kW.
        self.sheddable = {
            price: (self._series(draws), np.array([x.kva.imag / x.kva.real for x in draws]))
            for price, draws in by_price.items()
        }
        # What could even the phases out, by its kVA.
        units = [_Draw(index[x.bus], 0, x.rating_kva, x) for x in case.existing_units]
        flexible = [*spare, *switched, *units, *(x._replace(shape=0) for x in plants)]
        self.uneven_kva = self._series(x._replace(kva=abs(x.kva)) for x in flexible if self._is_uneven(x.source))
        self.nesting = np.zeros(system.size, dtype=int)  # the transformers above each bus that turn its phases
        self.imbalance_kva = list(self._imbalances()) if system.phases.islands else []

    def _series(self, draws: Iterable[_Draw]) -> sparse.csr_array:
        rows, shapes, kva = (
            [getattr(x, key) for x in listed] for listed in [list(draws)] for key in ("row", "shape", "kva")
        )
        size = 2 * self.system.size, len(self.shapes)
        return sparse.csr_array(
            (np.array(kva, dtype=complex), (np.array(rows, int), np.array(shapes, int))), shape=size
        )

    def _is_uneven(self, item: Any) -> bool:
        phases = self.system.phases
        return bool(phases.islands) and (
            phases.wiring.phases_at(item.bus, item.phases) != "abc" or phases.skew(item) != BALANCED
        )

    def _imbalances(self) -> Iterator[list[sparse.csr_array]]:
        """Each phase's, as counted at the feeder's hub, then below each transformer that turns phases, and so on.

        An island counts it on one side or the other of such a transformer, by where its demand first divides.
        """
        system, tree, wiring = self.system, self.system.today, self.system.phases.wiring
        hub = system.phases.islands[0]
        turning = np.zeros(system.size)
        for line, above, bus in hub.transformers():
            windings = {winding_at(line, above), winding_at(line, bus)}
            is_whole = wiring.supply[bus].phases == "abc" and bus not in hub.path_to_hub
            turning[system.bus_index[bus]] = (
                transforms(line) and is_whole and (windings != {"grounded_wye"} or wiring.line_phases(line) != "abc")
            )
        self.nesting = tree.along(turning).round().astype(int)
        drawn_at = np.array([draw.row % system.size for draw in self._drawn], dtype=int)
        skews = np.array([self._skew(hub, draw) for draw in self._drawn])
        for level in range(self.nesting.max() + 1):
            for top in np.flatnonzero(turning * (self.nesting == level)).tolist():
                below = np.flatnonzero(tree.in_subtree(top, drawn_at))
                buses = tuple(system.bus_names[bus] for bus in tree.subtree(top))
                phases = IslandPhases(system.case, wiring, Island(root=buses[0], buses=buses), hub_at_root=True)
                for draw in below.tolist():
                    is_feed = self._drawn[draw].row == system.size + top
                    skews[draw] = skews[draw] if is_feed else self._skew(phases, self._drawn[draw])
            yield [
                self._series(x._replace(kva=x.kva * s) for x, s in zip(self._drawn, by_draw, strict=True))
                for by_draw in skews.T
            ]

    def _skew(self, phases: IslandPhases, draw: _Draw) -> tuple[complex, ...]:
        if draw.row < self.system.size:
            return phases.skew(draw.source)
        upstream = self.system.bus_names[self.system.today.parent[draw.row - self.system.size]]
        return (
            phases.no_load_skew(draw.source, upstream) if draw.source.kind in ("transformer", "regulator") else BALANCED
        )

    def rows(self, top: int, buses: np.ndarray) -> np.ndarray:
        """1 for each row that is inside a microgrid."""
        inside = np.zeros((2, self.system.size))
        inside[:, buses], inside[1, top] = 1, 0
        return inside.ravel()

    def hourly(self, rows: np.ndarray, series: sparse.csr_array) -> np.ndarray:
        return (series.T @ rows) @ self.shapes
