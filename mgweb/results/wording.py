"""The answer in a planner's words."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from mgweb.results import measures
from mgweb.results.answer import Answer
from mgweb.ui import formats
from optimizer.assess.checks.document import Checks
from optimizer.problems import counted
from optimizer.result import Unit

FAULT_MODELS = {
    "path": "Path model: a fault cuts off only the buses below it, until it is repaired. "
    "Units at a bus serve that bus meanwhile.",
    "protection": "Protection model: breakers, reclosers and fuses clear a fault, switches isolate it, "
    "and ties restore what they can reach. Units at a bus serve that bus meanwhile.",
}
OBJECTIVES = {
    "base": "investment and operation",
    "reliability": "investment, operation and faults",
    "resilience": "investment, operation and islanding",
    "full": "investment, operation, islanding and faults",
}


@dataclass(frozen=True)
class KeyFigure:
    label: str
    value: str
    unit: str = ""
    note: str = ""
    change: str = ""
    tone: str = ""


def what_to_build(answer: Answer) -> str:
    design = answer.design
    parts = [
        _units(design.generators, "generator", "generators"),
        _units(design.storage, "battery", "batteries", formats.energy(answer.storage_kwh)),
        _units(design.solar, "solar plant", "solar plants"),
        counted(len(design.lines_built), "new line") if design.lines_built else "",
        counted(len(design.grounding), "grounding bank") if design.grounding else "",
    ]
    if any(parts):
        capital = formats.money(answer.summary.capital_cost, answer.currency)
        return f"Build {formats.listed([part for part in parts if part])} for {capital}."
    if design.lines_closed:
        closed, opened = counted(len(design.lines_closed), "tie"), counted(len(design.lines_opened), "line")
        return f"Build nothing, but close {closed} and open {opened}."
    return "Build nothing."


def island_source(answer: Answer) -> str:
    """Which unit forms each island's grid, and what grounds it. A balanced case says neither."""
    design = answer.design
    new_kva = {(unit.bus, unit.technology): unit.rating_kva for unit in design.units}
    sentences = []
    for unit in design.grid_forming:
        size, added_kva = formats.rating(unit.rating_kva), new_kva.get((unit.bus, unit.technology), 0)
        if formats.rating(added_kva) != size:
            size += f", of which {formats.rating(added_kva)} is new" if added_kva else ", there today"
        sentences.append(
            f"In an island, {unit.technology} at bus {unit.bus} ({size}) forms the grid: "
            "it sets voltage and frequency, and carries the imbalance between the phases."
        )
    sentences += [
        f"The grounding bank at bus {bank.bus} gives the island the ground that it loses with the wider grid."
        for bank in design.grounding
    ]
    return " ".join(sentences)


def what_it_does(answer: Answer, checks: Checks | None, is_being_checked: bool) -> str:
    saidi = _moves(answer.today.indices.saidi_hours, answer.indices.saidi_hours, formats.hours)
    cost = _moves(answer.today.total_cost, answer.total_cost, partial(formats.money, currency=answer.currency))
    return (
        f"{_ride_through(answer, checks, is_being_checked)} The average customer’s time without power {saidi} a year, "
        f"and the yearly cost, counting lost load, {cost}."
    )


def key_figures(answer: Answer) -> list[KeyFigure]:
    money, today = partial(formats.money, currency=answer.currency), answer.today
    sites = counted(len({unit.bus for unit in answer.design.units}), "site")
    lines = counted(len(answer.design.lines_built), "new line")
    before, after = today.indices, answer.indices
    return [
        KeyFigure("Capital cost", money(answer.summary.capital_cost), "once", f"{sites}, {lines}"),
        _against_today("Cost before interruptions", measures.paid_cost(today), measures.paid_cost(answer), money),
        _against_today("Total cost, with lost load", today.total_cost, answer.total_cost, money),
        _against_today("Interruptions (SAIFI)", before.saifi, after.saifi, formats.number),
        _against_today("Time without power (SAIDI)", before.saidi_hours, after.saidi_hours, formats.hours),
        _against_today("Energy not supplied (EENS)", before.eens_kwh, after.eens_kwh, formats.energy),
    ]


def proof(answer: Answer) -> str:
    """What the gap means for this result."""
    result = answer.summary
    best = "the best design that keeps what was decided beforehand" if answer.is_partly_fixed else "the best design"
    best += " for the case as repair amended it" if answer.is_amended else ""
    bound, objective = (formats.money_exact(value, result.currency) for value in (result.lower_bound, result.objective))
    cost = f"This design costs {objective} a year in {OBJECTIVES[result.goal]}"
    if result.gap is None or result.lower_bound is None:
        return f"{cost}. No lower bound was proven, so a cheaper design may exist."
    claim = f"{cost}. The lower bound is {bound}, so {best} is at most {formats.gap(result.gap)} cheaper."
    if result.status == "optimal":
        return claim
    return f"{claim} The search stopped short of its target of {formats.gap(result.target_gap)}."


def co2_coverage(answer: Answer) -> str:
    case = answer.case
    if not answer.counts_co2:
        return "CO₂ is not reported, because neither the tariff nor a generator has an emission factor."
    when = "while grid-tied" if answer.has_old_rules else "in blackouts too"
    running = dict.fromkeys(
        unit.technology for units in (answer.design.generators, case.existing_units) for unit in units
    )
    unrated = [name for name in running if name in case.generators and not case.generators[name].co2_kg_per_kwh]
    unrated += [] if case.tariff.co2_kg_per_kwh else ["the tariff"]
    gaps = f" With no emission factor for {formats.listed(unrated)}, that part counts as none." if unrated else ""
    return f"CO₂ covers imports and generators, {when}, with no credit for exports.{gaps}"


def _units(units: list[Unit], noun: str, plural: str, *more: str) -> str:
    if not units:
        return ""
    size = ", ".join([formats.rating(sum(unit.rating_kva for unit in units)), *more])
    return f"{counted(len(units), noun, plural)} ({size}{' in all' if len(units) > 1 else ''})"


def _ride_through(answer: Answer, checks: Checks | None, is_being_checked: bool) -> str:
    """The optimiser proves it for the representative days in the linear model. Only the checks can say more."""
    if not answer.islands:
        but = ", but for buses that their own generator or battery serves" if answer.has_backup else ""
        return f"The feeder still goes dark when the wider grid does{but}."
    blackouts = f"grid blackouts of up to {formats.hours(answer.case.islanding.max_hours)}"
    in_part = answer.indices.islanding.eens_kwh > 0
    meant = f"It is designed to carry {'priority loads' if in_part else 'the whole feeder'} through {blackouts}"
    if checks is None:
        return f"{meant}; that {'is still being checked' if is_being_checked else 'has not been checked'}."
    if doubts := list(_doubts(checks)):
        return f"{meant}, but {', and '.join(doubts)}."
    rides = f"{'Priority loads ride' if in_part else 'The whole feeder rides'} through {blackouts}"
    if answer.design.storage:  # the same units shed load if the batteries keep too little in reserve
        rides = f"With the batteries run as planned, {rides[0].lower()}{rides[1:]}"
    if checks.whole_year.survival is None:
        return f"{rides} on the representative days; there is no whole year to check."
    return f"{rides}, from every hour of the year."


def _doubts(checks: Checks) -> Iterator[str]:
    if (year := checks.whole_year.survival) and year.shedding_starts:
        soonest = f"after {formats.hours(year.shortest_hours)}" if year.shortest_hours else "at once"
        starts = f"{year.shedding_starts:,} of the year’s {year.starts:,} start hours"
        yield f"from {starts} it would shed critical load, at worst {soonest}"
    findings = checks.ac_power_flow.findings
    if any(each.verdict in ("warn", "fail") and each.text.startswith("Islanded") for each in findings):
        yield "in AC power flow the island does not keep every limit"
    elif checks.three_phase and any(each.verdict in ("warn", "fail") for each in checks.three_phase.islands):
        yield "on the three-phase circuit the island does not keep every limit"


def _moves(before: float, after: float, show: Callable[[float], str]) -> str:
    if show(before) == show(after):
        return f"stays at {show(after)}"
    return f"{'falls' if after < before else 'rises'} from {show(before)} to {show(after)}"


def _against_today(label: str, before: float, after: float, show: Callable[[float], str]) -> KeyFigure:
    change = (after - before) / abs(before) if before and show(before) != show(after) else 0
    arrow = f"{'▼' if change < 0 else '▲'}{formats.SPACE}{formats.share(abs(change))}" if change else ""
    return KeyFigure(label, show(after), "a year", f"today {show(before)}", arrow, "good" if change < 0 else "warn")
