"""The values of flags that name places, transmitters and a method's options."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from radiomap.cli.inputs import numbers
from radiomap.core.errors import InputError

if TYPE_CHECKING:
    from radiomap.core.frames import Frame
    from radiomap.core.readings import Readings


def place(text: str, flag: str, frame: "Frame | None") -> tuple[float, ...]:
    """(x, y) or (x, y, z) metres of "latitude,longitude[,height]" or, with no frame, of "x,y[,height]"."""
    first, second, *height = numbers(text, flag, 2, 3)
    if frame is None:
        return first, second, *height
    if abs(first) > 90 or abs(second) > 180:
        raise InputError(
            f"{flag} takes a latitude and a longitude, as the survey does, and {text!r} is not such a pair."
        )
    return *frame.to_xy(first, second)[0].tolist(), *height


def transmitter_places(texts: Sequence[str], readings: "Readings") -> dict[str, tuple[float, ...]]:
    """Each "[SOURCE=]PLACE" as metres by source. With one source, its name may be left out."""
    places = {}
    for text in texts:
        source, named, where = text.rpartition("=")
        if not named:
            source, *others = dict.fromkeys(readings.source)
            if others:
                raise InputError(f"There are {len(others) + 1} sources, so write --transmitter SOURCE={where}.")
        places[source] = place(where, "--transmitter", readings.frame)
    return places


def method_options(texts: Sequence[str]) -> dict[str, Any]:
    """Each "NAME=VALUE" as a keyword. A value is a number, a list, true or false if it reads as JSON, else text."""
    options = {}
    for text in texts:
        name, named, value = text.partition("=")
        if not (name and named):
            raise InputError(f"--option takes NAME=VALUE, not {text!r}.")
        try:
            options[name] = json.loads(value)
        except ValueError:
            options[name] = value
    return options
