"""Why a case has no design, in a planner's words, from solves in which load may go unserved."""

from collections.abc import Iterator

import numpy as np

from optimizer.case.islands import has_boundaries
from optimizer.case.phases import in_words, is_single_phase
from optimizer.case.sections import Goal, Limits
from optimizer.model.algebra import Model, total
from optimizer.model.areas import Area, Hours, IslandData
from optimizer.model.devices import TOKEN_KVA, Resource
from optimizer.model.faults import FaultModel
from optimizer.model.graph import full_graph
from optimizer.model.investment import Investment
from optimizer.model.network import add_network
from optimizer.model.operation import Outputs, Schedule
from optimizer.model.power_flow import VOLTAGE_SCALE
from optimizer.model.resources import Shedding, existing_resources, shed_resources, within
from optimizer.model.sites import list_sites
from optimizer.model.system import System
from optimizer.model.topology import Topology
from optimizer.problems import listed
from optimizer.solve.monitor import Monitor
from optimizer.solve.outer_approximation import ConvexProgram

SHORT_KW = 1e-3
MOST_TREES = 5
# The relaxed solves are for an explanation, so on a large feeder they cover only the hardest hours.
MOST_BUS_HOURS = 12_000


class _ElasticProblem:
    """A day on the grid or one event, with every allowed unit built, and with the shortfall made as small as can be."""

    def __init__(self, system: System, area: Area, clock: np.ndarray, monitor: Monitor) -> None:
        self.system, self.clock, self.islanded = system, clock, area.islanded
        model = Model()
        self.topology = Topology(model, system, full_graph(system))
        self.investment = Investment(model, system, list_sites(system), self.topology.tie_in_service.items)
        model.costs.clear()
        resources = within(area, self.investment.units(self.topology.graph.zone_of_bus) + existing_resources(system))
        resources += shed_resources(system, area)
        self.dark = [self._unserved(bus) for bus in np.flatnonzero(area.inside & system.demand_kw.any(axis=1)).tolist()]
        outputs = Outputs(model, area, resources + self.dark, Hours(clock))
        schedule = self._add_schedule(outputs)
        self.network = add_network(self.topology, self.investment, schedule)
        self.program = ConvexProgram(model, monitor, system.case.solver.polygon_sides)
        self._unserved_kw = outputs.output_kw.columns[len(resources) :]
        model.minimise(total(outputs.output_kw[len(resources) :].ravel()) + 1e-3 * total(schedule.loss_kw.items))

    def _converge(self) -> bool:
        for _ in range(25):
            if not self.program.solve():
                return False
            if not self.program.refine(1e-4 * self.system.peak_kva * len(self.clock), 1e-3):
                break
        return True

    def _is_short(self, solution: np.ndarray) -> bool:
        return solution[self._unserved_kw].sum(axis=0).max() >= SHORT_KW

    def reasons(self) -> list[str]:
        """Empty unless it is certain that no choice of lines serves all load."""
        program, system = self.program, self.system
        if not self._converge():
            return self._infeasible()
        if not system.reconfigures or not len(system.ties):
            return self._shortfall() if self._is_short(program.solution) else []
        flags = self.topology.flags(system.closed_today)[0]
        lower, upper = program.lower[flags], program.upper[flags]
        for _ in range(MOST_TREES):
            program.set_bounds(flags, lower, upper)
            bound, solution = program.solve_mixed_integer(flags, 0.02, lambda bound: None)
            program.monitor.remaining_seconds()
            if solution is None:
                return self._infeasible() if bound == np.inf else []
            # Each tree that is tried teaches the program more of the ratings and losses.
            program.set_bounds(flags, solution[flags].round(), solution[flags].round())
            if not self._converge():
                continue
            if not self._is_short(program.solution):
                return []
            if self._is_short(solution):
                return [*self._shortfall(), "No choice among the present candidate lines and ties cures it."]
        return []

    @property
    def _when(self) -> str:
        start = self.system.describe_hour(self.clock[0])
        return f"the event starting {start}" if self.islanded else "running on the grid"

    def _infeasible(self) -> list[str]:
        reason = (
            f"Even with all load dropped, {self._when} cannot keep the network within its limits. Look at the voltage "
            "limits, fixed capacitors, loads that draw only kvar, and batteries that cannot hold their lowest level."
        )
        return [reason, self._lack_of_resources()[1]] if self.islanded and not self.investment.sites else [reason]

    def _unserved(self, bus: int) -> Resource:
        kw, kvar = self.system.demand_kw[bus], self.system.demand_kvar[bus]
        ratios = kvar[kw > 0] / kw[kw > 0]
        return Resource(Shedding(self.system, 0.0, ratios), (bus,), np.array([bus]), np.ones(1), available=kw)

    def _add_schedule(self, outputs: Outputs) -> Schedule:
        """Batteries start at any level, and a whole day on the grid returns to it."""
        model, count, system = outputs.model, outputs.hours.count, self.system
        first_kwh = model.variables("first_kwh", len(outputs.storage)).items
        schedule = Schedule(outputs, np.ones(count), list(first_kwh))
        for row, (index, battery) in enumerate(outputs.batteries.items()):
            usable_kwh = battery.usable_hours * outputs.resources[index].rating_kva
            model.require("storage_capacity", first_kwh[row] <= usable_kwh)
            if count == 24 and not self.islanded:
                model.require("common_level", first_kwh[row] == schedule.stored_kwh[row, -1])
        if self.islanded:
            outputs.limit_energy(np.ones(count))
            schedule.add_balance()
        else:
            self.pcc_kw = model.variables("pcc_kw", count, -system.most_export_kw, system.most_import_kw)
            schedule.add_balance(list(self.pcc_kw.items), list(model.variables("pcc_kvar", count, -np.inf).items))
        return schedule

    def _shortfall(self) -> list[str]:
        system, short_kw = self.system, self.program.solution[self._unserved_kw]
        hour = int(short_kw.sum(axis=0).argmax())
        order = (row for row in np.argsort(-short_kw[:, hour], kind="stable") if short_kw[row, hour] > SHORT_KW / 10)
        buses = [system.bus_names[self.dark[row].buses[0]] for row in order]
        where = f"bus {buses[0]}" if len(buses) == 1 else f"buses {listed(buses, 3)}"
        at = f"{self.clock[hour] % 24:02d}:00" if self.islanded else system.describe_hour(self.clock[hour])
        amount, when = short_kw[:, hour].sum(), self._when[0].upper() + self._when[1:]
        shortfall = f"{when} is {amount:,.{0 if amount >= 10 else 2}f} kW short at {where}, at {at}"
        causes = self._causes(hour)
        return [
            f"{shortfall}; {'; '.join(cause for cause, _ in causes)}.",
            *dict.fromkeys(remedy for _, remedy in causes),
        ]

    def _causes(self, hour: int) -> list[tuple[str, str]]:
        system, solution, network = self.system, self.program.solution, self.network
        graph, causes = self.topology.graph, []
        flows = np.hypot(*(solution[flow.columns[:, hour]] for flow in (network.flow_kw, network.flow_kvar)))
        apothem = np.cos(np.pi / system.case.solver.polygon_sides)
        for index in np.flatnonzero(flows >= 0.999 * apothem * network.rating_kva)[:3].tolist():
            name = system.case.branches[graph.branches[index].lines[0]].line
            remedy = (
                "Raise that rating, allow a generator or battery beyond the line, or add a candidate line around it."
            )
            causes.append((f"line {name} is at its rating of {network.rating_kva[index]:,.0f} kVA", remedy))
        prices = np.abs(self.program.reduced_costs()[network.voltage.columns[:, hour]])
        prices[network.root] = 0
        if prices.max(initial=0) > 1e-2:
            zone = int(prices.argmax())
            voltage_pu = np.sqrt(solution[network.voltage.columns[zone, hour]] / VOLTAGE_SCALE)
            remedy = "Widen the voltage limits, or allow a generator or battery near that bus."
            name = system.bus_names[graph.bus_of_zone[zone]]
            causes.append((f"bus {name} is at its voltage limit of {voltage_pu:.3f} pu", remedy))
        if not self.islanded and solution[self.pcc_kw.columns[hour]] > system.most_import_kw - SHORT_KW:
            remedy = "Raise max_import_kw, or allow more generation."
            causes.append((f"imports are at their limit of {system.most_import_kw:,.0f} kW", remedy))
        return causes or [self._lack_of_resources()]

    def _lack_of_resources(self) -> tuple[str, str]:
        system, case = self.system, self.system.case
        if not case.fixed.other_units:
            remedy = "Fix more or larger units, or set fixed.other_units so that the optimiser may add its own."
            return "the fixed and existing units are not enough", remedy
        if not any(system.technologies[site.technology].holds_bus for site in self.investment.sites):
            remedy = (
                "Add a generator or storage technology and allow it at one bus at least, or choose a goal that does "
                "not island (base or reliability)."
            )
            return "no generator or battery may be built anywhere", remedy
        fuel = " or fuel" if any(spec.fuel_hours for spec in case.generators.values()) else ""
        remedy = (
            f"Raise the largest sizes, allow more sites or technologies{fuel}, lower the loads' critical share, or "
            "design for shorter events."
        )
        return "all that may be built is not enough", remedy


def physical_reasons(system: System, monitor: Monitor) -> list[str]:
    """Empty if the hardest days and events can each be served, one at a time and with the case's `limits` lifted."""
    case = system.case
    blackout_hours = FaultModel(system).least_blackout_saidi_hours()
    target_hours = case.limits.max_saidi_hours
    if not system.counts_blackouts and target_hours is not None and target_hours < blackout_hours:
        return [
            f"Blackouts alone give a SAIDI of {blackout_hours:.2f} h a year, above the target of {target_hours:g} h, "
            "and this goal does not ride through them.",
            "Choose the resilience or full goal, or raise max_saidi_hours.",
        ]
    goal: Goal = "resilience" if system.counts_blackouts else "base"
    unlimited = System(case.model_copy(update={"limits": Limits()}), goal, system.timeline, system.big_m_scale)
    if reasons := list(_no_forming_unit(unlimited)):
        return reasons
    for area, clock in _hardest_periods(unlimited):
        if reasons := _ElasticProblem(unlimited, area, clock, monitor).reasons():
            return reasons
    return []


def _most_forming_kva(system: System, island: IslandData) -> float:
    most_kva = system.existing_kva.copy()
    for site in list_sites(system):
        most_kva[site.technology, site.bus] += site.max_kva
    able = (
        system.phases.can_form
        if island.duty
        else np.array([x.spec.forms_grid for x in system.technologies]).reshape(-1, 1)
    )
    return float((most_kva * able * island.inside).max(initial=0))


def _no_forming_unit(system: System) -> Iterator[str]:
    if has_boundaries(system.case, system.goal) and not system.phases.islands:
        for island in (x for x in system.islands if _most_forming_kva(system, x) < TOKEN_KVA):
            yield (
                f"The microgrid from bus {island.extent.root} has no site for a unit that can form its grid. Allow a "
                f"generator or battery at one of its buses ({listed(island.extent.buses)}), or move a boundary to take "
                "in a bus that allows one."
            )
    for island, phases in zip(system.islands, system.phases.islands, strict=False):
        if _most_forming_kva(system, island) < TOKEN_KVA:
            kind = "single-phase" if is_single_phase(phases.phases) else "three-phase"
            way_out = "choose a goal that does not island (base or reliability)"
            way_out = "move a boundary to take one in" if len(island.extent.buses) < system.size else way_out
            fixed = "" if system.case.fixed.other_units else ", and fix a unit there"
            yield (
                f"No unit can form the grid of the island at bus {island.extent.root}, which has "
                f"{in_words(phases.phases)}. Allow a {kind} generator or battery that is grid-forming at a {kind} bus"
                f"{fixed}, or {way_out}."
            )


def imbalance_reasons(system: System) -> Iterator[str]:
    """For a case whose hardest periods can be served as a balanced network."""
    for island in system.islands:
        if island.duty and (imbalance_kva := island.duty.largest_imbalance_kva):
            demand_kva = island.own_kw.sum(axis=0) + 1j * island.own_kvar.sum(axis=0)
            by_phase = np.abs(demand_kva + 3 * island.duty.imbalance_kva)
            phase, hour = np.unravel_index(by_phase.argmax(), by_phase.shape)
            yield (
                f"The island at bus {island.extent.root} could be served if its phases were balanced. But phase "
                f"{'ABC'[phase]} draws {by_phase.max() / 3:,.0f} kVA at {system.describe_hour(int(hour))}, against a "
                f"mean of {abs(demand_kva[hour]) / 3:,.0f}, and one grid-forming unit must carry the difference: up to "
                f"{imbalance_kva:,.0f} kVA of its rating. Allow a larger three-phase unit, move load to other phases, "
                "or ease a limit."
            )


def _hardest_periods(system: System) -> Iterator[tuple[Area, np.ndarray]]:
    """The days on which the feeder or one of its branches peaks, and the events that start with or hold most demand."""
    most_hours = max(1, MOST_BUS_HOURS // system.size)
    branch_kw = system.today.below(system.demand_kw)
    heaviest_first = np.argsort(-branch_kw.max(axis=1), kind="stable")
    peaks = list(
        dict.fromkeys([int(system.feeder.net_demand_kw.argmax()), *branch_kw[heaviest_first].argmax(axis=1).tolist()])
    )
    if most_hours >= 24:
        for day in list(dict.fromkeys(hour // 24 for hour in peaks))[:4]:
            yield system.feeder, np.arange(24) + 24 * day
    else:
        yield from ((system.feeder, np.array([hour])) for hour in peaks[:4])
    for island in system.islands:
        for start in dict.fromkeys([peaks[0], *island.starts_by_net_demand[:2], *peaks[1:4]]):
            yield island, island.events.clock[start][:most_hours]
