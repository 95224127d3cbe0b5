"""Whether a design fits the feeder's phases: its units and lines, and each island's grid-forming unit and ground."""

import numpy as np

from optimizer.assess.audit.findings import POWER_KW, Findings
from optimizer.assess.built import BuiltFeeder, BuiltIsland
from optimizer.case.phases import covers
from optimizer.case.wiring import may_stand, transforms
from optimizer.result import GroundingBank, Unit


def check_phases(findings: Findings, grid: BuiltFeeder) -> None:
    design, fits = grid.design, may_stand(grid.case, grid.wiring)
    for unit in design.units:
        finding = f"The new {unit.technology} at bus {unit.bus} does not have the phases of that bus."
        findings.require(fits(unit.technology, unit.bus), finding)
    _check_switching(findings, grid)
    islands = [island for island in grid.islands if island.phases]
    if findings.require(len(design.grid_forming) == len(islands), "Not each island names one grid-forming unit."):
        banks = [_check_forming(findings, *each) for each in zip(islands, design.grid_forming, strict=True)]
        findings.require(design.grounding == list(filter(None, banks)), "The grounding banks are not those needed.")


def _check_switching(findings: Findings, grid: BuiltFeeder) -> None:
    wiring = grid.wiring
    for bus, line in zip(grid.tree.buses[1:], grid.tree.lines, strict=True):
        if wiring.feed[bus].line.line == line.line:
            continue
        if transforms(line):
            kept = wiring.supply[line.from_bus].phases == wiring.supply[line.to_bus].phases == "abc"
        else:
            kept = covers(wiring.line_phases(line), wiring.supply[bus].phases) and not wiring.joins_levels(line)
        findings.require(kept, f"Line {line.line} does not bring bus {bus} its phases and voltage.")


def _check_forming(findings: Findings, island: BuiltIsland, named: Unit) -> GroundingBank | None:
    """Returns the bank that the island needs."""
    assert island.phases is not None
    label, profiles = f"The grid-forming {named.technology} at bus {named.bus}", island.timeline.profiles
    unit = None if island.forming_row is None else island.fleet.units[island.forming_row]
    if unit is None or (unit.bus, unit.technology) != (named.bus, named.technology) or not unit.rating_kva:
        findings.add(f"{label} is no unit of its island.")
        return None
    findings.require(abs(unit.rating_kva - named.rating_kva) <= POWER_KW, f"{label} has another rating than it says.")
    findings.require(island.phases.can_form(named.technology, named.bus), f"{label} cannot form this island's grid.")
    if (share := island.case.limits.max_imbalance_share) < 1:
        imbalance_kva = 3 * np.abs(island.phases.imbalance_kva(profiles)).max()
        findings.require(
            imbalance_kva <= share * unit.rating_kva + POWER_KW, f"{label} is too small for the imbalance."
        )
    ground = island.phases.missing_ground(profiles)
    if ground is None or named.bus in ground.buses:
        return None
    return GroundingBank(bus=ground.bank_bus, rating_kva=ground.bank_kva)
