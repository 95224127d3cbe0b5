"""The steps of "Add a feeder format" in docs/architecture.md, taken for a format of one span a row."""

import subprocess
import sys

import pytest

from optimizer import InputError, load_case
from optimizer.cli import main
from optimizer.importers.circuit.description import Circuit, Conductor, FormatTerms, SpotLoad, phase_matrix
from optimizer.importers.feeder.formats import FORMATS, FeederFormat
from optimizer.importers.feeder.importing import import_feeder
from optimizer.importers.feeder_files import FeederFiles
from optimizer.importers.feeder_options import ImportOptions


def recognises(files):
    return files.endings == {".spans"}


def read(files, options):
    circuit = Circuit(name="Toy", file=files.name, terms=FormatTerms(format="Spans"), source_bus="S", source_kv=11)
    for row in files.upload.text(files.places[0]).splitlines():
        *buses, phases, km, kw = row.split()
        nodes = [1, 2, 3][: int(phases)]
        span = {"name": "-".join(buses), "buses": buses, "length": km, "length_unit": "km"}
        r_ohm, x_ohm = (phase_matrix(per_km * float(km), 0, len(nodes)) for per_km in (0.3, 0.4))
        circuit.conductors.append(Conductor(**span, nodes=nodes, r_ohm=r_ohm, x_ohm=x_ohm))
        circuit.loads.append(SpotLoad(name=f"load {buses[1]}", bus=buses[1], nodes=nodes, kw=kw, kvar=0))
    return circuit


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setitem(FORMATS, "spans", FeederFormat("a list of spans", recognises, read))
    FORMATS["tables"] = FORMATS.pop("tables")  # they come last


def test_a_registered_format_is_reduced_and_completed_like_any_other(registered, tmp_path):
    (tmp_path / "toy.spans").write_text("S A 3 2 100\nA B 1 1 20")
    assert main(["import", str(tmp_path / "toy.spans"), "--out", str(tmp_path / "case")]) == 0
    case = load_case(tmp_path / "case")
    assert (case.name, case.network.pcc, case.network.nominal_kv) == ("Toy", "S", 11)
    # One phase carries the power of three, so its balanced equivalent has three times the impedance.
    assert [(line.line, line.length_km, line.r_ohm) for line in case.branches] == [("S-A", 2, 0.6), ("A-B", 1, 0.9)]
    assert [(load.bus, load.peak_kw) for load in case.loads] == [("A", 100), ("B", 20)]
    notes = " ".join(case.notes)
    assert "From the Spans file toy.spans" in notes and "Default prices" in notes
    assert "OpenDSS" not in notes and "script" not in notes


def test_files_of_no_format_are_told_of_every_registered_one(registered):
    with pytest.raises(InputError, match="Give an OpenDSS script, a list of spans, a workbook, CSV tables or a case"):
        import_feeder(FeederFiles.from_bytes(b"%PDF", "map.pdf"), ImportOptions())


def test_the_opendss_child_process_loads_no_slow_library():
    code = "import sys, optimizer.importers.readers.opendss.child; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"networkx", "pandas", "pvlib", "pyomo", "scipy"} & set(loaded)
