"""Watches the autopilot's position estimate for glitches, resets and a lost fix."""

import math
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from radiomap.core.arrays import Floats

VALID = mavlink.ESTIMATOR_VELOCITY_HORIZ | mavlink.ESTIMATOR_POS_HORIZ_ABS | mavlink.ESTIMATOR_POS_VERT_ABS
"""Both firmwares' reports give these flags the same bits."""
ARDUPILOT_GLITCH = 1 << 15
SETTLE_S = 2.0
"""A doubt outlasts its last sign by this long, since the signs flicker."""
GPS_SILENT_S, LONGEST_STEP_S = 2.5, 0.2
"""A receiver is lost once positions have come without it for this long. A gap in all telemetry counts as one step."""
JUMP_M, COMPARED_S = 2.0, 1.0
"""A step that the velocity leaves this much of unexplained is a jump, between positions this close in time."""
DISPLACED_M, DISPLACED_S = 5.0, 60.0
"""An estimator gives in to a glitch after some seconds, and is then sure of a wrong place. So an estimate that has
jumped this far is doubted until it jumps back, or for this long."""


class EstimateWatch:
    """Judges the estimate by what the autopilot says of it, and by how it moves.

    PX4's reset counter is not used: it also counts the heading's reset that follows each take-off.
    """

    def __init__(self) -> None:
        self._fixes: dict[str, bool] = {}
        self._had_fix, self._unaided_s = False, 0.0
        self._flags: int | None = None
        self._sign, self._sign_s = "", -math.inf
        self._last: tuple[float, Floats, Floats] | None = None
        self._position_s = self._jumped_s = self._invalid_s = -math.inf
        self._displaced = np.zeros(3)

    @property
    def has_fix(self) -> bool | None:
        """Whether any GPS receiver has a 3D fix; None if none was ever heard."""
        return any(self._fixes.values()) and self._unaided_s < GPS_SILENT_S if self._fixes else None

    @property
    def invalid(self) -> str:
        """Why its positions are none at all. An estimator that never had GPS may have something else."""
        if self.has_fix is False and (self._had_fix or self._flags is None):
            return "the GPS has no 3D fix"
        return "" if self._flags is None or self._flags & VALID == VALID else "the estimator has no valid position"

    def doubt(self, now_s: float) -> str:
        """Why its position cannot be trusted; empty if it can."""
        if self.invalid or now_s - self._sign_s < SETTLE_S:
            return self.invalid or self._sign
        displaced = math.hypot(*self._displaced) > DISPLACED_M and now_s - self._jumped_s < DISPLACED_S
        return "the position estimate has jumped, and has not come back" if displaced else ""

    def take(self, message: Any, now_s: float) -> None:
        """Note any message of the autopilot's."""
        kind = message.get_type()
        if kind in ("GPS_RAW_INT", "GPS2_RAW"):
            self._fixes[kind] = fixed = message.fix_type >= mavlink.GPS_FIX_TYPE_3D_FIX
            if fixed:
                self._had_fix, self._unaided_s = True, 0.0
        elif kind == "GLOBAL_POSITION_INT":
            self._unaided_s += min(now_s - self._position_s, LONGEST_STEP_S)
            self._position_s = now_s
        elif kind == "EKF_STATUS_REPORT":
            self._report(message.flags, ARDUPILOT_GLITCH, message.pos_horiz_variance, message.velocity_variance, now_s)
        elif kind == "ESTIMATOR_STATUS":
            self._report(message.flags, mavlink.ESTIMATOR_GPS_GLITCH, message.pos_horiz_ratio, message.vel_ratio, now_s)
        if self.invalid:
            self._invalid_s = now_s

    def moved(self, their_s: float, position: Floats, velocity: Floats, armed: bool, now_s: float) -> None:
        """Note a position. On the ground it may jump as it likes, as when home is set."""
        last, self._last = self._last, (their_s, position, velocity) if armed else None
        if last is None or now_s - self._jumped_s > DISPLACED_S:
            self._displaced = np.zeros(3)
        if last is None or not 0 < (step_s := their_s - last[0]) <= COMPARED_S:
            return
        jump = position - last[1] - (velocity + last[2]) / 2 * step_s
        if math.hypot(*jump) > JUMP_M:
            self._sign, self._sign_s = "the position estimate jumped", now_s
            # Soon after a lost fix, a jump puts right what drifted meanwhile.
            if now_s - self._invalid_s > 10 or self._displaced.any():
                self._displaced, self._jumped_s = self._displaced + jump, now_s

    def _report(self, flags: int, glitch: int, position_ratio: float, velocity_ratio: float, now_s: float) -> None:
        """Above a ratio of 1 the estimator rejects a measurement. That shows a second before ArduPilot's flag."""
        self._flags = flags
        if flags & glitch or position_ratio > 1 or velocity_ratio > 1:
            self._sign, self._sign_s = "the estimator disagrees with the GPS", now_s
