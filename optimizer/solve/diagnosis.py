"""Why a case has no design, in a planner's words, from solves in which load may go unserved."""

from collections.abc import Iterator

import numpy as np

from optimizer.case.sections import Goal, Limits
from optimizer.model.algebra import Expr, Model, total
from optimizer.model.faults import Faults
from optimizer.model.graph import whole_graph
from optimizer.model.hours import Hours
from optimizer.model.investment import Investment
from optimizer.model.network import Network, flow_ceiling_kva
from optimizer.model.operation import Outputs, add_fuel_limit, add_storage
from optimizer.model.resources import Resource, given_resources, one_by_one, shed_resources
from optimizer.model.sites import list_sites
from optimizer.model.system import System
from optimizer.model.topology import Topology
from optimizer.model.zoned import zoned_units
from optimizer.solve.convex import ConvexProgram
from optimizer.solve.monitor import Monitor

SHORT_KW = 1e-3
MOST_TREES = 5
# The relaxed solves are for an explanation, so on a large feeder they cover only the hardest hours.
MOST_BUS_HOURS = 12_000


class _Attempt:
    """A day on the grid or one event, with every allowed unit built, and with the shortfall made as small as can be."""

    def __init__(self, system: System, clock: np.ndarray, islanded: bool, monitor: Monitor) -> None:
        self.system, self.clock, self.islanded = system, clock, islanded
        model, hours = Model(), Hours(clock)
        self.topology = Topology(model, system, whole_graph(system))
        self.investment = Investment(model, system, list_sites(system), list(self.topology.tie_on.items))
        model.costs.clear()
        units, ratings = zoned_units(self.investment, self.topology.graph)
        given = given_resources(system, one_by_one) + (shed_resources(system, one_by_one) if islanded else [])
        self.dark = [self._unserved(bus) for bus in np.unique(system.load_bus).tolist() if system.demand_kw[bus].any()]
        ratings += [resource.rating_kva for resource in given + self.dark]
        self.outputs = outputs = Outputs(model, units + given + self.dark, ratings, hours, islanded=islanded)
        worth = np.ones(hours.count)
        self.network = Network(
            model, system, self.topology, outputs, worth, flow_ceiling_kva(system, self.investment.most_kva())
        )
        self.network.add_voltages()
        self._add_energy(model)
        self._add_pcc(model)
        self.program = ConvexProgram(model, monitor, system.case.solver.polygon_sides)
        self._unserved_kw = outputs.output.columns[len(units) + len(given) :]
        model.minimise(total(outputs.output[len(units) + len(given) :].ravel()) + 1e-3 * total(self.network.loss))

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
            return self._hopeless()
        if not system.reconfigures or not len(system.ties):
            return self._shortfall() if self._is_short(program.solution) else []
        flags = self.topology.flags(system.closed_today)[0]
        lower, upper = program.lower[flags], program.upper[flags]
        for _ in range(MOST_TREES):
            program.set_bounds(flags, lower, upper)
            bound, solution = program.solve_mixed_integer(flags, 0.02, lambda bound: None)
            program.monitor.remaining_seconds()
            if solution is None:
                return self._hopeless() if bound == np.inf else []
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

    def _hopeless(self) -> list[str]:
        reason = (
            f"Even with all load dropped, {self._when} cannot keep the network within its limits. Look at the voltage "
            "limits, fixed capacitors, loads that draw only kvar, and batteries that cannot hold their lowest level."
        )
        return [reason, self._lack_of_resources()[1]] if self.islanded and not self.investment.sites else [reason]

    def _unserved(self, bus: int) -> Resource:
        kw, kvar = self.system.demand_kw[bus], self.system.demand_kvar[bus]
        ratios = kvar[kw > 0] / kw[kw > 0]
        return Resource(
            "shed", np.array([bus]), np.ones(1), available=kw, kvar_per_kw=(float(ratios.min()), float(ratios.max()))
        )

    def _add_energy(self, model: Model) -> None:
        outputs = self.outputs
        stored = model.variables("stored", (len(outputs.storage), outputs.hours.count + 1))
        add_storage(model, self.system, outputs, stored.part(np.s_[:, 1:]), stored[:, :-1])
        for first, index in zip(stored[:, 0], outputs.storage, strict=True):
            technology = self.system.technologies[outputs.resources[index].technology]
            model.require("storage_capacity", first <= technology.usable_hours * outputs.ratings[index])
        if self.islanded:
            add_fuel_limit(model, outputs, np.ones(outputs.hours.count))
        elif outputs.hours.count == 24:
            for levels in stored.items:
                model.require("common_level", levels[0] == levels[-1])

    def _add_pcc(self, model: Model) -> None:
        system, outputs, network = self.system, self.outputs, self.system.case.network
        most = [
            0.0 if self.islanded else np.inf if kw is None else kw
            for kw in (network.max_import_kw, network.max_export_kw)
        ]
        self.pcc_kw = model.variables("pcc_kw", outputs.hours.count, -most[1], most[0])
        for hour, clock in enumerate(self.clock.tolist()):
            supply: Expr = outputs.total_kw(hour) + self.pcc_kw[hour] - self.network.loss[hour]
            model.require("active_balance", supply == float(system.demand_kw[:, clock].sum()))
            if self.islanded:
                model.require("reactive_balance", outputs.total_kvar(hour) == float(system.drawn_kvar[:, clock].sum()))

    def _shortfall(self) -> list[str]:
        system, when = self.system, self._when
        short_kw = self.program.solution[self._unserved_kw]
        hour = int(short_kw.sum(axis=0).argmax())
        order = np.argsort(-short_kw[:, hour], kind="stable")
        buses = [
            system.bus_names[self.dark[index].buses[0]] for index in order if short_kw[index, hour] > SHORT_KW / 10
        ]
        others = f" and {len(buses) - 3} more" if len(buses) > 3 else ""
        where = f"bus {buses[0]}" if len(buses) == 1 else f"buses {', '.join(buses[:3])}{others}"
        at = f"{self.clock[hour] % 24:02d}:00" if self.islanded else system.describe_hour(self.clock[hour])
        amount = short_kw[:, hour].sum()
        shortfall = (
            f"{when[0].upper()}{when[1:]} is {amount:,.{0 if amount >= 10 else 2}f} kW short at {where}, at {at}"
        )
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
        prices = np.abs(self.program.reduced_costs()[network.voltage.columns[1:, hour]])
        if prices.max(initial=0) > 1e-2:
            zone = int(prices.argmax()) + 1
            voltage_pu = np.sqrt(solution[network.voltage.columns[zone, hour]] / 1000)
            remedy = "Widen the voltage limits, or allow a generator or battery near that bus."
            causes.append(
                (
                    f"bus {system.bus_names[graph.bus_of_zone[zone]]} is at its voltage limit of {voltage_pu:.3f} pu",
                    remedy,
                )
            )
        most_import_kw = system.case.network.max_import_kw
        if (
            not self.islanded
            and most_import_kw is not None
            and solution[self.pcc_kw.columns[hour]] > most_import_kw - SHORT_KW
        ):
            causes.append(
                (
                    f"imports are at their limit of {most_import_kw:,.0f} kW",
                    "Raise max_import_kw, or allow more generation.",
                )
            )
        return causes or [self._lack_of_resources()]

    def _lack_of_resources(self) -> tuple[str, str]:
        system, case = self.system, self.system.case
        if not case.fixed.other_units:
            remedy = "Fix more or larger units, or set fixed.other_units so that the optimiser may add its own."
            return "the fixed and existing units are not enough", remedy
        if not any(system.technologies[site.technology].kind != "solar" for site in self.investment.sites):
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
    blackout_hours = Faults(system).least_blackout_saidi_hours()
    target_hours = case.limits.max_saidi_hours
    if not system.islands and target_hours is not None and target_hours < blackout_hours:
        return [
            f"Blackouts alone give a SAIDI of {blackout_hours:.2f} h a year, above the target of {target_hours:g} h, "
            "and this goal does not ride through them.",
            "Choose the resilience or full goal, or raise max_saidi_hours.",
        ]
    goal: Goal = "resilience" if system.islands else "base"
    unlimited = System(case.model_copy(update={"limits": Limits()}), goal, system.timeline, system.stretch)
    for clock, islanded in _hardest_runs(unlimited):
        if reasons := _Attempt(unlimited, clock, islanded, monitor).reasons():
            return reasons
    return []


def _hardest_runs(system: System) -> Iterator[tuple[np.ndarray, bool]]:
    """The days on which the feeder or one of its branches peaks, and the events that start with or hold most demand."""
    most_hours = max(1, MOST_BUS_HOURS // system.size)
    branch_kw = system.today.below(system.demand_kw)
    heaviest_first = np.argsort(-branch_kw.max(axis=1), kind="stable")
    peaks = list(
        dict.fromkeys([int(system.net_demand_kw.argmax()), *branch_kw[heaviest_first].argmax(axis=1).tolist()])
    )
    if most_hours >= 24:
        for day in list(dict.fromkeys(hour // 24 for hour in peaks))[:4]:
            yield np.arange(24) + 24 * day, False
    else:
        yield from ((np.array([hour]), False) for hour in peaks[:4])
    if system.islands:
        for start in dict.fromkeys([peaks[0], *system.events_by_net_demand[:2], *peaks[1:4]]):
            yield system.event_clock[start][:most_hours], True
