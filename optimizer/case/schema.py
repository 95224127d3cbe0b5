"""A whole case. Its JSON form is the single-document format."""

from typing import Literal

from optimizer.case.days import Clustering, Day, Year
from optimizer.case.feeder import Bus, Capacitor, ExistingUnit, Line, Load, Renewable, Site
from optimizer.case.microgrids import Microgrids
from optimizer.case.sections import (
    AcLimits,
    BusEquipment,
    CustomerClass,
    Economics,
    Faults,
    Fixed,
    Grounding,
    Islanding,
    Limits,
    LineDefaults,
    Network,
    PhaseLimits,
    Solver,
)
from optimizer.case.tariff import Tariff
from optimizer.case.technologies import Generator, Solar, Storage
from optimizer.fields import Name, Record


class Case(Record):
    """Everything that a design depends on. Make one with `load_case` or `parse_case`, which check it as a whole."""

    format: Literal[1] = 1
    name: Name
    notes: tuple[str, ...] = ()  # credits, and the assumptions that an import made

    network: Network
    economics: Economics = Economics()
    tariff: Tariff
    lines: LineDefaults
    bus_equipment: BusEquipment = BusEquipment()
    customer_classes: dict[Name, CustomerClass]
    islanding: Islanding
    microgrids: Microgrids = Microgrids()
    faults: Faults = Faults()
    generators: dict[Name, Generator] = {}
    storage: dict[Name, Storage] = {}
    solar: dict[Name, Solar] = {}
    limits: Limits = Limits()
    ac_limits: AcLimits = AcLimits()
    phase_limits: PhaseLimits = PhaseLimits()
    grounding: Grounding = Grounding()
    fixed: Fixed = Fixed()
    solver: Solver = Solver()
    clustering: Clustering = Clustering()

    buses: tuple[Bus, ...]
    branches: tuple[Line, ...]  # lines.csv; the key `lines` belongs to the section of case.toml
    loads: tuple[Load, ...]
    renewables: tuple[Renewable, ...] = ()
    capacitors: tuple[Capacitor, ...] = ()
    existing_units: tuple[ExistingUnit, ...] = ()
    sites: tuple[Site, ...] = ()
    days: tuple[Day, ...] = ()  # left out, they are chosen from the year
    year: Year | None = None

    @property
    def technologies(self) -> dict[str, Generator | Storage | Solar]:
        """Every technology by name. Names are unique across the three kinds."""
        return {**self.generators, **self.storage, **self.solar}


# The tables of a case: their key in the document, their file in a folder, and what a row is.
TABLES: dict[str, tuple[str, type[Record]]] = {
    "buses": ("buses.csv", Bus),
    "branches": ("lines.csv", Line),
    "loads": ("loads.csv", Load),
    "renewables": ("renewables.csv", Renewable),
    "capacitors": ("capacitors.csv", Capacitor),
    "existing_units": ("existing_units.csv", ExistingUnit),
    "sites": ("sites.csv", Site),
}
MAX_BUSES = 20_000
MAX_TABLE_ROWS = 60_000
