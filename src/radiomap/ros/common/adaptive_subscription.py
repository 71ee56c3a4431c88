"""A subscription that picks its QoS to match the topic's publishers."""

from collections.abc import Callable
from typing import Any

from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from radiomap.ros.common import qos
from radiomap.ros.common.node import SurveyNode

BATCH = 500


class AdaptiveQosSubscription:
    """A subscription that picks its QoS to match its publishers.

    It starts as best effort, which matches any publisher. While all of them keep a history (transient local), it
    asks for that history, so that a restarted node misses nothing.
    """

    def __init__(self, node: SurveyNode, kind: type, topic: str, callback: Callable[[Any], None]) -> None:
        self._node, self._kind, self._topic, self._callback = node, kind, topic, callback
        self._profile, self._matched = qos.SENSOR, False
        self._subscription = node.create_subscription(kind, topic, self._on_message, self._profile)
        node.every(0.5, self._match)

    def _on_message(self, message: Any) -> None:
        before = self._profile
        if not self._matched:
            self._match()
        if self._profile is not before:
            return  # It comes again, with the history.
        self._callback(message)
        # A round of the executor costs many times what a message does, so take those that wait in this one.
        with self._subscription.handle:
            for _ in range(BATCH):
                if (taken := self._subscription.handle.take_message(self._kind, False)) is None:
                    break
                self._callback(taken[0])

    def _match(self) -> None:
        offers = [each.qos_profile for each in self._node.get_publishers_info_by_topic(self._subscription.topic_name)]
        wanted = qos.CATCH_UP if all(map(_keeps_history, offers)) else qos.SENSOR
        self._matched = bool(offers)
        if offers and wanted is not self._profile:
            self._node.destroy_subscription(self._subscription)
            self._subscription = self._node.create_subscription(self._kind, self._topic, self._on_message, wanted)
            self._profile = wanted


def _keeps_history(offer: Any) -> bool:
    return offer.durability == DurabilityPolicy.TRANSIENT_LOCAL and offer.reliability == ReliabilityPolicy.RELIABLE
