"""Which parts of the feeder become microgrids, and what it costs to make them so."""

from typing import Literal

from optimizer.fields import Name, Record, declare

Extent = Literal["feeder", "given", "choose"]


class Boundary(Record):
    """One microgrid: all that closed lines join to a bus without crossing its boundary lines."""

    bus: Name = declare("Any bus inside the microgrid.")
    boundary_lines: tuple[Name, ...] = declare(
        "The closed lines that part it from the rest. With none, it is the whole feeder.", default=()
    )
    standby: bool = declare("Whether it is that bus alone, behind a transfer switch of its own.", default=False)
    name: Name | None = declare("What results call it. Unset names it after its facilities or its top.", default=None)


class Microgrids(Record):
    extent: Extent = declare(
        "What rides through a blackout: the whole feeder, the microgrids that are given, or those that cost least.",
        default="feeder",
    )
    fixed_cost: float = declare("Cost of each microgrid's controller, protection and studies.", "$", default=0.0, ge=0)
    switch_cost: float = declare("Cost of the switch on each boundary line.", "$", default=0.0, ge=0)
    standby_cost: float | None = declare(
        "Cost of a standby site's transfer switch, in place of those two. Unset offers no standby sites.",
        "$",
        default=None,
        ge=0,
    )
    lifetime_years: float = declare("Life over which these three costs are spread.", "years", default=20.0, gt=0)
    max_count: int | None = declare("Most microgrids to choose, standby sites included.", default=None, ge=0)
    given: tuple[Boundary, ...] = declare("The microgrids, where the extent is given.", default=())
