"""The three-phase check: the case's own circuit in OpenDSS, grid-tied and as each island."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from operator import attrgetter

from optimizer.assess.built import BuiltFeeder, BuiltIsland
from optimizer.assess.checks.document import Finding, PhaseFigures, Rerun, ThreePhaseCheck, WorstPlace, worst
from optimizer.assess.checks.phase_cures import PhaseCures
from optimizer.assess.checks.phase_profile import voltage_profile
from optimizer.assess.checks.phase_readings import GROUNDING_BANK, FeederToday, Judged, gauges, judged, judged_units
from optimizer.assess.checks.phase_screens import grounding_figures, grounding_findings, screen_warnings, screens
from optimizer.assess.three_phase.circuit import PhaseCircuit, SolvedHour, phase_circuit
from optimizer.assess.three_phase.network import CircuitScript
from optimizer.assess.three_phase.snapshots import Snapshot, stressed_grid_hours, stressed_island_hours
from optimizer.assess.three_phase.strength import island_strength
from optimizer.case import Case
from optimizer.case.wiring import has_phases
from optimizer.problems import counted
from optimizer.result import Result

_NO_PHASES = "The case gives no phases, so the feeder is taken as balanced. Import it from OpenDSS, or give phases."
_NOTES = [
    "Loads draw constant power. Each regulator takes, on each phase, the tap that suits the hour, whatever its "
    "control is set to. Where that is not enough, units and switched capacitors move their reactive power.",
    "What a bus or line already sees today, with nothing built, counts against the design only if it gets worse.",
]
_ISLAND_NOTE = (
    "The grid-forming unit is a grounded source behind its reactance. The other units give their dispatch, equally on "
    "their phases. Fault current, cold load and inrush are screened, which is no protection or stability study."
)
_SEVERITY = attrgetter("severity")


@dataclass
class _CheckedCircuit:
    figures: PhaseFigures
    findings: list[Finding] = field(default_factory=list)
    nearest: Judged | None = None  # to a limit, or furthest beyond one
    warnings: dict[str, str] = field(default_factory=dict)  # of the screens


def check_three_phase(case: Case, result: Result, offered: list[Rerun]) -> tuple[ThreePhaseCheck, list[Rerun]]:
    """Its offer builds on any margins that are `offered` already."""
    if not has_phases(case):
        finding = Finding(verdict="skipped", text=_NO_PHASES, lacks="phases")
        return ThreePhaseCheck(verdict="skipped", findings=[finding]), []
    checker = _PhaseChecker(BuiltFeeder.of(case, result), offered)
    circuits = [checker.grid_tied(), *map(checker.island, checker.feeder.islands)]
    grid_tied, *islands = circuits
    findings = [*grid_tied.findings, *_island_findings(islands)]
    places = [(each.nearest, each.figures.title) for each in circuits if each.nearest]
    place = max(places, key=lambda pair: pair[0].severity, default=None)
    check = ThreePhaseCheck(
        verdict=worst(findings),
        findings=findings,
        notes=_NOTES + [_ISLAND_NOTE] * bool(islands),
        grid_tied=grid_tied.figures,
        islands=[island.figures for island in islands],
        worst_place=WorstPlace(text=_sentence(*place), reading=place[0].reading) if place else None,
    )
    return check, checker.cures.offer()


class _PhaseChecker:
    def __init__(self, feeder: BuiltFeeder, offered: list[Rerun]) -> None:
        self.feeder, self.script = feeder, CircuitScript(feeder.case)
        self.today = FeederToday(self.script, feeder)
        margins = next((offer.changes["network"] for offer in offered if offer.kind == "margins"), {})
        self.cures = PhaseCures(feeder.case, self.today, margins)

    def grid_tied(self) -> _CheckedCircuit:
        with phase_circuit(self.script, self.feeder) as circuit:
            return self._flows("Grid-tied", circuit, stressed_grid_hours(self.feeder))

    def island(self, island: BuiltIsland) -> _CheckedCircuit:
        title = f"Islanded{island.at}"
        if island.forming_row is None:
            text = f"{title}, no unit is named to form the grid. Design again, now that the case has phases."
            figures = PhaseFigures(title=title, verdict="fail", hours=0, unsolved_hours=0)
            return _CheckedCircuit(figures, [Finding(verdict="fail", text=text)])
        snapshots = stressed_island_hours(island, self.script.wiring)
        with phase_circuit(self.script, island, self.feeder.design.grounding) as circuit:
            checked = self._flows(title, circuit, snapshots)
            strength, figures = island_strength(circuit), checked.figures
        figures.grounding, figures.screens = grounding_figures(circuit, strength), screens(circuit, strength, snapshots)
        if found := list(grounding_findings(title, figures.grounding, strength)):
            checked.findings = [*found, *(x for x in checked.findings if x.verdict != "pass")]
        figures.verdict = worst(checked.findings)
        checked.warnings = screen_warnings(title, figures.screens, island.case.phase_limits.cold_load_ratio)
        self.cures.answer_grounding(circuit, island, figures.grounding)
        if figures.unsolved_hours:
            self.cures.answer_collapse(circuit, island)
        return checked

    def _flows(self, title: str, circuit: PhaseCircuit, snapshots: list[Snapshot]) -> _CheckedCircuit:
        solved = [circuit.solve(snapshot) for snapshot in snapshots]
        unsolved = [snapshot for snapshot, hour in zip(snapshots, solved, strict=True) if hour is None]
        figures = PhaseFigures(title=title, verdict="pass", hours=len(snapshots), unsolved_hours=len(unsolved))
        checked = _CheckedCircuit(figures, [self._collapse(figures, circuit, unsolved)] if unsolved else [])
        if hours := [hour for hour in solved if hour]:
            self._read(checked, circuit, hours)
        if worst(checked.findings) in ("pass", "skipped"):
            limit = "every other limit" if checked.findings else "every limit"
            text = f"{title}, {limit} holds on every phase in the {counted(figures.hours, 'hour')} of most stress."
            checked.findings.append(Finding(verdict="pass", text=text))
        figures.verdict = worst(checked.findings)
        return checked

    def _collapse(self, figures: PhaseFigures, circuit: PhaseCircuit, unsolved: list[Snapshot]) -> Finding:
        text = f"{figures.title}, {len(unsolved)} of {figures.hours} hours have no three-phase solution, the first"
        if not circuit.former:
            self.today.include(hours := {snapshot.hour for snapshot in unsolved})
            if hours <= self.today.unsolved_hours:
                return Finding(verdict="warn", text=f"{text} {unsolved[0].when}. Nor have they with nothing built.")
        return Finding(verdict="fail", text=f"{text} {unsolved[0].when}: the voltage collapses.")

    def _read(self, checked: _CheckedCircuit, circuit: PhaseCircuit, hours: list[SolvedHour]) -> None:
        figures, measured = checked.figures, gauges(circuit, hours)
        if any(gauge.is_broken for gauge in measured):
            self.today.include({hour.snapshot.hour for hour in hours})
        low, high, unbalance, lines = (judged(gauge, hours, self.today) for gauge in measured)
        figures.units, units = judged_units(circuit, hours)
        figures.lowest_voltage_pu, figures.highest_voltage_pu, figures.line_loading = (
            [each.reading for each in phases] for phases in (low, high, lines)
        )
        figures.unbalance = unbalance[0].reading if unbalance else None
        shown = max(low + high, key=_SEVERITY).hour
        figures.profile_when, figures.profile = shown.snapshot.when, voltage_profile(circuit, shown)

        banks = [each for each in units if each.unit and each.unit.technology == GROUNDING_BANK]
        kinds = low, high, unbalance, lines, units[: len(units) - len(banks)], banks
        for each in (worst_of_each := [max(kind, key=_SEVERITY) for kind in kinds if kind]):
            if each.reading.verdict != "pass":
                self.cures.answer(circuit, each)
            if each.reading.verdict != "pass" or each.reading.today is not None:
                checked.findings.append(Finding(verdict=each.reading.verdict, text=_sentence(each, figures.title)))
        checked.nearest = max(worst_of_each, key=_SEVERITY)


def _island_findings(islands: list[_CheckedCircuit]) -> Iterator[Finding]:
    """Islands that simply pass share one finding, and so do those of which a screen warns."""
    passed = [x for x in islands if x.figures.verdict == "pass" and len(x.findings) == 1]
    if len(passed) > 1:
        which = "all" if len(passed) == len(islands) else f"{len(passed):,} of the"
        yield Finding(verdict="pass", text=f"In {which} {len(islands):,} islands, every limit holds on every phase.")
    summed_up = set(map(id, passed)) if len(passed) > 1 else set()
    yield from (finding for island in islands if id(island) not in summed_up for finding in island.findings)
    warnings = defaultdict(list)
    for island in islands:
        for screen, text in island.warnings.items():
            warnings[screen].append(text)
    for first, *others in warnings.values():
        more = f" This screen also warns of {counted(len(others), 'other island')}." * bool(others)
        yield Finding(verdict="warn", text=first + more, is_screen=True)


def _sentence(found: Judged, title: str) -> str:
    x, is_voltage = found.reading, found.quantity in ("low", "high")

    def size(value: float) -> str:
        return f"{value:.4f} pu" if is_voltage else f"{100 * value:.{2 if found.quantity == 'unbalance' else 1}f} %"

    phase = x.phase if (x.phase or "").startswith("leg") else f"phase {x.phase}"
    if found.unit:
        role = "" if found.unit.technology == GROUNDING_BANK else "grid-forming "
        what = f"{phase} of the {role}{found.unit.technology} at bus {x.bus} carries {size(x.value)} of its rating"
    elif x.line:
        what = f"{phase} of line {x.line} carries {size(x.value)} of its rated current"
    elif is_voltage:
        what = f"{phase} of bus {x.bus} is at {size(x.value)}"
    else:
        what = f"the voltage unbalance at bus {x.bus} is {size(x.value)}"
    limit = f"{x.limit:g} pu" if is_voltage else f"{100 * (x.limit or 0):g} %"
    text = f"{title}, {what} {x.when}, against a limit of {limit}."
    if x.today is None:
        return text
    blame = "so the design is not the cause" if x.verdict == "pass" else "and the design makes it worse"
    return f"{text} With nothing built it reaches {size(x.today)}, {blame}."
