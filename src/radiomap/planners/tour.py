"""The default planner: informative path planning of the whole remaining budget, replanned as readings come."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from radiomap.core.arrays import Bools, Floats
from radiomap.core.grid import Grid
from radiomap.planners import elastic, paths
from radiomap.planners.annealing import Annealer
from radiomap.planners.base import ROUNDING_M, Request, option
from radiomap.planners.expected_error import ExpectedError
from radiomap.planners.lawnmower import Lanes, Lawnmower
from radiomap.planners.objectives import Objective
from radiomap.planners.roadmap import Network
from radiomap.planners.routes import Router, largest_region

FEWEST_NODES, MOST_NODES = 300, 900
LEAST_EFFORT = 0.125
NODES_A_SQUARE = 1.8
"""The nodes wanted in a square with a side of one lane spacing."""
BITS, MOVES = 3000, 3000
"""The shares into which the annealing splits the error, and the moves that it tries on the smallest roadmap."""
FIRST_HEAT, LATER_HEAT = 0.4, 0.2
NEW_ROUNDS, OLD_ROUNDS = 7, 3
STRETCH = 1.05
"""How much longer a way over the roadmap is than the same way relaxed."""
COMMITTED = 0.4
"""How many lane spacings ahead of the vehicle the tour never changes."""
BETTER = 0.01
"""The share of the expected error that another tour must save to replace the one being flown."""
SCOUTING, FEW_PLACES = 0.6, 8
"""The share of the budget for a first look, where a transmitter is sought with readings from fewer places."""


@dataclass(frozen=True, eq=False)
class _Stage:
    """The part of the flight that is open to change: `budget_m` from `start`, reached along `heading`."""

    start: Floats
    heading: Floats | None
    home: Floats | None
    budget_m: float
    roadmap: Network
    expected: ExpectedError


class Tour(Lawnmower):
    """Spends the whole budget on the path that leaves the least expected error; see docs/planning.md.

    Each call anneals the way round on a coarse roadmap, and relaxes the result into a smooth path. That replaces
    the tour being flown only if it is clearly better, and never in the stretch just ahead of the vehicle.
    A budget so large that the passes would be finer than the roadmap is flown as a sweep.

    Args:
        objective: "map", "edge" (of coverage) or "transmitter".
        threshold_dbm: For "edge", the level at which coverage ends.
        effort: Scales the search down, for a small area or a slow computer.
    """

    _stretch = STRETCH

    def __init__(
        self, grid: Grid, objective: str = "map", threshold_dbm: float | None = None, effort: float = 1.0
    ) -> None:
        super().__init__(grid)
        self._effort = max(option("effort", effort, 0, 1), LEAST_EFFORT)
        self._fewest = int(FEWEST_NODES * self._effort)
        self._objective = Objective(objective, threshold_dbm)
        self._lane_m = math.inf
        self._sweeping = False
        self._saved_m: float | None = None
        if not grid.blocked.all():
            self._prepare(largest_region(self.router.regions))

    def _prepare(self, region: Bools) -> None:
        """Make the roadmap now, on the ground, for the region that will most likely be flown."""
        nodes = int(np.clip(1.5 * math.sqrt(region.sum()), self._fewest, MOST_NODES))
        _ = self._roadmap_of(region, nodes).shortest

    def _plan(self, request: Request) -> Floats:
        cells = int(request.reachable.sum())
        if cells == 1 or request.budget_m < ROUNDING_M:
            return request.back
        longest_m = self._longest_m(cells)
        ahead, ample = request.ahead, request.budget_m > longest_m
        # A sweep that ends with ample budget to spare has been over every cell, and is not flown again.
        if self._sweeping and ahead is not None and (ample or paths.length(ahead) > self.grid.resolution):
            return ahead
        self._sweeping = ample and self._objective.name == "map"
        if self._sweeping:
            return elastic.rounded(self.router, self._sweep(request))
        request = self._scouting(request)
        return self._tour(replace(request, budget_m=min(request.budget_m, longest_m), ahead=self._kept(request)))

    def _longest_m(self, cells: int) -> float:
        """The longest tour whose passes are no finer than the finest roadmap."""
        return 0.9 * self.grid.resolution * math.sqrt(cells * min(MOST_NODES, cells))

    def _tour(self, request: Request) -> Floats:
        ahead, budget_m = request.ahead, request.budget_m
        ahead_m = 0.0 if ahead is None else paths.length(ahead)
        afresh = abs(ahead_m - budget_m) > 0.3 * budget_m or math.isinf(self._lane_m)
        if afresh:
            self._fit_roadmap(request)
        lead_m = min(COMMITTED * self._lane_m, ahead_m, budget_m)
        lead = request.position[None] if ahead is None else paths.head(ahead, lead_m)
        if ahead is not None and budget_m - self._ways.cost(lead) < self.grid.resolution / 4:
            return ahead
        stage = self._stage(request, lead, budget_m - self._ways.cost(lead))
        old = None if ahead is None or ahead_m - lead_m < ROUNDING_M else paths.tail(ahead, lead_m)
        error, path = self._settled(stage, self._annealed(request, stage, old, afresh), NEW_ROUNDS)
        if old is not None:
            old_error, old = self._settled(stage, old, OLD_ROUNDS)
            path = path if error < (1 - BETTER) * old_error else old
        return np.vstack([lead, elastic.rounded(self._ways, path)])

    def _scouting(self, request: Request) -> Request:
        """The request cut down to a first look at the area, while the transmitter could be anywhere.

        One tour would spread itself evenly, and find the peak with no budget left to go back.
        """
        if self._saved_m is None:
            blind = self._objective.name == "transmitter" and len(request.field.visited) < FEW_PLACES
            self._saved_m = (1 - SCOUTING) * request.budget_m if blind else 0.0
        scouting_m = request.budget_m - self._saved_m
        if not self._saved_m or scouting_m < 0.25 * self._saved_m:
            self._saved_m = 0.0
            return request
        if request.home is not None and self.router.distances(request.home)[request.reachable].max() > self._saved_m:
            return request
        return replace(request, budget_m=scouting_m, home=None)

    def _kept(self, request: Request) -> Floats | None:
        """What is left of the last tour, if anything, led on to home where it ends elsewhere."""
        ahead = request.ahead
        if ahead is None or paths.length(ahead) < ROUNDING_M:
            return None
        return ahead if request.home is None else np.vstack([ahead, self._ways.route(ahead[-1], request.home)[1:]])

    def _fit_roadmap(self, request: Request) -> None:
        """Have a roadmap of the reachable cells that is fine enough for this budget on top of what was flown before."""
        cells = np.flatnonzero(request.reachable)
        area_m2 = len(cells) * self.grid.resolution**2
        passes_per_m = request.budget_m / area_m2
        if len(request.field.visited):
            some = self.router.centres(cells[:: len(cells) // 500 + 1])
            passes_per_m += 1 / (4 * cKDTree(request.field.visited).query(some)[0].mean() + self.grid.resolution)
        self._lane_m = min(1 / passes_per_m, math.sqrt(area_m2) / 2)
        nodes = int(min(max(NODES_A_SQUARE * area_m2 / self._lane_m**2, self._fewest), MOST_NODES))
        self._roadmap_of(request.reachable, nodes)

    def _weighed(self, request: Request) -> tuple[Network, Floats, Floats]:
        """The roadmap, its patches' weights, and their distances to the nearest reading."""
        field, roadmap = request.field, self._roadmap_of(request.reachable, 0)
        measured_m = roadmap.nearest(np.vstack([field.visited, request.position]))[0]
        return roadmap, self._objective.weights(field, request.reachable, roadmap, measured_m, self._lane_m), measured_m

    def _stage(self, request: Request, lead: Floats, budget_m: float) -> _Stage:
        field, last = request.field, np.diff(paths.tidy(lead)[-2:], axis=0)
        roadmap, weight, measured_m = self._weighed(request)
        past_m = np.minimum(measured_m, roadmap.nearest(paths.along(lead, np.linspace(0, paths.length(lead), 4)))[0])
        expected = ExpectedError(roadmap, weight, past_m, budget_m, field.correlation_m or 0.0)
        heading = last[0] / np.linalg.norm(last) if len(last) else None
        return _Stage(lead[-1], heading, request.home, budget_m, roadmap, expected)

    def _annealed(self, request: Request, stage: _Stage, old: Floats | None, afresh: bool) -> Floats:
        """A safe path by the best way round that the search finds, from the old tour or the best of some sweeps."""
        roadmap, lane_m = stage.roadmap, stage.expected.lane_m
        annealer = Annealer(
            roadmap, stage.expected.masks(int(BITS * self._effort)), self._stretch * stage.budget_m, lane_m
        )
        first = int(roadmap.node_at(stage.start))
        last = annealer.anywhere if stage.home is None else int(roadmap.node_at(stage.home))
        seeds = [] if old is None else [old]
        if afresh or old is None:
            seeds += self._sweeps(request, stage.start, stage.budget_m)
        tours = [[first, *roadmap.stops_along(seed, 1.5 * lane_m)[1:], last] for seed in seeds]
        nodes = len(roadmap.xy) if self._effort == 1 else min(len(roadmap.xy), int(MOST_NODES * self._effort**2))
        moves = MOVES * max(nodes, self._fewest) // FEWEST_NODES
        stops = annealer.improve(annealer.best_of(tours), moves, FIRST_HEAT if afresh else LATER_HEAT)
        return roadmap.path(stage.start, stops[:-1] if stage.home is None else stops, stage.home)

    def _sweeps(self, request: Request, start: Floats, budget_m: float) -> list[Floats]:
        """Rough paths for the search to start from."""
        return sweeps(self.router, request.reachable, start, budget_m, (0.7, 1.0))

    def _band(self, expected: ExpectedError, step_m: float, heading: Floats | None, tied: bool) -> elastic.ElasticBand:
        return elastic.ElasticBand(self.router, expected, step_m, heading, tied)

    def _settled(self, stage: _Stage, path: Floats, rounds: int) -> tuple[float, Floats]:
        """The error that the path leaves once relaxed, and that path. One with a free end is made a little too long."""
        step_m = max(min(stage.expected.lane_m / 2.5, stage.roadmap.spacing_m), self.grid.resolution)
        tied = stage.home is not None
        band = self._band(stage.expected, step_m, stage.heading, tied)
        path = band.relaxed(path, 0.998 * stage.budget_m if tied else 1.005 * stage.budget_m + step_m / 2, rounds)
        flown_m = paths.length(path) if tied else stage.budget_m
        places = paths.along(path, np.linspace(0, flown_m, int(2 * stage.budget_m / step_m) + 2))
        return stage.expected.error(places) * max(self._ways.cost(path) / stage.budget_m * tied, 1.0) ** 1.5, path


def sweeps(router: Router, region: Bools, start: Floats, budget_m: float, shares: Sequence[float]) -> list[Floats]:
    """The stops of lanes over the region, in each direction, that take these shares of the budget."""
    return [
        lanes.stops(count, start)
        for lanes in Lanes.each_way(router, region)
        for count in sorted({max(int(share * lanes.count_for(budget_m) + 0.3), 1) for share in shares})
    ]
