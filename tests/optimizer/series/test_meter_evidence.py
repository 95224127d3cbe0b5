"""Meter data give the right value with the evidence for it, or the question whose answer does."""

import datetime
import pickle
import random

import numpy as np
import pytest

from optimizer import InputError
from optimizer.files.tables import write_workbook
from optimizer.importers.profiles import ProfileOptions, read_profile
from tests.optimizer.series.samples import load_kw, stamps, text
from tests.optimizer.series.test_profile_reader import EXPECTED, HOUR, on_the_wall, read, refusal

MINUTE = HOUR / 60
YEAR = stamps()
TOTALS = dict(zip([*YEAR, YEAR[-1] + HOUR], np.cumsum([0, *EXPECTED]).tolist(), strict=True))


def table(header, cells, times=YEAR):
    return text(header, [f"{time},{cells(time)}" for time in times])


def said(profile):
    return " ".join(profile.notes)


def sunny(time, then, otherwise):
    return then if 10 <= time.hour < 14 else otherwise


# The header, each row's cells, the mean in kW, and words of the evidence.
PLAIN = {
    "dots in a unit": ("Time,Demand (K.W.)", lambda t: 900, 900, "in kW"),
    "a unit in two words": ("Time,K Wh", lambda t: 900, 900, "in kWh"),
    "joules": ("Time,Electricity:Facility [J](Hourly)", lambda t: 7.2e6, 2, "in J"),
    "a letter that is no unit": ("Time,Building W Load", lambda t: 50, 50, "names no unit"),
    "a unit in camel case": ("Time,FeederMW", lambda t: 4.2, 4200, "in MW"),
    "a voltage in the name": ("Time,12 kV Feeder MW", lambda t: 4.2, 4200, "in MW"),
    "a historian's unit": ("Tag,FDR12.P\nEngUnits,MW\nTime,Value", lambda t: 4.2, 4200, "as row 2 says"),
    "a row of units": ("Time,P,Q\n,MW,Mvar", lambda t: "4.2,1", 4200, "not used: 'Q (Mvar)'"),
    "phases": ("Time,kW A,kW B,kW C", lambda t: "100,110,120", 330, "'kW A' plus 'kW B' plus 'kW C'"),
    "lines": ("Time,P L1 [W],P L2 [W],P L3 [W]", lambda t: "100,110,120", 0.33, "plus"),
    "phases and their total": ("Time,kW A,kW B,kW C,Total kW", lambda t: "1,2,3,6", 6, "from 'Total kW'"),
    "solar beside": ("Time,Site Load (kW),Solar Production (kWh)", lambda t: f"100,{sunny(t, 30, 0)}", 100, "'Solar"),
    "dollars beside": ("Time,Usage ($),Usage", lambda t: "0.5,4", 4, "not used: 'Usage ($)'"),
    "a price beside": ("Time,Rate ($/kWh),Reading", lambda t: "0.5,4", 4, "not used: 'Rate ($/kWh)'"),
    "other quantities beside": ("Time,Amps,kvar,kVA,kW", lambda t: "9,3,5,4", 4, "'Amps', 'kvar', 'kVA'"),
    "negative exports": (
        "Time,Import kWh,Export kWh",
        lambda t: sunny(t, "0,-40", "100,0"),
        671_600 / 8760,
        "negative",
    ),
    "exports in another unit": ("Time,Import MWh,Export kWh", lambda t: "0.1,40", 60, "in MWh and in kWh"),
    "a multiplier": ("Time,kWh,Multiplier", lambda t: "2,120", 240, "multiplied by 'Multiplier' (120)"),
    "two ratios": ("Time,kW,CT Ratio,PT Ratio", lambda t: "0.5,40,60", 1200, "'PT Ratio' (60)"),
    "use already multiplied": ("Time,Raw,Multiplier,kWh", lambda t: "2,120,240", 240, "in the values already"),
    "its own power factor": ("Time,kVA,Power Factor", lambda t: "100,0.9", 90, "power factors in"),
    "a marker": ("Time,kW", lambda t: 9999 if t == YEAR[500] else 1500, 1500, "row 502"),
    "a negative marker": ("Time,kW", lambda t: -999.9 if t == YEAR[500] else 1500, 1500, "row 502"),
    "estimates": (
        "Time,kW,Quality",
        lambda t: "5,E" if t.month == 2 else "5,A",
        5,
        "672 readings as 'E', from row 746",
    ),
    "days of zeros": ("Time,kW", lambda t: 365 * (t.timetuple().tm_yday != 9), 364, "0 for whole days, 24 hours"),
    "a rollover": ("Time,Register (kWh)", lambda t: (50_000 + 10 * (t - YEAR[0]) // HOUR) % 10**5, 10, "row 5002"),
    "monthly resets": ("Time,Consumption (kWh)", lambda t: (t.day - 1) * 24 + t.hour + 1, 1, "again from 0"),
    "daily resets": ("Time,Energy today (kWh)", lambda t: 3 * (t.hour + 1), 3, "again from 0"),
    "a new meter": ("Time,kWh", lambda t: (t - YEAR[0]) // HOUR + 70_000 * (t.month > 5), 1, "jumps"),
    "a register's multiplier": ("Multiplier,40\nTime,kWh", lambda t: (t - YEAR[0]) / HOUR / 4, 10, "as row 1 says"),
}


@pytest.mark.parametrize("layout", PLAIN)
def test_a_plain_file_is_read_and_its_evidence_shown(layout):
    header, cells, mean_kw, words = PLAIN[layout]
    profile = read(table(header, cells))
    assert (len(profile.values), profile.values.mean()) == (8760, pytest.approx(mean_kw))
    assert words in said(profile)


def july_is_bad(good, bad):
    return lambda time: bad if time.month == 7 else good


def with_words(time):
    return {YEAR[100]: "I/O Timeout", YEAR[200]: "[-11059] No Good Data"}.get(time, 4.2)


# The header, each row's cells, the answers in the order in which they are asked, and the kW in every hour.
UNCLEAR = {
    "apparent power": ("Time,Load (MVA)", lambda t: 4.2, {"power_factor": 0.9}, 3780),
    "amperes": ("Time,Feeder 12 Current (Amps)", lambda t: 200, {"line_kv": 10, "power_factor": 1}, 2000 * 3**0.5),
    "amperes by phase": (
        "Time,Ia (A),Ib (A),Ic (A)",
        lambda t: "1,2,3",
        {"line_kv": 10, "power_factor": 1},
        20 * 3**0.5,
    ),
    "a scale": ("Time,Load (1000 kW)", lambda t: 4, {"multiplier": 1000}, 4000),
    "not valid": ("Time,kW,Valid", july_is_bad("4,TRUE", "7,FALSE"), {"fill": True}, 4),
    "money alone": ("Time,Cost", lambda t: 4, {"unit": "kW"}, 4),
    "reactive power alone": ("Time,Mvar", lambda t: 4, {"unit": "MW"}, 4000),
    "three meters": ("Time,Meter A kW,Meter B kW,Meter C kW", lambda t: "1,2,4", {"column": "2+4"}, 5),
    "two things": ("Time,Chiller (kW),Lighting (kWh)", lambda t: "1,2", {"column": "Chiller (kW)"}, 1),
    "a bad status": ("Time,MW,Status", july_is_bad("4.2,Good", "0,Bad"), {"fill": True}, 4200),
    "an unknown code with zeros": ("Time,MW,Quality", july_is_bad("4.2,192", "0,24"), {"fill": True}, 4200),
    "a month of markers": ("Time,kW", july_is_bad(42, 32767), {"spikes": "replace"}, 42),
    "a historian's words": ("Time,FDR12 MW", with_words, {"fill": True}, 4200),
    "a ramp each day": ("Time,kWh", lambda t: 3 * (t.hour + 1), {"readings": "register"}, 3),
    "more than any grid": ("Time,MW", lambda t: 4e9, {"unit": "W"}, 4e6),
}


@pytest.mark.parametrize("layout", UNCLEAR)
def test_an_unclear_file_asks_and_the_answer_reads_it(layout):
    header, cells, answers, kw = UNCLEAR[layout]
    data, given = table(header, cells), {}
    for option, answer in answers.items():
        problem = pickle.loads(pickle.dumps(refusal(data, **given)))
        assert (problem.option, f"(--{option.replace('_', '-')})" in problem.remedy) == (option, True)
        given[option] = answer
    np.testing.assert_allclose(read(data, **given).values, kw)


def test_no_other_column_stands_in_for_readings_that_are_not_numbers():
    assert "'5 kWh' is not a number" in refusal(table("Time,Usage,Tariff code", lambda time: "5 kWh,40")).message


def test_flagged_readings_are_named_and_can_be_kept():
    data = table("Time,MW,Status", july_is_bad("4.2,Good", "0,Bad"))
    assert "744 readings as 'Bad', from row 4346" in refusal(data).message
    assert read(data, keep_flagged=True).values.sum() == pytest.approx(33_667_200)


@pytest.mark.parametrize("times", [list(TOTALS), list(TOTALS)[::-1], list(TOTALS)[1:], YEAR])
def test_a_registers_rise_belongs_to_the_hour_between_its_readings(times):
    values = read(table("Time,Reading (kWh)", TOTALS.get, times)).values
    np.testing.assert_allclose(values[1:-1], EXPECTED[1:-1])


@pytest.mark.parametrize(
    ("header", "cell", "options"),
    [("Price (cents/kWh)", 4.5, {}), ("p/kWh", 4.5, {}), ("Price", 0.045, {}), ("total_lmp_da", 45, {"unit": "MWh"})],
)
def test_prices_are_per_kwh_or_ask(header, cell, options):
    data = table(f"Time,{header}", lambda time: cell)
    assert read_profile(data, "a.csv", ProfileOptions(**options), kind="price").values == pytest.approx(0.045)
    if options:
        with pytest.raises(InputError, match="per MWh, in cents, or per kWh"):
            read_profile(data, "a.csv", kind="price")


def long_table(header, *channels):
    return text(header, [f"{time},{channel}" for time in YEAR for channel in channels])


def test_meters_in_rows_are_chosen_or_added():
    data = long_table("timestamp,meter_id,kwh", "701,1", "702,2", "703,3")
    assert refusal(data).choices == ("all", "701", "702", "703")
    assert [read(data, meter=answer).values.mean() for answer in ("all", "701+703")] == [6, 4]
    assert "Meters not used: '701', '703'." in read(data, meter="702").notes
    assert "no meter '9'" in refusal(data, meter="9").message


def test_one_meters_channels_need_no_choice():
    channels = ("M,Delivered,kWh,9", "M,Delivered,kW,12", "M,Received,kWh,2", "M,Delivered,kVARh,5")
    profile = read(long_table("Time,Meter,Direction,UOM,Value", *channels))
    assert set(profile.values) == {7}
    assert "Meters not used: 'Delivered kW', 'Delivered kVARh'." in profile.notes


def test_channels_named_for_their_unit_and_meters_named_like_one():
    assert set(read(long_table("Time,Channel,Value", "MWH_DEL,9", "MWH_REC,2", "KVARH_DEL,5")).values) == {7000}
    assert refusal(long_table("Time,Meter,kW", "Feeder-A,9", "KV-12,2", "B,1")).choices[1:] == (
        "Feeder-A",
        "KV-12",
        "B",
    )


def test_meters_in_a_table_with_a_row_for_each_day():
    header = ",".join(["Account", "Date", *(f"HE{hour}" for hour in range(1, 25)), "Total"])
    data = text(header, [f"{name},{day:%F}{f',{name}' * 24},0" for day in YEAR[::24] for name in (11, 30)])
    assert set(read(data, meter="all").values) == {41}


def sheet(times, header=("Time", "kW"), kw=load_kw):
    return [header, *([str(time), kw(time)] for time in times)]


def test_sheets_that_continue_one_another_are_joined_and_the_rest_named():
    days = [["Day", "kWh"], *([f"{time:%F}", 5] for time in YEAR[::24])]
    later = [[kw, time] for time, kw in sheet(YEAR[4000:], ("Timestamp", "Demand (kW)"))]
    parts = {"H2": later, "H1": sheet(YEAR[2000:4001]), "Q1": [["Site", *row] for row in sheet(YEAR[:2000])]}
    profile = read(write_workbook({"Read me": [["Hello"]], **parts, "Days": days}), "a.xlsx")
    assert profile.values.tolist() == EXPECTED
    assert "Sheets not used: 'Read me', 'Days'." in profile.notes
    assert "Columns not used: 'Site'." in profile.notes


def test_a_fault_in_a_joined_sheet_is_named_with_that_sheet():
    later = sheet(YEAR[4000:], kw=lambda time: "1x" if time == YEAR[4005] else 1)
    problem = refusal(write_workbook({"H1": sheet(YEAR[:4000]), "H2": later}))
    assert (problem.file, problem.row) == ("meter.csv, sheet H2", 7)


def test_sheets_of_the_same_time_are_chosen_or_added():
    shop = sheet(YEAR, ("Time", "MW"), lambda time: 0.5)
    data = write_workbook({"Hall": sheet(YEAR, kw=lambda time: 10), "Shop": shop})
    assert refusal(data).choices == ("all", "Hall", "Shop")
    assert set(read(data, sheet="all").values) == {510}
    assert "Sheets not used: 'Hall'." in read(data, sheet="shop").notes


@pytest.mark.parametrize("ending", [False, True])
@pytest.mark.parametrize("clock", [lambda time: time, on_the_wall])
def test_an_interval_that_changes_keeps_each_readings_energy(ending, clock):
    spans = [(time, 60) for time in YEAR[:2160]] + [(time, 15) for time in stamps(2023, 15)[4 * 2160 :]]
    rows = [f"{clock(t + ending * m * MINUTE):%F %R},{load_kw(t) * m / 60}" for t, m in spans]
    profile = read(text("Time,Usage (kWh)", rows))
    np.testing.assert_allclose(profile.values, np.repeat(EXPECTED, 4))


def test_a_stated_duration_spreads_a_lone_long_reading():
    rows = [f"{time},60,5" for time in YEAR]
    rows[48:72] = [f"{YEAR[48]},1440,120"]
    assert set(read(text("Start,Duration,kWh", rows)).values) == {5}


@pytest.mark.parametrize("seed", range(3))
def test_readings_by_exception_give_time_weighted_means(seed):
    chance = np.random.default_rng(seed)
    minutes = np.cumsum([0, *chance.integers(2, 41, 26_000)])
    minutes = minutes[minutes < 525_600]
    mw = chance.integers(1, 90, len(minutes)) / 10
    rows = [f"{YEAR[0] + minute * MINUTE},{value}" for minute, value in zip(minutes.tolist(), mw, strict=True)]
    by_minute = np.repeat(1000 * mw, np.diff(minutes, append=525_600))
    np.testing.assert_allclose(read(text("Time,FDR12 MW", rows)).values, by_minute.reshape(-1, 60).mean(axis=1))


@pytest.mark.parametrize("minutes", [15, 60])
def test_stamps_less_than_a_minute_off_are_snapped(minutes):
    chance = random.Random(minutes)
    rows = [f"{time + chance.randint(-59, 59) * MINUTE / 60},{load_kw(time)}" for time in stamps(2023, minutes)]
    profile = read(text("Time,kW", rows))
    assert (profile.hourly_mean.tolist(), profile.step_minutes) == (EXPECTED, minutes)
    assert "less than a minute off" in said(profile)


def test_energy_with_most_rows_missing_is_not_spread_over_the_gaps():
    chance = random.Random(0)
    data = table("Time,kWh", lambda time: 1, [time for time in stamps(2023, 15) if chance.random() < 0.25])
    assert refusal(data).option == "stamps"
    assert set(read(data, fill=True).values) == {4}


def test_two_halves_of_a_year_are_never_filled_and_added():
    rows = [f"{time},{name},1" for time in YEAR for name in ("A", "old" if time.month < 7 else "new")]
    assert "old end before those of new" in refusal(text("Time,Meter,kW", rows), meter="all", fill=True).message


def test_exports_that_overlap_count_once():
    profile = read(table("Time,kW", load_kw, YEAR[:3000] + YEAR[2900:]))
    assert profile.values.tolist() == EXPECTED
    assert "copies of earlier rows: row 3002" in said(profile)


def test_a_spring_change_alone_shows_daylight_time():
    rows = [f"{on_the_wall(time):%F %R},{load_kw(time)}" for time in YEAR[:6551]]
    assert read(text("Time,kW", rows), fill=True).values[:6551].tolist() == EXPECTED[:6551]


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_an_empty_row_for_the_skipped_hour_is_left_out(zone):
    walls = [(on_the_wall(time, "Europe/Berlin", 1).replace(tzinfo=None), load_kw(time)) for time in YEAR]
    walls.insert(2018, (datetime.datetime(2023, 3, 26, 2), ""))
    rows = [f"{wall:%d.%m.%Y %R} - {wall + HOUR:%d.%m.%Y %R},{price}" for wall, price in walls]
    data = text("MTU (CET/CEST),Day-ahead Price [EUR/MWh]", rows)
    profile = read_profile(data, "a.csv", ProfileOptions(time_zone=zone), kind=None)
    assert profile.is_price
    np.testing.assert_allclose(1000 * profile.values, EXPECTED)


def test_stamps_that_ignore_the_zones_clock_changes_are_standard_time():
    assert read(table("Time,kW", load_kw), time_zone="America/Denver").values.tolist() == EXPECTED


@pytest.mark.parametrize(
    ("header", "zone", "hours"),
    [
        ("Time,kW,Time Zone", ",UTC", 8),
        ("Time (UTC+1),kW", "", 9),
        ("Time zone: UTC\nTime,kW", "", 8),
        ("Time (EST),kW", "", 3),
    ],
)
def test_a_zone_is_taken_from_a_column_a_header_or_a_title(header, zone, hours):
    data = text(header, [f"{time + hours * HOUR},{load_kw(time)}{zone}" for time in YEAR])
    assert read(data, time_zone="America/Los_Angeles").values.tolist() == EXPECTED


def test_hours_in_utc_are_split_for_a_zone_at_the_half_hour():
    data = table("Time (UTC),kW", lambda time: 10 * (time.hour == 6))
    assert read(data, time_zone="Asia/Kolkata").hourly_mean[10:14].tolist() == [0, 5, 5, 0]


@pytest.mark.parametrize(
    ("year", "days"), [(2025, "Tuesdays and Wednesdays"), (2024, "Mondays and Tuesdays"), (2017, "")]
)
def test_quiet_days_off_the_weekend_are_named_with_the_year_that_fits(year, days):
    notes = said(read(text("", map(str, EXPECTED)), year=year))
    assert (f"quietest on {days}" in notes, "fit 2023: give that year" in notes) == (bool(days), bool(days))


def test_the_reference_buildings_fit_the_year_that_is_offered(shared_data):
    data = (shared_data / "profiles" / "crb8760_norm_SanFrancisco_Hospital.dat").read_bytes()
    assert "Tuesdays and Wednesdays" in said(read(data, year=2025))
    for path in (shared_data / "profiles").glob("crb8760*"):
        assert "quietest" not in said(read(path.read_bytes(), year=2023))
