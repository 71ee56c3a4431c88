"""A Gaussian process on binned readings, with its range and noise chosen by likelihood."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.spatial.distance import cdist

from radiomap.core.arrays import Floats
from radiomap.core.field import Prediction
from radiomap.core.readings import Readings
from radiomap.estimators.base import Estimator


class GaussianProcess(Estimator):
    """Exponential covariance about a constant level."""

    def _fit(self, readings: Readings) -> None:
        readings = readings[readings.heard]
        readings = readings[:: len(readings) // 500 + 1]
        self._xy, self._level = readings.xyz[:, :2], readings.rss_dbm.mean()
        y, apart, best = readings.rss_dbm - self._level, cdist(self._xy, self._xy), np.inf
        for range_m in np.array([10, 40]) * self.grid.resolution:
            for noise in (0.003, 0.1, 0.5):
                factor = cho_factor(np.exp(-apart / range_m) + noise * np.eye(len(y)), lower=True)
                alpha = cho_solve(factor, y)
                sill = (y @ alpha + 30) / (len(y) + 1)
                cost = len(y) * np.log(sill) / 2 + np.log(np.diag(factor[0])).sum()
                if cost < best:
                    best, self._model = cost, (range_m, noise, sill, factor[0], alpha)

    def _predict(self, xy: Floats) -> Prediction:
        range_m, noise, sill, lower, alpha = self._model
        cross = np.exp(-cdist(self._xy, xy) / range_m)
        variance = sill * (1 - (solve_triangular(lower, cross, lower=True) ** 2).sum(axis=0)).clip(1e-6)
        return Prediction(self._level + alpha @ cross, np.sqrt(variance), np.sqrt(variance + sill * noise))

    def _correlation_m(self) -> float:
        return float(self._model[0] * np.log(2))
