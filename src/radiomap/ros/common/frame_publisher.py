"""The survey's frames in TF. Child frames carry the node's namespace, so that two vehicles can share one tree."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from geometry_msgs.msg import PoseStamped, Transform, TransformStamped, Vector3
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from radiomap.core.antenna import BASE
from radiomap.ros.common import qos
from radiomap.ros.common.node import SurveyNode
from radiomap.ros.common.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class FrameParameters:
    """Of a node that tells where the vehicle is."""

    publish_tf: bool = parameter(True, "Publish base_link and antenna in TF. Turn it off where another node does.")
    antenna_m: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0), "The frame antenna: forward, left and up from base_link.", unit="m", lengths=(3,)
    )


class FramePublisher:
    """Publishes `base_link` at each pose, and `antenna` on it."""

    def __init__(self, node: SurveyNode, settings: FrameParameters) -> None:
        self._base, self._publisher = own_frame(node, BASE), None
        if settings.publish_tf:
            self._publisher = node.create_publisher(TFMessage, "/tf", qos.EVENTS)
            publish_static(node, self._base, "antenna", settings.antenna_m)

    def publish(self, pose: PoseStamped) -> None:
        """The vehicle is here. That costs nothing while nobody listens."""
        at = pose.pose.position
        if self._publisher and self._publisher.get_subscription_count() and math.isfinite(at.x + at.y + at.z):
            link = Transform(translation=Vector3(x=at.x, y=at.y, z=at.z), rotation=pose.pose.orientation)
            stamped = TransformStamped(header=pose.header, child_frame_id=self._base, transform=link)
            self._publisher.publish(TFMessage(transforms=[stamped]))


def own_frame(node: SurveyNode, name: str) -> str:
    """The name with the node's namespace, such as `drone1/base_link`."""
    return f"{node.get_namespace()}/{name}".lstrip("/")


def publish_static(node: SurveyNode, parent: str, name: str, place: Sequence[float] = (0.0, 0.0, 0.0)) -> None:
    """Fix a frame of the node's own to `parent`."""
    link = TransformStamped(header=Header(frame_id=parent), child_frame_id=own_frame(node, name))
    link.transform.translation = Vector3(x=place[0], y=place[1], z=place[2])
    node.create_publisher(TFMessage, "/tf_static", qos.LATCHED).publish(TFMessage(transforms=[link]))
