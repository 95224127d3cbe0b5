"""The zero-sequence networks of a tree: what a delta winding, a free neutral or a service transformer parts."""

from collections import defaultdict
from collections.abc import Iterable

from optimizer.assess.built import BuiltNetwork
from optimizer.case.wiring import Wiring, transforms, winding_at

SECONDARY_KV = 1.0


class GroundZones:
    """A zone is known by its node nearest the root. `grounding_buses` have a source or a grounding bank."""

    def __init__(self, network: BuiltNetwork, wiring: Wiring, grounding_buses: Iterable[str]) -> None:
        self._tree = tree = network.tree
        self._wiring, self.of_node, self._grounded = wiring, [0], set[int]()
        self.neutral_loads: dict[int, list[int]] = defaultdict(list)  # the nodes that draw from a phase to neutral
        for node, line in enumerate(tree.lines, start=1):
            parent = int(tree.parent[node])
            above, below = (winding_at(line, tree.buses[end]) for end in (parent, node))
            is_three_phase = wiring.line_phases(line) == "abc"
            passes = not transforms(line) or (is_three_phase and above == below == "grounded_wye")
            self.of_node.append(self.of_node[parent] if passes else node)
            if passes:
                continue
            if below in ("grounded_wye", "centre_tap") and (above == "delta" or not is_three_phase):
                self._grounded.add(node)
            if above == "grounded_wye" and not is_three_phase:
                self.neutral_loads[self.of_node[parent]].append(parent)
            elif above == "grounded_wye" and below == "delta":
                self._grounded.add(self.of_node[parent])
        for load, node in zip(network.loads, network.load_nodes.tolist(), strict=True):
            if load.connection != "delta":
                self.neutral_loads[self.of_node[node]].append(node)
        self._grounded.update(map(self._zone, grounding_buses))

    def _zone(self, bus: str) -> int:
        return self.of_node[self._tree.node[bus]]

    def has_ground(self, bus: str) -> bool:
        return self._zone(bus) in self._grounded

    def is_three_wire(self, bus: str) -> bool:
        """Whether only the voltages between its phases matter."""
        phases = self._wiring.supply[bus].phases
        return phases in ("abc", "ab", "bc", "ac") and self._zone(bus) not in self.neutral_loads

    def is_secondary(self, bus: str) -> bool:
        kv, root_kv = (self._wiring.supply[each].kv for each in (bus, self._tree.buses[0]))
        return kv <= SECONDARY_KV and kv < 0.9 * root_kv

    def neutral_hubs(self) -> list[str]:
        """For each primary zone with line-to-neutral load, the last three-phase bus before that load divides."""
        tree, hubs = self._tree, []
        for zone, nodes in self.neutral_loads.items():
            hub, last = min(nodes), max(nodes)
            while hub != zone and (tree.end[hub] <= last or self._wiring.supply[tree.buses[hub]].phases != "abc"):
                hub = int(tree.parent[hub])
            if self._wiring.supply[bus := tree.buses[hub]].phases == "abc" and not self.is_secondary(bus):
                hubs.append(bus)
        return hubs
