"""Antenna patterns: the gain of an upright dipole, and how the gains of an unknown antenna go together."""

import math

import numpy as np

from radiomap.core.arrays import Floats

NULL = 0.95
"""How complete one antenna's null straight up is: 13 dB."""
LOBE = 0.2
"""The width of a lobe in the sine of the elevation, as an antenna and its mount make them."""
RIPPLE = 0.2
"""The angle in radians over which the pattern's fine structure is correlated."""
LOBE_CENTRES = LOBE * np.arange(-1, 7)
SHAPES, AZIMUTH = 7, 4
"""How many `pattern_shapes` there are, and how many of them come first and are in azimuth."""


def dipole_gain_db(sine_squared: Floats) -> Floats:
    """An upright short dipole's gain over that at the horizon, from the squared sine of the elevation."""
    return 10 * np.log10(1 - NULL * sine_squared)


def lobes(sine: Floats) -> Floats:
    """(k, ...) shapes that add up to a smooth pattern in elevation, from the elevation's sine.

    With independent standard normal weights the pattern has unit variance, and a Gaussian correlation of width `LOBE`.
    Under the horizon it stays as it is there.
    """
    steps = np.subtract.outer(LOBE_CENTRES.astype(sine.dtype), np.maximum(sine, 0)) / LOBE
    return (2 / math.pi) ** 0.25 * np.exp(-np.minimum(steps**2, 30))


def ripple_correlation(directions: Floats) -> Floats:
    """(n, n) the correlation of the fine structure that ground and mount add, between (n, 3) unit vectors."""
    square = directions @ (-2 * directions.T)
    square += 2
    np.fill_diagonal(square, 0)
    return np.exp(np.sqrt(abs(square)) * (-1 / RIPPLE))


def beams(directions: Floats) -> Floats:
    """(4, ...) shapes that add up to a beam toward any side, from (..., 3) unit vectors. All vanish straight up."""
    east, north = directions[..., 0], directions[..., 1]
    return np.stack([east, north, (east**2 - north**2) / 2, east * north])


def pattern_shapes(ways: Floats) -> Floats:
    """(..., SHAPES, n) from the (..., n, 3) metres between an antenna and places. Each varies by about 1 around it.

    The first four are the `beams`. The others, in elevation, are a tilt, the null above a dipole, and a lobe at the
    horizon.
    """
    directions = ways / np.sqrt(np.einsum("...i,...i", ways, ways) + 1)[..., None]
    up = directions[..., 2]
    return np.stack([*(1.7 * beams(directions)), up / 2, up**2, 0.5 / (1 + (up / LOBE) ** 2)], axis=-2)
