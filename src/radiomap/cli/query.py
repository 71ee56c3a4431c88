"""radiomap query: questions to a survey file."""

import json
import sys
from contextlib import redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import radiomap
from radiomap.cli.inputs import AreaFlags, TerrainFlags, shared_flags
from radiomap.report.terminal import progress, say

JSON_VERSION = 1


@shared_flags
def run(
    survey: Annotated[Path, Argument(metavar="SURVEY", help="A survey file, or the folder that `map` wrote.")],
    area: AreaFlags,
    ground: TerrainFlags,
    at: Annotated[
        list[str] | None,
        Option(metavar="LAT,LON[,M]", help="The signal, best server and interference here; X,Y[,M] in metres."),
    ] = None,
    coverage: Annotated[float | None, Option(metavar="LEVEL", help="The share of the area above this level.")] = None,
    route: Annotated[
        str | None,
        Option(metavar="FILE|PLACES", help="The weakest point along GPX, KML, GeoJSON, .plan or 'LAT,LON[,M] ...'."),
    ] = None,
    occupancy: Annotated[
        float | None, Option(metavar="LEVEL", help="How often a channel was above this level, and its levels.")
    ] = None,
    source: Annotated[str | None, Option(metavar="NAME", help="Ask about this source, not the best server.")] = None,
    height: Annotated[float | None, Option(metavar="M", help="Ask about this height, flown or not.")] = None,
    spans: Annotated[int, Option(metavar="N", help="Into how many spans of time --occupancy is split.")] = 10,
    as_json: Annotated[bool, Option("--json", help="Print the answers as one JSON object.")] = False,
) -> None:
    """Ask a survey about a place, a route, its coverage or a channel. With no question, say what it holds."""
    from radiomap.core.sources import known_source
    from radiomap.report.formatting import warned

    with progress("Mapping") as update:
        opened = radiomap.open_survey(survey, **asdict(area), **asdict(ground), progress=update)
        if source is not None:
            known_source(source, opened.contents()["sources"])
        replies = [opened.at(each, source, height) for each in at or []]
        replies += [] if coverage is None else [opened.coverage(coverage, source, height)]
        replies += [] if route is None else [opened.route(route, source, height)]
        replies += [] if occupancy is None else [opened.occupancy(occupancy, source, spans)]
    replies = replies or [opened.contents()]
    with redirect_stdout(sys.stderr):
        for note in (*warned(opened.warnings), *opened.notes):
            say(note)
    if as_json:
        print(json.dumps({"radiomap_query": JSON_VERSION, "warnings": opened.warnings, "answers": replies}, indent=2))
    else:
        for line in (line for each in replies for line in each.lines):
            say(line)
