"""A design as an OpenDSS script to `Redirect` after the master that its case was imported from."""

from optimizer.case import Case
from optimizer.case.wiring import has_phases
from optimizer.problems import refuse
from optimizer.result import Result


def has_overlay(case: Case) -> bool:
    """Whether the case knows the names of an OpenDSS model."""
    return has_phases(case) and any(bus.source_name for bus in case.buses)


def overlay_script(case: Case, result: Result, island: bool = False, hour: int | None = None) -> str:
    """`hour` is a representative hour, counted from 0 through all days. By default it is that of peak demand.

    Raises `InputError`, with the remedy, for a case or result that cannot have this overlay.
    """
    refuse("The overlay cannot be written yet.", "Export the whole circuit.")
