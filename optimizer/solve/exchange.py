"""A good tree for given bus powers, by closing one line and opening another on its loop for as long as that pays."""

import numpy as np

from optimizer.model.power_flow import PowerFlow
from optimizer.solve.master import Master


class Exchange:
    """Takes its powers from the master's last solution, and its first tree from that solution's ties and flows."""

    def __init__(self, master: Master) -> None:
        self.master, self.system = master, master.system
        solution, rating_kva = master.program.solution, master.rating_kva()
        draws = [each.bus_draw(solution, rating_kva, hourly=False) for each in master.snapshots]
        self._kw, self._kvar = (np.hstack(parts) for parts in zip(*draws, strict=True))
        self._worth = np.concatenate([each.worth / (4 if each.islanded else 1) for each in master.snapshots])
        self._islanded = np.concatenate([np.full(len(each.blocks), each.islanded) for each in master.snapshots])
        self._fault_per_hour = master.faults.lost_load_per_kwh * master.unserved_kw()
        self._saidi_share = master.interrupted_share() * master.faults.customers / max(master.faults.customers.sum(), 1)

    def _first_tree(self) -> np.ndarray:
        system, topology, solution = self.system, self.master.topology, self.master.program.solution
        use = np.full(len(system.r), np.inf)
        flows = sum(np.abs(solution[each.network.flow_kw.columns]) @ each.worth for each in self.master.snapshots)
        for branch, flow in zip(topology.graph.branches, np.atleast_1d(flows), strict=False):
            use[branch.lines] = flow
        use[system.ties] = np.where(solution[topology.tie_on.columns] > 0.5, 1e30, -1)
        return system.spanning_lines(use)

    def _cost(self, on: np.ndarray) -> float:
        system, faults = self.system, self.master.faults
        flow = PowerFlow(system, system.tree(on))
        kw, kvar = flow.tree.below(self._kw), flow.tree.below(self._kvar)
        outage_hours = faults.bus_hours + flow.tree.along(flow.tree.of_lines(system.line_outage_hours))
        cost = self._worth @ flow.losses(kw, kvar) + system.line_yearly @ on + self._fault_per_hour @ outage_hours
        broken = np.maximum(flow.loading(kw, kvar) - 1, 0).sum()
        drops = flow.drops(kw, kvar)
        for islanded in set(self._islanded.tolist()):
            broken += 5 * np.maximum(flow.voltages(drops[:, self._islanded == islanded], islanded).excess, 0).sum()
        if (target_hours := self.master.faults.fault_saidi_target_hours) is not None:
            broken += max(self._saidi_share @ outage_hours / max(target_hours, 1e-9) - 1, 0)
        return float(cost + 0.05 * self.master.scale * broken)

    def best_tree(self) -> np.ndarray:
        system = self.system
        on = self._first_tree()
        # One line of each branch stands for it, as nothing is connected between them.
        openable = np.zeros(len(on), dtype=bool)
        for branch in self.master.topology.graph.branches:
            openable[[line for line in branch.lines if not system.must_be_on[line]][:1]] = True
        may_add = system.may_be_on & (on | ~system.candidate | (system.case.limits.capital_budget is None))
        cost, improved = self._cost(on), True
        while improved:
            improved = False
            for line in np.flatnonzero(may_add & ~on).tolist():
                self.master.program.monitor.remaining_seconds()
                tree, start = system.tree(on), on
                for other in tree.line[tree.loop(*system.ends[line])].tolist():
                    trial = start.copy()
                    trial[[line, other]] = True, False
                    if openable[other] and (trial_cost := self._cost(trial)) < cost - 1e-4 * self.master.allowance:
                        on, cost, improved = trial, trial_cost, True
        return on
