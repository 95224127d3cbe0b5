"""Today's generators and batteries serve their own bus, so that building nothing saves nothing."""

import pytest

from optimizer import design
from optimizer.assess.audit import audit
from optimizer.assess.money import appraise
from optimizer.assess.survival import stress_test
from optimizer.assess.year import year_outages
from tests.optimizer.assess.by_hand import load
from tests.optimizer.solver.small_case import (
    BILL,
    NOTHING_NEW,
    PANELS,
    assert_optimum,
    battery,
    buses,
    diesel,
    line,
    small_case,
    unit,
)

FOUR_HOURS = {"max_hours": 4, "duration_probabilities": [0, 0, 0, 1]}
NO_FAULTS = {"failures_per_km_year": 0}
SHOP = load("A", 100, customer_class="shops")


def today(goal="base", **changes):
    usual = {"islanding": FOUR_HOURS, "lines": NO_FAULTS, "fixed": NOTHING_NEW}
    return design(small_case(**usual | changes), goal).baseline


def test_a_standby_set_that_carries_its_bus_does_so_today():
    changes = {"generators": diesel(outage_only=True), "existing_units": [unit("diesel", 150)], "islanding": FOUR_HOURS}
    result = assert_optimum(87_840, "full", **changes)
    assert (result.design.units, result.baseline.indices.saidi_hours) == ([], 0)
    assert result.baseline.total_cost == pytest.approx(87_840)
    assert appraise(small_case(**changes), result).with_lost_load.npv == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("goal", ["base", "reliability"])
def test_a_battery_that_costs_nothing_to_keep_full_covers_faults_today(goal):
    changes = {"storage": battery(hours=4), "existing_units": [unit("battery", 100)]}
    result = assert_optimum(BILL, goal, islanding={"events_per_year": 0}, **changes)
    assert (result.baseline.costs.faults, result.baseline.indices.saidi_hours, result.costs.faults) == (0, 0, 0)


@pytest.mark.parametrize("goal", ["base", "reliability", "resilience", "full"])
def test_building_nothing_saves_nothing_with_a_battery_that_could_trade(goal):
    result = design(
        small_case(
            tariff={"import_per_kwh": [0.05] * 12 + [0.2] * 12},
            loads=[SHOP],
            storage=battery(hours=6, charge_efficiency=0.9),
            existing_units=[unit("battery", 100)],
            fixed=NOTHING_NEW,
        ),
        goal,
        gap=1e-5,
    )
    # A design that islands must hold a reserve for every event, whether or not that pays.
    extra = result.total_cost - result.baseline.total_cost
    assert extra > 0 if result.dispatch.events else extra == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("spec", "kvar", "served_kwh"),
    [({}, 0, 4 * 60), ({"max_active_share": 0.5}, 0, 4 * 30), ({"fuel_hours": 2.5}, 0, 150), ({}, 75, 4 * 48)],
)
def test_a_generator_serves_as_far_as_its_rating_and_fuel_allow(spec, kvar, served_kwh):
    found = today(
        generators=diesel(**spec), existing_units=[unit("diesel", 60)], loads=[load("A", 100, peak_kvar=kvar)]
    )
    assert found.indices.eens_kwh == pytest.approx(2 * (400 - served_kwh))
    assert found.costs.islanding == pytest.approx(2 * (0.3 * served_kwh + 2 * (400 - served_kwh)))


def test_a_battery_serves_down_to_its_floor_and_is_refilled_with_its_losses():
    spec = battery(max_depth_of_discharge=0.8, discharge_efficiency=0.9, charge_efficiency=0.8)
    found = today(storage=spec, existing_units=[unit("battery", 100)])
    assert found.indices.eens_kwh == pytest.approx(2 * (400 - 160 * 0.9))
    assert found.cost_items.islanding_operation == pytest.approx(2 * 160 / 0.8 * 0.1)


def test_a_unit_serves_its_dearest_load_first_and_no_other_bus():
    found = today(
        generators=diesel(),
        existing_units=[unit("diesel", 120)],
        buses=buses("AB"),
        branches=[line("L1", "P", "A"), line("L2", "A", "B")],
        loads=[load("A", 50), SHOP, load("B", 10)],
    )
    assert found.cost_items.islanding_lost_load == pytest.approx(8 * (30 + 10) * 2)
    assert found.indices.saidi_hours == pytest.approx(8 * (0.6 + 0 + 1) / 3)


def test_what_todays_generator_emits_in_blackouts_counts():
    changes = {"generators": diesel(co2_kg_per_kwh=0.8), "existing_units": [unit("diesel", 100)]}
    found = today(economics={"co2_per_tonne": 100}, **changes)
    assert (found.energy.co2_tonnes, found.cost_items.co2) == pytest.approx((0.64, 64))


def test_a_saidi_target_can_be_met_by_keeping_todays_battery_full():
    # Left to the bill alone it would stand empty, since it leaks 4 kWh an hour when full.
    result = design(
        small_case(
            storage=battery(hours=4, retention_per_hour=0.99),
            existing_units=[unit("battery", 100)],
            lines=NO_FAULTS,
            fixed=NOTHING_NEW,
            limits={"max_saidi_hours": 0.1},
        ),
        "base",
    )
    assert result.indices.saidi_hours == 0
    assert result.objective <= BILL + 876 * 4 + 1


@pytest.mark.parametrize("test", [stress_test, year_outages])
def test_a_design_that_does_not_island_lasts_as_long_as_its_standby_set(test):
    case = small_case(
        generators=diesel(fuel_hours=3),
        existing_units=[unit("diesel", 100)],
        loads=[load("A", 100, critical_share=0.5)],
        year={"year": 2025, "profiles": {"flat": [1.0] * 8760}},
    )
    survival = test(case, design(case, "base"), 10)
    assert (set(survival.hours_survived), set(survival.shed_kwh)) == ({6}, {4 * 50})


def test_the_audit_holds_today_to_its_stored_levels():
    case = small_case(storage=battery(hours=4), existing_units=[unit("battery", 100)])
    result = design(case, "reliability")
    result.baseline.batteries[0].level_kwh = [100.0] * 24
    assert "baseline.indices" in " ".join(audit(case, result))


def test_the_net_present_value_is_that_of_the_yearly_saving():
    # 100 kVA cost 17,765 a year over 30 years at 8 %, and save 18,980 of a bill of 56,940.
    changes = {
        "economics": {"interest_rate": 0.08, "analysis_years": 10},
        "tariff": {"import_per_kwh": 0.065},
        "lines": NO_FAULTS,
        "solar": {"pv": PANELS | {"lifetime_years": 30}},
        "days": [{"day": "1", "weight_days": 365, "profiles": {"flat": [1] * 24, "sun": [1] * 8 + [0] * 16}}],
    }
    returns = appraise(small_case(**changes), assert_optimum(55_725.49, "base", **changes)).with_lost_load
    assert returns.npv == pytest.approx(8149, abs=1)
    assert returns.benefit_cost_ratio > 1
