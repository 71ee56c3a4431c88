"""Flies a survey of the demo site on a simulator, and prints the row of the table in docs/flying.md.

    scripts/with-ros python benchmarks/flight.py OUT --connection C --station S [--fault FAULT]
    scripts/with-ros python benchmarks/flight.py OUT --gazebo "gz sim"

For PX4 or ArduCopter, start SITL first. The nodes use the connection C. On a second one, S, this script reads the
simulator's true position and plays the pilot. It starts the survey, so it takes only a simulator on loopback.
For Gazebo, `--bridge COMMAND` runs a bridge with the topics of gazebo.launch.xml.
"""

import argparse
import math
import shlex
import subprocess
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from geometry_msgs.msg import PoseStamped
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from radio_survey.msg import VehicleStatus
from radio_survey.srv import GetMap
from sensor_msgs.msg import NavSatFix
from std_srvs.srv import Trigger

from radiomap.core.frames import Frame
from radiomap.core.grid import Grid
from radiomap.core.metrics import rmse
from radiomap.drivers.mavlink import Link
from radiomap.drivers.mavlink.firmware import FIRMWARES
from radiomap.flight.airspace import Airspace
from radiomap.ros.common import conversions, qos
from radiomap.ros.tools.launcher import NodeLauncher
from radiomap.sim.worlds import load_world, save_world

CONFIG = Path(__file__).resolve().parents[1] / "config"
FAULTS = ("mode", "planner")
CLEARANCE_M, SPEED_M_S, FAULT_AFTER_M = 3.0, 8.0, 100.0


class Station:
    """A ground station beside the nodes."""

    def __init__(self, connection):
        self.link, self.places, self.modes, self.heartbeat = Link(connection, source_system=250), [], [], None
        self.link.mav = mavlink.MAVLink(self.link, 250, mavlink.MAV_COMP_ID_MISSIONPLANNER)
        self.link.mav.robust_parsing = True

    def ask(self):
        self.link.mav.ping_send(0, 0, 0, 0)
        if self.heartbeat and not self.places:
            for number in (mavlink.MAVLINK_MSG_ID_SIMSTATE, mavlink.MAVLINK_MSG_ID_HIL_STATE_QUATERNION):
                self.link.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, number, 1e5)

    def listen(self):
        for message in self.link.receive(time.monotonic()):
            if message.get_type() in ("SIMSTATE", "HIL_STATE_QUATERNION"):
                longitude = message.lng if message.get_type() == "SIMSTATE" else message.lon
                self.places.append((time.monotonic(), message.lat / 1e7, longitude / 1e7))
            elif message.get_type() == "HEARTBEAT":
                self.heartbeat, name = message, FIRMWARES[message.autopilot].mode_name(message.custom_mode)
                self.modes += [name] * (self.modes[-1:] != [name])

    @property
    def armed(self):
        return self.heartbeat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED

    def hover(self):
        firmware = FIRMWARES[self.heartbeat.autopilot]
        self.link.command(mavlink.MAV_CMD_DO_SET_MODE, *firmware.mode_parameters(firmware.hover))


class Trial:
    """Starts the nodes, and records what they and the station see."""

    def __init__(self, graph, world, options):
        self.graph, self.world, self.station = graph, world, options.station and Station(options.station)
        self.status, self.frame, self.poses, self.setpoints = VehicleStatus(), None, [], []
        node = graph.node
        node.create_subscription(VehicleStatus, "vehicle_status", self._on_status, qos.LATCHED)
        node.create_subscription(NavSatFix, "origin", self._on_origin, qos.LATCHED)
        for topic, rows in (("pose", self.poses), ("setpoint", self.setpoints)):
            node.create_subscription(PoseStamped, topic, lambda pose, rows=rows: self._note(rows, pose), qos.SENSOR)
        if self.station:
            node.create_timer(0.05, self.station.listen)
            node.create_timer(1.0, self.station.ask)
        site = {"world": options.out / "site.npz", "out": options.out, "clearance_m": CLEARANCE_M}
        site["heights_m"] = [world.altitude_m]
        own = {"vehicle": {"budget": options.budget, "speed_m_s": SPEED_M_S}}
        own |= {
            "radio": {"driver": "sim", "period_s": 0.4},
            "measurement": {},
            "estimator": {"refresh_s": 5.0},
            "planner": {},
        }
        if options.gazebo:
            own["gazebo"] = {"command": shlex.split(options.gazebo), "gui": False}
        else:
            own["vehicle"]["connection"] = options.connection
        for name, parameters in own.items():
            graph.start(name, site | parameters, config=CONFIG / ("gazebo.yaml" if options.gazebo else "drone.yaml"))
        if options.bridge:
            graph.processes["bridge"] = subprocess.Popen(shlex.split(options.bridge), env=graph.environment)

    def until(self, condition, timeout_s=900):
        deadline = time.monotonic() + timeout_s
        while not condition():
            if time.monotonic() > deadline or self.graph.failed():
                raise SystemExit(f"Gave up in the state {self.status.state}; the logs are in {self.graph.folder}.")
            self.graph.executor.spin_once(0.1)

    def wait(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end)

    def call(self, kind, name, **request):
        client = self.graph.node.create_client(kind, name)
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request(**request))
        self.until(future.done)
        self.graph.node.destroy_client(client)
        return future.result()

    def start(self):
        while not (answer := self.call(Trigger, "start")).success:
            print(answer.message, flush=True)
            self.wait(5)
        print(answer.message, flush=True)
        self.until(lambda: self.status.state == "surveying", 90)

    def cause(self, fault):
        """A mode change is held for 15 s and then handed back. A killed planner stays dead."""
        flown_m = self.status.flown_m
        self.until(lambda: self.status.flown_m > flown_m + FAULT_AFTER_M)
        print(f"Fault: {fault}", flush=True)
        if fault == "mode":
            began_s = time.monotonic()
            self.station.hover()
            self.until(lambda: self.status.state == "released", 10)
            print(f"Released after {time.monotonic() - began_s:.2f} s", flush=True)
            self.wait(15)
            print(f"15 s later: {self.status.state}, modes {self.station.modes}", flush=True)
            self.start()
        else:
            process = self.graph.processes.pop("planner")
            process.kill()
            process.wait()

    def report(self):
        poses, setpoints = np.array(self.poses), np.array(self.setpoints)
        track = poses[:, :3]
        if self.station:
            places = np.array(self.station.places)
            track = np.column_stack([places[:, 0], self.frame.to_xy(places[:, 1], places[:, 2])])
            print("Modes:", ", ".join(self.station.modes))
        level = setpoints[abs(setpoints[:, 3] - self.world.altitude_m) < 0.5]
        true_m, own_m = cross_track(track, level), cross_track(poses, level)
        height_m = abs(np.interp(level[:, 0], poses[:, 0], poses[:, 3]) - level[:, 3])
        tall = [each.footprint for each in self.world.area().buildings]
        clearance_m = shapely.LineString(track[:, 1:]).distance(shapely.union_all(tall))
        fields = [self.call(GetMap, "get_map", source=source).map for source in self.world.sources]
        errors = [
            rmse(conversions.from_radio_map(each), truth)
            for each, truth in zip(fields, self.world.rss_dbm, strict=True)
        ]
        print(f"Flown {self.status.flown_m:.0f} m; landed {math.dist(track[0, 1:], track[-1, 1:]):.1f} m from the pad")
        for name, metres in (
            ("Cross-track, true", true_m),
            ("Cross-track, by its own pose", own_m),
            ("Height", height_m),
        ):
            print(f"{name}: RMS {np.sqrt(np.mean(metres**2)):.2f} m, most {metres.max():.2f} m")
        print(f"Least clearance {clearance_m:.2f} m of {CLEARANCE_M:g} m; map RMSE {np.mean(errors):.2f} dB")
        np.savez(self.graph.folder / "tracks.npz", track=track, poses=poses, setpoints=setpoints)

    def _note(self, rows, pose):
        rows.append((time.monotonic(), *conversions.from_point(pose.pose.position)))

    def _on_origin(self, fix):
        self.frame = Frame(fix.latitude, fix.longitude)

    def _on_status(self, status):
        if (status.state, status.reason) != (self.status.state, self.status.reason):
            print(f"{time.strftime('%X')} {status.state} {status.reason}", flush=True)
        self.status = status


def cross_track(track, setpoints):
    """The level metres from each place, while setpoints came, to the path that they drew in the 3 s either side."""
    metres = []
    for time_s, x, y in track[:, :3]:
        apart_s = abs(setpoints[:, 0] - time_s)
        if (apart_s < 0.3).sum() > 1:
            metres.append(shapely.LineString(setpoints[apart_s < 3, 1:3]).distance(shapely.Point(x, y)))
    return np.array(metres)


def site_about_its_pad():
    """The demo site, moved so that an autopilot's origin is a place to take off from."""
    world = load_world("demo")
    grid = world.grid
    pad = Airspace(grid, world.area(), [world.altitude_m], clearance_m=CLEARANCE_M).suggest_pad()
    moved = Grid(grid.origin - pad, grid.resolution, grid.shape, grid.blocked)
    return replace(world, grid=moved, tx_xyz=world.tx_xyz - (*pad, 0))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path)
    for name in ("connection", "station", "gazebo", "bridge"):
        parser.add_argument(f"--{name}", default="")
    parser.add_argument("--budget", default="1000m")
    parser.add_argument("--fault", choices=FAULTS, action="append", default=[])
    options = parser.parse_args()
    if not options.gazebo and not all(":127.0.0.1:" in each for each in (options.connection, options.station)):
        parser.error("give --gazebo, or a --connection and a --station on 127.0.0.1")
    if options.gazebo and "mode" in options.fault:
        parser.error("Gazebo has no modes to change")
    options.out.mkdir(parents=True)
    save_world(world := site_about_its_pad(), options.out / "site.npz")
    with NodeLauncher(options.out) as graph:
        trial = Trial(graph, world, options)
        if trial.station:
            trial.until(lambda: trial.station.places, 120)  # Only a simulator knows its true position.
        trial.start()
        for fault in options.fault:
            trial.cause(fault)
        trial.until(lambda: not trial.station.armed if trial.station else trial.status.finished)
        trial.wait(5)
        trial.report()


if __name__ == "__main__":
    main()
