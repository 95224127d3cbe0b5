"""Every layout of meter data gives the same hours, and every fault is named with its row."""

import datetime
import zoneinfo

import numpy as np
import pytest

from optimizer import InputError
from optimizer.files.tables import write_workbook
from optimizer.importers.profiles import ProfileOptions, read_profile
from tests.optimizer.series.samples import load_kw, meter, stamps, text

HOUR = datetime.timedelta(hours=1)
EXPECTED = [load_kw(time) for time in stamps()]


def read(data, file="meter.csv", **options):
    return read_profile(data, file, ProfileOptions(**options))


def refusal(data, **options):
    with pytest.raises(InputError) as caught:
        read(data, **options)
    return caught.value.problems[0]


def on_the_wall(time, zone="America/New_York", standard_hours=-5):
    fixed = datetime.timezone(datetime.timedelta(hours=standard_hours))
    return time.replace(tzinfo=fixed).astimezone(zoneinfo.ZoneInfo(zone))


def market_hour(time, spelling, repeat_mark):
    wall = on_the_wall(time)
    return spelling.format(wall, wall.hour + 1) + repeat_mark * wall.fold


ACCOUNT = 'Name,A CUSTOMER\nAddress,"1 Main St, Town"\nAccount Number,0012345\n\n'
LAYOUTS = {
    "bare numbers": ("", lambda t, kw: f"{kw}"),
    "a title only": ("Exported (8760)", lambda t, kw: f"{kw}"),
    "a counter": ("hour,load", lambda t, kw: f"{(t - stamps()[0]) // HOUR + 1},{kw}"),
    "no header": ("", lambda t, kw: f"{t},{kw}"),
    "US dates": ("Date/Time,Demand (MW)", lambda t, kw: f"{t.month}/{t.day}/{t:%y %I:%M %p},{kw / 1000}"),
    "German": (
        "Datum;Uhrzeit;Leistung [kW]",
        lambda t, kw: f"{t:%d.%m.%Y;%H:%M};{kw}".replace(f"{kw}", f"{kw}".replace(".", ",")),
    ),
    "month names": ("When,Wh", lambda t, kw: f'"{t:%a, %d %b %Y %H:%M}",{kw * 1000}'),
    "account lines": (
        ACCOUNT + "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES",
        lambda t, kw: f"Electric usage,{t:%Y-%m-%d,%H:00,%H:59},{kw},kWh,$0.15,",
    ),
    "import and export": (
        ACCOUNT + "Meter Number,Date,Start Time,Duration,Delivered,Received",
        lambda t, kw: f'"0555","{t:%m/%d/%Y}","{t:%I:%M %p}","60","{kw + 2}","2"',
    ),
    "a range": (
        "Time period,Usage (kilowatt-hours)",
        lambda t, kw: f"{t:%Y/%m/%d %H:%M} to {t + HOUR:%Y/%m/%d %H:%M},{kw}",
    ),
    "hour-ending": ("timestamp,kw", lambda t, kw: f"{t + HOUR},{kw}"),
    "24:00 without a year": (
        "Date/Time,Facility [kW](Hourly)",
        lambda t, kw: f" {t:%m/%d}  {t.hour + 1:02}:00:00,{kw}",
    ),
    "00:00 ends its own day": ("Date,Time,kW", lambda t, kw: f"{t:%Y-%m-%d},{t + HOUR:%H:%M},{kw}"),
    "hours 1 to 24": ("Date,Hour Ending,kW", lambda t, kw: f"{t:%d/%m/%Y},{t.hour + 1},{kw}"),
    "spreadsheet days": ("Date,kW", lambda t, kw: f"{(t - datetime.datetime(1899, 12, 30)) / HOUR / 24:.6f},{kw}"),
    "local time": ("timestamp,kw", lambda t, kw: f"{on_the_wall(t):%Y-%m-%d %H:%M},{kw}"),
    "local, hour-ending": ("timestamp,kw", lambda t, kw: f"{on_the_wall(t + HOUR):%Y-%m-%d %H:%M},{kw}"),
    "local, market hours": ("Date,HE,kW", lambda t, kw: f"{on_the_wall(t):%Y-%m-%d},{on_the_wall(t).hour + 1},{kw}"),
    "local in Europe": ("timestamp,kw", lambda t, kw: f"{on_the_wall(t, 'Europe/Berlin', 1):%Y-%m-%d %H:%M},{kw}"),
    "offsets": ("timestamp,kw", lambda t, kw: f"{on_the_wall(t).isoformat()},{kw}"),
    "zone names": ("timestamp,kw", lambda t, kw: f"{on_the_wall(t):%m/%d/%Y %H:%M %Z},{kw}"),
    "local beside UTC": ("time,local_time,kw", lambda t, kw: f"{t + 5 * HOUR},{on_the_wall(t):%Y-%m-%d %H:%M},{kw}"),
    "a starred hour": ("Hour Ending,kW", lambda t, kw: market_hour(t, "{0:%m/%d/%Y} {1:02}:00", " DST") + f",{kw}"),
    "hour 02X": ("Date,Hour,kW", lambda t, kw: market_hour(t, "{0:%Y-%m-%d},HE{1:02}", "X") + f",{kw}"),
    "hour 25": ("Date,Hr,kW", lambda t, kw: market_hour(t, "{0:%Y-%m-%d},{1}", "5") + f",{kw}"),
    "a revision date": (
        "Usage date,Revision date,Start,kWh",
        lambda t, kw: f"{t.date()},{t + 40 * HOUR},{t:%H:%M},{kw}",
    ),
    "each date once": ("Date,Time,kW", lambda t, kw: f"{'' if t.hour else t.date()},{t:%H:%M},{kw}"),
    "spaces": ("date time kw", lambda t, kw: f"{t:%Y-%m-%d %H:%M}   {kw}"),
    "a unit in the title": ("Interval data (MWh)\nContract 500 kW\nTime,Value", lambda t, kw: f"{t},{kw / 1000}"),
    "a unit among the account's facts": ("Id;Unite\nA;W\nHorodate;Valeur", lambda t, kw: f"{t};{kw * 1000:.0f}"),
    "EnergyPlus": ("Date/Time,Fans:Electricity [kW],Electricity:Facility [kW]", lambda t, kw: f"{t},1,{kw}"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_hours(layout):
    header, row = LAYOUTS[layout]
    profile = read(text(header, [row(time, load_kw(time)) for time in stamps()]))
    assert profile.first_day == datetime.date(2023, 1, 1)
    np.testing.assert_allclose(profile.hourly_mean, EXPECTED)


def test_a_year_in_one_row_and_a_table_with_a_footer():
    assert read(str(EXPECTED).encode()).values.tolist() == EXPECTED
    with_footer = read(meter() + b"\nReport generated,2024-01-05\nPage 1 of 1\n")
    assert with_footer.values.tolist() == EXPECTED
    assert "Left out as totals or remarks: row 8763, 8764." in with_footer.notes


def test_a_year_that_begins_in_daylight_time_south_of_the_equator():
    times = [time - HOUR for time in stamps()]
    rows = [f"{on_the_wall(time, 'Australia/Sydney', 10):%Y-%m-%d %H:%M},{load_kw(time)}" for time in times]
    profile = read(text("timestamp,kw", rows))
    assert profile.values.tolist() == [*EXPECTED[:-1], load_kw(times[0])]
    assert "1 h moved from one end to the other" in profile.notes[-1]


def test_newest_first_in_local_time_with_a_total_in_utf_16():
    rows = [f"{on_the_wall(time):%Y-%m-%d %H:%M}\t{load_kw(time)}" for time in reversed(stamps())]
    profile = read(text(" TimeStamp \tKW", [*rows, "", "Total\t99999"]).decode().encode("utf-16"))
    assert profile.values.tolist() == EXPECTED


def test_a_workbook_with_a_row_for_each_day():
    days = [[f"{time:%Y-%m-%d}", *EXPECTED[24 * day : 24 * day + 24], 0] for day, time in enumerate(stamps()[::24])]
    data = write_workbook({"Usage": [["Date", *(f"HE{hour}" for hour in range(1, 25)), "Total"], *days]})
    assert read(data, "meter.xlsx").values.tolist() == EXPECTED


@pytest.mark.parametrize("minutes", [5, 15, 30])
def test_energy_in_each_interval_becomes_power(minutes):
    profile = read(text("Usage (kWh)", [f"{kw * minutes / 60}" for kw in np.repeat(EXPECTED, 60 // minutes)]))
    assert profile.step_minutes == minutes
    np.testing.assert_allclose(profile.hourly_mean, EXPECTED)


def test_quarter_hours_in_local_time_stamped_at_their_end():
    quarter = datetime.timedelta(minutes=15)
    rows = [f"{on_the_wall(time + quarter):%Y-%m-%d %H:%M},{load_kw(time)}" for time in stamps(2023, 15)]
    assert read(text("time,kW", rows)).hourly_mean.tolist() == EXPECTED


def test_an_unnamed_unit_is_stated_and_can_be_given():
    data = text("", ["2"] * 17520)
    assert "names no unit" in read(data).notes[0]
    assert (read(data).values[0], read(data, unit="kWh").values[0]) == (2, 4)


def test_utc_moves_to_the_zone_that_is_given():
    data = text("timestamp,kw", [f"{time + 5 * HOUR:%Y-%m-%dT%H:%M}Z,{load_kw(time)}" for time in stamps()])
    assert read(data, time_zone="America/New_York").values.tolist() == EXPECTED
    assert any("--time-zone" in note for note in read(data).notes)


def test_pvwatts_output():
    head = '"PVWatts: Hourly PV Performance Data"\n"DC System Size (kW):","6"\n"DC to AC Size Ratio:","1.2"\n"",""\n'
    head += '"Month","Day","Hour","Beam Irradiance (W/m^2)","DC Array Output (W)","AC System Output (W)"'
    rows = [f'"{t.month}","{t.day}","{t.hour}","1","2","{100 * t.hour}"' for t in stamps()]
    profile = read(text(head, [*rows, '"Totals","","","1","2","3"']))
    assert profile.values[:24] == pytest.approx(np.arange(24) / 10)
    assert (len(profile.values), profile.inverter_kw) == (8760, 5)


def test_a_leap_year_keeps_its_day():
    assert read(meter(2024)).values.tolist() == [load_kw(time) for time in stamps(2024)]


def test_8760_values_in_a_leap_year_keep_their_dates_and_say_so():
    profile = read(text("", map(str, EXPECTED)), year=2024)
    assert profile.values[60 * 24 :].tolist() == EXPECTED[59 * 24 :]
    assert "29 February repeats 28 February" in profile.notes[-1]


@pytest.mark.parametrize("year", [2024, 2025, 2027])
def test_another_year_keeps_weekdays_and_each_months_peak(year):
    spike = datetime.datetime(2023, 12, 1, 12)
    profile = read(meter(kw=lambda time: load_kw(time) + 100 * (time == spike)), year=year)
    above = profile.values - [load_kw(time) for time in stamps(year)]
    assert set(above) == {0, 100}
    assert stamps(year)[above.argmax()].month == 12


def test_july_to_june_is_kept_whole_or_laid_on_one_year():
    times = [time for time in stamps(2022) + stamps(2023) if (2022, 7) <= (time.year, time.month) < (2023, 7)]
    data = text("timestamp,kw", [f"{time},{load_kw(time)}" for time in times])
    assert read(data).first_day == datetime.date(2022, 7, 1)
    assert read(data, year=2023).values.tolist() == EXPECTED


def edited(change):
    lines = meter().decode().splitlines()
    change(lines)
    return text("", lines)


@pytest.mark.parametrize(
    ("change", "row", "words"),
    [
        (lambda lines: lines.pop(), 8760, "8,759 hours"),
        (lambda lines: lines.pop(1), 2, "8,759 hours"),
        (lambda lines: lines.__delitem__(slice(100, 105)), 101, "5 readings are missing"),
        (lambda lines: lines.__delitem__(slice(59 * 24 + 1, None)), 1417, "59 days"),
        (lambda lines: lines.__setitem__(3, "2023-01-01 02:00,122500"), 4, "times the other high values"),
        (lambda lines: lines.__setitem__(3, "2023-01-01 02:00,"), 4, "A reading is missing"),
        (lambda lines: lines.__setitem__(3, "2023-01-01 02:00,high"), 4, "not a number"),
        (lambda lines: lines.__setitem__(3, "2023-01-01 01:00,5"), 4, "Row 3 already has this time"),
        (lambda lines: lines.__setitem__(3, "2023-01-01 02:20,5"), 4, "off the file's 60-minute steps"),
        (lambda lines: lines.__setitem__(3, "2023-02-30 02:00,5"), 4, "no day 30 in month 2"),
        (lambda lines: lines.__setitem__(3, "soon,5"), 4, "cannot be read as the date"),
    ],
)
def test_a_fault_is_named_with_its_row(change, row, words):
    problem = refusal(edited(change))
    assert (problem.file, problem.row) == ("meter.csv", row)
    assert words in problem.message


def test_8759_bare_values_name_the_empty_row():
    problem = refusal(text("", [*["1"] * 40, "", *["1"] * 8719]))
    assert "8,759 values" in problem.message
    assert "Row 41 is empty" in problem.message


def test_gaps_and_spikes_are_mended_only_on_request_and_that_is_said():
    def spoil(lines):
        lines[4] = "2023-01-01 03:00,1e6"
        del lines[200:260]

    profile = read(edited(spoil), fill=True, spikes="replace")
    assert profile.values.tolist() == EXPECTED
    assert "replaced: row 5" in profile.notes[-2]
    assert "61 of 8,760 readings" in profile.notes[-1]


def test_several_columns_need_a_choice():
    data = text("hall_kw,shop_kw", ["1,2.5"] * 8760)
    assert "hall_kw, shop_kw" in refusal(data).message
    assert read(data, column="Shop kW").values[0] == read(data, column="2").values[0] == 2.5


def test_prices_per_mwh_may_be_negative():
    data = text("LMP ($/MWh)", ["-20", "80"] * 8760)
    assert read_profile(data, "prices.csv", kind="price").hourly_mean[0] == pytest.approx(0.03)


def test_two_real_months_are_refused_unless_filled(shared_data):
    data = (shared_data / "meter" / "lbnl_building_15min_kw.csv").read_bytes()
    assert "57 days" in refusal(data).message
    assert read(data, fill=True).values[(31 + 28 + 31 + 30 + 31 + 30 + 31) * 96] == 5.168
