"""The flags that describe a flight, shared by `simulate` and `plan`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from radiomap.core.errors import InputError
from radiomap.core.fleet import MAX_VEHICLES, SEPARATION_M
from radiomap.core.parsing import method_options

if TYPE_CHECKING:
    from radiomap.core.area import Area
    from radiomap.core.grid import Grid
    from radiomap.flight.limits import Limits
    from radiomap.flight.navigator import Navigator

USUAL_CEILING_M = 120.0


@dataclass(frozen=True)
class FlightFlags:
    """What a flight may spend, where it may go, and what it is for."""

    budget: Annotated[
        str | None,
        Option(metavar="AMOUNT", help="What to spend, the way home included: 1500m, 2km, 12min or 60% of a battery."),
    ] = None
    speed: Annotated[float, Option(metavar="M/S", help="The cruising speed.")] = 5.0
    endurance: Annotated[float, Option(metavar="MINUTES", help="How long a full battery lasts.")] = 20.0
    height: Annotated[
        list[float] | None,
        Option(metavar="M", help="The height above the take-off, or the terrain; repeat it for a volume."),
    ] = None
    clearance: Annotated[
        float, Option(metavar="M", help="The distance to keep from buildings, no-fly zones and the fence.")
    ] = 2.0
    planner: Annotated[
        str, Option(metavar="NAME", help="auto, lawnmower, min-cost, batch, grid, spiral or uniform.")
    ] = "auto"
    objective: Annotated[
        str, Option(metavar="NAME", help="map (all of it), edge (of coverage at --threshold) or transmitter (find it).")
    ] = "map"
    threshold: Annotated[float | None, Option(metavar="DBM", help="The level that counts as covered.")] = None
    planner_option: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="An option of the planner.")] = None
    ceiling: Annotated[
        float | None, Option(metavar="M", help="The height to stay below; by default 120 m, or the highest --height.")
    ] = None
    climb_over: Annotated[bool, Option(help="Climb over buildings of known height where that pays.")] = True
    equal_layers: Annotated[
        bool, Option("--equal-layers", help="Fly several heights as level layers, in place of one tour.")
    ] = False
    vehicles: Annotated[
        int, Option(metavar="N", min=1, max=MAX_VEHICLES, help="How many fly at once; --budget is each one's.")
    ] = 1
    separation: Annotated[
        float, Option(metavar="M", min=1, max=1000, help="The level distance that several vehicles keep.")
    ] = SEPARATION_M

    def limits(self, usual_budget: str) -> "Limits":
        """The speed, and the budget if one was given or else the usual one."""
        from radiomap.flight.budget import Budget
        from radiomap.flight.limits import Limits

        text = usual_budget if self.budget is None else self.budget
        return Limits(Budget.parse(text, speed_m_s=self.speed, endurance_s=60 * self.endurance), speed_m_s=self.speed)

    def navigator(
        self, grid: "Grid", area: "Area", usual_heights_m: Sequence[float], usual_budget: str = "100%", **settings: Any
    ) -> "Navigator":
        """The navigator for these flags, at the heights given or else the usual ones."""
        from radiomap.flight.navigator import Navigator

        options = method_options(self.planner_option, "--planner-option")
        if self.objective != "map":
            options["objective"] = self.objective
        if self.objective == "edge":
            if self.threshold is None:
                raise InputError("--objective edge needs --threshold, the level at which coverage ends.")
            options["threshold_dbm"] = self.threshold
        heights_m = self.height or usual_heights_m
        return Navigator(
            grid,
            area,
            heights_m,
            clearance_m=self.clearance,
            planner=self.planner,
            options=options,
            ceiling_m=max(USUAL_CEILING_M, *heights_m) if self.ceiling is None else self.ceiling,
            climb_cost=self.limits(usual_budget).climb_cost,
            climb_over=self.climb_over,
            equal_layers=self.equal_layers,
            **settings,
        )
