"""How a design runs, hour by hour: the record from which the audit recomputes everything else."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, PlainSerializer, PlainValidator, model_validator

from optimizer.case import Case
from optimizer.case.islands import Island, whole_feeder

Array = Annotated[
    np.ndarray,
    PlainValidator(lambda values: np.asarray(values, dtype=float), json_schema_input_type=list),
    PlainSerializer(lambda array: array.tolist(), return_type=list),
]


class DispatchUnit(BaseModel):
    """One row of `p_kw` and `q_kvar`.

    New and existing ratings of a technology at a bus are one unit. After those come the case's renewables and then
    its capacitors, each in the case's order.
    """

    kind: Literal["generator", "storage", "solar", "renewable", "capacitor"]
    bus: str
    technology: str | None = None
    rating_kva: float


class Operation(BaseModel):
    """A run of hours. Power is positive into the network, so a charging battery's is negative."""

    p_kw: Array  # [unit, hour]
    q_kvar: Array  # [unit, hour]
    level_kwh: Array  # [storage unit, hour], at the end of the hour
    loss_kw: Array  # [hour]
    pcc_voltage_pu: Array  # [hour]
    regulator_ratio: Array  # [regulator in the case's order, hour]: to_bus voltage over what it would be without it

    @model_validator(mode="after")
    def _restore_empty_tables(self) -> Self:
        # JSON cannot tell a table of no rows from a series of no hours.
        for name, value in self:
            if isinstance(value, np.ndarray) and value.size == 0:
                setattr(self, name, value.reshape(0, len(self.loss_kw)))
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Operation) and self.model_dump() == other.model_dump()


class GridOperation(Operation):
    """Every representative hour. Each day begins at the level at which every day ends."""

    pcc_kw: Array  # [hour], import positive, losses included
    pcc_kvar: Array  # [hour]


class EventOperation(Operation):
    """The islanding event that starts at the beginning of representative hour `start`, over `max_hours`.

    Its units, regulators and loads are those inside its island, and `pcc_voltage_pu` is that of the island's root.
    """

    island: int = 0  # in `Dispatch.islands`
    start: int
    shed_kw: Array  # [load with critical_share < 1 in the case's order, hour]; its kvar is shed in proportion


class Dispatch(BaseModel):
    units: list[DispatchUnit]
    grid: GridOperation
    islands: list[Island] = []
    events: list[EventOperation]  # for each island in turn, one for each representative hour

    def events_by_island(self, case: Case) -> dict[Island, list[EventOperation]]:
        """A result that has events and names no island had one: the whole feeder."""
        islands = self.islands or [whole_feeder(case)] * bool(self.events)
        return {island: [x for x in self.events if x.island == number] for number, island in enumerate(islands)}
