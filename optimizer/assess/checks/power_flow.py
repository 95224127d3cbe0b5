"""The AC check: every representative hour, and the most stressed islanding events."""

import math

import numpy as np

from optimizer.assess.checks.comparison import Comparison
from optimizer.assess.checks.document import AcCheck, Extreme, Finding, PowerFlowFigures, Rerun, Verdict, worst
from optimizer.assess.events import event_hours, hour_name
from optimizer.assess.microgrid import Microgrid
from optimizer.case import Case
from optimizer.case.sections import Network
from optimizer.dispatch import EventOperation
from optimizer.result import Result, Unit

EVENTS_PER_STRESS = 3
# How far a limit may be passed and still pass, which covers rounding, and how far before a warning becomes a failure.
VOLTAGE_PU = (0.0002, 0.005)
LOADING = (0.001, 0.02)
_SPARE = 1.1  # margins exceed the error found, since the error moves a little with the design


def check_power_flow(case: Case, result: Result) -> tuple[AcCheck, list[Rerun]]:
    grid = Microgrid.of(case, result)
    assert result.dispatch is not None
    limits = case.network.model_copy(update=case.ac_limits.model_dump(exclude_none=True))
    operation, events = result.dispatch.grid, result.dispatch.events

    tied = Comparison.of(grid, operation, grid.hours, 0, [hour_name(case, hour) for hour in grid.hours.tolist()])
    grid_tied = tied.figures(grid, limits, grid.timeline.weight)
    if limits.max_import_kw is not None:
        imports = np.array([tied.source_kva.real, operation.pcc_kw])[:, None]
        grid_tied.highest_import_kw = tied.extreme(imports, ["the PCC"], limits.max_import_kw)
    check = AcCheck(verdict="pass", findings=_findings("Grid-tied", grid_tied), grid_tied=grid_tied)
    check.notes.append("The flow is balanced. Loads and units hold their P and Q, and a line's loading is its current.")

    if events and (forming := _forming_unit(grid)) is not None:
        stressed = _most_stressed(grid, events, forming)
        unit = grid.fleet.units[forming]
        check.islanded = _island_figures(grid, stressed, forming, limits)
        check.events = [event.start for event in stressed]
        check.forming_unit = Unit(bus=unit.bus, technology=unit.technology or unit.kind, rating_kva=unit.rating_kva)
        check.findings += _findings("Islanded", check.islanded)
        check.notes.append(
            f"{len(stressed)} of the {len(events)} islanding events are checked: those with the highest line loading, "
            "the widest spread of voltage and the most load on the largest unit. That unit forms the grid and makes up "
            "the balance; the others take over its reactive power as far as they have room."
        )
    check.verdict = worst([finding.verdict for finding in check.findings])
    return check, [offer for offer in (_margins(case, limits, check), _larger_unit(result, check)) if offer]


def _forming_unit(grid: Microgrid) -> int | None:
    """The largest generator or battery; failing that, the largest renewable."""
    fleet = grid.fleet
    for rows in (np.concatenate([fleet.generators, fleet.storage]), fleet.weather_driven):
        if fleet.rating_kva[rows].any():
            return int(rows[fleet.rating_kva[rows].argmax()])
    return None


def _most_stressed(grid: Microgrid, events: list[EventOperation], forming: int) -> list[EventOperation]:
    stresses = []
    for event, hours in zip(events, event_hours(grid.case), strict=True):
        flow = grid.linear_flow(event, hours)
        loading, spread = grid.network.loading(flow.flow_kva), np.ptp(flow.voltage_pu, axis=0)
        stresses.append((loading.max(), spread.max(), _forming_loading(grid, event, forming, 0).max()))
    starts = np.argsort(-np.array(stresses), axis=0, kind="stable")[:EVENTS_PER_STRESS]
    return [events[start] for start in np.unique(starts)]


def _forming_loading(grid: Microgrid, event: EventOperation, forming: int, extra_kva: np.ndarray | int) -> np.ndarray:
    """The grid-forming unit's loading in each hour, once the others have taken what reactive power they can."""
    fleet = grid.fleet
    own = event.p_kw[forming] + 1j * event.q_kvar[forming] + extra_kva
    power_factor = fleet.column("min_power_factor")
    most_kvar = np.sqrt(np.maximum(fleet.rating_kva**2 - event.p_kw**2, 0))
    most_kvar = np.minimum(most_kvar, fleet.column("max_reactive_share", unset=1) * fleet.rating_kva)
    most_kvar = np.where(
        power_factor > 0, np.minimum(most_kvar, event.p_kw * np.tan(np.arccos(power_factor))), most_kvar
    )
    room_kvar = np.maximum(most_kvar - np.sign(own.imag) * event.q_kvar, 0)
    taken_kvar = np.delete(room_kvar, [forming, *fleet.capacitors], axis=0).sum(axis=0)
    apparent_kva = np.hypot(own.real, np.maximum(np.abs(own.imag) - taken_kvar, 0))
    active_share = fleet.column("max_active_share", unset=1)[forming]
    return np.maximum(apparent_kva, own.real / active_share) / fleet.rating_kva[forming]


def _island_figures(grid: Microgrid, events: list[EventOperation], forming: int, limits: Network) -> PowerFlowFigures:
    parts, loadings, hours_of = [], [], event_hours(grid.case)
    for event in events:
        hours, start = hours_of[event.start], hour_name(grid.case, event.start)
        when = [f"in hour {hour + 1} of the event that starts {start}" for hour in range(len(hours))]
        parts.append(Comparison.of(grid, event, hours, grid.unit_nodes[forming], when))
        loadings.append([_forming_loading(grid, event, forming, extra) for extra in (parts[-1].source_kva, 0)])
    islanded = Comparison.joined(parts)
    figures = islanded.figures(grid, limits, 1.0)
    label = f"the {grid.fleet.label(forming)}"
    figures.forming_unit_loading = islanded.extreme(np.hstack(loadings)[:, None], [label], 1.0)
    return figures


def _verdict(beyond: float, tolerances: tuple[float, float]) -> Verdict:
    return "pass" if beyond <= tolerances[0] else "warn" if beyond <= tolerances[1] else "fail"


def _breaches(figures: PowerFlowFigures) -> dict[str, tuple[Verdict, Extreme]]:
    """The limits that are broken, by the name of their setting."""
    graded = {}
    if low := figures.lowest_voltage_pu:
        graded["min_voltage_pu"] = _verdict(low.limit - low.ac, VOLTAGE_PU), low
    if high := figures.highest_voltage_pu:
        graded["max_voltage_pu"] = _verdict(high.ac - high.limit, VOLTAGE_PU), high
    for name, extreme in (
        ("max_loading", figures.highest_loading),
        ("max_import_kw", figures.highest_import_kw),
        ("forming_unit", figures.forming_unit_loading),
    ):
        if extreme:
            scale = max(extreme.limit, 100) if name == "max_import_kw" else extreme.limit
            graded[name] = _verdict((extreme.ac - extreme.limit) / scale, LOADING), extreme
    return {name: grade for name, grade in graded.items() if grade[0] != "pass"}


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


def _margins(case: Case, limits: Network, check: AcCheck) -> Rerun | None:
    """Each broken limit, moved inside the true one by the error of the linear model at the place that broke it."""
    errors: dict[str, float] = {}
    for figures in filter(None, (check.grid_tied, check.islanded)):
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


def _larger_unit(result: Result, check: AcCheck) -> Rerun | None:
    """The same units, with the one that forms the grid enlarged by its overload."""
    breach = _breaches(check.islanded).get("forming_unit") if check.islanded else None
    forming, design = check.forming_unit, result.design
    if breach is None or forming is None or design is None or forming.technology == "renewable":
        return None
    extra_kva = math.ceil(_SPARE * (breach[1].ac - 1) * forming.rating_kva)
    ratings = {(unit.bus, unit.technology): unit.rating_kva for unit in design.units if unit.rating_kva > 0}
    ratings[forming.bus, forming.technology] = ratings.get((forming.bus, forming.technology), 0) + extra_kva
    units = [{"bus": bus, "technology": name, "rating_kva": rating} for (bus, name), rating in ratings.items()]
    return Rerun(
        kind="larger_unit",
        title="Run again with a larger grid-forming unit",
        description=f"Keeps these units, and adds {extra_kva:,} kVA to {breach[1].place} for the lines' own needs.",
        changes={"fixed": {"units": units}},
    )
