"""Seeded properties of the parsers: what is written reads back, and damage never gives a crash."""

import contextlib
import datetime
import json
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optimizer import InputError
from optimizer.case.billing import bill_meter
from optimizer.files.series.stamps import moment, parse_stamp, to_moments
from optimizer.files.tables import Row
from optimizer.importers.outages import OutageOptions, outage_statistics
from optimizer.importers.profiles import ProfileOptions, read_profile
from optimizer.importers.urdb import read_tariff
from tests.optimizer.series.samples import log_file, peak_tariff, stamps, storm_log, text, urdb, weather

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
DATES = ["%Y-%m-%d", "%Y/%m/%d", "%m/%d/%Y", "%m-%d-%y", "%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%A, %B %d, %Y", "%Y%m%d"]
TIMES = [" %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S%p", "  %H:%M:%S.000"]
JUNK = [
    "",
    "0",
    "-1",
    "1e308",
    "nan",
    "24:00",
    "99/99/99",
    "2023-13-01",
    "1900-01-01",
    '"',
    ";",
    "é",
    "12 PM",
    "9" * 30,
]


@seeded
@given(
    st.datetimes(datetime.datetime(1971, 1, 1), datetime.datetime(2068, 1, 1)),
    st.sampled_from(DATES),
    st.sampled_from(TIMES),
)
def test_a_stamp_reads_back(time, date_form, time_form):
    time = time.replace(second=0, microsecond=0)
    stamp = parse_stamp(time.strftime(date_form + time_form))
    assert moment(to_moments([stamp], [Row(1, ())], "mdy", "", "").minutes[0]) == time


@seeded
@given(st.text("0123456789:/-. TZ+apmjn,", max_size=24))
def test_any_text_is_a_possible_time_or_no_stamp(cell):
    stamp = parse_stamp(cell)
    assert stamp is None or 0 <= (stamp.minutes or 0) < 25 * 60 + 2


@pytest.mark.parametrize("seed", range(4))
def test_a_shuffled_year_reads_back(seed):
    chance = random.Random(seed)
    year, form = chance.randrange(2000, 2040), chance.choice(DATES) + chance.choice(TIMES)
    kw = [round(chance.uniform(0, 900), 2) for _ in stamps(year)]
    rows = [f'"{time:{form}}",{value}' for time, value in zip(stamps(year), kw, strict=True)]
    chance.shuffle(rows)
    assert read_profile(text("time,kW", rows), "meter.csv").values.tolist() == kw


@pytest.mark.parametrize("seed", range(5))
def test_a_random_schedule_bills_as_an_hour_by_hour_lookup(seed):
    chance = np.random.default_rng(seed)
    prices, schedules, kw = (
        chance.uniform(0, 1, 4).round(3),
        chance.integers(4, size=(2, 12, 24)),
        chance.uniform(0, 9, 8784),
    )
    structure = [[{"rate": price}] for price in prices]
    both = {
        f"{kind}{days}schedule": schedules[index].tolist()
        for kind in ("energy", "demand")
        for index, days in enumerate(("weekday", "weekend"))
    }
    tariff = read_tariff(urdb(energyratestructure=structure, demandratestructure=structure, **both), "rate.json").tariff
    energy, peaks = 0, {}
    for time, power in zip(stamps(2024), kw, strict=True):
        period = schedules[int(time.weekday() > 4), time.month - 1, time.hour]
        energy += prices[period] * power
        peaks[time.month, period] = max(peaks.get((time.month, period), 0), prices[period] * power)
    bill = bill_meter(tariff, 2024, kw)
    assert (bill.energy, bill.demand) == pytest.approx((energy, sum(peaks.values())))


URDB_KEYS = (
    "energyratestructure energyweekdayschedule flatdemandstructure flatdemandmonths demandratestructure demandwindow "
    "mincharge fixedchargefirstmeter fixedchargeunits energyattrs name dgrules fueladjustmentsmonthly usenetmetering"
)
JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(["", "kWh", "kWh/kW", "1"]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["rate", "max", "unit", "sell", "key"]), inner)
    ),
    max_leaves=6,
)


@seeded
@given(st.dictionaries(st.sampled_from(URDB_KEYS.split()), JSON, max_size=2))
def test_a_damaged_rate_is_read_or_refused_with_its_file(damage):
    try:
        tariff = read_tariff(json.dumps(json.loads(peak_tariff()) | damage).encode(), "rate.json").tariff
    except InputError as error:
        assert {problem.file for problem in error.problems} == {"rate.json"}
    else:
        assert all(rate.per_kw_month >= 0 for rate in tariff.demand_rates)


def damaged(data, chance):
    rows = [line.split(",") for line in data.decode().splitlines()]
    for _ in range(chance.randint(1, 3)):
        row = chance.choice(rows)
        row[chance.randrange(len(row))] = chance.choice(JUNK)
    return text("", map(",".join, rows[: chance.choice([2, 3, None, None])]))


def test_damaged_tables_give_finite_numbers_or_an_input_error():
    chance = random.Random(0)
    log, parts = log_file(storm_log([9], years=1)[:12]), b"\n".join(weather("NSRDB").splitlines()[2:200])
    week = text("date,time,kW", [f"{time:%m/%d/%Y,%H:%M},5" for time in stamps()[290:490]])
    read = 0
    for _ in range(60):
        with contextlib.suppress(InputError):
            found = outage_statistics(damaged(log, chance), "log.csv", OutageOptions(customers=5000))
            read += bool(np.isfinite(found.events_per_year))
        for data, column in ((week, None), (parts, "GHI")):
            with contextlib.suppress(InputError):
                profile = read_profile(damaged(data, chance), "meter.csv", ProfileOptions(fill=True, column=column))
                assert np.isfinite(profile.values).all()
                read += 1
    assert read > 10
