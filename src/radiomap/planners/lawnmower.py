"""The sweep that a careful pilot flies: parallel lanes, spaced so that the budget covers the whole area."""

import math

import numpy as np
import shapely

from radiomap.core.arrays import Bools, Floats
from radiomap.core.grid import Grid
from radiomap.planners import paths
from radiomap.planners.base import ROUNDING_M, Planner, Request

TURN_EARLY = 0.4
"""How far before the rim a lane ends, in lane spacings."""
TRIES = 3
"""The lane counts tried in each direction."""
JUDGED_CELLS = 2000


class Lawnmower(Planner):
    """Sweeps any area, holes and obstacles included. It ignores the readings and keeps its first plan.

    It tries lanes along both axes and both sides of the area's tightest rectangle, at the spacings that about fit
    the budget, and takes the sweep that passes nearest to the cells on average. Lanes are at least a cell apart.
    """

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        self._had_m = 0.0

    def _plan(self, request: Request) -> Floats:
        renewed, self._had_m = request.budget_m > 1.5 * self._had_m + self.side_m / 4, request.budget_m
        if request.ahead is not None and not renewed:
            return request.ahead
        return self.sweep(request)

    def sweep(self, request: Request) -> Floats:
        """The best sweep for the request, within its budget."""
        from scipy.spatial import cKDTree

        cells = self.router.centres(np.flatnonzero(request.reachable))
        judged = np.random.default_rng(0).permutation(cells)[:JUDGED_CELLS]

        def mean_gap_m(path: Floats) -> float:
            places = paths.along(path, np.linspace(0, paths.length(path), JUDGED_CELLS))
            return float(cKDTree(places).query(judged)[0].mean())

        sweeps = [each for angle in self._angles(request.reachable) for each in self._sweeps(request, cells, angle)]
        return min(sweeps, key=mean_gap_m)

    def _angles(self, reachable: Bools) -> list[float]:
        from scipy.ndimage import binary_erosion

        rim = self.router.centres(np.flatnonzero(reachable & ~binary_erosion(reachable)))
        corners = shapely.get_coordinates(shapely.oriented_envelope(shapely.multipoints(rim).convex_hull))
        tilt = math.atan2(*(corners[1] - corners[0])[::-1]) % (math.pi / 2) if len(corners) > 1 else 0.0
        tilts = [0.0, tilt] if 0.03 < tilt < math.pi / 2 - 0.03 else [0.0]
        return [each + quarter for each in tilts for quarter in (0.0, math.pi / 2)]

    def _sweeps(self, request: Request, cells: Floats, angle: float) -> list[Floats]:
        """Sweeps in one direction, homing in on the lane count whose length is the budget."""
        axes = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
        turned, half = cells @ axes.T, self.grid.resolution / 2
        low, high = turned.min(axis=0) - half, turned.max(axis=0) + half
        most = round((high - low)[1] / self.grid.resolution)
        wanted = request.budget_m * (high - low)[1] / (len(cells) * self.grid.resolution**2)
        tried: dict[int, Floats] = {}
        for _ in range(min(TRIES, most)):
            count = min(set(range(1, most + 1)) - set(tried), key=lambda lanes: abs(lanes - wanted))
            lanes = self._lanes(request.reachable, axes, low, high, count)
            path = self.router.through(_in_order(lanes, request.position, axes[1]))
            if request.home is not None:
                path = np.vstack([path[:-1], self.router.route(path[-1], request.home)])
            tried[count] = self._affordable(path, request)
            wanted = count * request.budget_m / max(paths.length(path), ROUNDING_M)
            if count == most <= wanted:
                break
        return list(tried.values())

    def _lanes(self, reachable: Bools, axes: Floats, low: Floats, high: Floats, count: int) -> Floats:
        """(k, 2, 2): both ends of each stretch of lane over reachable cells."""
        step, spacing = self.grid.resolution, (high - low)[1] / count
        along, across = np.arange(low[0] + step / 2, high[0], step), low[1] + (np.arange(count) + 0.5) * spacing
        points = np.stack(np.meshgrid(along, across), axis=-1) @ axes
        free = self.grid.contains(points) & reachable[self.grid.index(points)]
        stretches = []
        for lane, open_ in zip(points, free, strict=True):
            inside = np.flatnonzero(open_)
            if len(inside):
                early = int(min(TURN_EARLY * spacing / step, np.ptp(inside) / 4))
                inside = inside[(inside >= inside[0] + early) & (inside <= inside[-1] - early)]
                runs = np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1)
                stretches += [lane[run[[0, -1]]] for run in runs if len(run)]
        return self.router.off_walls(np.reshape(stretches, (-1, 2))).reshape(-1, 2, 2)


def _in_order(stretches: Floats, start: Floats, across: Floats) -> Floats:
    """The start and the stretches' ends: from an outer lane, always on to the nearest end, none left far behind."""
    stops = [start]
    if len(stretches):
        depth = stretches[:, 0] @ across
        depth = depth - depth.min() if start @ across < (depth.min() + depth.max()) / 2 else depth.max() - depth
        for _ in stretches:
            cost = np.linalg.norm(stretches - stops[-1], axis=2) + 1.5 * depth[:, None]
            index, end = np.unravel_index(cost.argmin(), cost.shape)
            stops += [stretches[index, end], stretches[index, 1 - end]]
            depth[index] = np.inf
    return np.array(stops)
