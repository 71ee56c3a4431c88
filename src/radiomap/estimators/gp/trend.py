"""The Gaussian process's trend: path loss, the other `Laws` and gain by heading, averaged over transmitters."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import log_ndtr, ndtri, softmax

from radiomap.core.arrays import Floats, as_points
from radiomap.core.errors import InputError
from radiomap.core.grid import Grid
from radiomap.core.heights import HALF_LAYER_M, HIGHEST_FLOOR_M
from radiomap.estimators.gp.blocks import Block
from radiomap.estimators.gp.laws import Laws, depth_of_shadow, usual_loss_db
from radiomap.estimators.gp.samples import local

EXPONENT, EXPONENT_STD = 2.0, 0.8
GAIN_STD_DB = 2.0
TREND_ODDS = 3.0
"""The prior odds that there is a trend at all."""
PATTERNS_DB, PATTERN_ODDS = (0.0, 2.0, 7.0), (1.0, 0.1, 0.1)
"""The strengths of antenna pattern that are tried from known places, and their prior odds."""
KEPT, KEPT_OF_MANY, MANY_ROWS = 24, 8, 150
"""How many draws are kept; fewer where so many rows leave little doubt, since each costs time at every cell."""
ROUNDS = 8
SOUND = 12
"""Sampling stops early once the draws weigh as much as so many independent ones."""
SCALE_DOF = 6.0
"""How many readings' worth of trust the kernel's overall scale gets when transmitters are compared."""
MAST_M, MAST_SPREAD = 15.0, 0.9
"""The median height of a transmitter, and the standard deviation of its logarithm."""


@dataclass(frozen=True, eq=False)
class Trend:
    """Weighted posterior draws of the trend.

    Attributes:
        places: (m, 8) metres: the transmitter's x, y and z, the distance at which the receiver's own noise takes over,
            the width by which the transmitter is blurred, the error of the roofs, and how far east and north of a
            place its ray ends.
        exponents: The path-loss exponent of each draw; zero for the hypothesis that there is no trend.
        weights: Their probabilities.
        gains: (m, 4) dB for the heading east, north, towards the transmitter and across that line.
        laws: The other terms.
        coefficients: (m, k) theirs.
        doubts: (r, k) independent standard errors of those.
        evidence: The log-probability of the levels, less a constant.
    """

    places: Floats
    exponents: Floats
    weights: Floats
    gains: Floats
    laws: Laws = field(default_factory=Laws)
    coefficients: Floats = field(default_factory=lambda: np.empty((0, 0)))
    doubts: Floats = field(default_factory=lambda: np.empty((0, 0)))
    evidence: float = 0.0

    @property
    def shadows(self) -> bool:
        """Whether roofs or terrain cast any."""
        return self.laws.skyline is not None

    def __call__(self, xyz: Floats) -> Floats:
        """(2 + m + r, n): the usual loss in shadows, their depth, each draw up to a constant, and each of `doubts`."""
        terms = self._terms(path_gain(self.places, xyz), self.laws.features(self.places, xyz))
        if self.laws.skyline:
            terms[1] = depth_of_shadow(terms[0], self.laws.skyline.in_street(xyz))
        return terms

    def mean_db(self, block: Block) -> Floats:
        """The mean over the draws in each row, up to a constant."""
        gain = path_gain(self.places, block.xyz, block.spread.sum(axis=1))
        terms = self._terms(gain, self.laws.averaged(self.places, block.members))
        return self.weights @ terms[2 : 2 + len(self.weights)]

    def heading_db(self, xyz: Floats, heading: Floats) -> Floats:
        """What the heading adds to each reading."""
        total = np.zeros(len(xyz))
        if heading.any():
            for place, gain in zip(self.places, self.gains * self.weights[:, None], strict=True):
                total += gain @ _heading_features(place[None], xyz, heading)[0]
        return total

    @property
    def transmitter(self) -> Floats | None:
        """The (x, y) in the thick of the draws; None if a trend is less likely than none."""
        weights = self.weights * (self.exponents > 0)
        if weights.sum() < 0.5:
            return None
        xy = self.places[:, :2]
        return xy[(np.sqrt(np.linalg.norm(xy[:, None] - xy, axis=2)) @ weights).argmin()]

    def _terms(self, gain: Floats, features: Floats) -> Floats:
        terms = np.zeros((2 + len(gain) + len(self.doubts), gain.shape[1]), np.float32)
        draws = np.multiply(self.exponents[:, None].astype(np.float32), gain, out=terms[2 : 2 + len(gain)])
        if len(self.laws):
            draws += (self.coefficients[:, None].astype(np.float32) @ features)[:, 0]
            usual = np.tensordot(self.weights.astype(np.float32), features, 1)
            terms[2 + len(gain) :] = self.doubts.astype(np.float32) @ usual
            if self.shadows:
                terms[0] = usual_loss_db(usual)
        return terms


class LogDistanceTrend:
    """The trend model of a Gaussian process: log-distance path loss from one transmitter, and a gain by heading.

    Args:
        transmitter: (x, y) or (x, y, z) in metres; by default it is inferred from the readings.
        without: The parts of the model that are left out: "trend" leaves only the gain by heading and by height.

    Attributes:
        known_xy: (2,) the given transmitter's metres; None if there is none.
    """

    def __init__(self, transmitter: Sequence[float] | None = None, without: Collection[str] = ()) -> None:
        known = as_points([] if transmitter is None else transmitter, "transmitter")
        if transmitter is not None and len(known) != 1:
            raise InputError(f"transmitter must be one place, (x, y) or (x, y, z), not {transmitter!r}.")
        self.known_xy: Floats | None = known[0, :2] if len(known) else None
        self._known_z = float(known[0, 2]) if len(known) else math.nan
        self._path_loss = "trend" not in without
        self.patterned = self._path_loss and "pattern" not in without

    def fit_at(self, places: Floats, block: Block, whitener: Floats, laws: Laws) -> Trend:
        """The trend from transmitters that are equally likely, with a pattern if the first of them calls for one."""
        odds = 0.0
        if self.patterned:
            laws, odds = _with_pattern(places[:1], block, whitener, laws)
        evidence, weights, precision = _regress(places, block, whitener, laws)
        shares = np.full(len(places), 1 / len(places))
        return _trend(
            places, weights, shares, laws, precision[0], odds + np.logaddexp.reduce(evidence + np.log(shares))
        )

    def places(self, normal: Floats, block: Block, grid: Grid, has_heights: bool, as_mast: bool = False) -> Floats:
        """The transmitter's prior, as a map from (m, 4) standard normal numbers to rows of `Trend.places`.

        It is most likely within the area but has long tails, and is heard well beyond. It stands on a mast, unless
        all was flown level: then only its distance from that level tells, which also blurs several into one,
        and it is put on the side where a mast is likelier.
        """
        size_m = np.array(grid.shape[::-1]) * grid.resolution
        span_m, low_m, level_m = float(size_m.max()), float(block.xyz[:, 2].min()), float(np.median(block.xyz[:, 2]))
        if self.known_xy is None:
            xy = size_m / 2 + 0.6 * span_m * np.sinh(0.7 * normal[:, :2])
        else:
            xy = local(self.known_xy[None], grid).repeat(len(normal), axis=0)
        usual_m, known = min(1.5 * np.sqrt(span_m), span_m / 5), has_heights and math.isfinite(self._known_z)
        ground_m, mast_m = low_m - 3 * usual_m if low_m > HIGHEST_FLOOR_M else min(low_m, 0), min(MAST_M, usual_m)
        blur_m = np.full(len(normal), grid.resolution / 4)
        if as_mast or np.ptp(block.xyz[:, 2]) > HALF_LAYER_M:
            z = ground_m + mast_m * np.exp(MAST_SPREAD * normal[:, 2])
            z = np.full(len(normal), self._known_z) if known else z
        else:
            apart_m = usual_m * np.exp(0.6 * normal[:, 2])
            below, above = np.maximum(level_m - ground_m - apart_m, mast_m / 5), level_m - ground_m + apart_m
            z = ground_m + np.where(below * above > mast_m**2, below, above)
            if known:
                z = np.full(len(normal), self._known_z)
                apart_m = max(abs(level_m - self._known_z), grid.resolution) * np.exp(0.2 * normal[:, 2])
            blur_m = np.sqrt(np.maximum(apart_m**2 - (level_m - z) ** 2, 0)) + 1e-3
        return np.column_stack([xy, z, 3 * span_m * np.exp(1.2 * normal[:, 3]), blur_m, np.zeros((len(z), 3))])

    def fit(self, block: Block, whitener: Floats, grid: Grid, laws: Laws) -> Trend:
        """Posterior draws under laws with no shadows, by adaptive importance sampling (Cornuet and others, 2012)."""
        count = int(np.clip(16_000 // len(block), 96, 384))
        centre: Floats = np.zeros(4)
        root: Floats = np.eye(4)
        normal, evidence, weights = np.empty((0, 4)), np.empty(0), np.empty((0, 5 + len(laws)))
        proposals = []
        for turn in range(ROUNDS if self._path_loss else 1):
            proposals.append((centre, root))
            drawn = centre + even_normals(turn * count, count) @ root.T
            places = self.places(drawn, block, grid, bool(laws.height))
            more_evidence, more_weights, _ = _regress(places, block, whitener, laws, self._path_loss)
            normal, weights = np.vstack([normal, drawn]), np.vstack([weights, more_weights])
            evidence = np.append(evidence, more_evidence)
            proposed = np.logaddexp.reduce([_log_density(normal, *each) for each in proposals], axis=0) + np.log(count)
            share = evidence - (normal**2).sum(axis=1) / 2 - proposed
            if (softmax(share) ** 2).sum() < 1 / (SOUND if turn >= 2 else 4 * SOUND):
                break
            centre, root = _next_proposal(normal, share)

        places = self.places(normal, block, grid, bool(laws.height))
        best = places[[share.argmax()]]
        without, its_weights, precision = _regress(best, block, whitener, laws, path_loss=False)
        shares = np.append(share + np.log(TREND_ODDS), without) - np.log1p(TREND_ODDS)
        order = np.append(np.lexsort((normal[:, 1], np.floor(2 * normal[:, 0]))), len(normal))
        resampled = KEPT if len(block) < MANY_ROWS else KEPT_OF_MANY
        picks = order[np.searchsorted(np.cumsum(softmax(shares)[order]), (np.arange(resampled) + 0.5) / resampled)]
        kept, times = np.unique(picks, return_counts=True)
        places, weights = np.vstack([places, best])[kept], np.vstack([weights, its_weights])[kept]
        return _trend(places, weights, times / resampled, laws, precision[0], np.logaddexp.reduce(shares))


def path_gain(places: Floats, xyz: Floats, spread: Floats | float = 0.0) -> Floats:
    """(m, n) dB for an exponent of one; in single precision, since it is wanted at every cell for every draw."""
    x, y, z, floor_m, blur_m = places.T[:5, :, None].astype(np.float32)
    east, north, up = xyz.T.astype(np.float32, "C")
    squared = np.square(east - x)
    squared += np.square(north - y)
    squared += np.square((up if np.ptp(up) else up[:1]) - z) + blur_m**2
    squared += np.float32(spread)
    gain = np.log1p(np.divide(floor_m**2, squared, out=squared), out=squared)
    gain *= 5 / math.log(10)
    return gain


def even_normals(start: int, count: int, dimensions: int = 4) -> Floats:
    """Normal points from an additive low-discrepancy sequence."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    return ndtri(
        (0.5 + np.arange(start + 1, start + count + 1)[:, None] * ratio ** -np.arange(1.0, dimensions + 1)) % 1
    )


def _trend(places: Floats, weights: Floats, shares: Floats, laws: Laws, precision: Floats, evidence: float) -> Trend:
    """From what `_regress` gives."""
    doubts = np.zeros((len(laws.reaching), len(laws)))
    if len(laws):
        own, root = slice(-laws.root.shape[1], None), laws.root[laws.reaching]
        variances, directions = np.linalg.eigh(root @ np.linalg.inv(precision)[own, own] @ root.T)
        doubts[:, laws.reaching] = (directions * np.sqrt(variances.clip(0))).T
    return Trend(places, weights[:, 0], shares, weights[:, 1:5], laws, weights[:, 5:], doubts, evidence)


def _with_pattern(place: Floats, block: Block, whitener: Floats, laws: Laws) -> tuple[Laws, float]:
    """The laws with the likeliest strength of pattern from one place, and the logarithm of its prior odds."""
    tried, odds = [replace(laws, pattern_db=each) for each in PATTERNS_DB], np.log(PATTERN_ODDS)
    best = int(np.argmax(odds + [_regress(place, block, whitener, each)[0][0] for each in tried]))
    return tried[best], odds[best]


def _regress(
    places: Floats, block: Block, whitener: Floats, laws: Laws, path_loss: bool = True
) -> tuple[Floats, Floats, Floats]:
    """For each place: the log evidence; the posterior mean of the exponent, the four gains and the laws' coefficients;
    and the precision of the standard normal numbers behind those."""

    def white(rows: Floats) -> Floats:
        centred = rows - rows.mean(axis=-1, keepdims=True)
        return (centred.reshape(-1, len(block)) @ whitener.T).reshape(rows.shape)

    gain = white(path_gain(places, block.xyz, block.spread.sum(axis=1)) * path_loss)
    residual, parts = white(block.level) - EXPONENT * gain, [gain[:, None] * EXPONENT_STD]
    if turns := bool(block.heading.any()):
        parts.append(white(_heading_features(places, block.xyz, block.heading) * GAIN_STD_DB))
    if len(laws):
        moving = laws.pattern_db or laws.skyline
        own = white(laws.averaged(places if moving else places[:1], block.members))
        own = own.mean(axis=0, keepdims=True) if laws.skyline else own
        residual -= laws.mean @ own
        parts.append(np.broadcast_to(laws.root.T @ own, (len(places), laws.root.shape[1], len(block))))
    features = np.hstack(parts)
    precision = features @ features.transpose(0, 2, 1) + np.eye(features.shape[1])
    pull = features @ residual[..., None]
    solved = np.linalg.solve(precision, pull)
    misfit = (residual**2).sum(axis=1) - (pull * solved).sum(axis=(1, 2))
    evidence = -(np.linalg.slogdet(precision)[1] + (len(block) + SCALE_DOF) * np.log(SCALE_DOF + misfit)) / 2
    exponent, gains, others = np.split(solved[..., 0], [1, 1 + 4 * turns], axis=1)
    exponent = EXPONENT * path_loss + EXPONENT_STD * exponent
    if path_loss:
        evidence += log_ndtr(exponent[:, 0] * np.sqrt(precision[:, 0, 0]) / EXPONENT_STD)
    gains = GAIN_STD_DB * gains if turns else np.zeros((len(places), 4))
    weights = np.hstack([exponent.clip(0), gains, laws.mean + others @ laws.root.T])
    return evidence + np.log(whitener.diagonal()).sum(), weights, precision


def _heading_features(places: Floats, xyz: Floats, heading: Floats) -> Floats:
    """(m, 4, n). The bearing fades out overhead, where it means nothing."""
    east, north, up = places.T[:3, :, None] - xyz.T[:, None]
    slant_m = np.sqrt(east**2 + north**2 + up**2 + places[:, 4:5] ** 2)
    towards = (heading[:, 0] * east + heading[:, 1] * north) / slant_m
    across = (heading[:, 0] * north - heading[:, 1] * east) / slant_m
    return np.stack(np.broadcast_arrays(*heading.T, towards, across), axis=1)


def _log_density(points: Floats, centre: Floats, root: Floats) -> Floats:
    return -(((points - centre) @ np.linalg.inv(root).T) ** 2).sum(axis=1) / 2 - np.log(root.diagonal()).sum()


def _next_proposal(points: Floats, log_weights: Floats) -> tuple[Floats, Floats]:
    """A normal distribution over the best points, with the weights flattened until ten of them count."""
    while ((weights := softmax(log_weights)) ** 2).sum() > 0.1:
        log_weights = log_weights * 0.7
    centre = weights @ points
    return centre, np.linalg.cholesky((points - centre).T * weights @ (points - centre) + 1e-6 * np.eye(4))
