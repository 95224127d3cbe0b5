"""Load shapes. They are read here, since the engine would open their files itself."""

import re
from dataclasses import dataclass, field

import numpy as np

from optimizer.files.tables.numbers import parse_number
from optimizer.importers.readers.opendss.script import Script, ScriptCommand
from optimizer.importers.readers.opendss.tokens import Parameter, parameters
from optimizer.problems import InputError

_HOURS_PER_UNIT = {"interval": 1.0, "minterval": 1 / 60, "sinterval": 1 / 3600}
_BINARY = {"sngfile": "<f4", "dblfile": "<f8"}


@dataclass
class LoadShape:
    """What the script says of a shape. Its values are only read once they are needed."""

    settings: dict[str, tuple[Parameter, ScriptCommand]] = field(default_factory=dict)

    def _text(self, key: str) -> str:
        return self.settings[key][0].value.lower() if key in self.settings else ""

    @property
    def is_actual(self) -> bool:
        """Whether it holds kW, so that its highest value becomes the kW of each load that uses it."""
        return self._text("useactual").startswith(("y", "t"))

    def values(self, script: Script, reactive: bool = False) -> np.ndarray | None:
        keys = ("qmult",) if reactive else ("mult", "pmult", "csvfile", "pqcsvfile", *_BINARY)
        key = next((key for key in reversed(self.settings) if key in keys), None)
        if key is None:
            return None
        parameter, command = self.settings[key]
        if key.endswith("mult") and "=" not in parameter.value:
            values = _numbers(parameter.value.replace(",", " ").split())
        else:
            values = _read_file(parameters(parameter.value) if key.endswith("mult") else [parameter], command, script)
        points = parse_number(self._text("npts"))
        return values[: int(points) if points and points > 0 else None] if values is not None and len(values) else None

    def hourly(self, script: Script) -> list[float] | None:
        """A day or a year of multipliers, or None if the shape is neither."""
        values = self.values(script)
        if values is None or not np.isfinite(values).all() or values.min() < 0 or not values.any():
            return None
        key = next((key for key in reversed(self.settings) if key in _HOURS_PER_UNIT), None)
        step_hours = (parse_number(self._text(key)) or 0) * _HOURS_PER_UNIT[key] if key else 1.0
        if self.is_actual or self._text("action").startswith("n"):
            values = values / (parse_number(self._text("pbase")) or values.max())
        for hours in (24, 8760, 8784):
            if len(values) % hours == 0 and abs(len(values) * step_hours / hours - 1) < 0.005:
                return values.reshape(hours, -1).mean(axis=1).round(6).tolist()
        return None

    def name_missing_files(self, script: Script) -> None:
        for key, (parameter, command) in self.settings.items():
            inner = parameters(parameter.value)[:1] if "=" in parameter.value else []
            for file in [parameter] if key.endswith("file") else inner:
                if script.upload.find(file.value, command.folder) is None:
                    sentence = "Load shape files are missing: {}. Their loads are kept, with a typical shape."
                    script.remarks.add(sentence, f"{file.value} ({command.place}, row {command.row})")


def _read_file(given: list[Parameter], command: ScriptCommand, script: Script) -> np.ndarray | None:
    place = script.upload.find(given[0].value, command.folder) if given else None
    if place is None:
        return None
    options = {option.name[:1]: option.value.lower() for option in given[1:]}
    column = max(1, int(parse_number(options.get("c", "1")) or 1)) - 1
    try:
        for kind, layout in _BINARY.items():
            if given[0].name and kind.startswith(given[0].name):
                data = script.upload.read(place)
                return np.frombuffer(data, layout, len(data) // np.dtype(layout).itemsize).astype(float)
        rows = [re.split(r"[,\s]+", line.strip()) for line in script.upload.text(place).split("\n") if line.strip()]
    except InputError:
        return None
    has_header = options.get("h", "").startswith(("y", "t"))
    return _numbers(["".join(row[column : column + 1]) for row in rows[has_header:]])


def _numbers(cells: list[str]) -> np.ndarray | None:
    try:
        return np.array(cells, dtype=float)
    except ValueError:
        return None
