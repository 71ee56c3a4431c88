"""The scene node. Its callbacks only keep the newest messages; a worker draws them, if there is a window."""

import math
import os
import time
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from radio_survey.msg import RadioMap, VehicleStatus
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile

from radiomap.core.errors import InputError
from radiomap.ros.common import conversions, qos
from radiomap.ros.common.fleet import vehicle_topics
from radiomap.ros.common.node import Health, SurveyNode, run
from radiomap.ros.common.parameters import parameter
from radiomap.ros.common.site import Site, SiteParameters
from radiomap.ros.common.worker import Worker
from radiomap.ros.nodes.scene.markers import ahead_of, draped, map_markers, path_markers, scale_of
from radiomap.ros.nodes.scene.window import Window
from radiomap.sim.gazebo_ground import Ground
from radiomap.sim.gazebo_props import WHITE
from radiomap.sim.gazebo_world import unit_of

SEARCH_S = 3.0, 15.0
"""The pause between two looks for the window grows from the first to the second, while there is none."""
MAP_EVERY = 3
PINK = (1, 0.35, 0.75)


@dataclass(frozen=True, kw_only=True)
class Parameters(SiteParameters):
    """Draws the radio map, the track and the plan in Gazebo's window, through the command `gz` of Harmonic."""

    refresh_s: float = parameter(
        1.0, f"Between two drawings of the track and the plan. The map waits {MAP_EVERY} of these.", unit="s", low=0.2
    )


@dataclass
class _Heard:
    """One vehicle's newest messages."""

    track: Path = field(default_factory=Path)
    waypoints: Path = field(default_factory=Path)
    pose: PoseStamped | None = None
    vehicle_status: VehicleStatus | None = None


class SceneNode(SurveyNode[Parameters]):
    """Draws in a window that opens at any time."""

    def __init__(self) -> None:
        super().__init__("scene", Parameters)
        # Nothing here is timed by /clock, and reading it would be most of the cost without a window.
        self.set_parameters([Parameter("use_sim_time", value=False)])
        site = Site(self.settings)
        if not site.ready or (grid := site.grid()) is None:
            raise InputError("There is no site to draw on; give this node the site's parameters, as for gazebo.")
        self._unit_m, self._ground = unit_of(grid.bounds), Ground(site.area().terrain)
        self._window = Window(self.get_fully_qualified_name())
        self._map: RadioMap | None = None
        self._drawn_map: RadioMap | None = None
        self._vehicles = [_Heard() for _ in range(self.settings.vehicles or 1)]
        self._map_markers: dict[str, str] = {}
        self._scale, self._mapped_s = "", -math.inf
        self._search_s, self._pause_s = -math.inf, SEARCH_S[0]
        self._following = False
        self._worker = Worker(self, self._draw)
        self.create_subscription(RadioMap, "radio_map", lambda new: setattr(self, "_map", new), qos.LATCHED)
        self._listen(Path, "track", qos.LATCHED)
        self._listen(Path, "waypoints", qos.COMMAND)
        self.every(self.settings.refresh_s, self._tick)

    def health(self) -> Health:
        state = "Drawing." if self._window.open else "Waiting for Gazebo's window."
        return Health(state, self._worker.error, values={"colours (dBm)": self._scale})

    def close(self) -> None:
        self._window.close()
        self._worker.close()

    def _tick(self) -> None:
        if self._window.open and not self._following:  # These come often, so they wait for a window.
            self._following = True
            self._listen(PoseStamped, "pose", qos.NEWEST)
            self._listen(VehicleStatus, "vehicle_status", qos.LATCHED)
        self._worker.wake()

    def _listen(self, kind: type, topic: str, profile: QoSProfile) -> None:
        for heard, own in zip(self._vehicles, vehicle_topics(self.settings.vehicles, topic), strict=True):
            self.create_subscription(kind, own, partial(setattr, heard, topic), profile)

    def _draw(self) -> None:
        if time.monotonic() > self._search_s:
            self._pause_s = SEARCH_S[0] if self._window.find() else min(1.2 * self._pause_s, SEARCH_S[1])
            self._search_s = time.monotonic() + self._pause_s
        if not self._window.open:
            return
        message, rested_s = self._map, time.monotonic() - self._mapped_s
        if message and message is not self._drawn_map and rested_s > MAP_EVERY * self.settings.refresh_s:
            self._drawn_map, self._mapped_s = message, time.monotonic()
            self._paint(message)
        markers = dict(self._map_markers)
        for number, heard in enumerate(self._vehicles):
            planned = heard.vehicle_status is None or heard.vehicle_status.wants_waypoints
            here = conversions.from_points([heard.pose.pose.position] if heard.pose else [])
            track = self._ground.raised(np.vstack([conversions.from_path(heard.track), here]))
            plan = draped(ahead_of(here, conversions.from_path(heard.waypoints if planned else Path())), self._ground)
            markers |= path_markers(f"track {number}", track, 0.4 * self._unit_m, WHITE)
            markers |= path_markers(f"plan {number}", plan, 0.3 * self._unit_m, PINK)
        self._window.show(markers)

    def _paint(self, message: RadioMap) -> None:
        mapped = conversions.from_radio_map(message)
        self._map_markers = map_markers(mapped, self._ground)
        self._scale = "{:g} to {:g}".format(*scale_of(mapped)) if self._map_markers else ""


def main() -> None:
    """Run the node, behind those that fly."""
    os.nice(5)
    run(SceneNode)
