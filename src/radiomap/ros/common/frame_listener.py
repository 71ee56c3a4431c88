"""Feeds /tf, /tf_static and odometry to the placing of readings."""

from collections.abc import Callable

from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage

from radiomap.core.antenna import ODOMETRY, Antenna
from radiomap.core.transforms import transform_of
from radiomap.live.pose_sync import PoseSynchronizer
from radiomap.ros.common import conversions, qos
from radiomap.ros.common.adaptive_subscription import AdaptiveQosSubscription
from radiomap.ros.common.node import SurveyNode


class FrameListener:
    """Keeps the `antenna` of a `placer` up to date. `refuse` hears of each bad transform on its way."""

    def __init__(
        self, node: SurveyNode, antenna: Antenna, placer: PoseSynchronizer, refuse: Callable[[str], None]
    ) -> None:
        self._node, self._antenna, self._placer, self._refuse = node, antenna, placer, refuse
        node.create_subscription(TFMessage, "/tf_static", lambda fixed: self._on_links(fixed, True), qos.CATCH_UP)
        AdaptiveQosSubscription(node, TFMessage, "/tf", lambda moving: self._on_links(moving, False))

    def on_odometry(self, odometry: Odometry) -> None:
        """Take a message of the topic `odom`."""
        header, pose = odometry.header, odometry.pose.pose
        self._mind_clock(ODOMETRY, stamp_s := conversions.from_stamp(header.stamp) or self._node.now_s())
        transform = transform_of(pose.position, pose.orientation)
        if not self._antenna.add_odometry(header.frame_id, odometry.child_frame_id, stamp_s, transform):
            self._refuse("The odometry is not valid.")

    def _on_links(self, message: TFMessage, static: bool) -> None:
        for each in message.transforms:
            child, stamp_s = each.child_frame_id.lstrip("/"), conversions.from_stamp(each.header.stamp)
            if not static:
                self._mind_clock(child, stamp_s)
            transform = transform_of(each.transform.translation, each.transform.rotation)
            valid = self._antenna.tree.add(each.header.frame_id, child, None if static else stamp_s, transform)
            if not valid and self._antenna.depends_on(child):
                self._refuse(f"Transforms to {child!r} are not valid.")

    def _mind_clock(self, child: str, stamp_s: float) -> None:
        """A link off the way may be on another clock, and ends no run."""
        if self._placer.goes_back(stamp_s, self._antenna.tree.stamps_s(child)):
            if self._antenna.depends_on(child):
                self._placer.set_back()
            self._antenna.tree.forget(child)
