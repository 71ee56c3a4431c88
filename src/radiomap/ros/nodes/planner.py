"""The planner node: the map and the vehicle's state in; waypoints and the survey's progress out."""

import math
import time
from collections import deque
from dataclasses import dataclass, replace

import numpy as np
from nav_msgs.msg import Path
from radio_survey.msg import RadioMap, SurveyProgress, VehicleStatus

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError, PlanningError
from radiomap.core.metrics import total_uncertainty
from radiomap.core.parsing import method_options
from radiomap.flight.navigator import Navigator
from radiomap.flight.safety import PAUSED, State
from radiomap.ros.common import conversions, qos
from radiomap.ros.common.node import Health, SurveyNode, run
from radiomap.ros.common.parameters import parameter
from radiomap.ros.common.site import Site, SiteParameters
from radiomap.ros.common.worker import Worker

HEARTBEAT_S = 0.5
RETRY_S = 1.0
"""While the vehicle holds for want of a plan, it gets a new one this often."""
OLD_MAP_M = 4.0
"""A map is old if this many times `replan_m` have been flown since it came."""
TRAIL_CELLS = 40
DEAF_S = 30.0
ON_THE_GROUND = (State.IDLE, State.LANDED)


@dataclass(frozen=True, kw_only=True)
class Parameters(SiteParameters):
    """Chooses where to fly, from the mean uncertainty of all sources."""

    planner: str = parameter("auto", "The planning method.")
    options: tuple[str, ...] = parameter((), "The method's options, each as NAME=VALUE.")
    stop_std_db: float = parameter(0.0, "Finish once the map is this certain. 0 flies the budget.", unit="dB", low=0)
    needs_readings: bool = parameter(False, "At a real site, refuse a take-off unless readings are reaching the map.")
    replan_m: float = parameter(0.0, "The flight between two plans. 0 takes a sixth of the area.", unit="m", low=0)


class PlannerNode(SurveyNode[Parameters]):
    """Only the worker touches the navigator, so that a long plan never delays the heartbeat."""

    def __init__(self) -> None:
        super().__init__("planner", Parameters)
        self._site = Site(self.settings)
        self._frame, self._navigator = self._site.frame, self._new_navigator()
        self._map: RadioMap | None = None
        self._status: VehicleStatus | None = None
        self._used = self._checked = False
        self._notes: list[str] = []
        self._unready, self._finished = "the planner is starting", ""
        self._plans, self._planned_s, self._beat_s, self._mapped_m = 0, -math.inf, -math.inf, 0.0
        self._uncertainty_db, self._heard_s = math.nan, -math.inf
        self._trail: deque[Floats] = deque(maxlen=TRAIL_CELLS)
        self._worker = Worker(self, self._step)
        self._waypoints = self.create_publisher(Path, "waypoints", qos.COMMAND)
        self._progress = self.create_publisher(SurveyProgress, "progress", qos.COMMAND)
        self.create_subscription(RadioMap, "radio_map", self._on_map, qos.LATCHED)
        self.create_subscription(VehicleStatus, "vehicle_status", self._on_status, qos.LATCHED)
        self._site.follow_origin(self)
        self.every(HEARTBEAT_S, self._beat)
        self.every(HEARTBEAT_S, self._worker.wake)

    def health(self) -> Health:
        navigator, status = self._navigator, self._status
        old = navigator and status and status.flown_m - self._mapped_m > OLD_MAP_M * navigator.replan_m
        warning = "Planning on an old map, because the estimator sends no new one." if old else None
        return Health(
            f"Finished: {self._finished}." if self._finished else "Planning." if self._used else "Ready.",
            f"Not ready: {self._unready}." if self._unready else warning,
            self._worker.error,
            {"plans": self._plans, "uncertainty (dB)": f"{self._uncertainty_db:.2f}"},
            starting=bool(self._unready),
        )

    def close(self) -> None:
        self._worker.close()

    @property
    def _deaf(self) -> bool:
        """A simulated radio hears nothing on the ground, so it cannot be checked there."""
        return self.settings.needs_readings and not self._site.world and time.monotonic() > self._heard_s + DEAF_S

    def _new_navigator(self) -> Navigator | None:
        site, settings = self._site, self.settings
        if not site.ready:
            return None
        if (grid := site.grid()) is None:
            raise InputError("There is no fence to plan inside; set the parameter area, bounds_m or world.")
        return Navigator(
            grid,
            site.area(),
            site.heights_m,
            clearance_m=settings.clearance_m,
            planner=settings.planner,
            options=method_options(settings.options, "The parameter options"),
            stop_std_db=settings.stop_std_db or None,
            replan_m=settings.replan_m or None,
        )

    def _on_map(self, message: RadioMap) -> None:
        if self._map and message.total_readings > self._map.total_readings:
            self._heard_s = time.monotonic()
        self._map, self._mapped_m = message, self._status.flown_m if self._status else 0.0

    def _on_status(self, status: VehicleStatus) -> None:
        self._status = status
        if status.wants_waypoints:
            place = np.array([status.position.x, status.position.y])
            gap_m = math.dist(place, self._trail[-1]) if self._trail else math.inf
            if self._navigator and np.isfinite(place).all() and gap_m > self._navigator.grid.resolution:
                self._trail.append(place)
            self._worker.wake()
        else:  # It will have no plan when it next wants one, as after a pilot has handed it back.
            self._planned_s = -math.inf
        if abs(conversions.from_stamp(status.header.stamp) - self._beat_s) >= HEARTBEAT_S:
            self._beat_s = conversions.from_stamp(status.header.stamp)
            self._beat()

    def _beat(self) -> None:
        status, done = self._status, 0.0
        if status and status.flown_m:
            done = 1.0 if status.finished else status.flown_m / (status.flown_m + status.remaining_m)
        progress = SurveyProgress(
            header=self.header(),
            finished=bool(self._finished),
            reason=self._finished or self._unready or self._worker.error or "",
            done=done,
            uncertainty_db=self._uncertainty_db,
            readings=self._map.total_readings if self._map else 0,
        )
        self._progress.publish(progress)

    def _step(self) -> None:
        status, message = self._status, self._map
        if self._site.frame != self._frame or (self._used and status and status.state in ON_THE_GROUND):
            self._frame, self._navigator = self._site.frame, self._new_navigator()
            self._used, self._checked, self._finished = False, False, ""
        navigator = self._navigator
        if navigator is None:
            self._unready = "the planner waits for the geographic origin"
        elif message is None:
            self._unready = "the planner has no map from the estimator"
        elif status is None or not np.isfinite(conversions.from_points([status.position, status.home])).all():
            self._unready = "the planner has no position from the vehicle"
        elif status.state in ON_THE_GROUND and self._deaf:
            self._unready = "no new reading reaches the map; see radio and measurement on /diagnostics"
        else:
            try:
                self._navigate(navigator, message, status)
                self._unready = ""
            except PlanningError as error:
                self._unready = f"{str(error)[0].lower()}{str(error)[1:].rstrip('.')}"

    def _navigate(self, navigator: Navigator, message: RadioMap, status: VehicleStatus) -> None:
        position, home = conversions.from_points([status.position, status.home])
        starved = status.state == State.HOLDING and status.reason != PAUSED
        retry = self._planned_s == -math.inf or (starved and time.monotonic() > self._planned_s + RETRY_S)
        if self._used and not (status.wants_waypoints and (retry or navigator.due(position, status.remaining_m))):
            return
        field = conversions.from_radio_map(message)
        if not field.grid.same_cells(navigator.grid):
            raise PlanningError("The estimator's map has other cells than the planner's; give both the same site.")
        if not self._checked:
            # From home, not from the vehicle: after a restart in the air it may be nearer to a wall than a start may.
            navigator.check(home[:2], home=home[:2])
            self._checked = True
            if navigator.notes and navigator.notes != self._notes:
                self.get_logger().info(" ".join(navigator.notes))
            self._notes = navigator.notes
        self._uncertainty_db = total_uncertainty(field, navigator.reachable)
        if status.wants_waypoints:
            # The map lags the flight, and the planner must not go back for what is only not mapped yet.
            field = replace(field, visited=np.vstack([field.visited, *self._trail.copy()]))
            plan = navigator.plan(field if field.readings else None, position, status.remaining_m, home)
            self._waypoints.publish(conversions.to_path(status.header, plan.waypoints))
            self._used, self._finished = True, plan.finished
            self._plans, self._planned_s = self._plans + 1, time.monotonic()


def main() -> None:
    """Run the node."""
    run(PlannerNode)
