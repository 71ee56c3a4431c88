"""Playback of recorded readings at the pace at which they were taken."""

import numpy as np

from radiomap.core.readings import Readings

LONGEST_PAUSE_S = 5.0
"""A longer gap, as between two batteries, is cut to this."""
UNTIMED_S = 0.1
"""The time between readings that have none."""


class Playback:
    """The flights one after another, each in the order of its times.

    Attributes:
        played: How many readings have been handed out.
    """

    def __init__(self, readings: Readings) -> None:
        self.played = 0
        self._readings = joined = readings.chronological()
        pauses_s = np.nan_to_num(np.diff(joined.time, prepend=joined.time[:1]), nan=UNTIMED_S)
        self._due_s = np.cumsum(pauses_s.clip(0, LONGEST_PAUSE_S))
        self._along_m = np.cumsum(np.hypot(*np.diff(joined.xyz[:, :2], axis=0, prepend=joined.xyz[:1, :2]).T))
        self._now_s = 0.0

    def __len__(self) -> int:
        return len(self._due_s)

    @property
    def finished(self) -> bool:
        """Whether every reading has been handed out."""
        return self.played == len(self)

    @property
    def flown_m(self) -> float:
        """The length of the track so far."""
        return float(self._along_m[self.played - 1]) if self.played else 0.0

    def advance(self, seconds: float) -> Readings:
        """The readings of the next seconds."""
        self._now_s += seconds
        first, self.played = self.played, int(np.searchsorted(self._due_s, self._now_s, "right"))
        return self._readings[first : self.played]
