"""A bus whose phases come by different ways, as on a loop with an open point for each phase, becomes two buses."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from optimizer.case.phases import phases_of
from optimizer.importers.circuit.description import Circuit, Conductor


def separated(circuit: Circuit, apart: Mapping[str, set[int]]) -> Circuit | None:
    """With a twin for these nodes of each bus. None if a winding, load or unit would lie on both."""
    twins = {bus: f"{bus} ({phases_of(nodes)})" for bus, nodes in apart.items()}

    def homes(bus: str, nodes: Iterable[int]) -> set[str]:
        return {twins[bus] if node in apart.get(bus, ()) else bus for node in nodes} or {bus}

    def parts(conductor: Conductor) -> Iterator[Conductor]:
        ends, rows_by_buses = (conductor.nodes, conductor.to_nodes or conductor.nodes), defaultdict(list)
        for row, nodes in enumerate(zip(*ends, strict=True)):
            buses = (homes(bus, [node]).pop() for bus, node in zip(conductor.buses, nodes, strict=True))
            rows_by_buses[tuple(buses)].append(row)
        for pair, rows in rows_by_buses.items():
            own: dict[str, Any] = {"buses": list(pair), "is_part": conductor.is_part or len(rows_by_buses) > 1}
            own["nodes"], own["to_nodes"] = ([nodes[row] for row in rows] for nodes in ends)
            for key in ("r_ohm", "x_ohm", "b_microsiemens"):
                if matrix := getattr(conductor, key):
                    own[key] = [[matrix[row][column] for column in rows] for row in rows]
            yield conductor.model_copy(update=own)

    changes: dict[str, Any] = defaultdict(list)
    changes["conductors"] = [part for conductor in circuit.conductors for part in parts(conductor)]
    for transformer in circuit.transformers:
        found = [homes(bus, each.live_nodes) for bus, each in zip(transformer.buses, transformer.windings, strict=True)]
        if any(len(buses) > 1 for buses in found):
            return None
        changes["transformers"].append(transformer.model_copy(update={"buses": [buses.pop() for buses in found]}))
    for table in ("loads", "capacitors", "resources"):
        for item in getattr(circuit, table):
            if len(buses := homes(item.bus, item.nodes)) > 1:
                return None
            changes[table].append(item.model_copy(update={"bus": buses.pop()}))
    spellings, positions, originals = dict(circuit.spellings), dict(circuit.positions), dict(circuit.twin_of)
    for bus, twin in twins.items():
        spellings[twin], originals[twin] = spellings.get(bus, bus) + twin.removeprefix(bus), originals.get(bus, bus)
        if bus in positions:
            positions[twin] = positions[bus]
    return circuit.model_copy(update={**changes, "spellings": spellings, "positions": positions, "twin_of": originals})
