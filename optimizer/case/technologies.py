"""What can be built at a bus."""

from optimizer.fields import Name, Record, declare


class Technology(Record):
    fixed_cost: float = declare("Cost of a site, whatever its size.", "$", ge=0)
    cost_per_kw: float = declare("Cost of each kVA of rating.", "$/kVA", ge=0)
    running_per_kwh: float = declare("Fuel and wear for each kWh given out.", "$/kWh", default=0.0, ge=0)
    lifetime_years: float = declare("Life over which the investment is spread.", "years", gt=0)
    upkeep_per_kw_year: float = declare(
        "Fixed operation and maintenance of new units.", "$/kVA/year", default=0.0, ge=0
    )
    min_kva: float = declare("Smallest new unit at any site.", "kVA", default=0.0, ge=0)
    max_kva: float | None = declare("Largest new unit at any site.", "kVA", default=None, ge=0)
    phases: int = declare("Phases of a unit: 3 or 1. It counts where the feeder has phases.", default=3, ge=1, le=3)
    grid_forming: bool | None = declare(
        "Whether a unit can form an island's grid. Unset means that all but solar can.", default=None
    )
    reactance_pu: float | None = declare(
        "Reactance behind which it forms a grid. Unset means 0.15 for a generator and 0.05 for an inverter.",
        "pu",
        default=None,
        gt=0,
        le=1,
    )
    short_time_rating: float | None = declare(
        "Current that it gives for seconds, over its rated current. Unset means 3 for a generator and 1.2 otherwise.",
        default=None,
        ge=1,
        le=20,
    )

    @property
    def forms_grid(self) -> bool:
        return not isinstance(self, Solar) if self.grid_forming is None else self.grid_forming


class Generator(Technology):
    max_active_share: float = declare("Most active power, as a share of rating.", "share", default=1.0, gt=0, le=1)
    max_reactive_share: float = declare("Most reactive power, as a share of rating.", "share", default=1.0, ge=0, le=1)
    min_power_factor: float = declare("Lowest power factor; 0 means no such limit.", default=0.0, ge=0, le=1)
    fuel_hours: float | None = declare(
        "Hours at full rating that the fuel on site lasts in an outage. Unset means no limit.", "h", default=None, gt=0
    )
    outage_only: bool = declare("Whether it may run only in outages.", default=False)
    co2_kg_per_kwh: float = declare("Emissions for each kWh generated.", "kg/kWh", default=0.0, ge=0)


class Storage(Technology):
    hours: float = declare("Energy capacity over rating.", "h", gt=0)
    max_depth_of_discharge: float = declare("Share of the capacity that may be used.", "share", default=1.0, gt=0, le=1)
    retention_per_hour: float = declare("Share of the level left after an idle hour.", "share", default=1.0, gt=0, le=1)
    charge_efficiency: float = declare("Share of charging energy that is stored.", "share", default=1.0, gt=0, le=1)
    discharge_efficiency: float = declare("Share of drawn energy that is delivered.", "share", default=1.0, gt=0, le=1)
    max_cycles_per_day: float = declare("Most full cycles a day, as a mean over the year.", "1/day", default=1.0, gt=0)


class Solar(Technology):
    profile: Name = declare("Profile of available power, as a share of the rating.")
