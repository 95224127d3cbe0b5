"""The second pass, on outcomes that are made up so that the right answer is known."""

from itertools import permutations

import pytest

from optimizer import Design, design
from optimizer.result import Unit
from optimizer.studies import plan_study
from optimizer.studies.plan import Outcomes, TaskOutcome
from optimizer.studies.sensitivity.second_pass import confined_to, layout_of
from tests.optimizer.studies.small import remembered_design, small_village


def real():
    return remembered_design(small_village(), "reliability")


def done(bus, objective, bound, run=None):
    made = Design(generators=[Unit(bus=bus, technology="microturbine", rating_kva=objective)])
    changes = {"design": made, "objective": objective, "lower_bound": bound, "gap": 1 - bound / objective}
    return TaskOutcome("done", real().model_copy(update=changes), run=run)


@pytest.fixture
def plan():
    return plan_study(small_village(), "sensitivity", {"vary": [{"input": "fuel_price", "values": [1, 2, 3]}]})


def first_pass():
    return Outcomes({"0": done("market", 100, 99.5), "1": done("clinic", 200, 197), "2": done("market", 300, 299)})


def trials(plan, outcomes):
    return {task.key: task.start for task in plan.tasks(outcomes) if task.start}


def test_each_point_tries_each_other_layout_of_its_neighbours_once(plan):
    outcomes = first_pass()
    market, clinic = outcomes["0"].design, outcomes["1"].design
    assert trials(plan, outcomes) == {"0 from 1": clinic, "1 from 0": market, "2 from 1": clinic}


def test_no_order_of_ending_gives_another_task_or_start(plan):
    final = trials(plan, first_pass())
    for order in permutations(first_pass().items()):
        for count in range(3):
            assert all(final[key] == start for key, start in trials(plan, Outcomes(order[:count])).items())


def test_nothing_follows_from_a_cancelled_point_and_a_failed_one_borrows_sites(plan):
    assert trials(plan, Outcomes(first_pass() | {"1": TaskOutcome("cancelled")})) == {}
    outcomes = Outcomes(first_pass() | {"1": TaskOutcome("failed", error="It crashed.")})
    assert list(trials(plan, outcomes)) == ["1 from 0"]
    point = plan.summary(Outcomes(outcomes | {"1 from 0": done("market", 198, 198)})).points[1]
    assert (point.objective, point.status, point.lower_bound) == (198, "feasible", None)


def test_a_better_trial_gives_the_design_and_the_first_pass_the_bound(plan):
    second = {"0 from 1": done("clinic", 100.5, 100.4), "1 from 0": done("market", 198, 197.9, run=7)}
    summary = plan.summary(Outcomes(first_pass() | second | {"2 from 1": done("clinic", 330, 329)}))
    assert summary.complete
    assert [(p.objective, p.lower_bound, p.sites_from) for p in summary.points] == [
        (100, 99.5, None),
        (198, 197, "0"),
        (300, 299, None),
    ]
    assert (summary.points[1].gap, summary.points[1].run) == (pytest.approx(1 / 198), 7)
    # The target gap is 1 %: 100.5 is within it of 100, and 200 just outside it of 198.
    assert [[other.generator_kva for other in p.alternatives] for p in summary.points] == [[100.5], [], []]


def test_a_confined_case_keeps_to_the_sites_and_respects_the_whole_bound():
    sites = Design(
        storage=[Unit(bus="dairy", technology="li_ion", rating_kva=1)], lines_built=["N2"], lines_opened=["L8"]
    )
    result = design(confined_to(small_village(), sites), "reliability", start=sites)
    assert layout_of(result.design) == layout_of(sites)
    assert result.objective >= real().lower_bound
