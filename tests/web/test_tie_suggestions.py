import pytest

from mgweb.feeders.services import line_guesser, save_rows, ties_for
from mgweb.feeders.storing import store_feeder
from mgweb.scenarios.services import problems_of
from optimizer import InputError
from optimizer.suggestions.new_lines import great_circle_km

# A U whose open ends, a and f, are 1 km apart. Each line is 1 km long.
U = {"a": (0, 0), "b": (10, 0), "c": (20, 0), "d": (20, 10), "e": (10, 10), "f": (0, 10)}


def u_feeder(project, positions=True, **third_line):
    lines = [
        {"line": a + b, "from_bus": a, "to_bus": b, "length_km": 1, "r_ohm": 0.2, "x_ohm": 0.4, "rating_kva": 900}
        for a, b in zip("abcde", "bcdef", strict=True)
    ]
    lines[2] |= third_line
    load = {"bus": "f", "peak_kw": 100, "peak_kvar": 0, "customers": 1, "customer_class": "x", "profile": "x"}
    buses = [{"bus": name, **({"x": x, "y": y} if positions else {})} for name, (x, y) in U.items()]
    document = {"network": {"pcc": "a", "nominal_kv": 10}, "buses": buses, "branches": lines, "loads": [load]}
    return store_feeder(project, "U", document)


def test_distance_on_the_globe():
    # A degree of a great circle on the mean sphere is 111.195 km; at 60° a parallel's is half that.
    assert great_circle_km((7, 10), (7, 11)) == pytest.approx(111.195, abs=0.001)
    assert great_circle_km((7, 60), (7.01, 60)) == pytest.approx(0.556, abs=0.001)


def test_a_new_line_takes_the_scale_and_conductor_of_the_others(project):
    row = line_guesser(u_feeder(project)).guess("a", "e").row
    assert row == {
        "line": "N1",
        "from_bus": "a",
        "to_bus": "e",
        "status": "candidate",
        "length_km": 1.414,
        "r_ohm": 0.2828,
        "x_ohm": 0.5656,
        "rating_kva": 900,
    }


def test_without_coordinates_the_length_is_said_to_be_a_guess_and_no_tie_is_suggested(project):
    feeder = u_feeder(project, positions=False)
    assert "enter the real one" in line_guesser(feeder).guess("a", "f").basis
    with pytest.raises(InputError, match="no coordinates"):
        ties_for(feeder)


def test_the_best_tie_closes_the_u(project):
    best, *others = ties_for(u_feeder(project))
    assert (best.row["from_bus"], best.row["to_bus"], best.loop_km, best.load_kw) == ("a", "f", 5, 100)
    assert {tie.row["from_bus"] + tie.row["to_bus"] for tie in others} == {"ae", "be", "bf"}


def test_no_tie_bridges_a_transformer(project):
    assert ties_for(u_feeder(project, kind="transformer")) == []


def test_an_existing_candidate_is_not_suggested_again(project):
    feeder = u_feeder(project)
    save_rows(feeder, "branches", [ties_for(feeder, 1)[0].row])
    assert ("a", "f") not in [(tie.row["from_bus"], tie.row["to_bus"]) for tie in ties_for(feeder)]


def test_the_api_suggests_rows_that_can_be_posted_as_they_are(api_for, owner, scenario):
    api, base = api_for(owner), f"/api/v1/feeders/{scenario.feeder_id}"
    rows = [tie["row"] for tie in api.get(f"{base}/suggested-ties/?count=2").json()["ties"]]
    assert [row["line"] for row in rows] == ["N4", "N5"]
    assert api.post(f"{base}/lines/batch/", {"rows": rows}, format="json").status_code == 200
    assert problems_of(scenario) == ()
    assert api.get(f"{base}/suggested-ties/?count=0").status_code == 400
