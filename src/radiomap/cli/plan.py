"""radiomap plan: a flight for a ground station, or the places for a person on foot."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from radiomap.cli.flights import FlightFlags
from radiomap.cli.inputs import AreaFlags, GroundFlags, LogFlags, shared_flags
from radiomap.core.errors import InputError
from radiomap.core.parsing import numbers, place
from radiomap.report.terminal import progress, say

if TYPE_CHECKING:
    from radiomap.cli.missions import Site

PLACES, GPX = "places.csv", "places.gpx"
MAX_SOURCES = 12


@shared_flags
def run(
    area: AreaFlags,
    flight: FlightFlags,
    ground: GroundFlags,
    earlier: Annotated[
        list[Path] | None,
        Argument(metavar="[SURVEY]...", help="Earlier surveys to improve on: survey files, their folders, or logs."),
    ] = None,
    out: Annotated[Path, Option(help="The folder for survey.plan and survey.waypoints.")] = Path("out"),
    start: Annotated[
        str | None,
        Option(metavar="LAT,LON", help="Where to take off and land, or a fleet's middle; X,Y for an area in metres."),
    ] = None,
    pad: Annotated[
        list[str] | None, Option(metavar="LAT,LON", help="In place of --start: one for each vehicle of a fleet.")
    ] = None,
    walk: Annotated[
        int | None, Option(metavar="N", min=1, max=500, help="No flight: the N places that a person should measure.")
    ] = None,
    source: Annotated[list[str] | None, Option(metavar="NAME", help="Plan for these sources only.")] = None,
    resolution: Annotated[float | None, Option(metavar="M", help="The side of a cell.")] = None,
    origin: Annotated[str | None, Option(metavar="LAT,LON", help="Where on Earth x = y = 0 is.")] = None,
) -> None:
    """Plan each vehicle's flight over an area for QGroundControl and Mission Planner, or plan a walk."""
    from radiomap.cli.missions import file_names, missions
    from radiomap.core.files import atomic
    from radiomap.report.folder import Folder, survey_in

    logs = [survey_in(path) if path.is_dir() else path for path in earlier or []]
    inputs = [*logs, *area.files, *(ground.terrain or [])]
    Folder(out, inputs).check([PLACES, GPX] if walk else file_names(flight.vehicles))
    if pad and (start or len(pad) != flight.vehicles):
        raise InputError(f"Give --pad once for each of the {flight.vehicles} vehicles, and no --start beside it.")
    if walk and flight.vehicles > 1:
        raise InputError("--walk plans for one person, so it takes no --vehicles.")
    if flight.objective != "map" and (walk or not logs):
        raise InputError(f"--objective {flight.objective} needs an earlier survey to go by, and plans only flights.")
    site = _site(LogFlags(logs, source=source, origin=origin), area, ground, resolution)
    starts = [place(each, "--pad", site.area.frame)[:2] for each in pad or []]
    starts += [] if start is None else [place(start, "--start", site.area.frame)[:2]]
    files = _walk(site, walk, starts[0] if starts else None) if walk else missions(site, flight, starts)
    for name, contents in files.items():
        with atomic(out / name) as scratch:
            scratch.write_bytes(contents)
    say(f"Wrote {', '.join(str(out / name) for name in files)}.")


def _site(logs: LogFlags, flags: AreaFlags, ground: GroundFlags, resolution_m: float | None) -> "Site":
    """The area that was drawn, or else that of the earlier surveys, and their maps on its cells."""
    import numpy as np
    import shapely

    from radiomap.cli.missions import Site
    from radiomap.core.area import Area
    from radiomap.core.frames import Frame
    from radiomap.core.grid import Grid
    from radiomap.mapping.pipeline import MapOptions, map_readings

    loaded = logs.read() if logs.log_files else None
    frame = Frame(*numbers(logs.origin, "--origin", 2)) if logs.origin else None
    frame = loaded.readings.frame or frame if loaded else frame
    if loaded and loaded.area and loaded.area.terrain and not ground.terrain:
        say("The earlier survey's terrain was not checked for a flight, so this one is level; --terrain follows it.")
    saved = replace((loaded.area if loaded else None) or Area(), terrain=None).in_frame(frame)
    drawn = flags.read(frame) or Area(frame=frame)
    area = ground.under((replace(saved, fence=None) if drawn.fence else saved).merged(drawn))
    if loaded is None:
        if area.fence is None:
            raise InputError("There is nowhere to plan; give a fence with --area, or an earlier survey.")
        return Site(area, Grid.around(np.reshape(area.fence.bounds, (2, 2)), resolution_m, margin=0), [])
    if frame is None and area.frame is not None:
        raise InputError("The area is in latitude and longitude, so say with --origin where the survey's (0, 0) lies.")
    options = MapOptions(area=area, resolution_m=resolution_m, max_sources=MAX_SOURCES, validate=0, replay=False)
    with progress("Mapping") as update:
        options = replace(options, transmitters=loaded.transmitters, datums=loaded.datums)
        layers = map_readings(loaded.readings, options, update).layers
    if area.fence is None:
        outline = shapely.multipoints(np.vstack([each.readings.xyz[:, :2] for each in layers])).convex_hull
        if outline.area < 16 * layers[0].grid.resolution ** 2:
            raise InputError("The earlier survey encloses no area, so give a fence with --area.")
        area = replace(area, fence=outline.buffer(layers[0].grid.resolution, join_style="mitre", mitre_limit=1.5))
        say("There is no fence, so the outline of the earlier survey stands for one; --area gives a real one.")
    return Site(area, layers[0].grid, layers)


def _walk(site: "Site", count: int, start: "Sequence[float] | None") -> dict[str, bytes]:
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
