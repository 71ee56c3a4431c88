"""The planner node's topics to and from one vehicle."""

import math
import time
from collections import deque
from collections.abc import Callable

import numpy as np
from nav_msgs.msg import Path
from radio_survey.msg import FlightLimits, SurveyProgress, VehicleStatus

from radiomap.core.arrays import Floats
from radiomap.flight.navigator import Plan
from radiomap.flight.safety import PAUSED, State
from radiomap.ros.common import conversions, qos
from radiomap.ros.common.node import SurveyNode

RETRY_S = 1.0
"""While the vehicle holds for want of a plan, it gets a new one this often."""
TRAIL_CELLS = 40
ON_THE_GROUND = (State.IDLE, State.LANDED)


class Channel:
    """`prefix` leads the names of its topics, and `on_status` is called with each new status.

    Attributes:
        status, limits: The latest; None before the first.
        heard_s: When the status came, by the steady clock.
        trail: The last places flown, a cell apart.
        unready, finished: Why the vehicle cannot be planned for, and why its survey is over; empty if not.
    """

    def __init__(self, node: SurveyNode, prefix: str, on_status: Callable[["Channel"], None]) -> None:
        self.status: VehicleStatus | None = None
        self.limits: FlightLimits | None = None
        self.trail: deque[Floats] = deque(maxlen=TRAIL_CELLS)
        self.unready, self.finished = "the planner is starting", ""
        self.plans, self.heard_s, self.beat_s, self._planned_s = 0, -math.inf, -math.inf, -math.inf
        self._node, self._tell = node, on_status
        self._waypoints = node.create_publisher(Path, f"{prefix}waypoints", qos.COMMAND)
        self._progress = node.create_publisher(SurveyProgress, f"{prefix}progress", qos.COMMAND)
        node.create_subscription(VehicleStatus, f"{prefix}vehicle_status", self._on_status, qos.LATCHED)
        node.create_subscription(FlightLimits, f"{prefix}flight_limits", self._on_limits, qos.LATCHED)

    @property
    def starved(self) -> bool:
        """Whether it needs a plan now, whatever it has flown of the last."""
        status = self.status
        holds = status is not None and status.state == State.HOLDING and status.reason != PAUSED
        return self._planned_s == -math.inf or (holds and time.monotonic() > self._planned_s + RETRY_S)

    def extend_trail(self, step_m: float) -> None:
        """Note where the vehicle is."""
        assert self.status is not None
        place = conversions.from_point(self.status.position)[:2]
        if np.isfinite(place).all() and (not self.trail or math.dist(place, self.trail[-1]) > step_m):
            self.trail.append(place)

    def send(self, plan: Plan, status: VehicleStatus) -> None:
        """Publish a plan that was made from this status."""
        self._waypoints.publish(conversions.to_path(status.header, plan.waypoints))
        self.finished, self.plans, self._planned_s = plan.finished, self.plans + 1, time.monotonic()

    def beat(self, error: str | None, uncertainty_db: float, readings: int) -> None:
        """Publish the progress, which also tells the pilot that the planner is alive."""
        status, done = self.status, 0.0
        if status and status.flown_m:
            done = 1.0 if status.finished else status.flown_m / (status.flown_m + status.remaining_m)
        progress = SurveyProgress(
            header=self._node.header(),
            finished=bool(self.finished),
            reason=self.finished or self.unready or error or "",
            done=done,
            uncertainty_db=uncertainty_db,
            readings=readings,
        )
        self._progress.publish(progress)

    def _on_status(self, status: VehicleStatus) -> None:
        self.status, self.heard_s = status, time.monotonic()
        if not status.wants_waypoints:  # It will have no plan when it next wants one, as after a pilot's takeover.
            self._planned_s = -math.inf
        self._tell(self)

    def _on_limits(self, limits: FlightLimits) -> None:
        self.limits = limits
