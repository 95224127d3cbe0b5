"""What every source of power has in common. Each kind has its own module, with its limits and costs."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import expm1, log1p
from typing import Any, ClassVar, NamedTuple

import numpy as np

from optimizer.case import Case
from optimizer.case.island_phases import BALANCED, Skew
from optimizer.case.technologies import Technology
from optimizer.case.timeline import Timeline
from optimizer.model.algebra import Circle, Expr, Label, Model, dot

# A unit that must exist, or that lets renewables hold their bus just by being there, cannot be of size zero.
TOKEN_KVA = 1.0


def annuity(interest_rate: float, years: float) -> float:
    return -expm1(-years * log1p(interest_rate)) / interest_rate if interest_rate else years


def shares_of(sizes: Sequence[float] | np.ndarray) -> np.ndarray:
    sizes = np.asarray(sizes, dtype=float)
    return sizes / sizes.sum() if sizes.sum() else np.full(len(sizes), 1 / max(len(sizes), 1))


@dataclass(eq=False)
class Resource:
    """Units of one device that are dispatched as one.

    On a pool or a zone, its power may be split among its buses at will, which relaxes the problem. On a fixed tree
    it is split by `shares`, which restricts it. A single unit is exact in both.
    """

    device: "Device"
    label: tuple[Label, ...]
    buses: np.ndarray
    shares: np.ndarray
    rating_kva: Expr = 0.0
    available: np.ndarray | None = None  # in each hour: kW or, if it is sized, a share of its rating
    rows: list[int] = field(default_factory=list)  # in the case's table of renewables, capacitors or loads
    kvar_shares: np.ndarray | None = None  # where its kvar lie elsewhere than its kW
    skew: Skew = BALANCED  # of its power over its island's phases, the same for all its members
    forms_grid: bool = False  # whether it is, or may hold, its island's grid-forming unit


@dataclass(frozen=True)
class Injection:
    """One resource's variables, each an array over hours and none negative."""

    resource: Resource
    islanded: bool
    usable_kva: Expr
    available_kw: Sequence[Expr]  # empty unless the weather or the load limits it
    output_kw: np.ndarray
    charge_kw: np.ndarray
    kvar_out: np.ndarray
    kvar_in: np.ndarray

    def kw(self, hour: int) -> Expr:
        return self.output_kw[hour] - self.charge_kw[hour] if self.resource.device.stores else self.output_kw[hour]

    def kvar(self, hour: int) -> Expr:
        return self.kvar_out[hour] - self.kvar_in[hour]

    def kw_magnitude(self, hour: int) -> Expr:
        return self.output_kw[hour] + self.charge_kw[hour] if self.resource.device.stores else self.output_kw[hour]

    def kvar_magnitude(self, hour: int) -> Expr:
        return self.kvar_out[hour] + self.kvar_in[hour]


class UpperBounds(NamedTuple):
    output_kw: float = np.inf
    charge_kw: float = 0.0
    kvar_out: float = np.inf
    kvar_in: float = np.inf


class Device:
    """As it stands, an inverter that gives any P and Q within its rating, for nothing but the price of kvar."""

    kind: ClassVar[Any]  # its word in a dispatch
    sized = False  # whether its rating is a decision
    stores = False
    is_firm = False  # whether it generates whatever the weather
    gives_kw = prices_kvar = True
    number = -1  # among the technologies
    running_per_kwh = co2_kg_per_kwh = 0.0

    def __init__(self, case: Case) -> None:
        self.economics = case.economics
        self.cost_per_kvarh = case.economics.der_reactive_per_kvarh * self.prices_kvar

    def upper_bounds(self, resource: Resource, islanded: bool) -> UpperBounds:
        return UpperBounds()

    def limit_kw(self, model: Model, power: Injection, hour: int) -> None:
        """The limits of one hour in which kvar have no part."""

    def limit_kvar(self, model: Model, power: Injection, hour: int) -> None:
        circle = Circle(power.kw_magnitude(hour), power.kvar_magnitude(hour), power.usable_kva, quadrant=True)
        model.require_circle("unit_rating", circle, hour)  # (5, 10)

    def limit_energy(self, model: Model, power: Injection, lengths: np.ndarray) -> None:
        """The limits on a whole year or event, whose steps last `lengths` hours."""

    @property
    def cost_per_kwh(self) -> float:
        return self.running_per_kwh + self.co2_kg_per_kwh * self.economics.co2_per_tonne / 1000

    def cost(self, power: Injection, weights: np.ndarray) -> Expr:
        """(24), with each hour counted `weights` times."""
        per_kwh, per_kvarh = self.cost_per_kwh, self.cost_per_kvarh * weights
        return dot(per_kwh * weights, power.output_kw) + dot(per_kvarh, power.kvar_out) + dot(per_kvarh, power.kvar_in)


class TechnologyModel(Device, ABC):
    """A device that can be built."""

    section: ClassVar[str]  # its list in a case, in a design and among the cost items
    sized = True
    runs_on_grid = True
    holds_bus = True  # whether it can hold a bus up alone
    gains_from_losses = False  # whether an island could waste energy to ease its limits
    profile: np.ndarray | None = None  # the share of its rating that the weather allows
    usable_hours = floor_hours = 0.0  # kWh of storage for each kVA

    def __init__(self, number: int, name: str, spec: Technology, case: Case, timeline: Timeline) -> None:
        super().__init__(case)
        self.number, self.name, self.spec, self.limits, self.timeline = number, name, spec, case.limits, timeline
        self.running_per_kwh = spec.running_per_kwh
        self.annuity = annuity(case.economics.interest_rate, spec.lifetime_years)
        self.yearly_per_site = spec.fixed_cost / self.annuity
        self.yearly_per_kva = spec.cost_per_kw / self.annuity + spec.upkeep_per_kw_year
        self._read_spec()

    @abstractmethod
    def _read_spec(self) -> None:
        """Set what this kind has beyond the defaults above."""

    @abstractmethod
    def sufficient_kva(self, power_kva: np.ndarray, hours: np.ndarray, shifting: bool) -> np.ndarray:
        """A rating with which it alone gives `power_kva` for `hours`, and if `shifting` for a day on the grid."""

    @abstractmethod
    def self_supply_per_kva(self, repair_hours: float) -> tuple[float | np.ndarray, float | np.ndarray]:
        """The kW that a kVA gives through a repair, by its power (36) and, if full, by its energy (35)."""

    def kw_per_stored_kwh(self, repair_hours: float) -> float:
        return 0.0

    def swing_kw(self, rating_kva: Expr) -> tuple[Expr, Expr] | None:
        """The least and most that it can give within an hour, if it can shave a short peak."""
        return None

    def backup_kw(self, rating_kva: float, wanted_kw: np.ndarray) -> np.ndarray:
        """What an existing unit that stores nothing gives its own bus in a blackout, as [event, hour of the event]."""
        return np.zeros_like(wanted_kw)
