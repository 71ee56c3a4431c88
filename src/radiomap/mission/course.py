"""One flight's setpoints: each is checked against the airspace, and a safe way home from it is always known."""

import math

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.mission.airspace import Airspace
from radiomap.mission.follower import LEAD_M, Follower, Motion
from radiomap.mission.limits import Limits
from radiomap.planners import paths

PLAN_AGE_S = 1.5
"""A waypoint that is less than this much flight behind was passed while its plan was being made."""
STRAYED_M = 8.0
STUCK_M_S, STUCK_S = 0.2, 6.0
"""Longer than an autopilot takes to spool up and leave the ground."""


class Course:
    """Begins at `position` with a straight climb to the survey's lowest height.

    Attributes:
        position, velocity: The last setpoint that passed the check.
        home: Where to land.
    """

    def __init__(self, airspace: Airspace, limits: Limits, position: Floats, home: Floats) -> None:
        self._airspace, self._limits, self.home = airspace, limits, home
        self._halt(position)
        self._follower.fly(np.array([position, [*position[:2], max(position[2], airspace.heights_m[0])]]))
        self._trail, self._trail_m = [position], 0.0
        self._followed_s = math.inf
        self._shorten_trail()

    @property
    def done(self) -> bool:
        """Whether there is nothing left to fly."""
        return self._follower.done

    def take(self, waypoints: Floats) -> str:
        """Turn onto these waypoints. Returns how they break a limit; then none of them is flown."""
        why = self._airspace.refusal(waypoints) if len(waypoints) else ""
        if len(waypoints) and not why and not self._join(self._still_ahead(waypoints)):
            why = "begins where no safe way leads"
        if why or not len(waypoints):
            self._follower.fly(self._follower.run_out())
        return why

    def turn_home(self) -> None:
        """Fly to the place above home: by the shortest way, or failing that the way we came."""
        if not self._join(self._above_home()[None]):
            run_out = self._follower.run_out()
            self._follower.fly(np.vstack([run_out, run_out[::-1], *self._trail[::-1]]))

    def advance(self, dt_s: float, vehicle: Motion | None) -> tuple[float, str]:
        """Move the setpoint on, or brake it if `vehicle` is None. Returns the metres, and any limit that stopped it."""
        covered = self._follower.advance(dt_s, vehicle)
        if why := self._airspace.breach(covered):
            self._halt(self.position)
            return 0.0, why
        self.position, self.velocity = self._follower.position, self._follower.velocity
        if moved_m := paths.length(covered):
            self._trail.extend(covered[1:])
            self._trail_m += moved_m
        return moved_m, ""

    def has_lost(self, vehicle: Motion, now_s: float) -> bool:
        """Whether the vehicle is far from the setpoint, or has long stood still short of it."""
        gap_m = math.dist(vehicle.position, self.position)
        if gap_m < LEAD_M / 2 or math.hypot(*vehicle.velocity) > STUCK_M_S:
            self._followed_s = now_s
        self._followed_s = min(self._followed_s, now_s)
        return not gap_m < STRAYED_M or now_s - self._followed_s > STUCK_S

    def home_within(self, distance_m: float) -> bool:
        """Whether a safe way home is this short. Searches only when the way we came is not."""
        if self._trail_m > distance_m:
            self._shorten_trail()
        return self._trail_m <= distance_m

    def home_in_sight(self, vehicle: Floats) -> bool:
        """Whether it is safe to stop and fly straight home, as an autopilot does by itself."""
        starts = vehicle, self.position, self._follower.run_out()[-1]
        return not any(self._airspace.breach(np.array([start, self._above_home()])) for start in starts)

    def _above_home(self) -> Floats:
        return np.append(self.home[:2], self.position[2])

    def _halt(self, position: Floats) -> None:
        limits = self._limits
        self.position, self.velocity = position, np.zeros(3)
        self._follower = Follower(position, limits.speed_m_s, limits.climb_m_s, limits.acceleration_m_s2)

    def _shorten_trail(self) -> None:
        way = self._airspace.route(self.position, self._above_home())
        if way is not None:
            self._trail, self._trail_m = list(way[::-1]), paths.length(way)

    def _still_ahead(self, waypoints: Floats) -> Floats:
        reach_m = PLAN_AGE_S * math.hypot(*self.velocity)
        while len(waypoints) > 1:
            to_first, onward = waypoints[0] - self.position, waypoints[1] - waypoints[0]
            passed = to_first @ self.velocity < 0 < onward @ self.velocity and math.hypot(*to_first) < reach_m
            if not passed:
                break
            waypoints = waypoints[1:]
        return waypoints

    def _join(self, waypoints: Floats) -> bool:
        """Slow down along the present path as much as the turn needs, then take a safe way to the first waypoint."""
        way = self._airspace.route(self.position, waypoints[0])
        if way is None:
            return False
        run_out = self._follower.run_out(np.vstack([way, waypoints[1:]]))
        if len(run_out) > 1:
            onward = self._airspace.route(run_out[-1], waypoints[0])
            way = np.vstack([run_out[::-1], way]) if onward is None else onward
        self._follower.fly(np.vstack([run_out, way, waypoints[1:]]))
        return True
