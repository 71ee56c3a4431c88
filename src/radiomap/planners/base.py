"""The base class of the planners: input checks, the distance budget, and the return home."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.arrays import Bools, Floats, as_floats, as_points
from radiomap.core.errors import InputError, PlanningError
from radiomap.core.field import Field
from radiomap.core.grid import Grid
from radiomap.planners import paths
from radiomap.planners.routes import Router, Ways, format_xy

ROUNDING_M = 1e-6


@dataclass(frozen=True, eq=False)
class Request:
    """One checked call of `Planner.plan`.

    Attributes:
        field: The map so far.
        position: (2,) metres, in a free cell.
        budget_m: The metres left, the way home included; finite.
        home: (2,) metres, within the budget's reach; None if the flight may end anywhere.
        reachable: The cells that connect to the position.
        ahead: What is left of the last plan, from the position on; None if the vehicle is not following one.
        back: The shortest way known from the position to home; only the position if there is no home.
    """

    field: Field
    position: Floats
    budget_m: float
    home: Floats | None
    reachable: Bools
    ahead: Floats | None
    back: Floats


class Planner(ABC):
    """A path planner for one survey, which keeps its last plan between calls. A new method implements `_plan`.

    Attributes:
        grid: The cells; blocked wherever the vehicle may not fly.
        router: Shortest safe ways on that grid.
        side_m: The grid's longer side.
    """

    def __init__(self, grid: Grid) -> None:
        if not isinstance(grid, Grid):
            raise InputError(f"A planner needs a radiomap.Grid, not {type(grid).__name__}.")
        self.grid = grid
        self.router = Router(grid)
        self._ways: Ways = self.router
        self.side_m = max(grid.shape) * grid.resolution
        self._last: tuple[Floats, float] | None = None

    def plan(self, field: Field, position: ArrayLike, budget_m: float, home: ArrayLike | None = None) -> Floats:
        """Plan the next waypoints, to be joined by straight legs.

        Args:
            field: The map so far, on the planner's cells.
            position: (2,) metres of the vehicle.
            budget_m: The metres of flight left, the way home included; may be infinite.
            home: (2,) metres where the flight must end; by default it may end anywhere.

        Returns:
            (k, 2) metres of the waypoints after `position`. They stay in free cells and leave enough of the budget to
            get home. When nothing more is worth flying, they lead home, or else the only one is the position.

        Raises:
            PlanningError: The position or home is not free, or the budget does not reach home.
        """
        self._check(field, budget_m)
        start = self._free(position, "position", "The start")
        end = None if home is None else self._free(home, "home", "Home")
        reachable, ahead = self.router.reachable(start), self._ahead(start, budget_m)
        back = start[None] if end is None else self._way_home(start, end, ahead)
        if (back_m := self._ways.cost(back)) > budget_m + ROUNDING_M:
            raise PlanningError(
                f"The budget of {budget_m:.1f} m is too small to get home, which is {back_m:.1f} m away."
            )
        useful_m = self._useful_m(reachable) + back_m
        request = Request(field, start, min(float(budget_m), useful_m), end, reachable, ahead, back)
        path = paths.tidy(self._affordable(self._plan(request), request))
        self._last = path, float(budget_m)
        return path[1:].copy() if len(path) > 1 else path.copy()

    @abstractmethod
    def _plan(self, request: Request) -> Floats:
        """A safe (k, 2) path that starts at the position. It is cut short where the budget demands."""

    def _free(self, place: ArrayLike, argument: str, name: str) -> Floats:
        return self.router.require_free(_place(place, argument), name)

    def _useful_m(self, reachable: Bools) -> float:
        """More flight than this could add nothing."""
        return 2 * self.grid.resolution * int(reachable.sum())

    def _check(self, field: Field, budget_m: float) -> None:
        if not isinstance(field, Field):
            raise InputError(f"A planner needs a radiomap.Field, not {type(field).__name__}.")
        if not field.grid.same_cells(self.grid):
            raise InputError(f"The map is on {field.grid}, but the planner is on {self.grid}.")
        if not (np.isfinite(field.mean) & np.isfinite(field.std) & (field.std >= 0))[~self.grid.blocked].all():
            raise InputError("The map's mean and standard deviation must be finite, and the latter not negative.")
        if not isinstance(budget_m, Real) or not budget_m >= 0:
            raise InputError(f"The budget must be zero or more metres, not {budget_m!r}.")

    def _ahead(self, position: Floats, budget_m: float) -> Floats | None:
        if self._last is None:
            return None
        path, had_m = self._last
        at_m, off_m = paths.progress(path, position, had_m - budget_m if math.isfinite(had_m - budget_m) else 0.0)
        if off_m > 3 * self.grid.resolution + 5:
            return None
        rest = paths.tail(path, at_m)
        if off_m < ROUNDING_M:
            return np.vstack([position, rest[1:]])
        rest = paths.tail(rest, 3 * off_m)
        if not math.isfinite(self._ways.distance(position, rest[0])):
            return None
        return np.vstack([self._ways.route(position, rest[0]), rest[1:]])

    def _way_home(self, position: Floats, home: Floats, ahead: Floats | None) -> Floats:
        """The shortest way known. Straightening is inexact, so the rest of the last plan can beat a new route."""
        if not np.isfinite(self.router.distances(home).flat[self.router.cell(position)]):
            raise PlanningError(f"Obstacles leave no way from {format_xy(position)} to home at {format_xy(home)}.")
        ways = [self._ways.route(position, home)]
        if ahead is not None:
            ways.append(np.vstack([ahead, self._ways.route(ahead[-1], home)[1:]]))
        return min(ways, key=self._ways.cost)

    def _affordable(self, path: Floats, request: Request) -> Floats:
        """The path, or as much of it as the budget allows and then the way home."""
        whole_m, home = paths.length(path), request.home
        if home is None:
            out = paths.head(path, min(whole_m, request.budget_m))
            climbs_m = self._ways.cost(out) - paths.length(out)
            return paths.head(out, max(request.budget_m - climbs_m, 0.0)) if climbs_m else out
        if whole_m < ROUNDING_M:
            return request.back
        if self._ways.cost(path) + self._ways.distance(path[-1], home) <= request.budget_m:
            return path
        best, low_m, high_m = request.back, 0.0, min(whole_m, request.budget_m)
        while high_m - low_m > self.grid.resolution / 2 + request.budget_m / 1000:
            middle_m = (low_m + high_m) / 2
            out = paths.head(path, middle_m)
            trip = np.vstack([out, self._ways.route(out[-1], home)[1:]])
            if self._ways.cost(trip) <= request.budget_m:
                best, low_m = trip, middle_m
            else:
                high_m = middle_m
        return best


def option(name: str, value: float, low: float, high: float = math.inf) -> float:
    """A planner's numeric option, checked against its range."""
    if not isinstance(value, Real) or not (low <= value <= high and math.isfinite(value)):
        span = f"from {low:g} to {high:g}" if math.isfinite(high) else f"of at least {low:g}"
        raise InputError(f"The planner's {name} must be a number {span}, not {value!r}.")
    return float(value)


def _place(xy: ArrayLike, name: str) -> Floats:
    points = as_points(xy, name)
    if len(points) != 1:
        raise InputError(f"{name} must be one place (x, y), not an array of shape {as_floats(xy, name).shape}.")
    return points[0, :2]
