"""A transformer between three buses as its star equivalent: three transformers that meet at a bus inside it."""

from collections.abc import Iterator

from optimizer.importers.circuit.description import Circuit, Transformer


def with_stars(circuit: Circuit) -> Circuit:
    transformers: list[Transformer] = []
    spellings, inner = dict(circuit.spellings), set(circuit.inner_buses)
    for transformer in circuit.transformers:
        if len(set(transformer.buses)) == len(transformer.buses) == 3 and not transformer.is_open:
            inner.add(star := f"{transformer.name} (star)")
            spellings[star] = f"{spellings.get(transformer.name, transformer.name)[:190]} (star)"
            transformers += _legs(transformer, star)
        else:
            transformers.append(transformer)
    return circuit.model_copy(update={"transformers": transformers, "spellings": spellings, "inner_buses": inner})


def _legs(whole: Transformer, star: str) -> Iterator[Transformer]:
    first, (x12, x13, x23) = whole.windings[0], whole.x_percent
    nodes = [1, 2, 3, 0] if len(first.nodes) > 2 else first.nodes
    centre = first.model_copy(
        update={"nodes": nodes, "r_percent": 0.0, "tap": 1.0, "regulated": False, "neutral_ohm": None}
    )
    delta_lags = whole.leads == _is_delta_on_high_side(whole)
    reactances = (x12 + x13 - x23) / 2, (x12 + x23 - x13) / 2, (x13 + x23 - x12) / 2
    for row, (bus, winding, x_percent) in enumerate(zip(whole.buses, whole.windings, reactances, strict=True)):
        own = {
            "buses": [star, bus] if row else [bus, star],
            "windings": [centre, winding] if row else [winding, centre],
            "x_percent": (x_percent, 0, 0),
            "rating_kva": whole.rating_kva and whole.rating_kva * winding.kva / first.kva,
            "tap_range": whole.tap_range if winding.regulated else None,
        }
        if row:  # it is magnetised only once
            own |= {"no_load_percent": 0.0, "magnetising_percent": 0.0}
        leg = whole.model_copy(update=own)
        yield leg.model_copy(update={"leads": delta_lags == _is_delta_on_high_side(leg)})


def _is_delta_on_high_side(transformer: Transformer) -> bool:
    """Of its first two windings, which set the direction of all its deltas."""
    first, second = transformer.windings[:2]
    deltas = [winding.live_nodes == winding.nodes for winding in (first, second)]
    return deltas[0] != deltas[1] and deltas[first.kv < second.kv]
