"""Failure-mode analysis against the published test system, and each of its rules by hand."""

import csv
import json

import pytest

from optimizer import Design
from optimizer.assess.built import BuiltFeeder
from optimizer.assess.failures import exposure
from optimizer.assess.protection import protection_failure_modes
from optimizer.assess.reliability import analyse_reliability
from optimizer.cli import main
from optimizer.examples import load_example
from tests.optimizer.assess.by_hand import hand_case, hand_result, line, load


@pytest.mark.parametrize(
    ("example", "saidi_hours", "caidi_hours", "asai", "eens_kwh"),
    [("rbts2-a", 3.61, 14.55, 0.999588, 37_746), ("rbts2-e", 0.77, 3.08, 0.999913, 8844)],
)
def test_the_command_gives_the_published_indices(tmp_path, capsys, example, saidi_hours, caidi_hours, asai, eens_kwh):
    assert main(["reliability", example, "--out", str(tmp_path / "indices.json")]) == 0
    found = json.loads((tmp_path / "indices.json").read_text())
    assert round(found["saifi"], 3) == 0.248
    assert (round(found["saidi_hours"], 2), round(found["caidi_hours"], 2)) == (saidi_hours, caidi_hours)
    assert round(found["asai"], 6) == asai
    assert found["eens_kwh"] == pytest.approx(eens_kwh, rel=0.001)
    assert len(found["load_points"]) == 22
    assert f"{saidi_hours:.2f}" in capsys.readouterr().out
    for name in ("saifi", "saidi_hours", "eens_kwh", "cost"):
        spread = found["monte_carlo"][name]
        assert spread["mean_low"] < found[name] < spread["mean_high"] < 1.2 * found[name]


def test_load_points_match_the_published_table(shared_data):
    with open(shared_data / "reliability" / "rbts2_published_load_point_indices_case_A.csv") as file:
        published = {row["load_point"]: row for row in csv.DictReader(file) if row["conductor"] == "overhead"}
    points = analyse_reliability(load_example("rbts2-a"), years=100).load_points
    assert {point.bus for point in points} == set(published)
    for point in points:
        assert round(abs(point.saifi - float(published[point.bus]["lambda_per_yr"])), 12) <= 0.001
        assert point.saidi_hours == pytest.approx(float(published[point.bus]["U_h_per_yr"]), abs=0.01)


def hours_out(design=None, ties=(), faults=None, **settings):
    """The hours that one failure of L2 costs buses P, A, B, C and D, or None for a bus that is not interrupted.

    P -L1- A -L2- B -L3- C, and P -L4- D. A repair takes 4 h, and switching 1 h. Each bus but P has 30 kW and 40 kvar.
    """
    branches = [
        line(name, *ends, **{"failures_per_year": int(name == "L2")} | settings.get(name, {}))
        for name, ends in (("L1", "PA"), ("L2", "AB"), ("L3", "BC"), ("L4", "PD"))
    ]
    for branch in branches:
        if branch.pop("reversed", False):
            branch["from_bus"], branch["to_bus"] = branch["to_bus"], branch["from_bus"]
    case = hand_case(
        buses=[{"bus": bus} for bus in "PABCD"],
        branches=[*branches, *ties],
        loads=[load(bus, 30, peak_kvar=40) for bus in "ABCD"],
        bus_equipment={"failures_per_year": 0},
        faults={"model": "protection", **(faults or {})},
    )
    grid = BuiltFeeder(case, design or Design())
    count, hours = exposure(protection_failure_modes(grid), grid.tree.size)
    return [hours[node] if count[node] else None for node in grid.tree.nodes(list("PABCD"))]


FEEDER = {"L1": {"device": "breaker"}, "L2": {"disconnector": "from"}, "L3": {"disconnector": "from"}}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [4, 4, 4, 4, 4]),
        ({"L2": {"disconnector": "from"}}, [1, 1, 4, 4, 1]),
        ({"L2": {"disconnector": "to"}}, [4, 4, 4, 4, 4]),
        ({"L1": {"device": "recloser", "device_end": "to"}}, [None, 4, 4, 4, None]),
        ({"L2": {"device": "fuse"}}, [None, None, 4, 4, None]),
        ({"L2": {"device": "fuse", "device_end": "to"}}, [4, 4, 4, 4, 4]),
        ({"L2": {"device": "fuse", "device_end": "to", "reversed": True}}, [None, None, 4, 4, None]),
        (FEEDER, [None, 1, 4, 4, None]),
        (FEEDER | {"L2": {"disconnector": "from", "switching_hours": 0.25}}, [None, 0.25, 4, 4, None]),
        (FEEDER | {"faults": {"switching_hours": 9}}, [None, 4, 4, 4, None]),
    ],
)
def test_clearing_and_isolating(settings, expected):
    assert hours_out(**settings) == expected


def tie(ends="CD", name="T", **more):
    return line(name, *ends, **{"status": "open"} | more)


@pytest.mark.parametrize(
    ("ties", "settings", "hours_at_b_and_c"),
    [
        ([tie()], {}, [4, 1]),
        ([tie("AC")], {}, [4, 1]),
        ([tie("BD")], {}, [4, 4]),  # it ends in the zone
        ([tie("BC")], {}, [4, 4]),  # its other end has no supply
        ([tie(switchable=False)], {}, [4, 4]),
        ([tie(status="candidate")], {}, [4, 4]),
        ([tie(status="candidate")], {"design": Design(lines_built=["T"])}, [4, 1]),
        ([tie(rating_kva=50)], {}, [4, 1]),
        ([tie(rating_kva=49)], {}, [4, 4]),
        ([tie(rating_kva=100)], {"L2": {"disconnector": "both"}}, [1, 1]),
        ([tie(rating_kva=99)], {"L2": {"disconnector": "both"}}, [4, 4]),  # whole or not at all
        ([tie(switching_hours=3)], {}, [4, 3]),
        ([tie(switching_hours=3), tie("CA", "U", switching_hours=2)], {}, [4, 2]),
        ([tie()], {"L3": {"device": "fuse", "switching_hours": 2}}, [4, 2]),
        ([tie()], {"L2": {"disconnector": "from", "switching_hours": 2}}, [4, 2]),
        ([tie()], {"L2": {"device": "fuse", "switching_hours": 2}}, [4, 1]),
    ],
)
def test_restoring_through_a_tie(ties, settings, hours_at_b_and_c):
    assert hours_out(ties=ties, **FEEDER | settings)[2:4] == hours_at_b_and_c


def test_a_design_serves_its_own_bus():
    # With no devices, both lines take out both buses: 0.25 times and 0.9 h a year, with the bus's own equipment.
    today, designed = analyse_reliability(hand_case()), analyse_reliability(hand_case(), hand_result())
    assert [point.eens_kwh for point in today.load_points] == pytest.approx([0.9 * 45, 0.9 * 100])
    assert [point.eens_kwh for point in designed.load_points] == pytest.approx([0.9 * 45, 0])
    assert (designed.saifi, designed.cost) == pytest.approx((0.25 * 3 / 4, 0.9 * 45 * 3))
    assert "interrupts the whole feeder" in today.notes[0]


def test_the_monte_carlo_is_seeded_and_has_the_spread_of_a_poisson_process():
    case = hand_case(lines={"failures_per_km_year": 2}, bus_equipment={"failures_per_year": 0})
    first, again, other = (analyse_reliability(case, seed=seed).monte_carlo for seed in (1, 1, 2))
    assert first == again
    assert first.saifi.mean != other.saifi.mean
    # Four faults a year: the quantiles of Poisson(4), and for hours a variance of 4 x 2 x 4² with exponential repairs.
    assert (first.saifi.median, first.saifi.one_in_10, first.saifi.one_in_100) == (4, 7, 9)
    assert first.saidi_hours.mean_high - first.saidi_hours.mean == pytest.approx(1.96 * 128**0.5 / 100, rel=0.05)
    assert {value for once_in, value in first.saifi.curve if 10 < once_in < 18} == {7}
