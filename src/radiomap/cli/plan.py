"""radiomap plan: a flight for a ground station, or the places for a person on foot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from radiomap.cli.flights import FlightFlags
from radiomap.cli.inputs import AreaFlags, LogFlags, shared_flags
from radiomap.core.errors import InputError, PlanningError
from radiomap.core.parsing import numbers, place
from radiomap.report.terminal import progress, say

if TYPE_CHECKING:
    from radiomap.core.area import Area
    from radiomap.core.grid import Grid
    from radiomap.mapping.result import Layer

PLAN, WAYPOINTS, TABLE, PLACES, GPX = "survey.plan", "survey.waypoints", "waypoints.csv", "places.csv", "places.gpx"
USUAL_HEIGHT_M = 30.0
LOWEST_M = 5.0
"""An earlier layer below this was walked or driven, and is no height to fly at."""
MAX_SOURCES = 12


@dataclass(frozen=True)
class _Site:
    area: "Area"
    grid: "Grid"
    layers: Sequence["Layer"]


@shared_flags
def run(
    area: AreaFlags,
    flight: FlightFlags,
    earlier: Annotated[
        list[Path] | None,
        Argument(metavar="[SURVEY]...", help="Earlier surveys to improve on: survey files, their folders, or logs."),
    ] = None,
    out: Annotated[Path, Option(help="The folder for survey.plan and survey.waypoints.")] = Path("out"),
    start: Annotated[
        str | None, Option(metavar="LAT,LON", help="Where to take off and land; X,Y for an area in metres.")
    ] = None,
    walk: Annotated[
        int | None, Option(metavar="N", min=1, max=500, help="No flight: the N places that a person should measure.")
    ] = None,
    source: Annotated[list[str] | None, Option(metavar="NAME", help="Plan for these sources only.")] = None,
    resolution: Annotated[float | None, Option(metavar="M", help="The side of a cell.")] = None,
    origin: Annotated[str | None, Option(metavar="LAT,LON", help="Where on Earth x = y = 0 is.")] = None,
) -> None:
    """Plan one battery's flight over an area and write it for QGroundControl and Mission Planner, or plan a walk."""
    from radiomap.core.files import atomic
    from radiomap.report.folder import Folder, survey_in

    logs = [survey_in(path) if path.is_dir() else path for path in earlier or []]
    Folder(out, [*logs, *area.files]).check([PLACES, GPX] if walk else [PLAN, WAYPOINTS, TABLE])
    if flight.objective != "map" and (walk or not logs):
        raise InputError(f"--objective {flight.objective} needs an earlier survey to go by, and plans only flights.")
    site = _site(LogFlags(logs, source=source, origin=origin), area, resolution)
    begin = None if start is None else place(start, "--start", site.area.frame)[:2]
    files = _walk(site, walk, begin) if walk else _flight(site, flight, begin)
    for name, contents in files.items():
        with atomic(out / name) as scratch:
            scratch.write_bytes(contents)
    say(f"Wrote {', '.join(str(out / name) for name in files)}.")


def _site(logs: LogFlags, flags: AreaFlags, resolution_m: float | None) -> _Site:
    """The area that was drawn, or else that of the earlier surveys, and their maps on its cells."""
    import numpy as np
    import shapely

    from radiomap.core.area import Area
    from radiomap.core.frames import Frame
    from radiomap.core.grid import Grid
    from radiomap.mapping.pipeline import MapOptions, map_readings

    loaded = logs.read() if logs.log_files else None
    frame = Frame(*numbers(logs.origin, "--origin", 2)) if logs.origin else None
    frame = loaded.readings.frame or frame if loaded else frame
    # A plan's heights count from its take-off, as the logged ones do, so a survey's terrain is left out.
    saved = replace((loaded.area if loaded else None) or Area(), terrain=None).in_frame(frame)
    drawn = flags.read(frame) or Area(frame=frame)
    area = (replace(saved, fence=None) if drawn.fence else saved).merged(drawn)
    if loaded is None:
        if area.fence is None:
            raise InputError("There is nowhere to plan; give a fence with --area, or an earlier survey.")
        return _Site(area, Grid.around(np.reshape(area.fence.bounds, (2, 2)), resolution_m, margin=0), [])
    if frame is None and area.frame is not None:
        raise InputError("The area is in latitude and longitude, so say with --origin where the survey's (0, 0) lies.")
    options = MapOptions(area=area, resolution_m=resolution_m, max_sources=MAX_SOURCES, validate=0, replay=False)
    with progress("Mapping") as update:
        layers = map_readings(loaded.readings, replace(options, transmitters=loaded.transmitters), update).layers
    if area.fence is None:
        outline = shapely.multipoints(np.vstack([each.readings.xyz[:, :2] for each in layers])).convex_hull
        if outline.area < 16 * layers[0].grid.resolution ** 2:
            raise InputError("The earlier survey encloses no area, so give a fence with --area.")
        area = replace(area, fence=outline.buffer(layers[0].grid.resolution, join_style="mitre", mitre_limit=1.5))
        say("There is no fence, so the outline of the earlier survey stands for one; --area gives a real one.")
    return _Site(area, layers[0].grid, layers)


def _flight(site: _Site, flags: FlightFlags, start: "Sequence[float] | None") -> dict[str, bytes]:
    import numpy as np

    from radiomap.flight.airspace import Airspace
    from radiomap.flight.mission_time import mission_s
    from radiomap.flight.offline_plan import whole_flight
    from radiomap.formats.plans.geofence import SMALL_BOARD_BYTES, Geofence
    from radiomap.formats.plans.missions import SMALL_BOARD_WAYPOINTS, Mission, qgc_plan, waypoint_list
    from radiomap.formats.plans.places import places_csv
    from radiomap.planners import paths
    from radiomap.report import formatting

    limits, frame = flags.limits("100%"), site.area.frame
    flown_at = [each.height_m for each in site.layers if each.height_m and each.height_m >= LOWEST_M]
    navigator = flags.navigator(site.grid, site.area, flown_at or [USUAL_HEIGHT_M])
    pad = navigator.suggest_pad() if start is None else np.array(start, float)
    navigator.check(pad)
    # The flight is planned inside the geofence that goes with it, so that it keeps the clearance from that too.
    geofence = Geofence.of(site.area, pad) if frame else Geofence(())
    area = site.area.merged(geofence.area)
    fresh = partial(flags.navigator, site.grid, area, navigator.heights_m)
    airspace = Airspace(site.grid, area, navigator.heights_m, clearance_m=flags.clearance)
    if geofence.moved_m:
        say(f"To fit an autopilot, the fence was drawn in and the zones widened, by about {geofence.moved_m:.1f} m.")
    pad = fresh().suggest_pad() if start is None else pad
    airspace = airspace.with_pad(pad)
    if why := airspace.breach(np.append(pad, 0.0)[None]):
        raise PlanningError(f"The start {formatting.place(pad, frame)} {why}.")
    path = whole_flight(fresh, airspace, site.layers, pad, limits)
    for note in navigator.notes:
        say(note)
    say(
        f"Planned {paths.length(path):,.0f} m through {len(path)} waypoints at "
        f"{', '.join(f'{each:g}' for each in np.unique(path[:, 2]))} m above the take-off: "
        f"about {mission_s(path, limits) / 60:.1f} minutes in calm air, with the climb and the landing."
    )
    say(f"Take off from {formatting.place(pad, frame)}{'; --start moves that' * (start is None)}.")
    if not site.area.buildings:
        say("No buildings were given, and the plan knows no terrain, trees or wires: check the height.")
    if frame is None:
        say("A ground station needs latitude and longitude: give --origin to get survey.plan and survey.waypoints.")
        return {TABLE: places_csv(path, None)}
    mission = Mission(path, frame, limits.speed_m_s)
    if len(path) > SMALL_BOARD_WAYPOINTS or geofence.stored_bytes > SMALL_BOARD_BYTES:
        say("An ArduPilot board with less than 16 kB of storage cannot hold this mission and its fence.")
    return {PLAN: qgc_plan(mission, geofence), WAYPOINTS: waypoint_list(mission), TABLE: places_csv(path, frame)}


def _walk(site: _Site, count: int, start: "Sequence[float] | None") -> dict[str, bytes]:
    import numpy as np

    from radiomap.flight.offline_plan import map_at
    from radiomap.formats.plans.places import places_csv, places_gpx
    from radiomap.planners import paths
    from radiomap.planners.batch import next_places
    from radiomap.planners.routes import Router
    from radiomap.report import formatting

    ground, frame = site.area.flight_grid(site.grid), site.area.frame
    lowest = sorted(site.layers, key=lambda each: each.height_m or 0.0)
    places = next_places(map_at(lowest, site.grid, None), count, start, ground)
    way = Router(ground).through(places if start is None else np.vstack([start, places]))
    for number, each in enumerate(places, start=1):
        say(f"{number:3}  {formatting.place(each, frame)}")
    say(f"The walk is {paths.length(way):,.0f} m long. It avoids buildings and zones, but knows no paths or roads.")
    return {PLACES: places_csv(places, frame), **({GPX: places_gpx(places, way, frame)} if frame else {})}
