"""Least-cost microgrid design. The names exported here are the public Python API."""

from optimizer.case import Case, InputError, Problem, load_case, parse_case
from optimizer.planner import build_model, design
from optimizer.result import AuditError, Design, Progress, Result

__all__ = [
    "AuditError",
    "Case",
    "Design",
    "InputError",
    "Problem",
    "Progress",
    "Result",
    "build_model",
    "design",
    "load_case",
    "parse_case",
]
