"""radiomap map: logs to a map and a report."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

import radiomap
from radiomap.cli.inputs import AreaFlags, LogFlags, TerrainFlags, shared_flags
from radiomap.cli.volume import VolumeFlags
from radiomap.report.terminal import progress, say


@dataclass(frozen=True)
class MapFlags:
    """The keywords of `make_map`, as flags."""

    threshold: Annotated[
        float | None, Option(metavar="LEVEL", help="The level that counts as covered.  [default: -90 dBm]")
    ] = None
    title: Annotated[str, Option(help="The report's heading.")] = "Radio coverage survey"
    resolution: Annotated[float | None, Option(metavar="M", help="The side of a cell.")] = None
    height: Annotated[float | None, Option(metavar="M", help="Map only this height, flown or not.")] = None
    flat: Annotated[bool, Option("--flat", help="Ignore heights: map every reading as one surface.")] = False
    estimator: Annotated[str, Option(metavar="NAME", help="The mapping method.")] = "auto"
    option: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="An option of the method.")] = None
    transmitter: Annotated[
        list[str] | None,
        Option(metavar="[SOURCE=]LAT,LON[,M]", help="A known transmitter; X,Y[,M] for a log in metres."),
    ] = None
    offsets: Annotated[bool, Option(help="Estimate each flight's and sensor's offset, and take it off.")] = True
    reference: Annotated[
        str | None, Option(metavar="NAME", help="The log, flight or sensor whose levels are right.")
    ] = None
    validate: Annotated[
        int, Option(metavar="N", min=0, help="Cross-validate this many sources, those that serve the most.")
    ] = 3
    max_sources: Annotated[int, Option(metavar="N", help="Map this many sources, those heard most often.")] = 250
    mask_confidence: Annotated[
        float, Option(metavar="P", help="How probable coverage must be for mask.pgm and the lowest covered height.")
    ] = 0.9


@shared_flags
def run(
    flags: MapFlags,
    logs: LogFlags,
    area: AreaFlags,
    ground: TerrainFlags,
    heights: VolumeFlags,
    out: Annotated[Path, Option(help="The folder for report.html, map.tif and the other files.")] = Path("out"),
) -> None:
    """Turn logs or survey files into a map with its uncertainty, a report, and exports."""
    from radiomap.report.outputs import check_folder

    loaded = logs.read()
    check_folder(out, [*loaded.files, *area.files, *(ground.terrain or [])])
    with progress("Mapping") as update:
        survey = radiomap.make_map(
            loaded,
            **asdict(flags),
            **asdict(area),
            **asdict(ground),
            **asdict(heights),
            progress=lambda done, text: update(0.8 * done, text),
        )
        update(0.8, "Writing")
        written = survey.save(out)
    for line in (*survey.notes, "", *written.lines):
        say(line)
