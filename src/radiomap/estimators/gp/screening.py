"""Outlier rejection (lone fades, spikes and failed decodes), and levels for readings censored as "not heard"."""

import numpy as np
from scipy.ndimage import binary_erosion
from scipy.spatial import cKDTree
from scipy.special import bdtrc

from radiomap.core.arrays import Bools, Floats
from radiomap.core.grid import Grid
from radiomap.core.groups import cell_labels, moments

NEIGHBOURS = 12
OUTLIER_SIGMAS = 4.5
LEAST_OUTLIER_DB = 8.0
BY_CHANCE = 1e-3
"""Silence is a dead zone where failed decodes would crowd so closely with less than this probability."""
DEEPEST_DB = 6.0
LEAST_SPREAD_DB = 1.5
"""A signal that varies less than this where it is heard cannot have faded out."""
SIGMAS_A_MAD = 1.4826


def outliers(xy: Floats, level: Floats, grid: Grid) -> Bools:
    """Whether each heard reading is far from the cells around it, and neither they nor a building bear it out.

    Here and below, places are (n, 2) or (n, 3).
    """
    cell = cell_labels(xy / grid.resolution)
    means = moments(cell, np.column_stack([xy, level]), np.ones(len(xy)))[0]
    if len(means) <= NEIGHBOURS:
        hovering = np.bincount(cell)[cell] > NEIGHBOURS
        return hovering & (abs(level - means[cell, -1]) > _limit(np.median(abs(level - np.median(level)))))
    near = _nearest(means[:, :-1], means[:, :-1], NEIGHBOURS)[:, 1:]
    around = means[near, -1]
    centre = np.sort(around, axis=1)[:, NEIGHBOURS // 2 - 1]
    scatter = np.sort(abs(around - centre[:, None]), axis=1)[:, NEIGHBOURS // 2]
    off = level - centre[cell]
    # Multipath makes deep fades but no such peaks, and the strongest reading is often the transmitter's own.
    far = np.where(off > 0, off / 1.5, -off) > _limit(np.maximum(scatter[cell], np.median(abs(off))))
    likewise = (around[cell[far], :4] - centre[cell[far], None]) / off[far, None] > 0.4
    far[far] = likewise.sum(axis=1) < 2
    if far.any() and grid.blocked.any():
        walls = (np.argwhere(grid.blocked & ~binary_erosion(grid.blocked))[:, ::-1] + 0.5) * grid.resolution
        witness_m = np.linalg.norm(means[near[cell[far], 3], :-1] - xy[far], axis=1)
        far[far] = cKDTree(walls, balanced_tree=False).query(xy[far, :2])[0] > witness_m
    return far


def is_censored(xy: Floats, level: Floats, cell_m: float, floor_dbm: float) -> Bools:
    """Whether each reading is silence that the map should explain: among weak readings, or among much silence."""
    heard = np.isfinite(level)
    if heard.all() or not heard.any():
        return ~heard
    cell = cell_labels(xy / cell_m)
    means = moments(cell, np.column_stack([xy, ~heard, np.where(heard, level, 0)]), np.ones(len(xy)))[0]
    centres, silence, asked = means[:, :-2], means[:, -2], np.flatnonzero(means[:, -2])
    near = _nearest(centres, centres[asked], NEIGHBOURS)
    places, levels = centres[silence < 1], means[silence < 1, -1] / (1 - silence[silence < 1])
    weak = levels[_nearest(places, centres[asked], 4)].mean(axis=1) < floor_dbm + (levels.max() - floor_dbm) / 6

    strong = places[levels >= np.median(levels)]
    beside = silence[_nearest(centres, strong[:: len(strong) // 500 + 1], 3)]
    failure_rate = (1.5 * beside.sum() + 0.1) / (beside.size + 5)
    others = np.arange(1, near.shape[1])
    silent = np.cumsum(silence[near[:, 1:]] > 0.5, axis=1)
    crowded = (silent >= 0.7 * others) & (bdtrc(silent - 1, others, min(failure_rate, 0.5)) < BY_CHANCE)

    zone = np.zeros(len(means), bool)
    zone[asked] = crowded.any(axis=1)
    zone[asked] = zone[near[:, :4]].any(axis=1) | weak
    return zone[cell] & ~heard


def depth_db(silent_xy: Floats, xy: Floats, level: Floats, floor_dbm: float) -> Floats | float:
    """How far below the floor each silent place is taken to be, from the places and levels that were heard.

    A signal that fades out sinks on as shadowing does, with the root of the distance. One that is cut off is well down.
    """
    if len(level) < NEIGHBOURS:
        return DEEPEST_DB
    some = slice(None, None, len(level) // 20_000 + 1)
    distance_m, nearest = cKDTree(xy[some]).query(silent_xy, 2)
    spread_db, span_m = level.std(), np.ptp(xy, axis=0).max() + 1
    cliff_db = np.maximum(level[some][nearest].mean(axis=1) - floor_dbm - spread_db, 0)
    sunk_db = spread_db * np.sqrt(4 * distance_m[:, 0] / span_m) + 4 * cliff_db
    return np.minimum(sunk_db, DEEPEST_DB) if spread_db > LEAST_SPREAD_DB else DEEPEST_DB


def _limit(median_deviation: Floats | np.floating) -> Floats:
    return np.maximum(OUTLIER_SIGMAS * SIGMAS_A_MAD * median_deviation, LEAST_OUTLIER_DB)


def _nearest(places: Floats, points: Floats, count: int) -> np.ndarray:
    tree = cKDTree(places, balanced_tree=False, compact_nodes=False)
    return tree.query(points, range(1, min(count, len(places)) + 1))[1]
