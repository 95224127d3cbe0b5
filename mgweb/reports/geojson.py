"""A design as GeoJSON: a point for each bus, new unit and grounding bank, and a line string for each line."""

from typing import Any

from mgweb.results.answer import Answer
from mgweb.results.materials import bill_of_materials
from mgweb.results.records import bus_records, line_records

COORDINATES = {
    True: "WGS 84 longitude and latitude",
    False: "The feeder's own x and y. They are not longitude and latitude, so set the layer's coordinate system.",
}


def feature_collection(answer: Answer) -> dict[str, Any]:
    """What has no position has a null geometry; none is made up."""
    buses = answer.case.buses
    geographic = any(bus.longitude is not None for bus in buses)
    pairs = {bus.bus: [bus.longitude, bus.latitude] if geographic else [bus.x, bus.y] for bus in buses}
    positions = {name: pair for name, pair in pairs.items() if None not in pair}

    def feature(kind: str, at: list[str], properties: dict[str, Any]) -> dict[str, Any]:
        geometry = None
        if all(bus in positions for bus in at):
            points = [positions[bus] for bus in at]
            is_point = len(points) == 1
            geometry = {"type": "Point" if is_point else "LineString", "coordinates": points[0] if is_point else points}
        return {"type": "Feature", "geometry": geometry, "properties": {"feature": kind, **properties}}

    units = [
        {
            "bus": item.place,
            "kind": item.purchase.kind,
            "technology": item.purchase.name,
            "rating_kva": item.rating_kva,
            "capacity_kwh": item.capacity_kwh,
            "capital_cost": item.purchase.capital_cost,
            "forms_grid": item.forms_grid,
        }
        for item in bill_of_materials(answer)
        if item.purchase.bus is not None
    ]
    return {
        "type": "FeatureCollection",
        "name": answer.case.name,
        "currency": answer.currency,
        "coordinate_system": COORDINATES[geographic],
        "features": [
            *(feature("bus", [bus["bus"]], bus) for bus in bus_records(answer)),
            *(feature("line", [line["from_bus"], line["to_bus"]], line) for line in line_records(answer)),
            *(feature("unit", [str(unit["bus"])], unit) for unit in units),
        ],
    }
