"""Outages on fixed designs, where the hours that they last follow from a line of arithmetic."""

import numpy as np
import pytest

from optimizer import Design
from optimizer.assess.built import BuiltFeeder, BuiltIsland
from optimizer.assess.events import event_hours
from optimizer.assess.survival import simulate_outages, stress_test
from optimizer.case.islands import whole_feeder
from tests.optimizer.assess.by_hand import BATTERY, CASE, GENERATOR, hand_case, hand_result, line, load


def outage(shape=(1,), kvar=0, diesel=None, battery=None, r_ohm=0, critical_share=1, full=1, **ratings):
    """From midnight: 100 kW times `shape` at bus B, and the units at bus A."""
    case = hand_case(
        branches=[line("L1", "P", "A"), line("L2", "A", "B", r_ohm=r_ohm)],
        loads=[load("B", 100, peak_kvar=kvar, critical_share=critical_share)],
        renewables=[{"bus": "A", "rating_kva": ratings.get("sun_kva", 0), "profile": "sun"}],
        existing_units=[
            {"bus": "A", "technology": name, "rating_kva": ratings[f"{name}_kva"]}
            for name in ("diesel", "battery")
            if f"{name}_kva" in ratings
        ],
        generators={"diesel": GENERATOR | (diesel or {})},
        storage={"battery": BATTERY | (battery or {})},
        days=[CASE["days"][0] | {"profiles": {"flat": np.resize(shape, 24).tolist(), "sun": [0.5] * 24}}],
    )
    grid = BuiltIsland(BuiltFeeder(case, Design()), whole_feeder(case), [])
    return simulate_outages(grid, event_hours(case, 30)[:1], full * grid.fleet.batteries.capacity_kwh)


@pytest.mark.parametrize(
    ("setting", "hours"),
    [
        ({}, 0),
        ({"diesel_kva": 100}, 30),
        ({"diesel_kva": 99}, 0),
        ({"diesel_kva": 120, "diesel": {"max_active_share": 0.8}}, 0),
        ({"diesel_kva": 50, "critical_share": 0.5}, 30),
        ({"diesel_kva": 50, "sun_kva": 100}, 30),
        ({"diesel_kva": 200, "diesel": {"fuel_hours": 3}}, 6),
        ({"diesel_kva": 100.5, "r_ohm": 10}, 0),  # 1 kW of losses
        ({"diesel_kva": 101.1, "r_ohm": 10}, 30),
        ({"battery_kva": 300}, 6),
        ({"battery_kva": 300, "full": 0.5}, 3),
        ({"battery_kva": 300, "battery": {"max_depth_of_discharge": 0.7}}, 4),
        ({"battery_kva": 300, "battery": {"discharge_efficiency": 0.8}}, 4),
        ({"battery_kva": 300, "battery": {"retention_per_hour": 0.8}}, 3),  # 380, 204, 63 kWh left
        ({"battery_kva": 50, "diesel_kva": 80}, 5),
        # 20 kWh are drawn in each peak hour, and 20 are spare in the hour after it.
        ({"battery_kva": 20, "diesel_kva": 80, "shape": (1, 0.6)}, 30),
        ({"battery_kva": 20, "diesel_kva": 80, "shape": (1, 0.6), "battery": {"charge_efficiency": 0.5}}, 6),
        # Both are needed at once, so both must last: 240 kWh each, at 50 kW each.
        ({"battery_kva": 60, "battery": {"hours": 4}, "diesel_kva": 60, "diesel": {"fuel_hours": 4}}, 4),
        # Spending the 150 kWh of fuel first would leave the battery alone with a peak that it cannot carry.
        (
            {
                "battery_kva": 75,
                "battery": {"hours": 8},
                "diesel_kva": 50,
                "diesel": {"fuel_hours": 3},
                "shape": (0.5, 1),
            },
            10,
        ),
        ({"diesel_kva": 126, "kvar": 75}, 30),
        ({"diesel_kva": 124, "kvar": 75}, 0),
        ({"diesel_kva": 200, "kvar": 75, "diesel": {"max_reactive_share": 0.3}}, 0),
        ({"diesel_kva": 200, "kvar": 75, "diesel": {"min_power_factor": 0.9}}, 0),
        ({"diesel_kva": 100, "battery_kva": 75, "kvar": 75}, 30),  # the battery gives the kvar, and no energy
    ],
)
def test_hours_survived(setting, hours):
    assert outage(**setting).hours_survived.tolist() == [hours]


def test_energy_shed_is_the_critical_load_that_is_not_served():
    assert outage(diesel_kva=70).shed_kwh == pytest.approx([30 * 30])
    assert outage(battery_kva=125).shed_kwh == pytest.approx([3000 - 250], abs=0.5)
    assert outage(diesel_kva=100, kvar=75).shed_kwh == pytest.approx([30 * 20], rel=0.02)  # 100 of 125 kVA


def test_stress_test_starts_from_the_stored_levels():
    # 135 kW are critical beyond the solar. The generator gives 125 of them, and the battery's 40 kWh the rest.
    case, result = hand_case(generators={"diesel": GENERATOR | {"max_active_share": 125 / 150}}), hand_result()
    result.dispatch.grid.level_kwh[0, 4] = 30
    survival = stress_test(case, result, 10)
    assert survival.hours_survived.tolist() == [4] * 5 + [3] + [4] * 18
    assert survival.shed_kwh[0] == pytest.approx(60, abs=1.5)

    result.dispatch.events.clear()
    survival = stress_test(case, result, 10)
    assert (survival.hours_survived.max(), survival.shed_kwh[0]) == (0, pytest.approx(1400))
