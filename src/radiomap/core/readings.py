"""A table of placed readings, from any number of sources and sensors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radiomap.core.arrays import Bools, Floats, Ints, as_floats, as_points
from radiomap.core.errors import InputError
from radiomap.core.frames import Frame

NOT_HEARD = -np.inf
"""The level of a reading in which the radio listened and heard nothing."""


@dataclass(frozen=True, eq=False)
class Readings:
    """Readings as columns. Build them with `Readings.of`.

    Attributes:
        xyz: (n, 3) metres; the height is NaN where unknown.
        rss_dbm: (n,) levels; `NOT_HEARD` where nothing was heard.
        time: (n,) seconds, since 1970 UTC where the date is known; NaN where unknown.
        source: (n,) the name of what was heard: an access point, a cell, a channel.
        sensor: (n,) the name of the radio that listened.
        frame: Where the metres lie on Earth; None if unknown.
    """

    xyz: Floats
    rss_dbm: Floats
    time: Floats
    source: NDArray[np.object_]
    sensor: NDArray[np.object_]
    frame: Frame | None = None

    @classmethod
    def of(
        cls,
        xy: ArrayLike,
        rss_dbm: ArrayLike,
        time: ArrayLike | None = None,
        source: ArrayLike = "rss",
        sensor: ArrayLike = "radio",
        frame: Frame | None = None,
    ) -> "Readings":
        """Checked readings. A level of NaN or -inf means not heard; one name may stand for every row."""
        xyz, rss, seconds = checked(xy, rss_dbm, time)
        sources, sensors = (np.broadcast_to(np.asarray(each, dtype=object), rss.shape) for each in (source, sensor))
        return cls(xyz, rss, seconds, sources, sensors, frame)

    @classmethod
    def join(cls, parts: Sequence["Readings"]) -> "Readings":
        """All the parts in one table, in the first one's frame."""
        moved = [part.in_frame(parts[0].frame) for part in parts]
        xyz, rss, time, source, sensor = (
            np.concatenate([getattr(part, name) for part in moved])
            for name in ("xyz", "rss_dbm", "time", "source", "sensor")
        )
        return cls(xyz, rss, time, source, sensor, parts[0].frame)

    def __len__(self) -> int:
        return len(self.rss_dbm)

    def __getitem__(self, rows: Bools | Ints | slice) -> "Readings":
        return Readings(
            self.xyz[rows], self.rss_dbm[rows], self.time[rows], self.source[rows], self.sensor[rows], self.frame
        )

    @property
    def heard(self) -> Bools:
        """Whether each reading has a level."""
        return np.isfinite(self.rss_dbm)

    def by_source(self) -> dict[str, "Readings"]:
        """Each source's readings, in order of first appearance."""
        codes: dict[str, int] = {}
        code = np.fromiter((codes.setdefault(name, len(codes)) for name in self.source), np.intp, len(self))
        groups = np.split(np.argsort(code, kind="stable"), np.cumsum(np.bincount(code))[:-1])
        return {name: self[rows] for name, rows in zip(codes, groups, strict=False)}

    def in_frame(self, frame: Frame | None) -> "Readings":
        """The same readings in another frame's metres."""
        if frame == self.frame:
            return self
        if frame is None or self.frame is None:
            raise InputError("Readings in local metres cannot be mixed with readings in latitude and longitude.")
        xy = frame.to_xy(*self.frame.to_latlon(self.xyz[:, :2]).T)
        return replace(self, xyz=np.column_stack([xy, self.xyz[:, 2]]), frame=frame)


def checked(xy: ArrayLike, rss: ArrayLike, time: ArrayLike | None) -> tuple[Floats, Floats, Floats]:
    """Copies of a caller's readings as (n, 3) metres, levels with `NOT_HEARD` for NaN, and seconds or NaN."""
    xyz, levels = as_points(xy), np.atleast_1d(as_floats(rss, "rss"))
    if getattr(getattr(time, "dtype", None), "kind", "") in ("M", "m"):
        raise InputError("time must be in seconds, not dates or durations.")
    seconds = np.full(len(xyz), np.nan) if time is None else np.atleast_1d(as_floats(time, "time"))
    for name, column in (("rss", levels), ("time", seconds)):
        if column.shape != (len(xyz),):
            raise InputError(f"There are {len(xyz)} positions, but {name} has shape {column.shape}.")
    levels[np.isnan(levels)] = NOT_HEARD
    wild = (abs(levels) > 1000) & (levels != NOT_HEARD)
    if wild.any():
        row = int(wild.argmax())
        raise InputError(f"rss must be in dB, but row {row} is {levels[row]:g}; give NaN or -inf for not heard.")
    if np.isinf(seconds).any():
        raise InputError(f"time must be finite, but row {int(np.isinf(seconds).argmax())} is not.")
    return xyz, levels, seconds
