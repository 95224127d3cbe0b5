"""The conductors and transformers of a line as it stands now. Its flat columns are the authority."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from optimizer.case.balancing import connection_at, no_load_kw, ohm_per_kv2, phase_ohm
from optimizer.case.elements import FREE_NEUTRAL, GROUND, Element, ElementWinding, Matrix
from optimizer.case.feeder import Line
from optimizer.case.phases import SPLIT_PHASE, nodes
from optimizer.case.wiring import Wiring, transforms, winding_at

_UNRATED_KVA = 1000.0  # only a base for percentages
_ROUNDING = 1e-6
Terminals = Sequence[tuple[int, ...]]  # of the windings that one unit has at one end


class LineElements:
    def __init__(self, wiring: Wiring, nominal_kv: float, line: Line) -> None:
        self.line, self.ohm_per_kv2 = line, complex(line.r_ohm, line.x_ohm) / nominal_kv**2
        self.buses = {"from": line.from_bus, "to": line.to_bus}
        self.supply = {end: wiring.supply[bus] for end, bus in self.buses.items()}
        feeds = {end: bus in wiring.feed and wiring.feed[bus].line.line == line.line for end, bus in self.buses.items()}
        self.near, self.far = ("to", "from") if feeds["from"] else ("from", "to")
        self.taken = nodes(wiring.line_phases(line))
        is_whole = feeds[self.far] or transforms(line)
        self.needed = nodes(self.supply[self.far].phases) if is_whole else ()  # a tie may bring only some

    def resolved(self) -> list[Element]:
        """Its own while they agree with its row and its buses, scaled to its figures. Otherwise made from the row."""
        elements = (self._scaled(self.line.elements) if self._agree(self.line.elements) else None) or self._made()
        return self._with_taps(self._with_no_load_losses(elements))

    def _agree(self, elements: Sequence[Element]) -> bool:
        line, windings = self.line, [winding for item in elements for winding in item.windings]
        near, far = ({node for item in elements for node in item.nodes_at(end)} for end in (self.near, self.far))
        if near != set(self.taken) or not far >= set(self.needed):
            return False
        if bool(windings) != (line.kind in ("transformer", "regulator")):
            return False
        if any(not math.isclose(winding.bus_kv, self.supply[winding.end].kv, rel_tol=1e-3) for winding in windings):
            return False
        connections = [connection_at(elements, end) for end in self.buses]
        if transforms(line):
            return connections == [winding_at(line, bus) for bus in self.buses.values()]
        return connections[0] == connections[1]

    def _scaled(self, elements: Sequence[Element]) -> list[Element] | None:
        wanted, scaled = self.ohm_per_kv2, list(elements)
        for _ in range(30):  # more than once only for unlike elements side by side
            found = ohm_per_kv2(scaled, self.supply["from"].level)
            pairs = [(wanted.real, max(found.real, 0)), (wanted.imag, max(found.imag, 0))]  # no row is negative
            same = [math.isclose(*pair, abs_tol=_ROUNDING * abs(wanted) + 1e-12) for pair in pairs]
            if all(same):
                return scaled
            if any(not is_same and now < 1e-15 for is_same, (_, now) in zip(same, pairs, strict=True)):
                break
            r, x = (1.0 if is_same else goal / now for is_same, (goal, now) in zip(same, pairs, strict=True))
            scaled = [_times(item, r, x) for item in scaled]
        return None

    def _made(self) -> list[Element]:
        if self.line.kind in ("transformer", "regulator"):
            units = list(self._units())
            return [self._transformer(near, far, len(units)) for near, far in units]
        size = len(self.taken)
        ohm = phase_ohm(self.ohm_per_kv2, size, self.supply["from"].level)
        ends = {self.near: self.taken, self.far: self._continued()}
        to_nodes = None if ends["to"] == ends["from"] else ends["to"]
        r_ohm, x_ohm = _diagonal(ohm.real, size), _diagonal(ohm.imag, size)
        return [Element.model_construct(nodes=ends["from"], to_nodes=to_nodes, r_ohm=r_ohm, x_ohm=x_ohm)]

    def _continued(self) -> tuple[int, ...]:
        """The far nodes of the phases taken: the same, unless the far bus calls them otherwise."""
        if set(self.needed) <= set(self.taken):
            return self.taken
        return (*self.needed, *(node for node in self.taken if node not in self.needed))[: len(self.taken)]

    def _units(self) -> Iterator[tuple[Terminals, Terminals]]:
        """The terminals at the near and the far end of each transformer of the bank."""
        taken, needed = self.taken, self.needed
        if not transforms(self.line):  # each phase has a tap of its own
            yield from (
                ([(one, GROUND)], [(other, GROUND)]) for one, other in zip(taken, self._continued(), strict=True)
            )
            return
        near, far = (winding_at(self.line, self.buses[end]) for end in (self.near, self.far))
        primary = _terminals(taken, near)
        if len(taken) == 3:
            yield [primary], [_terminals((1, 2, 3), far)]
        elif len(needed) == 3:  # an open wye and an open delta
            yield from (([(node, GROUND)], [(leg, leg + 1)]) for leg, node in enumerate(taken, start=1))
        elif self.supply[self.far].phases in SPLIT_PHASE:
            across = taken if len(taken) == 2 else primary
            yield [across], [(1, 2)] if far == "delta" else [(1, GROUND), (GROUND, 2)]
        elif len(needed) == 1 or far == "delta":
            yield [taken if len(taken) == 2 else primary], [_terminals(needed, far)]
        elif len(taken) == 2:
            yield from (([(one, GROUND)], [(other, GROUND)]) for one, other in zip(taken, needed, strict=True))
        else:
            yield [primary], [needed]

    def _transformer(self, near: Terminals, far: Terminals, units: int) -> Element:
        kva = (self.line.rating_kva or _UNRATED_KVA) / units
        percent = self.ohm_per_kv2 * units * kva / 10
        # The usual shares for a centre tap, with interleaved windings.
        r_shares, x_shares = ((0.5, 1.0, 1.0), (1.2, 1.2, 0.8)) if far[1:] else ((0.5, 0.5), (1.0,))
        windings = []
        ends = [self.near, *[self.far] * len(far)]
        for end, terminals, share in zip(ends, [*near, *far], r_shares, strict=True):
            supply = self.supply[end]
            kv = supply.kv_to_neutral if len(terminals) == 2 and GROUND in terminals else supply.kv
            given: dict[str, Any] = {"end": end, "nodes": terminals, "kv": kv, "bus_kv": supply.kv, "kva": kva}
            windings.append(ElementWinding.model_construct(**given, r_percent=share * percent.real))
        return Element.model_construct(windings=tuple(windings), x_percent=tuple(x * percent.imag for x in x_shares))

    def _with_no_load_losses(self, elements: list[Element]) -> list[Element]:
        wanted, found = self.line.no_load_kw, no_load_kw(elements)
        kva = sum(item.windings[0].kva for item in elements if item.windings)
        if not kva or math.isclose(wanted, found, rel_tol=_ROUNDING):
            return elements
        percents = [item.no_load_percent * wanted / found if found else 100 * wanted / kva for item in elements]
        return [item.model_copy(update={"no_load_percent": x}) for item, x in zip(elements, percents, strict=True)]

    def _with_taps(self, elements: list[Element]) -> list[Element]:
        is_regulator = self.line.kind == "regulator"
        if is_regulator == any(winding.regulated for item in elements for winding in item.windings):
            return elements

        def marked(winding: ElementWinding) -> ElementWinding:
            return winding.model_copy(update={"regulated": is_regulator and winding.end == "to"})

        return [item.model_copy(update={"windings": tuple(map(marked, item.windings))}) for item in elements]


def _terminals(live: tuple[int, ...], connection: str) -> tuple[int, ...]:
    if connection == "delta" and len(live) > 1:
        return live
    return (*live, FREE_NEUTRAL if connection == "wye" and len(live) == 3 else GROUND)


def _diagonal(value: float, size: int) -> Matrix:
    return tuple(tuple(value * (row == column) for column in range(size)) for row in range(size))


def _times(element: Element, r: float, x: float) -> Element:
    return element.model_copy(
        update={
            "r_ohm": tuple(tuple(r * value for value in row) for row in element.r_ohm),
            "x_ohm": tuple(tuple(x * value for value in row) for row in element.x_ohm),
            "windings": tuple(item.model_copy(update={"r_percent": r * item.r_percent}) for item in element.windings),
            "x_percent": tuple(x * value for value in element.x_percent),
        }
    )
