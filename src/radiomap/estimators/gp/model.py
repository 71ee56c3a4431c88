"""The fitted Gaussian process: its kernel, its trend and its noise."""

from dataclasses import dataclass

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.estimators.gp.kernel import ABSENT, Kernel
from radiomap.estimators.gp.obstacles import ObstacleEmbedding
from radiomap.estimators.gp.trend import Trend

RAYS = 65_536
"""So many points' terms are worked out at a time."""


@dataclass(frozen=True, eq=False)
class Model:
    """The fitted kernel, trend and noise. Variances are in dB².

    Attributes:
        kernel: The covariance of the shadowing and of the errors.
        trend: Path loss, shadows, the antenna's pattern, and the gain by heading.
        embedding: The obstacles' extra coordinates. A trend with shadows has the loss in them as its one instead.
        white: The variance of the noise that is independent from reading to reading.
        heading: The variance of the gain by heading.
        drift_share: The part of a cell's error that it shares with its neighbours along the track.
        caution: The factor on the map's variance for having learnt all this from the same readings.
        varied: Whether the variance of the shadowing may differ across the area.
        has_heights: Whether the readings had any. If not, all places are at one height.
        roofed: Whether the roofs were tried for their shadows. If the trend has none, the readings spoke against them.
    """

    kernel: Kernel
    trend: Trend
    embedding: ObstacleEmbedding
    white: float
    heading: float
    drift_share: float
    caution: float
    varied: bool
    has_heights: bool = False
    roofed: bool = False

    @property
    def noise(self) -> float:
        """The variance of one reading about the map."""
        return self.white + self.kernel.nugget + self.kernel.drift + self.heading

    @property
    def rises(self) -> tuple[float, ...]:
        """How many metres sideways a metre of height counts for in each scale that counts it differently."""
        return (self.kernel.rough_rise, self.kernel.smooth_rise) if self.has_heights else (0.0,)

    @property
    def coordinates(self) -> int:
        """How many extra coordinates a place has."""
        return 1 if self.trend.shadows else len(self.embedding)

    def terms(self, xyz: Floats) -> Floats:
        """(m, n) the extra coordinates, the depth of shadow, and the trend's draws and doubts at (n, 3) points."""
        if len(xyz) > RAYS:
            return np.hstack([self.terms(xyz[start : start + RAYS]) for start in range(0, len(xyz), RAYS)])
        trend = self.trend(xyz)
        extra = trend[:1] if self.trend.shadows else self.embedding(xyz[:, :2]).T
        return np.vstack([self.kernel.detour * extra, trend[1:]], dtype=np.float32)

    def weights(self, step_s: Floats) -> Floats:
        """The precision of readings so far apart in time."""
        return 1 / (self.white + ABSENT + drift_as_white(self.kernel, step_s))


def drift_as_white(kernel: Kernel, step_s: Floats) -> Floats:
    """The variance of the white noise that blurs a long average as much as the drift does."""
    return kernel.drift / np.tanh(step_s / (2 * kernel.drift_s))
