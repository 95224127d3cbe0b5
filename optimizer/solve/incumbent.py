"""The best verified plan so far, and what is known of each layout that has been sized."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from optimizer.case.convex_bill import ConvexBill, approximation, tier_count
from optimizer.model.faults import FaultModel
from optimizer.model.forming import Host
from optimizer.model.system import System
from optimizer.solve.forming_units import forming_choices
from optimizer.solve.highs import SolverError
from optimizer.solve.monitor import Monitor
from optimizer.solve.plan import Layout, Plan
from optimizer.solve.sizing.accounts import shaving_kw
from optimizer.solve.sizing.sizing import Resolution, Sized, Sizing

MOST_APPROXIMATIONS = 3
# Choices of grid-forming units to try on one layout: for its bound, and while there is no design at all.
MOST_FORMING_CHOICES, FORMING_TRIES = 24, 3


def tier_bills(system: System) -> list[ConvexBill]:
    """For a tariff that is not convex: its bill near today's imports, at each tier's price."""
    metering = system.timeline.metering
    tiers = reversed(range(tier_count(metering)))
    return [approximation(metering, system.feeder.net_demand_kw, np.zeros(system.hours), tier) for tier in tiers]


@dataclass(frozen=True)
class Target:
    """A search aims for `gap`, and ends early if no design can cost less than `ceiling`.

    Unless it is `thorough`, the fast method ends after its quick search if there is any design by then.
    """

    gap: float
    ceiling: float = np.inf
    thorough: bool = True


class Incumbent:
    def __init__(self, faults: FaultModel, monitor: Monitor, gap: float, ceiling: float = np.inf) -> None:
        self.faults, self.monitor, self.gap, self.ceiling = faults, monitor, gap, ceiling
        self.plan: Plan | None = None
        self.layout: Layout | None = None
        self.objective = np.inf
        self.tried: dict[Hashable, Resolution] = {}

    @property
    def cutoff(self) -> float:
        """A bound this high closes the gap."""
        if not self.plan:
            return self.ceiling
        return min(self.objective - 0.999 * self.gap * abs(self.objective) - 1e-7 * abs(self.objective), self.ceiling)

    @property
    def proven(self) -> bool:
        return self.monitor.lower_bound >= self.cutoff < np.inf

    def next_resolution(self, layout: Layout) -> Resolution | None:
        tried = self.tried.get(layout.key, -1)
        if tried == Resolution.TECHNOLOGIES and self._has_no_groups(layout):
            return Resolution.EXACT
        return None if tried == Resolution.EXACT else Resolution(tried + 1)

    def _has_no_groups(self, layout: Layout) -> bool:
        hosts = self.faults.system.existing_kva > 0
        for site in layout.sites:
            hosts[site.technology, site.bus] = True
        return bool((hosts.sum(axis=1) <= 1).all())

    def size(
        self, layout: Layout, resolution: Resolution, scale: float, seed: Callable[[Sizing], None] = lambda sizing: None
    ) -> Sized:
        """Size and verify a layout, and keep its plan if it is the best. `scale` is about the objective's size."""
        self.tried[layout.key] = resolution
        system = self.faults.system
        if (system.line_required & ~layout.in_service).any() or (layout.in_service & ~system.line_allowed).any():
            return Sized(bound=np.inf)
        if not system.keeps_phases(layout.in_service):
            return Sized(bound=np.inf)
        if resolution > Resolution.TECHNOLOGIES and self.layout and self.layout.key == layout.key:
            layout = self.layout
        choices = list(islice(forming_choices(system, layout), MOST_FORMING_CHOICES + 1))
        outcomes: list[Sized] = []
        for forming in choices[:MOST_FORMING_CHOICES]:
            outcomes.append(self._size_one(layout, forming, resolution, scale, seed))
            if resolution < Resolution.EXACT and len(outcomes) >= (resolution + 1 if self.plan else FORMING_TRIES):
                break
        # A layout's bound is the least over its choices, so all of them must have been tried.
        bound = min((sized.bound for sized in outcomes), default=np.inf) if len(outcomes) == len(choices) else -np.inf
        best = min(outcomes, key=lambda sized: sized.plan.objective if sized.plan else np.inf, default=Sized())
        return replace(best, bound=bound)

    def _size_one(
        self,
        layout: Layout,
        forming: Sequence[Host],
        resolution: Resolution,
        scale: float,
        seed: Callable[[Sizing], None],
    ) -> Sized:
        system, tolerance = self.faults.system, max(0.02 * min(self.gap, 0.01), 1e-8) * scale
        # An exact sizing is for its bound, and any other is only worth finishing for a real gain.
        cutoff = self.objective - (0 if resolution == Resolution.EXACT else tolerance)
        sizer = partial(Sizing, self.faults, layout, resolution, self.monitor, tolerance, forming)
        with self.monitor.phase("sizing"):
            if resolution == Resolution.EXACT or not system.bill.understates:
                return self._keep_best(layout, sizer, seed, cutoff)
            return self._try_each_tier(layout, sizer, seed)

    def _try_each_tier(self, layout: Layout, sizer: Callable[..., Sizing], seed: Callable[[Sizing], None]) -> Sized:
        """From each tier's price, size for the bill as it is near the last plan until that changes no more."""
        system, sized = self.faults.system, Sized()
        tried: list[ConvexBill] = []
        for bill in tier_bills(system):
            for _ in range(MOST_APPROXIMATIONS):
                if any(bill.is_like(other) for other in tried):
                    break
                tried.append(bill)
                sized = self._keep_best(layout, partial(sizer, bill=bill), seed, np.inf)
                if not sized.plan:
                    return sized
                dispatch = sized.plan.dispatch
                bill = approximation(system.timeline.metering, dispatch.grid.pcc_kw, shaving_kw(system, dispatch))
        return sized

    def _keep_best(
        self, layout: Layout, sizer: Callable[..., Sizing], seed: Callable[[Sizing], None], cutoff: float
    ) -> Sized:
        sized = Sized()
        # A layout on which HiGHS gives up yields no plan and no bound, and the search goes on to others.
        with suppress(SolverError):
            sizing = sizer()
            seed(sizing)
            sized = sizing.solve(cutoff)
            # The programs count only faults against the SAIDI target, so what is missed here is from blackouts.
            for shed in self._shares_to_shed(sized.plan):
                sized.plan = sizer(shed=shed).solve(cutoff).plan
                if not sized.plan or self._meets_saidi_target(sized.plan):
                    break
        if sized.plan and sized.plan.objective < self.objective and self._meets_saidi_target(sized.plan):
            self.plan, self.layout = sized.plan, replace(layout, new_kva=sized.new_kva)
            self.objective = self.monitor.objective = sized.plan.objective
            self.monitor.report(force=True)
        return sized

    def _shares_to_shed(self, plan: Plan | None) -> list[float]:
        """Ever smaller shares of the sheddable load, the first of which should just bring the plan within target."""
        if not plan or self._meets_saidi_target(plan):
            return []
        indices, target_hours = plan.indices, self.faults.system.case.limits.max_saidi_hours or 0.0
        share = (1 - 1e-5) * (target_hours - indices.faults.saidi_hours) / max(indices.islanding.saidi_hours, 1e-9)
        return [share, share / 2, 0.0] if share > 0.01 and self.faults.system.islands else [0.0]

    def _meets_saidi_target(self, plan: Plan) -> bool:
        target_hours = self.faults.system.case.limits.max_saidi_hours
        return target_hours is None or plan.indices.saidi_hours <= target_hours + 1e-7
