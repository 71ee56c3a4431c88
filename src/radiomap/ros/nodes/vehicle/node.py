"""The vehicle node: a `Pilot` on one of three back ends, with the same topics for each."""

import math
import time

from geometry_msgs.msg import PoseStamped, Quaternion
from nav_msgs.msg import Path
from radio_survey.msg import FlightLimits, SurveyProgress, VehicleStatus
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError
from radiomap.drivers.vehicle import Telemetry
from radiomap.flight.airspace import Airspace
from radiomap.flight.ground import above_ground
from radiomap.flight.pilot import Pilot
from radiomap.flight.safety import PASSIVE, PAUSED, State
from radiomap.ros.common import conversions, qos
from radiomap.ros.common.frame_publisher import FramePublisher
from radiomap.ros.common.history import history_publisher
from radiomap.ros.common.node import Health, SurveyNode, run
from radiomap.ros.common.site import Site
from radiomap.ros.common.track_publisher import TrackPublisher
from radiomap.ros.nodes.vehicle.backends import open_vehicle
from radiomap.ros.nodes.vehicle.fleet import FleetLink
from radiomap.ros.nodes.vehicle.parameters import Parameters

TICK_S, SIMULATED_TICK_S = 0.05, 0.2
WATCHDOG_S = 0.1
CLOCK_S = 0.02
"""The least wall time between two messages on /clock, each of which wakes every node."""
STATUS_S = 0.2
REPEATED_SIGNAL_S = 1.0
"""A terminal and a launcher may both pass on one Ctrl-C."""
OLDEST_PLAN_S = 60.0
"""A plan stamped earlier than this has no stamp, or one from another clock."""


class VehicleNode(SurveyNode[Parameters]):
    """With a `time_scale`, the built-in back end is the source of /clock."""

    def __init__(self) -> None:
        super().__init__("vehicle", Parameters)
        settings, self._site = self.settings, Site(self.settings)
        if settings.autostart and settings.backend == "mavlink":
            raise InputError("autostart is for simulated vehicles; an autopilot waits for the service start.")
        limits, airspace = settings.limits(), self._airspace()
        in_fleet = settings.vehicles and not self._listening
        self._fleet = FleetLink(self, settings, self._site, airspace) if in_fleet else None
        territory = self._fleet.territory if self._fleet else None
        self._pilot = Pilot(open_vehicle(self, settings, self._site, airspace), airspace, limits, territory)
        self._terrain = self._site.area().terrain if self._site.ready else None
        self._autostart, self._interrupted_s = settings.autostart, math.inf
        self._pose_s = self._status_s = self._ticked_s = -math.inf
        self._said, self._refusal, self._watched_flight = (State.IDLE, ""), "", False

        self._pose, self._frames = history_publisher(self, PoseStamped, "pose"), FramePublisher(self, settings)
        self._setpoint = self.create_publisher(PoseStamped, "setpoint", qos.COMMAND)
        self._status = self.create_publisher(VehicleStatus, "vehicle_status", qos.LATCHED)
        self._origin = self.create_publisher(NavSatFix, "origin", qos.LATCHED)
        self._track = TrackPublisher(self)
        self._limits = self.create_publisher(FlightLimits, "flight_limits", qos.LATCHED)
        self._limits.publish(
            FlightLimits(ceiling_m=settings.ceiling_m, climb_over=settings.climb_over, climb_cost=limits.climb_cost)
        )
        self.create_subscription(Path, "waypoints", self._on_waypoints, qos.COMMAND)
        self.create_subscription(SurveyProgress, "progress", self._on_progress, qos.COMMAND)
        for name, serve in (("start", self._on_start), ("pause", self._on_pause), ("stop", self._on_stop)):
            self.create_service(Trigger, name, serve)

        self._simulated_s: float | None = None
        self._steady = settings.backend == "mavlink" and not self.get_parameter("use_sim_time").value
        if settings.backend == "sim" and settings.time_scale and not (territory and territory.number):
            if self._fleet:
                self._fleet.watch_others()
            self._simulated_s, self._clock_topic = time.time(), self.create_publisher(Clock, "/clock", qos.COMMAND)
            self._timer = self.every(SIMULATED_TICK_S, self._advance_clock)
        else:
            self._timer = (self.every if self._steady else self.create_timer)(TICK_S, self._tick)
            self.every(WATCHDOG_S, self._watch_clock)
        if self._site.frame:
            self._origin.publish(conversions.to_origin(self.header(), self._site.frame))

    def now_s(self) -> float:
        return super().now_s() if self._simulated_s is None else self._simulated_s

    def header(self, stamp_s: float | None = None) -> Header:
        stamp = conversions.to_stamp(self.now_s() if stamp_s is None else stamp_s)
        return Header(stamp=stamp, frame_id=self.settings.frame_id)

    def health(self) -> Health:
        pilot, seen = self._pilot, self._pilot.telemetry
        values = {"state": pilot.state.value, "flown_m": round(pilot.flown_m), "battery": round(seen.battery, 2)}
        if self._listening:
            return Health("Listening.", pilot.trouble and _sentence([*seen.problems, pilot.trouble]), values=values)
        values["wind_m_s"] = "{:.0f} east, {:.0f} north".format(*pilot.wind.round() + 0.0)
        summary = _sentence([pilot.state.value.replace("_", " ") + (pilot.reason and f": {pilot.reason}")])
        if pilot.state is State.IDLE:
            problems = pilot.preflight()
            warning = f"Not ready: {'; '.join(problems)}." if problems else _sentence(list(seen.advice))
            return Health("Ready to start.", warning, pilot.reason and summary, values, starting=bool(problems))
        warning = summary if pilot.state is State.HOLDING and pilot.reason != PAUSED else ""
        if pilot.trouble not in pilot.reason and pilot.state not in PASSIVE:
            warning = f"{summary} {_sentence([pilot.trouble])}"
        return Health(summary, warning, summary if pilot.state is State.RELEASED else None, values)

    def interrupt(self) -> None:
        """A real vehicle is first flown home; a second signal leaves it to its autopilot."""
        if self.settings.backend != "mavlink" or time.monotonic() > self._interrupted_s + REPEATED_SIGNAL_S:
            self.done = True
        elif self._pilot.stop("the program was interrupted"):
            self._interrupted_s = min(self._interrupted_s, time.monotonic())
            self.get_logger().warning("Flying home before ending. Interrupt again to hand over to the autopilot.")
        else:
            self.done = True

    def close(self) -> None:
        self._pilot.close()
        self._publish_status()

    @property
    def _listening(self) -> bool:
        return self.settings.listen_only and self.settings.backend == "mavlink"

    def _airspace(self) -> Airspace | None:
        return None if self._listening else self._site.airspace(self.settings.ceiling_m, self.settings.climb_over)

    def _advance_clock(self) -> None:
        ticks = 1 if self._fleet else math.ceil(self._time_scale() * CLOCK_S / SIMULATED_TICK_S)
        for _ in range(ticks):
            self._simulated_s = self.now_s() + SIMULATED_TICK_S
            self._fly()
        self._clock_topic.publish(Clock(clock=conversions.to_stamp(self.now_s())))
        self._report()
        self._timer.timer_period_ns = round(ticks * SIMULATED_TICK_S / self._time_scale() * 1e9)

    def _time_scale(self) -> float:
        """Time runs fast only while the planner keeps up, so that a slow machine does not make it seem silent."""
        pilot = self._pilot
        needs_planner = pilot.state in (State.TAKING_OFF, State.SURVEYING)
        waiting = needs_planner and pilot.waiting_s > pilot.limits.planner_timeout_s / 3
        idle = pilot.state in PASSIVE or pilot.state is State.HOLDING
        if fleet := self._fleet:
            idle = idle and not (pilot.state in PASSIVE and fleet.others_flying)
            waiting = waiting or fleet.others_waiting(self.now_s())
        return min(self.settings.time_scale, 1.0) if waiting or idle else self.settings.time_scale

    def _tick(self) -> None:
        self._ticked_s = time.monotonic()
        self._fly()
        self._report()

    def _watch_clock(self) -> None:
        """A timer on /clock stops with it, so the steady clock ticks in its place."""
        if time.monotonic() - self._ticked_s > 2 * WATCHDOG_S:
            self._fly()
            if self._pilot.clock.stopped:
                self._publish_status()
            self._report()

    def _fly(self) -> None:
        """A real flight is timed by the steady clock: a small computer may learn the date in the air."""
        pilot, now_s = self._pilot, self.now_s()
        flight_s = time.monotonic() if self._steady else now_s
        seen = pilot.tick(flight_s, time.monotonic())
        if seen.frame and not self._site.frame:
            self._site.frame = seen.frame
            self._origin.publish(conversions.to_origin(self.header(), seen.frame))
            pilot.airspace, self._terrain = self._airspace(), self._site.area().terrain
        if self._fleet:
            self._fleet.tell(seen, pilot.clock.elapsed_s)
        if seen.stamp_s != self._pose_s and not pilot.doubt:
            self._publish_pose(seen, now_s - (flight_s - seen.stamp_s))
        if pilot.setpoint is not None and self._setpoint.get_subscription_count():
            self._setpoint.publish(conversions.to_pose(self.header(), self._above_ground(pilot.setpoint)))
        self._watched_flight |= self._listening and seen.armed
        if (pilot.state, pilot.reason) != self._said:
            self._publish_status()

    def _report(self) -> None:
        pilot = self._pilot
        if abs(self.now_s() - self._status_s) > STATUS_S - 1e-3:
            self._publish_status()
        if self._autostart:
            self._autostart = bool(pilot.start())
        self.done |= math.isfinite(self._interrupted_s) and pilot.state in PASSIVE

    def _publish_pose(self, seen: Telemetry, stamp_s: float) -> None:
        place = self._above_ground(seen.position)
        self._pose_s, pose = seen.stamp_s, conversions.to_pose(self.header(stamp_s), place)
        pose.pose.orientation = Quaternion(**dict(zip("xyzw", seen.attitude, strict=True)))
        self._pose.publish(pose)
        self._frames.publish(pose)
        self._track.add(place)

    def _above_ground(self, place: Floats) -> Floats:
        return above_ground(self._terrain, self._pilot.home, place)

    def _publish_status(self) -> None:
        pilot, seen = self._pilot, self._pilot.telemetry
        if (pilot.state, pilot.reason) != self._said:
            self.get_logger().info(pilot.state.value + (pilot.reason and f": {pilot.reason}"))
        self._said, self._status_s = (pilot.state, pilot.reason), self.now_s()
        status = VehicleStatus(
            header=self.header(),
            state=pilot.state.value,
            reason=pilot.reason,
            wants_waypoints=pilot.wants_waypoints,
            finished=pilot.finished or (self._watched_flight and not seen.armed),
            position=conversions.to_point(self._above_ground(seen.position)),
            home=conversions.to_point(self._above_ground(pilot.home)),
            flown_m=pilot.flown_m,
            remaining_m=min(float(pilot.remaining_m), 1e9),
            battery=float(seen.battery),
        )
        self._status.publish(status)

    def _on_waypoints(self, path: Path) -> None:
        if path.header.frame_id in ("", self.settings.frame_id):
            age_s = self.now_s() - conversions.from_stamp(path.header.stamp)
            why = self._pilot.fly(conversions.from_path(path), age_s if 0 <= age_s < OLDEST_PLAN_S else 0.0)
        else:
            why = f"they are in the frame {path.header.frame_id!r}, not {self.settings.frame_id!r}"
        if why and why != self._refusal and self._pilot.wants_waypoints:
            self.get_logger().warning(f"Waypoints refused: {why}.")
        self._refusal = why

    def _on_progress(self, progress: SurveyProgress) -> None:
        self._pilot.hear_planner("" if progress.finished else progress.reason)
        if progress.finished and self._pilot.wants_waypoints:
            self._pilot.stop(progress.reason or "the survey is finished")

    def _on_start(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        problems = ["listen_only is set"] if self._listening else self._pilot.start()
        self._autostart &= bool(problems)
        started = " ".join(["Started.", _sentence(list(self._pilot.telemetry.advice))]).strip()
        response.success = not problems
        response.message = f"Cannot start: {'; '.join(problems)}." if problems else started
        return response

    def _on_pause(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        return self._answer(response, self._pilot.pause(), "Holding until start.")

    def _on_stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._autostart = False
        return self._answer(response, self._pilot.stop(), "Flying home.")

    def _answer(self, response: Trigger.Response, success: bool, message: str) -> Trigger.Response:
        response.success = success
        response.message = message if success else f"The vehicle is {self._pilot.state.value}."
        return response


def _sentence(parts: list[str]) -> str:
    text = "; ".join(parts)
    return text and f"{text[0].upper()}{text[1:]}."


def main() -> None:
    """Run the node."""
    run(VehicleNode)
