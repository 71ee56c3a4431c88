"""Flights in real Gazebo Harmonic by the nodes of gazebo.launch.xml, judged by the poses that its physics publishes."""

import json
import signal
import subprocess
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
import shapely
from radio_survey.msg import VehicleStatus
from ros_harness import ROOT, Harness
from std_srvs.srv import Trigger

from radiomap.ros.common import qos
from radiomap.sim.gazebo_ground import Ground
from radiomap.sim.worlds import load_world
from radiomap.store.reader import read_survey

pytestmark = pytest.mark.gazebo


class Flight(Harness):
    """The launch, and beside it `gz topic`, which passes through neither the odometry plugin nor the bridge."""

    def fly(self, budget, climb_over=False, **weather):
        arguments = {"out": self.folder / "out", "gui": False, "page": False, "autostart": True, "budget": budget}
        vehicle = {"hold_s": 120.0, "climb_over": climb_over}
        self.launch("gazebo", arguments, gazebo={"real_time_factor": 3.0, **weather}, vehicle=vehicle)
        self.statuses = self.listen(VehicleStatus, "vehicle_status", qos.LATCHED)
        self.watch()

    def watch(self):
        self._truth = defaultdict(list)
        with (self.folder / "truth.json").open("wb") as file:
            echo = ["gz", "topic", "-e", "--json-output", "-t", "/world/survey/dynamic_pose/info"]
            self._echo = subprocess.Popen(echo, stdout=file, env=self.environment)
        self._lines = (self.folder / "truth.json").open()

    def __exit__(self, *exception):
        super().__exit__(*exception)
        self._echo.kill()
        self._echo.wait()
        self._lines.close()

    @property
    def state(self):
        return self.statuses[-1].state if self.statuses else ""

    @property
    def truth(self):
        return self.truth_of("quadcopter")

    def truth_of(self, model):
        """(n, 4) simulated seconds, x, y and z."""
        while (line := self._lines.readline()).endswith("\n"):
            message = json.loads(line)
            stamp = message["header"].get("stamp", {})
            for pose in message.get("pose", ()):
                place = [pose["position"].get(axis, 0.0) for axis in "xyz"]
                self._truth[pose["name"]].append([int(stamp.get("sec", 0)) + stamp.get("nsec", 0) / 1e9, *place])
        self._lines.seek(self._lines.tell() - len(line))
        return np.reshape(self._truth[model], (-1, 4))

    def speed_m_s(self):
        """Over the last simulated second."""
        if len(truth := self.truth) < 2:
            return 0.0
        before = truth[np.flatnonzero(abs(truth[:, 0] - truth[-1, 0]) > 1)[-1:].sum()]
        return np.linalg.norm(truth[-1, 1:] - before[1:]) / max(abs(truth[-1, 0] - before[0]), 1e-3)

    def cruising(self):
        self.until(lambda: self.state == "surveying" and self.speed_m_s() > 4, "the cruise")

    def wait_s(self, seconds):
        """In simulated time."""
        end_s = self.truth[-1, 0] + seconds
        self.until(lambda: self.truth[-1, 0] > end_s, "simulated time to pass")

    def control(self, request):
        kinds = ["--reqtype", "gz.msgs.WorldControl", "--reptype", "gz.msgs.Boolean", "--timeout", "20000"]
        command = ["gz", "service", "-s", "/world/survey/control", *kinds, "--req", request]
        assert "true" in subprocess.run(command, env=self.environment, capture_output=True, text=True).stdout


@pytest.fixture
def flight(gazebo, tmp_path):
    with Flight(tmp_path) as graph:
        yield graph


def clearance_m(truth):
    """The least level distance to a building that reaches to within a metre of the quadcopter's height."""
    return min(
        shapely.distance(each.footprint, shapely.multipoints(truth[truth[:, 3] < each.height_m + 1, 1:3]))
        for each in load_world("demo").area().buildings
    )


def assert_readings_lie_on_the_true_path(readings, truth):
    """Each within 0.5 m of where Gazebo had the quadcopter at its stamp, in one of the world's runs."""
    runs = np.split(truth, np.flatnonzero(np.diff(truth[:, 0]) < 0) + 1)
    places = [np.column_stack([np.interp(readings.time, run[:, 0], each) for each in run[:, 1:].T]) for run in runs]
    seen = readings.time > truth[0, 0]
    assert seen.sum() > 50
    assert np.linalg.norm(np.array(places) - readings.xyz, axis=2).min(axis=0)[seen].max() < 0.5


def test_a_survey_in_gusts_keeps_clear_lands_on_its_pad_and_is_reported(flight, tmp_path):
    flight.fly("250m", climb_over=True, wind_m_s=[3.0, -2.0], gust_m_s=1.5)
    flight.until(lambda: flight.health("estimator").get("saved"), "the report")
    truth, last = flight.truth, flight.statuses[-1]
    assert (last.state, last.reason) == ("landed", "budget spent")
    assert np.linalg.norm(truth[-1, 1:] - truth[0, 1:] * [1, 1, 0]) < 1.5
    assert clearance_m(truth) > 1.5
    tallest_m = max(each.height_m for each in load_world("demo").area().buildings)
    assert 14 < truth[:, 3].max() < tallest_m + 5
    assert 150 < np.linalg.norm(np.diff(truth[::10, 1:3], axis=0), axis=1).sum() < 275
    assert_readings_lie_on_the_true_path(read_survey(tmp_path / "out" / "survey.db").readings, truth)
    assert "<html" in (tmp_path / "out" / "report.html").read_text()


def test_a_dead_bridge_a_reset_and_a_closed_gazebo_are_all_survived(flight, tmp_path):
    flight.fly("2km")
    flight.cruising()
    flight.end("bridge")
    flight.until(lambda: flight.state == "holding" and flight.speed_m_s() < 0.3, "a hover")
    assert flight.truth[-1, 3] == pytest.approx(15, abs=2)
    flight.start("bridge")
    flight.cruising()

    flight.control("reset: {all: true}")
    flight.until(lambda: flight.state == "landed", "the flight to end")
    assert "world was reset" in flight.statuses[-1].reason
    flight.wait_s(3)
    assert np.linalg.norm(flight.truth[-1, 1:] - flight.truth[0, 1:] * [1, 1, 0]) < 0.5
    flight.until(lambda: flight.call(Trigger, "start").success, "a new start")
    flight.cruising()

    flight.end("gazebo", signal.SIGINT)
    flight.until(lambda: flight.state == "holding", "the vehicle to notice")
    answer = flight.call(Trigger, "start")
    assert (answer.success, answer.message) == (False, "Cannot start: the clock has stopped.")
    (tmp_path / "out" / "report.html").unlink(missing_ok=True)
    assert [flight.end(name, signal.SIGINT) for name in [*flight.processes]] == [0] * 6
    assert (tmp_path / "out" / "report.html").exists()
    assert clearance_m(flight.truth) > 0.5
    assert_readings_lie_on_the_true_path(read_survey(tmp_path / "out" / "survey.db").readings, flight.truth)
    assert left_behind(flight) == []


def test_the_bridge_stops_a_quadcopter_whose_vehicle_node_has_died(flight):
    flight.fly("2km")
    flight.cruising()
    flight.end("vehicle")
    flight.until(lambda: flight.speed_m_s() < 0.3, "a hover")
    assert flight.truth[-1, 3] == pytest.approx(15, abs=2)


def test_two_vehicles_follow_the_hills_apart_and_land_on_their_slopes(flight, tmp_path):
    config, names = tmp_path / "low.yaml", ("drone1", "drone2")
    config.write_text(
        (ROOT / "config/gazebo.yaml").read_text().replace("clearance_m:", "heights_m: [10.0]\n    clearance_m:")
    )
    arguments = {"out": tmp_path / "out", "config": config, "world": "hills", "vehicles": 2, "budget": "160m"}
    arguments |= {"gui": False, "page": False, "autostart": True}
    flight.launch("gazebo", arguments, gazebo={"real_time_factor": 2.0}, vehicle={"hold_s": 120.0})
    flight.watch()
    statuses = [flight.listen(VehicleStatus, f"{name}/vehicle_status", qos.LATCHED) for name in names]
    flight.until(lambda: all(own and own[-1].state == "landed" for own in statuses), "both to land")
    ground, tracks = Ground(load_world("hills").area().terrain), [flight.truth_of(name)[:, 1:] for name in names]
    for name, track in zip(names, tracks, strict=True):
        away = track[np.hypot(*(track - track[0]).T[:2]) > 3]
        assert away[:, 2] - ground.z_m(away) == pytest.approx(10, abs=2) and np.ptp(ground.z_m(away)) > 4
        assert np.linalg.norm(track[-1] - track[0]) < 1
        assert np.max(read_survey(tmp_path / "out" / name / "survey.db").readings.xyz[:, 2]) == pytest.approx(10, abs=1)
    both = min(map(len, tracks))
    assert np.hypot(*(tracks[0][:both] - tracks[1][:both]).T[:2]).min() > 10


def left_behind(flight):
    """The command lines of the processes that still have the launch's environment, but for `gz topic`."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if f"ROS_LOG_DIR={flight.folder}\0".encode() in (process / "environ").read_bytes():
                found.append((process / "cmdline").read_text())
        except OSError:
            continue
    return [each for each in found if "topic" not in each]
