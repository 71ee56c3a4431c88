"""Height layers: the heights at which a log travels level, as distinct from climbs and time on the ground."""

from collections.abc import Sequence

import numpy as np

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.core.errors import InputError

HALF_LAYER_M = 3.0
"""How far a reading's height may be from its layer's."""
HIGHEST_FLOOR_M = 150.0
"""Heights that never come below this are taken for altitudes above the sea."""
MIN_SHARE = 0.08
"""The least share of all level travel that makes a layer."""


def checked_height(height_m: float) -> float:
    """A caller's height."""
    if not np.isfinite(height_m):
        raise InputError(f"The height must be a finite number of metres, not {height_m}.")
    return float(height_m)


def first_visits(xyz: Floats) -> Ints:
    """The rows that enter a new cell, a metre high and a hundredth of the site wide: ground covered, not time spent."""
    side_m = max(float(np.ptp(xyz[:, :2], axis=0).max()) / 100, 1e-3)
    cells = np.floor((xyz - xyz.min(axis=0)) / (side_m, side_m, 1)).astype(np.int64)
    return np.sort(np.unique(cells @ [1, 2**7, 2**14], return_index=True)[1])


def at_layer(z: Floats, height_m: float | None) -> Bools:
    """Whether each height belongs to the layer. An unknown height belongs to every layer, and all to that of None."""
    return ~(abs(z - (np.nan if height_m is None else height_m)) > HALF_LAYER_M)


def nearest_layer(heights_m: Sequence[float | None], height_m: float | None, within_m: float = np.inf) -> int | None:
    """The index of the layer nearest to the height; None if there is none within this distance.

    A height of None takes the first layer, and a layer of None, which ignores heights, serves every height.
    """
    gaps_m = [0.0 if height_m is None or each is None else abs(each - height_m) for each in heights_m]
    return int(np.argmin(gaps_m)) if min(gaps_m, default=np.nan) <= within_m else None


def find_layers(xyz: Floats) -> list[float]:
    """The heights at which the log travels level, the most travelled first.

    Ground covered counts, not time, so waiting on the pad makes no layer. Where heights wander instead of
    gathering in layers, as on a drive over hills, there are none.
    """
    xyz = xyz[:: len(xyz) // 20_000 + 1]
    xyz = xyz[np.isfinite(xyz[:, 2])]
    if not len(xyz):
        return []
    z = xyz[:, 2]
    if np.ptp(z) <= HALF_LAYER_M:
        return [round(float(np.median(z)), 1)]
    first = first_visits(xyz)
    left, total = np.sort(z[first]), len(first)
    layers: list[float] = []
    placed = 0
    while len(left):
        near = np.searchsorted(left, left + HALF_LAYER_M / 2, "right") - np.searchsorted(left, left - HALF_LAYER_M / 2)
        height = float(np.median(left[abs(left - left[near.argmax()]) <= HALF_LAYER_M / 2]))
        gap = abs(left - height)
        members, beside = (gap <= HALF_LAYER_M).sum(), ((gap > HALF_LAYER_M) & (gap <= 2 * HALF_LAYER_M)).sum()
        if near.max() < MIN_SHARE * total or beside > members / 4:
            break
        layers.append(round(height, 1))
        placed += int(members)
        left = left[gap > 2 * HALF_LAYER_M]
    return layers if placed >= total / 2 else []
