"""Mission planning in flight: from the map and the remaining budget to the next 3-D waypoints."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from radiomap import planners
from radiomap.core.area import Area
from radiomap.core.arrays import Bools, Floats
from radiomap.core.errors import InputError, PlanningError
from radiomap.core.field import Field, unknown_field
from radiomap.core.grid import Grid
from radiomap.core.heights import nearest_layer
from radiomap.core.metrics import total_uncertainty
from radiomap.flight.airspace import Airspace, inset
from radiomap.planners import paths
from radiomap.planners.routes import Router, format_xy

BUDGET_SPENT, CERTAIN_ENOUGH, AREA_COVERED = "budget spent", "uncertainty reached", "area covered"
ARRIVED_M = 1.0
"""How near a waypoint counts as being there."""
TRUSTED_PLACES = 30
"""A map made from fewer places does not yet know how uncertain it is."""
FIRST_PASS_SIDES = 3.0
"""The first pass of a survey that may stop early, in sides of a square as large as the area."""


@dataclass(frozen=True, eq=False)
class Plan:
    """The waypoints that the navigator chose, and whether the survey is over.

    Attributes:
        waypoints: (k, 3) metres to fly next, without the position. Once finished, the way home.
        finished: Why the survey is over; empty while it goes on.
        uncertainty_db: The total uncertainty of the layer's reachable cells.
    """

    waypoints: Floats
    finished: str = ""
    uncertainty_db: float = math.nan


class Navigator:
    """A mission planner: it runs a path planner on each height layer, lowest first, with equal shares of the budget.

    Call `check` before take-off. In flight, whenever `due`, call `plan` with the map at `height_m`.

    Args:
        grid: The map's cells.
        area: The fence, zones and buildings; by default the grid's outline and its blocked cells.
        heights_m: The heights to survey.
        clearance_m: The distance to keep from zones, buildings and the fence.
        planner: The planner's name.
        options: The planner's options, such as `objective` and `threshold_dbm`.
        stop_std_db: Leave a layer once its total uncertainty is this low; by default fly the whole budget.
        replan_m: The flight between two plans; by default a sixth of the grid's longer side.
        ceiling_m: The greatest height of a climb.
        climb_cost: The level metres that a metre of climb costs the budget.
        climb_over: Whether `auto` may climb over buildings.

    Attributes:
        notes: What the operator should know, such as pockets that cannot be reached. Filled by `check`.
    """

    def __init__(
        self,
        grid: Grid,
        area: Area | None = None,
        heights_m: Sequence[float] = (30.0,),
        *,
        clearance_m: float = 0.0,
        planner: str = "auto",
        options: Mapping[str, Any] | None = None,
        stop_std_db: float | None = None,
        replan_m: float | None = None,
        ceiling_m: float = 120.0,
        climb_cost: float = 1.0,
        climb_over: bool = True,
    ) -> None:
        if not len(heights_m) or not all(0 < height < math.inf for height in heights_m):
            raise InputError(f"The heights must be one or more positive numbers of metres, not {list(heights_m)}.")
        for name, value in (("uncertainty to stop at", stop_std_db), ("flight between plans", replan_m)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"The {name} must be a positive number, not {value}.")
        self.grid, self.area, self.clearance_m = grid, area or Area.of_grid(grid), clearance_m
        self.heights_m = sorted({float(height) for height in heights_m})
        self.stop_std_db = stop_std_db
        self.replan_m = replan_m or max(grid.shape) * grid.resolution / 6
        self.ceiling_m, self.climb_cost, self.climb_over = ceiling_m, climb_cost, climb_over
        self._name, self._options, self._flat = planner, dict(options or {}), self.area.flattened(clearance_m)
        self._site_floors_m = inset(self._flat, clearance_m).floors_m(grid, clearance_m)
        self._begin(self._site_floors_m, self._options)

    def within(self, cells: Bools) -> "Navigator":
        """A fresh navigator with the same settings that flies only in these (rows, columns) cells, at every height."""
        if np.shape(cells) != self.grid.shape:
            raise InputError(f"The cells have shape {np.shape(cells)}, but the grid has shape {self.grid.shape}.")
        other, floors_m = copy(self), np.where(cells, self._site_floors_m, math.inf)
        share = np.isfinite(floors_m).sum() / max(np.isfinite(self._site_floors_m).sum(), 1)
        effort = {"effort": share * self._options.get("effort", 1.0)} if self._name == "auto" else {}
        other._begin(floors_m, self._options | effort)
        return other

    def _begin(self, floors_m: Floats, options: Mapping[str, Any]) -> None:
        self.notes: list[str] = []
        self._planners = [
            planners.planner(self._name, self.grid.with_blocked(floors_m >= height), **options)
            for height in self.heights_m
        ]
        self._layer = 0
        self._reachable: list[Bools] = []
        self._kept_m: float | None = None
        self._flown_m = self._pass_end_m = 0.0
        self._last: tuple[Floats, float] | None = None
        self._finished = ""

    @property
    def height_m(self) -> float:
        """The height of the layer being flown."""
        return self.heights_m[self._layer]

    @property
    def router(self) -> Router:
        """Safe ways at that height; its grid is blocked wherever the vehicle may not fly."""
        return self._planners[self._layer].router

    @property
    def reachable(self) -> Bools:
        """The cells at that height that connect to the start; before `check`, all the free ones."""
        return self._reachable[self._layer] if self._reachable else ~self.router.grid.blocked

    def suggest_pad(self) -> Floats:
        """(2,) metres: open ground near the south-west corner, from which the most can be reached."""
        return Airspace(self.grid, self._flat, self.heights_m[:1], clearance_m=self.clearance_m).suggest_pad()

    def check(self, start: ArrayLike, budget_m: float = math.inf, home: ArrayLike | None = None) -> None:
        """Raise `PlanningError` unless a survey can begin here and get home; note the cells that it cannot reach."""
        first = self._entry(start, "The start")
        if home is not None:
            way_m = self._planners[0].router.distance(first, self._entry(home, "Home"))
            if not math.isfinite(way_m):
                raise PlanningError(f"Obstacles leave no way from the start {format_xy(first)} to home.")
            if way_m > budget_m:
                raise PlanningError(
                    f"The budget of {budget_m:.1f} m is too small to get home, which is {way_m:.1f} m away."
                )
        self._reachable, self.notes = [each.router.reachable(first) for each in self._planners], []
        for height, each, reachable in zip(self.heights_m, self._planners, self._reachable, strict=True):
            cut_off = ~each.grid.blocked & ~reachable
            if cut_off.any():
                self.notes.append(
                    f"At {height:g} m, {cut_off.sum() * self.grid.resolution**2:,.0f} m² "
                    f"({cut_off.sum() / (~each.grid.blocked).sum():.1%} of the free area) cannot be reached "
                    "from the start and will not be flown."
                )

    def due(self, position: ArrayLike, left_m: float) -> bool:
        """Whether to plan again: none was made yet, or `replan_m` of the last one is flown, or all of it."""
        if self._last is None or self._finished:
            return not self._finished
        at_m, spent_m = self._progress_m(self._at_height(position), left_m)
        return max(at_m, spent_m) >= self.replan_m or at_m >= paths.length(self._last[0]) - ARRIVED_M

    def plan(self, field: Field | None, position: ArrayLike, left_m: float, home: ArrayLike | None = None) -> Plan:
        """The next waypoints, given the map at `height_m` (None before there is one).

        `left_m` is what the survey may still fly, climbs between layers and the level way home included.
        Only the first call can raise `PlanningError`; in flight, too small a budget finishes the survey.
        """
        if not self._reachable:
            self.check(position, left_m, home)
        here, left_m = self._at_height(position), max(left_m, 0.0)
        self._flown_m += self._progress_m(here, left_m)[0]
        while True:
            known = self._known(field)
            uncertainty_db = total_uncertainty(known, self.reachable)
            start = self.router.nearest_free(here, self.reachable)
            end = None if home is None else self.router.nearest_free(home, self.reachable)
            lead = np.array([here, [*start, here[2]], [*start, self.height_m]])
            last_m = 0.0 if end is None else float(np.linalg.norm(np.asarray(home, float)[:2] - end))
            level, reason = None, self._finished
            if not reason:
                level, reason = self._fly_layer(known, start, left_m - paths.length(lead) - last_m, end)
            if level is not None:
                break
            climb_m = self.heights_m[min(self._layer + 1, len(self.heights_m) - 1)] - here[2]
            way_m = 0.0 if end is None else self.router.distance(start, end) + last_m
            if self._finished or self.height_m == self.heights_m[-1] or left_m < climb_m + way_m + self._least_m:
                self._finished = reason
                level, lead = start[None] if end is None else self.router.route(start, end), lead[:2]
                break
            self._layer, self._kept_m, field = self._layer + 1, None, None
            self._flown_m = self._pass_end_m = 0.0
        if end is not None and home is not None and np.array_equal(level[-1], end):
            level = np.vstack([level, np.asarray(home, float)[:2]])
        height = here[2] if self._finished else self.height_m
        if abs(here[2] - height) <= ARRIVED_M:
            lead = np.array([[*here[:2], height], [*start, height]])
        path = paths.tidy(np.vstack([lead, np.column_stack([level, np.full(len(level), height)])]))
        self._last = path, left_m
        return Plan(path[1:] if len(path) > 1 else path, self._finished, uncertainty_db)

    @property
    def _least_m(self) -> float:
        """The shortest flight that is worth making."""
        return max(2 * ARRIVED_M, self.grid.resolution)

    def _fly_layer(self, field: Field, start: Floats, left_m: float, home: Floats | None) -> tuple[Floats | None, str]:
        """The level path to fly next, or None and the reason why this layer is done."""
        if self._kept_m is None:
            later = len(self.heights_m) - 1 - self._layer
            climbs_m = self.heights_m[-1] - self.height_m
            share = later / (later + 1)
            self._kept_m = climbs_m + max(left_m - climbs_m, 0.0) * share if math.isfinite(left_m) else 0.0
        budget_m = left_m - self._kept_m
        trusted = len(field.visited) >= min(TRUSTED_PLACES, self.reachable.sum() / 2)
        if self.stop_std_db and trusted and total_uncertainty(field, self.reachable) <= self.stop_std_db:
            return None, CERTAIN_ENOUGH
        if budget_m < self._least_m + (0.0 if home is None else self.router.distance(start, home)):
            return None, BUDGET_SPENT
        if self.stop_std_db:
            pass_m = self._pass_m(total_uncertainty(field, self.reachable) / self.stop_std_db)
            furthest_m = 0.0 if home is None else self.router.distances(home)[self.reachable].max()
            if budget_m > 1.2 * pass_m + furthest_m + self.replan_m:
                budget_m, home = pass_m, None
        level = np.vstack([start, self._planners[self._layer].plan(field, start, budget_m, home)])
        if paths.length(level) < 2 * ARRIVED_M:
            return None, BUDGET_SPENT if budget_m < self.replan_m else AREA_COVERED
        return level, ""

    def _pass_m(self, too_uncertain: float) -> float:
        """What is left of the present pass over the area, given by what factor the map is still too uncertain.

        One tour of the whole budget leaves part of the area unseen until its end, so it could never stop early.
        Passes cover it coarsely first. Each is as long as the variance, which falls as 1 / flight, asks for.
        """
        if self._pass_end_m - self._flown_m < self.replan_m / 2 + self._least_m:
            first_m = FIRST_PASS_SIDES * self.grid.resolution * math.sqrt(self.reachable.sum())
            more = min(max(too_uncertain**2 - 1, 0.3), 1.0)
            self._pass_end_m = self._flown_m + max(more * self._flown_m or first_m, 2 * self.replan_m + self._least_m)
        return self._pass_end_m - self._flown_m

    def _progress_m(self, position: Floats, left_m: float) -> tuple[float, float]:
        """How far along the last plan the vehicle is, and how much budget has gone since."""
        if self._last is None:
            return 0.0, 0.0
        path, had_m = self._last
        spent_m = had_m - left_m if math.isfinite(had_m - left_m) else 0.0
        return paths.progress(path, position, spent_m)[0], spent_m

    def _known(self, field: Field | None) -> Field:
        """The map, unless it is of another layer than the one being flown."""
        if field is not None and (
            field.height_m is None or nearest_layer(self.heights_m, field.height_m) == self._layer
        ):
            return field
        return unknown_field(self.grid)

    def _at_height(self, position: ArrayLike) -> Floats:
        point = np.asarray(position, float)
        if point.shape not in ((2,), (3,)) or not np.isfinite(point).all():
            raise InputError(f"The position must be two or three finite numbers of metres, not {position!r}.")
        return point if len(point) == 3 else np.append(point, self.height_m)

    def _entry(self, place: ArrayLike, name: str) -> Floats:
        """The place in a free cell of the lowest layer. One that only the cells' coarseness shuts out is moved in."""
        xy, router = self._at_height(place)[:2], self._planners[0].router
        if router.is_free(xy):
            return xy
        point, fence = shapely.Point(xy), self.area.fence
        if not self.grid.contains(xy) or (fence is not None and not fence.covers(point)):
            raise PlanningError(f"{name} {format_xy(xy)} is outside the fence.")
        if any(zone.covers(point) for zone in self.area.no_fly):
            raise PlanningError(f"{name} {format_xy(xy)} is inside a no-fly zone.")
        free = self._flat.flyable(self.heights_m[0], self.clearance_m, self.grid)
        if not free.covers(point):
            raise PlanningError(
                f"{name} {format_xy(xy)} is inside a building, or within {self.clearance_m:g} m of one or of a zone."
            )
        entry = router.nearest_free(xy)
        if not free.covers(shapely.LineString([xy, entry])):
            raise PlanningError(f"{name} {format_xy(xy)} has no room around it; move it, or choose a finer resolution.")
        return entry
