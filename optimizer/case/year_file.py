"""A case's year.csv: a timestamp and one column for each profile."""

import dataclasses
import re

import numpy as np

from optimizer.case.days import Year
from optimizer.case.prices import hour_stamps, hours_in
from optimizer.case.rows import holds_remarks
from optimizer.files.series.columns import find_times
from optimizer.files.series.grid import place_rows
from optimizer.files.series.options import SeriesOptions
from optimizer.files.series.values import hourly, main_year, read_values
from optimizer.files.tables import read_table, write_csv
from optimizer.problems import InputError, Problem

PEAK_SUFFIX = " (peak)"

_OPTION = re.compile(r",? or choose to [^.]*\(--[a-z-]+\)| If [^.]*\(--[a-z-]+\)\.|,? or name [^.]*\(--[a-z-]+\)")


def read_year(data: bytes, name: str = "year.csv") -> Year:
    """One calendar year at any usual interval, in standard or local time. Nothing is filled in or moved."""
    try:
        return _read(data, name)
    except InputError as error:
        # A case folder has no options to offer.
        raise InputError(
            dataclasses.replace(problem, remedy=_OPTION.sub("", problem.remedy)) for problem in error.problems
        ) from None


def year_csv(year: Year) -> str:
    columns = year.profiles | {name + PEAK_SUFFIX: values for name, values in year.peaks.items()}
    stamps = [stamp.replace("T", " ") for stamp in np.datetime_as_string(hour_stamps(year.year), "m").tolist()]
    return write_csv([("timestamp", *columns), *zip(stamps, *columns.values(), strict=True)]).decode()


def _read(data: bytes, name: str) -> Year:
    options = SeriesOptions()
    timed = find_times(read_table(data, name, ["timestamp"]), options)
    table = timed.table
    if timed.moments is None or not timed.moments.dated or table.header_row is None:
        remedy = "Begin with a header of timestamp and the profiles' names, and stamp rows like 2025-01-31 16:00."
        table.refuse("The file needs a header, and timestamps with a year.", remedy, table.header_row)
    grid = place_rows(timed, options)
    year = main_year(grid)
    minutes = len(grid.row_at) * grid.step_minutes
    if grid.first_day.isoformat() != f"{year}-01-01" or minutes != 60 * hours_in(year):
        message = f"The rows run from {grid.time(0)} to {grid.time(len(grid.row_at))}, which is not one calendar year."
        remedy = "Keep 1 January to 31 December. The profile command moves a series onto one year."
        table.refuse(message, remedy, table.rows[-1].number)

    profiles, peaks = {}, {}
    problems: list[Problem] = []
    for column, title in enumerate(table.header):
        if column in timed.columns or holds_remarks(table, column) or not any(row.cell(column) for row in table.rows):
            continue
        if not 0 < len(title) <= 200 or table.header.index(title) < column:
            message = f"Column {column + 1} has no name of its own."
            problems.append(Problem(message, "Give each profile one short name.", table.file, table.header_row, title))
            continue
        try:
            values = read_values(table, column, grid, options)[0]
        except InputError as error:
            problems += [problem for problem in error.problems if not _is_known(problem, problems)]
            continue
        mean, highest = hourly(values, grid.step_minutes)
        if title.endswith(PEAK_SUFFIX) and title.removesuffix(PEAK_SUFFIX) in table.header:
            peaks[title.removesuffix(PEAK_SUFFIX)] = highest.tolist()
        else:
            profiles[title] = mean.tolist()
            if grid.step_minutes < 60:
                peaks.setdefault(title, highest.tolist())
    if problems:
        raise InputError(problems)
    if not profiles:
        table.refuse("There are no profiles.", "Add a column for each.", table.header_row)
    return Year.model_validate({"year": year, "profiles": profiles, "peaks": peaks})


def _is_known(problem: Problem, problems: list[Problem]) -> bool:
    """A missing row is one problem, however many columns it has."""
    return any((known.row, known.message) == (problem.row, problem.message) for known in problems)
