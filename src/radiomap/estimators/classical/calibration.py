"""Empirical uncertainty: cross-validation error as a function of the distance to the nearest reading."""

from dataclasses import dataclass

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.field import Z90

USUAL_SPREAD_DB = 6.0
"""How much a map is taken to vary until the readings tell."""


@dataclass(frozen=True)
class ErrorCurve:
    """The variance of the error: `near` at a reading, and `far` away from all, half of the way at `half_m`."""

    near: float
    far: float
    half_m: float

    def __call__(self, distance_m: Floats) -> Floats:
        return self.near + (self.far - self.near) * distance_m / (distance_m + self.half_m)


def fit_error_curve(distance_m: Floats, error_db: Floats, level: Floats, scale_m: float) -> ErrorCurve:
    """The most likely curve for held-out errors at these distances, scaled so that its 90% band holds 90% of them.

    Args:
        distance_m: From each held-out place to the nearest that was given.
        error_db: The error there.
        level: All places' levels. Far from every reading, the error is taken to be at least their spread.
        scale_m: About how far the correlation reaches.
    """
    spread = float((((level - level.mean()) ** 2).sum() + 2 * USUAL_SPREAD_DB**2) / (len(level) + 1))
    if len(error_db) < 3:
        return ErrorCurve(spread / 20, 2 * spread, scale_m)
    share, half_m = (each.reshape(-1, 1) for each in np.meshgrid(np.geomspace(1e-3, 0.8, 14), 2.0 ** np.arange(-4, 6)))
    shapes = share + (1 - share) * distance_m / (distance_m + half_m * scale_m)
    squared = error_db**2 + spread / 1e4
    far = np.maximum((squared / shapes).mean(axis=1), spread)
    variances = far[:, None] * shapes
    cost = (np.log(variances) + squared / variances).sum(axis=1) + np.log(half_m[:, 0]) ** 2 / 2
    best = int(cost.argmin())
    # With few errors their quantile is unsteady, so it is drawn towards the Gaussian's.
    widening = np.quantile(squared / variances[best], 0.9) / Z90**2
    top = far[best] * widening ** (len(squared) / (len(squared) + 30))
    return ErrorCurve(float(top * share[best, 0]), float(top), float(half_m[best, 0] * scale_m))
