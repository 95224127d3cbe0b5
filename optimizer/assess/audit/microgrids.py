"""Whether a design's microgrids are ones that the case allows, and are listed as they are."""

from optimizer.assess.audit.findings import INDEX, MONEY, Findings
from optimizer.assess.built import BuiltFeeder
from optimizer.case import Case
from optimizer.case.islands import Enclosures, Island, chooses_boundaries, has_boundaries, planned_islands
from optimizer.result import Result

_LEAST_FORMING_KVA = 0.999


def expected_islands(findings: Findings, case: Case, result: Result) -> list[Island] | None:
    """Those of the case or, where it leaves them open, of the design. None if the design's make no sense."""
    assert result.design is not None
    boundaries, buses, enclosures = result.design.microgrids, {bus.bus for bus in case.buses}, Enclosures(case)
    if not findings.require(all(x.bus in buses for x in boundaries), "A microgrid is at a bus that the case has not."):
        return None
    designed = [enclosures.island(boundary) for boundary in boundaries]
    for boundary, island in zip(boundaries, designed, strict=True):
        finding = f"The microgrid at bus {boundary.bus} is not named by its top and all of its boundary lines."
        findings.require(enclosures.boundary(island, boundary.name) == boundary, finding)
    if chooses_boundaries(case, result.goal):
        most = case.microgrids.max_count
        findings.require(most is None or len(designed) <= most, f"There are more microgrids than the {most} allowed.")
        return designed
    planned = planned_islands(case, result.goal)
    unlisted = result.rules == 1 and not designed
    findings.require(unlisted or designed == planned, "The microgrids of the design are not those that were planned.")
    return planned


def check_microgrids(findings: Findings, grid: BuiltFeeder, result: Result) -> None:
    case, design = grid.case, grid.design
    _check_listing(findings, grid, result)
    if not has_boundaries(case, result.goal):
        return
    owner = {bus: number for number, island in enumerate(grid.islands) for bus in island.tree.buses}
    for load in case.loads:
        findings.require(
            not load.must_serve or load.bus in owner, f"A load at bus {load.bus} must be served, and is not."
        )
    for unit in design.units:
        findings.require(unit.bus in owner, f"The new {unit.technology} at bus {unit.bus} is in no microgrid.")
    lines = {line.line: line for line in case.branches}
    for name in (*design.lines_built, *design.lines_closed, *design.lines_opened):
        within = owner.get(lines[name].from_bus, -1) == owner.get(lines[name].to_bus, -2)
        findings.require(within and not chooses_boundaries(case, result.goal), f"Line {name} may not be switched.")
    for boundary, island in zip(design.microgrids, grid.islands, strict=False):
        for name in boundary.boundary_lines:
            findings.require(lines[name].may_be_boundary, f"Line {name} is barred from being a boundary.")
        offered = case.microgrids.standby_cost is not None and bool(island.loads)
        findings.require(offered or not boundary.standby, f"Bus {boundary.bus} cannot be a standby site.")
        forming = [x for x in island.fleet.units if x.technology and case.technologies[x.technology].forms_grid]
        existing = any(
            x.bus in island.tree.node and case.technologies[x.technology].forms_grid for x in case.existing_units
        )
        enough = existing or sum(unit.rating_kva for unit in forming) >= _LEAST_FORMING_KVA
        findings.require(enough, f"The microgrid at bus {boundary.bus} has no unit that can form its grid.")


def _check_listing(findings: Findings, grid: BuiltFeeder, result: Result) -> None:
    assert result.costs and result.cost_items and result.objective is not None and result.lower_bound is not None
    stated = [(x.top, x.standby, sorted(x.buses), tuple(x.boundary_lines)) for x in result.microgrids]
    pairs = zip(grid.design.microgrids, grid.islands, strict=False)
    expected = [(x.bus, x.standby, sorted(island.tree.buses), x.boundary_lines) for x, island in pairs]
    findings.require(stated == expected, "The microgrids that are listed are not those of the design.")
    if result.microgrids:
        capital_cost, yearly_cost = (
            sum(getattr(x, key) for x in result.microgrids) for key in ("capital_cost", "yearly_cost")
        )
        findings.figure("The microgrids' capital cost", capital_cost, result.capital_cost or 0.0, MONEY)
        findings.figure(
            "The microgrids' yearly cost", yearly_cost, result.costs.investment + result.cost_items.upkeep, MONEY
        )
    if result.investment_gap is not None:
        apart = result.investment_gap * result.costs.investment
        findings.figure("investment_gap, as money,", apart, result.objective - result.lower_bound, MONEY + INDEX)
