import itertools
import math
import random
from xml.etree import ElementTree

import pytest

from mgweb.charts.feeder_map import FeederMap
from mgweb.charts.feeder_map_layout import lay_out
from optimizer.result import Design, Unit

MARKUP = "<a href=x>y</a>"


def lines_of(*pairs, **more):
    return [{"line": f"{a}-{b}", "from_bus": a, "to_bus": b, **more} for a, b in pairs]


def random_tree(seed, size=60):
    rng = random.Random(seed)
    return [{"bus": str(bus)} for bus in range(size)], lines_of(
        *((str(rng.randrange(max(0, bus - 6), bus)), str(bus)) for bus in range(1, size))
    )


def crosses(a, b, c, d):
    def side(p, q, r):
        return (q[0] - p[0]) * (r[1] - p[1]) - (q[1] - p[1]) * (r[0] - p[0])

    return side(a, b, c) * side(a, b, d) < -1e-12 and side(c, d, a) * side(c, d, b) < -1e-12


def test_longitude_and_latitude_are_drawn_in_web_mercator():
    layout = lay_out(
        [{"bus": "a", "longitude": 10, "latitude": 0}, {"bus": "b", "longitude": -5, "latitude": 60}], [], "a"
    )
    assert layout.kind == "geographic"
    # EPSG:3857 puts 60° north at 8,399,737.89 m, and a degree of the equator is 111,319.49 m.
    assert layout.points == {"a": (10, 0), "b": (-5, pytest.approx(8_399_737.89 / 111_319.49))}


@pytest.mark.parametrize("seed", range(4))
def test_an_automatic_layout_has_no_shared_points_or_crossings(seed):
    buses, lines = random_tree(seed)
    layout = lay_out(buses, lines, "0")
    segments = [(layout.points[line["from_bus"]], layout.points[line["to_bus"]]) for line in lines]
    assert layout.kind == "automatic"
    assert len(set(layout.points.values())) == len(buses)
    assert not any(crosses(*first, *second) for first, second in itertools.combinations(segments, 2))
    assert lay_out(buses, [*lines_of(("3", "50"), status="candidate"), *lines], "0").points == layout.points


def test_missing_coordinates_are_filled_in_around_the_known_ones():
    buses = [{"bus": "a", "x": 0, "y": 0}, {"bus": "d", "x": 30, "y": 0}, *({"bus": name} for name in "bcez")]
    layout = lay_out(buses, lines_of("ab", "bc", "cd", "de"), "a")
    assert (layout.kind, layout.estimated) == ("schematic", set("bcez"))
    assert [layout.points[name] for name in "abcde"] == [pytest.approx((x, 0)) for x in (0, 10, 20, 30, 40)]
    assert layout.points["z"][1] < 0


def test_buses_all_at_one_point_are_laid_out_automatically():
    assert lay_out([{"bus": name, "x": 0, "y": 0} for name in "abc"], lines_of("ab", "bc"), "a").kind == "automatic"


def test_a_chain_of_thousands_of_buses_is_laid_out():
    names = [str(number) for number in range(3000)]
    layout = lay_out([{"bus": name} for name in names], lines_of(*itertools.pairwise(names)), "0")
    assert layout.points["2999"] == (2999, 0)


def test_an_empty_or_broken_feeder_is_still_drawn():
    assert FeederMap([], []).data["buses"] == []
    drawing = FeederMap([{"bus": "a"}], lines_of("ax"), "y", loads=[{"bus": "x", "peak_kw": 1}])
    assert drawing.data["lines"] == []
    assert "<svg" in drawing.svg()


def test_tiles_are_asked_for_only_under_a_geographic_feeder(village, settings):
    settings.MAP_TILE_URL = "https://tiles.example.org/{z}/{x}/{y}.png"
    assert FeederMap.from_case(village).data["tiles"] == settings.MAP_TILE_URL
    assert FeederMap([{"bus": "a", "x": 1, "y": 2}], []).data["tiles"] == ""


def test_a_design_shows_units_by_area_and_what_becomes_of_each_line(village):
    units = [Unit(bus=bus, technology="microturbine", rating_kva=kva) for bus, kva in (("clinic", 400), ("dairy", 100))]
    drawing = FeederMap.from_case(village)
    drawing.show_design(village, Design(generators=units, lines_built=["N1"], lines_opened=["L6"]))
    styles = {line["name"]: line["style"] for line in drawing.data["lines"]}
    assert [styles[name] for name in ("N1", "N2", "L6", "L5")] == ["built", "unbuilt", "opened", "existing"]
    marks = [mark for mark in drawing.data["marks"] if mark["style"] == "unit microturbine"]
    sizes = {village.buses[mark["bus"]].bus: mark["size"] for mark in marks}
    assert sizes["clinic"] / sizes["dairy"] == pytest.approx(2)


def test_a_layer_puts_values_in_equal_bands_with_the_bad_end_darkest(village):
    drawing = FeederMap.from_case(village)
    volts = {"substation": 1.0, "market": 0.975, "clinic": 0.95, "dairy": math.nan}
    drawing.add_layer("Voltage", "pu", buses=volts, decimals=2, high_is_bad=False)
    data = drawing.data
    styles = {bus["name"]: data["styles"][bus["style"]] for bus in data["layers"][0]["buses"]}
    assert {name: style["label"].replace("\xa0", " ") for name, style in styles.items()} == {
        "substation": "0.99 to 1.00 pu",
        "market": "0.97 to 0.98 pu",
        "clinic": "0.95 to 0.96 pu",
    }
    assert sum(bytes.fromhex(styles["clinic"]["colour"][1:])) < sum(bytes.fromhex(styles["substation"]["colour"][1:]))


def test_parts_colour_their_own_lines_but_not_the_boundary():
    drawing = FeederMap([{"bus": name} for name in "abcd"], lines_of("ab", "bc", "cd"), "a")
    drawing.show_parts({"West": "ab", "East": "cd"})
    drawing.highlight_lines(["b-c"], "Boundary")
    data = drawing.data
    assert len({data["styles"][line["style"]]["colour"] for line in data["lines"]}) == 3
    assert {"West", "East", "Boundary"} <= {data["styles"][key]["label"] for key in data["legend"]}


def test_users_text_stays_text_in_the_picture():
    drawing = FeederMap([{"bus": MARKUP}, {"bus": "b"}], lines_of((MARKUP, "b")), "b")
    drawing.show_parts({"<b>&": [MARKUP]})
    picture = ElementTree.fromstring(drawing.svg())
    assert {MARKUP, "<b>&"} <= {text.text for text in picture.iter("text")}
    assert not list(picture.iter("a"))
