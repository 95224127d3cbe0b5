"""A small feeder with phases, whose only site for a unit lies behind a delta winding.

P ── L1 ── A ── L2 (B) ── B ── L3 (B) ── D        12.47 kV
│          ├─── L4 (A) ── C  └ T2 (B) ── S        S is a split-phase service
L5 ── E    └─── T1 ────── G                       G has 480 V
"""

from functools import cache

from optimizer import design
from tests.optimizer.assess.by_hand import line, load
from tests.optimizer.solver.small_case import diesel, small_case

TRANSFORMER = {"kind": "transformer", "length_km": 0, "r_ohm": 2, "x_ohm": 8}
POSITIONS = {"P": (0, 0), "A": (2, 0), "B": (4, 0), "D": (6, 0), "C": (4, 1), "S": (5, -1), "G": (3, -1), "E": (1, 2)}


def phased_case(**changes):
    own = {"B": {"phases": "b"}, "D": {"phases": "b"}, "S": {"kv": 0.24}, "G": {"kv": 0.48, "technologies": None}}
    feeder = {
        "name": "Phased",
        "network": {"nominal_kv": 12.47},
        "generators": diesel(),
        "buses": [
            {"bus": name, "x": x, "y": y, "technologies": [], **own.get(name, {})} for name, (x, y) in POSITIONS.items()
        ],
        "branches": [
            line("L1", "P", "A", phases="abc", rating_kva=2000),
            line("L2", "A", "B", phases="b"),
            line("L3", "B", "D", phases="b"),
            line("L4", "A", "C", phases="a"),
            line("L5", "P", "E"),
            line("T1", "A", "G", **TRANSFORMER, rating_kva=750, from_winding="delta", no_load_kw=1),
            line("T2", "B", "S", **TRANSFORMER, rating_kva=50, phases="b", to_winding="centre_tap"),
        ],
        "loads": [
            load("D", 40, phases="b"),
            load("C", 30, phases="a"),
            load("S", 10),
            load("A", 60, phases="ac", connection="delta"),
        ],
    }
    return small_case(**feeder | changes)


@cache
def phased_design():
    return phased_case(), design(phased_case(), "resilience")
