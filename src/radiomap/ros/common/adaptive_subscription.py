"""A subscription that picks its QoS to match the topic's publishers."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.event_handler import SubscriptionEventCallbacks

from radiomap.ros.common import qos
from radiomap.ros.common.history import is_silent, keeps_history
from radiomap.ros.common.node import SurveyNode
from radiomap.ros.common.sequence_gaps import SequenceGaps

BATCH = 500
JOINING_S = 2.0
"""Publishers that were running already are first heard within this long of each other."""


class AdaptiveQosSubscription:
    """A subscription that picks its QoS to match its publishers.

    It starts as best effort, which matches any publisher. While all of them keep a history (transient local), it
    asks for that history, so that a restarted node misses nothing. `rewind` hears that old messages may come again.

    Attributes:
        gaps: Counts the messages that were lost, to a full queue or on the way.
    """

    def __init__(
        self,
        node: SurveyNode,
        kind: type,
        topic: str,
        callback: Callable[[Any], None],
        rewind: Callable[[], None] = lambda: None,
    ) -> None:
        self._node, self._kind, self._topic, self._callback = node, kind, topic, callback
        self._profile, self._publishers, self._rewind = qos.SENSOR, 0, rewind
        self.gaps, self._first_s = SequenceGaps(), 0.0
        self._sensors: set[str] = set()
        self._subscription = node.create_subscription(kind, topic, self._on_message, self._profile)
        node.every(0.5, self._match)

    def _on_message(self, message: Any, info: dict[str, Any]) -> None:
        before = self._profile
        if not self._publishers:
            self._match()
        if self._profile is not before:
            return  # It comes again, with the history.
        self._take(message, info)
        # A round of the executor costs many times what a message does, so take those that wait in this one.
        with self._subscription.handle:
            for _ in range(BATCH):
                if (taken := self._subscription.handle.take_message(self._kind, False)) is None:
                    break
                self._take(*taken)

    def _take(self, message: Any, info: dict[str, Any]) -> None:
        if number := info.get("publication_sequence_number"):
            if not self.gaps.streams:
                self._first_s = time.monotonic()
            joining = self.gaps.streams < self._publishers and time.monotonic() - self._first_s < JOINING_S
            sensor = getattr(message, "sensor", "")
            self.gaps.note(number, joining or sensor not in self._sensors)
            self._sensors.add(sensor)
        self._callback(message)

    def _match(self) -> None:
        offers = [each.qos_profile for each in self._node.get_publishers_info_by_topic(self._subscription.topic_name)]
        offers = [each for each in offers if not is_silent(each)]
        wanted = qos.CATCH_UP if all(map(keeps_history, offers)) else qos.SENSOR
        self._publishers = len(offers)
        if offers and wanted is not self._profile:
            self._node.destroy_subscription(self._subscription)
            quiet = SubscriptionEventCallbacks(use_default_callbacks=False)  # Of the silent publisher's QoS.
            self._subscription = self._node.create_subscription(
                self._kind, self._topic, self._on_message, wanted, event_callbacks=quiet
            )
            if wanted is qos.CATCH_UP:
                self._rewind()
            self._profile = wanted
            self.gaps.forget()
            self._sensors.clear()
