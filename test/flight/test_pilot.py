"""The pilot on the built-in vehicle, against planners and operators that do anything at all."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from flights import (
    AROUND_THE_WALL,
    CEILING_M,
    CLEARANCE_M,
    FENCE,
    HEIGHT_M,
    PAD,
    WALL,
    ZONE,
    Flight,
    least_clearance_m,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from radiomap.core.errors import InputError
from radiomap.flight.budget import Budget
from radiomap.flight.limits import Limits
from radiomap.sim.vehicle import SimulatedVehicle

TO_AND_FRO = [*AROUND_THE_WALL, *[(80, 0, HEIGHT_M), (48, 0, HEIGHT_M)] * 20]


class Watched(SimulatedVehicle):
    """Keeps its setpoints, and can repeat an old pose."""

    def __init__(self, start=PAD, **options):
        super().__init__(start, **options)
        self.setpoints, self.frozen, self._seen = [], False, None

    def read(self, now_s):
        seen = super().read(now_s)
        self._seen = replace(self._seen, armed=seen.armed) if self.frozen else seen
        return self._seen

    def follow(self, position, *motion):
        self.setpoints.append(position)
        super().follow(position, *motion)


def flight_of(limits=None, **options):
    return Flight(Watched(**options), limits, tick_s=0.2)


def landed_at_home(flight):
    return flight.pilot.state == "landed" and math.dist(flight.track[-1], (*PAD, 0)) < 0.5


places = st.tuples(st.floats(-12, 92), st.floats(-12, 72), st.sampled_from([10.0] * 6 + [25.0, 31.0, -1.0, math.nan]))
events = st.one_of(
    st.tuples(st.just("fly"), st.lists(places, max_size=3)),
    st.tuples(st.just("fly"), st.lists(places, min_size=1, max_size=1)),
    st.tuples(st.sampled_from(["pause", "start", "planner"]), st.none()),
)


@settings(max_examples=20)
@given(st.lists(st.tuples(events, st.floats(0.2, 12)), min_size=4, max_size=10), st.floats(60, 400), st.floats(2, 10))
def test_whatever_happens_it_keeps_the_limits_and_gets_home_within_the_budget(history, budget_m, speed_m_s):
    flight = flight_of(Limits(Budget(budget_m), speed_m_s)).take_off()
    pilot = flight.pilot
    for (what, waypoints), seconds in history:
        if what == "fly":
            pilot.fly(waypoints)
        elif what == "planner":
            flight.planner_alive = not flight.planner_alive
        elif pilot.state != "landed":
            getattr(pilot, what)()
        flight.wait(seconds)
    pilot.stop()
    flight.until("landed")
    setpoints = np.array(pilot.vehicle.setpoints)
    assert shapely.covers(FENCE.buffer(0.02), shapely.points(setpoints[:, :2])).all()
    assert shapely.MultiPoint(setpoints[:, :2]).distance(shapely.union(WALL, ZONE)) > CLEARANCE_M - 0.02
    assert least_clearance_m(flight.track) > CLEARANCE_M - 0.7
    assert setpoints[:, 2].max() <= CEILING_M
    assert np.linalg.norm(np.diff(setpoints, axis=0), axis=1).max() <= speed_m_s * flight.tick_s + 0.01
    assert pilot.flown_m <= budget_m
    assert landed_at_home(flight)


@pytest.mark.parametrize(
    ("waypoints", "why"),
    [
        ([(5, 80, 10)], "is outside the fence"),
        ([(5, 20, 31)], "is above the ceiling of 30 m"),
        ([(5, 20, 0)], "is below 2 m"),
        ([(5, math.inf, 10)], "is not finite"),
        ([(5, 20, 10), (50, 20, 10)], "is within 2 m of a building"),
        ([(58.5, 15, 10)], "is within 2 m of a no-fly zone"),
    ],
)
def test_an_unsafe_plan_is_a_hold_until_a_safe_one_comes(waypoints, why):
    flight = flight_of().take_off()
    assert flight.pilot.fly(waypoints) == f"the plan {why}"
    flight.wait(3)
    assert (flight.pilot.state, flight.pilot.reason) == ("holding", f"the plan {why}")
    assert math.dist(flight.track[-1], (*PAD, HEIGHT_M)) < 0.3
    flight.go_behind_the_wall()


def test_a_setpoint_is_checked_even_after_its_plan_was_passed():
    flight = flight_of().take_off()
    flight.pilot._guidance.course._follower.fly(np.array([(*PAD, HEIGHT_M), (50, 5, HEIGHT_M)]))
    flight.until("holding")
    assert flight.pilot.reason == "a setpoint is within 2 m of a building"
    flight.until("landed")
    assert max(each[0] for each in flight.track) < 28


def test_a_far_first_waypoint_is_reached_round_the_wall():
    flight = flight_of().take_off()
    assert flight.pilot.fly([(50, 0, HEIGHT_M)]) == ""
    flight.until(lambda: math.dist(flight.track[-1], (50, 0, HEIGHT_M)) < 1)
    assert least_clearance_m(flight.track) > CLEARANCE_M - 0.3


def test_a_late_plan_is_joined_where_the_vehicle_is_now():
    flight, plan = flight_of().take_off(), [(5, 6, HEIGHT_M), (5, 60, HEIGHT_M), (25, 60, HEIGHT_M)]
    planned_s = flight.now_s
    flight.pilot.fly(plan)
    flight.until(lambda: flight.track[-1][1] > 45)
    assert flight.pilot.fly(plan, flight.now_s - planned_s) == ""
    joined = len(flight.track)
    flight.until(lambda: flight.track[-1][0] > 20)
    assert min(place[1] for place in flight.track[joined:]) > 45


def test_nothing_moves_before_the_start():
    flight = flight_of()
    assert flight.pilot.fly(AROUND_THE_WALL) == "the vehicle is idle"
    assert not flight.pilot.pause()
    assert not flight.pilot.stop()
    flight.wait(5)
    assert not flight.pilot.vehicle.setpoints
    flight.take_off()


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"start": (-20, 0)}, "the vehicle at (-20.0, 0.0) is outside the fence"),
        ({"start": (65, 15)}, "the vehicle at (65.0, 15.0) is within 2 m of a no-fly zone"),
        ({"limits": Limits(Budget(seconds=20))}, "too little time is left to fly and land with the reserve"),
    ],
)
def test_a_refused_start_names_the_cause(options, problem):
    flight = flight_of(**options)
    flight.tick()
    assert flight.pilot.start() == [problem]


def test_a_planner_that_is_not_ready_says_why():
    flight = flight_of()
    flight.planner_alive = False
    flight.tick()
    assert flight.pilot.start() == ["the planner is silent"]
    flight.pilot.hear_planner("There is no map yet.")
    assert flight.pilot.start() == ["the planner is not ready (There is no map yet)"]


def test_a_budget_in_metres_covers_the_way_round_the_wall():
    flight = flight_of(Limits(Budget(300))).take_off()
    flight.pilot.fly(TO_AND_FRO)
    flight.until("landed")
    flown_m = shapely.LineString(np.array(flight.track)[:, :2]).length
    assert (flight.pilot.reason, landed_at_home(flight)) == ("the budget just covers the way home", True)
    assert 260 < flown_m < 300


def test_a_budget_in_time_covers_the_landing():
    flight = flight_of(Limits(Budget(seconds=120))).take_off()
    flight.pilot.fly(TO_AND_FRO)
    flight.until("landed")
    assert 90 < flight.now_s - 1000 < 120


def test_a_pause_lasts_until_the_battery_calls_it_home():
    flight = flight_of(endurance_s=200).take_off().go_behind_the_wall()
    assert flight.pilot.pause()
    flight.until("landed")
    assert flight.states[2:] == ["surveying", "holding", "returning", "landing", "landed"]
    assert landed_at_home(flight)
    assert 0.25 <= flight.pilot.telemetry.battery < 0.45


def test_a_stale_pose_is_a_hold_that_ends_with_it():
    flight = flight_of().take_off()
    flight.pilot.fly(AROUND_THE_WALL)
    flight.wait(2)
    flight.pilot.vehicle.frozen = True
    flight.wait(6)
    assert (flight.pilot.state, flight.pilot.reason) == ("holding", "the pose is stale")
    assert flight.pilot.vehicle.setpoints[-1] is None
    assert math.hypot(*SimulatedVehicle.read(flight.pilot.vehicle, flight.now_s).velocity) < 0.1
    flight.pilot.vehicle.frozen = False
    flight.until("surveying", within_s=1)


def test_without_poses_the_vehicle_is_left_hovering_even_where_home_was_in_sight():
    flight = flight_of().take_off()
    flight.pilot.vehicle.frozen = True
    flight.wait(50)
    assert flight.states[3:] == ["holding", "returning", "released"]


def test_a_planner_that_lives_but_sends_nothing_is_given_up():
    flight = flight_of().take_off()
    flight.until("landed")
    assert flight.pilot.reason == "the planner sends no waypoints"


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [("1500", "metres", 1500), ("2 km", "metres", 2000), ("12min", "seconds", 720), ("60%", "battery", 0.6)],
)
def test_budgets_are_read_with_their_unit(text, kind, value):
    assert getattr(Budget.parse(text), kind) == value


@pytest.mark.parametrize("text", ["", "-5m", "0", "1,500m", "150%", "3 miles", "nan"])
def test_a_wrong_budget_is_refused(text):
    with pytest.raises(InputError):
        Budget.parse(text)
