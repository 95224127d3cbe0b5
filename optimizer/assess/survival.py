"""How long a fixed design carries its critical load in an island, from many start hours at once."""

from dataclasses import dataclass

import numpy as np

from optimizer.assess.backup import backed_buses
from optimizer.assess.built import BuiltFeeder, BuiltIsland
from optimizer.assess.events import event_hours, start_levels_kwh
from optimizer.assess.pools import PooledDemand, Pools
from optimizer.case import Case
from optimizer.deadline import seconds_left
from optimizer.result import Result

# Pooling units changes the losses a little, and a design has no slack to cover that.
TOLERANCE = 0.001
APPROXIMATIONS = (
    "Survival is simulated by rule, without foresight: renewables and generators run first and recharge the "
    "batteries, and only critical load is served.",
    "The simulation keeps every unit's rating, reactive power, fuel and storage, and the line losses. It does not "
    f"check line ratings or voltages, and it ignores a shortfall of up to {100 * TOLERANCE:g} % of the load.",
)
_DERATING_STEPS = 9


@dataclass(frozen=True)
class Survival:
    shed_kw: np.ndarray  # [start, hour of the outage], critical load that is not served
    demand_kw: np.ndarray  # [start, hour of the outage], critical load

    @property
    def hours_survived(self) -> np.ndarray:
        """For each start, the whole hours before any critical load is shed; at most the hours simulated."""
        return np.cumprod(self.shed_kw <= 0, axis=1).sum(axis=1)

    @property
    def shed_kwh(self) -> np.ndarray:
        return self.shed_kw.sum(axis=1)


def stress_test(case: Case, result: Result, hours: int) -> Survival:
    """An outage of `hours` from each representative hour, with the batteries at their grid-tied levels.

    An island is known from its audited events to last `max_hours`, so the simulation only speaks for later hours.
    """
    grid = BuiltFeeder.of(case, result)
    start_kwh = start_levels_kwh(grid.operation.level_kwh)
    return feeder_survival(grid, event_hours(grid.case, hours), start_kwh, proven_hours=case.islanding.max_hours)


def feeder_survival(grid: BuiltFeeder, hours: np.ndarray, start_kwh: np.ndarray, proven_hours: int = 0) -> Survival:
    """Of all critical load. Outside the islands it is shed, but for what existing units give their own bus."""
    demand_kw = grid.sum_over_loads(grid.peak_kva.real * grid.critical_share * grid.outside_islands)[hours]
    shed_kw = demand_kw - sum(bus.p_kw.sum(axis=0) for bus in backed_buses(grid, hours, start_kwh, only_critical=True))
    shed_kw[shed_kw <= 1e-6] = 0
    for island in grid.islands:
        inside = simulate_outages(island, hours, start_kwh[island.battery_rows])
        shed_kw[:, proven_hours:] += inside.shed_kw[:, proven_hours:]
        demand_kw += inside.demand_kw
    return Survival(shed_kw, demand_kw)


def simulate_outages(island: BuiltIsland, hours: np.ndarray, start_kwh: np.ndarray) -> Survival:
    """Run through `hours[start, hour of the outage]`, from the levels `start_kwh[battery, start]`."""
    pools = Pools(island)
    demand, start_kwh = PooledDemand(pools, island.peak_kva * island.critical_share), pools.battery_members @ start_kwh
    taken_kva = _taken_by_imbalance_kva(island, pools, demand)
    best = _Controller(pools, demand, taken_kva, spare_fuel=False).run(hours, start_kwh)
    if pools.batteries.rows.size and np.isfinite(pools.generators.fuel_kwh).any():
        # Recharging from scarce fuel helps with peaks and hurts endurance, so each start gets the better rule.
        other = _Controller(pools, demand, taken_kva, spare_fuel=True).run(hours, start_kwh)
        longer = other.hours_survived - best.hours_survived
        better = (longer > 0) | ((longer == 0) & (other.shed_kwh < best.shed_kwh))
        best.shed_kw[better] = other.shed_kw[better]
    return best


def _taken_by_imbalance_kva(island: BuiltIsland, pools: Pools, demand: PooledDemand) -> np.ndarray:
    """[pool, hour]: the rating that the heaviest phase takes from the grid-forming unit, to first order.

    It is the lesser for kW alone and for kW with the load's kvar, less all that single-phase units could even out.
    """
    taken_kva = np.zeros(pools.max_kw.shape)
    if island.phases and (row := island.forming_row) is not None:
        tripled_kva = 3 * island.phases.imbalance_kva(island.timeline.profiles, only_critical=True)
        along = [(tripled_kva * np.exp(-1j * angle)).real.max(axis=0) for angle in (0, np.angle(demand.kva))]
        rating_kva = island.fleet.rating_kva[:, 0]
        adjustable_kva = rating_kva.copy()
        adjustable_kva[island.fixed_capacitors] = 0
        relief_kva = 3 * np.abs(island.unit_skews).max(axis=0) @ adjustable_kva
        taken_kva[pools.shares[row].argmax()] = np.clip(np.minimum(*along) - relief_kva, 0, rating_kva[row])
    return taken_kva


class _Controller:
    """Runs an island by rule. Tables are [pool, start]."""

    def __init__(self, pools: Pools, demand: PooledDemand, taken_kva: np.ndarray, spare_fuel: bool) -> None:
        self._pools, self._demand, self._taken_kva = pools, demand, taken_kva
        scarce = np.isfinite(pools.generators.fuel_kwh[:, 0])
        unlimited, limited = pools.generators.rows[~scarce], pools.generators.rows[scarce]
        # Sources run in this order and may charge batteries. Stores only cover what the sources cannot.
        self._sources = np.concatenate([pools.renewables, pools.solar, unlimited, limited[: 0 if spare_fuel else None]])
        self._stores = np.concatenate([pools.batteries.rows, limited[: None if spare_fuel else 0]])
        # Holding active power back further than this gains no reactive power.
        self._least_derating = np.maximum(pools.min_power_factor, np.sqrt(1 - pools.reactive_share**2))

    def run(self, hours: np.ndarray, level_kwh: np.ndarray) -> Survival:
        pools, batteries, served = self._pools, self._pools.batteries, np.ones(hours.shape)
        stock_kwh = np.repeat(pools.spread(pools.generators.fuel_kwh, others=np.inf), len(hours), axis=1)
        for step, now in enumerate(hours.T):
            seconds_left()
            kept_kwh = batteries.retention_per_hour * level_kwh
            stock_kwh[batteries.rows] = np.maximum(kept_kwh - batteries.floor_kwh, 0) * batteries.discharge_efficiency
            room_kwh = np.maximum(batteries.capacity_kwh - kept_kwh, 0) / batteries.charge_efficiency
            p_kw, served[:, step] = self._hour(now, stock_kwh, room_kwh)
            stock_kwh = np.maximum(stock_kwh - p_kw, 0)
            level_kwh = batteries.level_after_kwh(level_kwh, p_kw[batteries.rows])
        demand_kw = self._demand.kva.real[hours]
        return Survival(np.where(served < 1 - 1e-6, demand_kw * (1 - served * (1 - TOLERANCE)), 0), demand_kw)

    def _hour(self, now: np.ndarray, stock_kwh: np.ndarray, room_kwh: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each pool's output, and the share of the load that it serves."""
        wanted = (1 - TOLERANCE) * self._demand.kva[now]
        max_kw, taken_kva, loss_kw = self._pools.max_kw[:, now], self._taken_kva[:, now], np.zeros(len(now))

        def attempt(derating: np.ndarray, starts: np.ndarray | slice = slice(None)) -> tuple[np.ndarray, ...]:
            limit_kw = (self._pools.rating_kva - taken_kva[:, starts]) * np.maximum(derating, self._least_derating)
            need_kw = wanted.real[starts] + loss_kw[starts]
            p_kw = self._share_out(
                need_kw, np.minimum(max_kw[:, starts], limit_kw), stock_kwh[:, starts], room_kwh[:, starts]
            )
            served = np.divide(p_kw.sum(axis=0), need_kw, out=np.ones(len(need_kw)), where=need_kw > 0)
            spare_kvar = self._pools.most_kvar(p_kw, taken_kva[:, starts])
            spare_kvar[self._pools.capacitors] *= wanted.imag[starts] > 0
            asked = served * np.abs(wanted.imag[starts]) / np.maximum(spare_kvar.sum(axis=0), 1e-9)
            return p_kw, served, spare_kvar, asked

        derating = np.ones(len(now))
        for _ in range(2):  # losses and output depend on each other
            p_kw, served, spare_kvar, asked = attempt(derating)
            q_kvar = spare_kvar * np.minimum(asked, 1) * np.sign(wanted.imag)
            loss_kw = self._demand.loss_kw(now, p_kw + 1j * q_kvar, served) / np.maximum(served, 0.1)
            # Where reactive power is short, hold active power back just enough to leave room for it.
            short = np.flatnonzero((attempt(derating)[3] > 1) | (derating < 1))
            low, high = np.zeros(len(short)), np.full(len(short), np.pi / 2)
            for _ in range(_DERATING_STEPS if short.size else 0):
                angle = (low + high) / 2
                enough = attempt(np.cos(angle), short)[3] <= 1
                low, high = np.where(enough, low, angle), np.where(enough, angle, high)
            derating[short] = np.cos(high)
        p_kw, served, _, asked = attempt(derating)
        return p_kw, served / np.maximum(asked, 1)

    def _share_out(
        self, need_kw: np.ndarray, max_kw: np.ndarray, stock_kwh: np.ndarray, room_kwh: np.ndarray
    ) -> np.ndarray:
        storage, sources, stores = self._pools.batteries.rows, self._sources, self._stores
        offered = np.minimum(max_kw, stock_kwh)
        surplus = offered[sources].sum(axis=0) - need_kw
        wanted = np.minimum(max_kw[storage], room_kwh)
        charge = wanted * np.clip(surplus / np.maximum(wanted.sum(axis=0), 1e-9), 0, 1)
        p_kw = np.zeros_like(offered)
        earlier = np.cumsum(offered[sources], axis=0) - offered[sources]
        p_kw[sources] = np.clip(need_kw + charge.sum(axis=0) - earlier, 0, offered[sources])
        p_kw[stores] = _longest_endurance_first(
            np.maximum(-surplus, 0), offered[stores], stock_kwh[stores], self._pools.rating_kva[stores]
        )
        p_kw[storage] -= charge
        return p_kw


def _longest_endurance_first(
    need_kw: np.ndarray, offered_kw: np.ndarray, stock_kwh: np.ndarray, rating_kva: np.ndarray
) -> np.ndarray:
    """Draw stores down to one common endurance, which keeps the most power available for later."""
    if len(offered_kw) <= 1:
        return np.minimum(offered_kw, need_kw)
    # Total output falls piecewise linearly with the endurance that is left, and bends only at these values.
    bends = np.sort(np.vstack([stock_kwh / rating_kva, (stock_kwh - offered_kw) / rating_kva]), axis=0)
    totals = np.clip(stock_kwh - bends[:, None] * rating_kva, 0, offered_kw).sum(axis=1)
    passed = np.clip((totals[:-1] - need_kw) / np.maximum(totals[:-1] - totals[1:], 1e-12), 0, 1)
    endurance = bends[0] + (passed * np.diff(bends, axis=0)).sum(axis=0)
    return np.clip(stock_kwh - endurance * rating_kva, 0, offered_kw)
