"""Floors, repair times, refilling and emissions, and the largest ratings that we derive."""

import pytest

from optimizer import design
from optimizer.assess.audit import audit
from tests.optimizer.assess.by_hand import load
from tests.optimizer.solver.small_case import (
    BILL,
    DIESEL,
    NOTHING_NEW,
    PANELS,
    assert_optimum,
    battery,
    buses,
    diesel,
    diesel_cost,
    line,
    ratings,
    small_case,
    unit,
)

SHOP = load("A", 100, customer_class="shops")
SIX_HOURS = {"events_per_year": 50, "max_hours": 6, "duration_probabilities": [0] * 5 + [1]}


def test_a_battery_keeps_its_floor_in_a_fault():
    result = assert_optimum(
        60_060,
        "reliability",
        loads=[load("A", 60, customer_class="shops")],
        lines={"failures_per_km_year": 1, "repair_hours": 6},
        storage=battery(cost_per_kw=500, lifetime_years=20, max_depth_of_discharge=0.6),
    )
    assert ratings(result) == {("battery", "A"): 300}


def standby(*branches, **changes):
    """A's generator has 8 h of fuel, and its line takes 4 h to repair."""
    return {
        "generators": diesel(fuel_hours=8, outage_only=True),
        "existing_units": [unit("diesel", 100)],
        "fixed": NOTHING_NEW,
        "buses": buses("A", "PB"),
        "branches": [line("L1", "P", "A", failures_per_year=1), *branches],
        **changes,
    }


SLOW_SPUR = line("L2", "P", "B", failures_per_year=0.01, repair_hours=48)


@pytest.mark.parametrize(
    "changes",
    [
        standby(SLOW_SPUR),
        standby(SLOW_SPUR, line("N1", "B", "A", status="candidate", repair_hours=48)),
        standby(SLOW_SPUR | {"device": "fuse"}, faults={"model": "protection"}),
        standby(SLOW_SPUR | {"disconnector": "from"}, faults={"model": "protection"}),
    ],
    ids=["another spur", "a line not built", "behind a fuse", "switched out in an hour"],
)
def test_a_repair_that_cannot_keep_a_bus_off_does_not_thin_its_fuel(changes):
    assert assert_optimum(BILL, "reliability", **changes).indices.faults.eens_kwh == 0


@pytest.mark.parametrize(
    ("changes", "outage_hours"),
    [
        (standby(SLOW_SPUR, faults={"model": "protection"}), 4.48),
        (standby(line("L2", "P", "B"), bus_equipment={"failures_per_year": 0.01, "repair_hours": 48}), 4.48),
    ],
    ids=["no switch between", "its own equipment"],
)
def test_fuel_is_spread_over_the_longest_repair_that_can(changes, outage_hours):
    assert_optimum(BILL + 2 * outage_hours * 100 * (1 - 8 / 48), "reliability", **changes)


@pytest.mark.parametrize(("cost", "expected"), [(4000, 100 + 20 * 200), (800_000, 20 * 600)])
def test_a_line_that_shortens_the_repair_lets_a_smaller_battery_do(cost, expected):
    branches = [
        line("L1", "P", "A", failures_per_year=1, repair_hours=12),
        line("N1", "P", "A", failures_per_year=1, status="candidate", cost=cost),
    ]
    assert_optimum(BILL + expected, "reliability", loads=[SHOP], storage=battery(), branches=branches)


def test_refilling_pays_the_charging_losses():
    result = assert_optimum(
        2 * BILL + 5000 + 10_000,
        "resilience",
        tariff={"import_per_kwh": 0.2},
        islanding={"events_per_year": 100, "max_hours": 4, "duration_probabilities": [0, 0, 0, 1]},
        storage=battery(cost_per_kw=1000, lifetime_years=20, hours=4, charge_efficiency=0.8),
    )
    assert result.costs.islanding == pytest.approx(100 * 400 / 0.8 * 0.2, rel=1e-4)


@pytest.mark.parametrize("cost", ["expected", "worst_case"])
def test_co2_from_blackouts_is_counted_and_priced(cost):
    result = assert_optimum(
        BILL + diesel_cost(100) + 9000 + 2400,
        "resilience",
        islanding=SIX_HOURS | {"cost": cost},
        economics={"co2_per_tonne": 100},
        generators=diesel(co2_kg_per_kwh=0.8, outage_only=True),
    )
    assert (result.energy.co2_tonnes, result.cost_items.co2, result.costs.islanding) == pytest.approx((24, 2400, 9000))


def test_co2_from_blackouts_is_capped():
    # A quarter of the 30,000 kWh must come from the clean generator, whose fuel costs 0.20 more.
    generators = diesel(co2_kg_per_kwh=0.8) | {"clean": DIESEL | {"running_per_kwh": 0.5}}
    changes = {"islanding": SIX_HOURS, "generators": generators, "limits": {"max_co2_tonnes": 18}}
    result = assert_optimum(BILL + diesel_cost(75) + diesel_cost(25) + 9000 + 1500, "resilience", **changes)
    assert result.energy.co2_tonnes == pytest.approx(18, rel=1e-3)
    alone = design(small_case(**changes | {"generators": diesel(co2_kg_per_kwh=0.8)}), "resilience")
    assert alone.status == "infeasible"
    assert "the CO2 cap" in alone.reasons[0]


def test_headroom_and_a_reserve_are_built_but_not_used():
    result = assert_optimum(
        BILL + diesel_cost(125) + 90, "resilience", generators=diesel(), limits={"island_headroom": 0.2}
    )
    assert "over its rating" in audit(small_case(generators=diesel(), limits={"island_headroom": 0.3}), result)[0]
    result = assert_optimum(BILL + 20 * 125 + 30, "resilience", storage=battery(), limits={"storage_reserve": 0.2})
    assert "out of range" in audit(small_case(storage=battery(), limits={"storage_reserve": 0.3}), result)[0]


LAGGING = load("A", 1000, peak_kvar=490)
ONE_HOUR = {"max_hours": 1, "duration_probabilities": [1]}


@pytest.mark.parametrize("storage", [{}, battery(fixed_cost=500_000, cost_per_kw=800)])
@pytest.mark.parametrize("method", ["fast", "extensive"])
def test_losses_let_a_generator_give_the_kvar_that_its_power_factor_would_forbid(storage, method):
    # 490 kvar need 1,012 kW at a power factor of 0.9. The load takes 1,000 and the line 24.8.
    case = small_case(
        buses=buses("P", "A"),
        branches=[line("L1", "P", "A", r_ohm=2, x_ohm=1)],
        loads=[LAGGING],
        islanding=ONE_HOUR,
        generators=diesel(min_power_factor=0.9),
        storage=storage,
    )
    result = design(case, "resilience", method=method)
    least = 876 * 1024.8 + diesel_cost(1136) + 2 * 0.3 * 1024.8  # on the circle, which the polygon lies within
    assert (result.status, result.design.storage) == ("optimal", [])
    assert result.objective == pytest.approx(least, rel=1e-3)


def test_without_those_losses_there_is_no_design():
    case = small_case(loads=[LAGGING], islanding=ONE_HOUR, generators=diesel(min_power_factor=0.9))
    assert design(case, "resilience").status == "infeasible"


def test_the_largest_rating_allows_for_the_polygon():
    # On a square, 1,000 kW and 490 kvar take 1,490 kVA. The line brings 100 kW of the load.
    result = assert_optimum(
        876 * 100 + 2628 * 900 + diesel_cost(1490) + 2 * 0.3 * 1000,
        "resilience",
        branches=[line("L1", "P", "A", rating_kva=100)],
        loads=[LAGGING],
        islanding=ONE_HOUR,
        generators=diesel(),
        solver={"polygon_sides": 4},
    )
    assert ratings(result) == {("diesel", "A"): 1490}


def test_a_case_that_needs_more_than_our_largest_rating_is_not_called_infeasible():
    # The sun gives 0.001 of the rating, so only 100,000 kVA can keep the import limit.
    dull = [{"day": "1", "weight_days": 365, "profiles": {"flat": [1] * 24, "sun": [0.001] * 24}}]
    assert_optimum(200 * 100_000, "base", solar={"pv": PANELS}, days=dull, network={"max_import_kw": 0})


def test_a_rating_that_pays_a_little_beyond_our_largest_is_found():
    # A kVA costs 20 a year and moves half a kWh a day, which saves 27. All 1,200 dear kWh take 2,400 kVA.
    tariff = {"import_per_kwh": [0.05] * 12 + [0.2] * 12}
    result = assert_optimum(365 * 2400 * 0.05 + 20 * 2400, "base", tariff=tariff, storage=battery(hours=0.5))
    assert result.notes == []


def test_a_unit_at_its_smallest_size_is_not_said_to_pay_at_any_size():
    result = assert_optimum(BILL + diesel_cost(2000) + 90, "full", generators=diesel(min_kva=2000, outage_only=True))
    assert (ratings(result), result.notes) == ({("diesel", "A"): 2000}, [])
