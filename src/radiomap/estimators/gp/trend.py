"""The Gaussian process's trend: path loss and gain by heading, averaged over the transmitter's position."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri, softmax

from radiomap.core.arrays import Floats, as_points
from radiomap.core.errors import InputError
from radiomap.core.grid import Grid
from radiomap.estimators.gp.blocks import Block
from radiomap.estimators.gp.samples import local_xy

EXPONENT, EXPONENT_STD = 2.0, 0.8
GAIN_STD_DB = 2.0
TREND_ODDS = 3.0
"""The prior odds that there is a trend at all."""
KEPT, KEPT_OF_MANY, MANY_ROWS = 24, 8, 150
"""How many draws are kept; fewer where so many rows leave little doubt, since each costs time at every cell."""
ROUNDS = 8
SOUND = 12
"""Sampling stops early once the draws weigh as much as so many independent ones."""
SCALE_DOF = 6.0
"""How many readings' worth of trust the kernel's overall scale gets when transmitters are compared."""


@dataclass(frozen=True, eq=False)
class Trend:
    """Weighted posterior draws of the trend.

    Attributes:
        places: (m, 4) metres: x, y, the height between transmitter and flight, and the distance at which the
            receiver's own noise takes over.
        exponents: The path-loss exponent of each draw; zero for the hypothesis that there is no trend.
        weights: Their probabilities.
        gains: (m, 4) dB for the heading east, north, towards the transmitter and across that line.
    """

    places: Floats
    exponents: Floats
    weights: Floats
    gains: Floats

    def __call__(self, xy: Floats, spread: Floats | float = 0.0) -> Floats:
        """(m, n) dB of each draw, up to a constant of its own."""
        return self.exponents[:, None].astype(np.float32) * _path_gain(self.places, xy, spread)

    def heading_db(self, xy: Floats, heading: Floats) -> Floats:
        """What the heading adds to each reading."""
        total = np.zeros(len(xy))
        if heading.any():
            for place, gain in zip(self.places, self.gains * self.weights[:, None], strict=True):
                total += gain @ _heading_features(place[None], xy, heading)[0]
        return total

    @property
    def transmitter(self) -> Floats | None:
        """The (x, y) in the thick of the draws; None if a trend is less likely than none."""
        weights = self.weights * (self.exponents > 0)
        if weights.sum() < 0.5:
            return None
        xy = self.places[:, :2]
        return xy[(np.sqrt(np.linalg.norm(xy[:, None] - xy, axis=2)) @ weights).argmin()]


class LogDistanceTrend:
    """The trend model of a Gaussian process: log-distance path loss from one transmitter, and a gain by heading.

    Args:
        transmitter: (x, y) or (x, y, z) in metres; by default it is inferred from the readings.
        path_loss: False leaves only the gain by heading.

    Attributes:
        known_xy: (2,) the given transmitter's metres; None if there is none.
    """

    def __init__(self, transmitter: Sequence[float] | None = None, path_loss: bool = True) -> None:
        known = as_points([] if transmitter is None else transmitter, "transmitter")
        if transmitter is not None and len(known) != 1:
            raise InputError(f"transmitter must be one place, (x, y) or (x, y, z), not {transmitter!r}.")
        self.known_xy: Floats | None = known[0, :2] if len(known) else None
        self._known_z = float(known[0, 2]) if len(known) else math.nan
        self._path_loss = path_loss

    def fit(self, block: Block, whitener: Floats, grid: Grid, height_m: float | None) -> Trend:
        """Posterior draws for a layer at `height_m`, by adaptive importance sampling (Cornuet and others, 2012)."""
        level = whitener @ (block.level - block.level.mean())
        count = int(np.clip(16_000 // len(block), 96, 384))
        centre: Floats = np.zeros(4)
        root: Floats = np.eye(4)
        normal, evidence, weights = np.empty((0, 4)), np.empty(0), np.empty((0, 5))
        proposals = []
        for turn in range(ROUNDS if self._path_loss else 1):
            proposals.append((centre, root))
            drawn = centre + _even_normals(turn * count, count) @ root.T
            places = self._places(drawn, grid, height_m)
            more_evidence, more_weights = _regress(places, block, whitener, level, self._path_loss)
            normal, weights = np.vstack([normal, drawn]), np.vstack([weights, more_weights])
            evidence = np.append(evidence, more_evidence)
            proposed = np.logaddexp.reduce([_log_density(normal, *each) for each in proposals], axis=0) + np.log(count)
            share = evidence - (normal**2).sum(axis=1) / 2 - proposed
            if (softmax(share) ** 2).sum() < 1 / (SOUND if turn >= 2 else 4 * SOUND):
                break
            centre, root = _next_proposal(normal, share)

        places = self._places(normal, grid, height_m)
        best = places[[share.argmax()]]
        without, its_weights = _regress(best, block, whitener, level, path_loss=False)
        probability = softmax(np.append(share + np.log(TREND_ODDS), without))
        order = np.append(np.lexsort((normal[:, 1], np.floor(2 * normal[:, 0]))), len(normal))
        resampled = KEPT if len(block) < MANY_ROWS else KEPT_OF_MANY
        picks = order[np.searchsorted(np.cumsum(probability[order]), (np.arange(resampled) + 0.5) / resampled)]
        kept, times = np.unique(picks, return_counts=True)
        weights = np.vstack([weights, its_weights])[kept]
        return Trend(np.vstack([places, best])[kept], weights[:, 0], times / resampled, weights[:, 1:])

    def _places(self, normal: Floats, grid: Grid, height_m: float | None) -> Floats:
        """The transmitter's prior, as a map from (m, 4) standard normal numbers to rows of `Trend.places`.

        It is most likely within the area but has long tails, lies some way below the flight, and is heard well beyond.
        """
        size_m = np.array(grid.shape[::-1]) * grid.resolution
        span_m, below_m = float(size_m.max()), np.nan if height_m is None else abs(height_m - self._known_z)
        if self.known_xy is None:
            xy = size_m / 2 + 0.6 * span_m * np.sinh(0.7 * normal[:, :2])
        else:
            xy = local_xy(self.known_xy[None], grid).repeat(len(normal), axis=0)
        usual_m = min(1.5 * np.sqrt(span_m), span_m / 5)
        below_m, spread = (usual_m, 0.6) if np.isnan(below_m) else (max(below_m, grid.resolution), 0.2)
        return np.column_stack([xy, below_m * np.exp(spread * normal[:, 2]), 3 * span_m * np.exp(1.2 * normal[:, 3])])


def _regress(places: Floats, block: Block, whitener: Floats, level: Floats, path_loss: bool) -> tuple[Floats, Floats]:
    """For each place, the log evidence and the posterior mean of the exponent and the four gains."""
    gain = _path_gain(places, block.xy, block.spread) * path_loss
    features = ((gain - gain.mean(axis=1, keepdims=True)) @ whitener.T)[:, None]
    residual = level - EXPONENT * features[:, 0]
    features = features * EXPONENT_STD
    if block.heading.any():
        turning = _heading_features(places, block.xy, block.heading) * GAIN_STD_DB
        features = np.hstack([features, (turning.reshape(-1, len(block)) @ whitener.T).reshape(turning.shape)])
    precision = features @ features.transpose(0, 2, 1) + np.eye(features.shape[1])
    pull = features @ residual[..., None]
    solved = np.linalg.solve(precision, pull)
    misfit = (residual**2).sum(axis=1) - (pull * solved).sum(axis=(1, 2))
    evidence = -(np.linalg.slogdet(precision)[1] + (len(block) + SCALE_DOF) * np.log(SCALE_DOF + misfit)) / 2
    weights = np.zeros((len(places), 5))
    weights[:, : features.shape[1]] = solved[..., 0]
    weights = weights * [EXPONENT_STD, *[GAIN_STD_DB] * 4] + [EXPONENT * path_loss, 0, 0, 0, 0]
    if path_loss:
        evidence += log_ndtr(weights[:, 0] * np.sqrt(precision[:, 0, 0]) / EXPONENT_STD)
    weights[:, 0] = weights[:, 0].clip(0)
    return evidence, weights


def _path_gain(places: Floats, xy: Floats, spread: Floats | float) -> Floats:
    """(m, n) dB for an exponent of one; in single precision, since it is wanted at every cell for every draw."""
    (x, y, height_m, floor_m), (east, north) = places.T[..., None].astype(np.float32), xy.T.astype(np.float32, "C")
    squared = np.square(east - x)
    squared += np.square(north - y)
    squared += height_m**2
    squared += np.float32(spread)
    gain = np.log1p(np.divide(floor_m**2, squared, out=squared), out=squared)
    gain *= 5 / math.log(10)
    return gain


def _heading_features(places: Floats, xy: Floats, heading: Floats) -> Floats:
    """(m, 4, n). The bearing fades out overhead, where it means nothing."""
    east, north = places[:, :1] - xy[:, 0], places[:, 1:2] - xy[:, 1]
    slant_m = np.sqrt(east**2 + north**2 + places[:, 2:3] ** 2)
    towards = (heading[:, 0] * east + heading[:, 1] * north) / slant_m
    across = (heading[:, 0] * north - heading[:, 1] * east) / slant_m
    return np.stack(np.broadcast_arrays(*heading.T, towards, across), axis=1)


def _even_normals(start: int, count: int) -> Floats:
    """Four-dimensional normal points from an additive low-discrepancy sequence."""
    steps = 1.1673039782614187 ** -np.arange(1.0, 5)
    return ndtri((0.5 + np.arange(start + 1, start + count + 1)[:, None] * steps) % 1)


def _log_density(points: Floats, centre: Floats, root: Floats) -> Floats:
    return -(((points - centre) @ np.linalg.inv(root).T) ** 2).sum(axis=1) / 2 - np.log(root.diagonal()).sum()


def _next_proposal(points: Floats, log_weights: Floats) -> tuple[Floats, Floats]:
    """A normal distribution over the best points, with the weights flattened until ten of them count."""
    while ((weights := softmax(log_weights)) ** 2).sum() > 0.1:
        log_weights = log_weights * 0.7
    centre = weights @ points
    return centre, np.linalg.cholesky((points - centre).T * weights @ (points - centre) + 1e-6 * np.eye(4))
