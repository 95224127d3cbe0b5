"""The feeder as zones joined by branches: either line for line, or with what matters least merged away.

Merging only drops limits and losses, so a model on a merged graph is a relaxation and its bound is true for the
user's own feeder. Designs are always sized and verified on the user's own buses.
"""

from dataclasses import dataclass, field

import numpy as np

from optimizer.model.system import System


@dataclass
class Branch:
    """Lines in series with nothing connected between them, pointing away from the PCC."""

    lines: list[int]
    tail: int
    head: int
    fed_bus: int  # the bus that its last line feeds today, or -1 for a tie
    ties: list[int] = field(default_factory=list)  # branches whose closing would put it on a loop

    @property
    def is_tie(self) -> bool:
        return self.fed_bus < 0


@dataclass
class Graph:
    zone_of_bus: np.ndarray
    bus_of_zone: list[int]  # zone 0 holds the PCC
    branches: list[Branch]  # today's tree from the PCC down, so that branch i feeds zone i + 1; then the ties
    absorbed: np.ndarray  # buses whose line was merged into a zone

    def by_zone(self, values: np.ndarray) -> np.ndarray:
        summed = np.zeros((len(self.bus_of_zone), *values.shape[1:]))
        np.add.at(summed, self.zone_of_bus, values)
        return summed

    def buses_by_zone(self, buses: list[int]) -> dict[int, list[int]]:
        zones: dict[int, list[int]] = {}
        for bus in buses:
            zones.setdefault(int(self.zone_of_bus[bus]), []).append(bus)
        return zones


def whole_graph(system: System) -> Graph:
    everything = np.ones(system.size, dtype=bool)
    return _build(system, everything, everything)


def merged_graph(system: System, hosts: np.ndarray, most_lines: int, keep: np.ndarray) -> Graph:
    """Join unloaded chains, and fold the lightest laterals into their root until `most_lines` are left off the loops.

    `hosts` marks the buses that may hold a unit, and `keep` the buses that must stay apart.
    """
    tree = system.today
    load_kva = np.hypot(system.demand_kw, system.drawn_kvar).max(axis=1) + system.renewable_kva + system.switched_kvar
    active = hosts | (load_kva > 0)
    pinned = keep.copy()
    pinned[system.pcc] = True
    if system.reconfigures:
        pinned[system.ends[system.ties].ravel()] = True
    pinned[system.ends[[line for line in system.regulators if system.may_be_on[line]]].ravel()] = True

    fed = tree.line >= 0
    needed, used, weight = tree.below(pinned) > 0.5, tree.below(active) > 0.5, tree.below(load_kva)
    threshold_kva = -1.0
    while True:
        kept = needed | (used & (weight > threshold_kva))
        forks = system.by_bus(tree.parent[fed & kept], np.ones(np.count_nonzero(fed & kept))) != 1
        folds = system.by_bus(tree.parent[~kept & used], np.ones(np.count_nonzero(~kept & used))) > 0
        junction = kept & (pinned | active | forks | folds)
        if np.count_nonzero(junction & ~needed) <= most_lines or threshold_kva > weight.max():
            return _build(system, kept, junction)
        threshold_kva = max(1.25 * threshold_kva, 1e-4 * weight.max())


def _build(system: System, kept: np.ndarray, junction: np.ndarray) -> Graph:
    tree = system.today
    zone_of_bus = np.zeros(system.size, dtype=int)
    bus_of_zone, branches = [system.pcc], []
    for bus in tree.order[1:].tolist():
        zone_of_bus[bus] = zone_of_bus[tree.parent[bus]]
        if junction[bus]:
            lines, above = [int(tree.line[bus])], tree.parent[bus]
            while not junction[above]:
                lines.insert(0, int(tree.line[above]))
                above = tree.parent[above]
            zone_of_bus[bus] = len(bus_of_zone)
            bus_of_zone.append(bus)
            branches.append(Branch(lines, int(zone_of_bus[above]), int(zone_of_bus[bus]), bus))
    for tie in system.ties.tolist() if system.reconfigures else ():
        on_loop = tree.loop(*system.ends[tie])
        for branch in branches:
            if not branch.is_tie and on_loop[branch.fed_bus]:
                branch.ties.append(len(branches))
        tail, head = zone_of_bus[system.ends[tie]].tolist()
        branches.append(Branch([tie], tail, head, -1))
    return Graph(zone_of_bus, bus_of_zone, branches, ~kept)
