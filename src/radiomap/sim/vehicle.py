"""The built-in vehicle: a point mass under a position controller."""

import math

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.arrays import Floats
from radiomap.core.frames import Frame
from radiomap.drivers.vehicle import Telemetry, clamp_norm, zero_velocity

POSITION_GAIN, VELOCITY_GAIN = 1.5, 6.0
MAX_ACCELERATION_M_S2 = 6.0
LANDING_M_S, HOMING_M_S = 2.0, 5.0
STEP_S = 0.1
SETPOINT_LIFE_S = 0.5


class SimulatedVehicle:
    """A `Vehicle` that stands on the ground at `start` (x, y), with a battery that flies for `endurance_s`."""

    def __init__(self, start: ArrayLike = (0.0, 0.0), endurance_s: float = math.inf, frame: Frame | None = None):
        self._home = np.append(np.asarray(start, float)[:2], 0.0)
        self._position, self._velocity = self._home, zero_velocity()
        self._target, self._target_velocity, self._target_age_s = self._home, zero_velocity(), 0.0
        self._endurance_s, self._frame = endurance_s, frame
        self._now_s: float | None = None
        self._battery, self._yaw = 1.0, 0.0
        self._mode = "off"

    def read(self, now_s: float) -> Telemetry:
        elapsed_s, self._now_s = 0.0 if self._now_s is None else now_s - self._now_s, now_s
        steps = math.ceil(elapsed_s / STEP_S - 1e-6)
        for _ in range(steps):
            if self._mode == "off":
                break
            self._step(elapsed_s / steps)
        return Telemetry(
            self._position,
            self._velocity,
            now_s,
            (0.0, 0.0, math.sin(self._yaw / 2), math.cos(self._yaw / 2)),
            self._home,
            self._battery if math.isfinite(self._endurance_s) else math.nan,
            has_battery=math.isfinite(self._endurance_s),
            armed=self._mode != "off",
            obeying=self._mode == "following",
            frame=self._frame,
        )

    def take_control(self) -> None:
        self._mode, self._target, self._target_velocity = "following", self._position, zero_velocity()

    def follow(self, position: Floats, velocity: Floats, acceleration: Floats) -> None:
        if self._mode == "following":
            self._target, self._target_age_s = position, 0.0
            self._target_velocity = velocity + acceleration / VELOCITY_GAIN

    def land(self) -> None:
        if self._mode == "following":
            self._mode = "landing"

    def release(self, go_home: bool) -> None:
        if self._mode == "following":
            self._mode, self._target_velocity = "homing" if go_home else "hovering", zero_velocity()
            if self._position[2] < 0.1:
                self._mode = "landing"

    def close(self) -> None:
        """There is no link to free."""

    def _step(self, dt_s: float) -> None:
        change = clamp_norm(VELOCITY_GAIN * (self._wanted_velocity() - self._velocity), MAX_ACCELERATION_M_S2) * dt_s
        self._position, self._velocity = self._position + (self._velocity + change / 2) * dt_s, self._velocity + change
        self._target_age_s += dt_s
        self._battery = max(self._battery - dt_s / self._endurance_s, 0.0)
        if math.hypot(*self._velocity[:2]) > 0.5:
            self._yaw = math.atan2(self._velocity[1], self._velocity[0])
        if self._mode == "homing" and math.dist(self._position[:2], self._home[:2]) < 0.3:
            self._mode, self._target = "landing", self._home
        if not self._battery and self._mode != "landing":
            self._mode, self._target = "landing", self._position
        if self._mode == "landing" and self._position[2] <= 0:
            self._mode, self._velocity = "off", zero_velocity()
            self._position = self._home = self._target = np.append(self._position[:2], 0.0)

    def _wanted_velocity(self) -> Floats:
        if self._mode == "homing":
            return clamp_norm((self._home - self._position) * (1, 1, 0), HOMING_M_S)
        pull = POSITION_GAIN * (self._target - self._position)
        if self._mode == "landing":
            return np.append(pull[:2], -LANDING_M_S)
        if self._target_age_s > SETPOINT_LIFE_S:
            return pull
        return pull + self._target_velocity * (1 + POSITION_GAIN * self._target_age_s)
