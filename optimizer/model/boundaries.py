"""What it costs to make islands of parts of a feeder: their controllers and switches."""

from optimizer.case import Case
from optimizer.case.islands import Enclosures, Island, switch_cost
from optimizer.model.devices import annuity


class BoundaryCosts:
    """Capital costs. A line on which two microgrids meet has one switch."""

    def __init__(self, case: Case, islands: list[Island]) -> None:
        prices, enclosures = case.microgrids, Enclosures(case)
        self.annuity = annuity(case.economics.interest_rate, prices.lifetime_years)
        names = [x.name for x in prices.given] if prices.extent == "given" else [None] * len(islands)
        self.microgrids = [enclosures.boundary(island, name) for island, name in zip(islands, names, strict=False)]
        lines = {line.line: line for island in islands for line in enclosures.boundary_lines(island)}
        standby_sites = sum(island.standby for island in islands)
        self.controllers = prices.fixed_cost * (len(islands) - standby_sites)
        self.switches = sum(switch_cost(case, x) for x in lines.values()) + (prices.standby_cost or 0) * standby_sites
        self.capital = self.controllers + self.switches
