"""A pool's spare rating is spread over its sites, but one unit alone must be large enough for the imbalance.

Whatever that unit gives, its three phases lie as far apart as the imbalance puts them, so its rating is at least the
radius of a circle that holds all three. What of that its own bus cannot use in a fault comes on top of the rating that
the master counts as useful there.
"""

from collections import defaultdict

import numpy as np

from optimizer.case.island_phases import BALANCED
from optimizer.model.algebra import Model, dot, total
from optimizer.model.areas import IslandData
from optimizer.model.devices import TechnologyModel
from optimizer.model.investment import Investment
from optimizer.model.phases import RELIEF_PER_KVA
from optimizer.solve.fast.supply_bound import SupplyBound


def least_forming_kva(island: IslandData, technology: TechnologyModel) -> float:
    """With no new or existing unit on one phase to help."""
    duty = island.duty
    assert duty is not None
    points = 3 * duty.imbalance_kva
    sides = np.sort(np.abs(points - np.roll(points, 1, axis=0)), axis=0)
    twice_area = np.abs(((points[1] - points[0]).conj() * (points[2] - points[0])).imag)
    is_acute = (sides[2] ** 2 < sides[0] ** 2 + sides[1] ** 2) & (twice_area > 1e-9)
    radius = np.where(is_acute, sides.prod(axis=0) / np.maximum(2 * twice_area, 1e-9), sides[2] / 2)
    radius = radius if technology.stores else np.maximum(radius, points.real.max(axis=0))
    usable_kva = float((radius - RELIEF_PER_KVA * duty.uneven_kva).max()) + duty.reserve_kva
    return max(usable_kva / (1 - island.headroom), duty.least_kva)


def concentrate_formers(model: Model, investment: Investment, supply: SupplyBound | None) -> None:
    system, forming = investment.system, investment.forming
    useful_kva, most_useful_kva = defaultdict(list), {}
    for mix in supply.mixes if supply and forming.hosts else ():
        assert supply is not None
        sufficient_kva = dict(
            zip(supply.supply.technologies(mix.bus), supply.supply.sufficient_kva(mix.bus), strict=True)
        )
        for number, kva in zip(mix.technologies, mix.useful_kva.items, strict=True):
            useful_kva[number, mix.bus].append(kva)
            most_useful_kva[number, mix.bus] = sufficient_kva[number]
    for island in (x for x in system.islands if x.duty and x.duty.imbalance_kva.any()):
        uneven = [x for x in investment.hosts if island.inside[x[1]] and system.phases.unit_skew(*x) != BALANCED]
        relief_kva = RELIEF_PER_KVA * total(investment.rating(number, [bus]) for number, bus in uneven)
        for technology in system.technologies:
            rows = [row for row, (x, bus) in enumerate(forming.hosts) if x == technology.number and island.inside[bus]]
            hosts = [forming.hosts[row] for row in rows]
            least_kva = least_forming_kva(island, technology)
            beyond_kva = [max(least_kva - system.existing_kva[x] - most_useful_kva.get(x, 0), 0) for x in hosts]
            if any(beyond_kva):
                new_kva = total(investment.new_kva[investment.number[x]] for x in hosts if x in investment.number)
                spare_kva = new_kva - total(kva for host in hosts for kva in useful_kva[host])
                model.require("forming_spare", spare_kva + relief_kva >= dot(beyond_kva, forming.flags[rows]))
