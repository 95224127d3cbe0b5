"""The binary decisions of a program, to and from a layout."""

import numpy as np

from optimizer.model.investment import Investment
from optimizer.model.topology import Topology
from optimizer.solve.highs import KEPT, Affine, Program
from optimizer.solve.plan import Layout


class Decisions:
    def __init__(self, program: Program, investment: Investment, topology: Topology) -> None:
        self.program, self.investment, self.topology = program, investment, topology

    def layout(self, solution: np.ndarray, in_service: np.ndarray | None = None) -> Layout:
        investment = self.investment
        chosen = np.flatnonzero(solution[investment.installed.columns] > 0.5)
        sites = tuple(investment.sites[index] for index in chosen.tolist())
        in_service = self.topology.lines_in_service(solution) if in_service is None else in_service
        forming = investment.forming
        formers = tuple(map(tuple, forming.rivals[solution[forming.technology_flags.columns] > 0.5].tolist()))
        return Layout(sites, in_service, solution[investment.new_kva.columns[chosen]], formers)

    def flags(self, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
        """The columns of all decisions, and their values in this layout."""
        investment = self.investment
        installed = np.zeros(len(investment.sites))
        installed[[investment.number[site.technology, site.bus] for site in layout.sites]] = 1
        columns, values = self.topology.flags(layout.in_service)
        return np.concatenate([investment.installed.columns, columns]), np.concatenate([installed, values])

    def former_flags(self, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
        """The columns of the technologies that it would have form the grids, and 1 for each."""
        forming = self.investment.forming
        chosen = np.array([tuple(rival) in layout.formers for rival in forming.rivals.tolist()], dtype=bool)
        return forming.technology_flags.columns[chosen], np.ones(np.count_nonzero(chosen))

    def exclude(self, layout: Layout) -> None:
        """From now on, at least one decision must differ from this layout's.

        That cuts off this layout alone, so the caller must keep its bound as part of the search's.
        """
        columns, values = self.flags(layout)
        self.program.add_cuts(Affine.of_rows(columns[None], 1 - 2 * values[None], values.sum(keepdims=True) - 1), KEPT)
