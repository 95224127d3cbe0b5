"""The reference is always OpenDSS's solution of a script: the imported one, or that script with the same edit."""

import pytest

from optimizer import parse_case
from optimizer.exporters.own_names import OverlayCircuit
from optimizer.importers.circuit.conversion import case_of, feeder_of
from optimizer.importers.feeder_files import FeederFiles, FileTree
from optimizer.importers.readers.opendss.child import compile_script
from optimizer.importers.readers.opendss.masters import choose_master, masters_among
from tests.optimizer.assess.by_hand import CASE
from tests.optimizer.feeders.fidelity import both_circuits, differences, through_files

# A weak source and an unbalanced line, so that every sequence of what follows matters.
TRUNK = """Clear
New Circuit.Test basekv=12.47 bus1=Src pu=1.02 r1=0.3 x1=1.2 r0=0.9 x0=2.5
New Linecode.pole nphases=3 units=km rmatrix=[0.4 | 0.1 0.41 | 0.09 0.1 0.42] xmatrix=[0.7 | 0.3 0.68 | 0.25 0.28 0.72]
~ cmatrix=[90 | -20 95 | -10 -15 88]
New Line.Main bus1=Src bus2=A linecode=pole length=4 units=km
New Load.Uneven phases=1 bus1=A.2 kv=7.2 kw=500 kvar=150
"""
BETWEEN_PHASES = """
New Load.ab phases=1 bus1=B.1.2 conn=delta kv={kv} kw=120 kvar=40
New Load.motor bus1=B conn=delta kv={kv} kw=150 kvar=70
"""
TO_NEUTRAL = BETWEEN_PHASES + "New Load.c phases=1 bus1=B.3 kv={kv} kw=90 kvar=20\n"
SERVICE = """
New Line.drop phases=2 bus1=S.1.2 bus2=Home.1.2 rmatrix=[0.03 | 0.01 0.03] xmatrix=[0.012 | 0.004 0.012]
New Load.leg1 phases=1 bus1=Home.1 kv=0.12 kw=9 kvar=2
New Load.leg2 phases=1 bus1=Home.2 kv=0.12 kw=3 kvar=1
New Load.both phases=1 bus1=Home.1.2 kv=0.24 kw=8 kvar=2
New Load.halves phases=2 bus1=Home.1.2 kv=0.208 kw=4 kvar=1
"""
CENTRE_TAP = "phases=1 windings=3 kvas=[25 25 25] %rs=[0.6 1.2 1.2] xhl=2.04 xht=2.04 xlt=1.36 %noloadloss=0.3"


def bank(conns, more="", loads=TO_NEUTRAL, buses="A B"):
    size = "kvs=[12.47 0.48] kvas=[500 500] xhl=5 %loadloss=1.2 %noloadloss=0.2 %imag=0.5"
    return f"New Transformer.T buses=[{buses}] conns=[{conns}] {size} {more}" + loads.format(kv=0.48)


def three_windings(conns):
    size = "kvs=[12.47 0.48 4.16] kvas=[500 400 200] xhl=5 xht=4 xlt=10"
    return f"New Transformer.T windings=3 buses=[A B C] conns=[{conns}] {size}" + TO_NEUTRAL.format(kv=0.48)


def units(*buses, conns, kvs, more=""):
    size = f"conns=[{conns}] kvs=[{kvs}] kvas=[300 300] xhl=2 {more}"
    return "".join(f"New Transformer.U{n} phases=1 buses=[{pair}] {size}\n" for n, pair in enumerate(buses))


def controls(count, ratio):
    return "".join(
        f"New RegControl.U{n} transformer=U{n} winding=2 vreg=125 band=1 ptratio={ratio}\n" for n in range(count)
    )


LATERAL = """
New Line.side phases=1 bus1=A.{0} bus2=L.{0} rmatrix=[{1}] xmatrix=[{2}] cmatrix=[0]
New Load.farm phases=1 bus1=L.{0} kv=7.2 kw=200 kvar=50
"""
SCRIPTS = {
    "wye-wye": bank("wye wye"),
    "delta-wye": bank("delta wye"),
    "delta-wye that leads": bank("delta wye", "leadlag=lead"),
    "delta-wye with a fixed tap": bank("delta wye", "taps=[0.975 1]"),
    "wye-delta": bank("wye delta", loads=BETWEEN_PHASES),
    "ungrounded wye-delta": bank("wye delta", loads=BETWEEN_PHASES, buses="A.1.2.3.4 B"),
    "delta-delta": bank("delta delta", loads=BETWEEN_PHASES),
    "written from its low side": "New Transformer.T buses=[B A] conns=[wye delta] kvs=[0.48 12.47] kvas=[500 500] xhl=5"
    + TO_NEUTRAL.format(kv=0.48),
    "three windings": three_windings("delta wye wye") + "New Load.third phases=1 bus1=C.1 kv=2.4 kw=200 kvar=80",
    "buried tertiary": three_windings("wye wye delta"),
    "delta tertiary": three_windings("delta wye delta") + "New Load.third phases=1 bus1=C.1.2 kv=4.16 kw=90",
    "loaded tertiary": three_windings("wye wye delta") + "New Load.third phases=1 bus1=C.1.2 kv=4.16 kw=90",
    "open wye, open delta": units("A.1 B.1.2", "A.2 B.2.3", conns="wye delta", kvs="7.2 0.48")
    + BETWEEN_PHASES.format(kv=0.48),
    "three units in delta-wye": units("A.1.2 B.1", "A.2.3 B.2", "A.3.1 B.3", conns="delta wye", kvs="12.47 0.277")
    + TO_NEUTRAL.format(kv=0.48),
    "wye regulators": units("A.1 B.1", "A.2 B.2", "A.3 B.3", conns="wye wye", kvs="7.2 7.2")
    + controls(3, 60)
    + TO_NEUTRAL.format(kv=12.47),
    "open-delta regulators": units("A.1.2 B.1.2", "A.3.2 B.3.2", conns="delta delta", kvs="12.47 12.47")
    + controls(2, 104)
    + "New Line.jumper phases=1 bus1=A.2 bus2=B.2 r1=1e-3 r0=1e-3 x1=0 x0=0 c1=0 c0=0"
    + BETWEEN_PHASES.format(kv=12.47),
    "tap changer": bank("delta wye") + "New RegControl.T transformer=T winding=2 vreg=124 band=1 ptratio=2.31",
    "centre tap": f"New Transformer.CT {CENTRE_TAP} buses=[A.3 S.1.0 S.0.2] kvs=[7.2 0.12 0.12]" + SERVICE,
    "centre tap between phases": f"New Transformer.CT {CENTRE_TAP} buses=[A.1.3 S.1.0 S.0.2] kvs=[12.47 0.12 0.12]"
    + SERVICE,
    "parallel lines": "New Line.second bus1=A bus2=Src r1=2 x1=1 r0=4 x0=5 c1=0 c0=0",
    "a line for each phase": "".join(
        f"New Line.p{n} phases=1 bus1=A.{n} bus2=B.{n} rmatrix=[{n}] xmatrix=[2]\n" for n in (1, 2, 3)
    )
    + TO_NEUTRAL.format(kv=12.47),
    "phases out of order": "New Line.two phases=2 bus1=A.3.1 bus2=B.3.1 rmatrix=[1 | 0.2 3] xmatrix=[2 | 0.8 4]\n"
    "New Load.c phases=1 bus1=B.3 kv=7.2 kw=300",
    "rolled phases": "New Line.roll bus1=A.1.2.3 bus2=B.2.3.1 linecode=pole length=2" + TO_NEUTRAL.format(kv=12.47),
    "series reactor": "New Reactor.R bus1=A bus2=B r=0.2 x=6" + TO_NEUTRAL.format(kv=12.47),
    "series capacitor": "New Capacitor.C bus1=A bus2=B kv=12.47 kvar=30000" + TO_NEUTRAL.format(kv=12.47),
    "reduced neutral": "New WireData.w gmrac=0.0074 rac=0.19 diam=1.8 gmrunits=m runits=km radunits=cm\n"
    "New LineGeometry.g nconds=4 nphases=3 reduce=yes\n"
    + "".join(f"~ cond={n} wire=w x={x} h={h} units=m\n" for n, x, h in [(1, 0, 9), (2, 1, 9), (3, 2, 9), (4, 1, 7)])
    + "New Line.four bus1=A bus2=B geometry=g length=3 units=km"
    + TO_NEUTRAL.format(kv=12.47),
    "grounded neutral wire": "New Line.wires phases=2 bus1=A.1.0 bus2=L.1.4 rmatrix=[2 | 0.5 3] xmatrix=[3 | 1 3]\n"
    "New Reactor.rod phases=1 bus1=L.4 bus2=L.0 r=0.001 x=0\nNew Load.farm phases=1 bus1=L.1.4 kv=7.2 kw=300",
    "neutral wire as the return": "New Line.wires phases=2 bus1=A.1.0 bus2=L.1.4 rmatrix=[2|0.5 3] xmatrix=[3|1 3]\n"
    "New Load.farm phases=1 bus1=L.1.4 kv=7.2 kw=300",
    "neutral resistor": bank("delta wye", "wdg=2 rneut=0.02", buses="A B.1.2.3.4"),
    "neutral reactor": bank("delta wye", buses="A B.1.2.3.4") + "New Reactor.N phases=1 bus1=B.4 r=0 x=0.03",
    "capacitors and units": "New Capacitor.d bus1=A conn=delta kv=12.47 kvar=300\n"
    "New Capacitor.c phases=1 bus1=A.3 kv=7.62 kvar=200\n"
    "New PVSystem.roof phases=1 bus1=A.1 kv=7.2 kva=200 pmpp=200\nNew Generator.g bus1=A conn=delta kv=12.47 kw=150",
    "an open point for each phase": """
        New Line.north phases=1 bus1=A.2 bus2=M.2 rmatrix=[2] xmatrix=[1]
        New Line.south phases=1 bus1=Src.1 bus2=N.1 rmatrix=[3] xmatrix=[1]
        New Line.shared phases=2 bus1=M.1.2 bus2=N.1.2 rmatrix=[1 | 0 1] xmatrix=[1 | 0 1]
        New Load.a phases=1 bus1=M.1 kv=7.2 kw=300
        New Load.b phases=1 bus1=N.2 kv=7.2 kw=200
    """,
}


def upload_of(script):
    return FileTree({"a.dss": (TRUNK + script).encode()})


def document_of(script):
    """With one flat day, since making a year takes longer than all the rest."""
    feeder = feeder_of(compile_script(upload_of(script), "a.dss"))
    del feeder["shapes"]
    loads = [load | {"customer_class": "homes", "profile": "flat"} for load in feeder["loads"]]
    renewables = [unit | {"profile": "sun"} for unit in feeder["renewables"]]
    existing = [unit | {"technology": "diesel"} for unit in feeder["existing_units"]]
    return CASE | feeder | {"loads": loads, "renewables": renewables, "existing_units": existing}


def assert_same(document, script, within_pu=1e-5, loss_share=1e-3):
    case = parse_case(document)
    assert through_files(case) == case
    worst_pu, loss_error = differences(*both_circuits(case, upload_of(script), "a.dss"))
    assert worst_pu < within_pu and abs(loss_error) < loss_share


def row_of(document, name):
    return next(line for line in document["branches"] if line["line"] == name)


@pytest.mark.parametrize("name", SCRIPTS)
def test_the_stored_circuit_is_the_scripts(name):
    assert_same(document_of(SCRIPTS[name]), SCRIPTS[name])


@pytest.mark.parametrize(
    "name",
    ["wye-wye", "delta-wye", "wye-delta", "ungrounded wye-delta", "delta-delta", "open wye, open delta", "centre tap"]
    + ["centre tap between phases", "written from its low side"],
)
def test_a_transformers_flat_columns_alone_give_its_circuit(name):
    """As they do in a planner's tables, which have no magnetising current."""
    script = SCRIPTS[name].replace("%imag=0.5", "")
    document = document_of(script)
    for line in document["branches"]:
        if line.get("kind") == "transformer":
            del line["elements"]
    assert_same(document, script, within_pu=1e-4)


def test_an_edited_impedance_scales_the_matrices():
    document = document_of(SCRIPTS["delta-wye"])
    main, transformer = row_of(document, "Main"), row_of(document, "T")
    main.update(r_ohm=2 * main["r_ohm"], x_ohm=2 * main["x_ohm"])
    transformer.update(x_ohm=transformer["x_ohm"] * 7 / 5, no_load_kw=3)
    edits = """
        Edit Line.Main rmatrix=[0.8 | 0.2 0.82 | 0.18 0.2 0.84] xmatrix=[1.4 | 0.6 1.36 | 0.5 0.56 1.44]
        Edit Transformer.T xhl=7 %noloadloss=0.6
    """
    assert_same(document, SCRIPTS["delta-wye"] + edits)


def test_an_edited_winding_counts():
    document = document_of(SCRIPTS["wye-wye"])
    row_of(document, "T")["from_winding"] = "delta"
    assert_same(document, SCRIPTS["delta-wye"].replace("%imag=0.5", ""))


def test_a_lateral_moves_to_another_phase():
    document = document_of(LATERAL.format(1, 2, 3))
    for row in (row_of(document, "side"), document["buses"][-1], document["loads"][-1]):
        row["phases"] = "c"
    assert_same(document, LATERAL.format(3, 2, 3))


def test_a_line_is_split_at_a_new_bus_with_a_load():
    document = document_of(LATERAL.format(1, 2, 3))
    side = row_of(document, "side")
    side.update(r_ohm=side["r_ohm"] / 2, x_ohm=side["x_ohm"] / 2)
    document["branches"].append(side | {"line": "rest", "from_bus": "Mid"})
    side["to_bus"] = "Mid"
    document["buses"].append({"bus": "Mid", "source_name": "Mid"})
    document["loads"].append(document["loads"][-1] | {"bus": "Mid", "phases": None})
    edits = """
        Edit Line.side bus2=Mid.1
        New Line.rest phases=1 bus1=Mid.1 bus2=L.1 rmatrix=[1] xmatrix=[1.5] cmatrix=[0]
        New Load.mid phases=1 bus1=Mid.1 kv=7.2 kw=200 kvar=50
    """
    assert_same(document, LATERAL.format(1, 1, 1.5) + edits)


def test_a_new_line_has_its_balanced_impedance_on_its_own_phases():
    document = document_of("")
    ends = {"line": "side", "from_bus": "A", "to_bus": "L", "length_km": 1, "phases": "c"}
    document["branches"].append(ends | {"r_ohm": 3 * 2, "x_ohm": 3 * 3})
    document["buses"].append({"bus": "L", "source_name": "L"})
    document["loads"].append(document["loads"][0] | {"bus": "L", "phases": None, "peak_kw": 200, "peak_kvar": 50})
    assert_same(document, LATERAL.format(3, 2, 3))


def test_the_users_own_names_are_kept():
    document = document_of(SCRIPTS["open-delta regulators"])
    names = [element["source_name"] for line in document["branches"] for element in line["elements"]]
    assert names == ["Line.Main", "Transformer.U0", "Transformer.U1", "Line.jumper"]
    assert [load["source_name"] for load in document["loads"]] == ["Load.Uneven", "Load.ab", "Load.motor"]


def test_a_three_winding_transformer_is_one_thing_to_the_planner():
    case = parse_case(document_of(SCRIPTS["buried tertiary"]))
    assert [line.failures_per_year for line in case.branches if line.kind == "transformer"] == [0.015, 0, 0]
    assert [bus.technologies for bus in case.buses if bus.bus == "T (star)"] == [()]
    assert not any(map(OverlayCircuit(case).is_new, case.branches))


# Buses, loads and kW are as the engine compiles them. Five buses of ckt24 are fed from two sides, and count twice.
@pytest.mark.parametrize(
    ("folder", "master", "buses", "loads", "kw"),
    [
        ("ieee13", None, 16, 15, 3466.0),
        ("ieee34", "34Bus/ieee34Mod1.dss", 37, 68, 1769.0),
        ("ieee37", None, 39, 30, 2457.0),
        ("ieee123", None, 132, 91, 3490.0),
        ("smartds_p4udt0", None, 70, 28, 1087.3),
        ("european_lv", None, 907, 55, 55.0),
        ("epri_ckt5", None, 2998, 1379, 7132.9),
        ("ieee8500", None, 4876, 1177, 10773.2),
        ("epri_ckt24", None, 6058 + 5, 3891, 50941.7),
    ],
)
def test_real_feeders_keep_their_load_voltages_and_losses(shared_data, folder, master, buses, loads, kw):
    files = FeederFiles.from_path(shared_data / "feeders" / folder)
    master = master or choose_master(masters_among(files), folder)
    case = through_files(case_of(compile_script(files.upload, master)).model_copy(update={"year": None}))
    assert (len(case.buses), len(case.loads)) == (buses, loads)
    assert sum(load.peak_kw for load in case.loads) == pytest.approx(kw, abs=0.05)
    worst_pu, loss_error = differences(*both_circuits(case, files.upload, master))
    assert worst_pu < 0.002 and abs(loss_error) < 0.02
