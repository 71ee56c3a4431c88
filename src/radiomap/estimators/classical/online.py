"""The online Bayesian estimator: Shrestha, Romero and Chepuri, "Spectrum Surveying", section III-C.

The map's cells sum up all past readings. Equations (13) and (14) are a Kalman update, done here as one symmetric
rank-one update with no inverse, so a reading costs cells squared however many came before it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import blas
from scipy.spatial import cKDTree

from radiomap.core.arrays import Floats, Ints
from radiomap.core.errors import LimitError
from radiomap.core.field import Prediction
from radiomap.core.grid import Grid
from radiomap.core.heights import at_layer
from radiomap.core.readings import Readings
from radiomap.estimators.classical.kriging import JITTER, MAX_PLACES, SHADOWING_OPTIONS, Bayesian, Prior
from radiomap.estimators.classical.places import (
    SAME_PLACE_M,
    SILENCE_REACH,
    Places,
    gather,
    informative,
    merged,
    silence_dbm,
)
from radiomap.estimators.classical.tuned import GROWTH, in_chunks

MAX_CELLS = 10_000
MAX_OUTSIDE = 100
"""How many places off the grid are kept beside its cells, which could not sum up the readings there."""
NEAR_CELLS = 24
"""A point is tied to the map through this many cells, which screen it from all the others."""
RECENT = 256
"""How many earlier readings are looked at to tell a failed decode from a dead zone."""


class Posterior:
    """The Kalman filter's state: the mean and covariance of all cells. Only the upper triangle is kept up.

    Attributes:
        taken: How many of the layer's readings it holds.
        silence_dbm: The level that stands for "not heard".
    """

    def __init__(self, grid: Grid, prior: Prior, outside: Floats, taken: int, silence_dbm: float) -> None:
        self.prior, self.taken, self.silence_dbm = prior, taken, silence_dbm
        self._cells = np.vstack([grid.centres(), outside])
        self._tree = cKDTree(self._cells)
        self._offset = np.zeros(len(self._cells))
        self._covariance = prior.shadowing.covariance(self._cells, self._cells).T

    def take(self, places: Places, progress: Callable[[float], None]) -> None:
        """Update the belief by each place in turn."""
        near, weights, unexplained = self._ties(places.xy)
        surprise, noise = places.level - self.prior.mean(places.xy), self.prior.noise(places.count) + unexplained
        for row, (cells, own) in enumerate(zip(near, weights, strict=True)):
            gain = blas.dsymv(1.0, self._covariance, np.bincount(cells, own, len(self._cells)))
            variance = noise[row] + max(own @ gain[cells], 0.0)
            self._offset += gain * (surprise[row] - own @ self._offset[cells]) / variance
            blas.dsyr(-1 / variance, gain, a=self._covariance, overwrite_a=True)
            progress((row + 1) / len(places))

    def at(self, xy: Floats) -> Prediction:
        """The belief at any points: read off at a cell's centre, and conditioned on the cells elsewhere."""
        distance, cell = self._tree.query(xy)
        offset, variance = self._offset[cell], self._covariance[cell, cell]
        between = distance > SAME_PLACE_M
        if between.any():
            offset[between], variance[between] = in_chunks(self._between, xy[between], NEAR_CELLS**2)
        return self.prior.prediction(self.prior.mean(xy) + offset, variance)

    def _ties(self, xy: Floats) -> tuple[Ints, Floats, Floats]:
        """Each point's nearest cells, their kriging weights under the prior, and the variance that they leave."""
        count, shadowing = min(NEAR_CELLS, len(self._cells)), self.prior.shadowing
        distance, near = (each.reshape(len(xy), count) for each in self._tree.query(xy, count))
        spots = self._cells[near] @ np.array([1, 1j])
        among = shadowing.at_distance(abs(spots[:, :, None] - spots[:, None])) + JITTER * np.eye(count)
        cross = shadowing.at_distance(distance)
        weights = np.linalg.solve(among, cross[..., None])[..., 0]
        return near, weights, (shadowing.variance - (weights * cross).sum(axis=1)).clip(0)

    def _between(self, xy: Floats) -> Floats:
        near, weights, unexplained = self._ties(xy)
        rows, columns = near[:, :, None], near[:, None]
        among = self._covariance[np.minimum(rows, columns), np.maximum(rows, columns)]
        explained = np.einsum("ni,nij,nj->n", weights, among, weights)
        return np.array([(weights * self._offset[near]).sum(axis=1), unexplained + explained])


class Online(Bayesian[Posterior]):
    """Kriging by Kalman updates, in constant time a reading and 8 bytes times cells squared. Options as `Bayesian`."""

    def __init__(self, grid: Grid, **options: Any) -> None:
        super().__init__(grid, **options)
        if grid.size > MAX_CELLS:
            raise LimitError(
                f"The online estimator would need {8 * grid.size**2 / 1e9:,.1f} GB for {grid.size:,} cells, and takes "
                f"at most {MAX_CELLS:,}; choose a coarser resolution or another estimator."
            )
        mean_told = "exponent" in self._given or "tx_dbm" in self._given or not len(self._transmitters)
        self._told = mean_told and self._given.keys() >= SHADOWING_OPTIONS
        self._heights: tuple[int, list[float]] = 0, []

    def heights(self) -> list[float]:
        """The heights of the layers, the fullest first. They are sought anew when the log has grown by 5%."""
        if len(self) > 1.05 * self._heights[0]:
            self._heights = len(self), super().heights()
        return list(self._heights[1])

    def _model_for(self, readings: Readings, renew: bool) -> Posterior:
        return super()._model_for(readings, renew and not self._told)

    def _learn(self, readings: Readings) -> Posterior:
        places = gather(readings, MAX_PLACES)
        outside = places[~self.grid.contains(places.xy)].sample(MAX_OUTSIDE).xy
        posterior = Posterior(self.grid, self._fit_prior(places), outside, len(readings), silence_dbm(readings))
        posterior.take(places, self.progress)
        return posterior

    def _apply(self, model: Posterior, readings: Readings) -> None:
        self._posterior, self._prior = model, model.prior
        self._take(readings[max(model.taken - RECENT, 0) :], len(readings) - model.taken)

    def _predict_layer(self, layer: float | None, xy: Floats) -> Prediction:
        """While the belief in use stays the right one, only the end of the log is looked at."""
        logged, fitted_layer = self._fitted or (0, None)
        in_use = [count for count, model in list(self._models.values()) if logged and model is self._posterior]
        renewing = self.auto_refit and not self._told
        if (
            not in_use
            or fitted_layer != layer
            or (renewing and self._posterior.taken + len(self) - logged >= GROWTH * in_use[0])
        ):
            return super()._predict_layer(layer, xy)
        first = max(logged - RECENT, 0)
        recent = self._log.read(first)
        own = np.ones(len(recent), bool) if layer is None else at_layer(recent.xyz[:, 2], layer)
        self._take(recent if own.all() else recent[own], int(own[logged - first :].sum()))
        if self._fitted:  # A refit on another thread may have cleared it meanwhile.
            self._fitted = first + len(recent), layer
        return self._predict(xy)

    def _take(self, recent: Readings, count: int) -> None:
        """Update the belief by the last `count` of these readings."""
        if count <= 0:
            return
        model, new = self._posterior, recent[-count:]
        model.taken += count
        if not new.heard.all():
            new = new[informative(recent, SILENCE_REACH * max(self.grid.shape) * self.grid.resolution)[-count:]]
            if recent.heard.any():
                model.silence_dbm = min(model.silence_dbm, silence_dbm(recent))
        places = Places(new.xyz[:, :2], np.where(new.heard, new.rss_dbm, model.silence_dbm), np.ones(len(new)))
        model.take(places if len(new) <= MAX_PLACES else merged(places, SAME_PLACE_M, MAX_PLACES), self.progress)

    def _predict(self, xy: Floats) -> Prediction:
        return self._posterior.at(xy)
