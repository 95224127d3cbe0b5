"""An OpenDSS model as a circuit."""

from optimizer.importers.circuit.description import Circuit
from optimizer.importers.feeder_files import FeederFiles, Place
from optimizer.importers.feeder_options import ImportOptions
from optimizer.importers.readers.opendss.masters import choose_master, masters_among
from optimizer.importers.readers.opendss.process import compile_circuit
from optimizer.problems import listed, refuse


def recognises(files: FeederFiles) -> bool:
    return ".dss" in files.endings or bool(masters_among(files))


def read(files: FeederFiles, options: ImportOptions) -> Circuit:
    masters = masters_among(files)
    if options.pcc or options.nominal_kv:
        refuse("An OpenDSS script sets its own source and voltages.", "Leave out pcc and nominal_kv.", file=files.name)
    master = str(files.upload.find(options.master or "", Place()) or "")
    if options.master and not master:
        master = next((name for name in masters if name.casefold().endswith(f"/{options.master.casefold()}")), "")
        if not master:
            remedy = f"Use one of {listed(masters)}."
            refuse(f"There is no script '{options.master}'.", remedy, file=files.name, field="master")
    circuit = compile_circuit(files.upload, master or choose_master(masters, files.name))
    circuit.other_files = [] if master else masters[1:]
    circuit.assumed_length_unit = options.length_unit or circuit.assumed_length_unit
    return circuit
