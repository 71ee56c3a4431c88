"""The probability of each place for a transmitter, with its power, the path loss and the shadowing integrated out.

A station's level is a power, less a log-distance loss, plus what the two antennas add by elevation and by course,
plus shadowing that is correlated in space and time. For one place all of that is linear and Gaussian, so its evidence
has a closed form. Counting neighbours as independent would make the region many times too small.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, logsumexp, softmax

from radiomap.core.arrays import Floats
from radiomap.localize.fix import Belief
from radiomap.localize.search import integrate
from radiomap.localize.stations import Stations

PRIOR_MEAN = np.array([3.0, 4.0, 0.0, 0.0])
PRIOR_STD = np.array([1.2, 6.0, 3.0, 3.0])
"""Of the exponent, the dB lost straight overhead, and the dB gained with the transmitter ahead and abeam."""
MIN_EXPONENT = 1.0
SHADOWING_DB = np.array([0.25, 0.5, 1.0, 1.5, 2.2, 3.2, 4.5, 6.3, 9.0, 13.0, 18.0])
CORRELATIONS = (0.04, 0.15, 0.5)
"""Lengths of the shadowing's correlation, as shares of the ground covered."""
NOISE_SHARES = (0.03, 0.2, 0.6)
STANDOFFS = (0.02, 0.08, 0.25)
"""How far the transmitter may stand above or below the readings, as shares of the ground covered."""
DRIFT_S = 10.0
TEMPER = 0.6
"""The power to which the evidence is raised: no model of a real site is as right as it believes."""
TAIL = 2.0
STUDENT_DOF = 4.0
KEPT_MODELS = 3
MIN_EXTENT_M, BLIND_M = 1.5, 300.0
"""Readings closer together than the first say nothing of distance; the second is then the scale of the search."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """Where the transmitter is, and the model of the readings that fits best."""

    belief: Belief
    model: "Model"


class Model:
    """One hypothesis on the errors' correlation and the transmitter's height, factorized once for all places."""

    def __init__(self, stations: Stations, covariance: Floats, standoff_m: float, level_db: Floats) -> None:
        self.stations, self.standoff_m, self.level_db = stations, standoff_m, level_db
        root = cholesky(covariance, lower=True)
        whiten = solve_triangular(root, np.eye(len(root)), lower=True)
        ones = whiten.sum(axis=1)
        self._mean_weights = ones @ whiten / (ones @ ones)
        self._whiten = whiten - np.outer(ones, self._mean_weights)
        self._log_root = np.log(root.diagonal()).sum() + np.log(ones @ ones) / 2
        self._level = self._whiten @ level_db

    def log_evidence(self, xy: Floats) -> Floats:
        """(m,) the log probability of the levels, were the transmitter at each place."""
        return logsumexp(self._solve(self._terms(xy))[0], axis=1)

    def law(self, place: Floats) -> tuple[float, Floats, float]:
        """(dB at 1 m, the terms' coefficients, dB of shadowing) for a transmitter at this place."""
        terms = self._terms(place[None])
        evidence, coefficients = (each[0] for each in self._solve(terms))
        weight = softmax(evidence)
        mean = weight @ coefficients
        return float(self._mean_weights @ (self.level_db - mean @ terms[0])), mean, float(weight @ SHADOWING_DB)

    def surprises(self, place: Floats) -> tuple[Floats, Floats, Floats]:
        """Each station's level by the law alone, and the mean and deviation of it as foretold by all the others."""
        power, coefficients, shadowing_db = self.law(place)
        trend = power + coefficients @ self._terms(place[None])[0]
        precision = np.maximum((self._whiten**2).sum(axis=0), 1e-12)
        error = self._whiten.T @ (self._whiten @ (self.level_db - trend)) / precision
        return trend, self.level_db - error, shadowing_db / np.sqrt(precision)

    def _terms(self, xy: Floats) -> Floats:
        """(m, 4, n): what each coefficient is multiplied by, for each place and station."""
        (x, y, z), (east, north) = self.stations.xyz.T, self.stations.course.T
        dx, dy, up = xy[:, :1] - x, xy[:, 1:] - y, z**2 + self.standoff_m**2
        square = dx**2 + dy**2 + up
        inverse = square**-0.5
        ahead, abeam = (dx * east + dy * north) * inverse, (dy * east - dx * north) * inverse
        return np.stack([-5 * np.log10(square), -((z * inverse) ** 4), ahead, abeam], axis=1)

    def _solve(self, terms: Floats) -> tuple[Floats, Floats]:
        """(m, s) log evidence and (m, s, 4) coefficients, for each place and each depth of shadowing."""
        white = (terms.reshape(-1, terms.shape[-1]) @ self._whiten.T).reshape(terms.shape)
        rest = self._level - PRIOR_MEAN @ white
        white *= PRIOR_STD[:, None]
        values, vectors = np.linalg.eigh(white @ white.transpose(0, 2, 1))
        pull = (white @ rest[..., None]).transpose(0, 2, 1) @ vectors
        variance = SHADOWING_DB**2
        total = np.maximum(values, 0)[:, None] + variance[:, None]
        misfit = ((rest**2).sum(axis=1)[:, None] - (pull**2 / total).sum(axis=2)) / variance
        volume = np.log(total / variance[:, None]).sum(axis=2) + (len(self._level) - 1) * np.log(variance)
        coefficients = PRIOR_MEAN + PRIOR_STD * ((pull / total) @ vectors.transpose(0, 2, 1))
        exponent_std = PRIOR_STD[0] * np.sqrt((vectors[:, None, 0] ** 2 / total).sum(axis=2) * variance)
        falls = log_ndtr((coefficients[..., 0] - MIN_EXPONENT) / exponent_std)
        return falls - (misfit + volume) / 2 - self._log_root, coefficients


def posterior(stations: Stations) -> Posterior:
    """Search coarsely, weigh the models and the stations at the likely places, and search again."""
    level, doubt = stations.level_db, np.ones(len(stations))
    models = _models(stations, level, doubt)
    best = [models[len(models) // 2]]
    for _ in range(2):
        belief = _belief(stations, best, rounds=4, splits=24)
        best = _likeliest(models, belief)[:1]
        trend, foretold, deviation = best[0].surprises(belief.mode())
        level = np.where(stations.silent, np.minimum(trend, stations.level_db), stations.level_db)
        doubt = np.maximum(doubt * (STUDENT_DOF + ((level - foretold) / deviation) ** 2) / (STUDENT_DOF + 1), 1)
        models = _models(stations, level, doubt)
    best = _likeliest(models, belief)
    return Posterior(_belief(stations, best, rounds=7, splits=64), best[0])


def _models(stations: Stations, level_db: Floats, doubt: Floats) -> list[Model]:
    apart = cdist(stations.xyz, stations.xyz) / stations.extent_m
    drift = np.exp(-abs(stations.time[:, None] - stations.time) / DRIFT_S) if np.isfinite(stations.time).all() else 0
    scatter = 1 + stations.spread_db / (np.median(stations.spread_db) + 2)
    noise = np.diag(doubt * scatter**2 * (0.5 + 1 / stations.count)) + drift
    return [
        Model(
            stations, (1 - share) * np.exp(-apart / length) + share * noise / 2, standoff * stations.extent_m, level_db
        )
        for length, share, standoff in product(CORRELATIONS, NOISE_SHARES, STANDOFFS)
    ]


def _likeliest(models: list[Model], belief: Belief) -> list[Model]:
    places = belief.draws(12)
    scores = np.array([logsumexp(model.log_evidence(places)) for model in models])
    return [models[index] for index in np.argsort(-scores)[:KEPT_MODELS]]


def _belief(stations: Stations, models: list[Model], rounds: int, splits: int) -> Belief:
    """Before the levels are read, the transmitter is probably within about the ground covered, but may be far off."""
    xy = stations.xyz[:, :2]
    centre = xy.mean(axis=0)
    scale_m = stations.extent_m if stations.extent_m >= MIN_EXTENT_M and len(stations) > 3 else BLIND_M
    scale_m = max(scale_m, float(np.median(abs(stations.xyz[:, 2]))))

    def log_density(places: Floats) -> Floats:
        evidence = logsumexp([TEMPER * model.log_evidence(places) for model in models], axis=0)
        return evidence - TAIL * np.log1p(((places - centre) ** 2).sum(axis=1) / scale_m**2)

    return integrate(log_density, centre, 2 * scale_m, rounds, splits)
