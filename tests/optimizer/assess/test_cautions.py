"""What is said first about a design, here and in the command line's summary."""

from typing import get_args

import pytest

from optimizer import design
from optimizer.amendments import AmendmentKind
from optimizer.assess.cautions import AMENDMENT_WORDS, cautions, ran_out_of_time
from optimizer.commands.summary import result_summary
from tests.optimizer.assess.by_hand import GENERATOR, hand_case, hand_result, line

DEAR = {"diesel": GENERATOR | {"cost_per_kw": 2000}}
FIXED = {"units": [{"bus": "B", "technology": "diesel", "rating_kva": 100}]}


def said(goal, **changes):
    case = hand_case(**changes)
    result = design(case, goal, gap=1e-4)
    return result, " ".join(map(str, cautions(case, result))), " ".join(result_summary(case, result).split())


def test_a_design_that_saves_money_on_the_grid_needs_no_caution():
    assert said("full")[1] == ""
    assert said("base")[1] == ""


@pytest.mark.parametrize(
    ("goal", "changes", "reason"),
    [
        ("full", {"islanding": {"events_per_year": 0.001}}, "it must ride through blackouts of up to 2 h, which today"),
        ("base", {"fixed": FIXED}, "a part of it was decided beforehand."),
        ("base", {"network": {"max_import_kw": 120}}, "it must import at most 120 kW, which"),
        ("base", {"limits": {"max_co2_tonnes": 500}}, "it must emit at most 500 t of CO2 a year, which"),
        ("base", {"branches": [line("L1", "P", "A", rating_kva=120), line("L2", "A", "B")]}, "it must keep the lines’"),
    ],
)
def test_a_dearer_design_says_so_first_and_why(goal, changes, reason):
    result, text, summary = said(goal, generators=DEAR, **changes)
    extra = result.total_cost - result.baseline.total_cost
    assert text.startswith(f"This design costs {extra:,.0f} USD a year more than the feeder does today")
    assert f"because {reason}" in text
    assert summary.startswith(text)


def dearer_by_hand(extra, **changes):
    result = hand_result().model_copy(update=changes)
    result.baseline.total_cost = result.total_cost - extra
    return result


def test_a_goal_that_leaves_out_faults_is_named_if_they_rise():
    result = dearer_by_hand(300, goal="base")
    result.baseline.costs.faults = result.costs.faults - 50
    assert "leaves out the cost of faults, which rises by 50 USD" in cautions(hand_case(), result)[0].reason


def test_a_difference_within_the_gap_is_put_down_to_it():
    (caution,) = cautions(hand_case(), dearer_by_hand(50, goal="reliability"))
    assert "within the gap" in caution.reason


def test_leaving_the_grid_is_said_with_both_prices():
    _, text, summary = said("base", generators={"diesel": GENERATOR | {"running_per_kwh": 0.02}})
    assert text.startswith("This design takes the feeder off the grid")
    assert "run for 0.019 USD/kWh, against 0.103 for the grid’s energy" in text  # a thirtieth is free solar
    assert summary.startswith(text)


def test_leaving_the_grid_for_a_limit_names_the_limit():
    assert "imports are limited to 10 kW" in said("base", network={"max_import_kw": 10})[1]


def test_only_a_search_that_ran_out_of_time_is_told_to_take_longer():
    case = hand_case()
    late = design(case, time_limit_seconds=1e-6)
    assert ran_out_of_time(late.reasons)
    assert "--time-limit" in result_summary(case, late)
    stuck = late.model_copy(update={"reasons": ["Those left would have to waste energy."]})
    assert "time" not in result_summary(case, stuck)
    assert "waste energy" in result_summary(case, stuck)


def test_every_kind_of_amendment_has_its_words():
    assert set(AMENDMENT_WORDS) == set(get_args(AmendmentKind))


def test_the_summary_marks_old_rules_and_assumed_fuses():
    text = result_summary(
        hand_case(faults={"assume_lateral_fuses": True}), hand_result().model_copy(update={"rules": 1})
    )
    assert "rules of version 1.0.0" in text
    assert "The protection is assumed" in text
