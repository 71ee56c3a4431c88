"""Flies a planner's waypoints on any vehicle, under the safety state machine."""

import math

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.arrays import Floats
from radiomap.drivers.vehicle import Telemetry, Vehicle, zero_velocity
from radiomap.flight.airspace import Airspace
from radiomap.flight.limits import REASONS, BudgetTracker, Limits
from radiomap.flight.path_follower import Motion
from radiomap.flight.safety import PASSIVE, SafetyInputs, State, advance
from radiomap.flight.setpoints import SetpointGenerator
from radiomap.planners import paths
from radiomap.planners.routes import format_xy

ARRIVED_M, AT_REST_M_S = 1.25, 0.5
LAUNCH_S = 20.0
LONGEST_TICK_S = 0.5
"""After a stall the setpoint moves on by no more than this, so that it does not leap."""


class Pilot:
    """The flight executive: it checks plans, sends setpoints, and acts on the safety state machine.

    Call `tick` 5 to 20 times a second, and everything else from the same thread.

    Attributes:
        airspace: Where it may fly; None while that is unknown, which fails the pre-flight checks.
        state, reason: Of the safety machine.
        telemetry: As read at the last tick.
        remaining_m: What is left for the survey and the level way home, the reserves taken off.
    """

    def __init__(self, vehicle: Vehicle, airspace: Airspace | None, limits: Limits | None = None) -> None:
        self.vehicle, self.airspace, self.limits = vehicle, airspace, limits or Limits()
        self.state, self.reason = State.IDLE, ""
        self.telemetry, self.remaining_m = Telemetry(), 0.0
        self._now_s, self._planner_s, self._unready = 0.0, -math.inf, ""
        self._gauge = BudgetTracker(self.limits, 0.0, False)
        self._course: SetpointGenerator | None = None
        self._flew, self._stopped = False, ""
        self._reset()

    @property
    def flown_m(self) -> float:
        """The metres of this flight that count against the budget."""
        return self._gauge.flown_m

    @property
    def home(self) -> Floats:
        """(3,) metres: where it will land; NaN while unknown."""
        return self.telemetry.home if self._course is None or self.state in PASSIVE else self._course.home

    @property
    def wants_waypoints(self) -> bool:
        """Whether a plan would be flown, now or once a hold ends."""
        return self._climbed and self.state in (State.SURVEYING, State.HOLDING)

    @property
    def finished(self) -> bool:
        """Whether the flight is over."""
        return self.state is State.LANDED

    @property
    def setpoint(self) -> Floats | None:
        """(3,) metres: where the vehicle is being told to be; None while it is not."""
        steering = self.state not in PASSIVE and self.state is not State.LANDING
        return self._course.position if steering and self._course else None

    @property
    def waiting_s(self) -> float:
        """How long the planner has been silent, or has left the vehicle with nothing to fly."""
        return self._now_s - min(self._planner_s, self._busy_s)

    @property
    def stale(self) -> str:
        """Why the pose cannot be steered by; empty if it can."""
        if not np.isfinite(self.telemetry.position).all():
            return "the vehicle's position is unknown"
        return "" if self._now_s - self.telemetry.stamp_s <= self.limits.pose_timeout_s else "the pose is stale"

    def preflight(self) -> list[str]:
        """Everything that stands in the way of a start."""
        seen = self.telemetry
        problems = [*seen.problems, self.stale, self._silent()]
        if seen.has_battery and not self._knows_battery and self.limits.budget.seconds is None:
            problems.append("the battery's charge is unknown, and no budget of time limits the flight instead")
        if self.airspace is None:
            problems.append("the area cannot be placed without a geographic origin")
        elif not self.stale:
            problems.append(self._unfit_place(self.airspace))
        return [each for each in problems if each]

    def start(self) -> list[str]:
        """Take off, take control back, or end a pause. Returns why not; a refused start is not remembered."""
        if self.state not in PASSIVE:
            self._paused = False
            ending = self.state in (State.RETURNING, State.LANDING)
            return [f"the vehicle is {self.state.value} ({self.reason})"] if ending else []
        problems = self.preflight()
        if problems or self.airspace is None:
            return problems
        self.airspace.expect_routes_to(self.telemetry.home)
        self._gauge, self._course, self._flew = self._next_gauge(), None, self._same_flight
        self._reset()
        self.state, self.reason = advance(self.state, self.reason, SafetyInputs(start=True))
        self.vehicle.take_control()
        return []

    def pause(self) -> bool:
        """Hold until `start`. Returns whether there was a survey to pause: a return cannot be."""
        self._paused = self.state in (State.TAKING_OFF, State.SURVEYING, State.HOLDING)
        return self._paused

    def stop(self, reason: str = "the operator stopped the survey") -> bool:
        """Fly home and land. Returns whether the vehicle is ours to command."""
        self._stopped = self._stopped or reason
        return self.state not in PASSIVE

    def hear_planner(self, unready: str = "") -> None:
        """Note that the planner is alive. One that gives a reason why it cannot plan counts as silent."""
        self._unready = unready and f"the planner is not ready ({unready.rstrip('.')})"
        if not unready:
            self._planner_s = self._now_s

    def fly(self, waypoints: ArrayLike, age_s: float = 0.0) -> str:
        """Fly these (k, 3) waypoints, planned from where the vehicle was `age_s` ago, in place of the last.

        Returns why not; an unsafe plan makes the vehicle hold.
        """
        self.hear_planner()
        if not self.wants_waypoints or self._course is None:
            return f"the vehicle is {self.state.value}"
        why = self._course.take(np.asarray(waypoints, float).reshape(-1, 3), age_s)
        self._refused = why and f"the plan {why}"
        return self._refused

    def tick(self, now_s: float) -> Telemetry:
        """Read the vehicle, step the safety machine, and send what its state calls for."""
        dt_s, self._now_s = min(max(now_s - self._now_s, 0.0), LONGEST_TICK_S), now_s
        self.telemetry = self.vehicle.read(now_s)
        before, facts = self.state, self._facts()
        self.state, self.reason = advance(self.state, self.reason, facts)
        if self.state is not before:
            self._enter(facts)
        if self.state is State.LANDING:
            self.vehicle.land()
        elif self.state not in PASSIVE:
            self._steer(dt_s, go=self.state is not State.HOLDING and not facts.unguided)
        return self.telemetry

    def close(self) -> None:
        """Leave the vehicle to fly itself: home if the straight way is safe, or else hovering for its pilot."""
        if self.state not in PASSIVE:
            self.state, self.reason = State.RELEASED, "the program ended"
            self._release()
        self.vehicle.close()

    def _reset(self) -> None:
        self._paused = self._climbed = False
        self._stopped = ""
        self._refused = self._unsafe = ""
        self._calm_s = self._busy_s = self._now_s

    @property
    def _same_flight(self) -> bool:
        """Taking control back in the air goes on with the same flight."""
        return self.state is State.RELEASED and self._flew

    @property
    def _knows_battery(self) -> bool:
        return not math.isnan(self.telemetry.battery)

    def _next_gauge(self) -> BudgetTracker:
        return self._gauge if self._same_flight else BudgetTracker(self.limits, self._now_s, self._knows_battery)

    def _unfit_place(self, airspace: Airspace) -> str:
        position, home = self.telemetry.position, self.telemetry.home
        if not np.isfinite(home).all():
            return "the vehicle's home is unknown"
        for name, place in (("the vehicle", position), ("home", home)):
            if why := airspace.breach(place[None]):
                return f"{name} at {format_xy(place)} {why}"
        height_m = max(position[2], airspace.heights_m[0])
        way = airspace.route(position, np.append(home[:2], position[2]))
        if way is None:
            return "there is no safe way home"
        climb_s = (height_m - position[2]) / self.limits.climb_m_s
        left_m, limit = self._next_gauge().left(self._now_s, self.telemetry.battery, height_m, climb_s)
        self.remaining_m = max(left_m, 0.0)
        return f"too little {limit} is left to fly and land with the reserve" if left_m <= paths.length(way) else ""

    def _facts(self) -> SafetyInputs:
        seen, course = self.telemetry, self._course
        if self.state in PASSIVE or self.airspace is None:
            self._busy_s = self._now_s
            return SafetyInputs(armed=seen.armed, launched=self._flew)
        if course is None and seen.obeying and not self.stale:
            course = self._course = SetpointGenerator(self.airspace, self.limits, seen.position, seen.home)
            self._calm_s, self._flew = self._now_s, True
        arrived = course is not None and course.done and math.dist(seen.position, course.position) < ARRIVED_M
        self._climbed = self._climbed or (arrived and self.state is State.TAKING_OFF)
        if not (self.wants_waypoints and course and course.done) or self._paused:
            self._busy_s = self._now_s
        unguided = self.stale or self._unsafe or self._astray()
        unplanned = "" if self.state is State.RETURNING else self._silent() or self._refused or self._starved()
        if course is not None and not unguided and not unplanned:
            self._calm_s = self._now_s
        return SafetyInputs(
            paused=self._paused,
            armed=seen.armed,
            launched=course is not None,
            climbed=self._climbed,
            at_home=arrived and math.hypot(*seen.velocity) < AT_REST_M_S,
            overridden=seen.overridden,
            turn_home=self._stopped or self._spent(),
            unguided=unguided,
            unplanned=unplanned,
            overdue=self._now_s - self._calm_s > (self.limits.hold_s if course else LAUNCH_S),
        )

    def _silent(self) -> str:
        silent = self._now_s - self._planner_s > self.limits.planner_timeout_s
        return (self._unready or "the planner is silent") if silent else ""

    def _starved(self) -> str:
        return "the planner sends no waypoints" if self._now_s - self._busy_s > self.limits.planner_timeout_s else ""

    def _astray(self) -> str:
        if self._course is None:
            return ""
        if not self.telemetry.obeying:
            return "the link to the vehicle is lost"
        return "the vehicle does not follow" if self._course.has_lost(self._motion(), self._now_s) else ""

    def _spent(self) -> str:
        if self._course is None:
            return ""
        left_m, limit = self._gauge.left(self._now_s, self.telemetry.battery, self._course.position[2])
        self.remaining_m = max(left_m, 0.0)
        return "" if self.state is State.RETURNING or self._course.home_within(left_m) else REASONS[limit]

    def _motion(self) -> Motion:
        """The position, carried on over the time that the telemetry took to arrive."""
        seen = self.telemetry
        return Motion(seen.position + seen.velocity * (self._now_s - seen.stamp_s), seen.velocity)

    def _enter(self, facts: SafetyInputs) -> None:
        if self.state is State.RETURNING and self._course is not None:
            self._course.turn_home()
            self._calm_s, self._unsafe = self._now_s, ""
        elif self.state is State.RELEASED and not facts.overridden:
            if self._course is None and self.telemetry.remark:
                self.reason += f" ({self.telemetry.remark})"
            self._release()

    def _release(self) -> None:
        if self._course is None:
            self.vehicle.release(go_home=False)
        else:
            self.vehicle.release(go_home=self._course.home_in_sight(self.telemetry.position))

    def _steer(self, dt_s: float, go: bool) -> None:
        if self._course is None:
            self.vehicle.follow(self.telemetry.position, zero_velocity(), zero_velocity())
            return
        moved_m, why = self._course.advance(dt_s, self._motion() if go else None)
        self._gauge.flown_m += moved_m if self._climbed else 0.0
        self._unsafe = self._unsafe or (why and f"a setpoint {why}")
        self.vehicle.follow(self._course.position, self._course.velocity, self._course.acceleration)
