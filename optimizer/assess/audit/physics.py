"""Whether the stored dispatch obeys the network, the units and the batteries, grid-tied and in every event."""

from collections.abc import Callable
from functools import partial

import numpy as np

from optimizer.assess.audit.findings import POWER_KW, ROUNDING, Findings
from optimizer.assess.events import HOURS_PER_YEAR, event_hours, hour_name
from optimizer.assess.microgrid import Microgrid
from optimizer.assess.reserve import start_levels_kwh
from optimizer.dispatch import Dispatch, EventOperation, GridOperation, Operation


def check_dispatch(findings: Findings, grid: Microgrid, dispatch: Dispatch) -> None:
    """One event at a time, so that memory does not grow with their number."""
    physics, start_kwh = _Physics(findings, grid), start_levels_kwh(dispatch.grid)
    physics.check_grid_tied(dispatch.grid, start_kwh)
    for event, hours in zip(dispatch.events, event_hours(grid.case), strict=False):
        physics.check_event(event, hours, start_kwh[:, [event.start]])


def beyond_polygon(p_kw: np.ndarray, q_kvar: np.ndarray, rating_kva: np.ndarray, sides: int) -> np.ndarray:
    """How far each point lies outside the regular polygon inscribed in its rating, with corners on the axes."""
    half = np.pi / sides
    apothem = np.broadcast_to(rating_kva * np.cos(half), p_kw.shape)
    reach = np.sqrt(p_kw**2 + q_kvar**2)
    near = reach > apothem  # only these need their angle
    reach[near] *= np.cos(np.arctan2(q_kvar[near], p_kw[near]) % (2 * half) - half)
    return reach - apothem


class _Physics:
    def __init__(self, findings: Findings, grid: Microgrid) -> None:
        self._findings, self._grid = findings, grid
        self._when: Callable[[int], str] = partial(hour_name, grid.case)
        fleet = grid.fleet
        self._sum_kw = POWER_KW + ROUNDING * (len(fleet.units) + len(grid.sheddable))
        self._voltage_pu = ROUNDING * (1.5 + len(grid.regulator_rows))
        self._tap_range = np.array([line.tap_range for line in grid.regulators]).reshape(-1, 1)
        self._fixed_banks = fleet.capacitors[[not bank.switched for bank in grid.case.capacitors]]
        self._max_generator_kvar = (
            fleet.column("max_reactive_share", fleet.generators) * fleet.rating_kva[fleet.generators]
        )
        self._power_factor = fleet.column("min_power_factor", fleet.generators)

    def check_grid_tied(self, operation: GridOperation, start_kwh: np.ndarray) -> None:
        grid, fleet, network = self._grid, self._grid.fleet, self._grid.case.network
        self._when = partial(hour_name, grid.case)
        self._check_network(operation, grid.hours, operation.pcc_kw, operation.pcc_kvar)
        self._check_units(operation, grid.hours, start_kwh, 0.0)
        if network.max_import_kw is not None:
            self._hourly("Import is over its limit", operation.pcc_kw - network.max_import_kw, self._sum_kw)
        if network.max_export_kw is not None:
            self._hourly("Export is over its limit", -operation.pcc_kw - network.max_export_kw, self._sum_kw)
        if network.pcc_voltage_pu is not None:
            off = np.abs(operation.pcc_voltage_pu - network.pcc_voltage_pu)
            self._hourly("The PCC is off its fixed voltage", off, ROUNDING)
        standby = np.flatnonzero(fleet.column("outage_only"))
        output = np.hypot(operation.p_kw[standby], operation.q_kvar[standby])
        self._by_unit("An outage-only generator runs while grid-tied", output, standby)

        def battery(row: int) -> str:
            return fleet.label(int(fleet.storage[row]))

        spread = np.ptp(operation.level_kwh[:, 23::24], axis=1)
        self._findings.excess("The days do not end at one storage level", spread, POWER_KW, battery)
        throughput_kwh = np.abs(operation.p_kw[fleet.storage]) @ grid.timeline.weight
        allowed_kwh = (2 * 365 * fleet.column("max_cycles_per_day", fleet.storage) * fleet.capacity_kwh)[:, 0]
        tolerance = HOURS_PER_YEAR * POWER_KW / 10
        self._findings.excess("A battery cycles more than it may", throughput_kwh - allowed_kwh, tolerance, battery)

    def check_event(self, event: EventOperation, hours: np.ndarray, start_kwh: np.ndarray) -> None:
        grid, fleet = self._grid, self._grid.fleet
        name = f"the event that starts {hour_name(grid.case, event.start)}"
        self._when = lambda hour: f"in hour {hour + 1} of {name}"
        self._check_network(event, hours, 0.0, 0.0)
        headroom = grid.case.limits.island_headroom
        self._check_units(event, hours, np.hstack([start_kwh, event.level_kwh[:, :-1]]), headroom)
        fuel_kwh = (1 - headroom) * (fleet.fuel_hours * np.maximum(fleet.rating_kva[fleet.generators], ROUNDING))[:, 0]
        self._findings.excess(
            "A generator burns more fuel than is on site",
            event.p_kw[fleet.generators].sum(axis=1) - fuel_kwh,
            POWER_KW + 2 * ROUNDING * len(hours),
            lambda row: f"{fleet.label(int(fleet.generators[row]))}, in {name}",
        )
        sheddable_kw = (1 - grid.critical_share[grid.sheddable, None]) * grid.load_kva(hours, grid.sheddable).real
        self._findings.excess(
            "Shedding is negative or reaches critical load",
            np.maximum(event.shed_kw - sheddable_kw, -event.shed_kw),
            POWER_KW,
            lambda row, hour: f"the load at bus {grid.case.loads[grid.sheddable[row]].bus}, {self._when(hour)}",
        )

    def _check_network(
        self, operation: Operation, hours: np.ndarray, pcc_kw: np.ndarray | float, pcc_kvar: np.ndarray | float
    ) -> None:
        grid, network = self._grid, self._grid.case.network
        self._findings.excess(
            "A regulator is outside its tap range",
            np.abs(operation.regulator_ratio - 1) - self._tap_range,
            ROUNDING,
            lambda row, hour: f"{grid.regulators[row].line}, {self._when(hour)}",
        )
        flow = grid.linear_flow(operation, hours)
        p_kw, q_kvar = flow.flow_kva.real, flow.flow_kva.imag
        self._hourly("Losses are not those of the flows", np.abs(operation.loss_kw - flow.loss_kw), POWER_KW)
        self._hourly("Active power does not balance", np.abs(p_kw[0] + operation.loss_kw - pcc_kw), self._sum_kw)
        self._hourly("Reactive power does not balance", np.abs(q_kvar[0] - pcc_kvar), self._sum_kw)
        limit_kva = network.max_loading * grid.network.rating_kva[:, None]
        self._findings.excess(
            "A line is over its rating",
            beyond_polygon(p_kw, q_kvar, limit_kva, grid.case.solver.polygon_sides),
            self._sum_kw,
            lambda node, hour: f"{grid.tree.lines[node - 1].line}, {self._when(hour)}",
        )
        self._findings.excess(
            "A voltage is outside its limits",
            np.maximum(flow.voltage_pu - network.max_voltage_pu, network.min_voltage_pu - flow.voltage_pu),
            self._voltage_pu,
            lambda node, hour: f"bus {grid.tree.buses[node]}, {self._when(hour)}",
        )

    def _check_units(self, operation: Operation, hours: np.ndarray, before_kwh: np.ndarray, headroom: float) -> None:
        grid, fleet = self._grid, self._grid.fleet
        usable = 1 - headroom * np.array([unit.technology is not None for unit in fleet.units]).reshape(-1, 1)
        p, q, rating = operation.p_kw, operation.q_kvar, usable * fleet.rating_kva
        outside = beyond_polygon(p, q, rating, grid.case.solver.polygon_sides)
        self._by_unit("A unit is over its rating", outside, np.arange(len(p)))

        rows = fleet.generators
        most_kw, most_kvar = usable[rows] * fleet.max_generator_kw, usable[rows] * self._max_generator_kvar
        self._by_unit("A generator's output is out of range", np.maximum(p[rows] - most_kw, -p[rows]), rows)
        self._by_unit("A generator is over its reactive limit", np.abs(q[rows]) - most_kvar, rows)
        lagging = np.abs(q[rows]) * self._power_factor - p[rows] * np.sqrt(1 - self._power_factor**2)
        self._by_unit("A generator is under its lowest power factor", lagging, rows)

        rows = fleet.weather_driven
        beyond_weather = np.maximum(p[rows] - grid.available_kw[:, hours], -p[rows])
        self._by_unit("Renewable output is not what the weather allows", beyond_weather, rows)

        rows = fleet.capacitors
        self._by_unit("A capacitor gives active power or draws reactive", np.maximum(np.abs(p[rows]), -q[rows]), rows)
        rows = self._fixed_banks
        self._by_unit("A fixed capacitor is not at its rating", np.abs(q[rows] - rating[rows]), rows)

        rows, level = fleet.storage, operation.level_kwh
        drawn_kwh = np.where(p[rows] > 0, p[rows] / fleet.discharge_efficiency, p[rows] * fleet.charge_efficiency)
        drift = np.abs(fleet.retention * before_kwh - drawn_kwh - level)
        self._by_unit("A storage level does not follow from its power", drift, rows)
        least_kwh = fleet.floor_kwh + grid.case.limits.storage_reserve * (fleet.capacity_kwh - fleet.floor_kwh)
        self._by_unit(
            "A storage level is out of range", np.maximum(level - fleet.capacity_kwh, least_kwh - level), rows
        )

    def _hourly(self, rule: str, by: np.ndarray, tolerance: float) -> None:
        self._findings.excess(rule, by, tolerance, self._when)

    def _by_unit(self, rule: str, by: np.ndarray, rows: np.ndarray) -> None:
        label = self._grid.fleet.label
        self._findings.excess(rule, by, POWER_KW, lambda row, hour: f"{label(rows[row])}, {self._when(hour)}")
