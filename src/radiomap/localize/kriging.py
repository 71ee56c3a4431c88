"""Kriging of many features at once (Li, Al-Tous and Tirkkonen, section IV-B).

One semivariogram stands for the whole vector, so all features share their weights, and one factorization serves.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import LinAlgError, cholesky, eigvalsh, solve_triangular
from scipy.optimize import nnls
from scipy.spatial.distance import cdist

from radiomap.core.arrays import Floats, as_points
from radiomap.core.errors import InputError, LimitError
from radiomap.localize.receivers.base import checked_fingerprints, silence_level

MODELS: dict[str, Callable[[Floats], Floats]] = {
    "linear": lambda lag: np.minimum(lag, 1),
    "exponential": lambda lag: -np.expm1(-3 * lag),
    "gaussian": lambda lag: -np.expm1(-3 * lag**2),
}
"""The share of the sill at a lag, in ranges. The last two reach 95% at one range."""
MAX_PLACES, MAX_VARIOGRAM_PLACES, LAGS = 5000, 600, 15
LEAST_NUGGET = 1e-6
"""As a share of the sill."""
PLACES_AT_ONCE = 2000


@dataclass(frozen=True)
class Variogram:
    """Half the expected squared distance between two fingerprints, as a function of the metres between them."""

    model: str
    nugget: float
    sill: float
    range_m: float

    def __post_init__(self) -> None:
        _shape(self.model)
        if not (0 <= self.nugget < np.inf and 0 < self.sill < np.inf and 0 < self.range_m < np.inf):
            raise InputError("A variogram needs a positive sill and range, and a nugget that is not negative.")

    @classmethod
    def fit(cls, xy: Floats, features: Floats, model: str = "linear") -> "Variogram":
        """The model nearest to the empirical semivariogram; short lags and those with many pairs count for most."""
        shape = _shape(model)
        lag_m, gamma, pairs = semivariogram(xy, features)
        if not len(gamma) or gamma.max() <= 0:
            return cls(model, 0.0, 1.0, max(float(np.ptp(xy, axis=0).max()), 1.0))
        weight = np.sqrt(pairs) / lag_m
        fits = []
        for range_m in np.geomspace(lag_m[0], 3 * lag_m[-1], 40):
            scales, misfit = nnls(
                np.column_stack([shape(lag_m / range_m), np.ones(len(gamma))]) * weight[:, None], gamma * weight
            )
            fits.append(
                (misfit, cls(model, float(scales[1]), float(max(scales[0], 1e-3 * gamma.max())), float(range_m)))
            )
        return min(fits, key=lambda each: each[0])[1]

    def covariance(self, lag_m: Floats) -> Floats:
        """C(0) less the semivariogram, without the nugget."""
        return self.sill * (1 - MODELS[self.model](lag_m / self.range_m))


def semivariogram(xy: Floats, features: Floats) -> tuple[Floats, Floats, Floats]:
    """(mean lag in metres, half the mean squared distance of the features, pairs) of each ring that has a pair."""
    some = np.random.default_rng(0).permutation(len(xy))[:MAX_VARIOGRAM_PLACES]
    xy, features = xy[some], features[some] - features.mean(axis=0)
    norms, upper = (features**2).sum(axis=1), np.triu_indices(len(xy), 1)
    lag_m, half = cdist(xy, xy)[upper], ((norms[:, None] + norms) / 2 - features @ features.T)[upper]
    lag_m, half = lag_m[lag_m > 0], half[lag_m > 0]
    if not len(lag_m):
        return lag_m, half, lag_m
    ring = (lag_m / np.quantile(lag_m, 0.75) * (LAGS - 1e-6)).astype(int)
    pairs, lags_m, halves = (np.bincount(ring, each)[:LAGS] for each in (np.ones(len(ring)), lag_m, half))
    return lags_m[pairs > 0] / pairs[pairs > 0], halves[pairs > 0] / pairs[pairs > 0], pairs[pairs > 0].astype(float)


class VectorKriging:
    """Simple kriging of fingerprint vectors about each feature's mean, under one variogram for all features.

    Args:
        xy: (n, 2) metres; at most 5,000 places.
        features: (n, f) CSI features, or levels in dB(m) with NaN for not heard.
        variogram: A `Variogram`, or the name of the model to fit: "linear", "exponential" or "gaussian".

    Attributes:
        variogram: The one given or fitted.

    References:
        Li, Al-Tous and Tirkkonen, "Adaptive Sampling for Fingerprinting Localization", section IV-B.
    """

    def __init__(self, xy: ArrayLike, features: ArrayLike, variogram: Variogram | str = "linear") -> None:
        self._xy, values = as_points(xy)[:, :2], checked_fingerprints(features)
        if len(values) != len(self._xy) or not np.isfinite(values).any():
            raise InputError(
                f"There are {len(self._xy)} places, so kriging needs as many fingerprints, not all silent."
            )
        if len(values) > MAX_PLACES:
            raise LimitError(f"Kriging {len(values):,} fingerprints is past the limit of {MAX_PLACES:,}.")
        values = np.nan_to_num(values, nan=silence_level(values))
        self.variogram = Variogram.fit(self._xy, values, variogram) if isinstance(variogram, str) else variogram
        self._mean = values.mean(axis=0)
        self._root = _factor(self.variogram.covariance(cdist(self._xy, self._xy)), self.variogram)
        self._white = solve_triangular(self._root, values - self._mean, lower=True)

    def predict(self, xy: ArrayLike) -> Floats:
        """Krige the features.

        Args:
            xy: (m, 2) metres.

        Returns:
            (m, f) features.
        """
        return np.concatenate([self._mean + part.T @ self._white for part in self._whitened(xy)])

    def variance(self, xy: ArrayLike) -> Floats:
        """The kriging variance: C(0) less what the measured places explain.

        Args:
            xy: (m, 2) metres.

        Returns:
            (m,) in the features' units squared, summed over the features.
        """
        explained = np.concatenate([(part**2).sum(axis=0) for part in self._whitened(xy)])
        return np.maximum(self.variogram.sill - explained, 0)

    def _whitened(self, xy: ArrayLike) -> Iterator[Floats]:
        places = as_points(xy)[:, :2]
        for part in np.array_split(places, len(places) // PLACES_AT_ONCE + 1):
            yield solve_triangular(self._root, self.variogram.covariance(cdist(self._xy, part)), lower=True)


def _factor(covariance: Floats, variogram: Variogram) -> Floats:
    """The bounded linear model is not a covariance in the plane: where it fails as one, the nugget is raised."""
    identity = np.eye(len(covariance))
    nugget = max(variogram.nugget, LEAST_NUGGET * variogram.sill)
    if variogram.model == "linear":
        try:
            cholesky(covariance + nugget / 2 * identity, lower=True)
        except LinAlgError:
            nugget = max(nugget, -2 * eigvalsh(covariance, subset_by_index=(0, 0))[0])
    return cholesky(covariance + nugget * identity, lower=True)


def _shape(model: str) -> Callable[[Floats], Floats]:
    if model not in MODELS:
        raise InputError(f"There is no variogram model named {model!r}; choose from {', '.join(MODELS)}.")
    return MODELS[model]
