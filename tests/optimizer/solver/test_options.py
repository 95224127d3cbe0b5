"""Sizes, sites, budgets, solar, CO2, PCC limits, fixed designs and odd prices, against optima worked out on paper."""

import numpy as np
import pytest

from optimizer import design
from tests.optimizer.assess.by_hand import load
from tests.optimizer.solver.small_case import (
    BILL,
    DIESEL,
    DIESEL_IN_BLACKOUTS,
    METHODS,
    NOTHING_NEW,
    PANELS,
    YEAR,
    assert_optimum,
    battery,
    buses,
    day,
    diesel,
    diesel_cost,
    line,
    ratings,
    small_case,
    unit,
)

RIDING_THROUGH = BILL + DIESEL_IN_BLACKOUTS
# Faults cost the shop at A 40 for each kW and year, and the one at B 80.
TWO_SHOPS = {
    "buses": buses("AB"),
    "branches": [line("L1", "P", "A"), line("L2", "A", "B")],
    "loads": [load(bus, 100, customer_class="shops") for bus in "AB"],
    "generators": diesel(),
}
SHORTCUT = [*TWO_SHOPS["branches"], line("N1", "P", "B", status="candidate")]


def test_an_existing_unit_costs_nothing_and_is_topped_up():
    result = assert_optimum(
        RIDING_THROUGH + diesel_cost(30) + 3 * 30,
        "resilience",
        generators=diesel(upkeep_per_kw_year=3),
        existing_units=[unit("diesel", 70)],
    )
    assert ratings(result) == {("diesel", "A"): 30}


@pytest.mark.parametrize(
    ("spec", "site", "investment"),
    [
        ({"min_kva": 150}, {}, diesel_cost(150)),
        ({"max_kva": 60}, {}, 100 + diesel_cost(100)),
        ({"min_kva": 150}, {"min_kva": 120}, diesel_cost(120)),
        ({"max_kva": 60}, {"max_kva": 100}, diesel_cost(100)),
    ],
)
def test_sizes_keep_the_technologys_limits_unless_the_site_has_its_own(spec, site, investment):
    sites = [{"bus": "A", "technology": "diesel", **site}] if site else []
    changes = {"buses": buses("PA", ""), "generators": diesel(**spec), "sites": sites}
    assert_optimum(RIDING_THROUGH + investment, "resilience", **changes)


@pytest.mark.parametrize(
    ("limits", "at_a_kva", "at_b_kva"),
    [({}, 100, 100), ({"max_sites": 1}, 0, 100), ({"capital_budget": 16_000}, 40, 100), ({"max_sites": 0}, 0, 0)],
)
def test_a_site_cap_or_a_budget_goes_where_it_saves_most(limits, at_a_kva, at_b_kva):
    investment = sum(diesel_cost(kva) for kva in (at_a_kva, at_b_kva) if kva)
    expected = 2 * BILL + investment + 40 * (100 - at_a_kva) + 80 * (100 - at_b_kva)
    assert_optimum(expected, "reliability", limits=limits, **TWO_SHOPS)


def test_the_budget_covers_lines_too():
    changes = TWO_SHOPS | {"branches": SHORTCUT, "generators": {}}
    assert_optimum(2 * BILL + 100 + 8000, "reliability", limits={"capital_budget": 4000}, **changes)
    assert_optimum(2 * BILL + 12_000, "reliability", limits={"capital_budget": 3999}, **changes)


def test_new_solar_is_sized_to_the_demand_that_it_can_displace():
    result = assert_optimum(BILL / 2 + 200 * 100, "base", solar={"pv": PANELS}, tariff={"export_per_kwh": 0.04})
    assert ratings(result) == {("pv", "A"): 100}


def test_new_solar_pays_no_curtailment_fee():
    changes = {"economics": {"curtailment_per_kwh": 1}, "network": {"max_export_kw": 0}}
    assert_optimum(BILL / 2 + 200 * 150, "base", solar={"pv": PANELS | {"min_kva": 150}}, **changes)


def test_a_unit_that_pays_at_any_size_says_where_it_stopped():
    result = design(small_case(solar={"pv": PANELS}, tariff={"export_per_kwh": 0.09}), "base")
    assert any("pv at bus A pays for itself at any size" in note for note in result.notes)


@pytest.mark.parametrize(
    ("changes", "own_kw", "per_tonne"),
    [({}, 0, 0), ({"economics": {"co2_per_tonne": 500}}, 100, 500), ({"limits": {"max_co2_tonnes": 525.6}}, 40, 0)],
)
def test_co2_is_reported_priced_or_capped(changes, own_kw, per_tonne):
    tonnes = 8.76 * (0.8 * (100 - own_kw) + 0.3 * own_kw)
    result = assert_optimum(
        BILL + YEAR * 0.2 * own_kw + bool(own_kw) * diesel_cost(own_kw) + per_tonne * tonnes,
        "base",
        generators=diesel(co2_kg_per_kwh=0.3),
        tariff={"co2_kg_per_kwh": 0.8},
        **changes,
    )
    assert result.energy.co2_tonnes == pytest.approx(tonnes, rel=1e-4)


def test_an_import_limit_counts_the_losses():
    sent_kw = (np.sqrt(1 + 4e-4 * 70) - 1) / 2e-4  # sent + sent² / 10,000 = 70
    assert_optimum(
        YEAR * (0.1 * 70 + 0.3 * (100 - sent_kw)) + diesel_cost(100 - sent_kw),
        "base",
        generators=diesel(),
        branches=[line("L1", "P", "A", r_ohm=10)],
        network={"max_import_kw": 70},
    )


@pytest.mark.parametrize(
    ("fixed", "extra_cost"),
    [
        ({"units": [unit("diesel", 150)]}, diesel_cost(150) + diesel_cost(100)),
        ({"units": [unit("diesel", 60)], **NOTHING_NEW, "other_lines": False}, diesel_cost(60) + 40 * 40 + 8000),
        ({"units": [unit("diesel", None)], **NOTHING_NEW}, diesel_cost(100) + 100 + 4000),
        ({"lines_built": ["N1"]}, 2 * diesel_cost(100) + 100),
        ({"lines_opened": ["L1"], **NOTHING_NEW}, 100 + 8000 + 4000),
    ],
)
def test_what_is_fixed_stays_and_the_rest_is_optimised(fixed, extra_cost):
    assert_optimum(2 * BILL + extra_cost, "reliability", fixed=fixed, **TWO_SHOPS | {"branches": SHORTCUT})


def test_a_fixed_unit_may_stand_where_the_optimiser_could_not_put_one():
    generators = {"other": DIESEL}
    fixed = {"units": [unit("other", 20, bus="P")]}
    assert_optimum(BILL + diesel_cost(20), "base", generators=generators, fixed=fixed)


def test_export_dearer_than_import_is_no_profit_without_a_source():
    result = assert_optimum(BILL, "base", tariff={"export_per_kwh": 0.2})
    assert result.energy.export_kwh == 0


def test_export_dearer_than_import_pays_only_on_the_surplus():
    # For one hour, running flat out costs 0.15 × 300 and earns 0.25 × 200. The grid would cost 10.
    assert_optimum(
        365 * (23 * 10 + 45 - 50),
        "base",
        generators=diesel(running_per_kwh=0.15),
        existing_units=[unit("diesel", 300)],
        fixed=NOTHING_NEW,
        tariff={"export_per_kwh": [0.25] + [0] * 23},
        loose_bound=True,
    )


def test_a_negative_price_earns_on_demand_and_true_losses_only():
    prices = [-0.05] * 4 + [0.1] * 20
    branches = [line("L1", "P", "A", r_ohm=10)]
    assert_optimum(365 * 101 * sum(prices), "base", branches=branches, tariff={"import_per_kwh": prices})


@pytest.mark.parametrize("method", METHODS)
def test_a_negative_price_is_not_burnt_by_charging_and_discharging_at_once(method):
    # In the one hour that pays, the battery can take 5 / 0.8 kWh. It gives back 5 × 0.8.
    case = small_case(
        storage=battery(hours=0.5, charge_efficiency=0.8, discharge_efficiency=0.8, max_cycles_per_day=10),
        existing_units=[unit("battery", 10)],
        fixed=NOTHING_NEW,
        tariff={"import_per_kwh": [-0.5] + [0.1] * 23, "export_per_kwh": -1},
    )
    result = design(case, "base", method=method, gap=1e-5)
    assert result.objective == pytest.approx(365 * (-0.5 * 106.25 + 0.1 * (2300 - 4)), rel=1e-5)


def test_todays_feeder_keeps_its_export_limit_but_runs_past_its_ratings():
    result = design(
        small_case(
            renewables=[{"bus": "A", "rating_kva": 200, "profile": "sun"}],
            tariff={"export_per_kwh": 0.04},
            network={"max_export_kw": 30},
            branches=[line("L1", "P", "A", rating_kva=60)],
            generators=diesel(),
        ),
        "base",
    )
    assert result.baseline.costs.operation == pytest.approx(BILL / 2 - 0.04 * 30 * YEAR / 2)


def test_no_big_m_rules_out_living_off_sun_and_storage():
    # The night needs 1200 kWh, which 100 kW of spare sun stores by day.
    changes = {"solar": {"pv": PANELS}, "storage": battery(), "network": {"max_import_kw": 0}}
    assert_optimum(200 * 200 + 20 * 600, "base", **changes)


def test_no_big_m_rules_out_storage_behind_a_thin_line():
    # For 10 hours the line is 40 kW short, and the battery may cycle only every other day.
    assert_optimum(
        365 * 0.1 * (14 * 20 + 10 * 100) + 20 * 400,
        "base",
        storage=battery(max_cycles_per_day=0.5),
        branches=[line("L1", "P", "A", rating_kva=60)],
        days=[day(flat=[0.2] * 14 + [1] * 10)],
    )


def test_an_existing_generator_cheaper_than_the_export_price_runs_flat_out():
    expected = YEAR * (0.02 * 300 - 0.05 * 200)
    changes = {"existing_units": [unit("diesel", 300)], "fixed": NOTHING_NEW, "tariff": {"export_per_kwh": 0.05}}
    result = assert_optimum(expected, "base", generators=diesel(running_per_kwh=0.02), **changes)
    assert result.baseline.costs.operation == pytest.approx(expected)
