"""A pilot and a vehicle on a clock of the test's own, with a planner that only repeats what it is given."""

import numpy as np
import shapely

from radiomap.core.area import Area, Building
from radiomap.core.grid import Grid
from radiomap.flight.airspace import Airspace
from radiomap.flight.pilot import Pilot

HEIGHT_M, CLEARANCE_M, CEILING_M = 10.0, 2.0, 30.0
PAD = (5.0, 5.0)
FENCE, WALL, ZONE = shapely.box(-10, -10, 90, 70), shapely.box(30, -10, 36, 40), shapely.box(60, 10, 70, 20)
AROUND_THE_WALL = np.array([(20, 50, HEIGHT_M), (48, 50, HEIGHT_M), (48, 0, HEIGHT_M)])


def walled_airspace():
    area = Area(FENCE, (ZONE,), (Building(WALL, 50.0),))
    return Airspace(Grid((-10, -10), 2, (40, 50)), area, [HEIGHT_M], clearance_m=CLEARANCE_M, ceiling_m=CEILING_M)


def least_clearance_m(track):
    return shapely.LineString(np.array(track)[:, :2]).distance(shapely.union(WALL, ZONE))


class Flight:
    """`beside` is stepped before each tick. `states` lists the states as they follow each other."""

    def __init__(self, vehicle, limits=None, beside=lambda now_s: None, tick_s=0.1):
        self.pilot, self.beside, self.tick_s = Pilot(vehicle, walled_airspace(), limits), beside, tick_s
        self.now_s, self.planner_alive, self.states, self.track = 1000.0, True, ["idle"], []

    def tick(self):
        self.now_s += self.tick_s
        self.beside(self.now_s)
        self.track.append(self.pilot.tick(self.now_s).position)
        if self.planner_alive:
            self.pilot.hear_planner()
        if self.pilot.state != self.states[-1]:
            self.states.append(self.pilot.state.value)

    def wait(self, seconds):
        for _ in range(round(seconds / self.tick_s)):
            self.tick()

    def until(self, goal, within_s=200):
        """Tick until the pilot is in the state `goal`, or until `goal()` holds."""
        deadline_s = self.now_s + within_s
        while not (goal() if callable(goal) else self.pilot.state == goal):
            assert self.now_s < deadline_s, (self.states, self.pilot.reason, self.pilot.preflight())
            self.tick()

    def take_off(self):
        self.until(lambda: not self.pilot.preflight())
        assert self.pilot.start() == []
        self.until("surveying")
        return self

    def go_behind_the_wall(self):
        """Ends in full flight, where the straight way home leads through the wall."""
        assert self.pilot.fly(AROUND_THE_WALL) == ""
        self.until(lambda: self.track[-1][0] > 45 and self.track[-1][1] < 30)
        return self
