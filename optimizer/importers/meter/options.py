"""What a user can say about meter data where the file itself does not."""

from typing import Literal

from optimizer.fields import Name, declare
from optimizer.files.series.options import SeriesOptions

SeriesKind = Literal["load", "generation", "price"]
Unit = Literal["kW", "kWh", "MW", "MWh", "W", "Wh", "kVA", "kVAh", "MVA", "A", "cents/kWh"]


class ProfileOptions(SeriesOptions):
    column: Name | None = declare(
        "Column with the values, by name or number. Join several by + to add them.", default=None
    )
    meter: Name | None = declare(
        "In a table with rows for several meters: the one to read, several joined by +, or all.", default=None
    )
    unit: Unit | None = declare("Unit of the values: power, or energy in each interval.", default=None)
    year: int | None = declare("Calendar year to lay the values on.", default=None, ge=1900, le=2200)
    readings: Literal["interval", "register"] | None = declare(
        "Whether each value is its own interval's, or a register's running total.", default=None
    )
    multiplier: float | None = declare(
        "Factor on every value, in place of the file's own meter multiplier.", default=None, ge=1e-9, le=1e9
    )
    power_factor: float | None = declare("For values in kVA or amperes.", default=None, ge=0.1, le=1)
    line_kv: float | None = declare(
        "Voltage between phases, for values in amperes.", "kV", default=None, ge=0.1, le=1200
    )
    keep_flagged: bool = declare("Use readings that a column of quality marks as bad.", default=False)
