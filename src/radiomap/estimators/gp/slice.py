"""The posterior on the grid at one height. New readings redo only the tiles near them."""

from functools import cache, cached_property

import numpy as np
from scipy.spatial import cKDTree

from radiomap.core.arrays import Floats, Ints
from radiomap.core.groups import cell_labels
from radiomap.core.heights import at_layer
from radiomap.estimators.gp.posterior import Progress, Tile, TiledPosterior, ramp
from radiomap.estimators.gp.tree import overlap

REACH = 1.5
"""A new reading changes the tiles whose centre is within this many of their sides."""
MAX_KEPT_CELLS = 512 * 512
"""On a larger grid the model's terms are worked out tile by tile, and not kept."""


class Slice:
    """A level slice of a posterior, which follows it as it takes readings. Places are metres from the grid's origin.

    Attributes:
        grid: The cells, and the obstacles at this height.
    """

    def __init__(self, volume: TiledPosterior, height_m: float) -> None:
        self.volume, self.height_m, self.model = volume, height_m, volume.model
        self.grid = volume.grid.at_height(height_m if volume.model.has_heights else None)
        self._first_cell = volume.corner.tolist()[::-1]
        self._axis = (np.arange(max(self.grid.shape)) + 0.5) * self.grid.resolution
        self._patches: dict[Tile, Floats] = {}
        self._blend: Floats | None = None
        self._changes, self._taken = volume.changes, 0

    @property
    def visited(self) -> Floats:
        """(n, 2) the centre of the readings in each cell that has any near this height."""
        return self.volume.visited[self._own(), :2]

    @property
    def levels(self) -> Floats:
        """The mean level in each of the `visited` cells."""
        return self.volume.levels[self._own()]

    @cached_property
    def sill(self) -> Floats | float:
        """The variance of the shadowing; (rows, columns) of them among shadows."""
        return self.model.kernel.variance(self._shade)

    @cached_property
    def correlation_m(self) -> float:
        """The distance at which the correlation usually falls to a half."""
        free = ~self.grid.blocked | self.grid.blocked.all()
        return self.model.kernel.half_distance_m(None if self._shade is None else self._shade.mean(where=free))

    def on_grid(self, progress: Progress = lambda done: None) -> Floats:
        """(3, rows, columns) the mean, the variance and the local scale of the sill in every cell."""
        changes = self.volume.changes
        if self._blend is None or changes is not self._changes or len(changes) > self._taken:
            blend, self._blend = self._blend, None
            if blend is None or changes is not self._changes:
                blend, self._patches = np.zeros((4, *self.grid.shape)), {}
            self._refresh(blend, changes[self._taken :], progress)
            self._blend, self._changes, self._taken = blend, changes, len(changes)
        return self._blend[:3] / self._blend[3]

    def at(self, xy: Floats) -> Floats:
        """(3, n) the same at (n, 2) points."""
        return self.volume.at(self.lifted(xy))

    def lifted(self, xy: Floats) -> Floats:
        """(n, 3) the points at this height."""
        return np.column_stack([xy, np.full(len(xy), self.height_m)])

    def _own(self) -> Ints:
        xyz = self.volume.visited
        rows = np.flatnonzero(at_layer(xyz[:, 2], self.height_m))
        if not self.model.has_heights:
            return rows
        cells = cell_labels(xyz[rows, :2] / self.grid.resolution)
        return rows[np.sort(np.unique(cells, return_index=True)[1])]

    @cached_property
    def _shade(self) -> Floats | None:
        return self._terms[self.model.coordinates] ** 2 if self.model.trend.shadows else None

    @cached_property
    def _terms(self) -> Floats:
        return self.model.terms(self.lifted(self.grid.centres() - self.grid.origin)).reshape(-1, *self.grid.shape)

    def _refresh(self, blend: Floats, changes: list[Floats], progress: Progress) -> None:
        volume = self.volume
        level = volume.cells(self.lifted(np.zeros((1, 2))))[:, 2].astype(np.int64)
        tiles = volume.tiles(-volume.corner, self.grid.shape[::-1] - volume.corner, level)
        centres = tiles[:, :3] + tiles[:, 3:4] / 2
        nearest = cKDTree(np.vstack(changes)).query(centres, p=np.inf)[0] if self._patches else 0
        kept = self._patches.keys() & map(tuple, tiles[nearest > REACH * tiles[:, 3]].tolist())
        for tile in [tile for tile in self._patches if tile not in kept]:
            rows, columns = self._window(tile)[0]
            blend[:, rows, columns] -= self._patches.pop(tile)
        wanted = [tile for tile in map(tuple, tiles.tolist()) if tile not in kept]
        terms = self._terms if self.model.trend.shadows or self.grid.size <= MAX_KEPT_CELLS else None
        for tile, result in volume.kriged(wanted, lambda tile: self._points(tile, terms), progress):
            on_grid, (rows, columns) = self._window(tile)
            patch = self._patches[tile] = np.empty((4, rows.stop - rows.start, columns.stop - columns.start))
            weight = _ramp_of_cells(tile[3])
            np.multiply(weight[rows, None], weight[columns], out=patch[3])
            np.multiply(result.reshape(patch[:3].shape), patch[3], out=patch[:3])
            blend[:, on_grid[0], on_grid[1]] += patch

    def _window(self, tile: Tile) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
        """The rows and columns that the tile reaches, counted in the grid and in the tile with its overlap."""
        reach, on_grid, in_tile = overlap(tile[3]), [], []
        for corner, offset, size in zip(tile[1::-1], self._first_cell, self.grid.shape, strict=True):
            first = corner + offset - reach
            start, stop = max(first, 0), min(first + tile[3] + 2 * reach, size)
            on_grid.append(slice(start, stop))
            in_tile.append(slice(start - first, stop - first))
        return tuple(on_grid), tuple(in_tile)

    def _points(self, tile: Tile, terms: Floats | None) -> tuple[Floats, Floats]:
        rows, columns = self._window(tile)[0]
        xyz = np.empty((rows.stop - rows.start, columns.stop - columns.start, 3))
        xyz[..., 0], xyz[..., 1], xyz[..., 2] = self._axis[columns], self._axis[rows, None], self.height_m
        xyz = xyz.reshape(-1, 3)
        return xyz, self.model.terms(xyz) if terms is None else terms[:, rows, columns].reshape(-1, len(xyz))


@cache
def _ramp_of_cells(side: int) -> Floats:
    return ramp(np.arange(-overlap(side), side + overlap(side)) + 0.5, side)
