"""Every kind of import, as pages and the API both see it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from mgweb.data_imports import outage_drafts, profile_drafts, tariff_drafts
from mgweb.data_imports.drafts import DataUpload, Draft
from optimizer.case.validation import parse_part
from optimizer.fields import Record
from optimizer.files.tables import Table, read_table
from optimizer.importers.profiles import profile_table
from optimizer.importers.urdb import rate_records
from optimizer.importers.weather import check_weather

SERIES_FORMS = "CSV, Excel or Green Button XML, at least hourly, with or without a header or timestamps."


@dataclass(frozen=True)
class ImportKind:
    slug: str
    title: str
    purpose: str
    file_help: str  # empty where no file is needed
    choice: str  # the scenario's choice that it fills
    options: type[Record]
    draft: Callable[[DataUpload, Any], Draft]
    first_fields: tuple[str, ...]  # the others are folded away
    table: Callable[[bytes, str], Table] | None = None  # where there are columns to map
    probe: Callable[[bytes, str], object] | None = None  # for a file that is no table

    def options_in(self, given: Mapping[str, Any]) -> Record:
        """Those that are left empty take their defaults."""
        chosen = {key: given[key] for key in self.options.model_fields if given.get(key) not in (None, "")}
        return parse_part(self.options, chosen)


KINDS = {
    kind.slug: kind
    for kind in (
        ImportKind(
            "load",
            "Meter data",
            "A year of load, from a utility's export or a plain list of numbers.",
            f"A year of kW or kWh. {SERIES_FORMS} Account lines above the table are fine.",
            "profiles",
            profile_drafts.LoadOptions,
            profile_drafts.load_draft,
            ("profile", "column", "unit", "year", "fill"),
            profile_table,
        ),
        ImportKind(
            "weather",
            "Solar from weather",
            "The output of fixed panels, from a TMY3, EPW, NSRDB or PVGIS file.",
            "A TMY3, NSRDB or PVGIS file (.csv), or an EnergyPlus weather file (.epw).",
            "profiles",
            profile_drafts.WeatherOptions,
            profile_drafts.weather_draft,
            ("profile", "tilt", "azimuth"),
            probe=check_weather,
        ),
        ImportKind(
            "generation",
            "Generation",
            "A year of output from PVWatts, or from a plant's own meter.",
            f"PVWatts' hourly results, or a year of kW or kWh. {SERIES_FORMS}",
            "profiles",
            profile_drafts.GenerationOptions,
            profile_drafts.generation_draft,
            ("profile", "column", "unit", "rating_kva", "fill"),
            profile_table,
        ),
        ImportKind(
            "typical",
            "Typical profiles",
            "No meter data? Residential and commercial shapes, and solar from the site's position.",
            "",
            "profiles",
            profile_drafts.TypicalOptions,
            profile_drafts.typical_draft,
            ("include", "latitude", "longitude"),
        ),
        ImportKind(
            "tariff",
            "Tariff from OpenEI",
            "Time-of-use prices, tiers and demand charges, from the Utility Rate Database.",
            "A rate from OpenEI's Utility Rate Database (URDB), as JSON with full detail.",
            "tariff",
            tariff_drafts.TariffOptions,
            tariff_drafts.tariff_draft,
            ("rate", "exports", "export_per_kwh", "time_zone"),
            probe=rate_records,
        ),
        ImportKind(
            "prices",
            "Hourly prices",
            "A year of import or export prices, such as a wholesale market's.",
            f"A year of prices per kWh or MWh. {SERIES_FORMS}",
            "profiles",
            profile_drafts.PriceOptions,
            profile_drafts.price_draft,
            ("price_of", "column", "unit", "fill"),
            profile_table,
        ),
        ImportKind(
            "outages",
            "Outage log",
            "How often the wider grid fails and for how long, by IEEE 1366.",
            "CSV or Excel, with each outage's start, its end or duration, and the customers out. Five years is best.",
            "islanding",
            outage_drafts.IslandingOptions,
            outage_drafts.outage_draft,
            (
                "customers",
                "events",
                "start_column",
                "end_column",
                "duration_column",
                "duration_unit",
                "customers_column",
            ),
            read_table,
        ),
    )
}
