"""The feeder or one island in the engine, solved an hour at a time with the taps that suit that hour."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from dss import DSSException

from optimizer.assess.built import BuiltIsland, BuiltNetwork, share_of, true_limits
from optimizer.assess.three_phase.engine import borrowed_engine
from optimizer.assess.three_phase.equipment import FormingSource, banks_in, grounding_bank, unit_parts
from optimizer.assess.three_phase.meters import Measured, Meters
from optimizer.assess.three_phase.network import CONSTANT_POWER, CircuitScript
from optimizer.assess.three_phase.snapshots import Snapshot
from optimizer.assess.three_phase.tuning import Targets, best_move
from optimizer.assess.three_phase.zones import GroundZones
from optimizer.deadline import seconds_left
from optimizer.result import GroundingBank

SOLUTION_SETTINGS = "Set MaxIterations=200 Tolerance=0.000001"
TAP_STEPS = 16  # to each side of neutral
_SET_POINT_STEP_PU = 0.001
_INTERNAL_PU = (0.5, 2.0)  # behind a grid-forming unit's impedance; its terminals are held to the limits
_KVAR_STEP, _MOST_UNITS_MOVED = 0.002, 16  # a share of the rating
_MOST_MOVES = 3


class NoSolution(Exception):
    pass


class ControlSettings(NamedTuple):
    source_pu: float  # behind its impedance
    taps: list[float]  # of the circuit's `windings`
    unit_kva: np.ndarray  # as dispatched, but for reactive power that had to move


@dataclass(frozen=True)
class SolvedHour:
    snapshot: Snapshot
    steps: np.ndarray  # of the controls
    settings: ControlSettings
    measured: Measured
    forming_loading: np.ndarray  # complex, for each of its phases; empty while grid-tied
    bank_loading: np.ndarray  # [grounding bank, phase]


@contextmanager
def phase_circuit(
    script: CircuitScript, network: BuiltNetwork, banks: Sequence[GroundingBank] = ()
) -> Iterator["PhaseCircuit"]:
    """An island must have its grid-forming unit. Only an island has its grounding banks switched in."""
    with borrowed_engine() as engine:
        yield PhaseCircuit(engine, script, network, banks)


class PhaseCircuit:
    def __init__(self, engine: Any, script: CircuitScript, network: BuiltNetwork, banks: Sequence[GroundingBank]):
        self.engine, self.script, self.network = engine, script, network
        self.limits, tree = true_limits(network.case), network.tree
        self.former = FormingSource(script, network, "former") if isinstance(network, BuiltIsland) else None
        self.banks = banks_in(network, banks) if isinstance(network, BuiltIsland) else []
        self.source_bus = self.former.bus if self.former else tree.buses[0]
        self.zones = GroundZones(network, script.wiring, [self.source_bus, *(bank.bus for bank in self.banks)])
        self.windings = script.regulated_windings(tree.lines)
        self.parts = [x for x in unit_parts(network, self.zones) if not self.former or x.row != self.former.row]
        self._is_capacitor = [network.fleet.units[part.row].kind == "capacitor" for part in self.parts]
        self.run(self._commands())
        self.meters = Meters(engine.ActiveCircuit, script, network, self.zones, self.source_bus)
        self._targets = self._tuning_targets()

        self._bank_kva = [bank.rating_kva for bank in self.banks]

        # The controls count in steps: the source's set-point from 0 pu, each tap from neutral, and then each unit's
        # reactive power from its dispatch.
        self._step = np.array([_SET_POINT_STEP_PU, *((x.max_tap - 1) / TAP_STEPS for x in self.windings)])
        free_pu = (self.limits.min_voltage_pu, self.limits.max_voltage_pu)
        held_pu = free_pu if self.limits.pcc_voltage_pu is None else (self.limits.pcc_voltage_pu,) * 2
        set_points, in_use = np.array(_INTERNAL_PU if self.former else held_pu), set(self.meters.buses)
        taps = [TAP_STEPS * (x.max_tap > 1 and {x.line.from_bus, x.line.to_bus} <= in_use) for x in self.windings]
        self._range = np.array([set_points / _SET_POINT_STEP_PU, *([-most, most] for most in taps)]).T
        self._step_kvar = _KVAR_STEP * network.fleet.rating_kva[:, 0]

    def run(self, commands: Sequence[str]) -> None:
        if commands:
            self.engine.Text.Commands("\n".join(commands))

    def _commands(self) -> list[str]:
        script, tree = self.script, self.network.tree
        commands = script.source()
        if self.former:
            commands += ["Edit Vsource.source enabled=no", *self.former.commands()]
        commands += script.branches(tree.lines)
        commands += [grounding_bank(script, bank, f"bank{number}") for number, bank in enumerate(self.banks)]
        commands += script.loads([0j] * len(script.case.loads), tree.node)
        for number, (part, is_capacitor) in enumerate(zip(self.parts, self._is_capacitor, strict=True)):
            terminal = script.terminal(part.bus, part.phases, part.connection)
            kind, model = ("Capacitor", "") if is_capacitor else ("Generator", CONSTANT_POWER)
            commands.append(f"New {kind}.unit{number} {terminal} {model}")
        return [*commands, *script.voltage_bases(tree.buses), SOLUTION_SETTINGS]

    def _tuning_targets(self) -> Targets:
        """Each phase between two regulators is a group, so that each tap has its own voltages to centre."""
        tree, meters = self.network.tree, self.meters
        heads = np.zeros(tree.size, dtype=int)
        for node in self.network.network.regulators:
            heads[node : tree.end[node]] = node
        groups: dict[tuple, int] = {}
        rows = [groups.setdefault((heads[tree.node[x.bus]], x.phase), len(groups)) for x in meters.voltages]
        sizes = [len(meters.unbalances), len(meters.lines), len(self.former.nodes) if self.former else 0]
        sizes = [size for size in sizes if size]
        group = np.concatenate([rows, np.repeat(len(groups) + np.arange(len(sizes)), sizes)]).astype(int)
        return Targets(self.limits.min_voltage_pu, self.limits.max_voltage_pu, group, len(groups))

    def solve(self, snapshot: Snapshot) -> SolvedHour | None:
        """None if the hour has no solution. It does not depend on the hours solved before."""
        seconds_left()
        loads = zip(self.network.load_rows.tolist(), snapshot.load_kva.tolist(), strict=True)
        self.run([f"Edit Load.mg{row} kw={kva.real:.9g} kvar={kva.imag:.9g}" for row, kva in loads])
        self.engine.YMatrix.SolutionInitialized = False
        held = np.zeros((2, len(self._step_kvar)))
        try:
            best = self._solved(snapshot, self._first_steps(snapshot))
        except NoSolution:
            return None
        best = self._tuned(best, self._targets, np.hstack([self._range, held]))
        if self._targets.excess(self._phasors(best)).max() > 1e-5 and (room := self._reactive_room(snapshot)).any():
            best = self._tuned(best, replace(self._targets, seeks_room=False), np.hstack([self._range, room]))
        return best

    def enlarge(self, former: float = 1.0, banks: float = 1.0) -> None:
        """Give them the impedance of so many times their rating."""
        assert self.former is not None
        self.run([f"Edit {name} {self.former.impedance(former)}" for name in self.former.elements])
        self._bank_kva = [banks * bank.rating_kva for bank in self.banks]
        self.run([f"Edit Transformer.bank{x} kvas=[{kva:.9g} {kva:.9g}]" for x, kva in enumerate(self._bank_kva)])

    def _set_units(self, unit_kva: np.ndarray) -> None:
        commands = []
        for number, (part, is_capacitor) in enumerate(zip(self.parts, self._is_capacitor, strict=True)):
            kva = part.share * unit_kva[part.row]
            if is_capacitor:
                commands.append(f"Edit Capacitor.unit{number} kvar={max(kva.imag, 1e-9):.9g}")
            else:
                commands.append(f"Edit Generator.unit{number} kw={kva.real:.9g} kvar={kva.imag:.9g}")
        self.run(commands)

    def _first_steps(self, snapshot: Snapshot) -> np.ndarray:
        """As the optimiser has them."""
        source_pu = snapshot.linear_pu[self.network.tree.node[self.source_bus]]
        if former := self.former:
            current_pu = np.conj(snapshot.unit_kva[former.row]) / former.unit.rating_kva / max(source_pu, 0.5)
            source_pu = abs(source_pu + former.impedance_pu * current_pu)
        ratios = dict(zip((line.line for line in self.network.regulators), snapshot.regulator_ratio, strict=True))
        taps = [ratios[x.line.line] ** (1 if x.bus == x.line.to_bus else -1) - 1 for x in self.windings]
        steps = np.clip(np.round(np.array([source_pu, *taps]) / np.maximum(self._step, 1e-9)), *self._range)
        return np.concatenate([steps, np.zeros(len(self._step_kvar))])

    def planned_settings(self, snapshot: Snapshot) -> ControlSettings:
        return self._settings(snapshot, self._first_steps(snapshot))

    def _settings(self, snapshot: Snapshot, steps: np.ndarray) -> ControlSettings:
        count = len(self._step)
        source_pu, *taps = (steps[:count] * self._step + (np.arange(count) > 0)).tolist()
        return ControlSettings(source_pu, taps, snapshot.unit_kva + 1j * steps[count:] * self._step_kvar)

    def _reactive_room(self, snapshot: Snapshot) -> np.ndarray:
        """The least and most steps of each unit and switched capacitor. Only those with the most room may move."""
        fleet, dispatched = self.network.fleet, snapshot.unit_kva
        kvar = np.outer([-1, 1], fleet.most_kvar(dispatched.real[:, None])[:, 0])
        kvar[0, fleet.capacitors] = 0
        kvar[:, [*self.network.fixed_capacitors, *([self.former.row] if self.former else [])]] = 0
        kvar[:, np.argsort(kvar[0] - kvar[1], kind="stable")[_MOST_UNITS_MOVED:]] = 0
        steps = np.trunc(share_of(kvar - dispatched.imag, np.tile(self._step_kvar, (2, 1)))) * kvar.any(axis=0)
        return np.array([np.minimum(steps[0], 0), np.maximum(steps[1], 0)])

    def _tuned(self, best: SolvedHour, targets: Targets, allowed: np.ndarray) -> SolvedHour:
        """With each control from `allowed[0]` to `allowed[1]`. Only a move that the engine confirms is kept."""
        free, snapshot = np.flatnonzero(allowed[1] - allowed[0] >= 1), best.snapshot
        singly = np.eye(len(best.steps))[free]
        with suppress(NoSolution):
            slopes = [self._phasors(self._solved(snapshot, best.steps + x)) - self._phasors(best) for x in singly]
            for _ in range(_MOST_MOVES if slopes else 0):
                room = np.trunc((allowed - best.steps)[:, free].round(6))
                move = best_move(targets, self._phasors(best), np.array(slopes), room) @ singly
                moved = self._solved(snapshot, best.steps + move) if move.any() else best
                if targets.badness(self._phasors(moved)) >= targets.badness(self._phasors(best)):
                    break
                best = moved
        return best

    def _solved(self, snapshot: Snapshot, steps: np.ndarray) -> SolvedHour:
        source_pu, taps, unit_kva = settings = self._settings(snapshot, steps)
        self._set_units(unit_kva)
        sources = self.former.elements if self.former else ["Vsource.source"]
        self.run([f"Edit {name} pu={source_pu:.9g}" for name in sources])
        self.run([winding.set_to(tap) for winding, tap in zip(self.windings, taps, strict=True)])
        self._converge()
        measured, forming = self.meters.read(), np.zeros(0, complex)
        if not np.isfinite(measured.voltage_pu).all():
            raise NoSolution
        if former := self.former:
            forming = -np.concatenate([self._powers_kva(name)[: len(x)] for name, x in former.elements.items()])
            forming *= len(former.nodes) / former.unit.rating_kva
        banks = [3 * self._powers_kva(f"Transformer.bank{x}")[:3] / kva for x, kva in enumerate(self._bank_kva)]
        return SolvedHour(snapshot, steps, settings, measured, forming, np.reshape(banks, (-1, 3)))

    def _converge(self) -> None:
        solution = self.engine.ActiveCircuit.Solution
        try:
            solution.SolveNoControl()
        except DSSException as error:
            raise NoSolution from error
        if not solution.Converged:
            self.engine.YMatrix.SolutionInitialized = False
            raise NoSolution

    def _powers_kva(self, element: str) -> np.ndarray:
        self.engine.ActiveCircuit.SetActiveElement(element)
        return np.asarray(self.engine.ActiveCircuit.ActiveCktElement.Powers).view(complex)

    def _phasors(self, hour: SolvedHour) -> np.ndarray:
        voltage_pu, unbalance, loading, _ = hour.measured
        shares = unbalance / self.script.case.phase_limits.max_unbalance, loading / self.limits.max_loading
        return np.concatenate([voltage_pu, *shares, hour.forming_loading])
