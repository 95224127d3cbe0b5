"""The optimiser pays the bill that the user would: tiers, minimum charges, and peaks shorter than an hour."""

import random

import numpy as np
import pytest

from optimizer import design, parse_case
from optimizer.assess.checks.year import check_year
from optimizer.case.billing import bill_case
from optimizer.case.convex_bill import approximation, is_convex, relaxation
from optimizer.case.metering import Peak
from optimizer.case.timeline import build_timeline, year_timeline
from tests.optimizer.solver.random_feeders import feeder
from tests.optimizer.solver.small_case import (
    BILL,
    PANELS,
    assert_optimum,
    battery,
    day,
    diesel,
    ratings,
    small_case,
    unit,
)

GAS = diesel(fixed_cost=0, cost_per_kw=1000, lifetime_years=20, running_per_kwh=0.15)  # 50 a kVA and year


def tiers(first, up_to, second, per="kwh_per_day"):
    return {"energy_rates": [{"import_per_kwh": first, "up_to": up_to, "up_to_unit": per}, {"import_per_kwh": second}]}


def whole_year(flat=(1,) * 24, **peaks):
    profiles = {"flat": list(flat) * 365, "sun": day()["profiles"]["sun"] * 365}
    year = {"year": 2023, "profiles": profiles, "peaks": {name: list(hours) * 365 for name, hours in peaks.items()}}
    return {"days": [], "year": year, "clustering": {"days": 2}}


def assert_the_year_agrees(result, **changes):
    check, _ = check_year(small_case(**changes), result)
    assert check.replay.total == pytest.approx(check.model.total, rel=1e-4)


def test_only_the_kwh_of_a_dear_tier_are_worth_displacing():
    changes = {"tariff": tiers(0.05, 1920, 0.3), "generators": GAS, **whole_year()}
    result = assert_optimum(1000 + 26_280 + 35_040, "base", **changes)
    assert ratings(result) == {("diesel", "A"): 20}
    assert result.baseline.costs.operation == pytest.approx(87_600)
    assert_the_year_agrees(result, **changes)


@pytest.mark.parametrize(
    ("second", "kva", "cost"),
    [
        # The last kWh cost 0.10 and the gas 0.156, but leaving the grid saves the first 1,200 a day at 0.30 too.
        (0.1, 100, 5000 + 131_400),
        (0.01, 0, 365 * 1200 * (0.3 + 0.01)),
    ],
)
def test_falling_tiers_take_the_best_of_each_tiers_price(second, kva, cost):
    result = assert_optimum(cost, "base", tariff=tiers(0.3, 1200, second), generators=GAS, loose_bound=True)
    assert sum(each.rating_kva for each in result.design.units) == pytest.approx(kva, abs=0.1)


def test_a_bound_left_open_by_falling_tiers_says_so():
    # 50 kVA save only kWh at 0.10. The bound sees the chord, on which they are worth 0.20.
    gas = {"diesel": GAS["diesel"] | {"max_kva": 50}}
    result = design(small_case(tariff=tiers(0.3, 1200, 0.1), generators=gas), "base")
    assert (result.status, result.design.units) == ("feasible", [])
    assert (result.objective, result.lower_bound) == pytest.approx((175_200, 2500 + 65_700 + 87_600))
    assert "tiers are not convex" in result.notes[-1]


@pytest.mark.parametrize(
    ("tariff", "kva", "cost"),
    [
        # A kVA costs 200 a year and gives 4,380 kWh. Unpaid exports leave it only the load of the sunny hours.
        ({}, 100, 20_000 + BILL / 2),
        # Net metering pays 0.10 until the year's use is offset, and then 0.02, which is too little.
        ({"net_metering": True, "export_per_kwh": 0.02}, 200, 40_000),
        ({"net_metering": True, "fixed_per_month": 10}, 200, 40_120),
        # Tiers count the net use, and only the 1,800 kWh a day at 0.30 are worth offsetting.
        ({"net_metering": True, **tiers(0.01, 600, 0.3)}, 150, 30_000 + 365 * 600 * 0.01),
        # At 0.04 no panel pays, until the fuel adjustment comes on top.
        ({"import_per_kwh": 0.04}, 0, 0.4 * BILL),
        ({"import_per_kwh": 0.04, "fuel_adjustment_per_kwh": 0.06}, 100, 20_000 + BILL / 2),
    ],
)
def test_net_metering_and_fuel_adjustments_size_the_panels(tariff, kva, cost):
    changes = {"tariff": tariff, "solar": {"panels": PANELS}, **whole_year()}
    result = assert_optimum(cost, "base", **changes)
    assert sum(each.rating_kva for each in result.design.units) == pytest.approx(kva, abs=0.1)
    assert_the_year_agrees(result, **changes)


def test_a_battery_shaves_only_the_dear_tier_of_a_demand_charge():
    # A kVA costs 20 a year, and saves 12 × 5 above 120 kW but 12 × 1 below.
    rates = [{"per_kw_month": 1, "up_to_kw": 120}, {"per_kw_month": 5}]
    result = assert_optimum(
        365 * 0.1 * 2450 + 12 * 120 + 20 * 30,
        "base",
        tariff={"demand_rates": rates},
        storage=battery(),
        days=[day(flat=[1] * 23 + [1.5])],
    )
    assert ratings(result) == {("battery", "A"): 30}


@pytest.mark.parametrize("minimum", [{"minimum_per_month": 9000}, {"minimum_per_year": 108_000}])
def test_nothing_is_built_to_save_what_a_minimum_charge_takes_back(minimum):
    changes = {"tariff": {"import_per_kwh": 0.12, **minimum}, "solar": {"pv": PANELS}, **whole_year()}
    result = assert_optimum(108_000, "base", **changes)
    assert (result.design.units, result.baseline.costs.operation) == ([], pytest.approx(108_000))
    assert_the_year_agrees(result, **changes)


def test_solar_is_built_down_to_the_minimum_charge_and_no_further():
    # A kVA costs 200 a year and saves 438.
    result = assert_optimum(
        BILL - 40 * (438 - 200), "base", tariff={"minimum_per_year": BILL - 40 * 438}, solar={"pv": PANELS}
    )
    assert ratings(result) == {("pv", "A"): 40}


# From 09:00 the load is 150 kW on average, and 300 kW for a quarter of an hour.
SPIKE = whole_year(flat=[1] * 9 + [1.5] + [1] * 14) | {"tariff": {"demand_per_kw_month": 20, "demand_minutes": 15}}
SPIKE["year"]["peaks"] = {"flat": ([1] * 9 + [3] + [1] * 14) * 365}


def test_a_battery_is_sized_for_peaks_shorter_than_an_hour():
    changes = SPIKE | {"storage": battery(cost_per_kw=600, lifetime_years=20, hours=1)}
    flat_kw = 2450 / 24
    result = assert_optimum(89_425 + 240 * flat_kw + 30 * (300 - flat_kw), "base", **changes)
    assert ratings(result) == {("battery", "A"): 300 - flat_kw}
    assert result.baseline.costs.operation == pytest.approx(161_425)
    assert_the_year_agrees(result, **changes)


def test_a_generator_burns_fuel_for_the_short_peak_that_it_shaves():
    # 100 kW for a quarter of an hour is 25 kWh a day, at 0.30 in place of 0.10.
    changes = SPIKE | {"generators": diesel(), "existing_units": [unit("diesel", 100)], "fixed": {"other_units": False}}
    assert_the_year_agrees(assert_optimum(89_425 + 240 * 200 + 365 * 25 * 0.2, "base", **changes), **changes)


TARIFFS = ["rising_tiers", "falling_tiers", "tiers_per_kw", "tiers_by_period", "demand_tiers", "minimum_charge"]


def convex_total(metering, bill, pcc_kw):
    def amount(of):
        return of.kw(pcc_kw, 0 * pcc_kw) if isinstance(of, Peak) else of @ pcc_kw

    charges = (len(x.months) * (x.lines @ [amount(x.amount), amount(x.amount), 1]).max() for x in bill.charges)
    return bill.import_cost.sum(axis=0) @ pcc_kw + sum(charges) + metering.fixed.sum()


@pytest.mark.parametrize("seed", range(18))
def test_the_days_are_billed_as_a_year_of_them_would_be(seed):
    case = parse_case(feeder(seed, "short_peaks", TARIFFS[seed % 6], TARIFFS[seed // 3]))
    rng = np.random.default_rng(seed)
    pcc_kw = build_timeline(case).profiles["homes"] * rng.uniform(-20, 300, 24)
    yearly_kw = np.tile(pcc_kw, 365)
    expected = bill_case(case, yearly_kw.clip(min=0), (-yearly_kw).clip(min=0)).total
    assert year_timeline(case).metering.bill(yearly_kw, 0 * yearly_kw).total == pytest.approx(expected)
    assert build_timeline(case).metering.bill(pcc_kw, 0 * pcc_kw).total == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(15))
def test_the_relaxed_bill_is_never_too_high_and_the_approximate_one_is_exact_where_it_was_made(seed):
    rng = random.Random(seed)
    metering = build_timeline(parse_case(feeder(seed, TARIFFS[seed % 5]))).metering
    demand_kw = np.array([rng.uniform(100, 400) for _ in range(24)])
    relaxed = relaxation(metering, demand_kw)
    for share in (0, 0.1, 0.4, 0.8, 1):
        pcc_kw = demand_kw * [share * rng.uniform(0.7, 1) for _ in range(24)]
        exact = metering.bill(pcc_kw, 0 * pcc_kw).total
        assert convex_total(metering, approximation(metering, pcc_kw, 0 * pcc_kw), pcc_kw) == pytest.approx(exact)
        assert convex_total(metering, relaxed, pcc_kw) <= exact + 1e-6
        assert not is_convex(metering) or convex_total(metering, relaxed, pcc_kw) == pytest.approx(exact)


@pytest.mark.parametrize("seed", range(9))
def test_net_metering_and_nested_tiers_bill_alike_everywhere_and_their_relaxation_is_never_too_high(seed):
    option = [*TARIFFS, *["nested_tiers"] * 3][seed % 9]
    case = parse_case(feeder(seed, "short_peaks", option, *["net_metering"] * (seed % 9 < 7)))
    metering, rng = build_timeline(case).metering, np.random.default_rng(seed)
    relaxed, whole = relaxation(metering, np.full(24, 400.0)), year_timeline(case).metering
    for lowest_kw, highest_kw in (
        ((0, 400), (-150, 400), (-400, 100), (0, 20)) if metering.nets else ((0, 400), (0, 20))
    ):
        pcc_kw = rng.uniform(lowest_kw, highest_kw, 24)
        yearly_kw = np.tile(pcc_kw, 365)
        exact = whole.bill(yearly_kw, 0 * yearly_kw).total
        assert bill_case(case, yearly_kw.clip(min=0), (-yearly_kw).clip(min=0)).total == pytest.approx(exact)
        assert convex_total(metering, relaxed, pcc_kw) <= metering.bill(pcc_kw, 0 * pcc_kw).total + 1e-6
