"""Bill a year of load under a tariff."""

import argparse
import calendar
from pathlib import Path

from optimizer.case.billing import Bill, Charges, bill_meter
from optimizer.commands.options import add_options, read_options, show_notes
from optimizer.commands.shared import check_writable, write_output
from optimizer.files.tables import read_bytes
from optimizer.importers.profiles import ProfileOptions, read_profile
from optimizer.importers.urdb import RateOptions, read_tariff
from optimizer.problems import refuse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tariff", metavar="TARIFF.json", type=Path, help="an OpenEI URDB record, or a case's tariff")
    parser.add_argument("load", metavar="LOAD", type=Path, help="meter data, in any form that profile reads")
    parser.add_argument("--out", metavar="bill.json", help="where to write the bill")
    parser.add_argument(
        "--clock-time", action="store_true", help="let the tariff's periods follow the daylight saving of --time-zone"
    )
    add_options(parser, RateOptions, "how to read the tariff")
    add_options(parser, ProfileOptions, "how to read the load")


def run(args: argparse.Namespace) -> int:
    check_writable(args.out)
    options = read_options(args, ProfileOptions)
    choice = read_options(args, RateOptions)
    imported = read_tariff(read_bytes(args.tariff), args.tariff.name, choice.rate, choice.exports)
    tariff = imported.tariff
    if isinstance(tariff.import_per_kwh, str) or isinstance(tariff.export_per_kwh, str):
        remedy = "Design its case: the whole-year check bills it."
        refuse("A price names a profile, which only a case can hold.", remedy, file=args.tariff.name)
    if args.clock_time:
        if not options.time_zone:
            refuse("The clock's zone is not known.", "Give --time-zone too.", field="--clock-time")
        tariff = tariff.model_copy(update={"time_zone": options.time_zone})
    load = read_profile(read_bytes(args.load), args.load.name, options, one_year=True)
    bill = bill_meter(tariff, load.first_day.year, load.values)
    clock = ["The tariff's periods are in standard time (see --clock-time)."] * bool(
        tariff.periods and not tariff.time_zone
    )
    bill.notes = [*load.notes, *imported.notes, *clock, *bill.notes]
    if args.out:
        write_output(args.out, bill.model_dump_json(indent=2) + "\n")
    show_notes(bill.notes)
    print(f"{imported.name}\n{_table(bill)}")
    return 0


def _table(bill: Bill) -> str:
    keys = ["import_kwh", "peak_kw", "energy", "demand", "fixed"]
    keys += [key for key in ("minimum", "export_credit") if getattr(bill, key)] + ["total"]

    def line(label: str, charges: Charges) -> str:
        return f"{label:<5}" + "".join(f"{getattr(charges, key):>15,.2f}" for key in keys)

    months = [line(calendar.month_abbr[month.month], month) for month in bill.months]
    return "\n".join([" " * 5 + "".join(f"{key:>15}" for key in keys), *months, line(str(bill.year), bill)])
