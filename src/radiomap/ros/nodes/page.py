"""The page node: the survey's topics in; a read-only web page out."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Path
from radio_survey.msg import RadioMap, Transmitters, VehicleStatus
from rclpy.serialization import deserialize_message

from radiomap.core.area import Area
from radiomap.core.fleet import vehicle_names
from radiomap.report.live.board import Board
from radiomap.report.live.files import files
from radiomap.report.live.news import Diagnosis, Ground, Map, Mast, News, Vehicle, value_of
from radiomap.report.live.server import PageServer
from radiomap.ros.common import qos
from radiomap.ros.common.conversions import from_path, from_point, from_points, from_radio_map
from radiomap.ros.common.fleet import vehicle_topics
from radiomap.ros.common.holders import Holders
from radiomap.ros.common.node import Health, SurveyNode, run
from radiomap.ros.common.parameters import parameter
from radiomap.ros.common.site import Site, SiteParameters

NICENESS = 5
"""However busy its clients keep the page, the nodes that fly come first."""


@dataclass(frozen=True, kw_only=True)
class Parameters(SiteParameters):
    """Serves a read-only web page of the survey in flight."""

    host: str = parameter("127.0.0.1", "The IP address to listen on. 0.0.0.0 shows the page to the whole network.")
    port: int = parameter(8765, "If it is taken, a free one is used. 0 takes any.", low=0, high=65535)


class PageNode(SurveyNode[Parameters]):
    """Callbacks only keep the newest bytes. The server's thread reads them, when a browser asks."""

    def __init__(self) -> None:
        super().__init__("page", Parameters)
        settings = self.settings
        self._site, self._board = Site(settings), Board(self.get_namespace().strip("/"))
        self._place()
        self._site.follow_origin(self, self._place)
        board, count = self._board, settings.vehicles
        board.fleet = {name: Board() for name in (vehicle_names(count) if count else ())}
        self._by_namespace = {self.resolve_topic_name(name): own for name, own in board.fleet.items()}
        self._by_namespace[self.get_namespace()] = board
        self._follow(board, "map", RadioMap, "radio_map", qos.LATCHED, _map)
        self._follow(board, "masts", Transmitters, "transmitters", qos.LATCHED, _masts)
        for own, prefix in zip(board.fleet.values() or [board], vehicle_topics(count, ""), strict=True):
            self._follow(own, "vehicle", VehicleStatus, f"{prefix}vehicle_status", qos.LATCHED, _vehicle)
            self._follow(own, "track", Path, f"{prefix}track", qos.LATCHED, from_path)
            self._follow(own, "plan", Path, f"{prefix}waypoints", qos.NEWEST, from_path)
        if count:
            self._holders = Holders(self, self._on_holders)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, qos.EVENTS)
        self._server = server = PageServer(files(self._board), settings.host, settings.port)
        taken = "" if settings.port in (0, server.port) else f"Port {settings.port} is taken. "
        self.get_logger().info(f"{taken}The live page is at {server.address}")

    def health(self) -> Health:
        return Health("Serving.", values={"address": self._server.address})

    def close(self) -> None:
        self._server.close()

    def _place(self) -> None:
        site = self._site
        ground = Ground(site.area(), site.grid(), site.frame) if site.ready else Ground(Area(), None, None)
        self._board.ground = News(lambda: ground)

    def _follow(
        self, board: Board, slot: str, kind: Any, topic: str, profile: Any, read: Callable[[Any], object]
    ) -> None:
        def keep(data: bytes) -> None:
            setattr(board, slot, News(lambda: read(deserialize_message(data, kind))))

        self.create_subscription(kind, topic, keep, profile, raw=True)

    def _on_holders(self) -> None:
        ground = value_of(self._board.ground)
        self._board.holders = News(lambda: self._holders.on(ground.grid if ground else None))

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if board := self._by_namespace.get(status.hardware_id):
                board.hear(status.name.rpartition("/")[2], Diagnosis(ord(status.level), status.message))


def _map(message: RadioMap) -> Map:
    return Map(from_radio_map(message), message.sources, message.total_readings)


def _vehicle(status: VehicleStatus) -> Vehicle:
    position, home = from_points([status.position, status.home])
    said = status.state, status.reason, status.wants_waypoints, status.finished
    return Vehicle(*said, position, home, status.flown_m, status.remaining_m, status.battery)


def _masts(message: Transmitters) -> list[Mast]:
    """Those that the readings pin down."""
    return [
        Mast(each.source, from_point(each.position), each.radius_90_m, from_points(each.region_90))
        for each in message.transmitters
        if not each.note
    ]


def main() -> None:
    """Run the node."""
    os.nice(NICENESS)
    run(PageNode)
