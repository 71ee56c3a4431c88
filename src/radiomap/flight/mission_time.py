"""How long an autopilot is armed for a waypoint mission in calm air, with PX4's or ArduCopter's factory settings."""

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.flight.limits import Limits
from radiomap.planners import paths

SPOOL_UP_S, DISARM_S = 5.0, 5.0
DESCENT_M_S, CREEP_M_S, CREEP_FROM_M = 1.5, 0.5, 10.0
"""ArduCopter creeps down the last metres; PX4 lands a little sooner."""
VERTICAL_M_S2 = 1.0
BRAKING_M_S2, BRAKING_LAG_S = 3.0, 1.5
"""PX4 allows v² / 2a + v t metres to stop in. ArduCopter's S-curves take about as many."""
TURN_M2_S2 = 3.0
"""PX4's acceleration in a turn, times its acceptance radius."""
JERK_M_S3, SNAP_S = 1.0, 0.45
"""ArduCopter's jerk, and the time that it takes to build up."""


def mission_s(path: Floats, limits: Limits) -> float:
    """The seconds from arming below the first of the (k, 3) waypoints to disarming below the last."""
    path = paths.tidy(path)
    legs_s = _legs_s(path, limits).sum() if len(path) > 1 else 0.0
    creep_m = min(path[-1, 2], CREEP_FROM_M)
    landing_s = _vertical_s(creep_m - path[-1:, 2], limits)[0] + creep_m / CREEP_M_S
    return float(SPOOL_UP_S + _vertical_s(path[:1, 2], limits)[0] + legs_s + landing_s + DISARM_S)


def _legs_s(path: Floats, limits: Limits) -> Floats:
    """The time of each leg, which speeds up from one corner and brakes for the next."""
    lengths_m, cruise = np.diff(paths.arc_lengths(path[:, :2])), limits.speed_m_s
    acceleration = cruise / (cruise / BRAKING_M_S2 + 2 * BRAKING_LAG_S)
    # An autopilot looks one waypoint ahead, so it passes each no faster than lets it stop at the next.
    stoppable = np.sqrt(2 * acceleration * lengths_m)
    in_turn = np.sqrt(TURN_M2_S2 / np.tan(np.maximum(paths.turns(path), 1e-6) / 2))
    corners = np.pad(np.min([in_turn, stoppable[:-1], stoppable[1:]], axis=0).clip(max=cruise), 1)
    first, last = corners[:-1], corners[1:]
    top = np.minimum(np.sqrt(acceleration * lengths_m + (first**2 + last**2) / 2), cruise).clip(min=1e-9)
    level_s = (lengths_m + ((top - first) ** 2 + (top - last) ** 2) / (2 * acceleration)) / top
    return np.max([level_s, _s_curves_s(lengths_m, cruise), _vertical_s(np.diff(path[:, 2]), limits)], axis=0)


def _s_curves_s(lengths_m: Floats, cruise_m_s: float) -> Floats:
    """ArduCopter plans each leg from rest to rest, and overlaps its braking with the speeding up of the next."""
    top = np.minimum(np.cbrt(JERK_M_S3 * lengths_m**2 / 4), cruise_m_s).clip(min=1e-9)
    ramps_s = 2 * np.sqrt(top / JERK_M_S3)
    overlaps_s = np.pad(np.minimum(ramps_s[:-1], ramps_s[1:]) + SNAP_S / 2, 1)
    return lengths_m / top + ramps_s + SNAP_S - (overlaps_s[:-1] + overlaps_s[1:]) / 2


def _vertical_s(rises_m: Floats, limits: Limits) -> Floats:
    rate = np.where(rises_m > 0, limits.climb_m_s, DESCENT_M_S)
    return np.where(abs(rises_m) > 1e-6, abs(rises_m) / rate + rate / VERTICAL_M_S2, 0.0)
