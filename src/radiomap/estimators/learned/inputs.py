"""The input of the hybrid's network: a Gaussian process's map and residuals, resampled to the network's raster."""

from dataclasses import dataclass

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.estimators.gp.slice import Slice
from radiomap.estimators.learned.raster import Cells, Raster

MAX_POOLED_CELLS = 512 * 512
"""On a larger grid the process is asked at the raster's squares alone, so that one prediction needs no whole map."""


@dataclass(frozen=True, eq=False)
class NetworkInput:
    """A Gaussian process's map and residuals on the network's raster.

    Attributes:
        mean: dB(m) in each square.
        std: Its standard deviation.
        residuals: How far the readings lie above the map, in the squares that have any; one at least.
        noise_db: The standard deviation of one reading.
        transmitter: Its (x, y), if that is known.
    """

    mean: Floats
    std: Floats
    residuals: Cells
    noise_db: float
    transmitter: Floats | None = None


def network_input(posterior: Slice, raster: Raster, transmitter: Floats | None = None) -> NetworkInput | None:
    """From a posterior on the raster's own grid, or on the one that it coarsens. None if no reading is on it."""
    grid, xy = posterior.grid, posterior.visited + posterior.grid.origin
    inside = raster.grid.contains(xy)
    if not inside.any():
        return None
    if grid.size > MAX_POOLED_CELLS:
        grid = raster.grid
        mean, variance = posterior.at(grid.centres() - grid.origin)[:2].reshape(2, *grid.shape)
    else:
        mean, variance = posterior.on_grid()[:2]
    residuals = raster.gathered(xy[inside], posterior.levels[inside] - grid.sample(mean, xy[inside]))
    if grid.shape != raster.grid.shape:
        mean, variance = raster.pooled(mean), raster.pooled(variance)
    return NetworkInput(mean, np.sqrt(variance), residuals, float(np.sqrt(posterior.model.noise)), transmitter)
