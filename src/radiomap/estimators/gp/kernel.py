"""The covariance function: two scales of shadowing, a nugget, and drift in time."""

from dataclasses import dataclass

import numpy as np

from radiomap.core.arrays import Floats

SELF_DISTANCE = 0.75
"""The mean distance between two members of a group, as a share of the root of their mean squared distance."""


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
        detour: How much farther apart two places count for each metre of detour around the obstacles.
    """

    rough: float
    rough_m: float
    smooth: float
    smooth_m: float
    nugget: float
    drift: float
    drift_s: float
    detour: float

    @property
    def sill(self) -> float:
        """The variance of the shadowing."""
        return self.rough + self.smooth

    def covariance(self, distance_m: Floats) -> Floats:
        """The covariance of the shadowing, in the precision of the distances."""
        scaled = distance_m * (-1 / self.smooth_m)
        total = np.exp(scaled)
        scaled *= -self.smooth
        scaled += self.smooth
        total *= scaled
        np.exp(np.multiply(distance_m, -1 / self.rough_m, out=scaled), out=scaled)
        scaled *= self.rough
        total += scaled
        return total

    def semivariance(self, distance_m: float) -> float:
        """Half the variance of the difference between two places so far apart."""
        return float(self.sill - self.covariance(np.array([distance_m]))[0])

    def half_distance_m(self) -> float:
        """The distance at which the correlation falls to a half."""
        distances = np.geomspace(2 * max(self.rough_m, self.smooth_m), min(self.rough_m, self.smooth_m) / 2, 64)
        return float(np.interp(self.sill / 2, self.covariance(distances), distances))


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
