"""What every study is: tasks that follow from the outcomes so far, and a summary of those outcomes.

A plan solves nothing and keeps no state, so the command line and the web app can each execute it in their own way.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import BaseModel

from optimizer.case import Case
from optimizer.case.sections import Goal
from optimizer.case.validation import parse_part
from optimizer.fields import Record
from optimizer.result import Design, Result, Status

State = Literal["queued", "running", "done", "failed", "cancelled"]
FullResults = Callable[[str], Result]  # from a task's key to its result, dispatch included


@dataclass(frozen=True)
class DesignTask:
    key: str
    title: str
    goal: Goal
    make_case: Callable[[], Case]  # only called for a task that is about to be queued
    start: Design | None = None
    keep_dispatch: bool = False


@dataclass(frozen=True)
class Analysis:
    """A call of a module-level function on finished designs."""

    key: str
    title: str
    function: Callable[..., BaseModel]
    make_arguments: Callable[[FullResults], dict[str, Any]]


Task = DesignTask | Analysis


@dataclass(frozen=True)
class TaskOutcome:
    state: State = "queued"
    result: Result | None = None  # of a design
    output: Any = None  # of an analysis: its model, or that as JSON
    error: str = ""
    run: int | None = None  # in the web app

    @property
    def has_ended(self) -> bool:
        """A cancelled task has not: nothing may follow from it, since it runs when the study is resumed."""
        return self.state in ("done", "failed")

    @property
    def design(self) -> Design | None:
        return self.result.design if self.result else None


class Outcomes(dict[str, TaskOutcome]):
    """By task key. A task that nobody has heard of yet counts as queued."""

    def __missing__(self, key: str) -> TaskOutcome:
        return TaskOutcome()


class TaskReport(BaseModel):
    key: str
    title: str
    state: State
    status: Status | None
    is_trial: bool  # of a second pass, where having no design is no loss
    problem: str  # why it failed, or has no design
    seconds: float | None
    run: int | None

    @property
    def is_lost(self) -> bool:
        """Whether the study lacks something that it asked for."""
        return bool(self.problem) and not self.is_trial


class Summary(BaseModel):
    """What the summaries of all studies hold. Until `complete`, it has what is known so far."""

    format: Literal[1] = 1
    kind: str
    case_name: str
    currency: str
    options: dict[str, Any]
    complete: bool
    notes: list[str]
    steps: list[TaskReport]


class StudyPlan(ABC):
    """`options` has every default filled in, so that a stored study means the same to a later version."""

    options_type: type[Record]
    summary_type: type[Summary]

    def __init__(self, case: Case, options: Mapping[str, Any]) -> None:
        # Repair would give each design days and margins of its own, so that they could not be set side by side.
        self.case = case.model_copy(update={"solver": case.solver.model_copy(update={"repair": False})})
        self.options = parse_part(self.options_type, options)

    def check(self) -> None:
        """Raise `InputError` for options that make a case which cannot be used. It is slow, so it is called once."""
        for task in self.tasks(Outcomes()):
            if isinstance(task, DesignTask):
                task.make_case()

    @property
    def point_count(self) -> int:
        """The designs that it asks for, without any second pass."""
        return len(self.tasks(Outcomes()))

    @abstractmethod
    def tasks(self, outcomes: Outcomes) -> list[Task]:
        """Every task that is due so far, ended or not. It must not depend on the order in which tasks ended."""

    @abstractmethod
    def summary(self, outcomes: Outcomes) -> Summary: ...

    def _heading(self, outcomes: Outcomes, notes: list[str]) -> dict[str, Any]:
        tasks = self.tasks(outcomes)
        return {
            "case_name": self.case.name,
            "currency": self.case.economics.currency,
            "options": self.options.model_dump(mode="json"),
            "complete": all(outcomes[task.key].has_ended for task in tasks),
            "notes": notes,
            "steps": [report_of(task, outcomes[task.key]) for task in tasks],
        }


def report_of(task: Task, outcome: TaskOutcome) -> TaskReport:
    result = outcome.result
    return TaskReport(
        key=task.key,
        title=task.title,
        state=outcome.state,
        status=result.status if result else None,
        is_trial=isinstance(task, DesignTask) and task.start is not None,
        problem=" ".join(result.reasons) if result else outcome.error,
        seconds=result.seconds if result else None,
        run=outcome.run,
    )
