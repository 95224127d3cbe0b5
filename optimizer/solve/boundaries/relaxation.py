"""The bound for a part of all choices of boundaries, by column generation."""

from dataclasses import dataclass, replace

import numpy as np

from optimizer.solve.boundaries.accounts import COUNT, YEARLY, Accounts, Column
from optimizer.solve.boundaries.coupling import Coupling
from optimizer.solve.boundaries.pricing import USED_KVA, Pricing
from optimizer.solve.boundaries.prospects import Prospects
from optimizer.solve.monitor import Monitor

MOST_ROUNDS = 40
FRACTION = 1e-3  # nearer to a whole number than this counts as whole


@dataclass(frozen=True)
class Choices:
    """The roles that each bus may have, as [role, bus], and the range of each account."""

    roles: np.ndarray
    least: np.ndarray
    most: np.ndarray

    @property
    def banned(self) -> np.ndarray:
        return Accounts(self.most).users == 0

    def allows(self, column: Column) -> bool:
        has_roles = self.roles[column.roles, np.arange(len(column.roles))].all()
        return bool(has_roles and not (column.accounts.kva + column.accounts.users)[self.banned].any())

    def within(self, account: int, least: float = 0.0, most: float = np.inf) -> "Choices":
        bounded = replace(self, least=self.least.copy(), most=self.most.copy())
        bounded.least[account], bounded.most[account] = max(least, self.least[account]), min(most, self.most[account])
        return bounded

    def with_role(self, bus: int, role: int, *, has_it: bool) -> "Choices":
        roles = self.roles.copy()
        roles[:, bus] &= (np.arange(len(roles)) == role) == has_it
        return replace(self, roles=roles)


class BoundaryRelaxation:
    def __init__(self, prospects: Prospects, monitor: Monitor) -> None:
        self.prospects, system = prospects, prospects.whole
        self.scale = system.typical_cost + np.abs(prospects.dark_cost).sum() + prospects.least_investment
        self.scale += system.dearest_per_kva * system.peak_kva
        self.pricing, self.coupling = Pricing(prospects, monitor), Coupling(prospects, monitor, self.scale)
        nothing = Accounts.of(len(system.technologies)).values
        self.everything = Choices(prospects.roles, nothing, nothing + np.inf)

    def bound(self, choices: Choices, cutoff: float, tolerance: float) -> float:
        """Unless it reaches `cutoff`, it leaves the coupling solved for these choices."""
        pricing, coupling, bound = self.pricing, self.coupling, -np.inf
        usable = [choices.allows(column) for column in coupling.columns]
        if not any(usable):
            plain = Accounts.of(len(choices.banned), yearly=1)
            if not (column := pricing.solve(plain, choices.roles, choices.banned, tolerance)[1]):
                return np.inf
            coupling.add(column)
            usable.append(True)
        for round_ in range(MOST_ROUNDS + 1):
            if not coupling.solve(np.array(usable), choices.least, choices.most, choices.banned, tolerance / 2):
                return np.inf
            enough = max(tolerance, 0.01 * coupling.breach_cost)
            if coupling.objective - bound <= enough or round_ == MOST_ROUNDS:
                break
            cost, column = pricing.solve(coupling.multipliers, choices.roles, choices.banned, enough)
            bound = max(bound, coupling.rest + cost)
            if bound >= cutoff or not column:
                break
            if self.estimate(column) < coupling.objective - enough / 4:
                coupling.add(column)
                usable.append(True)
            elif not pricing.has_learnt or coupling.objective - bound <= enough:
                break
        return bound

    def estimate(self, column: Column) -> float:
        """About what the objective would be with this column alone, or less."""
        return self.coupling.rest + column.accounts @ self.coupling.multipliers

    def blend(self) -> list[Column]:
        """The columns of the last solution, the heaviest first."""
        weights = self.coupling.weights
        return [self.coupling.columns[x] for x in np.argsort(-weights, kind="stable").tolist() if weights[x] > 1e-7]

    def keeps_limits(self, column: Column) -> bool:
        return bool((column.accounts.values <= self.coupling.most + 1e-6)[YEARLY + 1 :].all())

    def by_technology(self, choices: Choices) -> list[Choices]:
        """Two halves, if a technology runs on the grid while less than one of its sites is paid for."""
        totals, numbers = self.coupling.totals, Accounts(np.arange(len(choices.most))).users
        per_site = np.array([x.yearly_per_site for x in self.prospects.whole.technologies])
        undecided = (
            self.coupling.runs_on_grid & ~self.prospects.is_fixed.any(axis=1) & (Accounts(choices.least).users < 1)
        )
        unpaid = (1 - totals.users) * (
            undecided & ~choices.banned & (totals.kva > USED_KVA) & (totals.users < 1 - FRACTION)
        )
        if not unpaid.any():
            return []
        technology = int((unpaid * (per_site + 1)).argmax())
        self.pricing.tell_apart(technology)
        return [choices.within(numbers[technology], most=0), choices.within(numbers[technology], least=1)]

    def by_boundaries(self, choices: Choices) -> list[Choices]:
        """Two halves, if the blend has more than one set of boundaries."""
        count, (first, *others) = self.coupling.totals[COUNT], self.blend()
        if abs(count - round(count)) > FRACTION:
            return [choices.within(COUNT, most=np.floor(count)), choices.within(COUNT, least=np.ceil(count))]
        differs = np.any([np.zeros(len(first.roles), bool), *(x.roles != first.roles for x in others)], axis=0)
        if not differs.any():
            return []
        # The bus with most at stake, as the choice for it decides most of the others.
        bus = int(np.where(differs, np.abs(self.prospects.dark_cost) + 1, 0).argmax())
        return [choices.with_role(bus, first.roles[bus], has_it=has_it) for has_it in (True, False)]
