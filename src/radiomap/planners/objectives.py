"""Survey objectives: a weight on the error in each place, from the field's roughness and the survey's purpose."""

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.spatial import cKDTree
from scipy.special import ndtr

from radiomap.core.arrays import Bools, Floats
from radiomap.core.errors import InputError
from radiomap.core.field import Field
from radiomap.planners.base import option
from radiomap.planners.roadmap import Roadmap

OBJECTIVES = ("map", "edge", "transmitter")
SHADOW_M = 30.0
"""How far from buildings their shadows make the field rough."""
SHADOW_POWER, WALL_POWER, ESTIMATED_POWER, MEASURED_POWER = 0.5, 0.22, 0.6, 0.7
"""The squared error goes as these powers of four signs of roughness, as fitted to surveys of sites in Munich."""
EDGE_FLOOR, PEAK_FLOOR = 0.02, 0.0005
"""What a place far from the edge, or from the peak, still counts for: the map may be wrong about it."""
PEAK_DB = 3.0
"""Shadowing can make a place this much stronger than one that is nearer to the transmitter."""
MOST_READINGS = 3000


class Objective:
    """Weighs a roadmap's patches.

    Args:
        name: "map" for the squared error of the whole map; "edge" for the area on the wrong side of
            `threshold_dbm`; "transmitter" for the place where the signal is strongest.
        threshold_dbm: The level at which coverage ends.
    """

    def __init__(self, name: str, threshold_dbm: float | None) -> None:
        if name not in OBJECTIVES:
            raise InputError(f"There is no objective named {name!r}; choose from {', '.join(OBJECTIVES)}.")
        if (name == "edge") != (threshold_dbm is not None):
            raise InputError("The objective 'edge' needs threshold_dbm, and no other objective takes one.")
        self.name = name
        self._threshold_dbm = 0.0 if threshold_dbm is None else option("threshold_dbm", threshold_dbm, -1000, 1000)

    def weights(self, field: Field, region: Bools, roadmap: Roadmap, past_m: Floats, lane_m: float) -> Floats:
        """(m,) positive weights, given each patch's distance to the nearest reading, and the spacing of the passes."""
        std = np.sqrt(roadmap.by_patch(np.where(region, field.std, 0.0) ** 2))
        expected = _among_buildings(field, roadmap)
        learnt = _as_estimated(field, roadmap, std, past_m, expected) + _as_measured(field, roadmap)
        # Between passes far apart even the trend is unknown, so open ground then errs nearly as much as shadow.
        rough = np.exp(min(1.2 * SHADOW_M / lane_m, 1.0) * expected + learnt)
        weight = roadmap.patch_m2 * _on_the_rim(field, region, roadmap, lane_m)
        if self.name == "map":
            return weight * rough
        mean = roadmap.by_patch(field.mean)
        if self.name == "edge":
            spread = np.hypot(std, 0.5)
            chance = np.exp(-0.5 * ((mean - self._threshold_dbm) / spread) ** 2) / spread
            return weight * np.sqrt(rough) * (chance + EDGE_FLOOR * chance.max() + 1e-12)
        chance = ndtr((mean - mean.max()) / np.hypot(std, PEAK_DB))
        return weight * (chance + PEAK_FLOOR)


def _among_buildings(field: Field, roadmap: Roadmap) -> Floats:
    """The log of the roughness known before any reading: in line of sight a field is its trend; in shadow it is not."""
    grid = field.grid
    reach = min(SHADOW_M / grid.resolution, max(grid.shape) / 8)
    wide, close = (
        roadmap.by_patch(_blurred(grid.blocked, cells)) if grid.blocked.any() else np.zeros(len(roadmap.patch_xy))
        for cells in (reach, reach / 6)
    )
    return SHADOW_POWER * np.log(wide + 0.005) + WALL_POWER * np.log(close + 0.03)


def _as_estimated(field: Field, roadmap: Roadmap, std: Floats, past_m: Floats, expected: Floats) -> Floats:
    """The log of how much less sure the estimator is than the distance to the readings and the buildings explain."""
    explained = np.ones(len(std))
    if len(field.visited):
        range_m = field.correlation_m or 6 * roadmap.spacing_m
        explained = -np.expm1(-np.hypot(past_m, field.grid.resolution) / range_m)
    excess = np.log((std**2 + 1e-4 * std.max() ** 2 + 1e-12) / explained)
    expected = expected - expected.mean()
    excess -= expected * np.clip(excess @ expected / (expected @ expected + 1e-9), 0, 1)
    return ESTIMATED_POWER * _beyond(excess - np.median(excess), 0.3)


def _as_measured(field: Field, roadmap: Roadmap) -> Floats:
    """The log of how much more the readings nearby differ from their neighbours than readings do elsewhere."""
    places = field.visited[:: len(field.visited) // MOST_READINGS + 1]
    if len(places) < 8:
        return np.zeros(len(roadmap.patch_xy))
    levels = field.grid.sample(np.nan_to_num(field.mean, posinf=0, neginf=0), places)
    metres, others = cKDTree(places).query(places, [2, 3, 4, 5])
    share = (metres + roadmap.spacing_m / 12) ** -2.0
    surprise = abs(levels - (share * levels[others]).sum(axis=1) / share.sum(axis=1))
    nodes, count = roadmap.node_at(places), len(roadmap.xy)
    sums = np.array(
        [np.bincount(nodes, each, count) for each in (surprise / (surprise.mean() + 1e-9), None)], np.float32
    )
    total, seen = sums @ np.exp(roadmap.to_patch_m * np.float32(-1 / (1.3 * roadmap.spacing_m))) + 0.4
    return MEASURED_POWER * _beyond(np.log((total / seen + 0.1) / 1.1), 0.55 / np.sqrt(seen + 2))


def _on_the_rim(field: Field, region: Bools, roadmap: Roadmap, lane_m: float) -> Floats:
    """Outside the outermost pass the map extrapolates, and errs more for its distance than between two passes."""
    inside = _blurred(region | field.grid.blocked, max(lane_m / 3 / field.grid.resolution, 1.0), "constant")
    return 1 + (1 - roadmap.by_patch(inside))


def _blurred(mask: Bools, cells: float, mode: str = "reflect") -> Floats:
    """About a Gaussian blur with this standard deviation, at a cost that does not grow with it."""
    side = 2 * round(1.2 * cells) + 1
    return uniform_filter(uniform_filter(mask.astype(np.float32), side, mode=mode), side, mode=mode).clip(0, 1)


def _beyond(values: Floats, chance: Floats | float) -> Floats:
    """The values with what chance explains taken out: small ones vanish, and large ones stay (James and Stein)."""
    return values * np.maximum(1 - chance**2 / (values**2 + 1e-12), 0)
