"""One file's part of an elevation model, and its interpolation."""

from dataclasses import dataclass

import numpy as np

from radiomap.core.arrays import Bools, Floats
from radiomap.core.errors import InputError

LOWEST_M, HIGHEST_M = -500.0, 9000.0
"""No dry land lies outside these elevations."""
VOIDS = (-32768, -32767, -9999, -99999, -999999, 32767, 65535)
"""What stands for "no data" even where a file does not say so; so does any number past a million."""


@dataclass(frozen=True, eq=False)
class Tile:
    """A raster, and where the points that were asked for lie on it.

    Attributes:
        values: (rows, columns) as stored; NaN for a declared void.
        at: (2, n) row and column of each point, with whole numbers at the middles of pixels.
        inside: (n,) whether each point lies on the raster.
        scale: With `offset_m`, what turns a value into metres.
    """

    values: Floats
    at: Floats
    inside: Bools
    scale: float = 1.0
    offset_m: float = 0.0

    def elevation_m(self) -> Floats:
        """(n,) bilinear elevations; NaN off the raster and in its voids."""
        from scipy.ndimage import map_coordinates

        found = np.full(len(self.inside), np.nan)
        if not self.inside.any():
            return found
        known = (abs(self.values) < 1e6) & ~np.isin(self.values, VOIDS)
        total, weight = (
            map_coordinates(each, self.at[:, self.inside], output=float, order=1, mode="nearest")
            for each in (np.where(known, self.values, 0), known.astype(np.float32))
        )
        found[self.inside] = total / np.where(weight > 0.5, weight, np.nan) * self.scale + self.offset_m
        if (wild := (found < LOWEST_M) | (found > HIGHEST_M)).any():
            raise InputError(
                f"it gives an elevation of {found[wild][0]:,.0f} m, which no land has; "
                "if it is in feet, say so with --terrain-unit."
            )
        return found

    def steps(self, shape: tuple[int, int]) -> float:
        """How many steps between neighbouring points span a pixel, where the points are a raster of this shape."""
        at = self.at.reshape(2, *shape)
        return float(1 / min(np.median(np.hypot(*np.diff(at, axis=axis))) for axis in (1, 2)))
