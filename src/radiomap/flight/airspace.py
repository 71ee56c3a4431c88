"""The 3-D geofence: checks of setpoints against it, and collision-free routes through it."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from radiomap.core.area import Area
from radiomap.core.arrays import MAX_COORDINATE_M, Bools, Floats
from radiomap.core.errors import InputError, PlanningError
from radiomap.core.grid import Grid
from radiomap.planners import paths
from radiomap.planners.routes import Router

TOLERANCE_M = 0.01
"""Forgives rounding in a path that runs along a limit."""
FLOOR_M = 2.0
"""No waypoint may be lower, unless the survey itself is."""
ESCAPES_M, ESCAPE_DIRECTIONS = (0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 11.0), 16
WIDEN_STEP_M, WIDEN_ROUNDS, WIDEN_AHEAD_M = 2.5, 4, 600.0


def inset(area: Area, clearance_m: float) -> Area:
    """The area with its fence drawn in by the clearance, which plans and setpoints both keep from it."""
    if area.fence is None or not 0 < clearance_m < math.inf:
        return area
    fence = area.fence.buffer(-clearance_m, join_style="mitre")
    if fence.is_empty:
        raise PlanningError(f"A clearance of {clearance_m:g} m leaves no room inside the fence.")
    return replace(area, fence=fence)


class Airspace:
    """The permitted flight volume: under the ceiling, and the clearance away from the fence, zones and buildings.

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
        self._room = inset(self.area, clearance_m)
        self._fence, self._inside = (
            (each.fence or shapely.box(*grid.bounds)).buffer(TOLERANCE_M) for each in (self.area, self._room)
        )
        shapely.prepare([self._fence, self._inside])
        self._shifts: list[Floats] = [np.zeros(3)]
        shapes = [*self.area.no_fly, *(each.footprint for each in self.area.buildings)]
        self._obstacles = shapely.STRtree([shape.buffer(-TOLERANCE_M, join_style="mitre") for shape in shapes])
        self._tops_m = np.array([math.inf] * len(self.area.no_fly) + [each.height_m for each in self.area.buildings])
        self._routers = [Router(self._room.flight_grid(grid, height, clearance_m)) for height in self.heights_m]

    def with_pad(self, pad: Floats) -> "Airspace":
        """The same, with a way in from a pad that is nearer to the fence than the clearance."""
        point, router = shapely.Point(pad[:2]), self._routers[0]
        if router.grid.blocked.all() or router.is_free(pad[:2]) or not self._fence.covers(point):
            return self
        other, reach_m = copy(self), math.dist(pad[:2], router.nearest_free(pad)) + self.grid.resolution
        if not self._inside.covers(point):
            other._inside = self._inside.union(self._fence.intersection(point.buffer(reach_m)))
            shapely.prepare(other._inside)
        return other

    def hedged(self, offset: Floats) -> "Airspace":
        """The part that is safe whether a place is where it is said to be, or this (3,) offset from there."""
        from scipy.ndimage import shift

        other, cells = copy(self), -offset[1::-1] / self.grid.resolution
        other._shifts = [np.zeros(3), offset]
        grids = [each.grid for each in self._routers]
        other._routers = [
            Router(grid.with_blocked(grid.blocked | (shift(grid.blocked * 1.0, cells, order=1, cval=1.0) > 0)))
            for grid in grids
        ]
        return other

    def breach(self, path: Floats) -> str:
        """How the first unsafe leg of the (k, 3) path breaks a limit, as in "is outside the fence"; empty if none."""
        if not (abs(path) < MAX_COORDINATE_M).all():
            return "is not finite"
        for shift in self._shifts:
            moved = path + shift
            if moved[:, 2].max() > self.ceiling_m + TOLERANCE_M:
                return f"is above the ceiling of {self.ceiling_m:g} m"
            for a, b in pairwise(moved if len(path) > 1 else moved[[0, 0]]):
                if why := self._breach(_leg(a, b), min(a[2], b[2])):
                    return why
        return ""

    def collides(self, a: Floats, b: Floats) -> bool:
        """Whether the straight leg meets a building, or enters a zone or leaves the fence. No clearance counts."""
        for shift in self._shifts:
            leg, start = _leg(a + shift, b + shift), shapely.Point((a + shift)[:2])
            met = self._obstacles.query(leg, "intersects")
            met = met[self._tops_m[met] > min(a[2], b[2]) + shift[2]]
            left = [each for each in self._obstacles.query(start, "intersects") if each < len(self.area.no_fly)]
            if set(met) - set(left) or (self._fence.covers(start) and not self._fence.covers(leg)):
                return True
        return False

    def nearest_safe(self, place: Floats) -> Floats | None:
        """The place, or else a safe one near it to which the straight leg hits nothing; None if there is none."""
        start = np.append(place[:2], min(max(place[2], self._floor_m - min(self._shifts[-1][2], 0)), self.ceiling_m))
        turns = np.arange(ESCAPE_DIRECTIONS) * 2 * np.pi / ESCAPE_DIRECTIONS
        ways = np.vstack([np.column_stack([np.cos(turns), np.sin(turns), 0 * turns]), (0, 0, 1)])
        places = [start, *(start + far_m * way for far_m in ESCAPES_M for way in ways)]
        return next((each for each in places if not self.breach(each[None]) and not self.collides(place, each)), None)

    def widened(self, path: Floats, margin_m: float) -> Floats:
        """A safe (k, 3) path, moved away from the fence, zones and buildings to this margin where there is room.

        Its ends stay, and so do its climbs.
        """
        arc = paths.arc_lengths(path)
        if margin_m <= self.clearance_m or arc[-1] < 2 * WIDEN_STEP_M:
            return path
        between = np.arange(WIDEN_STEP_M, min(arc[-1], WIDEN_AHEAD_M), WIDEN_STEP_M)
        at_m = np.sort(np.append(arc, between[abs(between[:, None] - arc).min(axis=1) > WIDEN_STEP_M / 2]))
        dense = paths.along(path, at_m)
        level = abs(np.diff(dense[:, 2])) < np.diff(at_m) / 2
        pinned_m = at_m[~(np.append(False, level) & np.append(level, False)) | (at_m > WIDEN_AHEAD_M)]
        reach_m = abs(at_m[:, None] - pinned_m).min(axis=1) / 2
        moved, (gap_m, away) = dense.copy(), self._nearest(dense, margin_m)
        for share in 0.5 ** (np.arange(WIDEN_ROUNDS) // 2):
            if not len(near := np.flatnonzero((gap_m < margin_m - 0.1) & (reach_m > 0))):
                break
            push = moved[near] - dense[near] + away[near] * (share * (margin_m - gap_m[near]))[:, None]
            push *= np.minimum(reach_m[near] / np.maximum(np.linalg.norm(push, axis=1), 1e-9), 1.0)[:, None]
            new_m, new_away = self._nearest(dense[near] + push, margin_m)
            kept = near[better := new_m > gap_m[near]]
            moved[kept], gap_m[kept], away[kept] = dense[kept] + push[better], new_m[better], new_away[better]
        moved = paths.tidy(moved)
        return path if self.breach(moved) else moved

    def refusal(self, waypoints: Floats) -> str:
        """Like `breach`, for a planner's waypoints, which must also stay off the ground."""
        return f"is below {self._floor_m:g} m" if waypoints[:, 2].min() < self._floor_m else self.breach(waypoints)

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

        room = distance_transform_edt(np.pad(self.open_ground(), 1))[1:-1, 1:-1]
        return self._routers[0].nearest_free(np.subtract(self.grid.origin, 1.0), room >= min(3.0, room.max()))

    def open_ground(self) -> Bools:
        """The cells to take off from: those with no roof, under the largest free region of the lowest layer."""
        router, ground = self._routers[0], ~self._room.flight_grid(self.grid, None, self.clearance_m).blocked
        if not ground.any():
            raise PlanningError("There is no open ground to take off from.")
        sizes = np.bincount(router.regions.ravel())
        largest = max(np.unique(router.regions[ground]), key=lambda region: sizes[region])
        return ground & (router.regions == largest)

    @property
    def _floor_m(self) -> float:
        return min(FLOOR_M, self.heights_m[0] / 2)

    def _nearest(self, places: Floats, most_m: float) -> tuple[Floats, Floats]:
        """For (k, 3) places, the level metres to the fence or an obstacle, up to `most_m`, and the way away from it."""
        points = shapely.points(places[:, :2])
        which, shapes = self._obstacles.query(points, "dwithin", most_m)
        tall = self._tops_m[shapes] + self.clearance_m > places[which, 2] + TOLERANCE_M
        which, shapes = np.append(which[tall], np.arange(len(points))), self._obstacles.geometries[shapes[tall]]
        lines = shapely.shortest_line(points[which], np.append(shapes, [self._fence.boundary] * len(points)))
        ends = shapely.get_coordinates(lines)
        away = ends[::2] - ends[1::2]
        gaps_m = np.hypot(*away.T)
        order = np.lexsort((gaps_m, which))
        nearest = order[np.searchsorted(which[order], np.arange(len(points)))]
        gaps_m, away = gaps_m[nearest], away[nearest] / np.maximum(gaps_m[nearest], 1e-9)[:, None]
        inside = shapely.covers(self._fence, points)
        return np.minimum(gaps_m, most_m) * inside, np.column_stack([away, np.zeros(len(away))])

    def _breach(self, leg: BaseGeometry, height_m: float) -> str:
        if not self._inside.covers(leg):
            return (
                f"is within {self.clearance_m:g} m of the fence" if self._fence.covers(leg) else "is outside the fence"
            )
        near = self._obstacles.query(leg, "dwithin", self.clearance_m)
        near = near[self._tops_m[near] + self.clearance_m > height_m + TOLERANCE_M]
        if not len(near):
            return ""
        what = "a no-fly zone" if near.min() < len(self.area.no_fly) else "a building"
        return f"is within {self.clearance_m:g} m of {what}" if self.clearance_m else f"is in {what}"


def _leg(a: Floats, b: Floats) -> BaseGeometry:
    return shapely.points(a[:2]) if math.dist(a[:2], b[:2]) < 1e-9 else shapely.linestrings([a[:2], b[:2]])
