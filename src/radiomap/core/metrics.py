"""Accuracy and uncertainty metrics of a map."""

import numpy as np

from radiomap.core.arrays import Bools, Floats
from radiomap.core.errors import InputError
from radiomap.core.field import Field


def rmse(field: Field, truth: Floats, where: Bools | None = None) -> float:
    """The root mean square error in dB over the cells `where`; by default over those that are not blocked."""
    if np.shape(truth) != field.grid.shape:
        raise InputError(f"The true map has shape {np.shape(truth)}, but the grid has shape {field.grid.shape}.")
    return _root_mean_square(field.mean - truth, ~field.grid.blocked if where is None else where)


def total_uncertainty(field: Field, where: Bools | None = None) -> float:
    """The root of the mean variance in dB over the same cells: the RMSE that an honest map expects of itself."""
    return _root_mean_square(field.std, ~field.grid.blocked if where is None else where)


def _root_mean_square(values: Floats, where: Bools) -> float:
    if not where.any():
        raise InputError("There is no free cell to score the map on.")
    return float(np.sqrt(np.mean(values[where] ** 2)))
