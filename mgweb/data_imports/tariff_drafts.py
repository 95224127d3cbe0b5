"""The draft of a tariff from a URDB record."""

import calendar
from collections.abc import Sequence

import numpy as np

from mgweb.charts.tariff import price_chart
from mgweb.data_imports.drafts import DataUpload, Draft, overridden
from mgweb.records.labels import CHOICE_LABELS, label_for
from optimizer.case.billing import NET_METERING, not_modelled_notes
from optimizer.case.prices import fuel_adjustment
from optimizer.case.tariff import Tariff
from optimizer.case.validation import parse_part
from optimizer.fields import Name, declare
from optimizer.importers.origins import tariff_origin
from optimizer.importers.urdb import RateOptions, read_tariff

TIER_UNITS = CHOICE_LABELS | {"kwh_per_kw": "kWh for each kW"}
FIXED_CHARGES = ("fixed_per_month", "fixed_per_day", "minimum_per_month", "minimum_per_year")


class TariffOptions(RateOptions):
    export_per_kwh: float | None = declare("Export price, where the record gives none.", "$/kWh", default=None)
    time_zone: Name | None = declare(Tariff.model_fields["time_zone"].description or "", default=None)


def tariff_draft(upload: DataUpload, options: TariffOptions) -> Draft:
    imported = upload.read(read_tariff, options.rate, options.exports)
    given = options.model_dump(exclude=set(RateOptions.model_fields), exclude_none=True)
    tariff = parse_part(Tariff, imported.tariff.model_dump() | given)
    notes = [*imported.notes, *not_modelled_notes(tariff), *overridden(upload.scenario, "tariff")]
    if tariff.periods and not tariff.time_zone:
        notes.append("Periods are in standard time all year. Give a time zone to have them follow daylight saving.")
    if tariff.net_metering:
        notes.append(NET_METERING)
    elif not tariff.export_per_kwh and not any(rate.export_per_kwh for rate in tariff.energy_rates):
        notes.append("Exports earn nothing.")
    if not tariff.co2_kg_per_kwh:
        notes.append("The record gives no emissions, so imports count none.")
    charges = [(label_for(key), getattr(tariff, key)) for key in FIXED_CHARGES]
    part = {"tariff": tariff.model_dump(mode="json")}
    chart = [] if isinstance(tariff.import_per_kwh, str) else [("Import price, first tier", price_chart(tariff))]
    return Draft(
        name=imported.name,
        source=f"{tariff_origin(imported.name, upload.file)} {imported.source}".removesuffix(f" {upload.file}"),
        parts={"tariff": part},
        notes=notes,
        summary=part,
        facts=[(label, f"{amount:,.2f}") for label, amount in charges if amount],
        charts=chart,
        table=("Rates", ["Charge", "When", "Up to", "Price"], _rates(tariff)),
    )


def _rates(tariff: Tariff) -> list[list[str]]:
    rows = []
    if not tariff.energy_rates and isinstance(tariff.import_per_kwh, float):
        rows.append(["Energy", "Always", "", f"{tariff.import_per_kwh:.5g} per kWh"])
    for rate in tariff.energy_rates:
        end = f"{rate.up_to:,g} {TIER_UNITS[rate.up_to_unit]}" if rate.up_to else ""
        end += f", at most {rate.at_most_kwh:,.0f} kWh" if rate.at_most_kwh else ""
        rows.append([rate.period or "Energy", _when(tariff, rate.period), end, f"{rate.import_per_kwh:.5g} per kWh"])
    if (fuel := fuel_adjustment(tariff)).any():
        months = enumerate(fuel, 1) if np.ptp(fuel) else [(0, fuel[0])]
        rows += [["Fuel adjustment", calendar.month_abbr[n] or "Always", "", f"{x:.5g} per kWh"] for n, x in months]
    if tariff.demand_per_kw_month:
        rows.append(["Demand", "Always", "", f"{tariff.demand_per_kw_month:.5g} per kW"])
    for demand in tariff.demand_rates:
        end = f"{demand.up_to_kw:,g} kW" if demand.up_to_kw else ""
        rows.append([demand.period or "Demand", _when(tariff, demand.period), end, f"{demand.per_kw_month:.5g} per kW"])
    return rows


def _when(tariff: Tariff, period: str | None) -> str:
    def spelt(months: Sequence[int], days: str, hours: Sequence[int]) -> str:
        names = calendar.month_abbr
        seasons = ", ".join(names[a] if a == b else f"{names[a]}–{names[b]}" for a, b in _runs(months))
        times = ", ".join(f"{first:02}:00–{last + 1:02}:00" for first, last in _runs(hours))
        return " ".join(filter(None, (seasons, "" if days == "all" else days, times if len(hours) < 24 else "")))

    return (
        "; ".join(spelt(row.months, row.days, row.hours) for row in tariff.periods if row.period == period) or "Always"
    )


def _runs(numbers: Sequence[int]) -> list[tuple[int, int]]:
    firsts = sorted({number for number in numbers if number - 1 not in numbers})
    return list(zip(firsts, sorted({number for number in numbers if number + 1 not in numbers}), strict=True))
