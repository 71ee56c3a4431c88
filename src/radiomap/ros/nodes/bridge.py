"""The bridge node: carries the quadcopters' topics between Gazebo and ROS, or becomes ros_gz_bridge to do so."""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from geometry_msgs.msg import Point, Quaternion, Twist, Vector3
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool

from radiomap.core.errors import InputError
from radiomap.core.fleet import MAX_VEHICLES, vehicle_names
from radiomap.drivers import gazebo_relay
from radiomap.ros.common import conversions, qos
from radiomap.ros.common.fleet import vehicle_topics
from radiomap.ros.common.node import Health, SurveyNode, run
from radiomap.ros.common.parameters import parameter
from radiomap.ros.common.programs import find_executable

TOPICS = {
    "odometry": "nav_msgs/msg/Odometry[gz.msgs.Odometry",
    "cmd_vel": "geometry_msgs/msg/Twist]gz.msgs.Twist",
    "enable": "std_msgs/msg/Bool]gz.msgs.Boolean",
}
"""As ros_gz_bridge spells them. Each goes one way, like the clock, which a two-way bridge would silence."""
SILENT_S, STARTING_S = 2.0, 30.0


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Joins Gazebo's quadcopter to the vehicle node. Where ros_gz_bridge is installed, that runs in its place."""

    vehicles: int = parameter(0, "How many a fleet has. One bridge serves them all.", low=0, high=MAX_VEHICLES)


class BridgeNode(SurveyNode[Parameters]):
    """Gazebo's side is a process of its own, which stops the quadcopters if this one dies."""

    def __init__(self) -> None:
        super().__init__("bridge", Parameters)
        self._ticks = self.create_publisher(Clock, "/clock", qos.COMMAND)
        topics = _topics(self.settings.vehicles)
        self._odometry = {
            model: self.create_publisher(Odometry, f"{own}/odometry", qos.EVENTS) for model, own in topics.items()
        }
        self._relay = _start_relay(*topics)
        self._heard_s, self._count = time.monotonic() + STARTING_S, 0
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        for model, own in topics.items():
            self.create_subscription(Twist, f"{own}/cmd_vel", partial(self._on_twist, model), qos.COMMAND)
            self.create_subscription(Bool, f"{own}/enable", partial(self._on_enable, model), qos.COMMAND)
        self.every(0.5, self._watch_relay)

    def health(self) -> Health:
        silent = time.monotonic() - self._heard_s > SILENT_S
        warning = "No odometry comes from Gazebo; it is paused or closed." if silent else None
        return Health("Bridging." if self._count else "Waiting for Gazebo.", warning, values={"poses": self._count})

    def close(self) -> None:
        if self._relay.stdin:
            self._relay.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._relay.wait(3)
        self._relay.kill()
        self._reader.join()

    def _watch_relay(self) -> None:
        if (status := self._relay.poll()) is not None:
            raise _failure(status)

    def _on_enable(self, model: str, on: Bool) -> None:
        self._send("enable", model, on.data)

    def _on_twist(self, model: str, twist: Twist) -> None:
        self._send("twist", model, *(getattr(each, axis) for each in (twist.linear, twist.angular) for axis in "xyz"))

    def _send(self, *line: object) -> None:
        with suppress(BrokenPipeError):  # `_watch_relay` says why.
            if self._relay.stdin:
                self._relay.stdin.write(json.dumps(line).encode() + b"\n")

    def _read(self) -> None:
        with open(self._relay.stdout.fileno() if self._relay.stdout else 0, "rb", closefd=False) as lines:
            for line in lines:
                if line.startswith(b'["') and line.endswith(b"]\n"):  # Gazebo prints its own remarks here too.
                    kind, stamp_s, *motion = json.loads(line)
                    if kind == "clock":
                        self._ticks.publish(Clock(clock=conversions.to_stamp(stamp_s)))
                    else:
                        self._publish_odometry(stamp_s, *motion)

    def _publish_odometry(self, stamp_s: float, model: str, pose: list[float], twist: list[float]) -> None:
        message = Odometry(child_frame_id="base_link")
        message.header.stamp, message.header.frame_id = conversions.to_stamp(stamp_s), "map"
        message.pose.pose.position = Point(**_axes(pose[:3]))
        message.pose.pose.orientation = Quaternion(**_axes(pose[3:]))
        message.twist.twist = Twist(linear=Vector3(**_axes(twist[:3])), angular=Vector3(**_axes(twist[3:])))
        self._odometry[model].publish(message)
        self._heard_s, self._count = time.monotonic(), self._count + 1


def _topics(vehicles: int) -> dict[str, str]:
    """For each of Gazebo's models, where its topics are in ROS."""
    models = vehicle_names(vehicles) if vehicles else [gazebo_relay.MODEL]
    return dict(zip(models, vehicle_topics(vehicles, "gazebo"), strict=True))


class _Handover(SurveyNode[Parameters]):
    """Reads the parameters as the node would, and becomes ros_gz_bridge."""

    def __init__(self, program: str) -> None:
        super().__init__("bridge", Parameters)
        topics, remaps = ["/clock@rosgraph_msgs/msg/Clock[gz.msgs.Clock"], []
        for model, own in _topics(self.settings.vehicles).items():
            topics += [f"/{model}/{name}@{kind}" for name, kind in TOPICS.items()]
            remaps += [word for name in TOPICS for word in ("-r", f"/{model}/{name}:={own}/{name}")]
        self.destroy_node()
        self.context.shutdown()
        os.execv(program, [program, *topics, *sys.argv[1:], "--ros-args", *remaps])


def _python() -> str:
    return os.environ.get("RADIOMAP_GZ_PYTHON") or "/usr/bin/python3"


def _start_relay(*words: str) -> subprocess.Popen[bytes]:
    # A Python that is named has libraries of its own, and those of ROS would clash with them.
    foreign = ("LD_LIBRARY_PATH", "PYTHONPATH") if os.environ.get("RADIOMAP_GZ_PYTHON") else ()
    # Run as a script, it would have our drivers in front of that Python's modules.
    program = f"import runpy; runpy.run_path({gazebo_relay.__file__!r}, run_name='__main__')"
    try:
        return subprocess.Popen(
            [_python(), "-c", program, *words],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={key: value for key, value in os.environ.items() if key not in foreign},
            bufsize=0,
        )
    except OSError as error:
        raise _failure(gazebo_relay.NO_BINDINGS) from error


def _failure(status: int) -> InputError:
    if status != gazebo_relay.NO_BINDINGS:
        return InputError(f"Gazebo's side of the bridge ended with status {status}.")
    return InputError(
        f"There is no ros_gz_bridge, and {_python()} lacks Gazebo's bindings; install ros-jazzy-ros-gz, or run this "
        "under scripts/with-gazebo."
    )


def _check() -> None:
    try:
        if status := _start_relay("check").wait():
            raise _failure(status)
    except InputError as error:
        raise SystemExit(str(error)) from None


def _axes(values: list[float]) -> dict[str, float]:
    return dict(zip("xyzw", values, strict=False))


def main() -> None:
    """Run the node, or ros_gz_bridge with the same topics. With the one word `check`, only see that either can run."""
    program = find_executable("ros_gz_bridge", "parameter_bridge")
    if sys.argv[1:] == ["check"]:
        return None if program else _check()
    return run(partial(_Handover, program) if program else BridgeNode)
