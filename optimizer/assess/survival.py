"""How long a fixed design carries its critical load in an island, from many start hours at once."""

from dataclasses import dataclass

import numpy as np

from optimizer.assess.backup import backed_buses
from optimizer.assess.events import event_hours
from optimizer.assess.microgrid import Microgrid
from optimizer.assess.pools import PooledDemand, Pools
from optimizer.assess.reserve import start_levels_kwh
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

    A design that islands is known from its audited events to last `max_hours`, so the simulation only speaks for the
    hours after that.
    """
    grid = Microgrid.of(case, result)
    assert result.dispatch is not None
    outage_hours, start_kwh = event_hours(grid.case, hours), start_levels_kwh(result.dispatch.grid)
    if not result.dispatch.events:
        return survival_with_no_island(grid, outage_hours, start_kwh)
    pools = Pools(grid)
    survival = simulate_outages(pools, outage_hours, pools.storage_members @ start_kwh)
    survival.shed_kw[:, : case.islanding.max_hours] = 0
    return survival


def survival_with_no_island(grid: Microgrid, hours: np.ndarray, start_kwh: np.ndarray) -> Survival:
    """All critical load is shed, but for what existing units give their own bus from `start_kwh[unit, start]`."""
    demand_kw = grid.sum_over_loads(grid.peak_kva.real * grid.critical_share)[hours]
    shed_kw = demand_kw - sum(bus.served_kw for bus in backed_buses(grid, hours, start_kwh, only_critical=True))
    return Survival(np.where(shed_kw > 1e-6, shed_kw, 0), demand_kw)


def simulate_outages(pools: Pools, hours: np.ndarray, start_kwh: np.ndarray) -> Survival:
    """Run through `hours[start, hour of the outage]`, from the storage levels `start_kwh[pool, start]`."""
    demand = PooledDemand(pools, pools.grid.peak_kva * pools.grid.critical_share)
    best = _Island(pools, demand, spare_fuel=False).run(hours, start_kwh)
    if pools.storage.size and np.isfinite(pools.column("fuel_hours", unset=np.inf)).any():
        # Recharging from scarce fuel helps with peaks and hurts endurance, so each start gets the better rule.
        other = _Island(pools, demand, spare_fuel=True).run(hours, start_kwh)
        longer = other.hours_survived - best.hours_survived
        better = (longer > 0) | ((longer == 0) & (other.shed_kwh < best.shed_kwh))
        best.shed_kw[better] = other.shed_kw[better]
    return best


class _Island:
    """Tables are [pool, start]."""

    def __init__(self, pools: Pools, demand: PooledDemand, spare_fuel: bool) -> None:
        self._pools, self._demand = pools, demand
        self._fuel_kwh = pools.column("fuel_hours", unset=np.inf) * pools.rating_kva
        scarce = np.isfinite(self._fuel_kwh[pools.generators, 0])
        unlimited, limited = pools.generators[~scarce], pools.generators[scarce]
        # Sources run in this order and may charge batteries. Stores only cover what the sources cannot.
        self._sources = np.concatenate([pools.renewables, pools.solar, unlimited, limited[: 0 if spare_fuel else None]])
        self._stores = np.concatenate([pools.storage, limited[: None if spare_fuel else 0]])
        self._retention, self._charging, self._discharging = (
            pools.column(name)[pools.storage]
            for name in ("retention_per_hour", "charge_efficiency", "discharge_efficiency")
        )
        reactive_share, self._power_factor = pools.column("max_reactive_share", 1), pools.column("min_power_factor")
        self._max_kvar = reactive_share * pools.rating_kva
        self._least_derating = np.maximum(self._power_factor, np.sqrt(1 - reactive_share**2))  # below it, no gain in Q

    def run(self, hours: np.ndarray, start_kwh: np.ndarray) -> Survival:
        pools, storage = self._pools, self._pools.storage
        level_kwh, fuel_kwh = start_kwh, np.repeat(self._fuel_kwh, len(hours), axis=1)
        served = np.ones(hours.shape)
        for step, now in enumerate(hours.T):
            seconds_left()
            level_kwh = self._retention * level_kwh
            stock_kwh = fuel_kwh.copy()
            stock_kwh[storage] = np.maximum(level_kwh - pools.floor_kwh, 0) * self._discharging
            room_kwh = np.maximum(pools.capacity_kwh - level_kwh, 0) / self._charging
            p_kw, served[:, step] = self._hour(now, stock_kwh, room_kwh)
            fuel_kwh = np.maximum(fuel_kwh - p_kw, 0)
            level_kwh = level_kwh - p_kw[storage] * np.where(p_kw[storage] > 0, 1 / self._discharging, self._charging)
        demand_kw = self._demand.kva.real[hours]
        return Survival(np.where(served < 1 - 1e-6, demand_kw * (1 - served * (1 - TOLERANCE)), 0), demand_kw)

    def _hour(self, now: np.ndarray, stock_kwh: np.ndarray, room_kwh: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each pool's output, and the share of the load that it serves."""
        wanted = (1 - TOLERANCE) * self._demand.kva[now]
        max_kw, loss_kw = self._pools.max_kw[:, now], np.zeros(len(now))

        def attempt(derating: np.ndarray, starts: np.ndarray | slice = slice(None)) -> tuple[np.ndarray, ...]:
            limit_kw = self._pools.rating_kva * np.maximum(derating, self._least_derating)
            need_kw = wanted.real[starts] + loss_kw[starts]
            p_kw = self._share_out(
                need_kw, np.minimum(max_kw[:, starts], limit_kw), stock_kwh[:, starts], room_kwh[:, starts]
            )
            served = np.divide(p_kw.sum(axis=0), need_kw, out=np.ones(len(need_kw)), where=need_kw > 0)
            spare_kvar = self._spare_kvar(p_kw, lagging=wanted.imag[starts] > 0)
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
        storage, sources, stores = self._pools.storage, self._sources, self._stores
        offered = np.minimum(max_kw, stock_kwh)
        surplus = offered[sources].sum(axis=0) - need_kw
        wanted = np.minimum(max_kw[storage], room_kwh)
        charge = wanted * np.clip(surplus / np.maximum(wanted.sum(axis=0), 1e-9), 0, 1)
        p_kw = np.zeros_like(offered)
        earlier = np.cumsum(offered[sources], axis=0) - offered[sources]
        p_kw[sources] = np.clip(need_kw + charge.sum(axis=0) - earlier, 0, offered[sources])
        p_kw[stores] = _longest_lasting_first(
            np.maximum(-surplus, 0), offered[stores], stock_kwh[stores], self._pools.rating_kva[stores]
        )
        p_kw[storage] -= charge
        return p_kw

    def _spare_kvar(self, p_kw: np.ndarray, lagging: np.ndarray) -> np.ndarray:
        factor = self._power_factor
        spare = np.minimum(np.sqrt(np.maximum(self._pools.rating_kva**2 - p_kw**2, 0)), self._max_kvar)
        spare = np.where(factor > 0, np.minimum(spare, p_kw * np.tan(np.arccos(factor))), spare)
        spare[self._pools.capacitors] *= lagging
        return spare


def _longest_lasting_first(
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
