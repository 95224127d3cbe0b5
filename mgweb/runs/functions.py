"""What a job may call. A job stores the name, so a function may move, but a name changes only by a migration."""

from collections.abc import Callable
from typing import Any

from optimizer import design
from optimizer.assess.checks import run_checks
from optimizer.studies.partition.whole_feeder import check_whole_feeder
from optimizer.studies.stress import endurance

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "design": design,
    "checks": run_checks,
    "endurance": endurance,
    "whole_feeder_check": check_whole_feeder,
}


def name_of(function: Callable[..., Any]) -> str:
    return {each: name for name, each in FUNCTIONS.items()}[function]


def import_path(name: str) -> str:
    """Where a child process finds it, without loading the others."""
    return f"{FUNCTIONS[name].__module__}:{FUNCTIONS[name].__qualname__}"
