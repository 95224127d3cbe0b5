"""A case small enough to solve on paper, and the check that the methods find the optimum worked out for it.

P ---L1--- A     A draws 100 kW in every hour at 0.10 a kWh, and only A may host units. Lines have no impedance and
                 fail 0.1 times a km and year, for 4 h. Two blackouts a year last 1 or 2 h. Money earns no interest.
"""

import pytest

from optimizer import design, parse_case
from tests.optimizer.assess.by_hand import load, merged

# ccg is the extensive form with fewer events, and at so small a gap would add them all, one at a time.
METHODS = ("fast", "extensive")
GAP = 1e-5
YEAR = 8760
BILL = 100 * 0.1 * YEAR
BLACKOUT_HOURS = 2 * 1.5  # a year

DIESEL = {"fixed_cost": 1000, "cost_per_kw": 100, "running_per_kwh": 0.3, "lifetime_years": 10}
BATTERY = {"fixed_cost": 0, "cost_per_kw": 200, "lifetime_years": 10, "hours": 2}
PANELS = {"fixed_cost": 0, "cost_per_kw": 2000, "lifetime_years": 10, "profile": "sun"}
DIESEL_IN_BLACKOUTS = BLACKOUT_HOURS * 100 * 0.3  # the fuel for A's whole load


def diesel_cost(rating_kva):
    return 100 + 10 * rating_kva


def diesel(**changes):
    return {"diesel": DIESEL | changes}


def battery(**changes):
    return {"battery": BATTERY | changes}


def line(name, from_bus, to_bus, **more):
    return {"line": name, "from_bus": from_bus, "to_bus": to_bus, "length_km": 1, "r_ohm": 0, "x_ohm": 0, **more}


def unit(technology, rating_kva, bus="A"):
    return {"bus": bus, "technology": technology, "rating_kva": rating_kva}


def buses(hosts="A", others="P"):
    return [{"bus": name, "technologies": []} for name in others] + [{"bus": name} for name in hosts]


def day(name="1", weight_days=365, **profiles):
    """The sun shines fully from 00:00 to 12:00."""
    usual = {"flat": [1] * 24, "sun": [1] * 12 + [0] * 12}
    return {"day": name, "weight_days": weight_days, "profiles": usual | profiles}


CASE = {
    "name": "Small",
    "network": {"pcc": "P", "nominal_kv": 10},
    "economics": {"interest_rate": 0},
    "tariff": {"import_per_kwh": 0.1},
    "lines": {"cost_per_km": 4000, "lifetime_years": 40, "failures_per_km_year": 0.1, "repair_hours": 4},
    "customer_classes": {"homes": {"lost_load_per_kwh": 2}, "shops": {"lost_load_per_kwh": 100}},
    "islanding": {"events_per_year": 2, "max_hours": 2, "duration_probabilities": [0.5, 0.5]},
    "buses": buses(),
    "branches": [line("L1", "P", "A")],
    "loads": [load("A", 100)],
    "days": [day()],
}
NOTHING_NEW = {"other_units": False}


def given(branches, *islands, **prices):
    """The section for microgrids that are each listed as their buses."""
    closed = [line for line in branches if line.get("status", "existing") == "existing"]

    def boundary(buses):
        lines = [x["line"] for x in closed if (x["from_bus"] in list(buses)) != (x["to_bus"] in list(buses))]
        return {"bus": buses[0], "boundary_lines": lines}

    return {"extent": "given", "given": [x if isinstance(x, dict) else boundary(x) for x in islands], **prices}


def standby(bus):
    return {"bus": bus, "standby": True}


def small_case(**changes):
    return parse_case(merged(CASE, changes))


def assert_optimum(expected, goal, *, loose_bound=False, **changes):
    """Each method must reach this objective, and prove it or say why it cannot. Returns the fast one's result."""
    case, results = small_case(**changes), {}
    for method in METHODS:
        result = results[method] = design(case, goal, method=method, gap=GAP)
        assert result.objective == pytest.approx(expected, rel=1.1 * GAP), (method, result.reasons, result.design)
        assert result.lower_bound <= expected + 1e-6 * abs(expected), method
        excused = loose_bound and any("could not be brought within the target gap, because" in x for x in result.notes)
        assert result.status == "optimal" or excused, (method, result.gap)
    return results["fast"]


def ratings(result):
    """To compare with a dict from (technology, bus) to kVA."""
    return pytest.approx({(each.technology, each.bus): each.rating_kva for each in result.design.units}, abs=0.1)
