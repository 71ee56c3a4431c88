"""radiomap map: logs to a map and a report."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from radiomap.cli.inputs import AreaFlags, LogFlags, shared_flags
from radiomap.cli.values import method_options, transmitter_places
from radiomap.report.terminal import progress, say

if TYPE_CHECKING:
    from radiomap.core.area import Area


@shared_flags
def run(
    logs: LogFlags,
    area: AreaFlags,
    out: Annotated[Path, Option(help="The folder for report.html, map.tif and the other files.")] = Path("out"),
    threshold: Annotated[
        float | None, Option(metavar="DBM", help="The level that counts as covered.  [default: -90]")
    ] = None,
    title: Annotated[str, Option(help="The report's heading.")] = "Radio coverage survey",
    resolution: Annotated[float | None, Option(metavar="M", help="The side of a cell.")] = None,
    height: Annotated[float | None, Option(metavar="M", help="Map only the layer at this height.")] = None,
    flat: Annotated[bool, Option("--flat", help="Ignore heights: map every reading as one surface.")] = False,
    estimator: Annotated[str, Option(metavar="NAME", help="The mapping method.")] = "auto",
    option: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="An option of the method.")] = None,
    transmitter: Annotated[
        list[str] | None,
        Option(metavar="[SOURCE=]LAT,LON[,M]", help="A known transmitter; X,Y[,M] for a log in metres."),
    ] = None,
    offsets: Annotated[bool, Option(help="Estimate each flight's and sensor's offset, and take it off.")] = True,
    reference: Annotated[
        str | None, Option(metavar="NAME", help="The log, flight or sensor whose levels are right.")
    ] = None,
    validate: Annotated[
        int, Option(metavar="N", min=0, help="Cross-validate this many sources, those that serve the most.")
    ] = 3,
    max_sources: Annotated[int, Option(metavar="N", help="Map this many sources, those heard most often.")] = 250,
    mask_confidence: Annotated[
        float, Option(metavar="P", help="How probable coverage must be for mask.pgm to let a robot in.")
    ] = 0.9,
) -> None:
    """Turn logs or survey files into a map with its uncertainty, a report, and exports."""
    from dataclasses import replace

    from radiomap.mapping.pipeline import MapOptions, map_flights
    from radiomap.report import formatting
    from radiomap.report.options import ReportOptions
    from radiomap.report.outputs import check_folder, write_outputs

    extras = ReportOptions(title=title, threshold_dbm=threshold, mask_confidence=mask_confidence)
    loaded = logs.read()
    outline = area.read(loaded.readings.frame) or _saved_area(loaded.files)
    inputs = [*loaded.files, *area.files]
    check_folder(out, inputs)
    known: dict[str, Any] = {**loaded.transmitters, **transmitter_places(transmitter or [], loaded.readings)}
    options = MapOptions(
        estimator=estimator,
        options=method_options(option or []),
        area=outline,
        resolution_m=resolution,
        height_m=height,
        flat=flat,
        offsets=offsets,
        reference=reference,
        transmitters=known,
        max_sources=max_sources,
        validate=validate,
    )
    with progress("Mapping") as update:
        result = map_flights(loaded.flights, options, lambda done, text: update(0.8 * done, text))
        facts = {"Files": ", ".join(path.name for path in inputs)}
        extras = replace(extras, area=outline, facts=facts, notes=loaded.notes)
        written = write_outputs(
            result, out, extras, inputs=inputs, progress=lambda done: update(0.8 + done / 5, "Writing")
        )
    for note in result.notes:
        say(note)
    for each in result.offsets:
        if each.offset_db:
            offset = formatting.offset(each)
            say(f"Offset taken off {each.flight} ({each.sensor}): {offset} (--reference, --no-offsets).")
    say()
    for line in written.lines:
        say(line)


def _saved_area(files: list[Path]) -> "Area | None":
    """The area of the first survey file that holds one."""
    from radiomap.store.reader import is_survey, read_site

    for path in filter(is_survey, files):
        if (area := read_site(path)) is not None:
            say(f"{path.name}: took the fence and the obstacles that it holds (--area).")
            return area
    return None
