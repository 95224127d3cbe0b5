"""With the optimiser in the loop: each re-run cures what its check found."""

import numpy as np
import pytest

from optimizer import design
from optimizer.assess.checks import rerun_case, run_checks
from optimizer.assess.reliability import analyse_reliability
from optimizer.examples import load_example
from tests.optimizer.assess.by_hand import GENERATOR, far_from_its_units, hand_case, load


def before_and_after(case, goal, kind):
    """The checks of a design, and those of the re-run that they offer."""
    before = run_checks(case, design(case, goal))
    [offer] = [rerun for rerun in before.reruns if rerun.kind == kind]
    changed = rerun_case(case, offer)
    return before, run_checks(changed, design(changed, goal))


def test_tighter_margins_cure_a_voltage_that_the_linear_model_overstates():
    network = {"nominal_kv": 1.6, "pcc_voltage_pu": 1, "min_voltage_pu": 0.92}
    case = hand_case(network=network, fixed={"other_lines": False})
    before, after = before_and_after(case, "base", "margins")
    assert before.ac_power_flow.verdict != "pass"
    assert before.ac_power_flow.grid_tied.lowest_voltage_pu.linear == pytest.approx(0.92, abs=2e-4)
    assert (after.ac_power_flow.verdict, after.ac_power_flow.grid_tied.lowest_voltage_pu.limit) == ("pass", 0.92)


def test_a_larger_unit_covers_the_reactive_power_of_the_lines():
    case = far_from_its_units()
    before, after = before_and_after(case, "resilience", "larger_unit")
    assert before.ac_power_flow.islanded.forming_unit_loading.ac > 1.02
    assert after.ac_power_flow.islanded.forming_unit_loading.ac <= 1


def test_adding_the_day_that_clustering_hid_cures_its_shedding():
    # One day has the highest hour. Another has no hour as high, but needs more fuel.
    flat = np.tile(0.5 + 0.1 * (np.arange(365) % 2)[:, None], 24)
    flat[10, 12], flat[200, 12:14] = 1, 0.95
    case = hand_case(
        generators={"diesel": GENERATOR | {"fuel_hours": 1}},
        tariff={"demand_per_kw_month": 0},
        loads=[load("B", 100)],
        renewables=[],
        days=[],
        clustering={"days": 2},
        year={"year": 2025, "profiles": {"flat": flat.ravel().tolist()}},
    ).model_copy(update={"storage": {}})
    before, after = before_and_after(case, "resilience", "days")
    assert (before.whole_year.verdict, str(before.whole_year.survival.worst_days[0].date)) == ("warn", "2025-07-20")
    assert after.whole_year.survival.shedding_starts == 0


def test_the_optimiser_values_a_tie_by_the_published_restoration():
    """Without its ties, case A of the test system builds them back, and has the published SAIDI again."""
    published = load_example("rbts2-a")
    branches = [
        branch.model_copy(update={"status": "candidate", "cost": 1000}) if branch.status == "open" else branch
        for branch in published.branches
    ]
    case = published.model_copy(update={"branches": tuple(branches), "generators": {}})
    result = design(case, "reliability", gap=1e-4)
    assert sorted(result.design.lines_built) == ["BS1", "BS2"]
    assert round(result.indices.saidi_hours, 2) == round(analyse_reliability(case, result).saidi_hours, 2) == 3.61
    # The ties save 4 h for each customer and km of main line above that customer's own section: 876.95 in all.
    saved_hours = result.baseline.indices.saidi_hours - result.indices.saidi_hours
    assert saved_hours == pytest.approx(4 * 0.065 * 876.95 / 1908)
