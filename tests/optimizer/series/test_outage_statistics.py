"""Major event days, and the distribution of their durations."""

import datetime
import math
import statistics

import numpy as np
import pytest
from scipy import stats

from optimizer import InputError
from optimizer.importers.gev import fit_gev
from optimizer.importers.outage_log import LogOptions, read_log
from optimizer.importers.outages import OutageOptions, outage_statistics
from tests.optimizer.series.samples import log_file, storm_log, text

STORM_HOURS = stats.genextreme.ppf(np.linspace(0.03, 0.97, 20), -0.3, 5, 2).round(2)
ROWS = [(datetime.datetime(2021, 3, 13, 22, 30), 2.5, 1200), (datetime.datetime(2021, 4, 2, 8, 0), 0.75, 7)]


def analyse(data, **options):
    return outage_statistics(data, "log.csv", OutageOptions(**{"customers": 10_000, **options}))


def test_storms_are_the_major_event_days_and_their_durations_are_fitted():
    rows = storm_log(STORM_HOURS)
    found = analyse(log_file(rows))
    logarithms = [math.log(60 * hours * out / 10_000) for _, hours, out in rows]
    assert found.threshold_saidi_minutes == pytest.approx(
        math.exp(statistics.mean(logarithms) + 2.5 * statistics.stdev(logarithms))
    )
    assert found.major_event_days == [start.date() for start, _, out in rows if out == 2000]
    assert (found.years, found.events_per_year) == (5, 4)
    c, location, scale = stats.genextreme.fit(STORM_HOURS, -0.3, loc=5, scale=2)
    assert list(found.duration_gev.model_dump().values()) == pytest.approx([-c, location, scale], abs=0.005)
    distance = stats.kstest(STORM_HOURS, stats.genextreme(c, location, scale).cdf).statistic
    assert found.goodness_of_fit.ks_distance == pytest.approx(distance, abs=0.002)
    assert found.goodness_of_fit.p_value > 0.5


def test_a_distribution_that_does_not_fit_is_rejected():
    two_kinds = np.concatenate([np.linspace(1, 2, 15), np.linspace(20, 22, 15)])
    assert fit_gev(two_kinds)[1].p_value < 0.05


def test_too_few_events_are_counted_but_not_fitted():
    found = analyse(log_file(storm_log([6, 9, 30], years=2)), years=2)
    assert (found.events_per_year, found.duration_gev) == (1.5, None)
    assert "Too few events" in found.notes[-1]


def test_a_days_outages_add_up_and_momentary_ones_do_not_count():
    rows = storm_log([10], years=1)
    start = next(start for start, _, out in rows if out == 2000)
    (event,) = analyse(log_file([*rows, (start, 1, 1000), (start, 5 / 60, 9000)])).events
    assert (event.customers_out, event.duration_hours, event.saidi_minutes) == pytest.approx((3000, 7, 126))


def test_a_log_of_blackouts_alone_can_count_every_row():
    assert [event.duration_hours for event in analyse(log_file(ROWS), events="all").events] == [2.5, 0.75]


LAYOUTS = {
    "minutes": ("Outage Start,Duration (min),Customers Affected", '{s:%m/%d/%Y %I:%M %p},{m},"{n:,}"'),
    "hours": ("date;duration_hours;customers", "{s:%d.%m.%Y};{comma};{n}"),
    "clock": ("Event ID,Time Off,Duration,Cust Minutes,Num Custs", "17,{s},{h:.0f}:{mm:02},99,{n}"),
    "words": ("Started,Outage length,Meters out", "{s:%d %b %Y %H:%M},{h:.0f} h {mm} min,{n}"),
    "split": (
        "Outage report\n\nDate Event Began,Time Event Began,Date of Restoration,Time of Restoration,"
        "Cause,Number of Customers Affected",
        "{s:%m/%d/%Y,%H:%M},{e:%m/%d/%Y,%H:%M},Wind,{n}",
    ),
    "past midnight": ("Date,Start Time,End Time,Customers", "{s:%Y-%m-%d,%H:%M},{e:%H:%M},{n}"),
    "end first": ("Restored,Interrupted,CI", "{e},{s},{n}"),
    "no header": ("", "{s},{e},{n}"),
    "camel case": ("OutageEnd,OutageStart,NumCustomers", "{e},{s},{n}"),
    "an estimate": ("Created On,Start,Estimated Restoration,Actual Restoration,CI", "{e},{s},{s},{e},{n}"),
    "other counts": ("start,end,Total Customers,Customer Calls,% customers out,Customers Out", "{s},{e},9999,3,1,{n}"),
    "customer minutes": ("Date,Customers Interrupted,CMI", '{s:%Y-%m-%d},{n},"{cmi:,.0f}"'),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_outages(layout):
    header, row = LAYOUTS[layout]
    lines = [
        row.format(
            s=s,
            e=s + datetime.timedelta(hours=h),
            m=60 * h,
            h=h // 1,
            mm=round(h % 1 * 60),
            comma=str(h).replace(".", ","),
            n=n,
            cmi=60 * h * n,
        )
        for s, h, n in ROWS
    ]
    log = read_log(text(header, lines), "log.csv", LogOptions())
    assert (log.start_day.tolist(), log.minutes.tolist(), log.customers.tolist()) == (
        [18699, 18719],
        [150, 45],
        [1200, 7],
    )


def test_a_duration_shows_the_days_that_an_end_without_a_date_hides():
    data = text("Date,Start Time,End Time,Duration (min),Customers", ["2021-03-04,10:00,11:00,1500,5"])
    assert read_log(data, "log.csv", LogOptions()).minutes.tolist() == [1500]


def test_a_clock_change_within_an_outage_is_allowed_for():
    data = text("start,end,customers", ["2021-03-14 01:00,2021-03-14 04:00,5"])
    assert read_log(data, "log.csv", LogOptions(time_zone="America/Chicago")).minutes.tolist() == [120]


@pytest.mark.parametrize(
    ("header", "row", "words"),
    [
        ("start,duration,customers", "2021-03-04 10:00,3,5", "minutes or hours.*--duration-unit"),
        ("start,end,customers", "03/04/2021 10:00,03/04/2021 12:00,5", "row 2.*day or the month first"),
        ("start,end,customers", "2021-03-04 10:00,2021-03-04 09:00,5", "row 2.*ends before it begins"),
        ("start,end,customers", "2021-03-04 10:00,2021-03-04 12:00,20000", "row 2.*only 10,000 are served"),
        ("start,end,customers", "2021-03-04 10:00,2021-03-04 12:00,many", "row 2, customers.*not a number"),
        ("start,end,customers a,customers b", "2021-03-04 10:00,2021-03-04 12:00,5,6", "Several columns.*customers b"),
        ("start,end,cause", "2021-03-04 10:00,2021-03-04 12:00,wind", "No column for the customers"),
    ],
)
def test_faults_are_named(header, row, words):
    with pytest.raises(InputError, match=words):
        analyse(text(header, [row]))
