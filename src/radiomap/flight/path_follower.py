"""Path following: a setpoint that moves along a polyline within a multicopter's speed and acceleration limits."""

import math
from typing import NamedTuple

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.drivers.vehicle import zero_velocity
from radiomap.planners import paths

CORNER_JUMP_M_S = 1.5
"""The sudden change of velocity that a corner may ask for."""
CURVE_SHARE = 0.75
"""The share of the acceleration that a curve may take, since braking comes on top."""
PREVIEW_S, PREVIEW_STEPS = 0.6, 3
"""The velocity to feed forward eases, over this time, towards the one that is due after this time."""
CORRIDOR_M = 1.0
"""A vehicle further than this to the side of the leg slows the setpoint, so that it cannot cut a corner."""
LEAD_M, LEAD_GAIN = 2.5, 1.5
"""A vehicle that cannot keep up is led by this much: the setpoint takes its speed, and closes the rest at this rate."""
CREEP_M_S = 0.5


class Motion(NamedTuple):
    """The vehicle's present position and velocity."""

    position: Floats
    velocity: Floats


class PathFollower:
    """A trajectory generator whose setpoint stays on the path, slows for corners, and waits for a lagging vehicle.

    Attributes:
        path: The (k, 3) waypoints being followed.
        position: The setpoint.
        velocity, acceleration: To feed forward: the path's own, smoothed without delay.
        speed_share: The share of the cruising speed to keep to.
    """

    def __init__(self, position: Floats, speed_m_s: float, climb_m_s: float, acceleration_m_s2: float) -> None:
        self._cruise, self._climb, self._acceleration = speed_m_s, climb_m_s, acceleration_m_s2
        self.position, self.velocity, self.acceleration, self._speed = position, zero_velocity(), zero_velocity(), 0.0
        self.speed_share = 1.0
        self.fly(position[None])

    @property
    def done(self) -> bool:
        """Whether the setpoint is at the end of its path."""
        return self._leg >= len(self._headings)

    @property
    def ahead(self) -> Floats:
        """The (k, 3) waypoints that are still to be flown."""
        return self.path[self._leg + 1 :]

    def fly(self, path: Floats) -> None:
        """Follow this path, which begins at the setpoint."""
        self.path, self._leg = paths.tidy(path), 0
        self._headings, tops, corners = self._profile(self.path)
        self._tops, self._corners = tops.tolist(), corners.tolist()
        self._lengths = [*np.diff(paths.arc_lengths(self.path)).tolist(), 0.0]
        self._gap_m = self._lengths[0]
        self._speed = 0.0 if self.done else self._speed

    def run_out(self, share: float = 1.0) -> Floats:
        """The piece of the present path that it takes to stop, or this share of it."""
        braking_m = share * self._speed**2 / (2 * self._acceleration)
        return paths.head(np.vstack([self.position, self.ahead]), braking_m)

    def can_turn_onto(self, path: Floats) -> bool:
        """Whether it is slow enough for this path, which begins at the setpoint."""
        if not self._speed:
            return True
        behind = self.position - self._headings[self._leg] * self._speed
        onward = paths.tidy(np.vstack([behind, path]))
        in_line_m = math.dist(onward[1], self.position)
        return self._profile(onward)[2][0] ** 2 + 2 * self._acceleration * in_line_m >= (self._speed - 0.2) ** 2

    def advance(self, dt_s: float, vehicle: Motion | None) -> list[Floats]:
        """Move on, or brake if there is no `vehicle` to lead. Returns the piece of path covered."""
        wanted = 0.0 if vehicle is None or self.done else self._pace(vehicle)
        covered, first = [self.position], self._leg
        leg, gap_m, speed = self._leg, self._gap_m, self._speed = self._step(
            first, self._gap_m, self._speed, dt_s, wanted
        )
        if first < len(self._tops):
            self.position = self.path[-1] if self.done else self.path[leg + 1] - self._headings[leg] * gap_m
        covered += [*self.path[first + 1 : leg + 1], self.position]
        for _ in range(PREVIEW_STEPS):
            leg, gap_m, speed = self._step(leg, gap_m, speed, PREVIEW_S / PREVIEW_STEPS, wanted)
        coming = self._headings[leg] * speed if speed else zero_velocity()
        self.velocity = self.velocity + (coming - self.velocity) * min(dt_s / PREVIEW_S, 1.0)
        self.acceleration = (coming - self.velocity) / PREVIEW_S
        return covered

    def _step(self, leg: int, gap_m: float, speed: float, dt_s: float, wanted: float) -> tuple[int, float, float]:
        """The leg, the metres to its end and the speed, after this time."""
        if leg < len(self._tops):
            change, corner = self._acceleration * dt_s, self._corners[leg]
            # The most from which, after one more step, the next corner can still be met at its speed.
            braking = max(math.sqrt(change**2 + corner**2 + 2 * self._acceleration * gap_m) - change, corner)
            speed = min(max(min(self._tops[leg], wanted), speed - change), speed + change, braking)
            gap_m -= speed * dt_s
        while gap_m <= 1e-3 and leg < len(self._tops):
            leg, gap_m = leg + 1, self._lengths[leg + 1] + min(gap_m, 0.0)
        return (leg, gap_m, speed) if leg < len(self._tops) else (leg, 0.0, 0.0)

    def _pace(self, vehicle: Motion) -> float:
        """The speed that the vehicle is keeping up with."""
        error, heading = self.position - vehicle.position, self._headings[self._leg]
        ahead_m = float(error @ heading)
        aside_m = math.sqrt(max(float(error @ error) - ahead_m**2, 0.0))
        lead_m = math.hypot(max(ahead_m, 0.0), aside_m)
        on_leash = max(float(vehicle.velocity @ heading), 0.0) + LEAD_GAIN * (LEAD_M - lead_m)
        in_corridor = max(self._cruise * (2 - aside_m / CORRIDOR_M), CREEP_M_S)
        return max(min(in_corridor, on_leash, self.speed_share * self._cruise), 0.0)

    def _profile(self, path: Floats) -> tuple[Floats, Floats, Floats]:
        """For each leg: its direction, its top speed, and the speed at its end."""
        lengths = np.diff(paths.arc_lengths(path))
        headings = np.diff(path, axis=0) / lengths[:, None]
        tops = np.minimum(self._cruise, self._climb / np.maximum(abs(headings[:, 2]), 1e-9))
        bends = np.maximum(np.linalg.norm(np.diff(headings, axis=0), axis=1), 1e-9)
        in_curves = np.sqrt(CURVE_SHARE * self._acceleration * (lengths[:-1] + lengths[1:]) / 2 / bends)
        corners = np.append(np.min([CORNER_JUMP_M_S / bends, in_curves, tops[1:]], axis=0), 0.0)
        for leg in range(len(lengths) - 1, 0, -1):
            corners[leg - 1] = min(
                corners[leg - 1], math.sqrt(corners[leg] ** 2 + 2 * self._acceleration * lengths[leg])
            )
        return headings, tops, corners
