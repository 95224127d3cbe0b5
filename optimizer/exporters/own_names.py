"""The names of a user's OpenDSS model, as they may be written into a script, and names for what a design adds to it."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NoReturn

from optimizer.assess.three_phase.network import CircuitScript, EngineElement
from optimizer.case import Case
from optimizer.case.feeder import Line
from optimizer.exporters.dss_text import dss_names
from optimizer.problems import refuse

PREFIX = "mgp_"  # of all that an overlay adds
BRANCH_CLASSES = ("line", "transformer", "autotrans", "reactor", "capacitor")
_NEEDS_NO_QUOTES = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.:()#+$&-]*")


def own_element(name: str, classes: Iterable[str]) -> str:
    """Such as `Load.671`, as one word of a command."""
    kind, _, rest = name.partition(".")
    if kind.lower() not in classes or not rest:
        _refuse_name(name, f"an element of the class {' or '.join(classes)}, written as Class.name")
    return _one_word(name)


def _one_word(text: str) -> str:
    """Within quotes, the engine takes everything as it is up to the next quote or the end of the line."""
    if '"' in text or not text.isprintable() or text.startswith("@"):
        _refuse_name(text, "a name that can be written into a script")
    return text if _NEEDS_NO_QUOTES.fullmatch(text) else f'"{text}"'


def _refuse_name(name: str, wanted: str) -> NoReturn:
    remedy = "Correct that source_name in the case, or import the model again."
    refuse(f"The source_name {name!r} is not {wanted}.", remedy, field="source_name")


def _star_points(case: Case) -> dict[str, str]:
    """Buses that an import puts inside three-winding transformers. The model lacks them, yet they are not new."""
    legs = Counter(
        (bus, element.source_name)
        for line in case.branches
        for element in line.elements
        if element.windings and element.source_name
        for bus in (line.from_bus, line.to_bus)
    )
    unnamed = {bus.bus for bus in case.buses if not bus.source_name}
    return dss_names(bus for (bus, _), count in legs.items() if count == 3 and bus in unnamed)


class OverlayCircuit(CircuitScript):
    """Commands in the user's names."""

    def __init__(self, case: Case) -> None:
        own = {bus.bus: bus.source_name for bus in case.buses if bus.source_name} | _star_points(case)
        self.new_buses = dss_names(bus.bus for bus in case.buses if bus.bus not in own)
        self.prefix = PREFIX
        while any(name.lower().startswith(self.prefix) for name in own.values()):  # a model with an overlay in it
            self.prefix += "_"
        super().__init__(case, own | {bus: f"{self.prefix}bus_{name}" for bus, name in self.new_buses.items()})
        self._line_names = dss_names(line.line for line in case.branches if self.is_new(line))

    def is_new(self, line: Line) -> bool:
        """Whether the user's model lacks it. An import names no elements where it had to change a branch's phases."""
        if self.new_buses.keys() & {line.from_bus, line.to_bus} or line.status == "candidate":
            return True
        return line.status == "open" and not any(element.source_name for element in line.elements)

    def elements(self, line: Line) -> list[EngineElement]:
        elements = super().elements(line)
        if not self.is_new(line):
            return elements
        name = f"{self.prefix}{self._line_names[line.line]}"
        return [x._replace(name=f"{x.name.partition('.')[0]}.{name}_{n}") for n, x in enumerate(elements, start=1)]

    def bus_nodes(self, bus: str, live: Iterable[int]) -> str:
        if "." in self.bus_names[bus]:
            _refuse_name(self.bus_names[bus], "a bus's name, which has no dot")
        return _one_word(super().bus_nodes(bus, live))
