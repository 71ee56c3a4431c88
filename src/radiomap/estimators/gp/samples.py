"""Preprocessing for the Gaussian process: outliers, censored readings, and each track's heading and pace."""

from collections.abc import Collection
from dataclasses import dataclass, fields

import numpy as np

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.core.grid import Grid
from radiomap.core.heights import HALF_LAYER_M
from radiomap.core.readings import Readings
from radiomap.core.tracks import serial_times
from radiomap.estimators.gp.screening import depth_db, is_censored, outliers

FLOOR_SHARE = 0.01
"""The share of heard readings that lie below the floor: decodes in a deep fade do not show what the radio can hear."""
HEADING_WINDOW_S = 1.0
MAX_STEP_S = 15.0
MOVING_M_S = 0.5
HIGHEST_M = 50_000.0
NEIGHBOURS_RISE = 3.0
"""How many metres sideways a metre of height counts for when a reading is compared with its neighbours."""


@dataclass(frozen=True, eq=False)
class Samples:
    """Screened readings in local metres, one row a reading.

    Attributes:
        xyz: (n, 3) metres from the grid's origin, and above the ground.
        level: dB(m); NaN for a reading that is not to be used.
        censored: Whether the level stands in for "not heard".
        time: Seconds on the `serial_times` clock; NaN where unknown.
        step_s: The time between readings around this one; infinite where unknown.
        heading: (n, 2) the unit vector of travel; zero where unknown or at rest.
        track: The number of the trajectory, which is one sensor on one flight.
    """

    xyz: Floats
    level: Floats
    censored: Bools
    time: Floats
    step_s: Floats
    heading: Floats
    track: Ints

    @classmethod
    def untimed(cls, xyz: Floats, level: Floats) -> "Samples":
        """Heard levels at (n, 3) places, with no times and no headings."""
        zeros, unknown = np.zeros(len(xyz), np.intp), np.full(len(xyz), np.nan)
        return cls(xyz, level, zeros > 0, unknown, np.full(len(xyz), np.inf), 0 * xyz[:, :2], zeros)

    @property
    def xy(self) -> Floats:
        """(n, 2) metres from the grid's origin."""
        return self.xyz[:, :2]

    @property
    def in_volume(self) -> bool:
        """Whether the heights differ by more than those of one level flight do."""
        return bool(np.ptp(self.xyz[:, 2]) > HALF_LAYER_M)

    def usable(self, start: int = 0) -> "Samples":
        """The rows that have a level, from the `start`th on."""
        rows = start + np.flatnonzero(np.isfinite(self.level[start:]))
        return Samples(*(getattr(self, column.name)[rows] for column in fields(self)))


def local(points: Floats, grid: Grid) -> Floats:
    """(n, 2) or (n, 3) metres from the grid's origin. Very distant points are drawn in, so sums keep their digits."""
    reach_m, axes = grid.resolution * (8 * max(grid.shape) + 20_000), points.shape[1]
    limit_m = np.array([reach_m, reach_m, HIGHEST_M])[:axes]
    return (points - (*grid.origin, 0)[:axes]).clip(-limit_m, limit_m)


def prepare(
    readings: Readings, heights_m: Floats, grid: Grid, floor_dbm: float | None, without: Collection[str]
) -> tuple[Samples, float]:
    """The samples at these heights, and the floor: the one given, or the one that the weak readings show."""
    xyz = local(np.column_stack([readings.xyz[:, :2], heights_m]), grid)
    xy, heard, tracks = xyz[:, :2], readings.heard, readings.tracks()
    near = (xyz - (0, 0, xyz[:, 2].min())) * (1, 1, NEIGHBOURS_RISE) if np.ptp(xyz[:, 2]) > HALF_LAYER_M else xy
    level = np.where(heard, readings.rss_dbm, np.nan)
    if heard.any() and "screening" not in without:
        level[np.flatnonzero(heard)[outliers(near[heard], level[heard], grid)]] = np.nan
    floor_dbm = float(np.nanquantile(level, FLOOR_SHARE, method="lower")) if floor_dbm is None else floor_dbm
    silent = np.zeros(len(xy), bool)
    if "silence" not in without:
        believed = np.isfinite(level) | ~heard
        silent[believed] = is_censored(near[believed], level[believed], grid.resolution, floor_dbm)
    if silent.any():
        kept = np.isfinite(level)
        level[silent] = floor_dbm - depth_db(near[silent], near[kept], level[kept], floor_dbm)
    step_s, heading, track = np.empty(len(xy)), np.empty_like(xy), np.empty(len(xy), np.intp)
    for number, rows in enumerate(tracks):
        (step_s[rows], heading[rows]), track[rows] = _motion(xy[rows], readings.time[rows]), number
    time = serial_times(readings.time, tracks)
    heading *= "heading" not in without
    return Samples(xyz, level, silent, time, step_s, heading, track), floor_dbm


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
