"""The audit passes a result worked out by hand, and catches each way of spoiling it."""

import gzip
import json
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

from optimizer import Result, parse_case
from optimizer.assess.audit import audit
from optimizer.assess.checks import run_checks
from optimizer.dispatch import DispatchUnit
from optimizer.result import CostItems, Costs, Energy, Outages
from tests.optimizer.assess.by_hand import BATTERY, CASE, GENERATOR, hand_case, hand_result, line, load

GENERATOR_ROW, BATTERY_ROW, SOLAR_ROW = range(3)


def assert_caught(case, result, words):
    findings = audit(case, result)
    assert any(words in finding for finding in findings), findings


def test_a_result_worked_out_by_hand_passes_also_after_being_stored():
    assert audit(hand_case(), hand_result()) == []
    assert audit(hand_case(), Result.model_validate_json(hand_result().model_dump_json())) == []


FIGURES = [
    *("objective", "total_cost", "capital_cost", "gap", "baseline.total_cost", "baseline.costs.faults"),
    *(f"costs.{name}" for name in Costs.model_fields),
    *(f"cost_items.{name}" for name in CostItems.model_fields),
    *(f"energy.{name}" for name in Energy.model_fields),
    *(
        f"{owner}{cause}.{name}"
        for owner in ("indices", "baseline.indices")
        for cause in ("", ".islanding", ".faults")
        for name in Outages.model_fields
    ),
    *(f"baseline.cost_items.{name}" for name in ("islanding_lost_load", "fault_lost_load", "controls")),
    *(f"baseline.energy.{name}" for name in ("demand_kwh", "import_kwh")),
]


@pytest.mark.parametrize("path", FIGURES)
def test_a_figure_that_is_slightly_off_is_named(path):
    result = hand_result()
    *parents, name = path.split(".")
    owner = reduce(getattr, parents, result)
    setattr(owner, name, getattr(owner, name) * 1.003 or 2)
    assert_caught(hand_case(), result, path)


def test_the_indices_of_each_bus_are_audited():
    result = hand_result()
    result.indices.buses[1].faults.saidi_hours = 0.01
    assert_caught(hand_case(), result, "indices.buses.faults.saidi_hours at bus B")
    result.indices.buses.pop()
    assert_caught(hand_case(), result, "not the list of load buses")


@pytest.mark.parametrize(
    ("event", "table", "place", "value", "words"),
    [
        (None, "pcc_kw", 3, 146, "Active power does not balance, by 0.31416: at 03:00 on day 1"),
        (None, "pcc_kvar", 3, 9, "Reactive power does not balance"),
        (None, "loss_kw", 3, 0.4, "Losses are not those of the flows"),
        (None, "pcc_voltage_pu", 3, 0.951, "A voltage is outside its limits"),
        (None, "pcc_voltage_pu", 3, 1.051, "A voltage is outside its limits"),
        (None, "p_kw", (SOLAR_ROW, 3), 5.1, "not what the weather allows"),
        (None, "p_kw", (GENERATOR_ROW, 3), -0.1, "A generator's output is out of range"),
        (None, "q_kvar", (SOLAR_ROW, 3), 9.16, "A unit is over its rating"),  # inside the circle, outside the polygon
        (None, "p_kw", (BATTERY_ROW, 3), 1, "A storage level does not follow"),
        (None, "level_kwh", (0, 3), 40.1, "A storage level is out of range"),
        (None, "p_kw", (BATTERY_ROW, 3), np.nan, "NaN"),
        (7, "p_kw", (GENERATOR_ROW, 1), 124, "in hour 2 of the event that starts at 07:00"),
        (7, "level_kwh", 0, [29, 19], "A storage level does not follow"),
        (7, "shed_kw", (0, 0), 10.1, "reaches critical load"),
        (7, "shed_kw", (0, 0), -0.1, "Shedding is negative"),
    ],
)
def test_a_spoilt_dispatch_is_caught(event, table, place, value, words):
    result = hand_result()
    getattr(result.dispatch.grid if event is None else result.dispatch.events[event], table)[place] = value
    assert_caught(hand_case(), result, words)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda r: r.dispatch.events.pop(5), "should hold 24 islanding events"),
        (lambda r: setattr(r, "goal", "base"), "should hold 0 islanding events"),
        (lambda r: setattr(r.dispatch.events[0], "loss_kw", np.zeros(1)), "has shape"),
        (lambda r: setattr(r.dispatch.units[0], "rating_kva", 200), "not those of the design"),
        (lambda r: r.design.storage.clear(), "not those of the design"),
        (lambda r: setattr(r.design.generators[0], "bus", "Z"), "no place for this"),
        (lambda r: r.design.generators.append(r.design.generators[0]), "a unit twice"),
        (lambda r: r.design.lines_built.append("N1"), "closes a loop"),
        (lambda r: r.design.lines_opened.append("L2"), "no closed line reaches bus B"),
        (lambda r: r.design.lines_closed.append("N1"), "not a line with status open"),
        (lambda r: setattr(r, "lower_bound", 1.01 * r.objective), "above the objective"),
        (lambda r: setattr(r, "target_gap", 0.0005), "The status is optimal"),
        (lambda r: setattr(r, "status", "feasible"), "The status is feasible"),
        (lambda r: setattr(r, "status", "infeasible"), "yet there is a design"),
        (lambda r: setattr(r, "status", "no_solution"), "no reason is given"),
        (lambda r: setattr(r, "dispatch", None), "has no dispatch"),
        (lambda r: setattr(r, "fault_model", "protection"), "another fault model"),
    ],
)
def test_an_inconsistent_result_is_caught(spoil, words):
    result = hand_result()
    spoil(result)
    assert_caught(hand_case(), result, words)


def diesel(**figures):
    return {"generators": {"diesel": GENERATOR | figures}}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"branches": [line("L1", "P", "A", rating_kva=146), line("L2", "A", "B")]}, "A line is over its rating"),
        (
            {"branches": [line("L1", "P", "A"), line("L2", "B", "A", rating_kva=110)], "network": {"max_loading": 0.9}},
            "A line is over its rating",
        ),
        ({"network": {"min_voltage_pu": 0.998}}, "A voltage is outside its limits"),
        ({"network": {"pcc_voltage_pu": 1.01}}, "off its fixed voltage"),
        ({"network": {"max_import_kw": 146}}, "Import is over its limit"),
        ({"network": {"load_scale": 1.01}}, "Active power does not balance"),
        (diesel(max_active_share=0.8), "A generator's output is out of range"),
        (diesel(max_reactive_share=0.05), "over its reactive limit"),
        (diesel(min_power_factor=0.999), "under its lowest power factor"),
        (diesel(fuel_hours=1.6), "more fuel than is on site"),
        (diesel(fuel_hours=2), "indices.faults.saifi"),  # enough for an event, too little for a 4 h repair
        (diesel(min_kva=151), "under its minimum"),
        ({"sites": [{"bus": "B", "technology": "diesel", "max_kva": 149}]}, "over its maximum"),
        ({"storage": {"battery": BATTERY | {"max_depth_of_discharge": 0.4}}}, "A storage level is out of range"),
        ({"storage": {"battery": BATTERY | {"discharge_efficiency": 0.99}}}, "A storage level does not follow"),
        ({"storage": {"battery": BATTERY | {"retention_per_hour": 0.99}}}, "A storage level does not follow"),
        ({"buses": [*CASE["buses"][:2], {"bus": "B", "technologies": ["battery"]}]}, "technology is not allowed"),
        ({"loads": [load("A", 50, peak_kvar=10, critical_share=0.9), CASE["loads"][1]]}, "reaches critical load"),
        ({"existing_units": [{"bus": "B", "technology": "diesel", "rating_kva": 5}]}, "not those of the design"),
        ({"limits": {"max_sites": 0}}, "over the max_sites"),
        ({"limits": {"capital_budget": 16_990}}, "over the capital_budget"),
        ({"limits": {"max_saidi_hours": 0.82}}, "over the max_saidi_hours"),
        ({"limits": {"max_co2_tonnes": 640}}, "over the max_co2_tonnes"),
        ({"fixed": {"units": [{"bus": "A", "technology": "diesel"}]}}, "is not built"),
        ({"fixed": {"units": [{"bus": "B", "technology": "diesel", "rating_kva": 140}]}}, "not the fixed 140"),
        ({"fixed": {"other_units": False}}, "no others are allowed"),
        ({"fixed": {"lines_built": ["N1"], "lines_opened": ["L2"]}}, "The fixed line N1"),
        ({"fixed": {"lines_built": ["N1"], "lines_opened": ["L2"]}}, "L2 is fixed open"),
        ({"faults": {"renewables_hold_bus": False}}, "indices.faults.eens_kwh is 22.5, but recomputes to 25"),
        ({"faults": {"model": "protection"}}, "indices.faults.saifi"),
    ],
)
def test_a_limit_or_option_of_the_case_is_enforced(changes, words):
    assert_caught(hand_case(**changes), hand_result(), words)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"branches": [line("L1", "P", "A"), line("L2", "A", "B", switchable=False), CASE["branches"][2]]},
            "switchable",
        ),
        ({"fixed": {"other_lines": False}}, "not among the fixed lines"),
        ({"faults": {"model": "protection"}}, "the tree stays as it is"),
    ],
)
def test_switching_that_the_case_forbids_is_caught(changes, words):
    result = hand_result()
    result.design.lines_built, result.design.lines_opened = ["N1"], ["L2"]
    assert_caught(hand_case(**changes), result, words)


def test_grid_tied_rules_for_generators_exports_and_cycles():
    result = hand_result()
    result.dispatch.grid.p_kw[GENERATOR_ROW, 0] = 1
    result.dispatch.grid.pcc_kw[1] = -6
    result.dispatch.grid.p_kw[BATTERY_ROW, 2:4] = 10, -10
    case = hand_case(
        **diesel(outage_only=True),
        network={"max_export_kw": 5},
        storage={"battery": BATTERY | {"max_cycles_per_day": 0.24}},
    )
    for words in ("outage-only generator runs", "Export is over its limit", "cycles more than it may"):
        assert_caught(case, result, words)


def test_days_must_end_at_one_level():
    day, result = CASE["days"][0], hand_result()
    case = hand_case(days=[day | {"weight_days": 300}, day | {"day": "2", "weight_days": 65}])
    dispatch = result.dispatch
    dispatch.events += [event.model_copy(update={"start": event.start + 24}) for event in dispatch.events]
    for name, table in dispatch.grid:
        setattr(dispatch.grid, name, np.concatenate([table, table], axis=-1))
    assert audit(case, result) == []
    dispatch.grid.level_kwh[0, 24:] = 39
    assert_caught(case, result, "do not end at one storage level")


def test_worst_case_counts_every_event_at_the_dearest():
    result = hand_result()
    event = result.dispatch.events[3]
    event.q_kvar[GENERATOR_ROW], event.q_kvar[BATTERY_ROW] = 18, -10
    dearest = result.cost_items.islanding_operation + 2 * 1.5 * 0.01 * 20
    assert_caught(hand_case(islanding={"cost": "worst_case"}), result, f"recomputes to {dearest:.9g}")
    assert audit(hand_case(), result) == []  # as one event of 24, it is within a few cents


def test_regulators_and_capacitors_keep_to_their_range():
    result = hand_result()
    result.dispatch.units.append(DispatchUnit(kind="capacitor", bus="A", rating_kva=5))
    for operation in (result.dispatch.grid, *result.dispatch.events):
        idle = np.zeros((1, len(operation.loss_kw)))
        operation.p_kw, operation.q_kvar = np.vstack([operation.p_kw, idle]), np.vstack([operation.q_kvar, idle])
        operation.regulator_ratio = idle + 1.03

    def case(tap_range=0.1, switched=True):
        branches = [line("L1", "P", "A", kind="regulator", tap_range=tap_range), line("L2", "A", "B")]
        return hand_case(branches=branches, capacitors=[{"bus": "A", "rating_kvar": 5, "switched": switched}])

    assert audit(case(), result) == []
    assert_caught(case(tap_range=0.02), result, "outside its tap range")
    assert_caught(case(switched=False), result, "A fixed capacitor is not at its rating")
    result.dispatch.grid.regulator_ratio[0, 0] = 1.06
    result.dispatch.grid.q_kvar[-1, 1] = -1
    assert_caught(case(), result, "A voltage is outside its limits")
    assert_caught(case(), result, "draws reactive")


def test_a_result_of_version_1_0_0_is_audited_and_checked_by_its_own_rules():
    """Version 1.0.0 designed this case, with tiers, a minimum charge, CO2, existing units and unequal repairs."""
    stored = json.loads(gzip.decompress(Path(__file__).with_name("priced_by_rules_1.json.gz").read_bytes()))
    case, result = parse_case(stored["case"]), Result.model_validate(stored["result"])
    assert (result.rules, audit(case, result)) == (1, [])
    assert run_checks(case, result).ac_power_flow.verdict == "pass"
    by_rules_2 = " ".join(audit(case, result.model_copy(update={"rules": 2})))
    for figure in ("imports", "fixed_charges", "co2", "islanding_operation", "fault_lost_load"):
        assert f"cost_items.{figure} is" in by_rules_2
