"""A solution in the result's own terms: by the user's buses and units, rounded once."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from optimizer.dispatch import Dispatch, DispatchUnit, EventOperation, GridOperation
from optimizer.model.areas import Event
from optimizer.model.feeder import TECHNOLOGY_MODELS
from optimizer.model.forming import Host
from optimizer.model.sites import CandidateSite
from optimizer.model.system import System
from optimizer.result import Design, Unit
from optimizer.solve.sizing.radial import RadialNetwork

DECIMALS = 4
VOLTAGE_DECIMALS = 7


def _rounded(values: np.ndarray, decimals: int = DECIMALS) -> np.ndarray:
    return values.round(decimals) + 0.0  # adding zero turns −0 into 0


class _Disaggregation(NamedTuple):
    """Matrices from a schedule's resources to the units, batteries and sheddable loads of its area."""

    to_units: np.ndarray
    to_batteries: np.ndarray
    to_loads: np.ndarray
    fixed_kvar: np.ndarray
    floor_kwh: np.ndarray


class Recorder:
    def __init__(self, system: System, sites: Sequence[CandidateSite], new_kva: np.ndarray) -> None:
        self.system = system
        self.new_kva = np.zeros_like(system.existing_kva)
        for site, kva in zip(sites, new_kva, strict=True):
            self.new_kva[site.technology, site.bus] = np.clip(round(kva, DECIMALS), site.min_kva, site.max_kva)
        self.rating_kva = self.new_kva + system.existing_kva
        self.units = [(int(technology), int(bus)) for technology, bus in np.argwhere(self.rating_kva > 0)]
        self._row = {unit: row for row, unit in enumerate(self.units)}
        self._disaggregations: dict[int, _Disaggregation] = {}

    def _unit(self, host: Host, rating_kva: np.ndarray) -> Unit:
        technology, bus = self.system.technologies[host[0]].name, self.system.bus_names[host[1]]
        return Unit(bus=bus, technology=technology, rating_kva=rating_kva[host])

    def design(self, in_service: np.ndarray, forming: Sequence[Host]) -> Design:
        system = self.system
        units: dict[str, list[Unit]] = {kind.section: [] for kind in TECHNOLOGY_MODELS}
        for number, bus in np.argwhere(self.new_kva > 0).tolist():
            units[system.technologies[number].section].append(self._unit((number, bus), self.new_kva))

        def names(chosen: np.ndarray) -> list[str]:
            return [system.case.branches[line].line for line in np.flatnonzero(chosen)]

        duties = [(system.islands[system.island_of[bus]].duty, bus) for _, bus in forming]
        return Design(
            **units,
            microgrids=system.boundaries.microgrids,
            grid_forming=[self._unit(host, self.rating_kva) for host in forming],
            grounding=[duty.bank for duty, bus in duties if duty and duty.bank and not duty.grounds[bus]],
            lines_built=names(in_service & system.candidate),
            lines_closed=names(in_service & ~system.candidate & ~system.closed_today),
            lines_opened=names(~in_service & system.closed_today),
        )

    def dispatch(self, grid: GridOperation, events: list[EventOperation]) -> Dispatch:
        system, case = self.system, self.system.case
        units = [
            DispatchUnit(
                kind=system.technologies[technology].kind,
                bus=system.bus_names[bus],
                technology=system.technologies[technology].name,
                rating_kva=self.rating_kva[technology, bus],
            )
            for technology, bus in self.units
        ]
        units += [DispatchUnit(kind="renewable", bus=x.bus, rating_kva=x.rating_kva) for x in case.renewables]
        units += [DispatchUnit(kind="capacitor", bus=x.bus, rating_kva=x.rating_kvar) for x in case.capacitors]
        return Dispatch(units=units, grid=grid, islands=system.extents, events=events)

    def grid(self, network: RadialNetwork, solution: np.ndarray) -> GridOperation:
        fields, system = self._operation(network, solution), self.system
        return GridOperation(
            **fields,
            pcc_kw=_rounded(system.demand_kw.sum(axis=0) + fields["loss_kw"] - fields["p_kw"].sum(axis=0)),
            pcc_kvar=_rounded(system.demand_kvar.sum(axis=0) - fields["q_kvar"].sum(axis=0)),
        )

    def event(self, event: Event, network: RadialNetwork, solution: np.ndarray) -> EventOperation:
        shed_kw = _rounded(self._disaggregation(network).to_loads @ network.schedule.outputs.values(solution)[0])
        fields = self._operation(network, solution)
        return EventOperation(**fields, island=event.island.number, start=event.start, shed_kw=shed_kw)

    def _operation(self, network: RadialNetwork, solution: np.ndarray) -> dict[str, Any]:
        flow, schedule, matrices = network.flow, network.schedule, self._disaggregation(network)
        (kw, kvar), flows = schedule.outputs.values(solution), network.flows(solution)
        voltages = flow.voltages(flow.drops(*flows), flow.area.islanded)
        return {
            "p_kw": _rounded(matrices.to_units @ kw),
            "q_kvar": _rounded(matrices.to_units @ kvar + matrices.fixed_kvar[:, None]),
            "level_kwh": _rounded(
                matrices.to_batteries @ solution[schedule.stored_kwh.columns] + matrices.floor_kwh[:, None]
            ),
            "loss_kw": _rounded(flow.losses(*flows) + flow.area.no_load_kw),
            "pcc_voltage_pu": _rounded(np.sqrt(voltages.root), VOLTAGE_DECIMALS),
            "regulator_ratio": _rounded(voltages.ratios, VOLTAGE_DECIMALS),
        }

    def _disaggregation(self, network: RadialNetwork) -> _Disaggregation:
        if id(network) not in self._disaggregations:
            system, case, outputs = self.system, self.system.case, network.schedule.outputs
            first = {"renewable": len(self.units), "capacitor": len(self.units) + len(case.renewables)}
            to_units = np.zeros((first["capacitor"] + len(case.capacitors), len(outputs.resources)))
            to_loads = np.zeros((len(case.loads), len(outputs.resources)))
            for index, resource in enumerate(outputs.resources):
                if resource.device.sized:
                    for bus, share in zip(resource.buses.tolist(), resource.shares, strict=True):
                        if (resource.device.number, bus) in self._row:
                            to_units[self._row[resource.device.number, bus], index] = share
                elif resource.device.kind in first:
                    to_units[first[resource.device.kind] + np.array(resource.rows), index] = resource.shares
                else:
                    to_loads[resource.rows, index] = resource.shares
            fixed_kvar = np.zeros(len(to_units))
            fixed_kvar[first["capacitor"] :] = [0 if bank.switched else bank.rating_kvar for bank in case.capacitors]
            others = [unit.bus for unit in case.renewables] + [bank.bus for bank in case.capacitors]
            inside = outputs.area.inside[[bus for _, bus in self.units] + [system.bus_index[bus] for bus in others]]
            batteries = [x for x in self.units if system.technologies[x[0]].stores and inside[self._row[x]]]
            self._disaggregations[id(network)] = _Disaggregation(
                to_units[inside],
                to_units[[self._row[unit] for unit in batteries]][:, outputs.storage],
                to_loads[system.sheddable(outputs.area)],
                fixed_kvar[inside],
                np.array([system.technologies[unit[0]].floor_hours * self.rating_kva[unit] for unit in batteries]),
            )
        return self._disaggregations[id(network)]
