"""From the solution of a convex program to one that physics allows.

An outer approximation understates losses a little. And where waste pays or is free, the program may invent losses, or
charge and discharge at once.
"""

import numpy as np

from optimizer.solve.highs import Program
from optimizer.solve.sizing.radial import RadialNetwork

BALANCE_TOLERANCE_KW = 5e-4
OVERLAP_TOLERANCE_KW = 1e-5


class FeasibilityRecovery:
    def __init__(self, program: Program, network: RadialNetwork) -> None:
        self.program, self.network = program, network
        outputs = network.schedule.outputs
        self._out, self._in = outputs.output_kw.columns[outputs.storage], outputs.charge_kw.columns[outputs.storage]
        self.reset()

    def reset(self) -> None:
        """Back to the convex program, whose optimum is a true bound."""
        network, program = self.network, self.program
        self._frozen = np.zeros(network.schedule.outputs.hours.count, dtype=bool)
        self.restricted = False
        for columns in (self._out, self._in, network.square.columns):
            program.set_bounds(columns, 0.0, np.inf)
        self.clear_corrections()

    def clear_corrections(self) -> None:
        columns = self.network.offset.columns[~self._frozen]
        residual_kw = self.network.schedule.outputs.hours.pick(self.network.residual_kw)[~self._frozen]
        self.program.set_bounds(columns, residual_kw, residual_kw)

    def true_loss_kw(self) -> np.ndarray:
        solution, network = self.program.solution, self.network
        return network.schedule.outputs.hours.pick(network.residual_kw) + (solution[network.root.columns] ** 2).sum(
            axis=0
        )

    def forbid_overlap(self, one: np.ndarray, other: np.ndarray) -> bool:
        """Where two opposed flows both run, shut the smaller."""
        first, second = self.program.solution[one], self.program.solution[other]
        both = np.minimum(first, second) > OVERLAP_TOLERANCE_KW
        if both.any():
            self.program.set_bounds(np.where(first < second, one, other)[both], 0.0, 0.0)
            self.restricted = True
        return bool(both.any())

    def forbid_waste(self) -> bool:
        """Returns whether the program changed."""
        program, network = self.program, self.network
        squares, roots = program.solution[network.square.columns], program.solution[network.root.columns]
        invented = ~self._frozen & ((squares - roots**2).sum(axis=0) > BALANCE_TOLERANCE_KW)
        if invented.any():
            # Such an hour's loss becomes a constant, which `correct_losses` then keeps true.
            ample_kw = 4 * (roots**2).max() + network.flow.system.peak_kva
            offset_kw = self.true_loss_kw()[invented] - ample_kw * len(squares)
            program.set_bounds(network.square.columns[:, invented], ample_kw, ample_kw)
            program.set_bounds(network.offset.columns[invented], offset_kw, offset_kw)
            self._frozen |= invented
            self.restricted = True
        return self.forbid_overlap(self._out, self._in) | bool(invented.any())

    def correct_losses(self) -> bool:
        """Add to each hour the loss that it still misses. Returns whether the program changed."""
        program, columns = self.program, self.network.offset.columns
        missed_kw = self.true_loss_kw() - program.solution[self.network.schedule.loss_kw.columns]
        wrong = np.abs(missed_kw) > BALANCE_TOLERANCE_KW
        if wrong.any():
            offset_kw = program.solution[columns] + missed_kw
            program.set_bounds(columns[wrong], offset_kw[wrong], offset_kw[wrong])
            self.restricted = True
        return bool(wrong.any())
