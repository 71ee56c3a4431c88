"""Gaussian radial basis functions: a baseline of Redondi, "Radio Map Interpolation using Graph Signal Processing"."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from radiomap.core.arrays import Floats
from radiomap.estimators.classical.interpolator import Choices, Interpolator, Surface
from radiomap.estimators.classical.options import Number
from radiomap.estimators.classical.places import Places

LEAST_SMOOTHING = 1e-10


def gaussian(squared_m2: Floats, width_m: float) -> Floats:
    """The basis function at these squared distances. Its tail is held above the numbers that are slow to work with."""
    return np.exp(np.maximum(squared_m2 / (-2 * width_m**2), -60.0))


def rbf(places: Places, shares: Mapping[float, float], smoothing: float) -> Surface:
    """Ridge regression about the mean level, on a sum of Gaussians given as {standard deviation in metres: share}."""

    def basis(xy: Floats) -> Floats:
        squared = cdist(xy, places.xy, "sqeuclidean")
        return sum((share * gaussian(squared, width_m) for width_m, share in shares.items()), np.zeros(1))

    mean, system = places.level.mean(), basis(places.xy) + smoothing * np.eye(len(places))
    coefficients = cho_solve(cho_factor(system, check_finite=False), places.level - mean)
    return lambda xy: mean + basis(xy) @ coefficients


class Rbf(Interpolator):
    """Radial basis function interpolation: a Gaussian of deviation `width_m` at each place, and a ridge `smoothing`."""

    max_places = width = 700
    OPTIONS: ClassVar = {"width_m": Number(0.001), "smoothing": Number(LEAST_SMOOTHING)}

    def _choices(self, places: Places) -> Choices:
        widths = places.extent_m * 2.0 ** np.arange(-6, 1)
        return {"width_m": widths.tolist(), "smoothing": [1e-6, 1e-4, 0.003, 0.03, 0.2, 1.0, 5.0]}

    def _surface(self, places: Places, settings: Mapping[str, Any]) -> Surface:
        return rbf(places, {settings["width_m"]: 1.0}, settings["smoothing"])
