"""An antenna's gain by direction, as a sum of a few smooth shapes whose strengths readings can decide."""

import numpy as np

from radiomap.core.arrays import Floats

SHAPES, AZIMUTH = 7, 4
"""How many shapes there are, and how many of them come first and are in azimuth."""
BEAM = 0.2
"""The sine of the elevation at which a mast's main beam has fallen to a half."""


def pattern_shapes(east: Floats, north: Floats, up: Floats) -> Floats:
    """(..., SHAPES, n) from the (..., n) metres between an antenna and places. Each varies by about 1 around it.

    The first four are the two lowest harmonics in azimuth, which make a sector or a figure of eight. The others, in
    elevation, are a tilt, the null above a dipole, and a narrow beam at the horizon.
    """
    scale = 1 / np.sqrt(east**2 + north**2 + up**2 + 1)
    east, north, up = east * scale, north * scale, up * scale
    azimuth = 1.5 * east, 1.5 * north, east**2 - north**2, 2 * east * north
    return np.stack([*azimuth, up / 2, up**2, 0.5 / (1 + (up / BEAM) ** 2)], axis=-2)
