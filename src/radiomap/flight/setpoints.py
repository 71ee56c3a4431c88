"""The setpoint generator: each setpoint is checked against the airspace, and has a known safe way home."""

import math
from itertools import pairwise

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.drivers.vehicle import zero_velocity
from radiomap.flight.airspace import Airspace
from radiomap.flight.limits import Limits
from radiomap.flight.path_follower import CORRIDOR_M, LEAD_M, Motion, PathFollower
from radiomap.planners import paths

PLAN_AGE_S = 3.0
"""A waypoint that is less than this much flight behind was passed while its plan was being made."""
JOIN_S = 0.7
"""One that is less than this much flight ahead is left out too: reaching it would be a swerve."""
RUN_OUT_SHARES = (0.0, 0.3, 0.6, 1.0)
STRAYED_M = 8.0
HARD_STOP_M_S2 = 6.0
"""What a multicopter brakes at when it leans by 30°."""
CHECK_AHEAD_M = 20.0
WIDER_M = 0.5
"""The path is widened again when the margin has grown by this much."""
STUCK_M_S, STUCK_S = 0.2, 6.0
"""Longer than an autopilot takes to spool up and leave the ground."""


class SetpointGenerator:
    """Begins at `position` with a straight climb to the survey's lowest height.

    Attributes:
        position, velocity, acceleration: The last setpoint that passed the check.
        home: Where to land.
        airspace: What the setpoints are checked against.
    """

    position: Floats

    def __init__(self, airspace: Airspace, limits: Limits, position: Floats, home: Floats) -> None:
        self.airspace, self._limits, self.home = airspace, limits, home
        self._margin_m = self._widened_m = self._slack_m = 0.0
        self._checked: Floats | None = None
        self._checked_m = 0.0
        self._halt(position)
        self._follower.fly(np.array([position, _at_survey_height(airspace, position, position)]))
        self._trail, self._trail_m = [position], 0.0
        self._followed_s = math.inf
        self._shorten_trail()

    @property
    def done(self) -> bool:
        """Whether there is nothing left to fly."""
        return self._follower.done

    def take(self, waypoints: Floats, age_s: float = 0.0) -> str:
        """Turn onto a planner's waypoints, made so long ago. Returns how they break a limit; then none is flown."""
        why = self.airspace.refusal(waypoints) if len(waypoints) else ""
        if len(waypoints) and not why and not self._join(self.airspace.draped(waypoints), age_s):
            why = "begins where no safe way leads"
        if why or not len(waypoints):
            self._follower.fly(self._follower.run_out())
        return why

    def turn_home(self) -> None:
        """Fly to the place above home: by the shortest way, or failing that the way we came."""
        if not self._join(self._above_home()[None]):
            run_out = self._follower.run_out()
            self._fly(np.vstack([run_out, run_out[::-1], *self._trail[::-1]]))

    def stop_short(self, vehicle: Motion) -> None:
        """Stop as hard as the vehicle can, and keep the path, unless that would carry it straight on out of a bend."""
        follower, speed_m_s = self._follower, math.hypot(*vehicle.velocity)
        run_out = follower.run_out()
        end = vehicle.position + vehicle.velocity * speed_m_s / (2 * self._limits.acceleration_m_s2)
        straight = paths.distance(np.vstack([vehicle.position, run_out]), end) < CORRIDOR_M
        if straight or not self.airspace.breach(np.array([vehicle.position, end])):
            path = np.vstack([self.position, follower.ahead])
            stop_m = min(speed_m_s**2 / (2 * HARD_STOP_M_S2), paths.length(run_out))
            covered = paths.head(path, stop_m)
            self._trail.extend(covered[1:])
            self._trail_m += stop_m
            self._halt(covered[-1])
            self._follower.fly(paths.tail(path, stop_m))

    def govern(self, speed_share: float, margin_m: float) -> None:
        """Fly at this share of the cruising speed, and this far from obstacles where there is room."""
        self._follower.speed_share, self._margin_m = speed_share, margin_m
        if margin_m > max(self._widened_m, self.airspace.clearance_m) + WIDER_M and not self.done:
            self._fly(np.vstack([self.position, self._follower.ahead]))

    def restart(self, vehicle: Floats, airspace: Airspace, home: Floats, homeward: bool) -> bool:
        """Put the setpoint at the vehicle, or the nearest safe place, and find a way on from there.

        Changes nothing, and returns False, unless a safe way leads from there to a landing at `home`.
        """
        place = airspace.nearest_safe(vehicle)
        if place is None:
            return False
        above_home = _at_survey_height(airspace, home, place)
        way = airspace.route(place, _at_survey_height(airspace, place, place))
        onward = None if way is None else airspace.route(way[-1], above_home)
        if way is None or onward is None or airspace.collides(above_home, home):
            return False
        rest, self.airspace, self.home = self._follower.ahead, airspace, home
        self._halt(place)
        way = np.vstack([way, onward[1:]])
        self._trail, self._trail_m, self._slack_m = list(way[::-1]), paths.length(way), math.dist(place, vehicle)
        if homeward:
            self._fly(way)
        elif len(rest):
            self._join(rest)
        return True

    def advance(self, dt_s: float, vehicle: Motion | None) -> tuple[float, str]:
        """Move the setpoint on, or brake it if `vehicle` is None. Returns the metres, and any limit that stops it."""
        why = self._check_ahead(dt_s)
        covered = self._follower.advance(dt_s, vehicle)
        moved_m = sum(math.hypot(*(b - a).tolist()) for a, b in pairwise(covered))
        self._checked_m -= moved_m
        follower = self._follower
        self.position, self.velocity, self.acceleration = follower.position, follower.velocity, follower.acceleration
        if moved_m:
            self._trail.extend(covered[1:])
            self._trail_m += moved_m
        return moved_m, why

    def has_strayed(self, vehicle: Floats) -> bool:
        """Whether the vehicle is far from the setpoint, or would hit something on its straight way there."""
        gap_m = math.dist(vehicle, self.position)
        self._slack_m = min(self._slack_m, gap_m)
        if gap_m > STRAYED_M + self._slack_m:
            return True
        return gap_m > max(self.airspace.clearance_m, LEAD_M) and self.airspace.collides(vehicle, self.position)

    def is_stuck(self, vehicle: Motion, now_s: float) -> bool:
        """Whether the vehicle has long stood still short of the setpoint."""
        if math.dist(vehicle.position, self.position) < LEAD_M / 2 or math.hypot(*vehicle.velocity) > STUCK_M_S:
            self._followed_s = now_s
        self._followed_s = min(self._followed_s, now_s)
        return now_s - self._followed_s > STUCK_S

    def way_home(self) -> Floats:
        """The (k, 3) shortest safe way that is known to the place above home."""
        self._shorten_trail()
        return paths.tidy(np.array(self._trail[::-1]))

    def needed(self) -> list[Floats]:
        """The paths that must stay open: the one being followed, and the way home."""
        return [np.vstack([self.position, self._follower.ahead]), self.way_home()]

    def confine(self, airspace: Airspace) -> None:
        """Check against this airspace from now on."""
        self.airspace, self._checked = airspace, None

    def home_within(self, distance_m: float) -> bool:
        """Whether a safe way home is this short. Searches only when the way we came is not."""
        if self._trail_m > distance_m:
            self._shorten_trail()
        return self._trail_m <= distance_m

    def home_in_sight(self, vehicle: Floats) -> bool:
        """Whether it is safe to stop and fly straight home, as an autopilot does by itself."""
        starts = vehicle, self.position, self._follower.run_out()[-1]
        above_home = np.append(self.home[:2], self.position[2])
        under_home = self.airspace.ground.terrain is not None and above_home[2] < self.home[2]
        return not under_home and not any(self.airspace.breach(np.array([start, above_home])) for start in starts)

    def can_land(self, vehicle: Floats) -> bool:
        """Whether it is safe to stop and come down here."""
        return self.airspace.is_open(np.vstack([vehicle, self._follower.run_out()]))

    def _above_home(self) -> Floats:
        return self.airspace.over(self.home, self.airspace.ground.heights(self.position)[2])

    def _halt(self, position: Floats) -> None:
        limits = self._limits
        self.position, self.velocity, self.acceleration = position, zero_velocity(), zero_velocity()
        self._follower: PathFollower = PathFollower(
            position, limits.speed_m_s, limits.climb_m_s, limits.acceleration_m_s2
        )

    def _check_ahead(self, dt_s: float) -> str:
        """How the path that is really being followed breaks a limit. It is then cut short, in time to stop."""
        follower, limits = self._follower, self._limits
        needed_m = limits.speed_m_s**2 / (2 * limits.acceleration_m_s2) + 2 * limits.speed_m_s * dt_s
        if follower.done or (follower.path is self._checked and self._checked_m > needed_m):
            return ""
        self._checked_m = needed_m + CHECK_AHEAD_M
        if why := self.airspace.breach(paths.head(np.vstack([self.position, follower.ahead]), self._checked_m)):
            follower.fly(self.position[None] if self.airspace.breach(follower.run_out()) else follower.run_out())
        self._checked = follower.path
        return why

    def _fly(self, path: Floats) -> None:
        """Follow the path, which begins at the setpoint, widened beyond the piece that it takes to stop."""
        self._widened_m = self._margin_m
        if self._margin_m > self.airspace.clearance_m:
            kept_m = paths.length(self._follower.run_out(0.5))
            path = np.vstack(
                [paths.head(path, kept_m), self.airspace.widened(paths.tail(path, kept_m), self._margin_m)]
            )
        self._follower.fly(path)

    def _shorten_trail(self) -> None:
        way = self.airspace.route(self.position, self._above_home())
        if way is not None:
            way = self.airspace.widened(way, self._margin_m)
            self._trail, self._trail_m = list(way[::-1]), paths.length(way)

    def _join(self, waypoints: Floats, age_s: float = 0.0) -> bool:
        """Slow down along the present path as much as the turn needs, then take a safe way onto the waypoints."""
        for share in RUN_OUT_SHARES:
            run_out = self._follower.run_out(share)
            rest = self._unflown(waypoints, run_out, age_s)
            if (way := self.airspace.route(run_out[-1], rest[0])) is not None:
                path = np.vstack([run_out, way, rest[1:]])
                if share == 1 or self._follower.can_turn_onto(path):
                    self._fly(path)
                    return True
        return False

    def _unflown(self, waypoints: Floats, run_out: Floats, age_s: float) -> Floats:
        """Less those that were passed while the plan was made and sent, or will be by the end of the run-out."""
        place, legs = run_out[-1] + self.velocity * JOIN_S, np.diff(waypoints, axis=0)
        reach_m = age_s * self._limits.speed_m_s + (PLAN_AGE_S + JOIN_S) * math.hypot(*self.velocity)
        reach_m += paths.length(run_out)
        since = place - waypoints[:-1]
        near = np.maximum(np.linalg.norm(since, axis=1), paths.arc_lengths(waypoints)[:-1]) < reach_m
        passed = near & ((since * legs).sum(axis=1) > 0) & (legs @ self.velocity >= 0)
        return waypoints[np.flatnonzero(passed).max(initial=-1) + 1 :]


def _at_survey_height(airspace: Airspace, xy: Floats, vehicle: Floats) -> Floats:
    """(3,): over `xy`, as high above the ground as the vehicle is, and at least at the survey's lowest height."""
    return airspace.over(xy, max(airspace.ground.heights(vehicle)[2], airspace.heights_m[0]))
