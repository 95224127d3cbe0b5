"""New solar, and the renewables that are there already (5, 9)."""

import numpy as np

from optimizer.case.technologies import Solar
from optimizer.model.algebra import Expr, Model, dot
from optimizer.model.devices import Device, Injection, Resource, TechnologyModel, UpperBounds


class SolarModel(TechnologyModel):
    kind, section = "solar", "solar"
    holds_bus = False
    spec: Solar
    profile: np.ndarray

    def _read_spec(self) -> None:
        self.profile = self.timeline.profiles[self.spec.profile]

    def limit_kw(self, model: Model, power: Injection, hour: int) -> None:
        model.require("solar_available", power.output_kw[hour] <= power.available_kw[hour], hour)  # (9)

    def sufficient_kva(self, power_kva: np.ndarray, hours: np.ndarray, shifting: bool) -> np.ndarray:
        dullest_day = self.profile.reshape(-1, 24).mean(axis=1).min()
        return power_kva / np.clip(dullest_day, 0.01, 1)

    def self_supply_per_kva(self, repair_hours: float) -> tuple[np.ndarray, np.ndarray]:
        return self.profile, self.profile


class RenewableModel(Device):
    """Its rating is known, so (9) is a bound on its output."""

    kind = "renewable"

    def upper_bounds(self, resource: Resource, islanded: bool) -> UpperBounds:
        return UpperBounds(kvar_out=resource.rating_kva, kvar_in=resource.rating_kva)

    def cost(self, power: Injection, weights: np.ndarray) -> Expr:
        """On the grid, its owner is paid for what is curtailed (25)."""
        fees = 0 * weights if power.islanded else self.economics.curtailment_per_kwh * weights
        return super().cost(power, weights) + dot(fees, power.available_kw) + dot(-fees, power.output_kw)
