"""Where the vehicles of a fleet take off."""

import math

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.arrays import Floats
from radiomap.core.errors import PlanningError
from radiomap.core.grid import Grid
from radiomap.flight.airspace import Airspace

BEARINGS = 72
SPARE_CELLS = 4
"""Airspace is held in whole cells, so two pads need this many between them on top of the separation."""


def pad_gap_m(separation_m: float, resolution_m: float) -> float:
    """How far apart two pads must be."""
    return separation_m + SPARE_CELLS * resolution_m


def suggest_pads(airspace: Airspace, count: int, separation_m: float, site: ArrayLike | None = None) -> Floats:
    """(count, 2) metres of open ground on an arc around the site, from which the vehicles can fan out.

    By default the site is the roomy place nearest to the middle. A lone vehicle stands on it, or in the south-west.
    """
    from scipy.ndimage import distance_transform_edt

    if count == 1:
        return (airspace.suggest_pad() if site is None else np.asarray(site, float)[:2])[None]
    grid, ground = airspace.grid, airspace.open_ground()
    gap_m, places = pad_gap_m(separation_m, grid.resolution), grid.centres()[ground.ravel()]
    room_m = distance_transform_edt(np.pad(ground, 1), grid.resolution)[1:-1, 1:-1][ground]
    if site is None:
        roomy = places[room_m >= min(_radius_m(gap_m, math.tau / count), 0.7 * room_m.max())]
        site = roomy[np.linalg.norm(roomy - places.mean(axis=0), axis=1).argmin()]
    cramped_m, pads = 2 * np.maximum(3 * grid.resolution - room_m, 0.0), []
    middle = np.asarray(site, float)[:2]
    first, span = _opening(grid, middle, 3 * gap_m)
    for turn in first + span * (np.arange(count) + 0.5) / count:
        wanted = middle + _radius_m(gap_m, span / count) * np.array([math.cos(turn), math.sin(turn)])
        if not np.isfinite(cost_m := np.linalg.norm(places - wanted, axis=1) + cramped_m).any():
            raise PlanningError(f"There is no open ground for {count} pads that are {gap_m:.0f} m apart.")
        pads.append(places[cost_m.argmin()])
        cramped_m[np.linalg.norm(places - pads[-1], axis=1) < gap_m - 1e-6] = math.inf
    return np.array(pads)


def _radius_m(gap_m: float, step: float) -> float:
    """Of the circle on which pads this angle apart have the gap."""
    return gap_m / (2 * math.sin(step / 2))


def _opening(grid: Grid, site: Floats, reach_m: float) -> tuple[float, float]:
    """The first bearing and the span of those in which the grid goes on from the site; a full turn in its middle."""
    turns = np.arange(BEARINGS) * math.tau / BEARINGS
    inside = grid.contains(site + reach_m * np.column_stack([np.cos(turns), np.sin(turns)]))
    if inside.all() or not inside.any():
        return 0.0, math.tau
    span = math.tau * float(inside.mean())
    return float(np.angle(np.exp(1j * turns[inside]).sum())) - span / 2, span
