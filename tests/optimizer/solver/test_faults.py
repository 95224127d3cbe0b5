"""Fault cost, self-supply and the indices, under both fault models, against figures worked out on paper."""

import pytest

from tests.optimizer.assess.by_hand import load
from tests.optimizer.solver.small_case import (
    BILL,
    DIESEL_IN_BLACKOUTS,
    NOTHING_NEW,
    PANELS,
    assert_optimum,
    battery,
    buses,
    day,
    diesel,
    diesel_cost,
    line,
    ratings,
    unit,
)

SHOP = load("A", 100, customer_class="shops")
PER_KW_UNSERVED = 0.4 * 100  # the shop's outage hours a year, times its price
ROOF = [{"bus": "A", "rating_kva": 100, "profile": "sun"}]


def test_outages_add_up_along_the_path_and_indices_are_means_over_customers():
    result = assert_optimum(
        1.5 * BILL + 0.5 * 100 * 2 + 2.5 * (20 * 2 + 30 * 100),
        "reliability",
        buses=buses("", "PAB"),
        branches=[line("L1", "P", "A"), line("L2", "A", "B", failures_per_year=0.2, repair_hours=10)],
        bus_equipment={"failures_per_year": 0.05, "repair_hours": 2},
        loads=[load("A", 100, customers=6), load("B", 20), load("B", 30, customer_class="shops")],
    )
    saifi, saidi_hours = 2 + 0.75 * 0.15 + 0.25 * 0.35, 3 + 0.75 * 0.5 + 0.25 * 2.5
    total = result.indices
    assert (total.saifi, total.saidi_hours, total.eens_kwh) == pytest.approx((saifi, saidi_hours, 450 + 50 + 125))
    assert (total.caidi_hours, 1 - total.asai) == pytest.approx((saidi_hours / saifi, saidi_hours / 8760))
    assert {bus.bus: bus.faults.saidi_hours for bus in total.buses} == pytest.approx({"A": 0.5, "B": 2.5})


@pytest.mark.parametrize(
    ("goal", "objective", "left_out"),
    [
        ("base", BILL, 4000 + 30_000),
        ("reliability", BILL + diesel_cost(100), 30_000),
        ("resilience", BILL + diesel_cost(100) + DIESEL_IN_BLACKOUTS, 0),
        ("full", BILL + diesel_cost(100) + DIESEL_IN_BLACKOUTS, 0),
    ],
)
def test_each_goal_counts_its_own_terms_and_the_baseline_is_todays(goal, objective, left_out):
    result = assert_optimum(objective, goal, loads=[SHOP], generators=diesel())
    assert result.total_cost == pytest.approx(objective + left_out, abs=1)
    assert result.baseline.total_cost == pytest.approx(BILL + 4000 + 30_000)


@pytest.mark.parametrize(
    ("kvar", "spec", "net_kw"),
    [
        (0, {}, 50),
        (75, {}, 0.8 * (125 - 50)),
        (0, {"max_active_share": 0.8}, 60),
        (0, {"fuel_hours": 1}, 100 - 50 / 4),
    ],
)
def test_a_generator_of_50_kva_serves_part_of_its_bus(kvar, spec, net_kw):
    assert_optimum(
        BILL + PER_KW_UNSERVED * net_kw,
        "reliability",
        loads=[SHOP | {"peak_kvar": kvar}],
        generators=diesel(**spec),
        existing_units=[unit("diesel", 50)],
        fixed=NOTHING_NEW,
    )


@pytest.mark.parametrize(
    ("spec", "served_kw", "leak_kw"),
    [
        ({"hours": 8}, 50, 0),
        ({"discharge_efficiency": 0.8}, 0.8 * 100 / 4, 0),
        ({"retention_per_hour": 0.999}, 100 / sum(0.999**-hour for hour in range(4)), 0.1),
    ],
)
def test_a_battery_of_50_kva_spreads_its_level_over_the_longest_repair(spec, served_kw, leak_kw):
    assert_optimum(
        BILL + 876 * leak_kw + PER_KW_UNSERVED * (100 - served_kw),
        "reliability",
        loads=[SHOP],
        storage=battery(**spec),
        existing_units=[unit("battery", 50)],
        fixed=NOTHING_NEW,
        lines={"repair_hours": 3.2, "failures_per_km_year": 0.125},
    )


def test_a_generator_next_door_is_no_help_in_a_fault():
    expected = BILL + 100 * PER_KW_UNSERVED
    assert_optimum(expected, "reliability", loads=[SHOP], generators=diesel(), buses=buses("P", "A"))


@pytest.mark.parametrize(("hold", "dark_share"), [(True, 0.5), (False, 1)])
def test_renewables_alone_hold_their_bus_only_if_the_case_says_so(hold, dark_share):
    result = assert_optimum(
        BILL / 2 + 100 * PER_KW_UNSERVED * dark_share,
        "reliability",
        loads=[SHOP],
        renewables=ROOF,
        faults={"renewables_hold_bus": hold},
    )
    assert result.indices.faults.saifi == pytest.approx(0.1 * dark_share)


def test_the_smallest_generator_lets_renewables_hold_their_bus():
    assert_optimum(
        BILL / 2 + 100 + 30 * 5 + PER_KW_UNSERVED * 95 / 2,
        "reliability",
        loads=[SHOP],
        renewables=ROOF,
        generators=diesel(cost_per_kw=300, min_kva=5),
        faults={"renewables_hold_bus": False},
    )


@pytest.mark.parametrize(("hold", "dark_share"), [(True, 0.5), (False, 1)])
def test_new_solar_holds_its_bus_on_the_same_terms(hold, dark_share):
    expected = BILL / 2 + 200 * 100 + 100 * PER_KW_UNSERVED * dark_share
    assert_optimum(expected, "reliability", loads=[SHOP], solar={"pv": PANELS}, faults={"renewables_hold_bus": hold})


@pytest.mark.parametrize(("cost", "built"), [(100_000, ["N1"]), (130_000, [])])
def test_a_shorter_supply_path_counts_only_once_it_is_built(cost, built):
    branches = [line("L1", "P", "A"), line("N1", "P", "A", length_km=0.25, status="candidate", cost=cost)]
    expected = BILL + (cost / 40 + 1000 if built else 4000)
    design = assert_optimum(expected, "reliability", loads=[SHOP], branches=branches).design
    assert (design.lines_built, design.lines_opened) == (built, ["L1"] if built else [])


def test_a_saidi_target_buys_self_supply_for_enough_of_the_year():
    # 3 h go to blackouts. Of the 0.4 h from faults a quarter may remain: the six hours of highest demand.
    result = assert_optimum(
        365 * 0.1 * (18 * 60 + 6 * 100) + diesel_cost(60),
        "base",
        generators=diesel(),
        days=[day(flat=[0.6] * 18 + [1] * 6)],
        limits={"max_saidi_hours": 3.1},
    )
    assert result.indices.saidi_hours == pytest.approx(3.1)


def test_a_saidi_target_between_two_steps_takes_the_higher():
    # Serving 60 kW leaves 0.1 h, which is too much, and nothing less than 100 kW leaves less.
    result = assert_optimum(
        365 * 0.1 * (18 * 60 + 6 * 100) + diesel_cost(100),
        "base",
        generators=diesel(),
        days=[day(flat=[0.6] * 18 + [1] * 6)],
        limits={"max_saidi_hours": 3.09},
        loose_bound=True,
    )
    assert ratings(result) == {("diesel", "A"): 100}


def test_a_saidi_target_limits_shedding_in_islands():
    # The line never fails. Shedding half the load for 3 h a year uses up the target.
    assert_optimum(
        BILL + diesel_cost(50) + 3 * (50 * 0.3 + 50 * 2),
        "resilience",
        generators=diesel(),
        lines={"failures_per_km_year": 0},
        loads=[load("A", 100, critical_share=0.2)],
        limits={"max_saidi_hours": 1.5},
        loose_bound=True,
    )


@pytest.mark.parametrize(
    ("tie", "b_hours", "tie_cost"),
    [
        ({"status": "candidate"}, 0.1 * 1 + 0.1 * 4, 100),
        ({"status": "candidate", "switching_hours": 2}, 0.1 * 2 + 0.1 * 4, 100),
        ({"status": "candidate", "rating_kva": 99}, 0.8, 0),
        ({"status": "candidate", "cost": 130_000}, 0.8, 0),
        ({"status": "open"}, 0.1 * 1 + 0.1 * 4, 0),
        ({"status": "open", "switchable": False}, 0.8, 0),
    ],
)
def test_under_protection_a_tie_is_worth_the_restoration_that_it_gives(tie, b_hours, tie_cost):
    # The breaker clears both lines. A waits for the disconnector when L2 fails, and B for a tie when L1 does.
    branches = [line("L1", "P", "A", device="breaker"), line("L2", "A", "B", disconnector="from")]
    result = assert_optimum(
        2 * BILL + tie_cost + 100 * (2 * 0.5 + 100 * b_hours),
        "reliability",
        faults={"model": "protection"},
        buses=buses("", "PAB"),
        branches=[*branches, line("N1", "P", "B", **tie)],
        loads=[load("A", 100), SHOP | {"bus": "B"}],
    )
    assert (result.fault_model, result.design.lines_opened) == ("protection", [])
    assert result.design.lines_built == (["N1"] if tie_cost else [])
    assert result.indices.faults.saifi == pytest.approx(0.2)


@pytest.mark.parametrize(("device", "rate"), [("fuse", 0.1), ("none", 0.8)])
def test_under_protection_a_fuse_keeps_a_laterals_faults_off_the_rest(device, rate):
    lateral = line("L2", "A", "B", device=device, failures_per_year=0.7)
    result = assert_optimum(
        BILL + rate * 4 * 100 * 2,
        "reliability",
        faults={"model": "protection"},
        buses=buses("", "PAB"),
        branches=[line("L1", "P", "A"), lateral],
    )
    assert result.indices.faults.saifi == pytest.approx(rate)
