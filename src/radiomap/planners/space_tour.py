"""The tour planner in three dimensions: over buildings into courtyards, and through a range of heights."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from radiomap.core.arrays import Bools, Floats
from radiomap.core.field import Field, unknown_field
from radiomap.core.grid import Grid
from radiomap.planners.base import ROUNDING_M, Request
from radiomap.planners.elastic import ElasticBand
from radiomap.planners.expected_error import ExpectedError
from radiomap.planners.memory import Memory
from radiomap.planners.overflight import Overflight
from radiomap.planners.roadmap import Network
from radiomap.planners.skyways import Level, Skyways
from radiomap.planners.space_band import SNAP_M, SpaceBand
from radiomap.planners.tour import MOST_NODES, NODES_A_SQUARE, Tour, sweeps

GAP_M, MOST_LEVELS = 20.0, 6
"""Heights further apart than this get levels between them, up to so many in all."""
LEAST_POCKET = 4
"""No tour descends into fewer cells."""
SWEPT = 0.6
"""The share of the budget for the lanes that the search starts from; their climbs and turns take the rest."""


class SpaceTour(Tour):
    """A `Tour` of (x, y, z) places, for the expected error at all of the heights and between them.

    It goes by its `memory`, which the caller keeps up to date; `plan` reads only the map's correlation distance.

    Args:
        ways: The airspace.
        built: The cells with their roofs, which block the signal.
        heights_m: Those to survey, lowest first.
    """

    _stretch = 0.97

    def __init__(
        self,
        ways: Overflight,
        built: Grid,
        heights_m: Sequence[float],
        objective: str = "map",
        threshold_dbm: float | None = None,
        effort: float = 1.0,
    ) -> None:
        super().__init__(ways.grid.with_blocked(np.isinf(ways.floors_m)), objective, threshold_dbm, effort)
        self._ways = self._air = ways
        self._built, self._heights_m, self.memory = built, _levels_m(heights_m), Memory()
        self._skyways: Skyways | None = None
        self._levels: list[Level] = []

    def _prepare(self, region: Bools) -> None:
        """Nothing is made before the budget is known."""

    def _free(self, place: ArrayLike, argument: str, name: str) -> Floats:
        return self._air.require_free(place, name)

    def _useful_m(self, reachable: Bools) -> float:
        """Over each cell of each level one and a half times, less what was flown there."""
        cells = sum(int((reachable & (self._air.floors_m <= each)).sum()) for each in self._heights_m)
        z = self.memory.track[reachable[self.grid.index(self.memory.track)], 2]
        flown = ((z > self._heights_m[0] - SNAP_M) & (z < self._heights_m[-1] + SNAP_M)).sum()
        return self.grid.resolution * max(1.5 * cells - flown, 0.0)

    def _plan(self, request: Request) -> Floats:
        if not self._levels or not (self._levels[0].region & request.reachable).any():
            self._levels, self._skyways, self._lane_m = self._levels_in(request.reachable), None, math.inf
        cells = sum(int(each.region.sum()) for each in self._levels)
        if cells <= 1 or request.budget_m < self._air.cost(request.back) + self.grid.resolution:
            return request.back
        request = self._scouting(request)
        longest_m = self._longest_m(cells) + self._air.cost(request.back)
        return self._tour(replace(request, budget_m=min(request.budget_m, longest_m), ahead=self._kept(request)))

    def _levels_in(self, reachable: Bools) -> list[Level]:
        levels = []
        for height_m in self._heights_m:
            parts = self._air.router(height_m).regions * reachable
            sizes = np.bincount(parts[parts > 0], minlength=1)
            if sizes.any():
                region = (sizes >= min(LEAST_POCKET, sizes.max()))[parts]
                levels.append(Level(height_m, region, region | (reachable & ~self._built.at_height(height_m).blocked)))
        return levels

    def _fit_roadmap(self, request: Request) -> None:
        """Have skyways that are fine enough for this budget on top of what was flown, and finest among buildings."""
        built = np.array([self._built.at_height(each.height_m).blocked.mean() for each in self._levels])
        worth = np.sqrt((built + 0.03) / (built.max() + 0.03))
        areas_m2 = worth * [each.region.sum() * self.grid.resolution**2 for each in self._levels]
        passes_per_m = request.budget_m / areas_m2.sum()
        if len(places := self.memory.places) > 1:
            some = self.router.centres(np.flatnonzero(self._levels[0].region)[:: request.reachable.sum() // 500 + 1])
            gap_m = cKDTree(places[:, :2]).query(some)[0].mean()
            passes_per_m += areas_m2.max() / areas_m2.sum() / (4 * gap_m + self.grid.resolution)
        self._lane_m = min(1 / passes_per_m, math.sqrt(areas_m2.max()) / 2)
        fewest = self._fewest * math.sqrt(len(self._levels))
        nodes = min(max(NODES_A_SQUARE * areas_m2.sum() / self._lane_m**2, fewest), MOST_NODES)
        if self._skyways is None or 1.5 * len(self._skyways.xy) < min(nodes, areas_m2.sum() / self.grid.resolution**2):
            self._skyways = Skyways(self._air, self._levels, [math.ceil(n) for n in nodes * areas_m2 / areas_m2.sum()])

    def _weighed(self, request: Request) -> tuple[Network, Floats, Floats]:
        assert self._skyways is not None
        skyways, weights, first = self._skyways, [], 0
        for level, roadmap in zip(skyways.levels, skyways.roadmaps, strict=True):
            field, places = self._known(level.height_m)
            own, first = slice(first, first + len(roadmap.patch_m2)), first + len(roadmap.patch_m2)
            then_m = skyways.nearest(np.vstack([places, request.position]), own)[0]
            weights.append(self._objective.weights(field, level.mapped, roadmap, then_m, self._lane_m))
        return skyways, np.concatenate(weights), skyways.nearest(np.vstack([self.memory.places, request.position]))[0]

    def _known(self, height_m: float) -> tuple[Field, Floats]:
        """A level's last map and what was measured by then. One not yet seen borrows the nearest one's levels."""
        grid, sightings = self._built.at_height(height_m), self.memory.sightings
        if not sightings:
            return unknown_field(grid), np.empty((0, 3))
        nearest_m = min(sightings, key=lambda each: abs(each - height_m))
        field, places = replace(sightings[nearest_m].field, grid=grid), sightings[nearest_m].places
        if nearest_m != height_m:
            return Field(grid, field.mean, np.full(grid.shape, field.std.max())), places
        return field, places

    def _sweeps(self, request: Request, start: Floats, budget_m: float) -> list[Floats]:
        return [
            np.vstack([start, np.insert(stops[1:], 2, each.height_m, axis=1)])
            for each in self._levels
            for stops in sweeps(self._air.router(each.height_m), each.region, start[:2], budget_m, [SWEPT])
        ]

    def _band(self, expected: ExpectedError, step_m: float, heading: Floats | None, tied: bool) -> ElasticBand:
        return SpaceBand(self._air, self._heights_m, expected, step_m, heading, tied)


def _levels_m(heights_m: Sequence[float]) -> Floats:
    """The heights, and evenly spaced ones in the wide gaps between them."""
    gap_m = max(GAP_M, (heights_m[-1] - heights_m[0]) / (MOST_LEVELS - 1))
    between = [np.linspace(a, b, math.ceil((b - a) / gap_m - ROUNDING_M) + 1) for a, b in pairwise(heights_m)]
    return np.unique(np.concatenate([heights_m, *between]))
