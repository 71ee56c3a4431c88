"""The covariance function: two scales of shadowing, a third in shadows, an offset by height, a nugget, and drift."""

from dataclasses import dataclass

import numpy as np

from radiomap.core.arrays import Floats

SELF_DISTANCE = 0.75
"""The mean distance between two members of a group, as a share of the root of their mean squared distance."""
LAYER_M = 12.0
"""The range in height of what a whole height shares."""
ABSENT = 1e-9
"""The variance of a part that the model does not have."""


@dataclass(frozen=True)
class Kernel:
    """The covariance function's hyperparameters. Variances are in dB², ranges in metres.

    Attributes:
        rough: The variance of the shadowing with an exponential covariance (Gudmundson's).
        rough_m: Its range.
        smooth: The variance of the shadowing with a Matérn 3/2 covariance.
        smooth_m: Its range.
        nugget: The variance of the error that the readings of one visit to a cell share.
        drift: The variance of the error that is correlated in time.
        drift_s: Its correlation time.
        detour: How much farther apart two places count for each unit by which their extra coordinates differ.
        rough_rise: How many metres sideways a metre of height counts for in the rough scale.
        smooth_rise: The same in the smooth scale, and in shadows.
        shade: The variance that a usual shadow adds, with an exponential covariance.
        shade_m: Its range.
        offset: The variance that a whole height shares, such as its flight's offset.
    """

    rough: float
    rough_m: float
    smooth: float
    smooth_m: float
    nugget: float
    drift: float
    drift_s: float
    detour: float
    rough_rise: float = 1.0
    smooth_rise: float = 1.0
    shade: float = ABSENT
    shade_m: float = 1.0
    offset: float = ABSENT

    @property
    def sill(self) -> float:
        """The variance of the shadowing in the open."""
        return self.rough + self.smooth

    @property
    def rise(self) -> float:
        """How many metres sideways a metre of height counts for, over the scales by how fast each changes."""
        slopes = np.array([self.rough / self.rough_m, self.smooth / self.smooth_m / 2, self.shade / self.shade_m])
        return float(slopes @ [self.rough_rise, self.smooth_rise, self.smooth_rise] / slopes.sum())

    def covariance(self, rough_m: Floats, smooth_m: Floats | None = None, shade: Floats | None = None) -> Floats:
        """The covariance of the shadowing, in the precision of the distances.

        Args:
            rough_m: The distances as the rough scale counts them.
            smooth_m: As the others do; the same at one height.
            shade: The product of the two places' depths of shadow, if the model has any. The smooth scale then holds
                only in shadows.
        """
        smooth_m = rough_m if smooth_m is None else smooth_m
        scaled = smooth_m * (-1 / self.smooth_m)
        total = np.exp(scaled)
        scaled *= -self.smooth
        scaled += self.smooth
        total *= scaled
        if shade is not None:
            np.exp(np.multiply(smooth_m, -1 / self.shade_m, out=scaled), out=scaled)
            scaled *= self.shade
            total += scaled
            total *= shade
        np.exp(np.multiply(rough_m, -1 / self.rough_m, out=scaled), out=scaled)
        scaled *= self.rough
        total += scaled
        return total

    def variance(self, shade: Floats | None = None) -> Floats | float:
        """That of the shadowing, with these squared depths of shadow if the model has any."""
        return self.sill if shade is None else self.rough + (self.smooth + self.shade) * shade

    def semivariance(self, distance_m: float, shade: Floats | None = None) -> float:
        """Half the variance of the difference between two places so far apart, with this squared depth of shadow."""
        return float(-np.diff(self.covariance(np.array([0, distance_m], float), shade=shade))[0])

    def half_distance_m(self, shade: Floats | None = None) -> float:
        """The distance at which the correlation falls to a half, with this squared depth of shadow."""
        ranges = [self.rough_m, self.smooth_m, *[self.shade_m] * (shade is not None)]
        distances = np.geomspace(2 * max(ranges), min(ranges) / 2, 64)
        return float(np.interp(self.variance(shade) / 2, self.covariance(distances, shade=shade), distances))


def same_layer(squared_m2: Floats) -> Floats:
    """The correlation of the offsets of two heights, from the square of the gap between them."""
    return np.exp(np.sqrt(squared_m2) * (-1 / LAYER_M))


def squared_gaps(points: Floats, spread: Floats) -> Floats:
    """The mean squared distance between the members of each pair of groups, from their centres and variances.

    A covariance function of these stays positive definite, and is close to the covariance of the groups' means.
    """
    centred = points - points[..., :1, :]
    reach = ((centred**2).sum(axis=-1) + spread)[..., None]
    ones = np.ones_like(reach)
    squared = np.concatenate([centred, reach, ones], -1) @ np.concatenate([-2 * centred, ones, reach], -1).swapaxes(
        -1, -2
    )
    np.einsum("...ii->...i", squared)[:] = 2 * SELF_DISTANCE**2 * spread
    return np.abs(squared, out=squared)
