"""The 3-D geofence: checks of setpoints against it, and collision-free routes through it."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from radiomap.core.area import Area, outline
from radiomap.core.arrays import MAX_COORDINATE_M, Bools, Floats
from radiomap.core.errors import InputError, PlanningError
from radiomap.core.grid import Grid
from radiomap.flight.ground import Ground
from radiomap.flight.ways import WayFinder
from radiomap.planners import paths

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
    """The permitted flight volume: under the ceiling, and clear of the fence, zones, buildings and hills.

    Checks use the area's own geometry, not the planner's cells. `grid` bounds an area without a fence, and gives
    the cells on which ways are found at each of `heights_m`, and over buildings if they may `climb_over`.
    Those heights and the ceiling count from the ground below. The z of a place is the vehicle's own; over terrain,
    `with_pad` says where that counts from.

    Attributes:
        ground: Converts between the two.
    """

    def __init__(
        self,
        grid: Grid,
        area: Area | None = None,
        heights_m: Sequence[float] = (30.0,),
        *,
        clearance_m: float = 0.0,
        ceiling_m: float = 120.0,
        climb_over: bool = True,
    ) -> None:
        if not len(heights_m) or not all(0 < height <= ceiling_m for height in heights_m):
            raise InputError(f"The heights {list(heights_m)} must be above 0 m and up to the ceiling, {ceiling_m:g} m.")
        self.grid, self.area = grid, area or Area.of_grid(grid)
        self.heights_m, self.clearance_m, self.ceiling_m = sorted(heights_m), clearance_m, ceiling_m
        self._floor_m = min(max(FLOOR_M, clearance_m * bool(self.area.terrain)), self.heights_m[0] / 2)
        self.ground = Ground(self.area.terrain, clearance_m, self._floor_m)
        self._room = inset(self.area.flattened(clearance_m), clearance_m)
        self._fence, self._inside = (
            (each.fence or shapely.box(*grid.bounds)).buffer(TOLERANCE_M) for each in (self.area, self._room)
        )
        shapely.prepare([self._fence, self._inside])
        self._shifts: list[Floats] = [np.zeros(3)]
        shapes = [*self.area.no_fly, *(each.footprint for each in self.area.buildings)]
        self._obstacles = shapely.STRtree([shape.buffer(-TOLERANCE_M, join_style="mitre") for shape in shapes])
        self._tops_m = np.array([math.inf] * len(self.area.no_fly) + [*map(self.area.roof_m, self.area.buildings)])
        self._foreign: BaseGeometry | None = None
        self._margin_m = 0.0
        self._ways = WayFinder(grid, self._room, self.heights_m, clearance_m, ceiling_m if climb_over else None)

    def with_pad(self, pad: Floats) -> "Airspace":
        """The same for a vehicle that takes off here, with a way in if that is within the clearance of the fence."""
        point, router, other = shapely.Point(pad[:2]), self._ways.lowest, copy(self)
        other.ground = self.ground.from_pad(pad)
        if not router.grid.blocked.all() and self._fence.covers(point) and not self._inside.covers(point):
            reach_m = math.dist(pad[:2], router.nearest_free(pad)) + self.grid.resolution
            other._inside = self._inside.union(self._fence.intersection(point.buffer(reach_m)))
            shapely.prepare(other._inside)
        return other

    def paced(self, speed_m_s: float, climb_m_s: float) -> "Airspace":
        """The same for a vehicle with these speeds, which takes a way over a building only where that is quicker."""
        other = copy(self)
        other._ways = self._ways.paced(speed_m_s / climb_m_s)
        return other

    def without(self, cells: Bools, margin_m: float) -> "Airspace":
        """The part that keeps this margin, at every height, from cells that other vehicles hold."""
        if not cells.any():
            return self
        other = copy(self)
        other._foreign, other._margin_m = outline(self.grid, cells), margin_m
        shapely.prepare(other._foreign)
        other._ways = self._ways.without(self.grid.near(cells, margin_m))
        return other

    def hedged(self, offset: Floats) -> "Airspace":
        """The part that is safe whether a place is where it is said to be, or this (3,) offset from there."""
        other = copy(self)
        other._shifts, other._ways, other.ground = (
            [np.zeros(3), offset],
            self._ways.hedged(offset),
            self.ground.hedged(offset),
        )
        return other

    def breach(self, path: Floats) -> str:
        """How the first unsafe leg of the (k, 3) path breaks a limit, as in "is outside the fence"; empty if none."""
        if not (abs(path) < MAX_COORDINATE_M).all():
            return "is not finite"
        if self.ground.terrain is None:
            return self.ground.breach(path, self.ceiling_m + TOLERANCE_M) or self._obstruction(path)
        return self._obstruction(path) or self.ground.breach(path, self.ceiling_m + TOLERANCE_M)

    def is_open(self, path: Floats) -> bool:
        """Whether a vehicle could come down anywhere on the (k, 3) path, with the clearance."""
        return not self._obstruction(np.column_stack([path[:, :2], np.full(len(path), -MAX_COORDINATE_M)]))

    def collides(self, a: Floats, b: Floats) -> bool:
        """Whether the straight leg meets a building or a hill, or crosses a border outwards. No clearance counts."""
        for shift in self._shifts:
            leg, start = _leg(a + shift, b + shift), shapely.Point((a + shift)[:2])
            met = self._obstacles.query(leg, "intersects")
            met = met[self._tops_m[met] > min(a[2], b[2]) + shift[2] + self.ground.zero_m]
            left = [each for each in self._obstacles.query(start, "intersects") if each < len(self.area.no_fly)]
            if set(met) - set(left) or (self._fence.covers(start) and not self._fence.covers(leg)):
                return True
            if self._foreign is not None and self._foreign.intersects(leg) and not self._foreign.intersects(start):
                return True
        return self.ground.strikes(a, b)

    def nearest_safe(self, place: Floats) -> Floats | None:
        """The place, or else a safe one near it to which the straight leg hits nothing; None if there is none."""
        lowest_m = self._floor_m - min(self._shifts[-1][2], 0)
        start = self.over(place, min(max(self.ground.heights(place)[2], lowest_m), self.ceiling_m))
        turns = np.arange(ESCAPE_DIRECTIONS) * 2 * np.pi / ESCAPE_DIRECTIONS
        ways = np.vstack([np.column_stack([np.cos(turns), np.sin(turns), 0 * turns]), (0, 0, 1)])
        places = [start, *(start + far_m * way for far_m in ESCAPES_M for way in ways)]
        return next((each for each in places if not self.breach(each[None]) and not self.collides(place, each)), None)

    def over(self, xy: Floats, height_m: float) -> Floats:
        """(3,): the place at this height above the ground, or higher where a slope is near."""
        return self.draped(np.array([[*xy[:2], height_m]]))[0]

    def draped(self, waypoints: Floats) -> Floats:
        """The (k, 3) path that follows the ground at a planner's heights above it."""
        return self.ground.draped(waypoints, self.ceiling_m)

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
        """Like `breach`, for a planner's waypoints, whose z is the height above the ground."""
        if waypoints[:, 2].min() < self._floor_m:
            return f"is below {self._floor_m:g} m"
        if not (abs(waypoints) < MAX_COORDINATE_M).all():
            return "is not finite"
        return Ground(None).breach(waypoints, self.ceiling_m + TOLERANCE_M) or self.breach(self.draped(waypoints))

    def route(self, a: Floats, b: Floats) -> Floats | None:
        """A safe (k, 3) way from `a` to `b`, both included, which follows the ground; None if none is found."""
        if not (abs(np.array([a, b])) < MAX_COORDINATE_M).all():
            return None
        ends = self.ground.heights(np.array([a, b]))
        if not self.breach(direct := self._between(a, ends, b)):
            return direct
        for way in self._ways.ways(*ends):
            if not self.breach(self._between(a, way, b)):
                # Cells make a staircase of a narrow street, and each step is a corner to slow down for.
                kept = [0, 1]
                for number in range(2, len(way) - 2):
                    if self.breach(self.draped(way[[kept[-1], number + 1]])):
                        kept.append(number)
                straighter = self._between(a, way[[*kept, -2, -1]], b)
                return self._between(a, way, b) if self.breach(straighter) else straighter
        return None

    def expect_routes_to(self, place: Floats) -> None:
        """Do the long searches now, so that none holds up a setpoint in flight."""
        self._ways.expect_routes_to(place)

    def suggest_pad(self) -> Floats:
        """(2,) metres: open ground near the south-west corner, under the largest free region of the lowest layer."""
        from scipy.ndimage import distance_transform_edt

        room = distance_transform_edt(np.pad(self.open_ground(), 1))[1:-1, 1:-1]
        return self._ways.lowest.nearest_free(np.subtract(self.grid.origin, 1.0), room >= min(3.0, room.max()))

    def open_ground(self) -> Bools:
        """The cells to take off from: those with no roof, under the largest free region of the lowest layer."""
        router, ground = self._ways.lowest, ~self._room.flight_grid(self.grid, None, self.clearance_m).blocked
        if not ground.any():
            raise PlanningError("There is no open ground to take off from.")
        sizes = np.bincount(router.regions.ravel())
        largest = max(np.unique(router.regions[ground]), key=lambda region: sizes[region])
        return ground & (router.regions == largest)

    def _between(self, a: Floats, way: Floats, b: Floats) -> Floats:
        """The way, in heights above the ground, as a path from exactly `a` to exactly `b`."""
        return way if self.ground.terrain is None else np.vstack([a, self.draped(way)[1:-1], b])

    def _nearest(self, places: Floats, most_m: float) -> tuple[Floats, Floats]:
        """For (k, 3) places, the level metres to the fence or an obstacle, up to `most_m`, and the way away from it."""
        points = shapely.points(places[:, :2])
        which, shapes = self._obstacles.query(points, "dwithin", most_m)
        tall = self._tops_m[shapes] + self.clearance_m > places[which, 2] + self.ground.zero_m + TOLERANCE_M
        borders = [self._fence.boundary, *([] if self._foreign is None else [self._foreign])]
        which = np.append(which[tall], np.tile(np.arange(len(points)), len(borders)))
        shapes = np.append(self._obstacles.geometries[shapes[tall]], np.repeat(np.array(borders, object), len(points)))
        lines = shapely.shortest_line(points[which], shapes)
        ends = shapely.get_coordinates(lines)
        away = ends[::2] - ends[1::2]
        gaps_m = np.hypot(*away.T)
        order = np.lexsort((gaps_m, which))
        nearest = order[np.searchsorted(which[order], np.arange(len(points)))]
        gaps_m, away = gaps_m[nearest], away[nearest] / np.maximum(gaps_m[nearest], 1e-9)[:, None]
        inside = shapely.covers(self._fence, points)
        return np.minimum(gaps_m, most_m) * inside, np.column_stack([away, np.zeros(len(away))])

    def _obstruction(self, path: Floats) -> str:
        """Like `breach`, but for the ceiling and the ground."""
        for shift in self._shifts:
            moved = path + shift + (0, 0, self.ground.zero_m)
            for a, b in pairwise(moved if len(path) > 1 else moved[[0, 0]]):
                if why := self._breach(*((a, b) if a[2] <= b[2] else (b, a))):
                    return why
        return ""

    def _breach(self, low: Floats, high: Floats) -> str:
        leg = _leg(low, high)
        if not self._inside.covers(leg):
            return (
                f"is within {self.clearance_m:g} m of the fence" if self._fence.covers(leg) else "is outside the fence"
            )
        if self._foreign is not None and shapely.dwithin(self._foreign, leg, self._margin_m - TOLERANCE_M):
            return f"is within {self._margin_m:.3g} m of another vehicle's airspace"
        near = self._obstacles.query(leg, "dwithin", self.clearance_m)
        rises_m = self._tops_m[near] + self.clearance_m - TOLERANCE_M - low[2]
        near, rises_m, rise_m = near[rises_m > 0], rises_m[rises_m > 0], high[2] - low[2]
        if len(near) and rises_m.min() < rise_m:  # Only the part of a sloping leg that is below a roof's clearance.
            parts = [_leg(low, low + (high - low) * min(each / rise_m, 1.0)) for each in rises_m]
            near = near[shapely.distance(self._obstacles.geometries[near], parts) <= self.clearance_m]
        if not len(near):
            return ""
        what = "a no-fly zone" if near.min() < len(self.area.no_fly) else "a building"
        return f"is within {self.clearance_m:g} m of {what}" if self.clearance_m else f"is in {what}"


def _leg(a: Floats, b: Floats) -> BaseGeometry:
    return shapely.points(a[:2]) if math.dist(a[:2], b[:2]) < 1e-9 else shapely.linestrings([a[:2], b[:2]])
