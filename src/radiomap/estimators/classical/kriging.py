"""Batch kriging under Gudmundson's model: Shrestha, Romero and Chepuri, "Spectrum Surveying", section III-B."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError
from radiomap.core.field import Prediction
from radiomap.core.grid import Grid
from radiomap.core.readings import Readings
from radiomap.estimators.classical.options import Number, Points
from radiomap.estimators.classical.path_loss import MAX_EXPONENT, PathLoss, fit_path_loss, free_space_at_1m
from radiomap.estimators.classical.places import Places, gather
from radiomap.estimators.classical.shadowing import Shadowing, fit_shadowing
from radiomap.estimators.classical.tuned import Tuned, in_chunks

Model = TypeVar("Model")

MAX_PLACES = 1500
SHADOWING_OPTIONS = {"shadowing_db", "correlation_m", "noise_db"}
JITTER = 1e-8
"""The least variance in dB squared, which keeps noise-free readings solvable."""


@dataclass(frozen=True, eq=False)
class Prior:
    """The Gaussian prior of the map (trend and covariance), and the noise of a reading.

    Attributes:
        scatter_db: The part of a reading's error that averages out at one place; the rest is the shadowing's noise.
    """

    mean: PathLoss
    shadowing: Shadowing
    scatter_db: float

    def noise(self, count: Floats) -> Floats:
        """The variance of the mean of `count` readings at one place, about the map."""
        return self.shadowing.noise_db**2 + self.scatter_db**2 / count + JITTER

    def prediction(self, mean: Floats, variance: Floats) -> Prediction:
        """A posterior mean and variance, with the spread of one new reading."""
        variance = variance.clip(JITTER)
        return Prediction(mean, np.sqrt(variance), np.sqrt(variance + self.noise(np.ones(1))))


class Bayesian(Tuned[Model]):
    """The base class of batch and online kriging. Each parameter that is not given is fitted to the readings.

    Args:
        grid: The cells of the map.
        transmitter: (x, y) or (x, y, z) in metres, or several such; the mean then falls with distance from them.
        tx_dbm: Each transmitter's power. With it the mean is known: free space at `frequency_hz`.
        frequency_hz: The carrier; used only with `tx_dbm`.
        exponent: Of the path loss; 2 by default if `tx_dbm` is given.
        shadowing_db: The standard deviation of the shadowing.
        correlation_m: The distance at which its correlation falls to a half.
        noise_db: The standard deviation of a reading's error.
        fading_db: The standard deviation of the fading, which belongs to the map but is alike at no two places.
    """

    _prior: Prior
    OPTIONS: ClassVar = {
        "transmitter": Points(),
        "tx_dbm": Number(-200, 200),
        "frequency_hz": Number(1e3, 1e13, default=2.4e9),
        "exponent": Number(0, MAX_EXPONENT),
        "shadowing_db": Number(0.01, 100),
        "correlation_m": Number(0.001, 1e7),
        "noise_db": Number(0, 100),
        "fading_db": Number(0, 100, default=0.0),
    }

    def __init__(self, grid: Grid, **options: Any) -> None:
        super().__init__(grid, **options)
        self._transmitters = self._given.get("transmitter", np.empty((0, 3)))
        if not len(self._transmitters) and self._given.keys() & {"tx_dbm", "exponent"}:
            raise InputError("The options tx_dbm and exponent need the option transmitter.")

    def _fit_prior(self, places: Places) -> Prior:
        given, known = self._given, "tx_dbm" in self._given
        at_1m_dbm = free_space_at_1m(given["tx_dbm"], given["frequency_hz"]) if known else None
        mean = fit_path_loss(places, self._transmitters, given.get("exponent"), at_1m_dbm)
        fixed = {name: given[name] for name in ("fading_db", *SHADOWING_OPTIONS) if name in given}
        shadowing = fit_shadowing(replace(places, level=places.level - mean(places.xy)), **fixed, mean_known=known)
        if "noise_db" not in given:
            return Prior(mean, shadowing, places.scatter_db)
        return Prior(mean, replace(shadowing, noise_db=0.0), given["noise_db"])

    def _correlation_m(self) -> float:
        return self._prior.shadowing.correlation_m


class Kriging(Bayesian[Prior]):
    """The exact posterior, for up to `MAX_PLACES` places; past that, near readings are averaged first."""

    def _learn(self, readings: Readings) -> Prior:
        return self._fit_prior(gather(readings, MAX_PLACES))

    def _apply(self, model: Prior, readings: Readings) -> None:
        places = gather(readings, MAX_PLACES)
        covariance = model.shadowing.covariance(places.xy, places.xy) + np.diag(model.noise(places.count))
        self._prior, self._xy, self._lower = model, places.xy, cholesky(covariance, lower=True)
        self._whitened = solve_triangular(self._lower, places.level - model.mean(places.xy), lower=True)

    def _predict(self, xy: Floats) -> Prediction:
        return self._prior.prediction(*in_chunks(self._posterior, xy, len(self._xy), self.progress))

    def _posterior(self, xy: Floats) -> Floats:
        cross = self._prior.shadowing.covariance(xy, self._xy).T
        cross = solve_triangular(self._lower, cross, lower=True, overwrite_b=True, check_finite=False)
        variance = self._prior.shadowing.variance - np.einsum("ij,ij->j", cross, cross)
        return np.array([self._prior.mean(xy) + self._whitened @ cross, variance])
