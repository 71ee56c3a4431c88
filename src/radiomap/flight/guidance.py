"""Guidance of one flight: from setpoints and poses to the commands that are safe to send."""

import math

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.drivers.vehicle import Telemetry, Vehicle
from radiomap.flight.airspace import Airspace
from radiomap.flight.limits import Limits
from radiomap.flight.path_follower import Motion
from radiomap.flight.position import PositionMonitor
from radiomap.flight.setpoints import SetpointGenerator
from radiomap.flight.tracking import TrackingMonitor

ARRIVED_M, AT_REST_M_S = 1.25, 0.5
LANDING_M = 0.4
"""How far from its setpoint a vehicle touches down."""
FRESH_S, WARY_S = 0.45, 3.0
"""An older pose would show a jump too late. No position is sent while poses are so old, nor for a while after."""
SETTLE_S, RETRY_S = 3.0, 1.0
"""After a stray or a jump the vehicle is given this long to stop. A failed search for a way on is repeated so often."""
MOST_STRAYS = 3
STRAYED = "the vehicle does not follow"


class Guidance:
    """Steers by the position less its jumps, so that a jump never moves the vehicle.

    A position setpoint is sent only while the estimate is trusted. Otherwise the vehicle gets a velocity, which means
    the same wherever its estimator believes it to be.

    Attributes:
        course: The setpoint generator.
        home: (3,) metres: where the flight began.
        tracking: The tracking error.
        trouble: Why the course cannot be followed now; empty if it can.
        strays: How often the vehicle has strayed.
    """

    def __init__(self, airspace: Airspace, limits: Limits, seen: Telemetry, monitor: PositionMonitor) -> None:
        self._airspace, self.home, self._monitor = airspace, seen.home, monitor
        self.course = SetpointGenerator(airspace, limits, seen.position, seen.home)
        self.tracking = TrackingMonitor(airspace.clearance_m)
        self.trouble, self.strays = "", 0
        self._seen, self._now_s, self._age_s = seen, 0.0, 0.0
        self._hedge: Floats | None = None
        self._stopped_for = monitor.offset
        self._blind = self._adrift = self._homeward = False
        self._unsafe, self._wary_s, self._strayed_s, self._tried_s = "", -math.inf, -math.inf, -math.inf

    @property
    def place(self) -> Floats:
        """(3,) metres: the last pose, less its jumps."""
        return self._seen.position - self._monitor.offset

    @property
    def arrived(self) -> bool:
        """Whether the vehicle is at the end of its path."""
        return self.course.done and math.dist(self.place, self.course.position) < ARRIVED_M

    @property
    def at_home(self) -> bool:
        """Whether it is at rest above home. After a jump that could miss the pad, it waits: a glitch may yet end."""
        near = math.hypot(*self._monitor.offset[:2]) < self._airspace.clearance_m - LANDING_M
        patient = self._monitor.lasting or not self._monitor.jumped or near
        return self.arrived and patient and math.hypot(*self._seen.velocity) < AT_REST_M_S

    @property
    def home_in_sight(self) -> bool:
        """Whether an autopilot's own straight return is safe."""
        unsure = self._blind or self._seen.doubt or self._monitor.jumped or self._adrift
        return not unsure and self.course.home_in_sight(self.place)

    @property
    def over_open_ground(self) -> bool:
        """Whether it can come down where it is, with the clearance."""
        return self.course.can_land(self.place)

    def turn_home(self) -> None:
        """Make for the place above home, now and after any trouble."""
        self._homeward, self._unsafe = True, ""
        self.course.turn_home()

    def confine(self, airspace: Airspace) -> None:
        """Keep to this airspace from now on."""
        self._airspace = airspace
        self.course.confine(airspace if self._hedge is None else airspace.hedged(self._hedge))

    def accept_jump(self) -> None:
        """Go on from where the estimate now says that the vehicle is."""
        self._monitor.accept()
        self._adrift = True

    def observe(self, seen: Telemetry, now_s: float, age_s: float, blind: str) -> None:
        """Take the newest pose, which is `age_s` old, and set `trouble`. `blind` is why it cannot be steered by."""
        self._seen, self._now_s, self._age_s, self._blind = seen, now_s, age_s, bool(blind)
        if blind or seen.doubt or self._monitor.jumped or age_s > FRESH_S:
            self._wary_s = now_s
        if self._monitor.jumped and self._stopped_for is not self._monitor.offset:
            self._stopped_for = self._monitor.offset
            self.course.stop_short(self._motion())
        self.trouble = blind or seen.doubt or self._jump() or self._stray() or self._unsafe
        if not (self.trouble or self._monitor.jumped):
            self.tracking.measure(seen.position, now_s - age_s)
            self.course.govern(self.tracking.speed_share, self.tracking.margin_m)

    def steer(self, vehicle: Vehicle, dt_s: float, go: bool) -> float:
        """Send the next setpoint along the path, which brakes unless `go`. Returns the metres that it moved."""
        course = self.course
        moved_m, why = course.advance(dt_s, self._motion() if go else None)
        self._unsafe = self._unsafe or (why and f"a setpoint {why}")
        self.tracking.record(self._now_s, course.position)
        if self._adrift:
            vehicle.follow(None, np.zeros(3), np.zeros(3))
        elif self._now_s - self._wary_s >= WARY_S:
            vehicle.follow(course.position, course.velocity, course.acceleration)
        elif self._blind or course.has_strayed(self._motion().position):
            vehicle.follow(None, course.velocity, course.acceleration)
        else:
            pull = self.tracking.pull(self.place, self._now_s - self._age_s, self._age_s)
            vehicle.follow(None, course.velocity + pull, course.acceleration)
        return moved_m

    def _motion(self) -> Motion:
        """The place, carried on over the time that the telemetry took to arrive."""
        return Motion(self.place + self._seen.velocity * self._age_s, self._seen.velocity)

    def _jump(self) -> str:
        """A jump is waited out. The only way on is home, on a course that is safe whichever position is true."""
        monitor = self._monitor
        if self._hedge is not None and not (monitor.jumped and self._hedge is monitor.offset):
            self._hedge, self._adrift = None, True
        if not monitor.jumped or self._hedge is not None:
            return ""
        if self._homeward and monitor.settled_s > SETTLE_S and self._may_try():
            airspace, home = self._airspace, self.home - monitor.offset * (1, 1, 0)
            covered = math.hypot(*monitor.offset) < airspace.clearance_m / 2
            if self._restart(airspace.hedged(monitor.offset), home) or (covered and self._restart(airspace, home)):
                self._hedge = monitor.offset
        return monitor.jump

    def _stray(self) -> str:
        """A vehicle that is not where it should be is held where it is, and its way on is found from there."""
        motion, course = self._motion(), self.course
        if not self._adrift and course.has_strayed(motion.position):
            self._adrift, self._strayed_s = True, self._now_s
            self.strays += self._seen.obeying and self._now_s - self._wary_s >= WARY_S
        if self._adrift and math.hypot(*motion.velocity) < 4 * AT_REST_M_S and self._may_try():
            self._restart(*((self._airspace, self.home) if self._hedge is None else (course.airspace, course.home)))
        if not self._seen.obeying:
            return "the link to the vehicle is lost"
        settling = self._now_s - self._strayed_s < SETTLE_S
        lost = self._adrift or settling or self.strays > 2 * MOST_STRAYS
        return STRAYED if course.is_stuck(motion, self._now_s) or lost else ""

    def _may_try(self) -> bool:
        due = self._now_s - self._tried_s >= RETRY_S
        self._tried_s = self._now_s if due else self._tried_s
        return due

    def _restart(self, airspace: Airspace, home: Floats) -> bool:
        if found := self.course.restart(self._motion().position, airspace, home, self._homeward):
            self._adrift = False
            self.tracking.restart(self._now_s, self.course.position)
        return found
