"""How stiff an island is: its sequence impedances, its fault currents, and what its units give for seconds."""

import itertools
from dataclasses import dataclass

import numpy as np

from optimizer.assess.three_phase.circuit import PhaseCircuit
from optimizer.assess.three_phase.equipment import reactance_pu, short_time_rating
from optimizer.assess.three_phase.meters import MeterPoint, phase_name
from optimizer.assess.tree import Tree
from optimizer.case.phases import nodes

_FAR_ENDS = 20


@dataclass(frozen=True)
class IslandStrength:
    ungrounded_buses: list[str]  # at which line-to-neutral load has no ground
    zero_over_x1: dict[str, complex]  # R0 + jX0 over X1, where that load has one
    fault_kva: dict[MeterPoint, float]  # current in a faulted phase at the far ends, times the voltage to neutral
    short_time_kva: float


def tree_from_source(circuit: PhaseCircuit) -> Tree:
    tree = circuit.network.tree
    return tree if circuit.source_bus == tree.buses[0] else Tree(circuit.source_bus, tree.buses, tree.lines)


def island_strength(circuit: PhaseCircuit) -> IslandStrength:
    """This takes the loads off the circuit, so it comes last."""
    former, script, fleet = circuit.former, circuit.script, circuit.network.fleet
    assert former is not None
    circuit.run([f"BatchEdit {kind}..* enabled=no" for kind in ("Load", "Generator", "Capacitor")])
    circuit.run([winding.set_to(1.0) for winding in circuit.windings])
    circuit.engine.ActiveCircuit.Solution.SolveDirect()
    hubs, zero_over_x1 = circuit.zones.neutral_hubs(), {}
    for bus in filter(circuit.zones.has_ground, hubs):
        if len(ohm := _thevenin_ohm(circuit, bus)[1]) == 3:
            zero = ohm.sum() / 3
            zero_over_x1[bus] = complex(zero / ((np.trace(ohm) - zero) / 2).imag)

    # Other generators feed a fault from behind their reactance, and other inverters with a fixed current.
    specs = {row: script.case.technologies[x.technology] for row, x in enumerate(fleet.units) if x.technology}
    firm = {former.row, *fleet.generators.rows.tolist(), *fleet.batteries.rows.tolist()}
    short_time_kva = {row: short_time_rating(specs[row]) * fleet.units[row].rating_kva for row in firm}
    inverter_kva = sum(short_time_kva[row] for row in fleet.batteries.rows.tolist() if row != former.row)
    generators = set(fleet.generators.rows.tolist())
    for number, part in enumerate(x for x in circuit.parts if x.row in generators):
        terminal = script.terminal(part.bus, part.phases, part.connection)
        circuit.run([f"New Reactor.unit{number} {terminal} kvar={part.rating_kva / reactance_pu(specs[part.row]):.9g}"])
    circuit.engine.ActiveCircuit.Solution.SolveDirect()
    phases, most_kva = primary_phase_count(circuit), sum(short_time_kva.values())
    fault_kva = {
        point: min(kva + inverter_kva / phases, most_kva / phases)
        for bus in _far_ends(circuit)
        for point, kva in _fault_kva(circuit, bus).items()
    }
    return IslandStrength([x for x in hubs if not circuit.zones.has_ground(x)], zero_over_x1, fault_kva, most_kva)


def primary_phase_count(circuit: PhaseCircuit) -> int:
    """The conductors among which the island's current divides at its root. A service's legs count as two."""
    return len(nodes(circuit.script.wiring.supply[circuit.network.tree.buses[0]].phases))


def _far_ends(circuit: PhaseCircuit) -> list[str]:
    """The primary's, that have the most impedance from the grid-forming unit. A service has its own fuse."""
    tree, in_use = tree_from_source(circuit), set(circuit.meters.buses)
    ohm = np.abs(tree.sum_above(np.array([0, *(complex(line.r_ohm, line.x_ohm) for line in tree.lines)])))
    used = np.array([bus in in_use for bus in tree.buses])
    primary = used & [not circuit.zones.is_secondary(bus) for bus in tree.buses]
    among = primary if primary.any() else used
    ends = np.flatnonzero(among & (tree.sum_below(among.astype(int)) == 1))
    return [tree.buses[node] for node in ends[np.argsort(-ohm[ends], kind="stable")[:_FAR_ENDS]].tolist()]


def _thevenin_ohm(circuit: PhaseCircuit, bus: str) -> tuple[list[int], np.ndarray]:
    """The bus's live nodes, and the impedance matrix that the circuit has between them."""
    solved, name = circuit.engine.ActiveCircuit, circuit.script.bus_names[bus]
    solved.SetActiveBus(name)
    solved.ActiveBus.ZscRefresh()
    # The matrix has the nodes in the order in which they were first connected.
    order = [int(x.partition(".")[2]) for x in solved.AllNodeNames if x.startswith(f"{name}.")]
    ohm = np.asarray(solved.ActiveBus.ZscMatrix).view(complex).reshape(len(order), len(order))
    live = sorted(node for node in order if node <= 3)
    rows = [order.index(node) for node in live]
    return live, ohm[np.ix_(rows, rows)]


def _fault_kva(circuit: PhaseCircuit, bus: str) -> dict[MeterPoint, float]:
    """Bolted faults from a phase to ground, or between two phases on three wires."""
    (live, ohm), supply = _thevenin_ohm(circuit, bus), circuit.script.wiring.supply[bus]
    amps: dict[tuple[int, ...], float]
    if circuit.zones.is_three_wire(bus):
        pairs = itertools.combinations(range(len(live)), 2)
        amps = {(live[i], live[j]): 1000 * supply.kv / abs(ohm[i, i] + ohm[j, j] - 2 * ohm[i, j]) for i, j in pairs}
    else:
        amps = {(node,): 1000 * supply.kv_to_neutral / abs(ohm[i, i]) for i, node in enumerate(live)}
    return {
        MeterPoint(bus, faulted, phase_name(circuit.script, bus, faulted)): float(current * supply.kv_to_neutral)
        for faulted, current in amps.items()
    }
