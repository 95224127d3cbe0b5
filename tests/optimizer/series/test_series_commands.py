"""The commands profile, bill and outages."""

import csv
import json
import subprocess
import sys

import pytest

from optimizer.cli import main
from optimizer.importers.profiles import read_profile
from tests.optimizer.series.samples import log_file, meter, peak_tariff, storm_log, weather


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, **files):
        for name, data in files.items():
            (tmp_path / name).write_bytes(data)
        return main(command.split())

    return run


def test_profile_writes_timestamp_and_kw(run, tmp_path):
    assert run("profile meter --year 2024 --out hourly.csv", meter=b"1\n3\n" * 8784) == 0
    rows = list(csv.reader((tmp_path / "hourly.csv").read_text().splitlines()))
    assert (rows[0], rows[-1], len(rows)) == (["timestamp", "kw"], ["2024-12-31 23:00", "2"], 8785)


def test_profile_turns_weather_into_solar(run, capsys):
    assert run("profile weather --tilt 10 --azimuth 200", weather=weather("EPW")) == 0
    assert "tilted 10° and facing 200°" in capsys.readouterr().err


def test_bill_writes_its_four_figures(run, tmp_path):
    files = {"rate": peak_tariff(fixedmonthlycharge=5, flatdemandstructure=[[{"rate": 2}]]), "load": b"1\n" * 8760}
    assert run("bill rate load --year 2023 --out bill.json", **files) == 0
    bill = json.loads((tmp_path / "bill.json").read_text())
    energy = 876 + 260 * 5 * 0.2
    assert [bill[key] for key in ("energy", "demand", "fixed", "total")] == pytest.approx([energy, 24, 60, energy + 84])


def test_outages_says_when_there_are_too_few_events(run, tmp_path, capsys):
    assert run("outages log --customers 10000 --out events.json", log=log_file(storm_log([7] * 5))) == 0
    events = json.loads((tmp_path / "events.json").read_text())
    assert (events["events_per_year"], events["duration_gev"]) == (1, None)
    assert "too few events" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("profile short", "short, row 8760"),
        ("profile short --year 23", "--year"),
        ("profile short --time-zone Nowhere", "no time zone 'Nowhere'"),
        ("bill short short", "not JSON"),
        ("outages absent --customers 5", "cannot be read"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(run, tmp_path, capsys, command, words):
    assert run(f"{command} --out out", short=meter().rsplit(b"\n", 2)[0]) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_case_with_a_year_loads_without_the_heavy_libraries():
    script = (
        "import sys; from optimizer.examples import load_example; load_example('campus');"
        "print({'pandas', 'pvlib', 'scipy.stats'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


def test_prices_leave_profile_with_their_unit_and_read_back(run, tmp_path):
    assert run("profile cents --out hourly.csv", cents=b"Price (ct/kWh)\n" + b"8\n" * 8760) == 0
    assert (tmp_path / "hourly.csv").read_text().splitlines()[:2] == ["timestamp,price_per_mwh", "2023-01-01 00:00,80"]
    assert read_profile((tmp_path / "hourly.csv").read_bytes(), "a", kind="price").values == pytest.approx(0.08)


def test_a_tariff_on_the_clock_bills_a_load_in_standard_time(run, tmp_path):
    files = {"rate": peak_tariff(), "load": meter(kw=lambda time: int(time.hour == 15 and time.month == 7))}
    assert run("bill rate load --clock-time --time-zone America/Denver --out bill.json", **files) == 0
    assert json.loads((tmp_path / "bill.json").read_text())["total"] == pytest.approx(21 * 0.3 + 10 * 0.1)
