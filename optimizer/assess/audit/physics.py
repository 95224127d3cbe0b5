"""Whether the stored dispatch obeys the network, the units and the batteries, grid-tied and in every event."""

from collections.abc import Callable
from functools import partial

import numpy as np

from optimizer.assess.audit.findings import POWER_KW, ROUNDING, Findings
from optimizer.assess.built import BuiltFeeder, BuiltIsland, BuiltNetwork
from optimizer.assess.events import HOURS_PER_YEAR, hour_name, start_levels_kwh
from optimizer.dispatch import EventOperation, GridOperation, Operation


def check_dispatch(findings: Findings, grid: BuiltFeeder) -> None:
    """One event at a time, so that memory does not grow with their number."""
    start_kwh = start_levels_kwh(grid.operation.level_kwh)
    _Physics(findings, grid).check_grid_tied(grid.operation, start_kwh)
    for island in grid.islands:
        physics, share = _Physics(findings, island), grid.case.limits.forming_reserve
        reserve_kva = share * float(np.abs(island.sum_over_loads(island.peak_kva)).max())
        for event in island.events:
            physics.check_event(island, event, start_kwh[island.battery_rows, event.start, None])
            if island.phases and island.forming_row is not None:
                physics.check_forming_phases(island, event, reserve_kva)


def beyond_polygon(p_kw: np.ndarray, q_kvar: np.ndarray, rating_kva: np.ndarray, sides: int) -> np.ndarray:
    """How far each point lies outside the regular polygon inscribed in its rating, with corners on the axes."""
    half = np.pi / sides
    apothem = np.broadcast_to(rating_kva * np.cos(half), p_kw.shape)
    radius = np.sqrt(p_kw**2 + q_kvar**2)
    near = radius > apothem  # only these need their angle
    radius[near] *= np.cos(np.arctan2(q_kvar[near], p_kw[near]) % (2 * half) - half)
    return radius - apothem


class _Physics:
    def __init__(self, findings: Findings, grid: BuiltNetwork) -> None:
        self._findings, self._grid = findings, grid
        self._when: Callable[[int], str] = partial(hour_name, grid.case)
        fleet = grid.fleet
        self._sum_kw = POWER_KW + ROUNDING * (len(fleet.units) + len(grid.sheddable))
        self._voltage_pu = ROUNDING * (1.5 + len(grid.regulator_rows))
        self._tap_range = np.array([line.tap_range for line in grid.regulators]).reshape(-1, 1)

    def check_grid_tied(self, operation: GridOperation, start_kwh: np.ndarray) -> None:
        grid, fleet, network = self._grid, self._grid.fleet, self._grid.case.network
        self._check_network(operation, grid.hours, operation.pcc_kw, operation.pcc_kvar)
        self._check_units(operation, grid.hours, start_kwh, 0.0)
        if network.max_import_kw is not None:
            self._hourly("Import is over its limit", operation.pcc_kw - network.max_import_kw, self._sum_kw)
        if network.max_export_kw is not None:
            self._hourly("Export is over its limit", -operation.pcc_kw - network.max_export_kw, self._sum_kw)
        if network.pcc_voltage_pu is not None:
            off = np.abs(operation.pcc_voltage_pu - network.pcc_voltage_pu)
            self._hourly("The PCC is off its fixed voltage", off, ROUNDING)
        standby = fleet.generators.outage_only
        output = np.hypot(operation.p_kw[standby], operation.q_kvar[standby])
        self._by_unit("An outage-only generator runs while grid-tied", output, standby)

        def battery(row: int) -> str:
            return fleet.label(int(fleet.batteries.rows[row]))

        spread = np.ptp(operation.level_kwh[:, 23::24], axis=1)
        self._findings.excess("The days do not end at one storage level", spread, POWER_KW, battery)
        throughput_kwh = np.abs(operation.p_kw[fleet.batteries.rows]) @ grid.timeline.weight
        allowed_kwh = 365 * fleet.batteries.max_daily_throughput_kwh[:, 0]
        tolerance = HOURS_PER_YEAR * POWER_KW / 10
        self._findings.excess("A battery cycles more than it may", throughput_kwh - allowed_kwh, tolerance, battery)

    def check_event(self, grid: BuiltIsland, event: EventOperation, start_kwh: np.ndarray) -> None:
        generators, hours, name = grid.fleet.generators, grid.event_hours[event.start], grid.event_name(event.start)
        self._when = lambda hour: f"in hour {hour + 1} of {name}"
        self._check_network(event, hours, 0.0, 0.0)
        headroom = grid.case.limits.island_headroom
        self._check_units(event, hours, np.hstack([start_kwh, event.level_kwh[:, :-1]]), headroom)
        self._findings.excess(
            "A generator burns more fuel than is on site",
            event.p_kw[generators.rows].sum(axis=1) - (1 - headroom) * generators.fuel_kwh[:, 0],
            POWER_KW + 2 * ROUNDING * len(hours),
            lambda row: f"{grid.fleet.label(generators.rows[row])}, in {name}",
        )
        sheddable_kw = (1 - grid.critical_share[grid.sheddable, None]) * grid.load_kva(hours, grid.sheddable).real
        self._findings.excess(
            "Shedding is negative or reaches critical load",
            np.maximum(event.shed_kw - sheddable_kw, -event.shed_kw),
            POWER_KW,
            lambda row, hour: f"the load at bus {grid.loads[grid.sheddable[row]].bus}, {self._when(hour)}",
        )

    def check_forming_phases(self, grid: BuiltIsland, event: EventOperation, reserve_kva: float) -> None:
        tripled_kva, case = 3 * grid.forming_phase_kva(event), grid.case
        usable_kva = (1 - case.limits.island_headroom) * grid.fleet.rating_kva[grid.forming_row] - reserve_kva
        self._findings.excess(
            "The grid-forming unit is over its rating on a phase",
            beyond_polygon(tripled_kva.real, tripled_kva.imag, usable_kva, case.solver.polygon_sides),
            3 * self._sum_kw,
            lambda phase, hour: f"phase {'ABC'[phase]}, {self._when(hour)}",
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
        line_loss_kw = operation.loss_kw - grid.no_load_kw.sum()
        self._hourly("Losses are not those of the flows", np.abs(line_loss_kw - flow.loss_kw), POWER_KW)
        self._hourly("Active power does not balance", np.abs(p_kw[0] + line_loss_kw - pcc_kw), self._sum_kw)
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

        rows, power_factor = fleet.generators.rows, fleet.generators.min_power_factor
        most_kw, most_kvar = usable[rows] * fleet.generators.max_kw, usable[rows] * fleet.generators.max_kvar
        self._by_unit("A generator's output is out of range", np.maximum(p[rows] - most_kw, -p[rows]), rows)
        self._by_unit("A generator is over its reactive limit", np.abs(q[rows]) - most_kvar, rows)
        lagging = np.abs(q[rows]) * power_factor - p[rows] * np.sqrt(1 - power_factor**2)
        self._by_unit("A generator is under its lowest power factor", lagging, rows)

        rows = fleet.weather_driven
        beyond_weather = np.maximum(p[rows] - grid.available_kw[:, hours], -p[rows])
        self._by_unit("Renewable output is not what the weather allows", beyond_weather, rows)

        rows = fleet.capacitors
        self._by_unit("A capacitor gives active power or draws reactive", np.maximum(np.abs(p[rows]), -q[rows]), rows)
        rows = grid.fixed_capacitors
        self._by_unit("A fixed capacitor is not at its rating", np.abs(q[rows] - rating[rows]), rows)

        rows, batteries, level = fleet.batteries.rows, fleet.batteries, operation.level_kwh
        drift = np.abs(batteries.level_after_kwh(before_kwh, p[rows]) - level)
        self._by_unit("A storage level does not follow from its power", drift, rows)
        outside = np.maximum(level - batteries.capacity_kwh, batteries.planned_floor_kwh - level)
        self._by_unit("A storage level is out of range", outside, rows)

    def _hourly(self, rule: str, by: np.ndarray, tolerance: float) -> None:
        self._findings.excess(rule, by, tolerance, self._when)

    def _by_unit(self, rule: str, by: np.ndarray, rows: np.ndarray) -> None:
        label = self._grid.fleet.label
        self._findings.excess(rule, by, POWER_KW, lambda row, hour: f"{label(rows[row])}, {self._when(hour)}")
