"""Each part of the three-phase check, on a case built to break it. The expected values are worked out by hand."""

import math
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from optimizer import design
from optimizer.assess.audit import audit
from optimizer.assess.checks import rerun_case, run_checks
from optimizer.assess.checks.three_phase import check_three_phase
from optimizer.assess.three_phase import engine
from optimizer.case.writing import case_json
from optimizer.cli import main
from tests.optimizer.assess.by_hand import load
from tests.optimizer.solver.small_case import NOTHING_NEW, battery, buses, day, diesel, line, small_case, unit

STIFF = diesel(reactance_pu=0.001)
DELTA_WYE = {"kind": "transformer", "from_winding": "delta", "to_winding": "grounded_wye"}
BALANCED = [load("A", 100, phases="abc")]
UNEVEN = [load("A", 50, phases="a"), load("A", 25, phases="b"), load("A", 25, phases="c")]
ANY_GROUND = {"max_r0_over_x1": 1000}  # a stiff unit behind a pure resistance has next to no X1
ON_A = [load("A", 100, phases="a")]


def phased(**changes):
    islanding = {"max_hours": 1, "duration_probabilities": [1]}
    usual = {"network": {"pcc_voltage_pu": 1}, "islanding": islanding, "generators": STIFF, "loads": BALANCED}
    return small_case(**usual | changes)


def unit_beyond(**of_its_line):
    """Today the load at A has no impedance before it. Its island is fed from B, through L2."""
    return {"buses": buses("B", "PA"), "branches": [line("L1", "P", "A"), line("L2", "A", "B", **of_its_line)]}


def checked(case, result=None, goal="resilience"):
    return check_three_phase(case, result or design(case, goal), [])[0]


def repaired(case, kinds):
    result = design(case, "resilience", repair=True)
    assert (result.repair.unrepaired, audit(case, result)) == ([], [])
    assert {amendment.kind for amendment in result.repair.amendments} == kinds
    assert checked(case, result).islands[0].verdict == "pass"
    return result


def values(readings):
    return {reading.phase: reading.value for reading in readings}


def failures(check):
    return " ".join(finding.text for finding in check.findings if finding.verdict == "fail")


def far_voltage_pu(kw_on_a_phase, ohm, near_pu=1.0):
    """At the end of a resistance, at 10 kV."""
    return (near_pu + math.sqrt(near_pu**2 - 4 * 3 * kw_on_a_phase * ohm / 1e5)) / 2


def test_a_case_without_phases_is_not_checked():
    case = small_case(generators=diesel())
    check = run_checks(case, design(case, "resilience")).three_phase
    assert (check.verdict, check.findings[0].lacks, check.grid_tied) == ("skipped", "phases", None)


def test_a_unit_sized_for_a_balanced_load_fails_on_its_heavy_phase():
    exact = phased(fixed={"units": [unit("diesel", 101)]})
    check = checked(phased(loads=UNEVEN), design(exact, "resilience"))
    former = check.islands[0].units[0]
    assert former.forms_grid and values(former.phases) == pytest.approx(
        {"A": 150 / 101, "B": 75 / 101, "C": 75 / 101}, abs=1e-4
    )
    assert "phase A of the grid-forming diesel at bus A carries 148.5 %" in failures(check)
    assert (check.worst_place.reading.bus, check.worst_place.reading.phase) == ("A", "A")


def test_the_hour_of_a_phase_s_own_peak_is_found():
    profiles = {"flat": [1] * 12 + [0.1] * 12, "late": [0] * 20 + [1] + [0] * 3}
    loads = [load("A", 300, phases="abc"), load("A", 150, phases="c", profile="late")]
    rated = {"branches": [line("L1", "P", "A", rating_kva=600)], "days": [day(**profiles)]}
    worst = checked(phased(loads=loads, **rated), goal="base").grid_tied.line_loading[2]
    assert (worst.phase, worst.value, worst.when) == ("C", pytest.approx(160 / 200, abs=1e-3), "at 20:00 on day 1")


def test_losses_on_one_phase_are_cured_by_a_reserve():
    case = phased(loads=ON_A, phase_limits=ANY_GROUND, **unit_beyond(r_ohm=15))
    former = checked(case).islands[0].units[0]
    assert former.phases[0].verdict == "fail"
    result = repaired(case, {"forming_unit"})
    # The loss of 4.5 kW at 1 pu is all on phase A.
    assert 3 * 104.3 < result.design.grid_forming[0].rating_kva < 3 * 107


def test_unbalance_fails_and_a_larger_unit_cures_it():
    case = phased(loads=[load("A", 100, phases="ab", connection="delta")], generators=diesel())
    first = design(case, "resilience")
    check = checked(case, first)
    # Between two phases, the negative-sequence current equals the positive, which is near 100 kVA at 1 pu.
    expected = 0.15 * 100 / first.design.grid_forming[0].rating_kva
    assert check.islands[0].unbalance.value == pytest.approx(expected, rel=0.03)
    assert "voltage unbalance" in failures(check) and check.islands[0].grounding.state == "not_needed"
    assert set(values(check.islands[0].lowest_voltage_pu)) == {"AB", "BC", "CA"}
    assert 500 <= repaired(case, {"forming_unit"}).design.grid_forming[0].rating_kva < 600
    lenient = case.model_copy(update={"phase_limits": case.phase_limits.model_copy(update={"max_unbalance": 0.1})})
    assert checked(lenient, first).islands[0].unbalance.verdict == "pass"


def test_one_phase_s_voltage_fails_where_the_mean_holds():
    case = phased(loads=ON_A, **unit_beyond(r_ohm=40))
    checks = run_checks(case, design(case, "resilience"))
    island = checks.three_phase.islands[0]
    low, high = values(island.lowest_voltage_pu), values(island.highest_voltage_pu)
    assert checks.ac_power_flow.islanded.lowest_voltage_pu.ac > 0.95
    assert low["A"] == pytest.approx(far_voltage_pu(100, 40, high["A"]), abs=1e-4)
    assert checks.verdict == "fail" and "phase A of bus A is at 0.9" in failures(checks.three_phase)
    profile = island.profile[0]
    assert (profile.phase, profile.buses, profile.distance_km, profile.upstream) == ("A", ["B", "A"], [0, 1], [None, 0])
    assert profile.voltage_pu == pytest.approx([high["A"], low["A"]], abs=1e-4)


def test_a_voltage_margin_moves_the_unit_to_the_load():
    sites = [*buses("", "P"), {"bus": "A", "technologies": ["dear"]}, {"bus": "B", "technologies": ["diesel"]}]
    generators = STIFF | {"dear": STIFF["diesel"] | {"fixed_cost": 20_000}}
    loads = [load("A", 100, phases="abc"), load("A", 10, phases="a")]
    case = phased(
        **unit_beyond(r_ohm=80) | {"buses": sites}, generators=generators, loads=loads, phase_limits=ANY_GROUND
    )
    assert checked(case).islands[0].lowest_voltage_pu[0].verdict != "pass"
    result = design(case, "resilience", repair=True)
    assert "phase_margins" in {each.kind for each in result.repair.amendments} and not result.repair.unrepaired
    assert "A" in {each.bus for each in result.design.units}
    assert result.amended_case(case).ac_limits.min_voltage_pu == 0.95


def test_a_line_within_its_rating_fails_on_one_phase():
    check = checked(phased(loads=ON_A, **unit_beyond(rating_kva=150)))
    loading = check.islands[0].line_loading[0]
    # The set-point rises to ease the current, as far as the voltage limit allows.
    assert (loading.line, loading.phase, loading.value) == ("L2", "A", pytest.approx(100 / 50 / 1.048, rel=2e-3))
    assert "phase A of line L2" in failures(check)


def test_a_unit_whose_transformer_cannot_carry_the_imbalance_moves_to_the_primary():
    sites = [*buses("", "P"), {"bus": "A", "technologies": ["dear"]}, {"bus": "B", "technologies": ["diesel"]}]
    generators = STIFF | {"dear": STIFF["diesel"] | {"fixed_cost": 20_000}}
    network = unit_beyond(kind="transformer", rating_kva=150) | {"buses": sites}
    case = phased(loads=ON_A, generators=generators, **network)
    assert design(case, "resilience").design.grid_forming[0].bus == "B"
    assert repaired(case, {"forming_unit"}).design.grid_forming[0].bus == "A"


def test_each_phase_takes_its_own_tap():
    branches = [line("R", "P", "R", kind="regulator"), line("L1", "R", "A", r_ohm=25)]
    case = phased(loads=ON_A, buses=buses("A", "PR"), branches=branches, phase_limits={"max_unbalance": 0.1})
    tied = checked(case, goal="base").grid_tied
    assert far_voltage_pu(100, 25) < 0.92
    assert values(tied.highest_voltage_pu) == pytest.approx({"A": 1.0375, "B": 1, "C": 1}, abs=1e-4)
    assert tied.lowest_voltage_pu[0].value == pytest.approx(far_voltage_pu(100, 25, 1.0375), abs=1e-4)


def test_what_the_feeder_does_today_is_not_blamed_on_the_design():
    case = phased(loads=ON_A, branches=[line("L1", "P", "A", r_ohm=20, rating_kva=150)])
    check, offers = check_three_phase(case, design(case, "resilience"), [])
    low, loading = check.grid_tied.lowest_voltage_pu[0], check.grid_tied.line_loading[0]
    assert (low.value, low.today) == pytest.approx([far_voltage_pu(100, 20)] * 2, abs=1e-4)
    assert loading.value > 2 and (check.grid_tied.verdict, low.verdict, loading.verdict) == ("pass",) * 3
    assert "the design is not the cause" in check.findings[0].text
    assert not any("network" in offer.changes for offer in offers)


def test_what_the_design_makes_worse_is_blamed_on_it():
    """Charging at night adds to a phase that is overloaded already."""
    changes = {"storage": battery(cost_per_kw=1), "tariff": {"import_per_kwh": [0.01] * 12 + [1] * 12}}
    case = phased(loads=ON_A, branches=[line("L1", "P", "A", rating_kva=150)], **changes)
    check = checked(case, goal="base")
    loading = check.grid_tied.line_loading[0]
    assert (loading.verdict, loading.today) == ("fail", pytest.approx(2, abs=1e-3))
    assert "the design makes it worse" in failures(check)


def test_an_hour_with_no_solution_fails():
    case = phased(loads=ON_A, **unit_beyond(x_ohm=250))
    check = checked(case)
    assert check.islands[0].verdict == "fail"
    assert check.islands[0].unsolved_hours or check.islands[0].lowest_voltage_pu[0].value < 0.8


class TestGrounding:
    behind_delta = {"branches": [line("L1", "P", "A", **DELTA_WYE)], "loads": [load("P", 100, phases="abc")]}

    def test_an_island_without_its_bank_fails(self):
        case = phased(generators=diesel(), **self.behind_delta)
        result = design(case, "resilience")
        grounding = checked(case, result).islands[0].grounding
        # 4 % on 10 kVA, against 15 % on 100 kVA.
        assert (grounding.state, grounding.x0_over_x1.value) == ("effective", pytest.approx(0.4 / 0.15, rel=0.01))
        result.design.grounding = []
        check = checked(case, result)
        assert check.islands[0].grounding.state == "missing" and "has no ground" in failures(check)

    def test_a_bank_too_small_for_a_stiff_unit_is_enlarged(self):
        case = phased(generators=diesel(reactance_pu=0.05), **self.behind_delta)
        check = checked(case)
        grounding = check.islands[0].grounding
        assert (grounding.x0_over_x1.value, grounding.r0_over_x1.value) == pytest.approx((8, 1.6), rel=0.01)
        assert grounding.state == "weak" and "X0/X1 is 8.0" in failures(check)
        assert 80 / 3 < repaired(case, {"ground"}).design.grounding[0].rating_kva < 35

    def test_a_unit_too_far_off_to_ground_the_load_gets_a_bank(self):
        case = phased(generators=diesel(reactance_pu=0.02, min_kva=200), **unit_beyond(r_ohm=20))
        grounding = checked(case).islands[0].grounding
        # The unit has 10 Ω of reactance and 0.5 Ω of resistance.
        assert (grounding.state, grounding.r0_over_x1.value) == ("weak", pytest.approx(2.05, rel=1e-3))
        assert repaired(case, {"ground"}).design.grounding[0].bus == "A"


class TestScreens:
    def test_an_inverter_gives_too_little_for_a_fault_or_for_cold_load(self):
        case = phased(generators={}, storage=battery(min_kva=110))
        result = design(case, "resilience", repair=True)
        check = checked(case, result)
        found = check.islands[0].screens
        assert (found.fault_ratio.value, found.cold_load.value) == pytest.approx((1.32, 200 / 132), rel=1e-3)
        assert (check.verdict, check.islands[0].verdict, found.inrush) == ("warn", "pass", None)
        # Three quarters have settled at 75 kW when the last takes 50. With thirds it would be 133 kW.
        assert "in 4 equal steps" in check.findings[-1].text and "relays" in check.findings[-2].text
        assert (result.repair.amendments, result.repair.unrepaired) == ([], [])

    def test_a_long_line_limits_a_generator_s_fault_current(self):
        case = phased(generators=diesel(min_kva=200), **unit_beyond(x_ohm=125))
        fault = checked(case).islands[0].screens.fault_ratio
        # 75 Ω in the unit and 125 Ω in the line, at 10 kV, is 500 kVA. The unit could give 600.
        assert (fault.bus, fault.verdict, fault.value) == ("A", "pass", pytest.approx(5, rel=1e-3))

    def test_transformers_draw_inrush(self):
        case = phased(generators=diesel(min_kva=200), **unit_beyond(kind="transformer", rating_kva=300))
        check = checked(case)
        assert check.islands[0].screens.inrush.value == pytest.approx(10 * 300 / 600)
        assert check.verdict == "warn" and "no more than 60 kVA at a time" in check.findings[-1].text


def test_each_island_is_solved_alone_even_if_it_is_one_service():
    service = {"kind": "transformer", "to_winding": "centre_tap"}
    case = phased(
        buses=[*buses("A", "PC"), {"bus": "S", "kv": 0.24}, {"bus": "T", "kv": 0.24}],
        branches=[
            line("L1", "P", "A"),
            line("TS", "A", "S", phases="b", **service),
            line("L2", "A", "C", phases="c"),
            line("TT", "C", "T", **service),
        ],
        loads=[*BALANCED, load("S", 6, phases="leg1"), load("S", 4, phases="leg2"), load("T", 8)],
        generators=STIFF | {"standby": STIFF["diesel"] | {"phases": 1, "min_kva": 10}},
        fixed={"units": [unit("diesel", None), unit("standby", None, "S"), unit("standby", None, "T")], **NOTHING_NEW},
        microgrids={
            "extent": "given",
            "given": [
                {"bus": "A", "boundary_lines": ["L1", "TS", "L2"]},
                {"bus": "S", "standby": True},
                {"bus": "C", "boundary_lines": ["L2"]},
            ],
            "standby_cost": 0,
        },
    )
    check = checked(case)
    assert [island.title for island in check.islands] == [f"Islanded at bus {bus}" for bus in "ASC"]
    assert [island.verdict for island in check.islands[1:]] == ["fail", "pass"]
    assert values(check.islands[1].units[0].phases) == pytest.approx({"leg 1": 1.2, "leg 2": 0.8}, abs=1e-3)
    assert values(check.islands[1].lowest_voltage_pu) == pytest.approx({"B": 1}, abs=2e-3)
    assert {island.grounding.state for island in check.islands} == {"effective"}
    result = design(case, "resilience", repair=True)
    assert not result.repair.unrepaired and "In all 3 islands" in checked(case, result).findings[1].text


def test_the_offer_is_a_case_that_passes_and_the_command_shows_it(tmp_path, monkeypatch, capsys):
    case = phased(loads=ON_A, phase_limits=ANY_GROUND, **unit_beyond(r_ohm=15))
    result = design(case, "resilience")
    offer = next(each for each in run_checks(case, result).reruns if each.kind == "phase_margins")
    assert checked(rerun_case(case, offer)).islands[0].verdict == "pass"
    monkeypatch.chdir(tmp_path)
    Path("case.json").write_text(case_json(case))
    Path("result.json").write_text(result.model_dump_json())
    assert main(["checks", "case.json", "result.json"]) == 5
    printed = " ".join(capsys.readouterr().out.split())
    assert "Three-phase circuit: FAIL" in printed and offer.description in printed and "Lowest voltage" in printed


def test_threads_check_at_once_and_the_working_directory_stays(tmp_path, monkeypatch):
    case = phased(loads=UNEVEN)
    result = design(case, "resilience")
    monkeypatch.setattr(engine, "_idle", [])
    monkeypatch.chdir(tmp_path)
    with ThreadPoolExecutor(3) as pool:
        checks = list(pool.map(lambda _: checked(case, result), range(6)))
    assert all(check == checks[0] for check in checks)
    assert Path.cwd() == tmp_path and not list(tmp_path.iterdir())
