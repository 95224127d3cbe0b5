"""Whether the closed lines form one tree, today and with what the planner has fixed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from optimizer.case.feeder import Line
from optimizer.case.record_checks import problem
from optimizer.case.schema import Case
from optimizer.problems import Problem, listed

_MOST_LOOPS_TRACED = 20


class Components:
    """Which buses are joined, as lines are added one by one."""

    def __init__(self) -> None:
        self._parent: dict[str, str] = {}

    def root(self, bus: str) -> str:
        parent = self._parent
        while parent.setdefault(bus, bus) != bus:
            parent[bus] = parent[parent[bus]]
            bus = parent[bus]
        return bus

    def join(self, first: str, second: str) -> bool:
        """False if they were joined already, so that this line closes a loop."""
        first, second = self.root(first), self.root(second)
        self._parent[second] = first
        return first != second


def topology_problems(case: Case) -> Iterator[Problem]:
    buses = {bus.bus for bus in case.buses} - {None}
    lines = {
        row: line
        for row, line in enumerate(case.branches)
        if line.from_bus in buses and line.to_bus in buses and line.from_bus != line.to_bus
    }
    yield from _loops({row: line for row, line in lines.items() if line.status == "existing"})
    if case.network.pcc not in buses:
        return
    # A line whose status was refused may be meant as closed.
    cut_off = _cut_off(case, (line for line in lines.values() if line.status in ("existing", None)))
    for rows in cut_off:
        names = [f"'{case.buses[row].bus}'" for row in rows]
        subject = f"Bus {names[0]} is" if len(names) == 1 else f"Buses {listed(names)} are"
        message = f"{subject} not connected to the PCC, '{case.network.pcc}', by closed lines."
        yield problem(message, "Add a line with status existing, or remove what is cut off.", "buses", rows[0], "bus")
    if not cut_off and case.faults.model == "path":
        yield from _fixed_tree(case, list(lines.values()))


def _loops(closed: dict[int, Line]) -> Iterator[Problem]:
    components = Components()
    closing = [row for row, line in closed.items() if not components.join(line.from_bus, line.to_bus)]
    if not closing:
        return
    import networkx

    tree = networkx.Graph()
    for row in closed.keys() - closing:
        tree.add_edge(closed[row].from_bus, closed[row].to_bus, name=closed[row].line)
    for count, row in enumerate(closing):
        line, others = closed[row], ""
        if count < _MOST_LOOPS_TRACED:
            path = networkx.shortest_path(tree, line.from_bus, line.to_bus)
            others = " with " + listed((tree.edges[edge]["name"] for edge in networkx.utils.pairwise(path)), 12)
        remedy = "The feeder runs radially: set the status of one of these lines to open."
        yield problem(f"Line '{line.line}' forms a loop of closed lines{others}.", remedy, "branches", row, "status")


def _cut_off(case: Case, lines: Iterable[Line]) -> list[list[int]]:
    """The rows of the buses in each group that the lines do not join to the PCC."""
    components = Components()
    for line in lines:
        components.join(line.from_bus, line.to_bus)
    groups = defaultdict(list)
    for row, bus in enumerate(case.buses):
        if bus.bus is not None:
            groups[components.root(bus.bus)].append(row)
    del groups[components.root(case.network.pcc)]
    return list(groups.values())


def _fixed_tree(case: Case, lines: list[Line]) -> Iterator[Problem]:
    built, opened = set(case.fixed.lines_built or ()), set(case.fixed.lines_opened or ())
    components = Components()
    for line in lines:
        if line.status == "existing" and not line.switchable:
            components.join(line.from_bus, line.to_bus)
    for line in lines:
        if line.line in built and line.status != "existing" and not components.join(line.from_bus, line.to_bus):
            message = f"Closing '{line.line}' makes a loop in which no line may be opened."
            yield problem(message, "Take it out, or make a line of that loop switchable.", "fixed", "lines_built")

    def may_close(line: Line) -> bool:
        optional = case.fixed.other_lines and (line.status == "candidate" or line.switchable)
        return line.line not in opened and (line.status in ("existing", None) or line.line in built or optional)

    for rows in _cut_off(case, filter(may_close, lines)):
        message = f"Opening these lines cuts off {listed(case.buses[row].bus for row in rows)}."
        yield problem(message, "Open fewer lines, or build one that reaches those buses.", "fixed", "lines_opened")
