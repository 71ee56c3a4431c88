"""What an autopilot's own Return, which flies straight and level and knows no map, could meet at a site."""

import math

import numpy as np
import shapely

from radiomap.core.area import Area, cells_in
from radiomap.core.arrays import Bools, Floats


class Obstacles:
    """The zones, buildings and ground within the clearance of some straight line between two places inside the fence.

    A hole in the fence counts as a zone. Of the ground, each place counts that is higher than all nearer to home.

    Attributes:
        safe_m: (k,) the height above home that clears each; infinite for a zone, and a building of unknown height.
        own_m: (k,) the same above the ground below it.
        beyond_m: (k,) the least distance from home at which a vehicle can be behind each; infinite without a home.
        low_m, high_m: The lowest and the highest ground, above home.
        placed: False while there are hills and no home to count them from.
        known: Whether the site has hills or any obstacle, even one that no way home comes near.
        leaves_fence: Whether such a line can leave the fence.
    """

    def __init__(self, area: Area, clearance_m: float) -> None:
        parts = [] if area.fence is None else [each for each in shapely.get_parts(area.fence) if each.area]
        zones = [*area.no_fly, *(shapely.Polygon(ring) for each in parts for ring in each.interiors)]
        shapes = np.array([*zones, *(each.footprint for each in area.buildings)], object)
        tops_m = np.array([math.inf] * len(zones) + [each.height_m for each in area.buildings])
        near, hull, self.leaves_fence = np.ones(len(shapes), bool), None, False
        if area.fence is not None:
            hull = area.fence.convex_hull
            near = shapely.distance(shapes, hull) <= clearance_m
            self.leaves_fence = hull.area > 1.01 * sum(shapely.Polygon(each.exterior).area for each in parts)
        self._terrain, self._clearance_m, self._shapes = area.terrain, clearance_m, shapes[near]
        self._zones, self._tops_m = int(near[: len(zones)].sum()), tops_m[near]
        self.known, self._bases_m = bool(len(shapes) or area.terrain), np.zeros(len(self._shapes))
        self._ground: Floats = np.empty((0, 3))
        self._span_m = 0.0, 0.0
        if terrain := area.terrain:
            hull = hull or shapely.box(*terrain.grid.bounds)
            under = cells_in(terrain.grid, hull.buffer(clearance_m + 1.5 * terrain.grid.resolution))
            ground = np.column_stack([terrain.grid.centres()[under.ravel()], terrain.cells_m[under]])
            self._ground, self._span_m = ground[np.argsort(-ground[:, 2])], terrain.span_m(hull)
            self._bases_m = np.array([terrain.span_m(each)[1] for each in self._shapes])
        self._count_from(np.full(2, np.nan))

    def follow(self, home: Floats) -> None:
        """Count from this home, if it is known."""
        if np.isfinite(home).all() and not math.dist(home[:2], self._home) < 0.5:
            self._count_from(home[:2])

    def worst(self, among: Bools) -> str:
        """The tallest of those that the mask picks, in words."""
        if among[: self._zones].any():
            return "a no-fly zone"
        index = np.flatnonzero(among)[self.safe_m[among].argmax()]
        above = f"{self.safe_m[index] - self._clearance_m:.0f} m above the pad"
        if index >= len(self._shapes):
            return f"ground that is {above}"
        if math.isinf(top_m := self._tops_m[index]):
            return "a building of unknown height"
        return f"a building of {top_m:.0f} m" + f" whose roof is {above}" * bool(self._terrain)

    def _count_from(self, home: Floats) -> None:
        homed, self._home = bool(np.isfinite(home).all()), home
        pad_m = float(self._terrain.elevation_m(home[None])[0]) if self._terrain and homed else self._span_m[0]
        self.placed, self.low_m, self.high_m = homed or not self._terrain, *(each - pad_m for each in self._span_m)
        away_m: Floats = np.full(len(self._shapes), math.inf)
        ground_m: Floats = np.empty(0)
        if homed:
            nearest_m = np.minimum.accumulate(np.hypot(*(self._ground[:, :2] - home).T))
            rises = np.diff(nearest_m, prepend=math.inf) < 0
            away_m = np.append(shapely.distance(self._shapes, shapely.Point(home)), nearest_m[rises])
            ground_m = self._ground[rises, 2]
        self.beyond_m = away_m + self._clearance_m
        self.safe_m = np.append(self._bases_m + self._tops_m, ground_m) - pad_m + self._clearance_m
        self.own_m = np.append(self._tops_m, 0 * ground_m) + self._clearance_m
