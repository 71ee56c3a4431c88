"""The parts of a mission, each flown by one planner: a level layer, or heights with the climbs among them.

All places are (x, y, z). A stage leads the vehicle to where its planner can begin, and from where that ends to home.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from radiomap.core.arrays import Bools, Floats
from radiomap.core.field import Field
from radiomap.planners.base import Planner
from radiomap.planners.memory import Memory
from radiomap.planners.overflight import Overflight
from radiomap.planners.routes import Router
from radiomap.planners.space_tour import SpaceTour

ARRIVED_M = 1.0
"""How near a waypoint counts as being there."""
ENDLESS_M = 1e9


class Stage(ABC):
    """Some heights of a survey, lowest first, and for each a router that is blocked where the vehicle may not fly."""

    def __init__(self, heights_m: Sequence[float], routers: Sequence[Router], track: Router) -> None:
        self.heights_m, self.routers, self._track = heights_m, routers, track
        self._over = ~track.grid.blocked

    def begin(self, xy: Floats) -> list[Bools]:
        """Keep to what connects to this free place. Returns those cells, for each height."""
        self._over = self._track.reachable(xy)
        return [self._over & ~each.grid.blocked for each in self.routers]

    def above(self, home: Floats) -> Floats:
        """Where a plan ends that leads to home: in a cell that can be flown, at the height nearest to home's own."""
        router, height_m = self.routers[0], np.clip(home[2:].max(initial=0), self.heights_m[0], self.heights_m[-1])
        return np.append(router.nearest_free(home, self._over & ~router.grid.blocked), height_m)

    def aloft(self, here: Floats) -> Floats | None:
        """Where a plan can begin, for a vehicle that is already above the lowest height; None if none can there."""
        return None

    def furthest_m(self, end: Floats) -> float:
        """The most that the way to `end` may cost."""
        return float(self._track.distances(end)[self._over].max())

    @abstractmethod
    def lead(self, here: Floats) -> Floats:
        """The path from the vehicle to where a plan can begin."""

    @abstractmethod
    def distance(self, start: Floats, end: Floats) -> float:
        """What the way between a plan's ends costs; infinite if there is none."""

    @abstractmethod
    def way(self, here: Floats, end: Floats | None) -> Floats:
        """The path from the vehicle to over `end`, or else to the nearest free place."""

    @abstractmethod
    def plan(self, field: Field, memory: Memory, start: Floats, budget_m: float, end: Floats | None) -> Floats:
        """The waypoints after `start`."""


class LevelStage(Stage):
    """One height, which the vehicle climbs to and does not leave."""

    def __init__(self, planner: Planner, height_m: float) -> None:
        super().__init__([height_m], [planner.router], planner.router)
        self._planner = planner

    def lead(self, here: Floats) -> Floats:
        start = self._track.nearest_free(here, self._over)
        return np.array([here, [*start, here[2]], [*start, self.heights_m[0]]])

    def distance(self, start: Floats, end: Floats) -> float:
        return self._track.distance(start, end)

    def way(self, here: Floats, end: Floats | None) -> Floats:
        start = self._track.nearest_free(here, self._over)
        level = start[None] if end is None else self._track.route(start, end)
        return np.vstack([here, np.insert(level, 2, here[2], axis=1)])

    def plan(self, field: Field, memory: Memory, start: Floats, budget_m: float, end: Floats | None) -> Floats:
        level = self._planner.plan(field, start[:2], budget_m, None if end is None else end[:2])
        return np.insert(level, 2, self.heights_m[0], axis=1)


class SpaceStage(Stage):
    """One tour of one or more heights, which may climb over buildings."""

    def __init__(self, tour: SpaceTour, ways: Overflight, heights_m: Sequence[float]) -> None:
        super().__init__(heights_m, [ways.router(each) for each in heights_m], tour.router)
        self._tour, self._ways = tour, ways

    def aloft(self, here: Floats) -> Floats | None:
        if here[2] <= self.heights_m[0] or not self._over.any():
            return None
        start = self._ways.nearest_free(here)
        return start if math.dist(start, here) <= self._ways.grid.resolution + ARRIVED_M else None

    def furthest_m(self, end: Floats) -> float:
        climb_m = max(self._ways.floors_m[self._over].max(), self.heights_m[-1]) - self.heights_m[0]
        return super().furthest_m(end) + (1 + self._ways.climb_cost) * climb_m

    def lead(self, here: Floats) -> Floats:
        lowest_m = self.heights_m[0]
        start = self._ways.nearest_free([*here[:2], max(here[2], lowest_m)], self._over)
        level = np.append(start[:2], min(self.heights_m, key=lambda each: abs(each - start[2])))
        if math.dist(start, level) <= ARRIVED_M and self._ways.is_free(level):
            start = level
        return np.array([here, [*start[:2], here[2]] if here[2] < lowest_m else here, start])

    def distance(self, start: Floats, end: Floats) -> float:
        return self._ways.distance(start, end)

    def way(self, here: Floats, end: Floats | None) -> Floats:
        lead = self.lead(here)
        return lead if end is None else np.vstack([lead, self._ways.route(lead[-1], end)])

    def plan(self, field: Field, memory: Memory, start: Floats, budget_m: float, end: Floats | None) -> Floats:
        self._tour.memory = memory
        # The tour tells by the fall of its budget which of its passes the vehicle is on.
        endless_m = ENDLESS_M - len(memory.track) * self._ways.grid.resolution
        return self._tour.plan(field, start, endless_m if math.isinf(budget_m) else budget_m, end)
