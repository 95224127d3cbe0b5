"""The bill of materials."""

from dataclasses import dataclass

from mgweb.charts.colours import KIND, LINE, technology_colours
from mgweb.results.answer import Answer
from optimizer.assess.money import Purchase, purchases

KINDS = {
    "generators": "Generator",
    "storage": "Battery",
    "solar": "Solar",
    "lines": "Line",
    "grounding": "Grounding bank",
    "controllers": "Microgrid controller",
    "switches": "Switch",
}


@dataclass(frozen=True)
class Material:
    kind: str
    place: str
    colour: str
    purchase: Purchase
    rating_kva: float | None
    capacity_kwh: float | None = None
    length_km: float | None = None
    forms_grid: bool = False

    @property
    def name(self) -> str:
        """Of its technology or line. A grounding bank or a controller has none."""
        return "" if self.purchase.kind in ("grounding", "controllers") else self.purchase.name


def bill_of_materials(answer: Answer) -> list[Material]:
    """Units by kind, the largest first, then lines, grounding banks, controllers and switches."""
    case, colours = answer.case, technology_colours(answer.case)
    ratings = {(unit.bus, unit.technology): unit.rating_kva for unit in answer.design.units}
    lines = {line.line: line for line in case.branches}
    banks_kva = {bank.bus: bank.rating_kva for bank in answer.design.grounding}
    forming = {(unit.bus, unit.technology) for unit in answer.design.grid_forming}

    def material(bought: Purchase) -> Material:
        kind = KINDS[bought.kind]
        if bought.bus is None:
            line = lines[bought.name]
            place = f"{line.from_bus} to {line.to_bus}"
            length_km = line.length_km if bought.kind == "lines" else None
            return Material(kind, place, LINE["built"], bought, line.rating_kva, length_km=length_km)
        if bought.kind in ("controllers", "switches"):
            return Material(kind, bought.bus, LINE["built"], bought, None)
        if bought.kind == "grounding":
            return Material(kind, bought.bus, KIND["grounding"], bought, banks_kva[bought.bus])
        rating_kva = ratings[bought.bus, bought.name]
        capacity_kwh = rating_kva * case.storage[bought.name].hours if bought.kind == "storage" else None
        forms_grid = (bought.bus, bought.name) in forming
        return Material(kind, bought.bus, colours[bought.name], bought, rating_kva, capacity_kwh, forms_grid=forms_grid)

    bought = sorted(purchases(case, answer.design), key=lambda item: (list(KINDS).index(item.kind), -item.capital_cost))
    return [material(item) for item in bought]
