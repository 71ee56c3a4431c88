"""The MAVLink back end, mostly without a pilot: a bad estimate, failsafes, and a takeover at any moment."""

import math
import random
from contextlib import closing
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from autopilot import Autopilot
from flights import CLEARANCE_M, PAD, least_clearance_m
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from radiomap.drivers.mavlink import Link, MavlinkVehicle
from radiomap.drivers.mavlink.telemetry import AutopilotState

STILL, TICK_S = np.zeros(3), 0.1


class Bench:
    """Steps the autopilot and the back end in turn. `order` is called after each read."""

    def __init__(self, autopilot):
        self.autopilot, self.vehicle = autopilot, MavlinkVehicle(Link(autopilot.connection))
        self.now_s, self.order = 1000.0, lambda: None

    def wait(self, seconds):
        """The telemetry of each tick."""
        reads = []
        for _ in range(round(seconds / TICK_S)):
            self.now_s += TICK_S
            self.autopilot.step(self.now_s)
            reads.append(self.vehicle.read(self.now_s))
            self.order()
        return reads

    def launch(self):
        self.wait(3)
        self.vehicle.take_control()
        self.order = lambda: self.vehicle.follow(np.array([5.0, 5.0, 4.0]), STILL, STILL)

    def hover(self):
        self.launch()
        assert self.wait(10)[-1].obeying

    def close(self):
        self.vehicle._link.close()


@pytest.fixture
def bench(autopilot):
    with closing(Bench(autopilot)) as bench:
        yield bench


def test_a_glitch_is_doubted_from_its_first_sign_until_the_estimator_has_given_in(autopilot, bench):
    bench.hover()
    bench.order = lambda: bench.vehicle.follow(None, STILL, STILL)
    assert not any(each.doubt for each in bench.wait(2))
    autopilot.gps_error, place = np.array([30.0, 0, 0]), autopilot.position
    reads = bench.wait(22)
    jumped = next(number for number, each in enumerate(reads) if math.dist(each.position, place) > 20)
    assert all(each.doubt and each.doubt in each.problems for each in reads[3 : jumped + 10])
    assert not reads[-1].doubt
    assert max(math.dist(each, place) for each in autopilot.track[-220:]) < 0.3


def test_a_pilot_sits_out_a_glitch_beside_the_wall_and_trusts_no_wrong_pose(autopilot, connect):
    flight = connect().take_off().go_behind_the_wall()
    for error_m, seconds in ((30.0, 20), (0.0, 25)):
        autopilot.gps_error = np.array([error_m, 0, 0])
        for _ in range(seconds * 10):
            flight.tick()
            assert flight.pilot.trouble or math.dist(flight.track[-1], autopilot.position) < 1
    flight.pilot.stop()
    flight.until("landed")
    assert math.dist(autopilot.position, (*PAD, 0)) < 1
    assert least_clearance_m(autopilot.track) > CLEARANCE_M - 0.5


@pytest.mark.parametrize("listen_only", [False, True])
def test_without_a_fix_no_position_is_fresh(autopilot, bench, listen_only):
    bench.hover()
    bench.vehicle._link.listen_only, autopilot.has_fix, lost_s = listen_only, False, bench.now_s
    reads = bench.wait(12)[3:]
    assert {each.doubt for each in reads} == {"the GPS has no 3D fix"}
    assert reads[-1].stamp_s < lost_s + 0.35
    autopilot.has_fix = True
    assert bench.wait(1)[-1].stamp_s > bench.now_s - 0.3


def test_a_receiver_that_falls_silent_is_a_lost_fix_unless_a_second_one_has_a_fix(autopilot, bench):
    bench.hover()
    autopilot._send_gps_raw_int = lambda: None
    assert bench.wait(3)[-1].doubt == "the GPS has no 3D fix"
    autopilot._send_gps2_raw = lambda: autopilot._mav.gps2_raw_send(0, 3, *[0] * 10)
    assert not bench.wait(1)[-1].doubt


def test_a_velocity_alone_is_flown_level(autopilot, bench):
    bench.hover()
    bench.order, place = lambda: bench.vehicle.follow(None, np.array([2.0, 0, 0]), STILL), autopilot.position
    bench.wait(6)
    assert autopilot.heard("SET_POSITION_TARGET_LOCAL_NED")[-1].type_mask & 0b111111 == 0b111
    assert autopilot.velocity == pytest.approx([2, 0, 0], abs=0.2)
    assert autopilot.position[2] == pytest.approx(place[2], abs=0.2)


@pytest.mark.parametrize(
    ("name", "value", "alarm"),
    [
        ("charge_state", mavlink.MAV_BATTERY_CHARGE_STATE_LOW, "the autopilot reports a low battery"),
        ("charge_state", mavlink.MAV_BATTERY_CHARGE_STATE_CRITICAL, "the autopilot reports a critical battery"),
        ("in_failsafe", True, "the autopilot is in a failsafe"),
    ],
)
def test_a_failsafe_that_changes_no_mode_is_an_alarm_and_refuses_a_start(autopilot, bench, name, value, alarm):
    bench.hover()
    assert not bench.wait(1)[-1].alarm
    setattr(autopilot, name, value)
    seen = bench.wait(1)[-1]
    assert (seen.alarm, seen.problems, seen.obeying, seen.battery > 0.9) == (alarm, (alarm,), True, True)


def test_voltage_and_current_are_read_and_wind_only_where_it_is_estimated(autopilot, bench):
    seen = bench.wait(3)[-1]
    assert (seen.voltage_v, seen.current_a) == (16, 10)
    assert np.isnan(seen.wind).all()
    autopilot.wind = (3.0, -4.0)
    assert bench.wait(2)[-1].wind == pytest.approx([3, -4], abs=1e-4)


@pytest.mark.parametrize(("millivolts", "centiamperes"), [(0, -1), (65535, -100)])
def test_the_spellings_of_an_unmeasured_battery_are_no_numbers(millivolts, centiamperes):
    news = AutopilotState(None)
    news.take([mavlink.MAVLink_sys_status_message(0, 0, 0, 0, millivolts, centiamperes, -1, *[0] * 6)], 0.0)
    assert np.isnan([news.voltage_v, news.current_a, news.battery]).all()


@pytest.mark.parametrize("autopilot", ["px4 new"], indirect=True)
def test_the_height_above_the_sea_is_never_taken_for_that_above_home(autopilot, bench):
    autopilot.has_home = False
    assert np.isnan(bench.wait(5)[-1].position).all()
    autopilot.has_home = True
    assert bench.wait(1)[-1].position[2] == 0


@pytest.mark.parametrize("kind", ["px4", "ardupilot"])
def test_no_command_follows_a_takeover_at_any_moment(kind):
    """The pilot takes over during the launch or the flight, and we want another mode at once or soon after.

    Nobody can call back a command that was sent on a heartbeat from before the takeover. So during the launch, when
    commands fall due by themselves, one may arrive within a round trip; none may arrive later, or in flight.
    """
    races = 0
    for seed in range(30):
        chance = random.Random(seed)
        with closing(Autopilot(kind, (5, 5))) as autopilot, closing(Bench(autopilot)) as bench:
            bench.launch()
            autopilot.lag_s, autopilot.loss = chance.choice([0, 0, 0.2, 0.4]), chance.choice([0, 0, 0.2])
            flying = bench.wait(chance.choice([chance.uniform(0.1, 4), chance.uniform(6, 7)]))[-1].obeying
            autopilot.switch(taken := "pilot" if flying else "hover")
            if not flying:
                bench.wait(autopilot.lag_s + 2 * TICK_S)
                if autopilot.mode != taken:
                    races += 1
                    continue
            mark, vehicle = len(autopilot.received), bench.vehicle
            bench.wait(chance.choice([0, 0, 0.1, 0.5]))
            chance.choice([vehicle.land, partial(vehicle.release, True), partial(vehicle.release, False)])()
            bench.wait(2)
            late = len(autopilot.received)
            bench.wait(4)
            assert [each for each in autopilot.orders(mark) if each.get_type() == "COMMAND_LONG"] == [], seed
            assert (autopilot.mode, autopilot.orders(late)) == (taken, []), seed
    assert races <= 3


def test_a_takeover_ends_the_setpoints_within_half_a_second(autopilot, bench):
    bench.hover()
    for _ in range(4):
        autopilot.switch("pilot")
        assert bench.wait(0.5)[-1].overridden
        bench.vehicle.take_control()
        assert bench.wait(3.2)[-1].obeying


@pytest.mark.parametrize("autopilot", ["px4"], indirect=True)
def test_a_pilot_who_switches_back_before_a_heartbeat_shows_our_mode_is_not_overruled(autopilot, bench):
    bench.launch()
    enter = autopilot.switch
    autopilot.switch = lambda mode: (enter(mode), enter("pilot"))
    assert bench.wait(12)[-1].overridden.endswith("back to Position")
    assert [each.command for each in autopilot.orders() if hasattr(each, "command")] == [mavlink.MAV_CMD_DO_SET_MODE]


@pytest.mark.parametrize("autopilot", ["px4"], indirect=True)
def test_a_stall_between_a_read_and_its_setpoint_undoes_no_failsafe(autopilot, bench, monkeypatch):
    monkeypatch.setattr("radiomap.drivers.mavlink.vehicle.time", SimpleNamespace(monotonic=lambda: bench.now_s))
    bench.hover()
    bench.vehicle.read(bench.now_s)
    autopilot.step(bench.now_s + 0.1)
    bench.now_s += 1.5
    autopilot.step(bench.now_s)
    bench.order()
    assert bench.wait(2)[-1].overridden.endswith("mode to Return")
    assert autopilot.reentries == 0


@pytest.mark.parametrize("autopilot", ["px4"], indirect=True)
def test_waiting_for_a_late_heartbeat_does_not_set_off_the_offboard_failsafe(autopilot, bench):
    bench.hover()
    for autopilot.lag_s in np.arange(0, 1.6, 0.1):
        bench.wait(0.3)
    bench.order, autopilot.failsafe = bench.vehicle.land, "hover"
    bench.wait(2)
    assert (autopilot.mode, bench.wait(2)[-1].overridden) == ("land", "")
    assert autopilot.reentries == 0
