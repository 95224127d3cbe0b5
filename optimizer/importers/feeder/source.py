"""The files that a feeder comes in, and which kind they are."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Literal, Self

from optimizer.case.archive import is_zipped_folder, unzip
from optimizer.case.folder import SETTINGS_FILE
from optimizer.files.tables import Sheet, read_bytes, read_sheets
from optimizer.importers.opendss.upload import Place, Upload, master_scripts
from optimizer.problems import InputError, Problem, refuse

_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")
_MOST_TABLE_FILES = 30


@dataclass(frozen=True)
class FeederFiles:
    name: str  # of the file or folder that the planner gave
    upload: Upload
    only: Place | None = None  # the file that was given, where it was no folder

    @classmethod
    def from_bytes(cls, data: bytes, name: str) -> Self:
        name = PurePosixPath(name.replace("\\", "/")).name or "upload"
        if is_zipped_folder(data):
            return cls(name, Upload(unzip(data, name)))
        return cls(name, Upload({name: data}), Place(name))

    @classmethod
    def from_path(cls, path: Path) -> Self:
        """A script on disk can reach its own folder and what lies below it."""
        if path.is_dir() or path.name.casefold() == SETTINGS_FILE:
            folder = path.resolve() if path.is_dir() else path.resolve().parent
            return cls(folder.name, Upload(folder=folder))
        data = read_bytes(path)
        if is_zipped_folder(data):
            return cls.from_bytes(data, path.name)
        return cls(path.name, Upload(folder=path.absolute().parent), Place(path.name))

    @cached_property
    def places(self) -> list[Place]:
        return [self.only] if self.only else list(self.upload.walk())

    @cached_property
    def masters(self) -> list[str]:
        """The OpenDSS scripts that could be the main one, the likeliest first."""
        if self.only is None:
            return master_scripts(self.upload)
        alone = Upload({str(self.only): self.upload.read(self.only)})
        return [str(self.only)] if self.only.suffix.casefold() == ".dss" else master_scripts(alone)

    @cached_property
    def kind(self) -> Literal["case", "opendss", "tables"]:
        endings = {place.suffix.casefold() for place in self.places}
        if any(place.name.casefold() == SETTINGS_FILE for place in self.places):
            return "case"
        if self.masters or ".dss" in endings:
            return "opendss"
        if endings & set(_TABLE_ENDINGS):
            return "tables"
        if endings == {".json"} and len(self.places) == 1:
            return "case"
        remedy = "Give an OpenDSS script, a workbook, CSV tables or a case, or a zip file of their folder."
        raise InputError([Problem("There is no feeder here that can be read.", remedy, self.name)])

    @cached_property
    def sheets(self) -> list[Sheet]:
        places = [place for place in self.places if place.suffix.casefold() in _TABLE_ENDINGS]
        if len(places) > _MOST_TABLE_FILES:
            refuse(f"There are more than {_MOST_TABLE_FILES} tables.", "Give only the feeder's own.", file=self.name)
        contents = {place.name: self.upload.read(place) for place in places if not place.name.startswith((".", "~$"))}
        if len(contents) < len({place for place in places if place.name in contents}):
            refuse("Several folders hold tables of the same name.", "Give one feeder's tables.", file=self.name)
        filled = {name: data for name, data in contents.items() if data.strip()} or contents
        return [sheet for name, data in filled.items() for sheet in read_sheets(data, name)]
