"""The generated world is valid SDF, and its solids are the obstacle map."""

import json
import math
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.spatial.transform import Rotation

from radiomap.core.area import Area, Building
from radiomap.core.errors import InputError
from radiomap.core.grid import Grid
from radiomap.core.terrain import Terrain
from radiomap.sim import prisms
from radiomap.sim.gazebo_ground import Ground
from radiomap.sim.gazebo_gui import ASPECT
from radiomap.sim.gazebo_world import write_world
from radiomap.sim.worlds import load_world

FIELD = Path(__file__).resolve().parents[2] / "worlds" / "field.sdf"
FENCE = shapely.box(-50, -50, 100, 100)
SLANTED = Building(shapely.Polygon([(0, 0), (20, 5), (8, 30)]))
CLOISTER = shapely.Polygon([(0, 0), (40, 10), (30, 50), (15, 35), (-10, 40)], [[(10, 12), (25, 15), (12, 26)]])
CELLS = Grid((-50, -50), 3, (50, 50))
HILL = Terrain(CELLS, 500 + 40 * np.exp(-(np.hypot(CELLS.x - 20, CELLS.y[:, None] - 30) ** 2) / 3200))
PADS = (25, -7), (60, 30.5), (-40, -40)


def written(folder, *buildings, base=FIELD, fence=FENCE, no_fly=(), terrain=None, pads=PADS[0], **options):
    write_world(folder / "world.sdf", base, Area(fence, no_fly, buildings, terrain=terrain), pads, 20, **options)
    return ElementTree.parse(folder / "world.sdf").find("world")


def mesh(path):
    return np.reshape([line.split()[1:] for line in path.read_text().splitlines() if line[:2] == "v "], (-1, 3, 3))


def vector(element, path):
    return np.array(element.findtext(path).split(), float)


def check(path):
    if not shutil.which("ign"):
        pytest.skip("needs `ign sdf`, from ignition-tools and libsdformat-dev")
    return subprocess.run(["ign", "sdf", "--check", path], capture_output=True, text=True)


def assert_is_a_prism(footprint):
    """The roof covers the footprint once, and with the walls it holds the right volume only if all face outwards."""
    roof, walls = prisms.roof(footprint, 3.0), prisms.walls(footprint, 3.0)
    pieces = shapely.polygons(roof[:, :, :2])
    assert shapely.area(pieces).sum() == pytest.approx(footprint.area, abs=1e-6)
    assert shapely.covers(footprint.buffer(1e-4), pieces).all()
    assert np.linalg.det(np.vstack([roof, walls])).sum() / 6 == pytest.approx(3 * footprint.area, abs=1e-5)


def test_ign_accepts_the_demo_world_and_would_refuse_a_broken_one(tmp_path):
    world = written(tmp_path, *load_world("demo").area().buildings, SLANTED, transmitters=[(1, 2, 9)], gust_m_s=1)
    (tmp_path / "bad.sdf").write_text(FIELD.read_text().replace("<child>rotor_0", "<child>rotor_9"))
    for path in (FIELD, tmp_path / "world.sdf"):
        result = check(path)
        assert (result.returncode, result.stdout.strip()) == (0, "Valid."), result.stderr
    assert "rotor_9" in check(tmp_path / "bad.sdf").stderr
    assert {each.text for each in world.iter("uri")} == {path.name for path in tmp_path.glob("*.obj")}


@given(arrays(bool, (6, 7)))
def test_footprints_of_cells_become_prisms(blocked):
    for each in Area.of_grid(Grid((-4.5, 10), 1.5, blocked.shape, blocked)).buildings:
        assert_is_a_prism(each.footprint)


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(-9, 9)), min_size=3, max_size=12))
def test_any_repaired_outline_becomes_a_prism(corners):
    assert_is_a_prism(shapely.make_valid(shapely.Polygon(corners)))


def test_each_building_gets_its_height_and_the_quadcopter_its_pad(tmp_path):
    flat = Building(shapely.box(70, 0, 80, 10), 0.0)
    world = written(tmp_path, SLANTED, Building(shapely.box(50, 0, 60, 10), 12.0), flat)
    x, _, z = mesh(tmp_path / "world_solid_roofs.obj").astype(float).T
    assert (z == np.where(x < 50, 40, 12)).all() and x.max() == 60
    for name, heights_m in {"roofs": {8, 12}, "walls": {0, 8, 12}, "columns": {8, 40}}.items():
        assert set(mesh(tmp_path / f"world_{name}.obj").astype(float)[..., 2].flat) == heights_m
    assert math.dist(vector(world, "model[@name='quadcopter']/pose")[:3], (25, -7, 0)) < 0.1


def test_every_roof_of_the_demo_is_solid_however_low(tmp_path):
    world = load_world("demo")
    written(tmp_path, *world.area().buildings)
    tops_m = np.zeros(world.grid.shape)
    for corners in mesh(tmp_path / "world_solid_roofs.obj").astype(float):
        tops_m[shapely.intersects_xy(shapely.Polygon(corners), world.grid.x, world.grid.y[:, None])] = corners[0, 2]
    assert (tops_m >= world.height_m - 1e-3).all()
    assert (tops_m - world.height_m)[~world.grid.blocked].max() < 2


def test_the_ground_is_the_terrain_but_for_level_pads_and_tells_its_own_mesh():
    ground, places = Ground(HILL, PADS), np.random.default_rng(0).uniform(-50, 100, (2000, 2))
    away = places[(abs(places[:, None] - PADS).max(axis=2) > 5).all(axis=1)]
    assert np.ptp(ground.z_m(away) - HILL.elevation_m(away)) < 0.1 and ground.z_m(places).min() > 0
    inside = np.einsum("k,nkj->nj", (0.2, 0.3, 0.5), ground.triangles)
    assert ground.z_m(inside) == pytest.approx(inside[:, 2])
    assert shapely.area(shapely.polygons(ground.triangles)).sum() == pytest.approx(FENCE.area * 1.02**2)
    for pad in np.array(PADS):
        above_m = ground.z_m(pad + np.array([(0, 0), (1.4, 1.4), (-1.4, 1.4), (0.3, -1.4)])) - ground.z_m(away[:1])
        assert above_m == pytest.approx(float(np.diff(HILL.elevation_m(np.array([away[0], pad])))[0]), abs=0.05)


def test_on_a_hill_roofs_are_level_above_the_highest_ground_and_the_rest_lies_on_it(tmp_path):
    world = written(tmp_path, Building(CLOISTER, 12.0), terrain=HILL, transmitters=[(20, 70, 9)])
    ground, roofs = Ground(HILL, PADS[0]), mesh(tmp_path / "world_solid_roofs.obj").astype(float)
    assert roofs[..., 2] == pytest.approx(ground.z_m([(20, 30)])[0] + 12, abs=0.1)
    assert mesh(tmp_path / "world_solid_walls.obj").astype(float)[..., 2].min() == 0
    for name in ("fence", "pads"):
        corners = mesh(tmp_path / f"world_{name}.obj").astype(float).reshape(-1, 3)
        assert set((corners[:, 2] - ground.z_m(corners)).round(2) + 0.0) <= {0, 0.37, 0.38}
    ball = world.find("model/link/visual/geometry/sphere/../..")
    assert vector(ball, "pose")[2] == pytest.approx(ground.z_m([(20, 70)])[0] + 9)


def test_a_fleet_has_a_quadcopter_on_each_pad_with_topics_of_its_own(tmp_path):
    world = written(tmp_path, terrain=HILL, pads=PADS, fleet=True, gust_m_s=1)
    assert "quadcopter" not in (tmp_path / "world.sdf").read_text()
    for number, (pad, z_m) in enumerate(zip(PADS, Ground(HILL, PADS).z_m(PADS), strict=True), start=1):
        own = world.find(f"model[@name='drone{number}']")
        assert vector(own, "pose")[:3] == pytest.approx([*pad, z_m + 0.06])
        assert {each.text for each in own.iter("robotNamespace")} == {f"drone{number}"}
        assert (own.findtext("plugin/odom_topic"), own.findtext("link/enable_wind")) == (
            f"/drone{number}/odometry",
            "true",
        )
    assert check(tmp_path / "world.sdf").stdout.strip() == "Valid."


def test_what_is_only_to_be_seen_changes_no_physics(tmp_path):
    def physics(world):
        parts = [each for each in world.iter() if each.tag in ("collision", "inertial", "enable_wind")]
        return ["".join("".join(each.itertext()).split()) for each in parts], len(world.findall("plugin"))

    world = written(tmp_path, no_fly=(CLOISTER,), transmitters=[(1, 2, 9)])
    assert physics(world) == physics(ElementTree.parse(FIELD).find("world"))
    assert {each.text for each in world.iter("uri")} == {"world_fence.obj", "world_no_fly.obj"}


@pytest.mark.parametrize("bounds", [(0, -10, 30, 20), (-2000, -40, 3000, 40), (20, -900, 60, 0)])
def test_the_camera_frames_the_site(tmp_path, bounds):
    view = written(tmp_path, fence=shapely.box(*bounds)).find("gui/plugin[@filename='MinimalScene']")
    pose, slope = vector(view, "camera_pose"), math.tan(math.radians(vector(view, "horizontal_fov")[0]) / 2)
    corners = [(x, y, z) for x in bounds[::2] for y in bounds[1::2] for z in (0, 20)]
    ahead, left, up = Rotation.from_euler("xyz", pose[3:]).inv().apply(corners - pose[:3]).T
    assert (ahead > 0).all() and 0.8 < np.max(np.abs([left, up * ASPECT]) / ahead / slope) < 1


@pytest.mark.parametrize(("wind", "gust"), [((3, -4), 0), ((3, -4), 1.5), ((), 2), ((0, 0.5), 6), ((50, 0), 1e-9)])
def test_the_winds_sines_have_the_mean_and_the_deviation(tmp_path, wind, gust):
    world, times = written(tmp_path, wind_m_s=wind, gust_m_s=gust), np.arange(0, 5000, 0.1)
    sway = world.find("plugin/horizontal")
    swing, veer = (
        vector(sway, f"{part}/sin/{amplitude}") * np.sin(2 * np.pi * times / vector(sway, f"{part}/sin/period"))
        for part, amplitude in (("magnitude", "amplitude_percent"), ("direction", "amplitude"))
    )
    air = vector(world, "wind/linear_velocity") @ (1, 1j, 0) * (1 + swing) * np.exp(1j * np.radians(veer))
    assert air.mean() == pytest.approx(complex(*wind), abs=0.02)
    assert [air.real.std(), air.imag.std()] == pytest.approx([gust, gust], abs=0.02)


def test_a_base_keeps_its_window_and_its_pace_unless_another_is_asked_for(tmp_path):
    base = tmp_path / "base.sdf"
    base.write_text(FIELD.read_text().replace("factor>1<", "factor>3<").replace("</world>", "<gui/></world>"))
    world = written(tmp_path, base=base)
    assert [len(gui) for gui in world.iter("gui")] == [0] and world.findtext("physics/real_time_factor") == "3"
    assert written(tmp_path, base=base, real_time_factor=4).findtext("physics/real_time_factor") == "4"


@pytest.mark.parametrize(("text", "cause"), [("<sdf", "Cannot read"), ("<sdf><world/></sdf>", "named quadcopter")])
def test_a_wrong_base_world_is_refused(tmp_path, text, cause):
    (tmp_path / "base.sdf").write_text(text)
    with pytest.raises(InputError, match=cause):
        written(tmp_path, base=tmp_path / "base.sdf")


def base_with(folder, dropped, floating):
    """A world with a box like the quadcopter at each place. Those that float are blown by the wind."""
    body = "<collision name='c'><geometry><box><size>0.4 0.4 0.12</size></box></geometry></collision>"
    body += "<inertial><mass>1.5</mass><inertia><ixx>0.03</ixx><iyy>0.03</iyy><izz>0.055</izz></inertia></inertial>"
    light = "<gravity>false</gravity><enable_wind>true</enable_wind>"
    models = "".join(
        f"<model name='{name}'><pose>{x} {y} {z} 0 0 0</pose><link name='l'>{body}{light * (name in floating)}</link>"
        "</model>"
        for name, (x, y, z) in (dropped | floating).items()
    )
    (folder / "base.sdf").write_text(FIELD.read_text().replace("</world>", f"{models}</world>"))
    return folder / "base.sdf"


def places_once_blown_past(folder, x_m):
    """Run the world until the box `above` is so far east."""
    places = {}
    echo = ["gz", "topic", "-e", "--json-output", "-n", "1", "-t", "/world/survey/dynamic_pose/info"]
    server = subprocess.Popen(["gz", "sim", "-s", "-r", folder / "world.sdf"])
    try:
        while places.get("above", [0])[0] < x_m:
            poses = json.loads(subprocess.check_output(echo, timeout=120).splitlines()[0])["pose"]
            places = {each["name"]: [each["position"].get(axis, 0) for axis in "xyz"] for each in poses}
    finally:
        server.kill()
        server.wait()
    return places


@pytest.mark.gazebo
def test_in_gazebo_roofs_carry_courtyards_are_open_and_walls_stop_what_the_wind_blows(tmp_path, gazebo):
    dropped = {f"roof {n}": (5 + 2 * n, 7 + n / 2, 13 + 9 * n) for n in range(10)}
    dropped |= {"courtyard": (15, 18, 20), "notch": (14, 39, 20)}
    base = base_with(tmp_path, dropped, {"outside": (-60, 20, 5), "inside": (13, 16, 5), "above": (-60, 20, 14)})
    written(tmp_path, Building(CLOISTER, 12.0), base=base, real_time_factor=10, wind_m_s=(20, 0))
    places = places_once_blown_past(tmp_path, 60)
    for name in dropped:
        assert places[name][2] == pytest.approx(12 if "roof" in name else 0, abs=0.5), name
    assert places["outside"][0] < 0 and 16 < places["inside"][0] < 25


@pytest.mark.gazebo
def test_in_gazebo_a_hill_stops_what_falls_or_flies_into_it_and_a_quadcopter_stands_on_its_slope(tmp_path, gazebo):
    dropped = {f"fall {n}": (5 + 9 * n, 45 + 3 * n, 42 + 15 * n) for n in range(4)}
    base = base_with(tmp_path, dropped, {"level": (-60, 30, 20), "above": (-60, 20, 60)})
    written(tmp_path, base=base, terrain=HILL, real_time_factor=10, wind_m_s=(20, 0))
    places, ground = places_once_blown_past(tmp_path, 30), Ground(HILL, PADS[0])
    above_m = {name: place[2] - ground.z_m([place])[0] for name, place in places.items()}
    assert all(-0.1 < above_m[name] < 0.5 for name in dropped), above_m
    assert above_m["level"] > -0.1 and places["level"][0] > -30
    assert places["quadcopter"][:2] == pytest.approx(PADS[0], abs=0.2) and above_m["quadcopter"] == pytest.approx(
        0.06, abs=0.02
    )
