"""Seeded k-medoids: random spread-out starts, each improved by swaps until no swap helps."""

import numpy as np

STARTS = 5


def k_medoids(cost: np.ndarray, count: int, seed: int) -> np.ndarray:
    """For each item, the item that stands for it. `cost[i, m]` is the cost of `m` standing for `i`."""
    if count >= len(cost):
        return np.arange(len(cost))
    random = np.random.default_rng(seed)
    tries = [_swap(cost, _spread_out(cost, count, random)) for _ in range(STARTS)]
    medoids = np.sort(min(tries, key=lambda tried: cost[:, tried].min(axis=1).sum()))
    nearest = medoids[cost[:, medoids].argmin(axis=1)]
    nearest[medoids] = medoids
    return nearest


def _spread_out(cost: np.ndarray, count: int, random: np.random.Generator) -> list[int]:
    medoids = [int(random.integers(len(cost)))]
    while len(medoids) < count:
        chance = cost[:, medoids].min(axis=1) + 1e-12
        chance[medoids] = 0
        medoids.append(int(random.choice(len(cost), p=chance / chance.sum())))
    return medoids


def _swap(cost: np.ndarray, medoids: list[int]) -> list[int]:
    improved = True
    while improved:
        improved = False
        for slot, current in enumerate(medoids):
            others = medoids[:slot] + medoids[slot + 1 :]
            without = cost[:, others].min(axis=1, initial=np.inf)
            totals = np.minimum(without[:, None], cost).sum(axis=0)
            totals[others] = np.inf
            if totals.min() < totals[current] * (1 - 1e-12):
                medoids[slot], improved = int(totals.argmin()), True
    return medoids
