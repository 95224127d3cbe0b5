"""Suggests candidate ties: short new lines that give much load a second way to the PCC.

A line's exposure is its length times the peak load below it. A tie is ranked by the exposure of the loop that it would
close, for each km of its own length. This is a shortlist; whether a tie pays is for the design to decide.
With phases, a tie counts only the lines whose place it could take: those with the same phases and voltage.
"""

from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from optimizer.case.drafts import draft_line
from optimizer.case.wiring import Supply, transforms
from optimizer.problems import refuse
from optimizer.suggestions.new_lines import LineGuesser, Rows

DEFAULT_COUNT = 8
MOST_TIES = 50
NEIGHBOURS = 24
LEAST_DETOUR = 2.0  # a loop shorter than this many tie lengths only doubles an existing route
LEAST_LOOP_LINES = 3
COVERED_WEIGHT = 0.1  # of exposure that another tie already covers


@dataclass(frozen=True)
class Tie:
    row: dict[str, Any]  # with the keys of a case's line
    loop_km: float
    load_kw: float  # the most that any line of the loop carries


def suggest_ties(guesser: LineGuesser, loads: Rows, pcc: str, count: int = DEFAULT_COUNT) -> list[Tie]:
    """The best ties first, each chosen for what the ones before it leave uncovered. Raises `InputError`."""
    # A draft may have loops and loose buses, so this follows the shortest ways from the PCC.
    # Buses are numbered parents first, and a line by the bus at its lower end.
    graph = nx.Graph()
    graph.add_node(pcc)
    graph.add_edges_from(
        (line["from_bus"], line["to_bus"], line) for line in guesser.lines if line["status"] == "existing"
    )
    edges = list(nx.bfs_edges(graph, pcc))
    names = [pcc, *(bus for _, bus in edges)]
    number = {name: each for each, name in enumerate(names)}
    parent = np.array([0, *(number[above] for above, _ in edges)])
    length_km = np.array([0.0, *(graph.edges[edge]["length_km"] for edge in edges)])
    lines = [draft_line(graph.edges[edge]) for edge in edges]
    is_transformer = np.array([0.0, *map(transforms, lines)])
    load_below_kw = _load_below_kw(parent, number, loads)

    joined = {frozenset((line["from_bus"], line["to_bus"])) for line in guesser.lines}
    pairs = sorted(
        pair for pair in _nearby_pairs(guesser, names) if frozenset(names[bus] for bus in pair) not in joined
    )
    if not pairs:
        return []
    a, b = np.array(pairs).T
    fork = _common_ancestors(parent, a, b)

    def over_loops(values: np.ndarray) -> np.ndarray:
        sums = _sums_from_pcc(parent, values)
        return sums[a] + sums[b] - 2 * sums[fork]

    tie_km = np.array([guesser.length_km(names[first], names[second])[0] for first, second in pairs])
    loop_km = over_loops(length_km)
    usable = (loop_km >= LEAST_DETOUR * tie_km) & (over_loops(np.ones(len(names))) >= LEAST_LOOP_LINES)
    usable &= over_loops(is_transformer) == 0  # the ends may be at different voltages
    duties: dict[Supply | None, int] = {None: -1}
    line_duty = np.array([-1, *(duties.setdefault(guesser.wiring.duty(line), len(duties)) for line in lines)])

    def duty_of(first: int, second: int) -> int:
        return duties.get(guesser.duty(names[first], names[second]), -1)

    tie_duty = np.array([duty_of(*pair) if is_usable else -1 for pair, is_usable in zip(pairs, usable, strict=True)])
    usable &= tie_duty >= 0
    # Even the shortest tie needs its switchgear, which counts as one typical span.
    effort_km = tie_km + (np.median(length_km[1:]) or 1e-3)

    exposure = length_km * load_below_kw
    for line in guesser.lines:
        if line["status"] != "existing" and {line["from_bus"], line["to_bus"]} <= number.keys():
            exposure[_loop(parent, number[line["from_bus"]], number[line["to_bus"]])] *= COVERED_WEIGHT
    ties: list[Tie] = []
    while len(ties) < count:
        score = np.zeros(len(pairs))
        for duty in np.unique(tie_duty[usable]):
            score += (usable & (tie_duty == duty)) * over_loops(exposure * (line_duty == duty)) / effort_km
        if score[best := int(score.argmax())] <= 0:
            break
        loop = [line for line in _loop(parent, a[best], b[best]) if line_duty[line] == tie_duty[best]]
        exposure[loop] *= COVERED_WEIGHT
        usable[best] = False
        row = guesser.guess(names[a[best]], names[b[best]]).row
        ties.append(Tie(row, round(float(loop_km[best]), 3), round(float(load_below_kw[loop].max()), 1)))
    return ties


def _load_below_kw(parent: np.ndarray, number: dict[str, int], loads: Rows) -> np.ndarray:
    below = np.zeros(len(parent))
    for load in loads:
        below[number.get(load["bus"], 0)] += load["peak_kw"]
    for bus in range(len(parent) - 1, 0, -1):
        below[parent[bus]] += below[bus]
    return below


def _sums_from_pcc(parent: np.ndarray, values: np.ndarray) -> np.ndarray:
    sums = values.tolist()
    for bus, above in enumerate(parent[1:].tolist(), 1):
        sums[bus] += sums[above]
    return np.array(sums)


def _common_ancestors(parent: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """For each pair, the bus at which their paths from the PCC part."""
    while (a != b).any():
        a, b = np.where(a > b, parent[a], a), np.where(b > a, parent[b], b)
    return a


def _loop(parent: np.ndarray, a: int, b: int) -> list[int]:
    lines = []
    while a != b:
        a, b = max(a, b), min(a, b)
        lines.append(a)
        a = parent[a]
    return lines


def _nearby_pairs(guesser: LineGuesser, names: list[str]) -> set[tuple[int, int]]:
    def located(*keys: str) -> dict[int, list[float]]:
        return {number: position for number, name in enumerate(names) if (position := guesser.position(name, *keys))}

    geographic, schematic = located("longitude", "latitude"), located("x", "y")
    known = max(geographic, schematic, key=len)
    if len({tuple(position) for position in known.values()}) < 2:
        message = "Ties are found by distance, and the connected buses have no coordinates."
        refuse(message, "Give them longitude and latitude, or x and y.", field="buses")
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
