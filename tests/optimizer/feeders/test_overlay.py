"""The overlay on the script that its case came from, solved and judged by the engine alone."""

from pathlib import Path

import numpy as np
import pytest

from benchmarks.islands import MASTERS, imported, judge, solved
from optimizer import InputError, Result, design, parse_case
from optimizer.assess.built import BuiltFeeder
from optimizer.assess.three_phase.circuit import phase_circuit
from optimizer.assess.three_phase.engine import borrowed_engine
from optimizer.assess.three_phase.network import CircuitScript
from optimizer.assess.three_phase.snapshots import island_snapshot
from optimizer.case.writing import case_json
from optimizer.cli import main
from optimizer.exporters.overlay import overlay_script
from tests.optimizer.assess.by_hand import hand_case, hand_result, load, merged
from tests.optimizer.solver.small_case import BATTERY, DIESEL, PANELS, day, given, line, standby, unit

MASTER = """
New Circuit.town basekv=12.47 bus1=Head pu=1.02 mvasc3=500 mvasc1=500
New Linecode.wire r1=0.3 x1=0.6 r0=0.7 x0=1.8 units=km
New Transformer.RegA phases=1 buses=[Head.1 Reg.1] kvs=[7.2 7.2] kvas=[900 900] xhl=0.01
New Transformer.RegB like=RegA buses=[Head.2 Reg.2]
New Transformer.RegC like=RegA buses=[Head.3 Reg.3]
New RegControl.A transformer=RegA winding=2 vreg=125 ptratio=60
New RegControl.B transformer=RegB winding=2 vreg=125 ptratio=60
New RegControl.C transformer=RegC winding=2 vreg=125 ptratio=60
New Line.trunk bus1=Reg bus2=Mid linecode=wire length=6 units=km
New Line.l(r:old) bus1=Mid bus2=End linecode=wire length=2 units=km
New Line.tie bus1=Reg bus2=End linecode=wire length=3 units=km enabled=no
New Transformer.Works buses=[Mid Works] conns=[delta wye] kvs=[12.47 0.48] kvas=[1500 1500] xhl=5 %noloadloss=0.2
New Transformer.Pole phases=1 windings=3 buses=[End.2 Home.1.0 Home.0.2] kvs=[7.2 0.12 0.12]
~ kvas=[50 50 50] xhl=2 xht=2 xlt=1.4
New Load.Works bus1=Works kv=0.48 kw=300 kvar=100 model=2
New Load.Farm bus1=End.1 phases=1 kv=7.2 kw=120 pf=0.95
New Load.Pump bus1=Mid.2.3 phases=1 conn=delta kv=12.47 kw=80 kvar=30
New Load.Home bus1=Home.1.2 phases=2 kv=0.208 kw=20 kvar=4
New Capacitor.Bank bus1=Mid kv=13.2 kvar=150
New CapControl.Bank capacitor=Bank element=Line.trunk type=kvar onsetting=900 offsetting=800
New PVSystem.Roof bus1=Works kv=0.48 kva=60 pmpp=70 irradiance=0.2
New Generator.Old bus1=End kv=12.47 kw=40 pf=1
New Storage.Shed bus1=Works kv=0.48 kwrated=30 kwhrated=200 kva=30
Set LoadMult=1.2
Set VoltageBases=[12.47 0.48 0.208]
CalcVoltageBases
Solve
"""
PEAK = 13
SHAPE = [0.5] * PEAK + [1] + [0.6] * 10


@pytest.fixture(scope="module")
def master(tmp_path_factory):
    path = tmp_path_factory.mktemp("town") / "Master.dss"
    path.write_text(MASTER)
    return path


@pytest.fixture(scope="module")
def town(master):
    document = imported(master.parent).model_dump(mode="json", exclude={"year"})
    profiles = {"residential": SHAPE, "commercial": SHAPE, "solar": [0.5] * 24}
    islanding = {"max_hours": 1, "duration_gev": None, "duration_probabilities": [1]}
    technologies = {"generators": {"diesel": DIESEL}, "storage": {"battery": BATTERY}, "solar": {"panels": PANELS}}
    changes = {"days": [day(**profiles)], "islanding": islanding, "solver": {"gap": 0.05}, **technologies}
    return merged(document, changes)


def designed(document, units, switching=None, **changes):
    fixed = {"units": units, "other_units": False, "other_lines": False, **(switching or {})}
    case = parse_case(merged(document, changes | {"fixed": fixed}))
    return case, design(case, "resilience", repair=True)


@pytest.fixture(scope="module")
def full_design(town):
    """It builds one of each kind, and feeds End by the tie."""
    units = [unit("diesel", 1500, "Mid"), unit("battery", 50, "Works"), unit("panels", 40, "End")]
    return designed(town, units, {"lines_built": ["tie"], "lines_opened": ["l(r:old)"]})


@pytest.fixture
def engine():
    with borrowed_engine() as engine:
        yield engine


def power_kva(circuit, element):
    assert circuit.SetActiveElement(element) >= 0
    return np.asarray(circuit.ActiveCktElement.Powers).view(complex)


def with_changed(case, table, row, **changes):
    rows = list(getattr(case, table))
    rows[row] = rows[row].model_copy(update=changes)
    return case.model_copy(update={table: tuple(rows)})


def test_grid_tied_it_adds_only_the_design(full_design, master, engine):
    case, result = full_design
    before = set(solved(engine, master, "").AllElementNames)
    script = overlay_script(case, result)
    circuit = solved(engine, master, script)
    added = {"Generator.mgp_diesel_mid", "Storage.mgp_battery_works", "PVSystem.mgp_panels_end"}
    assert set(circuit.AllElementNames) == before | added
    assert "Load." not in script and "tap=" not in script and circuit.Solution.LoadMult == 1.2
    assert abs(power_kva(circuit, "Line.l(r:old)")).max() < 1e-3 < 10 < abs(power_kva(circuit, "Line.tie")).max()
    assert -power_kva(circuit, "PVSystem.mgp_panels_end").sum().real == pytest.approx(0, abs=1e-3)  # after noon
    noon = solved(engine, master, overlay_script(case, result, hour=11))
    assert -power_kva(noon, "PVSystem.mgp_panels_end").sum().real == pytest.approx(40, abs=0.1)


@pytest.mark.parametrize(("hour", "share"), [(None, 1), (3, 0.5)])
def test_the_island_solves_on_the_users_script_as_it_does_in_the_check(full_design, master, engine, hour, share):
    case, result = full_design
    circuit = solved(engine, master, overlay_script(case, result, island=True, hour=hour))
    found = judge(circuit, result)
    assert found.holds(case) and not found.dead_loads
    assert found.load_kw == pytest.approx(share * 1.2 * 520, rel=1e-4)
    circuit.SetActiveElement("Vsource.source")
    assert not circuit.ActiveCktElement.Enabled and circuit.Solution.ControlMode == -1

    island = BuiltFeeder.of(case, result).islands[0]
    with phase_circuit(CircuitScript(island.case), island) as ours:
        checked = ours.solve(island_snapshot(island, PEAK if hour is None else hour))
    assert found.forming_loading == pytest.approx(abs(checked.forming_loading).max(), abs=1e-3)
    theirs = dict(zip(circuit.AllNodeNames, circuit.AllBusVmagPu, strict=True))
    for point, pu in zip(
        ours.meters.voltages[: ours.meters.bus_voltage_count], checked.measured.voltage_pu, strict=False
    ):
        assert theirs[f"{point.bus.lower()}.{point.nodes[0]}"] == pytest.approx(abs(pu), abs=1e-3)


def test_a_unit_behind_a_delta_winding_comes_with_its_grounding_bank(town, master, engine):
    existing = [each for each in town["existing_units"] if each["bus"] == "Works"]
    case, result = designed(town, [unit("diesel", 1200, "Works")], existing_units=existing)
    assert result.design.grounding and not result.repair.unrepaired
    circuit = solved(engine, master, overlay_script(case, result, island=True))
    assert judge(circuit, result).holds(case)
    assert abs(power_kva(circuit, "Transformer.mgp_ground1")[:3]).min() > 10
    solved(engine, master, overlay_script(case, result)).SetActiveElement("Transformer.mgp_ground1")
    assert not circuit.ActiveCktElement.Enabled


def test_boundaries_are_opened_and_what_lies_outside_is_dark(town, master, engine):
    case, result = designed(
        town,
        [unit("diesel", 500, "Works"), unit("standby", 30, "Home")],
        generators={"standby": DIESEL | {"phases": 1}},
        microgrids=given(town["branches"], ["Works"], standby("Home"), standby_cost=0),
    )
    found = judge(solved(engine, master, overlay_script(case, result, island=True)), result)
    assert found.holds(case) and found.dead_loads == ["farm", "pump"]
    assert found.load_kw == pytest.approx(1.2 * 320, rel=1e-4)


def test_what_the_user_added_to_the_case_is_added_to_the_model(town, master, engine):
    name = 'Barn" ! 1.2'
    case, result = designed(
        town,
        [unit("diesel", 1500, "Mid")],
        name="Town Clear",
        buses=[*town["buses"], {"bus": name, "technologies": []}],
        branches=[*town["branches"], line("to the barn", "End", name, r_ohm=0.2, x_ohm=0.3, phases="c")],
        loads=[*town["loads"], load(name, 30, customer_class="residential", profile="residential")],
        capacitors=[*town["capacitors"], {"bus": name, "rating_kvar": 10, "switched": False}],
    )
    circuit = solved(engine, master, overlay_script(case, result, island=True))
    found = judge(circuit, result)
    assert found.holds(case) and found.load_kw == pytest.approx(1.2 * 550, rel=1e-4)


@pytest.mark.parametrize("name", ["Load.Big farm", "Load.a=b ! c // d", "Load.[x],y'"])
def test_an_odd_name_is_one_word(full_design, engine, tmp_path, name):
    case, result = full_design
    (master := tmp_path / "Master.dss").write_text(MASTER.replace("Load.Farm", f'"{name}"'))
    script = overlay_script(with_changed(case, "loads", 1, source_name=name), result, island=True, hour=3)
    assert power_kva(solved(engine, master, script), name).sum().real == pytest.approx(0.5 * 1.2 * 120, rel=1e-4)


@pytest.mark.parametrize(
    ("table", "row", "name"),
    [
        ("loads", 0, "Load.x\nClear"),
        ("loads", 0, 'Load.x" kw=1 "'),
        ("loads", 0, "Vsource.source"),
        ("loads", 0, "Works"),
        ("renewables", 0, "PVSystem.x\rClear"),
        ("buses", 2, "Mid.1"),
        ("buses", 2, "@lastfile"),
    ],
)
def test_a_name_that_could_become_a_command_is_refused(full_design, table, row, name):
    case, result = full_design
    row = [bus.bus for bus in case.buses].index("Mid") if table == "buses" else row
    with pytest.raises(InputError, match="Correct that source_name"):
        overlay_script(with_changed(case, table, row, source_name=name), result, island=True)


def test_the_command_writes_it_or_says_why_not(full_design, tmp_path, monkeypatch, capsys):
    case, result = full_design
    monkeypatch.chdir(tmp_path)
    files = {"town": (case, result), "tied": (case, design(case, "base")), "hand": (hand_case(), hand_result())}
    for name, (each_case, each_result) in files.items():
        Path(f"{name}.json").write_text(case_json(each_case))
        Path(f"{name}-result.json").write_text(each_result.model_dump_json())

    def export(name, *flags):
        return main(["export", f"{name}.json", f"{name}-result.json", *flags, "--out", "design.dss"])

    for name, flags, reason in [
        ("hand", ["--overlay"], "Import the feeder from its OpenDSS files"),
        ("tied", ["--overlay", "--island"], "has no island"),
        ("town", ["--island"], "Add --overlay"),
        ("town", ["--overlay", "--hour", "24"], "Choose from 0 to 23"),
    ]:
        assert export(name, *flags) != 0 and reason in capsys.readouterr().err and not Path("design.dss").exists()
    assert export("town", "--overlay", "--island", "--hour", "3") == 0
    stored = Result.model_validate_json(Path("town-result.json").read_text())
    assert Path("design.dss").read_text() == overlay_script(case, stored, island=True, hour=3)


@pytest.mark.parametrize("name", ["ieee13", "ieee37", "ieee123", "smartds_p4udt0"])
def test_a_repaired_design_holds_as_an_island_on_a_real_feeder(name, shared_data, engine):
    """With only the peak day and blackouts of two hours, to be quick. The benchmark has the whole case."""
    folder = shared_data / "feeders" / name
    document = imported(folder).model_dump(mode="json", exclude={"year"})
    peak_day = max(document["days"], key=lambda each: max(map(sum, zip(*each["profiles"].values(), strict=True))))
    islanding = {"max_hours": 2, "duration_gev": None, "duration_probabilities": [0.5, 0.5]}
    case = parse_case(merged(document, {"days": [day(**peak_day["profiles"])], "islanding": islanding}))
    result = design(case, gap=0.05, repair=True)
    found = judge(solved(engine, folder / MASTERS[name], overlay_script(case, result, island=True)), result)
    assert found.holds(case) and not found.dead_loads and not result.repair.unrepaired
