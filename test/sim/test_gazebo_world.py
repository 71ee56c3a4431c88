"""The generated world is valid SDF, and its solids are the obstacle map."""

import math
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis.extra.numpy import arrays
from shapely import affinity

from radiomap.core.area import Area, Building
from radiomap.core.errors import InputError
from radiomap.core.grid import Grid
from radiomap.sim.gazebo_world import world_sdf
from radiomap.sim.worlds import load_world

FIELD = Path(__file__).resolve().parents[2] / "worlds" / "field.sdf"
SLANTED = Building(shapely.Polygon([(0, 0), (20, 5), (8, 30)]))


def solids(sdf):
    """(footprint, top) of each box that the quadcopter can hit."""
    for model in ElementTree.fromstring(sdf).iter("model"):
        for each in model.iter("collision") if model.get("name").startswith("building") else ():
            x, y, z, _, _, angle = map(float, each.findtext("pose").split())
            a, b, c = (float(side) / 2 for side in each.findtext("geometry/box/size").split())
            assert z == pytest.approx(c)
            yield affinity.rotate(shapely.box(x - a, y - b, x + a, y + b), angle, use_radians=True), z + c


def check(path):
    if not shutil.which("ign"):
        pytest.skip("needs `ign sdf`, from ignition-tools and libsdformat-dev")
    return subprocess.run(["ign", "sdf", "--check", path], capture_output=True, text=True)


def test_ign_accepts_the_demo_world_and_would_refuse_a_broken_one(tmp_path):
    sdf = world_sdf(FIELD, [*load_world("demo").area().buildings, SLANTED], (25, 7), 30)
    (tmp_path / "good.sdf").write_text(sdf)
    (tmp_path / "bad.sdf").write_text(FIELD.read_text().replace("<child>rotor_0", "<child>rotor_9"))
    for path in (FIELD, tmp_path / "good.sdf"):
        result = check(path)
        assert (result.returncode, result.stdout.strip()) == (0, "Valid."), result.stderr
    assert "rotor_9" in check(tmp_path / "bad.sdf").stderr
    assert "<uri>" not in sdf and "<include>" not in sdf


@given(arrays(bool, (6, 7)))
def test_the_boxes_fill_the_blocked_cells_and_nothing_else(blocked):
    grid = Grid((-4.5, 10), 1.5, blocked.shape, blocked)
    boxes = [box for box, _ in solids(world_sdf(FIELD, Area.of_grid(grid).buildings, (0, 0), 30))]
    assert np.array_equal(shapely.contains_xy(shapely.union_all(boxes), grid.x, grid.y[:, None]), blocked)
    assert sum(box.area for box in boxes) == pytest.approx(blocked.sum() * 1.5**2)


def test_a_slanted_building_gets_walls_and_a_roof_and_each_gets_its_height():
    sdf = world_sdf(FIELD, [SLANTED, Building(shapely.box(50, 0, 60, 10), 12.0)], (25, -7), 40)
    *walls, (_, top_m) = solids(sdf)
    assert (top_m, {top for _, top in walls}) == (12, {40})
    solid = shapely.union_all([wall for wall, _ in walls])
    assert SLANTED.footprint.buffer(0.3).covers(solid)
    assert solid.buffer(1e-6).covers(SLANTED.footprint.exterior | SLANTED.footprint.buffer(-1.5))
    pose = ElementTree.fromstring(sdf).findtext("world/model[@name='quadcopter']/pose")
    assert math.dist(map(float, pose.split()[:3]), (25, -7, 0)) < 0.1


def test_every_roof_of_the_demo_is_solid_however_low():
    world = load_world("demo")
    tops_m = np.zeros(world.grid.shape)
    for box, top_m in solids(world_sdf(FIELD, world.area().buildings, (25, 7), 30)):
        tops_m[shapely.contains_xy(box, world.grid.x, world.grid.y[:, None])] = top_m
    assert (tops_m >= world.height_m - 1e-4).all()
    assert (tops_m - world.height_m)[~world.grid.blocked].max() < 2


@pytest.mark.parametrize(("text", "cause"), [("<sdf", "Cannot read"), ("<sdf><world/></sdf>", "named quadcopter")])
def test_a_wrong_base_world_is_refused(tmp_path, text, cause):
    (tmp_path / "base.sdf").write_text(text)
    with pytest.raises(InputError, match=cause):
        world_sdf(tmp_path / "base.sdf", [], (0, 0), 30)
