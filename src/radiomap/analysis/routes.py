"""Routes through a survey's volume: their heights above the ground, and their weakest point."""

import numpy as np

from radiomap.analysis.queries import Weakest, along_route, levels_at, signal_at, weakest_among, weakest_point
from radiomap.core.arrays import Floats, as_points
from radiomap.core.errors import InputError
from radiomap.core.heights import HIGHEST_FLOOR_M
from radiomap.core.route import Route
from radiomap.core.terrain import GROUND, SEA, TAKE_OFF, Terrain
from radiomap.formats.logs.log import above_take_off
from radiomap.mapping.datums import SLACK_M, guessed_datum
from radiomap.mapping.flown_heights import FlownHeights
from radiomap.mapping.layer import Layer
from radiomap.mapping.volume import Volume

MAX_POINTS = 20_000


def route_above_ground(route: Route, terrain: Terrain | None, heights: FlownHeights, notes: list[str]) -> Floats:
    """(k, 3) waypoints with heights above the ground below, or (k, 2) if the route has none that can be used.

    Over terrain, a leg at one altitude gets waypoints along it, because its height changes with the ground.
    """
    xy, z, datums = route.xyz[:, :2], route.xyz[:, 2].copy(), np.array(route.datums, object)
    if not (known := np.isfinite(z)).any():
        return xy
    ground_m = terrain.elevation_m(xy) if terrain else np.zeros(len(z))
    if (unnamed := known & (datums == "")).any():
        too_high = z[unnamed].min() > HIGHEST_FLOOR_M + max(heights.flown_m, default=0.0)
        datums[unnamed] = guessed_datum(z[unnamed], ground_m[unnamed]) if terrain else SEA if too_high else TAKE_OFF
    if (sea := known & (datums == SEA)).any():
        if terrain and (not route.hand_held or np.median((z - ground_m)[sea]) > SLACK_M):
            notes.append("Took the route's altitudes as above the sea, and took the terrain off them.")
        elif not terrain and route.home_m is not None:
            z[sea] -= route.home_m
            notes.append(f"Took the route's altitudes as heights above its home, which is at {route.home_m:g} m.")
        elif np.isfinite(flown := above_take_off(z[sea], [])).any():
            z[sea], datums[sea] = flown, TAKE_OFF
            notes.append("Took the route's altitudes as heights above its start, since they show a take-off.")
        elif route.hand_held:
            notes.append("Left out the route's elevations, which are above the sea and show no flight (--height).")
            return xy
        else:
            raise InputError(
                "The route's altitudes are above the sea, and the survey does not know the ground's; "
                "give --terrain, or --height to ask at one height."
            )
    if terrain:
        home_m = terrain.elevation_m(xy[:1] if route.home is None else np.array([route.home]))[0]
        z += np.select([datums == TAKE_OFF, datums == SEA], [home_m - ground_m, -ground_m])
    held = np.maximum.accumulate(np.where(known, np.arange(len(z)), known.argmax()))
    if terrain is None or (datums[known] == GROUND).all():
        return np.column_stack([xy, np.maximum(z[held], 0)])
    _, points = along_route(np.column_stack([xy, (z + ground_m)[held]]), terrain.grid.resolution, MAX_POINTS)
    points[:, 2] -= terrain.elevation_m(points)
    if points[:, 2].min() < -SLACK_M:
        raise InputError(f"The route runs up to {-points[:, 2].min():,.0f} m under the terrain.")
    return np.column_stack([points[:, :2], np.maximum(points[:, 2], 0)])


def weakest_in_volume(volume: Volume, route: Floats, source: str | None = None) -> tuple[Weakest, Layer]:
    """The weakest place along the straight legs between (k, 3) waypoints, and the maps at its height.

    The levels are predicted at each point's own height. Which sources compete there, and where they are not heard,
    is taken from the nearest layer.
    """
    if not len(route):
        raise InputError("The route has no waypoints.")
    heights, route = volume.heights, as_points(route, "The route")
    low_m, high_m = (heights.chosen(float(each)) for each in (route[:, 2].min(), route[:, 2].max()))
    if low_m == high_m:
        layer = volume.layer(low_m)
        return weakest_point(volume.including(layer, source), route, source), layer
    along_m, points = along_route(route, volume.grid.resolution / 4, MAX_POINTS)
    nearest = abs(points[:, 2:] - heights.layers_m).argmin(axis=1)
    level, heard = np.empty((2, len(points)))
    for number in np.unique(nearest):
        rows, fields = nearest == number, volume.including(volume.layer(heights.layers_m[number]), source)
        fields = fields if source is None else {source: fields[source]}
        means = np.array([each.mean for each in volume.predict(points[rows], fields).values()])
        level[rows], heard[rows] = levels_at(fields, points[rows], means)
    worst = weakest_among(level, heard)
    x, y, z = points[worst].tolist()
    layer = volume.layer(round(z, 1), exact=True)
    signal = signal_at(volume.including(layer, source), (x, y), source)
    return Weakest((x, y), float(along_m[worst]), float(along_m[-1]), signal), layer
