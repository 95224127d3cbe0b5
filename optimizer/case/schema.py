"""A whole case. Its JSON form is the single-document format."""

from typing import Literal

from optimizer.case.days import Day, Year
from optimizer.case.feeder import Bus, Capacitor, ExistingUnit, Line, Load, Renewable, Site
from optimizer.case.fields import Name, Record
from optimizer.case.sections import (
    BusEquipment,
    CustomerClass,
    Economics,
    Faults,
    Fixed,
    Islanding,
    Limits,
    LineDefaults,
    Network,
    Solver,
)
from optimizer.case.tariff import Tariff
from optimizer.case.technologies import Generator, Solar, Storage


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
    faults: Faults = Faults()
    generators: dict[Name, Generator] = {}
    storage: dict[Name, Storage] = {}
    solar: dict[Name, Solar] = {}
    limits: Limits = Limits()
    fixed: Fixed = Fixed()
    solver: Solver = Solver()

    buses: tuple[Bus, ...]
    branches: tuple[Line, ...]  # lines.csv; the key `lines` belongs to the section of case.toml
    loads: tuple[Load, ...]
    renewables: tuple[Renewable, ...] = ()
    capacitors: tuple[Capacitor, ...] = ()
    existing_units: tuple[ExistingUnit, ...] = ()
    sites: tuple[Site, ...] = ()
    days: tuple[Day, ...]
    year: Year | None = None

    @property
    def technologies(self) -> dict[str, Generator | Storage | Solar]:
        """Every technology by name. Names are unique across the three kinds."""
        return {**self.generators, **self.storage, **self.solar}
