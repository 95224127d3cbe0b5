"""Neutrals that have nodes of their own, which the case's circuit has not."""

from collections import defaultdict

import numpy as np

Node = tuple[str, int]  # a bus, and a number above 3


class Neutrals:
    def __init__(self) -> None:
        self._joined: dict[Node, set[Node]] = {}  # those that conductors join share one set
        self._grounds: dict[Node, list[complex]] = defaultdict(list)
        self._loaded: set[Node] = set()

    def add_conductor(self, one: Node, other: Node, ohm: complex) -> None:
        """Either end may be any node, and 0 is ground."""
        neutrals = [node for node in (one, other) if node[1] > 3]
        if len(neutrals) == 2:
            smaller, larger = sorted((self._joined.setdefault(node, {node}) for node in neutrals), key=len)
            larger |= smaller
            self._joined.update(dict.fromkeys(smaller, larger))
        elif neutrals and 0 in (one[1], other[1]):
            self._grounds[neutrals[0]].append(ohm)

    def add_load(self, node: Node) -> None:
        self._loaded.add(node)

    def is_reference(self, node: Node) -> bool:
        """Whether it takes the place of ground: it has a ground, or a wire leads from it."""
        return node in self._joined or node in self._grounds

    def grounding_ohm(self, node: Node) -> complex | None:
        """For a winding's neutral whose only connection is to ground."""
        if node in self._joined or node in self._loaded or not all(ohms := self._grounds.get(node, [0j])):
            return None
        return 1 / sum(1 / ohm for ohm in ohms)

    def is_only_return(self, one: Node, other: Node) -> bool:
        """Whether a neutral conductor carries all the return current, as its wire has no second ground."""
        neutrals = [node for node in (one, other) if node[1] > 3]
        if not neutrals:
            return False
        wire = self._joined.get(neutrals[0], set(neutrals))
        return sum(len(ohms) for node, ohms in self._grounds.items() if node in wire) <= 1


def phase_ohms(series_siemens: np.ndarray, live: list[int], only_return: int | None) -> np.ndarray:
    """The impedance matrix of the phases: to their return conductor, or else with every neutral grounded."""
    if only_return is None:
        return np.linalg.pinv(series_siemens[np.ix_(live, live)])
    kept = [*live, only_return]
    loops = np.hstack([np.eye(len(live)), -np.ones((len(live), 1))])
    return loops @ np.linalg.pinv(series_siemens[np.ix_(kept, kept)]) @ loops.T
