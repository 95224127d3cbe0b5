"""What the microgrid pays and earns at the point of common coupling.

Time-of-use is three flat tables: `periods` names sets of hours, and `energy_rates` and `demand_rates` price them.
Several rates for one period are its tiers, in rising order.
"""

from typing import Annotated, Literal

from pydantic import Field

from optimizer.fields import Name, Record, declare

Price = float | tuple[float, ...] | Name
Month = Annotated[int, Field(ge=1, le=12)]
Hour = Annotated[int, Field(ge=0, le=23)]
TierUnit = Literal["kwh_per_month", "kwh_per_day", "kwh_per_kw", "kwh_per_kw_day"]

ALL_MONTHS = tuple(range(1, 13))
ALL_HOURS = tuple(range(24))


class Period(Record):
    period: Name = declare("Name of the period. Rows with the same name add up to one period.")
    months: tuple[Month, ...] = declare("Months, 1 to 12.", default=ALL_MONTHS, min_length=1)
    days: Literal["all", "weekdays", "weekends"] = declare("Days of the week.", default="all")
    hours: tuple[Hour, ...] = declare(
        "Hours of the day by their start, 0 to 23: 16 is 16:00 to 17:00.", default=ALL_HOURS, min_length=1
    )


class EnergyRate(Record):
    period: Name | None = declare("Period that it prices. Unset means every hour that no other prices.", default=None)
    import_per_kwh: float = declare("Import price.", "$/kWh")
    export_per_kwh: float | None = declare(
        "Export price in this period, in place of the tariff's.", "$/kWh", default=None
    )
    up_to: float | None = declare("Use at which this tier ends. Unset for the last or only tier.", default=None, gt=0)
    up_to_unit: TierUnit = declare(
        "Whether its end is in kWh a month, kWh a day, or either for each kW of the month's peak.",
        default="kwh_per_month",
    )
    at_most_kwh: float | None = declare(
        "For a tier within a block of kWh for each kW: the month's use at which it ends, if the block has not.",
        "kWh",
        default=None,
        gt=0,
    )


class DemandRate(Record):
    period: Name | None = declare("Period whose highest import is billed. Unset means every hour.", default=None)
    per_kw_month: float = declare("Charge on each month's highest import in the period.", "$/kW/month", ge=0)
    up_to_kw: float | None = declare(
        "Demand at which this tier ends. Unset for the last or only tier.", "kW", default=None, gt=0
    )


class Tariff(Record):
    import_per_kwh: Price = declare("Import price: one number, 24 by hour of day, or a profile's name.", "$/kWh")
    export_per_kwh: Price = declare("Export price, in the same forms.", "$/kWh", default=0.0)
    net_metering: bool = declare(
        "Exports offset imports at the import price, and only the year's surplus earns the export price.", default=False
    )
    fuel_adjustment_per_kwh: float | tuple[float, ...] = declare(
        "Added to every import price: one number, or 12 by month.", "$/kWh", default=0.0
    )
    reactive_per_kvarh: float | tuple[float, ...] = declare(
        "Price of reactive energy in either direction: one number, or 24.", "$/kvarh", default=0.0
    )
    fixed_per_month: float = declare("Charge that does not depend on use.", "$/month", default=0.0, ge=0)
    fixed_per_day: float = declare("Daily charge that does not depend on use.", "$/day", default=0.0, ge=0)
    demand_per_kw_month: float = declare("Charge on each month's highest import.", "$/kW/month", default=0.0, ge=0)
    co2_kg_per_kwh: float = declare("Emissions for each kWh imported.", "kg/kWh", default=0.0, ge=0)
    minimum_per_month: float = declare("Least that a month's bill can be.", "$/month", default=0.0, ge=0)
    minimum_per_year: float = declare("Least that a year's bill can be.", "$/year", default=0.0, ge=0)
    demand_minutes: int | None = declare(
        "Time over which demand is averaged. Unset takes the meter data's own interval.",
        "min",
        default=None,
        ge=1,
        le=60,
    )
    tier_basis: Literal["month", "period"] = declare(
        "Whether energy tiers count the month's whole use, or each period's own.", default="month"
    )
    time_zone: Name | None = declare(
        "Zone whose daylight saving the periods follow, such as America/Denver. Unset means standard time all year.",
        default=None,
    )

    periods: tuple[Period, ...] = declare("Time-of-use periods, by season, day of the week and hour.", default=())
    energy_rates: tuple[EnergyRate, ...] = declare(
        "Prices and tiers by period, in place of the import price in those hours.", default=()
    )
    demand_rates: tuple[DemandRate, ...] = declare(
        "Demand charges and their tiers by period, on top of the monthly one.", default=()
    )
    not_modelled: tuple[str, ...] = declare("Parts of the real tariff that are left out, named in results.", default=())
