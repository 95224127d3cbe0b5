"""Studies from the command line, and the runner behind it."""

import json
import os

import pytest
from pydantic import BaseModel

from optimizer import Result
from optimizer.case.writing import case_json
from optimizer.cli import main
from optimizer.commands import study as command
from optimizer.studies import plan_study, runner
from optimizer.studies.compare import ComparePlan
from optimizer.studies.plan import Analysis
from tests.optimizer.studies.small import remembered_design, small_village


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("studies")
    (path / "case.json").write_text(case_json(small_village()))
    return path


@pytest.fixture
def study(folder, monkeypatch):
    """Run the command in this process, with one cache for all tests, and return what it wrote."""
    monkeypatch.setattr(runner, "design", remembered_design)
    monkeypatch.setattr(command, "run_study", lambda plan, **given: runner.run_study(plan, **given | {"workers": 0}))

    def run(kind, *arguments, code=0):
        files = [str(folder / "case.json"), "--cache", str(folder / "cache"), "--out", str(folder / "out.json")]
        assert main(["study", kind, *files, *arguments]) == code
        return json.loads((folder / "out.json").read_text()) if code != 2 else None

    return run


def test_compare_gives_each_goals_result_less_the_dispatch(study, capsys):
    goals = study("compare")["goals"]
    assert list(goals) == ["base", "reliability", "resilience", "full"]
    for goal, result in goals.items():
        assert (result["goal"], set(result)) == (goal, set(Result.model_fields) - {"dispatch"})
    assert goals["base"]["indices"]["islanding"]["saifi"] == pytest.approx(2)
    assert goals["full"]["indices"]["islanding"]["saifi"] == 0
    assert f"{goals['full']['total_cost']:,.0f}" in capsys.readouterr().out


def test_identical_inputs_are_not_solved_again(study, monkeypatch):
    first = study("compare")
    monkeypatch.setattr(runner, "design", None)
    assert study("compare") == first
    point = study("sensitivity", "--vary", "fuel_price=100%")["points"][0]
    assert point["objective"] == first["goals"]["full"]["objective"]


def test_a_sweep_has_every_pair_and_dearer_inputs_cost_more(study):
    summary = study("sensitivity", "--goal", "base", "--vary", "load_growth=1.5,1", "--vary", "import_price=1,150%")
    points = {tuple(point["values"].values()): point for point in summary["points"]}
    assert list(points) == [(1, 1), (1, 1.5), (1.5, 1), (1.5, 1.5)]
    for middle in ((1, 1.5), (1.5, 1)):
        assert points[1, 1]["objective"] < points[middle]["lower_bound"] < points[1.5, 1.5]["lower_bound"]


def test_a_tornado_moves_each_input_alone(study):
    summary = study(
        "sensitivity", "--tornado", "--goal", "base", "--vary", "load_growth=1,1.2,1.5", "--vary", "import_price=1.5"
    )
    assert [point["values"] for point in summary["points"]] == [{}, {"load_growth": 1.5}, {"import_price": 1.5}]


def test_each_saidi_target_is_kept_or_shown_to_be_out_of_reach(study, capsys):
    free, kept, beyond = study("sensitivity", "--saidi", "--targets", "0.9,0.001", "--gap", "0.03")["points"]
    assert kept["figures"]["saidi_hours"] <= 0.9 < free["figures"]["saidi_hours"]
    assert kept["objective"] >= free["lower_bound"]
    assert (beyond["status"], beyond["figures"]) == ("infeasible", None)
    assert "- SAIDI target 0.001 h/year: " in capsys.readouterr().out


def test_a_design_for_one_hour_does_not_last_a_day(study, capsys):
    short, own = study("stress", "--hours", "24", "--also-design-for", "1")["designs"]
    for tested in (short, own):
        lasts = tested["endurance"]
        assert min(lasts["hours_survived"]) == lasts["shortest_hours"] >= tested["built_for_hours"]
        assert sum(lasts["mean_shed_kw"]) == pytest.approx(sum(lasts["shed_kwh"]) / 24, abs=0.05)
    assert short["endurance"]["surviving_share"][-1] == 0
    assert short["endurance"]["shed_share"] > own["endurance"]["shed_share"]
    assert "Always lasts" in capsys.readouterr().out


def test_a_given_design_that_cannot_island_sheds_everything(study, folder):
    assert main(["design", str(folder / "case.json"), "--goal", "base", "--out", str(folder / "base.json")]) == 0
    (tested,) = study("stress", "--result", str(folder / "base.json"))["designs"]
    assert (tested["endurance"]["shortest_hours"], tested["endurance"]["shed_share"]) == (0, pytest.approx(1))


def test_exit_codes_tell_bad_input_from_no_design(study, capsys):
    study("partition", "--cut", "L7,L22", code=2)
    assert "There is no line 'L22'" in capsys.readouterr().err
    assert study("sensitivity", "--vary", "limits.max_sites=0", code=3)["points"][0]["status"] == "infeasible"


def test_a_pair_of_values_that_cannot_go_together_fails_alone(study):
    limits = ("--vary", "network.min_voltage_pu=0.9,1.01", "--vary", "network.max_voltage_pu=1")
    study("sensitivity", "--vary", "network.min_voltage_pu=1.1", code=2)
    summary = study("sensitivity", "--goal", "base", "--no-second-pass", *limits)
    assert [step["state"] for step in summary["steps"]] == ["done", "failed"]
    assert summary["complete"] and "voltage" in summary["steps"][1]["problem"]


class Process(BaseModel):
    pid: int


def end_abruptly():
    os._exit(1)


def tell_pid():
    return Process(pid=os.getpid())


def test_a_worker_that_dies_fails_its_own_task_only():
    class Crashing(ComparePlan):
        def tasks(self, outcomes):
            return [Analysis(each.__name__, "", each, lambda _: {}) for each in (end_abruptly, tell_pid)]

        def summary(self, outcomes):
            return outcomes

    outcomes = runner.run_study(Crashing(small_village(), {}), workers=2)
    assert outcomes["end_abruptly"].error == runner.CRASHED
    assert outcomes["tell_pid"].output.pid != os.getpid()


def test_stored_options_give_the_same_plan():
    for kind in ("compare", "sensitivity", "stress", "partition"):
        plan = plan_study(small_village(), kind)
        assert plan_study(small_village(), kind, plan.options.model_dump(mode="json")).options == plan.options
