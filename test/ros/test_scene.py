"""What the scene node draws, and how it copes with a window that comes and goes."""

import os
import re
import signal
from dataclasses import replace

import numpy as np
import pytest
import shapely
from nav_msgs.msg import Path
from radio_survey.msg import RadioMap, VehicleStatus
from ros_harness import at

from radiomap.core.field import Field, unknown_field
from radiomap.core.grid import Grid
from radiomap.report.figures import palette_colours
from radiomap.ros.common import conversions, qos
from radiomap.ros.nodes.scene.markers import SHADES, ahead_of, draped, map_markers, path_markers, scale_of
from radiomap.ros.nodes.scene.window import Window
from radiomap.sim.gazebo_ground import Ground
from radiomap.sim.worlds import load_world

GRID = Grid((-30, 10), 3, (20, 30))
SLOPE = Field(GRID, np.tile(np.linspace(-89, -41, 30), (20, 1)), np.ones(GRID.shape), visited=GRID.centres())


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """A `gz` that answers while the file `open` is there, and adds each request that it answers to `requests`."""
    script = f'cd "{tmp_path}"; [ -e hang ] && echo $$ >pid && exec sleep 600\n'
    script += '[ -e open ] && echo "${@: -1}" >>requests && echo "data: true"; exit 0'
    (tmp_path / "gz").write_text(f"#!/bin/bash\n{script}\n")
    (tmp_path / "gz").chmod(0o755)
    (tmp_path / "requests").touch()
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    return tmp_path


def shown(desk):
    """The markers that a window would hold after the requests."""
    markers = {}
    for text in (desk / "requests").read_text().split("marker{")[1:]:
        if "DELETE_ALL" in text:
            markers = {}
        else:
            markers[re.search(r"id:(\d+)", text)[1]] = text
    return [text for text in markers.values() if "DELETE_MARKER" not in text]


def corners(text):
    return np.array(re.findall(r"point\{x:(\S+) y:(\S+) z:(\S+?)\}", text), float).reshape(-1, 3, 3)


def painted(markers, grid):
    """(rows, columns, 3) colours on the ground; NaN where there is none."""
    colours = np.full((*grid.shape, 3), np.nan)
    for text in markers.values():
        rgb = np.array(re.search(r"emissive\{r:(\S+) g:(\S+) b:(\S+)", text).groups(), float) ** (1 / 2.2)
        for triangle in corners(text):
            (west, south, z), (east, north, _) = triangle.min(axis=0).astype(int), triangle.max(axis=0).astype(int)
            if z == 0:
                colours[south:north, west:east] = rgb
    return colours


def test_the_map_has_the_reports_colours_on_the_ground():
    blocked = np.zeros(GRID.shape, bool)
    blocked[:2, :3] = True
    markers = map_markers(replace(SLOPE, grid=GRID.with_blocked(blocked)))
    ground = painted(markers, GRID)
    assert scale_of(SLOPE) == (-90, -40)
    wanted = palette_colours("signal", (SLOPE.mean + 90) / 50)[..., :3] / 255
    assert abs(ground - wanted)[~blocked].max() < 2 / SHADES and np.isnan(ground[blocked]).all()
    assert all("position{x:-30.0 y:10.0" in text and "scale{x:3.0 y:3.0" in text for text in markers.values())


def test_on_hills_the_map_lies_just_above_the_ground_and_a_plan_follows_it():
    world = load_world("hills")
    grid, ground = world.grid, Ground(world.area().terrain)
    field = Field(grid, world.rss_dbm[0], np.ones(grid.shape), visited=grid.centres())
    triangles = np.vstack([corners(text) for text in map_markers(field, ground).values()]) * (3, 3, 1)
    assert shapely.area(shapely.polygons(triangles)).sum() == 288**2
    inside = np.vstack([triangles.mean(axis=1), triangles[:, :2].mean(axis=1), triangles[:, ::2].mean(axis=1)])
    above_m = inside[:, 2] - ground.z_m(inside)
    assert 0 < above_m.min() < above_m.max() < 1.5
    path = draped(np.array([(10, 10, 20), (280, 280, 20.0)]), ground)
    middles = (path[1:] + path[:-1]) / 2
    assert middles[:, 2] - ground.z_m(middles) == pytest.approx(20, abs=0.1) and np.ptp(path[:, 2]) > 20


def test_the_map_is_absent_before_a_reading_and_faded_far_from_one():
    assert map_markers(unknown_field(GRID)) == {}
    colours = painted(map_markers(replace(SLOPE, visited=GRID.centres()[:60])), GRID)
    assert np.ptp(colours[-1], axis=1).max() < 0.2 < np.ptp(colours[0], axis=1).min()


def test_a_path_faces_up_and_skips_what_is_no_place():
    places = np.array([(0, 0, 0), (0, 0, 9), (0, 0, 9), (np.nan, 0, 9), (10, 0, 9), (10, -10, 9)])
    (triangles,) = map(corners, path_markers("track", places, 1.0, (1, 1, 1)).values())
    assert (np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])[:, 2] >= 0).all()
    ribbon, line = shapely.union_all(shapely.polygons(triangles)), shapely.LineString([(0, 0), (10, 0), (10, -10)])
    assert line.buffer(0.6).covers(ribbon) and ribbon.covers(line)
    assert path_markers("track", places[:1], 1.0, (1, 1, 1)) == path_markers("track", places[:0], 1.0, (1, 1, 1)) == {}


def test_only_the_rest_of_the_plan_is_drawn():
    plan = np.array([(0, 0, 9), (0, 0, 9), (10, 0, 9), (10, 10, 9)], float)
    assert ahead_of(np.array([(10.5, 4, 9)]), plan).tolist() == [[10, 4, 9], [10, 10, 9]]
    assert ahead_of(np.array([(-1, 0, 9)]), plan).tolist() == plan.tolist()
    assert ahead_of(np.empty((0, 3)), plan) is plan


def test_the_noisiest_large_map_fits_the_commands_and_only_changes_are_sent_again(desk):
    grid, window = Grid((0, 0), 1, (255, 301)), Window("/scene")
    noise = Field(
        grid, np.random.default_rng(0).normal(-70, 9, grid.shape), np.ones(grid.shape), visited=np.ones((1, 2))
    )
    markers = map_markers(noise)
    assert np.isfinite(painted(markers, grid)).all()
    (desk / "open").touch()
    window.show(markers)
    assert window.open and len(shown(desk)) == len(markers)
    sent = (desk / "requests").stat().st_size
    markers.popitem()
    window.show(markers)
    assert len(shown(desk)) == len(markers) and (desk / "requests").stat().st_size < sent + 100


def test_a_window_that_opens_late_or_anew_gets_everything_and_a_hung_call_is_ended(desk, graph):
    graph.start("scene", {"world": "open", "refresh_s": 0.2})
    graph.publisher(RadioMap, "radio_map", qos.LATCHED).publish(conversions.to_radio_map(at(1), SLOPE))
    for topic, profile, z_m in (("track", qos.LATCHED, 11), ("waypoints", qos.COMMAND, 22)):
        graph.publisher(Path, topic, profile).publish(conversions.to_path(at(1), [(0, 0, z_m), (9, 0, z_m)]))

    def heights_m():
        return {corners(text).max(axis=(0, 1), initial=0)[2] for text in shown(desk)}

    for _ in range(2):
        (desk / "open").unlink(missing_ok=True)
        graph.until(lambda: graph.health("scene").get("message") == "Waiting for Gazebo's window.", "no window")
        (desk / "requests").write_text("")
        (desk / "open").touch()
        graph.until(lambda: heights_m() == {0, 11, 22}, "the map, the track and the plan")
        graph.until(lambda: graph.health("scene").get("message") == "Drawing.", "its health")
    graph.publisher(VehicleStatus, "vehicle_status", qos.LATCHED).publish(VehicleStatus(wants_waypoints=False))
    graph.until(lambda: heights_m() == {0, 11}, "the end of the plan")
    assert graph.health("scene")["colours (dBm)"] == "-90 to -40"
    (desk / "hang").touch()
    pid = graph.until(lambda: (desk / "pid").exists() and (desk / "pid").read_text().strip(), "a call that hangs")
    assert graph.end("scene", signal.SIGINT) == 0
    with pytest.raises(ProcessLookupError):
        os.kill(int(pid), 0)


def test_each_vehicle_of_a_fleet_has_its_track(desk, graph):
    (desk / "open").touch()
    graph.start("scene", {"world": "open", "refresh_s": 0.2, "vehicles": 2})
    for number in (1, 2):
        track = conversions.to_path(at(1), [(0, 0, number), (9, 0, number)])
        graph.publisher(Path, f"drone{number}/track", qos.LATCHED).publish(track)
    graph.until(lambda: {corners(text)[..., 2].max() for text in shown(desk)} == {1, 2}, "both tracks")


def test_without_the_command_it_warns_and_goes_on(graph, tmp_path):
    graph.environment["PATH"] = str(tmp_path)
    graph.start("scene", {"world": "open"})
    graph.until(lambda: "gz cannot be run" in graph.health("scene").get("message", ""), "the warning")
    assert graph.end("scene", signal.SIGINT) == 0
