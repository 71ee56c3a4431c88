"""Watches the autopilot's position estimate for glitches and a lost fix."""

import math
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

VALID = mavlink.ESTIMATOR_VELOCITY_HORIZ | mavlink.ESTIMATOR_POS_HORIZ_ABS | mavlink.ESTIMATOR_POS_VERT_ABS
"""Both firmwares' reports give these flags the same bits."""
ARDUPILOT_GLITCH = 1 << 15
SETTLE_S = 2.0
"""A doubt outlasts its last sign by this long, since the signs flicker."""
GPS_SILENT_S, LONGEST_STEP_S = 2.5, 0.2
"""A receiver is lost once positions have come without it for this long. A gap in all telemetry counts as one step."""


class EstimateWatch:
    """Judges the estimate by what the autopilot says of it.

    Resets are left to the pilot, who sees them as jumps. ArduPilot reports none, and PX4's counter also counts the
    heading's reset that follows each take-off.
    """

    def __init__(self) -> None:
        self._fixes: dict[str, bool] = {}
        self._had_fix, self._unaided_s = False, 0.0
        self._flags: int | None = None
        self._rejected_s = self._position_s = -math.inf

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
        return self.invalid or "the estimator disagrees with the GPS" * (now_s - self._rejected_s < SETTLE_S)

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

    def _report(self, flags: int, glitch: int, position_ratio: float, velocity_ratio: float, now_s: float) -> None:
        """Above a ratio of 1 the estimator rejects a measurement. That shows a second before ArduPilot's flag."""
        self._flags = flags
        if flags & glitch or position_ratio > 1 or velocity_ratio > 1:
            self._rejected_s = now_s
