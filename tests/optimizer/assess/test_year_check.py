"""The whole-year check, on years that differ from their one representative day in a known way."""

import datetime

import numpy as np
import pytest

from optimizer.assess.checks import rerun_case
from optimizer.assess.checks.year import check_year
from tests.optimizer.assess.by_hand import BATTERY, hand_case, hand_result

IMPORT_KW = 145 + (145**2 + 10**2 + 100**2) / 1e5


def year_case(flat, **changes):
    return hand_case(year={"year": 2025, "profiles": {"flat": list(flat), "sun": [0.5] * 8760}}, **changes)


def test_a_case_without_a_year_is_not_checked():
    check, reruns = check_year(hand_case(), hand_result())
    assert (check.verdict, check.survival, reruns) == ("skipped", None, [])


def test_a_year_like_its_day_passes():
    check, reruns = check_year(year_case([1.0] * 8760), hand_result())
    assert check.replay.bill == pytest.approx((876 + 24) * IMPORT_KW + 60, rel=1e-4)
    assert check.replay.running == pytest.approx(43.8 * IMPORT_KW, rel=1e-4)
    assert (check.verdict, set(check.survival.curve), reruns) == ("pass", {1}, [])


def test_a_hidden_peak_each_day_fails_and_its_worst_days_are_offered():
    flat = np.ones((365, 24))
    flat[:, 18] = 1.3  # 182 kW are critical, and 175 can be had
    flat[200, 18] = 1.5
    case = year_case(flat.ravel(), tariff={"demand_per_kw_month": 0})
    check, [rerun] = check_year(case, hand_result())
    survival = check.survival
    # Outages from 18:00 fail at once, and those from 17:00 in their second hour, which half of them reach.
    assert (check.verdict, survival.shedding_starts, survival.shortest_hours) == ("fail", 730, 0)
    assert survival.shedding_chance == pytest.approx(1.5 / 24)
    assert survival.curve[:3] == pytest.approx([1, 23 / 24, 22 / 24])
    assert survival.worst_days[0].date == datetime.date(2025, 7, 20)
    assert survival.worst_days[0].most_shed_kwh == pytest.approx(210 - 175, abs=1)
    assert datetime.date(2025, 7, 20) in [day.date for day in rerun_case(case, rerun).days if day.weight_days == 1]


def test_a_dearer_year_than_the_model_knows_fails():
    result = hand_result()
    result.dispatch.events.clear()
    check, _ = check_year(year_case([1.2] * 8760, tariff={"demand_per_kw_month": 0}), result)
    assert [finding.verdict for finding in check.findings] == ["fail", "skipped"]
    assert check.replay.import_kwh == pytest.approx(8760 * (175 + (175**2 + 12**2 + 120**2) / 1e5))


def test_the_battery_trades_on_prices_but_keeps_its_reserve():
    prices = [0.05] * 12 + [0.2] * 12
    case = year_case(
        [1.0] * 8760, tariff={"import_per_kwh": prices, "demand_per_kw_month": 0}, storage={"battery": BATTERY}
    )
    result = hand_result()
    result.dispatch.grid.level_kwh[0, 12:] = 20  # the plan goes down to 20 kWh of its 40, which its events draw
    for event in result.dispatch.events:
        event.level_kwh[0] = 20 * (1 <= event.start <= 12)
    check, _ = check_year(case, result)
    assert check.replay.energy == pytest.approx(365 * (IMPORT_KW * sum(prices) - 20 * 0.15), rel=2e-4)


def test_no_false_profit_when_export_pays_more_than_import():
    case = year_case([1.0] * 8760, tariff={"export_per_kwh": 0.25, "demand_per_kw_month": 0})
    check, _ = check_year(case, hand_result())
    assert (check.replay.export_credit, check.replay.energy) == pytest.approx((0, 876 * IMPORT_KW), rel=1e-4)
