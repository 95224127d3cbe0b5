"""Islands that are not the whole feeder: rooted away from the PCC, several at once, and with dark buses between."""

import math

import pytest

from optimizer import build_model, design, parse_case
from optimizer.exporters.milp import write_model
from tests.optimizer.assess.by_hand import load
from tests.optimizer.solver.plain_highs import solve_file
from tests.optimizer.solver.random_feeders import feeder
from tests.optimizer.solver.small_case import (
    BILL,
    BLACKOUT_HOURS,
    NOTHING_NEW,
    assert_optimum,
    battery,
    buses,
    day,
    diesel,
    diesel_cost,
    given,
    line,
    ratings,
    small_case,
    standby,
    unit,
)

FUEL, LOST = BLACKOUT_HOURS * 0.3, BLACKOUT_HOURS * 2  # for each kW, a year


def chain(hosts="ABCD", **lines):
    """P - A - B - C - D. Each line is named after the bus that it feeds."""
    return {
        "buses": buses(hosts, [bus for bus in "PABCD" if bus not in hosts]),
        "branches": [line(bus, above, bus, **lines.get(bus, {})) for above, bus in zip("PABC", "ABCD", strict=True)],
        "loads": [load("A", 100), load("B", 50), load("C", 30), load("D", 80)],
        "generators": diesel(),
    }


def cut(changes, *islands):
    """Each island is given as its buses. No line fails, unless the changes say so."""
    return {"lines": {"failures_per_km_year": 0}, "microgrids": given(changes["branches"], *islands), **changes}


def test_each_island_has_its_own_units_and_the_bus_between_them_goes_dark(tmp_path):
    changes = cut(chain("BD"), "AB", "D") | {"islanding": {"controls_per_mwh": 2}}
    expected = 2.6 * BILL + diesel_cost(150) + diesel_cost(80) + 230 * FUEL + 30 * LOST + 2 * 8.76 * 230
    result = assert_optimum(expected, "resilience", **changes)
    assert ratings(result) == {("diesel", "B"): 150, ("diesel", "D"): 80}
    assert [
        (island.root, len(events)) for island, events in result.dispatch.events_by_island(small_case(**changes)).items()
    ] == [
        ("A", 24),
        ("D", 24),
    ]
    hours = {bus.bus: bus.islanding.saidi_hours for bus in result.indices.buses}
    assert hours == pytest.approx({"A": 0, "B": 0, "C": 3, "D": 0})
    write_model(build_model(small_case(**changes), "resilience"), tmp_path / "model.mps")
    assert solve_file(tmp_path / "model.mps")[0] == pytest.approx(expected)


def test_no_power_crosses_a_boundary():
    result = design(
        small_case(**cut(chain("AD"), "AB", "CD") | {"sites": [{"bus": "A", "technology": "diesel", "max_kva": 5}]}),
        "resilience",
    )
    assert result.status == "infeasible"
    assert "short at buses" in result.reasons[0] and "A" in result.reasons[0].split("buses")[1]


def test_an_islands_losses_are_its_own_lines_and_are_drawn_at_its_root():
    # On the grid, line C carries 110 kW and line D 80. In the island, only D carries: what C draws, and the loss.
    sent_kw = (1 - math.sqrt(1 - 4e-4 * 30)) / 2e-4  # sent − sent² / 10,000 = 30
    grid_loss_kw = (110**2 + 80**2) / 10_000
    expected = (2.6 + grid_loss_kw / 100) * BILL + diesel_cost(80 + sent_kw) + (80 + sent_kw) * FUEL + 150 * LOST
    assert_optimum(expected, "resilience", **cut(chain("D", C={"r_ohm": 10}, D={"r_ohm": 10}), "CD"))


def test_a_line_need_not_carry_the_load_outside_its_island():
    # Were the whole feeder to island, 180 kW beyond this line would call for a second site.
    expected = 2.6 * BILL + diesel_cost(110) + 110 * FUEL + 150 * LOST
    result = assert_optimum(expected, "resilience", **cut(chain("AD", D={"rating_kva": 90}), "CD"))
    assert ratings(result) == {("diesel", "D"): 110}


def test_the_worst_event_is_the_same_hour_in_every_island():
    days = [day(early=[1] + [0] * 23, late=[0] * 12 + [1] + [0] * 11)]
    loads = [load("A", 100, profile="early"), load("B", 50, profile="late")]
    expected = 365 * 0.1 * 150 + diesel_cost(100) + diesel_cost(50) + 2 * 100 * 0.3
    assert_optimum(
        expected,
        "resilience",
        **cut(chain(), "A", "B") | {"days": days, "loads": loads},
        islanding={"cost": "worst_case"},
    )


def test_existing_units_outside_serve_their_own_bus():
    # The battery at B holds 40 kWh, which go in the first hour of every event and are bought back.
    existing = [unit("diesel", 60, "A"), unit("battery", 40, "B"), unit("diesel", 80, "D")]
    changes = cut(chain(), "D") | {"storage": battery(hours=1), "existing_units": existing, "fixed": NOTHING_NEW}
    result = design(small_case(**changes), "resilience")
    at_full = 2.6 * BILL + 140 * FUEL + 120 * LOST - 2 * 40 * (2 - 0.1)
    assert result.lower_bound <= at_full
    assert result.objective == pytest.approx(at_full)


def test_a_tie_is_closed_only_within_one_island():
    # Either tie would spare the shop at D its faults on a long line.
    def built(*islands):
        feeder = chain(D={"length_km": 10}) | {"loads": [load("D", 80, customer_class="shops")]}
        feeder["branches"] += [line("BD", "B", "D", status="candidate")]
        feeder |= {"buses": buses("C", "PABD"), "microgrids": given(feeder["branches"], *islands)}
        return design(small_case(**feeder), gap=1e-4).design.lines_built

    assert (built("BCD"), built("CD")) == (["BD"], [])


def test_controllers_and_switches_are_paid_once_and_count_against_the_budget():
    # AB and CD meet on line C, and line A has a recloser already. Each 1,000 costs 100 a year.
    feeder = chain(A={"switch_cost": 300})
    prices = {"fixed_cost": 5000, "switch_cost": 2000, "lifetime_years": 10}
    changes = cut(feeder, "AB", "CD") | {"microgrids": given(feeder["branches"], "AB", "CD", **prices)}
    result = assert_optimum(
        2.6 * BILL + diesel_cost(150) + diesel_cost(110) + 260 * FUEL + 1230, "resilience", **changes
    )
    assert (result.cost_items.controllers, result.cost_items.switches) == pytest.approx((1000, 230))
    assert [(x.top, x.buses, x.boundary_lines, x.customers, x.peak_kw) for x in result.microgrids] == [
        ("A", ["A", "B"], ["A", "C"], 2, 150),
        ("C", ["C", "D"], ["C"], 2, 110),
    ]
    assert [x.capital_cost for x in result.microgrids] == pytest.approx([16_000 + 6300, 12_000 + 6000], abs=5)
    refused = design(small_case(**changes, limits={"capital_budget": 40_000}), "resilience")
    assert refused.status == "infeasible" and "least budget that would do is 40,310 USD" in refused.reasons[0]


def test_the_whole_feeder_pays_for_one_controller_and_no_switch():
    prices = {"fixed_cost": 5000, "switch_cost": 2000, "standby_cost": 1, "lifetime_years": 10, "max_count": 0}
    result = assert_optimum(
        2.6 * BILL + diesel_cost(260) + 260 * FUEL + 500, "resilience", **chain(), microgrids=prices
    )
    assert [(x.name, x.boundary_lines) for x in result.microgrids] == [("Whole feeder", [])]


def test_a_standby_site_pays_for_its_transfer_switch_and_cuts_no_line():
    feeder, prices = chain(), {"fixed_cost": 5000, "switch_cost": 2000, "standby_cost": 700, "lifetime_years": 10}
    changes = cut(feeder) | {"microgrids": given(feeder["branches"], standby("B"), **prices)}
    result = assert_optimum(2.6 * BILL + diesel_cost(50) + 50 * FUEL + 210 * LOST + 70, "resilience", **changes)
    assert [(x.standby, x.buses, x.boundary_lines) for x in result.microgrids] == [(True, ["B"], [])]


@pytest.mark.parametrize(("repair_hours", "ridden_hours"), [(0.5, 0.5), (1.5, 1.5), (5, 2)])
def test_faults_above_the_top_are_ridden_through_for_as_long_as_a_blackout(repair_hours, ridden_hours):
    # Each line fails 0.1 times a year. The unit at B cannot help C when line C fails, and D is below the microgrid.
    changes = cut(chain("B"), "BC") | {"lines": {"repair_hours": repair_hours}}
    out = {"A": repair_hours, "B": 2 * (repair_hours - ridden_hours), "D": 4 * repair_hours}
    out["C"] = out["B"] + repair_hours
    lost = 0.1 * 2 * (100 * out["A"] + 50 * out["B"] + 30 * out["C"] + 80 * out["D"])
    running = 80 * (FUEL + 0.3 * 0.2 * ridden_hours)
    result = assert_optimum(2.6 * BILL + diesel_cost(80) + running + 180 * LOST + lost, "full", **changes)
    assert {x.bus: x.faults.saidi_hours for x in result.indices.buses} == pytest.approx({x: 0.1 * out[x] for x in out})


def test_with_protection_an_island_rides_through_what_trips_the_breaker_above_it():
    # Only the PCC's breaker clears faults, and line D's switch then takes an hour. Repairs take two.
    feeder = chain("B", D={"disconnector": "from"}) | {"faults": {"model": "protection"}}
    feeder["branches"].append(line("E", "A", "E"))
    feeder["buses"].append({"bus": "E", "technologies": []})
    changes = cut(feeder, "BC") | {"lines": {"repair_hours": 2}}
    hours = {x.bus: x.faults.saidi_hours for x in design(small_case(**changes)).indices.buses}
    assert hours == pytest.approx({"A": 0.8 + 0.1, "B": 0, "C": 0.2 + 0.1, "D": 1.0})
    running = 80 * (FUEL + 0.3 * 0.6)  # for lines A, B and E
    assert_optimum(2.6 * BILL + diesel_cost(80) + running + 180 * LOST + 2 * (90 + 9 + 80), "full", **changes)


def test_a_microgrid_whose_load_may_all_be_shed_still_has_a_unit():
    changes = cut(chain(), "D") | {"loads": [load("D", 80, critical_share=0)]}
    result = assert_optimum(0.8 * BILL + diesel_cost(1) + FUEL + 79 * LOST, "resilience", **changes)
    assert ratings(result) == {("diesel", "D"): 1}


def test_a_microgrid_with_no_site_is_named():
    result = design(small_case(**cut(chain("D"), "AB", "CD")), "resilience")
    assert result.status == "infeasible"
    assert "The microgrid from bus A has no site" in result.reasons[0] and "(A, B)" in result.reasons[0]


def test_goals_that_do_not_island_have_no_microgrids():
    changes = cut(chain(), "AB") | {"loads": [load("A", 100, must_serve=True), load("D", 80, customer_class="shops")]}
    result = design(small_case(**changes | {"lines": {}}), "reliability")
    assert (result.microgrids, [unit.bus for unit in result.design.units]) == ([], ["D"])


@pytest.mark.parametrize(("seed", "options"), [(1, ["priority_loads"]), (2, ["worst_case"])])
def test_the_methods_agree_on_two_islands(seed, options):
    document = feeder(seed, "short_events", *options, most_buses=2)
    document["loads"].append(document["loads"][0] | {"bus": "B0"})
    case = parse_case(document | {"microgrids": given(document["branches"], ["B0"], ["B1"])})
    results = [design(case, method=method, gap=0.01) for method in ("fast", "ccg", "extensive")]
    assert [result.status for result in results] == ["optimal"] * 3
    assert max(result.lower_bound for result in results) <= (1 + 1e-6) * min(result.objective for result in results)
