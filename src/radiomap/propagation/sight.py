"""Line of sight: what stands between a transmitter and a place, found by marching the ray over roofs and ground."""

from enum import IntEnum
from functools import cached_property

import numpy as np
from scipy.ndimage import map_coordinates, maximum_filter

from radiomap.core.arrays import Floats
from radiomap.core.grid import GROUND_M, Grid
from radiomap.propagation.diffraction import bulge_m, bullington_db, fresnel_parameter, knife_edge_db

WAVELENGTH_M = 0.2
"""Stands for the bands from 0.7 to 6 GHz. Across them a deep shadow differs by 9 dB, which readings make up for."""
STEPS = 40
RAYS = 1024
"""So many rays at a time stay in the processor's cache."""
OWN_M = 1.5
"""A roof this near to either end of a ray is taken to be misplaced, or to be the one that carries the antenna."""
AROUND_M, STREET_M = 25.0, 10.0
"""A place is wholly in a street if a roof within the first of these is higher by the second."""


class Obstruction(IntEnum):
    """The measures of what is in a ray's way. Each is 0 in clear sight, and about 1 in a usual shadow."""

    CUT = 0
    """The chance that a building cuts the ray."""
    WALLS = 1
    """The logarithm of how many buildings do."""
    INDOORS = 2
    """The logarithm of the length that lies inside them."""
    EDGE = 3
    """The knife-edge loss over the worst roof beyond grazing, in units of 20 dB."""
    GROUND = 4
    """Bullington's loss over the terrain, in units of 20 dB."""


SHADOW_DB = np.array([-5.2, -7.2, -5.2, 0.0, -20.0])
"""What each `Obstruction` usually adds to the level. Those of buildings were fitted to ray-traced sites in Munich,
and so allow for echoes; that of the ground is the Recommendation's."""


class Skyline:
    """A grid's roofs and terrain. Places are metres from its origin, and above the ground below.

    Past the grid's edge there are no buildings, and the ground stays level. A roof of unknown height is taken to be as
    high as the usual one.

    Attributes:
        roofed: Whether any roof's height is known.
        present: Whether there is anything to cast a shadow: such a roof, or ground that is not level.
    """

    def __init__(self, grid: Grid) -> None:
        self._cell_m, self._size_m = grid.resolution, np.array(grid.shape[::-1]) * grid.resolution
        roofs = np.zeros(grid.shape) if grid.roofs_m is None else grid.roofs_m
        known = roofs[np.isfinite(roofs) & (roofs > GROUND_M)]
        roofs = np.where(np.isfinite(roofs), roofs, np.median(known) if len(known) else 0)
        self._roofs = np.pad(np.where(roofs > GROUND_M, roofs, -1e6), 1, constant_values=-1e6).astype(np.float32)
        self._top_m = float(known.max(initial=0))
        hilly = grid.terrain_m is not None and np.ptp(grid.terrain_m) > GROUND_M
        self._terrain = grid.terrain_m - grid.terrain_m.min() if hilly and grid.terrain_m is not None else None
        self.roofed, self.present = bool(len(known)), bool(len(known) or hilly)

    def roof_m(self, xy: Floats) -> Floats:
        """The height of the roof at (..., 2) places; 0 where there is none."""
        return self._look_up(self._roofs, xy[..., 0], xy[..., 1]).clip(0)

    def in_street(self, xyz: Floats) -> Floats:
        """(n,) how far down among the buildings each place lies, from 0 to 1."""
        return ((self._look_up(self._roofs_around, xyz[:, 0], xyz[:, 1]) - xyz[:, 2]) / STREET_M).clip(0, 1)

    def lifted(self, xyz: Floats) -> Floats:
        """(..., 3) places with their heights counted from the lowest ground, so that rays between them are straight."""
        if self._terrain is None:
            return xyz
        return xyz + self._ground(xyz[..., 0], xyz[..., 1])[..., None] * (0, 0, 1)

    def obstruction(
        self, transmitters: Floats, xyz: Floats, roof_error_m: Floats | float = 0.3, aside_m: Floats | None = None
    ) -> Floats:
        """(m, len(Obstruction), n) for the rays from (m, 3) transmitters to (n, 3) places.

        A ray that passes within `roof_error_m` of a roof, which may differ by transmitter, counts as partly cut.
        Each transmitter's rays end its (m, 2) `aside_m` from the places.
        """
        starts, ends = (self.lifted(each).T.astype(np.float32, "C") for each in (transmitters, xyz))
        aside = np.zeros(starts.shape, np.float32)
        aside[:2] = 0 if aside_m is None else aside_m.T
        error_m = np.broadcast_to(np.float32(roof_error_m), len(transmitters))
        found = np.zeros((len(Obstruction), len(transmitters) * len(xyz)), np.float32)
        for first in range(0, found.shape[1], 64 * RAYS):
            source, place = np.divmod(np.arange(first, min(first + 64 * RAYS, found.shape[1])), len(xyz))
            start = starts.take(source, axis=1)
            way = ends.take(place, axis=1) + aside.take(source, axis=1) - start
            low, high = self._stretch(start, way, error_m[source])
            rays = np.flatnonzero(high > low)
            for part in np.split(rays, np.arange(RAYS, len(rays), RAYS)):
                own = start.take(part, axis=1), way.take(part, axis=1), low[part], high[part], error_m[source[part]]
                found[:, first + part] = self._march(*own)
        return found.reshape(len(found), len(transmitters), len(xyz)).transpose(1, 0, 2)

    def _stretch(self, start: Floats, way: Floats, error_m: Floats) -> tuple[Floats, Floats]:
        """The shares of each ray between which something could be in its way."""
        own = OWN_M / np.maximum(np.hypot(way[0], way[1]), np.float32(1e-3))
        if self._terrain is not None:
            return own, 1 - own
        way = np.where(abs(way) < 1e-6, np.float32(1e-6), way)
        lows = (np.array([0, 0, -1e6], np.float32)[:, None] - start) / way
        highs = (np.array([*self._size_m, self._top_m], np.float32)[:, None] - start) / way
        highs[2] += error_m / way[2]
        enter, leave = np.minimum(lows, highs).max(axis=0), np.maximum(lows, highs).min(axis=0)
        return np.maximum(enter, own), np.minimum(leave, 1 - own)

    def _march(self, start: Floats, way: Floats, low: Floats, high: Floats, error_m: Floats) -> Floats:
        share = low + _ALONG[:, None] * (high - low)
        x, y, z = (each + share * step for each, step in zip(start, way, strict=True))
        length_m = np.hypot(way[0], way[1])
        found = np.zeros((len(Obstruction), len(low)), np.float32)
        if self._terrain is not None:
            near_m = share * length_m
            z -= self._ground(x, y) + bulge_m(near_m, length_m - near_m)
            found[Obstruction.GROUND] = bullington_db(-z, near_m, length_m - near_m, WAVELENGTH_M) / 20
        rise_m = self._look_up(self._roofs, x, y) - z
        inside = (rise_m * (0.5 / error_m) + np.float32(0.5)).clip(0, 1)
        cut = inside.max(axis=0)
        entered = (inside[0] + inside[-1] + abs(np.diff(inside, axis=0)).sum(axis=0)) / 2
        edge = fresnel_parameter(rise_m, share, 1 - share, WAVELENGTH_M).max(axis=0) / np.sqrt(length_m)
        found[Obstruction.CUT], found[Obstruction.WALLS] = cut, np.log1p((entered - cut).clip(0))
        found[Obstruction.INDOORS] = np.log1p(_STEP @ inside * (high - low) * length_m / 30)
        found[Obstruction.EDGE] = cut * (knife_edge_db(edge.clip(0)) - 6) / 20
        return found

    @cached_property
    def _roofs_around(self) -> Floats:
        return np.pad(maximum_filter(self._roofs, 2 * round(AROUND_M / self._cell_m) + 1)[1:-1, 1:-1], 1)

    def _look_up(self, padded: Floats, x: Floats, y: Floats) -> Floats:
        rows, columns = padded.shape
        index = (y * (1 / self._cell_m) + 1).clip(0, rows - 1).astype(np.int32) * columns
        return padded.take(index + (x * (1 / self._cell_m) + 1).clip(0, columns - 1).astype(np.int32))

    def _ground(self, x: Floats, y: Floats) -> Floats:
        cells = np.array([y, x]) / self._cell_m - 0.5
        return map_coordinates(self._terrain, cells, np.float32, order=1, mode="nearest")


def shadow_db(grid: Grid, transmitter: Floats, xyz: Floats) -> Floats:
    """(n,) what the grid's roofs and terrain usually add to the level at (n, 3) places in the grid's frame."""
    origin = np.append(grid.origin, 0)
    return SHADOW_DB @ Skyline(grid).obstruction(np.reshape(transmitter, (1, 3)) - origin, xyz - origin)[0]


_EVEN = (np.arange(STEPS) + 0.5) / STEPS
_ALONG = ((_EVEN + np.sin(np.pi / 2 * _EVEN) ** 2) / 2).astype(np.float32)
"""Where a ray is tested: more closely near its ends, where a low obstacle matters most."""
_STEP = np.gradient(_ALONG)
