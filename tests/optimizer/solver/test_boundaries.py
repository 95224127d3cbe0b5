"""Choosing the boundaries: by hand, against a known optimum, and against trying every choice."""

import random
from pathlib import Path

import pytest

from optimizer import InputError, build_model, design, load_case, parse_case
from tests.optimizer.assess.by_hand import load
from tests.optimizer.solver.random_feeders import feeder
from tests.optimizer.solver.small_case import BILL, GAP, diesel_cost, line, ratings, small_case, unit
from tests.optimizer.solver.test_islands import FUEL, LOST, chain

CLINIC = load("B", 50, must_serve=True, name="Clinic")
SHOP = load("D", 80, customer_class="shops")  # its blackouts cost 24,000 a year


def choice(*loads, hosts="ABCD", lines=None, changes=None, **prices):
    """On P - A - B - C - D, where no line fails. Each 1,000 of a microgrid's prices costs 100 a year."""
    microgrids = {"extent": "choose", "fixed_cost": 5000, "switch_cost": 2000, "lifetime_years": 10} | prices
    usual = {"loads": list(loads), "lines": {"failures_per_km_year": 0}, "microgrids": microgrids}
    return small_case(**chain(hosts, **lines or {}) | usual | (changes or {}))


def chosen(case, expected):
    result = design(case, gap=GAP)
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected, rel=1.1 * GAP)), result.reasons
    assert result.lower_bound <= expected * (1 + 1e-6)
    return result, ["".join(sorted(x.buses)) + "*" * x.standby for x in result.microgrids]


def test_a_facility_is_cut_out_from_neighbours_that_are_not_worth_serving():
    # A home's kW costs 10.90 a year to serve, and 6 to lose.
    case = choice(load("A", 100), CLINIC, load("C", 300))
    result, microgrids = chosen(case, 4.5 * BILL + diesel_cost(50) + 50 * FUEL + 400 * LOST + 500 + 400)
    assert microgrids == ["B"]
    assert (result.microgrids[0].name, result.microgrids[0].facilities) == ("Clinic", ["Clinic"])
    assert result.investment_gap <= 0.02


def test_a_neighbour_is_taken_in_where_that_costs_less_than_its_switch():
    case = choice(load("A", 100), CLINIC, load("C", 30))
    assert chosen(case, 1.8 * BILL + diesel_cost(80) + 80 * FUEL + 100 * LOST + 500 + 200)[1] == ["BCD"]


def test_a_standby_site_beats_a_microgrid_of_one_building():
    case = choice(load("A", 100), CLINIC, load("C", 300), standby_cost=1000)
    assert chosen(case, 4.5 * BILL + diesel_cost(50) + 50 * FUEL + 400 * LOST + 100)[1] == ["B*"]


def test_a_microgrid_reaches_as_far_as_the_nearest_site():
    case = choice(load("A", 100), CLINIC, load("C", 300), hosts="A", standby_cost=1000)
    result, microgrids = chosen(case, 4.5 * BILL + diesel_cost(150) + 150 * FUEL + 300 * LOST + 500 + 200)
    assert (microgrids, ratings(result)) == (["ABP"], {("diesel", "A"): 150})


def test_barred_and_cheap_lines_move_the_boundary():
    lines = {"A": {"switch_cost": 0}, "B": {"may_be_boundary": False}}
    case = choice(load("P", 100), load("A", 100), CLINIC, lines=lines, changes={"network": {}})
    assert chosen(case, 2.5 * BILL + diesel_cost(150) + 150 * FUEL + 100 * LOST + 500)[1] == ["ABCD"]


TWO_POCKETS = CLINIC, load("C", 400), SHOP
APART = 5.3 * BILL + diesel_cost(50) + diesel_cost(80) + 130 * FUEL + 400 * LOST + 1000 + 400
CLINIC_ALONE = 5.3 * BILL + diesel_cost(50) + 50 * FUEL + 400 * LOST + 24_000 + 500 + 200


@pytest.mark.parametrize(
    ("limits", "most", "expected", "microgrids"),
    [
        ({}, None, APART, ["ABP", "D"]),
        ({}, 1, 5.3 * BILL + diesel_cost(530) + 530 * FUEL + 500, ["ABCDP"]),
        ({"max_sites": 1}, None, 5.3 * BILL + diesel_cost(530) + 530 * FUEL + 500, ["ABCDP"]),
        ({"max_saidi_hours": 0.5}, None, 5.3 * BILL + diesel_cost(530) + 530 * FUEL + 500, ["ABCDP"]),
        ({"capital_budget": 28_000}, None, CLINIC_ALONE, ["ABP"]),
    ],
)
def test_microgrids_share_the_limits(limits, most, expected, microgrids):
    assert sorted(chosen(choice(*TWO_POCKETS, max_count=most, changes={"limits": limits}), expected)[1]) == microgrids


def test_a_budget_too_small_for_the_facilities_gives_the_least_that_would_do():
    def under(budget):
        return design(choice(*TWO_POCKETS, changes={"limits": {"capital_budget": budget}}))

    result = under(12_900)  # the unit takes 6,000, the controller 5,000 and the switch 2,000
    assert result.status == "infeasible"
    assert "The least budget that would do for Clinic is 13,010 USD" in result.reasons[0]
    assert under(13_010).status == "optimal"


def test_a_facility_that_no_unit_can_reach_is_named():
    result = design(choice(CLINIC, hosts=""))
    assert result.status == "infeasible"
    assert "serves Clinic at bus B" in result.reasons[0] and "has no site" in result.reasons[1]


def test_where_nothing_pays_the_nearest_microgrid_and_what_it_lacks_are_given():
    shop = load("D", 2, customer_class="shops")  # it loses 600 a year
    result, microgrids = chosen(choice(load("C", 100), shop), 1.02 * BILL + 100 * LOST + 600)
    assert microgrids == [] and result.total_cost == result.baseline.total_cost and result.investment_gap is None
    assert result.nearest_miss.microgrid.buses == ["D"]
    assert result.nearest_miss.lacks_per_year == pytest.approx(diesel_cost(2) + 2 * FUEL + 500 + 200 - 600, abs=0.5)


def test_an_existing_generator_can_form_a_microgrid_and_a_fixed_unit_needs_one():
    existing = {"existing_units": [unit("diesel", 80, "C")]}
    result, microgrids = chosen(
        choice(load("B", 100), SHOP, hosts="", changes=existing), 1.8 * BILL + 80 * FUEL + 100 * LOST + 700
    )
    assert (microgrids, result.design.units) == (["CD"], [])
    fixed = {"fixed": {"units": [unit("diesel", 120, "B")], "other_units": False}}
    assert chosen(
        choice(load("B", 100), SHOP, changes=fixed), 1.8 * BILL + diesel_cost(120) + 100 * FUEL + 24_000 + 700
    )[1] == ["ABP"]


def test_the_feeder_keeps_todays_switching_and_the_result_says_so():
    branches = [*chain(D={"length_km": 10})["branches"], line("BD", "B", "D", status="candidate")]
    result = design(choice(SHOP, hosts="B", changes={"branches": branches, "lines": {}}))
    assert result.design.lines_built == [] and "keeps today's switching" in " ".join(result.notes)


def test_it_cannot_be_written_as_one_model_nor_tried_in_full_on_a_large_feeder():
    pockets = load_case(Path(__file__).with_name("pockets"))
    with pytest.raises(InputError, match="Give the boundaries"):
        build_model(pockets)
    with pytest.raises(InputError, match="more than 3,000. Use the fast method"):
        design(pockets, method="extensive")


def test_pockets_has_the_optimum_of_a_separate_mixed_integer_program():
    result = design(load_case(Path(__file__).with_name("pockets")))
    assert result.lower_bound <= 2_356_656.5 and 2_356_655.5 <= result.objective <= 2_356_656 * 1.0002
    assert result.baseline.total_cost == pytest.approx(2_400_942, abs=1)
    assert [(x.top, len(x.buses)) for x in result.microgrids] == [("b0", 20), ("b28", 10)]
    assert result.investment_gap <= 0.02


def seeded(seed, *options, most_buses=3):
    """With impedance and batteries, and prices at which some microgrids pay and others do not."""
    document, rng = feeder(seed, "short_events", *options, most_buses=most_buses), random.Random(seed)
    document["islanding"]["events_per_year"] = rng.choice([2, 6])
    document["loads"][-1]["must_serve"] = rng.random() < 0.5
    prices = {"fixed_cost": rng.choice([5000, 40_000]), "switch_cost": rng.choice([2000, 20_000])}
    standby = {"standby_cost": 15_000} if rng.random() < 0.3 else {}
    return parse_case(document | {"microgrids": {"extent": "choose", **prices, **standby}})


@pytest.mark.parametrize(
    ("seed", "goal", "options"),
    [(1, "full", ["demand_charge"]), (2, "resilience", ["demand_charge", "storage_only"]), (3, "full", ["protection"])],
)
def test_fast_agrees_with_trying_every_boundary(seed, goal, options):
    case = seeded(seed, *options)
    fast, oracle = (design(case, goal, method=method) for method in ("fast", "extensive"))
    assert (fast.status, oracle.status) == ("optimal", "optimal")
    assert max(fast.lower_bound, oracle.lower_bound) <= (1 + 1e-6) * min(fast.objective, oracle.objective)
    assert fast.objective - oracle.objective <= 0.02 * fast.costs.investment + 1e-5 * fast.objective
