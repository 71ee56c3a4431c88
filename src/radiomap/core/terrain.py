"""The elevation of the ground under a site."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from radiomap.core.arrays import Floats
from radiomap.core.frames import Frame
from radiomap.core.grid import Grid

TAKE_OFF, GROUND, SEA = DATUMS = ("take-off", "ground", "sea")
"""What a height can count from: the place of take-off, the ground below, or the zero of the elevations."""
FOLLOW_M = 0.4
"""How far a flight that follows the ground may be from the height that was asked for."""


@dataclass(frozen=True, eq=False)
class Terrain:
    """A digital elevation model in local metres, on cells of its own.

    Attributes:
        grid: The cells.
        cells_m: (rows, columns) finite elevation of the middle of each.
        name: The files that it was read from, for messages.
    """

    grid: Grid
    cells_m: Floats
    name: str = ""

    def elevation_m(self, xy: Floats) -> Floats:
        """(n,) elevations under (n, 2) or (n, 3) points: bilinear between cells, and the edge's beyond them."""
        return self.grid.sample(self.cells_m, xy)

    def on(self, grid: Grid) -> Floats:
        """(rows, columns) elevations of another grid's cells."""
        return self.elevation_m(grid.centres()).reshape(grid.shape)

    def moved(self, old: Frame, new: Frame) -> "Terrain":
        """The same ground, from the metres of one frame to those of another."""
        middle = np.reshape(self.grid.bounds, (2, 2)).mean(axis=0)
        shift = new.to_xy(*old.to_latlon(middle).T)[0] - middle
        grid = Grid(self.grid.origin + shift, self.grid.resolution, self.grid.shape)
        cells_m = self.elevation_m(old.to_xy(*new.to_latlon(grid.centres()).T)).reshape(grid.shape)
        return Terrain(grid, cells_m, self.name)

    def span_m(self, shape: BaseGeometry) -> tuple[float, float]:
        """Bounds on the lowest and the highest elevation under a shape."""
        grid, (west, south, east, north) = self.grid, shape.bounds
        (low_row, high_row), (low_column, high_column) = grid.index(np.array([[west, south], [east, north]]))
        rows, columns = slice(max(low_row - 1, 0), high_row + 2), slice(max(low_column - 1, 0), high_column + 2)
        near = shapely.intersects_xy(shape.buffer(1.5 * grid.resolution), grid.x[None, columns], grid.y[rows, None])
        cells_m = self.cells_m[rows, columns][near if near.any() else ...]
        return float(cells_m.min()), float(cells_m.max())
