"""The survey area: its geofence, no-fly zones and buildings."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from radiomap.core.arrays import Bools, Floats
from radiomap.core.errors import InputError
from radiomap.core.frames import Frame
from radiomap.core.grid import GROUND_M, Grid
from radiomap.core.terrain import FOLLOW_M, Terrain

ROOF_STEP_M = 2.0
"""Roofs within one such step are one building."""


@dataclass(frozen=True)
class Building:
    """A footprint in metres that stops radio and drones up to its height."""

    footprint: BaseGeometry
    height_m: float = math.inf


@dataclass(frozen=True)
class Area:
    """Shapely geometry in local metres.

    Attributes:
        fence: The polygon, holes allowed, to stay inside; None for no fence.
        no_fly: Zones to stay out of at every height. Radio passes through them.
        buildings: Obstacles to radio and to flight.
        frame: Where the metres lie on Earth; None if unknown.
        fence_parts: The shapes that were intersected to make the fence, if known; see `fences`.
        terrain: The ground that the buildings stand on; None for level ground.
    """

    fence: BaseGeometry | None = None
    no_fly: tuple[BaseGeometry, ...] = ()
    buildings: tuple[Building, ...] = ()
    frame: Frame | None = None
    fence_parts: tuple[BaseGeometry, ...] = field(default=(), compare=False, repr=False, kw_only=True)
    terrain: Terrain | None = field(default=None, repr=False, kw_only=True)

    @property
    def fences(self) -> tuple[BaseGeometry, ...]:
        """Shapes whose intersection is the fence: those that were drawn, unless the fence has changed since."""
        if self.fence is None:
            return ()
        drawn = len(self.fence_parts) > 1 and (shapely.intersection_all(self.fence_parts) ^ self.fence).area < 0.01
        return self.fence_parts if drawn else (self.fence,)

    @classmethod
    def of_grid(cls, grid: Grid, heights_m: Floats | None = None, frame: Frame | None = None) -> "Area":
        """The grid's outline as the fence, and as buildings its blocked cells and any other that has a roof.

        Each is as tall as its tallest cell. Roofs that are not blocked are parted into steps, so that a low one
        can be flown over beside a higher one.
        """
        roofs_m = np.where(grid.blocked, math.inf, 0.0) if heights_m is None else heights_m
        steps = np.where(~grid.blocked & (roofs_m > GROUND_M), np.ceil(roofs_m / ROOF_STEP_M), 0)
        groups = [grid.blocked, *(steps == step for step in np.unique(steps[steps > 0]))]
        buildings = [each for cells in groups for each in _buildings(grid, cells, roofs_m)]
        return cls(shapely.box(*grid.bounds), (), tuple(buildings), frame)

    def in_frame(self, frame: Frame | None) -> "Area":
        """The same area in another frame's metres. An area with no frame is taken to be in those metres already."""
        own = self.frame
        if own == frame or own is None:
            return replace(self, frame=frame)
        if frame is None:
            raise InputError("The area is in latitude and longitude, but the positions have no geographic origin.")
        move = partial(shapely.transform, transformation=lambda xy: frame.to_xy(*own.to_latlon(xy).T))
        buildings = tuple(Building(move(each.footprint), each.height_m) for each in self.buildings)
        zones, fences = tuple(map(move, self.no_fly)), tuple(map(move, self.fences))
        terrain = self.terrain and self.terrain.moved(own, frame)
        return Area(move(self.fence), zones, buildings, frame, fence_parts=fences, terrain=terrain)

    def merged(self, other: "Area") -> "Area":
        """The intersection of two fences, with all the zones and buildings of both areas, in the same metres."""
        fence = self.fence.intersection(other.fence) if self.fence and other.fence else self.fence or other.fence
        if fence is not None and not fence.area:
            raise InputError("The fence lies wholly outside the site or the simulated world.")
        zones, buildings = self.no_fly + other.no_fly, self.buildings + other.buildings
        frame, terrain = self.frame or other.frame, self.terrain or other.terrain
        return Area(fence, zones, buildings, frame, fence_parts=self.fences + other.fences, terrain=terrain)

    def roof_m(self, building: Building) -> float:
        """The elevation of its roof, which is level, and its height above the highest ground under it."""
        terrain, shape = self.terrain, building.footprint
        return building.height_m + (terrain.span_m(shape)[1] if terrain and not shape.is_empty else 0.0)

    def flattened(self, clearance_m: float = 0.0) -> "Area":
        """The same on level ground, for planning in heights above the ground below.

        A level roof on a slope is further above the ground on its downhill side, so each building is made that tall.
        """
        if (terrain := self.terrain) is None:
            return self
        buildings = tuple(
            Building(shape, self.roof_m(each) + 1.25 * FOLLOW_M - terrain.span_m(shape.buffer(clearance_m))[0])
            for each in self.buildings
            if not (shape := each.footprint).is_empty
        )
        return replace(self, buildings=buildings, terrain=None)

    def radio_grid(self, grid: Grid, height_m: float | None = None) -> Grid:
        """The grid for an estimator, with the roofs and the terrain.

        It is blocked where a cell's centre is in a building that reaches the height.
        """
        terrain_m = self.terrain.on(grid) if self.terrain else grid.terrain_m
        roofs_m = self._roofs_m(grid) if self.buildings else None
        blocked = None if roofs_m is None else (roofs_m > 0) & (roofs_m >= (height_m or 0))
        return Grid(grid.origin, grid.resolution, grid.shape, blocked, roofs_m, terrain_m)

    def flight_grid(self, grid: Grid, height_m: float | None = None, clearance_m: float = 0.0) -> Grid:
        """The grid for a planner: every point of a free cell is in `flyable`."""
        free = self.flyable(height_m, clearance_m, within=grid)
        if free.is_empty:
            return grid.with_blocked(np.ones(grid.shape, bool))
        shapely.prepare(free)
        inside = cells_in(grid, free)
        rim = inside & cells_in(grid, free.boundary.buffer(grid.resolution * 0.75))
        x, y = grid.centres()[rim.ravel()].T
        half = grid.resolution * (0.5 - 1e-6)
        inside[rim] = shapely.covers(free, shapely.box(x - half, y - half, x + half, y + half))
        return grid.with_blocked(~inside)

    def floors_m(self, grid: Grid, clearance_m: float = 0.0) -> Floats:
        """(rows, columns): the height above which all of a cell is `flyable`; 0 over open ground, infinite if never."""
        floors_m = np.where(replace(self, buildings=()).flight_grid(grid, None, clearance_m).blocked, math.inf, 0.0)
        x, y, half = grid.x, grid.y, grid.resolution * (0.5 - 1e-6)
        for each in sorted(self.buildings, key=lambda each: -each.height_m):
            if (shape := _widened(each.footprint, clearance_m)).is_empty:
                continue
            west, south, east, north = shape.bounds
            rows = slice(*y.searchsorted((south - half, north + half)))
            columns = slice(*x.searchsorted((west - half, east + half)))
            window = floors_m[rows, columns]
            row, column = np.nonzero(window < each.height_m + clearance_m)
            at_x, at_y = x[columns][column], y[rows][row]
            shapely.prepare(shape)
            met = shapely.intersects_xy(shape, at_x, at_y)
            at_x, at_y = at_x[~met], at_y[~met]
            met[~met] = shapely.intersects(shape, shapely.box(at_x - half, at_y - half, at_x + half, at_y + half))
            window[row[met], column[met]] = each.height_m + clearance_m
        return floors_m

    def flyable(
        self, height_m: float | None = None, clearance_m: float = 0.0, within: Grid | None = None
    ) -> BaseGeometry:
        """The places inside the fence that keep the clearance, sideways and above, from zones and buildings.

        `within` bounds an area that has no fence.
        """
        if not 0 <= clearance_m < math.inf:
            raise InputError(f"The clearance must be zero or more metres, not {clearance_m}.")
        if self.fence is None and within is None:
            raise InputError("The area has no fence to fly inside.")
        fence = shapely.box(*within.bounds) if self.fence is None and within is not None else self.fence
        obstacles = shapely.union_all([*self.no_fly, self._reaching(height_m, clearance_m)])
        return shapely.difference(fence, _widened(obstacles, clearance_m))

    def _roofs_m(self, grid: Grid) -> Floats:
        """The height of the tallest building over each cell's centre."""
        roofs_m, x, y = np.zeros(grid.shape), grid.x, grid.y
        for each in self.buildings:
            west, south, east, north = each.footprint.bounds
            rows, columns = slice(*y.searchsorted((south, north))), slice(*x.searchsorted((west, east)))
            if (window := roofs_m[rows, columns]).size:
                shapely.prepare(each.footprint)
                inside = shapely.intersects_xy(each.footprint, x[None, columns], y[rows, None])
                window[inside] = np.maximum(window[inside], each.height_m)
        return roofs_m

    def _reaching(self, height_m: float | None, clearance_m: float) -> BaseGeometry:
        lowest = -math.inf if height_m is None else height_m - clearance_m
        return shapely.union_all([each.footprint for each in self.buildings if each.height_m >= lowest])


def _widened(shape: BaseGeometry, clearance_m: float) -> BaseGeometry:
    # A buffer's arcs are chords: widen it so that the chords, not the corners, keep the clearance.
    # GEOS 3.11 buffers a shape to nothing by a distance that is lost in rounding.
    return shape.buffer(clearance_m and max(clearance_m, 1e-9) / math.cos(math.pi / 32), quad_segs=8)


def _buildings(grid: Grid, cells: Bools, roofs_m: Floats) -> list[Building]:
    """One for each patch of the cells."""
    from scipy.ndimage import find_objects, label

    labels, buildings = label(cells)[0], []
    for number, window in enumerate(find_objects(labels), start=1):
        own = labels[window] == number
        footprint = outline(grid, own, window[0].start, window[1].start)
        buildings.append(Building(footprint, float(roofs_m[window][own].max())))
    return buildings


def outline(grid: Grid, cells: Bools, first_row: int = 0, first_column: int = 0) -> BaseGeometry:
    """The shape that the cells cover; they may be a window of the grid."""
    edges = np.diff(np.pad(cells, ((0, 0), (1, 1))).astype(np.int8), axis=1)
    rows, starts = np.nonzero(edges == 1)
    runs = np.column_stack([starts, rows, np.nonzero(edges == -1)[1], rows + 1])
    bounds = (runs + [first_column, first_row] * 2) * grid.resolution + grid.origin * 2
    return shapely.union_all(shapely.box(*bounds.T)).simplify(0)


def cells_in(grid: Grid, shape: BaseGeometry) -> Bools:
    """Whether each cell's centre lies in the shape."""
    if shape.is_empty:
        return np.zeros(grid.shape, bool)
    shapely.prepare(shape)
    return shapely.contains_xy(shape, grid.x[None, :], grid.y[:, None])
