"""What is known of one program's records, beyond what their fields' names say."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from radiomap.formats.logs.record_tree import Field


@dataclass(frozen=True)
class Layout:
    """Each pattern is searched for in the fields' titles; an empty one leaves the choice to names and values.

    Attributes:
        level: The fields that may hold levels.
        place: The fields that may hold the position.
        times: The fields with the time, the best first.
        sources: The fields that name the source, the best first.
        devices: The fields that name the moving radio, where the records of several can mingle.
        lack: Why there are no positions, if there are none.
        scans: As in `RawLog`.
    """

    level: str = ""
    place: str = ""
    times: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()
    devices: tuple[str, ...] = ()
    lack: str = ""
    scans: bool | None = None


def matching(fields: Iterable[Field], *patterns: str) -> list[Field]:
    """The fields whose titles match, in the order of the patterns."""
    fields = list(fields)
    return list(dict.fromkeys(each for pattern in patterns for each in fields if re.search(pattern, each.title)))
