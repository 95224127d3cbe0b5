"""The validated, immutable inputs of a design."""

from optimizer.case.files import load_case
from optimizer.case.schema import Case
from optimizer.case.validation import parse_case
from optimizer.problems import InputError, Problem

__all__ = ["Case", "InputError", "Problem", "load_case", "parse_case"]
