from django.db import models
from django.db.models import Q

from mgweb.library.models.base import LibraryRecord, LibraryRow
from mgweb.library.models.profiles import Day, Series
from mgweb.records.fields import declared, other_columns
from optimizer import Problem
from optimizer.case import tariff


class Tariff(LibraryRecord):
    tables = ("periods", "energy_rates", "demand_rates")

    import_per_kwh = declared("tariff.import_per_kwh")
    export_per_kwh = declared("tariff.export_per_kwh")
    net_metering = declared("tariff.net_metering")
    fuel_adjustment_per_kwh = declared("tariff.fuel_adjustment_per_kwh")
    reactive_per_kvarh = declared("tariff.reactive_per_kvarh")
    demand_per_kw_month = declared("tariff.demand_per_kw_month")
    demand_minutes = declared("tariff.demand_minutes")
    fixed_per_month = declared("tariff.fixed_per_month")
    fixed_per_day = declared("tariff.fixed_per_day")
    minimum_per_month = declared("tariff.minimum_per_month")
    minimum_per_year = declared("tariff.minimum_per_year")
    co2_kg_per_kwh = declared("tariff.co2_kg_per_kwh")
    tier_basis = declared("tariff.tier_basis")
    time_zone = declared("tariff.time_zone")
    not_modelled = declared("tariff.not_modelled")

    def typed_problems(self) -> list[Problem]:
        """A price that is no number is a profile's name, so there must be such a profile."""
        problems = super().typed_problems()
        usable = Q(record__project=None) | Q(record__project=self.project_id) if self.project_id else Q()
        for key in ("import_per_kwh", "export_per_kwh"):
            name = getattr(self, key)
            if isinstance(name, str) and not (
                Tariff.objects.filter(pk=self.pk).values_list(key, flat=True).first() == name
                or Series.objects.filter(usable, name=name).exists()
                or any(name in profiles for profiles in Day.objects.filter(usable).values_list("profiles", flat=True))
            ):
                message = f"“{name}” is not a price, and no profile has that name."
                remedy = "Enter a number such as 0.15, or import the hourly prices first."
                problems.append(Problem(message, remedy, field=key, path=(key,)))
        return problems


class Period(LibraryRow):
    declaration = tariff.Period
    place = ("tariff", "periods")

    record = models.ForeignKey(Tariff, models.CASCADE, related_name="periods")
    period = declared()
    columns = other_columns()

    def __str__(self) -> str:
        return self.period


class EnergyRate(LibraryRow):
    declaration = tariff.EnergyRate
    place = ("tariff", "energy_rates")

    record = models.ForeignKey(Tariff, models.CASCADE, related_name="energy_rates")
    period = declared()
    columns = other_columns()

    def __str__(self) -> str:
        return self.period or "Other hours"


class DemandRate(LibraryRow):
    declaration = tariff.DemandRate
    place = ("tariff", "demand_rates")

    record = models.ForeignKey(Tariff, models.CASCADE, related_name="demand_rates")
    period = declared()
    columns = other_columns()

    def __str__(self) -> str:
        return self.period or "Every hour"
