"""The elevation of the ground under a site."""

from dataclasses import dataclass

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.frames import Frame
from radiomap.core.grid import Grid

TAKE_OFF, GROUND, SEA = DATUMS = ("take-off", "ground", "sea")
"""What a height can count from: the place of take-off, the ground below, or the zero of the elevations."""


@dataclass(frozen=True, eq=False)
class Terrain:
    """A digital elevation model in local metres, on cells of its own.

    Attributes:
        grid: The cells.
        cells_m: (rows, columns) finite elevation of the middle of each.
    """

    grid: Grid
    cells_m: Floats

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
        return Terrain(grid, self.elevation_m(old.to_xy(*new.to_latlon(grid.centres()).T)).reshape(grid.shape))
