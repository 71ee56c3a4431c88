"""The terms of the trend beyond distance, each linear in its coefficients: height, antenna pattern and shadows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from radiomap.core.arrays import Floats
from radiomap.propagation.antenna import AZIMUTH, SHAPES, pattern_shapes
from radiomap.propagation.sight import SHADOW_DB, Obstruction, Skyline

HEIGHT_STD_DB = np.array([0.07, 9.0])
"""The prior spread of the change for a metre of height, and for going down among trees and buildings."""
CLUTTER_M = 15.0
"""The height at which half of the latter has happened."""
BUILDINGS_DOUBT, GROUND_DOUBT = 0.2, 0.35
"""The shares by which all shadows of a site may be deeper than usual."""
OWN_STD_DB = np.array([1.5, 1.5, 1.5, 1.5, 0.0])
"""How far each `Obstruction` may be off besides."""
EDGE_DB, USUAL_DB = 4.0, 11.0
"""A place with a loss of the first is as uncertain as in a usual shadow; past the second, it is more so."""
STREET = 0.3
"""The depth of shadow that a street has even in sight, for its echoes and for buildings that are not on the map."""


@dataclass(frozen=True, eq=False)
class Laws:
    """Which terms the trend has, and the normal prior of their coefficients.

    Attributes:
        height: The share of `HEIGHT_STD_DB` that is allowed; 0 for readings with no heights.
        pattern_db: The prior spread of each shape in the antenna's pattern; 0 for an even one.
        skyline: What casts shadows, if anything.
    """

    height: float = 0.0
    pattern_db: float = 0.0
    skyline: Skyline | None = None

    def __len__(self) -> int:
        return len(self.mean)

    @cached_property
    def mean(self) -> Floats:
        """(k,) the coefficients' prior mean."""
        shadows = SHADOW_DB if self.skyline else np.empty(0)
        return np.concatenate([np.zeros(2 * bool(self.height) + SHAPES * bool(self.pattern_db)), shadows])

    @cached_property
    def root(self) -> Floats:
        """(k, j) times standard normal numbers gives the coefficients' departure from `mean`."""
        blocks = [np.diag(self.height * HEIGHT_STD_DB)] * bool(self.height)
        blocks += [self.pattern_db * np.eye(SHAPES)] * bool(self.pattern_db)
        if self.skyline:
            ground = np.arange(len(Obstruction)) == Obstruction.GROUND
            common = SHADOW_DB * [BUILDINGS_DOUBT * ~ground, GROUND_DOUBT * ground]
            blocks.append(np.column_stack([*common, np.diag(OWN_STD_DB)[:, ~ground]]))
        return block_diag(*blocks) if blocks else np.empty((0, 0))

    @cached_property
    def reaching(self) -> list[int]:
        """The coefficients whose doubt must be carried to heights that were not flown: all but those of azimuth."""
        first = 2 * bool(self.height)
        return [each for each in range(len(self)) if not (self.pattern_db and first <= each < first + AZIMUTH)]

    def features(self, places: Floats, xyz: Floats) -> Floats:
        """(m, k, n) at (n, 3) points, for each row of `Trend.places`."""
        parts = [np.empty((len(places), 0, len(xyz)), np.float32)]
        if self.height:
            heights = height_shapes(xyz[:, 2])
            parts.append(np.broadcast_to(heights, (len(places), *heights.shape)))
        if self.pattern_db:
            starts, ends = (self.skyline.lifted(each) if self.skyline else each for each in (places[:, :3], xyz))
            parts.append(pattern_shapes((ends - starts[:, None]).astype(np.float32)))
        if self.skyline:
            parts.append(self.skyline.obstruction(places[:, :3], xyz, places[:, 5], places[:, 6:]))
        return np.concatenate(parts, axis=1)

    def averaged(self, places: Floats, members: Floats) -> Floats:
        """(m, k, n) the mean features of each of n groups of (n, j, 3) points."""
        return self.features(places, members.reshape(-1, 3)).reshape(len(places), len(self), *members.shape[:2]).mean(3)


def height_shapes(z: Floats) -> Floats:
    """(2, n) the height itself, and how far down among trees and buildings it lies."""
    return np.array([z, 1 / (1 + (z.clip(0) / CLUTTER_M) ** 4)], np.float32)


def usual_loss_db(features: Floats) -> Floats:
    """(..., n) what shadows usually take, from (..., k, n) features that have them."""
    return -SHADOW_DB.astype(np.float32) @ features[..., -len(Obstruction) :, :]


def depth_of_shadow(loss_db: Floats, in_street: Floats) -> Floats:
    """The standard deviation that shadows add, over that in a usual one. Fitted to ray-traced sites in Munich."""
    shadow = np.sqrt((loss_db / EDGE_DB).clip(0, 1)) * (loss_db / USUAL_DB).clip(1, 2)
    return np.maximum(shadow, STREET * in_street)
