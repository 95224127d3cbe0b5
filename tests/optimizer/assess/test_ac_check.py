"""The AC check against a closed form and against OpenDSS, and cases that are built to break it."""

import numpy as np
import pytest
from dss import DSS

from optimizer.assess.ac_flow import ac_flow
from optimizer.assess.built import BuiltFeeder
from optimizer.assess.checks import rerun_case
from optimizer.assess.checks.power_flow import check_power_flow
from optimizer.assess.flows import power_flow
from optimizer.exporters.opendss import dss_names, opendss_script
from tests.optimizer.assess.by_hand import GENERATOR, hand_case, hand_result, line

# At 2 kV, with L2 a switch, 146 kW and 10 kvar pass through 1 + 2j ohms. In per unit of 1 MVA:
P, Q, R, X = 0.146, 0.010, 0.25, 0.5
LINEAR_PU = (1 - 2 * (R * P + X * Q)) ** 0.5
EXACT_PU = ((LINEAR_PU**2 + (LINEAR_PU**4 - 4 * (R**2 + X**2) * (P**2 + Q**2)) ** 0.5) / 2) ** 0.5
CURRENT_KVA = 1000 * np.hypot(P, Q) / EXACT_PU


def weak_case(first=None, **network):
    branches = [line("L1", "P", "A") | (first or {}), line("L2", "B", "A", r_ohm=0, x_ohm=0)]
    return hand_case(network={"nominal_kv": 2} | network, branches=branches)


def test_voltage_current_and_losses_match_the_closed_form():
    check, reruns = check_power_flow(weak_case({"rating_kva": 200}), hand_result())
    figures = check.grid_tied
    assert (figures.lowest_voltage_pu.ac, figures.lowest_voltage_pu.linear) == pytest.approx((EXACT_PU, LINEAR_PU))
    assert figures.highest_loading.ac == pytest.approx(CURRENT_KVA / 200)
    assert figures.ac_loss_kwh == pytest.approx(8760 * R * CURRENT_KVA**2 / 1000)
    assert (check.verdict, reruns) == ("pass", [])


@pytest.mark.parametrize("ends", [("P", "A"), ("A", "P")])
def test_a_regulator_works_either_way_round(ends):
    case, result = hand_case(branches=[line("L1", *ends, kind="regulator"), line("L2", "A", "B")]), hand_result()
    result.dispatch.grid.regulator_ratio = np.full((1, 24), 1.04)
    grid = BuiltFeeder.of(case, result)
    ac = ac_flow(grid, result.dispatch.grid, grid.hours, 0, np.ones(24))
    fall = 2 * (146 + 2 * 10) / 1e5
    squared = 1.04**2 * (1 - fall) if ends[0] == "P" else 1 / 1.04**2 - fall
    assert power_flow(case, result).voltage_pu[1, 0] == pytest.approx(squared**0.5)
    assert ac.voltage_pu[1, 0] == pytest.approx(squared**0.5, abs=2e-5)


def test_voltages_agree_with_opendss_on_the_export():
    branches = [line("L1", "P", "A", kind="regulator"), line("L2", "A", "B")]
    case, result = hand_case(network={"nominal_kv": 2}, branches=branches), hand_result()
    result.dispatch.grid.regulator_ratio = np.full((1, 24), 1.05)
    grid = BuiltFeeder.of(case, result)
    ours = ac_flow(grid, result.dispatch.grid, grid.hours, 0, np.ones(24)).voltage_pu[:, 0]
    engine = DSS.NewContext()
    engine.Text.Commands(opendss_script(case, result, hour=0))
    for bus, name in dss_names(grid.tree.buses).items():
        engine.ActiveCircuit.SetActiveBus(name)
        assert engine.ActiveCircuit.ActiveBus.puVmagAngle[0] == pytest.approx(ours[grid.tree.node[bus]], abs=0.001)
    assert np.abs(ours - power_flow(case, result).voltage_pu[:, 0]).max() > 0.005  # the linear model would not pass


def test_a_voltage_that_only_the_linear_model_keeps_is_tightened_by_the_error():
    case = weak_case(min_voltage_pu=0.9575)
    assert LINEAR_PU > 0.9575 > EXACT_PU
    check, [rerun] = check_power_flow(case, hand_result())
    assert check.verdict == "warn"
    assert f"is at {EXACT_PU:.4f} pu" in check.findings[0].text
    tightened = rerun_case(case, rerun)
    assert tightened.network.min_voltage_pu == pytest.approx(0.9575 + 1.1 * (LINEAR_PU - EXACT_PU), abs=1e-4)
    assert check_power_flow(tightened, hand_result())[0].grid_tied.lowest_voltage_pu.limit == 0.9575


def test_a_line_and_an_import_at_their_linear_limits_fail():
    result = hand_result()
    case = weak_case({"rating_kva": 147}, max_import_kw=146.4)
    check, [rerun] = check_power_flow(case, result)
    assert [finding.verdict for finding in check.findings[:2]] == ["fail", "fail"]
    assert f"line L1 carries {100 * CURRENT_KVA / 147:.1f} %" in check.findings[0].text
    network = rerun_case(case, rerun).network
    assert network.max_loading == pytest.approx(1 - 1.1 * (CURRENT_KVA - np.hypot(146, 10)) / 147, abs=1e-4)
    assert network.max_import_kw < 146.4 - 5


def test_voltage_collapse_fails():
    check, _ = check_power_flow(weak_case({"x_ohm": 20}, min_voltage_pu=0.8), hand_result())
    assert (check.verdict, check.grid_tied.unsolved_hours, check.grid_tied.lowest_voltage_pu) == ("fail", 24, None)
    assert "null" in check.grid_tied.hourly_lowest_voltage_pu.model_dump_json()


def test_a_grid_forming_unit_with_no_room_for_the_lines_needs_is_enlarged():
    # The generator is at its active limit in the linear model, and real losses are larger.
    generators = {"diesel": GENERATOR | {"max_active_share": 0.8335}}
    case = hand_case(network={"nominal_kv": 1.5, "min_voltage_pu": 0.5}, generators=generators)
    check, [rerun] = check_power_flow(case, hand_result())
    loading = check.islanded.forming_unit_loading
    assert (check.forming_unit.technology, check.verdict) == ("diesel", "warn")
    assert loading.ac == pytest.approx((125 + (35**2 + 8**2) / 2250) / 125.025, abs=0.001)
    assert [unit.rating_kva for unit in rerun_case(case, rerun).fixed.units] == [151, 20]


def test_the_most_stressed_event_is_among_those_checked():
    result = hand_result()
    result.dispatch.events[17].q_kvar[:, 1] = 16, 0, -8
    assert 17 in check_power_flow(hand_case(), result)[0].events
    assert 17 not in check_power_flow(hand_case(), hand_result())[0].events
