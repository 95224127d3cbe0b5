"""Turn meter data, PVWatts output or a weather file into hourly kW in standard time."""

import argparse
from pathlib import Path
from typing import get_args

import numpy as np

from optimizer.commands.options import add_options, read_options, show_notes
from optimizer.commands.shared import check_writable, write_output
from optimizer.files.tables import read_bytes, write_csv
from optimizer.importers.meter.options import SeriesKind
from optimizer.importers.profiles import ProfileOptions, read_profile
from optimizer.importers.solar import Panels
from optimizer.importers.weather import is_weather, read_weather


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="a table, Green Button XML, or a weather file")
    parser.add_argument("--out", metavar="hourly.csv", help="where to write the columns timestamp and kw")
    parser.add_argument(
        "--kind", choices=get_args(SeriesKind), help="what the values are (default: load, or prices by their header)"
    )
    add_options(parser, ProfileOptions, "how to read it")
    add_options(parser, Panels, "for weather, which gives the kW of each kVA of inverter")


def run(args: argparse.Namespace) -> int:
    check_writable(args.out)
    options, panels = read_options(args, ProfileOptions), read_options(args, Panels)
    data, name = read_bytes(args.file), args.file.name
    if not options.column and is_weather(data, name):
        profile = read_weather(data, name, panels, options.year, options.fill, options.time_zone, options.sheet)
        idle = options.model_dump(exclude_defaults=True, exclude={"year", "fill", "time_zone", "sheet"})
    else:
        profile = read_profile(data, name, options, kind=args.kind)
        idle = panels.model_dump(exclude_defaults=True)
    column, unit, factor = ("price_per_mwh", "per MWh", 1000) if profile.is_price else ("kw", "kW", 1)
    values = (factor * profile.hourly_mean).round(12) + 0.0
    hours = np.datetime_as_string(np.datetime64(profile.first_day, "h") + np.arange(len(values)), "m")
    stamps = [stamp.replace("T", " ") for stamp in hours.tolist()]
    if args.out:
        write_output(args.out, write_csv([("timestamp", column), *zip(stamps, values.tolist(), strict=True)]))
    show_notes([*profile.notes, *(f"--{key.replace('_', '-')} does not apply to this kind of file." for key in idle)])
    whole = f"a mean of {values.mean():,.6g} {unit}" if profile.is_price else f"{_plain(values.sum())} kWh"
    print(f"{len(values):,} hours from {stamps[0]} to {stamps[-1]}: {whole}.")
    print(f"Highest hour: {_plain(values.max())} {unit} at {stamps[values.argmax()]}.")
    if profile.step_minutes < 60:
        print(f"Highest {profile.step_minutes} minutes: {_plain(factor * profile.values.max())} {unit}.")
    return 0


def _plain(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 1e5 else f"{number:,.6g}"
