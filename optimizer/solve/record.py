"""A solution in the result's own terms: by the user's buses and units, rounded once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from optimizer.dispatch import Dispatch, DispatchUnit, EventOperation, GridOperation
from optimizer.model.grid_tied import GridTied
from optimizer.model.power_flow import PowerFlow
from optimizer.model.radial import RadialNetwork
from optimizer.model.sites import Site
from optimizer.result import Design, Unit

DECIMALS = 4
VOLTAGE_DECIMALS = 7


def _rounded(values: np.ndarray, decimals: int = DECIMALS) -> np.ndarray:
    return values.round(decimals) + 0.0  # adding zero turns −0 into 0


class Recorder:
    def __init__(self, flow: PowerFlow, sites: Sequence[Site], new_kva: np.ndarray) -> None:
        self.flow = flow
        self.system = system = flow.system
        self.new_kva = np.zeros_like(system.existing_kva)
        for site, kva in zip(sites, new_kva, strict=True):
            self.new_kva[site.technology, site.bus] = np.clip(round(kva, DECIMALS), site.min_kva, site.max_kva)
        self.rating_kva = self.new_kva + system.existing_kva
        self.units = [(int(technology), int(bus)) for technology, bus in np.argwhere(self.rating_kva > 0)]
        self._row = {unit: row for row, unit in enumerate(self.units)}
        self._stores = [unit for unit in self.units if system.technologies[unit[0]].kind == "storage"]
        self._spreads: dict[int, tuple[np.ndarray, ...]] = {}

    def design(self, on: np.ndarray) -> Design:
        system = self.system
        units: dict[str, list[Unit]] = {"generator": [], "storage": [], "solar": []}
        for number, bus in np.argwhere(self.new_kva > 0):
            technology, rating_kva = system.technologies[number], self.new_kva[number, bus]
            units[technology.kind].append(
                Unit(bus=system.bus_names[bus], technology=technology.name, rating_kva=rating_kva)
            )

        def names(chosen: np.ndarray) -> list[str]:
            return [system.case.branches[line].line for line in np.flatnonzero(chosen)]

        return Design(
            generators=units["generator"],
            storage=units["storage"],
            solar=units["solar"],
            lines_built=names(on & system.candidate),
            lines_closed=names(on & ~system.candidate & ~system.closed_today),
            lines_opened=names(~on & system.closed_today),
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
        return Dispatch(units=units, grid=grid, events=events)

    def grid(self, grid: GridTied, network: RadialNetwork, solution: np.ndarray) -> GridOperation:
        fields, system = self._operation(network, solution), self.system
        return GridOperation(
            **fields,
            pcc_kw=_rounded(system.demand_kw.sum(axis=0) + fields["loss_kw"] - fields["p_kw"].sum(axis=0)),
            pcc_kvar=_rounded(system.demand_kvar.sum(axis=0) - fields["q_kvar"].sum(axis=0)),
        )

    def event(self, start: int, network: RadialNetwork, solution: np.ndarray) -> EventOperation:
        shed_kw = self._spread(network)[2] @ network.run.outputs.values(solution)[0]
        return EventOperation(**self._operation(network, solution), start=start, shed_kw=_rounded(shed_kw))

    def _operation(self, network: RadialNetwork, solution: np.ndarray) -> dict[str, Any]:
        system, run = self.system, network.run
        to_units, to_stores, _, fixed_kvar = self._spread(network)
        (kw, kvar), flows = run.outputs.values(solution), network.flows(solution)
        floor_kwh = np.array(
            [system.technologies[unit[0]].floor_hours * self.rating_kva[unit] for unit in self._stores]
        )
        voltages = self.flow.voltages(self.flow.drops(*flows), run.outputs.islanded)
        return {
            "p_kw": _rounded(to_units @ kw),
            "q_kvar": _rounded(to_units @ kvar + fixed_kvar[:, None]),
            "level_kwh": _rounded(to_stores @ solution[run.stored.columns] + floor_kwh[:, None]),
            "loss_kw": _rounded(self.flow.losses(*flows)),
            "pcc_voltage_pu": _rounded(np.sqrt(voltages.pcc), VOLTAGE_DECIMALS),
            "regulator_ratio": _rounded(voltages.ratios, VOLTAGE_DECIMALS),
        }

    def _spread(self, network: RadialNetwork) -> tuple[np.ndarray, ...]:
        """Matrices from a run's resources to units, batteries and sheddable loads, and the fixed capacitors' kvar."""
        if id(network) not in self._spreads:
            case, outputs = self.system.case, network.run.outputs
            first = {"renewable": len(self.units), "capacitor": len(self.units) + len(case.renewables)}
            to_units = np.zeros((first["capacitor"] + len(case.capacitors), len(outputs.resources)))
            to_loads = np.zeros((len(case.loads), len(outputs.resources)))
            for index, resource in enumerate(outputs.resources):
                if resource.kind == "shed":
                    to_loads[resource.rows, index] = resource.shares
                elif resource.technology < 0:
                    to_units[first[resource.kind] + np.array(resource.rows), index] = resource.shares
                else:
                    for bus, share in zip(resource.buses.tolist(), resource.shares, strict=True):
                        if (resource.technology, bus) in self._row:
                            to_units[self._row[resource.technology, bus], index] = share
            to_stores = to_units[[self._row[unit] for unit in self._stores]][:, outputs.storage]
            fixed_kvar = np.zeros(len(to_units))
            fixed_kvar[first["capacitor"] :] = [0 if bank.switched else bank.rating_kvar for bank in case.capacitors]
            self._spreads[id(network)] = to_units, to_stores, to_loads[self.system.sheddable], fixed_kvar
        return self._spreads[id(network)]
