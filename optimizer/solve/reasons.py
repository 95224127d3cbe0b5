"""Why a search found no design."""

import math
from collections.abc import Iterator

import numpy as np

from optimizer.case import Case
from optimizer.case.islands import chooses_boundaries
from optimizer.case.sections import Limits
from optimizer.case.tariff import Tariff
from optimizer.deadline import OutOfTime
from optimizer.model.system import System
from optimizer.problems import listed
from optimizer.solve.boundaries.method import find_design
from optimizer.solve.diagnosis import imbalance_reasons, physical_reasons
from optimizer.solve.monitor import Monitor

EXPLAINING_SECONDS = 60.0
LEAST_BUDGET_GAP = 0.002
LIMIT_NAMES = {
    "capital_budget": "the capital budget",
    "max_sites": "the cap on sites",
    "max_saidi_hours": "the SAIDI target",
    "max_co2_tonnes": "the CO2 cap",
    "island_headroom": "the headroom in islands",
    "storage_reserve": "the batteries' reserve",
    "forming_reserve": "the grid-forming unit's reserve",
    "max_imbalance_share": "the limit on the grid-forming unit's imbalance",
    "forming_on_primary": "the rule that the grid-forming unit stands on the primary",
}


class Explanation:
    """`is_proven` is whether no design exists. Where boundaries are chosen, the least budget may be what proves it."""

    def __init__(self, system: System, monitor: Monitor) -> None:
        self.system, self.is_proven, self.reasons = system, monitor.lower_bound == np.inf, list[str]()
        if not system.can_be_radial:
            self.reasons.append(
                "The fixed lines leave no way to feed every bus radially. Free some of them, or add a tie that gets "
                "around each opened line and has its phases."
            )
            return
        try:
            self.monitor = Monitor(min(EXPLAINING_SECONDS, monitor.remaining_seconds()))
            for reason in self._causes():
                self.reasons.append(reason)
            self.monitor.remaining_seconds()
        except OutOfTime:
            if self.is_proven and not self.reasons:
                self.reasons.append(
                    "It is proven that no design exists, but the time ran out before the cause was found. Allow more "
                    "sites or technologies, or ease a limit."
                )
        if self.is_proven and not self.reasons:
            self.reasons = list(imbalance_reasons(system)) or [
                "Each of the hardest days and events can be served on its own, but no one design serves them all. "
                "Storage may be unable to recharge to the reserve that the next event needs, or the ratings, voltage "
                "limits and limits on sites and cost may rule out every choice together. "
                "Allow more sites or technologies, or ease a limit."
            ]

    def _causes(self) -> Iterator[str]:
        system = self.system
        if not chooses_boundaries(system.case, system.goal):
            yield from physical_reasons(system, self.monitor) or self._limits_to_blame()
            return
        yield from self._limits_to_blame()
        if not self.reasons and (physical := physical_reasons(system, self.monitor)):
            facilities = [f"{x.name or 'the load'} at bus {x.bus}" for x in system.case.loads if x.must_serve]
            aim = f"serves {listed(facilities)}" if facilities else "keeps the limits"
            yield f"No microgrid was found that {aim}. With the whole feeder as one, this is what fails:"
            yield from physical

    def _limits_to_blame(self) -> Iterator[str]:
        system, case = self.system, self.system.case
        for name, words in LIMIT_NAMES.items():
            if (limit := getattr(case.limits, name)) == (lifted := getattr(Limits(), name)):
                continue
            freed = case.model_copy(update={"limits": case.limits.model_copy(update={name: lifted})})
            claim = f"No design meets {words} ({name} = {limit:,.10g})."
            if name == "capital_budget":
                yield from self._least_budget(freed, claim, limit)
            elif plan := find_design(system.varied(case=freed), "fast", 0.05, self.monitor.child()).plan:
                reached = {
                    "max_sites": f"uses {len({unit.bus for unit in plan.design.units})} buses",
                    "max_saidi_hours": f"has a SAIDI of {plan.indices.saidi_hours:.2f} h a year",
                    "max_co2_tonnes": f"emits {plan.energy.co2_tonnes:,.0f} t a year",
                    "island_headroom": "rides through",
                }
                outcome = reached.get(name, "keeps every other limit")
                remedy = "Ease that limit, or allow more sites and technologies."
                yield f"{claim} Without it there is one that {outcome}. {remedy}"
        if chooses_boundaries(case, system.goal) and (most := case.microgrids.max_count) is not None:
            freed = case.model_copy(update={"microgrids": case.microgrids.model_copy(update={"max_count": None})})
            if plan := find_design(system.varied(case=freed), "fast", 0.05, self.monitor.child()).plan:
                count = len(plan.design.microgrids)
                yield f"No design has as few microgrids as max_count = {most}. There is one with {count}. Allow more."

    def _least_budget(self, case: Case, claim: str, budget: float) -> Iterator[str]:
        monitor = self.monitor.child()
        cheapest = System(_for_least_capital(case), self.system.goal, big_m_scale=self.system.big_m_scale)
        if not (plan := find_design(cheapest, "fast", LEAST_BUDGET_GAP, monitor).plan):
            return
        self.is_proven |= monitor.lower_bound > budget
        step = 10 ** max(math.floor(math.log10(max(plan.capital_cost, 1))) - 3, 0)
        least, currency = step * math.ceil((1 + 1e-4) * plan.capital_cost / step), case.economics.currency
        facilities = [load.name or f"bus {load.bus}" for load in case.loads if load.must_serve]
        aim = f" for {listed(facilities)}" if facilities and chooses_boundaries(case, self.system.goal) else ""
        floor = f", and none below {monitor.lower_bound:,.0f} can" if monitor.lower_bound < 0.98 * least else ""
        yield (
            f"{claim} The least budget that would do{aim} is {least:,.0f} {currency}{floor}. "
            "Raise it to that, or allow more sites and technologies."
        )


def _for_least_capital(case: Case) -> Case:
    """The case whose yearly cost is what its design costs to build: all lasts a year, and nothing else has a price."""
    free = {"lifetime_years": 1.0, "running_per_kwh": 0.0, "upkeep_per_kw_year": 0.0}
    prices = dict.fromkeys(("interest_rate", "curtailment_per_kwh", "der_reactive_per_kvarh", "co2_per_tonne"), 0.0)
    changes = {
        **{
            key: getattr(case, key).model_copy(update={"lifetime_years": 1.0})
            for key in ("lines", "grounding", "microgrids")
        },
        **{
            kind: {name: spec.model_copy(update=free) for name, spec in getattr(case, kind).items()}
            for kind in ("generators", "storage", "solar")
        },
        "economics": case.economics.model_copy(update=prices),
        "tariff": Tariff(import_per_kwh=0.0, co2_kg_per_kwh=case.tariff.co2_kg_per_kwh),
        "islanding": case.islanding.model_copy(update={"controls_per_mwh": 0.0}),
        "customer_classes": {
            name: x.model_copy(update={"lost_load_per_kwh": 0.0}) for name, x in case.customer_classes.items()
        },
    }
    return case.model_copy(update=changes)
