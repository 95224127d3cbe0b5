"""Reading the compiled circuit out of the engine."""

import math
import re
from collections.abc import Iterator
from functools import partial
from typing import Any, Literal

import numpy as np

from optimizer.importers.circuit import description as data
from optimizer.importers.readers.opendss.vetting import Gate

_DEFAULT_AMPS, _DEFAULT_KVA = 400.0, 1000.0  # what the engine fills in
_LENGTH_UNITS = ("", "mi", "kft", "km", "m", "ft", "in", "cm", "mm")
_DEVICES: dict[str, Literal["breaker", "recloser", "fuse", "switch"]]
_DEVICES = {"relay": "breaker", "recloser": "recloser", "fuse": "fuse", "swtcontrol": "switch"}
_TERMS = data.FormatTerms(format="OpenDSS", file="script", customers="NumCust", load_scale="LoadMult")
_LOOKS_SOLAR = re.compile(r"pv|solar", re.IGNORECASE)


class Extraction:
    def __init__(self, gate: Gate) -> None:
        self.gate, self.remark = gate, gate.script.remarks.add
        self.circuit = gate.engine.ActiveCircuit
        self.element = self.circuit.ActiveCktElement

    def read(self) -> data.Circuit:
        devices, opened = self._devices()
        opened |= self._open_branches()
        loads, capacitors, resources = list(self._loads()), list(self._capacitors()), list(self._resources())
        self._close(opened)
        self.circuit.SetActiveElement("vsource.source")
        source_bus, source_kv = self._buses()[0], self._number("basekv")
        return data.Circuit(
            name=self.gate.spellings["circuit."][:200],
            terms=_TERMS,
            source_bus=source_bus,
            source_kv=source_kv * (math.sqrt(3) if self.element.NumPhases == 1 else 1),
            source_pu=self._number("pu"),
            load_scale=self.circuit.Solution.LoadMult,
            conductors=list(self._conductors(opened)),
            transformers=list(self._transformers(opened)),
            devices=devices,
            loads=loads,
            capacitors=capacitors,
            resources=resources,
            assumed_length_unit="kft",
        )

    def _each(self, *kinds: str, disabled_too: bool = False) -> Iterator[str]:
        """Make each element of these classes the active one in turn."""
        for key in self.gate.settings:
            if key.partition(".")[0] in kinds:
                self.circuit.SetActiveElement(key)
                if disabled_too or self.element.Enabled:
                    yield key
                elif "control" not in key:
                    self.remark("Disabled elements were left out: {}.", key)

    def _text(self, name: str) -> str:
        return self.element.Properties(name).Val.lower()

    def _words(self, name: str) -> list[str]:
        return re.findall(r"[^\s,\[\]()]+", self._text(name))

    def _number(self, name: str) -> float:
        return float(self._text(name))

    def _buses(self) -> list[str]:
        return [bus.partition(".")[0].lower() for bus in self.element.BusNames]

    def _in_series(self) -> bool:
        return len(set(self._buses())) > 1

    def _devices(self) -> tuple[list[data.SwitchingDevice], set[str]]:
        devices, opened = [], set()
        for key in self._each(*_DEVICES):
            kind = _DEVICES[key.partition(".")[0]]
            branch = self._text("switchedobj") or self._text("monitoredobj")
            devices.append(data.SwitchingDevice(kind=kind, branch=branch, terminal=int(self._number("switchedterm"))))
            for state in (self._words("state"), self._words("normal")):
                if state and all(word.startswith("o") for word in state):
                    opened.add(branch)
        return devices, opened

    def _open_branches(self) -> set[str]:
        opened = set()
        for key in self._each("line", "reactor", "capacitor", "transformer", "autotrans", disabled_too=True):
            terminals, phases = range(1, self.element.NumTerminals + 1), range(1, self.element.NumPhases + 1)
            cut = [any(self.element.IsOpen(terminal, phase) for terminal in terminals) for phase in phases]
            if self._in_series() and (all(cut) or not self.element.Enabled):
                opened.add(key)
            elif self._in_series() and any(cut):
                self.remark("Open in only some phases, and taken as closed: {}.", key)
        return opened

    def _close(self, opened: set[str]) -> None:
        """The engine has no impedances for what is open or disabled."""
        for key in self._each("line", "reactor", "capacitor", disabled_too=True):
            if key in opened:
                self.element.Enabled = True
            for terminal in (1, 2) if self._in_series() else ():
                if self.element.IsOpen(terminal, 0):
                    self.element.Close(terminal, 0)
        self.circuit.Solution.BuildYMatrix(2, True)

    def _branch(self, key: str, opened: set[str], length: float) -> dict[str, Any]:
        given = self.gate.settings[key]
        common: dict[str, Any] = {"name": key, "buses": self._buses(), "is_open": key in opened}
        # Converters copy the engine's default rate, which has no unit, into every line code.
        if "faultrate" in given and (self._number("faultrate") != 0.1 or not key.startswith("line.")):
            permanent = self._number("pctperm") / 100 if "pctperm" in given or key.startswith("line.") else 1
            common["failures_per_year"] = self._number("faultrate") * permanent * length
        if "repair" in given:
            common["repair_hours"] = self._number("repair")
        return common

    def _conductors(self, opened: set[str]) -> Iterator[data.Conductor]:
        for key in self._each("line", "reactor", "capacitor", disabled_too=True):
            if not self._in_series():
                if key.startswith("reactor."):
                    self.remark("Shunt and grounding reactors were left out: {}.", key)
                continue
            size = self.element.NumConductors
            nodes = self.element.NodeOrder[:size]
            live = [index for index in range(size) if 1 <= nodes[index] <= 3] or list(range(min(size, 3)))
            admittance = np.asarray(self.element.Yprim).view(complex).reshape(2 * size, 2 * size)
            # Leaving a neutral out of the admittance matrix grounds it at both ends.
            ohms = np.linalg.pinv(-admittance[:size, size:][np.ix_(live, live)])
            own = np.trace(ohms) / len(live)
            mutual = (ohms.sum() - np.trace(ohms)) / max(1, len(live) * (len(live) - 1))
            amps, is_line = self.element.NormalAmps, key.startswith("line.")
            is_set = "normamps" in self.gate.settings[key] or (is_line and amps != _DEFAULT_AMPS)
            length = self._number("length") if is_line else 0.0
            yield data.Conductor(
                **self._branch(key, opened, length if is_line else 1),
                phases=len(live),
                self_ohm=(own.real, own.imag),
                mutual_ohm=(mutual.real, mutual.imag),
                amps=amps if is_set and amps > 0 else None,
                length=length,
                kind="reactor" if not is_line else "switch" if self._text("switch").startswith(("y", "t")) else "line",
                length_unit=self._length_unit() if is_line else "",
            )

    def _length_unit(self) -> str:
        unit, code = self._text("units"), self._text("linecode")
        if unit == "none" and code:
            self.circuit.LineCodes.Name = code
            return _LENGTH_UNITS[self.circuit.LineCodes.Units]
        return unit if unit in _LENGTH_UNITS else ""

    def _transformers(self, opened: set[str]) -> Iterator[data.Transformer]:
        regulated = {self._text("transformer"): int(self._number("tapwinding")) for _ in self._each("regcontrol")}
        for key in self._each("transformer", "autotrans", disabled_too=True):
            given, tap_range = self.gate.settings[key], None
            if winding := regulated.get(key.partition(".")[2]):
                self.element.Properties("wdg").Val = str(winding)
                tap_range = min(self._number("maxtap") - 1, 1 - self._number("mintap"))
            columns = [map(float, self._words(name)) for name in ("kvs", "kvas", "%rs", "taps")]
            windings = [
                data.Winding(kv=kv, kva=kva, r_percent=r, tap=tap, live_nodes=_live_nodes(bus, connection))
                for kv, kva, r, tap, bus, connection in zip(
                    *columns, self.element.BusNames, self._words("conns"), strict=True
                )
            ]
            rating = self._number("normhkva") if "normhkva" in given else windings[0].kva
            pairs = ("xhl", "xht", "xlt") if key.startswith("transformer.") else ("xhx", "xht", "xxt")
            yield data.Transformer(
                **self._branch(key, opened, 1),
                phases=self.element.NumPhases,
                windings=windings,
                x_percent=(self._number(pairs[0]), self._number(pairs[1]), self._number(pairs[2])),
                rating_kva=rating if given & {"kva", "kvas", "normhkva"} or rating != _DEFAULT_KVA else None,
                tap_range=tap_range,
            )

    def _loads(self) -> Iterator[data.SpotLoad]:
        loads = self.circuit.Loads
        for key in self._each("load"):
            loads.Name = key.partition(".")[2]
            yield data.SpotLoad(
                name=key,
                bus=self._buses()[0],
                phases=loads.Phases,
                kw=loads.kW,
                kvar=loads.kvar,
                customers=loads.NumCust,
                shape=(loads.Yearly or loads.daily).lower(),
            )

    def _capacitors(self) -> Iterator[data.ShuntCapacitor]:
        controlled = {self._text("capacitor") for _ in self._each("capcontrol")}
        for key in self._each("capacitor"):
            if self._in_series():
                continue
            switched = key.partition(".")[2] in controlled
            steps = zip(self._words("kvar"), self._words("states"), strict=False)
            kvar = sum(float(step) for step, state in steps if switched or state != "0")
            across_phases = self.element.NumPhases > 1 or self._text("conn").startswith("d")
            kv = self._number("kv") / (math.sqrt(3) if across_phases else 1)
            if kvar > 0 and (switched or not self.element.IsOpen(1, 0)):
                yield data.ShuntCapacitor(
                    name=key, bus=self._buses()[0], kvar=kvar, kv_to_neutral=kv, switched=switched
                )
            else:
                self.remark("Capacitors that are switched off for good were left out: {}.", key)

    def _resources(self) -> Iterator[data.DistributedResource]:
        for key in self._each("vsource", "pvsystem", "generator", "storage"):
            resource = partial(data.DistributedResource, name=key, bus=self._buses()[0])
            if key.startswith("pvsystem."):
                yield resource(kind="solar", kva=min(self._number("kva"), self._number("pmpp")))
            elif key.startswith("generator."):
                kind: Literal["solar", "generator"] = "solar" if _LOOKS_SOLAR.search(key) else "generator"
                yield resource(kind=kind, kva=self._number("kw"))
            elif key.startswith("storage."):
                yield resource(kind="storage", kva=self._number("kwrated"), kwh=self._number("kwhrated"))
            elif key != "vsource.source":
                self.remark("The feeder has one supply here, so further sources were left out: {}.", key)


def _live_nodes(bus: str, connection: str) -> int:
    """For a single-phase winding: 2 if it lies between phases, 1 if between a phase and neutral."""
    nodes = bus.split(".")[1:3]
    return sum(node in ("1", "2", "3") for node in nodes) if nodes else 1 + connection.startswith("d")
