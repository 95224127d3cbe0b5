"""Whether the case allows what the design builds and switches."""

from optimizer.assess.audit.findings import INDEX, MONEY, RELATIVE, ROUNDING, Findings
from optimizer.case import Case
from optimizer.result import Design, Result

_SIZE_KVA = 10 * ROUNDING


def check_names(findings: Findings, case: Case, design: Design) -> bool:
    """Whether the design names only things that exist, once each."""
    sound = []
    buses = {bus.bus for bus in case.buses}
    for kind in ("generators", "storage", "solar"):
        for unit in getattr(design, kind):
            known = unit.bus in buses and unit.technology in getattr(case, kind) and unit.rating_kva >= 0
            sound.append(findings.require(known, f"The case has no place for this among its {kind}: {unit}."))
    sites = [(unit.bus, unit.technology) for unit in design.units]
    sound.append(findings.require(len(set(sites)) == len(sites), "The design lists a unit twice."))

    status = {line.line: line.status for line in case.branches}
    for listed, expected in (("lines_built", "candidate"), ("lines_closed", "open"), ("lines_opened", "existing")):
        names = getattr(design, listed)
        sound.append(findings.require(len(set(names)) == len(names), f"{listed} lists a line twice."))
        for name in names:
            finding = f"{listed} lists {name}, which is not a line with status {expected}."
            sound.append(findings.require(status.get(name) == expected, finding))
    return all(sound)


def check_units(findings: Findings, case: Case, design: Design) -> None:
    fixed = {(unit.bus, unit.technology): unit.rating_kva for unit in case.fixed.units}
    built = {(unit.bus, unit.technology): unit.rating_kva for unit in design.units}
    allowed = {bus.bus: bus.technologies for bus in case.buses}
    sites = {(site.bus, site.technology): site for site in case.sites}
    for bus, name in fixed.keys() - built.keys():
        findings.add(f"The fixed {name} at bus {bus} is not built.")
    for (bus, name), rating in built.items():
        unit = f"The new {name} at bus {bus}"
        if (bus, name) not in fixed:
            findings.require(case.fixed.other_units, f"{unit} is not among the fixed units, and no others are allowed.")
            here = allowed[bus]
            findings.require(here is None or name in here, f"{unit} stands where that technology is not allowed.")
        if (wanted := fixed.get((bus, name))) is not None:
            findings.require(abs(rating - wanted) <= _SIZE_KVA, f"{unit} has {rating} kVA, not the fixed {wanted}.")
            continue
        technology, site = case.technologies[name], sites.get((bus, name))
        least = technology.min_kva if site is None or site.min_kva is None else site.min_kva
        most = technology.max_kva if site is None or site.max_kva is None else site.max_kva
        findings.require(rating >= least - _SIZE_KVA, f"{unit} has {rating} kVA, under its minimum of {least}.")
        fits = most is None or rating <= most + _SIZE_KVA
        findings.require(fits, f"{unit} has {rating} kVA, over its maximum of {most}.")


def check_lines(findings: Findings, case: Case, design: Design) -> None:
    lines = {line.line: line for line in case.branches}
    added, fixed = {*design.lines_built, *design.lines_closed}, case.fixed
    reconfigures = case.faults.model == "path"
    if not reconfigures and (design.lines_closed or design.lines_opened):
        findings.add("Under the protection model the tree stays as it is, but the design switches lines.")
    for name in (*design.lines_closed, *design.lines_opened):
        free = lines[name].switchable or name in (*fixed.lines_built, *fixed.lines_opened)
        findings.require(free, f"The design switches line {name}, which is not switchable.")
    for name in fixed.lines_built:
        if reconfigures or lines[name].status == "candidate":
            findings.require(name in added, f"The fixed line {name} is not built or closed.")
    for name in fixed.lines_opened if reconfigures else ():
        is_open = name in design.lines_opened if lines[name].status == "existing" else name not in added
        findings.require(is_open, f"Line {name} is fixed open, but the design has it closed.")
    for name in sorted(added - set(fixed.lines_built)):
        findings.require(fixed.other_lines, f"Line {name} is not among the fixed lines, and no others are allowed.")


def check_limits(findings: Findings, case: Case, result: Result) -> None:
    """The caps on the design as a whole. The figures that they are held against are audited on their own."""
    assert result.design and result.indices and result.energy and result.capital_cost is not None
    for name, reached, tolerance in (
        ("max_sites", len({unit.bus for unit in result.design.units}), 0),
        ("capital_budget", result.capital_cost, 10 * MONEY),
        ("max_saidi_hours", result.indices.saidi_hours, 10 * INDEX),
        ("max_co2_tonnes", result.energy.co2_tonnes, 0.01),
    ):
        cap = getattr(case.limits, name)
        within = cap is None or reached <= cap * (1 + RELATIVE) + tolerance
        findings.require(within, f"The design reaches {reached:.9g}, over the {name} of {cap}.")
