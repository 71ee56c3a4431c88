"""Time synchronization of readings with poses."""

import bisect
import math
from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np

from radiomap.core.arrays import MAX_COORDINATE_M
from radiomap.core.glitches import is_jump
from radiomap.core.readings import Readings
from radiomap.live.streams import REMEMBERED, RecentKeys

PATIENCE_S = 5.0
"""How long a reading waits for the poses around it."""
SAME_MOMENT_S = 0.05
"""A pose this near in time places a reading by itself, if none comes on the other side."""
KEPT_POSES = 20_000

Place = tuple[float, float, float]


class PoseSynchronizer:
    """Places each reading at the pose interpolated to its stamp, or counts why it cannot.

    Poses and readings may come in any order. Stamps are on the survey's clock, and `now_s` on any steady one.

    Args:
        max_gap_s: A reading between two poses further apart than this has no place.

    Attributes:
        unplaced: How many readings had no pose near their stamp.
        invalid: How many had no finite level.
    """

    def __init__(self, max_gap_s: float = 1.5) -> None:
        self.max_gap_s = max_gap_s
        self.unplaced = self.invalid = 0
        self._stamps_s: list[float] = []
        self._places: list[Place] = []
        self._waiting: deque[tuple[float, tuple[float, float, str, str]]] = deque()
        self._seen: defaultdict[str, RecentKeys] = defaultdict(RecentKeys)

    @property
    def waiting(self) -> int:
        """How many readings have been neither taken nor given up."""
        return len(self._waiting)

    def remember(self, readings: Readings) -> None:
        """Note readings that were placed before a restart, so that their copies are passed over."""
        for sensor in set(readings.sensor):
            last = readings[readings.sensor == sensor][-REMEMBERED:]
            for reading in zip(last.time.tolist(), last.rss_dbm.tolist(), last.source, last.sensor, strict=True):
                self._seen[sensor][reading] = ""

    def add_pose(self, stamp_s: float, place: Sequence[float]) -> bool:
        """Take (x, y, z) metres, of which z may be NaN. Returns False for a place that is not finite."""
        x, y, z = place
        if not (abs(x) < MAX_COORDINATE_M and abs(y) < MAX_COORDINATE_M) or abs(z) >= MAX_COORDINATE_M:
            return False
        if self._stamps_s and stamp_s < self._stamps_s[-1] - self.max_gap_s:
            # The clock was set back: what lies ahead of it now was another run's.
            self.forget_poses()
        index = bisect.bisect_left(self._stamps_s, stamp_s)
        if index == len(self._stamps_s) or self._stamps_s[index] != stamp_s:
            self._stamps_s.insert(index, stamp_s)
            self._places.insert(index, (x, y, z))
        if len(self._stamps_s) > 2 * KEPT_POSES:
            del self._stamps_s[:KEPT_POSES], self._places[:KEPT_POSES]
        return True

    def forget_poses(self) -> None:
        """Call this when the poses' origin moves, so that no reading is placed between two frames."""
        self._stamps_s, self._places = [], []

    def add_reading(self, stamp_s: float, rss_dbm: float, source: str, sensor: str, now_s: float) -> None:
        """Take a level, or `NOT_HEARD`. A copy of a recent reading is passed over."""
        reading = stamp_s, rss_dbm, source, sensor
        if not rss_dbm < math.inf:
            self.invalid += 1
        elif reading not in self._seen[sensor]:
            self._seen[sensor][reading] = ""
            self._waiting.append((now_s, reading))

    def take(self, now_s: float) -> Readings:
        """The readings that can be placed now. A `now_s` of infinity waits for nothing more."""
        placed, places = [], []
        for _ in range(len(self._waiting)):
            came_s, reading = self._waiting.popleft()
            overdue = now_s - came_s > PATIENCE_S
            if place := self._place(reading[0], SAME_MOMENT_S if overdue else 0.0):
                placed.append(reading)
                places.append(place)
            elif overdue:
                self.unplaced += 1
            else:
                self._waiting.append((came_s, reading))
        time, rss_dbm, source, sensor = np.array(placed, object).reshape(-1, 4).T
        return Readings.of(places, rss_dbm, time, source, sensor)

    def _continuous(self, index: int) -> bool:
        """Whether the vehicle flew from the pose before this one to it, with neither a gap nor a jump."""
        gap_s = self._stamps_s[index] - self._stamps_s[index - 1]
        moved_m = math.dist(self._places[index][:2], self._places[index - 1][:2])
        return gap_s <= self.max_gap_s and not is_jump(moved_m, gap_s)

    def _place(self, stamp_s: float, slack_s: float) -> Place | None:
        stamps_s, after = self._stamps_s, bisect.bisect_left(self._stamps_s, stamp_s)
        if 0 < after < len(stamps_s) and self._continuous(after):
            share = (stamp_s - stamps_s[after - 1]) / (stamps_s[after] - stamps_s[after - 1])
            x, y, z = (a + share * (b - a) for a, b in zip(*self._places[after - 1 : after + 1], strict=True))
            return x, y, z
        for index in (after, after - 1):
            if 0 <= index < len(stamps_s) and abs(stamps_s[index] - stamp_s) <= slack_s:
                return self._places[index]
        return None
