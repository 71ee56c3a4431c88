"""A transmitter's estimated position, and the posterior distribution behind it."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from radiomap.core.arrays import Floats

CONFIDENCE = 0.9


@dataclass(frozen=True, eq=False)
class Fix:
    """A transmitter's estimated position, its 90% credible region, and the path-loss law fitted around it.

    Attributes:
        position: (2,) metres east and north, in the frame of the readings.
        radius_90: The radius in metres about `position` that holds the transmitter with 90% probability.
        region_90: The smallest area that does, as a shapely polygon or several: two lobes beside a straight leg.
        power_dbm: The level at 1 m by the fitted law, on the scale of the readings.
        exponent: The path-loss exponent: the level falls by ten times this, in dB, for each decade of distance.
        note: One sentence on why the readings do not pin the place down; empty if they do.
    """

    position: Floats
    radius_90: float
    region_90: BaseGeometry
    power_dbm: float
    exponent: float
    note: str = ""


@dataclass(frozen=True, eq=False)
class Belief:
    """A probability distribution over the plane: (n, 2) centres of squares, their sides, and their probabilities.

    `slack_m` is a further error, which the squares do not show; it widens the radius and the region.
    """

    xy: Floats
    side_m: Floats
    mass: Floats
    slack_m: float = 0.0

    def median(self) -> Floats:
        """The place with the least expected distance to the truth, by Weiszfeld's iteration."""
        place = self.mass @ self.xy
        for _ in range(30):
            pull = self.mass / np.hypot(np.linalg.norm(self.xy - place, axis=1), self.side_m / 2)
            place = pull @ self.xy / pull.sum()
        return place

    def mode(self) -> Floats:
        """The most probable place."""
        return self.xy[(self.mass / self.side_m**2).argmax()]

    def draws(self, count: int) -> Floats:
        """(count, 2) places at even steps of probability."""
        return self.xy[np.searchsorted(np.cumsum(self.mass), (np.arange(count) + 0.5) / count)]

    def radius(self, centre: Floats) -> float:
        """The radius about the centre that holds `CONFIDENCE`."""
        reach = np.hypot(np.linalg.norm(self.xy - centre, axis=1), self.side_m / 2)
        return float(np.hypot(reach[self._until_confident(np.argsort(reach))[-1]], self.slack_m))

    def region(self) -> BaseGeometry:
        """The densest squares that together hold `CONFIDENCE`, with the steps between them rounded off."""
        best = self._until_confident(np.argsort(-self.mass / self.side_m**2))
        half, step = self.side_m[best, None] * 0.501, float(np.median(self.side_m[best]))
        squares = shapely.union_all(shapely.box(*(self.xy[best] - half).T, *(self.xy[best] + half).T))
        half_width_m = 2 * squares.area / squares.length
        margin_m = np.hypot(half_width_m, self.slack_m) - half_width_m
        return squares.buffer(step + margin_m, quad_segs=4).buffer(-0.9 * step, quad_segs=4).simplify(step / 4)

    def _until_confident(self, order: np.ndarray) -> np.ndarray:
        return order[: np.searchsorted(np.cumsum(self.mass[order]), CONFIDENCE) + 1]
