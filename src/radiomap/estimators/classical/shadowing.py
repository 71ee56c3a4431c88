"""Gudmundson's (1991) model of shadowing, and its fit by restricted maximum likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from radiomap.core.arrays import Floats
from radiomap.estimators.classical.places import SAME_PLACE_M, Places

LEVEL_STD_DB = 30.0
"""The prior spread of a mean level that is not known: so wide that the readings decide it."""
FIT_PLACES = 250


@dataclass(frozen=True)
class Shadowing:
    """An exponential covariance model with a nugget, in dB.

    Attributes:
        shadowing_db: The spread of the part whose correlation halves every `correlation_m`.
        noise_db: The spread of the error that each place's level has for itself.
        fading_db: The spread of the part that belongs to the map but is alike at no two places.
        level_db: The spread of the mean level itself; 0 if that is known.
    """

    shadowing_db: float
    correlation_m: float
    noise_db: float
    fading_db: float = 0.0
    level_db: float = 0.0

    @property
    def variance(self) -> float:
        """Of the map at one point, before any reading."""
        return self.shadowing_db**2 + self.fading_db**2 + self.level_db**2

    def covariance(self, these: Floats, those: Floats) -> Floats:
        """Of the map, between each of these points and each of those."""
        return self.at_distance(cdist(these, those))

    def at_distance(self, apart: Floats) -> Floats:
        """The covariance at these distances, which it overwrites."""
        same = np.nonzero(apart < SAME_PLACE_M) if self.fading_db else None
        apart *= -np.log(2) / self.correlation_m
        covariance = np.exp(apart, out=apart)
        covariance *= self.shadowing_db**2
        covariance += self.level_db**2
        if same is not None:
            covariance[same] += self.fading_db**2
        return covariance


def fit_shadowing(
    places: Places,
    shadowing_db: float | None = None,
    correlation_m: float | None = None,
    noise_db: float | None = None,
    fading_db: float = 0.0,
    mean_known: bool = False,
) -> Shadowing:
    """The most probable values of those not given, for levels from which any trend has been taken.

    Wide log-normal priors keep a handful of readings sane.
    """
    level_db = 0.0 if mean_known else LEVEL_STD_DB
    if shadowing_db is not None and correlation_m is not None and noise_db is not None:
        return Shadowing(shadowing_db, correlation_m, noise_db, fading_db, level_db)
    places = places.sample(FIT_PLACES)
    usual_m = places.extent_m / 3 if len(places) > 1 else 50.0
    pairs = np.meshgrid(
        np.geomspace(0.3, 40, 30) if shadowing_db is None else shadowing_db,
        np.geomspace(0.03, 15, 18) if noise_db is None else noise_db,
    )
    spreads, noises = (each.ravel() for each in pairs)
    prior = np.log(spreads / 5) ** 2 / 2 + (noises / 5) ** 2 / 2
    apart, fits = cdist(places.xy, places.xy), []
    for half_m in usual_m * 2.2 ** np.arange(-4, 3) if correlation_m is None else [correlation_m]:
        eigenvalues, vectors = np.linalg.eigh(2 ** (-apart / half_m))
        variances = np.outer(spreads**2, eigenvalues.clip(1e-9)) + (noises**2 + fading_db**2)[:, None]
        cost = _cost(variances, places.level @ vectors, vectors.sum(axis=0), level_db)
        cost += prior + np.log(half_m / usual_m) ** 2 / 4
        fits.append((cost.min(), spreads[cost.argmin()], half_m, noises[cost.argmin()]))
    _, spread, half_m, noise = min(fits)
    return Shadowing(float(spread), float(half_m), float(noise), fading_db, level_db)


def _cost(variances: Floats, level: Floats, ones: Floats, level_db: float) -> Floats:
    """Minus the log-likelihood for each row of variances, in the basis that makes the levels independent."""
    weights = 1 / variances
    shared = 1 + level_db**2 * (weights @ ones**2)
    misfit = weights @ level**2 - level_db**2 * (weights @ (level * ones)) ** 2 / shared
    return (np.log(variances).sum(axis=1) + np.log(shared) + misfit) / 2
