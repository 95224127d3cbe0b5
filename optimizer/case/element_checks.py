"""Whether an element's parts fit together. Any field may be None, if it was refused on its own."""

from collections.abc import Iterator

from optimizer.case.elements import Element, ElementWinding
from optimizer.problems import Problem

_OR_CLEAR = " Or clear the line's elements, so that its other columns stand alone."


def _problem(message: str, remedy: str, *path: str | int) -> Problem:
    return Problem(message, remedy + _OR_CLEAR, path=path)


def element_problems(element: Element) -> Iterator[Problem]:
    if element.nodes is None:
        return
    if bool(element.nodes) == bool(element.windings):
        yield _problem("An element is either conductors or a transformer.", "Give it nodes or windings.", "nodes")
    elif element.nodes:
        yield from _conductor_problems(element)
    else:
        yield from _transformer_problems(element)


def _conductor_problems(element: Element) -> Iterator[Problem]:
    size = len(element.nodes)
    for key in ("nodes", "to_nodes"):
        nodes = getattr(element, key)
        if nodes is not None and not len(set(nodes)) == len(nodes) == size:
            yield _problem("Each conductor needs a node of its own.", f"Give {min(size, 3)} different nodes.", key)
    for key in ("r_ohm", "x_ohm", "b_microsiemens"):
        matrix = getattr(element, key)
        if matrix is None or (not matrix and key == "b_microsiemens"):
            continue
        if [len(row) for row in matrix] != [size] * size:
            yield _problem(f"The matrix is not {size} by {size}.", "Give a row and a column for each node.", key)
        elif any(abs(matrix[i][j] - matrix[j][i]) > 1e-6 * abs(matrix[i][i]) for i in range(size) for j in range(i)):
            yield _problem("The matrix is not symmetric.", "Give each mutual term on both sides of the diagonal.", key)


def _transformer_problems(element: Element) -> Iterator[Problem]:
    windings = element.windings
    if any(None in (winding.end, winding.nodes) for winding in windings):
        return
    if [winding.end == windings[0].end for winding in windings] not in ([True, False], [True, False, False]):
        remedy = "Give one winding at one end, and then one or two at the other."
        yield _problem("The windings do not join the two ends.", remedy, "windings")
    elif element.x_percent is not None and len(element.x_percent) != (count := 1 if len(windings) == 2 else 3):
        yield _problem("Each pair of windings needs a reactance.", f"Give {count}.", "x_percent")
    if unsound := [row for row, winding in enumerate(windings) if not is_connectable(winding)]:
        remedy = "Give two terminals, three phases, or phases and then 0 or 4, each only once."
        yield _problem("These are not the terminals of a winding.", remedy, "windings", unsound[0], "nodes")
    elif len({winding.phase_count for winding in windings}) > 1:
        yield _problem("The windings differ in their number of phases.", "Give each the same number.", "windings")


def is_connectable(winding: ElementWinding) -> bool:
    nodes, live = winding.nodes, winding.live_nodes
    return bool(live) and 2 <= len(nodes) == len(set(nodes)) and (len(nodes) == 2 or live in (nodes, nodes[:-1]))
