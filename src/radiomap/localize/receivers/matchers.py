"""Fingerprint similarity measures for `auto`.

Each gives the likeliest places and a cost for each; a place's weight is exp(-sharpness x cost).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from radiomap.core.arrays import Floats, Ints
from radiomap.localize.receivers.base import smallest
from radiomap.localize.receivers.index import Index

UNDER_WEAKEST_DB, SPAN_DB = 4.0, 30.0
"""Strength is counted from this far under the weakest levels, in units of the second."""
NEIGHBOURS, SMOOTHED_NEIGHBOURS = 40, 32
ALIKE = 0.9
"""Scans of one spot are merged if their cosine is above this: the floors of a building share their x and y."""
STORED_SHARE = 0.42
"""Under a half: a scan misses a source that is there more often than it hears one that is not."""
NOISE_DB, SURPRISE, OFFSET_SHARE, MISS_WEIGHT = 8.0, 0.03, 0.5, 0.5
"""The scale of a level's error; the chance of a source that was never heard there; how much of a common offset is
put down to the device; and how much a source that is missing counts beside one that is heard."""


@dataclass(frozen=True, eq=False)
class Candidates:
    """(k, d) places, the cheapest first, and their (k,) costs."""

    places: Floats
    cost: Floats


class Matcher(Protocol):
    def match(self, strength: Floats, rows: Ints) -> Candidates:
        """The best places for a query, given its shortlist."""


class Database:
    """Fingerprints as strengths: zero for not heard, and about 2 for a strong source."""

    def __init__(self, levels: Floats, places: Floats) -> None:
        self._floor = float(np.quantile(levels[np.isfinite(levels)], 0.001)) - UNDER_WEAKEST_DB
        self.places, self.strength = places, self.strength_of(levels)
        self._index = Index(_keys(self.strength))
        self.spot = np.unique(places, axis=0, return_inverse=True)[1].ravel()

    def strength_of(self, levels: Floats) -> Floats:
        above = np.maximum((levels.astype(np.float32) - self._floor) / SPAN_DB, 0.01)
        return np.where(np.isnan(above), np.float32(0), above)

    def shortlist(self, strength: Floats) -> Ints:
        return self._index.shortlist(_keys(strength))

    @cached_property
    def confusion_m(self) -> float:
        """How far a scan usually is from the most alike scans of other spots: the site's own unit of length."""
        apart_m = []
        for row in range(0, len(self.places), len(self.places) // 100 + 1):
            rows = self.shortlist(self.strength[row])
            rows = rows[self.spot[rows] != self.spot[row]]
            rows = rows[np.argsort(((self._index.rows[rows] - self._index.rows[row]) ** 2).sum(axis=1))]
            firsts = np.sort(np.unique(self.spot[rows], return_index=True)[1])[:3]
            apart_m += list(np.linalg.norm(self.places[rows[firsts]] - self.places[row], axis=1))
        return float(np.median(apart_m)) if apart_m else 1.0

    @cached_property
    def merged(self) -> "Merged":
        """Alike scans of each small patch, as one."""
        patch = np.unique(self.places // (self.confusion_m / 4), axis=0, return_inverse=True)[1].ravel()
        group, unit = np.arange(len(patch)), _unit(self._index.rows)
        for rows in np.split(np.argsort(patch, kind="stable"), np.cumsum(np.bincount(patch))[:-1]):
            while len(rows) > 1:
                likeness = unit[rows] @ unit[rows[(unit[rows] @ unit[rows].sum(axis=0)).argmax()]]
                taken = likeness >= min(ALIKE, likeness.max())
                group[rows[taken]], rows = rows[taken][0], rows[~taken]
        return Merged(self, np.unique(group, return_inverse=True)[1])


class Merged:
    """The mean of each group of scans, and its neighbours on the ground with how alike they are."""

    def __init__(self, database: Database, group: Ints) -> None:
        count = np.bincount(group)
        mean = csr_matrix((1 / count[group], (group, np.arange(len(group)))))
        self.group, self.places = group, mean @ database.places
        mean = mean.astype(np.float32)
        self.heard, self.strength = mean @ (database.strength > 0).astype(np.float32), mean @ database.strength
        ranks = np.arange(min(SMOOTHED_NEIGHBOURS, len(count))) + 1
        self.apart_m, self.neighbours = cKDTree(self.places).query(self.places, ranks)
        unit = _unit(mean @ database.strength**2)
        likeness = np.array([unit[near] @ own for own, near in zip(unit, self.neighbours, strict=True)])
        self.affinity = likeness**2 * count[self.neighbours] ** 0.3 + 1e-9


class Sorensen:
    """The Sorensen distance between strengths raised to a `power`, so that strong sources count for more.

    Each fingerprint is divided by its sum to the power `levelling`, which forgives a device that hears all louder.
    """

    def __init__(self, database: Database, power: float, levelling: float) -> None:
        self._database, self._power, self._levelling = database, power, levelling
        self._sums = (database.strength**power).sum(axis=1)
        self._repeats = np.bincount(database.spot)[database.spot]

    def match(self, strength: Floats, rows: Ints) -> Candidates:
        heard = np.flatnonzero(strength)
        query, sums = strength[heard] ** self._power, self._sums[rows]
        query /= query.sum() ** self._levelling
        stored = self._database.strength[rows][:, heard] ** self._power / sums[:, None] ** self._levelling
        whole = STORED_SHARE * sums ** (1 - self._levelling) + (1 - STORED_SHARE) * query.sum()
        distance = 1 - np.minimum(stored, query).sum(axis=1) / whole
        return _nearest(self._database.places[rows], distance, self._repeats[rows])


class Euclidean:
    """The plain distance, for features of which the low values say as much as the high ones."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def match(self, strength: Floats, rows: Ints) -> Candidates:
        distance = np.linalg.norm(self._database.strength[rows] - strength, axis=1)
        return _nearest(self._database.places[rows], distance / np.linalg.norm(strength - strength.mean() + 1e-3), 1)


class Likelihood:
    """How probable the query is at each place, by each source's chance of being heard there and its mean level.

    Both are smoothed over the ground, on `smoothing` times the site's unit of length, which averages fading out.
    """

    def __init__(self, database: Database, smoothing: float) -> None:
        merged = database.merged
        weight = merged.affinity * np.exp(-merged.apart_m / (smoothing * database.confusion_m))
        weight = (weight / weight.sum(axis=1, keepdims=True)).astype(np.float32)
        starts = np.arange(len(weight) + 1) * weight.shape[1]
        smooth = csr_matrix((weight.ravel(), merged.neighbours.ravel(), starts), shape=(len(weight),) * 2)
        self._group, self._places, self._heard = merged.group, merged.places, smooth @ merged.heard
        self._mean = (smooth @ merged.strength + 0.05 / 3) / (self._heard + 0.05)  # faint, where never heard
        self._silence = self._log_missing(self._heard, self._mean).sum(axis=1)

    def match(self, strength: Floats, rows: Ints) -> Candidates:
        heard, groups = np.flatnonzero(strength), np.unique(self._group[rows])
        share, mean, query = self._heard[groups][:, heard], self._mean[groups][:, heard], strength[heard]
        error = query - mean
        error -= OFFSET_SHARE * ((error * share).sum(axis=1) / (share.sum(axis=1) + 2))[:, None]
        fit = np.log(self._chance(share)) - 2.5 * np.log1p((error * (SPAN_DB / NOISE_DB / 2)) ** 2)  # Student's t
        total = self._silence[groups] + (np.maximum(query, mean) * fit - self._log_missing(share, mean)).sum(axis=1)
        cost = -total / np.sqrt(query.sum() + 1) / 3.5
        best = smallest(cost, NEIGHBOURS)
        return Candidates(self._places[groups[best]], cost[best])

    @staticmethod
    def _chance(share: Floats) -> Floats:
        return SURPRISE + (1 - 3.7 * SURPRISE) * share

    def _log_missing(self, share: Floats, mean: Floats) -> Floats:
        return MISS_WEIGHT * mean * np.log1p(-self._chance(share))


def _nearest(places: Floats, distance: Floats, repeats: Ints | int) -> Candidates:
    """Weights fall as a power of the distance; a spot that was scanned often does not win by numbers."""
    best = smallest(distance, NEIGHBOURS)
    return Candidates(places[best], (np.log(np.maximum(distance, 0) + 1e-3) + np.log(repeats) / 12)[best])


def _keys(strength: Floats) -> Floats:
    powered = strength * np.sqrt(strength)
    return powered / np.linalg.norm(powered, axis=-1, keepdims=True) ** 0.7


def _unit(rows: Floats) -> Floats:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
