"""Densifying a fingerprint database: each source's map, sampled on a lattice (Redondi, section IV-C)."""

import numpy as np
from scipy.spatial import cKDTree

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError, LimitError
from radiomap.core.grid import Grid
from radiomap.estimators import estimator

MAX_NEW, USUAL_NEW = 100_000, 2000
HEARD_NEIGHBOURS = 4


def denser(levels: Floats, places: Floats, method: str, spacing_m: float | None = None) -> tuple[Floats, Floats]:
    """The database, followed by fingerprints that the estimator `method` makes near the measured places.

    A source counts as heard at a new place if it was in at least half of the nearest measured fingerprints.
    """
    if places.shape[1] != 2:
        raise InputError("A denser database is made on one level; give positions as (n, 2).")
    distinct = np.unique(places, axis=0)
    if len(distinct) < HEARD_NEIGHBOURS:
        raise InputError(f"A denser database needs at least {HEARD_NEIGHBOURS} places, not {len(distinct)}.")
    gaps_m = cKDTree(distinct).query(distinct, HEARD_NEIGHBOURS)[0][:, -1]
    reach_m = max(float(np.quantile(gaps_m, 0.9)), spacing_m or 0.0)
    area_m2 = len(np.unique(distinct // reach_m, axis=0)) * reach_m**2
    spacing_m = spacing_m or max(float(np.median(gaps_m)) / 2, float(np.sqrt(area_m2 / USUAL_NEW)))
    if area_m2 / spacing_m**2 > MAX_NEW:
        raise LimitError(f"A spacing of {spacing_m:g} m gives more than {MAX_NEW:,} new places; choose a wider one.")
    grid = Grid.around(places, spacing_m, margin=0.0)
    distance_m, nearest = cKDTree(places).query(grid.centres(), HEARD_NEIGHBOURS)
    near = distance_m[:, 0] <= max(reach_m, spacing_m)
    new_places, nearest = grid.centres()[near], nearest[near]
    new_levels = np.full((len(new_places), levels.shape[1]), np.nan)
    for column, filled in zip(levels.T, new_levels.T, strict=True):
        heard = np.isfinite(column)
        audible = heard[nearest].mean(axis=1) >= 0.5
        if audible.any():
            source = estimator(method, grid)
            source.add(places[heard], column[heard])
            filled[audible] = source.predict(new_places[audible]).mean
    return np.vstack([levels, new_levels]), np.vstack([places, new_places])
