"""Flies a planner's waypoints on any vehicle, under the safety state machine."""

import math

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.arrays import Floats
from radiomap.core.errors import PlanningError
from radiomap.core.glitches import GLITCH_S
from radiomap.drivers.vehicle import Telemetry, Vehicle, zero_velocity
from radiomap.flight.airspace import Airspace
from radiomap.flight.battery import BatteryMonitor
from radiomap.flight.budget_tracker import REASONS, BudgetTracker
from radiomap.flight.clock import FlightClock
from radiomap.flight.guidance import MOST_STRAYS, Guidance
from radiomap.flight.limits import Limits
from radiomap.flight.position import PositionMonitor
from radiomap.flight.preflight import first_way_home
from radiomap.flight.safety import MOTORS_STOPPED, PASSIVE, SafetyInputs, State, advance
from radiomap.flight.tenancy import Tenancy
from radiomap.flight.territory import Territory
from radiomap.planners import paths

LAUNCH_S = 20.0
LONGEST_TICK_S = 0.5
"""After a stall the setpoint moves on by no more than this, so that it does not leap."""
LEAST_JUMP_M = 1.5
"""A jump counts if it is larger than this, and than a third of the clearance. A sound estimator corrects by a metre."""
PRICE_S, PRICE_SHARE = (1.0, 3.0), 0.15
"""The way home is priced again after this share of the time to spare, within these bounds."""
CLOCK_STOPPED = "the clock has stopped"


class Pilot:
    """The flight executive: it checks plans, sends setpoints, and acts on the safety state machine.

    Call `tick` 5 to 20 times a second, and everything else from the same thread. Plans give heights above the ground
    below; all else has the vehicle's own z. In a fleet, pass the notices of its `territory` to and from the others.

    Attributes:
        airspace: Where it may fly; None while that is unknown, which fails the pre-flight checks.
        state, reason: Of the safety machine.
        telemetry: As read at the last tick.
        clock: The time of the flight.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        airspace: Airspace | None,
        limits: Limits | None = None,
        territory: Territory | None = None,
    ) -> None:
        self._tenancy = Tenancy(territory) if territory else None
        self.vehicle, self.airspace, self.limits = vehicle, airspace, limits or Limits()
        self.state, self.reason = State.IDLE, ""
        self.telemetry, self.clock = Telemetry(), FlightClock()
        self._planner_s, self._unready = -math.inf, ""
        self._monitor, self._battery = PositionMonitor(), BatteryMonitor(self.limits.battery_type)
        self._gauge = BudgetTracker(self.limits, self._battery)
        self._guidance: Guidance | None = None
        self._flew, self._stopped, self._reach_m = False, "", 0.0
        self._reset()

    @property
    def flown_m(self) -> float:
        """The metres of this flight that count against the budget."""
        return self._gauge.flown_m

    @property
    def remaining_m(self) -> float:
        """What is left for the survey and the level way home, the reserves taken off."""
        return max(self._reach_m - self.flown_m, 0.0)

    @property
    def wind(self) -> Floats:
        """(2,) metres a second, east and north, to which the air most likely moves."""
        return self._gauge.energy.wind

    @property
    def home(self) -> Floats:
        """(3,) metres: where it will land; NaN while unknown."""
        return self.telemetry.home if self._guidance is None or self.state in PASSIVE else self._guidance.home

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
        return self._guidance.course.position if steering and self._guidance else None

    @property
    def waiting_s(self) -> float:
        """How long the planner has been silent, or has left the vehicle with nothing to fly."""
        return self._now_s - min(self._planner_s, self._busy_s)

    @property
    def stale(self) -> str:
        """Why there is no recent pose; empty if there is."""
        if not math.isfinite(sum(self.telemetry.position.tolist())):
            return "the vehicle's position is unknown"
        return "" if abs(self._age_s) <= self.limits.pose_timeout_s else "the pose is stale"

    @property
    def doubt(self) -> str:
        """Why the pose may be wrong, so that no reading may be placed by it; empty if it can be trusted."""
        return self.telemetry.doubt or self._monitor.jump

    @property
    def trouble(self) -> str:
        """What is wrong with the clock or the position, whatever the state; empty if nothing is."""
        return CLOCK_STOPPED if self.clock.stopped else self.stale or self.doubt

    def preflight(self) -> list[str]:
        """Everything that stands in the way of a start."""
        seen = self.telemetry
        problems = [
            *seen.problems,
            CLOCK_STOPPED * self.clock.stopped,
            self.stale,
            seen.doubt if seen.armed else self.doubt,
            seen.alarm,
            self._silent(),
        ]
        if seen.has_battery and math.isnan(seen.battery) and self.limits.budget.seconds is None:
            problems.append("the battery's charge is unknown, and no budget of time limits the flight instead")
        if self.airspace is None:
            problems.append("the area cannot be placed without a geographic origin")
        elif not self.stale:
            problems.append(self._unfit_place(self.airspace))
        return [each for each in dict.fromkeys(problems) if each]

    def start(self) -> list[str]:
        """Take off, take control back, or end a pause. Returns why not; a refused start is not remembered.

        In the air, the operator thereby vouches for a position that has jumped.
        """
        if self.state in (State.RETURNING, State.LANDING):
            return [f"the vehicle is {self.state.value} ({self.reason})"]
        if self.state not in PASSIVE:
            if self.clock.stopped:
                return [CLOCK_STOPPED]
            if self._monitor.jumped and self._guidance and not self.telemetry.doubt:
                self._guidance.accept_jump()
            self._paused = False
            return []
        problems = self.preflight()
        if problems or self.airspace is None:
            return problems
        self.airspace.expect_routes_to(self.telemetry.home)
        self._gauge, self._guidance, self._flew = self._next_gauge(), None, self._same_flight
        self._monitor.accept()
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
        if not self.wants_waypoints or self._guidance is None:
            return f"the vehicle is {self.state.value}"
        why = self._guidance.course.take(np.asarray(waypoints, float).reshape(-1, 3), age_s)
        self._refused = why and f"the plan {why}"
        return self._refused

    def tick(self, now_s: float, steady_s: float | None = None) -> Telemetry:
        """Read the vehicle, step the safety machine, and send what its state calls for.

        Where the clock of `now_s` may stop, give the steady clock's time too, and go on ticking by that.
        """
        dt_s = self.clock.tick(now_s, now_s if steady_s is None else steady_s)
        self._read(dt_s)
        if self._tenancy:
            self._keep_territory(self._tenancy)
        before, facts = self.state, self._facts()
        self.state, self.reason = advance(self.state, self.reason, facts)
        if self.state is not before:
            self._enter(facts)
        if self.state is State.LANDING:
            self.vehicle.land()
        elif self.state not in PASSIVE:
            self._steer(min(dt_s, LONGEST_TICK_S), go=self.state is not State.HOLDING and not facts.unguided)
        return self.telemetry

    def close(self) -> None:
        """Leave the vehicle to fly itself: home if the straight way is safe, or else hovering for its pilot."""
        if self.state not in PASSIVE:
            self.state, self.reason = State.RELEASED, "the program ended"
            self._release()
        self.vehicle.close()

    @property
    def _now_s(self) -> float:
        return self.clock.elapsed_s

    @property
    def _age_s(self) -> float:
        return self.clock.now_s - self.telemetry.stamp_s

    @property
    def _same_flight(self) -> bool:
        """Taking control back in the air goes on with the same flight."""
        return self.state is State.RELEASED and self._flew

    def _reset(self) -> None:
        self._paused = self._climbed = self._exhausted = False
        self._stopped = self._refused = ""
        self._calm_s = self._doubted_s = self._busy_s = self._price_s = self._now_s

    def _next_gauge(self) -> BudgetTracker:
        gauge = self._gauge if self._same_flight else BudgetTracker(self.limits, self._battery)
        gauge.update(0.0, self.telemetry, fresh=True)
        gauge.ground = self.airspace.ground.from_pad(self.telemetry.home) if self.airspace else gauge.ground
        return gauge

    def _from_home(self, airspace: Airspace) -> Airspace:
        return airspace.paced(self.limits.speed_m_s, self.limits.climb_m_s).with_pad(self.telemetry.home)

    def _unfit_place(self, airspace: Airspace) -> str:
        if not np.isfinite(self.telemetry.home).all():
            return "the vehicle's home is unknown"
        if self._tenancy and (why := self._tenancy.territory.problem):
            return why
        airspace = self._from_home(airspace)
        try:
            way, climb_m = first_way_home(self._tenancy.own(airspace) if self._tenancy else airspace, self.telemetry)
        except PlanningError as error:
            return str(error)
        gauge = self._next_gauge()
        spare_m, limit = gauge.spare(way, climb_s=climb_m / self.limits.climb_m_s)
        self._reach_m = self.flown_m + spare_m + paths.length(way)
        hint = f" (of a {self.limits.battery_type} pack, as battery_type says)" * (limit == "battery voltage")
        return f"too little {limit}{hint} is left to fly and land with the reserve" if spare_m <= 0 else ""

    def _read(self, dt_s: float) -> None:
        last, seen = self.telemetry, self.vehicle.read(self.clock.now_s)
        self.telemetry, flying = seen, self._guidance if self.state not in PASSIVE else None
        fresh, age_s = not self.stale, self._age_s
        if seen.stamp_s < last.stamp_s - LONGEST_TICK_S and not seen.armed:
            self._monitor = PositionMonitor()  # A simulator was reset, so the leap to the pad is no glitch.
        if not seen.obeying or self.clock.paused:
            self._monitor.lose_link()
        if fresh and (seen.stamp_s != last.stamp_s or seen.position.tolist() != last.position.tolist()):
            self.clock.hear_pose()
            self._monitor.update(
                self._monitor.timed(seen, self.clock.behind_s),
                max(LEAST_JUMP_M, self.airspace.clearance_m / 3 if self.airspace else 0.0),
                lambda gap_s: flying.tracking.since(self._now_s - age_s - gap_s) if flying else None,
            )
        if self._monitor.jumped and not flying:
            # An autopilot sets its height afresh on the ground, and when it arms.
            grounded = not seen.armed or self.state is State.TAKING_OFF
            if self._monitor.lasting or (grounded and math.hypot(*self._monitor.offset[:2]) < LEAST_JUMP_M):
                self._monitor.accept()
        self._battery.update(seen, dt_s, self._gauge.energy.effort)
        if self.state not in PASSIVE or self._same_flight:
            self._gauge.update(dt_s, seen, fresh)

    def _keep_territory(self, tenancy: Tenancy) -> None:
        """A vehicle that we do not steer, or cannot place, may be anywhere in its territory, and keeps all of it."""
        tenancy.territory.tick(self._now_s)
        if self.state in PASSIVE:
            if not (self.telemetry.armed or self.trouble):
                tenancy.stand(self.telemetry.position, self._now_s)
        elif guidance := self._guidance:
            steady = self.state is not State.LANDING and not (self.trouble or guidance.trouble)
            tenancy.fly(guidance, self._now_s, steady)

    def _facts(self) -> SafetyInputs:
        seen, guidance = self.telemetry, self._guidance
        if self.state in PASSIVE or self.airspace is None:
            self._busy_s = self._now_s
            return SafetyInputs(armed=seen.armed, launched=self._flew)
        unguided = CLOCK_STOPPED if self.clock.paused else self.stale
        if guidance is None and seen.obeying and not (unguided or self.doubt):
            airspace = self._from_home(self.airspace)
            airspace = self._tenancy.enter(airspace) if self._tenancy else airspace
            guidance = self._guidance = Guidance(airspace, self.limits, seen, self._monitor)
            self._calm_s, self._flew, self._gauge.ground = self._now_s, True, airspace.ground
        if guidance is None:
            unguided = unguided or self.doubt
        elif self.state is not State.LANDING and not self.clock.paused:
            guidance.observe(seen, self._now_s, max(self._age_s, 0.0), unguided)
            unguided = guidance.trouble
            self._climbed = self._climbed or (self.state is State.TAKING_OFF and guidance.arrived)
        if not (self.wants_waypoints and guidance and guidance.course.done) or self._paused or unguided:
            self._busy_s = self._now_s
        returning = self.state is State.RETURNING
        unplanned = "" if returning else self._unplanned()
        if guidance is not None and not unguided and not unplanned:
            self._calm_s = self._now_s
        if self.doubt:
            self._doubted_s = self._now_s
        patience_s = self.limits.hold_s + GLITCH_S * (self._doubted_s > self._calm_s) if guidance else LAUNCH_S
        return SafetyInputs(
            paused=self._paused,
            armed=seen.armed,
            launched=guidance is not None,
            climbed=self._climbed,
            at_home=returning and guidance is not None and guidance.at_home,
            overridden=seen.overridden,
            turn_home=self._stopped or seen.alarm or (self._spent(guidance) if guidance else ""),
            exhausted=self._exhausted and guidance is not None and guidance.over_open_ground,
            unguided=unguided,
            unplanned=unplanned,
            overdue=self._now_s - self._calm_s > patience_s,
        )

    def _unplanned(self) -> str:
        if self.clock.stopped:
            return CLOCK_STOPPED
        starved = self._now_s - self._busy_s > self.limits.planner_timeout_s
        return self._silent() or self._refused or "the planner sends no waypoints" * starved

    def _silent(self) -> str:
        silent = self._now_s - self._planner_s > self.limits.planner_timeout_s
        return (self._unready or "the planner is silent") if silent else ""

    def _spent(self, guidance: Guidance) -> str:
        """Why it is time to turn home; empty if it is not."""
        gauge, course = self._gauge, guidance.course
        if self._now_s >= self._price_s and self.state is not State.LANDING:
            way = course.way_home()
            spare_m, limit = gauge.spare(way, guidance.tracking.speed_share)
            self._reach_m = gauge.flown_m + spare_m + paths.length(way)
            wait_s = math.inf if self.state is State.RETURNING else PRICE_SHARE * spare_m / self.limits.speed_m_s
            self._price_s = self._now_s + min(max(wait_s, PRICE_S[0]), PRICE_S[1])
            self._exhausted = gauge.exhausted(way)
            if spare_m <= 0 or self._exhausted:
                return REASONS["battery voltage" if spare_m > 0 else limit]
        if guidance.strays >= MOST_STRAYS:
            return "the vehicle keeps straying from its path"
        return "" if self.state is State.RETURNING or course.home_within(gauge.distance_left_m) else REASONS["distance"]

    def _enter(self, facts: SafetyInputs) -> None:
        if self.state is State.RETURNING and self._guidance is not None:
            self._guidance.turn_home()
            self._calm_s = self._now_s
        elif self.reason == MOTORS_STOPPED and self.telemetry.remark:
            self.reason += f" ({self.telemetry.remark})"
        elif self.state is State.RELEASED and not facts.overridden:
            if self._guidance is None and self.telemetry.remark:
                self.reason += f" ({self.telemetry.remark})"
            self._release()

    def _release(self) -> None:
        self.vehicle.release(go_home=self._guidance is not None and self._guidance.home_in_sight)

    def _steer(self, dt_s: float, go: bool) -> None:
        if self.clock.paused:
            self.vehicle.follow(None, zero_velocity(), zero_velocity())
        elif self._guidance is None:
            self.vehicle.follow(self.telemetry.position, zero_velocity(), zero_velocity())
        else:
            under_way = go and not self._guidance.course.done
            moved_m = self._guidance.steer(self.vehicle, dt_s, go)
            if self._climbed:
                self._gauge.count(moved_m, dt_s * under_way)
