import numpy as np
import pytest
from dss import DSS

from optimizer import InputError
from optimizer.assess.ac_flow import ac_flow
from optimizer.assess.built import BuiltFeeder
from optimizer.dispatch import DispatchUnit
from optimizer.exporters.opendss import dss_names, opendss_script
from optimizer.importers.circuit.conversion import feeder_of
from optimizer.importers.feeder_files import FileTree
from optimizer.importers.readers.opendss.child import compile_script
from tests.optimizer.assess.by_hand import hand_case, hand_result, line, load


@pytest.mark.parametrize("battery_kw", [-12, 0, 12])
def test_the_engine_gives_every_kind_of_unit_its_dispatch(battery_kw):
    case, result = hand_case(network={"nominal_kv": 2}, capacitors=[{"bus": "A", "rating_kvar": 30}]), hand_result()
    result.dispatch.units.append(DispatchUnit(kind="capacitor", bus="A", rating_kva=30))
    grid = result.dispatch.grid
    p_kw, q_kvar = [40, battery_kw, 4, 0], [-15, 9, 3, 20]
    grid.p_kw, grid.q_kvar = (np.repeat(np.array(values, float)[:, None], 24, axis=1) for values in (p_kw, q_kvar))
    grid.level_kwh[:] = 20
    engine = DSS.NewContext()
    engine.Text.Commands(opendss_script(case, result, hour=5))
    circuit, given = engine.ActiveCircuit, []
    for name in ("Generator.diesel_1", "Storage.battery_2", "PVSystem.renewable_3", "Capacitor.capacitor_4"):
        circuit.SetActiveElement(name)
        given.append(-complex(*circuit.ActiveCktElement.TotalPowers[:2]))
    assert given == pytest.approx([complex(*pair) for pair in zip(p_kw, q_kvar, strict=True)], abs=0.1)
    microgrid = BuiltFeeder.of(case, result)
    other_engine = ac_flow(microgrid, grid, microgrid.hours, 0, np.ones(24)).voltage_pu[:, 5]
    assert circuit.AllBusVmagPu[::3] == pytest.approx(other_engine, abs=1e-4)


def test_the_script_imports_again_with_the_designs_switching():
    case, result = hand_case(), hand_result()
    result.design.lines_built, result.design.lines_opened = ["N1"], ["L2"]
    upload = FileTree({"a.dss": opendss_script(case, result).encode()})
    feeder = feeder_of(compile_script(upload, "a.dss"))
    assert [(line["line"], line["status"], line["x_ohm"]) for line in feeder["branches"]] == [
        ("L1", "existing", 2),
        ("L2", "open", 2),
        ("N1", "existing", 2),
    ]
    assert [load["peak_kw"] for load in feeder["loads"]] == [50, 100]


def test_names_stay_apart_and_never_become_commands():
    assert dss_names(["a.1", "A_1", "a_1", "x y=2"]) == {"A_1": "A_1", "a_1": "a_1_2", "a.1": "a_1_3", "x y=2": "x_y_2"}


def test_an_hour_that_the_case_lacks_is_refused():
    with pytest.raises(InputError, match="Choose from 0 to 23"):
        opendss_script(hand_case(), hand_result(), hour=24)


def solved(case, result):
    engine = DSS.NewContext()
    engine.Text.Commands(opendss_script(case, result, hour=5))
    assert engine.ActiveCircuit.Solution.Converged
    return engine.ActiveCircuit


@pytest.mark.parametrize("phases", [None, "abc"])
def test_a_line_has_its_own_rating_or_none_and_no_load_losses_are_drawn(phases):
    def with_losses(kw):
        transformer = line("L2", "A", "B", kind="transformer", no_load_kw=kw, rating_kva=500)
        lines = [
            line("L1", "P", "A", rating_kva=1732.0508, phases=phases),
            transformer,
            line("T", "P", "A", status="open"),
        ]
        return solved(hand_case(branches=lines), hand_result())

    circuit = with_losses(3)
    for name, amps in (("Line.L1", 100), ("Line.T", 0)):
        circuit.SetActiveElement(name)
        element = circuit.ActiveCktElement
        assert (element.NormalAmps, element.EmergAmps, element.Enabled) == pytest.approx((amps, amps, amps > 0))
    assert with_losses(0).TotalPower[0] - circuit.TotalPower[0] == pytest.approx(3, rel=0.1)


def test_a_case_with_phases_is_exported_as_its_three_phase_circuit():
    case = hand_case(
        buses=[{"bus": "P"}, {"bus": "A"}, {"bus": "B", "kv": 0.4}, {"bus": "the farm"}],
        branches=[
            line("L1", "P", "A"),
            line("L2", "A", "B", kind="transformer", from_winding="delta", rating_kva=500),
            line("lateral 1", "A", "the farm", phases="c", r_ohm=6, x_ohm=3),
        ],
        loads=[load("the farm", 50), load("B", 100)],
    )
    result = hand_result()
    result.dispatch.grid.p_kw[:], result.dispatch.grid.level_kwh[:] = [[40], [-12], [4]], 20
    circuit, given_kw = solved(case, result), []
    for name in ("Generator.diesel_1", "Storage.battery_2", "PVSystem.renewable_3"):
        circuit.SetActiveElement(name)
        given_kw.append(-circuit.ActiveCktElement.TotalPowers[0])
    assert given_kw == pytest.approx([40, -12, 4], abs=0.1)
    assert [name for name in circuit.AllNodeNames if "farm" in name] == ["the_farm.3"]
    circuit.SetActiveElement("Transformer.L2")
    assert [circuit.ActiveCktElement.NormalAmps, circuit.ActiveCktElement.EmergAmps] == pytest.approx([28.8675] * 2)
    circuit.SetActiveElement("Line.lateral_1")
    assert circuit.ActiveCktElement.Losses[0] == pytest.approx(2 * (50 / 5.7735) ** 2, rel=0.11)
    again = feeder_of(compile_script(FileTree({"a.dss": opendss_script(case, result).encode()}), "a.dss"))
    assert [(row["line"], row["r_ohm"], row.get("from_winding")) for row in again["branches"]] == [
        ("L1", 1, None),
        ("lateral_1", pytest.approx(6), None),
        ("L2", pytest.approx(1), "delta"),
    ]
