"""Detection of jumps in the position estimate, by comparing it with the integral of the velocity."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.glitches import BACK_SHARE, GLITCH_S
from radiomap.drivers.vehicle import Telemetry
from radiomap.planners import paths

MEMORY_S = 2.0
"""An estimator corrects its position a little all the time. What it corrects is forgotten over this time."""
TIMING_S = 0.2
"""How wrong a stamp may be, which moves a pose along the track."""
HEIGHT_WEIGHT = 0.5
"""Heights are noisier than places."""
GAP_S = 0.6
"""Over a longer gap between poses, the velocities at its ends no longer tell the way."""
MANOEUVRE_M_S2, COASTING_S, UNSEEN_M = 4.0, 3.0, 1.5
"""In a gap a vehicle may accelerate so, fly on without setpoints for so long, and stray from them by so much."""
RECKONING_S, RECKONING_ERROR = 2.0, 0.12
"""Over a longer gap, a vehicle that gets its setpoints falls short by no more than this share of their way.
Over a shorter one a gust can cost it more."""


class PositionMonitor:
    """Sums the jumps of the position estimate, until they cancel or are accepted.

    Attributes:
        offset: (3,) metres by which the estimate has jumped; less this, it goes on without a break.
        jumped: Whether there is such an offset.
        settled_s: The time since the last jump.
    """

    def __init__(self) -> None:
        self._last: Telemetry | None = None
        self._obeyed = False
        self.accept()

    @property
    def jump(self) -> str:
        """The offset in words; empty if there is none."""
        return f"the position jumped by {math.hypot(*self.offset):.0f} m" if self.jumped else ""

    @property
    def lasting(self) -> bool:
        """Whether the estimate has stayed where it jumped to for longer than a glitch lasts."""
        return self.jumped and self.settled_s > GLITCH_S

    def accept(self) -> None:
        """Take the estimate as it is now for the truth."""
        self.offset, self.jumped, self.settled_s = np.zeros(3), False, 0.0
        self._drift, self._largest_m = np.zeros(3), 0.0

    def lose_link(self) -> None:
        """Note that setpoints may not be arriving, so that the vehicle may stop anywhere along them."""
        self._obeyed = False

    def timed(self, seen: Telemetry, behind_s: float) -> Telemetry:
        """The pose, stamped later by what the clock has missed if that explains its move better.

        A stamp from a clock that has just stopped is too early. One from a simulator that runs slowly is right.
        """
        if (last := self._last) is None or not behind_s:
            return seen
        velocity = (seen.velocity + last.velocity) / 2
        unexplained = seen.position - last.position - velocity * (seen.stamp_s - last.stamp_s)
        late = math.hypot(*(unexplained - velocity * behind_s)) < math.hypot(*unexplained)
        return replace(seen, stamp_s=seen.stamp_s + behind_s) if late else seen

    def update(self, seen: Telemetry, tolerance_m: float, commanded: Callable[[float], Floats | None]) -> None:
        """Take a new pose. `commanded` gives the (k, 3) setpoints of the last so many seconds, if there were any."""
        last, self._last = self._last, seen
        obeyed, self._obeyed = self._obeyed and seen.obeying, seen.obeying
        if last is None:
            return
        dt_s = seen.stamp_s - last.stamp_s
        if not 0 <= dt_s <= GAP_S:
            leap = self._across_gap(last, seen, max(dt_s, 0.0), tolerance_m, commanded, obeyed)
        else:
            velocity = (seen.velocity + last.velocity) / 2
            self._drift = self._drift * (1 - dt_s / MEMORY_S) + (seen.position - last.position - velocity * dt_s)
            leap = self._drift if _exceeds(self._drift, velocity, tolerance_m) else None
        self.settled_s += max(dt_s, 0.0)
        if leap is not None:
            self.offset, self.jumped, self.settled_s, self._drift = self.offset + leap, True, 0.0, np.zeros(3)
            self._largest_m = max(self._largest_m, math.hypot(*self.offset))
        if self.jumped and math.hypot(*(self.offset + self._drift)) < max(
            tolerance_m / 2, BACK_SHARE * self._largest_m
        ):
            self.accept()

    def _across_gap(
        self,
        last: Telemetry,
        seen: Telemetry,
        dt_s: float,
        tolerance_m: float,
        commanded: Callable[[float], Floats | None],
        obeyed: bool,
    ) -> Floats | None:
        """The jump, if the vehicle cannot have flown here, or was never sent anywhere near."""
        leap = seen.position - last.position - (seen.velocity + last.velocity) / 2 * dt_s
        if math.hypot(*leap) > tolerance_m + MANOEUVRE_M_S2 * dt_s**2 / 4:
            return leap
        if (setpoints := commanded(dt_s)) is None:
            return None
        start, place = last.position - self.offset, seen.position - self.offset
        way = np.vstack([start + last.velocity * min(dt_s, COASTING_S), start, setpoints])
        if obeyed and dt_s > RECKONING_S and (since := commanded(0.0)) is not None:
            way = paths.tail(way[1:], (1 - RECKONING_ERROR) * (paths.length(setpoints) - paths.length(since)))
        if paths.distance(way, place) > tolerance_m + UNSEEN_M:
            return place - setpoints[-1]
        return None


def _exceeds(drift: Floats, velocity: Floats, tolerance_m: float) -> bool:
    if math.hypot(*drift.tolist()) <= tolerance_m:
        return False
    late_s = min(max(float(drift @ velocity) / max(float(velocity @ velocity), 1e-9), -TIMING_S), TIMING_S)
    east, north, up = drift - late_s * velocity
    return math.hypot(east, north, HEIGHT_WEIGHT * up) > tolerance_m
