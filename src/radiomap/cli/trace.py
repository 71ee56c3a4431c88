"""`radiomap trace`: ray-trace sites to train on."""

from pathlib import Path
from typing import Annotated

import typer

from radiomap.report.terminal import progress, say


def run(
    out: Annotated[Path, typer.Option(help="Folder for the site files. Sites that are there already are kept.")],
    scene: Annotated[
        str, typer.Option(help="streets (a generated town for each site), munich, or a Mitsuba .xml scene.")
    ] = "streets",
    sites: Annotated[int, typer.Option(min=1, help="How many sites of 96 x 96 cells.")] = 10,
    transmitters: Annotated[int, typer.Option(min=1, help="Maps of each site.")] = 4,
    altitude: Annotated[
        list[float] | None, typer.Option(help="Flight height in metres; repeat it to draw from several. [default: 15]")
    ] = None,
    frequency: Annotated[list[float] | None, typer.Option(help="GHz; may be repeated. [default: 2.4]")] = None,
    resolution: Annotated[
        list[float] | None, typer.Option(help="Cell size in metres; may be repeated. [default: 3]")
    ] = None,
    rays: Annotated[int, typer.Option(min=1000, max=10**9, help="Rays for each map.")] = 2_000_000,
    diffraction: Annotated[bool, typer.Option(help="Bend rays around edges; three times as slow.")] = False,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same sites.")] = 0,
    layer: Annotated[
        list[float] | None, typer.Option(help="Another height in metres to map every site at; may be repeated.")
    ] = None,
) -> None:
    """Ray-trace sites for `radiomap train` and `radiomap simulate`, with Sionna RT."""
    from radiomap.learn.tracing import TraceSettings, trace_sites

    choices = altitude or [15], frequency or [2.4], resolution or [3]
    settings = TraceSettings(scene, *choices, transmitters, rays, diffraction, seed, layer or ())
    with progress("Tracing") as update:
        trace_sites(settings, sites, out, update)
    say(f"{sites} sites are in {out}.")
