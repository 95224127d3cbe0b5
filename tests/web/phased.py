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
# Another, as its owner would model it.
SCRIPT = b"""New Circuit.Town basekv=12.47 bus1=sub
New Line.trunk sub mid length=2 units=km normamps=400
~ rmatrix=(0.3 | 0.11 0.32 | 0.1 0.12 0.34) xmatrix=(0.65 | 0.3 0.66 | 0.25 0.27 0.67)
New Line.lateral phases=1 bus1=mid.2 bus2=lane.2 rmatrix=(0.8) xmatrix=(0.9) length=1 units=km normamps=140
New Transformer.plant buses=(mid works) conns=(delta wye) kvs=(12.47 0.48) kvas=(750 750) xhl=5 %rs=(0.5 0.5)
New Transformer.pole phases=1 windings=3 buses=(lane.2.0 home.1.0 home.0.2) kvs=(7.2 0.12 0.12) kvas=(50 50 50)
~ xhl=2 xht=2 xlt=1.4 %rs=(0.6 1.2 1.2) %noloadloss=0.2
New Load.works bus1=works kv=0.48 kw=150 pf=0.95
New Load.farm bus1=mid.1 phases=1 kv=7.2 kw=40 pf=0.95
New Load.home bus1=home.1.2 phases=2 kv=0.208 kw=20 pf=0.95
Set voltagebases=(12.47 0.48 0.208)
CalcVoltageBases
"""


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
