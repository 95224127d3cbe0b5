"""What the methods pass around: a choice of sites and lines, and the verified plan that sizing makes of it."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from optimizer.dispatch import Dispatch
from optimizer.model.sites import CandidateSite
from optimizer.model.system import System
from optimizer.result import CostItems, Costs, Design, Energy, Indices


@dataclass(frozen=True)
class Layout:
    sites: tuple[CandidateSite, ...]
    in_service: np.ndarray  # for each line
    new_kva: np.ndarray  # for each site: a first guess, from which a group of units takes its shares
    formers: tuple[tuple[int, int], ...] = ()  # islands, each with the technology to try first for forming its grid

    @property
    def key(self) -> Hashable:
        return self.sites, self.in_service.tobytes(), self.formers


@dataclass(frozen=True)
class Plan:
    design: Design
    dispatch: Dispatch
    objective: float
    capital_cost: float
    costs: Costs
    cost_items: CostItems
    indices: Indices
    energy: Energy

    @property
    def total_cost(self) -> float:
        return sum(self.costs.model_dump().values())


def lines_in_service(system: System, design: Design) -> np.ndarray:
    names = np.array([line.line for line in system.case.branches], dtype=object)
    switched_on = np.isin(names, [*design.lines_built, *design.lines_closed])
    return (system.closed_today | switched_on) & ~np.isin(names, design.lines_opened)
