import pytest

from optimizer.assess import audit
from optimizer.case.islands import Island
from optimizer.model import system


@pytest.fixture
def plan(monkeypatch):
    """Each island is given as its buses, with the root first."""

    def plan(*islands):
        planned = [Island(root=island[0], buses=tuple(island)) for island in islands]
        for module in (system, audit):
            monkeypatch.setattr(module, "planned_islands", lambda _, goal: planned * (goal in ("resilience", "full")))

    return plan
