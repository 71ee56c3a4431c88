"""A vehicle node's link to the rest of its fleet."""

import math
import time
from collections.abc import Callable
from functools import partial

from radio_survey.msg import Territories, VehicleStatus
from std_msgs.msg import String

from radiomap.core.errors import InputError
from radiomap.core.fleet import MAX_VEHICLES, vehicle_names
from radiomap.drivers.vehicle import Telemetry
from radiomap.flight.airspace import Airspace
from radiomap.flight.safety import PASSIVE, State
from radiomap.flight.territory import NOTICE_S, SILENT_S, Territory
from radiomap.ros.common import conversions, qos
from radiomap.ros.common.fleet import number_in_fleet, shared_topic
from radiomap.ros.common.node import SurveyNode
from radiomap.ros.common.site import Site
from radiomap.ros.common.territories import from_territories, to_territories
from radiomap.ros.nodes.vehicle.parameters import Parameters

BEHIND_S = 1.5
"""Simulated time slows down for a vehicle whose last status is this much of it behind."""


class FleetLink:
    """Passes the notices of the pilot's `territory` to and from the others, and the planner's shares to it."""

    def __init__(self, node: SurveyNode, settings: Parameters, site: Site, airspace: Airspace | None) -> None:
        if airspace is None or (settings.backend == "mavlink" and not settings.origin):
            raise InputError("The vehicles of a fleet must share one frame; give all its nodes the parameter origin.")
        count, self._node = settings.vehicles, node
        self.territory = Territory(
            airspace.grid, site.frame, number_in_fleet(node, count), count, settings.separation_m
        )
        self._topic: Callable[[str], str] = partial(shared_topic, node, count)
        self._notices = node.create_publisher(Territories, self._topic("territories"), qos.EVENTS)
        node.create_subscription(Territories, self._topic("territories"), self._on_notice, qos.EVENTS)
        node.create_subscription(Territories, self._topic("shares"), self._on_shares, qos.COMMAND)
        node.create_subscription(String, self._topic("grounded"), self._on_grounded, qos.EVENTS)
        self._sent_s, self._sent = -math.inf, self.territory.held
        self._names = vehicle_names(count)
        self._others: dict[str, tuple[VehicleStatus, float]] = {}

    def tell(self, seen: Telemetry, now_s: float) -> None:
        """Send the notice if it is due, or if cells have changed hands."""
        if abs(now_s - self._sent_s) >= NOTICE_S or self._sent is not self.territory.held:
            self._sent_s, self._sent = now_s, self.territory.held
            notice = self.territory.notice(seen.position if seen.armed else None)
            self._notices.publish(to_territories(self._node.header(), notice))

    def watch_others(self) -> None:
        """For the source of /clock, which needs `others_flying` and `others_waiting`."""
        for name in set(self._names) - {self._names[self.territory.number]}:
            topic = self._topic(f"{name}/vehicle_status")
            self._node.create_subscription(VehicleStatus, topic, partial(self._on_status, name), qos.LATCHED)

    @property
    def others_flying(self) -> bool:
        """Whether another vehicle is being steered."""
        return bool(self._flying())

    def others_waiting(self, now_s: float) -> bool:
        """Whether another vehicle holds, or has fallen behind this time."""
        stamps_s = [conversions.from_stamp(each.header.stamp) for each in self._flying()]
        return any(each.state == State.HOLDING for each in self._flying()) or min([now_s, *stamps_s]) < now_s - BEHIND_S

    def _flying(self) -> list[VehicleStatus]:
        recent = [status for status, heard_s in self._others.values() if time.monotonic() < heard_s + SILENT_S]
        return [each for each in recent if each.state not in [state.value for state in PASSIVE]]

    def _on_status(self, name: str, status: VehicleStatus) -> None:
        self._others[name] = status, time.monotonic()

    def _on_notice(self, message: Territories) -> None:
        self.territory.hear(from_territories(message, self.territory.grid))

    def _on_shares(self, message: Territories) -> None:
        if (wish := from_territories(message, self.territory.grid)).site == self.territory.site:
            self.territory.propose(wish.ledger % MAX_VEHICLES)

    def _on_grounded(self, name: String) -> None:
        if why := self.territory.vouch(name.data):
            self._node.get_logger().warning(f"Nothing is taken as grounded: {why}.")
        else:
            self._node.get_logger().info(f"Taking {name.data} to be on the ground until it is heard.")
