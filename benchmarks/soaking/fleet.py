"""A fleet's faulty link, its operator, and planners that share out its airspace well or wildly."""

import heapq
import itertools
import math
import random
from dataclasses import replace

import numpy as np

from radiomap.flight.fleet_navigator import FleetNavigator
from radiomap.flight.navigator import Navigator
from radiomap.flight.territory import NOTICE_S, SILENT_S
from radiomap.sim.crew import member_of, obey
from soaking.missions import Mission

GROUND = -1


class Link:
    """Loses, delays, reorders and repeats messages, and is cut between some ends, one way or both."""

    def __init__(self, mission: Mission) -> None:
        self._fleet, self._rng = mission.fleet, random.Random(mission.seed + " link")
        self._queue, self._count = [], itertools.count()

    def is_up(self, sender: int, receiver: int, now_s: float) -> bool:
        """Whether no cut lies between them."""
        return not any(begin <= now_s < end and (sender, receiver) in cut for (begin, end), cut in self._fleet.cuts)

    def send(self, sender: int, receiver: int, now_s: float, deliver) -> None:
        """Have `deliver` called later, or never."""
        for _ in range(1 + (self._rng.random() < 0.05)):
            if self.is_up(sender, receiver, now_s) and self._rng.random() >= self._fleet.lost_share:
                due_s = now_s + self._fleet.lag_s * self._rng.random() ** 2
                heapq.heappush(self._queue, (due_s, next(self._count), deliver))

    def deliver(self, now_s: float) -> None:
        """Hand over all that is due."""
        while self._queue and self._queue[0][0] <= now_s:
            heapq.heappop(self._queue)[2]()


class Station:
    """The ground's end. Plans come from the product's fleet planner, or from each flyer's own rough one."""

    def __init__(self, mission: Mission, navigator: Navigator, flyers: list) -> None:
        self._mission, self._flyers, self._rng = mission, flyers, random.Random(mission.seed + " station")
        self._fleet = FleetNavigator(navigator, len(flyers), mission.fleet.separation_m)
        self._link, self._news, self._sent_s = Link(mission), {}, -math.inf
        self._wild, self._wild_s = None, mission.fleet.wild_s

    def reaches(self, number: int, now_s: float) -> bool:
        """Whether the planner's heartbeat and plans get to this vehicle."""
        return self._link.is_up(GROUND, number, now_s) and self._link.is_up(number, GROUND, now_s)

    def step(self, now_s: float) -> None:
        """Carry the messages, and make the shares."""
        self._link.deliver(now_s)
        if now_s - self._sent_s < NOTICE_S:
            return
        self._sent_s, send = now_s, self._link.send
        for number, flyer in enumerate(self._flyers):
            if flyer.alive:
                member = member_of(flyer.pilot, flyer.territory)
                send(number, GROUND, now_s, lambda n=number, m=member: self._news.update({n: (m, now_s)}))
                for other, each in enumerate(self._flyers):
                    send(number, other, now_s, lambda to=each, m=member: to.territory.hear(m.notice))
            elif not flyer.aircraft.flying and self._mission.fleet.vouches:
                for other, each in enumerate(self._flyers):
                    send(GROUND, other, now_s, lambda to=each, n=number: to.territory.vouch(f"drone{n + 1}"))
        if now_s < self._mission.faults.planner_dies_s and (shares := self._shares(now_s)) is not None:
            for number, each in enumerate(self._flyers):
                send(GROUND, number, now_s, lambda to=each: to.territory.propose(shares))

    def _shares(self, now_s: float) -> np.ndarray | None:
        members, planned = [], self._mission.planner in ("lawnmower", "auto")
        for number, flyer in enumerate(self._flyers):
            member, heard_s = self._news.get(number, (None, 0.0))
            wants = planned and member is not None and member.wants_waypoints
            starved = "plan" in flyer.pilot.reason and now_s % 2 < 0.6
            late = now_s > heard_s + SILENT_S
            members.append(member and replace(member, wants_waypoints=wants, starved=starved, silent=late))
        for number, plan in self._fleet.step(members, lambda height_m: None, now_s).items():
            self._link.send(GROUND, number, now_s, lambda to=self._flyers[number], p=plan: obey(to.pilot, p))
        if now_s >= self._wild_s:
            xy = self._fleet.navigator.grid.centres()
            seeds = np.array([self._rng.choice(xy) for _ in range(2 * len(members))])
            nearest = np.linalg.norm(xy[:, None] - seeds, axis=2).argmin(axis=1) % len(members)
            self._wild, self._wild_s = (
                nearest.reshape(self._fleet.navigator.grid.shape),
                now_s + self._rng.uniform(1, 30),
            )
        return self._fleet.shares if self._wild is None else self._wild
