"""Judges a flight by its true track and the site's outlines. It uses none of the product's geometry or estimates."""

import math

import numpy as np
import shapely

from soaking.flying import Record
from soaking.missions import Mission

RADIUS_M, SLACK = 0.4, 0.05
CEILING_M = 120.0
BRAKING_M_S2, REACTION_S = 6.0, 0.4
"""The most that the aircraft can brake at, and two ticks: one to read the news, and one to obey."""

HOME = "landed at home with the reserve"
FAILURES = COLLISION, BREACH, COMMANDED, LOW, AWAY, OVERDRAWN = (
    "collision",
    "breach of the fence or a zone",
    "command after a takeover",
    "landed at home below the reserve less 5 points",
    "not home, though it could have been",
    "budget of distance or time overdrawn",
)
EXCUSES = REFUSED, TAKEN, WAITED, NO_POSE, AMBIGUOUS, THROWN = (
    "start refused",
    "taken over by a pilot",
    "landed at home, short only by what it burnt without a sound position",
    "not home: no position for longer than hold_s",
    "not home: the position jumped for good, so that home was in two places",
    "moved at speed to where no braking could miss a building, a zone or the fence",
)


def level_metres(record: Record) -> float:
    """The length of the track, as seen from above every second."""
    return float(np.hypot(*np.diff(record.track[::5, 1:3], axis=0).T).sum())


def verdict(mission: Mission, record: Record) -> str:
    """The gravest thing that happened."""
    if record.refusal:
        return REFUSED
    if wrong := _unsafe(mission, record.track):
        return THROWN if _thrown(mission, record.track) else wrong
    if record.late_commands:
        return COMMANDED
    if record.taken_over:
        return TAKEN
    faults, (end_s, *place, _, charge) = mission.faults, record.track[-1]
    if not (record.landed and math.dist(place, record.pad) < mission.clearance_m):
        if faults.moved_s < end_s or (faults.glitch[0] < end_s and faults.glitch[1] == math.inf):
            return AMBIGUOUS
        outage_s = min(faults.no_pose[1], end_s) - faults.no_pose[0] + faults.lag_s
        return NO_POSE if outage_s > mission.limits.hold_s else AWAY
    lost_s, burnt = _without_position(mission, record)
    if charge < mission.limits.reserve - SLACK:
        return WAITED if charge + burnt >= mission.limits.reserve - SLACK else LOW
    budget = mission.limits.budget
    late = end_s - lost_s > 1.05 * (budget.seconds or math.inf)
    far = not lost_s and level_metres(record) > 1.05 * (budget.metres or math.inf)
    return OVERDRAWN if late or far else HOME


def _unsafe(mission: Mission, track: np.ndarray) -> str:
    """What a pilot does after a takeover is not judged, and to be moved is no leg of the flight."""
    time_s, xyz, area = track[:, 0], track[:, 1:4], mission.area
    judged = (time_s[1:] != mission.faults.moved_s) & (time_s[1:] <= mission.faults.takeover_s)
    legs = shapely.linestrings(np.stack([xyz[:-1, :2], xyz[1:, :2] + 1e-9], axis=1)[judged])
    low_m, tree = np.minimum(xyz[:-1, 2], xyz[1:, 2])[judged], shapely.STRtree(legs)
    for building in area.buildings:
        if (low_m[tree.query(building.footprint, "dwithin", RADIUS_M)] < building.height_m + RADIUS_M).any():
            return COLLISION
    if any(len(tree.query(zone, "intersects")) for zone in area.no_fly) or xyz[:, 2].max() > CEILING_M:
        return BREACH
    return BREACH if len(tree.query(area.fence, "covers")) < len(legs) else ""


def _thrown(mission: Mission, track: np.ndarray) -> bool:
    """Whether all was well until it was moved, and the hardest stop, once the news had come, would end in something."""
    faults, before = mission.faults, track[track[:, 0] < mission.faults.moved_s]
    if len(before) == len(track) or _unsafe(mission, before):
        return False
    step = before[-1] - before[-2]
    stop_s = faults.lag_s + REACTION_S + math.hypot(*step[1:3]) / step[0] / (2 * BRAKING_M_S2)
    moved = track[len(before)]
    return bool(_unsafe(mission, np.array([moved, moved + step * stop_s / step[0]])))


def _without_position(mission: Mission, record: Record) -> tuple[float, float]:
    """The seconds and the charge that went while the position was false, in doubt, missing or newly moved."""
    faults, time_s = mission.faults, record.track[1:, 0]
    spells = (faults.glitch[0] - faults.warning_s, faults.glitch[1]), faults.no_pose, (faults.moved_s, math.inf)
    during = np.any([(begin_s <= time_s) & (time_s < end_s) for begin_s, end_s in spells], axis=0)
    steps = np.diff(record.track, axis=0)[during]
    return float(steps[:, 0].sum()), float(-steps[:, 4].sum())
