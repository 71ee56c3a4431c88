"""Time synchronization with the autopilot, so that late telemetry is stamped with when it was measured."""

import math

DRIFT = 1e-3
"""The two clocks may part by this share, which is well above a crystal's error."""
REBOOT_S = 5.0
"""A stamp that goes back by more than this was not merely delivered out of order."""


class Clock:
    """An estimate of the offset between the autopilot's clock and ours.

    Two bounds hold it: no message arrives before it is sent, and none is answered before it is asked. Without
    answers, in listen-only mode, the quickest message so far is taken to have had no latency.
    """

    def __init__(self) -> None:
        self._offset_s, self._newest_s = math.inf, -math.inf

    def stamp(self, theirs_s: float, now_s: float) -> float:
        """Our time of a message that bears their time, and has arrived by now."""
        if theirs_s < self._newest_s - REBOOT_S or math.isinf(self._newest_s):
            self._offset_s, self._newest_s = math.inf, theirs_s
        self._offset_s = min(self._offset_s + DRIFT * max(theirs_s - self._newest_s, 0.0), now_s - theirs_s)
        self._newest_s = max(self._newest_s, theirs_s)
        return theirs_s + self._offset_s

    def answered(self, asked_s: float, theirs_s: float) -> None:
        """A TIMESYNC that we sent at `asked_s` reached them at their time `theirs_s`."""
        if abs(theirs_s - self._newest_s) < REBOOT_S:
            self._offset_s = max(self._offset_s, asked_s - theirs_s)
