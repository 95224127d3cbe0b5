"""Grouping hours that are alike, by splitting whichever block holds the most variance."""

import numpy as np

from optimizer.model.areas import Hours
from optimizer.model.system import System


class BlockMeans(Hours):
    """Weighted means over `blocks` of the hours in `clock`."""

    def __init__(self, clock: np.ndarray, weight: np.ndarray, blocks: list[np.ndarray]) -> None:
        super().__init__(clock)
        self.count = len(blocks)
        self.lengths = np.array([weight[block].sum() for block in blocks])
        self.mix = np.zeros((len(blocks), len(clock)))
        for row, block in enumerate(blocks):
            self.mix[row, block] = weight[block] / self.lengths[row]

    def pick(self, series: np.ndarray) -> np.ndarray:
        return series[..., self.clock] @ self.mix.T


def price_as_kw(system: System, per_kwh: np.ndarray) -> np.ndarray:
    """A price scaled so that, in telling hours apart, it weighs as much as demand does."""
    return per_kwh / system.typical_per_kwh * system.mean(system.demand_kw.sum(axis=0))


def _best_split(features: np.ndarray, weight: np.ndarray, in_order: bool) -> tuple[float, np.ndarray]:
    """The variance that the best split removes, and the hours on one side of it."""
    centred = features - weight @ features / weight.sum()
    best = 0.0, np.zeros(len(weight), dtype=bool)
    if len(weight) < 2:
        return best
    for order in [np.arange(len(weight))] if in_order else np.argsort(centred, axis=0, kind="stable").T:
        mass, moment = np.cumsum(weight[order])[:-1], np.cumsum(weight[order, None] * centred[order], axis=0)[:-1]
        gains = (moment**2).sum(axis=1) * (1 / mass + 1 / (weight.sum() - mass))
        if gains.max() > best[0] + 1e-9:
            best = float(gains.max()), np.isin(np.arange(len(weight)), order[: gains.argmax() + 1])
    return best


def split_hours(features: np.ndarray, weight: np.ndarray, count: int, *, in_order: bool = False) -> list[np.ndarray]:
    """At most `count` blocks. `features` is [hour, feature]. With `in_order`, a block's hours are consecutive."""
    blocks = [np.arange(len(weight))]
    while len(blocks) < count:
        splits = [_best_split(features[block], weight[block], in_order) for block in blocks]
        index = int(np.argmax([gain for gain, _ in splits]))
        gain, side = splits[index]
        if not gain:
            break
        blocks[index : index + 1] = [blocks[index][side], blocks[index][~side]]
    return blocks
