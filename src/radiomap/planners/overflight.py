"""Collision-free routes in three dimensions: round buildings or over them, whichever costs less."""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.core.errors import InputError, PlanningError
from radiomap.core.grid import Grid
from radiomap.planners import paths
from radiomap.planners.base import ROUNDING_M
from radiomap.planners.routes import MARGIN, Router, Ways, format_xy

LEVELS = 6
"""How many of the roofs' heights are tried as the top of a way."""
WORTH = 0.97
"""A higher way must cost less than this share of a lower one."""


class Overflight(Ways):
    """Finds ways that are never below a cell's floor nor above the ceiling.

    For each of a few heights it takes the shortest track among the cells that are open there, and stretches a string
    over their floors. So a way climbs once at most, and never dips below its lower end.

    Args:
        grid: The cells.
        floors_m: (rows, columns) least height in each; see `Area.floors_m`.
        ceiling_m: The greatest height.
        climb_cost: The level metres that a metre straight up costs. A metre never costs less than 1.
    """

    def __init__(self, grid: Grid, floors_m: Floats, ceiling_m: float, climb_cost: float = 1.0) -> None:
        if np.shape(floors_m) != grid.shape:
            raise InputError(f"floors_m has shape {np.shape(floors_m)}, but the grid has shape {grid.shape}.")
        if not ceiling_m > 0 or not 0 <= climb_cost < math.inf:
            raise InputError(f"The ceiling and the cost of a climb must be positive, not {ceiling_m} and {climb_cost}.")
        self.grid, self.ceiling_m, self.climb_cost = grid, ceiling_m, max(climb_cost, 1.0)
        self.floors_m = np.where(floors_m <= ceiling_m, floors_m, math.inf)
        self._routers: dict[int, Router] = {}

    def route(self, a: ArrayLike, b: ArrayLike) -> Floats:
        """(k, 3) waypoints from `a` to `b`, both included. Raises `PlanningError` if there is no safe way."""
        start, goal = self.require_free(a, "The start"), self.require_free(b, "The goal")
        ends = np.array([start, goal])
        best = self._over(ends[:, :2], start[2], goal[2])
        if best is not None and len(best) == 2:
            return best
        best_m = math.inf if best is None else self.cost(best) / WORTH
        under_m, across_m = -math.inf, math.dist(start[:2], goal[:2])
        for level_m in sorted({goal[2], *self._levels_m[self._levels_m > ends[:, 2].min()]}):
            # A way that no lower level offered climbs above the last one.
            up_m, down_m = np.maximum(under_m - ends[:, 2], 0)
            if math.hypot(across_m, up_m + down_m) + (self.climb_cost - 1) * up_m >= WORTH * best_m:
                break
            router, under_m = self.router(level_m), level_m
            if router.is_free(ends).all() and len(set(router.regions[self.grid.index(ends)])) == 1:
                way = self._over(router.route(start, goal), start[2], goal[2])
                if way is not None and (cost_m := self.cost(way)) < WORTH * best_m:
                    best, best_m = way, cost_m
        if best is None:
            raise PlanningError(f"Obstacles leave no way from {format_xy(start)} to {format_xy(goal)}.")
        return best

    def cost(self, path: Floats) -> float:
        """What the (k, 3) path takes from a budget: its length, and what its climbs cost beyond theirs."""
        return paths.cost(path, self.climb_cost)

    def clear(self, a: Floats, b: Floats) -> Bools:
        """Whether each straight leg from `a` to `b` stays over the floors, also those a little to its sides."""
        a, b = np.broadcast_arrays(np.atleast_2d(a), np.atleast_2d(b))
        if not len(a):
            return np.zeros(0, bool)
        leg, starts, shares, floors_m = self._strips(a, b)
        low_m = (a[leg, 2] + (b - a)[leg, 2] * shares).min(axis=0)
        inside = self.grid.contains(a) & self.grid.contains(b) & (np.maximum(a, b)[:, 2] <= self.ceiling_m + ROUNDING_M)
        return inside & np.logical_and.reduceat(low_m >= floors_m - ROUNDING_M, starts)

    def tops_m(self, a: Floats, b: Floats) -> Floats:
        """The highest floor under or just beside each of the (n, 3) legs."""
        _, starts, _, floors_m = self._strips(a, b)
        return np.maximum.reduceat(floors_m, starts)

    def hops(self, a: Floats, b: Floats) -> Floats:
        """(n, 4, 3) ways along straight tracks: up to the highest floor, level, and down. Infinite where it is."""
        leg, starts, shares, floors_m = self._strips(a, b)
        top_m = np.maximum(np.maximum.reduceat(floors_m, starts), np.maximum(a, b)[:, 2])
        up = np.minimum.reduceat(np.where(floors_m > a[leg, 2] + ROUNDING_M, shares[0], np.inf), starts)
        down = np.maximum.reduceat(np.where(floors_m > b[leg, 2] + ROUNDING_M, shares[1], -np.inf), starts)
        up, down = np.where(np.isfinite(up), 0.99 * up, 0), np.where(np.isfinite(down), 0.99 * down + 0.01, 1)
        ways = np.stack([a, a + up[:, None] * (b - a), a + down[:, None] * (b - a), b], axis=1)
        ways[:, 1:3, 2] = top_m[:, None]
        direct = self.clear(a, b)
        ways[direct, 1:3] = a[direct, None]
        return ways

    def router(self, height_m: float) -> Router:
        """Level ways among the cells whose floors are no higher than this."""
        rank = int(self._heights_m.searchsorted(height_m + ROUNDING_M, "right"))
        router = self._routers.pop(rank, None) or Router(self.grid.with_blocked(self.floors_m > height_m + ROUNDING_M))
        self._routers = {**dict(list(self._routers.items())[-2 * LEVELS :]), rank: router}
        return router

    def reachable(self, place: ArrayLike) -> Bools:
        """The cells over which there is a way from this free place."""
        return self.router(min(self.ceiling_m, self._heights_m.max(initial=0.0))).reachable(place)

    def is_free(self, xyz: Floats) -> Bools:
        """Whether each of the (..., 3) points lies between its cell's floor and the ceiling."""
        above = xyz[..., 2] >= self.floors_m[self.grid.index(xyz)] - ROUNDING_M
        return self.grid.contains(xyz) & above & (xyz[..., 2] <= self.ceiling_m + ROUNDING_M)

    def require_free(self, place: ArrayLike, name: str) -> Floats:
        """The place as (3,) metres. Raises `PlanningError`, with its `name`, unless it is free."""
        point = np.asarray(place, float)
        if point.shape != (3,) or not np.isfinite(point).all():
            raise InputError(f"{name} must be three finite numbers of metres, not {place!r}.")
        if not self.is_free(point):
            raise PlanningError(f"{name} {format_xy(point)} at {point[2]:.1f} m is outside the free airspace.")
        return point

    def nearest_free(self, xyz: ArrayLike, among: Bools | None = None) -> Floats:
        """The place itself if it is free (and over one of the cells `among`), or else the nearest that is.

        That lies straight above or below it, or over the centre of another cell.
        """
        point = np.asarray(xyz, float)
        allowed = np.isfinite(self.floors_m) if among is None else among & np.isfinite(self.floors_m)
        own = bool(self.grid.contains(point) and allowed[self.grid.index(point)])
        if own and self.is_free(point):
            return point
        if not allowed.any():
            raise PlanningError("The area has no free cell to fly in.")
        xy = np.vstack([self.grid.centres()[allowed.ravel()], *[point[:2]] * own])
        places = np.column_stack([xy, np.clip(point[2], self.floors_m[self.grid.index(xy)], self.ceiling_m)])
        return places[((places - point) ** 2).sum(axis=1).argmin()]

    @cached_property
    def _heights_m(self) -> Floats:
        return np.unique(self.floors_m[np.isfinite(self.floors_m)])

    @cached_property
    def _levels_m(self) -> Floats:
        """Heights that each open about as many more cells; the last opens all."""
        roofs_m = np.sort(self.floors_m[np.isfinite(self.floors_m) & (self.floors_m > 0)])
        if len(self._heights_m) <= LEVELS + 1:
            return self._heights_m
        return np.unique([0.0, *roofs_m[np.arange(1, LEVELS + 1) * (len(roofs_m) - 1) // LEVELS]])

    def _strips(self, a: Floats, b: Floats) -> tuple[Ints, Ints, Floats, Floats]:
        """Cuts (n, 3) legs into m strips a cell wide, across the axis that each runs along more, margins included.

        Returns each strip's leg, each leg's first strip, the (2, m) shares of the leg between which it is in the
        strip, and the highest floor that it passes there.
        """
        ends = (np.array([a, b])[..., :2] - self.grid.origin) / self.grid.resolution
        north = np.diff(abs(ends[1] - ends[0]), axis=1)[:, 0] > 0
        (u0, v0), (u1, v1) = np.where(north[:, None], ends[..., ::-1], ends).swapaxes(1, 2)
        (rows, columns), most = self.grid.shape, max(self.grid.shape)
        first = (np.minimum(u0, u1) - MARGIN).clip(0, most).astype(np.intp)
        counts = (np.maximum(u0, u1) + MARGIN).clip(0, most).astype(np.intp) - first + 1
        starts = np.cumsum(counts) - counts
        leg = np.repeat(np.arange(len(a)), counts)
        u = np.arange(len(leg)) + (first - starts)[leg]
        run = np.where(abs(u1 - u0) < 1e-12, 1e-12, u1 - u0)[leg]
        shares = np.sort(((u - u0[leg] + [[-MARGIN], [1 + MARGIN]]) / run).clip(0, 1), axis=0)
        low, high = np.sort(v0[leg] + (v1 - v0)[leg] * shares, axis=0)
        # With both margins a strip spans two cells' widths at most, so three points meet all its cells.
        v = np.array([low - MARGIN, (low + high) / 2, high + MARGIN]).clip(0, most).astype(np.intp)
        row, column = np.where(north[leg], u, v).clip(max=rows - 1), np.where(north[leg], v, u).clip(max=columns - 1)
        return leg, starts, shares, self.floors_m[row, column].max(axis=0)

    def _over(self, track: Floats, first_m: float, last_m: float) -> Floats | None:
        """The shortest (k, 3) way along the (n, 2) track between these heights; None if it meets a closed cell."""
        arc = paths.arc_lengths(track)
        if arc[-1] < ROUNDING_M:
            return np.column_stack([track[[0, -1]], [first_m, last_m]])
        borders = [arc]
        for (a, b), (from_m, to_m) in zip(
            pairwise((track - self.grid.origin) / self.grid.resolution), pairwise(arc), strict=True
        ):
            for one, other in zip(a, b, strict=True):
                lines = np.arange(math.floor(min(one, other)) + 1, max(one, other))
                borders.append(from_m + (lines - one) / (other - one or 1.0) * (to_m - from_m))
        at_m = np.sort(np.concatenate(borders))
        at_m = at_m[np.diff(at_m, prepend=-1.0) > 1e-9]
        floors_m = self.floors_m[self.grid.index(paths.along(track, (at_m[:-1] + at_m[1:]) / 2))]
        least_m = np.maximum(np.append(floors_m, last_m), np.append(first_m, floors_m))
        # A track through the very corner of a cell must clear that too, or it would slip between two.
        around = paths.along(track, at_m[1:-1]) + ROUNDING_M * np.array([[[1, 1]], [[1, -1]], [[-1, 1]], [[-1, -1]]])
        least_m[1:-1] = np.maximum(least_m[1:-1], self.floors_m[self.grid.index(around)].max(axis=0))
        if np.isinf(least_m).any():
            return None
        corners = _taut(at_m, least_m)
        turns_m = np.union1d(arc[1:-1], at_m[corners])
        way = np.column_stack([paths.along(track, turns_m), np.interp(turns_m, at_m[corners], least_m[corners])])
        way = paths.tidy(np.vstack([[*track[0], first_m], way, [*track[-1], last_m]]))
        way[-1] = *track[-1], last_m
        return way


def _taut(at_m: Floats, least_m: Floats) -> list[int]:
    """The points on which a string rests that is stretched over all of them, from the first to the last."""
    corners = [0]
    while (last := corners[-1]) < len(at_m) - 1:
        slopes = (least_m[last + 1 :] - least_m[last]) / (at_m[last + 1 :] - at_m[last])
        corners.append(len(at_m) - 1 - int(slopes[::-1].argmax()))
    return corners
