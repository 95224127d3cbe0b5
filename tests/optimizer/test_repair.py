"""One action gives a design that passes its checks, and says what it could not cure."""

import datetime
import json
import re

import numpy as np
import pytest

from optimizer import Result, design, repair
from optimizer.assess.audit import audit
from optimizer.assess.checks import run_checks
from optimizer.assess.survival import stress_test
from optimizer.assess.year import year_outages
from optimizer.case.writing import case_json
from optimizer.cli import main
from optimizer.deadline import OutOfTime
from optimizer.examples import load_example
from optimizer.importers.feeder.importing import import_feeder
from optimizer.importers.feeder_files import FeederFiles
from optimizer.importers.feeder_options import ImportOptions
from optimizer.model import build
from tests.optimizer.assess.by_hand import far_from_its_units, hand_case, line
from tests.optimizer.solver.small_case import battery, diesel, small_case, unit


def repaired(case, goal="resilience", kinds=None):
    result = design(case, goal, repair=True)
    assert (result.repair.unrepaired, audit(case, result)) == ([], [])
    assert run_checks(case, result).verdict == "pass"
    if kinds is not None:
        assert [amendment.kind for amendment in result.repair.amendments] == kinds
    return result


def year_of(flat, **changes):
    year = {"year": 2025, "profiles": {"flat": flat.ravel().tolist()}}
    return small_case(days=[], year=year, clustering={"days": 2}, **changes)


def across_midnight(**changes):
    """One day has the highest hour. The two hours that need most fuel end one day and begin the next."""
    flat = np.full((365, 24), 0.3)
    flat[10, 12], flat[200, 23], flat[201, 0] = 1, 0.9, 0.9
    return year_of(flat, **{"generators": diesel(fuel_hours=1)} | changes)


def test_an_outage_across_two_different_days_is_cured():
    case = across_midnight()
    assert run_checks(case, design(case, "resilience")).whole_year.verdict == "warn"
    result = repaired(case, kinds=["days"])
    assert result.design.generators[0].rating_kva == pytest.approx(180, abs=0.5)
    assert "20 July and 21 July" in result.repair.amendments[0].change
    assert result.repair.first_lower_bound < result.lower_bound
    assert "as repair amended it" in result.repair.bound_covers


def test_the_amended_case_is_rebuilt_from_the_stored_result():
    case = across_midnight(solver={"repair": True})
    result = Result.model_validate_json(design(case, "resilience").model_dump_json())
    amended = result.amended_case(case)
    assert datetime.date(2025, 7, 21) in [day.date for day in amended.days]
    assert len(result.dispatch.grid.pcc_kw) == 24 * len(amended.days) > 24 * len(case.days)
    assert result.amended_case(amended) == amended
    assert design(amended, "resilience", repair=False).objective == pytest.approx(result.objective, rel=0.005)
    assert len(stress_test(case, result, 4).shed_kwh) == 24 * len(amended.days)
    assert year_outages(case, result, 2).shed_kwh.tolist() == [0] * 8760
    assert "does not fit the case" in audit(small_case(generators=diesel()), result)[0]


def test_repair_is_off_unless_it_is_asked_for():
    case = across_midnight()
    result = design(case, "resilience")
    assert (result.repair, len(result.dispatch.grid.pcc_kw)) == (None, 24 * len(case.days))


def test_a_design_that_passes_is_left_as_it_is():
    case = small_case(generators=diesel())
    result = repaired(case, kinds=[])
    assert (result.design, result.amended_case(case)) == (design(case, "resilience").design, case)


def test_days_that_each_need_a_little_more_stored_get_a_reserve():
    # The battery leaks, so it holds only what each day's outages need. The peak day sizes it with room to spare.
    flat = np.tile(0.5 + 0.003 * np.sin(np.arange(365))[:, None], 24)
    flat[10] = 1
    result = repaired(year_of(flat, storage=battery(retention_per_hour=0.99, hours=4)))
    assert "reserve" in [amendment.kind for amendment in result.repair.amendments]
    assert result.objective < 1.005 * result.repair.first_objective


def test_margins_cure_a_voltage_and_the_check_keeps_the_true_limit():
    case = hand_case(
        network={"nominal_kv": 1.6, "pcc_voltage_pu": 1, "min_voltage_pu": 0.92}, fixed={"other_lines": False}
    )
    result = repaired(case, "base")
    lowest = run_checks(case, result).ac_power_flow.grid_tied.lowest_voltage_pu
    assert (result.repair.amendments[0].kind, lowest.limit) == ("margins", 0.92)
    assert result.amended_case(case).network.min_voltage_pu > 0.92

    result.repair.inputs.min_voltage_pu = 0.5
    assert result.amended_case(case).network.min_voltage_pu == 0.92


def test_headroom_covers_the_reactive_power_of_the_lines():
    case = far_from_its_units()
    assert repaired(case, kinds=["headroom"]).repair.inputs.island_headroom > 0.02


def test_faults_that_the_path_model_understates_are_designed_for_with_the_protection():
    branches = [line("L1", "P", "A", device="breaker"), line("L2", "A", "B", failures_per_year=20)]
    result = repaired(hand_case(branches=branches), "reliability", ["fault_model"])
    assert (result.fault_model, {each.bus for each in result.design.generators}) == ("protection", {"A", "B"})


def test_a_year_that_costs_more_than_its_days_gets_more_of_them():
    # The mean day has no surplus, but on every other day half the sun's output is sold for nothing.
    profiles = {"flat": [1.0] * 8760, "sun": np.repeat(np.arange(365) % 3 / 2, 24).tolist()}
    roof = [{"bus": "A", "rating_kva": 200, "profile": "sun"}]
    case = small_case(days=[], year={"year": 2025, "profiles": profiles}, clustering={"days": 2}, renewables=roof)
    assert run_checks(case, design(case, "base")).whole_year.verdict == "fail"
    assert repaired(case, "base", ["days"]).objective == pytest.approx(122 * 240, rel=1e-3)


def test_what_cannot_be_repaired_is_said_with_its_size_and_the_design_is_kept():
    case = across_midnight(fixed={"units": [unit("diesel", 150)], "other_units": False})
    result = design(case, "resilience", repair=True)
    [sentence] = result.repair.unrepaired
    assert float(re.search(r"up to ([\d.]+) kWh", sentence)[1]) == pytest.approx(180 - 150, abs=0.2)
    assert "No design was found that cures it" in sentence
    assert (result.status, result.repair.amendments, audit(case, result)) == ("optimal", [], [])


def test_the_design_is_kept_if_the_added_days_are_too_many_for_its_method(monkeypatch):
    monkeypatch.setattr(build, "MOST_BUS_HOURS", 300)
    result = design(across_midnight(), "resilience", method="extensive", repair=True)
    assert (result.status, result.repair.amendments) == ("optimal", [])
    assert "Use the fast method" in result.repair.unrepaired[0]


@pytest.mark.parametrize(("checks_in_time", "words"), [(0, "no time to check"), (1, "time limit ended the repair")])
def test_when_time_runs_out_the_last_checked_design_is_returned_and_says_so(checks_in_time, words, monkeypatch):
    allowed = iter(range(checks_in_time))

    def checks_until_time_is_up(case, result):
        if next(allowed, None) is None:
            raise OutOfTime
        return run_checks(case, result)

    monkeypatch.setattr(repair, "run_checks", checks_until_time_is_up)
    result = design(across_midnight(), "resilience", repair=True)
    assert (result.objective, result.repair.amendments) == (result.repair.first_objective, [])
    assert words in result.repair.unrepaired[0]


def test_every_command_takes_a_repaired_result_with_the_case_as_it_was_given(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case.json").write_text(case_json(across_midnight()))
    assert main(["design", "case.json", "--repair", "--out", "result.json"]) == 0
    assert json.loads((tmp_path / "result.json").read_text())["repair"]["amendments"]
    assert main(["checks", "case.json", "result.json", "--out", "checks.json"]) == 0
    assert json.loads((tmp_path / "checks.json").read_text())["verdict"] == "pass"
    assert main(["export", "case.json", "result.json", "--hour", "95", "--out", "design.dss"]) == 0
    assert main(["reliability", "case.json", "--result", "result.json", "--years", "100"]) == 0
    assert main(["design", "case.json", "--start", "result.json"]) == 0


@pytest.mark.parametrize("name", ["village", "campus"])
def test_the_first_examples_end_with_no_warning(name):
    repaired(load_example(name), "full")


@pytest.mark.parametrize(
    "source",
    ["ieee13/IEEE13Nodeckt.dss", "ieee37", "ieee123/IEEE123Master.dss", "smartds_p4udt0", "epri_ckt5/Master_ckt5.dss"],
)
def test_a_feeder_imported_with_no_options_fails_no_check(source, shared_data):
    case = import_feeder(FeederFiles.from_path(shared_data / "feeders" / source), ImportOptions()).case
    checks = run_checks(case, design(case, repair=True))
    assert (checks.ac_power_flow.verdict, checks.whole_year.verdict) == ("pass", "pass")
    assert checks.reliability.verdict == ("pass" if source.startswith("smartds") else "skipped")
