import pytest

from mgweb.charts.figures import escape, series
from mgweb.ui import formats


@pytest.mark.parametrize(
    ("show", "arguments", "expected"),
    [
        (formats.money, (1_646_500,), "$1.65M"),
        (formats.money, (999_700,), "$1.00M"),
        (formats.money, (-84_249, "EUR"), "−€84,200"),
        (formats.money, (12_340_000_000, "CHF"), "12.3B CHF"),
        (formats.money, (0,), "$0"),
        (formats.money_exact, (-0.2,), "$0"),
        (formats.money_exact, (1_646_512.7,), "$1,646,513"),
        (formats.price, (0.15249,), "$0.152/kWh"),
        (formats.power, (2457.3,), "2,457 kW"),
        (formats.power, (9999.7,), "10 MW"),
        (formats.rating, (7.256,), "7.26 kVA"),
        (formats.energy, (12_224,), "12.2 MWh"),
        (formats.energy, (25_400_000,), "25.4 GWh"),
        (formats.share, (0.005,), "0.5 %"),
        (formats.share, (0.9712,), "97 %"),
        (formats.share, (0.9999,), "99.9 %"),
        (formats.gap, (0.000728,), "0.08 %"),
        (formats.gap, (0.005,), "0.5 %"),
        (formats.duration, (119.7,), "2 min 0 s"),
        (formats.duration, (3720,), "1 h 2 min"),
        (formats.number, (0.08912,), "0.0891"),
        (formats.number, (100,), "100"),
        (formats.number, (float("nan"),), "–"),
        (formats.energy, (None,), "–"),
        (formats.listed, (["a", "b", "c"],), "a, b and c"),
    ],
)
def test_numbers_are_rounded_and_carry_their_unit(show, arguments, expected):
    assert show(*arguments).replace(formats.SPACE, " ") == expected


def test_a_label_holds_neither_markup_nor_a_template():
    assert escape("<b>%{y}&") == "&lt;b&gt;%&#123;y}&amp;"


def test_a_series_has_gaps_where_json_has_no_number():
    assert series([1.234, float("nan"), float("inf")], 1) == [1.2, None, None]
