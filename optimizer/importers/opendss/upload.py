"""The only files that a script can reach: those of its upload."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from optimizer.case.archive import MAX_MEMBERS
from optimizer.files.tables import decode_text, read_bytes
from optimizer.problems import InputError, listed, refuse

Place = PurePosixPath  # relative to the top of the upload

_DEFINES_CIRCUIT = re.compile(r"""^\s*new\s+(object\s*=\s*)?["'(\[]?circuit\.""", re.IGNORECASE | re.MULTILINE)
_INCLUDES = re.compile(r"""^\s*redirect\s+["'(\[]?([^"')\]!\n]+)""", re.IGNORECASE | re.MULTILINE)


@dataclass(frozen=True)
class Upload:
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


def master_scripts(upload: Upload) -> list[str]:
    """The scripts that define a whole circuit, themselves or through a script that they take in."""
    texts = {}
    for place in upload.walk():
        try:
            if place.suffix.casefold() in (".dss", ".txt"):
                texts[place] = upload.text(place)
        except InputError:
            continue  # it is reported if a script asks for it
    masters = [place for place, text in texts.items() if _DEFINES_CIRCUIT.search(text)]
    for place, text in texts.items():
        included = {Place(name.replace("\\", "/").strip()).name.casefold() for name in _INCLUDES.findall(text)}
        parts = [master for master in masters if master.name.casefold() in included]
        if parts and place not in masters:
            masters = [master for master in masters if master not in parts or _rank(master)[0] < 2] + [place]
    return [str(place) for place in sorted(masters, key=_rank)]


def _rank(place: Place) -> tuple[int, int]:
    stem = place.stem.casefold()
    return 0 if stem == "master" else 1 if "master" in stem else 2, len(place.parts)


def choose_master(masters: list[str], file: str) -> str:
    """The script that is plainly the main one."""
    if not masters:
        refuse("No script here has a New Circuit command.", "Include the master script.", file=file)
    if len(masters) > 1 and _rank(Place(masters[0])) == _rank(Place(masters[1])):
        refuse(
            f"Several scripts define a circuit: {listed(masters)}.", "Name one as master.", file=file, field="master"
        )
    return masters[0]
