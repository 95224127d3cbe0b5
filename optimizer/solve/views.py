"""Which snapshots of the network the master gets, and when it gets more."""

import numpy as np

from optimizer.model.operation import Run
from optimizer.model.power_flow import PowerFlow
from optimizer.model.snapshots import Snapshots
from optimizer.solve.blocks import split_hours
from optimizer.solve.exchange import Loadings
from optimizer.solve.master import Master

YEAR = -1  # in place of an event's start
# An hour gets a snapshot of its own if it breaks a limit by more than this share.
STRESS_TOLERANCE = 2e-3
MOST_BRANCH_SNAPSHOTS = 1500


class Views:
    """Made from the master's last solution. Views without `reactive` power are far smaller, but see only losses."""

    def __init__(self, master: Master, *, reactive: bool) -> None:
        self.master, self.system, self.reactive = master, master.system, reactive
        self.snapshots: list[Snapshots] = []
        self._finest: dict[int, Snapshots] = {}
        self._single_hours: set[tuple[int, int]] = set()
        self._block_count = 3 if len(master.topology.graph.branches) <= 60 else 2
        hardest = master.hardest_event() if master.cuts else None
        self._split_year()
        if hardest is not None:
            self._add_event(hardest)

    def _take(self, run: Run, blocks: list[np.ndarray]) -> Snapshots:
        grid = self.master.grid
        imports = grid.imports if run is grid.run else None
        self.snapshots.append(Snapshots(self.master.counts, run, blocks, imports, reactive=self.reactive))
        if self.reactive and self.master.voltages_matter:
            self.snapshots[-1].network.add_voltages()
        return self.snapshots[-1]

    def _split_year(self) -> None:
        system, grid, program = self.system, self.master.grid, self.master.program
        sized = sum(resource.technology >= 0 for resource in grid.run.outputs.resources)
        # Where the price varies within a block, its loss would all be put into the cheapest hour.
        price = system.import_cost_per_kwh - program.reduced_costs()[grid.imports.columns] / system.weight
        outputs_kw = grid.run.outputs.values(program.solution)[0][:sized]
        features = np.column_stack([system.net_demand_kw, *outputs_kw, system.price_as_kw(price)])
        self._finest[YEAR] = self._take(grid.run, split_hours(features, system.weight, self._block_count))

    def _add_event(self, start: int) -> None:
        master = self.master
        assert master.cuts
        run = master.cuts.costs.add_event(start, master.shed)
        demand_kw = run.outputs.hours.pick(self.system.net_demand_kw)
        if self.reactive:
            count = 3 * min(2, -(-len(demand_kw) // 24))
            blocks = split_hours(demand_kw[:, None], np.ones(len(demand_kw)), count, in_order=True)
        else:
            # Only the hours in which the generators alone fall short decide the ratings.
            generators = [technology.kind == "generator" for technology in self.system.technologies]
            blocks = [np.flatnonzero(demand_kw >= min(master.rating_kva()[generators].sum(), 0.97 * demand_kw.max()))]
            blocks = blocks if len(blocks[0]) else [np.arange(len(demand_kw))]
        self._finest[start] = self._take(run, blocks)

    def add_stressed_hours(self, on: np.ndarray) -> bool:
        """Take snapshots of the hours in which the last solution, on this tree, would break limits that means hid."""
        master, flow = self.master, PowerFlow(self.system, self.system.tree(on))
        solution, rating_kva, added = master.program.solution, master.rating_kva(), False
        for key, finest in self._finest.items():
            kw, kvar = finest.bus_draw(solution, rating_kva, hourly=True)
            loading, voltage = flow.stress(flow.tree.below(kw), flow.tree.below(kvar), finest.islanded)
            if voltage.max() > STRESS_TOLERANCE and not master.voltages_matter:
                master.voltages_matter = added = True
                for snapshots in self.snapshots:
                    snapshots.network.add_voltages()
            # An hour that has its own snapshot answers for those that are less stressed.
            taken = [hour for run, hour in self._single_hours if run == key]
            worst = {int(x.argmax()) for x in (loading, voltage) if x.max() > max([STRESS_TOLERANCE, *x[taken]])}
            if worst:
                self._single_hours.update((key, hour) for hour in worst)
                self._take(finest.run, [np.array([hour]) for hour in sorted(worst)])
                added = True
        return added

    def sharpen(self, hard_events: list[int]) -> bool:
        """Add the hardest event that is not on the network yet, or else more blocks. False if neither is left."""
        missing = [start for start in hard_events[:2] if start not in self._finest]
        size = self._block_count * len(self.master.topology.graph.branches)
        if missing and len(self._finest) <= self._block_count:
            self._add_event(missing[0])
        elif self._block_count < self.system.hours and 3 * size < MOST_BRANCH_SNAPSHOTS:
            self._block_count *= 3
            self._split_year()
        else:
            return False
        return True

    def loadings(self) -> Loadings:
        solution, rating_kva = self.master.program.solution, self.master.rating_kva()
        draws = [each.bus_draw(solution, rating_kva, hourly=False) for each in self.snapshots]
        kw, kvar = (np.hstack(parts) for parts in zip(*draws, strict=True))
        worth = np.concatenate([each.worth / (4 if each.islanded else 1) for each in self.snapshots])
        islanded = np.concatenate([np.full(len(each.blocks), each.islanded) for each in self.snapshots])
        return Loadings(kw, kvar, worth, islanded)

    def line_use(self) -> np.ndarray:
        """How much each line carries in the last solution."""
        use, solution = np.zeros(len(self.system.r)), self.master.program.solution
        for each in self.snapshots:
            flows = np.abs(solution[each.network.flow_kw.columns]) @ each.worth
            for branch, flow in zip(self.master.topology.graph.branches, flows, strict=True):
                use[branch.lines] += flow
        return use
