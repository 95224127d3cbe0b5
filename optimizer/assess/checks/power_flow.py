"""The AC check: every representative hour, and the most stressed islanding events."""

import math
from dataclasses import dataclass

import numpy as np

from optimizer.assess.built import BuiltFeeder, BuiltIsland, true_limits
from optimizer.assess.checks.comparison import Comparison
from optimizer.assess.checks.document import (
    VERDICTS,
    AcCheck,
    Extreme,
    Finding,
    PowerFlowFigures,
    Rerun,
    Verdict,
    graded,
    worst,
)
from optimizer.assess.events import hour_name
from optimizer.assess.fleet import Fleet
from optimizer.case import Case
from optimizer.case.sections import Network
from optimizer.dispatch import EventOperation
from optimizer.result import Design, Result, Unit

EVENTS_PER_STRESS = 3
# How far a limit may be passed and still pass, which covers rounding, and how far before a warning becomes a failure.
VOLTAGE_PU = (0.0002, 0.005)
LOADING = (0.001, 0.02)
_SPARE = 1.1  # margins exceed the error found, since the error moves a little with the design


@dataclass(frozen=True)
class IslandFlow:
    """One island in its most stressed events."""

    at: str
    findings: list[Finding]
    forming_unit: Unit
    starts: list[int]
    figures: PowerFlowFigures

    def severity(self) -> tuple[int, float]:
        loading = self.figures.forming_unit_loading
        return VERDICTS.index(worst(self.findings)), loading.ac if loading else 0.0


def check_power_flow(case: Case, result: Result) -> tuple[AcCheck, list[Rerun]]:
    grid = BuiltFeeder.of(case, result)
    limits = true_limits(case)

    tied = Comparison.of(grid, grid.operation, grid.hours, 0, [hour_name(case, x) for x in grid.hours.tolist()])
    grid_tied = tied.figures(grid, limits, grid.timeline.weight)
    if limits.max_import_kw is not None:
        imports = np.array([tied.source_kva.real, grid.operation.pcc_kw])[:, None]
        grid_tied.highest_import_kw = tied.extreme(imports, ["the PCC"], limits.max_import_kw)
    check = AcCheck(verdict="pass", findings=_findings("Grid-tied", grid_tied), grid_tied=grid_tied)
    check.notes.append("The flow is balanced. Loads and units hold their P and Q, and a line's loading is its current.")

    islands = [flow for island in grid.islands if (flow := island_flow(island, limits))]
    check.findings += [finding for flow in islands for finding in flow.findings]
    if islands:
        shown = max(islands, key=IslandFlow.severity)
        check.islanded, check.events, check.forming_unit = shown.figures, shown.starts, shown.forming_unit
        unit = "grid-forming" if grid.design.grid_forming else "largest"
        check.notes.append(
            f"{len(shown.starts)} of the {len(grid.hours)} islanding events{shown.at} are checked: those with "
            f"the highest line loading, the widest spread of voltage and the most load on the {unit} unit. That unit "
            "forms the grid and makes up the balance; the others take over its reactive power as far as they have room."
        )
    check.verdict = worst(check.findings)
    margins = _margins(case, limits, [grid_tied, *(flow.figures for flow in islands)])
    return check, [offer for offer in (margins, _larger_units(grid.design, islands)) if offer]


def island_flow(island: BuiltIsland, limits: Network) -> IslandFlow | None:
    """None if it has no unit that could form the grid."""
    if (forming := _largest_unit(island.fleet) if island.forming_row is None else island.forming_row) is None:
        return None
    parts, loadings, starts = [], [], _most_stressed(island, forming)
    for start in starts:
        event, hours = island.events[start], island.event_hours[start]
        when = [f"in hour {hour + 1} of {island.event_name(start)}" for hour in range(len(hours))]
        parts.append(Comparison.of(island, event, hours, island.unit_nodes[forming], when))
        loadings.append([_forming_loading(island.fleet, event, forming, x) for x in (parts[-1].source_kva, 0)])
    joined, unit = Comparison.joined(parts), island.fleet.units[forming]
    figures = joined.figures(island, limits, 1.0)
    label = f"the {island.fleet.label(forming)}"
    figures.forming_unit_loading = joined.extreme(np.hstack(loadings)[:, None], [label], 1.0)
    named = Unit(bus=unit.bus, technology=unit.technology or unit.kind, rating_kva=unit.rating_kva)
    return IslandFlow(island.at, _findings(f"Islanded{island.at}", figures), named, starts, figures)


def _largest_unit(fleet: Fleet) -> int | None:
    """The largest generator or battery; failing that, the largest renewable."""
    for rows in (np.concatenate([fleet.generators.rows, fleet.batteries.rows]), fleet.weather_driven):
        if fleet.rating_kva[rows].any():
            return int(rows[fleet.rating_kva[rows].argmax()])
    return None


def _most_stressed(island: BuiltIsland, forming: int) -> list[int]:
    stresses = []
    for event, hours in zip(island.events, island.event_hours, strict=True):
        flow = island.linear_flow(event, hours)
        loading, spread = island.network.loading(flow.flow_kva), np.ptp(flow.voltage_pu, axis=0)
        stresses.append((loading.max(), spread.max(), _forming_loading(island.fleet, event, forming, 0).max()))
    return np.unique(np.argsort(-np.array(stresses), axis=0, kind="stable")[:EVENTS_PER_STRESS]).tolist()


def _forming_loading(fleet: Fleet, event: EventOperation, forming: int, extra_kva: np.ndarray | int) -> np.ndarray:
    """The grid-forming unit's loading in each hour, once the others have taken what reactive power they can."""
    own = event.p_kw[forming] + 1j * event.q_kvar[forming] + extra_kva
    room_kvar = np.maximum(fleet.most_kvar(event.p_kw) - np.sign(own.imag) * event.q_kvar, 0)
    taken_kvar = np.delete(room_kvar, [forming, *fleet.capacitors], axis=0).sum(axis=0)
    apparent_kva = np.hypot(own.real, np.maximum(np.abs(own.imag) - taken_kvar, 0))
    return np.maximum(apparent_kva, own.real / fleet.active_share[forming]) / fleet.rating_kva[forming]


def _breaches(figures: PowerFlowFigures) -> dict[str, tuple[Verdict, Extreme]]:
    """The limits that are broken, by the name of their setting."""
    grades = {}
    if low := figures.lowest_voltage_pu:
        grades["min_voltage_pu"] = graded(low.limit - low.ac, VOLTAGE_PU), low
    if high := figures.highest_voltage_pu:
        grades["max_voltage_pu"] = graded(high.ac - high.limit, VOLTAGE_PU), high
    for name, extreme in (
        ("max_loading", figures.highest_loading),
        ("max_import_kw", figures.highest_import_kw),
        ("forming_unit", figures.forming_unit_loading),
    ):
        if extreme:
            scale = max(extreme.limit, 100) if name == "max_import_kw" else extreme.limit
            grades[name] = graded((extreme.ac - extreme.limit) / scale, LOADING), extreme
    return {name: grade for name, grade in grades.items() if grade[0] != "pass"}


def _findings(mode: str, figures: PowerFlowFigures) -> list[Finding]:
    findings = []
    if figures.unsolved_hours:
        text = f"{mode}, {figures.unsolved_hours} of {figures.hours} hours have no AC solution: the voltage collapses."
        findings.append(Finding(verdict="fail", text=text))
    for name, (verdict, x) in _breaches(figures).items():
        if name.endswith("_pu"):
            what = f"{x.place} is at {x.ac:.4f} pu {x.when}, against a limit of {x.limit:g} pu"
        elif name.endswith("_kw"):
            what = f"{x.place} imports {x.ac:,.1f} kW {x.when}, against a limit of {x.limit:,g} kW"
        else:
            what = f"{x.place} carries {100 * x.ac:.1f} % of its rating {x.when}, against {100 * x.limit:g} %"
        findings.append(Finding(verdict=verdict, text=f"{mode}, {what}."))
    error = f"Voltages differ from the linear model's by at most {figures.largest_voltage_error_pu:.4f} pu."
    return findings or [
        Finding(verdict="pass", text=f"{mode}, every limit holds in all {figures.hours} hours. {error}")
    ]


def _margins(case: Case, limits: Network, checked: list[PowerFlowFigures]) -> Rerun | None:
    """Each broken limit, moved inside the true one by the error of the linear model at the place that broke it."""
    errors: dict[str, float] = {}
    for figures in checked:
        for name, (_, extreme) in _breaches(figures).items():
            errors[name] = max(errors.get(name, 0), abs(extreme.ac - extreme.linear))
    errors.pop("forming_unit", None)
    network, tightened = case.network, {}
    for name, error in errors.items():
        inwards = 1 if name == "min_voltage_pu" else -1
        # The order matters: never looser than the case has it already, and never past a voltage that is fixed.
        limit = max(inwards * getattr(limits, name) + _SPARE * error, inwards * getattr(network, name))
        if name.endswith("_pu") and network.pcc_voltage_pu is not None:
            limit = min(limit, inwards * network.pcc_voltage_pu)
        tightened[name] = max(inwards * math.ceil(1e4 * limit - 1e-6) / 1e4, 0)
    proposed = network.model_copy(update=tightened)
    if proposed == network or proposed.min_voltage_pu >= proposed.max_voltage_pu or proposed.max_loading <= 0:
        return None
    words = {
        "min_voltage_pu": f"voltages of at least {proposed.min_voltage_pu:g} pu",
        "max_voltage_pu": f"voltages of at most {proposed.max_voltage_pu:g} pu",
        "max_loading": f"lines loaded to at most {100 * proposed.max_loading:g} %",
        "max_import_kw": f"imports of at most {proposed.max_import_kw or 0:,.1f} kW",
    }
    return Rerun(
        kind="margins",
        title="Run again with tighter margins",
        description=f"Designs for {' and '.join(words[name] for name in tightened)}, which allows for the error found. "
        "The AC check of the new run keeps the true limits.",
        changes={"network": tightened, "ac_limits": {name: getattr(limits, name) for name in tightened}},
    )


def _larger_units(design: Design, islands: list[IslandFlow]) -> Rerun | None:
    """The same units, with each that forms a grid enlarged by its overload."""
    ratings, added = {(unit.bus, unit.technology): unit.rating_kva for unit in design.units if unit.rating_kva > 0}, []
    for flow in islands:
        if (breach := _breaches(flow.figures).get("forming_unit")) and flow.forming_unit.technology != "renewable":
            site = flow.forming_unit.bus, flow.forming_unit.technology
            extra_kva = math.ceil(_SPARE * (breach[1].ac - 1) * flow.forming_unit.rating_kva)
            ratings[site] = ratings.get(site, 0) + extra_kva
            added.append(f"{extra_kva:,} kVA to {breach[1].place}")
    if not added:
        return None
    units = [{"bus": bus, "technology": name, "rating_kva": rating} for (bus, name), rating in ratings.items()]
    return Rerun(
        kind="larger_unit",
        title="Run again with a larger grid-forming unit",
        description=f"Keeps these units, and adds {' and '.join(added)} for the lines' own needs.",
        changes={"fixed": {"units": units}},
    )
