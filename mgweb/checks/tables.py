"""The figures of the checks as rows of text."""

from collections.abc import Callable, Iterator
from functools import partial

from mgweb.ui import formats
from optimizer.assess.checks.document import AcCheck, PowerFlowFigures, ReliabilityCheck, YearCheck
from optimizer.assess.reliability import LoadPoint

LOAD_POINTS_SHOWN = 10

Row = tuple[str, ...]


def power_flow_rows(check: AcCheck) -> dict[str, list[Row]]:
    """For each mode: the figure, its linear and AC values, its limit, and where it occurs."""
    rows = {"Grid-tied": list(_mode_rows(check.grid_tied, "A year"))}
    if check.islanded:
        rows["Islanded"] = list(_mode_rows(check.islanded, f"Over the {len(check.events)} events checked"))
    return rows


def _mode_rows(figures: PowerFlowFigures, losses_over: str) -> Iterator[Row]:
    per_unit, percent = partial(formats.quantity, unit="pu", decimals=4), partial(formats.share, decimals=1)
    for label, extreme, text in (
        ("Lowest voltage", figures.lowest_voltage_pu, per_unit),
        ("Highest voltage", figures.highest_voltage_pu, per_unit),
        ("Highest line loading", figures.highest_loading, percent),
        ("Highest import", figures.highest_import_kw, formats.power),
        ("Grid-forming unit's loading", figures.forming_unit_loading, percent),
    ):
        if extreme:
            where = f"{extreme.place[0].upper()}{extreme.place[1:]}, {extreme.when}"
            yield label, text(extreme.linear), text(extreme.ac), text(extreme.limit), where
    yield "Losses", formats.energy(figures.linear_loss_kwh), formats.energy(figures.ac_loss_kwh), "", losses_over


def year_rows(check: YearCheck, currency: str) -> list[Row]:
    """The figure, on the representative days, and over the whole year."""
    if check.model is None or check.replay is None:
        return []
    money = partial(formats.money_exact, currency=currency)
    listed: tuple[tuple[str, str, Callable[[float], str]], ...] = (
        ("Energy charges", "energy", money),
        ("Demand charges", "demand", money),
        ("Fixed and minimum charges", "fixed", money),
        ("Credit for exports", "export_credit", lambda credit: money(-credit)),
        ("The bill", "bill", money),
        ("Fuel, wear, curtailment and CO₂", "running", money),
        ("Bill and running costs", "total", money),
        ("Energy imported", "import_kwh", formats.energy),
        ("Highest import", "peak_import_kw", formats.power),
    )
    rows: list[Row] = []
    for label, name, text in listed:
        model, replay = getattr(check.model, name), getattr(check.replay, name)
        if model or replay:
            rows.append((label, text(model), text(replay), "total" if name in ("bill", "total") else ""))
    return rows


def reliability_rows(check: ReliabilityCheck, currency: str) -> list[Row]:
    """The figure, as in the result, with protection, and its simulated mean and bad years."""
    modelled = check.model_faults.model_dump() | {"cost": check.model_fault_cost}
    listed: tuple[tuple[str, str, Callable[[float], str]], ...] = (
        ("SAIFI", "saifi", formats.number),
        ("SAIDI", "saidi_hours", formats.hours),
        ("Energy not supplied", "eens_kwh", formats.energy),
        ("Cost", "cost", partial(formats.money, currency=currency)),
    )
    rows: list[Row] = []
    for label, name, text in listed:
        spread = getattr(check.protection.monte_carlo, name)
        interval = f"{text(spread.mean_low)} to {text(spread.mean_high)}"
        analysed = text(modelled[name]), text(getattr(check.protection, name))
        rows.append((label, *analysed, interval, text(spread.one_in_10), text(spread.one_in_100)))
    return rows


def worst_load_points(check: ReliabilityCheck) -> list[LoadPoint]:
    interrupted = [point for point in check.protection.load_points if point.saidi_hours > 0]
    return sorted(interrupted, key=lambda point: (-point.saidi_hours, -point.cost))[:LOAD_POINTS_SHOWN]
