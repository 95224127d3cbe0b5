"""The taps, set-point and reactive power that keep a circuit furthest inside its limits, in whole steps.

Every phasor of a circuit is nearly linear in them, whichever way the power flows and however the regulators are
connected. So they are chosen on that linear model, and the engine then solves the circuit with them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from optimizer.assess.linear_program import LinearProgram

# Room in the voltages is spent on relieving an overload, but a voltage limit is never broken for that.
_WORST_BREACH, _BREACH, _OVERLOAD, _WORST_ROOM, _MEAN_ROOM = 20.0, 5.0, 2.0, 1.0, 0.2
_CLEARANCE_PU, _CLEARANCE = 0.002, 0.005  # nearer to a limit than this counts as breaking it
_STEP = 1e-6  # of equal choices, that nearest to the last is taken
_MOST_CUTS = 12
_NEAR = 0.015  # a row further than this from the worst of its group cannot become the worst in a step or two


@dataclass(frozen=True)
class Targets:
    """What each row of a vector of phasors is held to. Rows that are not voltages are shares of their limit."""

    low_pu: float
    high_pu: float
    group: np.ndarray  # of each row, from 0. Only the worst of a group counts
    voltage_groups: int  # they come first
    seeks_room: bool = True  # if not, nothing moves further than the limits need

    @cached_property
    def is_voltage(self) -> np.ndarray:
        return self.group < self.voltage_groups

    @cached_property
    def members(self) -> list[np.ndarray]:
        return [np.flatnonzero(self.group == group) for group in range(self.group.max() + 1)]

    def excess(self, phasors: np.ndarray) -> np.ndarray:
        """How far each is beyond its limit. The rows are the last axis."""
        size = np.abs(phasors)
        return np.where(self.is_voltage, np.maximum(self.low_pu - size, size - self.high_pu), size - 1)

    def badness(self, phasors: np.ndarray) -> np.ndarray:
        excess = self.excess(phasors)
        worst = np.array([excess[..., rows].max(axis=-1, initial=-1) for rows in self.members])
        voltages, others = worst[: self.voltage_groups], worst[self.voltage_groups :]
        breaches = np.maximum(voltages + _CLEARANCE_PU, 0)
        return (
            _WORST_BREACH * breaches.max(axis=0)
            + _BREACH * breaches.sum(axis=0)
            + _OVERLOAD * np.maximum(others + _CLEARANCE, 0).sum(axis=0)
            + self.seeks_room * (_WORST_ROOM * voltages.max(axis=0) + _MEAN_ROOM * voltages.mean(axis=0))
        )


def best_move(targets: Targets, phasors: np.ndarray, slopes: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Steps for each control, from `room[0]` to `room[1]`. One step changes the phasors by `slopes[control]`."""
    is_single = len(slopes) == 1
    move = np.round((_searched_move if is_single else _continuous_move)(targets, phasors, slopes, room))
    excess = targets.excess(phasors + move @ slopes)
    near = np.concatenate([rows[excess[rows] >= excess[rows].max(initial=-1) - _NEAR] for rows in targets.members])
    targets = replace(targets, group=targets.group[near])
    phasors, slopes = phasors[near], slopes[:, near]
    single = np.vstack([np.zeros(len(move)), np.eye(len(move)), -np.eye(len(move))])
    for _ in range(3 * len(move)):  # rounding each by itself is seldom best
        tried = np.clip(move + single, *room)
        best = tried[np.argmin(targets.badness(phasors + tried @ slopes) + _STEP * np.abs(tried).sum(axis=1))]
        if (best == move).all():
            break
        move = best
    return move.astype(int)


def _searched_move(targets: Targets, phasors: np.ndarray, slopes: np.ndarray, room: np.ndarray) -> np.ndarray:
    """A single control needs no solver: each pass looks closer around the best of the last."""
    low, high = room[:, 0]
    while True:
        tried = np.linspace(low, high, 9)[:, None]
        best = int(np.argmin(targets.badness(phasors + tried @ slopes) + _STEP * np.abs(tried[:, 0])))
        if high - low <= 8:
            return tried[best]
        low, high = tried[max(best - 1, 0), 0], tried[min(best + 1, 8), 0]


def _continuous_move(targets: Targets, phasors: np.ndarray, slopes: np.ndarray, room: np.ndarray) -> np.ndarray:
    """A linear program, to which the worst rows of each answer are added as tangents."""
    program, count, groups = LinearProgram(), targets.voltage_groups, len(targets.members)
    up, down = program.columns(_STEP, 0, room[1]), program.columns(_STEP, 0, -room[0])
    is_voltage = np.arange(groups) < count
    worst = program.columns(np.where(is_voltage, targets.seeks_room * _MEAN_ROOM / count, 0), -1, np.inf)
    breach = program.columns(np.where(is_voltage, _BREACH, _OVERLOAD), 0, np.inf)
    overall_costs = np.array([targets.seeks_room * _WORST_ROOM, _WORST_BREACH])
    overall, overall_breach = program.columns(overall_costs, np.array([-1, 0]), np.inf)
    program.rows([(1.0, worst), (-1.0, breach)], -np.where(is_voltage, _CLEARANCE_PU, _CLEARANCE))
    program.rows([(1.0, worst[:count]), (-1.0, overall)], np.zeros(count))
    program.rows([(1.0, breach[:count]), (-1.0, overall_breach)], np.zeros(count))

    move, allowed = np.zeros(len(slopes)), np.full(groups, -np.inf)
    for _ in range(_MOST_CUTS):
        moved = phasors + move @ slopes
        size, excess = np.abs(moved), targets.excess(moved)
        if not (excess > allowed[targets.group] + 1e-4).any():
            break
        highest = [rows[size[rows].argmax()] for rows in targets.members if rows.size]
        lowest = [rows[size[rows].argmin()] for rows in targets.members[:count]]
        rows, side = np.array(highest + lowest), np.repeat([1.0, -1.0], [len(highest), count])
        along = side * np.exp(-1j * np.angle(moved[rows]))
        limit = np.where(side < 0, -targets.low_pu, np.where(targets.is_voltage[rows], targets.high_pu, 1))
        rates = (slopes[:, rows] * along).real
        terms = [*zip(rates, up, strict=True), *zip(-rates, down, strict=True), (-1.0, worst[targets.group[rows]])]
        program.rows(terms, limit - (phasors[rows] * along).real)
        answer = program.solve("highs-ds")
        move, allowed = answer[up] - answer[down], answer[breach] - np.where(is_voltage, _CLEARANCE_PU, _CLEARANCE)
        allowed = np.where(is_voltage & targets.seeks_room, answer[worst], allowed)
    return move
