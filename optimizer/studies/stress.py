"""Hold designs fixed, and put them through longer blackouts than they were built for."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from optimizer.assess.survival import APPROXIMATIONS, stress_test
from optimizer.calendars import dates_of
from optimizer.case import Case
from optimizer.case.islands import rides_through
from optimizer.fields import Record, declare
from optimizer.problems import refuse
from optimizer.result import Design, Result, Status
from optimizer.studies.figures import Figures, figures_of
from optimizer.studies.inputs import islanding_hours, varied
from optimizer.studies.plan import Analysis, DesignTask, FullResults, Outcomes, State, StudyPlan, Summary, Task

OWN_DESIGN = "design"  # the task whose outcome a finished design can be given as
MAX_HOURS = 720
SAME_DAY_NOTE = (
    "The case has no whole year, so blackouts start on its representative days only. One that passes midnight goes "
    "on in the same day, so a hard day repeats."
)
YEAR_NOTE = (
    "A blackout starts in every hour of the year, with the batteries as the year's check finds them. A design that was "
    "not repaired is built for its representative days only, and may shed load sooner than its hours on other days."
)


class StressOptions(Record):
    hours: int | None = declare(
        "Length of the test. Left out, 72 hours or twice the longest design, if that is more.",
        "h",
        default=None,
        ge=2,
        le=MAX_HOURS,
    )
    also_design_for_hours: tuple[Annotated[int, Field(ge=1, le=336)], ...] = declare(
        "Further designs to make and test, each for blackouts up to this long.", "h", default=(), max_length=7
    )


class Endurance(BaseModel):
    """A start is an hour of `year`. With none it is a representative hour, weighted by the days that it stands for."""

    year: int | None = None
    hours_survived: list[int]  # by start: whole hours before critical load is shed, at most the length of the test
    shed_kwh: list[float]  # by start, over the whole test
    surviving_share: list[float]  # by hour of the blackout, from its first: starts that have shed nothing by its end
    mean_shed_kw: list[float]  # by hour of the blackout
    shortest_hours: int
    mean_shed_kwh: float
    shed_share: float  # of the critical energy


class TestedDesign(BaseModel):
    key: str
    title: str
    built_for_hours: int
    state: State
    status: Status | None
    figures: Figures | None
    design: Design | None
    endurance: Endurance | None
    run: int | None


class StressSummary(Summary):
    kind: Literal["stress"] = "stress"
    hours: int
    days: list[str]
    designs: list[TestedDesign]

    @property
    def covers_year(self) -> bool:
        return all(each.endurance.year for each in self.designs if each.endurance)

    def days_of(self, lasts: Endurance) -> list[str]:
        """They differ from `days` only in a study that version 1.0.0 began."""
        return _dates(lasts.year) if lasts.year else self.days


def endurance(case: Case, result: Result, hours: int) -> Endurance:
    if case.year:
        from optimizer.assess.year import year_outages  # slow to import, and a server only shows the outcome

        survival, weights = year_outages(case, result, hours), None
    else:
        survival, weights = stress_test(case, result, hours), np.repeat([day.weight_days for day in case.days], 24)
    mean = partial(np.average, axis=0, weights=weights)
    lasted = survival.hours_survived
    return Endurance(
        year=case.year.year if case.year else None,
        hours_survived=lasted.tolist(),
        shed_kwh=survival.shed_kwh.round(3).tolist(),
        surviving_share=mean(lasted[:, None] > np.arange(hours)).round(6).tolist(),
        mean_shed_kw=mean(survival.shed_kw).round(3).tolist(),
        shortest_hours=lasted.min(),
        mean_shed_kwh=mean(survival.shed_kwh),
        shed_share=mean(survival.shed_kwh) / (mean(survival.demand_kw.sum(axis=1)) or 1),
    )


class StressPlan(StudyPlan):
    options_type, summary_type = StressOptions, StressSummary
    options: StressOptions

    def __init__(self, case: Case, options: Mapping[str, Any]) -> None:
        super().__init__(case, options)
        given, own_hours = self.options, case.islanding.max_hours
        others = sorted(set(given.also_design_for_hours) - {own_hours})
        self.built_for = {OWN_DESIGN: own_hours} | {f"design {hours}": hours for hours in others}
        self.hours = given.hours or max(72, 2 * max(self.built_for.values()))
        if case.year is None and self.hours <= (least := min(self.built_for.values())):
            message = f"A design for {least} hours is already proven to last {self.hours} on these days."
            refuse(message, f"Test for more than {least} hours.", "hours")
        self.options = StressOptions(hours=self.hours, also_design_for_hours=tuple(others))

    def tasks(self, outcomes: Outcomes) -> list[Task]:
        tasks: list[Task] = [
            DesignTask(key, _title(hours), "full", partial(self._case_for, key), keep_dispatch=True)
            for key, hours in self.built_for.items()
        ]
        return tasks + [
            Analysis(f"test of {key}", f"Test of the {_title(hours).lower()}", endurance, partial(self._arguments, key))
            for key, hours in self.built_for.items()
            if outcomes[key].design
        ]

    def summary(self, outcomes: Outcomes) -> StressSummary:
        designs = []
        for key, hours in sorted(self.built_for.items(), key=lambda item: item[1]):
            made, test = outcomes[key], outcomes[f"test of {key}"]
            islands = not made.result or rides_through(made.result.goal)
            designs.append(
                TestedDesign(
                    key=key,
                    title=_title(hours) if islands else "Design that does not island",
                    built_for_hours=hours if islands else 0,
                    state=test.state if made.design else made.state,
                    status=made.result.status if made.result else None,
                    figures=figures_of(made.result) if made.result and made.design else None,
                    design=made.design,
                    endurance=test.output,
                    run=made.run,
                )
            )
        year = self.case.year if all(each.endurance.year for each in designs if each.endurance) else None
        days = _dates(year.year) if year else [day.day for day in self.case.days]
        heading = self._heading(outcomes, [*APPROXIMATIONS, YEAR_NOTE if year else SAME_DAY_NOTE])
        return StressSummary(**heading, hours=self.hours, days=days, designs=designs)

    def _case_for(self, key: str) -> Case:
        return varied(self.case, [(islanding_hours(self.case), self.built_for[key])])

    def _arguments(self, key: str, results: FullResults) -> dict[str, Any]:
        return {"case": self._case_for(key), "result": results(key), "hours": self.hours}


def _dates(year: int) -> list[str]:
    return [date.isoformat() for date in dates_of(year)]


def _title(hours: int) -> str:
    return f"Design for {hours} h"
