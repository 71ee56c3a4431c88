"""A linear octree: with cells in Z-order, a cube is a run of rows, and its average a difference of sums."""

from collections.abc import Callable

import numpy as np

from radiomap.core.arrays import Floats, Ints
from radiomap.core.heights import HALF_LAYER_M

NEIGHBOURS, MOST_NEIGHBOURS = 64, 128
"""How many groups a tile is kriged from: usually, and where it is crowded, heights vary or so many hold every cell."""
CROWD = 96
"""A tile is split while it and its surroundings hold more cells than this."""
HIDDEN = 0.08
"""Averaging cells loses nothing while the field varies among them by less than this share of their noise."""
MIN_SIDE = 8
RINGS, SECTORS, MERGED = 3, 4, 6
"""The farthest groups lie in so many rings of so many sectors, and each is merged from so many runs."""
_AROUND, _WITHIN = (np.indices((count,) * 3).reshape(3, -1).T[:, ::-1] - first for count, first in ((4, 1), (2, 0)))


def z_order(cells: Ints | Floats) -> Ints:
    """The bits of (..., 3) columns, rows and levels below 2**21, interleaved."""
    bits = cells.astype(np.int64)
    for shift, mask in ((32, 0x1F00000000FFFF), (16, 0x1F0000FF0000FF), (8, 0x100F00F00F00F00F)):
        bits = (bits | bits << shift) & mask
    for shift, mask in ((4, 0x10C30C30C30C30C3), (2, 0x1249249249249249)):
        bits = (bits | bits << shift) & mask
    return bits[..., 0] | bits[..., 1] << 1 | bits[..., 2] << 2


class Octree:
    """Weighted averages of cells over the cubes of an octree, and over their halves and quarters.

    Args:
        codes: The cells' `z_order`, ascending.
        cells: Their (n, 3) columns, rows and levels.
        weight: The precision of each.
        columns: (n, m) what is averaged; first x, y, z and the means of x² + y² and of z².
        rise: How many metres sideways a metre of height counts for.
    """

    def __init__(self, codes: Ints, cells: Ints, weight: Floats, columns: Floats, rise: float = 1.0) -> None:
        self._codes, self._cells = codes, cells.T.copy()
        self._lowest, self._highest = cells[:, 2].min(), cells[:, 2].max()
        self._deep = np.ptp(np.quantile(columns[:: len(codes) // 1000 + 1, 2], [0.1, 0.9])) > HALF_LAYER_M
        self._running = np.zeros((len(codes) + 1, columns.shape[1] + 1))
        self._running[1:, 0] = weight
        np.multiply(columns, weight[:, None], out=self._running[1:, 1:])
        np.cumsum(self._running, axis=0, out=self._running)
        total, x, y, z, across, up = self._running[:, :6].T
        self._axes = 2 if self._lowest == self._highest else 3
        self._places = np.array(
            [total, across, x, y] if self._axes == 2 else [total, across + rise**2 * up, x, y, rise * z]
        )

    def tiles(
        self, side: int, low: Floats, high: Floats, levels: Ints, semivariance: Callable[[float], float], largest: int
    ) -> Ints:
        """(t, 5) column, row, level, side and number of neighbours of the cubes that hold the `levels` near a box.

        A cube is split until it and its surroundings hold few enough cells for one solve, or until noise hides what
        the field does within one group of cells; `semivariance` says what it does over so many cells.
        No tile is wider than `largest`, unless one solve holds every cell.
        """
        found, corners = [], np.unique(levels // side)[:, None] * np.array([0, 0, side])
        while len(corners):
            half = side // 2
            floors = corners[:, 2] + half * _AROUND[:, 2:]
            parts = (
                corners[:, None] + half * _AROUND[((floors <= self._highest) & (floors + half > self._lowest)).any(1)]
            )
            first = z_order(parts.clip(0))
            start, stop = np.searchsorted(self._codes, [first, first + half**3 * (parts >= 0).all(axis=2)])
            weight = (self._places[0, stop] - self._places[0, start]).sum(axis=1)
            crowded = (stop - start).sum(axis=1) > CROWD
            split = crowded & (side > MIN_SIDE) & (weight / CROWD * semivariance(side / 8) > HIDDEN)
            split |= side > largest and len(self._codes) > MOST_NEIGHBOURS
            many = crowded | (len(self._codes) <= MOST_NEIGHBOURS) | self._deep
            groups = np.where(many, min(len(self._codes), MOST_NEIGHBOURS), NEIGHBOURS)
            found.append(np.column_stack([corners, np.full(len(corners), side), groups])[~split])
            corners, side = (corners[split, None] + half * _WITHIN).reshape(-1, 3), half
            xy, asked = corners[:, :2], np.isin(corners[:, 2], levels // max(side, 1) * side)
            corners = corners[asked & ((xy - overlap(side) < high) & (xy + side + overlap(side) > low)).all(axis=1)]
        return np.vstack(found)

    def neighbours(self, centres: Floats, radius: Floats, count: int, merged: int = MERGED) -> Ints:
        """(2, t, r) all the cells as runs of rows for each centre: short ones near it, and long ones far off.

        Each step halves the runs that look largest from there. Large cubes take many steps to get close, so there
        are more runs than `count`; the farthest come last, ring by ring and in order of bearing, for `averages`.
        """
        each, total = np.arange(len(centres))[:, None], len(self._codes)
        if count == total:
            return np.tile([np.arange(total), np.arange(total) + 1], (len(centres), 1, 1)).transpose(1, 0, 2)
        centres = centres.clip((-np.inf, -np.inf, self._lowest + 0.5), (np.inf, np.inf, self._highest + 0.5))
        far = RINGS * SECTORS
        merged = min(merged, (total - count) // far + 1)
        start, stop = runs = np.zeros((2, len(centres), count + far * (merged - 1)), np.intp)
        stop[:, 0], size = total, np.zeros(start.shape)
        made = 1
        while made < start.shape[1]:
            halved = min(made // 5 + 1, start.shape[1] - made, (size[:, :made] >= 0).sum(axis=1).min())
            chosen, fresh = np.argpartition(size[:, :made], -halved)[:, -halved:], slice(made, made + halved)
            first, last = start[each, chosen], stop[each, chosen]
            cuts = np.array([first, self._middle(first, last), last])
            stop[each, chosen], start[:, fresh], stop[:, fresh] = cuts[1], cuts[1], last
            size[each, chosen], size[:, fresh] = self._apparent_size(cuts, centres[..., None], radius[:, None])
            made += halved
        east, north, up = self._cells[:, (start + stop) // 2] + 0.5 - centres.T[..., None]
        order = np.argsort(
            np.maximum(np.maximum(abs(east), abs(north)), abs(up)) + np.sqrt(east**2 + north**2 + up**2), axis=1
        )
        rings = order[:, count - far :].reshape(len(centres), RINGS, -1)
        bearing = np.take_along_axis(np.arctan2(north, east)[:, None], rings, axis=2)
        order[:, count - far :] = np.take_along_axis(rings, bearing.argsort(axis=2), axis=2).reshape(len(centres), -1)
        return np.take_along_axis(runs, order[None], axis=2)

    def averages(self, runs: Ints, count: int) -> tuple[Floats, Floats]:
        """The (t, count) weights and (t, count, m) averages of these runs, with the farthest merged by sector."""
        totals = self._running[runs[1]] - self._running[runs[0]]
        if totals.shape[1] > count:
            far = RINGS * SECTORS
            sectors = totals[:, count - far :].reshape(len(totals), far, -1, totals.shape[2]).sum(axis=2)
            totals = np.hstack([totals[:, : count - far], sectors])
        return totals[..., 0], totals[..., 1:] / totals[..., :1]

    def _middle(self, start: Ints, stop: Ints) -> Ints:
        """Where the highest bit in which the run's codes differ turns to one."""
        last = self._codes[stop - 1]
        bit = np.frexp(self._codes[start] ^ last)[1] - 1
        return np.searchsorted(self._codes, last >> bit << bit).clip(start + 1, stop - 1)

    def _apparent_size(self, cuts: Ints, centres: Floats, radius: Floats) -> Floats:
        running = self._places.take(cuts, axis=1)
        totals = running[:, 1:] - running[:, :-1]
        means = totals[1:] / totals[0]
        spread = abs(means[0] - (means[1:] ** 2).sum(axis=0))
        bits = np.frexp(self._codes[cuts[:-1]] ^ self._codes[cuts[1:] - 1])[1]
        away = radius**2
        for axis in range(self._axes):
            free = (bits + 2 - axis) // 3
            low = (self._cells[axis, cuts[:-1]] >> free << free) - centres[:, axis]
            away = away + np.maximum(np.maximum(low, -low - (1 << free)) - radius / 2, 0) ** 2
        size = spread / (away * away * away)
        return np.where(cuts[1:] - cuts[:-1] > 1, size, -1)


def overlap(side: int) -> int:
    """How many cells a tile reaches into its neighbours."""
    return max(side // 8, 1)
