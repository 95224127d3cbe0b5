import pytest

from optimizer import parse_case
from optimizer.suggestions.new_lines import LineGuesser
from optimizer.suggestions.ties import suggest_ties
from tests.optimizer.assess.by_hand import hand_case, line, load


def two_arms(north, south):
    """Two arms run east from P, 1 km apart. Each span has 1 + 2j Ω and 300 kVA in each of its conductors."""
    buses, lines = [{"bus": "P", "x": 0, "y": 0, "phases": "abc"}], []
    for arm, y, phases in (("n", 0.5, north), ("s", -0.5, south)):
        own = {"phases": phases, "r_ohm": 3 / len(phases), "x_ohm": 6 / len(phases), "rating_kva": 300 * len(phases)}
        for x in (1, 2, 3):
            lines.append(line(f"{arm}{x}", f"{arm}{x - 1}" if x > 1 else "P", f"{arm}{x}", **own))
            buses.append({"bus": f"{arm}{x}", "x": x, "y": y})
    return hand_case(buses=buses, branches=lines, loads=[load("n3", 100), load("s3", 10)], renewables=[]).model_dump()


def guesser_of(document):
    return LineGuesser(document["buses"], document["branches"], 10, "P")


@pytest.mark.parametrize(
    ("north", "south", "best"), [("abc", "abc", "abc"), ("abc", "b", "b"), ("ac", "c", "c"), ("a", "a", "a")]
)
def test_every_suggested_tie_is_one_that_the_case_accepts(north, south, best):
    document = two_arms(north, south)
    ties = suggest_ties(guesser_of(document), document["loads"], "P")
    row = ties[0].row
    assert (row["from_bus"], row["to_bus"], row["phases"]) == ("n3", "s3", best)
    assert (row["r_ohm"] / row["length_km"], row["rating_kva"]) == pytest.approx((3 / len(best), 300 * len(best)), 1e-3)
    # A tie of one phase backs up only the lateral, and not the heavier load on three.
    assert ties[0].load_kw == (100 if north == best else 10)
    parse_case(document | {"branches": [*document["branches"], *(tie.row for tie in ties)]})


def test_no_tie_joins_laterals_of_different_phases():
    document = two_arms("a", "b")
    assert suggest_ties(guesser_of(document), document["loads"], "P") == []


def stepped_down():
    document = two_arms("abc", "abc")
    document["branches"][0].update(kind="regulator", from_winding="delta")
    document["buses"][1]["kv"] = 5
    for row in document["branches"][1:3]:
        row.update(r_ohm=4, x_ohm=8)
    return document


def test_no_tie_joins_two_voltage_levels():
    document = stepped_down()
    assert suggest_ties(guesser_of(document), document["loads"], "P") == []
    assert guesser_of(document).duty("n3", "s3") is None


def test_a_new_line_follows_a_conductor_of_its_own_voltage_level():
    document = stepped_down()
    document["buses"] += (document["buses"][2] | {"bus": "new", "y": 2},)
    assert guesser_of(document).guess("n2", "new", "existing").basis.endswith("line n2.")
    document["branches"] = [row for row in document["branches"] if row["line"] not in ("n2", "n3")]
    row = guesser_of(document).guess("n1", "new", "existing").row
    assert row["r_ohm"] / row["length_km"] == pytest.approx(0.19 * (10 / 5) ** 2, rel=1e-3)
