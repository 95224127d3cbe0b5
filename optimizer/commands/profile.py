"""Turn meter data, PVWatts output or a weather file into hourly kW in standard time."""

import argparse
from pathlib import Path

import numpy as np

from optimizer.commands.options import add_options, read_options, show_notes
from optimizer.commands.shared import check_writable, write_output
from optimizer.files.tables import read_bytes, write_csv
from optimizer.importers.profiles import ProfileOptions, read_profile
from optimizer.importers.solar import Panels
from optimizer.importers.weather import is_weather, read_weather


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="a table, or a TMY3, EPW or NSRDB weather file")
    parser.add_argument("--out", metavar="hourly.csv", help="where to write the columns timestamp and kw")
    add_options(parser, ProfileOptions, "how to read it")
    add_options(parser, Panels, "for weather, which gives the kW of each kVA of inverter")


def run(args: argparse.Namespace) -> int:
    check_writable(args.out)
    options, panels = read_options(args, ProfileOptions), read_options(args, Panels)
    data, name = read_bytes(args.file), args.file.name
    if not options.column and is_weather(data, name):
        profile = read_weather(data, name, panels, options.year, options.fill)
    else:
        profile = read_profile(data, name, options)
    kw = profile.hourly_mean.round(12) + 0.0
    hours = np.datetime_as_string(np.datetime64(profile.first_day, "h") + np.arange(len(kw)), "m")
    stamps = [stamp.replace("T", " ") for stamp in hours.tolist()]
    if args.out:
        write_output(args.out, write_csv([("timestamp", "kw"), *zip(stamps, kw.tolist(), strict=True)]))
    show_notes(profile.notes)
    print(f"{len(kw):,} hours from {stamps[0]} to {stamps[-1]}: {kw.sum():,.6g} kWh.")
    print(f"Highest hour: {kw.max():,.6g} kW at {stamps[kw.argmax()]}.")
    if profile.step_minutes < 60:
        print(f"Highest {profile.step_minutes} minutes: {profile.values.max():,.6g} kW.")
    return 0
