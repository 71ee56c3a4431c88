"""What the estimator hears of the vehicle, or of each one of a fleet, and how RViz shows it."""

import time
from collections.abc import Callable
from functools import partial

from nav_msgs.msg import Path
from radio_survey.msg import VehicleStatus
from rclpy.serialization import deserialize_message
from visualization_msgs.msg import Marker, MarkerArray

from radiomap.core.fleet import vehicle_names
from radiomap.core.grid import Grid
from radiomap.report.fleet_view import vehicle_rgb
from radiomap.ros.common import qos
from radiomap.ros.common.conversions import from_path
from radiomap.ros.common.fleet import vehicle_topics
from radiomap.ros.common.holders import Holders
from radiomap.ros.common.node import SurveyNode
from radiomap.ros.nodes.estimator import visualization
from radiomap.ros.nodes.estimator.shapes import named

SILENT_S = 3.0


class Vehicles:
    """Follows each vehicle's status, and hands it to `on_status` with the vehicle's name; a lone one has none.

    Attributes:
        flown_m: By all vehicles, on all their flights.
    """

    def __init__(self, node: SurveyNode, on_status: Callable[[str, VehicleStatus], None]) -> None:
        self.flown_m, self._node, self._on_status = 0.0, node, on_status
        count = node.settings.vehicles
        self._names = vehicle_names(count) if count else [""]
        self._statuses: dict[int, tuple[VehicleStatus, float]] = {}
        self._paths: dict[tuple[str, int], bytes] = {}  # A long path is slow to read, and may never be shown.
        self._holders = Holders(node) if count else None
        for number, topic in enumerate(vehicle_topics(count, "vehicle_status")):
            node.create_subscription(VehicleStatus, topic, partial(self._hear, number), qos.LATCHED)
        for kind, profile in (("track", qos.LATCHED), ("waypoints", qos.NEWEST)) if count else ():
            for number, topic in enumerate(vehicle_topics(count, kind)):
                keep = partial(self._paths.__setitem__, (kind, number))
                node.create_subscription(Path, topic, keep, profile, raw=True)

    def __len__(self) -> int:
        """How many have been heard."""
        return len(self._statuses)

    def markers(self, grid: Grid, roofs_m: float) -> MarkerArray:
        """Each vehicle with its state."""
        markers: list[Marker] = []
        for number, (status, heard_s) in self._statuses.items():
            silent, name = not status.finished and time.monotonic() > heard_s + SILENT_S, self._names[number]
            colour = vehicle_rgb(number) if name else visualization.CYAN
            markers += named(name, visualization.vehicle(status, grid, roofs_m, silent, name, colour))
        return MarkerArray(markers=markers)

    def fleet_markers(self, grid: Grid) -> MarkerArray:
        """Each vehicle's track, plan and airspace."""
        markers, header = [Marker(action=Marker.DELETEALL)], self._node.header()
        for (kind, number), data in self._paths.items():
            planned = kind == "waypoints"
            if not planned or (number in self._statuses and self._statuses[number][0].wants_waypoints):
                places = from_path(deserialize_message(data, Path))
                line = visualization.path(header, grid, places, vehicle_rgb(number), dashed=planned)
                markers += named(f"{self._names[number]}/{kind}", line)
        if self._holders and (holders := self._holders.on(grid)) is not None:
            for number, name in enumerate(self._names):
                border = visualization.airspace(header, grid, holders == number, vehicle_rgb(number))
                markers += named(f"{name}/airspace", border)
        return MarkerArray(markers=markers)

    def _hear(self, number: int, status: VehicleStatus) -> None:
        before_m = self._statuses[number][0].flown_m if number in self._statuses else 0.0
        if status.flown_m >= 0:
            self.flown_m += status.flown_m - before_m if status.flown_m >= before_m else status.flown_m
        self._statuses[number] = status, time.monotonic()
        self._on_status(self._names[number], status)
