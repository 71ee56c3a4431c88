"""Both ends of the topic `measurements`, over which nothing is lost to a restart or a broken link."""

import time
from collections.abc import Callable

from radio_survey.msg import Measurements, Resend

from radiomap.core.readings import ReadingBuffer, Readings
from radiomap.live.streams import SequenceTracker
from radiomap.ros.common import conversions, qos
from radiomap.ros.common.fleet import shared_topic
from radiomap.ros.common.node import SurveyNode

RUN = 500
"""The most readings in one message."""


class Sender:
    """Publishes streams, tells their lengths once a second, and sends any part again when asked.

    In a fleet of so many `vehicles`, all share the topics, so their streams' names must differ.
    """

    def __init__(self, node: SurveyNode, vehicles: int = 0) -> None:
        self._node = node
        self._streams: dict[str, ReadingBuffer] = {}
        runs, resend = (shared_topic(node, vehicles, each) for each in ("measurements", "resend"))
        self._publisher = node.create_publisher(Measurements, runs, qos.EVENTS)
        node.create_subscription(Resend, resend, lambda asked: self._send(asked.stream, asked.first), qos.EVENTS)
        node.every(1.0, self._announce)

    def append(self, name: str, readings: Readings) -> None:
        """Lengthen a stream and publish the news; of many readings the first run, and the rest as they are wanted."""
        stream = self._streams.setdefault(name, ReadingBuffer())
        first = len(stream)
        stream.append(readings)
        self._send(name, first)
        if len(readings) > RUN:
            self._send(name, len(stream))

    def _announce(self) -> None:
        for name, stream in self._streams.items():
            self._send(name, len(stream))

    def _send(self, name: str, first: int) -> None:
        if (stream := self._streams.get(name)) is not None:
            first = min(first, len(stream))
            self._publisher.publish(
                conversions.to_measurements(self._node.header(), stream.read(first, first + RUN), name, first)
            )


class Receiver:
    """Hands on each stream's readings once and in order, and asks for those that it missed.

    Attributes:
        invalid: How many had no finite place or level.
    """

    def __init__(self, node: SurveyNode, take: Callable[[Readings], None]) -> None:
        self.invalid = 0
        self._take, self._sequences = take, SequenceTracker()
        self._publisher = node.create_publisher(Resend, "resend", qos.EVENTS)
        self._asked: dict[str, tuple[int, float]] = {}
        self._stamps_s: dict[str, float] = {}
        node.create_subscription(Measurements, "measurements", self._on_run, qos.EVENTS)
        node.every(0.5, self._ask)

    @property
    def missing(self) -> int:
        """How many readings are known to have been sent, and have not come."""
        return self._sequences.missing

    @property
    def catching_up(self) -> bool:
        """Whether some of those can still be had."""
        return bool(self._sequences.wanted(time.monotonic()))

    def has_all_until(self, stamp_s: float) -> bool:
        """Whether every stream has been heard from since this time on its sender's clock, and none has a gap."""
        return all(each >= stamp_s for each in self._stamps_s.values()) and not self.missing

    def _on_run(self, run: Measurements) -> None:
        if run.stream:
            self._stamps_s[run.stream] = conversions.from_stamp(run.header.stamp)
        rows = run.measurements[self._sequences.take(run.stream, run.first, len(run.measurements), time.monotonic())]
        if rows:
            readings = conversions.from_measurements(rows, run.origin)
            self.invalid += len(rows) - len(readings)
            self._take(readings.on_flight(run.stream or "flight"))
        self._ask()

    def _ask(self) -> None:
        now_s = time.monotonic()
        for stream, first in self._sequences.wanted(now_s).items():
            before, asked_s = self._asked.get(stream, (-1, 0.0))
            if first != before or now_s - asked_s > 1.0:
                self._asked[stream] = first, now_s
                self._publisher.publish(Resend(stream=stream, first=first))
