"""Single hours of a dispatch, and which of them stress a circuit most."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from optimizer.assess.built import BuiltFeeder, BuiltIsland, BuiltNetwork, share_of
from optimizer.assess.events import hour_name
from optimizer.assess.power_flow import LinearFlow
from optimizer.case.wiring import Wiring
from optimizer.deadline import seconds_left
from optimizer.dispatch import Operation

HOURS_PER_STRESS = 2
_LARGEST_PROFILES = 4
_HOURS_AT_ONCE = 256
_WITHIN_RATING = 1 - 1e-5


@dataclass(frozen=True)
class Snapshot:
    hour: int  # the representative one
    when: str
    load_kva: np.ndarray  # complex, as served, for each of the network's loads
    unit_kva: np.ndarray  # complex, for each row of its fleet
    regulator_ratio: np.ndarray
    linear_pu: np.ndarray  # the optimiser's voltage at each node
    linear_loading: np.ndarray  # and its loading of the line that feeds it
    linear_forming_kva: float = 0.0  # and, in an island, three times the grid-forming unit's highest phase


def grid_snapshot(feeder: BuiltFeeder, hour: int) -> Snapshot:
    return _snapshot(feeder, _columns([feeder.operation], [hour]), hour, hour_name(feeder.case, hour))


def island_snapshot(island: BuiltIsland, start: int, step: int = 0) -> Snapshot:
    event, when = island.events[start], f"in hour {step + 1} of {island.event_name(start)}"
    snapshot = _snapshot(island, _columns([event], [step]), int(island.event_hours[start, step]), when)
    return replace(snapshot, linear_forming_kva=3 * float(np.abs(island.forming_phase_kva(event)[:, step]).max()))


def snapshot_today(today: BuiltFeeder, hour: int) -> Snapshot:
    """With nothing built: renewables give what they can, capacitors are in, and other units are idle."""
    fleet, unit_kva = today.fleet, np.zeros(len(today.fleet.units), complex)
    unit_kva[fleet.weather_driven] = np.minimum(today.available_kw, fleet.rating_kva[fleet.weather_driven])[:, hour]
    unit_kva[fleet.capacitors] = 1j * fleet.rating_kva[fleet.capacitors, 0]
    load_kva, flat = today.load_kva(np.array([hour]))[:, 0], np.ones(today.tree.size)
    return Snapshot(hour, hour_name(today.case, hour), load_kva, unit_kva, np.ones(len(today.regulators)), flat, flat)


def _snapshot(network: BuiltNetwork, operation: Operation, hour: int, when: str) -> Snapshot:
    hours = np.array([hour])
    flow, unit_kva = network.linear_flow(operation, hours), operation.p_kw + 1j * operation.q_kvar
    # A stored output is rounded, and may be a hair above its rating.
    unit_kva *= np.minimum(share_of(_WITHIN_RATING * network.fleet.rating_kva, np.abs(unit_kva)), 1)
    load_kva, loading = network.served_kva(operation, hours)[:, 0], network.network.loading(flow.flow_kva)[:, 0]
    return Snapshot(
        hour, when, load_kva, unit_kva[:, 0], operation.regulator_ratio[:, 0], flow.voltage_pu[:, 0], loading
    )


def _columns(runs: list, columns: list[int] | np.ndarray) -> Operation:
    """These hours of the runs, laid end to end."""
    names = [name for name, value in runs[0] if isinstance(value, np.ndarray)]
    tables = {name: np.concatenate([getattr(run, name) for run in runs], axis=-1)[..., columns] for name in names}
    return runs[0].model_copy(update=tables)


def stressed_grid_hours(feeder: BuiltFeeder) -> list[Snapshot]:
    stresses = _stresses(feeder, feeder.wiring, feeder.operation, feeder.hours, 0, lambda flow, part: [])
    return [grid_snapshot(feeder, hour) for hour in _highest(stresses)]


def extreme_hours(feeder: BuiltFeeder) -> list[int]:
    """Those in which each of the demands peaks, and that of most export. They need no dispatch."""
    export_kw = feeder.available_kw.sum(axis=0) - feeder.total_demand_kw
    return sorted({int(series.argmax()) for series in (*_demands(feeder, feeder.wiring), export_kw)})


def stressed_island_hours(island: BuiltIsland, wiring: Wiring) -> list[Snapshot]:
    """Of all hours of all events. The first is the start of the event at peak demand."""
    events, hours, length = island.events, island.event_hours.ravel(), island.event_hours.shape[1]
    outputs = np.hstack([np.vstack([event.p_kw, event.q_kvar, event.shed_kw.sum(axis=0)]) for event in events])
    distinct = np.sort(np.unique(np.vstack([hours, outputs.round(1)]), axis=1, return_index=True)[1])
    forming_kva = np.hstack([island.forming_phase_kva(event) for event in events])[:, distinct]

    def on_the_forming_unit(flow: LinearFlow, part: slice) -> list[np.ndarray]:
        phase_kva, absorbed_kvar = forming_kva[:, part], island.network.reactance @ np.abs(flow.flow_kva) ** 2
        imbalance_kva = np.abs(phase_kva - phase_kva.mean(axis=0)).max(axis=0)
        return [*np.abs(phase_kva + 1j * absorbed_kvar / 3), np.abs(phase_kva).max(axis=0), imbalance_kva]

    source = int(island.unit_nodes[island.forming_row])
    stresses = _stresses(island, wiring, _columns(events, distinct), hours[distinct], source, on_the_forming_unit)
    chosen = [int(island.total_demand_kw.argmax()) * length, *distinct[_highest(stresses)].tolist()]
    return [island_snapshot(island, *divmod(column, length)) for column in dict.fromkeys(chosen)]


def _highest(stresses: np.ndarray) -> list[int]:
    """Hours that are alike in every stress count as one."""
    unlike = np.sort(np.unique(stresses.round(6), axis=1, return_index=True)[1])
    order = np.argsort(-stresses[:, unlike], axis=1, kind="stable")
    return np.unique(unlike[order[:, :HOURS_PER_STRESS]]).tolist()


def _stresses(
    network: BuiltNetwork,
    wiring: Wiring,
    operation: Operation,
    hours: np.ndarray,
    source: int,
    more: Callable[[LinearFlow, slice], list[np.ndarray]],
) -> np.ndarray:
    """[stress, hour], by the linear model."""
    parts = []
    for first in range(0, len(hours), _HOURS_AT_ONCE):
        seconds_left()
        part = slice(first, first + _HOURS_AT_ONCE)
        flow = network.linear_flow(_columns([operation], np.arange(len(hours))[part]), hours[part])
        fall = network.tree.sum_above(network.network.fall(flow.flow_kva))
        fall -= fall[source]
        loading = network.network.loading(flow.flow_kva).max(axis=0)
        parts.append([loading, fall.max(axis=0), -fall.min(axis=0), np.ptp(fall, axis=0), *more(flow, part)])
    return np.vstack([np.hstack(parts), np.array(list(_demands(network, wiring)))[:, hours]])


def _demands(network: BuiltNetwork, wiring: Wiring) -> Iterator[np.ndarray]:
    """In each representative hour: the whole, its lack, that on each phase, and that of the largest profiles."""
    yield from (network.total_demand_kw, -network.total_demand_kw)
    yield from np.abs([network.sum_over_loads(network.peak_kva * shares) for shares in phase_shares(network, wiring)])
    peaks_kw = network.peaks_by_node_and_shape(network.peak_kva.real).sum(axis=0)
    yield from network.shapes[np.argsort(-peaks_kw, kind="stable")[:_LARGEST_PROFILES]]


def phase_shares(network: BuiltNetwork, wiring: Wiring) -> np.ndarray:
    """[phase, load]: roughly, as equal shares of the primary phases that it draws on."""
    drawn = []
    for load in network.loads:
        supply = wiring.supply[load.bus]
        drawn.append(load.phases or supply.phases if supply.phases == supply.primary_phases else supply.primary_phases)
    drawn = [phases if set(phases) <= set("abc") else "a" for phases in drawn]
    return np.array([[(phase in phases) / len(phases) for phases in drawn] for phase in "abc"])
