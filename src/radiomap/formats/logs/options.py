"""The options of the log readers: one for each guess that they make."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from radiomap.core.errors import InputError
from radiomap.core.frames import Frame
from radiomap.core.quantities import QUANTITIES
from radiomap.formats.logs import FORMAT_NAMES

ROLES = ("level", "source", "sensor", "latitude", "longitude", "x", "y", "height", "time", "date")
UNSIGNED = "unsigned-dbm"
"""The quantity of dBm written without its minus sign."""


@dataclass(frozen=True)
class LogOptions:
    """How to read logs. None means: tell it from the file.

    Attributes:
        columns: For a role, the columns that hold it, by title or number; none at all to leave the role out.
            In a flight log or a bag, a level is a message's field and a position is a topic.
        timezone: Of written times that name none; UTC by default.
        crs: What the positions are: "degrees", "metres", "cm", "mm", "feet" or a code like "EPSG:32633".
        origin: Where on Earth x = y = 0 is, for positions in metres.
        not_heard: More levels that mean not heard.
        missing: What an absent level is: "not-heard", "skip", or "auto" to tell a dead zone from a radio that was off.
        keep_all: Take the readings as they are: skip none as implausible, and warn of none.
        sources: Keep only the sources with these names, in which * and ? are wildcards.
        bands: For rtl_power, the bands to map, like "868M:868.6M".
        tracks: Files or data frames whose positions place the readings, by time.
        clock_offset_s: Added to the logs' times to give the tracks'.
        max_gap_s: A reading between two fixes further apart than this has no position.
        quantity: What the levels measure: a key of `QUANTITIES`, or `UNSIGNED`.
        source_per_file: Whether each log is a source of its own.
        track_columns: As `columns`, for the tracks.
    """

    format: str | None = None
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    crs: str | None = None
    origin: Frame | None = None
    not_heard: Sequence[float] = ()
    missing: str = "auto"
    keep_all: bool = False
    sources: Sequence[str] = ()
    bands: Sequence[str] = ()
    tracks: Sequence[Any] = ()
    clock_offset_s: float = 0.0
    max_gap_s: float | None = None
    quantity: str | None = None
    source_per_file: bool = False
    track_columns: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        choices = [
            ("format", self.format, FORMAT_NAMES),
            ("decimal mark", self.decimal, (".", ",")),
            ("date order", self.date_order, ("dmy", "mdy", "ymd")),
            ("meaning of a missing level", self.missing, ("auto", "not-heard", "skip")),
            ("quantity", self.quantity, (*QUANTITIES, UNSIGNED)),
            *(("role of a column", role, ROLES) for role in (*self.columns, *self.track_columns)),
        ]
        for what, value, allowed in choices:
            if value is not None and value not in allowed:
                raise InputError(f"The {what} must be one of {', '.join(map(repr, allowed))}, not {value!r}.")
        if self.separator is not None and not (
            len(self.separator) == 1 and self.separator.isascii() and self.separator not in '"\r\n\0'
        ):
            raise InputError(f"The separator must be one plain character, not {self.separator!r}.")
        if not math.isfinite(self.clock_offset_s):
            raise InputError(f"The clock offset must be a number of seconds, not {self.clock_offset_s}.")
        if self.max_gap_s is not None and not self.max_gap_s > 0:
            raise InputError(f"The longest gap must be a positive number of seconds, not {self.max_gap_s}.")
