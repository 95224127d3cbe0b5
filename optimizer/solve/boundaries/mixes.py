"""The kinds of microgrid that the bound tells apart, and the prices that it knows for each."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from optimizer.solve.boundaries.prospects import Prospects

EXISTING = -1  # in place of a technology: a unit that is there already forms the grid
MOST_PRICES = 12  # for one mix


@dataclass(eq=False)
class Prices:
    """Running an island costs at least the prices of its rows, less the worth of its ratings.

    That holds for any buses and ratings. So it holds for a blend of such prices too, and for any share of them.
    """

    rows: np.ndarray  # for each row of `Demands`, a year
    per_riding_hour: np.ndarray  # for each bus, and each hour in which its island runs for faults
    worth_per_kva: np.ndarray  # for each technology
    used: int = 0  # the last round in which it gave a microgrid's bound

    def blended(self, other: "Prices", share: float) -> "Prices":
        parts = zip(
            (self.rows, self.per_riding_hour, self.worth_per_kva),
            (other.rows, other.per_riding_hour, other.worth_per_kva),
            strict=True,
        )
        rows, per_riding_hour, worth_per_kva = ((1 - share) * mine + share * theirs for mine, theirs in parts)
        return Prices(rows, per_riding_hour, worth_per_kva, max(self.used, other.used))


@dataclass(eq=False)
class MicrogridMix:
    """Microgrids whose grid `former` forms, and that build all of `required` and only what is `allowed`."""

    former: int
    three_phase: bool
    required: np.ndarray  # for each technology
    allowed: np.ndarray
    prices: list[Prices] = field(default_factory=list)

    def learn(self, prices: Prices) -> None:
        self.prices = [*sorted(self.prices, key=lambda each: each.used)[1 - MOST_PRICES :], prices]

    def split(self, technology: int) -> list["MicrogridMix"]:
        """Those that do without a technology, and those that build it and so pay for its site."""
        chosen = np.arange(len(self.allowed)) == technology
        return [
            replace(self, allowed=self.allowed & ~chosen, prices=list(self.prices)),
            replace(self, required=self.required | chosen, prices=list(self.prices)),
        ]

    def hosts(self, prospects: Prospects) -> np.ndarray:
        """The buses at which its grid-forming unit may stand."""
        if self.former == EXISTING:
            return prospects.whole.existing_kva[prospects.forms_grid].any(axis=0)
        return prospects.is_site[self.former] & (prospects.three_phase | (not self.three_phase))


def first_mixes(prospects: Prospects) -> Iterator[MicrogridMix]:
    """Every microgrid is of one of these, at least."""
    technologies = np.arange(len(prospects.forms_grid))
    for three_phase in np.unique(prospects.three_phase).tolist():
        # No three-phase bus lies below a top that lacks a phase, but behind a bank that makes one.
        within = prospects.tree.along(1.0 * (prospects.three_phase == three_phase)) > 0.5
        allowed = np.count_nonzero(prospects.is_site & within, axis=1) > 0
        for former in [EXISTING, *technologies[prospects.forms_grid & allowed].tolist()]:
            mix = MicrogridMix(former, three_phase, technologies == former, allowed)
            if (mix.hosts(prospects) & within).any():
                yield mix
