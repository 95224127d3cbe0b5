"""Green Button XML, in feeds of our own making."""

import contextlib
import random

import numpy as np
import pytest

from optimizer import InputError
from tests.optimizer.series.samples import green_button, load_kw, stamps
from tests.optimizer.series.test_profile_reader import EXPECTED, read, refusal

WATT_HOURS = {"uom": 72, "flowDirection": 1, "powerOfTenMultiplier": 0}


def hours(value, times=None):
    return [(time, 3600, value(time)) for time in times or stamps()]


@pytest.mark.parametrize("seed", range(3))
def test_a_feed_reads_back_in_local_standard_time(seed):
    chance = random.Random(seed)
    power, zone_seconds = chance.randint(-3, 1), chance.choice([-8 * 3600, 19_800, 0])
    readings = hours(lambda time: round(load_kw(time) * 10 ** (3 - power)))
    chance.shuffle(readings)
    channel = ("Hall", WATT_HOURS | {"powerOfTenMultiplier": power}, readings)
    data = green_button(channel, zone_seconds=zone_seconds, prefix=["", "espi:"][seed % 2])
    np.testing.assert_allclose(read(data.replace(b"\n", b"") if seed else data, "usage.xml").values, EXPECTED)


def test_exports_are_taken_off_and_gas_and_daily_totals_are_named():
    profile = read(
        green_button(
            ("Hall", WATT_HOURS, hours(lambda time: 9000)),
            ("Hall", WATT_HOURS | {"flowDirection": 19, "powerOfTenMultiplier": 3}, hours(lambda time: 2)),
            ("Hall", WATT_HOURS, [(day, 86_400, 216_000) for day in stamps()[::24]]),
            ("Gas", WATT_HOURS, hours(lambda time: 5, stamps()[:10])),
        )
    )
    assert set(profile.values) == {7}
    assert all(
        words in " ".join(profile.notes) for words in ("365 readings of a day", "10 readings of another service")
    )


def test_two_meters_need_a_choice_and_questionable_readings_are_gaps():
    shop = hours(lambda time: 2000)
    shop[9] = (shop[9][0], 3600, 70_000, 10)
    data = green_button(("Hall", WATT_HOURS, hours(lambda time: 1000)), ("Shop", WATT_HOURS, shop))
    assert refusal(data).choices == ("all", "Hall", "Shop")
    assert "'questionable'" in refusal(data, meter="Shop").message
    assert set(read(data, meter="all", fill=True).values) == {3}


WEEK = green_button(("Hall", WATT_HOURS, hours(lambda time: 1000, stamps()[:168])))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (WEEK[:-400], "cut short"),
        (b'<?xml version="1.0"?><rss/>', "no Green Button"),
        (b'<?xml version="1.0"?><!DOCTYPE feed [<!ENTITY a "b">]><feed/>', "no document type"),
        (WEEK.replace(b"<uom>72", b"<uom>169"), "no readings of electricity"),
        (WEEK.replace(b"<start>1", b"<start>991"), "not a whole number in its range"),
    ],
    ids=range(5),
)
def test_faults_are_named(data, words):
    assert words in refusal(data).message


def test_a_damaged_feed_gives_finite_numbers_or_an_input_error():
    chance, read_count = random.Random(0), 0
    pieces = WEEK.replace(b">", b">\0").replace(b"<", b"\0<").split(b"\0")
    texts = [index for index, piece in enumerate(pieces) if piece.lstrip(b"-").isdigit()]
    for _ in range(60):
        damaged = list(pieces)
        for index in chance.sample([*texts[:12], *texts[-12:]], 2):
            damaged[index] = chance.choice([b"", b"0", b"-1", b"1e308", b"9" * 9, b"x", b"<", b"12", b"0.5"])
        with contextlib.suppress(InputError):
            assert np.isfinite(read(b"".join(damaged), fill=True).values).all()
            read_count += 1
    assert read_count > 3
