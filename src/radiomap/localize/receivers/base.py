"""The base class of the fingerprint localizers, and the checks of their input."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.arrays import Floats, Ints, as_floats, as_points
from radiomap.core.errors import InputError
from radiomap.core.threads import one_blas_thread

MAX_LEVEL = 1e4
CODES = (100, -200)
"""What public data sets write for "not heard"."""


@dataclass(frozen=True, eq=False)
class PositionEstimate:
    """(m, d) positions in metres, and the (m, d, d) covariance of each in square metres."""

    position: Floats
    covariance: Floats


class Localizer(ABC):
    """A fingerprint localizer, made by `radiomap.localizer`. A new method implements `_fit` and `_locate`.

    Args:
        densify: The name of an estimator that fills the database in between its places; None for no filling.
        spacing_m: How far apart the new places are; by default about half as far as the measured ones.
    """

    def __init__(self, densify: str | None = None, spacing_m: float | None = None) -> None:
        if spacing_m is not None and densify is None:
            raise InputError("spacing_m is the spacing of a denser database, so it needs densify.")
        self._densify = densify
        self._spacing_m = None if spacing_m is None else positive("spacing_m", spacing_m)
        self._width = 0

    def fit(self, fingerprints: ArrayLike, positions: ArrayLike) -> "Localizer":
        """Learn a database of fingerprints, in place of any earlier one.

        Args:
            fingerprints: (n, f) levels in dB(m), one column a source, or CSI features; NaN for not heard.
            positions: (n, 2) or (n, 3) metres at which they were taken.

        Returns:
            The localizer itself.
        """
        levels, places = checked_fingerprints(fingerprints), as_points(positions, "positions")
        places = places[:, :2] if np.isnan(places[:, 2]).all() else places
        if len(levels) != len(places):
            raise InputError(f"There are {len(levels)} fingerprints, but {len(places)} positions.")
        if np.isnan(places).any():
            raise InputError("positions must have a height in every row or in none.")
        useful = np.isfinite(levels).any(axis=1)
        if not useful.any():
            raise InputError("The database has no fingerprint in which anything was heard.")
        self._width = 0
        self._known = np.isfinite(levels).any(axis=0)
        width, levels = levels.shape[1], levels[:, self._known]
        if self._densify is not None:
            from radiomap.localize.receivers.denser import denser

            levels, places = denser(levels, places, self._densify, self._spacing_m)
            useful = np.isfinite(levels).any(axis=1)
        self._centre = places.mean(axis=0)
        places = places - self._centre
        self._spread = places.T @ places / len(places)
        with one_blas_thread:
            self._fit(levels[useful], places[useful])
        self._width = width
        return self

    def predict(self, fingerprints: ArrayLike) -> Floats:
        """Estimate where fingerprints were taken.

        Args:
            fingerprints: (m, f) with the database's columns; NaN for not heard.

        Returns:
            (m, d) metres, where d is 2 or 3 as in the database.
        """
        return self.locate(fingerprints).position

    def locate(self, fingerprints: ArrayLike) -> PositionEstimate:
        """Estimate where fingerprints were taken, with the uncertainty.

        Args:
            fingerprints: (m, f) with the database's columns; NaN for not heard.

        Returns:
            The (m, d) `position` in metres and its (m, d, d) `covariance` in m². A fingerprint with no known source
            gets the mean and the covariance of the database's positions.
        """
        if not self._width:
            raise InputError("The localizer has no database yet; call fit first.")
        levels = checked_fingerprints(fingerprints)
        if levels.shape[1] != self._width:
            raise InputError(f"The database has {self._width} columns, but these fingerprints have {levels.shape[1]}.")
        levels = levels[:, self._known]
        position, covariance = np.tile(self._centre, (len(levels), 1)), np.tile(self._spread, (len(levels), 1, 1))
        with one_blas_thread:
            for row in np.flatnonzero(np.isfinite(levels).any(axis=1)):
                offset, covariance[row] = self._locate(levels[row])
                position[row] += offset
        return PositionEstimate(position, covariance)

    @abstractmethod
    def _fit(self, levels: Floats, places: Floats) -> None:
        """Learn from fingerprints in each row and column of which something was heard, at places about their mean."""

    @abstractmethod
    def _locate(self, levels: Floats) -> tuple[Floats, Floats]:
        """The (d,) position and (d, d) covariance of one fingerprint in which something was heard."""


def positive(name: str, value: float) -> float:
    """A localizer's numeric option, checked."""
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}.")
    return float(value)


def whole(name: str, value: int) -> int:
    """An option that counts something, checked."""
    if positive(name, value) % 1:
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    return int(value)


def silence_level(levels: Floats) -> float:
    """What stands for "not heard" where a number is needed: just under the weakest level."""
    return float(np.nanmin(levels)) - 1.0


def smallest(cost: Floats, count: int) -> Ints:
    """The indices of the `count` lowest costs, the lowest first."""
    best = np.argpartition(cost, count)[:count] if count < len(cost) else np.arange(len(cost))
    return best[np.argsort(cost[best], kind="stable")]


def scatter(places: Floats, weight: Floats, centre: Floats) -> Floats:
    """The weighted second moment of the places about the centre."""
    return (weight * (places - centre).T) @ (places - centre) / weight.sum()


def checked_fingerprints(fingerprints: ArrayLike) -> Floats:
    """A caller's fingerprints as (n, f) numbers, NaN for not heard."""
    levels = np.atleast_2d(as_floats(fingerprints, "fingerprints"))
    if levels.ndim != 2:
        raise InputError(f"fingerprints must have shape (n, f), not {levels.shape}.")
    levels[levels == -np.inf] = np.nan
    if (abs(levels) > MAX_LEVEL).any():
        row, column = np.argwhere(abs(levels) > MAX_LEVEL)[0]
        raise InputError(f"fingerprints[{row}, {column}] is {levels[row, column]:g}; give dB, and NaN for not heard.")
    for code in CODES:
        coded = levels == code
        if coded.any() and not (abs(levels[~coded] - code) < 50).any():
            raise InputError(f"The fingerprints seem to say {code} for not heard; give NaN instead.")
    return levels
