"""radiomap query: questions to a survey file."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from radiomap.cli.inputs import AreaFlags, shared_flags
from radiomap.cli.values import place
from radiomap.core.errors import InputError
from radiomap.report.terminal import progress, say

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from radiomap.core.frames import Frame

JSON_VERSION = 1


@shared_flags
def run(
    survey: Annotated[Path, Argument(metavar="SURVEY", help="A survey file, or the folder that `map` wrote.")],
    area: AreaFlags,
    at: Annotated[
        list[str] | None,
        Option(metavar="LAT,LON[,M]", help="The signal, best server and interference here; X,Y[,M] in metres."),
    ] = None,
    coverage: Annotated[float | None, Option(metavar="DBM", help="The share of the area above this level.")] = None,
    route: Annotated[
        str | None,
        Option(metavar="FILE|PLACES", help="The weakest point along GPX, KML, GeoJSON, .plan or 'LAT,LON LAT,LON'."),
    ] = None,
    occupancy: Annotated[
        float | None, Option(metavar="DBM", help="How often a channel was above this level, and its levels.")
    ] = None,
    source: Annotated[str | None, Option(metavar="NAME", help="Ask about this source, not the best server.")] = None,
    height: Annotated[float | None, Option(metavar="M", help="Ask about this layer, not the main one.")] = None,
    spans: Annotated[int, Option(metavar="N", help="Into how many spans of time --occupancy is split.")] = 10,
    as_json: Annotated[bool, Option("--json", help="Print the answers as one JSON object.")] = False,
) -> None:
    """Ask a survey about a place, a route, its coverage or a channel. With no question, say what it holds."""
    import sys
    from contextlib import redirect_stdout

    from radiomap.report.folder import survey_in
    from radiomap.report.query_replies import SurveyQuery
    from radiomap.store.reader import read_survey

    stored = read_survey(survey_in(survey) if survey.is_dir() else survey)
    with redirect_stdout(sys.stderr):
        outline = area.read(stored.frame)
    places = [place(text, "--at", stored.frame) for text in at or []]
    waypoints = None if route is None else _waypoints(route, stored.frame)
    with progress("Mapping") as update:
        ask = SurveyQuery(stored, source, height, outline, update)
        replies = [ask.at(each) for each in places]
        replies += [] if coverage is None else [ask.coverage(coverage)]
        replies += [] if waypoints is None else [ask.route(waypoints)]
        replies += [] if occupancy is None else [ask.occupancy(occupancy, spans)]
    replies = replies or [ask.contents()]
    for note in ask.notes:
        with redirect_stdout(sys.stderr):
            say(note)
    if as_json:
        print(json.dumps({"radiomap_query": JSON_VERSION, "answers": [each.values for each in replies]}, indent=2))
    else:
        for line in (line for each in replies for line in each.lines):
            say(line)


def _waypoints(route: str, frame: "Frame | None") -> "ArrayLike":
    """The (k, 2) metres of a route file, or of places written one after another."""
    import os
    import re

    from radiomap.formats.areas import read_route

    if not os.path.exists(route) and re.fullmatch(r"[-+\d\s.,;eE]+", route):  # noqa: PTH110 - may be too long for Path
        texts = re.sub(r"\s*,\s*", ",", route).replace(";", " ").split()
        if len(texts) < 2:
            raise InputError(f"--route takes a file, or two or more places with spaces between them, not {route!r}.")
        return [place(text, "--route", frame)[:2] for text in texts]
    return read_route(route, frame)[:, :2]
