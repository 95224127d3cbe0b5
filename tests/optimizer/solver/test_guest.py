"""`design` leaves the caller's HiGHS alone, and keeps to its time."""

import itertools
import types
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest
from scipy.optimize import linprog

from optimizer import design, parse_case
from optimizer.solve import monitor
from tests.optimizer.solver.random_feeders import feeder
from tests.optimizer.solver.small_case import diesel, small_case


def callers_solve(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.addVars(1, np.zeros(1), np.ones(1))
    highs.run()
    return highs.getModelStatus()


def in_a_new_thread(work):
    """HiGHS remembers a thread count for each thread."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(work).result()


@pytest.mark.parametrize("method", ["fast", "extensive"])
@pytest.mark.parametrize("before", [None, 3])
def test_it_works_before_and_after_the_callers_own_solves(method, before):
    def work():
        assert before is None or callers_solve(before) == highspy.HighsModelStatus.kOptimal
        assert design(small_case(generators=diesel()), method=method).status == "optimal"
        return callers_solve(3)

    assert in_a_new_thread(work) == highspy.HighsModelStatus.kOptimal


@pytest.mark.filterwarnings("ignore:Unrecognized options")
def test_repair_leaves_scipys_highs_free_too():
    def work():
        year = {"year": 2025, "profiles": {"flat": [1.0] * 8760}}
        assert design(small_case(days=[], year=year), "base", repair=True).repair.unrepaired == []
        return linprog([1], options={"threads": 3})

    assert in_a_new_thread(work).success


@pytest.fixture
def ticking(monkeypatch):
    """A clock that moves on a second each time it is read, so that a limit counts readings on any machine."""
    ticks = itertools.count()
    monkeypatch.setattr(monitor, "time", types.SimpleNamespace(monotonic=lambda: next(ticks)))


def test_the_search_for_a_reason_keeps_to_the_time_limit(ticking):
    case = small_case(generators=diesel(), limits={"capital_budget": 5000})
    began = next(step.seconds for step in design(case).history if step.phase == "finding the reason")
    result = design(case, time_limit_seconds=began + 15)
    assert (result.status, result.seconds <= began + 35) == ("infeasible", True)
    assert "time ran out before the cause was found" in result.reasons[0]


@pytest.mark.parametrize("method", ["fast", "extensive"])
def test_the_first_design_under_falling_tiers_comes_with_a_bound(method):
    tiers = [{"import_per_kwh": 0.3, "up_to": 1000}, {"import_per_kwh": 0.1}]
    history = design(small_case(tariff={"energy_rates": tiers}, generators=diesel()), method=method).history
    assert next(step for step in history if step.objective is not None).lower_bound is not None


def test_building_a_large_model_keeps_to_the_time_limit(ticking):
    result = design(parse_case(feeder(1, most_buses=5)), method="extensive", time_limit_seconds=60)
    assert (result.status, result.seconds <= 75) == ("no_solution", True)
    assert "solving the master" not in result.phase_seconds
