"""Topics that keep a history for those who ask for it, and show the present to everyone else."""

from typing import Any

from rclpy.event_handler import PublisherEventCallbacks
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from radiomap.ros.common import qos


def history_publisher(node: Node, kind: type, topic: str) -> Any:
    """A publisher with `qos.HISTORY`, and a silent volatile one beside it.

    `ros2 topic echo` and `ros2 bag record` ask for the history, oldest first, if every publisher offers one.
    """
    node.create_publisher(kind, topic, qos.SILENT, event_callbacks=PublisherEventCallbacks(use_default_callbacks=False))
    return node.create_publisher(kind, topic, qos.HISTORY)


def is_silent(offer: Any) -> bool:
    """Whether this is the QoS of such a silent publisher."""
    return offer.lifespan == qos.SILENT.lifespan


def keeps_history(offer: Any) -> bool:
    """Whether a publisher with this QoS can be asked for what it sent before."""
    return offer.durability == DurabilityPolicy.TRANSIENT_LOCAL and offer.reliability == ReliabilityPolicy.RELIABLE
