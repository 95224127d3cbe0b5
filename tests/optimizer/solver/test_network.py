"""Losses, ratings, voltages, regulators, capacitors and reconfiguration, against optima worked out on paper.

At 10 kV a line loses r (P² + Q²) / 100,000 kW, and squared voltage falls along it by 2 (r P + x Q) / 100,000.
"""

import pytest

from tests.optimizer.assess.by_hand import load
from tests.optimizer.solver.small_case import (
    BILL,
    BLACKOUT_HOURS,
    DIESEL,
    YEAR,
    assert_optimum,
    buses,
    diesel,
    diesel_cost,
    line,
    ratings,
)

REACTIVE_FEEDER = {
    "branches": [line("L1", "P", "A", x_ohm=10)],
    "loads": [load("A", 100, peak_kvar=300)],
    "generators": diesel(),
}
NARROW_BAND = {"min_voltage_pu": 0.99, "max_voltage_pu": 1.01}
HELD_AT_ONE = NARROW_BAND | {"pcc_voltage_pu": 1.0}
CHAIN = {"buses": buses("", "PAB"), "loads": [load("A", 100), load("B", 100)]}


def test_losses_are_bought_at_the_pcc():
    result = assert_optimum(
        101.25 * 0.1 * YEAR, "base", branches=[line("L1", "P", "A", r_ohm=10)], loads=[load("A", 100, peak_kvar=50)]
    )
    assert result.energy.loss_kwh == pytest.approx(1.25 * YEAR)


def test_an_island_generates_its_own_losses():
    assert_optimum(
        101 * 0.1 * YEAR + diesel_cost(101) + BLACKOUT_HOURS * 101 * 0.3,
        "resilience",
        buses=buses("P", "A"),
        branches=[line("L1", "P", "A", r_ohm=10)],
        generators=diesel(),
    )


@pytest.mark.parametrize(("rating_kva", "max_loading"), [(60, 1), (120, 0.5)])
def test_a_generator_carries_what_the_line_cannot(rating_kva, max_loading):
    assert_optimum(
        YEAR * (0.1 * 60 + 0.3 * 40) + diesel_cost(40),
        "base",
        branches=[line("L1", "A", "P", rating_kva=rating_kva)],
        network={"max_loading": max_loading},
        generators=diesel(),
    )


def test_a_rating_binds_in_an_island_though_not_on_the_grid():
    # Cheap units stand only at A, and the line takes just 60 of P's 100 kW from there.
    result = assert_optimum(
        1.5 * BILL + diesel_cost(110) + 100 + 20 * 40 + BLACKOUT_HOURS * 150 * 0.3,
        "resilience",
        buses=[{"bus": "P", "technologies": ["dear"]}, {"bus": "A", "technologies": ["diesel"]}],
        branches=[line("L1", "P", "A", rating_kva=60)],
        loads=[load("P", 100), load("A", 50)],
        generators=diesel() | {"dear": DIESEL | {"cost_per_kw": 200}},
    )
    assert ratings(result) == {("diesel", "A"): 110, ("dear", "P"): 40}


@pytest.mark.parametrize(("network", "fall"), [(HELD_AT_ONE, 1 - 0.99**2), (NARROW_BAND, 1.01**2 - 0.99**2)])
def test_kvar_are_made_on_site_to_hold_the_voltage_up(network, fall):
    on_site_kvar = 300 - fall * 100_000 / (2 * 10)
    result = assert_optimum(BILL + diesel_cost(on_site_kvar), "base", network=network, **REACTIVE_FEEDER)
    assert ratings(result) == {("diesel", "A"): on_site_kvar}


def test_the_upper_voltage_limit_curtails_exports():
    sent_kw = (1.01**2 - 1) * 100_000 / (2 * 10)
    assert_optimum(
        YEAR / 2 * (0.1 * (50 + 0.25) - 0.02 * (sent_kw - sent_kw**2 / 10_000)),
        "base",
        network=HELD_AT_ONE,
        branches=[line("L1", "P", "A", r_ohm=10)],
        loads=[load("A", 50)],
        renewables=[{"bus": "A", "rating_kva": 400, "profile": "sun"}],
        tariff={"export_per_kwh": 0.02},
    )


@pytest.mark.parametrize(
    ("ends", "fall"),
    [("PA", 1 - (0.99 / 1.01) ** 2), ("AP", 1 / 0.99**2 - 0.99**2)],
    ids=["tap at A", "tap at P"],
)
def test_a_regulator_widens_the_fall_that_a_line_may_have(ends, fall):
    on_site_kvar = 300 - fall * 100_000 / (2 * 10)
    regulator = line("L1", *ends, x_ohm=10, kind="regulator", tap_range=0.01)
    changes = REACTIVE_FEEDER | {"branches": [regulator]}
    assert_optimum(BILL + diesel_cost(on_site_kvar), "base", network=HELD_AT_ONE, **changes)


@pytest.mark.parametrize(("rating_kvar", "switched", "grid_kvar"), [(30, True, 20), (80, True, 0), (80, False, 30)])
def test_a_switched_capacitor_gives_what_is_needed_and_a_fixed_one_all_it_has(rating_kvar, switched, grid_kvar):
    assert_optimum(
        BILL + YEAR * 0.01 * grid_kvar,
        "base",
        capacitors=[{"bus": "A", "rating_kvar": rating_kvar, "switched": switched}],
        loads=[load("A", 100, peak_kvar=50)],
        tariff={"reactive_per_kvarh": 0.01},
        economics={"der_reactive_per_kvarh": 0.02},
    )


def test_a_capacitor_spares_the_islands_generator_its_kvar():
    assert_optimum(
        BILL + diesel_cost(100) + BLACKOUT_HOURS * 30,
        "resilience",
        capacitors=[{"bus": "A", "rating_kvar": 100}],
        loads=[load("A", 100, peak_kvar=100)],
        generators=diesel(),
    )


@pytest.mark.parametrize(
    ("tie", "yearly_cost", "built", "closed"),
    [
        ({"status": "candidate", "length_km": 2}, 2 * 4000 / 40, ["N1"], []),
        ({"status": "candidate", "cost": 20_000}, 20_000 / 40, ["N1"], []),
        ({"status": "open"}, 0, [], ["N1"]),
    ],
)
def test_a_tie_relieves_a_line_and_another_opens(tie, yearly_cost, built, closed):
    branches = [line("L1", "P", "A", rating_kva=150), line("L2", "A", "B"), line("N1", "P", "B", rating_kva=150, **tie)]
    design = assert_optimum(2 * BILL + yearly_cost, "base", branches=branches, **CHAIN).design
    assert (design.lines_built, design.lines_closed, design.lines_opened) == (built, closed, ["L2"])


@pytest.mark.parametrize(("switchable", "loss_kw", "opened"), [(True, 1 + 0.5, "L2"), (False, 2 + 0.2, "L1")])
def test_the_tree_with_least_loss_is_chosen_among_switchable_lines(switchable, loss_kw, opened):
    # Today's tree loses 4 + 0.2 kW. A mesh would lose less than any tree.
    branches = [
        line("L1", "P", "A", r_ohm=10),
        line("L2", "A", "B", r_ohm=2, switchable=switchable),
        line("N1", "P", "B", r_ohm=5, status="open"),
    ]
    result = assert_optimum((200 + loss_kw) * 0.1 * YEAR, "base", branches=branches, **CHAIN)
    assert result.design.lines_opened == [opened]
