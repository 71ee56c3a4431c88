"""A simulated underwater acoustic field, the test case of the matrix completion methods.

Sun and Chen, "Propagation Map Reconstruction via Interpolation Assisted Matrix Completion", section V.
"""

import math

import numpy as np

from radiomap.core.errors import InputError
from radiomap.core.grid import Grid
from radiomap.sim.shadowing import shadowing_spectrum
from radiomap.sim.worlds import World

ABSORPTION = 1.8
"""The factor by which power falls each kilometre, at 5 kHz."""
SHADOWING_M = 200.0
"""The distance at which the correlation of the shadowing falls to 1 / e."""
ALTITUDE_M = 30.0
"""The nominal height of the sensors, at which a simulated survey can fly. The sources lie `depth_m` below."""


def acoustic(
    grid: Grid | None = None,
    sources: int = 10,
    *,
    seed: int | np.random.Generator = 0,
    depth_m: float = 400.0,
    shadowing_db: float = 1.0,
) -> World:
    """Simulate the received power of several underwater sound sources, with log-normal shadowing.

    A source gives P d^-1.5 1.8^-d, with d in km and P exponential of mean 1. Sources and shadowing are summed in
    linear power, as in the paper.

    Args:
        grid: The cells; by default the paper's 30 x 30 over 2 km.
        sources: How many sources to place, uniformly at random.
        seed: Seeds the places, powers and shadowing.
        depth_m: The sources' depth in metres below the sensors. The paper gives none, but without one the field is
            unbounded at a source.
        shadowing_db: The shadowing's standard deviation in dB. The paper prints a spread of 1 for its log10, which
            is 10 dB and buries the sources; we read that as 1 dB.

    Returns:
        A world whose `rss_dbm` is 10 log10 of the sum, shaped (1, rows, columns), and whose `tx_xyz` is
        (sources, 3) metres.

    References:
        Sun and Chen, "Propagation Map Reconstruction via Interpolation Assisted Matrix Completion", section V.
    """
    if sources < 1 or not 0 < depth_m < math.inf or not 0 <= shadowing_db <= 100:
        raise InputError("An acoustic world needs a source, a positive depth and a spread from 0 to 100 dB.")
    grid, rng = grid or Grid((0.0, 0.0), 2000 / 30, (30, 30)), np.random.default_rng(seed)
    places = rng.uniform(grid.bounds[:2], grid.bounds[2:], (sources, 2))
    power = np.zeros(grid.shape)
    for (x, y), emitted in zip(places, rng.exponential(1.0, sources), strict=True):
        distance_km = np.sqrt((grid.x - x) ** 2 + (grid.y[:, None] - y) ** 2 + depth_m**2) / 1000
        power += emitted * distance_km**-1.5 * ABSORPTION**-distance_km
    amplitude, (rows, columns) = shadowing_spectrum(grid, SHADOWING_M * math.log(2)), grid.shape
    shadow = np.fft.ifft2(amplitude * np.fft.fft2(rng.normal(size=amplitude.shape))).real[:rows, :columns]
    level = 10 * np.log10(power + 10 ** (shadowing_db * shadow / 10))
    return World(grid, level[None], np.column_stack([places, np.full(sources, ALTITUDE_M - depth_m)]), ALTITUDE_M)
