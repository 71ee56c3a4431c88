"""The newest news of a survey, and which of it is too old to trust."""

import math
from dataclasses import dataclass, field

from radiomap.core.arrays import Floats, Ints
from radiomap.flight.safety import State
from radiomap.report.live.news import Diagnosis, Ground, Map, Mast, News, Vehicle, value_of

VEHICLE_S, NODE_S, MAP_S = 3.0, 5.0, 10.0
"""For so long each may be silent."""
MAX_NODES = 50
VIEWERS = ("rviz", "scene", "page")
"""A survey lacks nothing when these nodes end."""
LISTENING = "Listening."
"""The diagnosis of a vehicle that someone else flies. Its state stays idle."""


@dataclass
class Board:
    """One thread replaces the attributes and another reads them, so neither waits for the other.

    A `fleet` has a board for each vehicle, by its name, with its own news and nodes. `holders` then gives the index of
    the vehicle that holds each cell of the ground's grid.
    """

    name: str = ""
    ground: News[Ground] | None = None
    map: News[Map] | None = None
    vehicle: News[Vehicle] | None = None
    track: News[Floats] | None = None
    plan: News[Floats] | None = None
    masts: News[list[Mast]] | None = None
    nodes: dict[str, News[Diagnosis]] = field(default_factory=dict)
    listening: bool = False
    fleet: dict[str, "Board"] = field(default_factory=dict)
    holders: News[Ints | None] | None = None

    def hear(self, node: str, diagnosis: Diagnosis) -> None:
        """Note a node's diagnosis. With too many nodes, the longest silent is forgotten."""
        others = [each for each in self.nodes.items() if each[0] != node]
        self.nodes = dict([*others[1 - MAX_NODES :], (node, News(lambda: diagnosis))])
        if node == "vehicle" and not diagnosis.level:
            self.listening = diagnosis.message == LISTENING

    def vehicle_old_s(self) -> float | None:
        """For how long the vehicle has been silent, if that is too long. A replay has no more to say at its end."""
        news = self.vehicle
        if not news or (news.value and news.value.finished and self._silent_s("replay") < NODE_S):
            return None
        return news.age_s if news.age_s > VEHICLE_S else None

    def map_old_s(self) -> float | None:
        """The map's age, if a newer one is due. On the ground none is, as long as the estimator runs."""
        news, heard = self.map, [each for each in (self, *self.fleet.values()) if each.vehicle]
        resting = heard and all(each._resting() for each in heard)
        if not news or (resting and self._silent_s("estimator") < NODE_S):
            return None
        return news.age_s if news.age_s > MAP_S else None

    def warnings(self) -> list[tuple[str, Diagnosis]]:
        """Each node in trouble, the worst first. What a silent node last said no longer counts."""
        found = []
        for node, news in self.nodes.items():
            if news.age_s < NODE_S:
                found += [(node, news.value)] if news.value and news.value.level else []
            elif node not in VIEWERS:
                found.append((node, Diagnosis(2, "The node is silent.")))
        found += [(f"{name}/{node}", said) for name, own in self.fleet.items() for node, said in own.warnings()]
        if (latest := self.map) and not latest.value:
            found.append(("page", Diagnosis(2, "The newest map is malformed.")))
        return sorted(found, key=lambda each: (-each[1].level, each[0]))

    def _resting(self) -> bool:
        vehicle = value_of(self.vehicle)
        return bool(vehicle and (vehicle.finished or (vehicle.state == State.IDLE and not self.listening)))

    def _silent_s(self, node: str) -> float:
        return news.age_s if (news := self.nodes.get(node)) else math.inf
