"""What an autopilot's own Return, which flies straight and knows no map, could meet at a site."""

import math

import numpy as np
import shapely

from radiomap.core.area import Area
from radiomap.core.arrays import Bools, Floats


class Obstacles:
    """The zones and buildings within the clearance of some straight line between two places inside the fence.

    A hole in the fence counts as a zone.

    Attributes:
        safe_m: (k,) the height that clears each; infinite for a zone, and for a building of unknown height.
        known: Whether the site has any obstacle, even one that no way home comes near.
        leaves_fence: Whether such a line can leave the fence.
    """

    def __init__(self, area: Area, clearance_m: float) -> None:
        parts = [] if area.fence is None else [each for each in shapely.get_parts(area.fence) if each.area]
        zones = [*area.no_fly, *(shapely.Polygon(ring) for each in parts for ring in each.interiors)]
        shapes = np.array([*zones, *(each.footprint for each in area.buildings)], object)
        tops_m = np.array([math.inf] * len(zones) + [each.height_m for each in area.buildings])
        near, self.leaves_fence = np.ones(len(shapes), bool), False
        if area.fence is not None:
            hull = area.fence.convex_hull
            near = shapely.distance(shapes, hull) <= clearance_m
            self.leaves_fence = hull.area > 1.01 * sum(shapely.Polygon(each.exterior).area for each in parts)
        self.known, self.safe_m, self._shapes = bool(len(shapes)), tops_m[near] + clearance_m, shapes[near]
        self._is_zone, self._clearance_m = np.flatnonzero(near) < len(zones), clearance_m
        self._home, self._beyond_m = np.full(2, np.nan), np.full(len(self._shapes), math.inf)

    def beyond_m(self, home: Floats) -> Floats:
        """(k,) the least distance from home at which a vehicle can be behind each; infinite while home is unknown."""
        if np.isfinite(home).all() and not math.dist(home[:2], self._home) < 0.5:
            self._home = home[:2]
            self._beyond_m = shapely.distance(self._shapes, shapely.Point(self._home)) + self._clearance_m
        return self._beyond_m

    def worst(self, among: Bools) -> str:
        """The tallest of those that the mask picks, in words."""
        if (among & self._is_zone).any():
            return "a no-fly zone"
        top_m = self.safe_m[among].max() - self._clearance_m
        return f"a building of {top_m:.0f} m" if math.isfinite(top_m) else "a building of unknown height"
