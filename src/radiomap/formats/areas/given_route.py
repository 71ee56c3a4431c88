"""A route as an option gives it: a file, or places."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from radiomap.core import parsing
from radiomap.core.arrays import as_points
from radiomap.core.errors import InputError
from radiomap.core.frames import Frame
from radiomap.core.route import Route
from radiomap.core.terrain import GROUND
from radiomap.formats.areas import read_route


def given_route(route: str | Path | Sequence[parsing.Place], name: str, frame: Frame | None) -> Route:
    """That of a file, of places, or of places written one after another. `name` is the option to blame."""
    places = route
    if isinstance(route, str | Path):
        text = str(route)
        if os.path.exists(text) or not re.fullmatch(r"[-+\d\s.,;eE]+", text):  # noqa: PTH110 - may be too long for Path
            return read_route(route, frame)
        places = re.sub(r"\s*,\s*", ",", text).replace(";", " ").split()
    waypoints = [parsing.place(each, name, frame) for each in parsing.several(places)]
    if len(waypoints) < 2:
        raise InputError(f"{name} takes a file, or two or more places with spaces between them, not {route!r}.")
    if len(set(map(len, waypoints))) > 1:
        raise InputError(f"{name} takes a height for every place or for none.")
    if min(each[-1] for each in waypoints) < 0 and len(waypoints[0]) == 3:
        raise InputError(f"A place of {name} lies under the ground.")
    return Route(as_points(waypoints), [GROUND] * len(waypoints))
