"""The three methods against each other, and the fast one against a separate implementation's brackets."""

import pytest

from optimizer import Design, design, parse_case
from optimizer.examples import load_example
from optimizer.solve.ccg import ColumnAndConstraintGeneration
from tests.optimizer.solver.random_feeders import OPTIONS, feeder, lower_the_thresholds
from tests.optimizer.solver.small_case import day, diesel, small_case, unit

GAP = 0.005


def assert_methods_agree(document, goal):
    case = parse_case(document)
    methods = ("fast", "ccg", "extensive") if goal in ("resilience", "full") else ("fast", "extensive")
    results = [design(case, goal, method=method, gap=GAP) for method in methods]
    assert [result.status for result in results] == ["optimal"] * len(methods)
    cheapest = min(result.objective for result in results)
    assert max(result.lower_bound for result in results) <= cheapest + 1e-6 * abs(cheapest)
    return results[0]


@pytest.mark.parametrize(
    ("seed", "goal", "options"),
    [
        (1, "full", ["existing_units", "short_events"]),
        (4, "reliability", ["protection", "demand_charge"]),
        (5, "reliability", ["new_solar", "renewables_cannot_hold", "site_cap"]),
        (6, "base", ["second_generator", "co2_cap", "capacitors"]),
        (7, "base", ["tight_voltage", "regulator", "export_limit"]),
        (8, "reliability", ["import_limit", "size_limits"]),
    ],
)
def test_the_methods_agree_on_random_feeders(seed, goal, options):
    assert_methods_agree(feeder(seed, *options, most_buses=3), goal)


# Every option, three at a time.
COMBINATIONS = [[name for name in OPTIONS if name in sorted(OPTIONS)[first::13]] for first in range(13)]
FOR_ISLANDS = {"priority_loads", "worst_case", "outage_co2", "headroom", "scarce_kvar", "short_events", "ungrounded"}
NOT_CONVEX = {
    *("negative_prices", "dear_export", "falling_tiers", "tiers_per_kw", "tiers_by_period", "demand_tiers"),
    *("nested_tiers", "saidi_target", "scarce_kvar"),
}


@pytest.mark.parametrize("options", COMBINATIONS, ids="+".join)
def test_the_methods_agree_with_every_option_and_the_size_thresholds_lowered(options, monkeypatch):
    lower_the_thresholds(monkeypatch)
    islands = bool(FOR_ISLANDS & set(options))
    # Where the gap cannot close, the extensive form would go through the layouts of a larger feeder one by one.
    convex = not NOT_CONVEX & set(options)
    shape = ["short_events"] if islands else ["more_ties", "laterals"] * convex
    goal = "full" if islands else "reliability"
    for seed in range(COMBINATIONS.index(options), 100, 13):
        case = parse_case(feeder(seed, *dict.fromkeys([*shape, *options]), most_buses=2 if islands else 3))
        results = [design(case, goal, method=method, gap=0.02) for method in ("fast", "extensive")]
        if {result.status for result in results} != {"infeasible"}:
            break
    cheapest = min(result.objective for result in results)
    assert max(result.lower_bound for result in results) <= cheapest + 1e-6 * abs(cheapest)
    for result in results:
        assert result.status == "optimal" or (not convex and "target gap, because" in result.notes[-1])


def test_the_methods_agree_on_the_worst_event_with_priority_loads():
    assert_methods_agree(feeder(2, "priority_loads", "worst_case", "limited_fuel", most_buses=2), "resilience")


@pytest.mark.parametrize(
    ("seed", "goal", "limit"), [(11, "reliability", "tight_rating"), (19, "base", "tight_voltage")]
)
def test_the_methods_agree_where_a_network_limit_binds(seed, goal, limit):
    limited = assert_methods_agree(feeder(seed, limit, most_buses=3), goal)
    assert limited.lower_bound > design(parse_case(feeder(seed, most_buses=3)), goal).objective


def test_the_methods_agree_where_the_storage_reserve_binds():
    document = feeder(13, "storage_only", "short_events", most_buses=2)
    result = assert_methods_agree(document, "resilience")
    # With no events to hold a reserve for, the same batteries trade more.
    document["fixed"] = {"units": result.design.model_dump()["storage"], "other_units": False}
    freed = design(parse_case(document), "base", gap=1e-4)
    assert freed.costs.operation < 0.99 * result.costs.operation


@pytest.fixture
def added(monkeypatch):
    """The events that join the master problem, in order."""
    starts, add_event = [], ColumnAndConstraintGeneration._add_event

    def record(self, event):
        starts.append(event.start)
        add_event(self, event)

    monkeypatch.setattr(ColumnAndConstraintGeneration, "_add_event", record)
    return starts


def test_ccg_starts_with_the_events_of_most_net_demand_and_adds_the_one_that_fails(added):
    # The events from 10:00 and 11:00 need the most energy, and those through 20:00 the most power.
    shape = [0.2] * 10 + [0.8, 0.8, 0.7] + [0.2] * 7 + [1, 0.3, 0.2, 0.2]
    case = small_case(generators=diesel(), days=[day(flat=shape)], solver={"ccg_start_events": 2})
    result = design(case, "resilience", method="ccg")
    assert added == [10, 11, 20]
    assert result.design.generators[0].rating_kva == pytest.approx(100, abs=0.5)


def test_ccg_adds_the_dearest_event_once_none_fails(added):
    # An event's second hour seldom happens, so the one from 20:00 is the dearest though it needs less energy.
    shape = [0.2] * 10 + [0.8, 0.8] + [0.2] * 8 + [1] + [0.2] * 3
    case = small_case(
        generators=diesel(min_kva=100),
        days=[day(flat=shape)],
        islanding={"cost": "worst_case", "events_per_year": 200, "duration_probabilities": [0.9, 0.1]},
        solver={"ccg_start_events": 1},
    )
    result = design(case, "resilience", method="ccg")
    assert added == [10, 20]
    assert result.costs.islanding == pytest.approx(200 * 0.3 * (100 + 0.1 * 20))


@pytest.mark.parametrize("method", ["fast", "ccg"])
def test_the_same_input_gives_the_same_design(method):
    case = parse_case(feeder(21, "priority_loads", most_buses=3))
    one, other = (design(case, method=method) for _ in range(2))
    assert (one.design, one.objective, one.lower_bound) == (other.design, other.objective, other.lower_bound)
    assert one.dispatch == other.dispatch


@pytest.mark.parametrize("method", ["fast", "extensive"])
def test_a_start_from_another_case_or_against_the_fixed_lines_does_not_change_the_optimum(method):
    document = feeder(22, most_buses=3) | {"fixed": {"lines_opened": ["L2"]}}
    case = parse_case(document)
    cold = design(case, "reliability", method=method)
    strange = Design(generators=[unit("diesel", 5000, "B1"), unit("steam", 10, "Z")], lines_opened=["L1", "L9"])
    for start in (cold.design, strange, Design()):
        warm = design(case, "reliability", method=method, start=start)
        assert warm.objective == pytest.approx(cold.objective, rel=GAP)
        assert warm.design.lines_opened == ["L2"]


@pytest.mark.parametrize(
    ("goal", "least", "most"),
    [
        ("base", 1_239_200, 1_240_600),
        ("reliability", 1_341_500, 1_343_300),
        ("resilience", 1_562_900, 1_571_100),
        ("full", 1_643_900, 1_646_500),
    ],
)
def test_ieee37_falls_within_the_brackets_of_a_separate_implementation(goal, least, most):
    """The brackets are a relaxation's bound and a verified design's cost, each good to 0.1 %."""
    result = design(load_example("ieee37"), goal)
    assert (result.status, result.target_gap) == ("optimal", GAP)
    assert 0.999 * least <= result.objective <= 1.001 * (1 + GAP) * most
    assert result.lower_bound <= 1.001 * most
    today, items = result.baseline.indices, result.baseline.cost_items
    assert (today.saifi, today.saidi_hours, today.eens_kwh) == pytest.approx((2.128, 12.15, 12_224), rel=5e-4)
    assert (items.fault_lost_load, items.islanding_lost_load) == pytest.approx((131_098, 3_669_789), rel=1e-4)


@pytest.mark.parametrize(
    ("goal", "least", "most"),
    [
        ("base", 1_760_100, 1_763_600),
        ("reliability", 1_901_000, 1_903_200),
        ("resilience", 2_212_500, 2_232_000),
        ("full", 2_342_700, 2_353_700),
    ],
)
def test_ieee123_falls_within_its_brackets_too(goal, least, most):
    result = design(load_example("ieee123"), goal)
    assert result.status == "optimal"
    assert 0.999 * least <= result.objective <= 1.001 * (1 + GAP) * most
    assert result.lower_bound <= 1.001 * most
