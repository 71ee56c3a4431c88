"""Who holds which airspace, for a node that only shows it."""

import time
from collections.abc import Callable

from radio_survey.msg import Territories
from rclpy.node import Node

from radiomap.core.arrays import Ints
from radiomap.core.grid import Grid
from radiomap.flight.territory import SILENT_S, holders
from radiomap.ros.common import qos
from radiomap.ros.common.territories import from_territories


class Holders:
    """Keeps each pilot's newest notice, and calls `on_news` with each. Another thread may ask."""

    def __init__(self, node: Node, on_news: Callable[[], None] = lambda: None) -> None:
        self._newest: dict[int, tuple[Territories, float]] = {}
        self._on_news = on_news
        node.create_subscription(Territories, "territories", self._hear, qos.EVENTS)

    def on(self, grid: Grid | None) -> Ints | None:
        """The index of each cell's holder, by the pilots that were heard last; None if no notice fits the grid."""
        newest = self._newest.values()
        since_s = max((heard_s for _, heard_s in newest), default=0.0) - SILENT_S
        notices = [from_territories(each, grid) for each, heard_s in newest if grid and heard_s > since_s]
        fitting = [each for each in notices if each.site >= 0]
        return holders(fitting) if fitting else None

    def _hear(self, message: Territories) -> None:
        self._newest = self._newest | {message.sender: (message, time.monotonic())}
        self._on_news()
