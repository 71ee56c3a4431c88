"""The online Bayesian estimator: Shrestha, Romero and Chepuri, "Spectrum Surveying", section III-C.

The map's cells sum up all past readings. Equations (13) and (14) are a Kalman update, done here as one symmetric
rank-one update with no inverse, so a reading costs cells squared however many came before it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from radiomap.core.arrays import Floats
from radiomap.core.errors import LimitError
from radiomap.core.field import Prediction
from radiomap.core.grid import Grid
from radiomap.core.readings import Readings
from radiomap.estimators.classical.kriging import JITTER, MAX_PLACES, Bayesian, Prior
from radiomap.estimators.classical.options import extending
from radiomap.estimators.classical.places import (
    SAME_PLACE_M,
    SILENCE_REACH,
    Places,
    gather,
    informative,
    merged,
    silence_dbm,
)
from radiomap.estimators.classical.tuned import in_chunks

MAX_CELLS = 10_000
MAX_OUTSIDE = 100
"""How many places off the grid are kept beside its cells, which could not sum up the readings there."""
RECENT = 256
"""How many earlier readings are looked at to tell a failed decode from a dead zone."""


class Posterior:
    """The Gaussian belief about every cell. Only the upper triangles of its two matrices are kept up.

    Attributes:
        taken: How many of the layer's readings it holds.
        silence_dbm: The level that stands for "not heard".
    """

    def __init__(self, grid: Grid, prior: Prior, outside: Floats, taken: int, silence_dbm: float) -> None:
        self.grid, self.prior, self.taken, self.silence_dbm = grid, prior, taken, silence_dbm
        self._cells = np.vstack([grid.centres(), outside])
        self._offset = np.zeros(len(self._cells))
        self._covariance = prior.shadowing.covariance(self._cells, self._cells).T
        self._covariance[np.diag_indices(len(self._cells))] += JITTER
        self._precision = lapack.dpotri(lapack.dpotrf(self._covariance)[0], overwrite_c=True)[0]

    def take(self, places: Places, progress: Callable[[float], None]) -> None:
        """Update the belief by each place in turn."""
        shadowing, surprise = self.prior.shadowing, places.level - self.prior.mean(places.xy)
        for row, noise in enumerate(self.prior.noise(places.count)):
            cross = shadowing.covariance(places.xy[row : row + 1], self._cells)[0]
            weights = blas.dsymv(1.0, self._precision, cross)
            gain = blas.dsymv(1.0, self._covariance, weights)
            variance = noise + max(shadowing.variance - weights @ cross, 0.0) + max(weights @ gain, 0.0)
            self._offset += gain * (surprise[row] - weights @ self._offset) / variance
            blas.dsyr(-1 / variance, gain, a=self._covariance, overwrite_a=True)
            progress((row + 1) / len(places))

    def at(self, xy: Floats) -> Prediction:
        """The belief at any points: read off at a cell's centre, and conditioned on the cells elsewhere."""
        cell = np.ravel_multi_index(self.grid.index(xy), self.grid.shape)
        offset, variance = self._offset[cell], self._covariance.diagonal()[cell]
        between = abs(xy - self._cells[cell]).max(axis=1) > SAME_PLACE_M
        if between.any():
            offset[between], variance[between] = in_chunks(self._between, xy[between], self.grid.size)
        return self.prior.prediction(self.prior.mean(xy) + offset, variance)

    def _between(self, xy: Floats) -> Floats:
        cross = self.prior.shadowing.covariance(xy, self._cells).T
        weights = blas.dsymm(1.0, self._precision, cross)
        change = np.einsum("ij,ij->j", weights, blas.dsymm(1.0, self._covariance, weights) - cross)
        return np.array([self._offset @ weights, self.prior.shadowing.variance + change])


class Online(Bayesian[Posterior]):
    """Takes each reading in constant time. Its memory is 16 bytes times cells squared. Options as for kriging."""

    @extending(Bayesian.__init__)
    def __init__(self, grid: Grid, **options: Any) -> None:
        super().__init__(grid, **options)
        if grid.size > MAX_CELLS:
            raise LimitError(
                f"The online estimator would need {16 * grid.size**2 / 1e9:,.1f} GB for {grid.size:,} cells, and takes "
                f"at most {MAX_CELLS:,}; choose a coarser resolution or another estimator."
            )

    def _model_for(self, readings: Readings, renew: bool) -> Posterior:
        told = None not in (self._shadowing_db, self._half_m, self._noise_db)
        told &= self._exponent is not None or self._at_1m_dbm is not None or not len(self._transmitters)
        return super()._model_for(readings, renew and not told)

    def _learn(self, readings: Readings) -> Posterior:
        places = gather(readings, MAX_PLACES)
        outside = places[~self.grid.contains(places.xy)].sample(MAX_OUTSIDE).xy
        posterior = Posterior(self.grid, self._fit_prior(places), outside, len(readings), silence_dbm(readings))
        posterior.take(places, self.progress)
        return posterior

    def _apply(self, model: Posterior, readings: Readings) -> None:
        self._posterior, self._prior = model, model.prior
        if len(readings) <= model.taken:
            return
        first = max(model.taken - RECENT, 0)
        reach_m = SILENCE_REACH * max(self.grid.shape) * self.grid.resolution
        new = readings[model.taken :][informative(readings[first:], reach_m)[model.taken - first :]]
        model.taken = len(readings)
        if new.heard.any():
            model.silence_dbm = min(model.silence_dbm, silence_dbm(new))
        places = Places(new.xyz[:, :2], np.where(new.heard, new.rss_dbm, model.silence_dbm), np.ones(len(new)))
        model.take(places if len(new) <= MAX_PLACES else merged(places, SAME_PLACE_M, MAX_PLACES), self.progress)

    def _predict(self, xy: Floats) -> Prediction:
        return self._posterior.at(xy)
