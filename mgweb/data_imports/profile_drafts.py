"""Drafts of whole-year profiles: from meters, PVWatts, price lists, weather, or typical shapes."""

from typing import Literal

import numpy as np
from pydantic import field_validator

from mgweb.charts.colours import KIND, SERIES
from mgweb.charts.year_series import mean_days_chart, year_chart
from mgweb.data_imports.drafts import DataUpload, Draft, overridden
from mgweb.data_imports.profile_sets import Hours, joined_year, kept_sources, position_of, profiles_in_use
from mgweb.ui import formats
from optimizer.case.day_calendar import ANY_YEAR
from optimizer.fields import Name, Record, declare
from optimizer.files.series.options import known_zone
from optimizer.importers.origins import profile_origin
from optimizer.importers.profiles import Profile, ProfileOptions, load_shares, output_shares, read_profile
from optimizer.importers.solar import Panels, estimate_solar
from optimizer.importers.typical import ANY_POSITION, SHAPE_CREDIT, SHAPES, typical_shape
from optimizer.importers.weather import read_weather
from optimizer.problems import listed, refuse


class Named(Record):
    profile: Name | None = declare(
        "Name by which loads, renewables or a tariff call it. It takes the place of a profile of that name.",
        default=None,
    )


class OnCalendar(Record):
    year: int | None = declare("Calendar year to lay the values on.", default=None, ge=1900, le=2200)


class LoadOptions(ProfileOptions, Named):
    pass


class GenerationOptions(LoadOptions):
    rating_kva: float | None = declare(
        "Rating of the plant that gave these values. Unset takes PVWatts' inverter, or the highest value.",
        "kVA",
        default=None,
        gt=0,
    )


class PriceOptions(LoadOptions):
    price_of: Literal["import", "export"] = declare("What the prices are for.", default="import")


class WeatherOptions(OnCalendar, Panels, Named):
    fill: bool = declare("Fill missing hours from those around them.", default=False)
    time_zone: Name | None = declare("The site's zone, such as Asia/Kolkata. Unset goes by the file.", default=None)
    sheet: Name | None = declare("Sheet to read, where several hold weather.", default=None)

    _known_zone = field_validator("time_zone")(known_zone)


class Position(Record):
    latitude: float | None = declare("Unset takes the feeder's.", "°", default=None, ge=-90, le=90)
    longitude: float | None = declare("Unset takes the feeder's. West is negative.", "°", default=None, ge=-180, le=180)
    utc_offset_hours: float | None = declare(
        "The site's standard time. Unset goes by the longitude.", "h", default=None, ge=-12, le=14
    )


class TypicalOptions(OnCalendar, Panels, Position):
    include: Literal["load_and_solar", "load", "solar"] = declare("Which profiles to make.", default="load_and_solar")


def load_draft(upload: DataUpload, options: LoadOptions) -> Draft:
    profile = _read(upload, options, "load")
    shares, peak_kw = load_shares(profile, upload.file), profile.hourly_mean.max()
    name = options.profile or _first_name(upload, SHAPES, "load")
    note = f"It is stored as '{name}', as a share of its highest hour. Each load multiplies that by its own peak."
    if upload.scenario and (loads := upload.scenario.feeder.loads.filter(profile=name)):
        total_kw = sum(loads.values_list("peak_kw", flat=True))
        note += f" Those that use it come to {formats.power(total_kw)}, and the file to {formats.power(peak_kw)}."
    if others := [other for other, use in profiles_in_use(upload.scenario).items() if use in SHAPES and other != name]:
        note += f" To replace {listed(others)} instead, give that as the profile's name."
    return _draft(upload, profile, name, shares, [note], "kW", KIND["storage"])


def generation_draft(upload: DataUpload, options: GenerationOptions) -> Draft:
    profile = _read(upload, options, "generation")
    shares, notes = output_shares(profile, upload.file, options.rating_kva)
    name = options.profile or _first_name(upload, ["generation"], "solar")
    return _draft(upload, profile, name, (shares, None), [f"It is stored as '{name}'.", *notes], "kW", KIND["solar"])


def weather_draft(upload: DataUpload, options: WeatherOptions) -> Draft:
    year = options.year or _old_year(upload)
    profile = upload.read(read_weather, options, year, options.fill, options.time_zone, options.sheet)
    name = options.profile or _first_name(upload, ["generation"], "solar")
    note = f"It is stored as '{name}', as a share of the inverter's rating."
    return _draft(upload, profile, name, (profile.hourly_mean, None), [note], "kW/kVA", KIND["solar"])


def price_draft(upload: DataUpload, options: PriceOptions) -> Draft:
    profile = _read(upload, options, "price")
    name, key = options.profile or f"{options.price_of}_price", f"{options.price_of}_per_kwh"
    draft = _draft(upload, profile, name, (profile.hourly_mean, None), [], "per kWh", SERIES[0])
    old = upload.scenario.tariff if upload.scenario else None
    if old is None:
        draft.notes.append(f"To use these prices, give '{name}' as a tariff's {options.price_of} price.")
        return draft
    tariff = old.to_case()["tariff"]
    rates = [] if key == "import_per_kwh" else [rate | {key: None} for rate in tariff["energy_rates"]]
    draft.parts["tariff"] = {"tariff": tariff | {key: name, "energy_rates": rates}}
    draft.other_sources["tariff"] = (
        f"“{old}”, with {options.price_of} prices from {upload.file}. {old.short_source}".strip()
    )
    draft.notes = [note for note in draft.notes if not note.startswith("Nothing in the scenario names")]
    draft.notes.append(f"The scenario gets a copy of “{old}” with '{name}' in place of its {options.price_of} prices.")
    draft.notes += overridden(upload.scenario, "tariff")
    return draft


def typical_draft(upload: DataUpload, options: TypicalOptions) -> Draft:
    year = options.year or _old_year(upload) or ANY_YEAR
    notes = []
    latitude, longitude = position_of(upload.scenario) or ANY_POSITION
    if options.latitude is not None and options.longitude is not None:
        latitude, longitude = options.latitude, options.longitude
    elif options.latitude is not None or options.longitude is not None:
        refuse("Half of the position is missing.", "Give both latitude and longitude.")
    elif position_of(upload.scenario) is None:
        notes.append(f"No position is known, so {latitude:g}° north, {-longitude:g}° west stands in. Enter the site's.")
    uses = profiles_in_use(upload.scenario) or {**{shape: shape for shape in SHAPES}, "solar": "generation"}
    made: dict[str, np.ndarray] = {}
    if options.include != "solar":
        made |= {name: typical_shape(use, year, latitude < 0) for name, use in uses.items() if use in SHAPES}
        notes.append(SHAPE_CREDIT)
    if options.include != "load":
        share, assumed = estimate_solar(latitude, longitude, year, options, options.utc_offset_hours)
        made |= dict.fromkeys([name for name, use in uses.items() if use == "generation"] or ["solar"], share.round(4))
        notes += assumed
    if not made:
        refuse("The scenario has no loads to make shapes for.", "Add its loads first.")
    part, joined = joined_year({name: (values, None) for name, values in made.items()}, year, upload)
    shown = dict(list(made.items())[:6])
    return Draft(
        name="Typical profiles",
        source="\n".join(["Typical shapes and estimates, not measurements.", *kept_sources(list(made), upload)]),
        parts={"profiles": part},
        notes=list(dict.fromkeys([*notes, *joined])),
        summary={"year": year, "full_load_hours": {name: float(values.sum()) for name, values in made.items()}},
        facts=[(name, f"{values.sum():,.0f} full-load hours") for name, values in shown.items()],
        charts=[
            (f"Mean days of {name}", mean_days_chart(values, year, "share of peak or rating"))
            for name, values in shown.items()
        ],
    )


def _old_year(upload: DataUpload) -> int | None:
    return upload.profiles.year if upload.profiles else None


def _first_name(upload: DataUpload, uses: list[str] | tuple[str, ...], otherwise: str) -> str:
    return next((name for name, use in profiles_in_use(upload.scenario).items() if use in uses), otherwise)


def _read(upload: DataUpload, options: ProfileOptions, kind: Literal["load", "generation", "price"]) -> Profile:
    """Metered load keeps its own calendar, and the other profiles move to it."""
    profile = upload.read(read_profile, options, kind=kind, one_year=True)
    year = _old_year(upload)
    if options.year or year in (None, profile.first_day.year) or (kind == "load" and profile.dated):
        return profile
    return upload.read(read_profile, options.model_copy(update={"year": year}), kind=kind)


def _draft(
    upload: DataUpload, profile: Profile, name: str, hours: Hours, notes: list[str], unit: str, colour: str
) -> Draft:
    year, mean = profile.first_day.year, profile.hourly_mean
    part, joined = joined_year({name: hours}, year, upload)
    facts = [("Year", str(year)), ("Interval", f"{profile.step_minutes} min")]
    if unit == "per kWh":
        facts += [
            (label, formats.quantity(value, unit)) for label, value in (("Mean", mean.mean()), ("Highest", mean.max()))
        ]
    elif unit == "kW":
        facts += [("Energy", formats.energy(mean.sum())), ("Highest hour", formats.power(mean.max()))]
        if profile.step_minutes < 60:
            facts.append((f"Highest {profile.step_minutes} min", formats.power(profile.values.max())))
    else:
        facts.append(("Yield", f"{mean.sum():,.0f} kWh/kVA"))
    figures = {"mean": mean.mean(), "highest_hour": mean.max(), "highest_interval": profile.values.max()}
    return Draft(
        name=f"{upload.scenario or 'Profiles'} with {upload.file}",
        source="\n".join([profile_origin(name, upload.file), *kept_sources([name], upload)]),
        parts={"profiles": part},
        notes=[*profile.notes, *notes, *joined],
        summary={"profile": name, "year": year, "step_minutes": profile.step_minutes, "unit": unit}
        | {key: float(value) for key, value in figures.items()},
        facts=facts,
        charts=[
            ("The year, hour by hour", year_chart(mean, year, unit, colour)),
            ("Mean days", mean_days_chart(mean, year, unit)),
        ],
    )
