"""Gazebo's half of the bridge node: a program that carries the quadcopters' topics to and from lines of JSON.

It runs under whichever Python has Gazebo's bindings, whose libraries clash with ROS's, so it imports nothing of ours.
Gazebo flies its last command for ever. This program therefore stops a quadcopter when commands cease, and when its
input ends, as it does however the node dies.
"""

import json
import os
import signal
import sys
import threading
import time
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

BINDINGS = (("gz.transport13", "gz.msgs10"), ("gz.transport14", "gz.msgs11"), ("gz.transport", "gz.msgs"))
MODEL = "quadcopter"
CLOCK_STEP_S = 0.04
"""The least simulated time between two ticks that are passed on, each of which wakes every node."""
COMMAND_LIFE_S = 1.0
NO_BINDINGS = 3
"""The exit status where there are none."""


class Relay:
    """Writes `["clock", seconds]` and `["odometry", seconds, model, pose, twist]`. Obeys `twist` and `enable`."""

    def __init__(self, transport: str, messages: str, models: list[str]) -> None:
        names = ("Boolean", "Clock", "Odometry", "Twist")
        self._kinds = {name: getattr(import_module(f"{messages}.{name.lower()}_pb2"), name) for name in names}
        self._node, self._writing = import_module(transport).Node(), threading.Lock()
        self._twists = {each: self._node.advertise(f"/{each}/cmd_vel", self._kinds["Twist"]) for each in models}
        self._switches = {each: self._node.advertise(f"/{each}/enable", self._kinds["Boolean"]) for each in models}
        self._now_s, self._commanded_s, self._moving = -1.0, dict.fromkeys(models, 0.0), dict.fromkeys(models, False)
        self._node.subscribe(self._kinds["Clock"], "/clock", self._on_clock)
        for each in models:
            self._node.subscribe(self._kinds["Odometry"], f"/{each}/odometry", partial(self._on_odometry, each))

    def obey(self, kind: str, model: str, *values: Any) -> None:
        """Pass on one command."""
        if kind == "enable":
            self._switches[model].publish(self._kinds["Boolean"](data=values[0]))
        else:
            linear, angular = (dict(zip("xyz", each, strict=True)) for each in (values[:3], values[3:]))
            self._commanded_s[model], self._moving[model] = self._now_s, any(values)
            self._twists[model].publish(self._kinds["Twist"](linear=linear, angular=angular))

    def stop(self, age_s: float = 0.0) -> None:
        """Let each quadcopter hover whose last command was to move, and is so old."""
        for model, moving in self._moving.items():
            if moving and abs(self._now_s - self._commanded_s[model]) >= age_s:
                self.obey("twist", model, *[0.0] * 6)

    def watch(self) -> None:
        """Stop a quadcopter whenever its last command has grown old. Never returns."""
        while True:
            time.sleep(0.05)
            self.stop(COMMAND_LIFE_S)

    def _on_clock(self, clock: Any) -> None:
        now_s = _seconds(clock.sim)
        if not 0 <= now_s - self._now_s < CLOCK_STEP_S - 1e-6:
            self._now_s = now_s
            self._write("clock", now_s)

    def _on_odometry(self, model: str, odometry: Any) -> None:
        pose, twist = odometry.pose, odometry.twist
        place = [*_xyz(pose.position), *_xyz(pose.orientation), pose.orientation.w]
        motion = [*_xyz(twist.linear), *_xyz(twist.angular)]
        self._write("odometry", _seconds(odometry.header.stamp), model, place, motion)

    def _write(self, *line: Any) -> None:
        with self._writing:
            try:
                os.write(1, json.dumps(line).encode() + b"\n")
            except OSError:  # The node has gone, and `main` is about to learn of it.
                return


def _seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nsec / 1e9)


def _xyz(vector: Any) -> list[float]:
    return [vector.x, vector.y, vector.z]


def main() -> None:
    """Relay for the models named until the input ends. With the one word `check`, only look for the bindings."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    found = [pair for pair in BINDINGS if find_spec("gz") and all(map(find_spec, pair))]
    if not found:
        raise SystemExit(NO_BINDINGS)
    if sys.argv[1:] == ["check"]:
        return
    relay = Relay(*found[0], sys.argv[1:])
    threading.Thread(target=relay.watch, daemon=True).start()
    try:
        for line in sys.stdin:
            if line.endswith("\n"):
                relay.obey(*json.loads(line))
    finally:
        relay.stop()
        time.sleep(0.3)  # Publishing is asynchronous.
    os._exit(0)  # The bindings' threads may hang an orderly exit.


if __name__ == "__main__":
    main()
