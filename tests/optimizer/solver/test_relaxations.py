"""No relaxation or cut rules out a verified design, or prices it above its cost.

The designs are sized for sites and lines drawn at random, so they are far from where the cuts were made. Each is
audited, and then its decisions, ratings and grid-tied dispatch are fixed in the problems that give the bounds.
"""

import random
from collections import defaultdict
from dataclasses import replace
from itertools import compress

import numpy as np
import pytest

from optimizer import parse_case
from optimizer.assess.audit import audit
from optimizer.assess.microgrids import list_microgrids
from optimizer.case.microgrids import Microgrids
from optimizer.model.build import all_events
from optimizer.model.faults import FaultModel
from optimizer.model.sites import list_sites
from optimizer.model.system import System
from optimizer.result import RULES, Result
from optimizer.solve.baseline import baseline, todays_plan
from optimizer.solve.boundaries.accounts import BusRole
from optimizer.solve.boundaries.prospects import Prospects
from optimizer.solve.boundaries.relaxation import BoundaryRelaxation
from optimizer.solve.ccg import ColumnAndConstraintGeneration
from optimizer.solve.fast import island_separation
from optimizer.solve.fast.master import Master
from optimizer.solve.fast.network_relaxation import NetworkRelaxation
from optimizer.solve.incumbent import Incumbent
from optimizer.solve.monitor import Monitor
from optimizer.solve.plan import Layout
from optimizer.solve.sizing.sizing import Resolution, Sizing
from tests.optimizer.solver.random_feeders import OPTIONS, feeder, lower_the_thresholds, mixed_options
from tests.optimizer.solver.small_case import given, standby

GOALS = ("full", "reliability", "resilience", "full", "base")
ROUNDING_KW = 2e-3  # of a stored dispatch
LAYOUTS_TRIED = 6


def verified_design(system, rng):
    """The layout and plan of the first random choice of sites and lines that can be sized, or None."""
    sites = list_sites(system)
    for attempt in range(LAYOUTS_TRIED):
        chosen = tuple(site for site in sites if rng.random() < 0.3 + 0.12 * attempt)
        in_service = system.spanning_lines(np.array([rng.random() for _ in system.r]))
        if not system.reconfigures:
            in_service[system.ties] = [rng.random() < 0.5 for _ in system.ties]
        incumbent = Incumbent(FaultModel(system), Monitor(np.inf), 0.01)
        layout = Layout(chosen, in_service, np.array([rng.uniform(10, 100) for _ in chosen]))
        incumbent.size(layout, rng.choice([Resolution.TECHNOLOGIES, Resolution.UNITS]), system.typical_cost)
        if plan := incumbent.plan:
            figures = {"total_cost": plan.total_cost, "lower_bound": plan.objective, "gap": 0, **vars(plan)}
            case, today = system.case, baseline(system, todays_plan(system, Monitor(np.inf)), plan, 0)
            settings = {"goal": system.goal, "method": "fast", "fault_model": case.faults.model, "target_gap": 0}
            heading = {"rules": RULES, "case_name": case.name, "currency": "USD", "status": "optimal", "seconds": 0}
            figures["microgrids"] = list_microgrids(case, plan.design, system.timeline)
            assert audit(case, Result(**heading, **settings, **figures, baseline=today)) == []
            built = incumbent.layout.new_kva.round(4) > 0  # a site of no size is not in the design
            return Layout(tuple(compress(chosen, built)), in_service, incumbent.layout.new_kva[built]), plan
    return None


def fix(problem, layout, plan):
    """Hold a problem's decisions, ratings, and each technology's output and level at those of the plan."""
    program, system, schedule = problem.program, problem.system, problem.grid.schedule
    program.sync()

    def hold(columns, values, within=ROUNDING_KW):
        program.set_bounds(columns, np.maximum(values - within, 0), values + within)

    hold(*problem.decisions.flags(layout), within=0)
    built = {(unit.technology, unit.bus): unit.rating_kva for unit in plan.design.units}
    names = [(system.technologies[x.technology].name, system.bus_names[x.bus]) for x in problem.investment.sites]
    hold(problem.investment.new_kva.columns, np.array([built.get(name, 0.0) for name in names]))
    grid, kw = plan.dispatch.grid, defaultdict(lambda: np.zeros(system.hours))
    for unit, p_kw in zip(plan.dispatch.units, grid.p_kw, strict=True):
        kw[unit.technology, unit.bus] = p_kw
    for index, resource in enumerate(schedule.outputs.resources):
        if resource.device.sized:
            name = resource.device.name
            units_kw = np.array([kw[name, system.bus_names[bus]] for bus in resource.buses])
            hold(schedule.outputs.output_kw.columns[index], units_kw.clip(min=0).sum(axis=0))
            hold(schedule.outputs.charge_kw.columns[index], (-units_kw).clip(min=0).sum(axis=0))
    hold(schedule.loss_kw.columns, grid.loss_kw - system.feeder.no_load_kw)
    hold(problem.grid.importing.columns, 1.0 * (grid.pcc_kw[problem.grid.two_way_hours] > 0), within=0)


def master_value(system, layout, plan, reactive):
    """With every family of cuts: those from its own optimum, each kind of snapshot, and those from the plan."""
    master = Master(FaultModel(system), Monitor(np.inf), 1e-4)
    assert master.relax(thorough=True), "the master is infeasible"
    master.voltages_matter = True
    relaxation = NetworkRelaxation(master, reactive=reactive)
    assert master.relax(), "the snapshots are infeasible"
    relaxation.tighten([])
    assert master.relax(), "the finer snapshots are infeasible"
    if reactive:
        relaxation.add_stressed_hours(layout.in_service)
    fix(master, layout, plan)
    master.relax(thorough=True)
    return master.program.objective


def ccg_value(system, layout, plan):
    problem = ColumnAndConstraintGeneration(Incumbent(FaultModel(system), Monitor(np.inf), 0), all_events(system, 2))
    fix(problem, layout, plan)
    problem.program.solve()
    return problem.program.objective


def boundary_value(system, plan):
    """For the plan's boundaries and technologies, with the prices that all other boundaries have taught it too."""
    relaxation = BoundaryRelaxation(Prospects(system), Monitor(np.inf))
    everything, tolerance = relaxation.everything, 1e-5 * system.typical_cost
    at_root = relaxation.bound(everything, np.inf, tolerance)
    choices = replace(
        everything, roles=relaxation.prospects.roles_of(system.extents) == np.arange(len(BusRole))[:, None]
    )
    bound, built = relaxation.bound(choices, np.inf, tolerance), {unit.technology for unit in plan.design.units}
    while halves := relaxation.by_technology(choices):
        (technology,) = np.flatnonzero(halves[0].banned & ~choices.banned)
        choices = halves[system.technologies[technology].name in built]
        bound = max(bound, relaxation.bound(choices, np.inf, tolerance))
    return max(bound, at_root)


def random_microgrids(document, rng):
    """Each bus joins the microgrid above it, starts one, is a standby site, or stays outside."""
    islands, island_of, loaded = [], {}, {load["bus"] for load in document["loads"]}
    closed = [{x["from_bus"], x["to_bus"]} for x in document["branches"] if x.get("status", "existing") == "existing"]
    waiting = [(document["network"]["pcc"], None)]
    for bus, above in waiting:
        draw = rng.random()
        if above in island_of and draw < 0.55:
            island_of[bus] = island_of[above]
            island_of[bus].append(bus)
        elif draw < 0.7:
            islands.append(island_of.setdefault(bus, [bus]))
        elif draw < 0.85 and bus in loaded:
            islands.append(standby(bus))
        waiting += [(other, bus) for ends in closed if bus in ends for other in ends - {bus, above}]
    prices = {"fixed_cost": 4000, "switch_cost": 1500, "standby_cost": 1000}
    return Microgrids(**given(document["branches"], *islands or [[waiting[-1][0]]], **prices))


def check_relaxations(seed, options, goal, *, in_parts=False):
    """Returns whether there was a design to check them with."""
    document = feeder(seed, *options, most_buses=4)
    case = parse_case(document)
    if in_parts:  # some hold no load, which a user's case is refused for
        case = case.model_copy(update={"microgrids": random_microgrids(document, random.Random(seed))})
    system = System(case, goal)
    if not (found := verified_design(system, random.Random(seed))):
        return False
    layout, plan = found
    forming = [(system.technology_index[x.technology], system.bus_index[x.bus]) for x in plan.design.grid_forming]
    exact = Sizing(FaultModel(system), layout, Resolution.EXACT, Monitor(np.inf), 1e-4 * system.typical_cost, forming)
    values = {
        "master with active power": master_value(system, layout, plan, reactive=False),
        "master with reactive power": master_value(system, layout, plan, reactive=True),
        "ccg": ccg_value(system, layout, plan),
        "the layout's own bound": exact.solve().bound,
    }
    if system.islands and (layout.in_service == system.closed_today).all():
        values["the bound on boundaries"] = boundary_value(system, plan)
    most = plan.objective + 1e-6 * max(abs(plan.objective), system.typical_cost)
    assert {name: value for name, value in values.items() if value > most} == {}, (
        plan.objective,
        seed,
        goal,
        list(options),
    )
    return True


@pytest.mark.parametrize("number", range(len(OPTIONS)), ids=sorted(OPTIONS))
def test_a_verified_design_is_feasible_in_every_relaxation_at_no_more_than_its_cost(number, monkeypatch):
    shape = []
    if number % 2:
        lower_the_thresholds(monkeypatch)
        shape = ["more_ties", "laterals"]
    # Some draws allow no design at all. The next with the same option then takes its place.
    seeds = range(number, 6 * len(OPTIONS), len(OPTIONS))
    draws = ((seed, dict.fromkeys([*shape, *mixed_options(seed, 3)]), GOALS[seed % len(GOALS)]) for seed in seeds)
    assert any(check_relaxations(*draw) for draw in draws)


@pytest.mark.parametrize("number", range(0, len(OPTIONS), 2), ids=sorted(OPTIONS)[::2])
def test_the_same_holds_for_random_microgrids(number, monkeypatch):
    if number % 4:
        lower_the_thresholds(monkeypatch)

    def check(seed):
        options = dict.fromkeys(["laterals"] * (number % 4 > 0) + mixed_options(seed, 3))
        return check_relaxations(seed, options, "full" if seed % 3 else "resilience", in_parts=True)

    assert any(check(seed) for seed in range(number, 6 * len(OPTIONS), len(OPTIONS)))


def test_the_property_catches_an_island_that_is_taken_as_lossless(monkeypatch):
    assert check_relaxations(1, ["scarce_kvar"], "resilience")
    build = island_separation.EventSubproblem

    def lossless(*arguments):
        solver = build(*arguments)
        solver.program.set_bounds(solver.schedule.loss_kw.columns, 0.0, 0.0)
        return solver

    monkeypatch.setattr(island_separation, "EventSubproblem", lossless)
    with pytest.raises(AssertionError):
        check_relaxations(1, ["scarce_kvar"], "resilience")
