"""Flies the demo site on a simulator, and prints the figures of the table in docs/status.md.

    scripts/with-ros python benchmarks/flight.py OUT --connection C --station S [--wind M/S] [--fault FAULT]
    scripts/with-ros python benchmarks/flight.py OUT --station S --mission
    scripts/with-gazebo scripts/with-ros python benchmarks/flight.py OUT --gazebo "gz sim"

For PX4 or ArduCopter, start SITL first. The nodes use the connection C. On a second one, S, this script reads the
simulator's true position, sets its parameters and plays the pilot. It arms, so it takes only a simulator on loopback.
With --mission no node runs: the autopilot flies a file from `radiomap plan`, at whatever speed-up it was started with.
PX4's SIH needs a patch for wind (SIH_WIND_N, _E and _T, in m/s) and for a glitch (SIM_GPS_GLT_N and _E, in metres).
For Gazebo, `--bridge COMMAND` runs another bridge in place of our node.
"""

import argparse
import json
import math
import shlex
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from geometry_msgs.msg import PoseStamped
from operating import Operator
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from radio_survey.msg import VehicleStatus
from radio_survey.srv import GetMap
from sensor_msgs.msg import NavSatFix
from station import Station
from std_srvs.srv import Trigger

from radiomap.core.frames import Frame
from radiomap.core.grid import Grid
from radiomap.core.metrics import rmse
from radiomap.flight.airspace import Airspace
from radiomap.ros.common import conversions, qos
from radiomap.ros.tools.launcher import NodeLauncher
from radiomap.sim.worlds import load_world, save_world

CONFIG = Path(__file__).resolve().parents[1] / "config"
FAULTS = ("mode", "planner", "glitch", "battery")
CLEARANCE_M, SPEED_M_S, FAULT_AFTER_M = 3.0, 8.0, 100.0
GLITCH_M, GLITCH_S, BESIDE_M = 30.0, 20.0, 10.0
PX4_MISSION = 4 << 16 | 4 << 24


class Trial(Operator):
    """Starts the nodes, and records what they and the station see."""

    def __init__(self, graph, world, options):
        super().__init__(graph)
        self.world, self.station = world, options.station and Station(options.station, self.until)
        self.status, self.frame, self.poses, self.setpoints = VehicleStatus(), None, [], []
        tall = [each.footprint for each in world.area().buildings if each.height_m >= world.altitude_m]
        node, self.walls = graph.node, shapely.union_all(tall)
        node.create_subscription(VehicleStatus, "vehicle_status", self._on_status, qos.LATCHED)
        node.create_subscription(NavSatFix, "origin", self._on_origin, qos.LATCHED)
        for topic, rows in (("pose", self.poses), ("setpoint", self.setpoints)):
            node.create_subscription(PoseStamped, topic, lambda pose, rows=rows: self._note(rows, pose), qos.SENSOR)
        if self.station:
            node.create_timer(0.05, self.station.listen)
            node.create_timer(1.0, self.station.ask)
            self.station.prepare(options.wind, options.set)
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
        if options.gazebo and not options.bridge:
            graph.start("bridge")
        if options.bridge:
            graph.processes["bridge"] = subprocess.Popen(shlex.split(options.bridge), env=graph.environment)

    @property
    def over(self):
        """Whether it is down, or was handed over to Hold or Brake, in which it would wait for a pilot."""
        if not self.station:
            return self.status.finished
        hovering = self.station.newest["HEARTBEAT"].custom_mode == self.station.firmware.hover
        return not self.station.armed or (hovering and self.status.state == "released")

    def situation(self):
        return f"the vehicle is {self.status.state}"

    def start(self):
        while not (answer := self.call(Trigger, "start")).success:
            print(answer.message, flush=True)
            self.wait(5)
        print(answer.message, flush=True)
        self.until(lambda: self.status.state == "surveying", 90)

    def cause(self, fault):
        """A mode change is held for 15 s and then handed back. A killed planner and a failed battery stay so."""
        flown_m = self.status.flown_m
        self.until(lambda: self.status.flown_m > flown_m + FAULT_AFTER_M, 200)
        if fault == "glitch":
            self.until(lambda: np.hypot(*self._from_wall()) < BESIDE_M or self.status.finished)
        print(f"{time.strftime('%X')} fault: {fault}", flush=True)
        if fault == "glitch":
            # The GPS errs away from the wall, so that a vehicle which holds its believed place flies into it.
            away = self._from_wall()
            print(f"The wall is {np.hypot(*away):.1f} m away", flush=True)
            self.station.glitch(*away * GLITCH_M / np.hypot(*away))
            self.wait(GLITCH_S)
            self.station.glitch(0, 0)
        elif fault == "battery":
            self.station.fail_battery()
        elif fault == "mode":
            began_s = time.monotonic()
            self.station.enter(self.station.firmware.hover)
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
        track = true_track(self.station, self.frame) if self.station else poses
        level = setpoints[abs(setpoints[:, 3] - self.world.altitude_m) < 0.5]
        true_m, own_m = cross_track(track, level), cross_track(poses, level)
        height_m = abs(np.interp(level[:, 0], poses[:, 0], poses[:, 3]) - level[:, 3])
        fields = [self.call(GetMap, "get_map", source=source).map for source in self.world.sources]
        errors = [
            rmse(conversions.from_radio_map(each), truth)
            for each, truth in zip(fields, self.world.rss_dbm, strict=True)
        ]
        print(f"Flown {self.status.flown_m:.0f} m; battery at {self.status.battery:.0%}")
        for name, metres in (
            ("Cross-track, true", true_m),
            ("Cross-track, by its own pose", own_m),
            ("Height", height_m),
        ):
            print(f"{name}: RMS {np.sqrt(np.mean(metres**2)):.2f} m, most {metres.max():.2f} m")
        print(f"Worst published pose {cross_track(poses, track).max():.1f} m; map RMSE {np.mean(errors):.2f} dB")
        judge(track, self.world.area())
        np.savez(self.graph.folder / "tracks.npz", track=track, poses=poses, setpoints=setpoints)

    def _from_wall(self):
        """The level vector from the nearest building that reaches the flight to the true position."""
        here = shapely.Point(self.frame.to_xy(*self.station.places[-1][1:3])[0])
        return np.subtract(*shapely.shortest_line(here, self.walls).coords)

    def _note(self, rows, pose):
        rows.append((time.monotonic(), *conversions.from_point(pose.pose.position)))

    def _on_origin(self, fix):
        self.frame = Frame(fix.latitude, fix.longitude)

    def _on_status(self, status):
        if (status.state, status.reason) != (self.status.state, self.status.reason):
            print(f"{time.strftime('%X')} {status.state} {status.reason}", flush=True)
        self.status = status


def true_track(station, frame):
    """Rows of time, x, y, and the height above the pad."""
    places = np.array([each for each in station.places if each[1]])
    return np.column_stack([places[:, 0], frame.to_xy(places[:, 1], places[:, 2]), places[:, 3] - places[0, 3]])


def judge(track, area):
    """Prints how near the track came to the buildings, in three dimensions, and to the fence and the zones."""
    points = shapely.points(track[:, 1:3])
    clearance_m = min(
        np.hypot(shapely.distance(points, each.footprint), np.maximum(track[:, 3] - each.height_m, 0)).min()
        for each in area.buildings
    )
    allowed = area.fence.difference(shapely.union_all(area.no_fly))
    inside_m = np.where(shapely.covers(allowed, points), 1, -1) * shapely.distance(points, allowed.boundary)
    print(f"Least clearance {clearance_m:.2f} m of {CLEARANCE_M:g} m; inside the fence by {inside_m.min():.2f} m")
    print(f"Ended {math.dist(track[0, 1:3], track[-1, 1:3]):.1f} m from the pad, {track[-1, 3]:.1f} m up")


def write_site(area, frame, out):
    """Writes the area, with a round no-fly zone added. Returns the flags that name the files, and that area."""

    def degrees(shape):
        return frame.to_latlon(np.array(shape.exterior.coords))

    centre, radius_m = area.flyable(None, CLEARANCE_M).representative_point(), 12.0
    circle = {"center": frame.to_latlon(np.array(centre.coords))[0].tolist(), "radius": radius_m}
    fence = {
        "polygons": [{"inclusion": True, "polygon": degrees(area.fence)[:-1].tolist()}],
        "circles": [{"inclusion": False, "circle": circle}],
    }
    (out / "site.plan").write_text(json.dumps({"fileType": "Plan", "geoFence": fence}))
    features = [
        {
            "type": "Feature",
            "properties": {"building": "yes", **({"height": each.height_m} if each.height_m < math.inf else {})},
            "geometry": {"type": "Polygon", "coordinates": [degrees(each.footprint)[:, ::-1].tolist()]},
        }
        for each in area.buildings
    ]
    (out / "buildings.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    flags = ["--area", out / "site.plan", "--buildings", out / "buildings.geojson"]
    return flags, replace(area, no_fly=(centre.buffer(radius_m),))


def fly_mission(world, options):
    """Plans with `radiomap plan`, uploads the file with its fence, and lets the autopilot fly it."""

    def until(condition, timeout_s=900):
        deadline, asked_s = time.monotonic() + timeout_s, 0.0
        while not condition():
            if time.monotonic() > deadline:
                raise SystemExit(f"Gave up in the modes {station.modes}.")
            if time.monotonic() > asked_s + 1:
                asked_s, _ = time.monotonic(), station.ask()
            time.sleep(0.01)
            station.listen()

    station = Station(options.station, until)
    station.prepare(options.wind, options.set)
    frame = station.here
    flags, area = write_site(world.area(), frame, options.out)
    flags += ["--start", "{},{}".format(*station.places[-1][1:3]), "--height", world.altitude_m, "--out", options.out]
    flags += ["--budget", options.budget, "--speed", SPEED_M_S, "--clearance", CLEARANCE_M]
    planning = subprocess.Popen([sys.executable, "-m", "radiomap", "plan", *map(str, flags)])
    until(lambda: planning.poll() is not None)
    plan = json.loads((options.out / "survey.plan").read_text())
    print("Uploaded {} fence items and {} mission items".format(*station.upload(plan)), flush=True)
    if not station.px4:
        station.set({"FENCE_TYPE": 4, "FENCE_ACTION": 4, "FENCE_ENABLE": 1})
    mode = PX4_MISSION if station.px4 else station.firmware.guided
    station.insist(lambda: station.enter(mode), lambda: station.newest["HEARTBEAT"].custom_mode == mode)
    station.insist(lambda: station.link.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1), lambda: station.armed)
    armed_s = station.their_s
    if not station.px4:
        station.link.command(mavlink.MAV_CMD_MISSION_START)
    until(lambda: not station.armed)
    track = true_track(station, frame)
    places = np.array([each["params"][4:6] for each in plan["mission"]["items"] if each["frame"] == 3])
    errors_m = shapely.distance(shapely.points(track[:, 1:3]), shapely.LineString(frame.to_xy(*places.T)))
    errors_m = errors_m[track[:, 3] > world.altitude_m - 2]
    flown_m = shapely.LineString(track[::5, 1:3]).length
    print(f"Armed for {(station.their_s - armed_s) / 60:.1f} minutes; flown {flown_m:.0f} m")
    print(f"Cross-track, true: RMS {np.sqrt(np.mean(errors_m**2)):.2f} m, most {errors_m.max():.2f} m")
    judge(track, area)


def setting(text):
    name, _, value = text.partition("=")
    return name, json.loads(value)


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
    parser.add_argument("--wind", type=float, default=0.0, metavar="M/S", help="with gusts of a quarter of that")
    parser.add_argument("--set", type=setting, action="append", default=[], metavar="NAME=VALUE", help="a parameter")
    parser.add_argument("--mission", action="store_true")
    options = parser.parse_args()
    options.set, links = dict(options.set), [options.station, *[options.connection] * (not options.mission)]
    if not options.gazebo and not all(":127.0.0.1:" in each for each in links):
        parser.error("give --gazebo, or a --connection and a --station on 127.0.0.1")
    if options.gazebo and (options.mission or options.wind or set(options.fault) - {"planner"}):
        parser.error("of the faults, Gazebo has only planner, and it has neither wind nor missions")
    options.out.mkdir(parents=True)
    save_world(world := site_about_its_pad(), options.out / "site.npz")
    if options.mission:
        return fly_mission(world, options)
    with NodeLauncher(options.out) as graph:
        trial = Trial(graph, world, options)
        trial.start()
        for fault in options.fault:
            trial.cause(fault)
        trial.until(lambda: trial.over)
        trial.wait(5)
        trial.report()


if __name__ == "__main__":
    main()
