"""The Gaussian process's posterior by local kriging in overlapping tiles; new readings redo only those nearby."""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise, starmap

import numpy as np
from scipy.spatial import cKDTree

from radiomap.core.arrays import Floats, Ints
from radiomap.core.grid import Grid
from radiomap.core.groups import cell_labels, sums
from radiomap.core.threads import on_two_cores
from radiomap.estimators.gp.kriging import Kriging
from radiomap.estimators.gp.model import Model
from radiomap.estimators.gp.obstacles import ObstacleEmbedding
from radiomap.estimators.gp.samples import Samples
from radiomap.estimators.gp.tree import MOST_NEIGHBOURS, Quadtree, overlap, z_order

SEARCHED, SOLVED, EVALUATED = 512, 4096, 8192
"""How many tiles, cells and points make a batch: enough to hide Python's cost, and few enough to stay in cache."""
SHARED_CELLS = 512
"""Tiles of more cells than this, on average, are shared between two cores."""
REACH = 1.5
"""A new reading changes the tiles whose centre is within this many of their sides."""
Tile = tuple[int, ...]
Progress = Callable[[float], None]


class TiledPosterior:
    """The posterior under one fitted model.

    Results are (3, ...) arrays as `Kriging.at` gives them. Places are in metres from the grid's origin.
    """

    def __init__(self, grid: Grid, model: Model, embedding: ObstacleEmbedding, samples: Samples) -> None:
        self.model, self.grid, self.embedding = model, grid, embedding
        cells = samples.xy / grid.resolution
        self._corner = np.floor(np.minimum(cells.min(axis=0), 0)).astype(np.int64)
        self._side = 2 ** int((np.maximum(cells.max(axis=0), grid.shape[::-1]) - self._corner - 0.5).max()).bit_length()
        self._first_cell = self._corner.tolist()[::-1]
        self._codes, self._sums = np.empty(0, np.int64), np.empty((0, 6))
        self._axis = (np.arange(max(grid.shape)) + 0.5) * grid.resolution
        self._patches: dict[Tile, Floats] = {}
        self._blend: Floats | None = None
        self._fresh = np.empty((0, 2))
        spacing = np.sqrt(np.prod(cells.std(axis=0) * np.sqrt(12) + 1) / (cell_labels(cells).max() + 1))
        self._local_m, self._levelled_from = 1.5 * max(spacing, 2) * grid.resolution, 0
        self.add(samples)

    @property
    def visited(self) -> Floats:
        """The centre of the readings in each cell that has any."""
        return self._sums[:, 1:3] / self._sums[:, :1]

    @property
    def levels(self) -> Floats:
        """The mean level in each of the `visited` cells."""
        return self._sums[:, 5] / self._sums[:, 0]

    def add(self, samples: Samples) -> None:
        """Take more readings, under the same model."""
        if not len(samples.level):
            return
        cells = self._cells(samples.xy)
        level = samples.level - self.model.trend.heading_db(samples.xy, samples.heading)
        columns = np.column_stack(
            [np.ones(len(level)), samples.xy, (samples.xy**2).sum(axis=1), samples.censored, level]
        )
        codes, first, label = np.unique(z_order(cells), return_index=True, return_inverse=True)
        new = codes[~np.isin(codes, self._codes, assume_unique=True)]
        rows = np.searchsorted(self._codes, new)
        self._codes, self._sums = np.insert(self._codes, rows, new), np.insert(self._sums, rows, 0, axis=0)
        weight = self.model.weights(samples.step_s)
        self._sums[np.searchsorted(self._codes, codes)] += sums(label, columns * weight[:, None])
        self._fresh = np.vstack([self._fresh, cells[first]])
        self._tree: Quadtree | None = None
        if self._levelled_from <= MOST_NEIGHBOURS or len(self._codes) > 2 * self._levelled_from:
            self._level, self._levelled_from, self._blend = self._overall_level(), len(self._codes), None

    def on_grid(self, progress: Progress = lambda done: None) -> Floats:
        """(3, rows, columns) the mean, the variance and the local scale of the sill in every cell."""
        if self._blend is None or len(self._fresh):
            blend, self._blend = self._blend, None
            if blend is None:
                blend, self._patches = np.zeros((4, *self.grid.shape)), {}
            self._refresh(blend, progress)
            self._blend, self._fresh = blend, self._fresh[:0]
        return self._blend[:3] / self._blend[3]

    def at(self, xy: Floats, progress: Progress = lambda done: None) -> Floats:
        """(3, n) the same at (n, 2) points."""
        cells = self._cells(xy)
        tiles = self._tiles(cells.min(axis=0), cells.max(axis=0))
        reach = [side / 2 + overlap(side) for side in tiles[:, 2]]
        inside = cKDTree(cells).query_ball_point(tiles[:, :2] + tiles[:, 2:3] / 2, reach, p=np.inf, return_sorted=False)
        members = {tuple(tile): np.array(rows) for tile, rows in zip(tiles.tolist(), inside, strict=True) if rows}
        blend = np.zeros((4, len(xy)))
        for tile, result in self._kriged(list(members), lambda tile: xy[members[tile]], progress):
            rows = members[tile]
            weight = _ramp(cells[rows] - tile[:2], tile[2]).prod(axis=1)
            blend[:3, rows] += result * weight
            blend[3, rows] += weight
        return blend[:3] / blend[3]

    def _refresh(self, blend: Floats, progress: Progress) -> None:
        tiles = self._tiles(-self._corner, self.grid.shape[::-1] - self._corner)
        nearest = cKDTree(self._fresh).query(tiles[:, :2] + tiles[:, 2:3] / 2, p=np.inf)[0] if self._patches else 0
        kept = self._patches.keys() & map(tuple, tiles[nearest > REACH * tiles[:, 2]].tolist())
        for tile in [tile for tile in self._patches if tile not in kept]:
            rows, columns = self._window(tile)[0]
            blend[:, rows, columns] -= self._patches.pop(tile)
        wanted = [tile for tile in map(tuple, tiles.tolist()) if tile not in kept]
        for tile, result in self._kriged(wanted, self._centres, progress):
            on_grid, (rows, columns) = self._window(tile)
            patch = self._patches[tile] = np.empty((4, rows.stop - rows.start, columns.stop - columns.start))
            ramp = _ramp_of_cells(tile[2])
            np.multiply(ramp[rows, None], ramp[columns], out=patch[3])
            np.multiply(result.reshape(patch[:3].shape), patch[3], out=patch[:3])
            blend[:, on_grid[0], on_grid[1]] += patch

    def _kriged(
        self, tiles: list[Tile], points_of: Callable[[Tile], Floats], progress: Progress
    ) -> Iterator[tuple[Tile, Floats]]:
        tree, done = self._quadtree(), 0

        def solve(batch: list[Tile], runs: Ints, centres: Floats) -> list[tuple[Tile, Floats]]:
            kriging = Kriging(self.model, *tree.averages(runs, batch[0][3]), centres, self._local_m, self._level)
            return list(zip(batch, self._evaluated(kriging, [points_of(tile) for tile in batch]), strict=True))

        # Small tiles spend their time in Python and LAPACK, which hold the interpreter's lock.
        large = sum(tile[2] ** 2 for tile in tiles) > max(SHARED_CELLS * len(tiles), 4 * SOLVED)
        run: Callable = on_two_cores if large and len(tiles) > 1 else starmap
        for results in run(solve, self._batches(tiles)):
            yield from results
            done += len(results)
            progress(done / len(tiles))

    def _batches(self, tiles: list[Tile]) -> Iterator[tuple[list[Tile], Ints, Floats]]:
        """A few tiles at a time, with their neighbours and their centres."""
        for count in {tile[3] for tile in tiles}:
            alike = [tile for tile in tiles if tile[3] == count]
            for search in (alike[start : start + SEARCHED] for start in range(0, len(alike), SEARCHED)):
                corners, sides = np.hsplit(np.array(search)[:, :3], [2])
                middles = corners + sides / 2
                runs = self._quadtree().neighbours(middles, sides[:, 0] / 2, count)
                centres = (middles + self._corner) * self.grid.resolution
                load = np.cumsum(np.maximum(sides**2, 256)) // SOLVED
                for start, stop in pairwise([0, *np.flatnonzero(np.diff(load)) + 1, len(search)]):
                    yield search[start:stop], runs[:, start:stop], centres[start:stop]

    def _evaluated(self, kriging: Kriging, points: list[Floats]) -> list[Floats]:
        sizes, xy = [len(each) for each in points], np.vstack(points)
        tile, result = np.repeat(np.arange(len(sizes)), sizes), np.empty((3, len(xy)))
        for start in range(0, len(xy), EVALUATED):
            part = slice(start, start + EVALUATED)
            places = np.hstack([xy[part], self._embedded(xy[part])])
            result[:, part] = kriging.at(tile[part], places, self.model.trend(xy[part]))
        return np.split(result, np.cumsum(sizes[:-1], dtype=int), axis=1)

    def _overall_level(self) -> Floats | None:
        """None while every tile sees every cell, and so finds the same level by itself."""
        if len(self._codes) <= MOST_NEIGHBOURS:
            return None
        tree = self._quadtree()
        everywhere = tree.neighbours(np.zeros((1, 2)), np.array([4.0 * self._side]), MOST_NEIGHBOURS, merged=1)
        level = Kriging(self.model, *tree.averages(everywhere, MOST_NEIGHBOURS), self.visited[:1], self._local_m).level
        level[:, 0] = 0  # The residuals of large groups say nothing of the local variance.
        return level

    def _tiles(self, low: Floats, high: Floats) -> Ints:
        kernel, cell_m = self.model.kernel, self.grid.resolution
        return self._quadtree().tiles(self._side, low, high, lambda cells: kernel.semivariance(cells * cell_m))

    def _quadtree(self) -> Quadtree:
        if self._tree is None:
            means = self._sums[:, 1:] / self._sums[:, :1]
            xy = means[:, :2]
            residuals = means[:, 4] - self.model.trend(xy)
            columns = np.hstack([means[:, :3], self._embedded(xy), means[:, 3:4], residuals.T])
            self._tree = Quadtree(
                self._codes,
                self._cells(xy).astype(np.int64),
                1 / (1 / self._sums[:, 0] + self.model.kernel.nugget),
                columns,
            )
        return self._tree

    def _embedded(self, xy: Floats) -> Floats:
        return self.model.kernel.detour * self.embedding(xy)

    def _cells(self, xy: Floats) -> Floats:
        """Places in cells from the root's corner; the nearest in the root for those outside it."""
        return (xy / self.grid.resolution - self._corner).clip(0, self._side - 1e-3)

    def _window(self, tile: Tile) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
        """The rows and columns that the tile reaches, counted in the grid and in the tile with its overlap."""
        reach, on_grid, in_tile = overlap(tile[2]), [], []
        for corner, offset, size in zip(tile[1::-1], self._first_cell, self.grid.shape, strict=True):
            first = corner + offset - reach
            start, stop = max(first, 0), min(first + tile[2] + 2 * reach, size)
            on_grid.append(slice(start, stop))
            in_tile.append(slice(start - first, stop - first))
        return tuple(on_grid), tuple(in_tile)

    def _centres(self, tile: Tile) -> Floats:
        rows, columns = self._window(tile)[0]
        xy = np.empty((rows.stop - rows.start, columns.stop - columns.start, 2))
        xy[..., 0], xy[..., 1] = self._axis[columns], self._axis[rows, None]
        return xy.reshape(-1, 2)


def _ramp(cells: Floats, side: int) -> Floats:
    """A tile's weight at so many cells from its corner: one inside, falling to zero across the overlap."""
    reach = overlap(side)
    return ((side / 2 + reach - abs(cells - side / 2)) / (2 * reach)).clip(0, 1)


@cache
def _ramp_of_cells(side: int) -> Floats:
    return _ramp(np.arange(-overlap(side), side + overlap(side)) + 0.5, side)
