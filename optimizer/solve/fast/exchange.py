"""A good tree for given bus powers, by closing one line and opening another on its loop for as long as that pays."""

from dataclasses import dataclass

import numpy as np

from optimizer.model.power_flow import LinDistFlow
from optimizer.solve.fast.master import Master


@dataclass
class Loadings:
    """What each bus draws in a few typical and extreme hours, and what a kW of loss in each costs a year."""

    kw: np.ndarray
    kvar: np.ndarray
    loss_price: np.ndarray
    islanded: np.ndarray

    def broken(self, flow: LinDistFlow, kw: np.ndarray, kvar: np.ndarray) -> float:
        """By how much these line flows break ratings and voltage limits."""
        broken, drops = np.maximum(flow.loading(kw, kvar).max(axis=1) - 1, 0).sum(), flow.drops(kw, kvar)
        excess = [flow.voltages(drops[:, self.islanded == x], x).excess.max() for x in set(self.islanded.tolist())]
        lowest, highest = flow.system.voltage_limits
        return float(broken + 2 * max(*excess, 0) / max(highest - lowest, 1e-6))


class BranchExchange:
    """`unserved_kw` is, for each bus, the mean kW that a fault leaves unserved, if faults count."""

    def __init__(self, master: Master, loadings: Loadings, unserved_kw: np.ndarray, broken_share: float) -> None:
        self._broken_price = broken_share * master.scale
        self.master, self.system, self.loadings = master, master.system, loadings
        faults = master.faults
        self._fault_per_hour = faults.lost_load_per_kwh * unserved_kw
        self._saidi_share = master.interrupted_share() * faults.customers / max(faults.customers.sum(), 1)

    def _cost(self, in_service: np.ndarray, to_beat: float) -> float:
        system, faults, loadings = self.system, self.master.faults, self.loadings
        flow = LinDistFlow(system, system.tree(in_service))
        kw, kvar = flow.tree.below(loadings.kw), flow.tree.below(loadings.kvar)
        outage_hours = faults.outages(in_service, flow.tree)[1]
        cost = loadings.loss_price @ flow.losses(kw, kvar) + system.line_yearly @ in_service
        cost += self._fault_per_hour @ outage_hours
        if cost >= to_beat:
            return float(cost)
        broken = loadings.broken(flow, kw, kvar)
        if (target_hours := faults.fault_saidi_target_hours) is not None:
            broken += 10 * max(self._saidi_share @ outage_hours / max(target_hours, 1e-9) - 1, 0)
        return float(cost + self._broken_price * broken)

    def improve(self, in_service: np.ndarray) -> np.ndarray:
        system, master = self.system, self.master
        if not system.reconfigures or not len(system.ties):
            return in_service
        # One line of each branch stands for it, as nothing is connected between them.
        openable = np.zeros(len(in_service), dtype=bool)
        for branch in master.topology.graph.branches:
            openable[[line for line in branch.lines if not system.line_required[line]][:1]] = True
        may_add = system.line_allowed & (in_service | ~system.candidate | (system.case.limits.capital_budget is None))
        cost, improved = self._cost(in_service, np.inf), True
        while improved:
            improved = False
            for line in np.flatnonzero(may_add & ~in_service).tolist():
                master.program.monitor.remaining_seconds()
                tree, start = system.tree(in_service), in_service
                loop = tree.line[tree.loop(*system.ends[line])]
                for other in loop[openable[loop] & (system.line_duty[loop] == system.line_duty[line])].tolist():
                    trial = start.copy()
                    trial[[line, other]] = True, False
                    to_beat = cost - 1e-3 * master.absolute_gap
                    if (trial_cost := self._cost(trial, to_beat)) < to_beat:
                        in_service, cost, improved = trial, trial_cost, True
        return in_service
