"""Boundaries that cannot be, and how microgrids and facilities are stored."""

import pytest

from optimizer import InputError, load_case
from optimizer.case.writing import save_case
from tests.optimizer.assess.by_hand import load
from tests.optimizer.solver.small_case import line, small_case, standby, unit
from tests.optimizer.solver.test_islands import chain

FEEDER = chain(D={"may_be_boundary": False}, A={"switch_cost": 5})
FEEDER["branches"].append(line("T", "A", "D", status="open"))
CLINIC = load("C", 30, must_serve=True, name="Clinic")


def given(*microgrids, **more):
    listed = [x if isinstance(x, dict) else {"bus": x[0], "boundary_lines": list(x[1:])} for x in microgrids]
    return {"microgrids": {"extent": "given", "given": listed}, **more}


@pytest.mark.parametrize(
    ("changes", "place", "message", "remedy"),
    [
        ({"loads": [CLINIC | {"bus": "c"}]}, "loads entry 1 at bus c, bus", "no bus 'c'", "Did you mean 'C'"),
        (given(), "microgrids.given", "no microgrid is", "Name each by a bus"),
        (given("ZB"), "microgrids.given[0].bus", "no bus 'Z'", "use one of"),
        (given("BZ"), "microgrids.given[0].boundary_lines[0]", "no line 'Z'", "use one of"),
        (given("PA"), "microgrids.given[0].bus", "encloses no load: it has only P", "other side"),
        (
            given("BB", "CC"),
            "microgrids.given[1].boundary_lines",
            "overlaps the one around bus 'B', at C, D",
            "of both",
        ),
        (given("CC", standby("D")), "microgrids.given[1].standby", "no price", "standby_cost"),
        (given("CCA"), "microgrids.given[0].boundary_lines[1]", "Line 'A' lies beyond", "Take it out"),
        (given("CCT"), "microgrids.given[0].boundary_lines[1]", "Line 'T' is not closed", "Take it out"),
        (given("CCD"), "microgrids.given[0].boundary_lines[1]", "Line 'D' is barred", "another line"),
        (
            given(standby("A") | {"boundary_lines": ["A"]}),
            "microgrids.given[0].boundary_lines",
            "cuts no line",
            "Leave",
        ),
        (
            given("AB", loads=[load("A", 1), CLINIC]),
            "loads entry 2 at bus C, bus",
            "'Clinic' is at bus 'C', which",
            "Move",
        ),
        (given("AB", fixed={"units": [unit("diesel", 5, "C")]}), "fixed.units[0].bus", "in no microgrid", "Move"),
        (given("AB", fixed={"lines_built": ["T"]}), "fixed.lines_built[0]", "both of its ends", "Take it out"),
        (
            {"microgrids": {"extent": "choose"}, "fixed": {"lines_built": ["T"]}},
            "fixed.lines_built",
            "today's",
            "status",
        ),
        (
            {"microgrids": {"extent": "choose", "max_count": 0}, "loads": [CLINIC]},
            "microgrids.max_count",
            "'Clinic'",
            "one",
        ),
    ],
)
def test_a_problem_names_its_place_and_its_remedy(changes, place, message, remedy):
    with pytest.raises(InputError) as refused:
        small_case(**FEEDER | changes)
    first = refused.value.problems[0]
    assert (first.field, message in first.message, remedy in first.remedy) == (place, True, True), first


def test_boundaries_are_ignored_unless_the_extent_is_given():
    unused = given("ZZ")["microgrids"] | {"extent": "choose"}
    assert small_case(**FEEDER, microgrids=unused).microgrids.given[0].bus == "Z"


@pytest.mark.parametrize("name", ["folder", "case.json"])
def test_they_survive_the_case_files(name, tmp_path):
    section = given("CC", standby("A") | {"name": "Pumps, north"})["microgrids"] | {"standby_cost": 0}
    case = small_case(**FEEDER | {"loads": [load("A", 1), CLINIC], "microgrids": section})
    save_case(case, tmp_path / name)
    assert load_case(tmp_path / name) == case
