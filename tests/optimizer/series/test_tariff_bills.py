"""Bills against hand calculations, and against NREL's System Advisor Model."""

import calendar
import datetime
import json

import numpy as np
import pytest

from optimizer import InputError
from optimizer.case.billing import bill_meter
from optimizer.case.tariff import Tariff
from optimizer.case.validation import parse_part
from optimizer.importers.profiles import read_profile
from optimizer.importers.urdb import read_tariff
from tests.optimizer.series.samples import meter, peak_tariff, schedule, stamps, urdb

ONE_KW = np.ones(8760)
SUMMER = schedule(lambda month, hour: int(month in (6, 7, 8)))


def bill(record, kw=ONE_KW, year=2023):
    return bill_meter(read_tariff(record, "rate.json").tariff, year, np.array(kw))


def flat_demand(*tiers):
    return {"flatdemandstructure": [list(tiers)], "flatdemandmonths": [0] * 12}


@pytest.mark.parametrize(
    "wrap",
    [
        lambda record: record,
        lambda record: b'{"items": [' + record + b"]}",
        lambda record: json.dumps('{"items": [' + record.decode() + "]}").encode(),
        lambda record: record.decode().encode("utf-16"),
    ],
)
def test_a_price_is_rate_plus_adjustment_however_the_record_is_wrapped(wrap):
    found = bill(wrap(urdb(fixedmonthlycharge=10)))
    assert (found.energy, found.demand, found.fixed, found.total) == pytest.approx((876, 0, 120, 996))


def test_the_bulk_export_reads_too():
    record = {
        "rateName": "Bulk",
        "energyRateStrux": [{"energyRateTiers": [{"rate": 0.1}]}],
        "energyWeekdaySched": schedule(),
        "energyWeekendSched": schedule(),
        "fixedChargeFirstMeter": 2,
        "fixedChargeUnits": "$/day",
    }
    assert bill(json.dumps([record]).encode(), np.ones(8784), 2024).total == pytest.approx(878.4 + 2 * 366)


def test_weekdays_stay_aligned_after_29_february():
    weekdays_only = [float(time.weekday() < 5) for time in stamps(2024)]
    assert bill(peak_tariff(), weekdays_only, 2024).energy == pytest.approx(262 * (5 * 0.3 + 19 * 0.1))


def test_a_quarter_hour_in_december_sets_decembers_demand_charge():
    spike = datetime.datetime(2023, 12, 31, 23, 45)
    load = read_profile(meter(minutes=15, kw=lambda time: 50 if time == spike else 10), "meter.csv")
    found = bill(urdb(**flat_demand({"rate": 7})), load.values)
    assert [month.demand for month in found.months] == [70] * 11 + [350]


def test_demand_is_averaged_over_the_tariffs_window():
    kw = np.zeros(8760 * 12)
    kw[0] = 30
    assert bill(urdb(**flat_demand({"rate": 1}), demandwindow=15), kw).demand == pytest.approx(10)


def test_only_the_spike_within_the_demand_window_is_billed():
    window = schedule(lambda month, hour: int(hour == 16))
    record = urdb(
        demandratestructure=[[{"rate": 0}], [{"rate": 10}]], demandweekdayschedule=window, demandweekendschedule=window
    )
    kw = np.zeros(8760)
    kw[[15, 16, 17]] = 90, 40, 70
    assert bill(record, kw).demand == 400


def test_flat_and_time_of_use_demand_charges_add_up_through_their_tiers():
    record = urdb(**flat_demand({"rate": 10, "max": 100}, {"rate": 4}), demandratestructure=[[{"rate": 1}]])
    assert bill(record, 150 * ONE_KW).demand == pytest.approx(12 * (100 * 10 + 50 * 4 + 150))


def test_periods_with_different_numbers_of_tiers():
    summer = [{"rate": 0.1, "max": 200}, {"rate": 0.2, "max": 500}, {"rate": 0.4}]
    record = urdb(
        energyratestructure=[[{"rate": 0.05}], summer], energyweekdayschedule=SUMMER, energyweekendschedule=SUMMER
    )
    months = bill(record).months
    assert (months[0].energy, months[5].energy) == pytest.approx((744 * 0.05, 20 + 60 + 220 * 0.4))


@pytest.mark.parametrize(
    ("unit", "end", "february_kwh"), [("kWh daily", 10, 280), ("kWh/kW", 300, 600), ("kWh/kW daily", 5, 280)]
)
def test_tiers_in_other_units(unit, end, february_kwh):
    record = urdb(energyratestructure=[[{"rate": 0.1, "max": end, "unit": unit}, {"rate": 0.2}]])
    assert bill(record, 2 * ONE_KW).months[1].energy == pytest.approx(february_kwh * 0.1 + (1344 - february_kwh) * 0.2)


@pytest.mark.parametrize(("basis", "mornings"), [("month", 186 * 0.1 + 186 * 0.2), ("period", 372 * 0.1)])
def test_tiers_count_the_month_or_the_period(basis, mornings):
    tariff = Tariff(
        import_per_kwh=0,
        tier_basis=basis,
        periods=[{"period": "am", "hours": range(12)}],
        energy_rates=[{"period": "am", "import_per_kwh": 0.1, "up_to": 372}, {"period": "am", "import_per_kwh": 0.2}],
    )
    assert bill_meter(tariff, 2023, ONE_KW).months[0].energy == pytest.approx(mornings)


def test_exports_earn_the_sell_price_and_a_minimum_tops_the_bill_up():
    kw = ONE_KW.copy()
    kw[:744] = -1
    january = bill(urdb(energyratestructure=[[{"rate": 0.1, "sell": 0.03}]], mincharge=5), kw).months[0]
    assert (january.export_credit, january.minimum, january.total) == pytest.approx((22.32, 27.32, 5))


def test_periods_can_follow_daylight_saving():
    tariff = read_tariff(peak_tariff(), "rate.json").tariff.model_copy(update={"time_zone": "America/Denver"})
    months = bill_meter(tariff, 2023, np.array([time.hour == 15 for time in stamps()])).months
    assert (months[0].energy, months[6].energy) == pytest.approx((31 * 0.1, 21 * 0.3 + 10 * 0.1))


def test_what_is_not_modelled_is_named():
    record = urdb(
        demandratchetpercentage=[80] * 12,
        coincidentratestructure=[[{"rate": 3}]],
        demandreactivepowercharge=0.5,
        fueladjustmentsmonthly=[0] * 12,
        flatdemandunit="kVA",
        **flat_demand({"rate": 5}),
    )
    notes = " ".join(bill(record).notes)
    assert all(part in notes for part in ("ratchet", "coincident", "reactive", "kVA"))
    assert "fuel" not in notes


@pytest.mark.parametrize(
    ("record", "words"),
    [
        (urdb(energyratestructure=[[{"rate": 1, "max": 5, "unit": "kWh/acre"}, {"rate": 2}]]), "'kWh/acre'"),
        (urdb(energyratestructure=[[{"rate": 1}, {"rate": 2}]]), "a tier without a max"),
        (urdb(energyweekdayschedule=SUMMER), "uses period 1"),
        (urdb(energyweekendschedule=[[0] * 24] * 11), "12 months of 24 hours"),
        (urdb(flatdemandunit="kW daily", **flat_demand({"rate": 1})), "'kW daily'"),
        (urdb(fixedmonthlycharge="ten"), "'ten' is not a number"),
        (b"[" + urdb() + b"," + urdb(name="Other") + b"]", "2: Example Power, Other"),
        (b'{"items": []}', "no rate"),
        (b"<html>", "not JSON"),
    ],
)
def test_what_cannot_be_billed_is_refused_by_name(record, words):
    with pytest.raises(InputError) as caught:
        bill(record)
    assert words in str(caught.value)


def rates(*rows):
    return [{"period": period, "import_per_kwh": 0.1, "up_to": end} for period, end in rows]


@pytest.mark.parametrize(
    ("fields", "path"),
    [
        ({"import_per_kwh": [0.1] * 23}, ("import_per_kwh",)),
        ({"time_zone": "Mars/Olympus"}, ("time_zone",)),
        ({"energy_rates": rates(("c", None))}, ("energy_rates", 0, "period")),
        ({"energy_rates": rates(("a", None), ("b", None))}, ("energy_rates", 1, "period")),
        ({"energy_rates": rates(("a", 10))}, ("energy_rates", 0, "up_to")),
        ({"energy_rates": rates(("a", 10), ("a", 10), ("a", None))}, ("energy_rates", 1, "up_to")),
    ],
)
def test_an_inconsistent_tariff_names_its_field(fields, path):
    periods = [{"period": "a", "hours": [1, 2]}, {"period": "b", "hours": [2, 3], "days": "weekends"}]
    with pytest.raises(InputError) as caught:
        parse_part(Tariff, {"import_per_kwh": 0.1, "periods": periods, **fields})
    assert [problem.path for problem in caught.value.problems] == [path]


def test_the_bill_that_reopt_states(shared_data):
    kw = 24_000 * np.loadtxt(shared_data / "profiles" / "crb8760_norm_SanFrancisco_MidriseApartment.dat")
    record = (shared_data / "tariffs" / "FPL_RS-1_tiered.json").read_bytes()
    assert bill(record, kw, 2017).energy == pytest.approx(2342.88, abs=0.005)


def test_the_bill_that_sams_forecast_states_leaves_out_demand_up_to_the_mean_load(shared_data):
    kw = np.loadtxt(shared_data / "tariffs" / "pysam_sample_load.csv", skiprows=1)
    found = bill((shared_data / "tariffs" / "pysam_urdbv7.json").read_bytes(), kw, 2018)
    mean_kw = [month.import_kwh / (24 * calendar.monthrange(2018, month.month)[1]) for month in found.months]
    left_out = (19.539 + 8.091) * sum(mean_kw) + 6.46 * mean_kw[0]
    assert found.energy + found.demand - left_out == pytest.approx(1603.08, abs=0.01)


# From the bill calculator of PySAM 7.1.1 (Utilityrate5), for its sample load times `scale`.
@pytest.mark.parametrize(
    ("name", "scale", "energy", "demand"),
    [
        ("pysam_urdbv7", 1, 756.60, 1262.02),
        ("FPL_RS-1_tiered", 1, 968.49, 0),
        ("Entergy_AR_LPS_TOU", 300, 102_525.97, 218_873.71),
        ("FPL_GSLD-1", 300, 178_749.01, 153_853.23),
        ("PGE_E-19", 300, 362_497.03, 358_954.96),
        ("SCE_TOU-8_Option-D_Under-2-kV", 300, 386_686.95, 433_573.12),
        ("urdb_rate_539f6a23ec4f024411ec8beb", 300, 142_130.19, 134_257.00),
    ],
)
def test_real_tariffs_agree_with_sam_to_the_cent(shared_data, name, scale, energy, demand):
    kw = scale * np.loadtxt(shared_data / "tariffs" / "pysam_sample_load.csv", skiprows=1)
    found = bill((shared_data / "tariffs" / f"{name}.json").read_bytes(), kw, 2018)
    assert (found.energy, found.demand) == pytest.approx((energy, demand), abs=0.01)


def by_sun(noon_kw, other_kw=100):
    return [noon_kw if 10 <= time.hour < 14 else other_kw for time in stamps()]


@pytest.mark.parametrize("rule", [{"dgrules": "Net Metering"}, {"usenetmetering": True}])
def test_net_metering_bills_the_net_use(rule):
    assert bill(urdb(**rule), by_sun(-100)).total == pytest.approx(58_400)
    unpaid = read_tariff(urdb(**rule), "rate.json", exports="export_price").tariff
    assert bill_meter(unpaid, 2023, np.array(by_sun(-100))).total == pytest.approx(73_000)


def test_a_surplus_offsets_no_other_charge_and_earns_the_sell_price():
    record = {"dgrules": "Net Metering", "fixedmonthlycharge": 10, **flat_demand({"rate": 2})}
    assert bill(urdb(**record), by_sun(-600)).total == pytest.approx(120 + 2400)
    selling = urdb(**record, energyratestructure=[[{"rate": 0.1, "sell": 0.03}]])
    assert bill(selling, by_sun(-600)).total == pytest.approx(120 + 2400 - 365 * 400 * 0.03)


def test_a_summers_credit_pays_for_the_winter():
    kw = [-1 if time.month in (6, 7, 8) else 1 for time in stamps()]
    assert bill(urdb(dgrules="Net Metering"), kw).total == pytest.approx(0.1 * 24 * (365 - 2 * 92))


@pytest.mark.parametrize(("rules", "words"), [("Net Billing Instantaneous", ""), ("Buy All Sell All", "Buy All")])
def test_other_rules_pay_the_sell_price(rules, words):
    found = bill(urdb(dgrules=rules, energyratestructure=[[{"rate": 0.1, "sell": 0.03}]]), by_sun(-100))
    assert found.total == pytest.approx(73_000 - 4380)
    assert bool(found.notes) == bool(words) and words in " ".join(found.notes)


def test_fuel_adjustments_add_to_each_months_prices():
    assert bill(urdb(fueladjustmentsmonthly=[0.03] * 12), 1000 * ONE_KW).total == pytest.approx(1_138_800)
    months = bill(urdb(fueladjustmentsmonthly=[0.05, -0.01, *[0] * 10])).months
    assert [month.energy for month in months[:3]] == pytest.approx([744 * 0.15, 672 * 0.09, 74.4])


@pytest.mark.parametrize("rest_of_block", [[(1e38, 0.08)], [(9_999_999, 0.08)], []])
def test_tiers_in_kwh_within_a_block_of_kwh_for_each_kw(rest_of_block):
    inner = [(3000, 0.13), (10_000, 0.12), (200_000, 0.1), *rest_of_block]
    tiers = [{"max": 200, "unit": "kWh/kW", "rate": 0}, *({"max": end, "unit": "kWh", "rate": x} for end, x in inner)]
    tiers += [{"max": end, "unit": "kWh/kW", "rate": x} for end, x in ((400, 0.014), (600, 0.01), (None, 0.008))]
    assert bill(urdb(energyratestructure=[tiers]), 500 * ONE_KW).total == pytest.approx(157_800)
    january = 390 + 840 + 19_000 + 200_000 * (0.08 if rest_of_block else 0.014) + 5600 + 4000 + 288_000 * 0.008
    assert bill(urdb(energyratestructure=[tiers]), 2000 * ONE_KW).months[0].total == pytest.approx(january)


@pytest.mark.parametrize(
    ("record", "words"),
    [
        (urdb(energyratestructure=[[{"unit": "kWh"}]]), "no energy prices, so energy is free"),
        (urdb(energyratestructure=[[{"rate": 1}], [{}]], energyweekdayschedule=SUMMER), "Energy 2 has no price"),
        (urdb(standbycharge=4, label="abc"), "Keys not used: 'standbycharge'."),
        (urdb(energyratestructure=[[{"rate": 1, "tax": 0.1}]]), "Keys of tiers not used: 'tax'."),
        (urdb(energycomments="Less 2 % at primary voltage"), "text gives are not read: energycomments"),
    ],
)
def test_all_that_a_record_holds_is_used_or_named(record, words):
    assert words in " ".join(read_tariff(record, "rate.json").notes)


@pytest.mark.parametrize(
    ("record", "words"),
    [
        (urdb(energyratestructure=[[{"rate": 1e308}]]), "No tariff charges so much"),
        (urdb(fixedmonthlycharge=1e300), "No tariff charges so much"),
        (urdb(fueladjustmentsmonthly=[0.1] * 11), "12 prices"),
    ],
)
def test_numbers_have_a_range(record, words):
    with pytest.raises(InputError, match=words):
        read_tariff(record, "rate.json")


# From the same calculator, with net energy metering, for its sample load less 2 kW from 09:00 to 15:00.
@pytest.mark.parametrize(
    ("name", "scale", "energy"),
    [("FPL_RS-1_tiered", 2, 1195.35), ("PGE_E-19", 300, 208_337.15), ("FPL_GSLD-1", 300, 106_452.73)],
)
def test_net_metering_agrees_with_sam_to_the_cent(shared_data, name, scale, energy):
    kw = np.loadtxt(shared_data / "tariffs" / "pysam_sample_load.csv", skiprows=1)
    kw -= [2 * (9 <= time.hour < 15) for time in stamps()]
    tariff = read_tariff((shared_data / "tariffs" / f"{name}.json").read_bytes(), name, exports="net_metering").tariff
    found = bill_meter(tariff, 2018, scale * kw)
    assert found.energy - found.export_credit == pytest.approx(energy, abs=0.01)
