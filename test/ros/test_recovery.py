"""A survey goes on, and loses nothing, when its nodes are killed or its link is cut."""

import os
import signal
import subprocess
import time

import numpy as np
import pytest
import shapely
import yaml
from autopilot import Autopilot
from geometry_msgs.msg import PoseStamped
from radio_survey.msg import Rss, VehicleStatus
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from ros_harness import ROOT
from std_srvs.srv import Trigger

from radiomap.core.grid import Grid
from radiomap.ros.common import conversions, qos
from radiomap.sim.worlds import gudmundson, load_world, save_world
from radiomap.store.reader import read_survey

CONFIG = ROOT / "config" / "sim.yaml"
QUICK = {"estimator": {"estimator": "knn", "locate": 0, "refresh_s": 1}, "planner": {"planner": "uniform"}}


@pytest.fixture
def site(tmp_path):
    """A small world with a wall across most of it, so that a straight way home is seldom safe."""
    wall = np.zeros((20, 30), bool)
    wall[:14, 13:16] = True
    save_world(gudmundson(Grid((0, 0), 4, wall.shape, wall)), tmp_path / "world.npz")
    return {"world": tmp_path / "world.npz", "heights_m": [8.0], "out": tmp_path / "drone"}


def keys(readings):
    return sorted(zip(readings.time.tolist(), readings.source, readings.rss_dbm.tolist(), strict=True))


def sent(messages):
    return {(conversions.from_stamp(each.header.stamp), each.source, each.rss_dbm) for each in messages}


def assert_rviz_gets_every_topic(graph):
    for display in yaml.safe_load((ROOT / "config" / "survey.rviz").read_text())["Visualization Manager"]["Displays"]:
        topic, kind = display["Topic"], display["Class"].rpartition("/")[2]
        (offer,) = graph.until(lambda topic=topic: graph.node.get_publishers_info_by_topic(f"/{topic['Value']}"))
        assert offer.topic_type.endswith("/" + {"Map": "OccupancyGrid"}.get(kind, kind))
        assert offer.qos_profile.reliability == ReliabilityPolicy.RELIABLE
        latched = offer.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
        assert topic["Durability Policy"] == ("Transient Local" if latched else "Volatile")


def test_each_node_on_the_way_from_radio_to_planner_is_killed_in_turn(graph, site):
    flight = {"autostart": False, "budget": "50km", "endurance_s": 1e5, "time_scale": 5, "hold_s": 600}
    own = {"vehicle": {**flight, "planner_timeout_s": 3}, **QUICK}

    def start(name):
        graph.start(name, {**site, **own.get(name, {})}, config=CONFIG)

    def fly_on(metres=30):
        goal_m = status[-1].flown_m + metres
        graph.until(lambda: status[-1].flown_m > goal_m, "the flight to go on")

    def reaches(state):
        graph.until(lambda: status[-1].state == state, f"the state {state}")

    for name in ("vehicle", "radio", "measurement", "estimator", "planner"):
        start(name)
    status = graph.listen(VehicleStatus, "vehicle_status", qos.LATCHED)
    poses, heard = graph.listen(PoseStamped, "pose", qos.HISTORY), graph.listen(Rss, "rss", qos.HISTORY)
    graph.until(lambda: graph.health("vehicle").get("message") == "Ready to start.", "the pre-flight checks")
    graph.until(lambda: graph.health("radio") and graph.health("measurement"), "the radio")
    assert {each.state for each in status} == {"idle"}
    graph.until(lambda: graph.call(Trigger, "start").success, "the start")
    fly_on()
    assert_rviz_gets_every_topic(graph)
    assert graph.call(Trigger, "pause").success
    reaches("holding")
    assert graph.call(Trigger, "start").success

    for name in ("radio", "measurement", "estimator", "planner"):
        fly_on()
        graph.end(name)
        if name == "planner":
            reaches("holding")
        else:
            fly_on(10)
        start(name)
        graph.until(lambda name=name: graph.health(name), f"{name} to be back")
        graph.until(lambda: graph.count("measurement", "placed") > 0, "readings")
    fly_on()
    assert graph.call(Trigger, "stop").success
    reaches("landed")

    track = conversions.from_points([each.pose.position for each in poses])
    (wall,) = load_world(site["world"]).area().buildings
    assert shapely.distance(shapely.LineString(track[:, :2]), wall.footprint) > 1
    assert np.linalg.norm(track[-1] - track[0]) < 1
    graph.until(lambda: graph.health("estimator").get("saved"), "the report")
    assert graph.end("measurement", signal.SIGINT) == 0
    stored = read_survey(site["out"] / "survey.db")
    assert len(stored.readings.by_flight()) == 2
    first = stored.readings.by_source()["tx1"]
    noise_db = first.rss_dbm - load_world(site["world"]).measure(first.xyz)[:, 0]
    assert np.sqrt(np.mean(noise_db**2)) < 1.5  # The radio's 1 dB, so it heard 8 m and not the world's main 30 m.
    kept = keys(stored.readings)
    assert len(set(kept)) == len(kept)
    # Only the radio's last moment can be lost: what it had not yet delivered when it was killed.
    assert len({stamp_s for stamp_s, _, _ in sent(heard) - set(kept)}) <= 1
    graph.until(lambda: graph.count("estimator", "mapped") == len(kept), "the map to hold each reading once")


def test_when_the_vehicle_node_is_killed_the_autopilot_comes_home_and_the_survey_is_kept(graph, site):
    with Autopilot("px4", start=(10.0, 10.0)).running() as autopilot:
        site |= {"heights_m": [10.0], "use_sim_time": False}
        flight = {"backend": "mavlink", "connection": autopilot.connection, "autostart": False, "time_scale": 0}
        flight["waive"] = ["transmitter-loss"]  # The factory's Return would refuse a start beside this wall.
        own = {
            "vehicle": {**flight, "climb_m_s": 4, "pose_timeout_s": 30, "hold_s": 600},
            "radio": {"period_s": 0.1},
            **QUICK,
        }
        for name in ("vehicle", "radio", "measurement", "estimator", "planner"):
            graph.start(name, site | own.get(name, {}), config=CONFIG)
        heard = graph.listen(Rss, "rss", qos.HISTORY)
        graph.until(lambda: graph.call(Trigger, "start").success, "the start")
        graph.until(lambda: heard and np.hypot(*(autopilot.position - autopilot.home)[:2]) > 4, "the survey")
        graph.end("vehicle")
        killed_s = time.time()
        graph.until(lambda: autopilot.mode != "guided", "the autopilot's failsafe")

        since = len(autopilot.received)
        graph.start("vehicle", site | own["vehicle"], config=CONFIG)
        graph.until(lambda: graph.health("vehicle") and not autopilot.armed, "the landing")
        assert np.linalg.norm(autopilot.position - (10, 10, 0)) < 1
        assert not autopilot.orders(since)
        assert not autopilot.reentries
    graph.until(
        lambda: graph.count("measurement", "recorded") + graph.count("measurement", "no pose") == len(heard),
        "every reading to be on the disk, or given up",
    )
    stored = read_survey(site["out"] / "survey.db")
    assert stored.frame is not None
    missing = sent(heard) - set(keys(stored.readings))
    assert len(missing) == graph.count("measurement", "no pose")
    # DDS sends a pose to one node after another, so the kill can fall between the radio and the measurement node.
    last_s = max(stamp_s for stamp_s, _, _ in sent(heard) if stamp_s < killed_s)
    assert {stamp_s for stamp_s, _, _ in missing} <= {last_s}


@pytest.fixture
def hosts():
    """Two network namespaces, `drone` and `ground`, with nothing in them but the link between them."""
    names = {host: f"radiomap-{os.getpid()}-{host}" for host in ("drone", "ground")}

    def ip(host, *words):
        subprocess.run(["ip", "-n", names[host], *words], check=True)

    if os.geteuid() or subprocess.run(["sh", "-c", "unshare -n -m ip link"], capture_output=True).returncode:
        pytest.skip("network namespaces need root and iproute2")
    try:
        for name in names.values():
            subprocess.run(["ip", "netns", "add", name], check=True)
        ip("drone", "link", "add", "air", "type", "veth", "peer", "name", "air", "netns", names["ground"])
        for number, host in enumerate(names, start=1):
            ip(host, "address", "add", f"192.0.2.{number}/24", "dev", "air")
            ip(host, "link", "set", "lo", "up")
            ip(host, "link", "set", "air", "up")
        # Shared memory would carry messages round the link.
        dds = [
            "env",
            "-u",
            "ROS_LOCALHOST_ONLY",
            "ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET",
            "FASTDDS_BUILTIN_TRANSPORTS=UDPv4",
        ]
        prefixes = {host: ["ip", "netns", "exec", name, *dds] for host, name in names.items()}
        yield prefixes, lambda state: ip("ground", "link", "set", "air", state)
    finally:
        for name in names.values():
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


def test_with_the_link_cut_the_drone_comes_home_and_the_ground_station_catches_up(hosts, graph, site, tmp_path):
    prefixes, set_link = hosts
    ground = {**site, "out": tmp_path / "ground"}
    flight = {"budget": "50km", "endurance_s": 1e5, "time_scale": 5, "planner_timeout_s": 6, "hold_s": 4}
    for name, parameters in {"radio": site, "measurement": site, "vehicle": site | flight}.items():
        graph.start(name, parameters, config=CONFIG, prefix=prefixes["drone"])
    for name, parameters in QUICK.items():
        graph.start(name, ground | parameters, config=CONFIG, prefix=prefixes["ground"])

    def recorded():
        return read_survey(site["out"] / "survey.db", maps=False).readings

    graph.until(lambda: "Recording" in graph.log("measurement") and len(recorded()) > 100, "the survey to be under way")
    set_link("down")
    before = len(recorded())
    graph.until(lambda: "landed" in graph.log("vehicle"), "the landing")
    assert graph.log("vehicle").index("holding: the planner") < graph.log("vehicle").index("returning")
    assert len(recorded()) > before + 20
    assert np.linalg.norm(recorded().xyz[-1, :2] - recorded().xyz[0, :2]) < 3
    assert not (tmp_path / "ground").exists()

    set_link("up")
    graph.until(lambda: "Wrote" in graph.log("estimator"), "the report on the ground")
    assert keys(read_survey(tmp_path / "ground" / "survey.db").readings) == keys(recorded())
