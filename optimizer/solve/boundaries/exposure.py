"""How a top divides the faults that cut each bus off: those that its microgrid rides through, and the rest."""

import numpy as np

from optimizer.solve.boundaries.prospects import Prospects


class TopExposure:
    """All are hours a year.

    `inside[bus, depth]` is what a bus stays exposed to if its top has that depth. `riding` is how long a top's island
    runs for faults, and `overrun` what of them outlasts the longest event. Those two are [standby or not, bus].
    """

    def __init__(self, prospects: Prospects) -> None:
        system, tree, depth = prospects.dark, prospects.tree, prospects.depth
        self.inside, longest = np.zeros((system.size, depth.max() + 1)), system.blackouts.hours
        self.riding, self.overrun = np.zeros((2, 2, system.size))
        interruptions = system.interruptions
        for fed, cut_off in zip(interruptions.fed.tolist(), interruptions.tops_cut_off.tolist(), strict=True):
            buses, upstream = tree.subtree(cut_off), tree.parent[fed]
            rate, hours = system.line_failures[tree.line[fed]], interruptions.hours(fed, buses)
            # The line lies below a top down to the depth at which its path and the bus's part.
            shared = np.full(len(buses), depth[upstream])
            on_path = tree.feeds(upstream)[buses] if cut_off != fed else np.zeros(len(buses), dtype=bool)
            if cut_off != fed:
                steps = np.zeros(len(buses) + 1, dtype=int)
                steps[np.flatnonzero(on_path)] = 1
                np.subtract.at(steps, tree.last[buses[on_path]] - tree.first[cut_off], 1)
                shared = depth[cut_off] - 1 + steps.cumsum()[:-1]
            self.inside[buses, shared] += rate * hours
            for table, part in ((self.riding, hours.clip(max=longest)), (self.overrun, (hours - longest).clip(min=0))):
                table[:, buses] += rate * part * np.array([~on_path, np.ones(len(buses))])
        self.inside = self.inside[:, ::-1].cumsum(axis=1)[:, ::-1] + prospects.bus_hours[:, None]
        # For a standby site, the failures that it rides through.
        rates = system.line_failures[tree.line[interruptions.fed]]
        self.most_events = float(tree.along(system.by_bus(interruptions.tops_cut_off, rates)).max())
