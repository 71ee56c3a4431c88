"""Preprocessing for the Gaussian process: outliers, censored readings, and each track's heading and pace."""

from collections.abc import Collection
from dataclasses import dataclass, fields

import numpy as np

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.core.grid import Grid
from radiomap.core.readings import Readings
from radiomap.core.tracks import serial_times
from radiomap.estimators.gp.screening import depth_db, is_censored, outliers

FLOOR_SHARE = 0.01
"""The share of heard readings that lie below the floor: decodes in a deep fade do not show what the radio can hear."""
HEADING_WINDOW_S = 1.0
MAX_STEP_S = 15.0
MOVING_M_S = 0.5


@dataclass(frozen=True, eq=False)
class Samples:
    """Screened readings in local metres, one row a reading.

    Attributes:
        xy: (n, 2) metres from the grid's origin.
        level: dB(m); NaN for a reading that is not to be used.
        censored: Whether the level stands in for "not heard".
        time: Seconds on the `serial_times` clock; NaN where unknown.
        step_s: The time between readings around this one; infinite where unknown.
        heading: (n, 2) the unit vector of travel; zero where unknown or at rest.
        track: The number of the trajectory, which is one sensor on one flight.
    """

    xy: Floats
    level: Floats
    censored: Bools
    time: Floats
    step_s: Floats
    heading: Floats
    track: Ints

    @classmethod
    def untimed(cls, xy: Floats, level: Floats) -> "Samples":
        """Heard levels at (n, 2) places, with no times and no headings."""
        zeros = np.zeros(len(xy), np.intp)
        return cls(xy, level, zeros > 0, np.full(len(xy), np.nan), np.full(len(xy), np.inf), np.zeros_like(xy), zeros)

    def usable(self, start: int = 0) -> "Samples":
        """The rows that have a level, from the `start`th on."""
        rows = start + np.flatnonzero(np.isfinite(self.level[start:]))
        return Samples(*(getattr(self, column.name)[rows] for column in fields(self)))


def local_xy(points: Floats, grid: Grid) -> Floats:
    """(n, 2) metres from the grid's origin. Very distant points are drawn in, so that sums keep their digits."""
    reach_m = grid.resolution * (8 * max(grid.shape) + 20_000)
    return (points[:, :2] - grid.origin).clip(-reach_m, reach_m)


def prepare(readings: Readings, grid: Grid, floor_dbm: float | None, without: Collection[str]) -> tuple[Samples, float]:
    """The samples, and the floor: the one given, or the one that the weak readings show."""
    xy, heard, tracks = local_xy(readings.xyz, grid), readings.heard, readings.tracks()
    level = np.where(heard, readings.rss_dbm, np.nan)
    if heard.any() and "screening" not in without:
        level[np.flatnonzero(heard)[outliers(xy[heard], level[heard], grid)]] = np.nan
    floor_dbm = float(np.nanquantile(level, FLOOR_SHARE, method="lower")) if floor_dbm is None else floor_dbm
    silent = np.zeros(len(xy), bool)
    if "silence" not in without:
        believed = np.isfinite(level) | ~heard
        silent[believed] = is_censored(xy[believed], level[believed], grid.resolution, floor_dbm)
    if silent.any():
        kept = np.isfinite(level)
        level[silent] = floor_dbm - depth_db(xy[silent], xy[kept], level[kept], floor_dbm)
    step_s, heading, track = np.empty(len(xy)), np.empty_like(xy), np.empty(len(xy), np.intp)
    for number, rows in enumerate(tracks):
        (step_s[rows], heading[rows]), track[rows] = _motion(xy[rows], readings.time[rows]), number
    time = serial_times(readings.time, tracks)
    return Samples(xy, level, silent, time, step_s, heading * ("heading" not in without), track), floor_dbm


def _motion(xy: Floats, time: Floats) -> tuple[Floats, Floats]:
    """The `step_s` and the `heading` along one track."""
    step_s, heading = np.full(len(xy), np.inf), np.zeros((len(xy), 2))
    order = np.argsort(time, kind="stable")[: np.isfinite(time).sum()]
    seconds = time[order]
    if len(order) < 2 or seconds[0] == seconds[-1]:
        return step_s, heading
    # The window reaches one reading past each end, so that it is never empty, but not across a pause.
    first = np.searchsorted(seconds, seconds - HEADING_WINDOW_S, "right")
    last = np.searchsorted(seconds, seconds + HEADING_WINDOW_S) - 1
    joined = np.concatenate([[False], np.diff(seconds) < MAX_STEP_S, [False]])
    first, last = first - joined[first], last + joined[last + 1]
    elapsed_s, moved = seconds[last] - seconds[first], xy[order[last]] - xy[order[first]]
    length_m = np.hypot(*moved.T)
    step_s[order] = np.where(elapsed_s > 0, elapsed_s / np.maximum(last - first, 1), np.inf)
    moving = (length_m > MOVING_M_S * elapsed_s) & (elapsed_s > 0)
    heading[order[moving]] = moved[moving] / length_m[moving, None]
    return step_s, heading
