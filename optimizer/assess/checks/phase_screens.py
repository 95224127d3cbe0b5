"""An island's grounding, and the screens of its fault current, cold load and inrush."""

import math
from collections.abc import Iterator

import numpy as np

from optimizer.assess.checks.document import Finding, GroundingFigures, Reading, Screens, graded
from optimizer.assess.three_phase.circuit import PhaseCircuit
from optimizer.assess.three_phase.snapshots import Snapshot, phase_shares
from optimizer.assess.three_phase.strength import IslandStrength, primary_phase_count
from optimizer.case.wiring import transforms

_RATIO = (0.001, 0.1)  # of the limit


def grounding_figures(circuit: PhaseCircuit, strength: IslandStrength) -> GroundingFigures:
    if strength.ungrounded_buses:
        return GroundingFigures(state="missing")
    if not strength.zero_over_x1:  # on fewer than three phases, the grid-forming unit holds the neutral itself
        is_three_phase = primary_phase_count(circuit) == 3
        return GroundingFigures(
            state="not_needed" if is_three_phase or not circuit.zones.neutral_loads else "effective"
        )

    def highest(ratios: dict[str, float], limit: float) -> Reading:
        bus = max(ratios, key=ratios.__getitem__)
        return Reading(value=ratios[bus], limit=limit, verdict=graded(ratios[bus] / limit - 1, _RATIO), bus=bus)

    limits = circuit.script.case.phase_limits
    x0 = highest({bus: abs(ratio.imag) for bus, ratio in strength.zero_over_x1.items()}, limits.max_x0_over_x1)
    r0 = highest({bus: ratio.real for bus, ratio in strength.zero_over_x1.items()}, limits.max_r0_over_x1)
    is_effective = x0.verdict == r0.verdict == "pass"
    return GroundingFigures(state="effective" if is_effective else "weak", x0_over_x1=x0, r0_over_x1=r0)


def grounding_findings(title: str, figures: GroundingFigures, strength: IslandStrength) -> Iterator[Finding]:
    for bus in strength.ungrounded_buses[:1]:
        text = f"{title}, the line-to-neutral load at and beyond bus {bus} has no ground, so its neutral floats."
        yield Finding(verdict="fail", text=text)
    for name, x in (("X0/X1", figures.x0_over_x1), ("R0/X1", figures.r0_over_x1)):
        if x and x.verdict != "pass":
            text = f"{title}, the ground is weak: {name} is {x.value:.2f} at bus {x.bus}, against at most {x.limit:g}."
            yield Finding(verdict=x.verdict, text=text)


def screens(circuit: PhaseCircuit, strength: IslandStrength, snapshots: list[Snapshot]) -> Screens:
    limits, network, short_time_kva = circuit.script.case.phase_limits, circuit.network, strength.short_time_kva
    load_kva = np.array([snapshot.load_kva for snapshot in snapshots]).T
    total_kva, count = np.abs(load_kva.sum(axis=0)), primary_phase_count(circuit)
    phase_kva = np.abs(phase_shares(network, circuit.script.wiring) @ load_kva) if count == 3 else total_kva / count

    def share(kva: float, when: str = "") -> Reading:
        verdict = graded(kva / short_time_kva, (1, math.inf))
        return Reading(value=kva / short_time_kva, limit=1, verdict=verdict, bus=circuit.source_bus, when=when)

    fault = None
    if strength.fault_kva and phase_kva.any():
        point = min(strength.fault_kva, key=strength.fault_kva.__getitem__)
        ratio, floor = strength.fault_kva[point] / phase_kva.max(), limits.min_fault_ratio
        verdict = graded(floor - ratio, (0, math.inf))
        fault = Reading(value=ratio, limit=floor, verdict=verdict, bus=point.bus, phase=point.phase)
    transformer_kva = sum(
        sum(item.windings[0].kva for item in line.elements if item.windings) or line.rating_kva or 0.0
        for line in network.tree.lines
        if transforms(line)
    )
    return Screens(
        fault_ratio=fault,
        cold_load=share(limits.cold_load_ratio * total_kva.max(), snapshots[total_kva.argmax()].when),
        inrush=share(limits.inrush_ratio * transformer_kva) if transformer_kva else None,
        transformer_kva=transformer_kva,
        short_time_kva=short_time_kva,
    )


def screen_warnings(title: str, found: Screens, cold_load_ratio: float) -> dict[str, str]:
    """By the name of the screen. Each says what would help."""
    warnings, rating = {}, f"the units' short-time rating of {found.short_time_kva:,.0f} kVA"
    if (fault := found.fault_ratio) and fault.verdict == "warn":
        warnings["fault_ratio"] = (
            f"{title}, a fault at bus {fault.bus} draws only {fault.value:.2f} times the peak load current, against "
            f"{fault.limit:g}, so fuses and overcurrent relays may not clear it. Settings for the island, "
            "voltage-restrained relays, or more rating in generators would help."
        )
    if (cold := found.cold_load).verdict == "warn":
        # The last step comes on cold while the others have settled.
        settled = cold.value / cold_load_ratio
        steps = math.ceil((cold.value - settled) / (1 - settled)) if settled < 1 else 0
        remedy = f"Picking it up in {steps} equal steps, or islanding without a break, would help."
        warnings["cold_load"] = (
            f"{title}, picking up all load cold takes {cold.value:.2f} times {rating}. "
            f"{remedy if steps else 'Leaving some off until solar has started, or a larger unit, would help.'}"
        )
    if (inrush := found.inrush) and inrush.verdict == "warn":
        warnings["inrush"] = (
            f"{title}, energising {found.transformer_kva:,.0f} kVA of transformers at once draws about "
            f"{inrush.value:.1f} times {rating}. Raising the voltage slowly from zero, or energising no more than "
            f"{found.transformer_kva / inrush.value:,.0f} kVA at a time, would help."
        )
    return warnings
