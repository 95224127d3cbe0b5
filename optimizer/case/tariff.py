"""What the microgrid pays and earns at the point of common coupling."""

from optimizer.case.fields import Name, Record, declare

Price = float | tuple[float, ...] | Name


class Tariff(Record):
    import_per_kwh: Price = declare("Import price: one number, 24 by hour of day, or a profile's name.", "$/kWh")
    export_per_kwh: Price = declare("Export price, in the same forms.", "$/kWh", default=0.0)
    reactive_per_kvarh: float | tuple[float, ...] = declare(
        "Price of reactive energy in either direction: one number, or 24.", "$/kvarh", default=0.0
    )
    fixed_per_month: float = declare("Charge that does not depend on use.", "$/month", default=0.0, ge=0)
    demand_per_kw_month: float = declare("Charge on each month's highest import.", "$/kW/month", default=0.0, ge=0)
    co2_kg_per_kwh: float = declare("Emissions for each kWh imported.", "kg/kWh", default=0.0, ge=0)
