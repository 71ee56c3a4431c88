"""radiomap plan, with its files read back by pymavlink, an XML parser and our own reader of fences."""

import json

import numpy as np
import pytest
import shapely
from defusedxml import ElementTree
from pymavlink import mavwp

from radiomap.core.frames import Frame
from radiomap.formats.areas import read_area
from radiomap.planners import paths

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
