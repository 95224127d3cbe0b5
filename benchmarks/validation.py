"""Each finding of Wu and Sansavini (2020) beside ours, and a test of the likely cause where they differ.

    python benchmarks/validation.py [--workers N] [--cache DIR]

It prints the two tables of docs/validation.md. Findings use the examples as they are; only the tests change an input.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parents[1]))

from optimizer import Case, Design, Result, parse_case  # noqa: E402
from optimizer.case.sections import Goal  # noqa: E402
from optimizer.commands.study import show_step  # noqa: E402
from optimizer.examples import load_example  # noqa: E402
from optimizer.studies import plan_study  # noqa: E402
from optimizer.studies.figures import Figures, figures_of  # noqa: E402
from optimizer.studies.inputs import find_input  # noqa: E402
from optimizer.studies.plan import DesignTask, Outcomes, StudyPlan, Task, TaskReport  # noqa: E402
from optimizer.studies.runner import run_study  # noqa: E402

Finding = tuple[str, str, bool]  # the paper's, ours, and whether they agree
Change = Callable[[dict[str, Any]], None]

BOUNDARIES = ("L117", "L13", "L67")
INDICES = ("saifi", "saidi_hours", "eens_kwh")
SAME_POINTS = 3  # two shares agree if they are within this many percentage points


class Designs(StudyPlan):
    """Unrelated designs, solved on all cores."""

    def __init__(self, wanted: dict[str, tuple[Case, Goal]]) -> None:
        self.wanted = wanted

    def tasks(self, outcomes: Outcomes) -> list[Task]:
        return [DesignTask(name, name, goal, lambda case=case: case) for name, (case, goal) in self.wanted.items()]

    def summary(self, outcomes: Outcomes) -> Any:
        if lost := [
            f"{name}: {outcome.error or 'no design'}" for name, outcome in outcomes.items() if not outcome.design
        ]:
            sys.exit("\n".join(lost))
        return {name: outcome.result for name, outcome in outcomes.items()}


def percent(share: float) -> str:
    return f"{100 * share:.0f} %"


def thousands(values: list[float]) -> str:
    return " / ".join(f"{value / 1000:,.0f}" for value in values)


def is_near(share: float, papers: float) -> bool:
    return abs(share - papers) <= SAME_POINTS / 100


def shares(figures: Figures) -> tuple[float, float]:
    return figures.generator_kva / figures.peak_demand_kw, figures.storage_kva / figures.peak_demand_kw


def mix(figures: Figures) -> str:
    return " / ".join(map(percent, shares(figures)))


def falls(before: Any, after: Any) -> list[float]:
    return [1 - getattr(after, index) / getattr(before, index) for index in INDICES]


def built(result: Result) -> str:
    design = result.design
    sites = len({unit.bus for unit in design.units})
    return f"new lines {len(design.lines_built)}, sites with units {sites}"


def goal_findings(study: Any) -> Iterator[Finding]:
    figures, goals = study.figures, study.goals
    totals = ", ".join(f"`{goal}` {each.total_cost / 1e6:.2f}" for goal, each in figures.items())
    yield "`full` has the least total cost", f"{totals} million a year", study.least_total_cost == "full"

    base = goals["base"].indices
    blackouts = [getattr(base.islanding, index) / getattr(base, index) for index in INDICES]
    ours = " / ".join(map(percent, blackouts))
    yield "With no microgrid, blackouts cause most of SAIFI / SAIDI / EENS", ours, min(blackouts) > 0.5

    fallen = falls(figures["base"], figures["full"])
    within = all(94 <= round(100 * share) <= 96 for share in fallen)
    yield "SAIFI / SAIDI / EENS fall 94–96 % from `base` to `full`", " / ".join(map(percent, fallen)), within

    alike = all(map(is_near, shares(figures["full"]), (0.83, 0.17)))
    yield "Generators / storage are 83 % / 17 % of peak", mix(figures["full"]), alike

    design = goals["reliability"].design
    yield (
        "`reliability` builds lines and no resources",
        built(goals["reliability"]),
        bool(design.lines_built and not design.units),
    )

    full, resilience = goals["full"], goals["resilience"]
    ours = f"`full`: {built(full)}; `resilience`: {built(resilience)}"
    more_lines = len(full.design.lines_built) > len(resilience.design.lines_built)
    yield "`full` adds two lines to `resilience`, and a second generator site", ours, more_lines

    generated = full.energy.generated_kwh / full.energy.demand_kwh
    yield "Generators give most of the energy", f"{percent(generated)} of demand", generated > 0.5


def sweep_findings(sweep: Callable[..., list[Figures]]) -> Iterator[Finding]:
    def replaces(less: Figures, more: Figures) -> bool:
        (generators, storage), (generators_then, storage_then) = shares(less), shares(more)
        return generators - generators_then > SAME_POINTS / 100 and storage_then - storage > SAME_POINTS / 100

    half, double = sweep("renewables", 0.5, 2)
    ours = f"{mix(half)} at 50 %; {mix(double)} at 200 %"
    yield "Storage replaces generators as renewables grow", ours, replaces(half, double)

    at_6, at_12, at_24, at_30 = sweep("islanding_hours", 6, 12, 24, 30)
    yield "Storage replaces generators at 6 hours", f"{mix(at_24)} at 24 h; {mix(at_6)} at 6 h", replaces(at_24, at_6)
    unchanged = all(map(is_near, shares(at_12), shares(at_30)))
    yield "The design is the same from 12 to 30 hours", f"{mix(at_12)} at 12 h; {mix(at_30)} at 30 h", unchanged

    cheap, as_is = sweep("storage_cost", 0.6, 1)
    unchanged = all(map(is_near, shares(cheap), shares(as_is)))
    yield "Storage 40 % cheaper changes no size", f"{mix(as_is)} becomes {mix(cheap)}", unchanged


def lasting(tested: Any) -> str:
    lasts = tested.endurance
    return (
        f"lasts 30 h from {100 * lasts.surviving_share[-1]:.1f} % of starts, and {lasts.shortest_hours} h from all; "
        f"sheds {100 * lasts.shed_share:.2f} % of the energy"
    )


def stress_findings(study: Any) -> Iterator[Finding]:
    for_6, for_12 = study.designs[:2]
    yield "A design for 12 hours lasts 30", lasting(for_12), for_12.endurance.shortest_hours == 30
    yield "A design for 6 hours does not", lasting(for_6), for_6.endurance.shortest_hours < 30


def partition_findings(study: Any) -> Iterator[Finding]:
    today, totals = study.today, [partition.totals for partition in study.partitions]
    rise = totals[0].spending / today.spending - 1
    yield "123 buses: investment and operation rise 25 %", percent(rise), is_near(rise, 0.25)
    fall = falls(today.indices, totals[0].indices)[-1]
    yield "123 buses: EENS falls 96 %", percent(fall), is_near(fall, 0.96)

    spending, lost = [each.spending for each in totals], [each.total_cost - each.spending for each in totals]
    ours = f"spending {thousands(spending)}; lost load {thousands(lost)} thousand a year"
    shifts = spending[-1] > spending[0] and lost[-1] < lost[0]
    yield "From 1 to 4 parts, cost shifts from interruptions to investment", ours, shifts

    storage = storage_kva(study)
    yield "From 1 to 4 parts, generators replace storage", storage_by_parts(study), storage[-1] < 0.9 * storage[0]
    yield "Four parts cost least", cost_by_parts(study), study.partitions[-1].rank == 1


def storage_kva(study: Any) -> list[float]:
    return [sum(unit.rating_kva for unit in partition.design.storage) for partition in study.partitions]


def storage_by_parts(study: Any) -> str:
    return f"storage {' / '.join(f'{kva:,.0f}' for kva in storage_kva(study))} kVA"


def cost_by_parts(study: Any) -> str:
    costs, gaps = [each.totals.total_cost for each in study.partitions], [each.cost_within for each in study.partitions]
    return f"{thousands(costs)} thousand a year, with gaps of {thousands(gaps)}"


def changed(case: Case, *changes: Change) -> Case:
    document = case.model_dump(mode="json")
    for change in changes:
        change(document)
    return parse_case(document)


def no_peak_day(document: dict[str, Any]) -> None:
    """The peak day stands for itself alone. Its weight goes to the most common day."""
    days = sorted(document["days"], key=lambda day: day["weight_days"])
    assert days[0]["weight_days"] == 1
    document["days"].remove(days[0])
    days[-1]["weight_days"] += 1


def setting(section: str, **values: Any) -> Change:
    return lambda document: document[section].update(values)


def generators_of(design: Design, total_kva: float) -> Change:
    """The same sites, with the generators scaled to a total and the storage left to be sized."""
    scale = total_kva / sum(unit.rating_kva for unit in design.generators)
    units = [dict(unit) | {"rating_kva": scale * unit.rating_kva} for unit in design.generators]
    return setting(
        "fixed", units=units + [dict(unit) | {"rating_kva": None} for unit in design.storage], other_units=False
    )


def cause_tests(execute: Callable[[StudyPlan], Any], compared: Any) -> Iterator[tuple[str, str, str]]:
    """What differs, the change made, and what comes of it."""
    small, full = load_example("ieee37"), compared.goals["full"]
    papers_generators = generators_of(full.design, 0.83 * full.energy.peak_demand_kw)

    def scaled(name: str, factor: float) -> Change:
        return lambda document: find_input(small, name).apply(document, factor)

    wanted: dict[str, tuple[Case, Goal]] = {
        "no peak day": (changed(small, no_peak_day), "full"),
        "half the sun": (changed(small, no_peak_day, scaled("renewables", 0.5)), "full"),
        "twice the sun": (changed(small, no_peak_day, scaled("renewables", 2)), "full"),
        "cheap storage": (changed(small, no_peak_day, scaled("storage_cost", 0.6)), "full"),
        "faults unpriced": (changed(small, no_peak_day), "resilience"),
        "faults unpriced, cheap storage": (changed(small, no_peak_day, scaled("storage_cost", 0.6)), "resilience"),
        "generators at 83 %": (changed(small, papers_generators), "full"),
        "no units": (changed(small, setting("fixed", other_units=False)), "reliability"),
        "interest 8 %": (changed(small, setting("economics", interest_rate=0.08)), "reliability"),
        "three sites": (changed(small, setting("limits", max_sites=3)), "full"),
    }
    results = execute(Designs(wanted))
    figures = {name: figures_of(result) for name, result in results.items()}

    def dearer(name: str) -> str:
        result = results[name]
        return f"costs {100 * (result.objective / compared.goals[result.goal].objective - 1):.1f} % more"

    yield "Mix", "No peak day", mix(figures["no peak day"])
    name = "generators at 83 %"
    yield "Mix", "Generators fixed at 83 % of peak, on our sites", f"{mix(figures[name])}; {dearer(name)}"
    ours = f"{mix(figures['half the sun'])} at 50 %; {mix(figures['twice the sun'])} at 200 %"
    yield "Renewables", "No peak day", ours
    yield "Cheaper storage", "No peak day", f"{mix(figures['no peak day'])} becomes {mix(figures['cheap storage'])}"
    ours = f"{mix(figures['faults unpriced'])} becomes {mix(figures['faults unpriced, cheap storage'])}"
    yield "Cheaper storage", "No peak day, and no price on faults", ours
    yield "`reliability`", "Interest 8 % in place of 5 %", built(results["interest 8 %"])
    yield "`reliability`", "No units allowed", f"{built(results['no units'])}; {dearer('no units')}"
    fallen = " / ".join(map(percent, falls(compared.figures["base"], figures["three sites"])))
    ours = f"fall {fallen}; {built(results['three sites'])}; {dearer('three sites')}"
    yield "Indices and lines", "At most three sites", ours

    split = execute(plan_study(changed(load_example("ieee123"), no_peak_day), "partition", {"boundaries": BOUNDARIES}))
    yield "Storage in 1 to 4 parts", "No peak day", storage_by_parts(split)
    yield "Cost of 1 to 4 parts", "No peak day", cost_by_parts(split)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, help="default: all cores")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the solved designs")
    args = parser.parse_args()
    if args.cache:
        args.cache.mkdir(parents=True, exist_ok=True)
    unproven: list[str] = []

    def report(step: TaskReport, ended: int, known: int) -> None:
        show_step(step, ended, known)
        unproven.extend([step.title] if step.status == "feasible" and not step.is_trial else [])

    execute = partial(run_study, workers=args.workers, cache=args.cache, report=report)

    def study(case: Case, kind: str, **options: Any) -> Any:
        summary = execute(plan_study(case, kind, options))
        if lost := [f"{step.title}: {step.problem}" for step in summary.steps if step.is_lost]:
            sys.exit("\n".join(lost))
        return summary

    def sweep(name: str, *values: float) -> list[Figures]:
        return [point.figures for point in study(small, "sensitivity", vary=[{"input": name, "values": values}]).points]

    def show(findings: Iterator[Finding]) -> None:
        for papers, ours, agrees in findings:
            print(f"| {papers} | {ours} | {'agrees' if agrees else '**differs**'} |", flush=True)

    small, large = load_example("ieee37"), load_example("ieee123")
    compared = study(small, "compare")
    print("| The paper | Ours | |\n|---|---|---|")
    show(goal_findings(compared))
    show(sweep_findings(sweep))
    show(stress_findings(study(small, "stress", hours=30, also_design_for_hours=(6, 12))))
    show(partition_findings(study(large, "partition", boundaries=BOUNDARIES)))
    print("\n| What differs | Change | Result |\n|---|---|---|")
    for row in cause_tests(execute, compared):
        print(f"| {' | '.join(row)} |", flush=True)
    print(f"\nDesigns that stopped short of their gap: {'; '.join(unproven) or 'none'}.")


if __name__ == "__main__":
    main()
