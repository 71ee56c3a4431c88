"""The mission files of `radiomap plan`: one vehicle's, or one set for each vehicle of a fleet."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from radiomap.cli.flights import FlightFlags
from radiomap.core.area import Area, outline
from radiomap.core.arrays import Bools, Floats
from radiomap.core.errors import InputError, PlanningError
from radiomap.core.fleet import vehicle_names
from radiomap.core.grid import Grid
from radiomap.flight.fleet_navigator import FleetNavigator
from radiomap.flight.mission_time import mission_s
from radiomap.flight.navigator import Navigator
from radiomap.flight.offline_plan import map_at, whole_flight
from radiomap.flight.pads import pad_gap_m, suggest_pads
from radiomap.formats.plans.geofence import SMALL_BOARD_BYTES, Geofence
from radiomap.formats.plans.missions import SMALL_BOARD_WAYPOINTS, Mission, qgc_plan, waypoint_list
from radiomap.formats.plans.places import places_csv
from radiomap.mapping.result import Layer
from radiomap.planners import paths
from radiomap.report import formatting
from radiomap.report.terminal import say

PLAN, WAYPOINTS, TABLE = FILES = "survey.plan", "survey.waypoints", "waypoints.csv"
USUAL_HEIGHT_M = 30.0
LOWEST_M = 5.0
"""An earlier layer below this was walked or driven, and is no height to fly at."""


@dataclass(frozen=True)
class Site:
    """Where to plan, and the earlier surveys' maps on its cells."""

    area: Area
    grid: Grid
    layers: Sequence[Layer]


def file_names(vehicles: int) -> list[str]:
    """All that may be written."""
    return [f"{name}/{each}" for name in vehicle_names(vehicles) for each in FILES] if vehicles > 1 else [*FILES]


def missions(site: Site, flags: FlightFlags, starts: Sequence[Sequence[float]]) -> dict[str, bytes]:
    """The files' contents. `starts` is empty, or has each vehicle's pad, or the middle of a fleet's pads."""
    flown_at = [each.height_m for each in site.layers if each.height_m and each.height_m >= LOWEST_M]
    navigator = flags.navigator(site.grid, site.area, flown_at or [USUAL_HEIGHT_M])
    if flags.vehicles > 1:
        files = _fleet(site, flags, navigator, starts)
    else:
        pad = np.array(starts[0], float) if starts else navigator.suggest_pad()
        navigator.check(pad)
        for note in navigator.notes:
            say(note)
        files = _mission(site, flags, navigator.heights_m, pad, np.zeros(site.grid.shape, bool), movable=not starts)
    if site.area.terrain:
        say("The files' heights follow the terrain, but count from the pad: they hold only for a take-off from there.")
    if not site.area.buildings:
        unknown = "trees" if site.area.terrain else "terrain, trees"
        say(f"No buildings were given, and the plan knows no {unknown} or wires: check the height.")
    if site.area.frame is None:
        say("A ground station needs latitude and longitude: give --origin to get survey.plan and survey.waypoints.")
    return files


def _fleet(site: Site, flags: FlightFlags, navigator: Navigator, starts: Sequence[Sequence[float]]) -> dict[str, bytes]:
    """Each flies inside a geofence of its own, so they keep apart whenever they take off."""
    grid, names, files = site.grid, vehicle_names(flags.vehicles), dict[str, bytes]()
    pads: Floats = np.array(starts, float)
    if len(starts) < 2:
        pads = suggest_pads(navigator.airspace(), flags.vehicles, flags.separation, starts[0] if starts else None)
    gap_m = pad_gap_m(flags.separation, grid.resolution)
    for number, pad in enumerate(pads):
        navigator.check(pad)
        if (np.linalg.norm(pads[:number] - pad, axis=1) < gap_m - 1e-6).any():
            raise InputError(f"The pad of {names[number]} is within {gap_m:.0f} m of another; move them apart.")
    earlier = map_at(site.layers, grid, navigator.heights_m[0])
    shares = FleetNavigator(navigator, flags.vehicles, flags.separation).shares_from(pads, earlier)
    for number, (name, pad) in enumerate(zip(names, pads, strict=True)):
        own = site.area.fence & outline(grid, shares == number)
        fence = min(shapely.get_parts(own), key=shapely.Point(pad).distance).buffer(0)
        say(f"{name}:")
        fenced = replace(site, area=replace(site.area, fence=fence))
        made = _mission(fenced, flags, navigator.heights_m, pad, shares != number)
        files |= {f"{name}/{each}": contents for each, contents in made.items()}
    say(
        f"The missions keep {flags.separation:g} m apart, whenever each begins. A failsafe's Return does not: "
        "have each vehicle land in place, or give each a return height of its own above the survey."
    )
    return files


def _mission(
    site: Site, flags: FlightFlags, heights_m: Sequence[float], pad: Floats, foreign: Bools, movable: bool = False
) -> dict[str, bytes]:
    limits, frame = flags.limits("100%"), site.area.frame
    # The flight is planned inside the geofence that goes with it, so that it keeps the clearance from that too.
    geofence = Geofence.of(site.area, pad) if frame else Geofence(())
    if geofence.moved_m and flags.vehicles == 1:
        say(f"To fit an autopilot, the fence was drawn in and the zones widened, by about {geofence.moved_m:.1f} m.")
    navigator = flags.navigator(site.grid, site.area.merged(geofence.area), heights_m)
    pad = navigator.suggest_pad() if movable else pad
    airspace = navigator.airspace().with_pad(pad).without(foreign, flags.separation / 2)
    if why := airspace.breach(np.append(pad, 0.0)[None]):
        raise PlanningError(f"The start {formatting.place(pad, frame)} {why}.")
    own = ~site.grid.near(foreign, flags.separation / 2)
    path = whole_flight(lambda: navigator.within(own), airspace, site.layers, pad, limits)
    low_m, high_m = np.round(np.quantile(airspace.ground.heights(path)[:, 2], (0, 1)), 0 if site.area.terrain else 1)
    datum = "ground" if site.area.terrain else "take-off"
    say(
        f"Planned {paths.length(path):,.0f} m through {len(path)} waypoints at "
        f"{low_m:g}{f' to {high_m:g}' * bool(high_m > low_m)} m above the {datum}: "
        f"about {mission_s(path, limits) / 60:.1f} minutes in calm air, with the climb and the landing."
    )
    say(f"Take off from {formatting.place(pad, frame)}{'; --start moves that' * movable}.")
    if frame is None:
        return {TABLE: places_csv(path, None)}
    mission = Mission(path, frame, limits.speed_m_s)
    if len(path) > SMALL_BOARD_WAYPOINTS or geofence.stored_bytes > SMALL_BOARD_BYTES:
        say("An ArduPilot board with less than 16 kB of storage cannot hold this mission and its fence.")
    return {PLAN: qgc_plan(mission, geofence), WAYPOINTS: waypoint_list(mission), TABLE: places_csv(path, frame)}
