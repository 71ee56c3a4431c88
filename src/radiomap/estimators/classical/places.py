"""Block averages of readings: one finite level at each of a bounded number of distinct positions."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.core.groups import squares
from radiomap.core.readings import Readings

SAME_PLACE_M = 1e-4
TOUCHING_M = 1e-9
"""Added to a distance that is divided by."""
SILENCE_MARGIN_DB = 3.0
"""How far below the weakest readings a reading of "not heard" is put."""
SILENCE_REACH = 0.03
"""Silence within this share of the log's extent from something heard is a failed decode, not a dead zone."""


@dataclass(frozen=True, eq=False)
class Places:
    """Distinct positions, each with the mean of its readings.

    Attributes:
        xy: (n, 2) metres.
        level: (n,) the mean of each place's readings, in dB(m).
        count: (n,) how many readings each place stands for.
        scatter_db: The root mean square of the readings about their place's level.
        height_m: The readings' median height; 0 if they have none.
    """

    xy: Floats
    level: Floats
    count: Floats
    scatter_db: float = 0.0
    height_m: float = 0.0

    def __len__(self) -> int:
        return len(self.level)

    def __getitem__(self, rows: Bools | Ints) -> "Places":
        return replace(self, xy=self.xy[rows], level=self.level[rows], count=self.count[rows])

    @cached_property
    def tree(self) -> cKDTree:
        """For finding neighbours."""
        return cKDTree(self.xy)

    @cached_property
    def extent_m(self) -> float:
        """The longer side of the box around the places; 1 for a single place."""
        return float(np.ptp(self.xy, axis=0).max()) or 1.0

    @cached_property
    def gap_m(self) -> float:
        """How far a typical point of that box is from the nearest place."""
        probes = np.random.default_rng(0).uniform(self.xy.min(axis=0), self.xy.max(axis=0), (256, 2))
        return max(float(np.median(self.tree.query(probes)[0])), self.extent_m / len(self) / 4)

    def nearest(self, xy: Floats, count: int) -> tuple[Floats, Ints]:
        """(distances, indices) of the places nearest to each point, nearest first; at most `count` columns."""
        distance, index = self.tree.query(xy, min(count, len(self)))
        return distance.reshape(len(xy), -1), index.reshape(len(xy), -1)

    def sample(self, count: int) -> "Places":
        """At most `count` of the places, the same ones each time."""
        return self if len(self) <= count else self[np.random.default_rng(0).permutation(len(self))[:count]]


def silence_dbm(readings: Readings) -> float:
    """The level that stands for "not heard"."""
    return float(np.quantile(readings.rss_dbm[readings.heard], 0.01)) - SILENCE_MARGIN_DB


def informative(readings: Readings, reach_m: float | None = None) -> Bools:
    """Whether each reading was heard, or is silence farther than `reach_m` from anything that was."""
    keep, xy = readings.heard, readings.xyz[:, :2]
    if keep.all():
        return keep
    reach_m = reach_m or SILENCE_REACH * float(np.ptp(xy, axis=0).max()) + SAME_PLACE_M
    heard = xy[keep][np.unique(squares(xy[keep], reach_m / 8), return_index=True)[1]]
    keep[~keep] = np.isinf(cKDTree(heard).query(xy[~keep], distance_upper_bound=reach_m)[0])
    return keep


def gather(readings: Readings, limit: int) -> Places:
    """The places of readings of which one at least was heard. Past `limit` places, near ones are averaged."""
    kept = readings[informative(readings)]
    level = np.where(kept.heard, kept.rss_dbm, silence_dbm(kept))
    heights = kept.xyz[np.isfinite(kept.xyz[:, 2]), 2]
    each = Places(kept.xyz[:, :2], level, np.ones(len(level)), 0.0, float(np.median(heights)) if len(heights) else 0.0)
    return merged(each, SAME_PLACE_M, limit)


def merged(places: Places, side_m: float, limit: int) -> Places:
    """The places averaged in squares of `side_m`, or in larger ones if more than `limit` would be left."""
    square = squares(places.xy, side_m)
    while square.max() >= limit:
        side_m = max(side_m * max(np.sqrt(square.max() / limit), 1.1), places.extent_m / limit)
        square = squares(places.xy, side_m)
    count, corner = np.bincount(square, places.count).astype(float), places.xy.min(axis=0)
    x, y, level = (np.bincount(square, places.count * each) / count for each in (*(places.xy - corner).T, places.level))
    scatter = places.scatter_db**2 + np.average((places.level - level[square]) ** 2, weights=places.count)
    return Places(np.column_stack([x, y]) + corner, level, count, float(np.sqrt(scatter)), places.height_m)
