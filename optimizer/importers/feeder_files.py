"""The files that a feeder comes in. A reader, and any script that it runs, can reach no others."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Self

from optimizer.case.archive import MAX_MEMBERS, is_zipped_folder, unzip
from optimizer.case.folder import SETTINGS_FILE
from optimizer.files.tables import Sheet, decode_text, read_bytes, read_sheets
from optimizer.problems import refuse

Place = PurePosixPath  # relative to the top of the upload

TABLE_ENDINGS = {".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls"}
_MOST_TABLE_FILES = 30


@dataclass(frozen=True)
class FileTree:
    """Files in memory by their path, or a folder on disk with everything below it."""

    files: dict[str, bytes] = field(default_factory=dict)
    folder: Path | None = None

    def entries(self, place: Place) -> list[str]:
        if self.folder is None:
            paths = map(Place, self.files)
            depth = len(place.parts)
            return sorted({path.parts[depth] for path in paths if place in path.parents})
        try:
            entries = sorted((self.folder / place).iterdir())
            return [entry.name for entry in entries if entry.resolve().is_relative_to(self.folder.resolve())]
        except (OSError, RuntimeError):
            return []

    def is_file(self, place: Place) -> bool:
        return (self.folder / place).is_file() if self.folder else str(place) in self.files

    def read(self, place: Place) -> bytes:
        return read_bytes(self.folder / place, str(place)) if self.folder else self.files[str(place)]

    def text(self, place: Place) -> str:
        return decode_text(self.read(place), str(place))

    def find(self, name: str, start: Place, folder: bool = False) -> Place | None:
        """A file named as on Windows, in any letter case. A path from the author's own disk is matched by its end."""
        parts = [part for part in re.split(r"[\\/]+", name.strip()) if part not in ("", ".")]
        for skipped in range(len(parts)):
            for origin in (start, Place()):
                place = self._follow(origin, parts[skipped:])
                if place is not None and self.is_file(place) != folder:
                    return place
        return None

    def _follow(self, place: Place, parts: list[str]) -> Place | None:
        for part in parts:
            if part == ".." and place.parts:
                place = place.parent
                continue
            matches = [entry for entry in self.entries(place) if _folded(entry) == _folded(part)]
            if not matches:
                return None
            place /= part if part in matches else matches[0]
        return place

    def walk(self) -> Iterator[Place]:
        """Every file, the shallowest first."""
        places = [Place()]
        for place in places:
            if len(places) > MAX_MEMBERS:
                refuse(f"The folder holds more than {MAX_MEMBERS:,} files.", "Name the master script itself.")
            if self.is_file(place):
                yield place
            elif self.folder is not None:
                places += [place / entry for entry in self.entries(place)]
            elif place == Place():
                places += sorted(map(Place, self.files), key=lambda path: (len(path.parts), path))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()  # macOS keeps accents apart from their letters


@dataclass(frozen=True)
class FeederFiles:
    name: str  # of the file or folder that the planner gave
    upload: FileTree
    only: Place | None = None  # the file that was given, where it was no folder

    @classmethod
    def from_bytes(cls, data: bytes, name: str) -> Self:
        name = PurePosixPath(name.replace("\\", "/")).name or "upload"
        if is_zipped_folder(data):
            return cls(name, FileTree(unzip(data, name)))
        return cls(name, FileTree({name: data}), Place(name))

    @classmethod
    def from_path(cls, path: Path) -> Self:
        """A script on disk can reach its own folder and what lies below it."""
        if path.is_dir() or path.name.casefold() == SETTINGS_FILE:
            folder = path.resolve() if path.is_dir() else path.resolve().parent
            return cls(folder.name, FileTree(folder=folder))
        data = read_bytes(path)
        if is_zipped_folder(data):
            return cls.from_bytes(data, path.name)
        return cls(path.name, FileTree(folder=path.absolute().parent), Place(path.name))

    @cached_property
    def places(self) -> list[Place]:
        return [self.only] if self.only else list(self.upload.walk())

    @property
    def endings(self) -> set[str]:
        return {place.suffix.casefold() for place in self.places}

    @cached_property
    def sheets(self) -> list[Sheet]:
        places = [place for place in self.places if place.suffix.casefold() in TABLE_ENDINGS]
        if len(places) > _MOST_TABLE_FILES:
            refuse(f"There are more than {_MOST_TABLE_FILES} tables.", "Give only the feeder's own.", file=self.name)
        contents = {place.name: self.upload.read(place) for place in places if not place.name.startswith((".", "~$"))}
        if len(contents) < len({place for place in places if place.name in contents}):
            refuse("Several folders hold tables of the same name.", "Give one feeder's tables.", file=self.name)
        filled = {name: data for name, data in contents.items() if data.strip()} or contents
        return [sheet for name, data in filled.items() for sheet in read_sheets(data, name)]
