"""Where the antenna was at a stamp: what tells that, and a stream of poses that does."""

import bisect
import math
from collections.abc import Sequence
from typing import Protocol

from radiomap.core.arrays import MAX_COORDINATE_M
from radiomap.core.glitches import is_jump
from radiomap.core.transforms import Place

KEPT_POSES = 20_000


class Positions(Protocol):
    """The antenna's places through time."""

    def at(self, stamp_s: float, slack_s: float) -> Place | str:
        """The place, or why it is not known. A pose within `slack_s` of the stamp serves by itself."""

    def forget(self) -> None:
        """Drop all that has moved so far."""


class Poses:
    """Places that come one by one, in any order, and are joined where they are no more than `max_gap_s` apart.

    Attributes:
        stamps_s: Their times, rising.
    """

    def __init__(self, max_gap_s: float) -> None:
        self.stamps_s: list[float] = []
        self._places: list[Place] = []
        self._max_gap_s = max_gap_s

    def add(self, stamp_s: float, place: Sequence[float]) -> bool:
        """Take (x, y, z) metres, of which z may be NaN. Returns False for a place that is not finite."""
        x, y, z = place
        if not (abs(x) < MAX_COORDINATE_M and abs(y) < MAX_COORDINATE_M) or abs(z) >= MAX_COORDINATE_M:
            return False
        index = bisect.bisect_left(self.stamps_s, stamp_s)
        if index == len(self.stamps_s) or self.stamps_s[index] != stamp_s:
            self.stamps_s.insert(index, stamp_s)
            self._places.insert(index, (x, y, z))
        if len(self.stamps_s) > 2 * KEPT_POSES:
            del self.stamps_s[:KEPT_POSES], self._places[:KEPT_POSES]
        return True

    def forget(self) -> None:
        self.stamps_s, self._places = [], []

    def at(self, stamp_s: float, slack_s: float) -> Place | str:
        stamps_s, after = self.stamps_s, bisect.bisect_left(self.stamps_s, stamp_s)
        if 0 < after < len(stamps_s) and self._continuous(after):
            share = (stamp_s - stamps_s[after - 1]) / (stamps_s[after] - stamps_s[after - 1])
            x, y, z = (a + share * (b - a) for a, b in zip(*self._places[after - 1 : after + 1], strict=True))
            return x, y, z
        for index in (after, after - 1):
            if 0 <= index < len(stamps_s) and abs(stamps_s[index] - stamp_s) <= slack_s:
                return self._places[index]
        return ""

    def _continuous(self, index: int) -> bool:
        """Whether the vehicle flew from the pose before this one to it, with neither a gap nor a jump."""
        gap_s = self.stamps_s[index] - self.stamps_s[index - 1]
        moved_m = math.dist(self._places[index][:2], self._places[index - 1][:2])
        return gap_s <= self._max_gap_s and not is_jump(moved_m, gap_s)
