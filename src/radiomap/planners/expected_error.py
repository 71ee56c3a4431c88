"""The tour planner's cost function: the final map's expected error, given the flight still to come."""

import math

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.planners.roadmap import Network

GOLDEN = (math.sqrt(5) - 1) / 2
FAR = 1.5
"""Beyond this many lane spacings, the coarse search counts all distances alike."""


class ExpectedError:
    """A patch's squared error is its weight times a variogram of the distance to its nearest reading, past or planned.

    Args:
        roadmap: The patches.
        weight: (m,) what an error in each patch costs.
        past_m: (m,) the distance from each to the nearest reading so far.
        budget_m: The flight left.
        correlation_m: Of the field; the variogram levels off over this distance, or over a lane spacing if more.

    Attributes:
        lane_m: How far apart the tour's passes will be, were it a sweep of what is wanted and not yet covered.
    """

    def __init__(self, roadmap: Network, weight: Floats, past_m: Floats, budget_m: float, correlation_m: float) -> None:
        self._roadmap, self._weight, self._past_m = roadmap, weight / weight.sum(), past_m
        self.lane_m = max(_lane_m(roadmap.patch_m2, weight, past_m, budget_m), roadmap.spacing_m)
        self._range_m = max(correlation_m, self.lane_m)
        self._blur_m = roadmap.spacing_m / 4

    def error(self, places: Floats) -> float:
        """The expected error, from 0 to 1, after readings at the (k, 2) places."""
        return float(self._weight @ self._variogram(np.minimum(self._roadmap.nearest(places)[0], self._past_m)))

    def pull(self, places: Floats) -> tuple[Floats, Floats]:
        """For each place, the (k, 2) downhill slope of the error, and the (k,) stiffness of its ties to its patches."""
        metres, which = self._roadmap.nearest(places)
        blurred_m = np.hypot(metres, self._blur_m)
        tie = self._weight * (metres < self._past_m) * np.exp(-blurred_m / self._range_m) / (self._range_m * blurred_m)
        stiffness = np.bincount(which, tie, len(places)).astype(float)
        offsets = self._roadmap.patch_xy - places[which]
        return np.column_stack([np.bincount(which, tie * axis, len(places)) for axis in offsets.T]), stiffness

    def masks(self, bits: int) -> list[int]:
        """For each node, the equal shares of the error that a reading there removes, as the bits of an integer.

        A share is a patch and a radius, and goes once any reading is within that radius. So what several readings
        remove together is the count of bits in the union of their masks, which Python finds in under a microsecond.
        """
        level = self._variogram(np.minimum(self._past_m, FAR * self.lane_m))
        mass = np.cumsum(self._weight * level)
        share = np.arange(bits) + 0.5
        patch = np.searchsorted(mass, share * (mass[-1] / bits))
        blurred_m = -self._range_m * np.log1p(-level[patch] * (share * GOLDEN % 1))
        radius_m = np.sqrt(np.maximum(blurred_m**2 - self._blur_m**2, 0)).astype(np.float32)
        within = self._roadmap.to_patch_m.take(patch, axis=1) < radius_m
        return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(within, axis=1)]

    def _variogram(self, metres: Floats) -> Floats:
        return -np.expm1(-np.hypot(metres, self._blur_m) / self._range_m)


def _lane_m(area_m2: Floats, weight: Floats, past_m: Floats, budget_m: float) -> float:
    """The spacing at which the budget sweeps all that is more than half a spacing from any reading.

    The best density of flight goes as the root of the weight, so light patches count for less area.
    """
    density = np.sqrt(weight / area_m2)
    density *= (area_m2 @ density) / (area_m2 @ density**2)
    order = np.argsort(-past_m)
    lanes_m = np.cumsum((area_m2 * density)[order]) / budget_m
    return float(min(np.minimum(lanes_m, 2 * past_m[order]).max(), math.sqrt(area_m2.sum())))
