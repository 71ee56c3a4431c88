"""The tracking error, and the speed and the margin that it calls for."""

import math
from collections import deque

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.drivers.vehicle import clamp_norm
from radiomap.planners import paths

KEPT_SETPOINTS = 1200
MEASURE_S, BEHIND_S = 0.5, 3.0
"""The error is measured this often, from the path of this last stretch: to lag behind on it does no harm."""
FORGET_S = 90.0
MARGIN_ERRORS, MOST_WIDENING_M = 3.5, 8.0
"""Keep this many times the largest recent error from obstacles, but no more than this beyond the clearance."""
SLOWEST_SHARE = 0.4
PULL_GAIN, MOST_PULL_M_S = 1.0, 2.0


class TrackingMonitor:
    """Compares each pose with the setpoints of its own time, so that late telemetry is no error.

    Attributes:
        error_m: The largest recent level distance from the path.
    """

    def __init__(self, clearance_m: float) -> None:
        self._clearance_m, self.error_m, self._measured_s = clearance_m, 0.0, -math.inf
        self._history: deque[tuple[float, Floats]] = deque(maxlen=KEPT_SETPOINTS)

    @property
    def margin_m(self) -> float:
        """The distance to keep from obstacles where there is room. An operator who asks for no clearance gets none."""
        least_m = self._clearance_m
        return least_m and min(max(MARGIN_ERRORS * self.error_m, least_m), least_m + MOST_WIDENING_M)

    @property
    def speed_share(self) -> float:
        """The share of the cruising speed to fly: all of it until the error takes half the clearance."""
        if not self._clearance_m:
            return 1.0
        return max(self._clearance_m / max(2 * self.error_m, self._clearance_m), SLOWEST_SHARE)

    def record(self, now_s: float, setpoint: Floats) -> None:
        """Note the setpoint that was sent."""
        self._history.append((now_s, setpoint))

    def restart(self, now_s: float, setpoint: Floats) -> None:
        """Forget the setpoints before this one, which does not follow on from them."""
        self._history.clear()
        self.record(now_s, setpoint)
        self._measured_s = now_s + BEHIND_S

    def since(self, time_s: float) -> Floats | None:
        """The (k, 3) setpoints from the one in force at this time on; None before the first."""
        found = []
        for sent_s, setpoint in reversed(self._history):
            found.append(setpoint)
            if sent_s <= time_s + 1e-6:
                break
        return np.array(found[::-1]) if found else None

    def measure(self, position: Floats, time_s: float) -> None:
        """Take the pose of this time."""
        if time_s - self._measured_s >= MEASURE_S and (path := self.since(time_s - BEHIND_S)) is not None:
            self.error_m *= math.exp(-min(time_s - self._measured_s, BEHIND_S) / FORGET_S)
            self.error_m, self._measured_s = max(self.error_m, paths.distance(path[:, :2], position[:2])), time_s

    def pull(self, position: Floats, time_s: float, age_s: float) -> Floats:
        """The velocity that closes the error of this pose; gentler, the older the pose is."""
        path = self.since(time_s)
        gain = PULL_GAIN / max(1.0, 2.5 * age_s)
        return np.zeros(3) if path is None else clamp_norm(gain * (path[0] - position), MOST_PULL_M_S)
