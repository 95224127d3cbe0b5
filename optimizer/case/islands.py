"""Which parts of a feeder ride through a blackout on their own."""

from pydantic import BaseModel

from optimizer.case.schema import Case
from optimizer.case.sections import Goal


class Island(BaseModel, frozen=True):
    """Connected buses that balance by themselves. `root` is the one nearest the PCC."""

    root: str
    buses: tuple[str, ...]


def whole_feeder(case: Case) -> Island:
    return Island(root=case.network.pcc, buses=tuple(bus.bus for bus in case.buses))


def planned_islands(case: Case, goal: Goal) -> list[Island]:
    """Islands do not overlap. A bus in none of them has only the existing units at that bus."""
    return [whole_feeder(case)] if goal in ("resilience", "full") else []
