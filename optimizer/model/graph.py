"""The feeder as zones joined by branches. In the model itself, each bus is a zone and each line a branch."""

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


def full_graph(system: System) -> Graph:
    everything = np.ones(system.size, dtype=bool)
    return graph_of_junctions(system, everything, everything)


def graph_of_junctions(system: System, kept: np.ndarray, junction: np.ndarray) -> Graph:
    """Each `junction` heads a zone. Buses that are not `kept` join the zone above them, lines and all."""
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
