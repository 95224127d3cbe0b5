"""Blackouts: durations, reserves, costs, priority loads and fuel, against optima worked out on paper."""

import math

import pytest

from tests.optimizer.assess.by_hand import load
from tests.optimizer.solver.small_case import (
    BILL,
    BLACKOUT_HOURS,
    DIESEL_IN_BLACKOUTS,
    NOTHING_NEW,
    assert_optimum,
    battery,
    day,
    diesel,
    diesel_cost,
    ratings,
    unit,
)

ONE_HOUR = {"max_hours": 1, "duration_probabilities": [1]}


def test_a_design_that_does_not_island_loses_all_load_in_every_event():
    result = assert_optimum(BILL, "base", generators=diesel(), islanding={"controls_per_mwh": 2})
    lost = result.indices.islanding
    assert (lost.saifi, lost.saidi_hours, lost.eens_kwh) == pytest.approx((2, 3, 300))
    assert result.total_cost == pytest.approx(BILL + 2 * 300 + 2 * 0.4 * 100)


def test_durations_follow_the_gev_distribution_cut_off_at_the_longest_event():
    cdf = [math.exp(-((1 + 0.3 * (hours - 1.5) / 2) ** (-1 / 0.3))) for hours in range(4)]
    mean_hours = sum(hours * (cdf[hours] - cdf[hours - 1]) for hours in (1, 2, 3)) / (cdf[3] - cdf[0])
    gev = {"shape": 0.3, "location": 1.5, "scale": 2}
    islanding = {"events_per_year": 50, "max_hours": 3, "duration_probabilities": None, "duration_gev": gev}
    expected = BILL + diesel_cost(100) + 50 * mean_hours * 30
    assert_optimum(expected, "resilience", generators=diesel(), islanding=islanding)


@pytest.mark.parametrize(
    ("cost", "mean_kw"), [("expected", (23 * 50 + 100) / 24), ("worst_case", (100 + 50 / 2) / 1.5)]
)
def test_events_cost_their_mean_or_the_dearest(cost, mean_kw):
    assert_optimum(
        365 * 125 + diesel_cost(100) + BLACKOUT_HOURS * mean_kw * 0.3,
        "resilience",
        generators=diesel(),
        days=[day(flat=[0.5] * 23 + [1])],
        islanding={"cost": cost},
    )


def test_a_battery_holds_the_longest_event_above_its_floor_and_is_refilled():
    drawn_kwh = 100 / 0.8  # in each hour
    rating_kva = 2 * drawn_kwh / (2 * 0.5)
    result = assert_optimum(
        BILL + 20 * rating_kva + BLACKOUT_HOURS * drawn_kwh * 0.1,
        "resilience",
        storage=battery(max_depth_of_discharge=0.5, discharge_efficiency=0.8),
    )
    assert ratings(result) == {("battery", "A"): rating_kva}


def test_an_event_goes_on_past_midnight_in_its_own_day():
    # Only 23:00 and 00:00 of one day together need 200 kWh.
    days = [day("ends high", 100, flat=[1] + [0] * 22 + [1]), day("idle", 265, flat=[0] * 24)]
    result = assert_optimum(
        100 * 200 * 0.1 + 20 * 200,
        "resilience",
        storage=battery(hours=1),
        days=days,
        islanding={"events_per_year": 0},
    )
    assert ratings(result) == {("battery", "A"): 200}


def test_the_reserve_is_kept_out_of_trading():
    # Of 150 kWh, 100 must be there as each hour begins.
    result = assert_optimum(
        365 * (100 * (12 * 0.1 + 12 * 0.3) - 50 * 0.2),
        "resilience",
        storage=battery(hours=1),
        existing_units=[unit("battery", 150)],
        fixed=NOTHING_NEW,
        tariff={"import_per_kwh": [0.1] * 12 + [0.3] * 12},
        islanding=ONE_HOUR | {"events_per_year": 0},
    )
    assert result.dispatch.grid.level_kwh.min() == pytest.approx(100, abs=0.1)


def test_an_island_curtails_for_free_and_pays_for_kvar():
    assert_optimum(
        8760 * 0.02 * 200 + BLACKOUT_HOURS * 0.01 * 50,
        "resilience",
        renewables=[{"bus": "A", "rating_kva": 400, "profile": "bright"}],
        days=[day(bright=[0.75] * 24)],
        loads=[load("A", 100, peak_kvar=50)],
        economics={"curtailment_per_kwh": 0.02, "der_reactive_per_kvarh": 0.01},
        network={"max_export_kw": 0},
    )


@pytest.mark.parametrize(("customer_class", "served_kw"), [("homes", 30), ("shops", 100)])
def test_load_beyond_the_critical_share_is_shed_if_that_is_cheaper(customer_class, served_kw):
    shed_kwh = BLACKOUT_HOURS * (100 - served_kw)
    result = assert_optimum(
        BILL + diesel_cost(served_kw) + BLACKOUT_HOURS * served_kw * 0.3 + 2 * shed_kwh,
        "resilience",
        generators=diesel(),
        loads=[load("A", 100, critical_share=0.3, customer_class=customer_class)],
    )
    lost, share = result.indices.islanding, 1 - served_kw / 100
    assert (lost.saifi, lost.saidi_hours, lost.eens_kwh) == pytest.approx((2 * share, 3 * share, shed_kwh), abs=0.1)


def test_fuel_on_site_sizes_the_generator():
    expected = BILL + diesel_cost(200 / 1.25) + DIESEL_IN_BLACKOUTS
    assert_optimum(expected, "resilience", generators=diesel(fuel_hours=1.25))


@pytest.mark.parametrize(("outage_only", "per_kwh"), [(False, 0.05), (True, 0.1)])
def test_a_standby_generator_stays_off_on_the_grid_however_cheap(outage_only, per_kwh):
    expected = 876_000 * per_kwh + diesel_cost(100) + BLACKOUT_HOURS * 5
    assert_optimum(expected, "resilience", generators=diesel(running_per_kwh=0.05, outage_only=outage_only))
