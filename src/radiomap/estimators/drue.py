"""DRUE as an estimator: two autoencoders map the readings and the buildings, with no model of propagation."""

from pathlib import Path

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.field import UNKNOWN_STD_DB, Prediction
from radiomap.core.grid import Grid
from radiomap.core.readings import Readings
from radiomap.estimators.base import Estimator
from radiomap.estimators.classical.places import gather
from radiomap.estimators.learned.features import UNIT_DB, drue_layers
from radiomap.estimators.learned.raster import Raster
from radiomap.estimators.learned.runtime import network

MAX_PLACES = 200_000
LEAST_NOISE_DB = 1.0
FORGOTTEN_CELLS = 64


class Drue(Estimator):
    """The deep radio map and uncertainty estimator (DRUE); see docs/learning.md.

    Shrestha, Romero and Chepuri, "Spectrum Surveying", section IV.

    Args:
        grid: The cells, and the buildings.
        weights: A drue.onnx from `radiomap train`; by default the narrow one that comes with the package.
    """

    def __init__(self, grid: Grid, weights: str | Path | None = None) -> None:
        super().__init__(grid)
        self._network, self._raster = network("drue", weights), Raster(grid)

    def _fit(self, readings: Readings) -> None:
        self._places = places = gather(readings, MAX_PLACES)
        self._maps, self._noise_db = None, float(np.hypot(places.scatter_db, LEAST_NOISE_DB))
        raster, places = self._raster, places[self._raster.presence(places.xy) > 0]
        if not len(places):
            return
        levels = raster.gathered(places.xy, places.level)
        own = np.searchsorted(levels.index, np.ravel_multi_index(raster.grid.index(places.xy), raster.grid.shape))
        self._noise_db = float(np.hypot(self._noise_db, np.std(places.level - levels.value[own])))
        layers, reference_dbm = drue_layers(raster, levels)
        # Nothing was learnt inside buildings, so a blocked square takes the nearest free one's values.
        mean, std = UNIT_DB * self._network(layers).reshape(2, -1)[:, raster.nearest_free.ravel()].astype(float)
        mean, std = mean + reference_dbm, np.minimum(std, UNKNOWN_STD_DB)
        # The autoencoder's code is too small to keep single readings, so a measured square gets its own back.
        gain = 1 / (1 + self._noise_db**2 / np.bincount(own, places.count) / std[levels.index] ** 2)
        mean[levels.index] += gain * (levels.value - mean[levels.index])
        std[levels.index] *= np.sqrt(1 - gain)
        self._maps = np.array([mean, std]).reshape(2, *raster.grid.shape)

    def _predict(self, xy: Floats) -> Prediction:
        found, presence = np.zeros((2, len(xy))), self._raster.presence(xy) * (self._maps is not None)
        if self._maps is not None:
            found = presence * [self._raster.grid.sample(layer, xy) for layer in self._maps]
        if (off := presence < 1).any():
            found[:, off] += (1 - presence[off]) * self._nearest(xy[off])
        return Prediction(found[0], found[1], np.hypot(found[1], self._noise_db))

    def _nearest(self, xy: Floats) -> Floats:
        """Where the network does not reach: the nearest reading, less sure with its distance."""
        distance_m, index = self._places.tree.query(xy)
        doubt = -np.expm1(-distance_m / (FORGOTTEN_CELLS * self._raster.grid.resolution))
        return np.array([self._places.level[index], np.hypot(UNKNOWN_STD_DB * np.sqrt(doubt), self._noise_db)])
