"""The vehicle node over real DDS, on each back end, with the test in the planner's place."""

import math
import signal
import time

import numpy as np
import pytest
from autopilot import LATITUDE, Autopilot
from flights import Flight, walled_airspace
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry, Path
from radio_survey.msg import SurveyProgress, VehicleStatus
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from radiomap.ros.common import conversions, qos
from radiomap.ros.common.site import Site
from radiomap.ros.nodes.vehicle.backends import open_vehicle
from radiomap.ros.nodes.vehicle.parameters import Parameters

SITE = {"bounds_m": [-20.0, -20.0, 20.0, 20.0], "resolution_m": 2.0, "heights_m": [3.0]}
PATIENT = {"planner_timeout_s": 600.0, "pose_timeout_s": 30.0, "hold_s": 600.0}


class Operator:
    def __init__(self, graph, **parameters):
        self.graph, self.statuses = graph, graph.listen(VehicleStatus, "vehicle_status", qos.LATCHED)
        self.news = SurveyProgress()
        graph.start("vehicle", SITE | PATIENT | parameters)
        self.progress = graph.publisher(SurveyProgress, "progress", qos.COMMAND)
        self.waypoints = graph.publisher(Path, "waypoints", qos.COMMAND)

    def until(self, condition, what):
        return self.graph.until(lambda: self.statuses and condition(self.statuses[-1]), what)

    def until_state(self, state):
        self.until(lambda status: status.state == state, state)

    def take_off(self):
        self.graph.node.create_timer(0.2, lambda: self.progress.publish(self.news))
        self.graph.until(lambda: self.graph.call(Trigger, "start").success, "a start")
        self.until_state("surveying")

    def fly(self, *place, frame_id="map"):
        self.waypoints.publish(conversions.to_path(Header(frame_id=frame_id), [place]))


def test_the_built_in_vehicle_obeys_the_services_and_refuses_unsafe_waypoints(graph):
    operator = Operator(graph, start_m=[0.0, 0.0], time_scale=10.0)
    operator.until_state("idle")
    assert graph.call(Trigger, "start").message == "Cannot start: the planner is silent."
    assert not graph.call(Trigger, "stop").success
    operator.take_off()
    operator.fly(10, 0, 3, frame_id="odom")
    graph.until(lambda: "they are in the frame 'odom'" in graph.log("vehicle"), "the refusal")
    operator.fly(25, 0, 3)
    operator.until(lambda status: status.reason == "the plan is outside the fence", "a hold")
    operator.fly(15, 0, 3)
    operator.until(lambda status: status.position.x > 14, "the waypoint")
    assert graph.call(Trigger, "pause").success
    operator.until_state("holding")
    operator.news = SurveyProgress(finished=True, reason="area covered")
    operator.until(lambda status: status.finished, "the landing")
    assert operator.statuses[-1].reason == "area covered"
    assert 27.5 < operator.statuses[-1].flown_m < 30.5  # The pause came between 14 and 15 m out.
    tracks = graph.listen(Path, "track", qos.LATCHED)
    graph.until(lambda: tracks and conversions.from_path(tracks[-1])[:, 0].max() > 13, "the track")


def test_the_wind_and_the_battery_type_reach_the_built_in_vehicle_and_the_pilot():
    def drain(**weather):
        settings = Parameters(start_m=(0.0, 0.0), battery_type="li-ion", top_airspeed_m_s=9.0, **weather)
        assert (settings.limits().battery_type, settings.limits().top_airspeed_m_s) == ("li-ion", 9)
        flight = Flight(open_vehicle(None, settings, Site(settings), walled_airspace()), settings.limits()).take_off()
        flight.wait(20)
        return 1 - flight.pilot.telemetry.battery

    assert drain() < drain(wind_m_s=(9.0, 0.0)) != drain(wind_m_s=(9.0, 0.0), gust_m_s=1.0)


def test_ctrl_c_flies_a_real_vehicle_home_before_the_node_ends(graph):
    with Autopilot("ardupilot").running() as autopilot:
        operator = Operator(graph, backend="mavlink", connection=autopilot.connection)
        origins = graph.listen(NavSatFix, "origin", qos.LATCHED)
        assert graph.until(lambda: origins, "the origin")[0].latitude == LATITUDE
        assert not autopilot.orders()
        operator.take_off()
        operator.fly(6, 0, 3)
        graph.until(lambda: autopilot.position[0] > 3, "the flight")
        assert graph.end("vehicle", signal.SIGINT) == 0
        assert not autopilot.armed
        assert math.hypot(*autopilot.position) < 1


def test_listening_only_reports_a_pilots_flight_and_its_end(graph):
    with Autopilot("px4").running() as autopilot:
        poses = graph.listen(PoseStamped, "pose")
        operator = Operator(graph, backend="mavlink", connection=autopilot.connection, listen_only=True, bounds_m="")
        graph.until(lambda: poses and graph.health("vehicle").get("message") == "Listening.", "poses")
        assert graph.call(Trigger, "start").message == "Cannot start: listen_only is set."
        autopilot.carry_to((8, -4, 2))
        graph.until(lambda: math.dist(conversions.from_point(poses[-1].pose.position), (8, -4, 2)) < 1, "the flight")
        assert conversions.from_stamp(poses[-1].header.stamp) == pytest.approx(time.time(), abs=60)
        assert not operator.statuses[-1].finished
        autopilot.switch("land")
        operator.until(lambda status: status.finished, "the landing")
        assert autopilot.received == []


def test_the_gazebo_back_end_commands_a_climb_from_odometry(graph):
    twists, operator = graph.listen(Twist, "gazebo/cmd_vel"), Operator(graph, backend="gazebo", autostart=True)
    odometry = graph.publisher(Odometry, "gazebo/odometry", qos.COMMAND)

    def report():
        odometry.publish(Odometry(header=Header(stamp=graph.node.get_clock().now().to_msg())))
        operator.progress.publish(SurveyProgress())

    graph.node.create_timer(0.05, report)
    graph.until(lambda: twists and twists[-1].linear.z > 1, "a climb")
    assert graph.end("vehicle", signal.SIGINT) == 0
    graph.until(lambda: twists[-1] == Twist(), "a stop")


class Simulator:
    """Stands for Gazebo and its bridge: a vehicle that flies at the commanded velocity, its odometry and /clock."""

    def __init__(self, graph):
        self.twists = graph.listen(Twist, "gazebo/cmd_vel")
        self.operator = Operator(graph, backend="gazebo", use_sim_time=True, start_m=[0.0, 0.0])
        self._odometry = graph.publisher(Odometry, "gazebo/odometry", qos.COMMAND)
        self._clock = graph.publisher(Clock, "/clock", qos.COMMAND)
        self.now_s, self.position, self.bridged = 10.0, np.zeros(3), True
        graph.node.create_timer(0.02, self._step)
        self.operator.take_off()

    def _step(self):
        if self.bridged:
            twist = self.twists[-1] if self.twists else Twist()
            self.now_s, self.position = self.now_s + 0.04, self.position + 0.04 * conversions.from_point(twist.linear)
            odometry = Odometry(header=Header(stamp=conversions.to_stamp(self.now_s)))
            odometry.pose.pose.position, odometry.twist.twist = conversions.to_point(self.position), twist
            self._clock.publish(Clock(clock=odometry.header.stamp))
            self._odometry.publish(odometry)


def test_a_stopped_clock_stops_the_vehicle_and_a_jump_stops_the_poses(graph):
    simulator, poses = Simulator(graph), graph.listen(PoseStamped, "pose")
    simulator.operator.fly(15, 0, 3)
    graph.until(lambda: simulator.position[0] > 3, "the flight")
    simulator.bridged = False
    graph.until(lambda: graph.health("vehicle").get("message") == "Holding: the clock has stopped.", "the warning")
    assert simulator.twists[-1] == Twist()
    simulator.bridged = True
    graph.until(lambda: simulator.position[0] > 14, "the waypoint")
    simulator.position, jumped_s = simulator.position - (25, 0, 0), simulator.now_s
    simulator.operator.until(lambda status: status.reason == "the position jumped by 25 m", "a hold")
    graph.until(lambda: simulator.now_s > jumped_s + 2, "a while")
    assert simulator.position[0] < -8
    assert poses[-1].pose.position.x > 13


def test_the_gazebo_node_writes_the_world_and_runs_the_command_on_it(graph, tmp_path):
    graph.start("gazebo", {"world": "demo", "out": tmp_path, "command": ["echo", "sim"], "gui": False})
    assert graph.end("gazebo", None) == 0
    assert f"sim -r -s {tmp_path}/world.sdf" in graph.log("gazebo")
    assert "site_collision" in (tmp_path / "world.sdf").read_text()


def test_an_autopilot_is_never_started_unasked(graph):
    graph.start("vehicle", SITE | {"backend": "mavlink", "autostart": True})
    assert graph.end("vehicle", None) == 2
    assert "autostart is for simulated vehicles" in graph.log("vehicle")
