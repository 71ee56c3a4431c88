"""Georeferenced signal-strength readings, as a table and as a growing buffer."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radiomap.core.arrays import Bools, Floats, Ints, as_floats, as_points
from radiomap.core.errors import InputError
from radiomap.core.frames import Frame
from radiomap.core.quantities import POWER, RELATIVE, Quantity

NOT_HEARD = -np.inf
"""The level of a reading in which the radio listened and heard nothing."""

Names = NDArray[np.object_]


@dataclass(frozen=True, eq=False)
class Readings:
    """A table of received signal strength readings, one array a column. Build it with `Readings.of`.

    Attributes:
        xyz: (n, 3) metres; the height is NaN where unknown.
        rss_dbm: (n,) levels; `NOT_HEARD` where nothing was heard.
        time: (n,) seconds, since 1970 UTC where the date is known; NaN where unknown.
        source: (n,) the name of what was heard: an access point, a cell, a channel.
        sensor: (n,) the name of the radio that listened.
        flight: (n,) the name of the flight or log.
        frame: Where the metres lie on Earth; None if unknown.
        quantity: What the levels measure, and their `unit`: dBm, unless a log holds only SNR, link quality or the like.
    """

    xyz: Floats
    rss_dbm: Floats
    time: Floats
    source: Names
    sensor: Names
    flight: Names
    frame: Frame | None = None
    quantity: Quantity = POWER

    @classmethod
    def of(
        cls,
        xy: ArrayLike,
        rss_dbm: ArrayLike,
        time: ArrayLike | None = None,
        source: ArrayLike = "rss",
        sensor: ArrayLike = "radio",
        frame: Frame | None = None,
        flight: ArrayLike = "flight",
        quantity: Quantity = POWER,
    ) -> "Readings":
        """Validated copies of the columns. A level of NaN or -inf means not heard; one name may stand for every row."""
        xyz, rss, seconds = checked(xy, rss_dbm, time, quantity)
        sources, sensors, flights = (_names(each, len(rss)) for each in (source, sensor, flight))
        return cls(xyz, rss, seconds, sources, sensors, flights, frame, quantity)

    @classmethod
    def join(cls, parts: Sequence["Readings"]) -> "Readings":
        """The parts concatenated, in the first one's frame."""
        if len(parts) < 2:
            return parts[0] if parts else cls.of([], [])
        quantity, *others = dict.fromkeys(part.quantity for part in parts if len(part)) or [parts[0].quantity]
        if others:
            raise InputError(f"Levels of {quantity.noun} and of {others[0].noun} cannot share one map.")
        columns = zip(*(part.in_frame(parts[0].frame)._columns for part in parts), strict=True)
        xyz, rss, time, source, sensor, flight = map(np.concatenate, columns)
        return cls(xyz, rss, time, source, sensor, flight, parts[0].frame, quantity)

    def __len__(self) -> int:
        return len(self.rss_dbm)

    def __getitem__(self, rows: Bools | Ints | slice) -> "Readings":
        xyz, rss, time, source, sensor, flight = (column[rows] for column in self._columns)
        return Readings(xyz, rss, time, source, sensor, flight, self.frame, self.quantity)

    @property
    def heard(self) -> Bools:
        """(n,) whether each reading has a level."""
        return np.isfinite(self.rss_dbm)

    def on_true_scale(self) -> "Readings":
        """The same readings; as relative levels if they are marked dBm, but most are above 0 and so cannot be."""
        levels = self.rss_dbm[self.heard]
        own_scale = self.quantity == POWER and len(levels) and np.median(levels) > 0
        return replace(self, quantity=RELATIVE) if own_scale else self

    def of_sources(self, names: Container[str]) -> "Readings":
        """Only the readings of these sources."""
        return self[np.array([name in names for name in self.source], bool)]

    def by_source(self) -> dict[str, "Readings"]:
        """Each source's readings, in order of first appearance."""
        return {self.source[rows[0]]: self[rows] for rows in groups(self.source)}

    def by_flight(self) -> dict[str, "Readings"]:
        """Each flight's readings, in order of first appearance."""
        return {self.flight[rows[0]]: self[rows] for rows in groups(self.flight)}

    def tracks(self) -> list[Ints]:
        """The rows of each trajectory, which is one sensor on one flight, in order of first appearance."""
        return groups(self.flight, self.sensor)

    def chronological(self) -> "Readings":
        """The flights one after another, each sorted by time if all its readings have one."""
        order = [
            rows[np.argsort(self.time[rows], kind="stable")] if np.isfinite(self.time[rows]).all() else rows
            for rows in groups(self.flight)
        ]
        return self[np.concatenate(order)] if order else self

    def on_flight(self, name: str) -> "Readings":
        """The same readings, all under this flight's name."""
        return replace(self, flight=_names(name, len(self)))

    def in_frame(self, frame: Frame | None) -> "Readings":
        """The same readings in another frame's metres."""
        if frame == self.frame:
            return self
        if frame is None or self.frame is None:
            raise InputError("Readings in local metres cannot be mixed with readings in latitude and longitude.")
        xy = frame.to_xy(*self.frame.to_latlon(self.xyz[:, :2]).T)
        return replace(self, xyz=np.column_stack([xy, self.xyz[:, 2]]), frame=frame)

    @property
    def _columns(self) -> tuple[np.ndarray, ...]:
        return self.xyz, self.rss_dbm, self.time, self.source, self.sensor, self.flight


class ReadingBuffer:
    """An append-only table of readings, at amortised constant cost a row. Its frame is the first that any had.

    One thread may append while others read: a row never changes once it is written.
    """

    def __init__(self) -> None:
        self._room, self._count = Readings.join([])[np.empty(0, np.intp)], 0

    def __len__(self) -> int:
        return self._count

    def append(self, readings: Readings) -> None:
        """Add readings at the end. Those without a frame are taken to share the buffer's."""
        frame, start, stop = self._room.frame or readings.frame, self._count, self._count + len(readings)
        if stop > len(self._room) or (frame, readings.quantity) != (self._room.frame, self._room.quantity):
            parts = self.read(), readings[np.zeros(len(readings) and max(len(readings), start), np.intp)]
            self._room = Readings.join([replace(each, frame=frame) for each in parts])
        moved = readings.in_frame(frame) if readings.frame else readings
        for column, values in zip(self._room._columns, moved._columns, strict=True):
            column[start:stop] = values
        self._count = stop

    def read(self, start: int = 0, stop: int | None = None) -> Readings:
        """A view of these rows; by default of all."""
        count = self._count  # Before the room, which is replaced first.
        return self._room[start : count if stop is None else min(stop, count)]


def groups(*labels: Names) -> list[Ints]:
    """The rows of each combination of the labels, in order of first appearance."""
    key = np.zeros(len(labels[0]), np.int64)
    for column in labels:
        names = {name: code for code, name in enumerate(dict.fromkeys(column))}
        if len(names) > 1:
            key = key * len(names) + np.fromiter(map(names.__getitem__, column), np.int64, len(key))
    order = np.argsort(key, kind="stable")
    return (
        sorted(np.split(order, np.flatnonzero(np.diff(key[order])) + 1), key=lambda rows: rows[0]) if len(key) else []
    )


def strays(xy: Floats) -> Bools:
    """Outlier fixes among (n, 2) metres: the few that lie ten times further out than all others, and over 1 km."""
    radius = np.hypot(*(xy - np.median(xy, axis=0)).T)
    ranked = np.sort(radius)[int(0.9 * (len(radius) - 1)) :]
    jumps = np.flatnonzero(ranked[1:] > 10 * ranked[:-1] + 1000)
    return radius > (ranked[jumps[0]] if len(jumps) else np.inf)


def _names(names: ArrayLike, count: int) -> Names:
    return np.broadcast_to(np.asarray(names, dtype=object), count)


def checked(
    xy: ArrayLike, rss: ArrayLike, time: ArrayLike | None, quantity: Quantity = POWER
) -> tuple[Floats, Floats, Floats]:
    """Copies of a caller's readings as (n, 3) metres, levels with `NOT_HEARD` for NaN, and seconds or NaN."""
    xyz, levels = as_points(xy), np.atleast_1d(as_floats(rss, "rss"))
    if getattr(getattr(time, "dtype", None), "kind", "") in ("M", "m"):
        raise InputError("time must be in seconds, not dates or durations.")
    seconds = np.full(len(xyz), np.nan) if time is None else np.atleast_1d(as_floats(time, "time"))
    for name, column in (("rss", levels), ("time", seconds)):
        if column.shape != (len(xyz),):
            raise InputError(f"There are {len(xyz)} positions, but {name} has shape {column.shape}.")
    levels[np.isnan(levels)] = NOT_HEARD
    wild = (abs(levels) > quantity.largest) & (levels != NOT_HEARD)
    if wild.any():
        row = int(wild.argmax())
        raise InputError(
            f"rss must be in {quantity.spread_unit}, but row {row} is {levels[row]:g}; give NaN or -inf for not heard."
        )
    if np.isinf(seconds).any():
        raise InputError(f"time must be finite, but row {int(np.isinf(seconds).argmax())} is not.")
    return xyz, levels, seconds
