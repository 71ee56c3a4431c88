"""Clustering for the transmitter locator: a log of any length becomes about a hundred robust averages."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.core.readings import Readings
from radiomap.core.tracks import serial_times

MAX_STATIONS = 128
MAX_READINGS = 60_000
ENVELOPE = 0.9
"""The quantile that stands for a station's readings in a patchy log: drop-outs only ever lower a level."""
PATCHY, MIN_COUNT = 1.0, 8
"""A log is patchy if its rough stations scatter this much more than its calm ones, of those with enough readings."""
SILENCE_DB = 3.0
"""How far under the weakest level heard a silent reading is put."""
DROP_OUT_DB, MIN_DROP_OUTS, UNDER_LOCK_DB = 15.0, 5, 2.0
"""A station drops out if it scatters this much more than a calm one. So many of them show the level at which the
receiver loses the signal, and a station that lies lower is put this far under that level."""
AIRBORNE_M, MAX_HEIGHT_M = 5.0, 120.0
"""A log that rises above the first is a flight, unless it stays above the second: such heights are above sea level."""
MAX_FADE_DB = 8.0
MIN_SPEED_MPS = 0.5
FOCUS = 0.25


@dataclass(frozen=True, eq=False)
class ReadingClusters:
    """Clusters of readings taken near one place on one course. The locator's model calls each a station.

    Attributes:
        xyz: (n, 3) metres; heights are 0 if the log has none.
        level_db: (n,) the group's mean level; in a patchy log, its upper envelope.
        spread_db: (n,) from the group's low levels to its high ones.
        lift_db: (n,) how far the level lies above the group's median.
        count: (n,) readings in the group.
        silent: (n,) whether the level only says that nothing was heard.
        lost: (n,) in a flight, whether it only says that the signal was too weak for the receiver to hold.
        course: (n, 2) the unit vector of travel; zero where unknown.
        time: (n,) seconds on the `serial_times` clock; NaN where unknown.
        patchy: Whether the signal drops out here and there, rather than fading alike everywhere.
    """

    xyz: Floats
    level_db: Floats
    spread_db: Floats
    lift_db: Floats
    count: Ints
    silent: Bools
    lost: Bools
    course: Floats
    time: Floats
    patchy: bool

    @classmethod
    def of(cls, readings: Readings) -> "ReadingClusters":
        """The stations of readings of which at least one was heard."""
        floor = readings.rss_dbm[readings.heard].min() - SILENCE_DB
        readings = _thinned(readings)
        xyz, level = with_heights(readings.xyz), np.maximum(readings.rss_dbm, floor)
        course, tracks = np.empty((len(xyz), 2)), readings.tracks()
        for rows in tracks:
            course[rows] = _courses(xyz[rows, :2], readings.time[rows])
        group = _groups(xyz, level, course)
        count = np.bincount(group)
        upper, middle, lower = (_quantile(group, level, share) for share in (ENVELOPE, 0.5, 1 - ENVELOPE))
        means = np.column_stack([np.bincount(group, column) / count for column in (*xyz.T, *course.T)])
        time = _quantile(group, serial_times(readings.time, tracks), 0.5)
        patchy = _is_patchy((upper - lower)[(count >= MIN_COUNT) & (upper > floor)])
        typical = upper if patchy else np.bincount(group, np.maximum(level, (middle - MAX_FADE_DB)[group])) / count
        silent, spread, lift = upper <= floor, upper - lower, typical - middle
        lock_db = _lock_db(upper, spread) if patchy and _flown_m(means[:, 2]) else -np.inf
        lost = typical < lock_db
        typical = np.where(lost, lock_db - UNDER_LOCK_DB, typical)
        return cls(means[:, :3], typical, spread, lift, count, silent, lost, means[:, 3:], time, patchy)

    def __len__(self) -> int:
        return len(self.level_db)

    @property
    def extent_m(self) -> float:
        """About the width of the ground covered, whichever way the axes point; at least a metre."""
        return max(float(np.sqrt(6 * self.xyz[:, :2].var(axis=0).sum())), 1.0)

    @property
    def flown_m(self) -> float:
        """The height of the flight; zero for a log from the ground."""
        return _flown_m(self.xyz[:, 2])

    def same_course(self) -> Floats:
        """(n, n) the correlation of the airframe's shade."""
        return np.exp(-cdist(self.course, self.course, "sqeuclidean"))

    def same_time(self, lasting_s: float) -> Floats:
        """(n, n) the correlation of a drift that lasts so long; zero if the times are not known."""
        if not np.isfinite(self.time).all():
            return np.zeros((len(self), len(self)))
        return np.exp(-abs(self.time[:, None] - self.time) / lasting_s)


def with_heights(xyz: Floats) -> Floats:
    """The places with the median height, or else zero, for each unknown one."""
    known = np.isfinite(xyz[:, 2])
    return np.where(np.isnan(xyz), np.median(xyz[known, 2]) if known.any() else 0.0, xyz)


def _flown_m(height_m: Floats) -> float:
    low, high = np.quantile(height_m, [0.05, 0.9])
    return float(high) if high > AIRBORNE_M and low < MAX_HEIGHT_M else 0.0


def _is_patchy(spread_db: Floats) -> bool:
    if len(spread_db) < MIN_COUNT:
        return False
    calm, rough = np.quantile(spread_db, [0.25, 0.9])
    return bool(rough - calm > PATCHY * (calm + 2))


def _lock_db(upper_db: Floats, spread_db: Floats) -> float:
    """The level under which the receiver loses the signal, and reports tens of dB too little; -inf if none shows.

    Stations that hold the signal only part of the time lie about there. Fades take some stronger ones too.
    If the strongest stations are the rough ones, the calm ones are only the noise floor, and nothing is lost.
    """
    partly = spread_db > np.quantile(spread_db, 0.25) + DROP_OUT_DB
    if partly.sum() < MIN_DROP_OUTS or partly[upper_db >= np.quantile(upper_db, ENVELOPE)].mean() >= 0.5:
        return -np.inf
    return float(np.quantile(upper_db[partly], 0.25))


def _thinned(readings: Readings) -> Readings:
    """At most about `MAX_READINGS`, taken evenly from every track, the strongest among them."""
    keep = np.zeros(len(readings), bool)
    keep[np.concatenate(readings.tracks())[:: len(readings) // MAX_READINGS + 1]] = True
    keep[readings.rss_dbm.argmax()] = True
    return readings[keep]


def _courses(xy: Floats, time: Floats) -> Floats:
    """The direction of travel along one track, over two seconds. A vehicle that stops is taken to keep its heading."""
    if not np.isfinite(time).all():
        return np.zeros_like(xy)
    order = np.argsort(time, kind="stable")
    seconds, track = time[order], xy[order]
    velocity = np.column_stack(
        [(np.interp(seconds + 1, seconds, axis) - np.interp(seconds - 1, seconds, axis)) / 2 for axis in track.T]
    )
    speed = np.linalg.norm(velocity, axis=1)
    moving = speed > MIN_SPEED_MPS
    unit = velocity * (moving / np.maximum(speed, MIN_SPEED_MPS))[:, None]
    course = np.empty_like(xy)
    course[order] = unit[np.maximum.accumulate(np.where(moving, np.arange(len(xy)), 0))]
    return course


def _groups(xyz: Floats, level: Floats, course: Floats) -> Ints:
    """Each reading's group: a cell and a quarter of the compass. Cells grow away from the strongest readings."""
    offset = xyz - np.median(xyz[level >= np.quantile(level, 0.98)], axis=0)
    reach = np.linalg.norm(offset, axis=1, keepdims=True) + 1e-9
    warped = offset / reach * np.log1p(reach / (FOCUS * reach.mean()))
    quarter = (course[:, 0] > 0) + 2 * (course[:, 1] > 0)
    side = 0.02
    while True:
        cell = np.round(warped / side).astype(np.int64) + 2048
        keys, group = np.unique(cell @ (4 * 4096 ** np.arange(3)) + quarter, return_inverse=True)
        if len(keys) <= MAX_STATIONS:
            return group
        side *= max(1.1, np.sqrt(len(keys) / MAX_STATIONS))


def _quantile(group: Ints, values: Floats, share: float) -> Floats:
    count = np.bincount(group)
    ranked, at = values[np.lexsort((values, group))], np.cumsum(count) - count + share * (count - 1)
    low, high = ranked[np.floor(at).astype(int)], ranked[np.ceil(at).astype(int)]
    return low + (high - low) * (at % 1)
