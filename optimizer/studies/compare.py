"""The four goals side by side."""

from typing import Literal, get_args

from pydantic import Field

from optimizer.case.sections import Goal
from optimizer.dispatch import Dispatch
from optimizer.fields import Record
from optimizer.result import Result
from optimizer.studies.figures import Figures, figures_of
from optimizer.studies.plan import DesignTask, Outcomes, StudyPlan, Summary, Task

GOALS: tuple[Goal, ...] = get_args(Goal)


class CompareOptions(Record):
    """A comparison has none."""


class GoalResult(Result):
    dispatch: Dispatch | None = Field(default=None, exclude=True)


class CompareSummary(Summary):
    kind: Literal["compare"] = "compare"
    goals: dict[Goal, GoalResult]  # those that are solved, with or without a design
    figures: dict[Goal, Figures]  # those that have a design
    today: Figures | None
    least_total_cost: Goal | None


class ComparePlan(StudyPlan):
    options_type, summary_type = CompareOptions, CompareSummary

    def tasks(self, outcomes: Outcomes) -> list[Task]:
        # The slowest first, so that the quick ones fill the other cores.
        return [DesignTask(goal, f"Goal {goal}", goal, lambda: self.case) for goal in reversed(GOALS)]

    def summary(self, outcomes: Outcomes) -> CompareSummary:
        results = {goal: result for goal in GOALS if (result := outcomes[goal].result)}
        figures = {goal: figures_of(result) for goal, result in results.items() if result.design}
        baseline = next((result.baseline for result in reversed(results.values()) if result.baseline), None)
        least = min(reversed(figures), key=lambda goal: round(figures[goal].total_cost), default=None)
        notes = ["What a goal leaves out of its objective is worked out afterwards, and is part of its total cost."]
        if "full" in figures and least != "full":
            notes.append(
                "Goal full does not cost least here. Either the difference lies within its gap, or riding through "
                "blackouts, which it must do, costs more than the lost load that it saves."
            )
        return CompareSummary(
            **self._heading(outcomes, notes),
            goals={goal: GoalResult(**{**dict(result), "dispatch": None}) for goal, result in results.items()},
            figures=figures,
            today=figures_of(baseline) if baseline else None,
            least_total_cost=least,
        )
