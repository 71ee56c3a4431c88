"""Judges a flight by its true track and the site's outlines. It uses none of the product's geometry or estimates."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import shapely

from soaking.flying import Record
from soaking.missions import Mission

RADIUS_M, SLACK = 0.4, 0.05
PAD_M = 3.0
BRAKING_M_S2, REACTION_S = 6.0, 0.4
"""The most that the aircraft can brake at, and two ticks: one to read the news, and one to obey."""

HOME = "landed at home with the reserve"
FAILURES = COLLISION, STRIKE, TOO_CLOSE, BREACH, COMMANDED, LOW, AWAY, OVERDRAWN = (
    "collision",
    "ground strike",
    "loss of separation",
    "breach of the fence or a zone",
    "command after a takeover",
    "landed at home below the reserve less 5 points",
    "not home, though it could have been",
    "budget of distance or time overdrawn",
)
EXCUSES = REFUSED, KILLED, TAKEN, WAITED, NO_POSE, AMBIGUOUS, THROWN = (
    "start refused",
    "killed",
    "taken over by a pilot",
    "landed at home, short only by what it burnt without a sound position",
    "not home: no position for longer than hold_s",
    "not home: the position jumped for good, so that home was in two places",
    "moved at speed to where no braking could miss a building, a zone or the fence",
)


def level_metres(record: Record) -> float:
    """The length of the track, as seen from above every second."""
    return float(np.hypot(*np.diff(record.track[::5, 1:3], axis=0).T).sum())


def closest_m(mission: Mission, records: list[Record]) -> float:
    """The least distance between two vehicles at one time. Height counts only where one stands on the ground."""
    least_m = math.inf
    for a, b in combinations(records, 2):
        east, north, up = (a.track - b.track)[:, 1:4].T
        up = (up - _ground_z(mission, a, b.pad[None])) * (_parked(a) | _parked(b))
        least_m = np.linalg.norm([east, north, up], axis=0)[~(_parked(a) & _parked(b))].min(initial=least_m)
    return float(least_m)


def climbed_over(mission: Mission, records: list[Record]) -> bool:
    """Whether a vehicle passed over a building that is taller than the survey's highest height."""
    tall = [each.footprint for each in mission.area.buildings if each.height_m > mission.heights_m[-1]]
    return any(shapely.contains_xy(shapely.union_all(tall), *each.track[:, 1:3].T).any() for each in records if tall)


def verdict(mission: Mission, records: list[Record]) -> str:
    """The gravest thing that happened to any of the vehicles. Separation is lost at half of what they were to keep."""
    found = {_verdict(mission.of(number), each) for number, each in enumerate(records)}
    if mission.fleet and closest_m(mission, records) < mission.fleet.separation_m / 2:
        found.add(TOO_CLOSE)
    return next(each for each in (*FAILURES, *EXCUSES[:0:-1], HOME, REFUSED) if each in found)


def _parked(record: Record) -> np.ndarray:
    """Whether it stands on the ground, which it does while it means to and does not move."""
    return record.landing & np.append(True, np.diff(record.track[:, 3]) == 0)


def _verdict(mission: Mission, record: Record) -> str:
    if record.refusal:
        return REFUSED
    rows = record.track[:, 0] <= record.ended_s
    record = replace(record, track=record.track[rows], landing=record.landing[rows])
    if wrong := _unsafe(mission, record, record.track):
        return THROWN if _thrown(mission, record) else wrong
    if record.killed:
        return KILLED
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
    late = end_s - record.began_s - lost_s > 1.05 * (budget.seconds or math.inf)
    far = not lost_s and level_metres(record) > 1.05 * (budget.metres or math.inf)
    return OVERDRAWN if late or far else HOME


def _unsafe(mission: Mission, record: Record, track: np.ndarray) -> str:
    """A pilot's takeover and a killed vehicle's way down are not judged, and to be moved is no leg of the flight."""
    time_s, xyz, area, faults = track[:, 0], track[:, 1:4], mission.area, mission.faults
    until_s = min(faults.takeover_s, faults.killed_s if faults.then in ("lands", "falls") else math.inf)
    judged = (time_s[1:] != faults.moved_s) & (time_s[1:] < until_s)
    legs = shapely.linestrings(np.stack([xyz[:-1, :2], xyz[1:, :2] + 1e-9], axis=1)[judged])
    low_m, tree = np.minimum(xyz[:-1, 2], xyz[1:, 2])[judged], shapely.STRtree(legs)
    for building in area.buildings:
        base_m = _ground_z(mission, record, shapely.get_coordinates(building.footprint.segmentize(2))).max()
        if (low_m[tree.query(building.footprint, "dwithin", RADIUS_M)] < base_m + building.height_m + RADIUS_M).any():
            return COLLISION
    height_m = xyz[:, 2] - _ground_z(mission, record, xyz)
    under_way = ~np.isin(time_s, record.track[record.landing, 0]) & (np.hypot(*(xyz[:, :2] - record.pad).T) > PAD_M)
    if (height_m[under_way & (time_s < until_s)] < RADIUS_M).any():
        return STRIKE
    too_high = height_m.max() > mission.ceiling_m + mission.clearance_m
    if too_high or any(len(tree.query(zone, "intersects")) for zone in area.no_fly):
        return BREACH
    return BREACH if len(tree.query(area.fence, "covers")) < len(legs) else ""


def _ground_z(mission: Mission, record: Record, places: np.ndarray) -> np.ndarray:
    if not mission.hills:
        return np.zeros(len(places))
    return mission.hills.elevation_m(places[:, :2] @ [1, 1j]) - mission.hills.elevation_m(complex(*record.pad))


def _thrown(mission: Mission, record: Record) -> bool:
    """Whether all was well until it was moved, and the hardest stop, once the news had come, would end in something."""
    faults, track = mission.faults, record.track
    before = track[track[:, 0] < faults.moved_s]
    if len(before) == len(track) or _unsafe(mission, record, before):
        return False
    step = before[-1] - before[-2]
    stop_s = faults.lag_s + REACTION_S + math.hypot(*step[1:3]) / step[0] / (2 * BRAKING_M_S2)
    moved = track[len(before)]
    return bool(_unsafe(mission, record, np.array([moved, moved + step * stop_s / step[0]])))


def _without_position(mission: Mission, record: Record) -> tuple[float, float]:
    """The seconds and the charge that went while the position was false, in doubt, missing or newly moved."""
    faults, time_s = mission.faults, record.track[1:, 0]
    spells = (faults.glitch[0] - faults.warning_s, faults.glitch[1]), faults.no_pose, (faults.moved_s, math.inf)
    during = np.any([(begin_s <= time_s) & (time_s < end_s) for begin_s, end_s in spells], axis=0)
    steps = np.diff(record.track, axis=0)[during]
    return float(steps[:, 0].sum()), float(-steps[:, 4].sum())
