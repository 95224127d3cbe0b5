"""The cases of the solver benchmark. All are seeded, and take their prices and profiles from the IEEE examples."""

import math

import networkx as nx
import numpy as np
from scipy.spatial import KDTree

from optimizer import Case, parse_case
from optimizer.examples import load_example

# Ω/km, Ω/km and A, from a thin lateral to a trunk.
CONDUCTORS = ((1.05, 0.48, 140), (0.55, 0.45, 230), (0.37, 0.42, 340), (0.19, 0.39, 530), (0.12, 0.37, 730))


def example(name: str) -> dict:
    return load_example(name).model_dump(mode="json")


def with_more_days(name: str, copies: int) -> Case:
    """Each day becomes several, whose profiles differ in level and from hour to hour."""
    case, random = example(name), np.random.default_rng(0)

    def varied(values: list[float]) -> list[float]:
        return np.minimum(values * random.uniform(0.85, 1.05) * random.uniform(0.95, 1.05, 24), 1).round(4).tolist()

    case["days"] = [
        {
            "day": f"{day['day']}.{copy}",
            "weight_days": day["weight_days"] / copies,
            "profiles": {key: varied(np.array(x)) if copy else x for key, x in day["profiles"].items()},
        }
        for day in case["days"]
        for copy in range(copies)
    ]
    return parse_case(case)


def with_longer_events(name: str, hours: int) -> Case:
    case = example(name)
    case["islanding"]["max_hours"] = hours
    return parse_case(case)


def with_lower_ratings(name: str, share: float) -> Case:
    case = example(name)
    for line in case["branches"]:
        line["rating_kva"] *= share
    return parse_case(case)


def with_narrower_voltages(name: str, lowest_pu: float, highest_pu: float) -> Case:
    case = example(name)
    case["network"].update(min_voltage_pu=lowest_pu, max_voltage_pu=highest_pu)
    return parse_case(case)


def sub_feeder(name: str, bus_count: int) -> Case:
    """The buses fewest lines from the PCC, with all that stands at them and between them."""
    case = example(name)
    graph = nx.Graph((x["from_bus"], x["to_bus"]) for x in case["branches"] if x["status"] == "existing")
    kept = set(list(nx.bfs_tree(graph, case["network"]["pcc"]))[:bus_count])
    for table in ("buses", "loads", "renewables"):
        case[table] = [row for row in case[table] if row["bus"] in kept]
    case["branches"] = [line for line in case["branches"] if {line["from_bus"], line["to_bus"]} <= kept]
    return parse_case(case)


def generated_feeder(bus_count: int, candidate_count: int, seed: int = 0) -> Case:
    """A 12.47 kV feeder of 7 kW a bus, grown outwards over 4 km × 3 km, with conductors sized to their load.

    Four buses in five have a load, one load in ten is commercial and one in twelve has solar. Candidates join buses
    that are near each other but at least 1 km apart along the lines.
    """
    case, random, kv = example("ieee123"), np.random.default_rng(seed), 12.47
    points = np.vstack([[0, 1.5], random.uniform([0, 0], [4, 3], (bus_count - 1, 2))])
    points = points[np.argsort(np.linalg.norm(points - points[0], axis=1))]
    tree, path_km = nx.DiGraph(), np.zeros(bus_count)
    for bus in range(1, bus_count):
        apart_km = np.linalg.norm(points[:bus] - points[bus], axis=1)
        parent = int(np.argmin(apart_km + 0.25 * path_km[:bus]))
        path_km[bus] = path_km[parent] + apart_km[parent]
        tree.add_edge(parent, bus)

    loaded = np.flatnonzero(random.random(bus_count - 1) < 0.8) + 1
    commercial = random.random(len(loaded)) < 0.1
    sizes = random.lognormal(0, 0.6, len(loaded)) * np.where(commercial, 5, 1)
    peak_kw = np.zeros(bus_count)
    peak_kw[loaded] = (7 * bus_count * sizes / sizes.sum()).round(1)

    def line(name: str, one: int, other: int, carried_kw: float, status: str) -> dict:
        length_km = round(float(np.linalg.norm(points[one] - points[other])), 4)
        ratings = [math.sqrt(3) * kv * amperes for _, _, amperes in CONDUCTORS]
        size = min(int(np.searchsorted(ratings, 2 * carried_kw)), len(ratings) - 1)
        r, x, _ = CONDUCTORS[size]
        ends = {"from_bus": str(one), "to_bus": str(other), "status": status, "rating_kva": round(ratings[size])}
        return {"line": name, "length_km": length_km, "r_ohm": r * length_km, "x_ohm": x * length_km, **ends}

    lines = [
        line(f"L{bus}", parent, bus, peak_kw[[bus, *nx.descendants(tree, bus)]].sum(), "existing")
        for parent, bus in tree.edges
    ]
    ties: list[tuple[int, int]] = []
    for one, other in random.permutation(sorted(KDTree(points).query_pairs(12 / bus_count**0.5 / 2))).tolist():
        fork = nx.lowest_common_ancestor(tree, one, other)
        if path_km[one] + path_km[other] - 2 * path_km[fork] >= 1:
            ties.append((one, other))
        if len(ties) == candidate_count:
            break
    lines += [line(f"C{number}", *ends, 2000, "candidate") for number, ends in enumerate(ties, start=1)]

    classes = np.where(commercial, "commercial", "residential").tolist()
    case.update(
        name=f"Generated {bus_count}-bus feeder",
        network={"pcc": "0", "nominal_kv": kv},
        buses=[
            {"bus": str(bus), "x": x, "y": y, "technologies": None if peak_kw[bus] or not bus else []}
            for bus, (x, y) in enumerate(points.tolist())
        ],
        branches=lines,
        loads=[
            {"bus": str(bus), "peak_kw": kw, "peak_kvar": 0.4 * kw, "customers": 1, "customer_class": x, "profile": x}
            for bus, kw, x in zip(loaded.tolist(), peak_kw[loaded].tolist(), classes, strict=True)
        ],
        renewables=[
            {"bus": str(bus), "rating_kva": 2 * peak_kw[bus], "profile": random.choice(["pv_south", "pv_west"])}
            for bus in loaded[::12].tolist()
        ],
    )
    return parse_case(case)
