"""Drives node processes from a test. Every wait is on a condition, and fails at once if a node dies."""

import itertools
import signal
import time
from pathlib import Path

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from radio_survey.msg import Rss
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_msgs.msg import Header

from radiomap.ros.common import conversions, qos
from radiomap.ros.tools.launcher import NodeLauncher

ROOT = Path(__file__).resolve().parents[1]
PATIENCE_S = 240.0


class Harness(NodeLauncher):
    def __init__(self, folder):
        super().__init__(folder)
        self._health, self._clients = {}, {}
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, qos.EVENTS)

    def __exit__(self, *exception):
        super().__exit__(*exception)
        for name in self.processes:
            print(f"--- {name}\n{self.log(name)}")

    def until(self, condition, what="the condition", timeout_s=PATIENCE_S):
        """Spin until `condition()` is true, and return its value."""
        deadline = time.monotonic() + timeout_s
        while not (value := condition()):
            for name in self.failed():
                pytest.fail(f"{name} died while the test waited for {what}:\n{self.log(name)}")
            if time.monotonic() > deadline:
                pytest.fail(f"Waited {timeout_s:g} s for {what}. Health: {self._health}")
            self.executor.spin_once(0.05)
        return value

    def listen(self, kind, topic, profile=qos.SENSOR):
        """A list that gathers the topic's messages."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, profile)
        return messages

    def publisher(self, kind, topic, profile=qos.HISTORY, subscribers=1):
        """A publisher, once that many subscribers have matched it."""
        publisher = self.node.create_publisher(kind, topic, profile)
        self.until(lambda: publisher.get_subscription_count() >= subscribers, f"a subscriber to {topic}")
        return publisher

    def call(self, kind, service, **request):
        """The service's response."""
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
        self.until(self._clients[service].service_is_ready, f"the service {service}")
        future = self._clients[service].call_async(kind.Request(**request))
        self.until(future.done, f"an answer from {service}")
        return future.result()

    def set(self, name, **values):
        """Set one parameter of a running node; the result has `successful` and `reason`."""
        changes = [Parameter(key, value=value).to_parameter_msg() for key, value in values.items()]
        return self.call(SetParameters, f"{name}/set_parameters", parameters=changes).results[0]

    def health(self, name):
        """The node's newest line on /diagnostics: its values, with "level" (0, 1, 2) and "message". Empty at first."""
        return self._health.get(name, {})

    def count(self, name, key):
        """A whole number from that line; -1 at first."""
        return int(self.health(name).get(key, -1))

    def end(self, name, how=signal.SIGKILL):
        """Signal a node, or with None let it end by itself, and return its exit status."""
        process = self.processes.pop(name)
        try:
            if how is not None:
                process.send_signal(how)
            self.until(lambda: process.poll() is not None, f"{name} to end")
        finally:
            process.kill()
        self._health.pop(name, None)
        self._clients.clear()
        return process.returncode

    def _on_diagnostics(self, message):
        for status in message.status:
            values = {each.key: each.value for each in status.values}
            self._health[status.name] = {**values, "level": ord(status.level), "message": status.message}


def at(stamp_s, frame_id="map"):
    """A header with this stamp."""
    return Header(stamp=conversions.to_stamp(stamp_s), frame_id=frame_id)


def flown_past(graph, height_m=30.0):
    """Stands for vehicle and radio: `fly(xy, levels)` publishes a pose a second, and each source's level there."""
    poses, readings = graph.publisher(PoseStamped, "pose"), graph.publisher(Rss, "rss")
    stamps_s = itertools.count(1000.0)

    def fly(xy, levels):
        for index, (place, stamp_s) in enumerate(zip(xy, stamps_s, strict=False)):
            poses.publish(conversions.to_pose(at(stamp_s), (*place, height_m)))
            for source, own in levels.items():
                readings.publish(conversions.to_rss(at(stamp_s), "radio", source, own[index]))

    return fly
