"""Multi-task Gaussian process regression from fingerprint to position (Li, Al-Tous and Tirkkonen, section IV-A).

The covariance is K (x) B + s I: a squared-exponential kernel K between fingerprints, a coregionalisation matrix B
between the axes, and noise. In the eigenvectors of K and of B it is diagonal, so no block matrix is ever formed.
"""

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from radiomap.core.arrays import Floats
from radiomap.localize.receivers.base import Localizer, positive, silence_level

MAX_ROWS, MAX_TUNING_ROWS = 1000, 400
"""A larger database is averaged over small patches of ground; the hyperparameters are learnt on fewer rows still."""


class MultiTaskGp(Localizer):
    """Multi-task Gaussian process regression, fitted by marginal likelihood. Its covariance includes the noise.

    Args:
        length: The kernel's length, in the fingerprints' units; learnt by default.

    Attributes:
        length, coregionalisation, noise_m2: As fitted.
    """

    def __init__(self, length: float | None = None, densify: str | None = None, spacing_m: float | None = None) -> None:
        super().__init__(densify, spacing_m)
        self._given = None if length is None else positive("length", length)

    def _fit(self, levels: Floats, places: Floats) -> None:
        self._floor = silence_level(levels)
        features, places = _averaged(np.nan_to_num(levels, nan=self._floor), places)
        self._mean = features.mean(axis=0)
        self._features = features - self._mean
        self._norms = (self._features**2).sum(axis=1)
        squares = np.maximum(self._norms[:, None] + self._norms - 2 * self._features @ self._features.T, 0)
        some = np.random.default_rng(0).permutation(len(places))[:MAX_TUNING_ROWS]
        self.length = self._given or _best_length(squares[np.ix_(some, some)], places[some])
        self._values, vectors = _spectrum(squares, self.length)
        _, self.coregionalisation, self.noise_m2 = _best_scales(self._values, vectors.T @ places)
        self._scales, self._axes = np.linalg.eigh(self.coregionalisation)
        self._precision = 1 / (np.outer(self._values, self._scales) + self.noise_m2)
        self._weights = (vectors.T @ places @ self._axes) * self._precision * self._scales
        self._vectors = vectors

    def _locate(self, levels: Floats) -> tuple[Floats, Floats]:
        query = np.nan_to_num(levels, nan=self._floor) - self._mean
        squares = np.maximum(self._norms + query @ query - 2 * (self._features @ query), 0)
        kernel = np.exp(-squares / (2 * self.length**2)) @ self._vectors
        variance = np.maximum(self._scales - self._scales**2 * (kernel**2 @ self._precision), 0) + self.noise_m2
        return self._axes @ (kernel @ self._weights), (self._axes * variance) @ self._axes.T


def _averaged(features: Floats, places: Floats) -> tuple[Floats, Floats]:
    if len(places) <= MAX_ROWS:
        return features, places
    side_m = max(float(np.ptp(places, axis=0).max()) / MAX_ROWS, 1e-6)
    while (group := np.unique(places // side_m, axis=0, return_inverse=True)[1].ravel()).max() >= MAX_ROWS:
        side_m *= 1.3
    order, count = np.argsort(group, kind="stable"), np.bincount(group)
    sums = (np.add.reduceat(each[order], np.cumsum(count) - count) for each in (features, places))
    return next(sums) / count[:, None], next(sums) / count[:, None]


def _spectrum(squares: Floats, length: float) -> tuple[Floats, Floats]:
    values, vectors = np.linalg.eigh(np.exp(-squares / (2 * length**2)))
    return np.maximum(values, 0), vectors


def _best_length(squares: Floats, places: Floats) -> float:
    usual = float(np.sqrt(squares.mean())) or 1.0

    def cost(log_ratio: float) -> float:
        values, vectors = _spectrum(squares, usual * np.exp(log_ratio))
        return _best_scales(values, vectors.T @ places)[0]

    return usual * float(np.exp(minimize_scalar(cost, bounds=(-3, 2.5), options={"xatol": 0.1}).x))


def _best_scales(values: Floats, rotated: Floats) -> tuple[float, Floats, float]:
    """(negative log likelihood, B, noise) at their best, for places rotated into the kernel's eigenvectors."""
    size, unit = rotated.shape[1], float(np.sqrt((rotated**2).mean())) or 1.0
    targets, lower = rotated / unit, np.tril_indices(size)

    def unpack(parameters: Floats) -> tuple[Floats, float]:
        root = np.zeros((size, size))
        root[lower] = parameters[:-1]
        return root, float(np.exp(parameters[-1]))

    def cost(parameters: Floats) -> tuple[float, Floats]:
        root, noise = unpack(parameters)
        scales, axes = np.linalg.eigh(root @ root.T)
        variance = np.outer(values, np.maximum(scales, 0)) + noise
        pull = targets @ axes / variance
        slope = axes @ (np.diag(values @ (1 / variance)) - (values * pull.T) @ pull) @ axes.T
        gradient = np.append((slope @ root)[lower], noise * (1 / variance - pull**2).sum() / 2)
        return float((pull**2 * variance + np.log(variance)).sum() / 2), gradient

    start = np.append(np.eye(size)[lower], -4.0)
    best = minimize(cost, start, jac=True, bounds=[(-100, 100)] * (len(start) - 1) + [(-14, 2)])
    root, noise = unpack(best.x)
    return float(best.fun), unit**2 * root @ root.T, unit**2 * noise
