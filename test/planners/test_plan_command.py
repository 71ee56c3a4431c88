"""radiomap plan, with its files read back by pymavlink, an XML parser and our own reader of fences."""

import json
import re

import numpy as np
import pytest
import shapely
from defusedxml import ElementTree
from pymavlink import mavwp

from radiomap.core.frames import Frame
from radiomap.flight.path_follower import Motion, PathFollower
from radiomap.formats.areas import read_area
from radiomap.planners import paths
from radiomap.sim.vehicle import SimulatedVehicle

FRAME = Frame(48.1, 11.5)
HOLE, ZONE = shapely.box(40, 100, 70, 130), shapely.box(130, 40, 170, 90)
FENCE = shapely.Polygon([(0, 0), (240, 0), (240, 120), (150, 180), (0, 180)]) - HOLE


def degrees(x, y):
    return ",".join(map(str, FRAME.to_latlon((x, y))[0]))


@pytest.fixture
def site(tmp_path):
    for name, shape in (("fence", FENCE), ("zone", ZONE)):
        outline = shapely.transform(shape, lambda xy: FRAME.to_latlon(xy)[:, ::-1])
        (tmp_path / f"{name}.geojson").write_text(shapely.to_geojson(outline))
    return ["--area", tmp_path / "fence.geojson", "--no-fly", tmp_path / "zone.geojson", "--out", tmp_path / "out"]


@pytest.fixture
def western_log(tmp_path):
    """A survey at 25 m of the western 100 m alone."""
    xy = np.array([(x, y) for x in range(5, 100, 15) for y in range(5, 180, 12)], float)
    levels = -60 - xy[:, 0] / 10 + 3 * np.sin(xy[:, 0] / 20) * np.cos(xy[:, 1] / 15)
    table = np.column_stack([FRAME.to_latlon(xy), np.full(len(xy), 25), levels])
    np.savetxt(tmp_path / "log.csv", table, "%.8f", ",", header="latitude,longitude,altitude,rssi", comments="")
    return tmp_path / "log.csv"


def mission_in(folder):
    """The commands after home, and the (k, 3) metres of the waypoints among them."""
    loader = mavwp.MAVWPLoader()
    items = [loader.wp(number) for number in range(1, loader.load(str(folder / "survey.waypoints")))]
    rows = np.array([(each.x, each.y, each.z) for each in items if each.command == 16])
    assert {each.frame for each in items if each.command != 178} == {3}
    return [each.command for each in items], np.column_stack([FRAME.to_xy(rows[:, 0], rows[:, 1]), rows[:, 2]])


def test_both_files_hold_one_safe_round_trip_in_layers(radiomap_cli, site, tmp_path):
    flags = ["--budget", "2km", "--height", 30, "--height", 50, "--clearance", 5, "--start", degrees(20, 20)]
    radiomap_cli("plan", *site, *flags)
    commands, path = mission_in(tmp_path / "out")
    line = shapely.LineString(path[:, :2])
    assert commands == [22, 178, *[16] * len(path), 21]
    np.testing.assert_allclose(path[[0, -1]], [(20, 20, 30), (20, 20, 50)], atol=0.01)
    assert 1800 < paths.length(path) <= 2000
    assert FENCE.covers(line)
    assert line.distance(FENCE.boundary | ZONE) > 4.95

    items = json.loads((tmp_path / "out/survey.plan").read_text())["mission"]["items"]
    assert [each["command"] for each in items] == commands
    np.testing.assert_allclose([each["params"][4:6] for each in items[2:-1]], FRAME.to_latlon(path), atol=1e-7, rtol=0)
    assert (read_area([tmp_path / "out/survey.plan"], FRAME).flyable() ^ (FENCE - ZONE)).area < 5


def test_circles_stay_circles_and_the_route_is_inside_them_as_an_autopilot_measures(radiomap_cli, tmp_path):
    """ArduPilot's Earth is a sphere of 6,378.1 km, on which 900 m north of the equator is 906 m."""
    circles = [
        {"version": 1, "inclusion": radius > 100, "circle": {"center": centre, "radius": radius}}
        for centre, radius in (([0.1, 11.5], 900), ([0.102, 11.5], 60))
    ]
    west = {"inclusion": True, "polygon": [[0.08, 11.48], [0.12, 11.48], [0.12, 11.503], [0.08, 11.503]]}
    (tmp_path / "a.plan").write_text(json.dumps({"geoFence": {"circles": circles, "polygons": [west]}}))
    flags = ["--budget", "5km", "--planner", "spiral", "--resolution", 6, "--clearance", 1, "--start", "0.1078,11.5"]
    radiomap_cli("plan", "--area", tmp_path / "a.plan", "--out", tmp_path / "out", *flags)
    written = json.loads((tmp_path / "out/survey.plan").read_text())
    assert written["geoFence"]["circles"] == circles
    assert [sorted(each["polygon"]) for each in written["geoFence"]["polygons"]] == [sorted(west["polygon"])]
    places = np.array([each["params"][4:6] for each in written["mission"]["items"] if each["command"] == 16])
    assert 880 < np.hypot(*np.radians(places - (0.1, 11.5)).T).max() * 6_378_100 < 899


def test_a_detailed_fence_is_simplified_inwards_and_the_route_keeps_clear_of_that(radiomap_cli, site, tmp_path):
    angles = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    wavy = shapely.Polygon((110 + 12 * np.sin(9 * angles))[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))
    wavy = shapely.transform(wavy, lambda xy: xy + np.array([110, 70]))
    site[1].write_text(shapely.to_geojson(shapely.transform(wavy, lambda xy: FRAME.to_latlon(xy)[:, ::-1])))
    assert "drawn in" in radiomap_cli("plan", *site, "--budget", "4km", "--planner", "lawnmower").stdout
    fence = json.loads((tmp_path / "out/survey.plan").read_text())["geoFence"]
    assert sum(len(each["polygon"]) for each in fence["polygons"]) + len(fence["circles"]) <= 64
    allowed = read_area(tmp_path / "out/survey.plan", FRAME).flyable()
    assert (wavy - ZONE).buffer(0.01).covers(allowed)
    assert allowed.area > 0.92 * (wavy - ZONE).area
    assert allowed.buffer(-1.9).covers(shapely.LineString(mission_in(tmp_path / "out")[1][:, :2]))


def flown_s(path, speed_m_s):
    """How long the built-in vehicle takes, if it lands as ArduCopter does: at 1.5 m/s, and from 10 m at 0.5 m/s."""
    vehicle, now_s = SimulatedVehicle(path[0, :2]), 0.0
    vehicle.read(now_s)
    vehicle.take_control()
    ground, low = np.append(path[0, :2], 0), np.append(path[0, :2], 10)
    for piece, climb_m_s in (([ground, *path], 2.5), ([path[-1], low], 1.5), ([low, ground], 0.5)):
        follower = PathFollower(piece[0], speed_m_s, climb_m_s, 2.0)
        follower.fly(np.array(piece))
        while not follower.done:
            state = vehicle.read(now_s := now_s + 0.1)
            follower.advance(0.1, Motion(state.position, state.velocity))
            vehicle.follow(follower.position, follower.velocity, follower.acceleration)
    return now_s


@pytest.mark.parametrize(("planner", "speed_m_s"), [("auto", 5), ("lawnmower", 12)])
def test_a_time_budget_holds_with_the_climb_the_corners_and_the_landing(
    radiomap_cli, site, tmp_path, planner, speed_m_s
):
    said = radiomap_cli("plan", *site, "--budget", "3min", "--planner", planner, "--speed", speed_m_s).stdout
    said_s = 60 * float(re.search(r"about ([\d.]+) minutes", said)[1])
    assert 150 < said_s <= 180
    # The estimate also counts 10 s armed on the ground, and is ArduCopter's on short legs. PX4 took 0.72 of it.
    assert 0.7 * said_s < flown_s(mission_in(tmp_path / "out")[1], speed_m_s) <= said_s - 10


def test_the_next_battery_goes_where_the_last_did_not_and_at_its_height(radiomap_cli, site, western_log, tmp_path):
    radiomap_cli("plan", western_log, *site, "--budget", "4min", "--start", degrees(110, 20))
    path = mission_in(tmp_path / "out")[1]
    assert set(path[:, 2]) == {25}
    assert (paths.along(path, np.linspace(0, paths.length(path)))[:, 0] > 100).mean() > 0.9


def test_a_walk_gives_places_in_the_unmeasured_part(radiomap_cli, site, western_log, tmp_path):
    radiomap_cli("plan", western_log, *site, "--walk", 6)
    stops = ElementTree.parse(tmp_path / "out/places.gpx").findall("{*}wpt")
    table = np.loadtxt(tmp_path / "out/places.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal([[float(each.get(key)) for key in ("lat", "lon")] for each in stops], table[:, 1:])
    xy = FRAME.to_xy(*table[:, 1:].T)
    assert shapely.contains_xy(FENCE - ZONE, *xy.T).sum() == 6
    assert (xy[:, 0] > 100).sum() >= 4


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--start", degrees(150, 60)), "inside a no-fly zone"),
        (("--budget", "20s"), "too little"),
        (("--objective", "transmitter"), "needs an earlier survey"),
    ],
)
def test_a_mistake_gives_one_sentence_and_no_files(radiomap_cli, site, tmp_path, flags, words):
    said = radiomap_cli("plan", *site, *flags, status=2).stderr
    assert words in said
    assert said.count("\n") == 1
    assert not (tmp_path / "out").exists()
