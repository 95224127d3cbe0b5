"""The gate to the engine. No line of a script passes as written: each is rebuilt from vetted names and values."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from dss import DSSException

from optimizer.importers.readers.opendss.script import Script, ScriptCommand
from optimizer.importers.readers.opendss.shapes import LoadShape
from optimizer.importers.readers.opendss.tokens import Parameter, expand
from optimizer.problems import InputError, did_you_mean

_CONTROLS = ("regcontrol", "capcontrol", "fuse", "recloser", "relay", "swtcontrol")
CLASSES = {
    *("wiredata", "cndata", "tsdata", "linespacing", "linegeometry", "linecode", "xfmrcode", "loadshape"),
    *("vsource", "line", "reactor", "transformer", "autotrans", "capacitor"),
    *("load", "generator", "pvsystem", "storage"),
    *_CONTROLS,
}
OPTIONS = ("defaultbasefrequency", "voltagebases", "loadmult", "earthmodel", "allocationfactors", "cfactors")

# Properties that load native code or write a file, and those that name a curve which is never defined here.
_UNSAFE = {"usermodel", "userdata", "shaftmodel", "shaftdata", "dynadll", "dynadata", "debugtrace", "eventlog"}
_UNUSED = re.compile(
    r".*curve.*|t?(duty|yearly|daily)|growth|spectrum|dyn.*|controlsignal|(phase|ground)(fast|delayed)"
)
# Classes and commands that only observe, so that skipping them needs no word.
_PASSIVE_CLASSES = {"monitor", "energymeter", "sensor", "tcc_curve", "xycurve", "spectrum", "tshape", "priceshape"}
_PASSIVE_VERBS = re.compile("solve|calcvoltagebases|buildy|makebuslist|reprocessbuses|setkvbase|reset|sample|uuids")
_OUTPUT_VERBS = re.compile(r"show|plot|export.*|summary|visualize|dump|save|(add|clear)busmarkers?|closedi|\?")
_NEWER_CLASSES = ("windgen",)  # in EPRI's OpenDSS, but not in this engine
# What an element takes over from the one that it names, and which of those settings we follow.
_TEMPLATES = {
    **{name: name for name in ("linecode", "xfmrcode")},
    **{"geometry": "linegeometry", "wire": "wiredata", "wires": "wiredata"},
    **{"cncable": "cndata", "cncables": "cndata", "tscable": "tsdata", "tscables": "tsdata"},
}
_FOLLOWED = {"normamps", "kva", "kvas", "normhkva", "faultrate", "pctperm", "repair"}
_MOST_PROBLEMS = 50


@dataclass
class Gate:
    engine: Any
    script: Script
    settings: dict[str, set[str]] = field(default_factory=dict)  # which of _FOLLOWED the script set, by element
    shapes: dict[str, LoadShape] = field(default_factory=dict)
    spellings: dict[str, str] = field(default_factory=dict)
    has_circuit: bool = False
    _active: str = ""
    _allows_duplicates: bool = False
    _controls: dict[str, tuple[ScriptCommand, str]] = field(default_factory=dict)
    _properties: dict[str, list[str]] = field(default_factory=dict)

    def run(self, command: ScriptCommand) -> None:
        if self.script.missing_files:
            return  # what follows would fail for the lack of that file, and hide the cause
        try:
            self._run(command)
        except InputError as error:
            self.script.problems += error.problems
        # Without its circuit, the rest of a script fails line after line.
        if len(self.script.problems) >= (_MOST_PROBLEMS if self.has_circuit else 1):
            raise InputError(self.script.problems)

    def finish(self) -> None:
        """Add the controls, now that all their settings are known, and raise every problem met."""
        if self.script.missing_files:
            raise InputError([*self.script.problems, *self.script.missing_files][:_MOST_PROBLEMS])
        for key, (command, words) in self._controls.items():
            try:
                self._send(command, f'new "{key}" {words}')
            except InputError as error:
                self.script.problems += error.problems
        if self.script.problems:
            raise InputError(self.script.problems[:_MOST_PROBLEMS])

    def _run(self, command: ScriptCommand) -> None:
        verb, given = command.verb, command.parameters
        if verb in ("new", "edit", "batchedit", "select", "open", "close", "enable", "disable"):
            if not given:
                command.refuse(f"{verb.title()} names no element.", "Add one, such as Line.L1.")
            self._on_element(command, verb, given[0].value, given[1:])
        elif verb in ("more", "m", "~"):
            self._on_element(command, "more", self._active, given)
        elif verb == "assign":
            element, _, name = given[0].name.rpartition(".")
            first = given[0]._replace(name=name)
            self._on_element(command, "edit" if element else "more", element or self._active, [first, *given[1:]])
        elif verb == "set":
            for option in given:
                if len(option.name) > 5 and "allowduplicates".startswith(option.name):
                    self._allows_duplicates = option.value.lower().startswith(("y", "t"))
                name = (len(option.name) > 4 and expand(option.name, list(OPTIONS))) or ""
                if name and (self.has_circuit or name == "defaultbasefrequency"):
                    self._send(command, f"set {name}={self._checked(command, option)}")
        elif verb in ("clear", "clearall"):
            self._send(command, "clear")
            self.settings, self.shapes, self._controls, self.has_circuit, self._active = {}, {}, {}, False, ""
        elif verb not in self.script.verbs:
            remedy = did_you_mean(verb, self.script.verbs) or "Correct it, or make it a comment with !."
            command.refuse(f"'{verb[:40]}' is not an OpenDSS command.", remedy)
        elif _OUTPUT_VERBS.fullmatch(verb):
            self.script.remarks.add("Commands that only show or write results were skipped: {}.", verb.title())
        elif not _PASSIVE_VERBS.fullmatch(verb):
            self.script.remarks.add(
                "These commands were not run, so any change they make is left out: {}.", verb.title()
            )

    def _on_element(self, command: ScriptCommand, verb: str, element: str, given: list[Parameter]) -> None:
        kind, dot, name = element.partition(".")
        kind, name = (kind.lower(), name) if dot else (self._active.partition(".")[0], element)
        kind, name, circuit = ("vsource", "source", name) if kind == "circuit" else (kind, name, "")
        if verb == "new" and self._allows_duplicates and f"{kind}.{name.lower()}" in self.settings and not circuit:
            name = f"{name}_{len(self.settings)}"
        key = self._active = f"{kind}.{name.lower()}"
        if kind not in CLASSES:
            self._skip_class(command, verb, kind, element)
        elif re.search(r'["@]', element) or not name:
            command.refuse(f"'{element[:60]}' is not a usable name.", "Rename the element.")
        elif verb == "new" and circuit:
            if self.has_circuit:
                command.refuse("A second circuit starts here.", "Import one at a time.")
            self.has_circuit, self.settings[key], self.spellings["circuit."] = True, set(), circuit
            self._send(command, f'new "circuit.{circuit}" {self._vetted(command, key, given)}')
        elif not self.has_circuit:
            message = f"{element[:60]} comes before any New Circuit command."
            command.refuse(message, "Import the master script, with all of its files.")
        elif verb == "batchedit" or name == "*":
            for match in self._matching(command, kind, "" if name == "*" else name):
                self._on_element(command, "edit" if verb == "batchedit" else verb, match, given)
        elif verb == "new" and key not in self.settings:
            self.settings[key] = set()
            self.spellings[key] = name
            self._define(command, "new", key, given)
        elif key not in self.settings:
            command.refuse(f"There is no {element[:60]}.", "Define it first, or correct the name.")
        elif verb in ("open", "close"):
            numbers = [parameter.value for parameter in given[:2] if parameter.value.isdecimal()]
            self._send(command, f'{verb} "{key}" {" ".join(numbers or ["1"])}')
        elif verb in ("enable", "disable"):
            self._define(command, "edit", key, [Parameter("enabled", str(verb == "enable"))])
        else:
            if verb == "new":
                self.script.remarks.add("Defined twice, so the later values hold: {}.", element)
            self._define(command, "edit", key, [] if verb == "select" else given)

    def _skip_class(self, command: ScriptCommand, verb: str, kind: str, element: str) -> None:
        classes = [name.lower() for name in (*self.engine.Classes, *_NEWER_CLASSES)]
        if kind not in classes and verb != "more":
            remedy = did_you_mean(kind, classes) or "Name the class and the element, as in Line.L1."
            command.refuse(f"'{element[:60]}' is of no class that OpenDSS has.", remedy)
        if verb == "new" and kind not in _PASSIVE_CLASSES:
            self.script.remarks.add("Elements of a kind that is not modelled were skipped: {}.", element)

    def _matching(self, command: ScriptCommand, kind: str, pattern: str) -> list[str]:
        try:
            wanted = re.compile(pattern, re.IGNORECASE)
        except re.error:
            command.refuse(f"'{pattern}' is not a valid pattern.", "Use .* for all.")
        return [key for key in self.settings if key.startswith(f"{kind}.") and wanted.search(key[len(kind) + 1 :])]

    def _define(self, command: ScriptCommand, verb: str, key: str, given: list[Parameter]) -> None:
        kind, _, name = key.partition(".")
        if kind in _CONTROLS:
            # The engine refuses a control until it names its element, which a later ~ line may do.
            first, words = self._controls.get(key, (command, ""))
            self._controls[key] = first, f"{words} {self._vetted(command, key, given)}"
            return
        if kind != "loadshape":
            self._send(command, f'{verb} "{key}" {self._vetted(command, key, given)}')
            return
        shape = self.shapes.setdefault(name, LoadShape())
        for parameter in self._named(command, key, given):
            if parameter.name == "like" and parameter.value.lower() in self.shapes:
                shape.settings.update(self.shapes[parameter.value.lower()].settings)
            shape.settings[parameter.name] = parameter, command
        # The engine gets only the shape's peak, from which it sets the kW of loads that use actual values.
        stub = "npts=1 mult=[1] useactual=no"
        if shape.is_actual and (kw := shape.values(self.script)) is not None:
            kvar = shape.values(self.script, reactive=True)
            peak_kvar = f"qmult=[{kvar[kw.argmax()]}]" if kvar is not None and len(kvar) == len(kw) else ""
            stub = f"npts=1 mult=[{kw.max()}] {peak_kvar} useactual=yes"
        self._send(command, f'{verb} "{key}" {stub}')

    def _named(self, command: ScriptCommand, key: str, given: list[Parameter]) -> list[Parameter]:
        """Each parameter under its full name. One without a name sets the property after the one before it."""
        names = self._property_names(key.partition(".")[0])
        named, position = [], -1
        for parameter in given:
            name = expand(parameter.name, names) if parameter.name else "".join(names[position + 1 : position + 2])
            if not name and parameter.name and key.startswith(("fuse.", "recloser.", "relay.")):
                # Newer versions of OpenDSS rename the trip settings, none of which is used here.
                self.script.remarks.add("Unknown settings of protective devices were skipped: {}.", parameter.name[:40])
                continue
            if not name:
                message = f"{key} has no property for '{(parameter.name or parameter.value)[:40]}'."
                remedy = did_you_mean(parameter.name, names) or "Correct it, or remove it."
                self.script.problems.append(command.problem(message, remedy))
                continue
            position = names.index(name)
            if parameter.value:
                named.append(parameter._replace(name=name))
        return named

    def _vetted(self, command: ScriptCommand, key: str, given: list[Parameter]) -> str:
        kind = key.partition(".")[0]
        passed = []
        for parameter in self._named(command, key, given):
            name, value = parameter.name, parameter.value.lower()
            if kind == "load" and name in ("yearly", "daily"):
                if value not in self.shapes:
                    self.script.remarks.add("Load shapes are not defined: {}. Their loads are kept.", parameter.value)
                    continue
            elif name in _UNSAFE or _UNUSED.fullmatch(name):
                if name.endswith(("model", "dll")):
                    self.script.remarks.add("User-written models are never loaded, so {} ran without one.", key)
                continue
            self._follow(key, parameter)
            passed.append(f"{name}={self._checked(command, parameter)}")
        return " ".join(passed)

    def _follow(self, key: str, parameter: Parameter) -> None:
        """Keep what the engine forgets: how names were spelt, and which values are only its defaults."""
        name, words = parameter.name, parameter.value.replace(",", " ").split()
        if name in ("bus", "bus1", "bus2", "buses"):
            for bus in (word.strip("\"'").partition(".")[0] for word in words):
                self.spellings.setdefault(bus.lower(), bus)
        elif name in _FOLLOWED:
            self.settings[key].add(name)
        elif words and (name in _TEMPLATES or name == "like"):
            template = f"{_TEMPLATES.get(name, key.partition('.')[0])}.{words[0].lower()}"
            if name in ("linecode", "geometry"):
                self.settings[key].discard("normamps")
            self.settings[key] |= self.settings.get(template, set())

    def _checked(self, command: ScriptCommand, parameter: Parameter) -> str:
        # The engine reads any list of the form (file=name) from that file.
        if "=" in parameter.value:
            message = f"{parameter.name} is read from a file, which only a load shape may do."
            command.refuse(message, "Put the values into the script.")
        if parameter.value.startswith("@"):
            command.refuse(f"'{parameter.value[:40]}' is not defined.", "Define it with Var.")
        return parameter.quoted()

    def _property_names(self, kind: str) -> list[str]:
        if kind not in self._properties:
            scratch = self.engine.NewContext()
            scratch.Text.Command = "new circuit.scratch"
            with suppress(DSSException):  # a control complains that it has nothing to control
                scratch.Text.Command = f"new {kind}.scratch"
            self._properties[kind] = [name.lower() for name in scratch.ActiveCircuit.ActiveDSSElement.AllPropertyNames]
        return self._properties[kind]

    def _send(self, command: ScriptCommand, line: str) -> None:
        try:
            self.engine.Text.Command = line
        except DSSException as error:
            message = " ".join(str(error.args[-1]).split())[:300].rstrip(".")
            command.refuse(f"OpenDSS says: {message}.", "Correct this line.")
