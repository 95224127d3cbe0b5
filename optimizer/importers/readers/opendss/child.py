"""The process in which a script is read and the engine runs. It takes a request on stdin and answers on stdout."""

import os
import pickle
import sys

from dss import DSS, DSSException
from pydantic_core import to_json

from optimizer.importers.circuit.description import Circuit
from optimizer.importers.feeder_files import FileTree, Place
from optimizer.importers.readers.opendss.extraction import Extraction
from optimizer.importers.readers.opendss.script import Script
from optimizer.importers.readers.opendss.vetting import Gate
from optimizer.problems import InputError, Problem, refuse

MAX_SHAPES = 24  # each becomes a profile of the case


def run_script(upload: FileTree, master: str) -> Gate:
    """The gate to an engine that holds the script's circuit."""
    engine = DSS.NewContext()
    engine.AllowEditor = engine.AllowDOScmd = engine.AllowForms = engine.AllowChangeDir = False
    verbs = [engine.Executive.Command(index + 1).lower() for index in range(engine.Executive.NumCommands)]
    script = Script(upload, verbs)
    gate = Gate(engine, script)
    for command in script.commands(Place(master)):
        gate.run(command)
    gate.finish()
    if not gate.has_circuit:
        refuse("There is no New Circuit command.", "Import the master script, with all of its files.", file=master)
    return gate


def compile_script(upload: FileTree, master: str) -> Circuit:
    gate = run_script(upload, master)
    circuit, script = Extraction(gate).read(), gate.script
    for shape in gate.shapes.values():
        shape.name_missing_files(script)
    script.look_for_positions(Place(master).parent, {name for name in gate.spellings if "." not in name})
    shapes = _used_shapes(circuit, gate)
    known = {"positions": script.positions, "geographic": script.geographic, "spellings": gate.spellings}
    return circuit.model_copy(update={**known, "file": master, "shapes": shapes, "notes": script.remarks.notes(8)})


def _used_shapes(circuit: Circuit, gate: Gate) -> dict[str, list[float]]:
    used = [name for name in dict.fromkeys(load.shape for load in circuit.loads) if name in gate.shapes]
    shapes, remark = {}, gate.script.remarks.add
    for name in used:
        if len(used) > MAX_SHAPES:
            remark(f"Loads have more than {MAX_SHAPES} shapes, so typical ones stand in for {{}}.", name)
        elif values := gate.shapes[name].hourly(gate.script):
            shapes[name] = values
        else:
            remark("Typical shapes stand in for those that give no whole day or year of values: {}.", name)
    return shapes


def _limit_resources(seconds: float, memory_bytes: int) -> None:
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (int(seconds) + 5,) * 2)  # in case the parent is gone
        if sys.platform == "linux":
            resource.setrlimit(resource.RLIMIT_DATA, (2 * memory_bytes,) * 2)


def main() -> None:
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # the engine prints
    upload, master, seconds, memory_bytes = pickle.load(sys.stdin.buffer)
    _limit_resources(seconds, memory_bytes)
    try:
        reply = compile_script(upload, master).model_dump_json().encode()
    except InputError as error:
        reply = to_json(error.problems)
    except DSSException as error:
        message = f"OpenDSS cannot build the circuit: {' '.join(str(error.args[-1]).split())[:300]}"
        reply = to_json([Problem(message, "Check that the script solves in OpenDSS.", master)])
    answer.write(reply)
    answer.close()


if __name__ == "__main__":
    main()
