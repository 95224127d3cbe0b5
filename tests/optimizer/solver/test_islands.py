"""Islands that are not the whole feeder: rooted away from the PCC, several at once, and with dark buses between."""

import math
import random

import pytest

from optimizer import build_model, design, parse_case
from optimizer.exporters.milp import write_model
from tests.optimizer.assess.by_hand import load
from tests.optimizer.solver.plain_highs import solve_file
from tests.optimizer.solver.random_feeders import OPTIONS, feeder, lower_the_thresholds, mixed_options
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
    line,
    ratings,
    small_case,
    unit,
)
from tests.optimizer.solver.test_relaxations import check_relaxations

FUEL, LOST = BLACKOUT_HOURS * 0.3, BLACKOUT_HOURS * 2  # for each kW, a year


def chain(hosts="ABCD", **lines):
    """P - A - B - C - D. Each line is named after the bus that it feeds."""
    return {
        "buses": buses(hosts, [bus for bus in "PABCD" if bus not in hosts]),
        "branches": [line(bus, above, bus, **lines.get(bus, {})) for above, bus in zip("PABC", "ABCD", strict=True)],
        "loads": [load("A", 100), load("B", 50), load("C", 30), load("D", 80)],
        "generators": diesel(),
    }


def test_each_island_has_its_own_units_and_the_bus_between_them_goes_dark(plan, tmp_path):
    plan("AB", "D")
    changes = chain("BD") | {"islanding": {"controls_per_mwh": 2}}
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


def test_no_power_crosses_a_boundary(plan):
    plan("AB", "CD")
    result = design(small_case(**chain("D")), "resilience")
    assert result.status == "infeasible"
    assert "short at buses" in result.reasons[0] and "A" in result.reasons[0].split("buses")[1]


def test_an_islands_losses_are_its_own_lines_and_are_drawn_at_its_root(plan):
    # On the grid, line C carries 110 kW and line D 80. In the island, only D carries: what C draws, and the loss.
    plan("CD")
    sent_kw = (1 - math.sqrt(1 - 4e-4 * 30)) / 2e-4  # sent − sent² / 10,000 = 30
    grid_loss_kw = (110**2 + 80**2) / 10_000
    expected = (2.6 + grid_loss_kw / 100) * BILL + diesel_cost(80 + sent_kw) + (80 + sent_kw) * FUEL + 150 * LOST
    assert_optimum(expected, "resilience", **chain("D", C={"r_ohm": 10}, D={"r_ohm": 10}))


def test_a_line_need_not_carry_the_load_outside_its_island(plan):
    # Were the whole feeder to island, 180 kW beyond this line would call for a second site.
    plan("CD")
    expected = 2.6 * BILL + diesel_cost(110) + 110 * FUEL + 150 * LOST
    result = assert_optimum(expected, "resilience", **chain("AD", D={"rating_kva": 90}))
    assert ratings(result) == {("diesel", "D"): 110}


def test_the_worst_event_is_the_same_hour_in_every_island(plan):
    plan("A", "B")
    days = [day(early=[1] + [0] * 23, late=[0] * 12 + [1] + [0] * 11)]
    loads = [load("A", 100, profile="early"), load("B", 50, profile="late")]
    expected = 365 * 0.1 * 150 + diesel_cost(100) + diesel_cost(50) + 2 * 100 * 0.3
    assert_optimum(expected, "resilience", **chain() | {"days": days, "loads": loads}, islanding={"cost": "worst_case"})


def test_existing_units_outside_serve_their_own_bus(plan):
    # The battery at B holds 40 kWh, which go in the first hour of every event and are bought back.
    plan("D")
    existing = [unit("diesel", 60, "A"), unit("battery", 40, "B"), unit("diesel", 80, "D")]
    changes = chain() | {"storage": battery(hours=1), "existing_units": existing, "fixed": NOTHING_NEW}
    result = design(small_case(**changes), "resilience")
    at_full = 2.6 * BILL + 140 * FUEL + 120 * LOST - 2 * 40 * (2 - 0.1)
    assert result.lower_bound <= at_full
    assert result.objective == pytest.approx(at_full)


def test_a_tie_is_closed_only_within_one_island(plan):
    # Either tie would spare the shop at D its faults on a long line.
    def built(*islands):
        plan(*islands)
        feeder = chain(D={"length_km": 10}) | {"loads": [load("D", 80, customer_class="shops")]}
        feeder["branches"] += [line("BD", "B", "D", status="candidate")]
        return design(small_case(**feeder | {"buses": buses("C", "PABD")}), gap=1e-4).design.lines_built

    assert (built("BCD"), built("CD")) == (["BD"], [])


def random_islands(document, rng):
    """Each bus joins the island above it, starts one, or stays outside."""
    islands, island_of = [], {}
    closed = [{x["from_bus"], x["to_bus"]} for x in document["branches"] if x.get("status", "existing") == "existing"]
    waiting = [(document["network"]["pcc"], None)]
    for bus, above in waiting:
        draw = rng.random()
        if above in island_of and draw < 0.55:
            island_of[bus] = island_of[above]
            island_of[bus].append(bus)
        elif draw < 0.8:
            islands.append(island_of.setdefault(bus, [bus]))
        waiting += [(other, bus) for ends in closed if bus in ends for other in ends - {bus, above}]
    return islands or [[waiting[-1][0]]]


@pytest.mark.parametrize("number", range(0, len(OPTIONS), 5))
def test_no_relaxation_or_cut_rules_out_a_design_with_random_islands(number, plan, monkeypatch):
    if number % 2:
        lower_the_thresholds(monkeypatch)

    def check(seed):
        options = dict.fromkeys(["laterals"] * (number % 2) + mixed_options(seed, 3))
        plan(*random_islands(feeder(seed, *options, most_buses=4), random.Random(seed)))
        return check_relaxations(seed, options, "full" if seed % 2 else "resilience")

    assert any(check(seed) for seed in range(number, 6 * len(OPTIONS), len(OPTIONS)))


@pytest.mark.parametrize(("seed", "options"), [(1, ["priority_loads"]), (2, ["worst_case"])])
def test_the_methods_agree_on_two_islands(seed, options, plan):
    plan(["B0"], ["B1"])
    case = parse_case(feeder(seed, "short_events", *options, most_buses=2))
    results = [design(case, method=method, gap=0.01) for method in ("fast", "ccg", "extensive")]
    assert [result.status for result in results] == ["optimal"] * 3
    assert max(result.lower_bound for result in results) <= (1 + 1e-6) * min(result.objective for result in results)
