"""Expected impedances are worked out by hand from the scripts."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optimizer import InputError
from optimizer.case.writing import zip_files
from optimizer.importers.circuit.conversion import feeder_of
from optimizer.importers.feeder.importing import import_feeder
from optimizer.importers.feeder_files import FeederFiles, FileTree
from optimizer.importers.feeder_options import ImportOptions
from optimizer.importers.readers.opendss import process
from optimizer.importers.readers.opendss.child import compile_script
from optimizer.importers.readers.opendss.masters import choose_master, master_scripts
from optimizer.importers.readers.opendss.tokens import parameters

BASE = """Clear
New Circuit.Test basekv=12 bus1=Src pu=1.02
New Linecode.km nphases=3 r1=0.2 x1=0.4 r0=0.6 x0=1.2 units=km
New Line.Main bus1=Src bus2=A linecode=km length=2 units=km
New Load.First bus1=A kv=12 kw=100 kvar=30
"""


def reduced(more="", files=None, upload=None, length_unit=None):
    """In this process, which is quicker."""
    upload = upload or FileTree(
        {name: text.encode() for name, text in {"Master.dss": BASE + more, **(files or {})}.items()}
    )
    circuit = compile_script(upload, "Master.dss")
    circuit.assumed_length_unit = length_unit or circuit.assumed_length_unit
    feeder = feeder_of(circuit)
    return SimpleNamespace(
        **feeder | {"notes": " ".join(feeder["notes"])},
        line={line["line"]: line for line in feeder["branches"]},
        bus={bus["bus"]: bus for bus in feeder["buses"]},
        kw=sum(load["peak_kw"] for load in feeder["loads"]),
    )


def ohms(line):
    return pytest.approx(complex(line["r_ohm"], line["x_ohm"]), rel=1e-6)


def test_a_code_per_km_on_a_line_in_metres_with_commas_and_abbreviations():
    feeder = reduced("n Line.L, A, 1E5, linec=km, len=(250 2 *), units=m\nNew Load.b, bus1=1E5, kv=12,\n~kW=50, pf=0.8")
    assert ohms(feeder.line["L"]) == 0.1 + 0.2j
    assert feeder.line["L"]["length_km"] == 0.5
    assert [feeder.loads[1][key] for key in ("bus", "peak_kw", "peak_kvar")] == ["1E5", 50, pytest.approx(37.5)]
    assert feeder.network == feeder.network | {"pcc": "Src", "nominal_kv": 12, "pcc_voltage_pu": 1.02}


def test_no_load_is_lost_to_a_repeated_name_or_to_what_a_newer_opendss_adds():
    feeder = reduced("""
        Set AllowDuplicates=yes
        New Load.First bus1=A kv=12 kw=30
        New WindGen.W bus1=A kw=10
        New Fuse.F MonitoredObj=Line.Main CurveMultiplier=65
    """)
    assert (feeder.kw, feeder.line["Main"]["device"]) == (130, "fuse")
    assert "skipped: WindGen.W" in feeder.notes and "skipped: curvemultiplier" in feeder.notes


def test_laterals_of_one_and_two_phases():
    feeder = reduced("""
        New Line.one phases=1 bus1=A.2 bus2=B.2 rmatrix=[1] xmatrix=[2] normamps=100
        New Line.two phases=2 bus1=A.1.3 bus2=C.1.3 rmatrix=[1 | 0.2 1] xmatrix=[2 | 0.8 2] normamps=100
    """)
    assert ohms(feeder.line["one"]) == 3 + 6j
    assert ohms(feeder.line["two"]) == 1.5 * (0.9 + 1.6j)
    assert [feeder.line[name]["rating_kva"] for name in ("one", "two")] == pytest.approx([692.8203, 1385.6406])


def test_transformers_refer_what_lies_behind_them_to_the_primary():
    feeder = reduced("""
        New Transformer.T buses=[A LV] kvs=[12 0.4] kvas=[500 500] %loadloss=1 xhl=4
        New Line.cable bus1=LV bus2=Shop r1=0.01 x1=0.02 r0=0.01 x0=0.02 normamps=200
        New Transformer.CT phases=1 windings=3 buses=[A.1 S.1.0 S.0.2] kvs=[6.928 0.12 0.12] kvas=[25 25 25]
        ~ %rs=[0.6 1.2 1.2] xhl=2.04 xht=2.04 xlt=1.36
        New Line.drop phases=2 bus1=S.1.2 bus2=Home.1.2 rmatrix=[0.03 | 0.01 0.03] xmatrix=[0.01 | 0 0.01] normamps=100
    """)
    assert ohms(feeder.line["T"]) == (0.01 + 0.04j) * 144 / 0.5
    assert ohms(feeder.line["cable"]) == (0.01 + 0.02j) * 30**2
    assert ohms(feeder.line["CT"]) == (0.012 + 0.017j) * 144 / 0.025
    assert ohms(feeder.line["drop"]) == 2 * (0.02 + 0.01j) * (12 / 0.24) ** 2
    ratings = [feeder.line[name]["rating_kva"] for name in ("T", "cable", "CT", "drop")]
    assert ratings == pytest.approx([500, math.sqrt(3) * 80, 25, 24])
    assert (feeder.line["T"]["kind"], feeder.line["T"]["switchable"]) == ("transformer", False)


def test_a_rating_that_the_script_never_set_is_unknown():
    feeder = reduced("""
        New Linecode.rated r1=0.1 x1=0.1 normamps=400
        New Line.coded bus1=A bus2=B linecode=rated
        New Line.copy like=coded bus1=A bus2=C
        New Line.overwritten bus1=A bus2=D normamps=600 linecode=km
        New Transformer.T buses=[A E] kvs=[12 0.4]
    """)
    ratings = {name: line["rating_kva"] for name, line in feeder.line.items()}
    rated = pytest.approx(math.sqrt(3) * 12 * 400)
    assert ratings == {"Main": None, "coded": rated, "copy": rated, "overwritten": None, "T": None}


def test_regulators_capacitors_devices_and_generation():
    bank = "\n".join(
        f"New Transformer.R{n} phases=1 buses=[A.{n} B.{n}] kvs=[6.928 6.928] kvas=[900 900] wdg=2 maxtap=1.05\n"
        f"New RegControl.R{n}\n~ transformer=R{n} winding=2"
        for n in (1, 2, 3)
    )
    feeder = reduced(f"""{bank}
        New Line.S bus1=B bus2=C switch=yes
        New Line.F bus1=C bus2=D faultrate=0.5 pctperm=50 repair=6 length=2 units=mi
        New Fuse.F monitoredobj=Line.F monitoredterm=2 switchedobj=Line.F switchedterm=2 fusecurve=unheard_of
        New Recloser.R monitoredobj=Line.Main
        New Capacitor.fixed bus1=C kv=12 kvar=300
        New Capacitor.auto bus1=D kv=12 kvar=600
        New CapControl.auto capacitor=auto element=Line.F
        New PVSystem.roof bus1=D kv=12 kva=50 pmpp=60
        New Generator.diesel bus1=D kv=12 kw=80
        New Storage.pack bus1=D kv=12 kwrated=100 kwhrated=150
        New Isource.odd bus1=D
    """)
    assert [feeder.line["R1"][key] for key in ("kind", "tap_range", "rating_kva")] == ["regulator", 0.05, 2700]
    assert [feeder.line["S"][key] for key in ("kind", "disconnector", "length_km")] == ["switch", "from", 0]
    assert [feeder.line["F"][key] for key in ("device", "device_end", "failures_per_year", "repair_hours")] == [
        "fuse",
        "to",
        0.5,
        6,
    ]
    assert feeder.line["Main"]["device"] == "recloser"
    assert [(bank["rating_kvar"], bank["switched"]) for bank in feeder.capacitors] == [(300, False), (600, True)]
    assert [unit["rating_kva"] for unit in (*feeder.renewables, *feeder.existing_units)] == [50, 80, 50]
    assert "Isource.odd" in feeder.notes


@pytest.mark.parametrize(
    "opening",
    [
        "~ enabled=no",
        "Open Line.Tie term=2",
        "open line.tie",
        "Disable Line.Tie",
        "Line.Tie.enabled=false",
        "BatchEdit Line.T.* enabled=no",
        "New SwtControl.T switchedobj=Line.Tie switchedterm=1 normal=open",
        "New SwtControl.T switchedobj=Line.Tie action=open",
        "New Fuse.T monitoredobj=Line.Tie state=[open open open]",
    ],
)
def test_an_open_tie_is_imported_as_open_with_its_impedance(opening):
    feeder = reduced(f"New Line.B Src B linecode=km length=5\nNew Line.Tie A B linecode=km length=1\n{opening}")
    assert [line["status"] for line in feeder.branches] == ["existing", "existing", "open"]
    assert ohms(feeder.line["Tie"]) == 0.2 + 0.4j
    assert "meshed" not in feeder.notes


def test_a_mesh_is_opened_and_a_dead_load_is_named():
    feeder = reduced("""
        New Line.long Src B linecode=km length=5
        New Line.short A B linecode=km length=1
        New Line.spur A Dead enabled=no
        New Load.Lost bus1=Dead kw=7
    """)
    assert {name: line["status"] for name, line in feeder.line.items()} == {
        "Main": "existing",
        "long": "open",
        "short": "existing",
    }
    assert "these were opened: long" in feeder.notes
    assert "Lost (7.0 kW)" in feeder.notes


@pytest.mark.parametrize("name", ["SUB\\More.DSS", '"C:\\Users\\me\\my feeder\\sub\\more.dss"', "./sub/more"])
def test_a_redirect_is_found_as_windows_would_find_it(name):
    files = {"sub/more.dss": "Redirect ..\\LAST.dss\nNew Load.b bus1=A kw=20", "last.dss": "New Load.c bus1=A kw=3"}
    assert reduced(f"Redirect {name}", files).kw == 123


def test_a_missing_load_shape_is_named_and_the_loads_after_it_are_kept():
    feeder = reduced("""
        New Loadshape.gone npts=8760 mult=(file=shapes/gone.csv)
        New Load.b bus1=A kw=20 yearly=gone
        New Load.c bus1=A kw=3 daily=never_defined
    """)
    assert feeder.kw == 123
    assert "shapes/gone.csv (Master.dss, row 7)" in feeder.notes
    assert "never_defined" in feeder.notes


def test_the_scripts_own_shapes_are_used():
    quarter_hours = "t,kw\n" + "".join(f"{step},{10 * (step // 4 + 1)}\n" for step in range(96))
    script = "New Loadshape.shop minterval=15 useactual=yes mult=(file=Day.csv, col=2, header=yes)"
    feeder = reduced(f"{script}\nNew Load.b bus1=A daily=shop", {"day.csv": quarter_hours})
    assert (feeder.loads[1]["peak_kw"], feeder.loads[1]["profile"]) == (240, "shop_shape")
    assert feeder.shapes["shop_shape"] == pytest.approx(np.arange(1, 25) / 24, abs=1e-6)


@pytest.mark.parametrize(
    ("command", "places", "position"),
    [
        ("Buscoords xy.csv", "src, 100, 200\nA, 300, 400", {"x": 300, "y": 400}),
        ("Buscoords xy.csv", "src -122.41 37.8\nA -122.4 37.81", {"longitude": -122.4, "latitude": 37.81}),
        ("LatLongCoords xy.csv", "src, 1, 2\nA, 3, 4", {"longitude": 4, "latitude": 3}),
        ("SetBusXY A y=6 x=5", "", {"x": 5, "y": 6}),
    ],
)
def test_coordinates(command, places, position):
    bus = reduced(command, {"xy.csv": places}).bus["A"]
    assert {key: bus[key] for key in ("x", "y", "longitude", "latitude") if key in bus} == position


def test_units_may_stand_at_loads_and_at_three_phase_primary_buses():
    feeder = reduced("""
        New Line.trunk bus1=A bus2=Trunk
        New Line.lateral phases=1 bus1=A.2 bus2=Lateral.2
        New Line.end phases=1 bus1=Lateral.2 bus2=Farm.2
        New Load.farm phases=1 bus1=Farm.2 kw=5
        New Transformer.T buses=[Trunk Low] kvs=[12 0.4]
    """)
    assert {name for name, bus in feeder.bus.items() if bus["technologies"] is None} == {"Src", "A", "Trunk", "Farm"}


def test_a_length_without_a_unit_takes_the_one_given_and_says_so():
    feeder = reduced("New Line.L A B r1=1 x1=1 length=2", length_unit="mi")
    assert (feeder.line["L"]["length_km"], feeder.line["L"]["r_ohm"]) == (3.218688, 2)
    assert "taken as mi" in feeder.notes


def test_mistakes_come_together_with_their_rows():
    with pytest.raises(InputError) as caught:
        reduced("Nwe Load.b\nNew Lode.c\nNew Line.L A B linecode=unknown\nNew Load.d kww=1\nRedirect gone.dss")
    assert [(problem.file, problem.row) for problem in caught.value.problems] == [
        ("Master.dss", row) for row in range(6, 11)
    ]
    with pytest.raises(InputError, match="taking in itself"):
        reduced("Redirect master.dss")


def test_missing_files_are_all_named_and_what_follows_from_them_is_not():
    with pytest.raises(InputError) as caught:
        reduced("Redirect Codes.dss\nNew Line.L A B linecode=lost\nRedirect Loads.dss")
    assert [problem.message.split("'")[1] for problem in caught.value.problems] == ["Codes.dss", "Loads.dss"]


def test_a_script_writes_nothing_and_loads_no_library(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    feeder = reduced(f"""
        Set DataPath={tmp_path} Editor=touch Tracecontrol=yes Recorder=yes
        New Generator.g bus1=A kw=1 userm={tmp_path}/model.so debugtrace=yes
        New Generator.h bus1=A kw=1 D=1 {tmp_path}/model.so
        New Loadshape.s npts=1 mult=[1] action=dblsave
        Solve
        Show Voltages
        Plot Circuit
        ex voltages {tmp_path}/out.csv
        Save Circuit dir={tmp_path}/saved
        DOScmd touch {tmp_path}/ran
    """)
    assert not list(tmp_path.iterdir())
    assert "generator.g, generator.h ran without one" in feeder.notes
    assert "skipped: Show, Plot, Export, Save" in feeder.notes


@pytest.mark.parametrize(
    "line",
    [
        "Redirect ../outside.dss",
        "Compile {outside}",
        "Redirect link.dss",
        "cd ..\nRedirect outside.dss",
        "New Linecode.c nphases=1 rmatrix=(file={outside})",
        "var @list=(f={outside})\nNew Transformer.t kvs=@list",
    ],
)
def test_a_script_reads_nothing_outside_its_folder(tmp_path, line):
    outside, folder = tmp_path / "outside.dss", tmp_path / "upload"
    outside.write_text("New Load.outside bus1=A kw=1")
    folder.mkdir()
    if "link" in line:
        (folder / "link.dss").symlink_to(outside)
    (folder / "Master.dss").write_text(BASE + line.format(outside=outside))
    with pytest.raises(InputError, match="not among the feeder's files|only a load shape may"):
        reduced(upload=FileTree(folder=folder))


@pytest.mark.parametrize(
    ("limit", "value", "words"), [("MAX_SECONDS", 0.01, "seconds"), ("MAX_MEMORY_BYTES", 10**6, "MB")]
)
def test_the_engine_is_stopped_at_its_limits(monkeypatch, limit, value, words):
    monkeypatch.setattr(process, limit, value)
    with pytest.raises(InputError, match=words):
        process.compile_circuit(FileTree({"a.dss": BASE.encode()}), "a.dss")


def test_the_master_is_found_among_a_folders_scripts():
    def masters(**files):
        return master_scripts(FileTree({f"{name}.dss": text.encode() for name, text in files.items()}))

    assert masters(source=BASE, all="Redirect Source.dss", loads="New Load.a") == ["all.dss"]
    assert choose_master(masters(variant=BASE, my_master=BASE, run="Redirect my_master.dss"), "") == "my_master.dss"
    with pytest.raises(InputError, match="Several scripts define a circuit: a.dss, b.dss"):
        choose_master(masters(a=BASE, b=BASE), "")


def test_a_zipped_folder_becomes_a_case_that_names_the_limits_it_breaks():
    script = BASE + "Edit Line.Main length=1 units=none r1=150 x1=300 c1=0 c0=0 normamps=2"
    files = FeederFiles.from_bytes(zip_files({"my feeder/Master.dss": script.encode("utf-16")}), "f.zip")
    imported = import_feeder(files, ImportOptions())
    linear, drop = 1.02**2 - 2 * (150 * 100 + 300 * 30) / 144_000, abs((150 + 300j) * (100 + 30j)) / 144_000
    lowest = math.sqrt((linear + math.sqrt(linear**2 - 4 * drop**2)) / 2)  # the exact solution for one line
    loading = math.hypot(100, 30) / (math.sqrt(3) * 12 * 2 * lowest)
    assert f"A ({lowest:.3f} pu)" in imported.breaches[0]
    assert f"Main ({100 * loading:.0f} %)" in imported.breaches[1]
    assert lowest - 0.011 < imported.case.network.min_voltage_pu < lowest
    raised_kva = imported.case.branches[0].rating_kva
    assert 41.5692 * loading < raised_kva < 1.06 * 41.5692 * loading
    assert f"Main from 41.5692 to {raised_kva:.0f}" in imported.case.notes[0]


def test_what_the_stored_circuit_lacks_is_named():
    feeder = reduced("""
        New Reactor.Shunt bus1=A kv=12 kvar=600
        New Line.wires phases=2 bus1=A.1.0 bus2=B.1.4
        New Reactor.rod phases=1 bus1=B.4 r=25 x=0
    """)
    assert "Shunt reactors were left out: reactor.shunt." in feeder.notes
    assert "taken as grounded at every bus: line.wires." in feeder.notes


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.text("ab1 ,=!/\"'()[]{}|.~\t"))
def test_a_rebuilt_line_has_the_values_that_were_vetted_and_no_others(line):
    vetted = [item._replace(name="key") for item in parameters(line) if item.value and "=" not in item.value]
    assert parameters(" ".join(f"key={item.quoted()}" for item in vetted)) == vetted
