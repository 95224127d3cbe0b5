"""A circuit's elements as the rows of a case, with a note for everything approximated or left out."""

import re
from collections import Counter, defaultdict

from optimizer.case.balancing import no_load_kw
from optimizer.importers.circuit.description import (
    KM_PER_UNIT,
    Circuit,
    Conductor,
    Row,
    ShuntElement,
    SpotLoad,
    Transformer,
)
from optimizer.importers.circuit.equivalents import EquivalentBranch, equivalents, rounded
from optimizer.importers.circuit.levels import ROOT_3, nominal_kv, voltage_levels
from optimizer.importers.circuit.phasing import Phasing
from optimizer.importers.circuit.separating import separated
from optimizer.importers.circuit.stars import with_stars
from optimizer.importers.default_notes import paper_case
from optimizer.importers.remarks import Remarks
from optimizer.problems import counted, listed, refuse

COMMERCIAL_KW_PER_CUSTOMER = 50
# Distribution transformers of the Roy Billinton Test System, with a spare at hand.
TRANSFORMER_FAILURES_PER_YEAR, TRANSFORMER_REPAIR_HOURS = 0.015, 10.0


class Reduction:
    def __init__(self, circuit: Circuit) -> None:
        self.terms = circuit.terms
        self._trace(circuit := with_stars(circuit))
        for _ in range(2):  # three phases can come by three ways
            if self._phasing.fed_apart and (parted := separated(circuit, self._phasing.fed_apart)):
                self._trace(circuit := parted)
        for star in sorted(circuit.inner_buses):
            self._remark("A transformer of three windings is three branches that meet at a bus inside it: {}.", star)
        for twin in circuit.twin_of:
            sentence = (
                "These phases come by another way than the rest of their bus, so they are buses of their own: {}."
            )
            self._remark(sentence, twin)
        self.nominal_kv = nominal_kv(circuit, self.levels)
        outer = ((bus, level) for bus, level in self.levels.items() if bus not in circuit.inner_buses)
        primary = (bus for bus, level in outer if level.kv_to_neutral * ROOT_3 < 1.05 * self.nominal_kv)
        self.feeder_head = self._spelt(next(primary, circuit.source_bus))
        self._line_names: Counter[str] = Counter()
        self._devices = defaultdict(list)
        for device in circuit.devices:
            self._devices[device.branch].append(device)

    def _trace(self, circuit: Circuit) -> None:
        self.circuit, self.levels, self._remarks = circuit, voltage_levels(circuit), Remarks()
        self._phasing = Phasing(circuit, self.levels, equivalents(circuit, self.levels), self._remark)

    def feeder(self) -> Row:
        """The parts of a case document that the circuit gives."""
        circuit, limits = self.circuit, paper_case().network
        self._remark_on_dead_parts()
        loads = [self._load(load) for load in circuit.loads if self._is_usable(load)]
        if not any(load["peak_kw"] for load in loads):
            remedy = f"Check the {self.terms.file}'s loads and open switches."
            refuse("The source supplies no load.", remedy, file=circuit.file)
        tables = {
            "buses": self._buses(),
            "branches": [self._line(branch) | columns for branch, columns in self._phasing.branches],
            "loads": loads,
            "capacitors": self._capacitors(),
            **self._resources(),
        }
        settings = {
            "pcc": self._spelt(circuit.source_bus),
            "nominal_kv": self.nominal_kv,
            "pcc_voltage_pu": circuit.source_pu,
            "min_voltage_pu": min(limits.min_voltage_pu, circuit.source_pu),
            "max_voltage_pu": max(limits.max_voltage_pu, circuit.source_pu),
            "load_scale": circuit.load_scale,
            "source_impedance_ohm": circuit.source_ohm and [rounded(max(ohm, 0)) for ohm in circuit.source_ohm],
        }
        return {"notes": [*self._general_notes(loads), *self._remarks.notes()], "network": settings, **tables}

    def _spelt(self, name: str) -> str:
        return self.circuit.spellings.get(name, name)

    def _remark(self, sentence: str, name: str) -> None:
        self._remarks.add(sentence, self._spelt(name))

    def _general_notes(self, loads: list[Row]) -> list[str]:
        circuit, terms, limits = self.circuit, self.terms, paper_case().network
        commercial = sum(load["customer_class"] == "commercial" for load in loads)
        notes = [
            f"From the {terms.format} {terms.file} {circuit.file}, with its phases, impedance matrices and windings. "
            f"The design works on its balanced equivalent at {self.nominal_kv:g} kV, which has no line charging and "
            "no source impedance; the three-phase check has both. Loads draw constant power.",
            f"The PCC is the {terms.file}'s source, {self._spelt(circuit.source_bus)}, held at "
            f"{circuit.source_pu:g} pu.",
            f"{terms.format} has no customer classes. {commercial:,} of {counted(len(loads), 'load')} count as "
            "commercial, going by the name of their load shape, or else for having three phases or more than "
            f"{COMMERCIAL_KW_PER_CUSTOMER} kW a customer. The rest are residential. A load has one customer unless "
            f"the {terms.file} sets {terms.customers}.",
            "New units may stand at load buses, at three-phase primary buses and at the head of the feeder, wherever "
            "their phases are. There are no candidate lines yet. Any line may be opened to close a tie that brings "
            "the same phases, as if it had a switch.",
        ]
        if circuit.other_files:
            notes.insert(1, f"Other {terms.file}s here also define a circuit: {listed(circuit.other_files)}.")
        if circuit.load_scale != 1:
            notes.append(f"The {terms.file}'s {terms.load_scale} of {circuit.load_scale:g} is the case's load_scale.")
        if not limits.min_voltage_pu <= circuit.source_pu <= limits.max_voltage_pu:
            notes.append("The voltage limits were widened to take in the source's voltage.")
        return notes

    def _remark_on_dead_parts(self) -> None:
        circuit = self.circuit
        for branch in (*circuit.conductors, *circuit.transformers):
            if not set(branch.buses) <= self.levels.keys():
                self._remark("Left out, as they lead to buses that the source does not reach: {}.", branch.name)
            elif len(set(branch.buses)) == 1:
                self._remark("Left out, as all their ends are at one bus, like a grounding bank's: {}.", branch.name)
        for equipment in (circuit.capacitors, circuit.resources):
            for item in equipment:
                if item.bus not in self.levels:
                    self._remark("Left out, as the source does not reach their bus: {}.", item.name)

    def _is_usable(self, load: SpotLoad) -> bool:
        if load.bus in self.levels and load.kw >= 0:
            return True
        cause = "they are negative" if load.kw < 0 else "the source does not reach their bus"
        self._remark(f"LOADS WERE LEFT OUT, as {cause}: {{}}.", f"{self._spelt(load.name)} ({load.kw:,.1f} kW)")
        return False

    def _connected(self, item: ShuntElement) -> Row:
        source_name = self.circuit.source_name(item)
        return {"bus": self._spelt(item.bus), **self._phasing.connection(item), "source_name": source_name}

    def _load(self, load: SpotLoad) -> Row:
        if re.search("com|ind|res", load.shape):
            is_commercial = "res" not in load.shape
        else:
            is_commercial = len(load.nodes) == 3 or load.kw > COMMERCIAL_KW_PER_CUSTOMER * max(load.customers, 1)
        customer_class = "commercial" if is_commercial else "residential"
        return {
            **self._connected(load),
            "peak_kw": rounded(load.kw),
            "peak_kvar": rounded(load.kvar),
            "customers": max(load.customers, 0),
            "customer_class": customer_class,
            "profile": profile_name(load.shape) if load.shape in self.circuit.shapes else customer_class,
        }

    def _buses(self) -> list[Row]:
        positions = {bus: place for bus, place in self.circuit.positions.items() if bus in self.levels}
        placed = {bus: place for bus, place in positions.items() if place != (0, 0)}
        keys = ("x", "y")
        if placed and _are_degrees(list(placed.values()), self.circuit.geographic):
            positions, keys = placed, ("longitude", "latitude")
            if not self.circuit.geographic:
                self._remarks.add("The coordinates look like longitude and latitude, and are taken as such.")
        if len(positions) < len(self.levels):
            share = f"{len(self.levels) - len(positions):,} of {counted(len(self.levels), 'bus', 'buses')}"
            self._remarks.add(f"There are no coordinates for {share}, which the map lays out itself.")
        return [
            {"bus": self._spelt(bus), **dict(zip(keys, positions.get(bus, ()), strict=False))}
            | {"phases": self._phasing.phases(bus), "kv": rounded(level.kv)}
            | {"source_name": self._source_bus_name(bus)}
            for bus, level in self.levels.items()
        ]

    def _source_bus_name(self, bus: str) -> str | None:
        return None if bus in self.circuit.inner_buses else self._spelt(self.circuit.twin_of.get(bus, bus))

    def _line(self, branch: EquivalentBranch) -> Row:
        lead, ohm = branch.lead, branch.ohm_per_kv2 * self.nominal_kv**2
        parts = [member.source for member in branch.members]
        row = {
            "line": self._line_name(lead.name),
            "from_bus": self._spelt(branch.from_bus),
            "to_bus": self._spelt(branch.to_bus),
            "length_km": 0.0,
            "r_ohm": rounded(max(ohm.real, 0)),
            "x_ohm": rounded(max(ohm.imag, 0)),
            "rating_kva": branch.rating_kva and rounded(branch.rating_kva),
            "status": "open" if branch.is_open else "existing",
            "repair_hours": lead.repair_hours,
            "no_load_kw": rounded(no_load_kw(branch.elements)),
        }
        if lead.buses[0] in self.circuit.inner_buses:  # a transformer fails once, in its first winding's branch
            row["failures_per_year"] = 0.0
        elif rates := [part.failures_per_year for part in parts if part.failures_per_year is not None]:
            row["failures_per_year"] = rounded(sum(rates))
            self._remark(f"Failure rates are the {self.terms.file}'s own for {{}}.", lead.name)
        if len(parts) > 1:
            sentence = "Branches between the same two buses, such as the phases of a bank, are merged: {}."
            self._remark(sentence, lead.name)
        if branch.rating_kva is None:
            self._remark(f"The {self.terms.file} sets no rating for these, so they have no limit: {{}}.", lead.name)
        if ohm.imag < -1e-6:
            self._remark("The design takes series capacitors as plain connections: {}.", lead.name)
        if isinstance(lead, Transformer):
            self._as_transformer(lead, row)
        elif isinstance(lead, Conductor):
            self._as_conductor(lead, row)
        self._add_devices(branch, row)
        return row

    def _line_name(self, element: str) -> str:
        """Elements of two classes may share a name, and a transformer may become two branches."""
        name = self._spelt(element)[:190]
        self._line_names[name] += 1
        return name if self._line_names[name] == 1 else f"{name} ({self._line_names[name]})"

    def _as_transformer(self, transformer: Transformer, row: Row) -> None:
        row.update(kind="transformer", switchable=False)
        name, first = transformer.name, transformer.windings[0]
        if transformer.tap_range is not None:
            row.update(kind="regulator", tap_range=round(min(max(transformer.tap_range, 0), 0.5), 6))
            self._remark("Regulators take whichever tap suits each hour, not their control's setting: {}.", name)
            return
        if "failures_per_year" not in row:
            row["failures_per_year"] = TRANSFORMER_FAILURES_PER_YEAR
            row["repair_hours"] = transformer.repair_hours or TRANSFORMER_REPAIR_HOURS
            self._remark(
                f"Transformers fail {TRANSFORMER_FAILURES_PER_YEAR} times a year and are replaced in "
                f"{TRANSFORMER_REPAIR_HOURS:g} h, as in the Roy Billinton Test System: {{}}.",
                name,
            )
        ratio = first.kv_to_neutral / self.levels[transformer.buses[0]].kv_to_neutral
        if abs(ratio - 1) > 0.01 or any(abs(winding.tap - 1) > 0.001 for winding in transformer.windings):
            self._remark("Fixed taps and off-nominal ratios count only in the three-phase check: {}.", name)
        if len(set(transformer.buses)) > 2:
            self._remark("Each further winding is a branch of its own from the first: {}.", name)

    def _as_conductor(self, conductor: Conductor, row: Row) -> None:
        if conductor.is_part or conductor.kind == "reactor":
            row["switchable"] = False
        if conductor.kind == "switch":
            row.update(kind="switch", disconnector="from")
        elif conductor.kind == "line":
            unit = conductor.length_unit or self.circuit.assumed_length_unit
            row["length_km"] = rounded(conductor.length * KM_PER_UNIT[unit])
            if not conductor.length_unit:
                sentence = f"Lengths without a unit are taken as {unit}, which sets their failure rates: {{}}."
                self._remark(sentence, conductor.name)

    def _add_devices(self, branch: EquivalentBranch, row: Row) -> None:
        for part, _, _ in branch.members:
            for device in self._devices[part.name]:
                end = "from" if part.buses[min(device.terminal, len(part.buses)) - 1] == branch.from_bus else "to"
                if device.kind == "switch":
                    row["disconnector"] = end if row.get("disconnector", end) == end else "both"
                else:
                    row.update(device=device.kind, device_end=end)
                    self._remark("Protective devices count once you choose the protection fault model: {}.", part.name)

    def _capacitors(self) -> list[Row]:
        rows = []
        for bank in self.circuit.capacitors:
            if bank.bus in self.levels:
                # A bank rated for another voltage gives less or more than its nameplate.
                level = self.levels[bank.bus]
                factor = ((level.kv / ROOT_3 if bank.delta else level.kv_to_neutral) / bank.kv_to_neutral) ** 2
                kvar = bank.kvar if abs(factor - 1) < 0.01 else round(bank.kvar * factor, 1)
                rows.append({**self._connected(bank), "rating_kvar": kvar, "switched": bank.switched})
                if kvar != bank.kvar:
                    self._remark("Capacitors are rated at their bus's voltage, not their nameplate's: {}.", bank.name)
                if bank.switched:
                    self._remark("Capacitors with a control may give anything up to their rating: {}.", bank.name)
        return rows

    def _resources(self) -> dict[str, list[Row]]:
        paper = paper_case()
        generator, (storage, battery) = next(iter(paper.generators)), next(iter(paper.storage.items()))
        renewables, units = [], []
        for source in self.circuit.resources:
            if source.bus not in self.levels or source.kva <= 0 or (source.kind == "storage" and source.kwh <= 0):
                continue
            row = {**self._connected(source), "rating_kva": rounded(source.kva)}
            if source.kind == "solar":
                renewables.append({**row, "profile": "solar"})
                self._remark("Taken as solar, rated at the lesser of its array and inverter: {}.", source.name)
            elif source.kind == "generator":
                units.append({**row, "technology": generator})
                self._remark(f"Existing generators run like the technology {generator}: {{}}.", source.name)
            else:
                rating_kva = rounded(min(source.kva, source.kwh / battery.hours))
                units.append({**row, "technology": storage, "rating_kva": rating_kva})
                sentence = f"Existing batteries run like {storage}, rated at what they can give for {battery.hours:g} h"
                self._remark(sentence + ": {}.", source.name)
        return {"renewables": renewables, "existing_units": units}


def profile_name(shape: str) -> str:
    return f"{shape}_shape"  # apart from the typical profiles


def _are_degrees(places: list[tuple[float, float]], stated: bool) -> bool:
    """Whether the points are on the globe, and, unless the files say so, within a degree of each other."""
    xs, ys = zip(*places, strict=True)
    if max(map(abs, xs)) > 180 or max(map(abs, ys)) > 90:
        return False
    return stated or (0 < max(max(xs) - min(xs), max(ys) - min(ys)) < 1 and abs(xs[0]) + abs(ys[0]) > 5)
