"""Jumps, doubt, strays and stopped clocks: the vehicle's true track never meets the wall."""

import math
from dataclasses import replace

import numpy as np
import pytest
from flights import AROUND_THE_WALL, CLEARANCE_M, HEIGHT_M, PAD, Flight, least_clearance_m
from hypothesis import given, settings
from hypothesis import strategies as st

from radiomap.core.glitches import GLITCH_S
from radiomap.drivers.vehicle import Telemetry
from radiomap.flight.position import PositionMonitor
from radiomap.sim.vehicle import SimulatedVehicle


class Misled(SimulatedVehicle):
    """Its estimate is off by `offset`, and it flies to position setpoints by that estimate, as autopilots do."""

    def __init__(self):
        super().__init__(PAD)
        self.offset, self.news, self.truth, self.homed, self.positions = np.zeros(3), {}, [], None, []

    def read(self, now_s):
        seen = super().read(now_s)
        self.truth.append(seen.position)
        return replace(seen, position=seen.position + self.offset, **self.news)

    def follow(self, position, *motion):
        self.positions.append(position)
        super().follow(None if position is None else position - self.offset, *motion)

    def release(self, go_home):
        self.homed = go_home
        super().release(go_home)

    def move_to(self, x, y):
        self._xy, self._velocity = complex(x, y), 0j


@pytest.fixture
def flight():
    return Flight(Misled(), tick_s=0.2).take_off()


def truly_home(flight):
    return flight.pilot.state == "landed" and math.dist(flight.pilot.vehicle.truth[-1], (*PAD, 0)) < 1


def test_a_glitch_is_waited_out_on_the_spot_and_the_survey_goes_on(flight):
    pilot, vehicle = flight.go_behind_the_wall().pilot, flight.pilot.vehicle
    vehicle.offset = np.array([30.0, 0, 0])
    flight.wait(20)
    assert (pilot.state, pilot.reason) == ("holding", "the position jumped by 30 m")
    assert pilot.doubt
    assert vehicle.truth[-1][0] == pytest.approx(48, abs=0.5)
    vehicle.offset = np.zeros(3)
    flight.until(lambda: math.dist(vehicle.truth[-1], AROUND_THE_WALL[-1]) < 1, within_s=15)
    assert not pilot.doubt
    assert least_clearance_m(vehicle.truth) > CLEARANCE_M - 0.5


def test_the_autopilots_doubt_stops_the_flight_before_any_jump(flight):
    pilot, vehicle = flight.go_behind_the_wall().pilot, flight.pilot.vehicle
    vehicle.news = {"doubt": "the GPS glitches"}
    flight.tick()
    assert (pilot.state, pilot.reason, pilot.doubt) == ("holding", *["the GPS glitches"] * 2)
    assert vehicle.positions[-1] is None


def test_in_doubt_the_autopilot_is_never_asked_to_return_and_no_flight_begins(flight):
    flight.pilot.vehicle.news = {"doubt": "the GPS glitches"}
    flight.until("released")
    assert flight.pilot.vehicle.homed is False
    assert "the GPS glitches" in flight.pilot.start()


def test_after_a_lasting_jump_the_way_home_is_safe_by_both_positions(flight):
    pilot, vehicle = flight.go_behind_the_wall().pilot, flight.pilot.vehicle
    vehicle.offset, jumped = np.array([4.0, 6.0, 0]), len(flight.track)
    flight.until("landed")
    assert math.dist(flight.track[-1][:2], PAD) < 1
    assert least_clearance_m(vehicle.truth) > CLEARANCE_M - 0.5
    assert least_clearance_m(flight.track[jumped:]) > CLEARANCE_M - 0.5
    assert pilot.reason == "the position jumped by 7 m"


def test_a_vehicle_that_is_put_across_the_wall_does_not_fly_back_through_it(flight):
    pilot, vehicle = flight.go_behind_the_wall().pilot, flight.pilot.vehicle
    vehicle.move_to(10, 20)
    moved = len(vehicle.truth)
    flight.wait(10)
    assert math.dist(vehicle.truth[-1][:2], (10, 20)) < 8
    assert pilot.start() == []
    flight.until(lambda: math.dist(vehicle.truth[-1], AROUND_THE_WALL[-1]) < 1)
    assert least_clearance_m(vehicle.truth[moved:]) > CLEARANCE_M - 0.5


@pytest.mark.parametrize(("x", "speed_m_s"), [(28.5, 0), (26.0, 5)])
def test_a_vehicle_that_is_put_before_the_wall_in_full_flight_stops_short_of_it(flight, x, speed_m_s):
    pilot, vehicle = flight.pilot, flight.pilot.vehicle
    assert not pilot.fly([(20, 60, HEIGHT_M), (80, 60, HEIGHT_M)])
    flight.until(lambda: flight.track[-1][0] > 45)
    vehicle.move_to(x, 20)
    vehicle._velocity = complex(speed_m_s)
    flight.wait(10)
    assert max(x for x, _, _ in vehicle.truth[-50:]) < 29.6


@pytest.mark.parametrize(("back_m", "obeying", "jumped"), [(0, True, False), (8, True, True), (8, False, False)])
def test_a_jump_back_along_the_track_cannot_hide_in_a_gap_unless_the_link_was_lost(flight, back_m, obeying, jumped):
    pilot, vehicle = flight.pilot, flight.pilot.vehicle
    assert not pilot.fly([(20, 60, HEIGHT_M), (80, 60, HEIGHT_M)])
    flight.until(lambda: flight.track[-1][0] > 45)
    seen = pilot.telemetry
    vehicle.read = lambda now_s: Misled.read(vehicle, now_s) and replace(seen, obeying=obeying)
    flight.wait(6)
    del vehicle.read
    vehicle.offset = np.array([-back_m, 0.0, 0.0])
    flight.wait(1)
    assert ("jumped" in pilot.doubt) is jumped


def test_a_jump_on_the_ground_refuses_a_start_until_it_has_outlasted_a_glitch():
    flight = Flight(Misled(), tick_s=0.2)
    flight.wait(1)
    flight.pilot.vehicle.offset = np.array([0, 0, 5.0])
    flight.wait(1)
    assert flight.pilot.preflight() == []
    flight.pilot.vehicle.offset = np.array([4.0, 0, 5.0])
    flight.wait(GLITCH_S - 1)
    assert flight.pilot.start() == ["the position jumped by 4 m"]
    flight.wait(2)
    assert flight.pilot.start() == []


def test_a_jump_between_the_start_and_the_take_off_calls_it_off():
    flight = Flight(Misled(), tick_s=0.2)
    flight.wait(1)
    assert flight.pilot.start() == []
    flight.pilot.vehicle.offset = np.array([4.0, 0, 0])
    flight.wait(5)
    assert flight.pilot.reason == "the position jumped by 4 m"
    assert max(z for _, _, z in flight.pilot.vehicle.truth) == 0


def test_a_vehicle_that_is_carried_off_is_held_where_it_is_and_routed_from_there(flight):
    """It is deaf for a while, and flies round the end of the wall."""
    pilot, vehicle = flight.go_behind_the_wall().pilot, flight.pilot.vehicle
    pilot.pause()
    vehicle.follow = lambda *_: None
    for velocity, seconds in (((0, 5, 0), 7), ((-5, 0, 0), 4.2), ((0, -5, 0), 7), ((0, 0, 0), 0.4)):
        for _ in range(round(seconds / flight.tick_s)):
            SimulatedVehicle.follow(vehicle, None, np.array(velocity, float), np.zeros(3))
            pilot._calm_s = pilot.clock.elapsed_s
            flight.tick()
    del vehicle.follow
    assert vehicle.truth[-1][0] < 29
    pilot.stop()
    flight.until("landed")
    assert truly_home(flight)
    assert least_clearance_m(vehicle.truth) > 1


def test_an_alarm_turns_it_home_and_refuses_a_start(flight):
    flight.go_behind_the_wall().pilot.vehicle.news = {"alarm": "the battery is critical"}
    flight.until("landed")
    assert (flight.pilot.reason, truly_home(flight)) == ("the battery is critical", True)
    assert flight.pilot.start() == ["the battery is critical"]


def tick_without_the_clock(flight, seconds, frozen_s):
    for _ in range(round(seconds / flight.tick_s)):
        flight.now_s += flight.tick_s
        flight.beside(flight.now_s)
        flight.pilot.tick(frozen_s, flight.now_s)
        flight.pilot.hear_planner()


def test_a_paused_simulator_is_a_hold_for_as_long_as_it_lasts(flight):
    pilot, frozen_s = flight.go_behind_the_wall().pilot, flight.now_s
    tick_without_the_clock(flight, 100, frozen_s)
    assert (pilot.state, pilot.reason) == ("holding", "the clock has stopped")
    assert pilot.vehicle.positions[-1] is None
    flight.now_s = frozen_s
    flight.until("surveying", within_s=1)


def test_a_vehicle_that_flies_on_without_the_clock_is_brought_home_by_the_steady_one(flight):
    vehicle = flight.go_behind_the_wall().pilot.vehicle
    vehicle.read = lambda now_s: replace(Misled.read(vehicle, flight.now_s), stamp_s=now_s)
    tick_without_the_clock(flight, 70, flight.now_s)
    assert (flight.pilot.reason, truly_home(flight)) == ("the clock has stopped", True)
    assert least_clearance_m(vehicle.truth) > CLEARANCE_M - 0.5


def test_a_clock_that_stops_at_full_speed_is_not_taken_for_a_jump(flight):
    pilot, vehicle = flight.pilot, flight.pilot.vehicle
    assert not pilot.fly(AROUND_THE_WALL)
    flight.until(lambda: math.hypot(*pilot.telemetry.velocity) >= 0.95 * pilot.limits.speed_m_s)
    frozen_s, doubts = flight.now_s, set()
    vehicle.read = lambda now_s: replace(Misled.read(vehicle, flight.now_s), stamp_s=now_s)
    for _ in range(20):
        tick_without_the_clock(flight, flight.tick_s, frozen_s)
        doubts.add(pilot.doubt)
    assert doubts == {""}


def test_a_simulator_that_runs_slowly_is_not_taken_for_a_jump(flight):
    """Its poses have their own stamps, and come more often than its /clock."""
    pilot, vehicle, doubts = flight.pilot, flight.pilot.vehicle, set()
    assert not pilot.fly(AROUND_THE_WALL)
    flight.until(lambda: math.hypot(*pilot.telemetry.velocity) >= 0.95 * pilot.limits.speed_m_s)
    began_s, vehicle.read = flight.now_s, lambda now_s: Misled.read(vehicle, flight.now_s)
    for tick in range(1, 90):
        flight.now_s += 0.02
        pilot.hear_planner()
        pilot.tick(began_s + 0.06 * (tick // 3), began_s + 0.15 * tick)
        doubts.add(pilot.doubt)
    assert doubts == {""}


def test_a_clock_that_is_set_back_does_not_hide_a_dead_planner(flight):
    flight.now_s, flight.planner_alive = 0.0, False
    flight.until("landed", within_s=40)


def circling(time_s, offset=(0, 0, 0), late_s=0.0):
    """At 10 m/s on a circle of 40 m."""
    east, north = math.cos(time_s / 4), math.sin(time_s / 4)
    position = np.add((40 * east, 40 * north, HEIGHT_M), offset)
    return Telemetry(position, np.array([-10 * north, 10 * east, 0]), time_s + late_s)


@settings(max_examples=30)
@given(st.lists(st.tuples(st.floats(0.05, 3), st.floats(0, 0.04)), min_size=5, max_size=40))
def test_gaps_and_uneven_stamps_are_no_jump(steps):
    monitor, time_s = PositionMonitor(), 0.0
    for gap_s, late_s in steps:
        time_s += gap_s
        monitor.update(circling(time_s, late_s=late_s), 1.0, lambda _: None)
        assert not monitor.jumped


@given(st.floats(4, 200), st.floats(0, 2 * math.pi))
def test_a_jump_is_measured_and_lasts_until_it_is_undone(size_m, bearing):
    monitor, offset = PositionMonitor(), size_m * np.array([math.cos(bearing), math.sin(bearing), 0])
    for tick in range(20):
        monitor.update(circling(tick / 10, offset * (tick >= 10)), 1.0, lambda _: None)
    assert monitor.offset == pytest.approx(offset, abs=0.05)
    monitor.update(circling(2.0), 1.0, lambda _: None)
    assert not monitor.jumped


def test_in_a_flight_that_is_only_watched_a_jump_is_believed_once_it_has_outlasted_a_glitch():
    flight = Flight(Misled(), tick_s=0.2)
    flight.pilot.vehicle.news = {"armed": True}
    flight.wait(1)
    flight.pilot.vehicle.offset = np.array([0, 30.0, 0])
    flight.wait(GLITCH_S - 1)
    assert flight.pilot.doubt == "the position jumped by 30 m"
    flight.wait(2)
    assert not flight.pilot.doubt
