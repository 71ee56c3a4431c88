"""The raw contents of one log: levels and a track, not yet joined."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.arrays import MAX_COORDINATE_M, Bools, Floats, Ints
from radiomap.core.frames import Frame
from radiomap.core.quantities import POWER, Quantity
from radiomap.core.readings import NOT_HEARD

AIRBORNE_M, LEVEL_FLIGHT_M = 10.0, 2.0
FASTEST_M_S = 400.0
MARKERS = (0, 99, 100, 110, 127, 255, 999)
"""Levels that mean not heard where they stand apart from the rest."""


@dataclass(frozen=True, eq=False)
class Track:
    """A trajectory of the radio.

    Attributes:
        time: (n,) seconds; NaN where unknown.
        xyz: (n, 3) metres, or longitude, latitude and metres if `degrees`; NaN with no fix.
        frame: Where metres lie on Earth, if the file says.
    """

    time: Floats
    xyz: Floats
    degrees: bool = True
    frame: Frame | None = None

    @classmethod
    def of_fixes(cls, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike, height_m: ArrayLike) -> "Track":
        """A receiver's fixes. Latitude 0, or a place that is not on Earth, means no fix."""
        xyz = np.column_stack([longitude, latitude, height_m]).astype(float)
        xyz[~((abs(xyz[:, 1]) > 1e-6) & (abs(xyz[:, 1]) <= 90) & (abs(xyz[:, 0]) <= 360))] = np.nan
        xyz[xyz[:, 0] > 180, 0] -= 360
        xyz[~(abs(xyz[:, 2]) < 1e5), 2] = np.nan
        return cls(np.asarray(time, float), xyz)

    @classmethod
    def of_metres(
        cls, time: ArrayLike, x: ArrayLike, y: ArrayLike, z: ArrayLike, frame: Frame | None = None
    ) -> "Track":
        """Local positions: east, north and up."""
        xyz = np.column_stack([x, y, z]).astype(float)
        xyz[~(abs(xyz) < MAX_COORDINATE_M)] = np.nan
        return cls(np.asarray(time, float), xyz, False, frame)

    @property
    def fixed(self) -> Bools:
        """Whether each row has a position."""
        return np.isfinite(self.xyz[:, 0]) & np.isfinite(self.xyz[:, 1])


@dataclass(frozen=True, eq=False)
class Levels:
    """What the radio heard, as in `Readings`. `row` is each reading's row in the track, if the file pairs them."""

    time: Floats
    rss_dbm: Floats
    source: np.ndarray
    sensor: np.ndarray
    row: Ints | None = None

    @classmethod
    def of(
        cls, time: ArrayLike, rss: ArrayLike, source: ArrayLike, sensor: ArrayLike = "radio", row: Ints | None = None
    ) -> "Levels":
        """One name may stand for every reading."""
        levels = np.asarray(rss, float)
        sources, sensors = (np.broadcast_to(np.asarray(each, object), levels.shape) for each in (source, sensor))
        return cls(np.asarray(time, float), levels, sources, sensors, row)

    @classmethod
    def join(cls, parts: Sequence["Levels"]) -> "Levels":
        """All the parts, which have no rows in a track, in order of time."""
        names = ("time", "rss_dbm", "source", "sensor")
        time, rss_dbm, source, sensor = (np.concatenate([getattr(part, name) for part in parts]) for name in names)
        return cls(time, rss_dbm, source, sensor)[np.argsort(time, kind="stable")]

    def __getitem__(self, rows: Bools | Ints) -> "Levels":
        row = None if self.row is None else self.row[rows]
        return Levels(self.time[rows], self.rss_dbm[rows], self.source[rows], self.sensor[rows], row)


@dataclass(eq=False)
class RawLog:
    """One parsed file: levels, a track, or both.

    Attributes:
        lack: Why one of the two is missing, for the message if it is needed.
        of_day: Whether times are times of day with no date.
        scans: Whether the radio lists all that it hears, so that silence means not heard; None if unknown.
        lag_s: How long before its time each level was measured.
        quantity: What the levels measure. `POWER` is checked against their values and their titles.
        datum: What the track's heights count from, one of `terrain.DATUMS`; empty if the file does not say.
        elevation_m: A hand-held receiver's own elevations along the track, if they were kept.
        level_titles: The titles of the columns or fields that the levels came from.
        warnings: Doubts that could make the map wrong, each with the flag that settles it.
    """

    levels: Levels | None = None
    track: Track | None = None
    notes: list[str] = field(default_factory=list)
    lack: str = ""
    of_day: bool = False
    scans: bool | None = False
    lag_s: float = 0.0
    quantity: Quantity = POWER
    level_titles: Sequence[str] = ()
    warnings: list[str] = field(default_factory=list)
    datum: str = ""
    elevation_m: Floats | None = None


def mark_not_heard(rss: Floats, also: Sequence[float], notes: list[str]) -> None:
    """Sets the numbers that loggers write for not heard to `NOT_HEARD`."""
    marked, suspect = (rss <= -200) | (rss >= 1000), np.isin(rss, MARKERS)
    if (scale := _wider_scale(rss, marked)) is not None:
        marked = (rss < scale[0]) | (rss > scale[1])
    marked |= np.isin(rss, also)
    rest = rss[~marked & ~suspect & np.isfinite(rss)]
    for marker in np.unique(rss[suspect]) if len(rest) else ():
        full_marks = marker == 100 and rest.min() >= 0
        if marker > np.percentile(rest, 99.9) + max(15, np.ptp(rest) / 2 * (rest.min() >= 0)) and not full_marks:
            marked |= rss == marker
    spelt = np.unique(rss[marked & np.isfinite(rss)])
    if len(spelt):
        notes.append(f"took {', '.join(f'{each:.10g}' for each in spelt[:5])} as not heard (--not-heard).")
    rss[marked] = NOT_HEARD


def _wider_scale(rss: Floats, wild: Bools) -> tuple[float, float] | None:
    """The range of levels that are not whole decibels, such as counts to 1023; None if no level needs one."""
    values = (
        rss[(abs(rss) < 2**15) & ~np.isin(abs(rss), (*MARKERS, 200, 1000, 9999, 2**15 - 1))] if wild.any() else rss[:0]
    )
    distinct = np.unique(values)
    if len(distinct) < 5 or not (np.median(values) <= -200 or np.percentile(values, 25) > 150):
        return None
    low, high = np.percentile(distinct, [5, 95])
    return low - (high - low) - 100, high + (high - low) + 100


def above_take_off(elevation_m: Floats, notes: list[str], flag: str = "") -> Floats:
    """Heights from a hand-held receiver's elevations: above the start for a flight, and none for a walk or a drive."""
    known = elevation_m[np.isfinite(elevation_m)]
    if not len(known):
        return elevation_m
    start, end = np.median(known[:3]), np.median(known[-3:])
    low, middle, high = np.percentile(known, [40, 60, 80])
    # A flight comes down again, or else the log ends at the height that it has held.
    if middle - max(start, end) >= AIRBORNE_M or (middle - start >= AIRBORNE_M and high - low < LEVEL_FLIGHT_M):
        notes.append(f"took heights above the start, at {start:.0f} m{flag}.")
        return elevation_m - start
    notes.append(f"left out the elevations, which show no take-off{flag}.")
    return np.full(len(elevation_m), np.nan)


def counted(count: int | np.integer, noun: str) -> str:
    """Like "1 row" and "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def warned(warnings: Iterable[str]) -> list[str]:
    """Warnings as lines of text."""
    return [f"Warning: {each}" for each in warnings]
