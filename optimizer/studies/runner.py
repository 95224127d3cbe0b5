"""Executing a plan on this computer's cores."""

import hashlib
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NoReturn

from pydantic import BaseModel, ValidationError
from pydantic_core import to_json

from optimizer.case import Case, InputError, Problem
from optimizer.case.sections import Goal
from optimizer.planner import design
from optimizer.result import RULES, AuditError, Design, Result
from optimizer.studies.plan import DesignTask, Outcomes, StudyPlan, Summary, Task, TaskOutcome, TaskReport, report_of
from optimizer.version import VERSION

Call = Callable[[], BaseModel]

CRASHED = "Its process died, perhaps for lack of memory. Try fewer workers."


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_study(
    plan: StudyPlan,
    *,
    workers: int | None = None,
    cache: Path | None = None,
    solved: dict[str, Result] | None = None,
    report: Callable[[TaskReport, int, int], None] | None = None,
) -> Summary:
    """Run every task, on all cores unless `workers` says how many. With 0 they run in this process.

    `cache` is a folder that keeps each design, for any later study with identical inputs. `solved` has results that
    stand for tasks, by key. `report` hears of each step that ends, with how many have and how many are known.
    """
    outcomes = Outcomes({key: TaskOutcome("done", result) for key, result in (solved or {}).items()})
    waiting: deque[Task] = deque()

    def queue_due() -> None:
        for task in plan.tasks(outcomes):
            if task.key not in outcomes:
                waiting.append(task)
                outcomes[task.key] = TaskOutcome("queued")

    plan.check()
    queue_due()
    with _Workers(usable_cores() if workers is None else workers) as pool:
        while waiting or pool.running:
            while waiting and pool.has_room:
                task = waiting.popleft()
                pool.start(task, _call_of(task, outcomes, cache))
            task, outcomes[task.key] = pool.next_to_end()
            if not waiting:
                queue_due()
            if report:
                report(report_of(task, outcomes[task.key]), sum(x.has_ended for x in outcomes.values()), len(outcomes))
    return plan.summary(outcomes)


def _call_of(task: Task, outcomes: Outcomes, cache: Path | None) -> Call:
    def full_result(key: str) -> Result:
        result = outcomes[key].result
        assert result is not None
        return result

    try:
        if isinstance(task, DesignTask):
            return partial(_solve, task.make_case(), task.goal, task.start, task.keep_dispatch, cache)
        return partial(task.function, **task.make_arguments(full_result))
    except InputError as error:  # two values that are each allowed, but not together
        return partial(_refuse, error.problems)


def _refuse(problems: tuple[Problem, ...]) -> NoReturn:
    raise InputError(problems)


def _solve(case: Case, goal: Goal, start: Design | None, keep_dispatch: bool, cache: Path | None) -> Result:
    file = cache / f"{hashlib.sha256(to_json([VERSION, RULES, goal, start, case])).hexdigest()}.json" if cache else None
    result = None
    if file:
        with suppress(OSError, ValidationError):
            result = Result.model_validate_json(file.read_bytes())
    if result is None:
        result = design(case, goal, start=start)
        # What ran out of time may do better another day.
        if file and result.status in ("optimal", "infeasible"):
            with suppress(OSError):  # a full disk must not lose the design too
                draft = file.with_suffix(f".{os.getpid()}.part")
                draft.write_text(result.model_dump_json(), encoding="utf-8")
                draft.replace(file)
    return result if keep_dispatch else result.model_copy(update={"dispatch": None})


def _attempt(call: Call) -> TaskOutcome:
    try:
        value = call()
    except (InputError, AuditError) as error:
        return TaskOutcome("failed", error=str(error))
    except Exception as error:
        return TaskOutcome("failed", error=f"It stopped on a fault in this program ({type(error).__name__}: {error}).")
    return TaskOutcome("done", value) if isinstance(value, Result) else TaskOutcome("done", output=value)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()


class _Workers:
    """A pool of one process for each worker, since a crash breaks its whole pool and every task in it."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._idle: list[ProcessPoolExecutor] = []
        self._others = set(multiprocessing.active_children())
        self.running: dict[Future[TaskOutcome], tuple[Task, ProcessPoolExecutor | None]] = {}

    def __enter__(self) -> "_Workers":
        return self

    def __exit__(self, *_: object) -> None:
        if self.running:
            for process in set(multiprocessing.active_children()) - self._others:
                process.kill()
        for pool in filter(None, [*self._idle, *(pool for _, pool in self.running.values())]):
            pool.shutdown()

    @property
    def has_room(self) -> bool:
        return len(self.running) < max(self._count, 1)

    def start(self, task: Task, call: Call) -> None:
        if not self._count:
            here: Future[TaskOutcome] = Future()
            here.set_result(_attempt(call))
            self.running[here] = task, None
            return
        spawn = multiprocessing.get_context("spawn")  # the solver's threads do not survive a fork
        pool = self._idle.pop() if self._idle else ProcessPoolExecutor(1, spawn, _follow_parent)
        self.running[pool.submit(_attempt, call)] = task, pool

    def next_to_end(self) -> tuple[Task, TaskOutcome]:
        ended: set[Future[TaskOutcome]] = set()
        while not ended:  # in short waits, since on Windows Ctrl-C cannot interrupt one
            ended = wait(self.running, timeout=1, return_when=FIRST_COMPLETED).done
        future = ended.pop()
        task, pool = self.running.pop(future)
        if isinstance(future.exception(), BrokenProcessPool):
            return task, TaskOutcome("failed", error=CRASHED)
        self._idle += [pool] if pool else []
        return task, future.result()
