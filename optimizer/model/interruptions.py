"""How long each line's failure cuts each bus off today, under either fault model."""

from functools import cached_property

import numpy as np

from optimizer.model.feeder import FeederData
from optimizer.model.protection import Protection


class Interruptions:
    def __init__(self, feeder: FeederData) -> None:
        self.feeder, tree = feeder, feeder.today
        self.fed = tree.order[1:][feeder.line_failures[tree.line[tree.order[1:]]] > 0]  # by the lines that can fail

    @cached_property
    def protection(self) -> Protection | None:
        return None if self.feeder.reconfigures else Protection(self.feeder)

    @cached_property
    def tops_cut_off(self) -> np.ndarray:
        """For each of `fed`, the top bus of what loses supply when its line fails."""
        return (
            np.array(self.protection.cleared_at(self.feeder.today.line[self.fed]), int) if self.protection else self.fed
        )

    def hours(self, fed_bus: int, buses: np.ndarray) -> np.ndarray:
        """For the failure of the line that feeds a bus."""
        feeder, tree = self.feeder, self.feeder.today
        line = int(tree.line[fed_bus])
        if self.protection:
            return self.protection.outage_hours(line, buses, ~feeder.candidate)
        return feeder.repair_hours[line] * tree.in_subtree(fed_bus, buses)

    def lines_below(self, top: int, *, standby: bool = False) -> np.ndarray:
        """Those whose failures an island with this top does not ride through. A standby site rides through all."""
        return np.all(self.feeder.today.in_subtree(top, self.feeder.ends), axis=1) & (not standby)

    def above(self, top: int, *, standby: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The rates and hours of the failures that an island with this top rides through."""
        tree = self.feeder.today
        outside = ~self.lines_below(top, standby=standby)[tree.line[self.fed]]
        fed = self.fed[outside & tree.feeds(top)[self.tops_cut_off]] if outside.any() else self.fed[outside]
        hours = np.array([self.hours(bus, np.array([top]))[0] for bus in fed.tolist()])
        return self.feeder.line_failures[tree.line[fed]], hours
