"""Path following: a setpoint that moves along a polyline within a multicopter's speed and acceleration limits."""

import math
from copy import copy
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
        position: The setpoint.
        velocity, acceleration: To feed forward: the path's own, smoothed without delay.
    """

    def __init__(self, position: Floats, speed_m_s: float, climb_m_s: float, acceleration_m_s2: float) -> None:
        self._cruise, self._climb, self._acceleration = speed_m_s, climb_m_s, acceleration_m_s2
        self.position, self.velocity, self.acceleration, self._speed = position, zero_velocity(), zero_velocity(), 0.0
        self.fly(position[None])

    @property
    def done(self) -> bool:
        """Whether the setpoint is at the end of its path."""
        return self._leg >= len(self._headings)

    def fly(self, path: Floats) -> None:
        """Follow this path, which begins at the setpoint."""
        self._path, self._leg = paths.tidy(path), 0
        self._headings, self._tops, self._corners = self._profile(self._path)
        self._speed = 0.0 if self.done else self._speed

    def run_out(self, share: float = 1.0) -> Floats:
        """The piece of the present path that it takes to stop, or this share of it."""
        braking_m = share * self._speed**2 / (2 * self._acceleration)
        return paths.head(np.vstack([self.position, self._path[self._leg + 1 :]]), braking_m)

    def can_turn_onto(self, path: Floats) -> bool:
        """Whether it is slow enough for this path, which begins at the setpoint."""
        if not self._speed:
            return True
        behind = self.position - self._headings[self._leg] * self._speed
        onward = paths.tidy(np.vstack([behind, path]))
        in_line_m = math.dist(onward[1], self.position)
        return self._profile(onward)[2][0] ** 2 + 2 * self._acceleration * in_line_m >= (self._speed - 0.2) ** 2

    def advance(self, dt_s: float, vehicle: Motion | None) -> Floats:
        """Move on, or brake if there is no `vehicle` to lead. Returns the (k, 3) piece of path covered."""
        wanted = 0.0 if vehicle is None or self.done else self._pace(vehicle)
        covered, ahead = self._step(dt_s, wanted), copy(self)
        for _ in range(PREVIEW_STEPS):
            ahead._step(PREVIEW_S / PREVIEW_STEPS, wanted)
        coming = zero_velocity() if ahead.done else ahead._headings[ahead._leg] * ahead._speed
        self.velocity = self.velocity + (coming - self.velocity) * min(dt_s / PREVIEW_S, 1.0)
        self.acceleration = (coming - self.velocity) / PREVIEW_S
        return np.array(covered)

    def _step(self, dt_s: float, wanted: float) -> list[Floats]:
        covered = [self.position]
        if not self.done:
            wanted, change = min(self._tops[self._leg], wanted), self._acceleration * dt_s
            self._speed = min(max(wanted, self._speed - change), self._speed + change, self._braking_speed(dt_s))
            step_m = self._speed * dt_s
            while not self.done and (gap_m := math.dist(self.position, self._path[self._leg + 1])) <= step_m + 1e-3:
                self._leg, step_m = self._leg + 1, max(step_m - gap_m, 0.0)
                self.position = self._path[self._leg]
                covered.append(self.position)
            if not self.done:
                self.position = self.position + self._headings[self._leg] * step_m
        self._speed = 0.0 if self.done else self._speed
        return [*covered, self.position]

    def _pace(self, vehicle: Motion) -> float:
        """The speed that the vehicle is keeping up with."""
        error, heading = self.position - vehicle.position, self._headings[self._leg]
        ahead_m = float(error @ heading)
        aside_m = math.sqrt(max(float(error @ error) - ahead_m**2, 0.0))
        lead_m = math.hypot(max(ahead_m, 0.0), aside_m)
        on_leash = max(float(vehicle.velocity @ heading), 0.0) + LEAD_GAIN * (LEAD_M - lead_m)
        in_corridor = max(self._cruise * (2 - aside_m / CORRIDOR_M), CREEP_M_S)
        return max(min(in_corridor, on_leash), 0.0)

    def _braking_speed(self, dt_s: float) -> float:
        """The most from which, after one more step, the next corner can still be met at its speed."""
        corner, change = self._corners[self._leg], self._acceleration * dt_s
        gap_m = math.dist(self.position, self._path[self._leg + 1])
        return max(math.sqrt(change**2 + corner**2 + 2 * self._acceleration * gap_m) - change, corner)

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
