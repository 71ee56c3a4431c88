"""Flies one mission: the clocks, and planners that leave the turn for home to the pilot."""

import math
import random
from dataclasses import dataclass, field

import numpy as np

from radiomap.core.errors import PlanningError
from radiomap.core.grid import Grid
from radiomap.flight.airspace import Airspace
from radiomap.flight.navigator import Navigator
from radiomap.flight.pilot import Pilot
from radiomap.flight.safety import State
from soaking.aircraft import Aircraft
from soaking.missions import Mission

TICK_S, CELLS, LONGEST_S = 0.2, 64, 900.0
WATCHED_S = 15.0
"""A vehicle that is left hovering is watched for this long; then its operator is taken to have it."""


@dataclass
class Record:
    """What truly happened. A row of `track` is the world's time, east, north, up and the charge."""

    refusal: str = ""
    pad: np.ndarray = field(default_factory=lambda: np.zeros(2))
    track: np.ndarray = field(default_factory=lambda: np.zeros((0, 5)))
    landed: bool = False
    handed_over: bool = False
    taken_over: bool = False
    late_commands: int = 0
    story: list[tuple[float, str, str]] = field(default_factory=list)


class Planner:
    """`wander` goes anywhere, `downwind` stays as far down the wind as it can, and `lawnmower` is the product's."""

    def __init__(self, mission: Mission, airspace: Airspace, pad: np.ndarray) -> None:
        self._mission, self._rng = mission, random.Random(mission.seed + " planner")
        self._navigator = Navigator(
            airspace.grid, mission.area, mission.heights_m, clearance_m=mission.clearance_m, planner="lawnmower"
        )
        self._navigator.check(pad)
        self.places = self._goals = airspace.grid.centres()[self._navigator.reachable.ravel()]
        if mission.planner == "downwind":
            wind = mission.faults.wind or 1
            self._goals = self.places[np.argsort(self.places @ (-wind.real, -wind.imag))[: len(self.places) // 8 + 1]]
        self._goal, self._sent_s = pad, -math.inf

    def step(self, pilot: Pilot, world_s: float) -> None:
        """Send a new plan if one is due."""
        pilot.hear_planner()
        position, rng, mission = pilot.telemetry.position, self._rng, self._mission
        if not pilot.wants_waypoints or world_s - self._sent_s < 1:
            return
        starved = "plan" in pilot.reason
        if mission.planner == "lawnmower":
            if starved or self._navigator.due(position, pilot.remaining_m):
                plan, self._sent_s = self._navigator.plan(None, position, pilot.remaining_m, pilot.home), world_s
                pilot.stop(plan.finished) if plan.finished else pilot.fly(plan.waypoints)
        elif starved or math.dist(position[:2], self._goal) < 2 * mission.limits.speed_m_s:
            self._goal, self._sent_s = rng.choice(self._goals), world_s
            waypoints = [[*self._goal, rng.choice(mission.heights_m)]]
            if mission.faults.wild_plans and rng.random() < 0.4:
                waypoints.append([rng.uniform(-50, 750), rng.uniform(-50, 300), rng.uniform(-5, 130)])
            pilot.fly(waypoints)


def fly(mission: Mission) -> Record:
    """Fly until the vehicle has landed, or is in a person's hands."""
    faults, (_, _, wide_m, deep_m) = mission.faults, mission.area.fence.bounds
    cell_m = max(wide_m / 1.5, deep_m) / CELLS
    grid = Grid((0, 0), cell_m, (math.ceil(deep_m / cell_m), math.ceil(wide_m / cell_m)))
    try:
        airspace = Airspace(grid, mission.area, mission.heights_m, clearance_m=mission.clearance_m)
        pad = airspace.suggest_pad()
        planner = Planner(mission, airspace, pad)
    except PlanningError as error:
        return Record(refusal=str(error))
    aircraft, record = Aircraft(mission, pad), Record(pad=pad)
    pilot, track = Pilot(aircraft, airspace, mission.limits), []
    steady_s = world_s = clock_s = 0.0
    started, moved, end_s = False, False, LONGEST_S
    while world_s < end_s:
        stopped = faults.no_clock[0] <= steady_s < faults.no_clock[1]
        steady_s += TICK_S
        if not (stopped and faults.world_pauses):
            world_s += TICK_S
            aircraft.live(world_s)
            if world_s >= faults.moved_s and not moved and aircraft.truth[2] > mission.heights_m[0] - 0.5:
                aircraft.move_to(random.Random(mission.seed).choice(planner.places))
                moved, faults.moved_s = True, world_s
            track.append((world_s, *aircraft.truth))
        clock_s = clock_s if stopped else world_s
        pilot.tick(clock_s, steady_s)
        if world_s < faults.planner_dies_s:
            planner.step(pilot, world_s)
        if not record.story or record.story[-1][1:] != (pilot.state.value, pilot.reason):
            record.story.append((round(world_s, 1), pilot.state.value, pilot.reason))
        if not started:
            started = not (problems := pilot.start())
            if not started and steady_s > 3:
                return Record(refusal="; ".join(problems))
        elif not aircraft.flying:
            record.landed = True
            break
        elif pilot.state is State.RELEASED and not record.handed_over:
            record.handed_over, end_s = True, world_s + WATCHED_S
        elif record.handed_over and not aircraft.hovering:
            end_s = LONGEST_S
    record.track, record.taken_over, record.late_commands = np.array(track), aircraft.taken_over, aircraft.late_commands
    return record
