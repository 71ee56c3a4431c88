"""A linear quadtree: with cells in Z-order, a square is a run of rows, and its average a difference of sums."""

from collections.abc import Callable

import numpy as np

from radiomap.core.arrays import Floats, Ints

NEIGHBOURS, MOST_NEIGHBOURS = 64, 128
"""How many groups a tile is kriged from: usually, and where it is crowded or so many hold every cell."""
CROWD = 96
"""A tile is split while it and its surroundings hold more cells than this."""
HIDDEN = 0.08
"""Averaging cells loses nothing while the field varies among them by less than this share of their noise."""
MIN_SIDE = 8
RINGS, SECTORS, MERGED = 3, 4, 6
"""The farthest groups lie in so many rings of so many sectors, and each is merged from so many runs."""


def z_order(cells: Ints | Floats) -> Ints:
    """The bits of (..., 2) columns and rows below 2**31, interleaved."""
    bits = cells.astype(np.int64)
    for shift, mask in ((16, 0x0000FFFF0000FFFF), (8, 0x00FF00FF00FF00FF), (4, 0x0F0F0F0F0F0F0F0F)):
        bits = (bits | bits << shift) & mask
    for shift, mask in ((2, 0x3333333333333333), (1, 0x5555555555555555)):
        bits = (bits | bits << shift) & mask
    return bits[..., 0] | bits[..., 1] << 1


class Quadtree:
    """Weighted averages of cells over the squares and half squares of a quadtree.

    Args:
        codes: The cells' `z_order`, ascending.
        cells: Their (n, 2) columns and rows.
        weight: The precision of each.
        columns: (n, m) what is averaged; first x, y and the mean of x² + y².
    """

    def __init__(self, codes: Ints, cells: Ints, weight: Floats, columns: Floats) -> None:
        self._codes, self._cells = codes, cells.T.copy()
        self._running = np.zeros((len(codes) + 1, columns.shape[1] + 1))
        self._running[1:, 0] = weight
        np.multiply(columns, weight[:, None], out=self._running[1:, 1:])
        np.cumsum(self._running, axis=0, out=self._running)
        self._places = np.ascontiguousarray(self._running[:, :4].T)

    def tiles(self, side: int, low: Floats, high: Floats, semivariance: Callable[[float], float]) -> Ints:
        """(t, 4) column, row, side and number of neighbours of the squares that split the root near the box of cells.

        A square is split until it and its surroundings hold few enough cells for one solve, or until noise hides what
        the field does within one group of cells; `semivariance` says what it does over so many cells.
        """
        found, corners = [], np.zeros((1, 2), np.int64)
        around = np.stack(np.meshgrid(*[np.arange(-1, 3)] * 2), axis=-1).reshape(-1, 2)
        while len(corners):
            half = side // 2
            parts = corners[:, None] + half * around
            first = z_order(parts.clip(0))
            start, stop = np.searchsorted(self._codes, [first, first + half * half * (parts >= 0).all(axis=2)])
            weight = (self._places[0, stop] - self._places[0, start]).sum(axis=1)
            crowded = (stop - start).sum(axis=1) > CROWD
            split = crowded & (side > MIN_SIDE) & (weight / CROWD * semivariance(side / 8) > HIDDEN)
            groups = np.where(
                crowded | (len(self._codes) <= MOST_NEIGHBOURS), min(len(self._codes), MOST_NEIGHBOURS), NEIGHBOURS
            )
            found.append(np.column_stack([corners, np.full(len(corners), side), groups])[~split])
            corners, side = parts[split][:, [5, 6, 9, 10]].reshape(-1, 2), half
            corners = corners[((corners - overlap(side) < high) & (corners + side + overlap(side) > low)).all(axis=1)]
        return np.vstack(found)

    def neighbours(self, centres: Floats, radius: Floats, count: int, merged: int = MERGED) -> Ints:
        """(2, t, r) all the cells as runs of rows for each centre: short ones near it, and long ones far off.

        Each step halves the runs that look largest from there. Large squares take many steps to get close, so there
        are more runs than `count`; the farthest come last, ring by ring and in order of bearing, for `averages`.
        """
        each, total = np.arange(len(centres))[:, None], len(self._codes)
        if count == total:
            return np.tile([np.arange(total), np.arange(total) + 1], (len(centres), 1, 1)).transpose(1, 0, 2)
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
        east, north = self._cells[:, (start + stop) // 2] + 0.5 - centres.T[..., None]
        order = np.argsort(np.maximum(abs(east), abs(north)) + np.hypot(east, north), axis=1)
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
        x, y, square = totals[1:] / totals[0]
        spread = abs(square - x * x - y * y)
        bits = np.frexp(self._codes[cuts[:-1]] ^ self._codes[cuts[1:] - 1])[1]
        away = radius**2
        for cells, centre, free in zip(self._cells, centres.swapaxes(0, 1), ((bits + 1) // 2, bits // 2), strict=True):
            low = (cells[cuts[:-1]] >> free << free) - centre
            away = away + np.maximum(np.maximum(low, -low - (1 << free)) - radius / 2, 0) ** 2
        size = spread / (away * away * away)
        return np.where(cuts[1:] - cuts[:-1] > 1, size, -1)


def overlap(side: int) -> int:
    """How many cells a tile reaches into its neighbours."""
    return max(side // 8, 1)
