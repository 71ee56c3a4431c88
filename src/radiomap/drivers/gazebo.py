"""The vehicle back end for a Gazebo multicopter.

Gazebo's controller takes a velocity in the body frame, and keeps it until it gets another.
"""

import math
from collections.abc import Callable

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.frames import Frame
from radiomap.drivers.vehicle import Telemetry, clamp_norm, unknown_position, zero_velocity

POSITION_GAIN, TRIM_GAIN = 1.2, 0.3
"""Gazebo's speed settles some 8% low; the position loop and a slow trim make up for it."""
MOST_PULL_M_S, MOST_TRIM_M_S = 3.0, 1.0
ACCELERATION_LEAD_S = 0.3
"""How long its velocity takes to follow a command, which is therefore led by as much."""
LANDING_M_S, TOUCHDOWN_M_S, GROUND_M = 2.0, 0.5, 0.25
SETPOINT_LIFE_S, POSE_LIFE_S = 0.5, 0.5
SETTLING_S = 0.3
"""In a world's first moments, its odometry gives the speed of a leap from the origin to the pad."""


class GazeboVehicle:
    """A `Vehicle` that closes a position loop around Gazebo's MulticopterVelocityControl.

    Args:
        send: Publishes a velocity (forward, left, up) and a yaw rate.
        enable: Publishes the controller's switch. Switched off in the air, the vehicle falls.
        pad: Where it stood, in case it is already in the air when first seen.
        ground: Gives Gazebo's z of the ground under (n, 3) places; by default 0. Our z counts from that at the pad.
    """

    def __init__(
        self,
        send: Callable[[Floats, float], None],
        enable: Callable[[bool], None],
        pad: Floats | None = None,
        frame: Frame | None = None,
        ground: Callable[[Floats], Floats] = lambda places: np.zeros(len(places)),
    ) -> None:
        self._send, self._enable, self._frame = send, enable, frame
        self._position, self._velocity, self._stamp_s = unknown_position(), zero_velocity(), -math.inf
        self._attitude, self._to_world = (0.0, 0.0, 0.0, 1.0), np.eye(3)
        self._home = unknown_position() if pad is None else np.append(pad[:2], 0.0)
        self._ground, self._height_m = ground, math.nan
        self._zero = np.array([0.0, 0.0, 0.0 if pad is None else ground(self._home[None])[0]])
        self._target, self._target_s = unknown_position(), -math.inf
        self._now_s, self._trim = 0.0, zero_velocity()
        self._mode, self._remark = "off", ""

    def observe(
        self, stamp_s: float, position: Floats, attitude: tuple[float, float, float, float], body_velocity: Floats
    ) -> None:
        """Take one odometry message, whose velocity is in the body's frame."""
        from scipy.spatial.transform import Rotation

        if not np.isfinite([*position, *attitude, *body_velocity]).all() or not any(attitude):
            return
        self._height_m, position = position[2] - self._ground(position[None])[0], position - self._zero
        if stamp_s < SETTLING_S:
            body_velocity = zero_velocity()
        if stamp_s < self._stamp_s - SETPOINT_LIFE_S and self._height_m < 2 * GROUND_M:
            # The world was reset, and its new controller would take off on a command that is still under way.
            self._mode, self._remark = "off", "Gazebo's world was reset"
            self._send(zero_velocity(), 0.0)
            self._enable(False)
        elif math.isinf(self._stamp_s) and self._height_m > 2 * GROUND_M:
            # The node before us died in flight, and Gazebo is still flying its last command.
            self._mode = "hovering"
        self._attitude, self._to_world = attitude, Rotation.from_quat(attitude).as_matrix()
        self._position, self._velocity, self._stamp_s = position, self._to_world @ body_velocity, stamp_s
        if self._mode == "off":
            self._home = position

    def read(self, now_s: float) -> Telemetry:
        dt_s, self._now_s = now_s - self._now_s, now_s
        if self._mode == "landing" and self._height_m < GROUND_M and abs(self._velocity[2]) < TOUCHDOWN_M_S / 4:
            self._mode = "off"
            self._enable(False)
        if self._mode == "landing":
            sink_m_s = min(LANDING_M_S, TOUCHDOWN_M_S + max(self._height_m - 1, 0.0) / 2)
            self._retrim(dt_s)
            self._command(np.append((self._pull() + self._trim)[:2], -sink_m_s))
        elif self._mode == "hovering" or (self._mode == "following" and now_s - self._target_s > SETPOINT_LIFE_S):
            self._command(zero_velocity())
        unseen = math.isinf(self._stamp_s)
        return Telemetry(
            self._position,
            self._velocity,
            self._stamp_s,
            self._attitude,
            self._home,
            armed=self._mode != "off",
            obeying=self._mode == "following",
            problems=("no odometry comes from Gazebo",) if unseen else (),
            frame=self._frame,
            remark=self._remark,
        )

    def take_control(self) -> None:
        self._mode, self._trim, self._target_s = "following", zero_velocity(), -math.inf
        self._remark = ""

    def follow(self, position: Floats | None, velocity: Floats, acceleration: Floats) -> None:
        if self._mode != "following":
            return
        if position is None:
            position, self._trim = unknown_position(), zero_velocity()
        else:
            self._retrim(self._now_s - self._target_s)
        self._target, self._target_s = position, self._now_s
        if self._height_m < 2 * GROUND_M:
            self._trim = zero_velocity()
            self._enable(True)
        self._command(velocity + ACCELERATION_LEAD_S * acceleration + self._pull() + self._trim)

    def land(self) -> None:
        if self._mode == "following":
            self._mode = "landing"

    def release(self, go_home: bool) -> None:
        """Gazebo has no autopilot to fly it home, so it hovers."""
        if self._mode == "following":
            self._mode = "landing" if self._height_m < GROUND_M else "hovering"
            self._send(zero_velocity(), 0.0)

    def close(self) -> None:
        if self._mode != "off":
            self._send(zero_velocity(), 0.0)

    def _retrim(self, dt_s: float) -> None:
        if 0 < dt_s < SETPOINT_LIFE_S:
            pull = self._pull() * (1, 1, self._mode != "landing")
            self._trim = clamp_norm(self._trim + TRIM_GAIN * pull * dt_s, MOST_TRIM_M_S)

    def _pull(self) -> Floats:
        position = self._position + self._velocity * max(self._now_s - self._stamp_s, 0.0)
        return clamp_norm(np.nan_to_num(POSITION_GAIN * (self._target - position)), MOST_PULL_M_S)

    def _command(self, world_velocity: Floats) -> None:
        """Turned into the tilted body's frame, or "forward" would point into the ground. Zero needs no attitude."""
        fresh = self._now_s - self._stamp_s <= POSE_LIFE_S
        self._send(self._to_world.T @ world_velocity if fresh else zero_velocity(), 0.0)
