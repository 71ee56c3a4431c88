"""The setpoint generator: each setpoint is checked against the airspace, and has a known safe way home."""

import math

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.drivers.vehicle import zero_velocity
from radiomap.flight.airspace import Airspace
from radiomap.flight.limits import Limits
from radiomap.flight.path_follower import LEAD_M, Motion, PathFollower
from radiomap.planners import paths

PLAN_AGE_S = 3.0
"""A waypoint that is less than this much flight behind was passed while its plan was being made."""
JOIN_S = 0.7
"""One that is less than this much flight ahead is left out too: reaching it would be a swerve."""
RUN_OUT_SHARES = (0.0, 0.3, 0.6, 1.0)
STRAYED_M = 8.0
STUCK_M_S, STUCK_S = 0.2, 6.0
"""Longer than an autopilot takes to spool up and leave the ground."""


class SetpointGenerator:
    """Begins at `position` with a straight climb to the survey's lowest height.

    Attributes:
        position, velocity, acceleration: The last setpoint that passed the check.
        home: Where to land.
    """

    position: Floats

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

    def take(self, waypoints: Floats, age_s: float = 0.0) -> str:
        """Turn onto these waypoints, planned so long ago. Returns how they break a limit; then none is flown."""
        why = self._airspace.refusal(waypoints) if len(waypoints) else ""
        if len(waypoints) and not why and not self._join(waypoints, age_s):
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
        follower = self._follower
        self.position, self.velocity, self.acceleration = follower.position, follower.velocity, follower.acceleration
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
        self.position, self.velocity, self.acceleration = position, zero_velocity(), zero_velocity()
        self._follower: PathFollower = PathFollower(
            position, limits.speed_m_s, limits.climb_m_s, limits.acceleration_m_s2
        )

    def _shorten_trail(self) -> None:
        way = self._airspace.route(self.position, self._above_home())
        if way is not None:
            self._trail, self._trail_m = list(way[::-1]), paths.length(way)

    def _join(self, waypoints: Floats, age_s: float = 0.0) -> bool:
        """Slow down along the present path as much as the turn needs, then take a safe way onto the waypoints."""
        for share in RUN_OUT_SHARES:
            run_out = self._follower.run_out(share)
            rest = self._unflown(waypoints, run_out, age_s)
            if (way := self._airspace.route(run_out[-1], rest[0])) is not None:
                path = np.vstack([run_out, way, rest[1:]])
                if share == 1 or self._follower.can_turn_onto(path):
                    self._follower.fly(path)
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
