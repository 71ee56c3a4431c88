"""The pilot flies the test autopilot over real UDP, both on the test's clock."""

import math
from contextlib import closing

import numpy as np
import pytest
import shapely
from autopilot import LATITUDE, LONGITUDE, Autopilot
from flights import AROUND_THE_WALL, CLEARANCE_M, HEIGHT_M, PAD, least_clearance_m
from scipy.spatial.transform import Rotation

from radiomap.core.frames import Frame
from radiomap.flight.budget import Budget
from radiomap.flight.limits import Limits

WHOLE_FLIGHT = ["idle", "taking_off", "surveying", "returning", "landing", "landed"]


def at_home(autopilot):
    return not autopilot.armed and math.dist(autopilot.position, (*PAD, 0)) < 1


@pytest.mark.parametrize(("lag_s", "loss"), [(0, 0), (1.5, 0), (0, 0.15)])
def test_flies_round_the_wall_and_back(autopilot, connect, lag_s, loss):
    flight = connect()
    flight.wait(5)
    autopilot.lag_s, autopilot.loss = lag_s, loss
    flight.wait(5)
    flight.take_off().go_behind_the_wall()
    flight.pilot.stop()
    flight.until("landed")
    assert [state for state in flight.states if state != "holding"][-3:] == WHOLE_FLIGHT[-3:]
    assert at_home(autopilot)
    assert least_clearance_m(autopilot.track) > CLEARANCE_M - 0.5
    assert max(each[2] for each in autopilot.track) == pytest.approx(HEIGHT_M, abs=1)


def test_a_vehicle_that_is_slower_than_asked_cuts_no_corner_and_a_stuck_one_is_handed_over(autopilot, connect):
    autopilot.top_speed_m_s = 3
    flight = connect(Limits(speed_m_s=10)).take_off()
    flight.pilot.fly([(48, 0, HEIGHT_M)])
    flight.until(lambda: autopilot.position[0] > 40 and autopilot.position[1] < 30)
    assert "holding" not in flight.states
    assert least_clearance_m(autopilot.track) > CLEARANCE_M - 0.5
    autopilot.top_speed_m_s = 0
    flight.until("released", within_s=40)
    assert flight.pilot.reason == "the vehicle does not follow"


def test_stays_on_a_winding_path_at_speed_although_each_plan_comes_late(autopilot, connect):
    flight = connect(Limits(speed_m_s=8)).take_off()
    flight.pilot.fly([(-5, 55, HEIGHT_M)])
    flight.wait(15)
    x, first = np.arange(-4.0, 85.0, 2.0), len(autopilot.track)
    path = np.column_stack([x, 55 + 6 * np.sin((x + 5) / 12), np.full(len(x), HEIGHT_M)])
    while (planned_at := autopilot.position[0]) < 80:
        flight.wait(2)
        assert flight.pilot.fly(path[x > planned_at]) == ""
    track = np.array(autopilot.track[first:])
    assert np.diff(track[:, 0]).min() > -0.02
    assert shapely.distance(shapely.points(track[30:, :2]), shapely.LineString(path[:, :2])).max() < 0.8


def test_a_second_flight_follows_the_first(autopilot, connect):
    flight = connect()
    for _ in range(2):
        flight.take_off().pilot.stop()
        flight.until("landed")
    assert flight.states == WHOLE_FLIGHT + WHOLE_FLIGHT[1:]


def test_nothing_is_ordered_before_the_start_and_the_checks_name_what_is_missing(autopilot, connect):
    autopilot.cut, autopilot.ready_s, autopilot.battery = True, 45, math.nan
    flight = connect()
    flight.wait(2)
    assert f"no autopilot is heard on {autopilot.connection}" in flight.pilot.start()
    autopilot.cut = False
    flight.wait(10)
    problems = "; ".join(flight.pilot.start())
    for missing in ("no 3D fix", "no local position", "own checks fail", "position is unknown", "charge is unknown"):
        assert missing in problems
    assert flight.pilot.telemetry.frame is None
    autopilot.battery = 0.26
    flight.wait(45)
    assert flight.pilot.start() == ["too little battery is left to fly and land with the reserve"]
    autopilot.battery = 1.0
    flight.wait(5)
    assert flight.pilot.preflight() == []
    assert not autopilot.orders()


def test_a_refusal_to_arm_is_reported_and_not_tried_again_later(autopilot, connect):
    autopilot.will_arm, flight = False, connect()
    flight.wait(5)
    assert flight.pilot.start() == []
    flight.until("idle", within_s=10)
    assert flight.pilot.reason == "the autopilot refused to arm (Arm: Compass not calibrated)"
    autopilot.will_arm = True
    flight.wait(30)
    assert not autopilot.armed


def test_a_stop_while_it_arms_leaves_it_disarmed_on_the_ground(autopilot, connect):
    flight = connect()
    flight.wait(5)
    flight.pilot.start()
    flight.until(lambda: autopilot.armed)
    flight.pilot.stop()
    flight.wait(8)
    assert at_home(autopilot)
    assert max(each[2] for each in autopilot.track) < 1.5


def test_after_a_mode_change_only_the_operator_gives_control_back(autopilot, connect):
    flight = connect().take_off().go_behind_the_wall()
    autopilot.switch("pilot")
    flight.until("released", within_s=1.2)
    assert flight.pilot.reason.endswith("mode to Position" if autopilot.kind == "px4" else "mode to Loiter")
    flight.tick()
    mark = len(autopilot.received)
    flight.pilot.fly(AROUND_THE_WALL)
    flight.pilot.stop()
    flight.wait(20)
    if autopilot.kind == "ardupilot":
        autopilot.switch("guided")
    flight.wait(20)
    assert not autopilot.orders(mark)
    flight.take_off().pilot.stop()
    flight.until("landed")
    assert at_home(autopilot)


@pytest.mark.parametrize("seconds", [0.3, 0.9, 1.7, 8])
@pytest.mark.parametrize("fault", ["cut", "stall"])
def test_a_failsafe_that_began_in_a_silence_is_never_undone(autopilot, connect, fault, seconds):
    autopilot.failsafe = "hover"
    autopilot.parameters |= {"FS_GCS_ENABLE": 1, "SYSID_MYGCS": 245} if autopilot.kind == "ardupilot" else {}
    flight = connect().take_off()
    flight.pilot.fly(AROUND_THE_WALL)
    flight.wait(3)
    autopilot.cut = fault == "cut"
    for _ in range(round(seconds * 10)):
        if autopilot.cut:
            flight.tick()
        else:
            flight.now_s += 0.1
            autopilot.step(flight.now_s)
    autopilot.cut = False
    flight.wait(5)  # ArduCopter flies on through a stall, and the pilot then holds for 3 s, as after any stray.
    assert autopilot.reentries == 0
    assert (flight.pilot.state, autopilot.mode) in [("surveying", "guided"), ("released", "hover")]
    if seconds in (0.3, 8):
        assert flight.pilot.state == ("surveying" if seconds < 1 else "released")


@pytest.mark.parametrize("autopilot", ["px4"], indirect=True)
def test_a_shorter_offboard_timeout_is_respected_too(autopilot, connect):
    autopilot.parameters["COM_OF_LOSS_T"] = 0.5
    flight = connect().take_off()
    autopilot.cut = True
    flight.wait(0.6)
    autopilot.cut = False
    flight.until("released", within_s=2)
    assert autopilot.reentries == 0


def test_a_silent_planner_leads_to_a_hold_and_then_home(autopilot, connect):
    flight = connect().take_off().go_behind_the_wall()
    flight.planner_alive = False
    flight.until("landed")
    assert flight.states == [*WHOLE_FLIGHT[:3], "holding", *WHOLE_FLIGHT[3:]]
    assert at_home(autopilot)
    assert least_clearance_m(autopilot.track) > CLEARANCE_M - 0.5


def test_without_a_position_it_holds_and_at_last_comes_down(autopilot, connect):
    flight = connect().take_off()
    autopilot.has_fix = False
    flight.until("landed")
    assert flight.states[2:] == ["surveying", "holding", "returning", "released", "landed"]


def test_lands_with_the_reserve_on_a_battery_that_drains_four_times_too_fast(autopilot, connect):
    autopilot.endurance_s, autopilot.battery = 300, 0.7
    flight = connect(Limits(Budget(endurance_s=1200), reserve=0.25)).take_off()
    flight.pilot.fly([*AROUND_THE_WALL, *[(80, 0, HEIGHT_M), (48, 0, HEIGHT_M)] * 20])
    flight.until("landed")
    assert flight.pilot.reason == "the battery just covers the way home"
    assert at_home(autopilot)
    assert 0.25 <= autopilot.battery < 0.35


@pytest.mark.parametrize("behind_the_wall", [False, True])
def test_closing_hands_over_to_a_return_only_where_the_straight_way_is_safe(autopilot, connect, behind_the_wall):
    flight = connect().take_off()
    if behind_the_wall:
        flight.go_behind_the_wall()
    with autopilot.running(flight.now_s):
        flight.pilot.close()
    assert autopilot.mode == ("hover" if behind_the_wall else "home")


def test_a_restarted_node_leaves_the_flight_alone_until_asked_and_knows_home(autopilot, connect):
    autopilot.failsafe, first = "hover", connect().take_off().go_behind_the_wall()
    first.pilot.vehicle._link.close()
    autopilot.step(first.now_s + 0.1)
    second, mark = connect(), len(autopilot.received)
    second.now_s = first.now_s + 0.1
    second.wait(10)
    assert not autopilot.orders(mark)
    assert second.pilot.telemetry.frame == first.pilot.telemetry.frame
    if autopilot.kind == "px4":
        assert second.pilot.start() == ["the autopilot is in a failsafe"]
        autopilot.switch("pilot")
    second.take_off().pilot.stop()
    second.until("landed")
    assert at_home(autopilot)


def test_late_telemetry_is_stamped_with_when_it_was_measured(autopilot, connect):
    flight = connect()
    flight.wait(5)
    autopilot.lag_s = 1.5
    flight.wait(30)
    assert flight.now_s - flight.pilot.telemetry.stamp_s == pytest.approx(1.5, abs=0.15)


def test_metres_are_about_the_autopilots_origin_and_turned_to_east_north_up(autopilot, connect):
    flight = connect()
    flight.wait(5)
    seen = flight.pilot.telemetry
    assert seen.frame == Frame(LATITUDE, LONGITUDE)
    assert seen.position == pytest.approx([*PAD, 0], abs=0.05)
    assert Rotation.from_quat(seen.attitude).apply([1, 0, 0]) == pytest.approx([0, 1, 0])


def test_setpoints_reach_the_right_place_on_earth_in_a_far_frame_and_across_a_reset(autopilot, connect):
    autopilot.position = np.array([3000.0, 0.0, 0.0])
    frame = Frame(*autopilot.degrees((3000 - PAD[0], -PAD[1])))
    flight = connect(frame=frame).take_off()
    flight.pilot.fly([(20, 50, HEIGHT_M)])
    flight.wait(5)
    autopilot.local_shift = autopilot.local_shift + np.array([40, -25, 3])
    flight.wait(10)
    assert frame.to_xy(*autopilot.degrees(autopilot.position))[0] == pytest.approx([20, 50], abs=0.2)
    assert autopilot.position[2] == pytest.approx(HEIGHT_M, abs=0.2)


def test_listening_only_sends_not_one_byte_and_still_finds_the_origin(autopilot, connect):
    autopilot.stream("global_position_int", "local_position_ned")
    flight = connect(listen_only=True)
    flight.wait(6)
    flight.pilot.vehicle.take_control()
    flight.pilot.vehicle.follow(np.ones(3), np.zeros(3), np.zeros(3))
    flight.wait(3)
    assert flight.pilot.telemetry.position == pytest.approx([*PAD, 0], abs=0.05)
    assert autopilot.received == []


def test_two_autopilots_on_one_link_need_a_choice(autopilot, connect):
    with closing(Autopilot(autopilot.kind, (20, 20), system=7, port=autopilot.port)) as other:
        for options in ({}, {"target_system": 7}):
            flight = connect(**options)
            flight.now_s += 10 * len(options)
            flight.beside = lambda now_s: (autopilot.step(now_s), other.step(now_s))
            flight.wait(5)
            assert any("autopilots 1, 7 share the link" in each for each in flight.pilot.preflight()) == (not options)
            flight.pilot.close()
    assert flight.pilot.telemetry.position == pytest.approx([20, 20, 0], abs=0.1)
