"""A fixed design run through every hour of the case's year, at least cost, holding the reserves that it planned."""

from dataclasses import dataclass

import numpy as np

from optimizer.assess.costs import shaving_kw
from optimizer.assess.events import later_same_day
from optimizer.assess.linear_program import LinearProgram, Terms
from optimizer.assess.pools import PooledDemand, Pools
from optimizer.assess.reserve import drawn_by_events_kwh, start_levels_kwh
from optimizer.calendars import dates_of
from optimizer.case.convex_bill import ConvexBill, approximation
from optimizer.case.metering import Peak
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
    shaving_kw: np.ndarray  # [hour], what the units can take of a peak within it


def replay_year(pools: Pools, dispatch: Dispatch) -> Replay:
    """`pools` holds the hours of the whole year, and `dispatch` those of the representative days."""
    grid, storage = pools.grid, pools.storage
    like = _representative_hours(pools)
    demand = PooledDemand(pools, grid.peak_kva)
    q_kvar = (pools.members @ dispatch.grid.q_kvar)[:, like]
    planned_kw = np.minimum((pools.members @ dispatch.grid.p_kw)[:, like], pools.max_kw)

    def need_kw(p_kw: np.ndarray) -> np.ndarray:
        return demand.kva.real + demand.loss_kw(grid.hours, p_kw + 1j * q_kvar)

    # Where tiers fall, the year is run for those that the plan reaches.
    bill = approximation(grid.timeline.metering, need_kw(planned_kw) - planned_kw.sum(axis=0), np.zeros(len(like)))
    p_kw, level_kwh = _schedule(pools, bill, need_kw(planned_kw), _reserve_kwh(pools, dispatch)[:, like])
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
    shaving = np.zeros(len(pcc_kw))
    if len(grid.timeline.metering.peaky_hours):
        shaving = shaving_kw(grid, pools.shares @ p_kw, pools.storage_shares @ before_kwh)
    return Replay(p_kw, before_kwh, pcc_kw, shaving)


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
    fleet, kept = pools.grid.fleet, pools.grid.case.limits.storage_reserve
    untouched_kwh = fleet.floor_kwh + kept * (fleet.capacity_kwh - fleet.floor_kwh)
    for_events = np.minimum(untouched_kwh + drawn_by_events_kwh(dispatch), start_levels_kwh(dispatch.grid))
    lowest_of_day = np.repeat(planned.reshape(len(planned), len(hours) // 24, 24).min(axis=2), 24, axis=1)
    reserve = np.maximum(lowest_of_day, for_events[:, later_same_day(hours, 1)])
    # Any day may come next, so midnight must do for all of them.
    reserve[:, 23::24] = reserve[:, 23::24].max(axis=1, keepdims=True)
    return np.clip(pools.storage_members @ reserve, pools.floor_kwh, pools.capacity_kwh)


def _schedule(
    pools: Pools, bill: ConvexBill, need_kw: np.ndarray, reserve_kwh: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The cheapest outputs [pool, hour] and end-of-hour levels [storage pool, hour]."""
    case, timeline, storage = pools.grid.case, pools.grid.timeline, pools.storage
    hours, network, co2_per_kg = len(need_kw), case.network, case.economics.co2_per_tonne / 1000
    import_co2_price = co2_per_kg * case.tariff.co2_kg_per_kwh
    output_price = pools.column("running_per_kwh") + co2_per_kg * pools.column("co2_kg_per_kwh")
    output_price[pools.renewables] -= case.economics.curtailment_per_kwh
    dearest = max(np.abs(timeline.import_per_kwh + import_co2_price).max(), np.abs(output_price).max(initial=0), 0.01)

    program = LinearProgram()
    output = program.columns(output_price, 0, pools.max_kw * (1 - pools.column("outage_only")))
    charge = program.columns(0, 0, pools.max_kw[storage])
    # Of equally cheap schedules, the one that keeps the batteries fullest.
    level = program.columns(-1e-6 * dearest, np.maximum(reserve_kwh - 0.01, 0), pools.capacity_kwh)
    imported = program.columns(np.full(hours, import_co2_price), 0, np.inf)
    exported = program.columns(np.zeros(hours), 0, np.inf if network.max_export_kw is None else network.max_export_kw)
    if network.max_import_kw is not None:
        beyond = program.columns(np.full(hours, _BREACH_PRICE * dearest), 0, np.inf)
        program.rows([(1.0, imported), (-1.0, beyond)], np.full(hours, network.max_import_kw))
    _add_bill(program, pools, bill, imported, exported, _add_shaving(program, pools, output, charge, level))

    supply: Terms = [(1.0, imported), (-1.0, exported), *((1.0, x) for x in output)]
    program.rows([*supply, *((-1.0, x) for x in charge)], need_kw, equal=True)
    for row, pool in enumerate(storage):
        retention, charging, discharging, cycles = (
            pools.column(name)[pool, 0]
            for name in ("retention_per_hour", "charge_efficiency", "discharge_efficiency", "max_cycles_per_day")
        )
        stored: Terms = [(1.0, level[row]), (-retention, np.roll(level[row], 1)), (-charging, charge[row])]
        program.rows([*stored, (1 / discharging, output[pool])], np.zeros(hours), equal=True)
        throughput_kwh = 2 * cycles * hours / 24 * pools.capacity_kwh[row]
        program.soft_total([(1.0, charge[row]), (1.0, output[pool])], throughput_kwh, _BREACH_PRICE * dearest)
    if case.limits.max_co2_tonnes is not None:
        emitting: Terms = [
            (case.tariff.co2_kg_per_kwh, imported),
            *zip(pools.column("co2_kg_per_kwh")[:, 0], output, strict=True),
        ]
        program.soft_total(emitting, np.array([1000 * case.limits.max_co2_tonnes]), _BREACH_PRICE * dearest / 10)
    # Monthly charges tie all of a month's hours together, which slows the simplex method severalfold.
    solution = program.solve("highs-ipm" if bill.charges or timeline.metering.has_minimum else "highs-ds")
    return solution[output], solution[level]


def _add_shaving(
    program: LinearProgram, pools: Pools, output: np.ndarray, charge: np.ndarray, level: np.ndarray
) -> np.ndarray:
    """Columns [pool, hour] for what generators and batteries give above their mean in one demand interval."""
    metering = pools.grid.timeline.metering
    hours, interval, shaving = metering.peaky_hours, metering.interval_hours, []
    running = pools.generators[pools.column("outage_only")[pools.generators, 0] == 0]
    for pool in (*running, *pools.storage) if len(hours) else ():
        shaving.append(program.columns(0, 0, np.where(np.isin(pools.grid.hours, hours), np.inf, 0)))
        extra, most_kw, least_kw = shaving[-1][hours], pools.max_kw[pool, hours], np.zeros(len(hours))
        mean: Terms = [(1.0, output[pool, hours])]
        for row in np.flatnonzero(pools.storage == pool):
            mean, least_kw = [*mean, (-1.0, charge[row, hours])], -most_kw
            per_kwh = pools.column("discharge_efficiency")[pool, 0] / interval
            held: Terms = [*mean, (1.0, extra), (-per_kwh, level[row, hours - 1])]
            program.rows(held, np.full(len(hours), -per_kwh * pools.floor_kwh[row, 0]))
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
    credit = np.minimum(metering.export_credit, bill.import_cost)
    due: list[Terms] = [[(bill.import_cost[month], imported), (-credit[month], exported)] for month in range(12)]
    for charge in bill.charges:
        amount, cost = program.columns(np.zeros((2, 1)), np.array([[0], [-np.inf]]), np.inf)
        if isinstance(peak := charge.amount, Peak):
            program.rows([(1.0, imported[peak.hours]), (-1.0, amount)], np.zeros(len(peak.hours)))
            hours, above_kw = (values[peak.above_mean_kw > 0] for values in (peak.hours, peak.above_mean_kw))
            relief: Terms = [(-1.0, columns[hours]) for columns in (exported, *shaving)]
            program.rows([(1.0, imported[hours]), *relief, (-1.0, amount)], -above_kw)
        else:
            program.rows([(peak, imported), (-1.0, amount)], np.zeros(1), equal=True)
        program.rows([(charge.lines[:, 0], amount), (-1.0, cost)], -charge.lines[:, 2])
        for month in charge.months:
            due[month].append((1.0, cost))
    if not metering.has_minimum:
        program.minimise([term for terms in due for term in terms])
        return
    monthly = program.columns(np.zeros((12, 1)), metering.minimum_per_month or -np.inf, np.inf)
    for month, terms in enumerate(due):
        program.rows([*terms, (-1.0, monthly[month])], -metering.fixed[[month]])
    yearly = program.columns(np.ones(1), metering.minimum_per_year or -np.inf, np.inf)
    program.rows([(1.0, monthly.ravel()), (-1.0, yearly)], np.zeros(1))
