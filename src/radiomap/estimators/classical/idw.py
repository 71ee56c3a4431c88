"""Inverse distance weighting, classic and modified.

Denkovski and others, "Reliability of a Radio Environment Map", sections III-A and III-B, after Shepard (1968).
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from scipy.spatial.distance import cdist

from radiomap.core.arrays import Floats, Ints
from radiomap.core.errors import InputError
from radiomap.core.grid import Grid
from radiomap.estimators.classical.interpolator import Choices, Interpolator, Surface
from radiomap.estimators.classical.options import Number, Whole
from radiomap.estimators.classical.places import TOUCHING_M, Places

POWERS = [1, 1.5, 2, 3, 4, 6]
POWER = Number(0.1, 12)
SLOPE_SHARE = 0.1
"""The most that a slope may add to a level, as a share of the range of all levels."""


def idw(places: Places, power: float) -> Surface:
    """Equation (1): the mean of all levels, each weighted by its distance to the minus `power`."""

    def surface(xy: Floats) -> Floats:
        weights = cdist(xy, places.xy, "sqeuclidean") + TOUCHING_M**2
        weights **= -power / 2
        return weights @ places.level / weights.sum(axis=1)

    return surface


def modified_idw(
    places: Places, power: float, most: int = 10, fewest: int | None = None, radius_m: float | None = None
) -> Surface:
    """Equations (2) to (4). By default `fewest` and the places within `radius_m` are 0.4 and 0.7 times `most`."""
    least = fewest or max(round(0.4 * most), 1)
    most = max(most, least)
    area_m2 = np.ptp(places.xy, axis=0).clip(places.gap_m).prod()
    radius_m = radius_m or float(np.sqrt((least + most) / 2 * area_m2 / len(places) / np.pi))

    def weigh(xy: Floats, skip: int = 0) -> tuple[Floats, Ints, Floats, Floats]:
        """Each neighbour's weight, index, distance, and the way from it to the point."""
        distance, index = places.nearest(xy, most + 1 + skip)
        distance, index = distance[:, skip:] + TOUCHING_M, index[:, skip:]
        way = xy[:, None] - places.xy[index]
        reach = np.clip(radius_m, reach_m(distance, least), reach_m(distance, most))
        near = np.where(distance < reach / 3, 1 / distance, 6.75 / reach * (1 - distance / reach).clip(0) ** 2)
        near /= near.sum(axis=1, keepdims=True)
        direction = way / distance[..., None]
        alone = 1 - np.einsum("nkd,nd->nk", direction, np.einsum("nk,nkd->nd", near, direction))
        weights = near**power * (1 + alone)
        return weights / weights.sum(axis=1, keepdims=True), index, distance, way

    weights, index, distance, way = weigh(places.xy, skip=1)
    slope = np.einsum("nk,nkd->nd", weights * (places.level[:, None] - places.level[index]) / distance**2, way)
    fade_m = SLOPE_SHARE * np.ptp(places.level) / max(np.hypot(*slope.T).max(), 1e-12)

    def surface(xy: Floats) -> Floats:
        weights, index, distance, way = weigh(xy)
        rise = np.einsum("nkd,nkd->nk", slope[index], way) * fade_m / (fade_m + distance)
        return (weights * (places.level[index] + rise)).sum(axis=1)

    return surface


def reach_m(distance: Floats, count: int) -> Floats:
    """(..., 1) radii that take in the first `count` of each row of rising distances, and end at the next."""
    beyond = distance[..., count : count + 1] if count < distance.shape[-1] else 2 * distance[..., -1:]
    return beyond * (1 + 1e-6)


class Idw(Interpolator):
    """Classic IDW over all places; `power` is the exponent of the distance."""

    max_places = width = 4000
    OPTIONS: ClassVar = {"power": POWER}

    def _choices(self, places: Places) -> Choices:
        return {"power": POWERS}

    def _surface(self, places: Places, settings: Mapping[str, Any]) -> Surface:
        return idw(places, **settings)


class ModifiedIdw(Interpolator):
    """IDW that heeds direction and slope, over the places within `radius_m`, but from `fewest` to `most` of them."""

    OPTIONS: ClassVar = {"power": POWER, "fewest": Whole(1, 200), "most": Whole(1, 200), "radius_m": Number(0.001)}

    def __init__(self, grid: Grid, **options: Any) -> None:
        super().__init__(grid, **options)
        if (fewest := self._given.get("fewest", 0)) > (most := self._given.get("most", fewest)):
            raise InputError(f"The option fewest, {fewest}, is above the option most, {most}.")

    def _choices(self, places: Places) -> Choices:
        return {"most": [5, 10, 20, 40, 80], "power": [1, 2, 3]}

    def _surface(self, places: Places, settings: Mapping[str, Any]) -> Surface:
        return modified_idw(places, **settings)
