"""Phases in the optimisation, on cases solved by hand."""

import math

import pytest

from optimizer import design
from optimizer.assess.audit import audit
from optimizer.assess.money import purchases
from optimizer.result import GroundingBank, Unit
from tests.optimizer.assess.by_hand import load
from tests.optimizer.solver.small_case import (
    BILL,
    DIESEL,
    NOTHING_NEW,
    PANELS,
    YEAR,
    assert_optimum,
    battery,
    buses,
    day,
    diesel,
    diesel_cost,
    line,
    ratings,
    small_case,
    unit,
)

FUEL = 90  # for 100 kW through a year's blackouts
ON_A = [load("A", 100, phases="a")]
DELTA_WYE = {"kind": "transformer", "from_winding": "delta", "to_winding": "grounded_wye"}
ONE_HOUR = {"max_hours": 1, "duration_probabilities": [1], "events_per_year": 3}
LATERAL = {
    "buses": buses("AB"),
    "branches": [line("L1", "P", "A"), line("L2", "A", "B", phases="b")],
    "islanding": ONE_HOUR,
}
BEHIND_DELTA = {"branches": [line("L1", "P", "A", **DELTA_WYE)], "loads": [load("P", 100, phases="abc")]}


def forming(result):
    return [(each.technology, each.bus) for each in result.design.grid_forming]


@pytest.mark.parametrize(
    ("loads", "rating_kva"),
    [
        ([load("A", 100, phases="abc")], 100),
        (ON_A, 300),
        ([load("A", 60, phases="a"), load("A", 20, phases="b"), load("A", 20, phases="c")], 180),
        ([load("A", 100, phases="ab")], 150),
        # The line current is 100 / V between phases, against S / (√3 V). The 12-gon has corners at ±30°.
        ([load("A", 100, phases="ab", connection="delta")], 100 * math.sqrt(3)),
    ],
)
def test_the_grid_forming_unit_is_rated_for_its_heaviest_phase(loads, rating_kva):
    changes = {"generators": diesel(), "loads": loads, "solver": {"polygon_sides": 12}}
    result = assert_optimum(BILL + diesel_cost(rating_kva) + FUEL, "resilience", **changes)
    assert result.design.grid_forming == [
        Unit(bus="A", technology="diesel", rating_kva=result.design.units[0].rating_kva)
    ]


def test_a_balanced_case_names_no_unit_and_puts_any_technology_anywhere():
    result = assert_optimum(BILL + diesel_cost(100) + FUEL, "resilience", generators=diesel(phases=1))
    assert (result.design.grid_forming, result.design.grounding) == ([], [])


def test_a_three_phase_unit_does_not_stand_on_a_lateral():
    shop = [load("B", 100, customer_class="shops")]  # a unit at B would spare it faults that cost 8,000 a year
    result = assert_optimum(BILL + 8000, "reliability", generators=diesel(), loads=shop, **LATERAL)
    assert result.design.units == []
    result = assert_optimum(BILL + diesel_cost(100), "reliability", generators=diesel(phases=1), loads=shop, **LATERAL)
    assert ratings(result) == {("diesel", "B"): 100}


def test_a_single_phase_unit_relieves_its_own_phase_but_does_not_form_the_grid():
    """With 90 kW from it, the phases are even, and the three-phase set needs 30 kVA and not 300."""
    loads = [load("B", 90), load("A", 30, phases="abc")]
    generators = diesel() | {"small": DIESEL | {"phases": 1}}
    cost = 1.2 * (BILL + FUEL) + diesel_cost(30) + diesel_cost(90)
    result = assert_optimum(cost, "resilience", generators=generators, loads=loads, **LATERAL)
    assert ratings(result) == {("diesel", "A"): 30, ("small", "B"): 90}
    assert forming(result) == [("diesel", "A")]


def test_a_single_phase_unit_forms_an_island_that_has_no_other_phase():
    feeder = [{"bus": "P", "technologies": [], "phases": "b"}, {"bus": "A"}]
    result = assert_optimum(BILL + diesel_cost(100) + FUEL, "resilience", generators=diesel(phases=1), buses=feeder)
    assert forming(result) == [("diesel", "A")]


def test_shedding_the_heavy_phase_spares_rating():
    """Each kW on phase A takes 30 a year of rating, and costs 6 to shed."""
    loads = [load("A", 90, phases="abc"), load("A", 10, phases="a", critical_share=0)]
    assert_optimum(BILL + diesel_cost(90) + 0.9 * FUEL + 10 * 3 * 2, "resilience", generators=diesel(), loads=loads)


def test_one_unit_carries_the_imbalance_even_where_two_could_share_it():
    generators = diesel(max_kva=160) | {"large": DIESEL | {"cost_per_kw": 300}}
    changes = {"generators": generators, "buses": buses("PA", ""), "loads": ON_A, "islanding": ONE_HOUR}
    result = assert_optimum(BILL + 100 + 30 * 200 + diesel_cost(100) + FUEL, "resilience", **changes)
    assert forming(result)[0][0] == "large"


def test_an_existing_unit_may_form_the_grid_and_its_reserve_is_kept_free():
    fleet = {"generators": diesel(), "existing_units": [unit("diesel", 300)], "loads": ON_A}
    result = assert_optimum(BILL + FUEL, "resilience", **fleet)
    assert result.design.grid_forming == [Unit(bus="A", technology="diesel", rating_kva=300)]
    assert_optimum(BILL + FUEL + diesel_cost(20), "resilience", limits={"forming_reserve": 0.2}, **fleet)


def test_solar_forms_the_grid_only_if_its_technology_says_so():
    sunny = {"days": [day(sun=[1] * 24)], "loads": [load("A", 100, phases="abc")], "network": {"max_export_kw": 0}}
    result = design(small_case(solar={"pv": PANELS}, **sunny), "resilience")
    assert result.status == "infeasible"
    assert "No unit can form the grid of the island at bus P, which has three phases" in result.reasons[0]
    result = assert_optimum(200 * 100, "resilience", solar={"pv": PANELS | {"grid_forming": True}}, **sunny)
    assert forming(result) == [("pv", "A")]


def test_units_that_would_serve_a_balanced_load_are_refused_with_the_heavy_phase():
    result = design(small_case(generators=diesel(max_kva=150), loads=ON_A), "resilience")
    assert result.status == "infeasible"
    assert "phase A draws 100 kVA at 00:00 on day 1, against a mean of 33" in result.reasons[0]


def test_transformers_draw_their_no_load_losses_on_the_grid_and_in_an_island():
    transformer = [line("L1", "P", "A", kind="transformer", no_load_kw=5)]
    changes = {"generators": diesel(), "branches": transformer, "islanding": {"controls_per_mwh": 1}}
    result = assert_optimum(1.05 * (BILL + FUEL) + diesel_cost(105) + 876, "resilience", **changes)
    assert (result.energy.demand_kwh, result.energy.loss_kwh) == pytest.approx((100 * YEAR, 5 * YEAR))
    assert result.baseline.cost_items.imports == pytest.approx(1.05 * BILL)
    assert result.baseline.indices.islanding.eens_kwh == pytest.approx(300)  # no customer misses them


def test_an_island_that_is_formed_behind_a_delta_winding_buys_a_grounding_bank():
    prices = {"fixed_cost": 2000, "cost_per_kva": 100, "lifetime_years": 10}
    changes = {"generators": diesel(), "grounding": prices, **BEHIND_DELTA}
    result = assert_optimum(BILL + diesel_cost(100) + FUEL + 300, "resilience", **changes)
    assert result.design.grounding == [GroundingBank(bus="P", rating_kva=10)]
    assert (result.cost_items.grounding, result.capital_cost) == pytest.approx((300, 11_000 + 3000), abs=0.5)
    assert purchases(small_case(**changes), result.design)[-1].capital_cost == 3000
    assert design(small_case(limits={"capital_budget": 13_000}, **changes), "resilience").status == "infeasible"


def test_a_tap_changer_with_a_delta_winding_is_no_path_to_ground_either():
    changer = [each | {"kind": "regulator"} for each in BEHIND_DELTA["branches"]]
    result = design(small_case(generators=diesel(), **BEHIND_DELTA | {"branches": changer}), "resilience")
    assert result.design.grounding == [GroundingBank(bus="P", rating_kva=10)]


@pytest.mark.parametrize(("bank_cost", "extra", "bus"), [(30_000, 500, "P"), (3000, 100, "A")])
def test_the_design_weighs_a_bank_against_a_unit_on_the_primary(bank_cost, extra, bus):
    sites = [{"bus": "P", "technologies": ["dear"]}, {"bus": "A", "technologies": ["diesel"]}]
    generators = diesel() | {"dear": DIESEL | {"fixed_cost": 6000}}
    changes = {"generators": generators, "buses": sites, "grounding": {"fixed_cost": bank_cost}, **BEHIND_DELTA}
    result = assert_optimum(BILL + diesel_cost(100) + FUEL + extra, "resilience", **changes)
    assert (result.design.grid_forming[0].bus, len(result.design.grounding)) == (bus, bus == "A")


@pytest.mark.parametrize(
    "changes",
    [
        {"loads": [load("P", 100, phases="abc", connection="delta")]},
        {"loads": [load("A", 100, phases="abc")]},
        {"branches": [line("L1", "P", "A", kind="transformer")]},
        {"branches": [line("L1", "P", "A", kind="transformer", to_winding="delta")]},
    ],
    ids=["three-wire load", "load behind the transformer", "wye-wye", "wye-delta"],
)
def test_no_bank_is_bought_where_no_ground_is_missing(changes):
    result = assert_optimum(BILL + diesel_cost(100) + FUEL, "resilience", generators=diesel(), **BEHIND_DELTA | changes)
    assert result.design.grounding == []


def two_laterals(**faults):
    """C hangs on the far end of the trunk P–A–B, and D on P. A tie on their phase joins them."""
    branches = [
        line("L1", "P", "A", length_km=0, device="breaker"),
        line("L2", "A", "B", length_km=10, disconnector="from"),
        line("L3", "B", "C", length_km=0, phases="a", disconnector="from"),
        line("L4", "P", "D", length_km=0, phases="a"),
        line("T1", "C", "D", length_km=0, status="open"),
    ]
    loads = [load("B", 50), load("C", 50)]
    return {"buses": buses("", "PABCD"), "branches": branches, "loads": loads, "faults": faults}


def test_a_single_phase_tie_takes_over_its_lateral_and_not_the_trunk():
    """Feeding B through the tie too would spare it the 4 h a year that L2 is out."""
    result = assert_optimum(BILL + 50 * 4 * 2, "reliability", **two_laterals())
    assert (result.design.lines_closed, result.design.lines_opened) == (["T1"], ["L3"])
    result.design.lines_opened = ["L2"]
    assert "Line L3 does not bring bus B its phases and voltage." in audit(small_case(**two_laterals()), result)


def test_a_single_phase_tie_restores_only_a_single_phase_section():
    feeder = two_laterals(model="protection")
    assert_optimum(BILL + 50 * 2 * (4 + 1), "reliability", **feeder)
    feeder["branches"][1]["disconnector"], feeder["branches"][2]["disconnector"] = "both", "none"
    assert_optimum(BILL + 50 * 2 * (4 + 4), "reliability", **feeder)


class TestTheAudit:
    @staticmethod
    def findings(result, **changes):
        return " ".join(audit(small_case(**{"generators": diesel()} | changes), result))

    def test_finds_an_overloaded_phase(self):
        result = design(small_case(generators=diesel(), loads=[load("A", 100, phases="abc")]), "resilience")
        assert "over its rating on a phase" in self.findings(result, loads=ON_A)
        assert "too small for the imbalance" in self.findings(result, loads=ON_A, limits={"max_imbalance_share": 0.9})

    def test_finds_a_unit_that_lacks_phases_or_cannot_form(self):
        result = design(small_case(generators=diesel(), loads=ON_A), "resilience")
        assert "does not have the phases" in self.findings(result, generators=diesel(phases=1), loads=ON_A)
        assert "cannot form" in self.findings(result, generators=diesel(grid_forming=False), loads=ON_A)
        result.design.grid_forming[0].bus = "P"
        assert "is no unit of its island" in self.findings(result, loads=ON_A)
        result.design.grid_forming = []
        assert "Not each island names one grid-forming unit" in self.findings(result, loads=ON_A)

    def test_finds_a_missing_ground_and_missing_no_load_losses(self):
        result = design(small_case(generators=diesel(), loads=BEHIND_DELTA["loads"]), "resilience")
        assert "grounding banks are not those needed" in self.findings(result, **BEHIND_DELTA)
        lossy = [line("L1", "P", "A", kind="transformer", no_load_kw=1)]
        assert "Losses are not those of the flows" in self.findings(result, loads=BEHIND_DELTA["loads"], branches=lossy)


def test_a_battery_evens_the_phases_by_charging_while_a_generator_that_cannot_form_runs():
    """Taking in 50 kW, its phases give 50 and take 50 twice: 150 kVA is the least that any unit could do with."""
    fleet = {"generators": diesel(grid_forming=False), "storage": battery(), "fixed": NOTHING_NEW, "loads": ON_A}

    def status(battery_kva):
        existing = [unit("diesel", 200), unit("battery", battery_kva)]
        return design(small_case(existing_units=existing, **fleet), "resilience").status

    assert (status(149), status(151)) == ("infeasible", "optimal")
