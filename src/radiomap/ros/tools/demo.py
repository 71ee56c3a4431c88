"""`make demo` and `make gazebo`: a whole simulated survey by node processes over DDS, with no need of `ros2 launch`."""

import argparse
import signal
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from radio_survey.msg import SurveyProgress, VehicleStatus
from radio_survey.srv import SaveMap

from radiomap.core.errors import RadiomapError
from radiomap.report.outputs import check_folder
from radiomap.report.terminal import progress, say
from radiomap.ros.common import qos
from radiomap.ros.common.fleet import vehicle_topics
from radiomap.ros.common.programs import has_display
from radiomap.ros.tools.launcher import NodeLauncher

SHOWS = ("page", "scene")
"""The nodes that only show the survey, so that it goes on without them."""
GAZEBO_SPEED = {"window": 2.0, "headless": 4.0}
PATIENCE_S = 600.0
LINES = 10


class Demo:
    """Starts the nodes of sim.launch.xml, fleet.launch.xml or gazebo.launch.xml, and watches them.

    Args:
        graph: Runs them.
        world: The site, as the launch files take it.
        gazebo: The folder for Gazebo's world; None to fly the built-in vehicle.
        vehicles: The size of the fleet; 0 for a lone vehicle.
    """

    def __init__(self, graph: NodeLauncher, world: str, gazebo: Path | None, vehicles: int = 0) -> None:
        self._graph, self._watched = graph, False
        self._measurers = vehicle_topics(vehicles, "measurement")
        self._statuses = [VehicleStatus() for _ in self._measurers]
        self._progress = [SurveyProgress() for _ in self._measurers]
        self._health: dict[str, dict[str, str]] = defaultdict(dict)
        node = graph.node
        for kind, topic, profile, newest in (
            (VehicleStatus, "vehicle_status", qos.LATCHED, self._statuses),
            (SurveyProgress, "progress", qos.COMMAND, self._progress),
        ):
            for index, own in enumerate(vehicle_topics(vehicles, topic)):
                node.create_subscription(kind, own, partial(newest.__setitem__, index), profile)
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, qos.EVENTS)
        arguments = {"out": graph.folder / "survey", "world": world, "vehicles": vehicles}
        estimator = {"save_on_landing": False}
        if gazebo is None:
            graph.launch("fleet" if vehicles else "sim", arguments, estimator=estimator)
        else:
            window = has_display()
            speed = max(GAZEBO_SPEED["window" if window else "headless"] / max(vehicles, 1), 1.0)
            graph.launch(
                "gazebo",
                {**arguments, "gui": window, "autostart": True},
                gazebo={"out": gazebo, "real_time_factor": speed},
                estimator=estimator,
            )

    def fly(self) -> None:
        """Show the survey's progress until every vehicle has landed, or Gazebo is closed."""
        say(f"Starting {', '.join(self._graph.processes)} on localhost, ROS domain {self._graph.domain}.")
        self._until(lambda: self._flying or self._closed, "the take-off")
        if not self._flying:
            raise RadiomapError("Gazebo was closed before the take-off.")
        self._until(lambda: self._watched or "page" not in self._graph.processes, "the live page")
        began_s = time.monotonic()
        say(f"{'flown':>8} {'readings':>9} {'uncertainty':>12} {'true error':>11}")
        with progress("Surveying") as update:
            shown = -1

            def landed() -> bool:
                nonlocal shown
                done = sum(each.done for each in self._progress) / len(self._progress)
                states = dict.fromkeys(each.state.replace("_", " ") for each in self._statuses)
                update(done, ", ".join(states).capitalize())
                if int(done * LINES) > shown and int(self._health["estimator"].get("mapped", 0)):
                    shown = int(done * LINES)
                    self._say_line()
                return self._finished or self._closed

            self._until(landed, "the landing")
        after = f"after {self._flown_m:,.0f} m and {time.monotonic() - began_s:.0f} s"
        reasons = "; ".join(dict.fromkeys(each.reason for each in self._statuses))
        say(f"Landed {after}: {reasons}." if self._finished else f"Gazebo was closed {after}.")

    def save(self, folder: Path) -> None:
        """Have the estimator write the report and the map, once it has every reading."""
        if gazebo := self._graph.processes.get("gazebo"):
            gazebo.send_signal(signal.SIGINT)  # The report needs the cores now.
        self._until(self._all_received, "the last readings")
        say("Writing the report.")
        client = self._graph.node.create_client(SaveMap, "save")
        self._until(client.service_is_ready, "the service save")
        answer = client.call_async(SaveMap.Request(directory=str(folder.absolute())))
        self._until(answer.done, "the report")
        if not answer.result().success:
            raise RadiomapError(answer.result().message)
        for line in answer.result().message.splitlines():
            say(line)

    def _all_received(self) -> bool:
        placed = sum(int(self._health[each].get("placed", 0)) for each in self._measurers)
        return self._health["estimator"].get("received") == str(placed)

    @property
    def _flying(self) -> bool:
        return any(each.state not in ("", "idle") for each in self._statuses)

    @property
    def _finished(self) -> bool:
        return all(each.finished for each in self._statuses)

    @property
    def _flown_m(self) -> float:
        return sum(each.flown_m for each in self._statuses)

    @property
    def _closed(self) -> bool:
        return "gazebo" in self._graph.processes and self._graph.processes["gazebo"].poll() == 0

    def _say_line(self) -> None:
        known = self._health["estimator"]
        decibels = (
            f"{float(known[key]):>{width}.1f} dB" for key, width in (("uncertainty (dB)", 9), ("true error (dB)", 8))
        )
        say(" ".join([f"{self._flown_m:>6,.0f} m", f"{int(known['mapped']):>9,}", *decibels]))

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            own = self._health[status.name]
            own.update({each.key: each.value for each in status.values}, message=status.message)
        if not self._watched and (address := self._health["page"].get("address")):
            self._watched = True
            say(f"Watch it at {address}")

    def _until(self, condition: Callable[[], object], what: str) -> None:
        deadline_s = time.monotonic() + PATIENCE_S
        while not condition():
            for name in self._graph.failed():
                print(self._graph.log(name), file=sys.stderr)
                if name not in SHOWS:
                    raise RadiomapError(f"The {name} node ended before {what}; its log is above.")
                del self._graph.processes[name]
            if time.monotonic() > deadline_s:
                states = " ".join(f"{name}: {own.get('message', 'Silent.')}" for name, own in self._health.items())
                raise RadiomapError(f"Gave up waiting for {what}. {states}")
            self._graph.executor.spin_once(0.1)


def main() -> None:
    """Run the demo."""
    parser = argparse.ArgumentParser(prog="python -m radiomap.ros.tools.demo", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for the report and the map")
    parser.add_argument("--gazebo", action="store_true", help="fly in Gazebo, with its window if there is a display")
    parser.add_argument("--world", default="demo", help="demo, open, hills, a site's .npz file, or a file of buildings")
    parser.add_argument("--vehicles", type=int, default=0, help="fly a fleet of so many")
    options = parser.parse_args()
    out = options.out
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the nodes are ended too.
    try:
        check_folder(out)
        with tempfile.TemporaryDirectory(prefix="radiomap-demo-") as folder, NodeLauncher(Path(folder)) as graph:
            demo = Demo(graph, options.world, out.absolute() if options.gazebo else None, options.vehicles)
            demo.fly()
            demo.save(out)
    except RadiomapError as error:
        print(error, file=sys.stderr)
        raise SystemExit(2) from None
    except KeyboardInterrupt:
        raise SystemExit(130) from None


if __name__ == "__main__":
    main()
