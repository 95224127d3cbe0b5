"""A fixed design run through every hour of the case's year, at least cost, holding the reserves that it planned."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from optimizer.assess.events import later_same_day
from optimizer.assess.pools import PooledDemand, Pools
from optimizer.assess.reserve import drawn_by_events_kwh, start_levels_kwh
from optimizer.case.calendars import dates_of
from optimizer.dispatch import Dispatch

APPROXIMATIONS = (
    "The replay knows the whole year in advance. It runs each technology as one pool, with line losses but without "
    "line ratings or voltages. Batteries keep the reserve of the representative day that stands for each day.",
)
_BREACH_PRICE = 1e3  # times the dearest price: limits give way only where nothing else can keep them


@dataclass(frozen=True)
class Replay:
    p_kw: np.ndarray  # [pool, hour]
    start_level_kwh: np.ndarray  # [storage pool, hour]
    pcc_kw: np.ndarray  # [hour], import positive


def replay_year(pools: Pools, dispatch: Dispatch) -> Replay:
    """`pools` holds the hours of the whole year, and `dispatch` those of the representative days."""
    grid, storage = pools.grid, pools.storage
    like = _representative_hours(pools)
    demand = PooledDemand(pools, grid.peak_kva)
    q_kvar = (pools.members @ dispatch.grid.q_kvar)[:, like]
    planned_kw = np.minimum((pools.members @ dispatch.grid.p_kw)[:, like], pools.max_kw)

    def need_kw(p_kw: np.ndarray) -> np.ndarray:
        return demand.kva.real + demand.loss_kw(grid.hours, p_kw + 1j * q_kvar)

    p_kw, level_kwh = _schedule(pools, need_kw(planned_kw), _reserve_kwh(pools, dispatch)[:, like])
    # Net power from the levels, so that no hour both charges and discharges.
    before_kwh = np.roll(level_kwh, 1, axis=1)
    drawn_kwh = pools.column("retention_per_hour")[storage] * before_kwh - level_kwh
    discharging, charging = pools.column("discharge_efficiency")[storage], pools.column("charge_efficiency")[storage]
    p_kw[storage] = drawn_kwh * np.where(drawn_kwh > 0, discharging, 1 / charging)
    pcc_kw = need_kw(p_kw) - p_kw.sum(axis=0)
    if (max_export_kw := grid.case.network.max_export_kw) is not None:
        for pool in (*pools.solar, *pools.renewables):
            cut_kw = np.clip(-pcc_kw - max_export_kw, 0, p_kw[pool])
            p_kw[pool] -= cut_kw
            pcc_kw += cut_kw
    return Replay(p_kw, before_kwh, pcc_kw)


def _representative_hours(pools: Pools) -> np.ndarray:
    """For each hour of the year, the one that stands for it. Days that the case leaves open take the most alike."""
    case, profiles = pools.grid.case, pools.grid.timeline.profiles
    assert case.year is not None
    names = [name for name in case.days[0].profiles if name in profiles]
    year = np.hstack([profiles[name].reshape(-1, 24) for name in names])
    days = np.array([np.concatenate([day.profiles[name] for name in names]) for day in case.days])
    nearest = np.argmin([((year - day) ** 2).sum(axis=1) for day in days], axis=0)
    stated = {date: index for index, day in enumerate(case.days) for date in day.stands_for}
    chosen = [stated.get(date, other) for date, other in zip(dates_of(case.year.year), nearest, strict=True)]
    return (24 * np.array(chosen)[:, None] + np.arange(24)).ravel()


def _reserve_kwh(pools: Pools, dispatch: Dispatch) -> np.ndarray:
    """The lowest level at the end of each representative hour: the day's lowest, or what the next event draws."""
    planned = dispatch.grid.level_kwh
    hours = np.arange(planned.shape[1])
    for_events = np.minimum(pools.grid.fleet.floor_kwh + drawn_by_events_kwh(dispatch), start_levels_kwh(dispatch.grid))
    lowest_of_day = np.repeat(planned.reshape(len(planned), len(hours) // 24, 24).min(axis=2), 24, axis=1)
    reserve = np.maximum(lowest_of_day, for_events[:, later_same_day(hours, 1)])
    # Any day may come next, so midnight must do for all of them.
    reserve[:, 23::24] = reserve[:, 23::24].max(axis=1, keepdims=True)
    return np.clip(pools.storage_members @ reserve, pools.floor_kwh, pools.capacity_kwh)


def _schedule(pools: Pools, need_kw: np.ndarray, reserve_kwh: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cheapest outputs [pool, hour] and end-of-hour levels [storage pool, hour]."""
    case, timeline, storage = pools.grid.case, pools.grid.timeline, pools.storage
    hours, network, co2_per_kg = len(need_kw), case.network, case.economics.co2_per_tonne / 1000
    import_price = timeline.import_per_kwh + co2_per_kg * case.tariff.co2_kg_per_kwh
    output_price = pools.column("running_per_kwh") + co2_per_kg * pools.column("co2_kg_per_kwh")
    output_price[pools.renewables] -= case.economics.curtailment_per_kwh
    dearest = max(np.abs(import_price).max(), np.abs(output_price).max(initial=0), 0.01)

    program = _Program()
    output = program.columns(output_price, 0, pools.max_kw * (1 - pools.column("outage_only")))
    charge = program.columns(0, 0, pools.max_kw[storage])
    # Of equally cheap schedules, the one that keeps the batteries fullest.
    level = program.columns(-1e-6 * dearest, np.maximum(reserve_kwh - 0.01, 0), pools.capacity_kwh)
    imported = program.columns(import_price, 0, np.inf if network.max_import_kw is None else network.max_import_kw)
    beyond = program.columns(np.full(hours, _BREACH_PRICE * dearest), 0, np.inf)
    # Capped at the import price, or buying and selling in the same hour would pay.
    export_price = np.minimum(timeline.export_per_kwh, import_price)
    exported = program.columns(-export_price, 0, np.inf if network.max_export_kw is None else network.max_export_kw)

    supply = [(1.0, imported), (1.0, beyond), (-1.0, exported), *((1.0, x) for x in output)]
    program.rows([*supply, *((-1.0, x) for x in charge)], need_kw, equal=True)
    for row, pool in enumerate(storage):
        retention, charging, discharging, cycles = (
            pools.column(name)[pool, 0]
            for name in ("retention_per_hour", "charge_efficiency", "discharge_efficiency", "max_cycles_per_day")
        )
        stored = [(1.0, level[row]), (-retention, np.roll(level[row], 1)), (-charging, charge[row])]
        program.rows([*stored, (1 / discharging, output[pool])], np.zeros(hours), equal=True)
        throughput_kwh = 2 * cycles * hours / 24 * pools.capacity_kwh[row]
        program.soft_total([(1.0, charge[row]), (1.0, output[pool])], throughput_kwh, _BREACH_PRICE * dearest)
    for peak in timeline.demand_peaks:
        billed = list(peak.hours)
        highest = np.repeat(program.columns(np.array([peak.cost_per_kw]), 0, np.inf), len(billed))
        program.rows([(1.0, imported[billed]), (1.0, beyond[billed]), (-1.0, highest)], np.zeros(len(billed)))
    if case.limits.max_co2_tonnes is not None:
        emitting = [
            (case.tariff.co2_kg_per_kwh, imported),
            *zip(pools.column("co2_kg_per_kwh")[:, 0], output, strict=True),
        ]
        program.soft_total(emitting, np.array([1000 * case.limits.max_co2_tonnes]), _BREACH_PRICE * dearest / 10)
    # Demand charges tie all of a month's hours together, which slows the simplex method severalfold.
    solution = program.solve("highs-ipm" if timeline.demand_peaks else "highs-ds")
    return solution[output], solution[level]


class _Program:
    """A linear program, built from blocks of columns and rows."""

    def __init__(self) -> None:
        self._columns: list[np.ndarray] = []  # cost, lower, upper
        self._entries: list[tuple[np.ndarray, ...]] = []  # value, row, column
        self._limits: list[np.ndarray] = []
        self._equal: list[bool] = []

    def columns(self, cost: np.ndarray | float, lower: np.ndarray | float, upper: np.ndarray | float) -> np.ndarray:
        block = np.array(np.broadcast_arrays(cost, lower, upper), dtype=float)
        first = sum(earlier.shape[1] for earlier in self._columns)
        self._columns.append(block.reshape(3, -1))
        return first + np.arange(block[0].size).reshape(block[0].shape)

    def rows(self, terms: list[tuple[float, np.ndarray]], limit: np.ndarray, equal: bool = False) -> None:
        """One row for each entry of `limit`. With a single entry, all of the terms' columns add up in that row."""
        rows = len(self._equal) + np.arange(len(limit))
        self._entries += [tuple(np.broadcast_arrays(value, rows, columns)) for value, columns in terms]
        self._limits.append(limit)
        self._equal += [equal] * len(limit)

    def soft_total(self, terms: list[tuple[float, np.ndarray]], limit: np.ndarray, price: float) -> None:
        self.rows([*terms, (-1.0, self.columns(np.array([price]), 0, np.inf))], limit)

    def solve(self, method: str) -> np.ndarray:
        cost, lower, upper = np.hstack(self._columns)
        values, rows, columns = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = sparse.csr_array((values, (rows, columns)), shape=(len(self._equal), len(cost)))
        limits, equal = np.concatenate(self._limits), np.array(self._equal)
        limited = matrix[~equal], limits[~equal], matrix[equal], limits[equal]
        answer = linprog(cost, *limited, np.c_[lower, upper], method=method)
        if not answer.success:
            raise RuntimeError(f"The replay of the year could not be solved: {answer.message}")
        return answer.x
