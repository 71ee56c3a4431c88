"""The built-in vehicle: a point mass under a position controller, in wind."""

import cmath
import math

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.arrays import Floats
from radiomap.core.frames import Frame
from radiomap.core.terrain import Terrain
from radiomap.drivers.vehicle import Telemetry
from radiomap.flight.ground import Ground
from radiomap.sim.wind import Wind

POSITION_GAIN, VELOCITY_GAIN = 1.5, 6.0
MAX_ACCELERATION_M_S2 = 6.0
LANDING_M_S, HOMING_M_S = 2.0, 5.0
GUST_SHARE, TRIM_S = 0.4, 1.5
"""A change of wind carries the vehicle along at this share of its speed, until the controller has trimmed it out."""
STEP_S = 0.1
SETPOINT_LIFE_S = 0.5


def drain(airspeed_m_s: float, climb_m_s: float = 0.0) -> float:
    """The rate at which the battery empties, where 1 lasts for the endurance."""
    return 0.9 + 0.9 * (airspeed_m_s / 18) ** 3 + 0.08 * max(climb_m_s, 0.0)


class SimulatedVehicle:
    """A `Vehicle` that stands on the ground at `start` (x, y), with a battery that flies for about `endurance_s`.

    It lands on the `terrain`, if there is one; its z counts from the ground at `start`.
    Level vectors are kept as complex numbers, east + north * 1j.
    """

    top_airspeed_m_s = 22.0

    def __init__(
        self,
        start: ArrayLike = (0.0, 0.0),
        endurance_s: float = math.inf,
        frame: Frame | None = None,
        wind: Wind | None = None,
        terrain: Terrain | None = None,
    ) -> None:
        self._ground, self._home_z = Ground(terrain).from_pad(np.asarray(start, float)[:2]), 0.0
        self._home = self._xy = complex(*np.asarray(start, float)[:2])
        self._z, self._velocity, self._climb = 0.0, 0j, 0.0
        self._hold()
        self._endurance_s, self._frame, self._wind = endurance_s, frame, wind or Wind()
        self._trimmed = self._wind.mean
        self._now_s: float | None = None
        self._battery, self._yaw = 1.0, 0.0
        self._mode = "off"

    def read(self, now_s: float) -> Telemetry:
        self._catch_up(now_s)
        return Telemetry(
            np.array([self._xy.real, self._xy.imag, self._z]),
            np.array([self._velocity.real, self._velocity.imag, self._climb]),
            now_s,
            (0.0, 0.0, math.sin(self._yaw / 2), math.cos(self._yaw / 2)),
            np.array([self._home.real, self._home.imag, self._home_z]),
            self._battery if math.isfinite(self._endurance_s) else math.nan,
            has_battery=math.isfinite(self._endurance_s),
            armed=self._mode != "off",
            obeying=self._mode == "following",
            frame=self._frame,
        )

    def take_control(self) -> None:
        self._mode = "following"
        self._hold()

    def follow(self, position: Floats | None, velocity: Floats, acceleration: Floats) -> None:
        if self._mode == "following":
            self._hold()
            if position is None:
                self._gain = 0.0
            else:
                x, y, self._target_z = position.tolist()
                self._target = complex(x, y)
            east, north, self._target_climb = (velocity + acceleration / VELOCITY_GAIN).tolist()
            self._target_velocity = complex(east, north)

    def land(self) -> None:
        if self._mode == "following":
            self._mode, self._gain = "landing", POSITION_GAIN

    def release(self, go_home: bool) -> None:
        if self._mode == "following":
            self._mode = "landing" if self._z < self._ground_z() + 0.1 else "homing" if go_home else "hovering"
            self._hold()

    def close(self) -> None:
        """There is no link to free."""

    def _hold(self) -> None:
        self._target, self._target_z, self._gain = self._xy, self._z, POSITION_GAIN
        self._target_velocity, self._target_climb, self._target_age_s = 0j, 0.0, 0.0

    def _catch_up(self, now_s: float) -> None:
        elapsed_s, self._now_s = 0.0 if self._now_s is None else now_s - self._now_s, now_s
        steps = math.ceil(elapsed_s / STEP_S - 1e-6)
        for _ in range(steps):
            if self._mode == "off":
                break
            self._step(elapsed_s / steps)

    def _step(self, dt_s: float) -> None:
        wind = self._wind.step(dt_s)
        self._trimmed += (wind - self._trimmed) * dt_s / TRIM_S
        level, climb = self._wanted_velocity()
        level = _within_airspeed(level, self._trimmed, self.top_airspeed_m_s) + GUST_SHARE * (wind - self._trimmed)
        level, climb = level - self._velocity, climb - self._climb
        share = dt_s * min(VELOCITY_GAIN, MAX_ACCELERATION_M_S2 / max(math.hypot(abs(level), climb), 1e-9))
        self._xy += (self._velocity + level * share / 2) * dt_s
        self._z += (self._climb + climb * share / 2) * dt_s
        self._velocity, self._climb = self._velocity + level * share, self._climb + climb * share
        self._target_age_s += dt_s
        self._battery = max(self._battery - self._drain(abs(self._velocity - wind)) * dt_s / self._endurance_s, 0.0)
        if abs(self._velocity) > 0.5:
            self._yaw = cmath.phase(self._velocity)
        if self._mode == "homing" and abs(self._xy - self._home) < 0.3:
            self._mode, self._target = "landing", self._home
        if not self._battery and self._mode != "landing":
            self._mode = "landing"
            self._hold()
        if self._mode == "landing" and self._z <= self._ground_z():
            self._z = self._home_z = self._ground_z()
            self._mode, self._home, self._velocity, self._climb = "off", self._xy, 0j, 0.0

    def _ground_z(self) -> float:
        return float(self._ground.z(np.array([[self._xy.real, self._xy.imag]]))[0])

    def _drain(self, airspeed_m_s: float) -> float:
        return drain(airspeed_m_s, self._climb)

    def _wanted_velocity(self) -> tuple[complex, float]:
        if self._mode == "homing":
            way = self._home - self._xy
            return way * HOMING_M_S / max(abs(way), HOMING_M_S), 0.0
        level, climb = self._gain * (self._target - self._xy), self._gain * (self._target_z - self._z)
        if self._mode == "landing":
            return level, -LANDING_M_S
        lead = 0.0 if self._target_age_s > SETPOINT_LIFE_S else 1 + self._gain * self._target_age_s
        return level + lead * self._target_velocity, climb + lead * self._target_climb


def _within_airspeed(velocity: complex, wind: complex, top_m_s: float) -> complex:
    """The nearest velocity over the ground that needs no more airspeed than this."""
    air = velocity - wind
    return velocity if abs(air) <= top_m_s else wind + air * top_m_s / abs(air)
