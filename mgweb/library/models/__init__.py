from mgweb.library.models.base import LibraryRecord, LibraryRow
from mgweb.library.models.profiles import Day, ProfileSet, Series
from mgweb.library.models.reliability import CustomerClass, IslandingStatistics, ReliabilityData
from mgweb.library.models.tariffs import DemandRate, EnergyRate, Period, Tariff
from mgweb.library.models.technologies import Technology

__all__ = [
    "CustomerClass",
    "Day",
    "DemandRate",
    "EnergyRate",
    "IslandingStatistics",
    "LibraryRecord",
    "LibraryRow",
    "Period",
    "ProfileSet",
    "ReliabilityData",
    "Series",
    "Tariff",
    "Technology",
]
