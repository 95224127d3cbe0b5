"""The usual protection, for a feeder whose own has not been entered: a fuse at the head of each lateral."""

from collections import defaultdict
from collections.abc import Sequence

from optimizer.case.feeder import Line
from optimizer.case.schema import Case


class _Feeder:
    """Today's closed lines, from the PCC down."""

    def __init__(self, case: Case) -> None:
        touching = defaultdict(list)
        for line in case.branches:
            if line.status == "existing":
                touching[line.from_bus].append((line.to_bus, line))
                touching[line.to_bus].append((line.from_bus, line))
        self.below: dict[str, list[tuple[str, Line]]] = {}
        order, seen = [case.network.pcc], {case.network.pcc}
        for bus in order:
            self.below[bus] = [(other, line) for other, line in touching[bus] if other not in seen]
            order += [other for other, _ in self.below[bus]]
            seen.update(other for other, _ in self.below[bus])
        self.load_kw, self.loads = defaultdict[str, float](float), defaultdict[str, int](int)
        for load in case.loads:
            self.load_kw[load.bus] += load.peak_kw
            self.loads[load.bus] += 1
        for bus in reversed(order):
            self.load_kw[bus] += sum(self.load_kw[other] for other, _ in self.below[bus])
            self.loads[bus] += sum(self.loads[other] for other, _ in self.below[bus])

    def lateral_heads(self) -> list[tuple[str, Line]]:
        """At each fork, every line but the one that carries most load, with the bus that it feeds."""
        by_load = (
            sorted(lines, key=lambda pair: (-self.load_kw[pair[0]], pair[1].line)) for lines in self.below.values()
        )
        return [head for lines in by_load for head in lines[1:]]


def protected_lines(case: Case) -> Sequence[Line]:
    """The case's lines, with the fuses that it asks to have assumed."""
    if not case.faults.assume_lateral_fuses:
        return case.branches
    fused = {
        line.line: line.model_copy(update={"device": "fuse", "device_end": "from" if line.to_bus == bus else "to"})
        for bus, line in _Feeder(case).lateral_heads()
        if line.device == "none"
    }
    return [fused.get(line.line, line) for line in case.branches]


def lacks_protection(case: Case) -> bool:
    """Whether the feeder's protection has most likely not been entered.

    That is so with no switch at all, and with laterals but no device that parts one load from another.
    """
    if case.faults.assume_lateral_fuses:
        return False
    feeder = _Feeder(case)
    lines = [pair for pairs in feeder.below.values() for pair in pairs]
    if all(line.device == "none" and line.disconnector == "none" for _, line in lines):
        return True
    parted = any(line.device != "none" and 0 < feeder.loads[bus] < len(case.loads) for bus, line in lines)
    return not parted and any(feeder.loads[bus] for bus, _ in feeder.lateral_heads())
