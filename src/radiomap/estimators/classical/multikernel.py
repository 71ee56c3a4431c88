"""Multikernel regression: a baseline of Shrestha, Romero and Chepuri, "Spectrum Surveying".

The map is a sum of one function f_k from each Gaussian kernel's space. It minimises the squared misfit plus
`smoothing` times (sum of ||f_k||) squared, which drops the kernels that do not help. That is ridge regression on the
best convex mix of the kernels.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from radiomap.core.arrays import Floats, as_floats
from radiomap.core.errors import InputError
from radiomap.estimators.classical.interpolator import Choices, Interpolator, Surface
from radiomap.estimators.classical.options import Number, Option
from radiomap.estimators.classical.places import Places
from radiomap.estimators.classical.rbf import LEAST_SMOOTHING, Rbf, gaussian, rbf

MAX_KERNELS = 50
MIX_PLACES = 150
"""The most places from which the mix is learnt."""


def kernel_mix(places: Places, widths_m: Sequence[float], smoothing: float, steps: int = 25) -> Floats:
    """Each kernel's share. A step fits the map, then sets the shares in proportion to the norms of its parts."""
    squared, level = cdist(places.xy, places.xy, "sqeuclidean"), places.level - places.level.mean()
    kernels = np.array([gaussian(squared, width_m) for width_m in widths_m])
    shares, ridge = np.full(len(kernels), 1 / len(kernels)), smoothing * np.eye(len(places))
    for _ in range(steps):
        factor = cho_factor(np.tensordot(shares, kernels, 1) + ridge, check_finite=False)
        coefficients = cho_solve(factor, level, check_finite=False)
        norms = shares * np.sqrt((kernels @ coefficients @ coefficients).clip(1e-30)) + 1e-30
        shares = norms / norms.sum()
    return shares


def multikernel(places: Places, widths_m: Sequence[float], smoothing: float) -> Surface:
    """Ridge regression on the learnt mix, less the kernels with next to no share."""
    shares = kernel_mix(places.sample(MIX_PLACES), widths_m, smoothing)
    return rbf(places, {width: share for width, share in zip(widths_m, shares, strict=True) if share > 1e-6}, smoothing)


class Widths(Option):
    """The kernels' standard deviations in metres."""

    def checked(self, name: str, value: Any) -> list[float]:
        widths = np.unique(as_floats(value, name))
        if not 0 < len(widths) <= MAX_KERNELS or not ((widths >= 0.001) & (widths < 1e9)).all():
            raise InputError(f"The option {name} must be 1 to {MAX_KERNELS} positive lengths, not {value!r}.")
        return widths.tolist()


class Multikernel(Interpolator):
    """Gaussian kernels of standard deviations `widths_m`. The paper takes 15 from 1 to 200 m, and 1e-7 `smoothing`."""

    max_places = width = Rbf.max_places
    OPTIONS: ClassVar = {"widths_m": Widths(), "smoothing": Number(LEAST_SMOOTHING)}

    def _choices(self, places: Places) -> Choices:
        widths = places.extent_m * np.geomspace(0.02, 1.5, 7)
        return {"widths_m": [widths.tolist()], "smoothing": [1e-7, 1e-4, 0.003, 0.03, 0.3, 3.0]}

    def _surface(self, places: Places, settings: Mapping[str, Any]) -> Surface:
        return multikernel(places, **settings)
