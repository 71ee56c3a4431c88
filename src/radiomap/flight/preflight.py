"""The pilot's pre-flight checks of where the vehicle stands."""

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.errors import PlanningError
from radiomap.drivers.vehicle import Telemetry
from radiomap.flight.airspace import Airspace
from radiomap.planners.routes import format_xy


def first_way_home(airspace: Airspace, seen: Telemetry) -> tuple[Floats, float]:
    """The (k, 3) way home once the vehicle has climbed to the survey, and the metres of that climb.

    Raises `PlanningError`, with a reason in the form of the other checks', if it may not start from where it is.
    """
    position, home = seen.position, seen.home
    if why := airspace.ground.disagreement(home, seen.home_altitude_m):
        raise PlanningError(why)
    for name, place in (("the vehicle", position), ("home", home)):
        if why := airspace.breach(place[None]):
            raise PlanningError(f"{name} at {format_xy(place)} {why}")
    height_m = airspace.ground.heights(position)[2]
    way = airspace.route(position, airspace.over(home, height_m))
    if way is None:
        raise PlanningError("there is no safe way home")
    climb_m = max(airspace.heights_m[0] - height_m, 0.0)
    return np.add(way, (0, 0, climb_m)), climb_m
