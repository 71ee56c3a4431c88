"""The Gaussian process's posterior in a volume, by local kriging in tiles that overlap sideways."""

from collections.abc import Callable, Iterator
from itertools import pairwise, starmap

import numpy as np
from scipy.spatial import cKDTree

from radiomap.core.arrays import Floats, Ints
from radiomap.core.grid import Grid
from radiomap.core.groups import cell_labels, sums
from radiomap.core.threads import on_two_cores
from radiomap.estimators.gp.kriging import Kriging
from radiomap.estimators.gp.model import Model
from radiomap.estimators.gp.samples import Samples
from radiomap.estimators.gp.tree import MOST_NEIGHBOURS, Octree, overlap, z_order

SEARCHED, SOLVED, EVALUATED = 512, 4096, 8192
"""How many tiles, cells and points make a batch: enough to hide Python's cost, and few enough to stay in cache."""
SHARED_CELLS = 512
"""Tiles of more cells than this, on average, are shared between two cores."""
AMONG_SHADOWS = 64
"""Shadows make each cell dearer and a reading's reach shorter, so tiles are split down to this side, or to 4 x 4."""
USUAL_LEVEL = 2**19 // 3
"""The octree's level for the usual height. It lies well inside a cube of every size, so a level flight is not cut."""
Tile = tuple[int, ...]
"""A row of `Octree.tiles`."""
Progress = Callable[[float], None]


class TiledPosterior:
    """The posterior under one fitted model.

    Results are (3, ...) arrays as `Kriging.at` gives them. Places are in metres from the grid's origin.

    Attributes:
        corner: The column and row of the grid at which the octree begins.
        changes: The (n, 3) cells of each `add` since the mean level was last found. That begins a new list.
    """

    def __init__(self, grid: Grid, model: Model, samples: Samples) -> None:
        self.model, self.grid = model, grid
        cells = samples.xy / grid.resolution
        self.corner = np.floor(np.minimum(cells.min(axis=0), 0)).astype(np.int64)
        self._side = 2 ** int((np.maximum(cells.max(axis=0), grid.shape[::-1]) - self.corner - 0.5).max()).bit_length()
        self._usual_m = float(np.median(samples.xyz[:: len(cells) // 1000 + 1, 2]))
        self._codes, self._sums = np.empty(0, np.int64), np.empty((0, 8))
        self._terms = model.terms(samples.xyz[:1]).T[:0]
        self.changes: list[Floats] = []
        spacing = np.sqrt(np.prod(cells.std(axis=0) * np.sqrt(12) + 1) / (cell_labels(cells).max() + 1))
        self._local_m, self._levelled_from = 1.5 * max(spacing, 2) * grid.resolution, 0
        self.add(samples)

    @property
    def visited(self) -> Floats:
        """(n, 3) the centre of the readings in each cell that has any."""
        return self._sums[:, 1:4] / self._sums[:, :1]

    @property
    def levels(self) -> Floats:
        """The mean level in each of the `visited` cells."""
        return self._sums[:, 7] / self._sums[:, 0]

    def add(self, samples: Samples) -> None:
        """Take more readings, under the same model."""
        if not len(samples.level):
            return
        cells, squares = self.cells(samples.xyz), samples.xyz**2
        level = samples.level - self.model.trend.heading_db(samples.xyz, samples.heading)
        columns = np.column_stack(
            [np.ones(len(level)), samples.xyz, squares[:, 0] + squares[:, 1], squares[:, 2], samples.censored, level]
        )
        codes, first, label = np.unique(z_order(cells), return_index=True, return_inverse=True)
        new = codes[~np.isin(codes, self._codes, assume_unique=True)]
        rows = np.searchsorted(self._codes, new)
        self._codes = np.insert(self._codes, rows, new)
        self._sums, self._terms = np.insert(self._sums, rows, 0, axis=0), np.insert(self._terms, rows, 0, axis=0)
        rows = np.searchsorted(self._codes, codes)
        self._sums[rows] += sums(label, columns * self.model.weights(samples.step_s)[:, None])
        self._terms[rows] = self.model.terms(self._sums[rows, 1:4] / self._sums[rows, :1]).T
        self.changes.append(cells[first])
        self._tree: Octree | None = None
        if self._levelled_from <= MOST_NEIGHBOURS or len(self._codes) > 2 * self._levelled_from:
            self._level, self._levelled_from, self.changes = self._overall_level(), len(self._codes), []

    def at(self, xyz: Floats, progress: Progress = lambda done: None) -> Floats:
        """(3, n) the mean, the variance and the local scale of the sill at (n, 3) points."""
        cells, terms = self.cells(xyz), self.model.terms(xyz)
        levels = cells[:, 2].astype(np.int64)
        tiles = self.tiles(cells[:, :2].min(axis=0), cells[:, :2].max(axis=0), np.unique(levels))
        reach = [side / 2 + overlap(side) for side in tiles[:, 3]]
        near = cKDTree(cells).query_ball_point(tiles[:, :3] + tiles[:, 3:4] / 2, reach, p=np.inf, return_sorted=False)
        members = {}
        for tile, rows in zip(map(tuple, tiles.tolist()), map(np.array, near), strict=True):
            if len(rows) and len(rows := rows[levels[rows] // tile[3] == tile[2] // tile[3]]):
                members[tile] = rows
        blend = np.zeros((4, len(xyz)))
        for tile, result in self.kriged(
            [*members], lambda tile: (xyz[members[tile]], terms[:, members[tile]]), progress
        ):
            rows = members[tile]
            weight = ramp(cells[rows, :2] - tile[:2], tile[3]).prod(axis=1)
            blend[:3, rows] += result * weight
            blend[3, rows] += weight
        return blend[:3] / blend[3]

    def tiles(self, low: Floats, high: Floats, levels: Ints) -> Ints:
        """The tiles that hold these levels between two corners, all counted as `cells` does."""
        kernel, cell_m = self.model.kernel, self.grid.resolution
        shade = np.array(np.mean(self._terms[:, self.model.coordinates] ** 2)) if self.model.trend.shadows else None
        largest = self._side if shade is None else max(AMONG_SHADOWS, self._side // 4)
        return self._octree().tiles(
            self._side, low, high, levels, lambda n: kernel.semivariance(n * cell_m, shade), largest
        )

    def kriged(
        self, tiles: list[Tile], points_of: Callable[[Tile], tuple[Floats, Floats]], progress: Progress
    ) -> Iterator[tuple[Tile, Floats]]:
        """Each tile with its result at the (n, 3) points that `points_of` gives, along with the model's terms there."""
        tree, done = self._octree(), 0

        def solve(batch: list[Tile], runs: Ints, centres: Floats) -> list[tuple[Tile, Floats]]:
            kriging = Kriging(self.model, *tree.averages(runs, batch[0][4]), centres, self._local_m, self._level)
            return list(zip(batch, _evaluated(kriging, [points_of(tile) for tile in batch]), strict=True))

        # Small tiles spend their time in Python and LAPACK, which hold the interpreter's lock.
        large = sum(tile[3] ** 2 for tile in tiles) > max(SHARED_CELLS * len(tiles), 4 * SOLVED)
        run: Callable = on_two_cores if large and len(tiles) > 1 else starmap
        for results in run(solve, self._batches(tiles)):
            yield from results
            done += len(results)
            progress(done / len(tiles))

    def cells(self, xyz: Floats) -> Floats:
        """Places in cells from the octree's corner; the nearest in it for those outside it."""
        scaled = (xyz - (0, 0, self._usual_m)) * (np.array([1, 1, self.model.kernel.rise]) / self.grid.resolution)
        return (scaled - (*self.corner, -USUAL_LEVEL - 0.5)).clip(0, np.array([self._side, self._side, 2**19]) - 1e-3)

    def _batches(self, tiles: list[Tile]) -> Iterator[tuple[list[Tile], Ints, Floats]]:
        """A few tiles at a time, with their neighbours and their centres."""
        for count in {tile[4] for tile in tiles}:
            alike = [tile for tile in tiles if tile[4] == count]
            for search in (alike[start : start + SEARCHED] for start in range(0, len(alike), SEARCHED)):
                corners, sides = np.hsplit(np.array(search)[:, :4], [3])
                middles = corners + sides / 2
                runs = self._octree().neighbours(middles, sides[:, 0] / 2, count)
                centres = (middles[:, :2] + self.corner) * self.grid.resolution
                load = np.cumsum(np.maximum(sides**2, 256)) // SOLVED
                for start, stop in pairwise([0, *np.flatnonzero(np.diff(load)) + 1, len(search)]):
                    yield search[start:stop], runs[:, start:stop], centres[start:stop]

    def _overall_level(self) -> Floats | None:
        """None while every tile sees every cell, and so finds the same level by itself."""
        if len(self._codes) <= MOST_NEIGHBOURS:
            return None
        tree, middle = self._octree(), np.array([[0, 0, USUAL_LEVEL + 0.5]])
        everywhere = tree.neighbours(middle, np.array([4.0 * self._side]), MOST_NEIGHBOURS, merged=1)
        averages = tree.averages(everywhere, MOST_NEIGHBOURS)
        level = Kriging(self.model, *averages, self.visited[:1, :2], self._local_m).level
        level[:, 0] = 0  # The residuals of large groups say nothing of the local variance.
        return level

    def _octree(self) -> Octree:
        if self._tree is None:
            means, kernel = self._sums[:, 1:] / self._sums[:, :1], self.model.kernel
            columns = np.hstack([means[:, :6], self._terms])
            trends = columns[:, 7 + self.model.coordinates :]
            trends *= -1
            trends[:, : len(self.model.trend.weights)] += means[:, 6:]
            cells, weight = self.cells(means[:, :3]).astype(np.int64), 1 / (1 / self._sums[:, 0] + kernel.nugget)
            self._tree = Octree(self._codes, cells, weight, columns, kernel.rise)
        return self._tree


def ramp(cells: Floats, side: int) -> Floats:
    """A tile's weight at so many cells from its corner: one inside, falling to zero across the overlap."""
    reach = overlap(side)
    return ((side / 2 + reach - abs(cells - side / 2)) / (2 * reach)).clip(0, 1)


def _evaluated(kriging: Kriging, points: list[tuple[Floats, Floats]]) -> list[Floats]:
    sizes = [len(xyz) for xyz, _ in points]
    xyz, terms = np.vstack([xyz for xyz, _ in points]), np.hstack([terms for _, terms in points])
    tile, result = np.repeat(np.arange(len(sizes)), sizes), np.empty((3, len(xyz)))
    for start in range(0, len(xyz), EVALUATED):
        part = slice(start, start + EVALUATED)
        result[:, part] = kriging.at(tile[part], xyz[part], terms[:, part])
    return np.split(result, np.cumsum(sizes[:-1], dtype=int), axis=1)
