"""Maps by matrix completion.

Sun and Chen, "Propagation Map Reconstruction via Interpolation Assisted Matrix Completion", sections IV and V. Local
regression estimates the cells that have enough places near them, and a matrix of low rank fills in the rest.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri

from radiomap.core.arrays import Bools, Floats
from radiomap.core.grid import Grid
from radiomap.estimators.classical.interpolator import FOLDS, Choices, Interpolator, Surface
from radiomap.estimators.classical.local_regression import LocalFit, Regression, roughness
from radiomap.estimators.classical.low_rank import alternating_least_squares, least_nuclear_norm
from radiomap.estimators.classical.lpr import Lpr
from radiomap.estimators.classical.options import Number, Whole
from radiomap.estimators.classical.places import Places
from radiomap.estimators.classical.tuned import in_chunks

CELLS, TRIAL_CELLS = 100, 24
"""The longer side of the matrix at most: for a map by default, and while settings are tried."""
PRECISION, TRIAL_PRECISION = 1e-4, 1e-2
"""The solvers' relative tolerance, likewise."""


class Completion(Lpr):
    """The base class of matrix completion from local regression. It takes the options of `Lpr`, and two more.

    Args:
        cells: The longer side of the matrix at most. A finer grid is interpolated from it.
        base_dbm: The level that the matrix counts from; by default the mean. The paper, in linear power, takes 0.
    """

    _filling = True
    OPTIONS = Lpr.OPTIONS | {"cells": Whole(2, 512, default=CELLS), "base_dbm": Number(-1000, 1000)}

    @abstractmethod
    def _complete(self, fit: LocalFit, seen: Bools, settings: Mapping[str, Any]) -> Floats:
        """The whole matrix from local fits shaped like it, which mean nothing where they are not `seen`."""

    def _trial(self, settings: Mapping[str, Any]) -> Mapping[str, Any]:
        return {**settings, "cells": min(settings["cells"], TRIAL_CELLS), "precision": TRIAL_PRECISION}

    def _surface(self, places: Places, settings: Mapping[str, Any]) -> Surface:
        regression = Regression(settings["order"], settings["kernel"])
        base = settings.get("base_dbm", places.level.mean())
        lattice, fit, seen = _observed(self.grid, places, regression, settings["window_m"], settings["cells"])
        return _spread(lattice, base + self._complete(fit._replace(level=fit.level - base), seen, settings), seen)


class NnmT(Completion):
    """Least nuclear norm within a trust region for each cell, which holds its level with probability `confidence`."""

    OPTIONS = Completion.OPTIONS | {"confidence": Number(0.01, 0.9999, default=0.95)}

    def _complete(self, fit: LocalFit, seen: Bools, settings: Mapping[str, Any]) -> Floats:
        radius = ndtri((1 + settings["confidence"]) / 2) * settings["noise_db"] * np.sqrt(fit.variance)
        return _within(fit.level - fit.bias, radius, seen, settings)


class Nnm(Completion):
    """Least nuclear norm within the same `tolerance_db` of every estimated cell."""

    OPTIONS = Completion.OPTIONS | {"tolerance_db": Number(0, 100)}

    def _choices(self, places: Places) -> Choices:
        return {**super()._choices(places), "tolerance_db": _tolerances(places)}

    def _complete(self, fit: LocalFit, seen: Bools, settings: Mapping[str, Any]) -> Floats:
        return _within(fit.level, settings["tolerance_db"], seen, settings)


class Als(Completion):
    """Alternating least squares: the nearest matrix of that `rank` to the estimated cells."""

    OPTIONS = Completion.OPTIONS | {"rank": Whole(1, 50)}

    def _choices(self, places: Places) -> Choices:
        return {**super()._choices(places), "rank": [1, 2, 4, 8, 16]}

    def _complete(self, fit: LocalFit, seen: Bools, settings: Mapping[str, Any]) -> Floats:
        return _nearest(fit.level, seen * 1.0, settings)


class Wals(Als):
    """Weighted alternating least squares: each cell less its bias, weighted by its inverse standard deviation."""

    def _complete(self, fit: LocalFit, seen: Bools, settings: Mapping[str, Any]) -> Floats:
        return _nearest(fit.level - fit.bias, seen / np.sqrt(fit.variance), settings)


class AdaptiveMc(Interpolator):
    """Matrix completion of binned readings within `tolerance_db`, on a matrix as coarse as their number asks."""

    OPTIONS: ClassVar = {"tolerance_db": Number(0, 100), "base_dbm": Number(-1000, 1000)}

    def _choices(self, places: Places) -> Choices:
        return {"tolerance_db": _tolerances(places)}

    def _trial(self, settings: Mapping[str, Any]) -> Mapping[str, Any]:
        return {**settings, "precision": TRIAL_PRECISION}

    def _surface(self, places: Places, settings: Mapping[str, Any]) -> Surface:
        lattice = lattice_for(self.grid, places, 2 * places.gap_m, adaptive_side(len(places)))
        cell = np.ravel_multi_index(lattice.index(places.xy), lattice.shape)
        base = settings.get("base_dbm", places.level.mean())
        count, total = (
            np.bincount(cell, each, lattice.size).reshape(lattice.shape) for each in (None, places.level - base)
        )
        matrix = _within(total / np.maximum(count, 1), settings["tolerance_db"], count > 0, settings)
        return _spread(lattice, base + matrix, count > 0)


def adaptive_side(count: int) -> int:
    """The largest side N with 1.5 N (ln N)² readings at most, from 2 to `CELLS`."""
    return max((side for side in range(2, CELLS + 1) if 1.5 * side * math.log(side) ** 2 <= count), default=2)


def lattice_for(grid: Grid, places: Places, margin_m: float, cells: int) -> Grid:
    """The grid's own cells over the places and a margin on the grid; larger ones if a side would be past `cells`."""
    low, high = places.xy.min(axis=0), places.xy.max(axis=0)
    low = np.minimum(low, np.maximum(low - margin_m, grid.bounds[:2]))
    high = np.maximum(high, np.minimum(high + margin_m, grid.bounds[2:]))
    first = np.floor((low - grid.origin) / grid.resolution + 1e-6)
    size = np.maximum(np.ceil((high - grid.origin) / grid.resolution - 1e-6) - first, 1)
    step = max(size.max() / cells, 1.0)
    return Grid(grid.origin + first * grid.resolution, step * grid.resolution, np.ceil(size / step - 1e-6)[::-1])


@lru_cache(maxsize=FOLDS)
def _observed(
    grid: Grid, places: Places, regression: Regression, window_m: float, cells: int
) -> tuple[Grid, LocalFit, Bools]:
    """The matrix's cells, the local fits, and which cells have one: the paper's Ω. Each rank or tolerance reuses it."""
    lattice = lattice_for(grid, places, window_m, cells)
    centres = lattice.centres()
    needs = regression.needs_m(places, centres)
    seen, layers = needs <= max(window_m, needs.min()), np.ones((3, lattice.size))
    layers[:, seen] = in_chunks(lambda xy: np.array(regression.at(places, xy, window_m)), centres[seen], Lpr.width)
    return lattice, LocalFit(*layers.reshape(3, *lattice.shape)), seen.reshape(lattice.shape)


def _tolerances(places: Places) -> list[float]:
    return (roughness(places.sample(Lpr.max_places)) * np.array([0.03, 0.15, 0.6])).tolist()


def _within(level: Floats, radius: Floats | float, seen: Bools, settings: Mapping[str, Any]) -> Floats:
    radius = np.where(seen, radius, np.inf)
    return least_nuclear_norm(level - radius, level + radius, settings.get("precision", PRECISION))


def _nearest(level: Floats, weights: Floats, settings: Mapping[str, Any]) -> Floats:
    return alternating_least_squares(level, weights, settings["rank"], settings.get("precision", PRECISION))


def _spread(lattice: Grid, matrix: Floats, seen: Bools) -> Surface:
    """The matrix as a surface. No completion can fill an empty row or column, so those take the nearest filled one."""
    for axis, filled in enumerate((np.flatnonzero(seen.any(axis=1)), np.flatnonzero(seen.any(axis=0)))):
        matrix = matrix.take(filled[abs(np.arange(seen.shape[axis])[:, None] - filled).argmin(axis=1)], axis)
    return lambda xy: lattice.sample(matrix, xy)
