"""Which of a feeder's scripts is the one to start from."""

import re

from optimizer.importers.feeder_files import FeederFiles, FileTree, Place
from optimizer.problems import InputError, listed, refuse

_DEFINES_CIRCUIT = re.compile(r"""^\s*new\s+(object\s*=\s*)?["'(\[]?circuit\.""", re.IGNORECASE | re.MULTILINE)
_INCLUDES = re.compile(r"""^\s*redirect\s+["'(\[]?([^"')\]!\n]+)""", re.IGNORECASE | re.MULTILINE)


def masters_among(files: FeederFiles) -> list[str]:
    """The scripts that could be the main one, the likeliest first."""
    if files.only is None:
        return master_scripts(files.upload)
    alone = FileTree({str(files.only): files.upload.read(files.only)})
    return [str(files.only)] if files.endings == {".dss"} else master_scripts(alone)


def master_scripts(upload: FileTree) -> list[str]:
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
        message = f"Several scripts define a circuit: {listed(masters)}."
        refuse(message, "Name one as master.", file=file, field="master")
    return masters[0]
