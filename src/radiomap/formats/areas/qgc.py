"""The geofence and the waypoints of a QGroundControl .plan file."""

import math
from typing import Any

import shapely

from radiomap.core.errors import InputError
from radiomap.core.frames import Frame
from radiomap.core.terrain import GROUND, SEA, TAKE_OFF
from radiomap.formats.areas.shapes import Shape, Shapes, disc

_WAYPOINTS = (16, 17, 18, 19, 21, 22, 31, 82, 84, 85)
"""The MAVLink commands that fly to a place."""
_LANDINGS = (21, 85)
"""Their altitude is the ground's, and the vehicle flies there at the height that it has."""
_DATUMS = {0: SEA, 5: SEA, 3: TAKE_OFF, 6: TAKE_OFF, 10: GROUND, 11: GROUND}
"""By MAV_FRAME."""
_FROM_TERRAIN = 3
"""The AltitudeMode in which QGroundControl adds its own terrain to the `Altitude` that was typed."""


def read(plan: dict[str, Any]) -> Shapes:
    """Inclusion shapes as fences that all hold, exclusion shapes as no-fly zones, and the mission as a route."""
    fence = plan.get("geoFence") or {}
    if fence.get("version", 2) > 2:
        raise InputError(f"its geofence is version {fence['version']}, and only versions up to 2 are known.")
    polygons = fence.get("polygons") or ([fence] if fence.get("polygon") else [])
    shapes = [Shape(shapely.Polygon([point[1::-1] for point in each["polygon"]]), _kind(each)) for each in polygons]
    shapes += [Shape(_circle(each["circle"], _kind(each)), _kind(each)) for each in fence.get("circles") or []]
    mission = plan.get("mission") or {}
    if len(route := _waypoints(mission.get("items") or [])) > 1:
        points, datums = zip(*route, strict=True)
        shapes.append(Shape(shapely.LineString(points), "route", datums=datums))
    planned = mission.get("plannedHomePosition")
    home = (planned[1], planned[0], planned[2] or 0.0) if isinstance(planned, list) and len(planned) == 3 else ()
    lack = "this plan has no geofence; draw one under Fence in QGroundControl"
    return Shapes(shapes, lack=lack, all_fences_hold=True, home=home if all(home[:2]) else ())


def _kind(shape: dict[str, Any]) -> str:
    return "fence" if shape.get("inclusion", True) else "no-fly"


def _circle(circle: dict[str, Any], kind: str) -> shapely.Polygon:
    if not circle["radius"] > 0:
        raise InputError(f"a circle in it has the radius {circle['radius']}.")
    frame = Frame(*circle["center"][:2])
    return shapely.transform(disc(circle["radius"], kind == "fence"), lambda xy: frame.to_latlon(xy)[:, ::-1])


def _waypoints(items: list[dict[str, Any]]) -> list[tuple[tuple[float, float, float], str]]:
    """Longitude, latitude and altitude, and what that counts from."""
    places = []
    for item in items:
        places += _waypoints(item.get("TransectStyleComplexItem", {}).get("Items", []))
        if item.get("command") in _WAYPOINTS:
            latitude, longitude, altitude_m = [*(item.get("coordinate") or item["params"][4:]), None][:3]
            datum = _DATUMS.get(item.get("frame", -1), "")
            if item.get("AltitudeMode") == _FROM_TERRAIN and item.get("Altitude") is not None:
                altitude_m, datum = item["Altitude"], GROUND
            if altitude_m is None or not datum or item["command"] in _LANDINGS:
                altitude_m = math.nan
            places += [((longitude, latitude, altitude_m), datum)] if latitude and longitude else []
    return places
