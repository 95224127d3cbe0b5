"""Outage logs give the right outages with the evidence for them, or the question whose answer does."""

import datetime
import random

import pytest

from optimizer import InputError
from optimizer.files.tables import write_workbook
from tests.optimizer.series.samples import log_file, text
from tests.optimizer.series.test_outage_statistics import analyse

SPAN = "2023-01-15 10:00,2023-01-15 14:00"
LATER = "2023-06-15 10:00,2023-06-15 14:00"


def outages(data, **options):
    return [(round(x.duration_hours, 2), x.customers_out) for x in analyse(data, events="all", **options).events]


def asked(data):
    with pytest.raises(InputError) as caught:
        outages(data)
    return caught.value.problems[0]


PLAIN = {
    "a call's time": (
        "Date,Call Time,Time Off,Time On,Customers Out",
        ["2023-01-15,18:20,18:00,19:00,900"],
        [(1, 900)],
    ),
    "a report's date": ("Reported,Outage,Restored,Customers", [f"2023-01-15 11:00,{SPAN},9"], [(4, 9)]),
    "days first": (
        "Start,Duration (DD:HH:MM),Customers Out",
        ["2023-01-15 10:00,02:05:30,900", "2023-06-15 10:00,00:04:10,900"],
        [(53.5, 900), (4.17, 900)],
    ),
    "minutes first": ("Start,Duration (mm:ss),Customers", ["2023-01-15 10:00,90:00,9"], [(1.5, 9)]),
    "days apart": ("Start,Duration,Customers", ["2023-01-15 10:00,1.02:30:00,9"], [(26.5, 9)]),
    "copies": ("Outage ID,Start,End,Customers Out", [f"77,{SPAN},900"] * 3 + [f"78,{LATER},900"], [(4, 900)] * 2),
    "like outages": ("Start,End,Customers Out", [f"{SPAN},9"] * 2, [(4, 9)] * 2),
    "some customers": (
        "Start,End,Total Customers,Medical Baseline Customers Affected",
        [f"{SPAN},900,12", f"{LATER},700,0"],
        [(4, 900), (4, 700)],
    ),
    "names of meters": (
        "ComponentAff,Start,Finish,Duration_min,Meters Affected",
        [
            "L1,2023-1-15 10:00:5,2023-1-15 14:00:5,240,office clinic",
            "L2,2023-6-15 9:7:00,2023-6-15 14:07:00,300,office",
        ],
        [(4, 2), (5, 1)],
    ),
    "a row of units": (
        "OBS,Start,Duration,Customers Affected\nUnits,date time,mins,",
        ["1,2023-01-15 10:00,240,900", "2,2023-02-15 10:00,240,900"],
        [(4, 900)] * 2,
    ),
}


@pytest.mark.parametrize("layout", PLAIN)
def test_a_plain_log_is_read(layout):
    header, rows, expected = PLAIN[layout]
    assert outages(text(header, rows)) == expected


UNKNOWN = (
    "Start,End,Customers Out",
    [f"{SPAN},900", "2023-03-15 10:00,2023-03-15 12:00,Unknown", "2023-06-15 10:00,,700"],
)
UNCLEAR = {
    "lists": (
        "Start,Finish,Meters Affected",
        [f"{SPAN},4711", f"{LATER},2 345"],
        "customers_as",
        "list",
        [(4, 1), (4, 2)],
    ),
    "skipped": (*UNKNOWN, "incomplete", "skip", [(4, 900)]),
    "filled": (*UNKNOWN, "incomplete", "fill", [(4, 900), (2, 800), (3, 700)]),
    "a word we do not know": (
        "Start,End,Customers,Farm Customers Out",
        [f"{SPAN},9,1"],
        "customers_column",
        "3",
        [(4, 9)],
    ),
    "two clocks": (
        "Date,Trip Time,Lockout Time,Duration (h),Customers",
        ["2023-01-15,10:00,10:05,4,9"],
        "start_column",
        "Date+Trip Time",
        [(4, 9)],
    ),
}


@pytest.mark.parametrize("layout", UNCLEAR)
def test_an_unclear_log_asks_and_the_answer_reads_it(layout):
    header, rows, option, answer, expected = UNCLEAR[layout]
    assert asked(text(header, rows)).option == option
    assert outages(text(header, rows), **{option: answer}) == expected


def test_every_column_and_row_is_used_or_named():
    header, rows, _ = PLAIN["a call's time"]
    notes = " ".join(analyse(text(header, [*rows, *rows, "2023-01-16,9:00,9:00,9:01,5"])).notes)
    for words in ("'Date' and 'Time Off'", "not used: 'Call Time'", "Row 3: the same", "without customers: row 4"):
        assert words in notes


def year_sheet(year, months):
    return [["Start", "End", "Customers Out"], *([f"{year}-{x}-15 10:00", f"{year}-{x}-15 14:00", 900] for x in months)]


def test_sheets_of_years_are_joined_and_those_of_one_time_need_a_choice():
    years = {"2021": year_sheet(2021, (1, 12)), "2022": year_sheet(2022, (1, 12, 6)), "2023": year_sheet(2023, (1, 12))}
    found = analyse(write_workbook({"Codes": [["Code", "Cause"], ["W", "Wind"]], **years}), events="all")
    assert (found.outages, found.years) == (7, 3)
    assert "Sheets not used: 'Codes'." in found.notes
    areas = write_workbook({"North": year_sheet(2021, (1, 9)), "South": year_sheet(2021, (2, 5, 12))})
    assert asked(areas).choices == ("all", "North", "South")
    assert [len(outages(areas, sheet=answer)) for answer in ("all", "South")] == [5, 3]


def test_stamps_in_utc_belong_to_local_days():
    rows = ["2023-01-15T23:00Z,2023-01-16T03:00Z,900", "2023-01-16T02:00Z,2023-01-16T06:00Z,900"]
    found = analyse(text("Start,End,Customers Out", rows), customers=5000, time_zone="America/Los_Angeles")
    assert found.daily_saidi_minutes == {datetime.date(2023, 1, 15): 86.4}
    data = text("Start (UTC),End (UTC),Customers Out", ["2023-03-12 01:00,2023-03-12 04:00,900"])
    (event,) = analyse(data, events="all", time_zone="America/Los_Angeles").events
    assert (event.date, event.duration_hours) == (datetime.date(2023, 3, 11), 3)


def ordinary_years():
    chance, first = random.Random(1), datetime.datetime(2019, 1, 1, 10)
    return [(first + datetime.timedelta(day), 1, int(chance.lognormvariate(3, 0.6)) + 1) for day in range(0, 1826, 2)]


def test_a_storm_across_midnight_is_one_blackout_and_a_small_outage_none():
    storm = [(datetime.datetime(2021, 3, 1, 23), 48, 5000), (datetime.datetime(2021, 3, 2, 0, 10), 46 + 5 / 6, 5000)]
    found = analyse(log_file(ordinary_years() + storm))
    assert [(x.date.isoformat(), round(x.duration_hours)) for x in found.events] == [("2021-03-01", 47)]
    assert "2020-10-02" in " ".join(found.notes)
    assert len(analyse(log_file(ordinary_years() + storm), keep_minor=True).events) == 2


def test_storms_on_two_days_in_a_row_stay_two_even_if_one_customer_waits():
    first = datetime.datetime(2021, 3, 1, 9)
    storms = [(first, 6, 5000), (first, 50, 1), (first + datetime.timedelta(1), 6, 5000)]
    assert len(analyse(log_file(ordinary_years() + storms)).events) == 2
