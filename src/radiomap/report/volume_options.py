"""What a user can ask for beyond the maps of single heights: a section along a route, and the volume as a file."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from radiomap.core.errors import InputError, LimitError
from radiomap.core.frames import Frame
from radiomap.core.parsing import Place, several
from radiomap.core.route import Route
from radiomap.formats.areas.given_route import given_route

FORMATS = ("tif", "nc")
MAX_HEIGHTS = 200


@dataclass(frozen=True, eq=False)
class VolumeOptions:
    """The `route` of a section, and the `formats` and rising `heights_m` of the volume; by default the report's.

    `files` are the inputs that these came from.
    """

    route: Route | None = None
    formats: Sequence[str] = ()
    heights_m: Sequence[float] = ()
    files: Sequence[Path] = ()

    @classmethod
    def of(
        cls,
        frame: Frame | None,
        section: str | Path | Sequence[Place] | None = None,
        volume: str | Iterable[str] | None = None,
        volume_heights: str | float | Iterable[float] | None = None,
    ) -> "VolumeOptions":
        """From the values of the flags of these names."""
        formats = [name.strip().lower() for each in several(volume) for name in str(each).split(",")]
        if unknown := [each for each in formats if each not in FORMATS]:
            raise InputError(f"--volume takes {' or '.join(FORMATS)}, not {unknown[0]!r}.")
        if volume_heights is not None and not formats:
            raise InputError("--volume-heights are those of the volume's file, so give --volume tif or --volume nc.")
        route = None if section is None else given_route(section, "--section", frame)
        files = [Path(section)] if isinstance(section, str | Path) and os.path.exists(section) else []  # noqa: PTH110
        return cls(route, formats, () if volume_heights is None else _heights(volume_heights), files)


def _heights(value: str | float | Iterable[float]) -> list[float]:
    ranged = isinstance(value, str) and ":" in value
    try:
        given = [
            float(each) for each in (value.split(":" if ranged else ",") if isinstance(value, str) else several(value))
        ]
    except (TypeError, ValueError):
        given = []
    malformed = ranged and not (len(given) == 3 and given[0] <= given[1] and given[2] > 0)
    if malformed or not given or not all(map(math.isfinite, given)):
        raise InputError(f"--volume-heights takes metres, as 10,20,40 or as FROM:TO:STEP, not {value!r}.")
    count = (given[1] - given[0]) / given[2] + 1 + 1e-9 if ranged else len(set(given))
    if count >= MAX_HEIGHTS + 1:
        raise LimitError(f"--volume-heights {value} is past the limit of {MAX_HEIGHTS} heights.")
    return sorted({round(given[0] + number * given[2], 6) for number in range(int(count))} if ranged else set(given))
