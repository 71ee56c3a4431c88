"""Ways through an airspace's cells, in heights above the ground: level ones, and ones that climb over buildings."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import copy

import numpy as np

from radiomap.core.area import Area
from radiomap.core.arrays import Bools, Floats
from radiomap.core.errors import PlanningError
from radiomap.core.grid import Grid
from radiomap.planners import paths
from radiomap.planners.overflight import Overflight
from radiomap.planners.routes import Router

SAME_LAYER_M = 0.5
STEEPNESS = 2.5
"""The cruising speed over the rate of climb, until a vehicle's own is known."""
DETOUR_M = 10.0
"""No way over the buildings is sought in place of a level one that is no more than this longer than a straight line."""


class WayFinder:
    """Proposes ways; the airspace checks them.

    Args:
        grid: The cells.
        room: A level area, with its fence drawn in by the clearance.
        heights_m: The survey's, the lowest first.
        clearance_m: From zones and buildings.
        top_m: How high a way may climb over a building; None if it may not.

    Attributes:
        lowest: The router of the lowest height.
    """

    def __init__(
        self, grid: Grid, room: Area, heights_m: Sequence[float], clearance_m: float, top_m: float | None
    ) -> None:
        self._grid, self._heights_m, self._over, self._steepness = grid, heights_m, None, STEEPNESS
        self._routers = [Router(room.flight_grid(grid, height, clearance_m)) for height in heights_m]
        if top_m and any(heights_m[0] <= each.height_m + clearance_m < top_m for each in room.buildings):
            self._over = Overflight(grid, room.floors_m(grid, clearance_m), top_m, STEEPNESS)

    @property
    def lowest(self) -> Router:
        return self._routers[0]

    def paced(self, steepness: float) -> "WayFinder":
        """The same for a vehicle that cruises this many times as fast as it climbs."""
        if steepness == self._steepness:
            return self
        other = copy(self)
        other._steepness = steepness
        return other._with_floors(lambda floors_m: floors_m)

    def without(self, cells: Bools) -> "WayFinder":
        """The same, with these cells closed at every height."""
        other = copy(self)
        other._routers = [Router(each.grid.with_blocked(each.grid.blocked | cells)) for each in self._routers]
        return other._with_floors(lambda floors_m: np.where(cells, math.inf, floors_m))

    def hedged(self, offset: Floats) -> "WayFinder":
        """The same, with every obstacle also where it would be if places were wrong by this (3,) offset."""
        from scipy.ndimage import shift

        other, cells = copy(self), -offset[1::-1] / self._grid.resolution
        moves = [(north, east) for north in np.floor(cells[0] + [0, 1]) for east in np.floor(cells[1] + [0, 1])]

        def both(floors_m: Floats) -> Floats:
            moved = [shift(floors_m.clip(max=1e9), move, order=0, cval=1e9) for move in moves]
            return np.max([floors_m, *moved], axis=0) + max(-offset[2], 0.0) * (floors_m > 0)

        grids = [each.grid for each in self._routers]
        other._routers = [Router(grid.with_blocked(both(grid.blocked * 1.0) > 0)) for grid in grids]
        return other._with_floors(both)

    def expect_routes_to(self, place: Floats) -> None:
        """Do the long searches now, so that none holds up a setpoint in flight."""
        for router in self._routers:
            if router.grid.blocked.any() and not router.grid.blocked.all():
                router.distances(router.nearest_free(place))

    def ways(self, a: Floats, b: Floats) -> list[Floats]:
        """(k, 3) ways from `a` to `b`, the quickest first. Each begins and ends with a leg to or from its cells."""
        found, over = [], self._over
        height_m = max(a[2], b[2], self._heights_m[0])
        router = self._routers[max(bisect_right(self._heights_m, height_m + SAME_LAYER_M) - 1, 0)]
        with suppress(PlanningError):
            level = np.vstack([a[:2], router.route(router.nearest_free(a), router.nearest_free(b)), b[:2]])
            found.append(np.vstack([a, np.column_stack([level, np.full(len(level), height_m)]), b]))
        if over is None:
            return found
        if not (found and router.is_free(a) and paths.length(found[0]) < math.dist(a, b) + DETOUR_M):
            ends = np.maximum([a, b], (-np.inf, -np.inf, self._heights_m[0]))
            with suppress(PlanningError):
                found.append(np.vstack([a, ends[0], over.route(*map(over.nearest_free, ends)), ends[1], b]))
        return sorted(found, key=self._level_m)

    def _level_m(self, way: Floats) -> float:
        """The level flight that takes as long."""
        legs = np.diff(way, axis=0)
        return float(np.maximum(np.linalg.norm(legs, axis=1), self._steepness * abs(legs[:, 2])).sum())

    def _with_floors(self, change: Callable[[Floats], Floats]) -> "WayFinder":
        if over := self._over:
            self._over = Overflight(self._grid, change(over.floors_m), over.ceiling_m, self._steepness)
        return self
