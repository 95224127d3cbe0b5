"""A first guess at a line between two buses: its length from their positions, and its conductor from its neighbours."""

import math
import statistics
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

from optimizer.case.drafts import draft_line, draft_wiring
from optimizer.case.phases import nodes
from optimizer.case.wiring import SAME_LEVEL, Supply

EARTH_RADIUS_KM = 6371.0088
# 336 kcmil ACSR on a crossarm, as in the IEEE test feeders.
TYPICAL_R_OHM_PER_KM = 0.19
TYPICAL_X_OHM_PER_KM = 0.39
TYPICAL_AMPERES = 530

Rows = Sequence[Mapping[str, Any]]  # each with all of its table's keys


@dataclass(frozen=True)
class Guess:
    row: dict[str, Any]  # with the keys of a case's line
    basis: str


class LineGuesser:
    def __init__(self, buses: Rows, lines: Rows, nominal_kv: float, pcc: str = "") -> None:
        self.buses = {bus["bus"]: bus for bus in buses}
        self.lines, self.nominal_kv = lines, nominal_kv
        self.wiring, self._pcc = draft_wiring(pcc, nominal_kv, buses, lines), pcc
        self._has_phases = any(row.get("phases") for row in (*buses, *lines))
        self._names = {line["line"] for line in self.lines}
        self._conductors = [line for line in self.lines if line["kind"] == "line" and line["length_km"] > 0]
        spans = ((line, self._span(line["from_bus"], line["to_bus"])) for line in self._conductors)
        scales = [line["length_km"] / span for line, span in spans if span]
        self._km_per_unit = statistics.median(scales) if scales else None

    def guess(self, from_bus: str, to_bus: str, status: str = "candidate") -> Guess:
        """Each call gives a name that neither the feeder nor an earlier call has."""
        name = unused_name("N" if status == "candidate" else "L", self._names)
        self._names.add(name)
        length_km, length_basis = self.length_km(from_bus, to_bus)
        row = {"line": name, "from_bus": from_bus, "to_bus": to_bus, "status": status, "length_km": length_km}
        supply = self._supply(from_bus, to_bus)
        if self._has_phases and status != "existing" and self.duty(from_bus, to_bus):
            row["phases"] = supply.phases
        r_per_km, x_per_km, row["rating_kva"], conductor_basis = self._conductor({from_bus, to_bus}, supply)
        row["r_ohm"], row["x_ohm"] = (_rounded(per_km * length_km) for per_km in (r_per_km, x_per_km))
        return Guess(row, f"{length_basis} {conductor_basis}")

    def duty(self, from_bus: str, to_bus: str) -> Supply | None:
        """What a tie between them could supply. None if they are at two voltage levels, or have no such phases."""
        ends = {"from_bus": from_bus, "to_bus": to_bus, "phases": self._supply(from_bus, to_bus).phases}
        return self.wiring.duty(draft_line(ends))

    def _supply(self, *ends: str) -> Supply:
        """That of the end with fewer phases. A bus that is not connected yet takes what the other has."""
        known = [bus for bus in ends if bus in self.wiring.feed or bus == self._pcc or self.buses[bus].get("phases")]
        return min((self.wiring.supply[bus] for bus in known or ends), key=lambda supply: len(nodes(supply.phases)))

    def length_km(self, from_bus: str, to_bus: str) -> tuple[float, str]:
        ends = [self.position(bus, "longitude", "latitude") for bus in (from_bus, to_bus)]
        if ends[0] and ends[1]:
            km, basis = great_circle_km(ends[0], ends[1]), "The length is the straight distance; a route is longer."
        elif (span := self._span(from_bus, to_bus)) is None:
            km = statistics.median([line["length_km"] for line in self._conductors] or [0.1])
            basis = "A bus has no coordinates, so the length is only a typical one: enter the real one."
        elif self._km_per_unit is None:
            km, basis = span / 1000, "The length takes x and y as metres."
        else:
            km, basis = (
                span * self._km_per_unit,
                "The length is the straight distance, at the scale of the other lines.",
            )
        return _rounded(km), basis

    def _conductor(self, ends: set[str], supply: Supply) -> tuple[float, float, float | None, str]:
        """Ohms per km and rating, as a balanced equivalent on the phases and at the voltage of `supply`."""
        count, supplies = len(nodes(supply.phases)), self.wiring.supply
        level = [x for x in self._conductors if math.isclose(supplies[x["from_bus"]].kv, supply.kv, rel_tol=SAME_LEVEL)]
        adjoining = [line for line in level if ends & {line["from_bus"], line["to_bus"]}]
        if not (lines := adjoining or level):
            per_ohm = self.nominal_kv**2 / (count * supply.kv_to_neutral**2)
            rating_kva = round(count * supply.kv_to_neutral * TYPICAL_AMPERES)
            basis = "Impedance and rating are those of 336 kcmil ACSR overhead line."
            return per_ohm * TYPICAL_R_OHM_PER_KM, per_ohm * TYPICAL_X_OHM_PER_KM, rating_kva, basis

        def share(line: Mapping[str, Any]) -> float:
            """Its number of phases over the new line's."""
            return len(nodes(self.wiring.line_phases(draft_line(line)))) / count if self._has_phases else 1

        lines = sorted(lines, key=lambda line: share(line) * line["r_ohm"] / line["length_km"])
        # A tie carries more than a lateral does, so it follows the heaviest conductor that it meets.
        model = lines[0 if adjoining else len(lines) // 2]
        r_per_km, x_per_km = (share(model) * model[key] / model["length_km"] for key in ("r_ohm", "x_ohm"))
        basis = f"Impedance per km and rating follow line {model['line']}."
        return r_per_km, x_per_km, model["rating_kva"] and model["rating_kva"] / share(model), basis

    def position(self, bus: str, *keys: str) -> Any:
        position = [self.buses[bus][key] for key in keys]
        return None if None in position else position

    def _span(self, from_bus: str, to_bus: str) -> float | None:
        ends = [self.position(bus, "x", "y") for bus in (from_bus, to_bus)]
        return math.dist(ends[0], ends[1]) if all(ends) else None


def great_circle_km(first: Sequence[float], second: Sequence[float]) -> float:
    """Between two points of longitude and latitude."""
    (east1, north1), (east2, north2) = (map(math.radians, point) for point in (first, second))
    haversine = math.sin((north2 - north1) / 2) ** 2
    haversine += math.cos(north1) * math.cos(north2) * math.sin((east2 - east1) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))


def unused_name(prefix: str, taken: Container[str]) -> str:
    return next(name for number in count(1) if (name := f"{prefix}{number}") not in taken)


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
