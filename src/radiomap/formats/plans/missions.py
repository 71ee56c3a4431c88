"""Mission files for ground stations: QGroundControl's .plan, and the plain-text waypoint list (QGC WPL 110)."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import shapely

from radiomap.core.arrays import Floats
from radiomap.core.errors import LimitError, PlanningError
from radiomap.core.frames import Frame
from radiomap.formats.plans.geofence import Geofence

WAYPOINT, LAND, TAKEOFF, CHANGE_SPEED = 16, 21, 22, 178
"""MAV_CMD numbers."""
GLOBAL, NO_PLACE, ABOVE_HOME = 0, 2, 3
"""MAV_FRAME numbers."""
GENERIC_AUTOPILOT, QUADROTOR, GROUND_SPEED = 0, 2, 1
DEGREE_DIGITS = 8
MAX_WAYPOINTS, SMALL_BOARD_WAYPOINTS = 500 - 4, 303 - 4
"""The items that PX4 stores, and ArduCopter with less than 16 kB, less home, take-off, speed and landing."""
_Item = tuple[int, int, Sequence[float | None]]


@dataclass(frozen=True, eq=False)
class Mission:
    """A waypoint mission: take off below the first of the (k, 3) waypoints, fly them all, and land below the last.

    It lands rather than returns to launch, because an autopilot's return is straight and knows no obstacles.
    """

    waypoints: Floats
    frame: Frame
    speed_m_s: float

    def __post_init__(self) -> None:
        if len(self.waypoints) > MAX_WAYPOINTS:
            raise LimitError(
                f"The flight needs {len(self.waypoints):,} waypoints, and an autopilot may hold only {MAX_WAYPOINTS}; "
                "plan a smaller budget."
            )


def qgc_plan(mission: Mission, geofence: Geofence) -> bytes:
    """The mission as a .plan, with the geofence, inside which it must lie."""
    route, allowed = shapely.LineString(mission.waypoints[:, :2]), geofence.area
    if not all(each.covers(route) for each in allowed.fences) or any(each.intersects(route) for each in allowed.no_fly):
        raise PlanningError("The flight touches its own geofence; move the start inwards, or give more --clearance.")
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
        "geoFence": _geofence(geofence, mission.frame),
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
    # ArduCopter takes a height of 0 to mean the present one.
    heights_m = [each or 0.02 for each in mission.waypoints[:, 2].round(2).tolist()]
    degrees = _degrees(mission.waypoints, mission.frame)
    places = [[0, 0, 0, None, *place, height_m] for place, height_m in zip(degrees, heights_m, strict=True)]
    return [
        (ABOVE_HOME, TAKEOFF, places[0]),
        (NO_PLACE, CHANGE_SPEED, [GROUND_SPEED, mission.speed_m_s, -1, 0, 0, 0, 0]),
        *((ABOVE_HOME, WAYPOINT, place) for place in places),
        (ABOVE_HOME, LAND, [*places[-1][:6], 0]),
    ]


def _geofence(geofence: Geofence, frame: Frame) -> dict[str, Any]:
    circles, polygons = [], []
    for each in geofence.outlines:
        entry, points = {"version": 1, "inclusion": each.inside}, _degrees(each.points, frame)
        if each.radius_m:
            circles.append({**entry, "circle": {"center": points[0], "radius": each.radius_m}})
        else:
            polygons.append({**entry, "polygon": points})
    return {"version": 2, "circles": circles, "polygons": polygons}


def _degrees(xy: Floats, frame: Frame) -> list[list[float]]:
    return frame.to_latlon(xy[:, :2]).round(DEGREE_DIGITS).tolist()
