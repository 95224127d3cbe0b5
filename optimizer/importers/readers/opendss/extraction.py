"""Reading the compiled circuit out of the engine."""

import math
import re
from collections.abc import Iterator
from functools import partial
from typing import Any, Literal

import numpy as np

from optimizer.importers.circuit import description as data
from optimizer.importers.readers.opendss.neutrals import Neutrals, phase_ohms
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
        self._neutrals = Neutrals()

    def read(self) -> data.Circuit:
        devices, opened = self._devices()
        opened |= self._open_branches()
        self._find_neutrals()
        loads, capacitors, resources = list(self._loads()), list(self._capacitors()), list(self._resources())
        self._close(opened)
        self.circuit.SetActiveElement("vsource.source")
        source_bus, source_kv, source = self._buses()[0], self._number("basekv"), self._shunt("vsource.source")
        return data.Circuit(
            name=self.gate.spellings["circuit."][:200],
            terms=_TERMS,
            source_bus=source_bus,
            source_kv=source_kv * (math.sqrt(3) if self.element.NumPhases == 1 else 1),
            source_pu=self._number("pu"),
            source_nodes=source["nodes"],
            source_ohm=self._source_ohm(),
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

    def _terminals(self) -> list[list[int]]:
        """The node of each conductor at each terminal. Unless the bus names them, phases count up and the rest is 0."""
        phases, size = self.element.NumPhases, self.element.NumConductors
        usual = [*range(1, phases + 1), *[0] * size]
        named = [[int(node) for node in bus.split(".")[1:] if node.isdecimal()] for bus in self.element.BusNames]
        return [[*nodes, *usual[len(nodes) :]][:size] for nodes in named]

    def _source_name(self, key: str) -> str:
        kind = self.element.Name.partition(".")[0]
        return f"{kind}.{self.gate.spellings.get(key, key.partition('.')[2])}"

    def _find_neutrals(self) -> None:
        for key in self._each("line", "reactor", "transformer", "load"):
            ends = [
                [(bus, node) for node in nodes] for bus, nodes in zip(self._buses(), self._terminals(), strict=True)
            ]
            if not any(node > 3 for end in ends for _, node in end):
                continue
            if key.startswith("load."):
                self._neutrals.add_load(ends[0][-1])
            elif key.startswith("transformer."):
                for winding, end in enumerate(ends, start=1):
                    self.element.Properties("wdg").Val = str(winding)
                    if (ohm := complex(self._number("rneut"), self._number("xneut"))).real >= 0:
                        self._neutrals.add_conductor(end[-1], ("", 0), ohm)
            else:
                ohm = complex(self._number("r"), self._number("x")) if key.startswith("reactor.") else 0j
                for one, other in zip(*ends, strict=True):
                    self._neutrals.add_conductor(one, other, ohm)

    def _with_neutral(self, bus: str, nodes: list[int]) -> list[int]:
        return [node if node <= 3 else 0 if self._neutrals.is_reference((bus, node)) else 4 for node in nodes]

    def _only_return(self, key: str) -> int | None:
        """The position of the neutral conductor that carries all the return current, if one does."""
        buses, (near, far) = self._buses(), self._terminals()
        neutrals = [row for row, nodes in enumerate(zip(near, far, strict=True)) if max(nodes) > 3]
        for row in neutrals:
            if self._neutrals.is_only_return((buses[0], near[row]), (buses[1], far[row])):
                self.remark("The neutral is part of each phase's impedance, and voltages are to it, on {}.", key)
                return row
        if neutrals:
            self.remark("Neutrals that are grounded in several places are taken as grounded at every bus: {}.", key)
        return None

    def _shunt(self, key: str) -> dict[str, Any]:
        bus, phases = self._buses()[0], self.element.NumPhases
        nodes, *others = (self._with_neutral(bus, terminal) for terminal in self._terminals())
        returns = [*nodes[phases:], *(node for terminal in others for node in terminal)]
        live = sorted({node for node in (*nodes, *returns) if 1 <= node <= 3})
        has_ground = 0 in returns and (phases == 1 or key.startswith("vsource.") or not self._is_delta())
        delta = len(live) > 1 and not has_ground
        return {"name": key, "source_name": self._source_name(key), "bus": bus, "nodes": live, "delta": delta}

    def _is_delta(self) -> bool:
        return self._text("conn").startswith(("d", "ll"))

    def _admittance(self) -> np.ndarray:
        size = 2 * self.element.NumConductors
        return np.asarray(self.element.Yprim).view(complex).reshape(size, size)

    def _source_ohm(self) -> tuple[float, float, float, float]:
        size = self.element.NumConductors
        ohms = np.linalg.pinv(self._admittance()[:size, :size])
        own = np.trace(ohms) / size
        mutual = (ohms.sum() - np.trace(ohms)) / max(1, size * (size - 1))
        positive, zero = own - mutual, own + 2 * mutual
        return positive.real, positive.imag, zero.real, zero.imag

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
        common["source_name"] = self._source_name(key)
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
                if key.startswith("reactor.") and 1 <= self._terminals()[0][0] <= 3:
                    self.remark("Shunt reactors were left out: {}.", key)
                continue
            (near, far), size, admittance = self._terminals(), self.element.NumConductors, self._admittance()
            live = [index for index in range(size) if 1 <= near[index] <= 3 and 1 <= far[index] <= 3]
            if not live:
                self.remark("Neutral conductors on their own were left out: {}.", key)
                continue
            series, among_live = -admittance[:size, size:], np.ix_(live, live)
            ohms = phase_ohms(series, live, self._only_return(key))
            microsiemens = 2e6 * (admittance[:size, :size] - series)[among_live].imag
            amps, is_line = self.element.NormalAmps, key.startswith("line.")
            is_set = "normamps" in self.gate.settings[key] or (is_line and amps != _DEFAULT_AMPS)
            length = self._number("length") if is_line else 0.0
            yield data.Conductor(
                **self._branch(key, opened, length if is_line else 1),
                nodes=[near[index] for index in live],
                to_nodes=[far[index] for index in live],
                r_ohm=ohms.real.tolist(),
                x_ohm=ohms.imag.tolist(),
                b_microsiemens=microsiemens.round(6).tolist(),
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
            windings = list(self._windings(key, winding))
            rating = self._number("normhkva") if "normhkva" in given else windings[0].kva
            pairs = ("xhl", "xht", "xlt") if key.startswith("transformer.") else ("xhx", "xht", "xxt")
            yield data.Transformer(
                **self._branch(key, opened, 1),
                windings=windings,
                x_percent=(self._number(pairs[0]), self._number(pairs[1]), self._number(pairs[2])),
                rating_kva=rating if given & {"kva", "kvas", "normhkva"} or rating != _DEFAULT_KVA else None,
                tap_range=tap_range,
                no_load_percent=self._number("%noloadloss"),
                magnetising_percent=self._number("%imag"),
                leads=self._text("leadlag").startswith(("lead", "euro")),
            )

    def _windings(self, key: str, regulated: int | None) -> Iterator[data.Winding]:
        phases, is_auto = self.element.NumPhases, key.startswith("autotrans.")
        if is_auto:
            self.remark("Autotransformers are taken as grounded-wye transformers of the same impedance: {}.", key)
        columns = [map(float, self._words(name)) for name in ("kvs", "kvas", "%rs", "taps")]
        rows = zip(self._buses(), self._terminals(), self._words("conns"), *columns, strict=True)
        for number, (bus, terminal, connection, kv, kva, r_percent, tap) in enumerate(rows, start=1):
            is_delta = connection.startswith("d")
            nodes = self._with_neutral(bus, terminal)[: 3 if is_delta and phases == 3 else phases + 1]
            nodes = [*nodes[:phases], 0] if is_auto and not is_delta else nodes
            ohm = self._neutrals.grounding_ohm((bus, terminal[-1])) if nodes[-1] == 0 else None
            yield data.Winding(
                nodes=nodes,
                kv=kv,
                kva=kva,
                r_percent=r_percent,
                tap=tap,
                regulated=number == regulated,
                neutral_ohm=(max(ohm.real, 0), ohm.imag) if ohm else None,
            )

    def _loads(self) -> Iterator[data.SpotLoad]:
        loads = self.circuit.Loads
        for key in self._each("load"):
            loads.Name = key.partition(".")[2]
            yield data.SpotLoad(
                **self._shunt(key),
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
            shunt = self._shunt(key)
            kv = self._number("kv") / (math.sqrt(3) if len(shunt["nodes"]) > 1 else 1)
            if kvar > 0 and (switched or not self.element.IsOpen(1, 0)):
                yield data.ShuntCapacitor(**shunt, kvar=kvar, kv_to_neutral=kv, switched=switched)
            else:
                self.remark("Capacitors that are switched off for good were left out: {}.", key)

    def _resources(self) -> Iterator[data.DistributedResource]:
        for key in self._each("vsource", "pvsystem", "generator", "storage"):
            resource = partial(data.DistributedResource, **self._shunt(key))
            if key.startswith("pvsystem."):
                yield resource(kind="solar", kva=min(self._number("kva"), self._number("pmpp")))
            elif key.startswith("generator."):
                kind: Literal["solar", "generator"] = "solar" if _LOOKS_SOLAR.search(key) else "generator"
                yield resource(kind=kind, kva=self._number("kw"))
            elif key.startswith("storage."):
                yield resource(kind="storage", kva=self._number("kwrated"), kwh=self._number("kwhrated"))
            elif key != "vsource.source":
                self.remark("The feeder has one supply here, so further sources were left out: {}.", key)
