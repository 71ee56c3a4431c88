"""The flown track for RViz, kept short enough to publish between two setpoints."""

import math

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from std_msgs.msg import Header

from radiomap.core.arrays import Floats
from radiomap.ros.common import conversions, qos
from radiomap.ros.common.node import SurveyNode

MAX_POINTS = 600


class TrackPublisher:
    """A publisher of the flown `track`, once a second while it grows. A full track drops every other point."""

    def __init__(self, node: SurveyNode) -> None:
        self._node, self._publisher = node, node.create_publisher(Path, "track", qos.LATCHED)
        self._poses: list[PoseStamped] = []
        self._spacing_m, self._grown = 1.0, False
        node.every(1.0, self._publish)

    def add(self, position: Floats) -> None:
        """Note that the vehicle is here."""
        if self._poses and math.dist(position, conversions.from_point(self._poses[-1].pose.position)) < self._spacing_m:
            return
        if len(self._poses) >= MAX_POINTS:
            self._poses, self._spacing_m = self._poses[::2], self._spacing_m * 2
        self._poses.append(conversions.to_pose(Header(frame_id=self._node.settings.frame_id), position))
        self._grown = True

    def _publish(self) -> None:
        if self._grown:
            self._publisher.publish(Path(header=self._node.header(), poses=self._poses))
        self._grown = False
