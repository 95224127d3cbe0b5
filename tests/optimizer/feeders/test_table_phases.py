import math

import pytest

from optimizer.case.wiring import Wiring, has_phases
from tests.optimizer.feeders.test_table_import import imported, refusal

LINES = """From,To,Length (km),R (ohm/km),X (ohm/km),Amps,kVA,Phasing,\
Primary winding,Secondary winding,%R,%X,No-load loss (W)
S,A,2,0.3,0.6,200,,ABC,,,,,
A,B,1,0.5,0.4,100,,B,,,,,
A,C,,,,,500,3,Delta,Yg,1,5,900
C,D,0.1,0.2,0.1,600,,A-B-C,,,,,
B,E,,,,,25,BN,,center tap,1.2,1.7,70
"""
BUSES = "Bus,Voltage (kV)\nS,12\nA,12\nB,6.93\nC,0.48\nD,\nE,0.24\n"
LOADS = "Bus,kW,Phase,Conn\nB,20,b,Y\nD,100,CA,D\nE,10,,\n"


def test_tables_give_phases_levels_windings_and_no_load_losses():
    case = imported(lines=LINES, buses=BUSES, loads=LOADS).case
    supplies = {bus: (supply.phases, supply.kv) for bus, supply in Wiring.of(case).supply.items()}
    primary = {"S": ("abc", 12), "A": ("abc", 12), "B": ("b", 12)}
    assert supplies == primary | {"C": ("abc", 0.48), "D": ("abc", 0.48), "E": ("split", 0.24)}
    trunk, lateral, bank, cable, service = case.branches
    assert (bank.kind, bank.from_winding, bank.to_winding) == ("transformer", "delta", "grounded_wye")
    assert (bank.no_load_kw, service.no_load_kw, service.to_winding) == (0.9, 0.07, "centre_tap")
    # One phase has three times the ohms and a third of the rating, and ohms go with the square of the voltage.
    assert [x.r_ohm for x in case.branches] == pytest.approx([0.6, 1.5, 2.88, 0.02 * 25**2, 0.012 * 144 / 0.025])
    ratings = [math.sqrt(3) * 12 * 200, 12 / math.sqrt(3) * 100, math.sqrt(3) * 0.48 * 600]
    assert [line.rating_kva for line in (trunk, lateral, cable)] == pytest.approx(ratings)
    assert [(load.phases, load.connection) for load in case.loads] == [("b", "wye"), ("ac", "delta"), (None, None)]
    assert [bus.bus for bus in case.buses if bus.technologies is None] == ["S", "A", "B", "D", "E"]
    assert "phase to neutral at B" in " ".join(case.notes)


def two_lines(first, second):
    return {"lines": f"From,To,Length km,R,X,Phases\nS,A,1,1,1,{first}\nA,B,1,1,1,{second}", "loads": "bus,kw\nB,5"}


def test_a_count_is_never_taken_for_a_phase():
    case = imported(**two_lines("3", "1")).case
    assert not has_phases(case) and "PHASES WERE NOT READ for the lines" in " ".join(case.notes)
    assert refusal(**two_lines("ABC", "1"))[0] == [("lines.csv", 3, "Phases")]
    assert imported(**two_lines("1.2.3", "3")).case.branches[1].phases == "c"


def test_mistakes_in_phases_are_shown_at_their_cells():
    places, message = refusal(**two_lines("A", "B"))
    assert places == [("lines.csv", 3, "Phases")] and "bus 'A' above it has phase A" in message
    places, message = refusal(lines=LINES.replace(",500,", ",,").replace("Yg", "zigzag"), buses=BUSES, loads=LOADS)
    assert {place[1:] for place in places} == {(4, "kVA"), (4, "Secondary winding")}
