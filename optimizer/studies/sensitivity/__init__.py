"""How the design answers to its inputs: a sweep of one or two, a tornado, or cost against SAIDI."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import Any, Literal

from pydantic import BaseModel, PositiveFloat

from optimizer.case import Case, InputError, Problem
from optimizer.case.sections import Goal
from optimizer.fields import Name, Record, declare
from optimizer.problems import refuse
from optimizer.result import Design, Status
from optimizer.studies.figures import Figures, figures_of
from optimizer.studies.inputs import FACTOR, StudyInput, find_input, presets, varied
from optimizer.studies.plan import DesignTask, Outcomes, State, StudyPlan, Summary, Task
from optimizer.studies.sensitivity.second_pass import confined_to, layout_of

MAX_VALUES = 100
MAX_FACTOR = 20  # above it, a percentage has lost its sign
SAIDI_TARGET = "limits.max_saidi_hours"
SAIDI_SHARES = (0.8, 0.6, 0.4, 0.2, 0.1)  # of the SAIDI that the design has with no target
NOTHING_TO_GAIN = 1e-5  # a gap so small that no other sites can matter
BAND_NOTE = (
    "The least possible cost of each point lies between its bound and its design's cost. Differences within that band "
    "prove nothing, and designs of nearly equal cost can differ widely in sizes and indices."
)


class Vary(Record):
    input: Name = declare("A preset, or the path of a number in the case.")
    values: tuple[float, ...] = declare("Left out, the input's usual ones.", default=(), max_length=MAX_VALUES)


class SensitivityOptions(Record):
    mode: Literal["sweep", "tornado", "saidi"] = declare(
        "Every combination of values; each input alone at its lowest and highest; or tightening SAIDI targets.",
        default="sweep",
    )
    vary: tuple[Vary, ...] = declare("One or two inputs for a sweep, or any for a tornado.", default=(), max_length=30)
    saidi_targets_hours: tuple[PositiveFloat, ...] = declare(
        "Left out, 80 to 10 % of the SAIDI reached with no target.", "h/year", default=(), max_length=MAX_VALUES
    )
    goal: Goal | None = declare("Left out, full; for cost against SAIDI, resilience.", default=None)
    second_pass: bool = declare("Whether each point also tries its neighbours' sites.", default=True)


class Axis(BaseModel):
    input: str
    label: str
    unit: str
    base: float | None
    values: list[float]


class Point(BaseModel):
    key: str
    title: str
    values: dict[str, float]  # by input; one that is missing is as in the case
    state: State
    status: Status | None = None
    objective: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    figures: Figures | None = None
    design: Design | None = None
    sites_from: str | None = None  # the neighbour whose sites did better in the second pass
    alternatives: list[Figures] = []  # of the other designs tried here that cost within the target gap of this one
    run: int | None = None


class SensitivitySummary(Summary):
    kind: Literal["sensitivity"] = "sensitivity"
    mode: Literal["sweep", "tornado", "saidi"]
    goal: Goal
    axes: list[Axis]
    points: list[Point]
    today: Figures | None  # not for a sweep, whose points differ in it


@dataclass(frozen=True)
class _Variant:
    key: str
    settings: tuple[tuple[StudyInput, float], ...]
    neighbours: tuple[str, ...]

    @property
    def title(self) -> str:
        return ", ".join(f"{item.label} {item.text(value)}" for item, value in self.settings) or "The case as it stands"


class SensitivityPlan(StudyPlan):
    options_type, summary_type = SensitivityOptions, SensitivitySummary
    options: SensitivityOptions

    def __init__(self, case: Case, options: Mapping[str, Any]) -> None:
        super().__init__(case, options)
        given = self.options
        self.goal: Goal = given.goal or ("resilience" if given.mode == "saidi" else "full")
        self.inputs = _inputs(case, given)
        vary = tuple(Vary(input=item.name, values=item.values) for item in self.inputs)
        self.options = given.model_copy(update={"goal": self.goal, "vary": vary})

    @property
    def point_count(self) -> int:
        targets = self.options.saidi_targets_hours or SAIDI_SHARES
        return 1 + len(targets) if self.options.mode == "saidi" else super().point_count

    def check(self) -> None:
        """Each value alone, which is quick. A pair that cannot go together fails as one point."""
        for index, item in enumerate(self.inputs):
            for value in item.values:
                self._case_at(_Variant("", ((item, value),), ()), path=("vary", index, "values"))

    def tasks(self, outcomes: Outcomes) -> list[Task]:
        variants = self._variants(outcomes)
        first = [DesignTask(key, at.title, self.goal, partial(self._case_at, at)) for key, at in variants.items()]
        return [*first, *(task for at in variants.values() for _, task in self._trials(at, variants, outcomes))]

    def summary(self, outcomes: Outcomes) -> SensitivitySummary:
        variants, base = self._variants(outcomes), outcomes["base"].result
        inputs = [self._target(outcomes)] if self.options.mode == "saidi" else self.inputs
        return SensitivitySummary(
            **self._heading(outcomes, [BAND_NOTE]),
            mode=self.options.mode,
            goal=self.goal,
            axes=[Axis(input=x.name, label=x.label, unit=x.unit, base=x.base, values=list(x.values)) for x in inputs],
            points=[self._point(variant, variants, outcomes) for variant in variants.values()],
            today=figures_of(base.baseline) if base and base.baseline else None,
        )

    def _variants(self, outcomes: Outcomes) -> dict[str, _Variant]:
        if self.options.mode == "sweep":
            variants = list(_grid(self.inputs))
        elif self.options.mode == "tornado":
            variants = [
                _Variant(f"{row} {end}", ((item, value),), ("base",))
                for row, item in enumerate(self.inputs)
                for end, value in enumerate(item.values)
                if value != item.base
            ]
            variants.insert(0, _Variant("base", (), tuple(variant.key for variant in variants)))
        else:
            variants = list(_grid([self._target(outcomes)]))[::-1]
            # The free design sets the targets, so it is final before they exist and takes no sites from them.
            variants = [_Variant("base", (), ()), *variants]
        return {variant.key: variant for variant in variants}

    def _target(self, outcomes: Outcomes) -> StudyInput:
        targets, free = set(self.options.saidi_targets_hours), outcomes["base"].result
        if not targets and free and free.indices:
            targets = {float(f"{share * free.indices.saidi_hours:.2g}") for share in SAIDI_SHARES} - {0}
        return replace(find_input(self.case, SAIDI_TARGET), label="SAIDI target", values=tuple(sorted(targets)))

    def _case_at(self, variant: _Variant, sites_of: Design | None = None, path: tuple[str | int, ...] = ()) -> Case:
        try:
            case = varied(self.case, variant.settings)
        except InputError as error:
            raise InputError(
                Problem(f"With {variant.title}, {found.field}: {found.message}", found.remedy, path=path)
                for found in error.problems
            ) from None
        return confined_to(case, sites_of) if sites_of else case

    def _trials(
        self, variant: _Variant, variants: dict[str, _Variant], outcomes: Outcomes
    ) -> Iterator[tuple[str, DesignTask]]:
        """Only first-pass designs are passed on, once all around have ended, so the order of ending has no say."""
        own = outcomes[variant.key]
        if not (self.options.second_pass and own.has_ended and all(outcomes[k].has_ended for k in variant.neighbours)):
            return
        result = own.result
        if result and (result.status == "infeasible" or (result.gap is not None and result.gap < NOTHING_TO_GAIN)):
            return
        tried = {layout_of(own.design)} if own.design else set()
        for key in variant.neighbours:
            if (design := outcomes[key].design) and layout_of(design) not in tried:
                tried.add(layout_of(design))
                title = f"{variant.title}, on the sites of: {variants[key].title}"
                make_case = partial(self._case_at, variant, design)
                yield key, DesignTask(f"{variant.key} from {key}", title, self.goal, make_case, start=design)

    def _point(self, variant: _Variant, variants: dict[str, _Variant], outcomes: Outcomes) -> Point:
        own = outcomes[variant.key]
        point = Point(
            key=variant.key,
            title=variant.title,
            values={item.name: value for item, value in variant.settings},
            state=own.state,
            status=own.result.status if own.result else None,
            lower_bound=own.result.lower_bound if own.result else None,  # a trial's covers its own sites only
            run=own.run,
        )
        tried = [(None, own), *((key, outcomes[task.key]) for key, task in self._trials(variant, variants, outcomes))]
        found = [
            (result.objective, source, result, outcome.run)
            for source, outcome in tried
            if (result := outcome.result) and result.objective is not None
        ]
        if not found:
            return point
        (least, point.sites_from, best, point.run), *others = sorted(found, key=itemgetter(0))
        own_status, point.state, point.status = point.status, "done", "feasible"
        point.objective, point.design, point.figures = least, best.design, figures_of(best)
        near = least + self.case.solver.gap * abs(least)
        point.alternatives = [figures_of(result) for cost, _, result, _ in others if cost <= near]
        if point.lower_bound is not None:
            point.lower_bound = min(point.lower_bound, least)
            point.gap = (least - point.lower_bound) / (abs(least) or 1)
            point.status = "optimal" if own_status == "optimal" or point.gap <= self.case.solver.gap else "feasible"
        return point


def _grid(inputs: list[StudyInput]) -> Iterator[_Variant]:
    def key(position: tuple[int, ...]) -> str:
        return " ".join(map(str, position))

    for position in itertools.product(*(range(len(item.values)) for item in inputs)):
        neighbours = [
            key((*position[:axis], index + step, *position[axis + 1 :]))
            for axis, index in enumerate(position)
            for step in (-1, 1)
            if 0 <= index + step < len(inputs[axis].values)
        ]
        settings = tuple((item, item.values[index]) for item, index in zip(inputs, position, strict=True))
        yield _Variant(key(position), settings, tuple(neighbours))


def _inputs(case: Case, options: SensitivityOptions) -> list[StudyInput]:
    """Each with the values to be solved, in rising order."""
    if options.saidi_targets_hours and options.mode != "saidi":
        refuse("Only cost against SAIDI takes targets.", "Leave them out, or use mode saidi.", "saidi_targets_hours")
    if options.mode == "saidi":
        if options.vary:
            refuse("Cost against SAIDI varies the target alone.", "Leave out the inputs to vary.", "vary")
        return []
    if options.mode == "sweep" and len(options.vary) > 2:
        refuse("A sweep varies one or two inputs.", "Take some out, or make it a tornado.", "vary")
    usual = [name for name in presets(case) if options.mode == "tornado" or name in ("islanding_hours", "renewables")]
    inputs: list[StudyInput] = []
    for index, vary in enumerate(options.vary or [Vary(input=name) for name in usual]):
        try:
            item = find_input(case, vary.input)
        except InputError as error:
            refuse(error.problems[0].message, error.problems[0].remedy, "vary", index, "input")
        values = sorted(set(vary.values or item.values))
        if not values:
            refuse(f"'{item.name}' has no usual values in this case.", "Give the values.", "vary", index, "values")
        if item.unit == FACTOR and values[-1] > MAX_FACTOR:
            message = f"{values[-1]:g} would be {values[-1]:g} times what the case has."
            refuse(message, "Write 50% or 0.5 for half.", "vary", index, "values")
        if any(item.name == earlier.name for earlier in inputs):
            refuse(f"'{item.name}' is varied twice.", "Choose another input.", "vary", index, "input")
        if options.mode == "tornado":
            values = sorted({values[0], values[-1]})
        inputs.append(replace(item, values=tuple(values)))
    return inputs
