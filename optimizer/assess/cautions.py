"""What a reader must be told before a result's design, in the app and on the command line alike."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from optimizer.assess.breaches import find_breaches
from optimizer.case import Case
from optimizer.case.islands import chooses_boundaries, rides_through
from optimizer.case.sections import Fixed
from optimizer.result import RULES, Baseline, Energy, Result

ROUNDING_SHARE = 1e-4  # of today's cost
OFF_GRID_SHARE = 0.10  # of the demand; with less imported, the feeder hardly uses the grid
AMENDMENT_WORDS = {
    "days": "added days",
    "margins": "tighter margins",
    "headroom": "headroom in the island",
    "reserve": "a reserve in the batteries",
    "fault_model": "the protection fault model",
    "phase_margins": "tighter margins for the worst phase",
    "forming_unit": "a stronger grid-forming unit",
    "ground": "a larger grounding bank",
}
OLD_RULES = "This result was priced by the rules of version 1.0.0; running it again gives today’s."
ASSUMED_FUSES = "The protection is assumed: a fuse at the head of each lateral that has no protective device there."


@dataclass(frozen=True)
class Caution:
    claim: str
    reason: str

    def __str__(self) -> str:
        return f"{self.claim} {self.reason}"


def cautions(case: Case, result: Result) -> list[Caution]:
    """What nobody expects of a design that is called optimal, and why it is the answer all the same."""
    if result.design is None or result.baseline is None:
        return []
    found = (_dearer(result.amended_case(case), result, result.baseline), _off_grid(case, result, result.baseline))
    return [caution for caution in found if caution]


def premises(case: Case, result: Result) -> list[str]:
    """What the figures rest on that a reader would not suppose."""
    return [OLD_RULES] * (result.rules != RULES) + [ASSUMED_FUSES] * case.faults.assume_lateral_fuses


def repair_outline(result: Result) -> str:
    """What repair did, in brief. It is empty unless repair was asked for."""
    if result.repair is None or result.objective is None:
        return ""
    repair, money = result.repair, result.currency
    if not repair.amendments:
        return "Repair changed nothing." if repair.unrepaired else "The first design needed no repair."
    kinds = dict.fromkeys(AMENDMENT_WORDS[each.kind] for each in repair.amendments)
    effect = f"moved the objective from {repair.first_objective:,.0f} to {result.objective:,.0f} {money} a year"
    if abs(result.objective - repair.first_objective) <= result.target_gap * abs(result.objective):
        effect = "changed the cost by less than the target gap"
    return f"The first design did not pass its checks, so it was designed again with {_joined(kinds)}. That {effect}."


def ran_out_of_time(reasons: Iterable[str]) -> bool:
    """Of a result with status `no_solution`, which a search can also reach with time left."""
    return any("within the time limit" in reason for reason in reasons)


def _dearer(case: Case, result: Result, today: Baseline) -> Caution | None:
    assert result.total_cost is not None and result.costs
    extra = result.total_cost - today.total_cost
    if extra <= max(1, ROUNDING_SHARE * abs(today.total_cost)):
        return None
    claim = (
        f"This design costs {extra:,.0f} {result.currency} a year more than the feeder does today, counting lost load."
    )
    causes = []
    if case.fixed.units or case.fixed.lines_built or case.fixed.lines_opened:
        causes.append("a part of it was decided beforehand")
    if demands := list(_unmet_today(case, result, today)):
        causes.append(f"it must {_joined(demands)}, which today’s feeder does not")
    if result.goal in ("base", "resilience") and (rise := result.costs.faults - today.costs.faults) >= 1:
        causes.append(f"its goal leaves out the cost of faults, which rises by {rise:,.0f} {result.currency} a year")
    if causes:
        way_out = " The goals base and reliability ask for no ride-through." * rides_through(result.goal)
        return Caution(claim, f"It is chosen all the same because {', and because '.join(causes)}.{way_out}")
    if result.lower_bound is None or extra <= (result.objective or 0) - result.lower_bound:
        return Caution(claim, "That is within the gap at which the search stopped, so building nothing may be best.")
    return Caution(claim, "It is chosen because it must keep every limit of the case, and “today” is not held to them.")


def _unmet_today(case: Case, result: Result, today: Baseline) -> Iterator[str]:
    if chooses_boundaries(case, result.goal):
        if any(load.must_serve for load in case.loads):
            yield f"keep the facilities on through blackouts of up to {case.islanding.max_hours} h"
    elif rides_through(result.goal):
        yield f"ride through blackouts of up to {case.islanding.max_hours} h"
    for limit, value, words in (
        (case.limits.max_saidi_hours, today.indices.saidi_hours, "meet the SAIDI target of {:,g} h"),
        (case.limits.max_co2_tonnes, today.energy.co2_tonnes, "emit at most {:,g} t of CO2 a year"),
        (case.network.max_import_kw, today.energy.peak_import_kw, "import at most {:,g} kW"),
    ):
        if limit is not None and value > limit:
            yield words.format(limit)
    breaches = find_breaches(case)
    if breaches.low_buses or breaches.high_buses:
        yield "keep the voltage limits"
    if breaches.overloaded_lines:
        yield "keep the lines’ ratings"


def _off_grid(case: Case, result: Result, today: Baseline) -> Caution | None:
    assert result.energy
    ours, before = _imported_share(result.energy), _imported_share(today.energy)
    if ours >= OFF_GRID_SHARE or before < 2 * OFF_GRID_SHARE:
        return None
    how_far, imported = ("", "next to none") if ours < 0.005 else ("nearly ", f"{100 * ours:.0f} %")
    claim = f"This design takes the feeder {how_far}off the grid: it imports {imported} of its energy."
    return Caution(claim, _why_off_grid(case, result, today))


def _why_off_grid(case: Case, result: Result, today: Baseline) -> str:
    items, energy, bill = result.cost_items, result.energy, today.cost_items
    assert items and energy
    grid_per_kwh = (bill.imports + bill.demand_charges) / today.energy.import_kwh
    own_per_kwh = items.running / max(energy.generated_kwh + energy.renewable_kwh, 1)
    limit_kw, cap = case.network.max_import_kw, case.limits.max_co2_tonnes
    if limit_kw is not None and limit_kw * 8760 < 2 * OFF_GRID_SHARE * energy.demand_kwh:
        return f"That is because imports are limited to {limit_kw:,g} kW."
    if own_per_kwh < grid_per_kwh:
        return (
            f"That is because its own units run for {own_per_kwh:.3f} {result.currency}/kWh, against "
            f"{grid_per_kwh:.3f} for the grid’s energy. Check both prices, and that the units may run all year: "
            "in the model they never fail."
        )
    if case.tariff.co2_kg_per_kwh and (case.economics.co2_per_tonne or cap is not None):
        return "That is because the grid’s CO2 is priced or capped."
    if case.fixed != Fixed():
        return "That follows from what was decided beforehand."
    return "Its own units cost no less to run than the grid on average, so look at the limits and the hourly prices."


def _imported_share(energy: Energy) -> float:
    return energy.import_kwh / energy.demand_kwh if energy.demand_kwh else 0


def _joined(parts: Iterable[str]) -> str:
    *first, last = parts
    return f"{', '.join(first)} and {last}" if first else last
