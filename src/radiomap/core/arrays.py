"""NumPy array type aliases, and validation of the arrays that callers pass in."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radiomap.core.errors import InputError

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]

MAX_COORDINATE_M = 1e9


def as_floats(values: ArrayLike, name: str) -> Floats:
    """A float64 copy of `values`; masked entries become NaN."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.array(np.ma.filled(values.astype(float), np.nan))
        return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers ({error}).") from error


def as_points(values: ArrayLike, name: str = "xy") -> Floats:
    """Positions as (n, 3) metres. The height is NaN where none is given."""
    points = as_floats(values, name)
    if points.size == 0:
        return np.empty((0, 3))
    shape = points.shape
    points = np.atleast_2d(points)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(f"{name} must have shape (n, 2) or (n, 3), not {shape}.")
    if points.shape[1] == 2:
        points = np.column_stack([points, np.full(len(points), np.nan)])
    good = (abs(points[:, :2]) < MAX_COORDINATE_M).all(axis=1) & ~(abs(points[:, 2]) >= MAX_COORDINATE_M)
    if not good.all():
        row = int(good.argmin())
        raise InputError(f"{name} must be finite metres, but row {row} is {points[row, : shape[-1]].tolist()}.")
    return points
