"""Offline mission planning: a whole flight as waypoints, for an autopilot with no companion computer."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.errors import LimitError, PlanningError
from radiomap.core.field import Field, pooled, unknown_field
from radiomap.core.grid import Grid
from radiomap.core.heights import HALF_LAYER_M, nearest_layer
from radiomap.flight.airspace import Airspace
from radiomap.flight.energy import CLIMB_S_M
from radiomap.flight.limits import Limits
from radiomap.flight.mission_time import mission_s
from radiomap.flight.navigator import Navigator
from radiomap.formats.plans.missions import MAX_WAYPOINTS
from radiomap.mapping.result import Layer
from radiomap.planners import paths
from radiomap.planners.base import ROUNDING_M

MAX_PLANS = 500
TIME_KEPT = 0.03
"""The share of a budget in time or battery that is not planned."""
LOOSE_M = 1.0
"""An autopilot slows down at each waypoint, so a mission follows the ground only this closely, where that is safe."""
THINNINGS = (1, 1.5, 2, 3, 4)
"""The multiples of the usual tolerance that are tried in turn, until an autopilot can store the waypoints."""


def whole_flight(
    navigator: Callable[[], Navigator], airspace: Airspace, layers: Sequence[Layer], pad: Floats, limits: Limits
) -> Floats:
    """(k, 3) waypoints from above the pad and back, within the budget, that improve on the earlier layers' maps.

    Their z counts from the pad. The length over hills, and the time that corners take, are known only once there is a
    path, so a flight that is too long is planned again, each time by a new navigator.
    """
    budget = limits.budget
    battery_s = min(budget.battery, 1 - limits.reserve) * budget.endurance_s if budget.battery else math.inf
    allowed_s = min(budget.seconds or math.inf, battery_s) * (1 - TIME_KEPT)
    vertical_s = mission_s(np.array([[*pad, airspace.heights_m[0]]]), limits)
    budget_m = min(budget.metres or math.inf, max(allowed_s - vertical_s, 0.0) * limits.speed_m_s)
    while True:
        path = _flight(navigator(), airspace, layers, pad, budget_m)
        lift_s = CLIMB_S_M * paths.ascent_m(path) if budget.battery else 0.0
        in_time = (allowed_s - vertical_s) / (mission_s(path, limits) + lift_s - vertical_s)
        if (share := min(in_time, ((budget.metres or math.inf) + ROUNDING_M) / paths.length(path))) >= 1:
            return path
        budget_m = 0.98 * min(budget_m, paths.cost(path, limits.climb_cost)) * share


def _flight(navigator: Navigator, airspace: Airspace, layers: Sequence[Layer], pad: Floats, budget_m: float) -> Floats:
    navigator.check(pad, budget_m, pad)
    path, maps = np.array([[*pad, navigator.heights_m[0]]]), {}
    # The landing is a free descent through all the heights, so one tour ends as high as layers do, if it can afford to.
    home = np.append(pad, min(navigator.heights_m[-1], path[0, 2] + budget_m / (4 * max(navigator.climb_cost, 1))))
    for height_m in navigator.heights_m if navigator.one_tour and layers else ():
        navigator.see(map_at(layers, navigator.grid, height_m))
    for _ in range(MAX_PLANS):
        height_m = navigator.height_m
        if height_m not in maps:
            maps[height_m] = map_at(layers, navigator.grid, height_m)
        plan = navigator.plan(maps[height_m], path[-1], budget_m - paths.cost(path, navigator.climb_cost), home)
        piece = np.vstack([path[-1], plan.waypoints])
        if navigator.height_m != height_m and not (plan.finished or navigator.one_tour):
            piece = piece[: int((piece[:, 2] == navigator.height_m).argmax()) + 1]
        else:
            maps[height_m] = _after(maps[height_m], piece)
        path = np.vstack([path, piece[1:]])
        if plan.finished:
            break
    else:
        raise LimitError(f"This planner needs more than {MAX_PLANS} plans for the budget; use auto or lawnmower.")
    if paths.length(path) < navigator.grid.resolution:
        raise PlanningError(f"The budget leaves {max(budget_m, 0):.0f} m for the survey, which is too little to fly.")
    for times in THINNINGS:
        thin = _thinned(paths.tidy(path), airspace, times * navigator.replan_m / 60)
        loose = airspace.ground.draped(thin, airspace.ceiling_m, times * LOOSE_M)
        draped = airspace.draped(thin) if airspace.breach(loose) else loose
        if len(draped) <= MAX_WAYPOINTS:
            break
    if why := airspace.refusal(thin):
        raise PlanningError(f"The planned flight {why}; move the start into more open space.")
    return draped


def map_at(layers: Sequence[Layer], grid: Grid, height_m: float | None) -> Field:
    """What the layers know at this height, or at the first layer's for None.

    A layer at another height lends its levels, but counts as unmeasured.
    """
    unknown, heights_m = unknown_field(grid, height_m), [each.height_m for each in layers]
    if (index := nearest_layer(heights_m, height_m)) is None:
        return unknown
    nearest = pooled(list(layers[index].fields.values()))
    if nearest_layer(heights_m, height_m, HALF_LAYER_M) is None:
        return replace(unknown, mean=nearest.mean, std=np.full(grid.shape, nearest.std.max()))
    return replace(nearest, height_m=height_m)


def _after(field: Field, path: Floats) -> Field:
    """The map as it is expected to be once the path is flown: the same levels, and less doubt near the path."""
    from scipy.ndimage import distance_transform_edt

    grid, unflown = field.grid, np.ones(field.grid.shape, bool)
    places = paths.along(path[:, :2], np.arange(0, paths.length(path) + 1e-6, grid.resolution))
    unflown[grid.index(places)] = False
    range_cells = field.correlation_m / grid.resolution if field.correlation_m else max(grid.shape) / 4
    left = np.sqrt(1 - 0.25 ** (distance_transform_edt(unflown) / range_cells))
    return replace(field, std=field.std * left, visited=np.vstack([field.visited, places]))


def _thinned(path: Floats, airspace: Airspace, tolerance_m: float) -> Floats:
    """The path without the waypoints that a safe straight leg passes within the tolerance (Douglas and Peucker)."""
    kept, spans = np.zeros(len(path), bool), [(0, len(path) - 1)]
    while spans:
        first, last = spans.pop()
        kept[[first, last]] = True
        if last - first > 1:
            leg, offsets = path[last] - path[first], path[first + 1 : last] - path[first]
            share = (offsets @ leg / max(leg @ leg, 1e-12)).clip(0, 1)
            off_m = np.linalg.norm(offsets - share[:, None] * leg, axis=1)
            if off_m.max() > tolerance_m or airspace.refusal(path[[first, last]]):
                split = first + 1 + int(off_m.argmax())
                spans += [(first, split), (split, last)]
    return path[kept]
