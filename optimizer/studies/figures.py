"""The few figures by which a study sets designs side by side."""

from pydantic import BaseModel

from optimizer.result import Baseline, Design, Result


class Figures(BaseModel):
    """Money is a year's worth. Ratings are those of new units."""

    total_cost: float
    spending: float  # investment and operation, in islands too
    lost_load_cost: float
    cost_per_kwh: float
    generator_kva: float
    storage_kva: float
    solar_kva: float
    lines_built: int
    peak_demand_kw: float
    peak_import_kw: float
    saifi: float
    saidi_hours: float
    eens_kwh: float


def figures_of(source: Result | Baseline) -> Figures:
    """Of a result that has a design, or of the feeder as it is today."""
    items, energy, indices, total = source.cost_items, source.energy, source.indices, source.total_cost
    assert items and energy and indices and total is not None
    design = getattr(source, "design", None) or Design()
    lost_load = items.islanding_lost_load + items.fault_lost_load
    return Figures(
        total_cost=total,
        spending=total - lost_load,
        lost_load_cost=lost_load,
        cost_per_kwh=total / energy.demand_kwh,
        generator_kva=sum(unit.rating_kva for unit in design.generators),
        storage_kva=sum(unit.rating_kva for unit in design.storage),
        solar_kva=sum(unit.rating_kva for unit in design.solar),
        lines_built=len(design.lines_built),
        peak_demand_kw=energy.peak_demand_kw,
        peak_import_kw=energy.peak_import_kw,
        saifi=indices.saifi,
        saidi_hours=indices.saidi_hours,
        eens_kwh=indices.eens_kwh,
    )
