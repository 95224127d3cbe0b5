"""Phases and voltage levels in a case: how they are read, what is refused, and each phase's share of a load."""

import numpy as np
import pytest
from dss import DSS

from optimizer import InputError
from optimizer.case.elements import Element
from optimizer.case.island_phases import IslandPhases
from optimizer.case.islands import whole_feeder
from optimizer.case.wiring import Supply, Wiring, has_phases
from tests.optimizer.assess.by_hand import load
from tests.optimizer.solver.small_case import buses, diesel, line, small_case, unit


def feeder(*more_lines, **changes):
    """P feeds A with three phases. B is on phase B and C on phase C; S is a service below B, and G has 480 V."""
    branches = [
        line("L1", "P", "A"),
        line("L2", "A", "B", phases="b"),
        line("L3", "C", "A", phases="c"),
        line("TS", "B", "S", kind="transformer", to_winding="centre_tap"),
        line("TG", "A", "G", kind="transformer", from_winding="delta"),
    ]
    all_buses = [*buses("PABC", ""), {"bus": "S", "kv": 0.24}, {"bus": "G", "kv": 0.48}]
    return small_case(**{"buses": all_buses, "branches": [*branches, *more_lines], "generators": diesel()} | changes)


def refusal(*more_lines, **changes):
    with pytest.raises(InputError) as caught:
        feeder(*more_lines, **changes)
    return str(caught.value)


@pytest.mark.parametrize(
    ("written", "read"),
    [("ABC", "abc"), ("C-A", "ac"), ("bn", "b"), ("1.2.3", "abc"), ("3.2", "bc"), ("Split phase", "split")],
)
def test_phases_are_read_as_people_write_them(written, read):
    assert small_case(buses=[{"bus": "P", "phases": written}, {"bus": "A"}]).buses[0].phases == read


@pytest.mark.parametrize("written", ["3", "1", "aa", "abd", 3])
def test_a_count_or_a_slip_is_not_taken_for_phases(written):
    assert "phases" in refusal(loads=[load("A", 100, phases=written)])


def test_what_is_unset_comes_down_the_tree():
    assert not has_phases(small_case())
    assert Wiring.of(feeder()).supply == {
        **dict.fromkeys("PA", Supply("abc", 10, "abc")),
        "B": Supply("b", 10, "b"),
        "C": Supply("c", 10, "c"),
        "S": Supply("split", 0.24, "b"),
        "G": Supply("abc", 0.48, "abc"),
    }


@pytest.mark.parametrize(
    ("ends", "more", "reason"),
    [
        ("PG", {}, "joins two voltage levels: 10 kV at bus 'P' and 0.48 kV at bus 'G'"),
        ("BC", {}, "lacks a phase: bus 'B' has phase B, and bus 'C' has phase C. Join two buses"),
        ("PB", {}, "lacks a phase: bus 'P' has three phases, and bus 'B' has phase B. Set its phases to b"),
        ("PB", {"phases": "abc"}, "lacks a phase: it has three phases, bus 'P'"),
        ("PA", {"phases": "a"}, "lacks a phase: it has phase A, bus 'P' has three phases"),
    ],
)
def test_a_candidate_that_cannot_work_is_refused_with_the_reason(ends, more, reason):
    assert reason in refusal(line("N1", *ends, status="candidate", **more))
    tie = line("N1", *ends, status="open", **more)
    assert Wiring.of(case := feeder(tie)).duty(case.branches[-1]) is None  # it is there, and stays open
    assert reason in refusal(tie, fixed={"lines_built": ["N1"]})


def test_a_candidate_may_feed_a_lateral_from_the_trunk():
    case = feeder(line("N1", "P", "B", status="candidate", phases="b"))
    assert Wiring.of(case).duty(case.branches[-1]) == Supply("b", 10, "b")


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"loads": [load("B", 1, phases="a")]}, "at bus B, phases: This is on phase A, and bus 'B' has phase B."),
        ({"loads": [load("S", 1, phases="b")]}, "bus 'S' has a split-phase service"),
        ({"loads": [load("B", 1, connection="delta")]}, "A delta connection lies between phases"),
        ({"fixed": {"units": [unit("diesel", 5, "B")]}}, "'diesel' is three-phase, and bus 'B' has phase B."),
        ({"generators": diesel(phases=2)}, "A unit has one phase or three."),
        ({"network": {"source_impedance_ohm": [1, 2]}}, "Give R1, X1, R0 and X0"),
        (
            {"existing_units": [unit("diesel", 5) | {"phases": "a"}], "fixed": {"units": [unit("diesel", 5)]}},
            "on only some of its phases",
        ),
    ],
)
def test_what_is_not_on_its_bus_phases_is_refused(changes, reason):
    assert reason in refusal(**changes)


@pytest.mark.parametrize(
    ("bus", "more", "reason"),
    [
        ({}, {"phases": "a"}, "has phase A, and bus 'B' above it has phase B"),
        ({"phases": "abc"}, {}, "Bus 'X' has three phases, and line 'L4' brings it phase B"),
        ({"kv": 4}, {}, "joins two voltage levels"),
        ({"phases": "abc"}, {"kind": "transformer"}, "transformer 'L4' has only phase B"),
    ],
)
def test_a_closed_line_must_bring_what_its_bus_has(bus, more, reason):
    known = [each.model_dump() for each in feeder().buses]
    assert reason in refusal(line("L4", "B", "X", **more), buses=[*known, {"bus": "X", **bus}])


THREE = "phases=3 kvs=[10 0.48] buses=[p a] conns="
TRANSFORMERS = {
    "wye-wye": (THREE + "[wye wye]", {}),
    "delta-wye": (THREE + "[delta wye]", {"from_winding": "delta"}),
    "leading": (THREE + "[delta wye] leadlag=lead", {"from_winding": "delta", "leads": True}),
    "wye-delta": (THREE + "[wye delta]", {"to_winding": "delta"}),
    "delta-delta": (THREE + "[delta delta]", {"from_winding": "delta", "to_winding": "delta"}),
    "between phases": ("phases=1 kvs=[10 0.277] buses=[p.3.1 a.1]", {"from_winding": "delta", "phases": "ac"}),
    "to neutral": ("phases=1 kvs=[5.774 0.277] buses=[p.2 a.1]", {"phases": "b"}),
}


@pytest.mark.parametrize(
    ("name", "phases"),
    [(name, "a") for name in TRANSFORMERS if not name.endswith("delta")]
    + [(name, "bc") for name in TRANSFORMERS if "phases=3" in TRANSFORMERS[name][0]],
)
def test_each_phase_draws_what_opendss_says(name, phases):
    script, row = TRANSFORMERS[name][0], dict(TRANSFORMERS[name][1])
    engine, connected = DSS.NewContext(), "bus1=a.1 kv=0.277" if phases == "a" else "bus1=a.2.3 kv=0.48 conn=delta"
    engine.Text.Commands(
        [
            "new circuit.x bus1=p basekv=10 r1=0 r0=0 x1=1e-7 x0=1e-7",
            f"new transformer.t {script} kvas=[1e4 1e4] xhl=0.1 %loadloss=0.001",
            f"new load.x phases=1 {connected} kw=100 kvar=40",
            "solve",
        ]
    )
    engine.ActiveCircuit.SetActiveElement("vsource.source")
    expected = -np.array(engine.ActiveCircuit.ActiveCktElement.Powers[:6]).view(complex)

    leads = row.pop("leads", False)
    case = small_case(
        buses=[{"bus": "P"}, {"bus": "A", "kv": 0.48, "phases": "a" if "phases" in row else "abc"}],
        branches=[line("T", "P", "A", kind="transformer", **row)],
        loads=[
            load("P", 1e-6),
            load("A", 100, peak_kvar=40, phases=phases, connection="delta" * (phases != "a") or None),
        ],
    )
    if leads:
        element = Element.model_construct(leads=True)
        case = case.model_copy(update={"branches": (case.branches[0].model_copy(update={"elements": (element,)}),)})
    imbalance_kva = IslandPhases(case, Wiring.of(case), whole_feeder(case)).imbalance_kva({"flat": np.ones(1)})
    assert imbalance_kva[:, 0] + (100 + 40j) / 3 == pytest.approx(expected, abs=0.1)
