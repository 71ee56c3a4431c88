"""The ground of a Gazebo world: a mesh of the site's terrain, levelled at the pads."""

import math
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from radiomap.core.arrays import Floats
from radiomap.core.terrain import Terrain
from radiomap.sim import prisms

MAX_CELLS = 160
"""A finer terrain is thinned to so many a side."""
MARGIN = 0.01
"""The mesh goes on for this share of its width, so that a fence along the edge has ground under it."""
PAD_M = 1.5
"""The ground is level this far to each side of a pad."""
RAISE_M = 0.5
"""The lowest ground is this far above the base world's own, which therefore neither shows nor is touched."""


class Ground:
    """Gives Gazebo's z of the ground. With no terrain that is 0.

    Args:
        pads: (n, 2) metres.
    """

    def __init__(self, terrain: Terrain | None, pads: ArrayLike = ()) -> None:
        self.terrain = terrain
        if terrain is None:
            return
        grid, pads = terrain.grid, np.reshape(pads, (-1, 2))
        step, self._zero_m = math.ceil(max(grid.shape) / MAX_CELLS), terrain.cells_m.min() - RAISE_M
        edges = np.reshape(grid.bounds, (2, 2)) + np.outer((-1, 1), MARGIN * grid.resolution * max(grid.shape))
        self._x, self._y = (
            np.unique(np.round([*lines[::step], *edges[:, axis], *at - PAD_M, *at + PAD_M], 2))
            for axis, (lines, at) in enumerate(zip((grid.x, grid.y), pads.T, strict=True))
        )
        corners = np.stack(np.meshgrid(self._x, self._y), axis=2)
        z_m = terrain.elevation_m(corners.reshape(-1, 2)).reshape(corners.shape[:2])
        for pad, pad_m in zip(pads, terrain.elevation_m(pads), strict=True):
            z_m[(abs(corners - pad) < PAD_M + 0.01).all(axis=2)] = pad_m
        self._corners = np.dstack([corners, z_m - self._zero_m])

    def z_m(self, places: ArrayLike) -> Floats:
        """(n,) heights of the mesh under (n, 2) or (n, 3) places. Beyond it, those of its edge."""
        xy = np.asarray(places, float)[:, :2]
        if self.terrain is None:
            return np.zeros(len(xy))
        (column, east), (row, north) = _located(self._x, xy[:, 0]), _located(self._y, xy[:, 1])
        z_m = self._corners[..., 2]
        first, last = z_m[row, column], z_m[row + 1, column + 1]
        between = np.where(east > north, z_m[row, column + 1], z_m[row + 1, column])
        return first + np.maximum(east, north) * (between - first) + np.minimum(east, north) * (last - between)

    def highest_m(self, shape: BaseGeometry) -> float:
        """The highest z under a shape, as the pilot reckons it."""
        return 0.0 if self.terrain is None else self.terrain.span_m(shape)[1] - self._zero_m

    def raised(self, places: Floats) -> Floats:
        """(..., 3) places whose heights count from the ground below, in Gazebo's metres."""
        return places + self.z_m(places.reshape(-1, 3)).reshape(*places.shape[:-1], 1) * (0, 0, 1)

    @cached_property
    def triangles(self) -> Floats:
        """(n, 3, 3) metres, anticlockwise from above."""
        if self.terrain is None:
            return np.empty((0, 3, 3))
        at = self._corners
        return prisms.halved(np.stack([at[:-1, :-1], at[:-1, 1:], at[1:, 1:], at[1:, :-1]], axis=2).reshape(-1, 4, 3))

    @property
    def rim(self) -> Floats:
        """(n, 3, 3) metres: the walls from the mesh's edge down to the base world's ground."""
        if self.terrain is None:
            return np.empty((0, 3, 3))
        at = self._corners
        edge = np.vstack([at[0], at[:, -1], at[-1, ::-1], at[::-1, 0]])
        return prisms.halved(np.stack([edge[:-1] * (1, 1, 0), edge[1:] * (1, 1, 0), edge[1:], edge[:-1]], axis=1))

    def slab(self, shape: BaseGeometry, thick_m: float) -> Floats:
        """(n, 3, 3) metres: the top and the sides of a layer that lies on the ground in this shape."""
        pieces = [shape]
        if self.terrain is not None:
            pieces = shapely.intersection(self._faces.geometries[self._faces.query(shape, "intersects")], shape)
            shape = shapely.segmentize(shape, self.terrain.grid.resolution)
        return self.raised(np.vstack([prisms.walls(shape, thick_m), *(prisms.roof(each, thick_m) for each in pieces)]))

    @cached_property
    def _faces(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.polygons(self.triangles[..., :2]))


def _located(lines: Floats, at: Floats) -> tuple[np.ndarray, Floats]:
    """The index of the line before each coordinate, and the share of the way to the next."""
    index = np.clip(np.searchsorted(lines, at) - 1, 0, len(lines) - 2)
    return index, np.clip((at - lines[index]) / (lines[index + 1] - lines[index]), 0, 1)
