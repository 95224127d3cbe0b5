"""Why a case has no design, in a planner's words, from solves in which load may go unserved."""

import numpy as np

from optimizer.model.algebra import Expr, Model, total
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
# The relaxed solves are for an explanation, so on a large feeder they cover only the hardest hours.
MOST_BUS_HOURS = 12_000


class _Attempt:
    """A day on the grid or one event, with every allowed unit built, and with the shortfall made as small as can be."""

    def __init__(self, system: System, clock: np.ndarray, islanded: bool, monitor: Monitor, *, with_ties: bool) -> None:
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
        model.minimise(total(outputs.output[-len(self.dark) :].ravel()) + 1e-3 * total(self.network.loss))

        self.program = program = ConvexProgram(model, monitor, system.case.solver.polygon_sides)
        if not with_ties:
            program.set_bounds(
                self.topology.tie_on.columns, system.must_be_on[system.ties], system.must_be_on[system.ties]
            )
        for _ in range(25):
            self.solved = program.solve()
            if not self.solved or not program.refine(1e-4 * system.peak_kva * hours.count, 1e-3):
                break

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

    def reasons(self) -> list[str]:
        system = self.system
        when = f"the event starting {system.describe_hour(self.clock[0])}" if self.islanded else "running on the grid"
        if not self.solved:
            return [
                f"Even with all load dropped, {when} cannot keep the network within its limits. Look at the voltage "
                "limits, fixed capacitors, and the fixed units and lines against the capital budget and site cap."
            ]
        short_kw = self.program.solution[self.outputs.output.columns[-len(self.dark) :]]
        if short_kw.sum(axis=0).max() < SHORT_KW:
            return []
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
        system = self.system
        if not any(system.technologies[site.technology].kind != "solar" for site in self.investment.sites):
            return "no generator or battery may be built anywhere", (
                "Add a generator or storage technology and allow it at one bus at least, or choose a goal that does "
                "not island (base or reliability)."
            )
        limits = system.case.limits
        named = [
            name
            for name, limit in (("capital budget", limits.capital_budget), ("site cap", limits.max_sites))
            if limit is not None
        ]
        remedy = f"Raise the {' or '.join([*named, 'largest sizes'])}, allow more sites or fuel, or design for shorter events."
        return "all that may be built is not enough", remedy


def physical_reasons(system: System, monitor: Monitor) -> list[str]:
    """Empty if the hardest days and events can each be served, taken one at a time."""
    most_hours = max(1, MOST_BUS_HOURS // system.size)
    net_kw = system.net_demand_kw
    attempts = []
    peaks = [int(net_kw.argmax()), *np.argmax(system.today.below(system.demand_kw), axis=1).tolist()]
    for hour in list({hour // 24: hour for hour in reversed(peaks)}.values())[::-1][:4]:
        attempts.append((np.arange(24) + hour // 24 * 24 if most_hours >= 24 else np.array([hour]), False))
    if system.islands:
        from_peak = int(net_kw.argmax())
        for start in dict.fromkeys([from_peak, *system.events_by_net_demand[:2]]):
            attempts.append((system.event_clock[start][:most_hours], True))
    # What fails even with every tie closed is the surer reason.
    for with_ties in (True, False) if len(system.ties) else (True,):
        for clock, islanded in attempts:
            if reasons := _Attempt(system, clock, islanded, monitor, with_ties=with_ties).reasons():
                hedge = [
                    "That is with today's lines. No choice of the candidate lines and ties cures it within all limits."
                ]
                return reasons + ([] if with_ties else hedge)
    return []
