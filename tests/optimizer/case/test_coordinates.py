import pytest

from optimizer import InputError, parse_case
from optimizer.case.coordinates import positions_on_earth
from optimizer.examples import load_example


def degrees(whole, minutes, seconds=0):
    return whole + minutes / 60 + seconds / 3600


@pytest.mark.parametrize(
    ("system", "x", "y", "expected"),
    [
        # California zone 3 has its origin at 120° 30' W, 36° 30' N, which it calls 2,000 km east and 500 km north.
        ("EPSG:2227", 2e6 * 3937 / 1200, 5e5 * 3937 / 1200, (-degrees(120, 30), degrees(36, 30))),
        ("26943", 2e6, 5e5, (-degrees(120, 30), degrees(36, 30))),
        # Poland's CS92 lists north first, yet x is east here. Its meridian is 19° E, and the equator at -5,300 km.
        ("epsg 2180", 5e5, -5.3e6, (19, 0)),
    ],
)
def test_x_and_y_become_longitude_and_latitude(system, x, y, expected):
    buses = [{"bus": "a", "x": x, "y": y}, {"bus": "b", "longitude": 1, "latitude": 2}, {"bus": "c"}]
    assert positions_on_earth(buses, system) == {"a": pytest.approx(expected, abs=5e-5), "b": (1, 2)}


@pytest.mark.parametrize(
    ("system", "words"),
    [
        ("EPSG:99999", "no known coordinate system"),
        ("California", "no known coordinate system"),
        ("EPSG:5703", "no known coordinate system"),  # of heights
        ("EPSG:26943", "their unit is the metre"),
        ("EPSG:4326", "far outside"),
    ],
)
def test_a_system_that_is_unknown_or_does_not_fit_the_positions_is_refused(system, words):
    document = load_example("village").model_dump(mode="json")
    document["buses"][0] |= {"x": 6_010_000, "y": 2_110_000}  # San Francisco, in feet
    parse_case(document | {"network": document["network"] | {"coordinate_system": "EPSG:2227"}})
    with pytest.raises(InputError, match=words) as refusal:
        parse_case(document | {"network": document["network"] | {"coordinate_system": system}})
    assert [problem.path for problem in refusal.value.problems] == [("network", "coordinate_system")]
