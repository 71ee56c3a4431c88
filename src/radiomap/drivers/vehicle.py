"""The interface between the pilot and a vehicle back end: the simulator, Gazebo or MAVLink."""

import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.frames import Frame


def unknown_position() -> Floats:
    """A position that is not known."""
    return np.full(3, np.nan)


def zero_velocity() -> Floats:
    """The velocity of rest."""
    return np.zeros(3)


def clamp_norm(vector: Floats, limit: float) -> Floats:
    """The vector, shortened to the limit if it is longer."""
    return vector * (limit / max(math.hypot(*vector), limit))


@dataclass(frozen=True, eq=False)
class Telemetry:
    """A vehicle's newest state. Metres are x east, y north and z above the place of take-off.

    Attributes:
        position: NaN while unknown.
        velocity: Metres a second, along the same axes.
        stamp_s: When the position was measured, on the clock that `Vehicle.read` is given.
        attitude: The quaternion (x, y, z, w) that turns the body (forward, left, up) into those axes.
        home: Where it last stood on the ground; NaN while unknown.
        battery: The charge from 0 to 1; NaN if unknown.
        has_battery: False for a simulated vehicle that flies for ever, and before any news.
        armed: Whether the motors run.
        obeying: Whether setpoints move it now.
        overridden: Who or what took control from us; empty if nothing has since `take_control`.
        problems: Why it cannot begin a flight.
        advice: What should be mended before a flight, but does not prevent one.
        remark: The last thing that it complained of.
        frame: Where the metres lie on Earth; None if unknown.
        doubt: Why the autopilot's position estimate cannot be trusted now, as in a glitch; empty if it can.
        alarm: Why the autopilot wants the flight ended, as for a critical battery; empty if it does not.
        voltage_v, current_a: Of the whole battery; NaN if unknown.
        wind: (2,) metres a second, east and north, to which the autopilot thinks the air moves; NaN if unknown.
        home_altitude_m: The height of `home` above mean sea level, by the autopilot; NaN if unknown.
    """

    position: Floats = field(default_factory=unknown_position)
    velocity: Floats = field(default_factory=zero_velocity)
    stamp_s: float = -math.inf
    attitude: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 1.0)
    home: Floats = field(default_factory=unknown_position)
    battery: float = math.nan
    has_battery: bool = False
    armed: bool = False
    obeying: bool = False
    overridden: str = ""
    problems: tuple[str, ...] = ()
    advice: tuple[str, ...] = ()
    remark: str = ""
    frame: Frame | None = None
    doubt: str = ""
    alarm: str = ""
    voltage_v: float = math.nan
    current_a: float = math.nan
    wind: Floats = field(default_factory=lambda: np.full(2, np.nan))
    home_altitude_m: float = math.nan


class Vehicle(Protocol):
    """The interface of a multicopter back end. Each tick begins with `read`, and only `close` may block."""

    def read(self, now_s: float) -> Telemetry:
        """Catch up to this time."""

    def take_control(self) -> None:
        """Let the calls to `follow` arm the vehicle and lift it off. Called once for each start by the operator."""

    def follow(self, position: Floats | None, velocity: Floats, acceleration: Floats) -> None:
        """Be at this position, moving like this. Called every tick; the vehicle stops if the calls do.

        Without a position, only keep this velocity: then no jump of the estimate can make the vehicle dash.
        """

    def land(self) -> None:
        """Descend on the spot and disarm. Called every tick."""

    def release(self, go_home: bool) -> None:
        """Take no more setpoints: fly straight home and land unaided if `go_home` and able to, or else hover.

        A launch from the ground that has not come to `obeying` is ended on the ground.
        """

    def close(self) -> None:
        """See a release through, and free the link."""
