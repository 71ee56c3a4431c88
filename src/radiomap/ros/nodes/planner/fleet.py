"""The planner node's part in a fleet: the pilots' notices in, the shares and each one's plans out."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np
from radio_survey.msg import Territories, VehicleStatus

from radiomap.core.field import Field
from radiomap.core.frames import Frame
from radiomap.flight.fleet_navigator import FleetNavigator, Member
from radiomap.flight.navigator import Navigator
from radiomap.flight.safety import State
from radiomap.flight.territory import NOTICE_S, SILENT_S, Notice, site_code
from radiomap.ros.common import conversions, qos
from radiomap.ros.common.node import SurveyNode
from radiomap.ros.common.territories import from_territories, to_territories
from radiomap.ros.nodes.planner.channel import Channel


class FleetLead:
    """`begin` and `step` are for the node's worker."""

    def __init__(self, node: SurveyNode, channels: Sequence[Channel], separation_m: float) -> None:
        self._node, self._channels, self._separation_m = node, channels, separation_m
        self._fleet: FleetNavigator | None = None
        self._heard: dict[int, tuple[Territories, float]] = {}
        self._site, self._sent_s = 0, -math.inf
        self._sent: object = None
        self._shares = node.create_publisher(Territories, "shares", qos.COMMAND)
        node.create_subscription(Territories, "territories", self._on_notice, qos.EVENTS)

    def begin(self, navigator: Navigator, frame: Frame | None) -> None:
        """Plan with these settings from now on."""
        self._fleet = FleetNavigator(navigator, len(self._channels), self._separation_m)
        self._site = site_code(navigator.grid, frame, len(self._channels), self._separation_m)

    def problem(self, number: int) -> str:
        """Why this vehicle can be given no share; empty if it can."""
        if number not in self._heard:
            return "the planner has no notice of the vehicle's airspace"
        other = self._heard[number][0].site != self._site
        return "the planner has another fence, origin, resolution, separation or count of vehicles" * other

    def step(self, field: Callable[[], Field | None]) -> None:
        """Publish the shares, and the plans that are due."""
        assert self._fleet is not None, "begin comes first"
        statuses, now_s = [each.status for each in self._channels], time.monotonic()
        members = [self._member(self._fleet, number, status, now_s) for number, status in enumerate(statuses)]
        plans = self._fleet.step(members, lambda height_m: field(), now_s)
        if (shares := self._fleet.shares) is not None and (shares is not self._sent or now_s > self._sent_s + NOTICE_S):
            self._sent, self._sent_s = shares, now_s
            self._shares.publish(to_territories(self._node.header(), Notice(0, self._site, 0, (), shares)))
        for number, plan in plans.items():
            self._channels[number].send(plan, statuses[number])

    def _member(self, fleet: FleetNavigator, number: int, status: VehicleStatus | None, now_s: float) -> Member | None:
        if status is None or self.problem(number) or status.state not in [each.value for each in State]:
            return None
        channel, (message, heard_s) = self._channels[number], self._heard[number]
        position, home = conversions.from_points([status.position, status.home])
        return Member(
            from_territories(message, fleet.navigator.grid),
            State(status.state),
            position,
            np.append(home[:2], 0.0),
            status.remaining_m,
            status.wants_waypoints,
            channel.starved,
            now_s > min(heard_s, channel.heard_s) + SILENT_S,
        )

    def _on_notice(self, message: Territories) -> None:
        self._heard[message.sender] = message, time.monotonic()
