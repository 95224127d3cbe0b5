"""The feeder with what matters least merged away.

Merging only drops limits and losses, so a model on a merged graph is a relaxation and its bound is true for the
user's own feeder. Designs are always sized and verified on the user's own buses.
"""

import numpy as np

from optimizer.model.graph import Graph, graph_of_junctions
from optimizer.model.system import System


def merged_graph(system: System, hosts: np.ndarray, most_lines: int, keep: np.ndarray) -> Graph:
    """Join unloaded chains, and fold the lightest laterals into their root until `most_lines` are left off the loops.

    `hosts` marks the buses that may hold a unit, and `keep` the buses that must stay apart.
    """
    tree = system.today
    load_kva = system.swing_kva.max(axis=1)
    active = hosts | (load_kva > 0)
    pinned = keep.copy()
    pinned[system.pcc] = True
    one, other = system.island_of[system.ends].T
    pinned[system.ends[system.closed_today & (one != other)].ravel()] = True  # no zone may straddle two islands
    if system.reconfigures:
        pinned[system.ends[system.ties].ravel()] = True
        duty = tree.of_lines(system.line_duty)  # nor may a branch on a loop have two duties
        pinned[tree.parent[system.on_a_loop & (duty != duty[tree.parent])]] = True
    pinned[system.ends[[line for line in system.regulators if system.line_allowed[line]]].ravel()] = True

    fed = tree.line >= 0
    needed, used, weight = tree.below(pinned) > 0.5, tree.below(active) > 0.5, tree.below(load_kva)
    threshold_kva = -1.0
    while True:
        kept = needed | (used & (weight > threshold_kva))
        forks = system.by_bus(tree.parent[fed & kept], np.ones(np.count_nonzero(fed & kept))) != 1
        folds = system.by_bus(tree.parent[~kept & used], np.ones(np.count_nonzero(~kept & used))) > 0
        junction = kept & (pinned | active | forks | folds)
        if np.count_nonzero(junction & ~needed) <= most_lines or threshold_kva > weight.max():
            return graph_of_junctions(system, kept, junction)
        threshold_kva = max(1.25 * threshold_kva, 1e-4 * weight.max())
