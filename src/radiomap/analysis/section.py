"""A vertical section through a survey's volume, along a route."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from radiomap.analysis.queries import levels_at
from radiomap.core.arrays import Bools, Floats
from radiomap.core.errors import InputError
from radiomap.core.readings import Readings
from radiomap.mapping.best_server import extrapolated
from radiomap.mapping.layer import Layer
from radiomap.mapping.volume import Volume

COLUMNS, ROWS = 300, 48
MAX_POINTS = 300_000
"""Over all sources; with many, the section is coarser."""
NEAR = 0.02
"""Readings within this share of the map's longer side count as near a section."""


@dataclass(frozen=True, eq=False)
class Section:
    """The best server at (heights, places) above a line on the ground.

    Attributes:
        along_m: The distance of each place from the start, over the ground.
        heights_m: Above the ground, rising.
        heard: The chance of being heard at all.
        extrapolated: Far from the readings, or above or below all that were flown.
        ground_m: The elevation of each place; 0 with no terrain.
        roofs_m: Its roof above the ground; infinite for a building of unknown height.
        route_m: The route's own height there; NaN if it has none.
        readings: (n, 3) distance along, height above the ground and level of the readings within `near_m`.
    """

    along_m: Floats
    heights_m: Floats
    mean: Floats
    std: Floats
    heard: Floats
    extrapolated: Bools
    ground_m: Floats
    roofs_m: Floats
    route_m: Floats
    readings: Floats
    near_m: float


def distances_m(route: Floats) -> Floats:
    """How far over the ground each waypoint is from the first."""
    return np.append(0.0, np.cumsum(np.hypot(*np.diff(route[:, :2], axis=0).T)))


def section(volume: Volume, layers: Sequence[Layer], route: Floats) -> Section:
    """The section along (k, 2) or (k, 3) waypoints, over the heights of the `layers` and of the route.

    Levels are predicted at each point. Which sources compete there, and where they are not heard, is taken from the
    nearest layer.
    """
    grid, reached_m = volume.grid, distances_m(route)
    if reached_m[-1] < grid.resolution:
        raise InputError("The route of --section covers no ground, so there is nothing to cut along.")
    thinning = max(1.0, (COLUMNS * ROWS * len(volume.survey.estimators) / MAX_POINTS) ** 0.5)
    along_m = np.linspace(0, reached_m[-1], round(COLUMNS / thinning))
    xy, z = np.hsplit(np.column_stack([np.interp(along_m, reached_m, axis) for axis in route.T]), [2])
    layers_m = np.array([each.height_m for each in layers], float)
    span_m = np.concatenate([layers_m, route[:, 2:].ravel()])
    heights_m = np.linspace(span_m.min(), max(span_m.max(), span_m.min() + 1), round(ROWS / thinning))
    points = np.column_stack([np.tile(xy, (len(heights_m), 1)), heights_m.repeat(len(xy))])
    predictions, nearest = volume.predict(points), abs(points[:, 2:] - layers_m).argmin(axis=1)
    mean, std, heard, far = columns = np.empty((4, len(points)))
    for number in np.unique(nearest):
        rows, layer = np.flatnonzero(nearest == number), layers[number]
        means, stds = np.array(
            [(predictions[name].mean[rows], predictions[name].std[rows]) for name in layer.fields]
        ).swapaxes(0, 1)
        mean[rows], heard[rows] = levels_at(layer.fields, points[rows], means)
        std[rows] = stds[(means == mean[rows]).argmax(axis=0), np.arange(len(rows))]
        far[rows] = extrapolated(layer.servers.field)[layer.grid.index(points[rows])]
    mean, std, heard, far = columns.reshape(4, len(heights_m), -1)
    roofs_m = np.zeros(grid.shape) if grid.roofs_m is None else grid.roofs_m
    near_m = NEAR * max(grid.shape) * grid.resolution
    return Section(
        along_m,
        heights_m,
        mean,
        std,
        heard,
        (far > 0) | np.array([[volume.heights.beyond(each)] for each in heights_m]),
        np.zeros(len(xy)) if grid.terrain_m is None else grid.sample(grid.terrain_m, xy),
        roofs_m[grid.index(xy)],
        z[:, 0] if z.size else np.full(len(xy), np.nan),
        _near(volume.readings, xy, along_m, near_m),
        near_m,
    )


def _near(readings: Readings, xy: Floats, along_m: Floats, near_m: float) -> Floats:
    """Where several sources were read at one point, the strongest stands for them."""
    from scipy.spatial import cKDTree

    away_m, column = cKDTree(xy).query(readings.xyz[:, :2], distance_upper_bound=near_m)
    rows = np.flatnonzero(np.isfinite(away_m) & np.isfinite(readings.xyz[:, 2]) & readings.heard)
    rows = rows[np.argsort(-readings.rss_dbm[rows])]
    rows = rows[np.unique(readings.xyz[rows], axis=0, return_index=True)[1]]
    return np.column_stack([along_m[column[rows]], readings.xyz[rows, 2], readings.rss_dbm[rows]])
