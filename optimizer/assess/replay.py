"""A fixed design run through every hour of the case's year, at least cost, holding the reserves that it planned."""

from dataclasses import dataclass

import numpy as np

from optimizer.assess.built import BuiltFeeder
from optimizer.assess.costs import shaving_kw
from optimizer.assess.events import later_same_day, start_levels_kwh
from optimizer.assess.linear_program import LinearProgram, Terms
from optimizer.assess.pools import PooledDemand, Pools
from optimizer.assess.reserve import drawn_by_events_kwh
from optimizer.calendars import dates_of
from optimizer.case.convex_bill import ConvexBill, approximation
from optimizer.case.metering import Peak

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
    shaving_kw: np.ndarray  # [hour], what the units can take of a peak within it


def replay_year(grid: BuiltFeeder, pools: Pools) -> Replay:
    """`grid` has the hours of the whole year, and its stored operation those of the representative days."""
    batteries, like = pools.batteries, _representative_hours(grid)
    demand = PooledDemand(pools, grid.peak_kva)
    q_kvar = (pools.members @ grid.operation.q_kvar)[:, like]
    planned_kw = np.minimum((pools.members @ grid.operation.p_kw)[:, like], pools.max_kw)

    def need_kw(p_kw: np.ndarray) -> np.ndarray:
        return demand.kva.real + demand.loss_kw(grid.hours, p_kw + 1j * q_kvar)

    # Where tiers fall, the year is run for those that the plan reaches.
    bill = approximation(grid.timeline.metering, need_kw(planned_kw) - planned_kw.sum(axis=0), np.zeros(len(like)))
    p_kw, level_kwh = _schedule(pools, bill, need_kw(planned_kw), _reserve_kwh(grid, pools)[:, like])
    # Net power from the levels, so that no hour both charges and discharges.
    before_kwh = np.roll(level_kwh, 1, axis=1)
    drawn_kwh = batteries.retention_per_hour * before_kwh - level_kwh
    per_kwh = np.where(drawn_kwh > 0, batteries.discharge_efficiency, 1 / batteries.charge_efficiency)
    p_kw[batteries.rows] = drawn_kwh * per_kwh
    pcc_kw = need_kw(p_kw) - p_kw.sum(axis=0)
    if (max_export_kw := grid.case.network.max_export_kw) is not None:
        for pool in pools.weather_driven:
            cut_kw = np.clip(-pcc_kw - max_export_kw, 0, p_kw[pool])
            p_kw[pool] -= cut_kw
            pcc_kw += cut_kw
    shaving = np.zeros(len(pcc_kw))
    if len(grid.timeline.metering.peaky_hours):
        shaving = shaving_kw(grid, pools.shares @ p_kw, pools.battery_shares @ before_kwh)
    return Replay(p_kw, before_kwh, pcc_kw, shaving)


def _representative_hours(grid: BuiltFeeder) -> np.ndarray:
    """For each hour of the year, the one that stands for it. Days that the case leaves open take the most alike."""
    case, profiles = grid.case, grid.timeline.profiles
    assert case.year is not None
    names = [name for name in case.days[0].profiles if name in profiles]
    year = np.hstack([profiles[name].reshape(-1, 24) for name in names])
    days = np.array([np.concatenate([day.profiles[name] for name in names]) for day in case.days])
    nearest = np.argmin([((year - day) ** 2).sum(axis=1) for day in days], axis=0)
    stated = {date: index for index, day in enumerate(case.days) for date in day.stands_for}
    chosen = [stated.get(date, other) for date, other in zip(dates_of(case.year.year), nearest, strict=True)]
    return (24 * np.array(chosen)[:, None] + np.arange(24)).ravel()


def _reserve_kwh(grid: BuiltFeeder, pools: Pools) -> np.ndarray:
    """The lowest level at the end of each representative hour: the day's lowest, or what the next event draws."""
    planned, start_kwh = grid.operation.level_kwh, start_levels_kwh(grid.operation.level_kwh)
    hours = np.arange(planned.shape[1])
    for_events = np.minimum(grid.fleet.batteries.planned_floor_kwh + drawn_by_events_kwh(grid, start_kwh), start_kwh)
    lowest_of_day = np.repeat(planned.reshape(len(planned), len(hours) // 24, 24).min(axis=2), 24, axis=1)
    reserve = np.maximum(lowest_of_day, for_events[:, later_same_day(hours, 1)])
    # Any day may come next, so midnight must do for all of them.
    reserve[:, 23::24] = reserve[:, 23::24].max(axis=1, keepdims=True)
    return np.clip(pools.battery_members @ reserve, pools.batteries.floor_kwh, pools.batteries.capacity_kwh)


def _schedule(
    pools: Pools, bill: ConvexBill, need_kw: np.ndarray, reserve_kwh: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The cheapest outputs [pool, hour] and end-of-hour levels [storage pool, hour]."""
    case, timeline, batteries = pools.grid.case, pools.grid.timeline, pools.batteries
    hours, network, co2_per_kg = len(need_kw), case.network, case.economics.co2_per_tonne / 1000
    import_co2_price = co2_per_kg * case.tariff.co2_kg_per_kwh
    output_price = pools.running_per_kwh + co2_per_kg * pools.co2_kg_per_kwh
    output_price[pools.renewables] -= case.economics.curtailment_per_kwh
    dearest = max(np.abs(timeline.import_per_kwh + import_co2_price).max(), np.abs(output_price).max(initial=0), 0.01)

    program, max_kw = LinearProgram(), pools.max_kw.copy()
    max_kw[pools.generators.outage_only] = 0
    output = program.columns(output_price[:, None], 0, max_kw)
    charge = program.columns(0, 0, max_kw[batteries.rows])
    # Of equally cheap schedules, the one that keeps the batteries fullest.
    level = program.columns(-1e-6 * dearest, np.maximum(reserve_kwh - 0.01, 0), batteries.capacity_kwh)
    imported = program.columns(np.full(hours, import_co2_price), 0, np.inf)
    exported = program.columns(np.zeros(hours), 0, np.inf if network.max_export_kw is None else network.max_export_kw)
    if network.max_import_kw is not None:
        beyond = program.columns(np.full(hours, _BREACH_PRICE * dearest), 0, np.inf)
        program.rows([(1.0, imported), (-1.0, beyond)], np.full(hours, network.max_import_kw))
    _add_bill(program, pools, bill, imported, exported, _add_shaving(program, pools, output, charge, level))

    supply: Terms = [(1.0, imported), (-1.0, exported), *((1.0, x) for x in output)]
    program.rows([*supply, *((-1.0, x) for x in charge)], need_kw, equal=True)
    for row, pool in enumerate(batteries.rows):
        kept: Terms = [(1.0, level[row]), (-batteries.retention_per_hour[row], np.roll(level[row], 1))]
        stored, drawn = batteries.charge_efficiency[row], 1 / batteries.discharge_efficiency[row]
        program.rows([*kept, (-stored, charge[row]), (drawn, output[pool])], np.zeros(hours), equal=True)
        throughput_kwh = hours / 24 * batteries.max_daily_throughput_kwh[row]
        program.soft_total([(1.0, charge[row]), (1.0, output[pool])], throughput_kwh, _BREACH_PRICE * dearest)
    if case.limits.max_co2_tonnes is not None:
        emitting: Terms = [(case.tariff.co2_kg_per_kwh, imported), *zip(pools.co2_kg_per_kwh, output, strict=True)]
        program.soft_total(emitting, np.array([1000 * case.limits.max_co2_tonnes]), _BREACH_PRICE * dearest / 10)
    # Monthly charges tie all of a month's hours together, which slows the simplex method severalfold.
    is_tied = bill.charges or timeline.metering.has_minimum or timeline.metering.nets
    solution = program.solve("highs-ipm" if is_tied else "highs-ds")
    return solution[output], solution[level]


def _add_shaving(
    program: LinearProgram, pools: Pools, output: np.ndarray, charge: np.ndarray, level: np.ndarray
) -> np.ndarray:
    """Columns [pool, hour] for what generators and batteries give above their mean in one demand interval."""
    metering, batteries = pools.grid.timeline.metering, pools.batteries
    hours, interval, shaving = metering.peaky_hours, metering.interval_hours, []
    running = np.setdiff1d(pools.generators.rows, pools.generators.outage_only)
    for pool in (*running, *batteries.rows) if len(hours) else ():
        shaving.append(program.columns(0, 0, np.where(np.isin(pools.grid.hours, hours), np.inf, 0)))
        extra, most_kw, least_kw = shaving[-1][hours], pools.max_kw[pool, hours], np.zeros(len(hours))
        mean: Terms = [(1.0, output[pool, hours])]
        for row in np.flatnonzero(batteries.rows == pool):
            mean, least_kw = [*mean, (-1.0, charge[row, hours])], -most_kw
            per_kwh = batteries.discharge_efficiency[row, 0] / interval
            held: Terms = [*mean, (1.0, extra), (-per_kwh, level[row, hours - 1])]
            program.rows(held, np.full(len(hours), -per_kwh * batteries.floor_kwh[row, 0]))
        program.rows([*mean, (1.0, extra)], most_kw)
        program.rows([*((-sign, columns) for sign, columns in mean), (interval / (1 - interval), extra)], -least_kw)
    return np.array(shaving, dtype=int).reshape(-1, len(pools.grid.hours))


def _add_bill(
    program: LinearProgram,
    pools: Pools,
    bill: ConvexBill,
    imported: np.ndarray,
    exported: np.ndarray,
    shaving: np.ndarray,
) -> None:
    metering = pools.grid.timeline.metering
    # Capped at the import price, or buying and selling in the same hour would pay.
    credit = np.minimum(bill.export_credit(metering), bill.import_cost)
    due: list[Terms] = [[(bill.import_cost[month], imported), (-credit[month], exported)] for month in range(12)]
    demand: Terms = []
    for charge in bill.charges:
        least = 0 if isinstance(charge.amount, Peak) else -np.inf
        amount, cost = program.columns(np.zeros((2, 1)), np.array([[least], [-np.inf]]), np.inf)
        if isinstance(peak := charge.amount, Peak):
            program.rows([(1.0, imported[peak.hours]), (-1.0, amount)], np.zeros(len(peak.hours)))
            hours, above_kw = (values[peak.above_mean_kw > 0] for values in (peak.hours, peak.above_mean_kw))
            relief: Terms = [(-1.0, columns[hours]) for columns in (exported, *shaving)]
            program.rows([(1.0, imported[hours]), *relief, (-1.0, amount)], -above_kw)
        else:
            netted: Terms = [(-peak, exported)] if metering.nets else []
            program.rows([(peak, imported), *netted, (-1.0, amount)], np.zeros(1), equal=True)
        program.rows([(charge.lines[:, 0], amount), (-1.0, cost)], -charge.lines[:, 2])
        for month in charge.months:
            due[month].append((1.0, cost))
        demand += [(float(len(charge.months)), cost)] * isinstance(charge.amount, Peak)
    if not metering.has_minimum and not metering.nets:
        program.minimise([term for terms in due for term in terms])
        return
    monthly = program.columns(np.zeros((12, 1)), metering.minimum_per_month or -np.inf, np.inf)
    for month, terms in enumerate(due):
        program.rows([*terms, (-1.0, monthly[month])], -metering.fixed[[month]])
    yearly = program.columns(np.ones(1), metering.minimum_per_year or -np.inf, np.inf)
    program.rows([(1.0, monthly.ravel()), (-1.0, yearly)], np.zeros(1))
    if (surplus := metering.surplus_credit) is not None:
        settled: Terms = [(surplus, imported), (-surplus, exported), *demand, (-1.0, yearly)]
        program.rows(settled, -metering.fixed.sum(keepdims=True))
