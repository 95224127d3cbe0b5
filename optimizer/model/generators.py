"""Generators that burn fuel (5–8)."""

import math

import numpy as np

from optimizer.case.technologies import Generator
from optimizer.model.algebra import Expr, Model, dot
from optimizer.model.devices import Injection, Resource, TechnologyModel, UpperBounds


class GeneratorModel(TechnologyModel):
    kind, section = "generator", "generators"
    is_firm = True
    spec: Generator

    def _read_spec(self) -> None:
        self.co2_kg_per_kwh, self.fuel_hours = self.spec.co2_kg_per_kwh, self.spec.fuel_hours or np.inf
        self.gains_from_losses, self.runs_on_grid = bool(self.spec.min_power_factor), not self.spec.outage_only

    def upper_bounds(self, resource: Resource, islanded: bool) -> UpperBounds:
        return UpperBounds(0, 0, 0, 0) if self.spec.outage_only and not islanded else UpperBounds()

    def limit_kw(self, model: Model, power: Injection, hour: int) -> None:
        if (share := self.spec.max_active_share) < 1:
            model.require("active_share", power.output_kw[hour] <= share * power.usable_kva, hour)  # (6)

    def limit_kvar(self, model: Model, power: Injection, hour: int) -> None:
        super().limit_kvar(model, power, hour)
        if (share := self.spec.max_reactive_share) < 1:
            model.require("reactive_share", power.kvar_magnitude(hour) <= share * power.usable_kva, hour)  # (7)
        if self.spec.min_power_factor:
            most_kvar = math.tan(math.acos(self.spec.min_power_factor)) * power.output_kw[hour]
            model.require("power_factor", power.kvar_magnitude(hour) <= most_kvar, hour)  # (8)

    def limit_energy(self, model: Model, power: Injection, lengths: np.ndarray) -> None:
        if power.islanded and self.fuel_hours < np.inf:
            model.require("fuel_on_site", dot(lengths, power.output_kw) <= self.fuel_hours * power.usable_kva)

    def sufficient_kva(self, power_kva: np.ndarray, hours: np.ndarray, shifting: bool) -> np.ndarray:
        share = min(self.spec.max_active_share, self.spec.max_reactive_share or 1)
        return power_kva / np.minimum(share, self.fuel_hours / hours)

    def self_supply_per_kva(self, repair_hours: float) -> tuple[float, float]:
        share = min(self.spec.max_active_share, self.fuel_hours / repair_hours)
        return share, share

    def swing_kw(self, rating_kva: Expr) -> tuple[Expr, Expr] | None:
        return None if self.spec.outage_only else (0.0, self.spec.max_active_share * rating_kva)

    def backup_kw(self, rating_kva: float, wanted_kw: np.ndarray) -> np.ndarray:
        burnt_kwh = np.minimum(wanted_kw, self.spec.max_active_share * rating_kva).cumsum(axis=1)
        return np.diff(np.minimum(burnt_kwh, self.fuel_hours * rating_kva), prepend=0)
