"""What a planner can tell an import of a feeder."""

from typing import Literal, get_args

from optimizer.fields import Name, Record, declare

LengthUnit = Literal["km", "m", "mi", "kft", "ft"]
LENGTH_UNITS = get_args(LengthUnit)


class ImportOptions(Record):
    name: Name | None = declare("Name of the case, in place of the circuit's or the file's.", default=None)
    master: Name | None = declare("OpenDSS: the script to start from, where there are several.", default=None)
    length_unit: LengthUnit | None = declare("Unit of the lengths that do not state their own.", default=None)
    pcc: Name | None = declare("Tables: the bus at which the wider grid feeds the feeder.", default=None)
    nominal_kv: float | None = declare("Tables: the nominal line-to-line voltage.", "kV", default=None, gt=0)
    tables: dict[str, str] = declare("Tables: what a sheet or file holds, by its name.", default={})
    columns: dict[str, dict[str, str]] = declare("Tables: what a column means, by sheet and header.", default={})
    keep_limits: bool = declare(
        "Keep limits that the feeder already breaks, so that the design must pay to meet them.", default=False
    )
