"""Flies over hills or in a fleet on a simulator, and prints the figures of docs/gazebo.md and docs/autopilots.md.

    scripts/with-gazebo scripts/with-ros python benchmarks/flight_sites.py OUT [--world hills] [--vehicles 3]
    scripts/with-ros python benchmarks/flight_sites.py OUT --links C S [--links C S] [--kill] [--model-error M]

With --links, PX4 or ArduCopter flies the world `open`: start one SITL for each pair of connections, as for flight.py,
with homes 30 m apart from west to east. Every failsafe is set to return. What `start` then asks for is set, and it is
tried again. --model-error lays a GeoTIFF with a hill over the simulator's flat ground, too high by so much.
"""

import argparse
import json
import re
import subprocess
import time
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
import rasterio
from flight import CONFIG
from operating import Operator
from radio_survey.msg import VehicleStatus
from radio_survey.srv import GetMap
from station import Station
from std_srvs.srv import Trigger

from radiomap.core.frames import Frame
from radiomap.core.metrics import rmse
from radiomap.ros.common import conversions, qos
from radiomap.ros.common.fleet import vehicle_topics
from radiomap.ros.tools.launcher import NodeLauncher
from radiomap.sim.gazebo_ground import Ground
from radiomap.sim.worlds import load_world

FIRST_PAD, HILLTOP, HILL_M, HILL_WIDTH_M = (33.0, 20.0), (55.0, 70.0), 25.0, 16.0
HEIGHT_M, CEILING_M, KILL_AFTER_M = 15.0, 25.0, 80.0
RETURNING = {True: {"COM_OBL_RC_ACT": 3, "NAV_RCL_ACT": 2}, False: {"FS_GCS_ENABLE": 1, "FS_THR_ENABLE": 1}}
"""For PX4, and for ArduCopter."""


class Trial(Operator):
    """Watches each vehicle's status."""

    def __init__(self, graph, vehicles):
        super().__init__(graph)
        self.spaces = [each.rstrip("/") for each in vehicle_topics(vehicles, "")]
        self.statuses = dict.fromkeys(self.spaces, VehicleStatus())
        for space in self.spaces:
            topic = f"{space and '/'}{space}/vehicle_status"
            graph.node.create_subscription(VehicleStatus, topic, partial(self._on_status, space), qos.LATCHED)

    def report(self, tracks, ground_m, world):
        """`tracks` has rows of time, x, y and z for each vehicle, and `ground_m` gives the z under places."""
        for space, track in zip(self.spaces, tracks, strict=True):
            above_m, away_m = track[:, 3] - ground_m(track[:, 1:]), np.hypot(*(track[:, 1:3] - track[0, 1:3]).T)
            out_m = above_m[away_m > 3]
            print(
                f"{space or 'It'} flew {self.statuses[space].flown_m:.0f} m, {out_m.min():.1f} to {out_m.max():.1f} m "
                f"above ground that spans {np.ptp(ground_m(track[:, 1:])):.0f} m, and ended {away_m[-1]:.1f} m from "
                f"its pad, {track[-1, 3] - track[0, 3]:.2f} m above it"
            )
        apart = [
            one[:, 1:] - np.column_stack([np.interp(one[:, 0], other[:, 0], each) for each in other[:, 1:].T])
            for one, other in combinations(tracks, 2)
        ]
        if apart:
            least_m = (np.linalg.norm(np.vstack(apart)[:, :axes], axis=1).min() for axes in (3, 2))
            print("Least true distance {:.1f} m; level, {:.1f} m".format(*least_m))
        fields = {
            name: conversions.from_radio_map(self.call(GetMap, "get_map", source=name).map) for name in world.sources
        }
        errors = [rmse(each, world.maps_on(each.grid, each.height_m)[name]) for name, each in fields.items()]
        print(f"Map RMSE {np.mean(errors):.2f} dB")
        np.savez(self.graph.folder / "tracks.npz", *tracks)

    def _on_status(self, space, status):
        if (status.state, status.reason) != (self.statuses[space].state, self.statuses[space].reason):
            print(f"{time.strftime('%X')} {space} {status.state} {status.reason}", flush=True)
        self.statuses[space] = status


def fly_gazebo(graph, options):
    """The truth is what Gazebo's physics publishes, past the odometry and the bridge."""
    trial, world, truth = Trial(graph, options.vehicles), load_world(options.world), options.out / "truth.json"
    arguments = {"out": options.out, "world": options.world, "vehicles": options.vehicles, "budget": options.budget}
    arguments |= {"gui": options.gui, "page": False, "autostart": True}
    graph.launch("gazebo", arguments, gazebo={"real_time_factor": options.pace}, estimator={"save_on_landing": False})
    with truth.open("wb") as file:
        echo = ["gz", "topic", "-e", "--json-output", "-t", "/world/survey/dynamic_pose/info"]
        graph.processes["truth"] = subprocess.Popen(echo, stdout=file, env=graph.environment)
    trial.until(lambda: all(each.finished or each.state == "released" for each in trial.statuses.values()))
    trial.wait(5)
    rows = {space or "quadcopter": [] for space in trial.spaces}
    for message in map(json.loads, truth.read_text().split("\n")[:-1]):
        stamp = message["header"].get("stamp", {})
        for pose in (each for each in message.get("pose", ()) if each["name"] in rows):
            place = [pose["position"].get(axis, 0.0) for axis in "xyz"]
            rows[pose["name"]].append([int(stamp.get("sec", 0)) + stamp.get("nsec", 0) / 1e9, *place])
    trial.report([np.array(each) for each in rows.values()], Ground(world.area().terrain).z_m, world)


def fly_autopilots(graph, options):
    vehicles = len(options.links) * (len(options.links) > 1)
    trial = Trial(graph, vehicles)
    stations = [Station(own, trial.until) for _, own in options.links]
    for station in stations:
        graph.node.create_timer(0.05, station.listen)
        graph.node.create_timer(1.0, station.ask)
    for station in stations:
        station.prepare(0.0, {})
        station.set(RETURNING[station.px4])
    frame = Frame(*stations[0].here.to_latlon(-np.array([FIRST_PAD]))[0].tolist())
    pad_m, hilly = stations[0].places[-1][3], options.model_error is not None

    def ground_m(places):
        return pad_m + hilly * HILL_M * np.exp(-((places[:, :2] - HILLTOP) ** 2).sum(axis=1) / 2 / HILL_WIDTH_M**2)

    site = {"world": "open", "out": options.out, "origin": [frame.latitude, frame.longitude], "vehicles": vehicles}
    site |= {"heights_m": [HEIGHT_M], "clearance_m": 3.0}
    if hilly:
        site["terrain"] = [write_model(options.out / "hill.tif", frame, lambda xy: ground_m(xy) + options.model_error)]
    start = partial(graph.start, config=CONFIG / "drone.yaml")
    start("estimator", site | {"refresh_s": 5.0, "save_on_landing": False})
    start("planner", site)
    for space, (connection, _) in zip(trial.spaces, options.links, strict=True):
        own = {"connection": connection, "budget": options.budget, "ceiling_m": CEILING_M}
        start("vehicle", site | own, namespace=space)
        start("radio", site | {"driver": "sim", "period_s": 0.4}, namespace=space)
        start("measurement", site, namespace=space)
    for space, station in zip(trial.spaces, stations, strict=True):
        start_as_advised(trial, space, station)
    trial.until(lambda: all(station.armed for station in stations))
    if options.kill:
        trial.until(lambda: trial.statuses[trial.spaces[-1]].flown_m > KILL_AFTER_M)
        print(f"{time.strftime('%X')} killed {trial.spaces[-1]}'s vehicle node", flush=True)
        (process := graph.processes.pop(f"{trial.spaces[-1]}/vehicle".lstrip("/"))).kill()
        process.wait()
    trial.until(lambda: not any(station.armed for station in stations))
    trial.wait(5)
    places = [np.array([each for each in station.places if each[1]]) for station in stations]
    tracks = [np.column_stack([each[:, 0], frame.to_xy(each[:, 1], each[:, 2]), each[:, 3]]) for each in places]
    trial.report(tracks, ground_m, load_world("open"))


def start_as_advised(trial, space, station):
    said = ""
    while not (answer := trial.call(Trigger, f"{space}/start".lstrip("/"))).success:
        if answer.message != said:
            print(f"{space} {(said := answer.message)}", flush=True)
        if "puts the pad at" in said:
            raise SystemExit("The model is refused.")
        advised = re.findall(r"([A-Z_]+) to (\d+)", said)
        station.set({name: (float if name == "RTL_RETURN_ALT" else int)(value) for name, value in advised})
        trial.wait(3)
    print(space, answer.message, flush=True)


def write_model(path, frame, ground_m):
    """A GeoTIFF in degrees, of about 2 m a pixel, around the world `open`."""
    (south, west), (north, east) = frame.to_latlon(np.array([(-30.0, -30.0), (130.0, 130.0)]))
    shares = (np.arange(80) + 0.5) / 80
    longitude, latitude = np.meshgrid(west + shares * (east - west), north + shares * (south - north))
    transform = rasterio.Affine((east - west) / 80, 0, west, 0, (south - north) / 80, north)
    with rasterio.open(path, "w", "GTiff", 80, 80, 1, "EPSG:4326", transform, "float32") as image:
        image.write(ground_m(frame.to_xy(latitude.ravel(), longitude.ravel())).reshape(1, 80, 80).astype("float32"))
    return path


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("--budget", default="600m", help="of each vehicle")
    parser.add_argument("--world", default="hills")
    parser.add_argument("--vehicles", type=int, default=0)
    parser.add_argument("--pace", type=float, default=1.0, help="Gazebo's real-time factor")
    parser.add_argument("--gui", action="store_true", help="show Gazebo's window")
    parser.add_argument("--links", nargs=2, action="append", default=[], metavar=("CONNECTION", "STATION"))
    parser.add_argument("--kill", action="store_true", help="the last vehicle's node, in flight")
    parser.add_argument("--model-error", type=float, metavar="M")
    options = parser.parse_args()
    if not all(":127.0.0.1:" in each for pair in options.links for each in pair):
        parser.error("this script arms, so it takes only simulators on 127.0.0.1")
    options.out.mkdir(parents=True)
    with NodeLauncher(options.out) as graph:
        (fly_autopilots if options.links else fly_gazebo)(graph, options)


if __name__ == "__main__":
    main()
