"""Where each bus is drawn: from its coordinates, or worked out from the lines where they are missing."""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import networkx as nx
import numpy as np

Point = tuple[float, float]
Row = Mapping[str, Any]

MERCATOR_LIMIT_DEGREES = 85.05
WIDTH_OVER_HEIGHT = 1.9


@dataclass(frozen=True)
class MapLayout:
    """Geographic points are Web Mercator, scaled so that x is the longitude."""

    kind: Literal["geographic", "schematic", "automatic"]
    points: dict[str, Point]
    estimated: frozenset[str]


def lay_out(buses: Sequence[Row], lines: Sequence[Row], pcc: str) -> MapLayout:
    geographic = {bus: mercator(*point) for bus, point in _given(buses, "longitude", "latitude").items()}
    schematic = _given(buses, "x", "y")
    known = geographic if len(geographic) >= len(schematic) else schematic
    names = [bus["bus"] for bus in buses]
    if len(names) > 1 and len(set(known.values())) < 2:  # one point gives no scale, as when every bus is at 0, 0
        return MapLayout("automatic", _tree_layout(_forest(names, lines), pcc), frozenset(names))
    missing = frozenset(names) - known.keys()
    points = _complete(_forest(names, lines), known) if missing else known
    return MapLayout("geographic" if geographic and known is geographic else "schematic", points, missing)


def mercator(longitude: float, latitude: float) -> Point:
    latitude = max(-MERCATOR_LIMIT_DEGREES, min(MERCATOR_LIMIT_DEGREES, latitude))
    return longitude, math.degrees(math.asinh(math.tan(math.radians(latitude))))


def _given(buses: Iterable[Row], east: str, north: str) -> dict[str, Point]:
    return {bus["bus"]: (bus[east], bus[north]) for bus in buses if None not in (bus.get(east), bus.get(north))}


def _forest(names: Sequence[str], lines: Sequence[Row]) -> nx.Graph:
    """Closed lines come first, so that adding a candidate does not move the drawing."""
    forest = nx.Graph()
    forest.add_nodes_from(names)
    joined = nx.utils.UnionFind(names)
    for line in sorted(lines, key=lambda line: line.get("status", "existing") != "existing"):
        a, b = line["from_bus"], line["to_bus"]
        if a in forest and b in forest and joined[a] != joined[b]:
            joined.union(a, b)
            forest.add_edge(a, b)
    return forest


def _tree_layout(forest: nx.Graph, pcc: str) -> dict[str, Point]:
    """A one-line diagram: the trunk runs straight to the right, with laterals above and below it."""
    cells: dict[str, tuple[int, int]] = {}
    rows_used = 0
    for root in [pcc, *forest] if pcc in forest else forest:
        if root not in cells:
            rows_used = _place_tree(forest, root, rows_used, cells)
    columns_used = max(column for column, _ in cells.values()) + 1
    row_height = min(1.0, columns_used / WIDTH_OVER_HEIGHT / rows_used)
    return {bus: (float(column), -row * row_height) for bus, (column, row) in cells.items()}


def _place_tree(forest: nx.Graph, root: str, row: int, cells: dict[str, tuple[int, int]]) -> int:
    """Give each leaf a row of its own, and each other bus that of its largest branch. Returns the next free row."""
    children: dict[str, list[str]] = {root: []} | dict(nx.bfs_successors(forest, root))
    depth = nx.single_source_shortest_path_length(forest, root)
    size: dict[str, int] = {}
    for bus in reversed(depth):
        size[bus] = 1 + sum(size[child] for child in children.get(bus, ()))
    stack, side = [root], 0
    while stack:
        bus = stack.pop()
        if not children.get(bus):
            cells[bus] = (depth[bus], row)
            row += 1
            continue
        trunk, *laterals = sorted(children[bus], key=size.__getitem__, reverse=True)
        stack += [*laterals[side::2], trunk, *laterals[1 - side :: 2]]
        side = (side + len(laterals)) % 2
    for bus in reversed(depth):
        if bus not in cells:
            cells[bus] = (depth[bus], cells[max(children[bus], key=size.__getitem__)][1])
    return row


def _complete(forest: nx.Graph, known: Mapping[str, Point]) -> dict[str, Point]:
    """Add the buses without coordinates: between known ones, fanned out from them, or in a tree underneath."""
    points = dict(known) or {next(iter(forest)): (0.0, 0.0)}
    points |= _interpolate(_between(forest, points), points)
    step = _typical_step(forest, points)
    _fan_out(forest, points, step)
    if loose := [bus for bus in forest if bus not in points]:
        left, bottom = (min(axis) for axis in zip(*points.values(), strict=True))
        apart = nx.Graph()
        apart.add_nodes_from(loose)
        apart.add_edges_from(forest.edges(loose))
        points |= {bus: (left + x * step, bottom + (y - 1) * step) for bus, (x, y) in _tree_layout(apart, "").items()}
    return points


def _between(forest: nx.Graph, known: Mapping[str, Point]) -> nx.Graph:
    """The forest without the branches that lead to no known bus."""
    core = forest.copy()
    ends = [bus for bus in core if core.degree(bus) <= 1]
    while ends:
        bus = ends.pop()
        if bus in core and bus not in known and core.degree(bus) <= 1:
            ends += core[bus]
            core.remove_node(bus)
    return core


def _interpolate(core: nx.Graph, known: Mapping[str, Point]) -> dict[str, Point]:
    """Put each unknown bus at the mean of its neighbours."""
    unknown = [bus for bus in core if bus not in known]
    if not unknown:
        return {}
    from scipy import sparse  # slow to import, and seldom needed
    from scipy.sparse.linalg import spsolve

    anchors = [bus for bus in core if bus in known]
    laplacian = sparse.csr_array(nx.laplacian_matrix(core, unknown + anchors), dtype=float)
    count = len(unknown)
    pull = -laplacian[:count, count:] @ np.array([known[bus] for bus in anchors])
    solved = np.reshape(spsolve(laplacian[:count, :count], pull), (count, 2))
    return {bus: (float(x), float(y)) for bus, (x, y) in zip(unknown, solved, strict=True)}


def _typical_step(forest: nx.Graph, points: Mapping[str, Point]) -> float:
    lengths = [math.dist(points[a], points[b]) for a, b in forest.edges if a in points and b in points]
    if any(lengths):
        return statistics.median(length for length in lengths if length)
    extent = max(max(axis) - min(axis) for axis in zip(*points.values(), strict=True))
    return extent / 10 or 1.0


def _fan_out(forest: nx.Graph, points: dict[str, Point], step: float) -> None:
    """Spread the unplaced neighbours of each placed bus over the widest angle that its lines leave free."""
    queue = [bus for bus in forest if bus in points]
    for bus in queue:
        if not (unplaced := [other for other in forest[bus] if other not in points]):
            continue
        x, y = points[bus]
        taken = sorted(math.atan2(points[o][1] - y, points[o][0] - x) for o in forest[bus] if o in points) or [math.pi]
        gap, start = max((b - a, a) for a, b in zip(taken, [*taken[1:], taken[0] + math.tau], strict=True))
        spread = min(gap, math.pi)
        for number, other in enumerate(unplaced, 1):
            angle = start + (gap - spread) / 2 + spread * number / (len(unplaced) + 1)
            points[other] = (x + step * math.cos(angle), y + step * math.sin(angle))
        queue += unplaced
