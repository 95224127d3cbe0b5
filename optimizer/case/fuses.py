"""The usual protection, for a feeder whose own has not been entered: a fuse at the head of each lateral."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from optimizer.case.feeder import Line
from optimizer.case.schema import Case


class _Outgoing(NamedTuple):
    """A line that is closed today, with the bus that it feeds and the load at and below that."""

    line: Line
    bus: str
    load_kw: float
    loads: int


def _outgoing_lines(case: Case) -> list[list[_Outgoing]]:
    """Those of each bus. The one that carries most load comes first, and the others head laterals."""
    import networkx  # slow to import, and seldom needed

    graph = networkx.Graph((x.from_bus, x.to_bus, {"line": x}) for x in case.branches if x.status == "existing")
    graph.add_node(case.network.pcc)
    load_kw, loads = defaultdict[str, float](float), Counter(load.bus for load in case.loads)
    for load in case.loads:
        load_kw[load.bus] += load.peak_kw
    by_bus = []
    for bus, fed in reversed(list(networkx.bfs_successors(graph, case.network.pcc))):
        lines = [_Outgoing(graph[bus][other]["line"], other, load_kw[other], loads[other]) for other in fed]
        load_kw[bus] += sum(each.load_kw for each in lines)
        loads[bus] += sum(each.loads for each in lines)
        by_bus.append(sorted(lines, key=lambda each: (-each.load_kw, each.line.line)))
    return by_bus


def protected_lines(case: Case) -> Sequence[Line]:
    """The case's lines, with the fuses that it asks to have assumed."""
    if not case.faults.assume_lateral_fuses:
        return case.branches
    fused = {
        line.line: line.model_copy(update={"device": "fuse", "device_end": "from" if line.to_bus == bus else "to"})
        for lines in _outgoing_lines(case)
        for line, bus, _, _ in lines[1:]
        if line.device == "none"
    }
    return [fused.get(line.line, line) for line in case.branches]


def lacks_protection(case: Case) -> bool:
    """Whether the feeder's protection has most likely not been entered.

    That is so with no switch at all, and with laterals but no device that parts one load from another.
    """
    if case.faults.assume_lateral_fuses:
        return False
    by_bus = _outgoing_lines(case)
    every = [each for lines in by_bus for each in lines]
    if all(each.line.device == "none" and each.line.disconnector == "none" for each in every):
        return True
    parted = any(each.line.device != "none" and 0 < each.loads < len(case.loads) for each in every)
    return not parted and any(each.loads for lines in by_bus for each in lines[1:])
