"""The restricted master: a blend of the columns found so far, with the grid-tied year and the limits that they share.

New units are pooled by technology. Existing ones have their own places and exact losses. Whatever its duals are, its
optimum with the best of all columns in place of the blend is a true bound.
"""

import numpy as np

from optimizer.case.sections import Limits
from optimizer.model.algebra import Model, dot, total
from optimizer.model.backup import Backup
from optimizer.model.devices import Resource
from optimizer.model.grid_tied import GridTied, loss_ceiling
from optimizer.model.investment import Investment
from optimizer.model.power_flow import LinDistFlow
from optimizer.model.resources import existing_resources
from optimizer.model.sites import CandidateSite
from optimizer.model.system import System
from optimizer.solve.boundaries.accounts import CAPITAL, COUNT, SAIDI, SITES, YEARLY, Accounts, Column
from optimizer.solve.boundaries.prospects import Prospects
from optimizer.solve.fast.site_counts import least_demand
from optimizer.solve.monitor import Monitor
from optimizer.solve.outer_approximation import ConvexProgram
from optimizer.solve.sizing.radial import RadialNetwork

BREACH_FACTOR = 30.0  # breaking a limit by all of it costs this many times the scale of the objective
MOST_CUTTING_ROUNDS = 30


class _PooledInvestment(Investment):
    """One site for each technology that runs on the grid, where it could cause most loss."""

    def __init__(self, model: Model, system: System, most_kva: np.ndarray) -> None:
        self._most_kva = (most_kva + system.existing_kva).sum(axis=0)
        bus = int(loss_ceiling(system, self._most_kva)[1].argmax())
        sums = enumerate(most_kva.sum(axis=1).tolist())
        super().__init__(model, system, [CandidateSite(x, bus, 0.0, kva, False, False) for x, kva in sums if kva], [])
        model.costs.clear()  # the columns pay

    def most_kva(self) -> np.ndarray:
        return self._most_kva


class Coupling:
    def __init__(self, prospects: Prospects, monitor: Monitor, scale: float) -> None:
        self.prospects, self.model, self.columns = prospects, Model(), list[Column]()
        technologies, model = prospects.whole.technologies, self.model
        self.runs_on_grid = np.array([x.runs_on_grid for x in technologies], dtype=bool) & prospects.is_site.any(axis=1)
        size = len(Accounts.of(len(technologies)).values)
        # The first rows: one for each account, of which the first holds the blend's weights to a sum of 1.
        self._totals, self._breach = model.variables("total", size, lower=-np.inf), model.variables("breach", (2, size))
        self._growth = model.variables("growth_kva", len(technologies))
        grown = np.zeros((len(technologies), size))
        for row, technology in zip(grown, technologies, strict=True):
            row[CAPITAL], Accounts(row).kva[technology.number] = technology.spec.cost_per_kw, 1
        for amount, over, under, by_growth in zip(self._totals.items, *self._breach.items, grown.T, strict=True):
            model.require("account", amount + over - under - dot(by_growth, self._growth.items) == 0)
        self._add_year()
        model.minimise(dot([x.yearly_per_kva for x in technologies], self._growth.items))
        self.program = ConvexProgram(model, monitor, prospects.whole.case.solver.polygon_sides)
        self.program.sync()
        self._weights = np.zeros(0, dtype=np.int32)

        case = prospects.whole.case
        self.most = np.full(size, np.inf)
        count = case.microgrids.max_count if case.microgrids.extent == "choose" else None
        limits = {
            CAPITAL: case.limits.capital_budget,
            COUNT: count,
            SITES: case.limits.max_sites,
            SAIDI: case.limits.max_saidi_hours,
        }
        sizes = np.ones(size)
        for account, limit in limits.items():
            self.most[account] = np.inf if limit is None else limit
        sizes[CAPITAL], sizes[SAIDI] = max(limits[CAPITAL] or 0, scale), max(limits[SAIDI] or 0, 0.1)
        Accounts(sizes).kva[:] = prospects.whole.peak_kva
        self.program.set_costs(self._breach.columns, BREACH_FACTOR * scale / sizes)
        self.program.set_bounds(self._breach.columns[:, YEARLY], 0.0, 0.0)

    def _add_year(self) -> None:
        model, dark = self.model, self.prospects.dark
        case, backup_kg = dark.case, Backup(dark).co2_kg
        # What existing generators emit in blackouts is the columns' cost, and no part of the cap.
        cap = None if case.limits.max_co2_tonnes is None else case.limits.max_co2_tonnes + backup_kg / 1000
        limits = Limits(max_co2_tonnes=cap, storage_reserve=case.limits.storage_reserve)
        self.system = system = (
            dark if limits == case.limits else dark.varied(case=case.model_copy(update={"limits": limits}))
        )
        investment = _PooledInvestment(model, system, self.prospects.max_kva * self.runs_on_grid[:, None])
        kva, pools = Accounts(self._totals.items).kva, []
        for site, new_kva in zip(investment.sites, investment.new_kva.items, strict=True):
            model.require("pooled_rating", new_kva == kva[site.technology])
            pools.append(self._unit(site.technology, system.pcc, new_kva))
        units = [
            self._unit(x, bus, float(system.existing_kva[x, bus]))
            for x, bus in np.argwhere(system.existing_kva).tolist()
        ]
        grid = GridTied(model, investment, pools + units + existing_resources(system))
        model.minimise(-case.economics.co2_per_tonne / 1000 * backup_kg)
        self._relieve_losses(RadialNetwork(LinDistFlow(system, system.today), grid.schedule), len(pools))

    def _unit(self, number: int, bus: int, rating_kva: float) -> Resource:
        technology = self.system.technologies[number]
        return Resource(technology, (number, bus), np.array([bus]), np.ones(1), rating_kva, technology.profile)

    def _relieve_losses(self, network: RadialNetwork, pools: int) -> None:
        """Losses are convex, so a new unit saves no more than its first kW or kvar would, at its best site.

        It saves nothing on a line with no site below it.
        """
        if not pools:
            return
        system, model, flow, outputs = self.system, self.model, network.flow, network.schedule.outputs
        tree, r, hosts = flow.tree, flow.r[:, None], self.prospects.is_site & self.runs_on_grid[:, None]
        least = [tree.below(each) for each in least_demand(system, system.feeder)]
        drawing_kva = system.existing_kva.sum(axis=0)
        most = [
            x + tree.below(kva)[:, None]
            for x, kva in zip(network.passive, (drawing_kva, drawing_kva + system.renewable_kva), strict=True)
        ]
        # In the order of `outputs.variables`: kW given and drawn, and then kvar.
        savings = [
            2 * tree.along(r * flows)
            for high, low in zip(most, least, strict=True)
            for flows in (high.clip(min=0), -low)
        ]
        slopes = np.array(
            [[each[hosts[x.device.number]].max(axis=0) for x in outputs.resources[:pools]] for each in savings]
        )
        unreached = tree.below(1.0 * hosts.any(axis=0)) < 0.5
        active_kw, reactive_kw = (r * flows.clip(min=0) ** 2 for flows in least)
        for hour, (offset, loss_kw) in enumerate(
            zip(network.offset.items, network.schedule.loss_kw.items, strict=True)
        ):
            saved = [
                dot(slope[:, hour], power[:pools, hour]) for slope, power in zip(slopes, outputs.variables, strict=True)
            ]
            offset.setlb(None)
            offset.setub(None)
            floor_kw = float(reactive_kw[unreached, hour].sum())
            model.require("losses", offset + total(saved) >= float(network.residual_kw[hour]))
            model.require("losses", loss_kw + saved[0] >= floor_kw + float(active_kw[:, hour].sum()))
            loss_kw.setlb(floor_kw + float(active_kw[unreached, hour].sum()))

    def add(self, column: Column) -> None:
        weight = self.model.variables("weight", 1).columns
        self.columns.append(column)
        self._weights = np.append(self._weights, weight)
        self.program.set_costs(weight, column.accounts[YEARLY])
        rows = np.arange(len(column.accounts.values))
        self.program.set_coefficients(rows, weight[0], -np.where(rows == YEARLY, 1, column.accounts.values))

    def solve(
        self, usable: np.ndarray, least: np.ndarray, most: np.ndarray, banned: np.ndarray, tolerance: float
    ) -> bool:
        """With the `usable` columns, and each account within its bounds. False if no year is possible at all."""
        program, least, most = self.program, np.where(least > 0, least, -np.inf), np.minimum(most, self.most)
        least[YEARLY] = most[YEARLY] = 1
        program.set_bounds(self._totals.columns, least, np.maximum(least, most))
        program.set_bounds(self._weights, 0.0, np.where(usable, np.inf, 0))
        # A technology with no cap may grow at its price, which only eases the problem and steadies the multipliers.
        grows = self.runs_on_grid & ~self.prospects.is_capped & ~banned
        program.set_bounds(self._growth.columns, 0.0, np.where(grows, np.inf, 0))
        for _ in range(MOST_CUTTING_ROUNDS):
            if not program.solve():
                return False
            if not program.refine(tolerance, 1e-4 * self.system.peak_kva):
                break
        duals = program.row_prices()[: len(least)].copy()
        # The optimum, but for what the blend costs at the multipliers.
        self.objective, self.rest = program.objective, program.objective + duals[YEARLY]
        duals[YEARLY] = 1
        self.multipliers, self.weights = Accounts(duals), program.solution[self._weights]
        self.totals = Accounts(program.solution[self._totals.columns])
        self.breach_cost = float((program.cost * program.solution)[self._breach.columns].sum())
        self.yearly_cost = self.objective - self.breach_cost
        return True
