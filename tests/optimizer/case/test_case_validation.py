import copy
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optimizer import InputError, parse_case
from optimizer.case.sections import Network
from optimizer.case.validation import parse_part
from optimizer.case.writing import case_json
from optimizer.examples import load_example

VILLAGE = json.loads(case_json(load_example("village")))
GONE = object()
UNIT = {"bus": "clinic", "technology": "li_ion"}


def changed(changes):
    """The village with values set at dotted paths."""
    document = copy.deepcopy(VILLAGE)
    for place, value in changes.items():
        *steps, last = as_path(place)
        holder = document
        for step in steps:
            holder = holder[step]
        if value is GONE:
            del holder[last]
        else:
            holder[last] = value
    return document


def as_path(place):
    return (
        tuple(int(step) if step.isdecimal() else step for step in place.split(".")) if isinstance(place, str) else place
    )


def problems_of(changes):
    with pytest.raises(InputError) as caught:
        parse_case(changed(changes))
    return caught.value.problems


def chances(values):
    return {"islanding.duration_gev": GONE, "islanding.duration_probabilities": values}


# What is changed, where the one problem must be, and what it must say.
MISTAKES = [
    ({"format": 2}, "format", "update the program"),
    ({"network.nominal_kv": GONE, "network.nominl_kv": 4}, "network.nominl_kv", "Did you mean 'nominal_kv'"),
    ({"network.pcc": "Substation"}, "network.pcc", "Did you mean 'substation'"),
    ({"network.min_voltage_pu": 1.06}, "network.min_voltage_pu", "above max_voltage_pu"),
    ({"network.pcc_voltage_pu": 1.1}, "network.pcc_voltage_pu", "outside the voltage limits"),
    ({"economics.interest_rate": 5}, "economics.interest_rate", "0.05 for 5 %"),
    ({"tariff.import_per_kwh": [0.1] * 23}, "tariff.import_per_kwh", "23 prices"),
    ({"tariff.import_per_kwh": "spot"}, "tariff.import_per_kwh", "no profile 'spot'"),
    ({"tariff.import_per_kwh": float("nan")}, "tariff.import_per_kwh", "nan"),
    ({"tariff.reactive_per_kvarh": -1}, "tariff.reactive_per_kvarh", "negative"),
    ({"islanding.duration_gev": GONE}, "islanding.duration_probabilities", "Nothing says how long"),
    ({"islanding.duration_probabilities": [0.125] * 8}, "islanding.duration_probabilities", "twice"),
    (chances([0.1] * 8), "islanding.duration_probabilities", "sum to 0.8"),
    (chances([0.5, 0.5]), "islanding.duration_probabilities", "max_hours is 8"),
    (chances([1.5, -0.5] + [0] * 6), "islanding.duration_probabilities", "negative"),
    ({"islanding.duration_gev.location": 500}, "islanding.duration_gev", "no chance"),
    ({"generators.li_ion": VILLAGE["generators"]["microturbine"]}, "storage.li_ion", "already a technology"),
    ({"storage.li_ion.min_kva": 9, "storage.li_ion.max_kva": 8}, "storage.li_ion.min_kva", "above max_kva"),
    ({"buses": [*VILLAGE["buses"], {"bus": "clinic"}]}, "buses.10.bus", "already a bus"),
    ({"buses": [*VILLAGE["buses"], {"bus": "island"}]}, "buses.10.bus", "not connected"),
    ({"buses.1.latitude": GONE}, "buses.1.latitude", "Half of the position"),
    ({"buses.1.technologies": ["li-ion"]}, "buses.1.technologies", "Did you mean 'li_ion'"),
    ({"branches.3.status": "open"}, "buses.4.bus", "'north_homes', 'orchard', 'clinic' are not connected"),
    ({"branches.9.status": "existing"}, "branches.9.status", "loop of closed lines with L1, L2, L3, L4, L5, L6"),
    ({"branches.3.status": "shut"}, "branches.3.status", "'existing', 'open' or 'candidate'"),
    ({"branches.9.to_bus": "substation"}, "branches.9.to_bus", "Both ends"),
    ({"branches.9.line": "L1"}, "branches.9.line", "already a line"),
    ({"branches.9.line": "a\nb"}, "branches.9.line", "line break"),
    ({"branches.0.r_ohm": -1}, "branches.0.r_ohm", "line L1, r_ohm: -1 is negative"),
    ({"loads.0.peak_kw": float("nan")}, "loads.0.peak_kw", "not a finite number"),
    ({"loads.0.bus": "moon"}, "loads.0.bus", "no bus 'moon'"),
    ({"loads.0.customer_class": "shops"}, "loads.0.customer_class", "residential, commercial"),
    ({"renewables.0.profile": "pv_north"}, "renewables.0.profile", "no profile"),
    ({"loads": []}, "loads", "no demand"),
    ({"loads": [VILLAGE["loads"][0] | {"customers": 0}]}, "loads", "any customers"),
    ({"existing_units": [UNIT | {"technology": "x", "rating_kva": 1}]}, "existing_units.0.technology", "no generator"),
    ({"sites": [UNIT, UNIT]}, "sites.1.technology", "twice"),
    ({"sites": [UNIT | {"min_kva": 9}], "storage.li_ion.max_kva": 8}, "sites.0.min_kva", "from 9 down to 8"),
    ({"days": []}, "days", "no representative days and no year"),
    ({"days.0.weight_days": 100}, "days.0.weight_days", "sum to 295"),
    ({"days.1.profiles.pv_south": [0] * 23}, "days.1.profiles.pv_south", "23 values"),
    ({"days.1.profiles.pv_south": GONE}, "days.1.profiles", "lacks pv_south"),
    ({"days.1.profiles.commercial.5": -0.1}, "days.1.profiles.commercial.5", "negative"),
    ({"year": {"year": 2025, "profiles": {}}}, "year.profiles", "lacks residential"),
    ({"fixed.lines_built": ["L1"]}, "fixed.lines_built.0", "closed already"),
    ({"fixed.lines_built": ["N9"]}, "fixed.lines_built.0", "no line 'N9'"),
    ({"fixed.lines_opened": ["N1"]}, "fixed.lines_opened.0", "not closed today"),
    ({"fixed.lines_opened": ["L6"], "fixed.other_lines": False}, "fixed.lines_opened", "cuts off clinic"),
    ({"fixed.lines_opened": ["L6"], "branches.5.switchable": False}, "fixed.lines_opened.0", "not switchable"),
    ({"fixed.lines_opened": ["L6"], "faults.model": "protection"}, "fixed.lines_opened.0", "opens no line"),
    (
        {"fixed.lines_built": ["N3"], **{f"branches.{row}.switchable": False for row in (0, 6, 8)}},
        "fixed.lines_built",
        "no line may be opened",
    ),
    ({"fixed.units": [UNIT], "limits.max_sites": 0}, "limits.max_sites", "fixed at 1 bus"),
    ({"fixed.units": [UNIT | {"rating_kva": 9}], "storage.li_ion.max_kva": 8}, "fixed.units.0.rating_kva", "above"),
]


@pytest.mark.parametrize(("changes", "place", "words"), MISTAKES, ids=[words for _, _, words in MISTAKES])
def test_one_mistake_is_one_problem_at_its_place(changes, place, words):
    [problem] = problems_of(changes)
    assert problem.path == as_path(place)
    assert words in str(problem)
    assert problem.remedy


def test_a_refused_field_does_not_hide_what_is_wrong_elsewhere_or_in_its_own_row():
    changes = {"branches.9.r_ohm": "x", "branches.9.status": "existing", "lines": 3, "days.0.weight_days": 1}
    assert {problem.path for problem in problems_of(changes)} == set(map(as_path, changes))


def test_a_leap_year_is_scaled_to_365_days_once_and_says_so():
    case = parse_case(changed({"days.0.weight_days": 171}))
    assert sum(day.weight_days for day in case.days) == pytest.approx(365, abs=1e-9)
    assert "366" in case.notes[-1]
    assert parse_case(case.model_dump()) == case


def test_rounded_probabilities_are_made_to_sum_to_one():
    case = parse_case(changed(chances([0.3333] * 3 + [0] * 5)))
    assert case.islanding.duration_probabilities[0] == pytest.approx(1 / 3, abs=1e-12)


def test_a_negative_price_profile_and_a_number_as_a_name_are_fine():
    prices = {f"days.{day}.profiles.spot": [-0.02] * 24 for day in range(3)}
    case = parse_case(changed({**prices, "tariff.import_per_kwh": "spot", "branches.0.line": 701}))
    assert case.branches[0].line == "701"


def test_too_many_buses_are_refused_before_any_is_read():
    [problem] = problems_of({"buses": [{}] * 20_001})
    assert "limit is 20,000" in problem.message


def test_a_part_alone_gets_the_same_words_under_its_path():
    with pytest.raises(InputError) as caught:
        parse_part(Network, {"pcc": "a", "nominal_kv": -1, "min_voltage_pu": 1.1}, ("network",))
    assert [problem.field for problem in caught.value.problems] == ["network.nominal_kv", "network.min_voltage_pu"]


def places(value, path=()):
    items = value.items() if isinstance(value, dict) else enumerate(value[:2]) if isinstance(value, list) else ()
    for key, inner in items:
        yield (*path, key)
        yield from places(inner, (*path, key))


RUBBISH = [GONE, None, True, -1, 0, 1e308, float("inf"), "", "x", "\x00", [], [None], [[1]], {}, {"x": 1}, {"": {}}]


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.sampled_from(list(places(VILLAGE))), st.sampled_from(RUBBISH))
def test_any_damage_gives_a_case_that_reads_back_or_problems_with_remedies(place, value):
    try:
        case = parse_case(changed({place: value}))
    except InputError as error:
        assert error.problems
        assert all(problem.remedy and problem.field for problem in error.problems)
    else:
        assert parse_case(json.loads(case_json(case))) == case
