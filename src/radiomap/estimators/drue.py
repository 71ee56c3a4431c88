"""DRUE as an estimator: two autoencoders map the readings and the buildings, with no model of propagation."""

from pathlib import Path

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.field import Prediction
from radiomap.core.grid import Grid
from radiomap.core.readings import Readings
from radiomap.estimators.base import UNKNOWN_STD_DB, Estimator
from radiomap.estimators.classical.places import gather
from radiomap.estimators.learned.features import UNIT_DB, drue_layers
from radiomap.estimators.learned.raster import Raster
from radiomap.estimators.learned.runtime import network

MAX_PLACES = 200_000


class Drue(Estimator):
    """Shrestha, Romero and Chepuri, "Spectrum Surveying", section IV; see docs/learning.md.

    Args:
        grid: The cells, and the buildings.
        weights: A drue.onnx from `radiomap train`; by default the narrow one that comes with the package.
    """

    def __init__(self, grid: Grid, weights: str | Path | None = None) -> None:
        super().__init__(grid)
        self._network, self._raster = network("drue", weights), Raster(grid)

    def _fit(self, readings: Readings) -> None:
        raster, places = self._raster, gather(readings, MAX_PLACES)
        near = raster.presence(places.xy) > 0
        self._level_dbm, self._scatter_db = float(places.level.mean()), places.scatter_db
        self._maps = np.zeros((2, *raster.grid.shape)) + np.array([self._level_dbm, UNKNOWN_STD_DB])[:, None, None]
        if near.any():
            places = places[near]
            levels = raster.gathered(places.xy, places.level)
            layers, reference_dbm = drue_layers(raster, levels)
            # Nothing was learnt inside buildings, so a blocked square takes the nearest free one's values.
            self._maps = UNIT_DB * self._network(layers).reshape(2, -1)[:, raster.nearest_free].astype(float)
            self._maps[0] += reference_dbm
            self._maps[1] = np.minimum(self._maps[1], UNKNOWN_STD_DB)
            own = np.searchsorted(levels.index, np.ravel_multi_index(raster.grid.index(places.xy), raster.grid.shape))
            self._scatter_db = float(np.hypot(places.scatter_db, np.std(places.level - levels.value[own])))

    def _predict(self, xy: Floats) -> Prediction:
        presence = self._raster.presence(xy)
        mean, std = (
            presence * self._raster.grid.sample(layer, xy) + (1 - presence) * beyond
            for layer, beyond in zip(self._maps, (self._level_dbm, UNKNOWN_STD_DB), strict=True)
        )
        return Prediction(mean, std, np.hypot(std, self._scatter_db))
