"""What repair changed in a case, as a result records it."""

import datetime
from typing import Literal

from pydantic import BaseModel, Field

from optimizer.case import Case
from optimizer.case.days import Clustering
from optimizer.case.sections import AcLimits

AmendmentKind = Literal[
    "days", "margins", "headroom", "reserve", "fault_model", "phase_margins", "forming_unit", "ground"
]


class Amendment(BaseModel):
    kind: AmendmentKind
    round: int  # the design that failed, counted from 1
    because: str  # what the check found
    change: str


class AmendedInputs(BaseModel):
    """All amendments together. None of them can loosen the case, or what its checks hold a design to."""

    clustering: Clustering | None = None  # the settings by which the days were chosen
    represented_by: list[datetime.date] | None = None  # for each day of the year, the day that stands for it
    min_voltage_pu: float | None = None
    max_voltage_pu: float | None = None
    max_loading: float | None = None
    max_import_kw: float | None = None
    island_headroom: float = Field(default=0.0, ge=0, le=0.5)
    storage_reserve: float = Field(default=0.0, ge=0, le=0.5)
    protection_model: bool = False
    forming_reserve: float = Field(default=0.0, ge=0, le=0.5)
    max_imbalance_share: float = Field(default=1.0, ge=0.01, le=1)
    forming_on_primary: bool = False
    min_bank_share: float = Field(default=0.0, ge=0, le=10)
    always_bank: bool = False

    def applied_to(self, case: Case) -> Case:
        """Applying them again changes nothing more."""
        tightened, true_limits = {}, {}
        for name in AcLimits.model_fields:
            own, ours, true = (getattr(source, name) for source in (case.network, self, case.ac_limits))
            if own is not None and ours is not None:
                tightened[name] = max(own, ours) if name == "min_voltage_pu" else min(own, ours)
                true_limits[name] = own if true is None else true
        raised = ("island_headroom", "storage_reserve", "forming_reserve", "forming_on_primary")
        limits = {name: max(getattr(case.limits, name), getattr(self, name)) for name in raised}
        limits["max_imbalance_share"] = min(case.limits.max_imbalance_share, self.max_imbalance_share)
        changes: dict[str, dict] = {
            "network": tightened,
            "ac_limits": true_limits,
            "limits": limits,
            "grounding": {
                "min_share": max(case.grounding.min_share, self.min_bank_share),
                "always_bank": case.grounding.always_bank or self.always_bank,
            },
            "faults": {"model": "protection"} if self.protection_model else {},
            "clustering": dict(self.clustering or {}),
        }
        case = case.model_copy(update={key: getattr(case, key).model_copy(update=new) for key, new in changes.items()})
        if self.represented_by is None:
            return case
        from optimizer.case.clustering import with_representatives  # slow to import, and most results need none

        return with_representatives(case, self.represented_by)


class Repair(BaseModel):
    """With no amendments and nothing unrepaired, the first design passed its checks."""

    amendments: list[Amendment] = []
    inputs: AmendedInputs = AmendedInputs()
    unrepaired: list[str] = []  # what the checks still find, each with its size and why it was left
    bound_covers: str
    first_objective: float  # of the design for the case as it was given
    first_lower_bound: float
