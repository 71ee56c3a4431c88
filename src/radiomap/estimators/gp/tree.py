"""Cells in Z-order. Any square of a quadtree is then a run of rows, and its average a difference of running sums."""

import numpy as np

from radiomap.core.arrays import Floats, Ints

NEIGHBOURS, MOST_NEIGHBOURS = 64, 128
"""How many groups a tile is kriged from: usually, and where it is crowded or so many hold every cell."""
CROWD = 96
"""A tile is split while it and its surroundings hold more cells than this."""
MIN_SIDE = 8


def z_order(cells: Ints) -> Ints:
    """The bits of (..., 2) columns and rows below 2**31, interleaved."""
    bits = cells.astype(np.int64)
    for shift, mask in ((16, 0x0000FFFF0000FFFF), (8, 0x00FF00FF00FF00FF), (4, 0x0F0F0F0F0F0F0F0F)):
        bits = (bits | bits << shift) & mask
    for shift, mask in ((2, 0x3333333333333333), (1, 0x5555555555555555)):
        bits = (bits | bits << shift) & mask
    return bits[..., 0] | bits[..., 1] << 1


class Tree:
    """Weighted averages of cells over the squares and half squares of a quadtree.

    Args:
        codes: The cells' `z_order`, ascending.
        weight: The precision of each.
        columns: (n, m) what is averaged; first x, y and the mean of x² + y².
    """

    def __init__(self, codes: Ints, weight: Floats, columns: Floats) -> None:
        self._codes = codes
        self._running = np.zeros((len(codes) + 1, columns.shape[1] + 1))
        self._running[1:, 0] = weight
        np.multiply(columns, weight[:, None], out=self._running[1:, 1:])
        np.cumsum(self._running, axis=0, out=self._running)
        self._places = np.ascontiguousarray(self._running[:, :4].T)

    def tiles(self, side: int, low: Floats, high: Floats) -> Ints:
        """(t, 4) column, row, side and number of neighbours of the squares that split the root near the box of cells.

        A square is split until it and its surroundings hold few enough cells for one solve.
        """
        found, corners = [], np.zeros((1, 2), np.int64)
        around = np.stack(np.meshgrid(*[np.arange(-1, 3)] * 2), axis=-1).reshape(-1, 2)
        while len(corners):
            half = side // 2
            parts = corners[:, None] + half * around
            first = z_order(parts.clip(0))
            held = np.searchsorted(self._codes, first + half * half) - np.searchsorted(self._codes, first)
            crowded = (held * (parts >= 0).all(axis=2)).sum(axis=1) > CROWD
            split = crowded & (side > MIN_SIDE)
            groups = np.where(
                crowded | (len(self._codes) <= MOST_NEIGHBOURS), min(len(self._codes), MOST_NEIGHBOURS), NEIGHBOURS
            )
            found.append(np.column_stack([corners, np.full(len(corners), side), groups])[~split])
            corners, side = parts[split][:, [5, 6, 9, 10]].reshape(-1, 2), half
            corners = corners[((corners - overlap(side) < high) & (corners + side + overlap(side) > low)).all(axis=1)]
        return np.vstack(found)

    def neighbours(self, centres: Floats, radius_m: Floats, count: int) -> tuple[Ints, Ints]:
        """For each centre, all the cells as `count` groups: small ones near it, and large ones far off.

        Returns their (t, k) first and end rows. Each step halves the group that looks largest from there.
        """
        each = np.arange(len(centres))
        if count == len(self._codes):
            start = np.tile(np.arange(count), (len(centres), 1))
            stop = start + 1
        else:
            start, stop = np.zeros((2, len(centres), count), np.intp)
            stop[:, 0], size = len(self._codes), np.full(start.shape, -2.0)
            for fresh in range(1, count):
                chosen = size[:, :fresh].argmax(axis=1)
                first, last = start[each, chosen], stop[each, chosen]
                cuts = np.array([first, self._middle(first, last), last])
                stop[each, chosen], start[:, fresh], stop[:, fresh] = cuts[1], cuts[1], last
                size[each, chosen], size[:, fresh] = self._apparent_size(cuts, centres, radius_m)
        return start, stop

    def averages(self, start: Ints, stop: Ints) -> tuple[Floats, Floats]:
        """The (t, k) weights and (t, k, m) averages of these runs of rows."""
        totals = self._running[stop] - self._running[start]
        return totals[..., 0], totals[..., 1:] / totals[..., :1]

    def _middle(self, start: Ints, stop: Ints) -> Ints:
        """Where the highest bit in which the run's codes differ turns to one."""
        last = self._codes[stop - 1]
        bit = np.frexp(self._codes[start] ^ last)[1] - 1
        return np.searchsorted(self._codes, last >> bit << bit).clip(start + 1, stop - 1)

    def _apparent_size(self, cuts: Ints, centres: Floats, radius_m: Floats) -> Floats:
        running = self._places[:, cuts]
        totals = running[:, 1:] - running[:, :-1]
        x, y, square = totals[1:] / totals[0]
        spread = abs(square - x * x - y * y)
        away = (x - centres[:, 0]) ** 2 + (y - centres[:, 1]) ** 2
        size = spread / (np.maximum(away - 2 * spread, radius_m**2)) ** 3.5
        return np.where(cuts[1:] - cuts[:-1] > 1, size, -1)


def overlap(side: int) -> int:
    """How many cells a tile reaches into its neighbours."""
    return max(side // 8, 1)
