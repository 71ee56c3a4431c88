"""The 3-D geofence: checks of setpoints against it, and collision-free routes through it."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from radiomap.core.area import Area
from radiomap.core.arrays import MAX_COORDINATE_M, Floats
from radiomap.core.errors import InputError, PlanningError
from radiomap.core.grid import Grid
from radiomap.planners.routes import Router

TOLERANCE_M = 0.01
"""Forgives rounding in a path that runs along a limit."""
FLOOR_M = 2.0
"""No waypoint may be lower, unless the survey itself is."""


class Airspace:
    """The permitted flight volume: inside the fence, under the ceiling, and clear of zones and buildings.

    Checks use the area's own geometry, not the planner's cells. `grid` bounds an area without a fence, and gives
    the cells on which ways are found at each of `heights_m`.
    """

    def __init__(
        self,
        grid: Grid,
        area: Area | None = None,
        heights_m: Sequence[float] = (30.0,),
        *,
        clearance_m: float = 0.0,
        ceiling_m: float = 120.0,
    ) -> None:
        if not len(heights_m) or not all(0 < height <= ceiling_m for height in heights_m):
            raise InputError(f"The heights {list(heights_m)} must be above 0 m and up to the ceiling, {ceiling_m:g} m.")
        self.grid, self.area = grid, area or Area.of_grid(grid)
        self.heights_m, self.clearance_m, self.ceiling_m = sorted(heights_m), clearance_m, ceiling_m
        fence = shapely.box(*grid.bounds) if self.area.fence is None else self.area.fence
        self._fence = fence.buffer(TOLERANCE_M)
        shapely.prepare(self._fence)
        shapes = [*self.area.no_fly, *(each.footprint for each in self.area.buildings)]
        self._obstacles = shapely.STRtree([shape.buffer(-TOLERANCE_M, join_style="mitre") for shape in shapes])
        self._tops_m = np.array([math.inf] * len(self.area.no_fly) + [each.height_m for each in self.area.buildings])
        self._routers = [Router(self.area.flight_grid(grid, height, clearance_m)) for height in self.heights_m]

    def breach(self, path: Floats) -> str:
        """How the first unsafe leg of the (k, 3) path breaks a limit, as in "is outside the fence"; empty if none."""
        if not (abs(path) < MAX_COORDINATE_M).all():
            return "is not finite"
        if path[:, 2].max() > self.ceiling_m + TOLERANCE_M:
            return f"is above the ceiling of {self.ceiling_m:g} m"
        for a, b in pairwise(path if len(path) > 1 else path[[0, 0]]):
            leg = shapely.Point(a[:2]) if math.dist(a[:2], b[:2]) < 1e-9 else shapely.LineString([a[:2], b[:2]])
            if why := self._breach(leg, min(a[2], b[2])):
                return why
        return ""

    def refusal(self, waypoints: Floats) -> str:
        """Like `breach`, for a planner's waypoints, which must also stay off the ground."""
        floor_m = min(FLOOR_M, self.heights_m[0] / 2)
        return f"is below {floor_m:g} m" if waypoints[:, 2].min() < floor_m else self.breach(waypoints)

    def route(self, a: Floats, b: Floats) -> Floats | None:
        """A safe (k, 3) way from `a` to `b`, both included; None if none is found."""
        if not self.breach(direct := np.array([a, b])):
            return direct
        height_m = max(a[2], b[2], self.heights_m[0])
        layer = max(bisect_right(self.heights_m, height_m + TOLERANCE_M) - 1, 0)
        router = self._routers[layer]
        try:
            level = np.vstack([a[:2], router.route(router.nearest_free(a), router.nearest_free(b)), b[:2]])
        except PlanningError:
            return None
        way = np.vstack([a, np.column_stack([level, np.full(len(level), height_m)]), b])
        if self.breach(way):
            return None
        # Cells make a staircase of a narrow street, and each step is a corner to slow down for.
        kept = [0, 1]
        for number in range(2, len(way) - 2):
            if self.breach(way[[kept[-1], number + 1]]):
                kept.append(number)
        return way[[*kept, -2, -1]]

    def expect_routes_to(self, place: Floats) -> None:
        """Do the long searches now, so that none holds up a setpoint in flight."""
        for router in self._routers:
            if router.grid.blocked.any() and not router.grid.blocked.all():
                router.distances(router.nearest_free(place))

    def suggest_pad(self) -> Floats:
        """(2,) metres: open ground near the south-west corner, under the largest free region of the lowest layer."""
        from scipy.ndimage import distance_transform_edt

        router, ground = self._routers[0], ~self.area.flight_grid(self.grid, None, self.clearance_m).blocked
        if not ground.any():
            raise PlanningError("There is no open ground to take off from.")
        sizes = np.bincount(router.regions.ravel())
        largest = max(np.unique(router.regions[ground]), key=lambda region: sizes[region])
        room = distance_transform_edt(np.pad(ground & (router.regions == largest), 1))[1:-1, 1:-1]
        return router.nearest_free(np.subtract(self.grid.origin, 1.0), room >= min(3.0, room.max()))

    def _breach(self, leg: BaseGeometry, height_m: float) -> str:
        if not self._fence.covers(leg):
            return "is outside the fence"
        near = self._obstacles.query(leg, "dwithin", self.clearance_m)
        near = near[self._tops_m[near] + self.clearance_m > height_m + TOLERANCE_M]
        if not len(near):
            return ""
        what = "a no-fly zone" if near.min() < len(self.area.no_fly) else "a building"
        return f"is within {self.clearance_m:g} m of {what}" if self.clearance_m else f"is in {what}"
