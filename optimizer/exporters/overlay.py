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
    # Imported here, so that a server loads the engine only once somebody asks for an overlay.
    from optimizer.exporters.opendss import exported_hour
    from optimizer.exporters.overlay_commands import OverlayWriter

    if not has_overlay(case):
        refuse(
            "An overlay goes on an OpenDSS model, and this case does not have the names and phases of one.",
            "Import the feeder from its OpenDSS files and design again, or export the whole circuit instead.",
        )
    feeder, hour = exported_hour(case, result, hour)
    if island and not feeder.islands:
        refuse(f"A design for the goal {result.goal} has no island.", "Design for the goal resilience or full.")
    if island and any(each.forming_row is None for each in feeder.islands):
        refuse("This result names no grid-forming unit.", "Design again, now that the case has phases.")
    writer = OverlayWriter(feeder, hour, f"{case.name}, goal {result.goal}")
    return "\n".join([*(writer.islanded() if island else writer.grid_tied()), ""])
