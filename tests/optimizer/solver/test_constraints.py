"""Each constraint has one name in the code, in docs/model.md and here, where a case's optimum falls without it."""

import ast
import math
import re
from pathlib import Path

import pyomo.core as pyo
import pytest

import optimizer
from optimizer import build_model
from optimizer.exporters.milp import LOSS_ERROR, write_model
from tests.optimizer.assess.by_hand import load
from tests.optimizer.solver.plain_highs import solve_file
from tests.optimizer.solver.small_case import (
    BILL,
    DIESEL,
    NOTHING_NEW,
    PANELS,
    YEAR,
    battery,
    buses,
    day,
    diesel,
    diesel_cost,
    line,
    small_case,
    unit,
)

PACKAGE = Path(optimizer.__file__).parent
MANUAL = (PACKAGE.parent / "docs" / "model.md").read_text(encoding="utf-8")

SHOP = load("A", 100, customer_class="shops")
ON_PHASE_A = [load("A", 100, phases="a")]
CHEAP_THEN_DEAR = {"import_per_kwh": [0.1] * 12 + [0.3] * 12}
ONE_HIGH_HOUR = [day(flat=[0.5] * 23 + [1])]
LOSSY = [line("L1", "P", "A", r_ohm=10)]  # it loses 1 kW
THIN_TWINS = [line("L1", "P", "A", rating_kva=60), line("N1", "P", "A", rating_kva=60, status="open")]


def case(goal, cost, **changes):
    return goal, cost, changes


def standby(rating_kva, kvar=0, **spec):
    """A diesel set of this rating rides through."""
    loads = [load("A", 100, peak_kvar=kvar)]
    return case("resilience", BILL + diesel_cost(rating_kva) + 90, generators=diesel(**spec), loads=loads)


def trading(daily_saving, **spec):
    """A battery of 10 kVA and 20 kWh saves 0.20 on each kWh that it shifts."""
    fleet = {"storage": battery(**spec), "existing_units": [unit("battery", 10)], "fixed": NOTHING_NEW}
    return case("base", 365 * (480 - daily_saving), tariff=CHEAP_THEN_DEAR, **fleet)


def two_shops(cost, **limits):
    """Faults cost the shop at A 40 for each kW and year, and the one at B 80."""
    feeder = {"buses": buses("AB"), "branches": [line("L1", "P", "A"), line("L2", "A", "B")]}
    loads = [SHOP, SHOP | {"bus": "B"}]
    return case("reliability", 2 * BILL + cost, loads=loads, generators=diesel(), limits=limits, **feeder)


ON_ONE_THIN_LINE = YEAR * (0.1 * 60 + 0.3 * 40) + diesel_cost(40)
DEAR_SHORTCUT = case(
    "reliability",
    BILL + 4000,
    loads=[SHOP],
    branches=[line("L1", "P", "A"), line("N1", "P", "A", length_km=0.25, status="candidate", cost=130_000)],
)
# 3 h go to blackouts. Of the 0.4 h from faults a quarter may remain: the six hours of highest demand.
SAIDI_TARGET = case(
    "base",
    36.5 * (18 * 60 + 6 * 100) + diesel_cost(60),
    generators=diesel(),
    days=[day(flat=[0.6] * 18 + [1] * 6)],
    limits={"max_saidi_hours": 3.1},
)
CASES = {
    "largest_unit": standby(100),
    "smallest_unit": standby(150, min_kva=150),
    "capital_budget": two_shops(diesel_cost(40) + diesel_cost(100) + 40 * 60, capital_budget=16_000),
    "site_cap": two_shops(diesel_cost(100) + 40 * 100, max_sites=1),
    "radial": case("base", ON_ONE_THIN_LINE, branches=THIN_TWINS, generators=diesel()),
    # Opening L2 and closing N1 would keep the count of lines.
    "connected": case(
        "base",
        ON_ONE_THIN_LINE,
        buses=buses("A", "PB"),
        branches=[*THIN_TWINS, line("L2", "A", "B"), line("N2", "A", "B", status="candidate")],
        generators=diesel(),
    ),
    "unit_rating": standby(100 * math.sqrt(2), kvar=100),
    "active_share": standby(125, max_active_share=0.8),
    "reactive_share": standby(200, kvar=50, max_reactive_share=0.25),
    # A kW costs 0.20 more from the generator, and lets it give kvar worth only 0.0075.
    "power_factor": case(
        "base",
        BILL + YEAR * 0.01 * 50,
        loads=[load("A", 100, peak_kvar=50)],
        generators=diesel(min_power_factor=0.8),
        tariff={"reactive_per_kvarh": 0.01},
    ),
    "fuel_on_site": standby(200 / 1.25, fuel_hours=1.25),
    "solar_available": case("base", BILL / 2 + 200 * 100, solar={"pv": PANELS}),
    "storage_level": trading(20 * 0.2),
    "storage_capacity": trading(20 * 0.2, max_cycles_per_day=10),
    "storage_cycles": trading(5 * 0.2, max_cycles_per_day=0.25),
    "common_level": case(
        "base",
        2400 * (200 * 0.1 + 165 * 0.3),
        storage=battery(),
        days=[day("cheap", 200, price=[0.1] * 24), day("dear", 165, price=[0.3] * 24)],
        tariff={"import_per_kwh": "price"},
    ),
    "storage_reserve": case("resilience", BILL + 20 * 125 + 30, storage=battery(), limits={"storage_reserve": 0.2}),
    "active_balance": case("base", BILL),
    "reactive_balance": case(
        "base", BILL + YEAR * 0.01 * 50, loads=[load("A", 100, peak_kvar=50)], tariff={"reactive_per_kvarh": 0.01}
    ),
    # Squared voltage may fall by 0.0199, which 99.5 kvar on 10 ohms cause.
    "voltage_drop": case(
        "base",
        BILL + diesel_cost(300 - 99.5),
        branches=[line("L1", "P", "A", x_ohm=10)],
        loads=[load("A", 100, peak_kvar=300)],
        generators=diesel(),
        network={"min_voltage_pu": 0.99, "pcc_voltage_pu": 1.0},
    ),
    "line_rating": case(
        "base",
        BILL + diesel_cost(100),
        branches=[line("L1", "P", "A", rating_kva=100)],
        loads=[load("A", 100, peak_kvar=100)],
        generators=diesel(),
    ),
    "line_loss": case("base", 1.01 * BILL, branches=LOSSY),
    "losses": case("base", 1.01 * BILL, branches=LOSSY),
    "billed_peak": case("base", BILL + 12 * 10 * 100, tariff={"demand_per_kw_month": 10}),
    "tiers": case(
        "base",
        365 * (1920 * 0.05 + 480 * 0.4),
        tariff={
            "energy_rates": [
                {"import_per_kwh": 0.05, "up_to": 1920, "up_to_unit": "kwh_per_day"},
                {"import_per_kwh": 0.4},
            ]
        },
    ),
    "minimum_charge": case("base", BILL, tariff={"minimum_per_year": 50_000}),
    # The panels give three times the load, and the surplus earns 0.02 in place of 0.10.
    "true_up": case(
        "base",
        -200 * 0.02 * YEAR,
        tariff={"net_metering": True, "export_per_kwh": 0.02},
        renewables=[{"bus": "A", "rating_kva": 600, "profile": "sun"}],
        fixed=NOTHING_NEW,
    ),
    # 100 kW off a quarter of an hour at 300 kW is 25 kWh a day, at 0.30 in place of 0.10.
    "peak_shaving": case(
        "base",
        BILL + 12 * 20 * 200 + 365 * 25 * 0.2,
        days=[],
        year={"year": 2023, "profiles": {"flat": [1] * YEAR}, "peaks": {"flat": ([3] + [1] * 23) * 365}},
        clustering={"days": 2},
        tariff={"demand_per_kw_month": 20, "demand_minutes": 15},
        generators=diesel(),
        existing_units=[unit("diesel", 100)],
        fixed=NOTHING_NEW,
    ),
    "one_direction": case("base", BILL, tariff={"export_per_kwh": 0.2}),
    "loss_ceiling": case(
        "base",
        365 * 101 * (2 - 0.2),
        branches=LOSSY,
        tariff={"import_per_kwh": [-0.05] * 4 + [0.1] * 20, "export_per_kwh": -1},
    ),
    "co2_cap": case(
        "base",
        BILL + YEAR * 0.2 * 40 + diesel_cost(40),
        generators=diesel(co2_kg_per_kwh=0.3),
        tariff={"co2_kg_per_kwh": 0.8},
        limits={"max_co2_tonnes": 8.76 * (0.8 * 60 + 0.3 * 40)},
    ),
    "event_cost": standby(100),
    "dearest_event": case(
        "resilience",
        365 * 125 + diesel_cost(100) + 2 * (100 + 50 / 2) * 0.3,
        generators=diesel(),
        days=ONE_HIGH_HOUR,
        islanding={"cost": "worst_case"},
    ),
    "shed_power_factor": case(
        "resilience",
        BILL + diesel_cost(50 * math.sqrt(2)) + 3 * 50 * (0.3 + 2),
        generators=diesel(),
        loads=[load("A", 100, peak_kvar=100, critical_share=0.5)],
    ),
    # A set that can only follow does the work, and one of 1 kVA must stand beside it.
    "one_forming_unit": case(
        "resilience",
        BILL + diesel_cost(99) + diesel_cost(1) + 90,
        generators=diesel(grid_forming=False) | {"former": DIESEL | {"max_kva": 1}},
        loads=[load("A", 100, phases="abc", connection="delta")],
    ),
    "holds_forming_unit": case(
        "resilience",
        BILL + diesel_cost(1) + 0.9 + 99 * 6,
        generators=diesel(),
        loads=[load("A", 100, critical_share=0)],
        microgrids={"extent": "given", "given": [{"bus": "A"}]},
    ),
    "phase_rating": case("resilience", BILL + diesel_cost(300) + 90, generators=diesel(), loads=ON_PHASE_A),
    # Two small sets could share the imbalance. Alone, it takes 200 kVA of the dear one, which then gives nothing.
    "forming_alone": case(
        "resilience",
        BILL + 100 + 30 * 200 + diesel_cost(100) + 90,
        generators=diesel(max_kva=160) | {"large": DIESEL | {"cost_per_kw": 300}},
        buses=buses("PA", ""),
        loads=ON_PHASE_A,
        islanding={"max_hours": 1, "duration_probabilities": [1], "events_per_year": 3},
    ),
    "forming_size": case(
        "resilience",
        BILL + diesel_cost(400) + 90,
        generators=diesel(),
        loads=ON_PHASE_A,
        limits={"max_imbalance_share": 0.5},
    ),
    "island_ground": case(
        "resilience",
        BILL + diesel_cost(100) + 90 + 40_000 / 30,
        generators=diesel(),
        branches=[line("L1", "P", "A", kind="transformer", from_winding="delta")],
        loads=[load("P", 100, phases="abc")],
    ),
    "supply_path": DEAR_SHORTCUT,
    "path_is_closed": DEAR_SHORTCUT,
    "self_supply": case("reliability", BILL + diesel_cost(100), loads=[SHOP], generators=diesel()),
    "held_bus": case(
        "reliability",
        BILL / 2 + 200 * 100 + 4000,
        loads=[SHOP],
        solar={"pv": PANELS},
        faults={"renewables_hold_bus": False},
    ),
    # B is out for 0.8 h a year, and a tie that would make it 0.5 costs more than that saves.
    "restored": case(
        "reliability",
        BILL + 100 * 100 * 0.8,
        faults={"model": "protection"},
        buses=buses("", "PAB"),
        branches=[
            line("L1", "P", "A", device="breaker"),
            line("L2", "A", "B", disconnector="from"),
            line("N1", "P", "B", status="candidate", cost=130_000),
        ],
        loads=[SHOP | {"bus": "B"}],
    ),
    "saidi_target": SAIDI_TARGET,
    "interrupted_share": SAIDI_TARGET,
    "useful_rating": SAIDI_TARGET,
}


@pytest.mark.parametrize("name", CASES)
def test_the_optimum_falls_without_the_constraint(name, tmp_path):
    goal, cost, changes = CASES[name]
    model, path = build_model(small_case(**changes), goal), tmp_path / "model.lp"

    def optimum():
        write_model(model, path)
        return solve_file(path)[0]

    loss_error = LOSS_ERROR * 0.1 * YEAR if changes.get("branches") is LOSSY else 0
    assert cost - loss_error - 0.01 <= optimum() <= cost + 0.01
    assert {each.local_name for each in model.component_objects(pyo.Var)} <= set(documented("Variable"))
    assert {each.local_name for each in model.component_objects(pyo.Constraint)} <= set(CASES)
    model.component(name).deactivate()
    assert optimum() < cost - loss_error - 10


def documented(heading):
    """From the tables that have this column: each name in it, and its row by column."""
    rows = {}
    for table in re.findall(r"(?:^\|.*\n)+", MANUAL, re.MULTILINE):
        header, _, *body = ([cell.strip() for cell in row.split("|")[1:-1]] for row in table.splitlines())
        for row in (dict(zip(header, cells, strict=True)) for cells in body if heading in header):
            for name in re.findall(r"`(\w+)`", row[heading]):
                assert name not in rows, f"{name} is listed twice"
                rows[name] = row
    return rows


def stated(*methods):
    """The name that each call of these methods in the model gives, and the equations in the comment on its line."""
    for path in (PACKAGE / "model").glob("*.py"):
        source = path.read_text(encoding="utf-8")
        for call in ast.walk(ast.parse(source)):
            if isinstance(call, ast.Call) and getattr(call.func, "attr", None) in methods and path.stem != "algebra":
                comment = re.search(r"# (\(.+\))$", source.splitlines()[call.end_lineno - 1])
                yield call.args[0].value, comment[1] if comment else ""


def test_constraints_have_the_same_names_and_equations_in_the_code_the_manual_and_these_tests():
    in_manual = {(name, row["Paper"]) for name, row in documented("Constraint").items()}
    assert set(stated("require", "require_circle", "require_square")) == in_manual
    assert {name for name, _ in in_manual} == set(CASES)


def test_the_table_of_notation_has_every_variable():
    only_in_export = {"flow_magnitude", "flow_piece", "impossible"}
    assert {name for name, _ in stated("variable", "variables")} | only_in_export == set(documented("Variable"))
