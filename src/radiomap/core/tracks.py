"""Time along several tracks, for errors that are correlated in time within one track alone."""

import numpy as np

from radiomap.core.arrays import Floats, Ints

PAUSE_S = 600.0
"""No drift of a radio outlasts a pause this long."""


def serial_times(time: Floats, tracks: list[Ints]) -> Floats:
    """(n,) seconds on a clock on which no two tracks are simultaneous, so that they share no drift.

    A track that overlaps an earlier one is moved to follow it after a pause. The others keep their times.
    """
    time, end = time.copy(), -np.inf
    timed = [rows[np.isfinite(time[rows])] for rows in tracks]
    for rows in sorted(filter(len, timed), key=lambda rows: time[rows].min()):
        if (start := time[rows].min()) <= end:
            time[rows] += end + PAUSE_S - start
        end = time[rows].max()
    return time
