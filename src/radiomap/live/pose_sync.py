"""Time synchronization of readings with poses."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np

from radiomap.core.readings import Readings
from radiomap.core.transforms import SAME_MOMENT_S, Place
from radiomap.live.positions import Poses, Positions
from radiomap.live.streams import REMEMBERED, RecentKeys

PATIENCE_S = 5.0
"""How long a reading waits for the poses around it."""

Reading = tuple[float, float, str, str]


class PoseSynchronizer:
    """Places each reading at the pose interpolated to its stamp, or counts why it cannot.

    Poses and readings may come in any order. Stamps are on the survey's clock, and `now_s` on any steady one.
    When that clock is set back, as by a simulator's reset, no reading is placed at a pose of the other run.

    Args:
        max_gap_s: A reading between two poses further apart than this has no place.
        positions: What places the readings, if not the poses given to `add_pose`.

    Attributes:
        unplaced: How many readings had no pose near their stamp.
        why: Why the last of those had none, if more can be said.
        invalid: How many had no finite level.
        runs: How often the clock has been set back.
    """

    def __init__(self, max_gap_s: float = 1.5, positions: Positions | None = None) -> None:
        self.max_gap_s = max_gap_s
        self.unplaced = self.invalid = self.runs = 0
        self.why = ""
        self._poses = Poses(max_gap_s)
        self.positions = positions or self._poses
        self._waiting: deque[tuple[float, bool, Reading]] = deque()
        self._placed: list[tuple[Reading, Place]] = []
        self._seen: defaultdict[str, RecentKeys] = defaultdict(RecentKeys)
        self._newest_s: dict[str, float] = {}
        self._ended_s: dict[str, float] = {}

    @property
    def waiting(self) -> int:
        """How many readings have been neither taken nor given up."""
        return len(self._waiting) + len(self._placed)

    def remember(self, readings: Readings) -> None:
        """Note readings that were placed before a restart, so that their copies are passed over."""
        for sensor in set(readings.sensor):
            last = readings[readings.sensor == sensor][-REMEMBERED:]
            for reading in zip(last.time.tolist(), last.rss_dbm.tolist(), last.source, last.sensor, strict=True):
                self._seen[sensor][reading] = ""

    def add_pose(self, stamp_s: float, place: Sequence[float]) -> bool:
        """Take (x, y, z) metres, of which z may be NaN. Returns False for a place that is not finite."""
        if self.goes_back(stamp_s, self._poses.stamps_s):
            self.set_back()
        return self._poses.add(stamp_s, place)

    def goes_back(self, stamp_s: float, earlier_s: Sequence[float]) -> bool:
        """Whether a stamp that follows these shows that the clock was set back."""
        return bool(earlier_s) and stamp_s < earlier_s[-1] - self.max_gap_s

    def set_back(self) -> None:
        """End the run: its readings are placed now or never, and those that came ahead of the new poses wait on."""
        early = [(came_s, False, reading) for came_s, behind, reading in self._waiting if behind]
        self._waiting = deque(each for each in self._waiting if not each[1])
        self._settle(math.inf)
        self._waiting.extend(early)
        self.positions.forget()
        self._ended_s, self._newest_s, self.runs = self._newest_s, {}, self.runs + 1

    def add_reading(self, stamp_s: float, rss_dbm: float, source: str, sensor: str, now_s: float) -> None:
        """Take a level, or `NOT_HEARD`. A copy of a recent reading is passed over."""
        reading = stamp_s, rss_dbm, source, sensor
        if not rss_dbm < math.inf:
            self.invalid += 1
        elif reading not in self._seen[sensor]:
            self._seen[sensor][reading] = ""
            # A straggler follows on from its sensor's last reading of the run that has ended.
            if 0 <= stamp_s - self._ended_s.get(sensor, math.inf) <= self.max_gap_s and sensor not in self._newest_s:
                self.unplaced += 1
                return
            newest_s = self._newest_s[sensor] = max(self._newest_s.get(sensor, stamp_s), stamp_s)
            self._waiting.append((now_s, self.goes_back(stamp_s, [newest_s]), reading))

    def take(self, now_s: float) -> Readings:
        """The readings that can be placed now. A `now_s` of infinity waits for nothing more."""
        self._settle(now_s)
        return self.take_ended()

    def take_ended(self) -> Readings:
        """Only those that were placed when their run ended."""
        placed, self._placed = self._placed, []
        time, rss_dbm, source, sensor = np.array([each for each, _ in placed], object).reshape(-1, 4).T
        return Readings.of([place for _, place in placed], rss_dbm, time, source, sensor)

    def _settle(self, now_s: float) -> None:
        for _ in range(len(self._waiting)):
            came_s, behind, reading = waiting = self._waiting.popleft()
            overdue = now_s - came_s > PATIENCE_S
            # One that is behind its sensor's newest is only late if the poses do not go back too.
            place = "" if behind and not overdue else self.positions.at(reading[0], SAME_MOMENT_S if overdue else 0.0)
            if not isinstance(place, str):
                self._placed.append((reading, place))
            elif overdue:
                self.unplaced, self.why = self.unplaced + 1, place
            else:
                self._waiting.append(waiting)
            if behind and overdue:
                self._newest_s.pop(reading[3], None)
