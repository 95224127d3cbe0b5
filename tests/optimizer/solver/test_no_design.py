"""What the planner says when there is no design, or no time to find one."""

import itertools
import re
import types

import pytest

from optimizer import InputError, design, parse_case
from optimizer.solve import monitor
from tests.optimizer.assess.by_hand import load
from tests.optimizer.solver.random_feeders import feeder
from tests.optimizer.solver.small_case import NOTHING_NEW, battery, buses, day, diesel, line, small_case, unit

EVERY_METHOD = ("fast", "ccg", "extensive")
EVENING_PEAK = [day("mild", 300, flat=[0.5] * 24), day("cold", 65, flat=[0.5] * 17 + [1] + [0.5] * 6)]
THIN_LINE = [line("L1", "P", "A", rating_kva=60)]


def reasons(goal, method="fast", **changes):
    result = design(small_case(**changes), goal, method=method)
    assert (result.status, result.design, result.objective) == ("infeasible", None, None)
    return " ".join(result.reasons)


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_with_nothing_allowed_the_worst_event_is_named(method):
    said = reasons("full", method, days=EVENING_PEAK, generators=diesel(), buses=buses("", "PA"))
    assert "The event starting 17:00 on day cold is 100 kW short at bus A" in said
    assert "no generator or battery may be built anywhere" in said


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_with_units_only_at_the_pcc_the_line_at_its_rating_is_named(method):
    said = reasons("full", method, days=EVENING_PEAK, generators=diesel(), buses=buses("P", "A"), branches=THIN_LINE)
    assert "40 kW short at bus A, at 17:00 on day cold; line L1 is at its rating of 60 kVA" in said


def test_a_candidate_line_counts_as_a_replacement_and_not_as_a_second_path():
    said = reasons("base", branches=[*THIN_LINE, line("N1", "P", "A", rating_kva=70, status="candidate")])
    assert "30 kW short at bus A" in said
    assert "line N1 is at its rating of 70 kVA" in said


def test_a_line_that_a_candidate_can_replace_is_not_blamed():
    branches = [*THIN_LINE, line("N1", "P", "A", status="candidate")]
    said = reasons("base", branches=branches, limits={"max_saidi_hours": 3.1})
    assert "SAIDI of 3.40 h" in said
    assert "L1" not in said


def test_a_voltage_limit_is_named():
    # The squared voltage may fall by 0.0199, and falls by 0.0004 for each kW.
    network = {"pcc_voltage_pu": 1, "min_voltage_pu": 0.99}
    said = reasons("base", network=network, branches=[line("L1", "P", "A", r_ohm=20)])
    assert "50 kW short at bus A" in said
    assert "bus A is at its voltage limit of 0.990 pu" in said


@pytest.mark.parametrize(
    ("goal", "changes", "words"),
    [
        ("base", {"network": {"max_import_kw": 75}, "generators": {}}, "25 kW short .* their limit of 75 kW"),
        ("full", {"generators": diesel(max_kva=80)}, "20 kW short .* all that may be built is not enough"),
        ("full", {"fixed": NOTHING_NEW | {"units": [unit("diesel", 70)]}}, "30 kW short .* fixed and existing units"),
        (
            "full",
            {"limits": {"capital_budget": 5000}},
            "the capital budget .* least budget that would do is 11,010 USD",
        ),
        ("full", {"limits": {"max_sites": 0}}, "the cap on sites"),
        ("base", {"limits": {"max_saidi_hours": 1}}, "Blackouts alone give a SAIDI of 3.00 h"),
        (
            "base",
            {"limits": {"max_co2_tonnes": 1}, "tariff": {"co2_kg_per_kwh": 1}, "generators": {}},
            "the CO2 cap .* emits 876 t",
        ),
        (
            "full",
            {"generators": {}, "capacitors": [{"bus": "A", "rating_kvar": 50, "switched": False}]},
            "Even with all load dropped, the event starting .* fixed capacitors",
        ),
    ],
)
def test_the_limit_to_blame_is_named(goal, changes, words):
    assert re.search(words, reasons(goal, **{"generators": diesel()} | changes))


def test_a_reserve_that_cannot_be_refilled_is_suspected():
    # The battery could hold any one event, but the line has no room to make up what it loses standing idle.
    said = reasons("full", storage=battery(retention_per_hour=0.99), branches=[line("L1", "P", "A", rating_kva=100)])
    assert "unable to recharge" in said


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_with_no_time_there_is_no_solution(method):
    result = design(small_case(generators=diesel()), method=method, time_limit_seconds=1e-6)
    assert (result.status, result.design) == ("no_solution", None)
    assert "time limit" in result.reasons[0]


@pytest.mark.parametrize("method", ["fast", "ccg"])
def test_wherever_time_runs_out_the_answer_is_honest(method, monkeypatch):
    case = parse_case(feeder(3, most_buses=2))
    # A clock that moves on each time it is read cuts the search at the same place on every machine.
    ticks = itertools.count(step=1000)
    monkeypatch.setattr(monitor, "time", types.SimpleNamespace(monotonic=lambda: next(ticks)))
    whole = design(case, method=method, gap=1e-3, time_limit_seconds=1e12)
    first_design_seconds = next(step.seconds for step in whole.history if step.objective is not None)
    for share in (0.05, 0.3, 0.7, 1.0):
        cut = design(case, method=method, gap=1e-3, time_limit_seconds=share * first_design_seconds)
        assert cut.status != "infeasible"
        assert cut.lower_bound is None or cut.lower_bound <= whole.objective
        assert cut.design is None or cut.objective >= whole.lower_bound


def test_a_design_found_before_time_runs_out_is_returned_with_its_gap(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(monitor, "time", types.SimpleNamespace(monotonic=lambda: now[0]))

    def run_out_at_the_first_design(progress):
        now[0] = 1e6 if progress.objective is not None else 0.0

    result = design(parse_case(feeder(0, most_buses=4)), gap=0, progress=run_out_at_the_first_design)
    assert result.status == "feasible"
    assert result.gap == pytest.approx(1 - result.lower_bound / result.objective)
    assert any("time limit" in note for note in result.notes)


def test_a_model_too_large_for_memory_is_refused_before_it_is_built():
    names = [f"B{number}" for number in range(200)]
    case = small_case(
        buses=[{"bus": name} for name in ["P", *names]],
        branches=[line(f"L{name}", "P", name) for name in names],
        loads=[load(name, 1) for name in names],
        islanding={"max_hours": 24, "duration_probabilities": [1 / 24] * 24},
    )
    with pytest.raises(InputError, match="Use the fast method"):
        design(case, method="extensive")


def test_every_bad_setting_is_reported_at_once():
    with pytest.raises(InputError) as raised:
        design(small_case(), "cheapest", method="guess", gap=float("nan"), time_limit_seconds=0)
    assert [problem.field for problem in raised.value.problems] == ["goal", "method", "gap", "time_limit_seconds"]
