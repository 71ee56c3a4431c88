"""The planner node: the map and each vehicle's state in; waypoints and the survey's progress out."""

import math
import time
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from radio_survey.msg import RadioMap

from radiomap.core.errors import InputError, PlanningError
from radiomap.core.field import Field
from radiomap.core.metrics import total_uncertainty
from radiomap.core.parsing import method_options
from radiomap.flight.navigator import Navigator
from radiomap.ros.common import conversions, qos
from radiomap.ros.common.fleet import vehicle_topics
from radiomap.ros.common.node import Health, SurveyNode, run
from radiomap.ros.common.parameters import parameter
from radiomap.ros.common.site import Site, SiteParameters
from radiomap.ros.common.worker import Worker
from radiomap.ros.nodes.planner.channel import ON_THE_GROUND, Channel
from radiomap.ros.nodes.planner.fleet import FleetLead

HEARTBEAT_S = 0.5
OLD_MAP_M = 4.0
"""A map is old if this many times `replan_m` have been flown by each vehicle since it came."""
DEAF_S = 30.0


@dataclass(frozen=True, kw_only=True)
class Parameters(SiteParameters):
    """Chooses where to fly, from the mean uncertainty of all sources."""

    planner: str = parameter("auto", "The planning method.")
    options: tuple[str, ...] = parameter((), "The method's options, each as NAME=VALUE.")
    stop_std_db: float = parameter(0.0, "Finish once the map is this certain. 0 flies the budget.", unit="dB", low=0)
    equal_layers: bool = parameter(
        False, "Fly several heights as level layers, not one tour. Set it for an estimator but auto, gp or hybrid."
    )
    needs_readings: bool = parameter(False, "At a real site, refuse a take-off unless readings are reaching the map.")
    replan_m: float = parameter(0.0, "The flight between two plans. 0 takes a sixth of the area.", unit="m", low=0)


class PlannerNode(SurveyNode[Parameters]):
    """Only the worker touches the navigator, so that a long plan never delays the heartbeat."""

    def __init__(self) -> None:
        super().__init__("planner", Parameters)
        settings, self._site = self.settings, Site(self.settings)
        self._map: RadioMap | None = None
        self._notes: list[str] = []
        self._mapped_m, self._uncertainty_db, self._heard_s = 0.0, math.nan, -math.inf
        self._prefixes = vehicle_topics(settings.vehicles, "")
        self._channels = [Channel(self, prefix, self._on_status) for prefix in self._prefixes]
        self._fleet = FleetLead(self, self._channels, settings.separation_m) if settings.vehicles else None
        self._begin()
        self._worker = Worker(self, self._step)
        self.create_subscription(RadioMap, "radio_map", self._on_map, qos.LATCHED)
        self._site.follow_origin(self)
        self.every(HEARTBEAT_S, lambda: self._beat(*self._channels))
        self.every(HEARTBEAT_S, self._worker.wake)

    def health(self) -> Health:
        navigator, channels = self._navigator, self._channels
        old = navigator and self._flown_m - self._mapped_m > OLD_MAP_M * navigator.replan_m * len(channels)
        warning = "Planning on an old map, because the estimator sends no new one." if old else None
        finished = all(each.finished for each in channels) and channels[0].finished
        unready = [
            f"{prefix.replace('/', ': ')}{each.unready}"
            for prefix, each in zip(self._prefixes, channels, strict=True)
            if each.unready
        ]
        return Health(
            f"Finished: {finished}." if finished else "Planning." if self._planning else "Ready.",
            f"Not ready: {'; '.join(unready)}." if unready else warning,
            self._worker.error,
            {"plans": sum(each.plans for each in channels), "uncertainty (dB)": f"{self._uncertainty_db:.2f}"},
            starting=bool(unready),
        )

    def close(self) -> None:
        self._worker.close()

    @property
    def _deaf(self) -> bool:
        """A simulated radio hears nothing on the ground, so it cannot be checked there."""
        return self.settings.needs_readings and not self._site.world and time.monotonic() > self._heard_s + DEAF_S

    @property
    def _planning(self) -> bool:
        return self._used or any(each.status and each.status.wants_waypoints for each in self._channels)

    @property
    def _flown_m(self) -> float:
        return sum(each.status.flown_m for each in self._channels if each.status)

    def _climbs(self) -> dict[str, Any]:
        """What every pilot allows. One that has not said is sent no higher than the survey's heights."""
        limits, top_m = [each.limits for each in self._channels if each.limits], self._site.heights_m[-1]
        return {
            "ceiling_m": max(min((each.ceiling_m for each in limits), default=top_m), top_m),
            "climb_over": bool(limits) and all(each.climb_over for each in limits),
            "climb_cost": max([1.0, *(each.climb_cost for each in limits)]),
        }

    def _begin(self) -> None:
        self._settled = self._site.frame, self._climbs()
        self._navigator, self._used, self._checked = self._new_navigator(self._settled[1]), False, False
        if self._fleet and self._navigator:
            self._fleet.begin(self._navigator, self._site.frame)

    def _new_navigator(self, climbs: dict[str, Any]) -> Navigator | None:
        site, settings = self._site, self.settings
        if not site.ready:
            return None
        if (grid := site.grid()) is None:
            raise InputError("There is no fence to plan inside; set the parameter area, bounds_m or world.")
        return Navigator(
            grid,
            site.area(),
            site.heights_m,
            clearance_m=settings.clearance_m,
            planner=settings.planner,
            options=method_options(settings.options, "The parameter options"),
            stop_std_db=settings.stop_std_db or None,
            replan_m=settings.replan_m or None,
            equal_layers=settings.equal_layers,
            **climbs,
        )

    def _on_map(self, message: RadioMap) -> None:
        if self._map and message.total_readings > self._map.total_readings:
            self._heard_s = time.monotonic()
        self._map, self._mapped_m = message, self._flown_m

    def _on_status(self, channel: Channel) -> None:
        assert channel.status is not None
        if channel.status.wants_waypoints:
            channel.extend_trail(self._navigator.grid.resolution if self._navigator else math.inf)
            self._worker.wake()
        if abs((stamp_s := conversions.from_stamp(channel.status.header.stamp)) - channel.beat_s) >= HEARTBEAT_S:
            channel.beat_s = stamp_s
            self._beat(channel)

    def _beat(self, *channels: Channel) -> None:
        for each in channels:
            each.beat(self._worker.error, self._uncertainty_db, self._map.total_readings if self._map else 0)

    def _step(self) -> None:
        message, channels = self._map, self._channels
        landed = [each for each in channels if each.status and each.status.state in ON_THE_GROUND]
        if (self._site.frame, self._climbs()) != self._settled or (self._used and landed):
            self._begin()
        for each in landed:
            each.finished = ""
        lacks = [self._lack(number) for number in range(len(channels))]
        try:
            if self._navigator and message and not all(lacks):
                self._navigate(self._navigator, message, channels[lacks.index("")])
        except PlanningError as error:
            lacks = [each or f"{str(error)[0].lower()}{str(error)[1:].rstrip('.')}" for each in lacks]
        for each, lack in zip(channels, lacks, strict=True):
            each.unready = lack

    def _lack(self, number: int) -> str:
        """What is missing to plan for this vehicle; empty if nothing is."""
        status = self._channels[number].status
        if self._navigator is None:
            return "the planner waits for the geographic origin"
        if self._map is None:
            return "the planner has no map from the estimator"
        if status is None or not np.isfinite(conversions.from_points([status.position, status.home])).all():
            return "the planner has no position from the vehicle"
        if status.state in ON_THE_GROUND and self._deaf:
            return "no new reading reaches the map; see radio and measurement on /diagnostics"
        return self._fleet.problem(number) if self._fleet else ""

    def _navigate(self, navigator: Navigator, message: RadioMap, channel: Channel) -> None:
        status = channel.status
        assert status is not None
        position, home = conversions.from_points([status.position, status.home])
        field = cache(lambda: self._field(navigator, message))
        if not (self._checked and self._planning):
            field()
        if not self._checked:
            # From home, not from the vehicle: after a restart in the air it may be nearer to a wall than a start may.
            navigator.check(home[:2], home=home[:2])
            self._checked = True
            if navigator.notes and navigator.notes != self._notes:
                self.get_logger().info(" ".join(navigator.notes))
            self._notes = navigator.notes
        if self._fleet:
            self._fleet.step(field)
        elif status.wants_waypoints and (channel.starved or navigator.due(position, status.remaining_m)):
            channel.send(navigator.plan(field(), position, status.remaining_m, home), status)
            self._used = True

    def _field(self, navigator: Navigator, message: RadioMap) -> Field | None:
        """The map to plan by; None while it has no readings."""
        field = conversions.from_radio_map(message)
        if not field.grid.same_cells(navigator.grid):
            raise PlanningError("The estimator's map has other cells than the planner's; give both the same site.")
        self._uncertainty_db = total_uncertainty(field, navigator.reachable)
        # The map lags the flight, and the planner must not go back for what is only not mapped yet.
        trails = [place for each in self._channels for place in each.trail.copy()]
        return replace(field, visited=np.vstack([field.visited, *trails])) if field.readings else None


def main() -> None:
    """Run the node."""
    run(PlannerNode)
