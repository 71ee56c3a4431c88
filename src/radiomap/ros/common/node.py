"""The base class of the nodes, with parameters and /diagnostics, and the loop that spins one."""

import math
import re
import signal
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Generic, TypeVar

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Header

from radiomap.core.errors import InputError, RadiomapError
from radiomap.ros.common import qos, signals
from radiomap.ros.common.parameters import declare
from radiomap.ros.common.site import SiteParameters

P = TypeVar("P")
QUIET_S = 4.0
"""While nodes are finding each other, their warnings go to /diagnostics but not to the log."""
STUCK_S = 20.0
"""The same holds for a node that is still `starting`, until one warning has lasted this long."""


@dataclass(frozen=True)
class Health:
    """A node's diagnostic status: its `error` if it has one, or else its `warning`, or else `ok`.

    `starting` says that the warning may be only a wait for the other nodes, such as every start has.
    """

    ok: str = "Running."
    warning: str | None = None
    error: str | None = None
    values: Mapping[str, object] = field(default_factory=dict)
    starting: bool = False


class DropWarnings:
    """Turns counts of dropped messages into a warning that lasts for a while after a count has risen."""

    LASTS_S = 5.0

    def __init__(self) -> None:
        self._risen: dict[str, tuple[int, float]] = {}

    def current(self, counts: Mapping[str, int]) -> str | None:
        """The first of these warnings whose count has risen lately."""
        now_s = time.monotonic()
        for warning, count in counts.items():
            if count > self._risen.get(warning, (0, 0.0))[0]:
                self._risen[warning] = count, now_s
        return next((each for each in counts if now_s - self._risen.get(each, (0, -math.inf))[1] < self.LASTS_S), None)


class SurveyNode(Node, Generic[P]):
    """A node with validated parameters in `settings`, and diagnostics. Subclasses override the hooks that they need."""

    def __init__(self, name: str, parameters: type[P]) -> None:
        super().__init__(name)
        self.done = False
        self.settings = declare(self, parameters, self._apply, [each.name for each in fields(SiteParameters)])
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", qos.EVENTS)
        self._wall_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._trouble: str | None = None
        self._quiet_until_s = time.monotonic() + QUIET_S
        self._started = False
        self._waiting: tuple[str | None, float] = None, time.monotonic()
        self.every(1.0, self._report_health)

    def every(self, period_s: float, callback: Callable[[], None]) -> Any:
        """A timer for housekeeping, which goes on while simulated time stands still."""
        return self.create_timer(period_s, callback, clock=self._wall_clock)

    def now_s(self) -> float:
        """The node's time, simulated under `use_sim_time`."""
        return self.get_clock().now().nanoseconds / 1e9

    def header(self) -> Header:
        """The node's time, in the survey's frame."""
        return Header(stamp=self.get_clock().now().to_msg(), frame_id=getattr(self.settings, "frame_id", "map"))

    def health(self) -> Health:
        """Asked once a second. A new warning or error is logged too, so keep counts in `values`."""
        return Health()

    def on_parameters_changed(self, settings: P) -> None:
        """Take new values of live parameters before they become `settings`, or refuse them with `InputError`."""

    def interrupt(self) -> None:
        """Ctrl-C or SIGTERM came. The node spins on until it sets `done`."""
        self.done = True

    def close(self) -> None:
        """Let go of threads, files and devices. Publishing still works."""

    def _apply(self, settings: P) -> None:
        self.on_parameters_changed(settings)
        self.settings = settings

    def _report_health(self) -> None:
        health = self.health()
        trouble = health.error or health.warning
        now_s = time.monotonic()
        if trouble != self._waiting[0]:
            self._waiting = trouble, now_s
        self._started |= not health.starting or now_s > self._waiting[1] + STUCK_S
        if health.error or (self._started and now_s > self._quiet_until_s):
            if trouble and trouble != self._trouble:
                self.get_logger().warning(trouble)
            self._trouble = trouble
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if health.error else DiagnosticStatus.WARN if trouble else DiagnosticStatus.OK,
            name=self.get_fully_qualified_name().lstrip("/"),
            hardware_id=self.get_namespace(),
            message=trouble or health.ok,
            values=[KeyValue(key=key, value=str(value)) for key, value in health.values.items()],
        )
        self._diagnostics.publish(DiagnosticArray(header=self.header(), status=[status]))


def _init() -> None:
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        cause = re.sub(r", at \S+:\d+", "", str(error)).rstrip(".")
        raise InputError(f"ROS cannot start with these arguments ({cause}).") from error


def run(make: Callable[[], SurveyNode]) -> None:
    """Spin a node until it is done. An expected failure gives one sentence and exit status 2."""
    caught: list[int] = []
    signals.handle(lambda number, frame: caught.append(number))
    # A callback gives up the interpreter many times; by default it would wait 5 ms each time for a busy worker.
    sys.setswitchinterval(0.0005)
    try:
        _init()
        node, executor = make(), SingleThreadedExecutor()
        executor.add_node(node)
        try:
            while not node.done:
                executor.spin_once(0.2)
                if caught:
                    caught.clear()
                    node.interrupt()
        finally:
            node.close()
            executor.shutdown(0)
            node.destroy_node()
    except RadiomapError as error:
        rclpy.logging.get_logger("radio_survey").fatal(str(error))
        raise SystemExit(2) from None
    finally:
        rclpy.try_shutdown()
        # All is saved; a launcher's second signal must not turn a slow exit into a death.
        signals.handle(signal.SIG_IGN)
