"""radiomap simulate: a whole survey in one process."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from radiomap.cli.flights import FlightFlags
from radiomap.cli.inputs import AreaFlags, GroundFlags, shared_flags
from radiomap.cli.volume import VolumeFlags
from radiomap.core.errors import InputError
from radiomap.core.parsing import method_options, numbers
from radiomap.report.terminal import progress, say

USUAL_SIDES = 5.25
"""Without --budget, the flight is this many times the world's longer side, over the root of --vehicles."""


@shared_flags
def run(
    flight: FlightFlags,
    area: AreaFlags,
    ground: GroundFlags,
    heights: VolumeFlags,
    out: Annotated[Path, Option(help="The folder for report.html, map.tif and the other files.")] = Path("out"),
    world: Annotated[
        str, Option(metavar="NAME", help="demo (a part of Munich), open or hills (model maps), or a site's .npz file.")
    ] = "demo",
    sources: Annotated[int, Option(metavar="N", min=1, help="How many of the world's transmitters to map.")] = 2,
    start: Annotated[str | None, Option(metavar="X,Y", help="The pad, or the middle of a fleet's, in metres.")] = None,
    stop_at: Annotated[
        float | None, Option(metavar="DB", help="Fly home once the map's total uncertainty is this low.")
    ] = None,
    noise: Annotated[float, Option(metavar="DB", help="The standard deviation of a reading.")] = 0.5,
    seed: Annotated[int, Option(metavar="N", min=0, help="Seeds the noise and the model maps.")] = 0,
    origin: Annotated[str | None, Option(metavar="LAT,LON", help="Where on Earth to put x = y = 0.")] = None,
    estimator: Annotated[str, Option(metavar="NAME", help="The mapping method.")] = "auto",
    option: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="An option of the method.")] = None,
    wind: Annotated[
        str | None, Option(metavar="EAST,NORTH", help="The velocity to which the air moves, in m/s.")
    ] = None,
    gust: Annotated[float, Option(metavar="M/S", help="The standard deviation of the gusts.")] = 0.0,
) -> None:
    """Fly a whole survey in one process, with the flight code of the ROS nodes, and write its map and report."""
    from dataclasses import asdict, replace

    from radiomap.core.area import Area
    from radiomap.core.frames import Frame
    from radiomap.core.terrain import GROUND
    from radiomap.estimators import IN_SPACE
    from radiomap.mapping.multi_source import MultiSourceEstimator
    from radiomap.mapping.pipeline import MapOptions, map_readings
    from radiomap.report.options import Curve, ReportOptions
    from radiomap.report.outputs import check_folder, write_outputs
    from radiomap.report.volume_options import VolumeOptions
    from radiomap.sim.simulation import Simulation
    from radiomap.sim.wind import Wind
    from radiomap.sim.worlds import load_world

    extras = ReportOptions(title="Simulated survey", threshold_dbm=flight.threshold)
    inputs = [*area.files, *(ground.terrain or []), Path(world)]
    check_folder(out, inputs)
    site = load_world(world, seed)
    site = site.only(*range(min(sources, len(site.sources), len(site.tx_xyz))))
    frame = Frame(*numbers(origin, "--origin", 2)) if origin else None
    asked, drawn = VolumeOptions.of(frame, **asdict(heights)), area.read(frame)
    if drawn is not None and drawn.frame is not None and frame is None:
        raise InputError("The area is in latitude and longitude, so say with --origin where the world's (0, 0) lies.")
    outline = ground.under(site.area(frame).merged(drawn or Area()))
    usual_budget = f"{USUAL_SIDES * max(site.grid.shape) * site.grid.resolution / math.sqrt(flight.vehicles):.0f}m"
    limits = flight.limits(usual_budget)
    flight = replace(flight, equal_layers=flight.equal_layers or estimator not in IN_SPACE)
    navigator = flight.navigator(site.grid, outline, [site.altitude_m], usual_budget, stop_std_db=stop_at)
    options = MapOptions(estimator=estimator, options=method_options(option, "--option"), area=outline, grid=site.grid)
    grid = outline.radio_grid(site.grid, navigator.heights_m[0])
    survey = MultiSourceEstimator(grid, estimator, options.options, auto_refit=False)
    pad = None if start is None else numbers(start, "--start", 2)
    air = Wind(numbers(wind, "--wind", 2) if wind else (), gust, seed)
    fleet: dict[str, Any] = {"vehicles": flight.vehicles, "separation_m": flight.separation}
    simulation = Simulation(site, survey, navigator, limits, start=pad, noise_db=noise, seed=seed, wind=air, **fleet)
    for note in navigator.notes:
        say(note)
    with progress("Flying") as update:
        flown = simulation.run(lambda at: update(at.done, f"{at.flown_m:,.0f} m flown, error {at.rmse_db:.1f} dB"))
        update(1.0, "Mapping")
        flown_m, uncertainty_db, rmse_db = zip(
            *((at.flown_m, at.uncertainty_db, at.rmse_db) for at in flown.checkpoints), strict=True
        )
        extras = replace(
            extras,
            volume=asked,
            world=site,
            curve=Curve(flown_m, uncertainty_db, rmse_db),
            track=flown.track if flight.vehicles == 1 else None,
            facts={"World": Path(world).name, "Planner": flight.planner, "Ended": flown.reason},
            notes=navigator.notes,
        )
        if outline.terrain:
            options = replace(options, datums=dict.fromkeys(flown.readings.by_flight(), GROUND))
        written = write_outputs(map_readings(flown.readings, options), out, extras, inputs=inputs)
    say(f"Flew {flown_m[-1]:,.0f} m in {flown.seconds / 60:.1f} simulated minutes, and landed: {flown.reason}.")
    if flight.vehicles > 1:
        say(f"That is all {flight.vehicles} vehicles together; no two came nearer than {flown.closest_m:.1f} m.")
    say(
        f"Where it can fly, the true error went from {rmse_db[0]:.1f} dB after {flown_m[0]:,.0f} m "
        f"to {rmse_db[-1]:.1f} dB; the map itself expects {uncertainty_db[-1]:.1f} dB."
    )
    for line in written.lines:
        say(line)
