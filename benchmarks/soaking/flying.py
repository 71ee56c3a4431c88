"""Flies one mission: the clocks, and planners that leave the turn for home to the pilot."""

import math
import random
from dataclasses import dataclass, field

import numpy as np

from radiomap.core.errors import PlanningError
from radiomap.core.grid import Grid
from radiomap.flight.airspace import Airspace
from radiomap.flight.navigator import Navigator
from radiomap.flight.pads import suggest_pads
from radiomap.flight.pilot import Pilot
from radiomap.flight.safety import State
from radiomap.flight.territory import Territory
from radiomap.sim.crew import obey, place_of
from soaking.aircraft import Aircraft
from soaking.fleet import Station
from soaking.missions import Mission

TICK_S, CELLS, LONGEST_S = 0.2, 64, 900.0
RESTART_S, WATCHED_S = 5.0, 15.0
"""A vehicle that is left hovering is watched for this long; then its operator is taken to have it."""


@dataclass
class Record:
    """What truly happened. A row of `track` is the world's time, east, north, up and the charge.

    Up counts from the pad. `landing` says for each row whether the vehicle was meant to come down.
    """

    refusal: str = ""
    pad: np.ndarray = field(default_factory=lambda: np.zeros(2))
    track: np.ndarray = field(default_factory=lambda: np.zeros((0, 5)))
    landing: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))
    landed: bool = False
    killed: bool = False
    began_s: float = 0.0
    ended_s: float = math.inf
    handed_over: bool = False
    taken_over: bool = False
    late_commands: int = 0
    story: list[tuple[float, str, str]] = field(default_factory=list)


class Planner:
    """`wander` goes anywhere, `downwind` stays as far down the wind as it can, and the others are the product's."""

    def __init__(self, mission: Mission, navigator: Navigator, pad: np.ndarray) -> None:
        self._mission, self._rng, self._navigator = mission, random.Random(mission.seed + " planner"), navigator
        self.places = self._goals = navigator.grid.centres()[navigator.reachable.ravel()]
        if mission.planner == "downwind":
            wind = mission.faults.wind or 1
            self._goals = self.places[np.argsort(self.places @ (-wind.real, -wind.imag))[: len(self.places) // 8 + 1]]
        self._goal, self._sent_s = pad, -math.inf

    def step(self, pilot: Pilot, territory: Territory | None, world_s: float) -> None:
        """Send a new plan if one is due. In a fleet, most of the goals lie in the vehicle's own territory."""
        pilot.hear_planner()
        if not pilot.wants_waypoints or world_s - self._sent_s < 1:
            return
        rng, mission = self._rng, self._mission
        position = place_of(pilot) if mission.planner in ("lawnmower", "auto") else pilot.telemetry.position
        starved = "plan" in pilot.reason
        if mission.planner in ("lawnmower", "auto"):
            if not territory and (starved or self._navigator.due(position, pilot.remaining_m)):
                obey(pilot, self._navigator.plan(None, position, pilot.remaining_m, pilot.home))
                self._sent_s = world_s
        elif starved or math.dist(position[:2], self._goal) < 2 * mission.limits.speed_m_s:
            own = self._goals[territory.held[territory.grid.index(self._goals)]] if territory else ()
            self._goal, self._sent_s = rng.choice(own if len(own) and rng.random() < 0.8 else self._goals), world_s
            waypoints = [[*self._goal, rng.choice(mission.heights_m)]]
            if mission.faults.wild_plans and rng.random() < 0.4:
                waypoints.append([rng.uniform(-50, 750), rng.uniform(-50, 300), rng.uniform(-5, 130)])
            pilot.fly(waypoints)


class Flyer:
    """One aircraft with its pilot, from the first pose until it has landed or is in a person's hands."""

    def __init__(
        self, mission: Mission, number: int, airspace: Airspace, navigator: Navigator, pad: np.ndarray
    ) -> None:
        self._mission, self._number, self._airspace = mission.of(number), number, airspace
        self._planner = Planner(self._mission, navigator, pad)
        self.aircraft, self._record = Aircraft(self._mission, pad), Record(pad=pad)
        self._boot()
        self._rows, self._world_s, self._clock_s, self._end_s, self._tried_s = [], 0.0, 0.0, LONGEST_S, -math.inf
        self._started = self._moved = self._restarted = self.done = False

    @property
    def alive(self) -> bool:
        """Whether its computer runs."""
        return not self._record.killed or self._restarted

    def step(self, steady_s: float, linked: bool) -> None:
        """One tick. Without the link, neither the planner nor the operator is heard."""
        faults, record, aircraft = self._mission.faults, self._record, self.aircraft
        stopped = faults.no_clock[0] <= steady_s - TICK_S < faults.no_clock[1]
        if not (stopped and faults.world_pauses):
            self._live()
        world_s, self._clock_s = self._world_s, self._clock_s if stopped else self._world_s
        if world_s >= faults.killed_s and not (record.killed or self.done):
            aircraft.lose_computer(faults.then)
            record.killed, self._end_s = True, world_s + WATCHED_S + 4 * RESTART_S
        if faults.then == "restarts" and not self.alive and world_s >= faults.killed_s + RESTART_S:
            self._boot()
            self._restarted, self._started = True, False
        if self.alive:
            self.pilot.tick(self._clock_s, steady_s)
            if linked and world_s < faults.planner_dies_s:
                self._planner.step(self.pilot, self.territory, world_s)
            if not record.story or record.story[-1][1:] != (self.pilot.state.value, self.pilot.reason):
                record.story.append((round(world_s, 1), self.pilot.state.value, self.pilot.reason))
        if self.alive and not (self._started or self.done):
            self._start(steady_s)
        elif self._started and not aircraft.flying:
            record.landed = self.done = True
        elif self.pilot.state is State.RELEASED and not record.handed_over:
            record.handed_over, self._end_s = True, world_s + WATCHED_S
        elif record.handed_over and not aircraft.hovering:
            self._end_s = LONGEST_S
        self.done |= world_s >= self._end_s
        record.ended_s = min(record.ended_s, world_s) if self.done else math.inf

    def record(self) -> Record:
        """Of the whole flight."""
        record, rows = self._record, np.array(self._rows)
        record.track, record.landing = rows[:, :5], rows[:, 5] > 0
        record.taken_over, record.late_commands = self.aircraft.taken_over, self.aircraft.late_commands
        return record

    def _boot(self) -> None:
        fleet, grid = self._mission.fleet, self._airspace.grid
        self.territory = fleet and Territory(grid, None, self._number, len(fleet.faults), fleet.separation_m)
        self.pilot = Pilot(self.aircraft, self._airspace, self._mission.limits, self.territory)

    def _live(self) -> None:
        mission, aircraft = self._mission, self.aircraft
        self._world_s += TICK_S
        aircraft.live(self._world_s)
        if self._world_s >= mission.faults.moved_s and not self._moved and self.pilot.wants_waypoints:
            aircraft.move_to(random.Random(mission.seed).choice(self._planner.places))
            self._moved, mission.faults.moved_s = True, self._world_s
        self._rows.append((self._world_s, *aircraft.truth, aircraft.landing))

    def _start(self, steady_s: float) -> None:
        """The operator tries for a while, and longer for a fleet, whose pilots must first be given their pads."""
        faults, record, fleet = self._mission.faults, self._record, bool(self._mission.fleet)
        waited_s = steady_s - (faults.killed_s + RESTART_S if self._restarted else faults.late_s)
        if waited_s < 0 or steady_s - self._tried_s < fleet:
            return
        problems, self._tried_s = self.pilot.start(), steady_s
        self._started, self._end_s = not problems, LONGEST_S
        if problems and waited_s > (20 if fleet else 3):
            record.refusal, self.done = "; ".join(problems) * (not record.killed), True
        elif not problems:
            record.began_s = self._world_s


def fly(mission: Mission) -> list[Record]:
    """Fly until each vehicle has landed, or is in a person's hands."""
    (_, _, wide_m, deep_m), fleet = mission.area.fence.bounds, mission.fleet
    cell_m = max(wide_m / 1.5, deep_m) / CELLS
    grid = Grid((0, 0), cell_m, (math.ceil(deep_m / cell_m), math.ceil(wide_m / cell_m)))
    site, rules = (
        (grid, mission.area, mission.heights_m),
        {"clearance_m": mission.clearance_m, "ceiling_m": mission.ceiling_m},
    )
    method = "auto" if mission.planner == "auto" or (mission.climbs and mission.planner != "lawnmower") else "lawnmower"
    try:
        airspace = Airspace(*site, **rules)
        pads = suggest_pads(airspace, len(fleet.faults), fleet.separation_m) if fleet else [airspace.suggest_pad()]
        navigator = Navigator(*site, **rules, planner=method, climb_cost=mission.limits.climb_cost)
        navigator.check(pads[0])
    except PlanningError as error:
        return [Record(refusal=str(error))]
    flyers = [Flyer(mission, number, airspace, navigator, pad) for number, pad in enumerate(pads)]
    station, steady_s = fleet and Station(mission, navigator, flyers), 0.0
    while not all(each.done for each in flyers):
        steady_s += TICK_S
        for number, each in enumerate(flyers):
            each.step(steady_s, not station or station.reaches(number, steady_s))
        if station:
            station.step(steady_s)
    return [each.record() for each in flyers]
