"""Days chosen from a year keep its peak, energy and prices, and the timeline prices them as the bill would."""

import datetime
from itertools import combinations

import numpy as np
import pytest

from optimizer import InputError, load_case
from optimizer.case.billing import bill_case
from optimizer.case.clustering import duration_curves, with_days
from optimizer.case.days import Clustering, Year
from optimizer.case.medoids import k_medoids
from optimizer.case.net_load import net_load_kw
from optimizer.case.tariff import Tariff
from optimizer.case.timeline import build_timeline, year_timeline
from optimizer.case.writing import save_case
from optimizer.case.year_file import read_year
from optimizer.examples import load_example
from tests.optimizer.series.samples import load_kw, meter, stamps, text

FLAT = Tariff(import_per_kwh=0.1)


@pytest.fixture(scope="module")
def campus():
    return load_example("campus")


def changed(case, **fields):
    return with_days(case.model_copy(update=fields))


def linear_bill(case, timeline):
    kw = net_load_kw(case, timeline.profiles).clip(min=0)
    demand = sum(peak.cost_per_kw * kw[list(peak.hours)].max() for peak in timeline.demand_peaks)
    return timeline.weight @ (timeline.import_per_kwh * kw) + demand + timeline.fixed_per_year


def exact_bill(case):
    kw = net_load_kw(case, case.year.profiles).clip(min=0)
    return bill_case(case, kw, 0 * kw)


def test_k_medoids_finds_the_best_choice_of_a_small_set():
    points = np.random.default_rng(3).normal(size=(14, 2))
    cost = np.linalg.norm(points[:, None] - points, axis=2)
    best = min(cost[:, medoids].min(axis=1).sum() for medoids in combinations(range(14), 3))
    assert cost[np.arange(14), k_medoids(cost, 3, seed=0)].sum() == pytest.approx(best)


def test_every_date_belongs_to_one_day_and_the_choice_repeats(campus):
    assert sorted(date for day in campus.days for date in day.stands_for) == [
        time.date() for time in stamps(2025)[::24]
    ]
    assert all(day.weight_days == len(day.stands_for) and day.date in day.stands_for for day in campus.days)
    assert with_days(campus).days == campus.days


def test_the_peak_day_and_the_yearly_energy_are_kept(campus):
    case = changed(campus, tariff=FLAT, clustering=Clustering(days=4))
    timeline = build_timeline(case)
    assert len(case.days) == 4
    assert net_load_kw(case, timeline.profiles).max() == pytest.approx(net_load_kw(case, case.year.profiles).max())
    for name, values in case.year.profiles.items():
        assert timeline.weight @ timeline.profiles[name] == pytest.approx(sum(values), rel=1e-6)
        assert timeline.profiles[name].max() <= max(values)


def test_with_demand_charges_each_months_peak_day_stands_alone(campus):
    net_kw = net_load_kw(campus, campus.year.profiles)
    months = np.array([time.month for time in stamps(2025)])
    peak_dates = {stamps(2025)[np.where(months == month, net_kw, 0).argmax()].date() for month in range(1, 13)}
    assert peak_dates <= {day.date for day in campus.days if day.weight_days == 1}
    peaks = build_timeline(campus).demand_peaks
    assert [peak.cost_per_kw for peak in peaks] == [11] * 12 + [16] * 4
    assert {hour % 24 for hour in peaks[-1].hours} == {16, 17, 18, 19, 20}


def test_days_stand_only_for_days_with_their_own_prices(campus):
    def kind(date):
        return "weekend" if date.weekday() > 4 else date.month in (6, 7, 8, 9)

    assert all(len(set(map(kind, day.stands_for))) == 1 for day in campus.days)
    assert linear_bill(campus, build_timeline(campus)) == pytest.approx(exact_bill(campus).total, rel=0.01)


def test_too_few_days_for_the_periods_take_mean_prices_and_say_so(campus):
    timeline = build_timeline(changed(campus, clustering=Clustering(days=2)))
    assert timeline.weight @ timeline.import_per_kwh == pytest.approx(year_timeline(campus).import_per_kwh.sum())
    assert any("take their mean" in note for note in timeline.notes)


def test_an_hourly_price_decides_the_days_and_keeps_its_mean(campus):
    dear = datetime.date(2025, 3, 12)
    prices = tuple(5.0 if time.date() == dear else -0.01 + time.hour / 200 for time in stamps(2025))
    year = campus.year.model_copy(update={"profiles": campus.year.profiles | {"spot": prices}})
    case = changed(campus, year=year, tariff=Tariff(import_per_kwh="spot"))
    timeline = build_timeline(case)
    assert (dear,) in [day.stands_for for day in case.days]
    assert timeline.weight @ timeline.import_per_kwh == pytest.approx(sum(prices))


def test_extra_days_are_added_and_remembered(campus):
    date = datetime.date(2025, 4, 6)
    case = changed(campus, clustering=campus.clustering.model_copy(update={"extra_days": (date,)}))
    assert (len(case.days), case.clustering.extra_days) == (len(campus.days) + 1, (date,))
    assert (date,) in [day.stands_for for day in case.days]
    with pytest.raises(InputError, match="not in the case's year"):
        changed(campus, clustering=campus.clustering.model_copy(update={"extra_days": (datetime.date(2020, 1, 1),)}))


def test_a_leap_year_weighs_365_days(campus):
    profiles = {name: values + values[:24] for name, values in campus.year.profiles.items()}
    case = changed(campus, year=Year(year=2024, profiles=profiles))
    assert sum(day.weight_days for day in case.days) == pytest.approx(365)
    assert sum(len(day.stands_for) for day in case.days) == 366


def test_more_days_fit_the_duration_curves_better(campus):
    few, every = (changed(campus, tariff=FLAT, clustering=Clustering(days=days)) for days in (3, 365))
    assert all(curve.error_share > 0.005 for curve in duration_curves(few))
    assert all(curve.error_share < 1e-6 for curve in duration_curves(every))


def test_tiers_are_priced_at_the_margin_and_todays_bill_stays_exact(campus):
    tariff = Tariff(
        import_per_kwh=0,
        energy_rates=[{"import_per_kwh": 0.2, "up_to": 1000}, {"import_per_kwh": 0.1}],
        demand_rates=[{"per_kw_month": 20, "up_to_kw": 50}, {"per_kw_month": 5}],
    )
    case = changed(campus, tariff=tariff)
    timeline = year_timeline(case)
    assert (set(timeline.import_per_kwh), {peak.cost_per_kw for peak in timeline.demand_peaks}) == ({0.1}, {5})
    assert timeline.fixed_per_year == pytest.approx(12 * (1000 * 0.1 + 50 * 15))
    assert linear_bill(case, timeline) == pytest.approx(exact_bill(case).total)
    assert any(note.startswith("Tiers") for note in timeline.notes)


def test_days_without_a_year_take_one_peak_and_mean_prices(campus):
    tariff = campus.tariff.model_copy(update={"not_modelled": ("the ratchet",)})
    timeline = build_timeline(load_example("village").model_copy(update={"tariff": tariff}))
    assert [(peak.cost_per_kw, len(peak.hours)) for peak in timeline.demand_peaks] == [(132, 72), (64, 15)]
    assert timeline.import_per_kwh[16] == pytest.approx((87 * 0.29 + 278 * 0.11) / 365)  # 87 summer weekdays
    assert all(words in " ".join(timeline.notes) for words in ("one peak for all twelve", "averaged", "the ratchet"))


def test_a_quarter_hour_peak_in_the_year_file_reaches_the_bill_and_survives_saving(campus, tmp_path):
    spike = datetime.datetime(2025, 12, 10, 3, 15)
    year = read_year(meter(2025, 15, lambda time: 1 if time == spike else 0.2))
    loads = (campus.loads[0].model_copy(update={"profile": "kw", "peak_kw": 100.0}),)
    case = changed(campus, year=year, loads=loads, renewables=())
    assert [month.peak_kw for month in exact_bill(case).months] == pytest.approx([20] * 11 + [100])
    save_case(case, tmp_path / "case")
    again = load_case(tmp_path / "case")
    assert (again.year, again.days) == (case.year, case.days)


def test_the_year_file_reads_as_people_save_it_and_names_faults():
    rows = [f"{time:%d.%m.%Y %H:%M};" + f"{load_kw(time)};1".replace(".", ",") for time in stamps()]
    year = read_year(text("Campus\n Timestamp ;007;1E5", rows))
    assert (year.year, list(year.profiles), year.profiles["007"][-1]) == (2023, ["007", "1E5"], 36)
    with pytest.raises(InputError) as caught:
        read_year(text("timestamp;a;b", rows[:50] + rows[51:]))
    assert [(problem.row, problem.remedy) for problem in caught.value.problems] == [(52, "Add the data.")]
