import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import optimizer
from optimizer import AuditError, load_case
from optimizer.case.writing import save_case
from optimizer.cli import COMMANDS, main
from tests.optimizer.assess.by_hand import CASE, hand_case, hand_result
from tests.optimizer.series import samples

ROOT = Path(__file__).parents[2]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Call it with a command line, for its exit code, output and error output. `case.json` is a three-bus case."""
    monkeypatch.chdir(tmp_path)
    save_case(hand_case(), "case.json")
    return lambda line: (main(line.split()), *capsys.readouterr())


def solver_raises(monkeypatch, error):
    def design(*arguments, **options):
        raise error

    monkeypatch.setattr(optimizer, "design", design)


def test_check_accepts_an_example_by_name(run):
    code, out, _ = run("check village")
    assert code == 0
    assert "10 buses, 12 lines (0 open, 3 candidate), 9 loads of 830.0 kW" in out


def test_check_lists_every_problem_and_exits_with_2(run):
    Path("bad.json").write_text(json.dumps(CASE | {"nmae": "x", "loads": []}))
    code, out, err = run("check bad.json")
    assert (code, out) == (2, "")
    assert [line.partition(":")[0] for line in err.splitlines()] == ["bad.json, nmae", "bad.json, loads", "2 problems."]


def test_design_shows_progress_prints_a_summary_and_writes_a_result_to_start_from_and_export(run):
    code, out, err = run("design case.json --gap 0.01 --out result.json")
    result = json.loads(Path("result.json").read_text())
    assert (code, result["status"], result["target_gap"]) == (0, "optimal", 0.01)
    assert f"Objective {result['objective']:,.0f} USD" in out
    assert all(f"at bus {unit['bus']}" in out for unit in result["design"]["generators"] + result["design"]["storage"])
    assert "gap" in err
    assert run("design case.json --goal base --start result.json")[0] == 0
    assert run("export case.json result.json --out design.dss")[0] == 0
    assert "New Circuit.By_hand" in Path("design.dss").read_text()


def test_an_infeasible_case_exits_with_3_and_says_why(run):
    Path("bare.json").write_text(json.dumps(CASE | {"generators": {}, "storage": {}}))
    code, out, _ = run("design bare.json --out result.json")
    assert (code, json.loads(Path("result.json").read_text())["status"]) == (3, "infeasible")
    assert "short" in out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("design vilage", "Did you mean 'village'?"),
        ("design case.json --out missing/result.json", "cannot be written"),
        ("design case.json --out .", "This is a folder"),
        ("design case.json --gap 5", "0.005 for 0.5 percent"),
        ("design case.json --time-limit nan", "seconds above 0"),
        ("design case.json --start case.json", "neither a result nor a design"),
        ("design village --start result.json", "The case has no bus 'B'"),
        ("export village result.json --out a.dss", "does not fit the case"),
        ("import gone.dss --out new", "cannot be read"),
        ("import case.json --out case.json/inside", "No folder can be written here"),
        ("check .", "no case.toml"),
        ("desing", "invalid choice"),
    ],
)
def test_bad_input_is_refused_before_any_solving(run, monkeypatch, line, words):
    solver_raises(monkeypatch, AssertionError("the solver was called"))
    Path("result.json").write_text(hand_result().model_dump_json())
    code, _, err = run(line)
    assert code == 2
    assert words in err


@pytest.mark.parametrize(
    ("error", "code", "words"),
    [(AuditError(["A sum is off."]), 4, "fault is ours"), (KeyboardInterrupt(), 130, "Stopped")],
)
def test_a_failed_audit_or_an_interrupt_leaves_an_earlier_result_alone(run, monkeypatch, error, code, words):
    solver_raises(monkeypatch, error)
    Path("result.json").write_text("earlier")
    outcome = run("design case.json --out result.json")
    assert (outcome[0], outcome[1], Path("result.json").read_text()) == (code, "", "earlier")
    assert words in outcome[2]


def test_import_goes_from_the_template_to_a_case_and_replaces_none_unasked(run):
    assert run("import --template --out feeder.xlsx")[0] == 0
    code, out, _ = run("import feeder.xlsx --out new --length-unit mi --column loads:customers=ignore")
    assert code == 0
    assert "Default prices" in out
    case = load_case("new")
    assert (case.branches[0].length_km, case.loads[0].customers) == (pytest.approx(1.4 * 1.609344), 1)
    assert "--overwrite" in run("import case.json --out new")[2]
    assert run("import case.json --out new --overwrite")[0] == 0
    assert load_case("new") == hand_case()


def test_import_states_only_the_defaults_that_are_left_and_the_latest_files(run):
    for name, data in {
        "a.json": samples.peak_tariff(),
        "b.json": samples.peak_tariff(),
        "m.csv": samples.meter(),
    }.items():
        Path(name).write_bytes(data)
    run("import --template --out feeder.xlsx")
    run("import feeder.xlsx --out first --tariff a.json --profile commercial=m.csv")
    assert any("Typical load shapes" in note for note in load_case("first").notes)
    run("import first --out second --tariff b.json --profile residential=m.csv")
    notes = " ".join(load_case("second").notes)
    assert "b.json" in notes and notes.count("is from m.csv") == 2 and "370 USD/kWh commercial" in notes
    assert not any(stale in notes for stale in ("a.json", "Default prices", "Typical load shapes"))


def test_import_takes_a_tariff_meter_data_and_weather(run):
    quarters = samples.meter(2025, 15, lambda time: 80 if time.minute == 15 and time.month == 7 else 40)
    files = {"rate.json": samples.peak_tariff(), "meter.csv": quarters, "sky.epw": samples.weather("EPW")}
    for name, data in files.items():
        Path(name).write_bytes(data)
    flags = "--tariff rate.json --profile flat=meter.csv --profile sun=sky.epw"
    assert run(f"import case.json --out new {flags}")[0] == 0
    case = load_case("new")
    assert [rate.import_per_kwh for rate in case.tariff.energy_rates] == [0.1, 0.3]
    assert (set(case.year.profiles["flat"]), max(case.year.peaks["flat"])) == ({0.8, 1}, 1.6)
    assert case.year.profiles["sun"][0] == 0 < case.year.profiles["sun"][12] < 1
    assert sum(len(day.stands_for) for day in case.days) == 365
    assert "Use one of flat, sun" in run("import case.json --out other --profile falt=meter.csv")[2]


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help_and_is_in_the_manual(run, command):
    assert run(f"{command} --help")[0] == 0
    assert f"`{command}`" in (ROOT / "docs" / "cli.md").read_text(encoding="utf-8")


def test_check_loads_no_solver_and_survives_a_console_that_lacks_a_names_letters(tmp_path):
    save_case(hand_case(name="Łódź 北"), tmp_path)
    command = [sys.executable, "-X", "importtime", "-m", "optimizer", "check", str(tmp_path)]
    done = subprocess.run(command, capture_output=True, cwd=ROOT, env=os.environ | {"PYTHONIOENCODING": "cp437"})
    assert done.returncode == 0
    assert b"\\u5317" in done.stdout
    assert not any(library in done.stderr for library in (b"pyomo", b"highspy", b"pandas"))
