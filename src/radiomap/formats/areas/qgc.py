"""The geofence and the waypoints of a QGroundControl .plan file."""

from typing import Any

import shapely

from radiomap.core.errors import InputError
from radiomap.core.frames import Frame
from radiomap.formats.areas.shapes import Shape, Shapes, disc

_WAYPOINTS = (16, 17, 18, 19, 21, 22, 31, 82, 84, 85)
"""The MAVLink commands that fly to a place."""


def read(plan: dict[str, Any]) -> Shapes:
    """Inclusion shapes as fences that all hold, exclusion shapes as no-fly zones, and the mission as a route."""
    fence = plan.get("geoFence") or {}
    if fence.get("version", 2) > 2:
        raise InputError(f"its geofence is version {fence['version']}, and only versions up to 2 are known.")
    polygons = fence.get("polygons") or ([fence] if fence.get("polygon") else [])
    shapes = [Shape(shapely.Polygon([point[1::-1] for point in each["polygon"]]), _kind(each)) for each in polygons]
    shapes += [Shape(_circle(each["circle"], _kind(each)), _kind(each)) for each in fence.get("circles") or []]
    if len(route := _waypoints((plan.get("mission") or {}).get("items") or [])) > 1:
        shapes.append(Shape(shapely.LineString(route), "route"))
    lack = "this plan has no geofence; draw one under Fence in QGroundControl"
    return Shapes(shapes, lack=lack, all_fences_hold=True)


def _kind(shape: dict[str, Any]) -> str:
    return "fence" if shape.get("inclusion", True) else "no-fly"


def _circle(circle: dict[str, Any], kind: str) -> shapely.Polygon:
    if not circle["radius"] > 0:
        raise InputError(f"a circle in it has the radius {circle['radius']}.")
    frame = Frame(*circle["center"][:2])
    return shapely.transform(disc(circle["radius"], kind == "fence"), lambda xy: frame.to_latlon(xy)[:, ::-1])


def _waypoints(items: list[dict[str, Any]]) -> list[tuple[float, float]]:
    places = []
    for item in items:
        places += _waypoints(item.get("TransectStyleComplexItem", {}).get("Items", []))
        if item.get("command") in _WAYPOINTS:
            latitude, longitude = (item.get("coordinate") or item["params"][4:])[:2]
            places += [(longitude, latitude)] if latitude and longitude else []
    return places
