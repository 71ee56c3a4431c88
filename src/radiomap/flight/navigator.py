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
from radiomap.core.registry import build
from radiomap.flight.airspace import Airspace, inset
from radiomap.planners import paths
from radiomap.planners.memory import Memory
from radiomap.planners.overflight import Overflight
from radiomap.planners.routes import Router, format_xy
from radiomap.planners.stages import ARRIVED_M, LevelStage, SpaceStage, Stage

BUDGET_SPENT, CERTAIN_ENOUGH, AREA_COVERED = "budget spent", "uncertainty reached", "area covered"
IN_SPACE = {"auto": "space_tour:SpaceTour"}
"""The planners that can plan in three dimensions."""
ROOF_ROOM_M, HEADROOM_M = 0.5, 2.0
"""What a climb keeps over a roof beyond the clearance, and under the ceiling."""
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
    """A mission planner: it turns a path planner's plans into a flight at one or more heights above the ground.

    With `auto`, several heights are one tour for the error of the whole volume. Otherwise they are layers, flown from
    the lowest with equal shares of the budget.

    Call `check` before take-off. In flight, whenever `due`, call `plan` with the map at `height_m`.

    Args:
        grid: The map's cells.
        area: The fence, zones and buildings; by default the grid's outline and its blocked cells.
        heights_m: The heights to survey.
        clearance_m: The distance to keep from zones, buildings and the fence.
        planner: The planner's name.
        options: The planner's options, such as `objective` and `threshold_dbm`.
        stop_std_db: Fly layers, and leave each once its total uncertainty is this low; by default fly the whole budget.
        replan_m: The flight between two plans; by default a sixth of the grid's longer side.
        ceiling_m: The greatest height of a climb.
        climb_cost: The level metres that a metre of climb costs the budget.
        climb_over: Whether `auto` may climb over buildings.
        equal_layers: Fly layers with `auto` too.

    Attributes:
        one_tour: Whether several heights are flown as one tour.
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
        equal_layers: bool = False,
    ) -> None:
        if not len(heights_m) or not all(0 < height < math.inf for height in heights_m):
            raise InputError(f"The heights must be one or more positive numbers of metres, not {list(heights_m)}.")
        for name, value in (
            ("uncertainty to stop at", stop_std_db),
            ("flight between plans", replan_m),
            ("cost of a climb", climb_cost),
        ):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"The {name} must be a positive number, not {value}.")
        self.grid, self.area, self.clearance_m = grid, area or Area.of_grid(grid), clearance_m
        self.heights_m = sorted({float(height) for height in heights_m})
        self.stop_std_db = stop_std_db
        self.replan_m = replan_m or max(grid.shape) * grid.resolution / 6
        self.ceiling_m, self.climb_cost, self.climb_over = ceiling_m, climb_cost, climb_over
        self.one_tour = planner in IN_SPACE and len(self.heights_m) > 1 and not (equal_layers or stop_std_db)
        self._name, self._options, self._flat = planner, dict(options or {}), self.area.flattened(clearance_m)
        self._site_floors_m = inset(self._flat, clearance_m).floors_m(grid, clearance_m)
        self._built, self._memory = self.area.radio_grid(grid), Memory()
        self._begin(self._site_floors_m, self._options)

    def _begin(self, floors_m: Floats, options: Mapping[str, Any]) -> None:
        groups = [self.heights_m] if self.one_tour else [[each] for each in self.heights_m]
        self._stages = [self._stage(each, floors_m, options) for each in groups]
        self._routers = [router for each in self._stages for router in each.routers]
        self.notes: list[str] = []
        self._layer = 0
        self._reachable: list[Bools] = []
        self._kept_m: float | None = None
        self._flown_m = self._pass_end_m = 0.0
        self._last: tuple[Floats, float] | None = None
        self._finished = ""

    def within(self, cells: Bools) -> "Navigator":
        """A fresh navigator with the same settings that flies only in these (rows, columns) cells, at every height.

        They replace any that this one keeps to. It knows where this one has flown, and the maps that it has seen.
        """
        if np.shape(cells) != self.grid.shape:
            raise InputError(f"The cells have shape {np.shape(cells)}, but the grid has shape {self.grid.shape}.")
        other, floors_m = copy(self), np.where(cells, self._site_floors_m, math.inf)
        share = np.isfinite(floors_m).sum() / max(np.isfinite(self._site_floors_m).sum(), 1)
        effort = {"effort": share * self._options.get("effort", 1.0)} if self._name == "auto" else {}
        other._begin(floors_m, self._options | effort)
        return other

    @property
    def top_m(self) -> float:
        """The greatest height at which a vehicle can pass over a cell on its way to all the survey's heights."""
        return self.ceiling_m - HEADROOM_M if self.climb_over and self._name in IN_SPACE else self.heights_m[0]

    @property
    def height_m(self) -> float:
        """The height of the layer being flown; in one tour, that nearest to where the vehicle was last."""
        return self.heights_m[self._layer]

    @property
    def router(self) -> Router:
        """Safe level ways at that height; its grid is blocked wherever the vehicle may not fly."""
        return self._routers[self._layer]

    @property
    def reachable(self) -> Bools:
        """The cells at that height that connect to the start, by climbs too; before `check`, all the free ones."""
        return self._reachable[self._layer] if self._reachable else ~self.router.grid.blocked

    def airspace(self) -> Airspace:
        """What a pilot with the same settings would allow."""
        rules = {"clearance_m": self.clearance_m, "ceiling_m": self.ceiling_m}
        return Airspace(self.grid, self.area, self.heights_m, climb_over=self.climb_over, **rules)

    def suggest_pad(self) -> Floats:
        """(2,) metres: open ground near the south-west corner, from which the most can be reached."""
        return Airspace(self.grid, self._flat, self.heights_m[:1], clearance_m=self.clearance_m).suggest_pad()

    def check(self, start: ArrayLike, budget_m: float = math.inf, home: ArrayLike | None = None) -> None:
        """Raise `PlanningError` unless a survey can begin here and get home; note the cells that it cannot reach."""
        aloft = self._stages[0].aloft(self._at_height(start))
        first = self._entry(start, "The start") if aloft is None else aloft
        if home is not None:
            way_m = self._stages[0].distance(first, self._entry(home, "Home"))
            if not math.isfinite(way_m):
                raise PlanningError(f"Obstacles leave no way from the start {format_xy(first)} to home.")
            if way_m > budget_m:
                raise PlanningError(
                    f"The budget of {budget_m:.1f} m is too small to get home, which is {way_m:.1f} m away."
                )
        self._reachable, self.notes = [cells for each in self._stages for cells in each.begin(first)], []
        base = first if home is None or aloft is None else home
        for height, router, reachable in zip(self.heights_m, self._routers, self._reachable, strict=True):
            free, climbed = ~router.grid.blocked, reachable & ~router.reachable(router.nearest_free(base))
            for cells, what in (
                (free & ~reachable, "cannot be reached from the start and will not be flown"),
                (climbed, "can be reached only over buildings, so the flight may climb"),
            ):
                if cells.any():
                    self.notes.append(
                        f"At {height:g} m, {cells.sum() * self.grid.resolution**2:,.0f} m² "
                        f"({cells.sum() / free.sum():.1%} of the free area) {what}."
                    )

    def due(self, position: ArrayLike, left_m: float) -> bool:
        """Whether to plan again: none was made yet, or `replan_m` of the last one is flown, or all of it."""
        if self._last is None or self._finished:
            return not self._finished
        at_m, _, spent_m = self._progress_m(self._follow(position), left_m)
        return max(at_m, spent_m) >= self.replan_m or at_m >= paths.length(self._last[0]) - ARRIVED_M

    def see(self, field: Field) -> None:
        """Remember a map of any of the heights, such as an earlier survey's. `plan` does so with the one it gets."""
        if not field.grid.same_cells(self.grid):
            raise InputError(f"The map is on {field.grid}, but the planner is on {self.grid}.")
        self._memory = self._memory.seen(field, self.heights_m[self._layer_of(field)])

    def plan(self, field: Field | None, position: ArrayLike, left_m: float, home: ArrayLike | None = None) -> Plan:
        """The next waypoints, given the map at `height_m` (None before there is one).

        `left_m` is what the survey may still fly, climbs and the way to above home included.
        One tour ends at its lowest height, unless `home` has a greater one.
        Only the first call can raise `PlanningError`; in flight, too small a budget finishes the survey.
        """
        if not self._reachable:
            self.check(position, left_m, home)
        here, left_m = self._follow(position), max(left_m, 0.0)
        rest = self._advance(here, left_m)
        if field is not None:
            self.see(field)
        while True:
            stage, known = self._stages[0 if self.one_tour else self._layer], self._known(field)
            uncertainty_db = total_uncertainty(known, self.reachable)
            lead, end = stage.lead(here), None if home is None else stage.above(np.asarray(home, float))
            last_m = 0.0 if end is None else math.dist(np.asarray(home, float)[:2], end[:2])
            path, reason = None, self._finished
            if not reason:
                path, reason = self._fly(stage, known, lead[-1], left_m - self._cost(lead) - last_m, end)
            if path is not None:
                # A vehicle this near to the right height reaches it on the way.
                if abs(here[2] - lead[-1, 2]) <= ARRIVED_M:
                    lead[:, 2] = lead[-1, 2]
                path = np.vstack([lead, path])
                break
            path, higher_m = stage.way(here, end), [each for each in self.heights_m if each > stage.heights_m[-1]]
            needed_m = self._climb_m(here[2], min(higher_m, default=math.inf)) + self._cost(path) + last_m
            if self._finished or not higher_m or left_m < needed_m + self._least_m:
                self._finished = reason
                if rest is not None and home is not None and np.array_equal(rest[-1, :2], np.asarray(home, float)[:2]):
                    path = rest if self._cost(rest) < self._cost(path) + last_m else path
                break
            self._layer, self._kept_m, field = self._layer + 1, None, None
            self._flown_m = self._pass_end_m = 0.0
        if end is not None and home is not None and np.array_equal(path[-1, :2], end[:2]):
            path = np.vstack([path, [*np.asarray(home, float)[:2], path[-1, 2]]])
        path = paths.tidy(path)
        self._last = path, left_m
        return Plan(path[1:] if len(path) > 1 else path, self._finished, uncertainty_db)

    def _stage(self, heights_m: list[float], floors_m: Floats, options: Mapping[str, Any]) -> Stage:
        """A tour in three dimensions, unless there is one height and nothing to climb over."""
        top_m = max(self.ceiling_m - HEADROOM_M if self.climb_over else 0.0, heights_m[-1])
        raised_m = floors_m + ROOF_ROOM_M * (floors_m > 0)
        climbs = ((floors_m >= heights_m[0]) & (raised_m <= top_m)).any()
        if self._name in IN_SPACE and (len(heights_m) > 1 or climbs):
            ways = Overflight(self.grid, raised_m, top_m, self.climb_cost)
            tour = build("planner", planners.__name__, IN_SPACE, self._name, ways, self._built, heights_m, **options)
            return SpaceStage(tour, ways, heights_m)
        level = self.grid.with_blocked(floors_m >= heights_m[0])
        return LevelStage(planners.planner(self._name, level, **options), heights_m[0])

    @property
    def _least_m(self) -> float:
        """The shortest flight that is worth making."""
        return max(2 * ARRIVED_M, self.grid.resolution)

    def _cost(self, path: Floats) -> float:
        return paths.cost(path, self.climb_cost)

    def _climb_m(self, from_m: float, to_m: float) -> float:
        return max(to_m - from_m, 0.0) * max(self.climb_cost, 1.0)

    def _fly(
        self, stage: Stage, field: Field, start: Floats, left_m: float, home: Floats | None
    ) -> tuple[Floats | None, str]:
        """The path to fly next, or None and the reason why this stage is done."""
        if self._kept_m is None:
            later = len(self._stages) - 1 - self._stages.index(stage)
            climbs_m = self._climb_m(stage.heights_m[-1], self.heights_m[-1])
            share = later / (later + 1)
            self._kept_m = climbs_m + max(left_m - climbs_m, 0.0) * share if math.isfinite(left_m) else 0.0
        budget_m = left_m - self._kept_m
        trusted = len(field.visited) >= min(TRUSTED_PLACES, self.reachable.sum() / 2)
        if self.stop_std_db and trusted and total_uncertainty(field, self.reachable) <= self.stop_std_db:
            return None, CERTAIN_ENOUGH
        way_m = 0.0 if home is None else stage.distance(start, home)
        if budget_m < self._least_m + way_m:
            return None, BUDGET_SPENT
        if self.stop_std_db:
            pass_m = self._pass_m(total_uncertainty(field, self.reachable) / self.stop_std_db)
            if budget_m > 1.2 * pass_m + (0.0 if home is None else stage.furthest_m(home)) + self.replan_m:
                budget_m, home = pass_m, None
        path = np.vstack([start, stage.plan(field, self._memory, start, budget_m, home)])
        if paths.length(path) < 2 * ARRIVED_M:
            return None, BUDGET_SPENT if budget_m < self.replan_m else AREA_COVERED
        return path, ""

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

    def _progress_m(self, position: Floats, left_m: float, guess_m: float = 0.0) -> tuple[float, float, float]:
        """How far along the last plan the vehicle is, how far off it, and how much budget has gone since.

        An endless budget does not tell, and the guess stands in.
        """
        if self._last is None:
            return 0.0, math.inf, 0.0
        path, had_m = self._last
        spent_m = had_m - left_m if math.isfinite(had_m - left_m) else guess_m
        return *paths.progress(path, position, spent_m), spent_m

    def _advance(self, here: Floats, left_m: float) -> Floats | None:
        """Note what was flown of the last plan. Returns the rest of it, if the vehicle is on it."""
        at_m, off_m, _ = self._progress_m(here, left_m, self.replan_m)
        self._flown_m += at_m
        if self._last is None or off_m > self.replan_m / 2:
            return None
        self._memory = self._memory.flown(paths.along(self._last[0], np.arange(0, at_m, self.grid.resolution)))
        return paths.tail(self._last[0], at_m) if off_m < ARRIVED_M else None

    def _follow(self, position: ArrayLike) -> Floats:
        """The (3,) position. In one tour, the layer becomes the one nearest to it."""
        here = self._at_height(position)
        if self.one_tour:
            self._layer = nearest_layer(self.heights_m, here[2]) or 0
        return here

    def _layer_of(self, field: Field) -> int:
        return self._layer if field.height_m is None else nearest_layer(self.heights_m, field.height_m) or 0

    def _known(self, field: Field | None) -> Field:
        """The map, unless it is of another layer than the one being flown. One tour then takes the last of that."""
        if field is not None and self._layer_of(field) == self._layer:
            return field
        seen = self._memory.sightings.get(self.height_m)
        return seen.field if seen and self.one_tour else unknown_field(self.grid)

    def _at_height(self, position: ArrayLike) -> Floats:
        point = np.asarray(position, float)
        if point.shape not in ((2,), (3,)) or not np.isfinite(point).all():
            raise InputError(f"The position must be two or three finite numbers of metres, not {position!r}.")
        return point if len(point) == 3 else np.append(point, self.height_m)

    def _entry(self, place: ArrayLike, name: str) -> Floats:
        """The place in a free cell of the lowest layer. One that only the cells' coarseness shuts out is moved in."""
        xy, router = self._at_height(place)[:2], self._routers[0]
        if router.is_free(xy):
            return np.append(xy, self.heights_m[0])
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
        return np.append(entry, self.heights_m[0])
