"""The reliability check's verdicts, and the checks command."""

import json

import pytest

from optimizer import design, load_case
from optimizer.assess.checks import faults, rerun_case
from optimizer.case.writing import case_json
from optimizer.cli import main
from tests.optimizer.assess.by_hand import hand_case, hand_result, line, load


def check_reliability(case, result):
    return faults.check_reliability(case, result)[0]


def protected(l2, **changes):
    return hand_case(branches=[line("L1", "P", "A", device="breaker"), line("L2", "A", "B", **l2)], **changes)


def test_a_fuse_on_every_line_is_the_path_model():
    check = check_reliability(protected({"device": "fuse"}), hand_result())
    assert check.verdict == "pass"
    assert (check.protection.saidi_hours, check.protection.cost) == pytest.approx((0.375, 67.5))


def test_faults_that_reach_upstream_warn_and_fail_once_they_matter():
    assert check_reliability(protected({"disconnector": "from"}), hand_result()).verdict == "warn"
    assert check_reliability(protected({"failures_per_year": 20}), hand_result()).verdict == "fail"


def test_a_saidi_target_that_only_the_path_model_meets_fails():
    limits = {"max_saidi_hours": 0.825}
    assert check_reliability(protected({"device": "fuse"}, limits=limits), hand_result()).verdict == "pass"
    check = check_reliability(protected({"disconnector": "from"}, limits=limits), hand_result())
    assert check.verdict == "fail"
    assert "SAIDI is 0.9 h, which misses" in check.findings[1].text


def test_a_feeder_without_devices_is_not_checked_and_is_asked_for_them():
    check, offers = faults.check_reliability(hand_case(limits={"max_saidi_hours": 0.825}), hand_result())
    assert (check.verdict, check.findings[0].lacks) == ("skipped", "protection")
    assert "Enter the lines' devices" in check.findings[0].text
    assert [offer.kind for offer in offers] == ["assumed_fuses"]


def forked(**changes):
    """A lateral to a small load at C leaves the main line at A. The feeder has its breaker, and a disconnector."""
    main = [line("L1", "P", "A", device="breaker"), line("L2", "A", "B", disconnector="from")]
    return hand_case(
        buses=[{"bus": name} for name in "PABC"],
        branches=[*main, line("L3", "C", "A", failures_per_year=5)],
        loads=[load("B", 100), load("C", 10)],
        bus_equipment={"failures_per_year": 0},
        **changes,
    )


def test_laterals_with_no_fuse_are_not_checked_until_one_is_assumed_at_the_head_of_each():
    case = forked()
    result = design(case, "base")
    check, [offer] = faults.check_reliability(case, result)
    assert (check.verdict, check.protection.saifi) == ("skipped", pytest.approx(5.2))
    check, offers = faults.check_reliability(rerun_case(case, offer), result)
    assert {point.bus: point.saifi for point in check.protection.load_points} == pytest.approx({"B": 0.2, "C": 5.2})
    assert (check.verdict, offers) == ("pass", [])
    assert "assumed" in check.findings[0].text and "assumed" in check.notes[0]


def test_the_optimiser_designs_with_the_assumed_fuses():
    result = design(forked(faults={"model": "protection", "assume_lateral_fuses": True}), "reliability")
    assert {bus.bus: bus.faults.saifi for bus in result.baseline.indices.buses} == pytest.approx({"B": 0.2, "C": 5.2})


@pytest.fixture
def run_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "result.json").write_text(hand_result().model_dump_json())

    def run(command, case, *arguments):
        (tmp_path / "case.json").write_text(case_json(case))
        return main([command, "case.json", *arguments])

    return run


def test_the_command_writes_the_checks_and_the_case_to_run_again(run_command, tmp_path, capsys):
    case = hand_case(network={"max_import_kw": 146.32}, ac_limits={"max_import_kw": 140})
    assert run_command("checks", hand_case(), "result.json", "--out", "checks.json", "--rerun", "next.json") == 0
    assert json.loads((tmp_path / "checks.json").read_text())["ac_power_flow"]["verdict"] == "pass"
    assert not (tmp_path / "next.json").exists()

    assert run_command("checks", case, "result.json", "--rerun", "next.json") == 5
    assert "AC power flow: FAIL" in capsys.readouterr().out
    assert 139.9 < load_case(tmp_path / "next.json").network.max_import_kw < 140


def test_the_command_assumes_fuses_only_when_asked(run_command, tmp_path, capsys):
    assert run_command("checks", hand_case(), "result.json") == 0
    assert "Reliability with real protection: NOT CHECKED" in capsys.readouterr().out
    assert run_command("checks", hand_case(), "result.json", "--assume-fuses", "--rerun", "next.json") == 0
    assert "With the assumed protection" in capsys.readouterr().out
    assert load_case(tmp_path / "next.json").faults.assume_lateral_fuses


def test_the_result_of_another_case_is_refused(run_command, capsys):
    assert run_command("checks", hand_case(network={"load_scale": 2}), "result.json") == 2
    assert "does not fit the case" in capsys.readouterr().err


def test_reliability_of_a_design(run_command, tmp_path):
    assert run_command("reliability", hand_case(), "--result", "result.json", "--out", "indices.json") == 0
    assert json.loads((tmp_path / "indices.json").read_text())["eens_kwh"] == pytest.approx(0.9 * 45)
