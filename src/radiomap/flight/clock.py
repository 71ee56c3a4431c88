"""The flight's clock, which a watchdog on the steady clock keeps going when a simulator's /clock stops."""

import math

STALL_S = 0.5
"""A clock that stands still for this long on the steady clock has stopped."""


class FlightClock:
    """Follows a clock that may stop or be set back.

    If it stops and poses stop too, the simulator is paused or cut off, and time stands still. If poses go on, the
    vehicle is still flying, and the steady clock takes over.

    Attributes:
        now_s: The time on the given clock, carried on if need be. Poses are stamped by this.
        elapsed_s: The time since the first tick, which never runs backwards.
        stopped: Whether the given clock stands still.
        paused: Whether the vehicle seems to stand still with it.
    """

    def __init__(self) -> None:
        self.now_s, self.elapsed_s, self.stopped, self.paused = math.nan, 0.0, False, False
        self._clock_s, self._ticked_s, self._posed_s, self._steady_s = math.nan, 0.0, -math.inf, 0.0

    @property
    def behind_s(self) -> float:
        """The time that `now_s` has missed, in the moments before a stop is known."""
        return self._steady_s - self._ticked_s - (self.now_s - self._clock_s)

    def tick(self, clock_s: float, steady_s: float) -> float:
        """Take the time on both clocks. Returns the seconds of flight since the last tick."""
        before_s, self._steady_s = self.now_s, steady_s
        if clock_s != self._clock_s:
            self.now_s, self._clock_s, self._ticked_s = clock_s, clock_s, steady_s
        self.stopped = steady_s - self._ticked_s > STALL_S
        self.paused = self.stopped and self._posed_s <= max(self._ticked_s + STALL_S, steady_s - 2 * STALL_S)
        if self.stopped and not self.paused:
            self.now_s = clock_s + steady_s - self._ticked_s
        dt_s = self.now_s - before_s if self.now_s > before_s else 0.0
        self.elapsed_s += dt_s
        return dt_s

    def hear_pose(self) -> None:
        """Note that a new pose came at this tick."""
        self._posed_s = self._steady_s
