"""An estimator's outputs: a radio map with its uncertainty, on a grid or at chosen points."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np

from radiomap.core.arrays import Bools, Floats
from radiomap.core.errors import InputError
from radiomap.core.grid import Grid
from radiomap.core.quantities import POWER, Quantity

UNKNOWN_DBM, UNKNOWN_STD_DB = -80.0, 20.0
"""The prior before anything is heard: the span of levels that receivers report."""
Z90 = 1.645
"""Half the width of the 90% band, in standard deviations."""


@dataclass(frozen=True, eq=False)
class Prediction:
    """The predictive distribution of signal strength at n points, taken to be Gaussian in dB.

    Attributes:
        mean: (n,) local mean power in dBm, or in dB on the readings' own scale.
        std: (n,) standard deviation of that mean's error in dB, without fading. The 90% band is 1.645 of these
            on either side.
        reading_std: (n,) standard deviation in dB of one new reading there, fading and noise included.
    """

    mean: Floats
    std: Floats
    reading_std: Floats


@dataclass(frozen=True, eq=False)
class Field:
    """A radio map of one source: mean power and its standard deviation on a grid.

    It also carries all that a planner needs to improve it, so a planner never sees the estimator.

    Attributes:
        grid: The cells.
        mean: (rows, columns) local mean power in dBm, or in dB on the readings' own scale; finite everywhere,
            obstacles included.
        std: (rows, columns) standard deviation of the map's error in dB.
        correlation_m: The distance in metres at which the correlation of the shadowing falls to a half, as in
            Gudmundson's model; None if unknown.
        visited: (n, 2) places in metres where readings were taken, at most one a cell.
        noise_db: The standard deviation in dB of one reading about the map.
        prior_std: (rows, columns) standard deviation in dB of the field around each cell, whatever was measured
            there; None if unknown.
        readings: How many readings made the map.
        height_m: The height of the layer in metres; None if the readings had none.
        heard: (rows, columns) chance that the source is heard at all, which is 0 in a dead zone. None if the survey
            found no dead zone, and in an estimator's own map.
        quantity: What the levels measure, and so the units of `mean` and `std`.
    """

    grid: Grid
    mean: Floats
    std: Floats
    _: KW_ONLY
    correlation_m: float | None = None
    visited: Floats = field(default_factory=lambda: np.empty((0, 2)))
    noise_db: float = 0.0
    prior_std: Floats | None = None
    readings: int = 0
    height_m: float | None = None
    heard: Floats | None = None
    quantity: Quantity = POWER

    def __post_init__(self) -> None:
        for name in ("mean", "std", "prior_std", "heard"):
            layer = getattr(self, name)
            if layer is not None and np.shape(layer) != self.grid.shape:
                raise InputError(f"{name} has shape {np.shape(layer)}, but the grid has shape {self.grid.shape}.")

    def probability_above(self, threshold_dbm: float) -> Floats:
        """The coverage probability of each cell, under a Gaussian error in dB. It is never above `heard`.

        Args:
            threshold_dbm: The level that counts as covered, on the scale of `mean`.

        Returns:
            (rows, columns) probabilities that the local mean power is above the threshold.
        """
        from scipy.special import ndtr

        chance = ndtr((self.mean - threshold_dbm) / np.maximum(self.std, 1e-9))
        return chance if self.heard is None else np.minimum(chance, self.heard)

    def covered(self, threshold_dbm: float, z: float = 0.0) -> Bools:
        """The cells that are heard, and above a level.

        Args:
            threshold_dbm: The level that counts as covered, on the scale of `mean`.
            z: By how many standard deviations to give the benefit of the doubt: -1.645 for the cells that are surely
                covered, and 1.645 for all that may be.

        Returns:
            (rows, columns) booleans.
        """
        return (self.mean + z * self.std > threshold_dbm) & self.audible(z)

    def audible(self, z: float = 0.0) -> Bools:
        """The (rows, columns) cells outside the dead zones, with `z` as for `covered`."""
        return np.ones(self.grid.shape, bool) if self.heard is None else self.heard > math.erfc(z / math.sqrt(2)) / 2


def unknown_field(grid: Grid, height_m: float | None = None) -> Field:
    """The prior map, before any reading."""
    return Field(grid, np.full(grid.shape, UNKNOWN_DBM), np.full(grid.shape, UNKNOWN_STD_DB), height_m=height_m)


def pooled(fields: Sequence[Field]) -> Field:
    """Several sources as a planner sees them: the best server's power, and their mean uncertainty."""
    if not fields:
        raise InputError("There are no maps to pool.")
    if len(fields) == 1:
        return fields[0]
    ranges = [each.correlation_m for each in fields if each.correlation_m]
    priors = [each.prior_std**2 for each in fields if each.prior_std is not None]
    return replace(
        max(fields, key=lambda each: len(each.visited)),
        mean=np.max([each.mean for each in fields], axis=0),
        std=np.sqrt(np.mean([each.std**2 for each in fields], axis=0)),
        correlation_m=float(np.median(ranges)) if ranges else None,
        noise_db=float(np.median([each.noise_db for each in fields])),
        prior_std=np.sqrt(np.mean(priors, axis=0)) if priors else None,
    )
