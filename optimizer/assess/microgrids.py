"""The microgrids of a design, each with what it serves and what it costs."""

from collections import Counter

from optimizer.assess.money import Purchase, purchases
from optimizer.case import Case
from optimizer.case.feeder import Load
from optimizer.case.islands import Enclosures, Island
from optimizer.case.timeline import Timeline
from optimizer.problems import listed
from optimizer.result import Design, Microgrid


def facility_name(load: Load) -> str:
    return load.name or f"Load at bus {load.bus}"


def _name(case: Case, island: Island, facilities: list[str]) -> str:
    if len(island.buses) == len(case.buses) and not island.standby:
        return "Whole feeder"
    return listed(facilities, 3) or f"{'Standby site at' if island.standby else 'Microgrid from'} bus {island.root}"


def list_microgrids(case: Case, design: Design, timeline: Timeline) -> list[Microgrid]:
    enclosures, bought = Enclosures(case), purchases(case, design)
    ends = {line.line: line.from_bus for line in case.branches}
    sharing = Counter(line for boundary in design.microgrids for line in boundary.boundary_lines)
    listing = []
    for boundary in design.microgrids:
        island = enclosures.island(boundary)
        inside = set(island.buses)
        loads, units = [x for x in case.loads if x.bus in inside], [x for x in design.units if x.bus in inside]
        facilities = list(dict.fromkeys(facility_name(load) for load in loads if load.must_serve))
        peaks_kw = Counter[str]()
        for load in loads:
            peaks_kw[load.profile] += case.network.load_scale * load.peak_kw  # type: ignore[assignment]
        demand_kw = sum((kw * timeline.profiles[name] for name, kw in peaks_kw.items()), 0 * timeline.weight)

        def share(item: Purchase, inside: set[str] = inside, lines: tuple[str, ...] = boundary.boundary_lines) -> float:
            if item.bus is not None or item.kind == "lines":
                return (item.bus or ends[item.name]) in inside
            return (item.name in lines) / sharing[item.name]

        upkeep = sum(case.technologies[unit.technology].upkeep_per_kw_year * unit.rating_kva for unit in units)
        controls = case.islanding.controls_per_mwh * float(demand_kw @ timeline.weight) / 1000
        listing.append(
            Microgrid(
                name=boundary.name or _name(case, island, facilities),
                top=island.root,
                standby=island.standby,
                buses=list(island.buses),
                boundary_lines=list(boundary.boundary_lines),
                facilities=facilities,
                customers=sum(load.customers for load in loads),
                peak_kw=float(demand_kw.max()),
                units=units,
                capital_cost=sum(share(item) * item.capital_cost for item in bought),
                yearly_cost=sum(share(item) * item.yearly_cost for item in bought) + upkeep + controls,
            )
        )
    return listing
