"""Is the area a believable size?"""

import numpy as np

from radiomap.core.groups import squares
from radiomap.core.readings import Readings
from radiomap.formats.logs.log import FASTEST_M_S

SMALLEST_M, SMALLEST_BY_GPS_M = 1.5, 5.0
MAP_CELLS = 256
SAMPLE = 20_000


def doubts(readings: Readings, by_gps: bool) -> list[str]:
    """A warning if the places are too close together, too far apart for their times, or in a few far spots."""
    xy = readings.xyz[:, :2]
    span_m, some = float(np.ptp(xy, axis=0).max()), xy[:: len(xy) // SAMPLE + 1]
    places = len(np.unique(some @ [1, 1j]))
    if len(xy) > 1 and not span_m:
        return ["every reading is at one place; if the other end moved, name its columns (--column, --keep-all)."]
    if places >= 5 and span_m < (SMALLEST_BY_GPS_M if by_gps else SMALLEST_M):
        why = "the logger may have stood still (--column" if by_gps else "the positions may be degrees (--crs degrees"
        return [f"all readings lie within {span_m:.2g} m, so {why}, --keep-all)."]
    steps_m, steps_s = np.hypot(*np.diff(xy, axis=0).T), abs(np.diff(readings.time))
    timed = (steps_m > 0) & (steps_s > 0) & (readings.sensor[1:] == readings.sensor[:-1])
    if not by_gps and timed.sum() >= 10 and (speed := np.median(steps_m[timed] / steps_s[timed])) > FASTEST_M_S / 4:
        return [f"the logger moves at {speed:,.0f} m/s, so the positions may not be metres (--crs mm, --keep-all)."]
    if places >= 20 and span_m > 2000:
        cells = np.bincount(squares(some, span_m / MAP_CELLS))
        if len(cells) <= min(places / 5, 12) and len(np.unique((some / 30).round() @ [1, 1j])) > 2 * len(cells):
            return [
                f"the readings lie in a few spots up to {span_m / 1000:,.0f} km apart, each no larger than a cell of "
                "one map of all; map one at a time (--area, --keep-all)."
            ]
    return []
