"""Parsers of option values, shared by the command's flags, the library's keywords and the nodes' parameters.

Each takes a flag's text or the matching Python value, and `name` is the option that an error blames.
"""

import json
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from radiomap.core.errors import InputError

if TYPE_CHECKING:
    from radiomap.core.frames import Frame

Place = str | Iterable[float]


def several(value: Any) -> list[Any]:
    """The values of an option that may be repeated: none for None, and one for anything but a collection."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | bytes) else [value]


def numbers(value: Place, name: str, fewest: int, most: int | None = None) -> tuple[float, ...]:
    """The finite numbers in a value like "35.7,-78.7" or (35.7, -78.7)."""
    try:
        found = tuple(map(float, value.split(",") if isinstance(value, str) else value))
    except (TypeError, ValueError):
        found = ()
    if not (fewest <= len(found) <= (most or fewest) and all(map(math.isfinite, found))):
        count = f"{fewest} to {most}" if most else fewest
        raise InputError(f"{name} takes {count} numbers with commas between them, not {value!r}.")
    return found


def place(value: Place, name: str, frame: "Frame | None") -> tuple[float, ...]:
    """(x, y) or (x, y, z) metres of latitude, longitude and an optional height; with no frame, of x and y."""
    first, second, *height = numbers(value, name, 2, 3)
    if frame is None:
        return first, second, *height
    if abs(first) > 90 or abs(second) > 180:
        raise InputError(f"{name} takes a latitude and a longitude, as the survey does, not {value!r}.")
    return *frame.to_xy(first, second)[0].tolist(), *height


def transmitter_places(
    value: Any, name: str, frame: "Frame | None", sources: Iterable[str] = ()
) -> dict[str, tuple[float, ...]]:
    """Metres by source, of a mapping or of each "SOURCE=PLACE". A place alone is that of the only one of `sources`."""
    if isinstance(value, Mapping):
        return {str(source): place(where, name, frame) for source, where in value.items()}
    given, places = several(value), {}
    for each in given if all(isinstance(each, str) for each in given) else [",".join(map(str, given))]:
        source, _, where = each.rpartition("=")
        names = [source] if source else list(dict.fromkeys(sources))
        if len(names) != 1:
            raise InputError(
                f"{f'There are {len(names)} sources, so write' if names else 'Write'} {name} SOURCE={where}."
            )
        places[names[0]] = place(where, name, frame)
    return places


def method_options(value: Any, name: str) -> dict[str, Any]:
    """Keywords from a mapping or from each "NAME=VALUE", whose value is JSON if it reads as that and else text."""
    if isinstance(value, Mapping):
        return dict(value)
    options = {}
    for text in several(value):
        key, named, own = str(text).partition("=")
        if not (key and named):
            raise InputError(f"{name} takes NAME=VALUE, not {text!r}.")
        try:
            options[key] = json.loads(own)
        except ValueError:
            options[key] = own
    return options
