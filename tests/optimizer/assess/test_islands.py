"""Two islands off the PCC with a dark bus between, worked out by hand. Every line has 1 + 2j ohms at 10 kV.

P --- [ A --- B ] --- C --- [ D --- E ]     A has a new generator for B's 100 kW. C has 20 kW and an old generator of
                                            5 kVA. D has a new battery for E's 40 kW, a quarter of it sheddable.
"""

import numpy as np
import pytest

from optimizer import Result
from optimizer.assess.audit import audit
from optimizer.assess.audit.findings import Findings
from optimizer.assess.audit.layout import check_islands
from optimizer.assess.built import BuiltFeeder
from optimizer.assess.checks import rerun_case, run_checks
from optimizer.assess.checks.more_days import MoreDays
from optimizer.assess.checks.power_flow import check_power_flow, island_flow
from optimizer.assess.checks.year import check_year, island_survival
from optimizer.assess.flows import power_flow
from optimizer.assess.reliability import analyse_reliability
from optimizer.assess.reserve import storage_reserve
from optimizer.assess.survival import stress_test
from optimizer.assess.year import WholeYear, year_outages
from optimizer.case.islands import Island
from optimizer.exporters.opendss import opendss_script
from optimizer.result import CostItems, Energy
from tests.optimizer.assess.by_hand import BATTERY, GENERATOR, by_cause, hand_case, line, load, steady_hours

WEST, EAST = Island(root="A", buses=("A", "B")), Island(root="D", buses=("D", "E"))
BOUNDARIES = [{"bus": "A", "boundary_lines": ["PA", "BC"]}, {"bus": "D", "boundary_lines": ["CD"]}]
GENERATOR_KW, BATTERY_KW = 100 + 100**2 / 1e5, 30 + 30**2 / 1e5  # each with its own island's losses
IMPORT_KW = 160 + (2 * 160**2 + 60**2 + 2 * 40**2) / 1e5
EAST_RATIO = 1.02


def island_case(**changes):
    regulators = [line("BC", "B", "C", kind="regulator"), line("DE", "D", "E", kind="regulator")]
    usual = {
        "tariff": dict.fromkeys(("reactive_per_kvarh", "fixed_per_month", "demand_per_kw_month", "co2_kg_per_kwh"), 0),
        "lines": {"failures_per_km_year": 0},
        "bus_equipment": {"failures_per_year": 0},
        "generators": {"diesel": GENERATOR | {"fuel_hours": 3}},
        "buses": [{"bus": bus} for bus in "PABCDE"],
        "branches": [line("PA", "P", "A"), line("AB", "A", "B"), line("CD", "C", "D"), *regulators],
        "loads": [load("B", 100, customer_class="shops"), load("C", 20), load("E", 40, critical_share=0.75)],
        "existing_units": [{"bus": "C", "technology": "diesel", "rating_kva": 5}],
        "renewables": [],
        "microgrids": {"extent": "given", "given": BOUNDARIES},
    }
    return hand_case(**usual | changes)


def island_result(**items):
    """Two events a year last 1.5 h on average. C's own generator leaves it 15 kW short, and E sheds 10 kW."""
    units = [
        {"kind": "generator", "bus": "A", "technology": "diesel", "rating_kva": 150},
        {"kind": "storage", "bus": "D", "technology": "battery", "rating_kva": 50},
        {"kind": "generator", "bus": "C", "technology": "diesel", "rating_kva": 5},
    ]
    grid = steady_hours(24, [0] * 3, [0] * 3, IMPORT_KW - 160, [[100] * 24])
    grid |= {"pcc_kw": [IMPORT_KW] * 24, "pcc_kvar": [0] * 24, "regulator_ratio": np.ones((2, 24))}
    west = steady_hours(2, [GENERATOR_KW], [0], 0.1, []) | {"island": 0, "shed_kw": []}
    east = steady_hours(2, [BATTERY_KW], [0], 0.009, [[100 - BATTERY_KW, 100 - 2 * BATTERY_KW]])
    east |= {"island": 1, "shed_kw": [[10, 10]], "regulator_ratio": [[EAST_RATIO] * 2]}
    usual = {
        **{"generators": 16_000 / 10, "storage": 2500 / 5, "upkeep": 150, "controls": 140 * 8.76},
        "islanding_operation": 2 * 1.5 * (0.3 * (GENERATOR_KW + 5) + 0.1 * BATTERY_KW),
        "islanding_lost_load": 2 * 1.5 * (15 + 10) * 3,
    }
    figures = _figures(usual | items, [(0, 0, 0), (1.5, 2.25, 45), (0.5, 0.75, 30)])
    today = {"islanding_operation": 3 * 0.3 * 5, "islanding_lost_load": 3 * (100 * 20 + (15 + 40) * 3)}
    events = [event | {"start": hour} for event in (west, east) for hour in range(24)]
    return Result.model_validate(
        {
            **figures,
            **{"case_name": "By hand", "currency": "USD", "goal": "full", "method": "fast", "fault_model": "path"},
            **{"rules": 2, "target_gap": 0.005, "status": "optimal", "gap": 0, "capital_cost": 18_500, "seconds": 1},
            **dict.fromkeys(("objective", "lower_bound"), figures["total_cost"]),
            "design": {"generators": units[:1], "storage": units[1:2], "microgrids": BOUNDARIES},
            "microgrids": [
                _listed(WEST, BOUNDARIES[0], 100, units[0], 16_000, 1600 + 100 * 8.76),
                _listed(EAST, BOUNDARIES[1], 40, units[1], 2500, 500 + 150 + 40 * 8.76),
            ],
            "baseline": _figures(today, [(2, 3, 300), (1.5, 2.25, 45), (2, 3, 120)]),
            "dispatch": {"units": units, "grid": grid, "islands": [WEST, EAST], "events": events},
        }
    )


def _listed(island, boundary, peak_kw, unit, capital_cost, yearly_cost):
    place = {
        "name": island.root,
        "top": island.root,
        "buses": island.buses,
        "boundary_lines": boundary["boundary_lines"],
    }
    served = {"standby": False, "facilities": [], "customers": 1, "peak_kw": peak_kw}
    return place | served | {"units": [unit], "capital_cost": capital_cost, "yearly_cost": yearly_cost}


def _figures(items, outages):
    """`outages` holds (interruptions, hours, kWh) of blackouts for B, C and E, which have one customer each."""
    items = dict.fromkeys(CostItems.model_fields, 0) | {"imports": 876 * IMPORT_KW} | items
    costs = {
        "investment": items["generators"] + items["storage"] + items["controls"],
        "operation": items["imports"] + items["upkeep"],
        "islanding": items["islanding_operation"] + items["islanding_lost_load"],
        "faults": 0,
    }
    buses = [{"bus": bus, "customers": 1, **by_cause(x, (0, 0, 0))} for bus, x in zip("BCE", outages, strict=True)]
    energy = {"demand_kwh": 160 * 8760, "import_kwh": IMPORT_KW * 8760, "loss_kwh": (IMPORT_KW - 160) * 8760}
    return {
        "total_cost": sum(costs.values()),
        "costs": costs,
        "cost_items": items,
        "indices": {**by_cause(np.sum(outages, axis=0) / [3, 3, 1], (0, 0, 0)), "buses": buses},
        "energy": dict.fromkeys(Energy.model_fields, 0) | energy | {"peak_demand_kw": 160, "peak_import_kw": IMPORT_KW},
    }


def findings(result, **changes):
    return " ".join(audit(island_case(**changes), result))


def test_the_audit_passes_it_also_after_being_stored():
    assert findings(island_result()) == ""
    assert findings(Result.model_validate_json(island_result().model_dump_json())) == ""
    assert findings(island_result(), microgrids={"extent": "choose"}) == ""


def test_power_borrowed_across_a_boundary_is_caught():
    result = island_result()
    west, east = result.dispatch.events[7], result.dispatch.events[24 + 7]
    west.p_kw[0, 1] += 10
    east.p_kw[0, 1] -= 10
    east.level_kwh[0, 1] += 10
    found = findings(result)
    assert "Active power does not balance, by 10: in hour 2 of the event at bus A that starts at 07:00" in found
    assert "(1 more like it.)" in found


def test_each_island_bears_its_own_losses():
    result = island_result()
    result.dispatch.events[24].loss_kw[:] = 0.109
    assert "Losses are not those of the flows, by 0.1: in hour 1 of the event at bus D" in findings(result)


@pytest.mark.parametrize(
    ("items", "words"),
    [
        ({"controls": 160 * 8.76}, "cost_items.controls is 1401.6, but recomputes to 1226.4"),
        ({"islanding_lost_load": 90}, "cost_items.islanding_lost_load is 90, but recomputes to 225"),
        ({"islanding_operation": 99.0927}, "cost_items.islanding_operation is 99.0927, but recomputes to 103.5927"),
    ],
)
def test_the_dark_bus_pays_no_controls_and_its_blackouts_count(items, words):
    assert words in findings(island_result(**items))


def test_the_dispatch_must_have_the_planned_islands():
    assert "should hold 24 islanding events" in findings(island_result(), microgrids={"extent": "feeder"})
    moved = {"extent": "given", "given": [BOUNDARIES[0], {"bus": "C", "boundary_lines": ["BC"]}]}
    assert "islands of the dispatch are not those that were planned" in findings(island_result(), microgrids=moved)
    result = island_result()
    result.dispatch.events[0].regulator_ratio = np.ones((1, 2))  # BC has only one end inside
    assert "A regulator_ratio table has shape (1, 2), not (0, 2)" in findings(result)


@pytest.mark.parametrize(
    ("west", "east", "words"),
    [
        (WEST, Island(root="D", buses=("D", "E", "P")), "The island at bus D is not connected"),
        (Island(root="B", buses=("A", "B")), EAST, "root at bus B, but bus A is its nearest to the PCC"),
        (Island(root="P", buses=("P", "A", "B")), Island(root="D", buses=("D", "E", "P")), "Islands overlap at bus P"),
        (WEST, Island(root="D", buses=("D", "E", "Z")), "An island has bus Z"),
    ],
)
def test_an_island_is_one_piece_of_the_tree_below_its_root(west, east, words):
    found = Findings()
    assert not check_islands(found, BuiltFeeder.of(island_case(), island_result()).tree, [west, east])
    assert words in " ".join(found.listed())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"microgrids": {"extent": "choose", "max_count": 1}}, "more microgrids than the 1 allowed"),
        ({"microgrids": {"extent": "choose", "switch_cost": 20}}, "cost_items.switches is 0, but recomputes to 3"),
        ({"microgrids": {"extent": "choose", "fixed_cost": 20}}, "cost_items.controllers is 0, but recomputes to 2"),
        (
            {"loads": [load("B", 100), load("C", 20, must_serve=True), load("E", 40, critical_share=0.75)]},
            "bus C must be served",
        ),
        ({"storage": {"battery": BATTERY | {"grid_forming": False}}}, "at bus D has no unit that can form its grid"),
        (
            {"lines": {"failures_per_km_year": 1, "repair_hours": 1}},
            "islanding_operation is 103.5927, but recomputes to 145.6",
        ),
    ],
)
def test_chosen_microgrids_must_be_allowed_and_paid_for(changes, words):
    assert words in findings(island_result(), **{"microgrids": {"extent": "choose"}} | changes)


def test_a_microgrid_must_list_all_of_its_boundary_lines_and_only_those():
    result = island_result()
    result.design.microgrids[1] = result.design.microgrids[1].model_copy(update={"boundary_lines": ("CD", "PA")})
    assert "at bus D is not named by its top and all of its boundary lines" in findings(
        result, microgrids={"extent": "choose"}
    )


def test_the_worst_case_is_the_dearest_sum_over_the_islands():
    result = island_result()
    for event, kw in ((3, 10), (5, 12)):
        result.dispatch.events[event].p_kw += kw
    result.dispatch.events[24 + 3].shed_kw += 1
    found = findings(result, islanding={"cost": "worst_case"})
    # From 03:00 the west burns 3 an hour more, and the east sheds 3; from 05:00 only the west burns 3.6 more.
    assert f"islanding_operation is 103.5927, but recomputes to {103.5927 + 3 * 3:.9g}" in found
    assert f"islanding_lost_load is 225, but recomputes to {225 + 3 * 3}" in found


def test_flows_of_an_event_are_those_of_the_islands():
    flows = power_flow(island_case(), island_result(), event=5)
    assert (flows.buses, flows.lines, flows.demand_kw.tolist()) == (list("ABDE"), ["AB", "DE"], [140, 140])
    assert flows.p_kw[:, 0] == pytest.approx([100, 30])
    assert flows.voltage_pu[:, 0] ** 2 == pytest.approx([1, 1 - 200e-5, 1, (1 - 60e-5) * EAST_RATIO**2])


def _received_pu(kw):
    """The closed form for a load at the end of one line, in per unit of 1 MVA."""
    linear = 1 - 2 * 0.01 * kw / 1000
    return ((linear + (linear**2 - 4 * (0.01**2 + 0.02**2) * (kw / 1000) ** 2) ** 0.5) / 2) ** 0.5


def test_each_island_has_its_own_ac_flow_and_forming_unit():
    case, result = island_case(network={"max_voltage_pu": 1.01}), island_result()
    west, east = (island_flow(island, case.network) for island in BuiltFeeder.of(case, result).islands)
    assert (west.forming_unit.bus, east.forming_unit.bus) == ("A", "D")
    assert west.figures.lowest_voltage_pu.ac == pytest.approx(_received_pu(100))
    assert east.figures.highest_voltage_pu.ac == pytest.approx(EAST_RATIO * _received_pu(30))
    loadings = west.figures.forming_unit_loading.ac, east.figures.forming_unit_loading.ac
    assert loadings == pytest.approx((GENERATOR_KW / 150, BATTERY_KW / 50), rel=1e-4)
    check, _ = check_power_flow(case, result)
    assert [(x.verdict, x.text.split(",")[0]) for x in check.findings[1:]] == [
        ("pass", "Islanded at bus A"),
        ("fail", "Islanded at bus D"),
    ]
    assert (check.islanded, check.forming_unit) == (east.figures, east.forming_unit)


def test_every_overloaded_forming_unit_is_enlarged():
    case, result = island_case(), island_result()
    for units in (result.design.units, result.dispatch.units):
        units[0].rating_kva, units[1].rating_kva = 91, 25
    _, [rerun] = check_power_flow(case, result)
    # 1.1 times the overloads of 9.1 and 5.009 kVA, rounded up.
    assert [unit.rating_kva for unit in rerun_case(case, rerun).fixed.units] == [91 + 11, 25 + 6]


def test_reserve_is_each_islands_own():
    reserve = storage_reserve(island_case(), island_result())
    assert reserve.drawn_kwh == pytest.approx(2 * BATTERY_KW)
    assert reserve.least_kwh == pytest.approx(60)  # the west's spare 50 kW are of no help


def year_case(flat=1.0, **changes):
    profiles = {"flat": np.resize(flat, 8760).tolist(), "sun": [0.5] * 8760}
    return island_case(year={"year": 2025, "profiles": profiles}, **changes)


def test_each_island_survives_on_its_own_stores():
    """The west has 450 kWh of fuel, the east 100 kWh in its battery, and C fuel for 3 h."""
    case, result = year_case(), island_result()
    whole = WholeYear(case, result)
    assert [island_survival(whole, x, MoreDays(case)).shortest_hours for x in whole.grid.islands] == [4, 3]
    check, _ = check_year(case, result)
    assert (check.verdict, check.survival.shortest_hours) == ("pass", 3)
    assert check.replay.bill == pytest.approx(876 * IMPORT_KW)
    for survival in (stress_test(case, result, 6), year_outages(case, result, 6)):
        assert survival.demand_kw == pytest.approx(150)
        assert survival.shed_kw[9] == pytest.approx([15, 15, 15, 20 + 20, 20 + 30 + 50, 150], abs=0.5)


def test_the_year_check_names_the_island_that_sheds():
    check, _ = check_year(year_case([1.0] * 23 + [1.6]), island_result())  # 160 kW in the west, and 48 in the east
    west, east = check.findings[1:]
    assert (west.verdict, east.verdict, check.survival.shedding_starts) == ("fail", "pass", 2 * 365)
    assert "an outage of 2 h at bus A would shed" in west.text


def test_the_replay_keeps_each_islands_reserve_in_its_own_batteries():
    result = island_result()
    result.dispatch.units[0] = result.dispatch.units[1].model_copy(update={"bus": "A"})
    result.dispatch.grid.level_kwh = np.array([[20.0] * 24, [100.0] * 24])
    for event in result.dispatch.events[:24]:
        event.level_kwh = np.array([[20.0, 20.0]])
    tariff = {"import_per_kwh": [0.1] * 12 + [0.5] * 12}
    assert WholeYear(year_case(tariff=tariff), result).start_kwh.min(axis=1) == pytest.approx([20, 100], abs=0.02)


def test_islands_ride_through_faults_outside_them_and_leave_the_grid_tied_export_alone():
    case, result, without = island_case(lines={"failures_per_km_year": 0.1}), island_result(), island_result()
    without.dispatch.islands, without.dispatch.events = [], []
    dark_kwh = 5 * 0.1 * 4 * (160 - 5 * 3 / 4)  # C's fuel is spread over a repair of 4 h
    assert analyse_reliability(case, without).eens_kwh == pytest.approx(dark_kwh)
    # Any fault trips the PCC's breaker. The west has one line above it and the east four, and each lasts 2 h.
    found = run_checks(case, result).reliability.protection
    assert found.eens_kwh == pytest.approx(dark_kwh - 0.1 * 2 * (100 + 4 * 40))
    assert found.monte_carlo.eens_kwh.mean_low < found.eens_kwh < found.monte_carlo.eens_kwh.mean_high
    assert opendss_script(case, result) == opendss_script(case, without)


def test_an_island_may_be_one_bus_and_need_not_have_a_load():
    result = island_result()
    result.dispatch.islands = [Island(root="A", buses=("A",)), EAST]
    result.design.microgrids[0] = result.design.microgrids[0].model_copy(update={"boundary_lines": ("PA", "AB")})
    for event in result.dispatch.events[:24]:
        event.p_kw[:] = event.loss_kw[:] = 0
    found = findings(result, microgrids={"extent": "choose"})
    assert "balance" not in found
    assert f"islanding_lost_load is 225, but recomputes to {225 + 3 * 100 * 20}" in found
    assert run_checks(year_case(), result).verdict == "pass"
    assert power_flow(island_case(), result, event=0).lines == ["DE"]
