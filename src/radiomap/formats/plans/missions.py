"""Mission files for ground stations: QGroundControl's .plan, and the plain-text waypoint list (QGC WPL 110)."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import shapely
from shapely.geometry.base import BaseGeometry

from radiomap.core.area import Area
from radiomap.core.arrays import Floats
from radiomap.core.frames import Frame

WAYPOINT, LAND, TAKEOFF, CHANGE_SPEED = 16, 21, 22, 178
"""MAV_CMD numbers."""
GLOBAL, NO_PLACE, ABOVE_HOME = 0, 2, 3
"""MAV_FRAME numbers."""
GENERIC_AUTOPILOT, QUADROTOR, GROUND_SPEED = 0, 2, 1
DEGREE_DIGITS = 8
_Item = tuple[int, int, Sequence[float | None]]


@dataclass(frozen=True, eq=False)
class Mission:
    """A waypoint mission: take off below the first of the (k, 3) waypoints, fly them all, and land below the last.

    It lands rather than returns to launch, because an autopilot's return is straight and knows no obstacles.
    """

    waypoints: Floats
    frame: Frame
    speed_m_s: float


def qgc_plan(mission: Mission, area: Area) -> bytes:
    """The mission as a .plan, with the area's fence, its holes and the no-fly zones as the geofence."""
    items = []
    for number, (frame, command, params) in enumerate(_items(mission), start=1):
        item = {"autoContinue": True, "command": command, "doJumpId": number, "frame": frame, "params": params}
        heights = {"AMSLAltAboveTerrain": None, "Altitude": params[6], "AltitudeMode": 1}
        items.append({"type": "SimpleItem", **item, **(heights if frame == ABOVE_HOME else {})})
    plan = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "radiomap",
        "mission": {
            "version": 2,
            "firmwareType": GENERIC_AUTOPILOT,
            "vehicleType": QUADROTOR,
            "cruiseSpeed": mission.speed_m_s,
            "hoverSpeed": mission.speed_m_s,
            "globalPlanAltitudeMode": 1,
            "plannedHomePosition": [*_degrees(mission.waypoints[:1], mission.frame)[0], 0],
            "items": items,
        },
        "geoFence": {"version": 2, "circles": [], "polygons": _geofence(area, mission)},
        "rallyPoints": {"version": 2, "points": []},
    }
    return json.dumps(plan, indent=2, allow_nan=False).encode()


def waypoint_list(mission: Mission) -> bytes:
    """The mission as Mission Planner and MAVProxy read it. Line 0 is home, which the autopilot replaces."""
    home: _Item = (GLOBAL, WAYPOINT, [0, 0, 0, 0, *_degrees(mission.waypoints[:1], mission.frame)[0], 0])
    lines = ["QGC WPL 110"]
    for number, (frame, command, params) in enumerate([home, *_items(mission)]):
        values = [f"{value or 0:.{DEGREE_DIGITS}f}" for value in params]
        lines.append("\t".join(map(str, [number, int(number == 0), frame, command, *values, 1])))
    return "\n".join([*lines, ""]).encode()


def _items(mission: Mission) -> list[_Item]:
    """(frame, command, seven parameters). A yaw of None leaves the heading to the autopilot."""
    degrees, heights_m = _degrees(mission.waypoints, mission.frame), mission.waypoints[:, 2].round(2).tolist()
    places = [[0, 0, 0, None, *place, height_m] for place, height_m in zip(degrees, heights_m, strict=True)]
    return [
        (ABOVE_HOME, TAKEOFF, places[0]),
        (NO_PLACE, CHANGE_SPEED, [GROUND_SPEED, mission.speed_m_s, -1, 0, 0, 0, 0]),
        *((ABOVE_HOME, WAYPOINT, place) for place in places),
        (ABOVE_HOME, LAND, [*places[-1][:6], 0]),
    ]


def _geofence(area: Area, mission: Mission) -> list[dict[str, Any]]:
    """Only the part of the fence that is flown: ArduPilot keeps a vehicle inside all inclusion polygons at once."""
    start, rings = shapely.Point(mission.waypoints[0, :2]), []
    if area.fence is not None:
        flown = min(_polygons(area.fence), key=start.distance)
        rings += [(True, flown.exterior), *((False, hole) for hole in flown.interiors)]
    # A geofence polygon has no holes, so a zone that surrounds the flight cannot be written.
    zones = [shapely.Polygon(part.exterior) for zone in area.no_fly for part in _polygons(zone)]
    rings += [(False, zone.exterior) for zone in zones if not zone.contains(start)]
    return [
        {"version": 1, "inclusion": inside, "polygon": _degrees(shapely.get_coordinates(ring)[:-1], mission.frame)}
        for inside, ring in rings
    ]


def _polygons(shape: BaseGeometry) -> list[shapely.Polygon]:
    return [part for part in shapely.get_parts(shapely.get_parts(shape)) if part.area > 0]


def _degrees(xy: Floats, frame: Frame) -> list[list[float]]:
    return frame.to_latlon(xy[:, :2]).round(DEGREE_DIGITS).tolist()
