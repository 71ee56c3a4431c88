"""The map under one model: overlapping tiles, of which only those near new readings are kriged again."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial import cKDTree

from radiomap.core.arrays import Floats, Ints
from radiomap.core.grid import Grid
from radiomap.estimators.gp.groups import sums
from radiomap.estimators.gp.kriging import krige
from radiomap.estimators.gp.model import Model
from radiomap.estimators.gp.obstacles import Detours
from radiomap.estimators.gp.samples import Samples
from radiomap.estimators.gp.tree import Tree, overlap, z_order

BATCH = 512
REACH = 1.5
"""A new reading changes the tiles whose centre is within this many of their sides."""
CFG = dict(local=1.5)
Tile = tuple[int, int, int]
Progress = Callable[[float], None]


class Surface:
    """Results are (3, ...) arrays as `krige` gives them. Places are in metres from the grid's origin."""

    def __init__(self, grid: Grid, model: Model, detours: Detours, samples: Samples) -> None:
        self.model, self._grid, self._detours = model, grid, detours
        cells = samples.xy / grid.resolution
        self._corner = np.floor(np.minimum(cells.min(axis=0), 0)).astype(np.int64)
        self._side = 2 ** int((np.maximum(cells.max(axis=0), grid.shape[::-1]) - self._corner - 0.5).max()).bit_length()
        self._codes, self._sums = np.empty(0, np.int64), np.empty((0, 6))
        self._patches: dict[Tile, Floats] = {}
        self._blend: Floats | None = None
        self._fresh = np.empty((0, 2))
        self.add(samples)
        spacing = np.sqrt(np.prod(cells.std(axis=0) * np.sqrt(12) + 1) / len(self._codes))
        self._local_m = CFG["local"] * max(spacing, 2) * grid.resolution

    @property
    def visited(self) -> Floats:
        """The centre of the readings in each cell that has any."""
        return self._sums[:, 1:3] / self._sums[:, :1]

    def add(self, samples: Samples) -> None:
        """Take more readings, under the same model."""
        if not len(samples.level):
            return
        cells = self._cells(samples.xy)
        level = samples.level - self.model.trend.heading_db(samples.xy, samples.heading)
        columns = np.column_stack([np.ones(len(level)), samples.xy, (samples.xy**2).sum(axis=1), samples.dead, level])
        codes, first, label = np.unique(z_order(cells), return_index=True, return_inverse=True)
        new = codes[~np.isin(codes, self._codes, assume_unique=True)]
        rows = np.searchsorted(self._codes, new)
        self._codes, self._sums = np.insert(self._codes, rows, new), np.insert(self._sums, rows, 0, axis=0)
        weight = self.model.weights(samples.step_s)
        self._sums[np.searchsorted(self._codes, codes)] += sums(label, columns * weight[:, None])
        self._fresh = np.vstack([self._fresh, cells[first]])
        self._tree: Tree | None = None

    def on_grid(self, progress: Progress) -> Floats:
        """(3, rows, columns)."""
        if self._blend is None or len(self._fresh):
            blend, self._blend = self._blend, None
            if blend is None:
                blend, self._patches = np.zeros((4, *self._grid.shape)), {}
            self._refresh(blend, progress)
            self._blend, self._fresh = blend, self._fresh[:0]
        return self._blend[:3] / self._blend[3]

    def at(self, xy: Floats, progress: Progress) -> Floats:
        """(3, n)."""
        cells = self._cells(xy)
        tiles = self._grown().tiles(self._side, cells.min(axis=0), cells.max(axis=0))
        reach = [side / 2 + overlap(side) for side in tiles[:, 2]]
        inside = cKDTree(cells).query_ball_point(tiles[:, :2] + tiles[:, 2:] / 2, reach, p=np.inf, return_sorted=False)
        members = {tuple(tile): np.array(rows) for tile, rows in zip(tiles.tolist(), inside, strict=True) if rows}
        blend = np.zeros((4, len(xy)))
        for tile, result in self._kriged(list(members), lambda tile: xy[members[tile]], progress):
            rows = members[tile]
            weight = _ramp(cells[rows, 0], tile[0], tile[2]) * _ramp(cells[rows, 1], tile[1], tile[2])
            blend[:, rows] += np.vstack([result * weight, weight])
        return blend[:3] / blend[3]

    def _refresh(self, blend: Floats, progress: Progress) -> None:
        tiles = self._grown().tiles(self._side, -self._corner, self._grid.shape[::-1] - self._corner)
        nearest = cKDTree(self._fresh).query(tiles[:, :2] + tiles[:, 2:] / 2, p=np.inf)[0] if self._patches else 0
        wanted = list(map(tuple, tiles.tolist()))
        kept = self._patches.keys() & map(tuple, tiles[nearest > REACH * tiles[:, 2]].tolist())
        for tile in [tile for tile in self._patches if tile not in kept]:
            blend[(..., *self._window(tile))] -= self._patches.pop(tile)
        for tile, result in self._kriged([tile for tile in wanted if tile not in kept], self._centres, progress):
            rows, columns = self._window(tile)
            x, y = (np.arange(part.start, part.stop) + 0.5 for part in (columns, rows))
            weight = np.outer(
                _ramp(y - self._corner[1], tile[1], tile[2]), _ramp(x - self._corner[0], tile[0], tile[2])
            )
            self._patches[tile] = np.vstack([result.reshape(3, *weight.shape) * weight, weight[None]])
            blend[:, rows, columns] += self._patches[tile]

    def _kriged(
        self, tiles: list[Tile], points_of: Callable[[Tile], Floats], progress: Progress
    ) -> Iterator[tuple[Tile, Floats]]:
        cell_m = self._grid.resolution
        for start in range(0, len(tiles), BATCH):
            batch = tiles[start : start + BATCH]
            squares = np.array(batch)
            half = squares[:, 2:] / 2
            found = self._grown().neighbours((squares[:, :2] + half + self._corner) * cell_m, half[:, 0] * cell_m)
            for done, (tile, weight, groups) in enumerate(zip(batch, *found, strict=True), start + 1):
                xy = points_of(tile)
                points, trends = np.hstack([xy, self._apart(xy)]), self.model.trend(xy)
                yield tile, krige(self.model, weight, groups, points, trends, self._local_m)
                progress(done / len(tiles))

    def _grown(self) -> Tree:
        if self._tree is None:
            means = self._sums[:, 1:] / self._sums[:, :1]
            xy = means[:, :2]
            residuals = means[:, 4] - self.model.trend(xy)
            columns = np.hstack([means[:, :3], self._apart(xy), means[:, 3:4], residuals.T])
            self._tree = Tree(self._codes, 1 / (1 / self._sums[:, 0] + self.model.kernel.nugget), columns)
        return self._tree

    def _apart(self, xy: Floats) -> Floats:
        return self.model.kernel.detour * self._detours(xy)

    def _cells(self, xy: Floats) -> Floats:
        """Places in cells from the root's corner; the nearest in the root for those outside it."""
        return (xy / self._grid.resolution - self._corner).clip(0, self._side - 1e-3)

    def _window(self, tile: Tile) -> tuple[slice, slice]:
        """The grid's rows and columns that the tile reaches."""
        column, row = tile[:2] + self._corner - overlap(tile[2])
        side = tile[2] + 2 * overlap(tile[2])
        rows, columns = self._grid.shape
        return slice(max(row, 0), min(row + side, rows)), slice(max(column, 0), min(column + side, columns))

    def _centres(self, tile: Tile) -> Floats:
        rows, columns = self._window(tile)
        xy = np.empty((rows.stop - rows.start, columns.stop - columns.start, 2))
        xy[..., 0], xy[..., 1] = np.arange(columns.start, columns.stop), np.arange(rows.start, rows.stop)[:, None]
        return (xy.reshape(-1, 2) + 0.5) * self._grid.resolution


def _ramp(cells: Floats, start: int, side: int) -> Floats:
    """A tile's weight along one axis: one inside, falling to zero across the overlap."""
    reach = overlap(side)
    return np.minimum(np.maximum(side / 2 + reach - abs(cells - start - side / 2), 0) / (2 * reach), 1)
