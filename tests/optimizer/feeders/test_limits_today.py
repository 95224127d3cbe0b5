"""An import's limits against today's three-phase flow. All load is on one phase, so each figure is that of one wire."""

import math

import pytest

from optimizer.assess.breaches import flow_today
from optimizer.assess.three_phase.today import phase_breaches
from optimizer.case.writing import case_json
from optimizer.importers.feeder.importing import import_feeder
from optimizer.importers.feeder_files import FeederFiles
from optimizer.importers.feeder_options import ImportOptions
from tests.optimizer.assess.by_hand import hand_case, line

SCRIPT = """New Circuit.Test basekv=12.47 bus1=Src r1=0 r0=0 x1=1e-6 x0=1e-6
New Line.Main bus1=Src bus2=A r1=8 r0=8 x1=0 x0=0 c1=0 c0=0 normamps=60
New Load.Farm phases=1 bus1={bus}.1 kv=7.2 kw={kw} kvar=0
"""
REGULATOR = """New Transformer.R phases=1 buses=[A.1 B.1] kvs=[7.2 7.2] kvas=[5000 5000] xhl=0.01 %loadloss=0
New RegControl.R transformer=R winding=2
"""
VOLTS = 12470 / math.sqrt(3)
LOAD_PU = (1 + math.sqrt(1 - 4 * 8 * 500e3 / VOLTS**2)) / 2  # 0.916, where the balanced flow has 0.974
LOADING = 500e3 / (LOAD_PU * VOLTS) / 60


def imported(more="", bus="A", kw=500, **options):
    files = FeederFiles.from_bytes((SCRIPT.format(bus=bus, kw=kw) + more).encode(), "a.dss")
    return import_feeder(files, ImportOptions(**options))


def test_limits_are_widened_to_the_worst_phase():
    result = imported()
    assert f"A ({LOAD_PU:.3f} pu)" in result.breaches[0] and f"Main ({100 * LOADING:.0f} %)" in result.breaches[1]
    assert LOAD_PU - 0.011 < result.case.network.min_voltage_pu < LOAD_PU
    assert LOADING < result.case.branches[0].rating_kva / (3 * VOLTS * 60 / 1000) < 1.08 * LOADING
    assert "worst phase of today's three-phase flow" in result.case.notes[1]
    assert phase_breaches(result.case).sentences(result.case) == []


def test_taps_regulate_and_only_customers_voltages_count():
    result = imported(REGULATOR, bus="B")
    assert result.case.network.min_voltage_pu == 0.95 and len(result.breaches) == 1


def test_kept_limits_stay_and_the_notes_name_the_worst_phase():
    case = imported(keep_limits=True).case
    assert case.network.min_voltage_pu == 0.95 and f"A ({LOAD_PU:.3f} pu)" in case.notes[0]


def test_a_finished_case_keeps_its_limits():
    case = imported(keep_limits=True).case
    again = import_feeder(FeederFiles.from_bytes(case_json(case).encode(), "case.json"), ImportOptions()).case
    assert (again.network, again.branches) == (case.network, case.branches)


def test_a_circuit_with_no_solution_is_imported_and_says_so():
    assert "HAS NO SOLUTION" in imported(kw=2000).case.notes[1]  # the wire can deliver 1,620 kW


def test_the_balanced_flow_counts_no_load_losses():
    transformer = line("L2", "A", "B", kind="transformer", no_load_kw=7)
    case = hand_case(branches=[line("L1", "P", "A", rating_kva=100), transformer])
    assert flow_today(case).loading[1, 0] == pytest.approx(math.hypot(145 + 7, 10) / 100)
