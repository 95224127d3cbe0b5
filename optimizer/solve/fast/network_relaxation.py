"""Which snapshots of the network the master gets, and when it gets more."""

import numpy as np

from optimizer.model.areas import Event
from optimizer.model.operation import Schedule
from optimizer.model.power_flow import LinDistFlow
from optimizer.solve.fast.blocks import price_as_kw, split_hours
from optimizer.solve.fast.exchange import Loadings
from optimizer.solve.fast.master import Master
from optimizer.solve.fast.snapshots import Snapshots

YEAR = None  # in place of an event
# An hour gets a snapshot of its own if it breaks a limit by more than this share.
STRESS_TOLERANCE = 2e-3
MOST_BRANCH_SNAPSHOTS = 1500


class NetworkRelaxation:
    """Made from the master's last solution. Without `reactive` power it is far smaller, but sees only losses."""

    def __init__(self, master: Master, *, reactive: bool) -> None:
        self.master, self.system, self.reactive = master, master.system, reactive
        self.snapshots: list[Snapshots] = []
        self._finest: dict[Event | None, Snapshots] = {}
        self._single_hours: set[tuple[Event | None, int]] = set()
        self._block_count = 3 if len(master.topology.graph.branches) <= 60 else 2
        hardest = master.hardest_events()
        self._split_year()
        for event in hardest:
            self._add_event(event)

    def _take(self, schedule: Schedule, blocks: list[np.ndarray]) -> Snapshots:
        grid = self.master.grid
        imports = grid.imports if schedule is grid.schedule else None
        self.snapshots.append(Snapshots(self.master.counts, schedule, blocks, imports, self.reactive))
        if self.reactive and self.master.voltages_matter:
            self.snapshots[-1].network.add_voltages()
        return self.snapshots[-1]

    def _split_year(self) -> None:
        system, grid, program = self.system, self.master.grid, self.master.program
        sized = sum(resource.device.sized for resource in grid.outputs.resources)
        # Where the price varies within a block, its loss would all be put into the cheapest hour.
        price = system.import_cost_per_kwh - program.reduced_costs()[grid.imports.columns] / system.weight
        outputs_kw = grid.outputs.values(program.solution)[0][:sized]
        features = np.column_stack([system.feeder.net_demand_kw, *outputs_kw, price_as_kw(system, price)])
        self._finest[YEAR] = self._take(grid.schedule, split_hours(features, system.weight, self._block_count))

    def _add_event(self, event: Event) -> None:
        master, separation = self.master, self.master.islands[event.island.number]
        schedule = separation.events.add_event(event.start, separation.shed)
        demand_kw = schedule.outputs.hours.pick(event.island.net_demand_kw)
        if self.reactive:
            count = 3 * min(2, -(-len(demand_kw) // 24))
            blocks = split_hours(demand_kw[:, None], np.ones(len(demand_kw)), count, in_order=True)
        else:
            # Only the hours in which the firm units alone fall short decide the ratings.
            firm = [technology.is_firm for technology in self.system.technologies]
            firm_kva = (master.rating_kva()[firm] * event.island.inside).sum()
            blocks = [np.flatnonzero(demand_kw >= min(firm_kva, 0.97 * demand_kw.max()))]
            blocks = blocks if len(blocks[0]) else [np.arange(len(demand_kw))]
        self._finest[event] = self._take(schedule, blocks)

    def add_stressed_hours(self, in_service: np.ndarray) -> bool:
        """Take snapshots of the hours in which the last solution, on this tree, would break limits that means hid."""
        master, tree = self.master, self.system.tree(in_service)
        solution, rating_kva, added = master.program.solution, master.rating_kva(), False
        for key, finest in self._finest.items():
            kw, kvar = finest.bus_draw(solution, rating_kva, hourly=True)
            flow = LinDistFlow(self.system, tree, finest.area)
            kw, kvar = flow.tree.below(kw[flow.buses]), flow.tree.below(kvar[flow.buses])
            loading, voltage = flow.stress(kw, kvar, flow.area.islanded)
            if voltage.max() > STRESS_TOLERANCE and not master.voltages_matter:
                master.voltages_matter = added = True
                for snapshots in self.snapshots:
                    snapshots.network.add_voltages()
            # An hour that has its own snapshot answers for those that are less stressed.
            taken = [hour for period, hour in self._single_hours if period == key]
            worst = {int(x.argmax()) for x in (loading, voltage) if x.max() > max([STRESS_TOLERANCE, *x[taken]])}
            if worst:
                self._single_hours.update((key, hour) for hour in worst)
                self._take(finest.schedule, [np.array([hour]) for hour in sorted(worst)])
                added = True
        return added

    def tighten(self, hard_events: list[Event]) -> bool:
        """Add the hardest event that is not on the network yet, or else more blocks. False if neither is left."""
        missing = [event for event in hard_events[:2] if event not in self._finest]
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
        loss_price = np.concatenate([each.loss_price / (4 if each.area.islanded else 1) for each in self.snapshots])
        islanded = np.concatenate([np.full(len(each.blocks), each.area.islanded) for each in self.snapshots])
        return Loadings(kw, kvar, loss_price, islanded)

    def line_use(self) -> np.ndarray:
        """How much each line carries in the last solution."""
        use, solution = np.zeros(len(self.system.r)), self.master.program.solution
        for each in self.snapshots:
            flows = np.abs(solution[each.network.flow_kw.columns]) @ each.loss_price
            for branch, flow in zip(self.master.topology.graph.branches, flows, strict=True):
                use[branch.lines] += flow
        return use
