"""A design as GeoJSON: a point for each bus, new unit and grounding bank, and a line string for each line."""

from typing import Any

from mgweb.results.answer import Answer
from mgweb.results.materials import bill_of_materials
from mgweb.results.records import bus_records, line_records
from optimizer.case.coordinates import positions_on_earth

WGS_84 = "WGS 84 longitude and latitude"
UNPLACED = "None. To place a feeder that has x and y, name its coordinate system in its settings, and run it again."


def feature_collection(answer: Answer) -> dict[str, Any]:
    """RFC 7946 allows only WGS 84. What has no such position has a null geometry; none is made up."""
    buses = answer.case.buses
    positions = positions_on_earth(map(vars, buses), answer.case.network.coordinate_system)
    own_positions = {bus.bus: {"x": bus.x, "y": bus.y} for bus in buses if bus.x is not None}

    def feature(kind: str, at: list[str], properties: dict[str, Any]) -> dict[str, Any]:
        geometry = None
        if all(bus in positions for bus in at):
            points = [list(positions[bus]) for bus in at]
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
        "coordinate_system": WGS_84 if positions else UNPLACED,
        "features": [
            *(feature("bus", [bus["bus"]], bus | own_positions.get(bus["bus"], {})) for bus in bus_records(answer)),
            *(feature("line", [line["from_bus"], line["to_bus"]], line) for line in line_records(answer)),
            *(feature("unit", [str(unit["bus"])], unit) for unit in units),
        ],
    }
