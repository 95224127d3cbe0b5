"""Flows, reserve and money over time, from the result that is worked out by hand."""

import numpy as np
import pytest
from scipy.stats import genextreme

from optimizer.assess.events import duration_probabilities
from optimizer.assess.flows import power_flow
from optimizer.assess.money import appraise
from optimizer.assess.reserve import storage_reserve
from tests.optimizer.assess.by_hand import BATTERY, hand_case, hand_result, line


def test_flows_are_signed_from_the_from_bus():
    case = hand_case(branches=[line("L1", "P", "A"), line("L2", "B", "A", rating_kva=200)])
    tied, islanded = power_flow(case, hand_result()), power_flow(case, hand_result(), event=5)
    assert (tied.buses, tied.lines) == (["P", "A", "B"], ["L1", "L2"])
    assert tied.p_kw[:, 0].tolist() == [146, -100]
    assert tied.loading[:, 0] == pytest.approx([np.nan, 0.5], nan_ok=True)
    assert tied.voltage_pu[:, 0] ** 2 == pytest.approx([1, 1 - 332e-5, 1 - 532e-5])
    assert (islanded.p_kw[1, 0], islanded.q_kvar[1, 0]) == pytest.approx((35.0129, 8))


def test_reserve_is_what_the_events_draw():
    reserve = storage_reserve(hand_case(storage={"battery": BATTERY | {"max_depth_of_discharge": 0.75}}), hand_result())
    assert (reserve.capacity_kwh, reserve.floor_kwh) == (40, 10)
    assert (set(reserve.start_level_kwh), set(reserve.drawn_kwh)) == ({40}, {20})


@pytest.mark.parametrize("shape", [-0.4, 0, 0.5])
def test_durations_follow_the_gev_distribution(shape):
    gev = {"shape": shape, "location": 5, "scale": 2}
    case = hand_case(islanding={"max_hours": 12, "duration_gev": gev, "duration_probabilities": None})
    expected = np.diff(genextreme.cdf(np.arange(13), -shape, 5, 2))
    assert duration_probabilities(case) == pytest.approx(expected / expected.sum())


def appraisal(yearly_benefit, **economics):
    """The design costs 16,000 for 10 years and 1,000 for 5, and 1,374 a year to keep."""
    result = hand_result()
    result.baseline.cost_items = result.cost_items.model_copy(update={"upkeep": 0, "controls": 0})
    result.baseline.cost_items.fault_lost_load += yearly_benefit
    return appraise(hand_case(economics=economics), result)


def test_money_over_time_with_replacements_and_unused_life():
    found = appraisal(5374, interest_rate=0.1, analysis_years=12)
    annuity = sum(1.1**-year for year in range(1, 13))
    unused = 16_000 * 5.334926 / 6.144567 + 1000 * 2.486852 / 3.790787  # annuity factors: 8 of 10 years, and 3 of 5
    costs = 17_000 + 1000 / 1.1**5 + 17_000 / 1.1**10 - unused / 1.1**12 + 1374 * annuity
    returns = found.with_lost_load
    assert (found.capital_cost, returns.yearly_saving) == pytest.approx((17_000, 4000))
    assert returns.npv == pytest.approx(5374 * annuity - costs)
    assert returns.benefit_cost_ratio == pytest.approx(5374 * annuity / costs)
    assert returns.payback_years == pytest.approx(17_000 / 4000)
    assert returns.cumulative_cash[0::6] == pytest.approx([-17_000, 6000, 48_000 - 35_000 + unused])
    without = found.without_lost_load
    assert (without.npv, without.benefit_cost_ratio, without.payback_years) == (pytest.approx(-costs), 0, None)


def test_payback_counts_what_is_replaced_before_it():
    assert appraisal(1374 + 3000).with_lost_load.payback_years == pytest.approx(18_000 / 3000)
    assert appraisal(1374 + 1500).with_lost_load.payback_years is None
