"""The list and form of each kind of library record."""

from typing import Any

from django.contrib import admin

from mgweb.library import models
from mgweb.library.models.technologies import KINDS
from mgweb.pages.admin.editing import RowsInline, SharedRecordAdmin, span
from mgweb.pages.admin.files import ExchangeAdmin
from mgweb.records.labels import TECHNOLOGY_PHASE_KEYS

HEAD: Any = (None, {"fields": ["version", "name", "source"]})


def _inlines(model: type[models.LibraryRecord]) -> list[Any]:
    return [type(f"{table}Inline", (RowsInline,), {"model": model.row_model(table)}) for table in model.tables]


def _section(title: str, *fields: str, **options: Any) -> Any:
    return title, {"fields": fields, **options}


class StructureFilter(admin.SimpleListFilter):
    title = "structure"
    parameter_name = "structure"

    def lookups(self, request: Any, model_admin: Any) -> list[tuple[str, str]]:
        return [("periods", "Time of use"), ("tiers", "Tiers"), ("demand", "Demand charges")]

    def queryset(self, request: Any, queryset: Any) -> Any:
        return {
            "periods": queryset.exclude(periods=None),
            "tiers": queryset.filter(energy_rates__up_to__isnull=False),
            "demand": queryset.exclude(demand_rates=None, demand_per_kw_month=0),
        }.get(self.value() or "")


@admin.register(models.Tariff)
class TariffAdmin(ExchangeAdmin):
    figures = ("import_prices", "demand_charges", "fixed_per_month")
    list_filter = (StructureFilter, *ExchangeAdmin.list_filter)
    inlines = _inlines(models.Tariff)
    fieldsets = [
        HEAD,
        _section("Energy", "import_per_kwh", "export_per_kwh", "reactive_per_kvarh", "co2_kg_per_kwh"),
        _section("Demand and fixed charges", "demand_per_kw_month", "fixed_per_month", "fixed_per_day"),
        _section(
            "Billing details",
            *("net_metering", "fuel_adjustment_per_kwh"),
            *("minimum_per_month", "minimum_per_year", "demand_minutes", "tier_basis", "time_zone", "not_modelled"),
            classes=["collapse"],
        ),
    ]

    def get_queryset(self, request: Any) -> Any:
        return super().get_queryset(request).prefetch_related("energy_rates", "demand_rates")

    @admin.display(description="Import prices ($/kWh)")
    def import_prices(self, tariff: models.Tariff) -> str:
        rates, base = tariff.rows("energy_rates"), tariff.import_per_kwh
        if isinstance(base, str):
            return f"Profile {base}"
        base_applies = all(rate.period for rate in rates)
        base_prices = (base if isinstance(base, list) else [base]) if base_applies else []
        return span([*base_prices, *(rate.import_per_kwh for rate in rates)])

    @admin.display(description="Demand charges ($/kW/month)")
    def demand_charges(self, tariff: models.Tariff) -> str:
        charges = [tariff.demand_per_kw_month, *(rate.per_kw_month for rate in tariff.rows("demand_rates"))]
        return span([charge for charge in charges if charge]) if any(charges) else "None"


@admin.register(models.ReliabilityData)
class ReliabilityAdmin(ExchangeAdmin):
    figures = ("line_failures_per_km_year", "line_repair_hours", "bus_failures_per_year", "bus_repair_hours")
    search_fields = (*ExchangeAdmin.search_fields, "customer_classes__name")
    inlines = _inlines(models.ReliabilityData)
    fieldsets = [HEAD, _section("Failure and repair", *figures, "switching_hours")]


@admin.register(models.IslandingStatistics)
class IslandingAdmin(ExchangeAdmin):
    figures = ("events_per_year", "max_hours")
    fieldsets = [
        HEAD,
        _section("Events", *figures, "controls_per_mwh", "cost"),
        _section(
            "Duration",
            *("gev_shape", "gev_location", "gev_scale", "duration_probabilities"),
            description="Give either the three parameters of a GEV distribution, or the chance of each duration.",
        ),
    ]


@admin.register(models.Technology)
class TechnologyAdmin(ExchangeAdmin):
    figures = ("kind", "fixed_cost", "cost_per_kw", "running_per_kwh", "lifetime_years")
    list_filter = ("kind", *ExchangeAdmin.list_filter)

    def get_fieldsets(self, request: Any, obj: Any = None) -> list[Any]:
        common = list(models.Technology.declaration.model_fields)
        kinds = dict(models.Technology._meta.get_field("kind").choices or ())
        return [
            (None, {"fields": ["version", "name", "kind", "source"]}),
            _section("Costs and sizes", *(name for name in common if name not in TECHNOLOGY_PHASE_KEYS)),
            *(
                _section(f"{label} only", *(name for name in KINDS[kind].model_fields if name not in common))
                for kind, label in kinds.items()
                if obj is None or obj.kind == kind
            ),
            _section("On a feeder with phases", *TECHNOLOGY_PHASE_KEYS),
        ]

    def get_readonly_fields(self, request: Any, obj: Any = None) -> list[str]:
        return ["kind"] if obj else []

    save_as = False  # it would lose the kind, which is fixed once saved


@admin.register(models.ProfileSet)
class ProfileSetAdmin(SharedRecordAdmin):
    """Profiles come from the app's importers and the API. Here they are named, credited and deleted."""

    figures = ("profiles", "year")
    fields = ("version", "name", "source", "profiles", "year")
    readonly_fields = ("profiles", "year")
    save_as = False

    def profiles(self, record: models.ProfileSet) -> str:
        return ", ".join(record.profile_names())

    def has_add_permission(self, request: Any) -> bool:
        return False
