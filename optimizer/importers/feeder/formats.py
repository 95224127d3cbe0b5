"""The feeder formats that can be read, and which of them some files are in."""

from collections.abc import Callable
from typing import NamedTuple

from optimizer.case.folder import SETTINGS_FILE
from optimizer.importers.circuit.description import Circuit
from optimizer.importers.feeder_files import FeederFiles
from optimizer.importers.feeder_options import ImportOptions
from optimizer.importers.readers.opendss import reader as opendss
from optimizer.importers.readers.tables import reader as tables
from optimizer.problems import refuse


class FeederFormat(NamedTuple):
    title: str  # as in "Give ..."
    recognises: Callable[[FeederFiles], bool]
    read: Callable[[FeederFiles, ImportOptions], Circuit]


# The first that recognises the files reads them. Tables take any text file or workbook, so they come last.
FORMATS = {
    "opendss": FeederFormat("an OpenDSS script", opendss.recognises, opendss.read),
    "tables": FeederFormat("a workbook, CSV tables", tables.recognises, tables.read),
}


def format_of(files: FeederFiles) -> str:
    """A key of `FORMATS`, or "case" for a finished case."""
    if any(place.name.casefold() == SETTINGS_FILE for place in files.places):
        return "case"
    for name, feeder_format in FORMATS.items():
        if feeder_format.recognises(files):
            return name
    if files.endings != {".json"} or len(files.places) > 1:
        remedy = f"Give {', '.join(each.title for each in FORMATS.values())} or a case, or a zip file of their folder."
        refuse("There is no feeder here that can be read.", remedy, file=files.name)
    return "case"
