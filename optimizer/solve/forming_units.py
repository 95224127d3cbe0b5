"""Which of a layout's units to try as the one that forms each island's grid."""

import itertools
from collections.abc import Iterator

import numpy as np

from optimizer.model.forming import Host
from optimizer.model.sites import outlet_kva
from optimizer.model.system import System
from optimizer.solve.plan import Layout


def forming_choices(system: System, layout: Layout) -> Iterator[tuple[Host, ...]]:
    """Every choice of one for each island, the likeliest first. Without phases, the one empty choice."""
    guess_kva, most_kva = system.existing_kva.copy(), system.existing_kva.copy()
    for site, kva in zip(layout.sites, layout.new_kva, strict=True):
        guess_kva[site.technology, site.bus] += kva
        most_kva[site.technology, site.bus] += site.max_kva
    outlet = outlet_kva(system, np.full(system.size, True)) if system.phases.islands else np.zeros(0)
    ranked = []
    for island in system.islands:
        if duty := island.duty:
            hosts = np.argwhere((most_kva > 0) & system.phases.can_form & island.inside).tolist()
            needed_kva = max(duty.least_kva, duty.largest_imbalance_kva + duty.reserve_kva)
            # Room for the imbalance, in the unit and the lines above it; the technology; a ground for nothing; size.
            keys = {
                (x, bus): (
                    min(most_kva[x, bus], outlet[bus]) < needed_kva,
                    (island.number, x) not in layout.formers,
                    not duty.grounds[bus],
                    -guess_kva[x, bus],
                )
                for x, bus in hosts
            }
            ranked.append(sorted(keys, key=keys.__getitem__))
    return itertools.product(*ranked)
