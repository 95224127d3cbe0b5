"""A script as one run of commands. Whatever names a file is carried out here, so that the engine opens none."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NoReturn

from optimizer.files.tables.numbers import parse_number
from optimizer.importers.feeder_files import FileTree, Place
from optimizer.importers.readers.opendss.tokens import Parameter, expand, statements
from optimizer.importers.remarks import Remarks
from optimizer.problems import InputError, Problem, refuse

MAX_COMMANDS = 500_000
MAX_NESTING = 30

_LOOKS_LIKE_COORDINATES = re.compile(r"coord|busxy|bus_xy", re.IGNORECASE)


@dataclass(frozen=True)
class ScriptCommand:
    verb: str
    parameters: list[Parameter]
    place: Place
    row: int
    folder: Place  # where the files that it names are looked for

    def problem(self, message: str, remedy: str) -> Problem:
        return Problem(message, remedy, str(self.place), self.row)

    def refuse(self, message: str, remedy: str) -> NoReturn:
        refuse(message, remedy, file=str(self.place), row=self.row)


@dataclass
class Script:
    upload: FileTree
    verbs: list[str]  # the engine's, in the order in which it matches abbreviations
    problems: list[Problem] = field(default_factory=list)
    missing_files: list[Problem] = field(default_factory=list)
    remarks: Remarks = field(default_factory=Remarks)
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)
    geographic: bool = False
    _variables: dict[str, Parameter] = field(default_factory=dict)
    _folder: Place = Place()
    _count: int = 0

    def commands(self, place: Place, within: tuple[Place, ...] = ()) -> Iterator[ScriptCommand]:
        self._folder = place.parent
        for row, (first, *rest) in statements(self.upload.text(place)):
            self._count += 1
            if self._count > MAX_COMMANDS:
                refuse(f"The script runs more than {MAX_COMMANDS:,} commands.", "Import one feeder.", file=str(place))
            verb = "assign" if first.name else expand(first.value.lower(), self.verbs) or first.value
            given = [self._substituted(parameter) for parameter in ([first, *rest] if first.name else rest)]
            command = ScriptCommand(verb, given, place, row, self._folder)
            if verb in ("redirect", "compile"):
                yield from self._include(command, (*within, place))
            elif verb == "quit":
                return
            elif not self._carry_out(command):
                yield command

    def _substituted(self, parameter: Parameter) -> Parameter:
        variable, dot, nodes = parameter.value.partition(".")
        known = self._variables.get(variable.lower())
        return Parameter(parameter.name, known.value + dot + nodes, known.quote) if known else parameter

    def _include(self, command: ScriptCommand, within: tuple[Place, ...]) -> Iterator[ScriptCommand]:
        name = command.parameters[0].value if command.parameters else ""
        place = self.upload.find(name, self._folder) or self.upload.find(f"{name}.dss", self._folder)
        if place is None:
            remedy = "Zip a folder that holds the master script and every file that it needs, and import that."
            self.missing_files.append(command.problem(f"'{name}' is not among the feeder's files.", remedy))
        elif place in within or len(within) > MAX_NESTING:
            command.refuse(f"'{name}' ends up taking in itself.", "Remove this command.")
        else:
            yield from self.commands(place, within)
            self._folder = place.parent if command.verb == "compile" else command.folder

    def _carry_out(self, command: ScriptCommand) -> bool:
        values = [parameter.value for parameter in command.parameters]
        folders = [item.value for item in command.parameters if len(item.name) > 3 and "datapath".startswith(item.name)]
        if command.verb == "cd" or command.verb == "set":
            for name in values if command.verb == "cd" else folders:
                self._folder = self.upload.find(name, self._folder, folder=True) or self._folder
            return command.verb == "cd"
        if command.verb == "var":
            self._variables.update({item.name: item for item in command.parameters if item.name.startswith("@")})
        elif command.verb == "setbusxy":
            named = {item.name[:1] or key: item.value for key, item in zip("bxy", command.parameters, strict=False)}
            self._place_bus([named.get(key, "") for key in "bxy"], swap=False)
        elif command.verb in ("buscoords", "latlongcoords"):
            place = self.upload.find(values[0], self._folder) if values else None
            if place is None:
                self.remarks.add("Bus coordinates are missing, because the upload lacks {}.", "".join(values[:1]))
            else:
                self._read_positions(place, swap=command.verb == "latlongcoords")
        else:
            return False
        return True

    def _read_positions(self, place: Place, swap: bool) -> None:
        self.geographic |= swap
        for _, row in statements(self.upload.text(place)):
            self._place_bus([parameter.value for parameter in row], swap)

    def _place_bus(self, cells: list[str], swap: bool) -> None:
        x, y = (parse_number(cell) for cell in [*cells, "", ""][1:3])
        if x is not None and y is not None:
            self.positions[cells[0].lower()] = (y, x) if swap else (x, y)

    def look_for_positions(self, folder: Place, buses: set[str]) -> None:
        """Many masters leave the coordinates beside them for a run script to load."""
        for name in filter(_LOOKS_LIKE_COORDINATES.search, self.upload.entries(folder)):
            if self.positions or not self.upload.is_file(folder / name):
                continue
            try:
                self._read_positions(folder / name, swap=False)
            except InputError:
                continue
            if len(buses & set(self.positions)) > len(self.positions) / 2:
                self.remarks.add("Bus coordinates are from {}, which the script itself does not load.", name)
            else:
                self.positions.clear()
