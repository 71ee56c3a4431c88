"""Levels at any point of a world, from its maps at a few heights."""

from collections.abc import Mapping

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.grid import Grid


class Volume:
    """Interpolates maps bilinearly, and in height what they have beyond free-space spreading.

    So the peak beside a transmitter is found between two maps too, and past the lowest or highest map the level
    changes as in free space. A single map holds at every height.

    Args:
        layers: For each height, its grid and its (sources, rows, columns) dBm. Blocked cells are never read.
        tx_xyz: (transmitters, 3) metres: one for each source, or else all of them in each.
    """

    def __init__(self, layers: Mapping[float, tuple[Grid, Floats]], tx_xyz: Floats) -> None:
        self._heights_m, self._tx_xyz = np.array(sorted(layers)), tx_xyz
        self._maps = [_outdoors(*layers[height_m]) for height_m in sorted(layers)]
        self._grid = next(iter(layers.values()))[0]

    def at(self, xy: Floats, z: Floats) -> Floats:
        """(n, sources) dBm at (n, 2) places and their (n,) heights."""
        heights_m = self._heights_m
        if len(heights_m) == 1:
            return self._sample(0, xy)
        rungs = np.interp(z, heights_m, np.arange(len(heights_m)))
        if self._grid.roofs_m is not None:
            # Just above a roof, the map below holds only the street beside it.
            roofs_m = self._grid.roofs_m[self._grid.index(xy)]
            lowest_open = np.searchsorted(heights_m, roofs_m, "right").clip(max=len(heights_m) - 1)
            rungs = np.where(z > roofs_m, np.maximum(rungs, lowest_open), rungs)
        levels, spreading_db = np.zeros((len(xy), len(self._maps[0]))), self._spreading_db(xy, z)
        for rung, height_m in enumerate(heights_m):
            share = 1 - abs(rungs - rung)
            if (near := share > 0).any():
                change_db = self._spreading_db(xy[near], height_m) - spreading_db[near]
                levels[near] += share[near, None] * (self._sample(rung, xy[near]) + change_db)
        return levels

    def _sample(self, rung: int, xy: Floats) -> Floats:
        return np.column_stack([self._grid.sample(each, xy) for each in self._maps[rung]])

    def _spreading_db(self, xy: Floats, z: Floats | float) -> Floats:
        """The (n, sources or 1) loss in free space, but for a constant. No map is sharper than half a cell."""
        squares = ((xy[:, None] - self._tx_xyz[:, :2]) ** 2).sum(axis=2)
        gain = 1 / (squares + (np.reshape(z, (-1, 1)) - self._tx_xyz[:, 2]) ** 2 + (self._grid.resolution / 2) ** 2)
        return -10 * np.log10(gain if gain.shape[1] == len(self._maps[0]) else gain.sum(axis=1, keepdims=True))


def _outdoors(grid: Grid, maps: Floats) -> Floats:
    """The maps with each blocked cell taken from the nearest free one, so that no wall leaks into a reading."""
    from scipy.ndimage import distance_transform_edt

    rows, columns = distance_transform_edt(grid.blocked, return_distances=False, return_indices=True)
    return maps[:, rows, columns]
