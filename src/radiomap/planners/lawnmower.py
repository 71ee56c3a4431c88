"""Coverage by a lawnmower pattern: parallel lanes, spaced so that the budget covers the whole area."""

import math

import numpy as np
import shapely
from scipy.spatial import cKDTree

from radiomap.core.arrays import Bools, Floats
from radiomap.core.grid import Grid
from radiomap.planners import paths
from radiomap.planners.base import ROUNDING_M, Planner, Request
from radiomap.planners.roadmap import Roadmap
from radiomap.planners.routes import Router

TURN_EARLY = 0.4
"""How far before the rim a lane ends, in lane spacings."""
TRIES = 3
"""The lane counts tried in each direction."""
JUDGED_CELLS = 2000
NODES = 350


class Lawnmower(Planner):
    """Sweeps any area, holes and obstacles included. It ignores the readings and keeps its first plan.

    It tries lanes along both axes and both sides of the area's tightest rectangle, at the spacings that about fit
    the budget, and takes the sweep that passes nearest to the cells on average. Lanes are at least a cell apart.
    """

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        self._had_m = 0.0
        self._roadmap: Roadmap | None = None

    def _plan(self, request: Request) -> Floats:
        renewed, self._had_m = request.budget_m > 1.5 * self._had_m + self.side_m / 4, request.budget_m
        if request.ahead is not None and not renewed:
            return request.ahead
        return self._sweep(request)

    def _sweep(self, request: Request) -> Floats:
        """The best sweep for the request, within its budget."""
        judged = self.router.centres(
            np.random.default_rng(0).permutation(np.flatnonzero(request.reachable))[:JUDGED_CELLS]
        )

        def mean_gap_m(path: Floats) -> float:
            at_m = np.linspace(0, min(paths.length(path), request.budget_m), JUDGED_CELLS)
            places = paths.along(path, at_m)
            if request.home is not None and paths.length(path) > request.budget_m:
                late = at_m + self.router.distances(request.home)[self.grid.index(places)] > request.budget_m
                places = places[: max(int(late.argmax()), 1) if late.any() else None]
            return float(cKDTree(places).query(judged)[0].mean())

        sweeps = [
            each for lanes in Lanes.each_way(self.router, request.reachable) for each in self._fit(request, lanes)
        ]
        return self._affordable(min(sweeps, key=mean_gap_m), request)

    def _roadmap_of(self, region: Bools, nodes: int) -> Roadmap:
        """A roadmap of the region with about this many nodes; the last one if it will do."""
        known, cells = self._roadmap, np.flatnonzero(region)
        if known is None or not np.array_equal(known.cells, cells) or 1.5 * len(known.xy) < min(nodes, len(cells)):
            known = self._roadmap = Roadmap(self.router, region, nodes)
        return known

    def _fit(self, request: Request, lanes: "Lanes") -> list[Floats]:
        """Sweeps in one direction, homing in on the lane count whose length is the budget."""
        wanted = lanes.count_for(request.budget_m)
        tried: dict[int, Floats] = {}
        for _ in range(min(TRIES, lanes.most)):
            count = min(set(range(1, lanes.most + 1)) - set(tried), key=lambda each: abs(each - wanted))
            path = np.vstack([lanes.stops(count, request.position), *([] if request.home is None else [request.home])])
            if not self.router.clear(path[:-1], path[1:]).all():
                path = self._roadmap_of(request.reachable, NODES).through(path)
            tried[count] = path
            wanted = count * request.budget_m / max(paths.length(path), ROUNDING_M)
            if count == lanes.most <= wanted:
                break
        return list(tried.values())


class Lanes:
    """Parallel lanes over a region, at an angle anticlockwise from east.

    Attributes:
        most: The number of lanes that lie a cell apart.
    """

    def __init__(self, router: Router, region: Bools, rim: Floats, angle: float) -> None:
        self._router, self._region, self._cell_m = router, region, router.grid.resolution
        self._axes = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
        turned = rim @ self._axes.T
        self._low, self._high = turned.min(axis=0) - self._cell_m / 2, turned.max(axis=0) + self._cell_m / 2
        self._width_m = float((self._high - self._low)[1])
        self.most = round(self._width_m / self._cell_m)

    @classmethod
    def each_way(cls, router: Router, region: Bools) -> list["Lanes"]:
        """Along both axes, and along both sides of the region's tightest rectangle."""
        rows = np.flatnonzero(region.any(axis=1))
        ends = [region[rows].argmax(axis=1), region.shape[1] - 1 - region[rows, ::-1].argmax(axis=1)]
        rim = router.centres((rows * region.shape[1] + ends).ravel())
        corners = shapely.get_coordinates(shapely.oriented_envelope(shapely.multipoints(rim).convex_hull))
        tilt = math.atan2(*(corners[1] - corners[0])[::-1]) % (math.pi / 2) if len(corners) > 1 else 0.0
        tilts = [0.0, tilt] if 0.03 < tilt < math.pi / 2 - 0.03 else [0.0]
        return [cls(router, region, rim, each + quarter) for each in tilts for quarter in (0.0, math.pi / 2)]

    def count_for(self, length_m: float) -> float:
        """How many lanes are this long together."""
        return length_m * self._width_m / (int(self._region.sum()) * self._cell_m**2)

    def stops(self, count: int, start: Floats) -> Floats:
        """The start and the ends of each stretch: from an outer lane, on to the nearest end, none left far behind."""
        stretches, stops, across = self._stretches(count), [start], self._axes[1]
        if len(stretches):
            depth = stretches[:, 0] @ across
            depth = depth - depth.min() if start @ across < (depth.min() + depth.max()) / 2 else depth.max() - depth
            ends, behind = (stretches @ [1, 1j]).ravel(), 1.5 * np.repeat(depth, 2)
            for _ in stretches:
                end = int((abs(ends - complex(*stops[-1])) + behind).argmin())
                stops += [stretches[end // 2, end % 2], stretches[end // 2, 1 - end % 2]]
                behind[end] = behind[end ^ 1] = np.inf
        return np.array(stops)

    def _stretches(self, count: int) -> Floats:
        """(k, 2, 2): both ends of each stretch of lane over the region."""
        grid, step, spacing = self._router.grid, self._cell_m, self._width_m / count
        along = np.arange(self._low[0] + step / 2, self._high[0], step)
        points = np.stack(np.meshgrid(along, self._low[1] + (np.arange(count) + 0.5) * spacing), axis=-1) @ self._axes
        stretches = []
        for lane, open_ in zip(points, grid.contains(points) & self._region[grid.index(points)], strict=True):
            inside = np.flatnonzero(open_)
            if len(inside):
                early = int(min(TURN_EARLY * spacing / step, np.ptp(inside) / 4))
                inside = inside[(inside >= inside[0] + early) & (inside <= inside[-1] - early)]
                runs = np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1)
                stretches += [lane[run[[0, -1]]] for run in runs if len(run)]
        return self._router.off_walls(np.reshape(stretches, (-1, 2))).reshape(-1, 2, 2)
