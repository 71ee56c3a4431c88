"""The bridge node: carries the quadcopter's topics between Gazebo and ROS, or becomes ros_gz_bridge to do so."""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass

from geometry_msgs.msg import Point, Quaternion, Twist, Vector3
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool

from radiomap.core.errors import InputError
from radiomap.drivers import gazebo_relay
from radiomap.ros.common import conversions, qos
from radiomap.ros.common.node import Health, SurveyNode, run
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


class BridgeNode(SurveyNode[Parameters]):
    """Gazebo's side is a process of its own, which stops the quadcopter if this one dies."""

    def __init__(self) -> None:
        super().__init__("bridge", Parameters)
        self._ticks = self.create_publisher(Clock, "/clock", qos.COMMAND)
        self._odometry = self.create_publisher(Odometry, "gazebo/odometry", qos.EVENTS)
        self._relay = _start_relay()
        self._heard_s, self._count = time.monotonic() + STARTING_S, 0
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        self.create_subscription(Twist, "gazebo/cmd_vel", self._on_twist, qos.COMMAND)
        self.create_subscription(Bool, "gazebo/enable", lambda on: self._send("enable", on.data), qos.COMMAND)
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

    def _on_twist(self, twist: Twist) -> None:
        self._send("twist", *(getattr(each, axis) for each in (twist.linear, twist.angular) for axis in "xyz"))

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

    def _publish_odometry(self, stamp_s: float, pose: list[float], twist: list[float]) -> None:
        message = Odometry(child_frame_id="base_link")
        message.header.stamp, message.header.frame_id = conversions.to_stamp(stamp_s), "map"
        message.pose.pose.position = Point(**_axes(pose[:3]))
        message.pose.pose.orientation = Quaternion(**_axes(pose[3:]))
        message.twist.twist = Twist(linear=Vector3(**_axes(twist[:3])), angular=Vector3(**_axes(twist[3:])))
        self._odometry.publish(message)
        self._heard_s, self._count = time.monotonic(), self._count + 1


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
    if program:
        theirs = {name: f"{gazebo_relay.MODEL}/{name}" for name in TOPICS}
        topics = [
            "/clock@rosgraph_msgs/msg/Clock[gz.msgs.Clock",
            *(f"{theirs[name]}@{TOPICS[name]}" for name in TOPICS),
        ]
        remaps = [word for name in TOPICS for word in ("-r", f"{theirs[name]}:=gazebo/{name}")]
        os.execv(program, [program, *topics, *sys.argv[1:], "--ros-args", *remaps])
    return run(BridgeNode)
