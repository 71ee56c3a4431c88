"""The Gazebo back end against a model of its controller: body-frame commands, tilt, a speed 8% low, no timeout."""

import math

import numpy as np
import pytest
from flights import AROUND_THE_WALL, CLEARANCE_M, HEIGHT_M, PAD, Flight, least_clearance_m
from scipy.spatial.transform import Rotation

from radiomap.drivers.gazebo import GazeboVehicle
from radiomap.flight.limits import Limits

TICK_S = 0.05


class Quadcopter:
    def __init__(self, ground=lambda places: 0 * places[:, 0]):
        self.ground = ground
        self.position, self.velocity, self.command = (
            np.array([*PAD, ground(np.array([PAD]))[0] + 0.06]),
            np.zeros(3),
            None,
        )
        self.enabled, self.reporting, self.track, self._tilt = True, True, [], Rotation.identity()

    def connect(self):
        self.vehicle = GazeboVehicle(
            self._send, lambda on: setattr(self, "enabled", on), np.array(PAD), None, self.ground
        )
        return Flight(self.vehicle, Limits(speed_m_s=8), self.step, TICK_S)

    def _send(self, velocity, _):
        self.command = velocity

    def step(self, now_s):
        if self.enabled and self.command is not None:
            acceleration = 3 * (0.92 * self._tilt.apply(self.command) - self.velocity)
            lean = (np.clip(acceleration, -5, 5) + 0.25 * self.velocity) / 9.8
            self._tilt = Rotation.from_euler("xyz", [-lean[1], lean[0], 0])
            self.velocity = self.velocity + np.clip(acceleration, -5, 5) * TICK_S
            self.position = self.position + self.velocity * TICK_S
        if self.position[2] < (rest_m := self.ground(self.position[None])[0] + 0.06):
            self.position[2], self.velocity = rest_m, np.zeros(3)
        assert self.enabled or self.position[2] < rest_m + 0.24, "switched off in the air"
        self.track.append(self.position)
        if self.reporting:
            self.vehicle.observe(
                now_s, self.position, tuple(self._tilt.as_quat()), self._tilt.inv().apply(self.velocity)
            )


def at_speed():
    quadcopter = Quadcopter()
    flight = quadcopter.connect().take_off()
    flight.pilot.fly(AROUND_THE_WALL)
    flight.until(lambda: np.linalg.norm(quadcopter.velocity) > 7)
    return quadcopter, flight


def test_holds_its_path_and_its_height_at_speed_and_lands():
    quadcopter = Quadcopter()
    flight = quadcopter.connect()
    assert quadcopter.vehicle.read(0).problems == ("no odometry comes from Gazebo",)
    flight.wait(1)
    assert quadcopter.command is None
    flight.take_off().wait(1)
    first = len(quadcopter.track)
    flight.go_behind_the_wall().pilot.stop()
    flight.until("landing")
    assert max(abs(each[2] - HEIGHT_M) for each in quadcopter.track[first:]) < 0.4
    flight.until("landed")
    assert least_clearance_m(quadcopter.track) > CLEARANCE_M - 0.4
    assert math.dist(quadcopter.position, (*PAD, 0)) < 0.3
    assert not quadcopter.enabled
    flight.take_off()


@pytest.mark.parametrize("slope", [0.1, -0.1])
def test_heights_count_from_the_pad_and_it_lands_on_ground_above_or_below_that(slope):
    quadcopter = Quadcopter(lambda places: 20 + slope * (places[:, 1] - PAD[1]))
    flight = quadcopter.connect().take_off()
    assert flight.pilot.home[2] == pytest.approx(0.06)
    flight.pilot.fly(AROUND_THE_WALL[:1])
    flight.until(lambda: quadcopter.position[1] > 49.8)
    assert quadcopter.position[2] == pytest.approx(20 + HEIGHT_M, abs=0.4)
    quadcopter.vehicle.land()
    flight.until(lambda: not quadcopter.enabled)
    assert flight.track[-1][2] == pytest.approx(45 * slope, abs=0.3)


def test_stops_when_the_poses_do():
    quadcopter, flight = at_speed()
    quadcopter.reporting = False
    flight.wait(0.7)
    assert not quadcopter.command.any()


def test_stops_when_the_planner_does():
    quadcopter, flight = at_speed()
    flight.planner_alive = False
    flight.until("holding")
    flight.wait(8)
    assert np.linalg.norm(quadcopter.velocity) < 0.2


def test_stops_when_it_is_closed():
    quadcopter, flight = at_speed()
    flight.pilot.close()
    assert quadcopter.enabled and not quadcopter.command.any()


def test_a_restarted_node_stops_the_flight_that_it_finds():
    quadcopter, _ = at_speed()
    flight = quadcopter.connect()
    flight.tick()
    assert quadcopter.enabled and not quadcopter.command.any()
    assert flight.pilot.home[:2].tolist() == list(PAD)


def test_a_reset_of_the_world_ends_the_flight_and_allows_the_next_at_once():
    quadcopter, flight = at_speed()
    quadcopter.position, quadcopter.velocity = np.array([*PAD, 0.06]), np.zeros(3)
    flight.now_s = 0.0
    flight.until("landed")
    assert flight.pilot.reason == "the motors stopped (Gazebo's world was reset)"
    assert not quadcopter.enabled and not quadcopter.command.any()
    flight.wait(1)
    assert flight.pilot.start() == []
