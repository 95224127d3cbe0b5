"""Suggests candidate ties: short new lines that give much load a second way to the PCC.

A line's exposure is its length times the peak load below it. A tie is ranked by the exposure of the loop that it would
close, for each km of its own length. This is a shortlist; whether a tie pays is for the design to decide.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np

from mgweb.feeders.models import Feeder
from mgweb.feeders.new_lines import LineGuesser
from mgweb.feeders.services import read_rows
from mgweb.records.documents import Document
from optimizer.problems import InputError, Problem

DEFAULT_COUNT = 8
MOST_TIES = 50
NEIGHBOURS = 24
LEAST_DETOUR = 2.0  # a loop shorter than this many tie lengths only doubles an existing route
LEAST_LOOP_LINES = 3
COVERED_WORTH = 0.1  # of exposure that another tie already covers


@dataclass(frozen=True)
class Tie:
    row: Document  # with the keys of a case's line
    loop_km: float
    load_kw: float  # the most that any line of the loop carries


def suggest_ties(feeder: Feeder, count: int = DEFAULT_COUNT) -> list[Tie]:
    """The best ties first, each chosen for what the ones before it leave uncovered. Raises `InputError`."""
    guesser = LineGuesser(feeder)
    if feeder.pcc is None:
        raise InputError([Problem("The feeder has no PCC.", "Choose its bus in the feeder's settings.", field="pcc")])
    tree = Tree(feeder.pcc.name, guesser.lines, read_rows(feeder, "loads"))
    joined = {frozenset((line["from_bus"], line["to_bus"])) for line in guesser.lines}
    pairs = sorted(
        pair for pair in _nearby_pairs(guesser, tree) if frozenset(tree.names[bus] for bus in pair) not in joined
    )
    if not pairs:
        return []
    a, b = np.array(pairs).T
    fork = tree.forks(a, b)

    def over_loops(values: np.ndarray) -> np.ndarray:
        sums = tree.sums_from_root(values)
        return sums[a] + sums[b] - 2 * sums[fork]

    tie_km = np.array([guesser.length_km(tree.names[first], tree.names[second])[0] for first, second in pairs])
    loop_km = over_loops(tree.length_km)
    usable = (loop_km >= LEAST_DETOUR * tie_km) & (over_loops(np.ones(len(tree.names))) >= LEAST_LOOP_LINES)
    usable &= over_loops(tree.is_transformer) == 0  # the ends may be at different voltages
    # Even the shortest tie needs its switchgear, which counts as one typical span.
    effort_km = tie_km + (np.median(tree.length_km[1:]) or 1e-3)

    exposure = tree.length_km * tree.load_below_kw
    for line in guesser.lines:
        if line["status"] != "existing" and {line["from_bus"], line["to_bus"]} <= tree.index.keys():
            exposure[tree.loop(tree.index[line["from_bus"]], tree.index[line["to_bus"]])] *= COVERED_WORTH
    ties: list[Tie] = []
    while len(ties) < count:
        worth = np.where(usable, over_loops(exposure) / effort_km, 0)
        if worth[best := int(worth.argmax())] <= 0:
            break
        loop = tree.loop(a[best], b[best])
        exposure[loop] *= COVERED_WORTH
        usable[best] = False
        row = guesser.guess(tree.names[a[best]], tree.names[b[best]]).row
        ties.append(Tie(row, round(float(loop_km[best]), 3), round(float(tree.load_below_kw[loop].max()), 1)))
    return ties


class Tree:
    """The closed lines from the PCC. Buses are numbered parents first, and a line by the bus at its lower end."""

    def __init__(self, pcc: str, lines: Sequence[Document], loads: Sequence[Document]) -> None:
        graph = nx.Graph()
        graph.add_node(pcc)
        graph.add_edges_from((line["from_bus"], line["to_bus"], line) for line in lines if line["status"] == "existing")
        edges = list(nx.bfs_edges(graph, pcc))
        self.names = [pcc, *(bus for _, bus in edges)]
        self.index = {name: number for number, name in enumerate(self.names)}
        self.parent = np.array([0, *(self.index[above] for above, _ in edges)])
        self.length_km = np.array([0.0, *(graph.edges[edge]["length_km"] for edge in edges)])
        self.is_transformer = np.array([0.0, *(graph.edges[edge]["kind"] == "transformer" for edge in edges)])
        self.load_below_kw = np.zeros(len(self.names))
        for load in loads:
            self.load_below_kw[self.index.get(load["bus"], 0)] += load["peak_kw"]
        for bus in range(len(self.names) - 1, 0, -1):
            self.load_below_kw[self.parent[bus]] += self.load_below_kw[bus]

    def sums_from_root(self, values: np.ndarray) -> np.ndarray:
        sums = values.tolist()
        for bus, parent in enumerate(self.parent[1:].tolist(), 1):
            sums[bus] += sums[parent]
        return np.array(sums)

    def forks(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """For each pair, the bus at which their paths from the PCC part."""
        while (a != b).any():
            a, b = np.where(a > b, self.parent[a], a), np.where(b > a, self.parent[b], b)
        return a

    def loop(self, a: int, b: int) -> list[int]:
        lines = []
        while a != b:
            a, b = max(a, b), min(a, b)
            lines.append(a)
            a = self.parent[a]
        return lines


def _nearby_pairs(guesser: LineGuesser, tree: Tree) -> set[tuple[int, int]]:
    def located(*keys: str) -> Iterator[tuple[int, list[float]]]:
        for number, name in enumerate(tree.names):
            if None not in (position := [guesser.buses[name][key] for key in keys]):
                yield number, position

    geographic, schematic = dict(located("longitude", "latitude")), dict(located("x", "y"))
    known = max(geographic, schematic, key=len)
    if len({tuple(position) for position in known.values()}) < 2:
        message = "Ties are found by distance, and the connected buses have no coordinates."
        raise InputError([Problem(message, "Give them longitude and latitude, or x and y.", field="buses")])
    buses, points = list(known), np.array(list(known.values()))
    if known is geographic:
        points[:, 0] *= np.cos(np.radians(points[:, 1].mean()))
    from scipy.spatial import KDTree  # slow to import, and seldom needed

    _, nearest = KDTree(points).query(points, min(NEIGHBOURS + 1, len(buses)))
    pairs = (
        (bus, buses[other])
        for bus, others in zip(buses, nearest.tolist(), strict=True)
        for other in others
        if other < len(buses)
    )
    return {(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]}
