"""Investment, units and the bill, against optima worked out on paper."""

import math

import pytest

from tests.optimizer.assess.by_hand import load
from tests.optimizer.solver.small_case import (
    BILL,
    DIESEL,
    DIESEL_IN_BLACKOUTS,
    NOTHING_NEW,
    YEAR,
    assert_optimum,
    battery,
    day,
    diesel,
    diesel_cost,
    ratings,
    unit,
)

CHEAP_THEN_DEAR = [0.1] * 12 + [0.3] * 12


def test_a_feeder_of_one_bus_with_no_technologies_pays_its_bill():
    result = assert_optimum(BILL, "base", buses=[{"bus": "P"}], branches=[], loads=[load("P", 100)])
    assert result.design.units == []


def test_days_count_by_their_weight_and_demand_by_its_scale():
    days = [day("high", 65), day("low", 300, flat=[0.5] * 24)]
    assert_optimum(1.2 * 24 * 0.1 * (65 * 100 + 300 * 50), "base", days=days, network={"load_scale": 1.2})


def test_investment_is_an_annuity_but_upkeep_and_controls_are_yearly():
    investment = (1000 + 100 * 100) / sum(1.05**-year for year in range(1, 11)) + 2 * 876
    result = assert_optimum(
        BILL + investment + 3 * 100 + DIESEL_IN_BLACKOUTS,
        "resilience",
        economics={"interest_rate": 0.05},
        generators=diesel(upkeep_per_kw_year=3),
        islanding={"controls_per_mwh": 2},
    )
    assert result.costs.investment == pytest.approx(investment, rel=1e-3)
    assert result.capital_cost == pytest.approx(11_000, rel=1e-3)


@pytest.mark.parametrize(("fixed_cost", "pays"), [(70_000, True), (80_000, False)])
def test_a_site_is_built_only_if_it_earns_its_fixed_cost(fixed_cost, pays):
    own_supply = fixed_cost / 10 + 10 * 100 + 0.09 * 100 * YEAR
    generators = diesel(running_per_kwh=0.09, fixed_cost=fixed_cost)
    result = assert_optimum(own_supply if pays else BILL, "base", generators=generators)
    assert bool(result.design.generators) == pays


def test_one_technology_takes_the_base_load_and_another_the_peak():
    generators = {
        "base": DIESEL | {"cost_per_kw": 2000, "running_per_kwh": 0.02},
        "peaker": DIESEL | {"running_per_kwh": 0.06},
    }
    days = [day(flat=[0.6] * 22 + [1] * 2)]
    expected = 100 + 60 * (200 + 0.02 * YEAR) + 100 + 40 * (10 + 0.06 * 730)
    result = assert_optimum(expected, "base", generators=generators, days=days)
    assert ratings(result) == {("base", "A"): 60, ("peaker", "A"): 40}


@pytest.mark.parametrize(
    ("kvar", "spec", "sides", "rating_kva"),
    [
        (100, {}, 16, 100 * math.sqrt(2)),  # on a corner of the polygon
        (-20, {}, 16, 100 + 20 * math.tan(math.pi / 16)),  # on the side next to the P axis
        (20, {}, 4, 120),
        (0, {"max_active_share": 0.8}, 16, 125),
        (50, {"max_reactive_share": 0.25}, 16, 200),
    ],
)
def test_a_generator_is_sized_by_its_circle_and_its_shares(kvar, spec, sides, rating_kva):
    result = assert_optimum(
        BILL + diesel_cost(rating_kva) + DIESEL_IN_BLACKOUTS,
        "resilience",
        generators=diesel(**spec),
        loads=[load("A", 100, peak_kvar=kvar)],
        solver={"polygon_sides": sides},
    )
    assert ratings(result) == {("diesel", "A"): rating_kva}


def test_a_minimum_power_factor_leaves_the_rest_of_the_kvar_to_the_grid():
    assert_optimum(
        YEAR * (0.05 * 100 + 0.001 * 75 + 0.01 * 25),
        "base",
        generators=diesel(running_per_kwh=0.05, min_power_factor=0.8),
        existing_units=[unit("diesel", 500)],
        loads=[load("A", 100, peak_kvar=100)],
        tariff={"reactive_per_kvarh": 0.01},
        economics={"der_reactive_per_kvarh": 0.001},
    )


def test_an_inverter_gives_kw_by_day_and_kvar_by_night():
    by_day, by_night = 0.1 * 70 + 0.01 * 50, 0.1 * 100 + 0.01 * 20 + 0.002 * 30
    assert_optimum(
        YEAR * (by_day + by_night) / 2,
        "base",
        renewables=[{"bus": "A", "rating_kva": 30, "profile": "sun"}],
        loads=[load("A", 100, peak_kvar=50)],
        tariff={"reactive_per_kvarh": 0.01},
        economics={"der_reactive_per_kvarh": 0.002},
    )


def test_a_surplus_is_exported_up_to_the_limit_and_the_rest_curtailed_for_a_fee():
    result = assert_optimum(
        BILL / 2 + YEAR / 2 * (-0.04 * 30 + 0.02 * 70),
        "base",
        renewables=[{"bus": "A", "rating_kva": 200, "profile": "sun"}],
        tariff={"export_per_kwh": 0.04},
        economics={"curtailment_per_kwh": 0.02},
        network={"max_export_kw": 30},
    )
    assert result.energy.curtailed_kwh == pytest.approx(70 * YEAR / 2, rel=1e-4)


@pytest.mark.parametrize(
    ("spec", "prices", "daily_saving"),
    [
        ({}, CHEAP_THEN_DEAR, 20 * 0.2),
        ({"max_depth_of_discharge": 0.6}, CHEAP_THEN_DEAR, 12 * 0.2),
        ({"charge_efficiency": 0.9, "discharge_efficiency": 0.8}, CHEAP_THEN_DEAR, 16 * 0.3 - 20 / 0.9 * 0.1),
        ({"running_per_kwh": 0.05}, CHEAP_THEN_DEAR, 20 * 0.15),
        ({"max_cycles_per_day": 0.25}, CHEAP_THEN_DEAR, 5 * 0.2),
        ({}, [0.1] * 23 + [0.3], 10 * 0.2),  # its rating limits one hour's discharge
        ({"retention_per_hour": 0.9}, [0.3] * 23 + [0.1], 9 * 0.3 - 10 * 0.1),  # kept over midnight
        ({"retention_per_hour": 0.99, "max_depth_of_discharge": 0.5}, [0.1] * 24, -24 * 0.01 * 10 * 0.1),  # the floor
    ],
)
def test_a_battery_of_10_kva_and_20_kwh_shifts_what_its_limits_allow(spec, prices, daily_saving):
    assert_optimum(
        365 * (100 * sum(prices) - daily_saving),
        "base",
        storage=battery(**spec),
        existing_units=[unit("battery", 10)],
        fixed=NOTHING_NEW,
        tariff={"import_per_kwh": prices},
    )


def test_storage_carries_nothing_from_a_cheap_day_to_a_dear_one():
    days = [day("cheap", 200, price=[0.1] * 24), day("dear", 165, price=[0.3] * 24)]
    expected = 2400 * (200 * 0.1 + 165 * 0.3)
    assert_optimum(expected, "base", storage=battery(), days=days, tariff={"import_per_kwh": "price"})


def test_a_battery_shaves_the_billed_peak_and_fixed_charges_are_added():
    # Shaving x off the one high hour and recharging over the other 23 levels the day at 50 + x / 23 = 100 − x.
    shaved_kw = 50 * 23 / 24
    result = assert_optimum(
        365 * 0.1 * (23 * 50 + 100) + 20 * shaved_kw + 12 * 10 * (100 - shaved_kw) + 12 * 30 + 365 * 2,
        "base",
        storage=battery(),
        days=[day(flat=[0.5] * 23 + [1])],
        tariff={"demand_per_kw_month": 10, "fixed_per_month": 30, "fixed_per_day": 2},
    )
    assert result.energy.peak_import_kw == pytest.approx(100 - shaved_kw, abs=0.01)
    assert any("one peak for all twelve months" in note for note in result.notes)


def test_a_demand_rate_sees_only_the_hours_of_its_period():
    tariff = {
        "periods": [{"period": "morning", "hours": [8, 9]}],
        "demand_rates": [{"period": "morning", "per_kw_month": 10}],
    }
    assert_optimum(365 * 125 + 12 * 10 * 50, "base", days=[day(flat=[0.5] * 23 + [1])], tariff=tariff)
