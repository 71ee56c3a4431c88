"""Worlds at other heights than their main one, and the site files that hold them."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import shapely

from radiomap import Grid
from radiomap.core.area import Area, Building
from radiomap.core.errors import InputError
from radiomap.sim.worlds import World, gudmundson, load_world, save_world, world_among

FAR = np.array([[1e5, 0, 10.0]])
"""A transmitter so far off that its spreading is the same at every height."""


def block():
    """-80 dBm at 5 m and -60 at 25 m, about a building of 10 m on the east half that holds -999."""
    roofs_m = np.array([[0, 0, 10, 10.0]] * 2)
    low, high = np.where(roofs_m > 5, -999.0, -80)[None], np.full((1, 2, 4), -60.0)
    return World(Grid((0, 0), 2, (2, 4)), high, FAR, 25.0, roofs_m, others={5.0: low}.copy)


@pytest.mark.parametrize(
    ("x", "z", "level"),
    [
        (1, 5, -80),
        (1, 10, -75),
        (1, np.nan, -60),
        (1, 0, -80),
        (1, 90, -60),
        (3.9, 5, -80),
        (3.9, 15, -70),
        (7, 11, -60),
    ],
)
def test_levels_lie_between_the_maps_and_neither_walls_nor_streets_under_a_roof_leak(x, z, level):
    assert block().measure([x, 2, z])[0, 0] == pytest.approx(level, abs=1e-3)


@pytest.mark.parametrize("height_m", [0, 4, 10, 27, 70, 500])
def test_without_shadowing_it_is_friis_at_any_height(height_m):
    world = gudmundson(shadowing_db=0)
    xyz = np.insert(world.grid.centres(), 2, height_m, axis=1)
    distance_m = np.linalg.norm(xyz[:, None] - world.tx_xyz, axis=2)
    friis, far = 10 - 40.05 - 20 * np.log10(distance_m), distance_m.min(axis=1) > 8
    np.testing.assert_allclose(world.measure(xyz)[far], friis[far], atol=0.1)
    np.testing.assert_allclose(world.only(1).maps_on(world.grid, height_m)["tx1"].ravel()[far], friis[far, 1], atol=0.1)
    both = 10 * np.log10((10 ** (friis / 10)).sum(axis=1))
    np.testing.assert_allclose(pickle.loads(pickle.dumps(world.summed())).measure(xyz)[far, 0], both[far], atol=0.1)


def test_the_shadowing_keeps_its_variance_and_halves_at_its_vertical_distance():
    grid = Grid((0, 0), 2, (120, 120))
    rough, even = (gudmundson(grid, 3, correlation_m=4, vertical_m=10, shadowing_db=db).layers for db in (1, 0))
    for one, other, expected in (2, 2, 1), (120, 120, 1), (30, 40, 0.5), (40, 60, 0.25), (20, 40, 0.25), (15, 25, 0.5):
        assert np.mean((rough[one] - even[one]) * (rough[other] - even[other])) == pytest.approx(expected, abs=0.06)


def test_other_heights_change_neither_a_seeds_main_map_nor_the_callers_generator():
    world = gudmundson(seed=(rng := np.random.default_rng(3)))
    state = rng.bit_generator.state
    np.testing.assert_array_equal(world.layers[60], gudmundson(seed=3).layers[60])
    assert rng.bit_generator.state == state
    np.testing.assert_allclose(world.rss_dbm[:, 5, 7], [-53.859378398, -68.658094876], atol=1e-8)


@pytest.mark.parametrize("roof_m", [18, np.inf])
def test_a_drawn_building_casts_a_shadow_behind_it_and_none_high_above(roof_m):
    fence = shapely.box(1000, 500, 1200, 700)
    bare = world_among(Area(fence), seed=2)
    x, y, _ = bare.tx_xyz[0]
    town = Area(fence, buildings=(Building(shapely.box(x + 30, y - 20, x + 45, y + 20), roof_m),))
    world, xyz = world_among(town, seed=2), [(x + 60, y, 2), (x + 60, y, 60), (x + 20, y, 2), (x + 29.9, y, 2)]
    behind, *clear = (world.measure(xyz) - bare.measure(xyz))[:, 0]
    assert behind < -5
    np.testing.assert_allclose(clear[:2], 0, atol=0.01)
    assert abs(clear[2]) < 3  # At the wall, which must not leak.
    assert world.area().merged(town).buildings == town.buildings


def test_a_transmitter_on_a_drawn_building_stands_above_its_roof():
    world = world_among(Area(shapely.box(0, 0, 99, 99), buildings=(Building(shapely.box(-50, -50, 150, 150), 22),)))
    assert world.tx_xyz[:, 2].tolist() == [26, 26]
    assert np.isfinite(world.measure([[9, 9, 3], [9, 9, 24]])).all()


def test_every_height_survives_the_file(tmp_path):
    save_world(world := gudmundson(), tmp_path / "site.npz")
    again, xyz = load_world(tmp_path / "site.npz"), np.random.default_rng(0).uniform(0, 96, (50, 3))
    assert (again.altitude_m, np.load(tmp_path / "site.npz")["version"]) == (30, 2)
    np.testing.assert_allclose(again.measure(xyz), world.measure(xyz), atol=1e-4)


def test_a_site_of_one_height_is_version_1_and_holds_at_every_height(tmp_path):
    save_world(replace(gudmundson(), others=dict), tmp_path / "site.npz")
    stored, world = np.load(tmp_path / "site.npz"), load_world(tmp_path / "site.npz")
    assert (stored["version"], stored["rss_dbm"].shape) == (1, (2, 32, 32))
    np.testing.assert_allclose(world.maps_on(world.grid, 90)["tx2"], stored["rss_dbm"][1])


def layered(path, **changes):
    rss_dbm = np.broadcast_to(np.array([-90, -80, -70, -60])[:, None, None], (1, 4, 1, 3))
    arrays = {"rss_dbm": rss_dbm, "tx_xyz": FAR, "height_m": [[1, 9, 20]], "altitudes_m": [5, 15, 25, 40], "cell_m": 3}
    np.savez(path / "site.npz", **{key: value for key, value in (arrays | changes).items() if value is not None})
    return load_world(path / "site.npz")


def test_a_site_that_names_no_main_height_takes_its_middle_one(tmp_path):
    world = layered(tmp_path)
    assert (world.altitude_m, world.rss_dbm[0, 0, 0], world.measure([1, 1, 40])[0, 0]) == (15, -80, -60)
    assert [world.grid_at(height_m).blocked.sum() for height_m in (5, 15, 25)] == [2, 1, 0]
    assert world.grid_at(15).roofs_m.tolist() == [[1, 9, 20]]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *(
            ("altitudes_m", each)
            for each in (None, 15, [5, 15], [5, 5, 25, 40], [5, 15, 25, np.inf], [0.5, 15, 25, 40])
        ),
        *(("altitude_m", each) for each in (16, np.nan, [15, 25])),
        *(("height_m", each) for each in (None, [[0, np.nan, 0]])),
        ("rss_dbm", np.zeros((1, 4, 3, 1))),
        ("blocked", [[1, 1, 1]]),
    ],
)
def test_a_spoilt_site_is_refused_by_the_name_of_its_array(tmp_path, key, value):
    with pytest.raises(InputError, match=f"(its|lacks) {key}"):
        layered(tmp_path, **{key: value})


def test_the_demo_is_darker_in_its_streets_and_in_free_space_over_its_roofs():
    world = load_world("demo")
    street, medians = world.height_m < 1, []
    for height_m in (2, 15, 60):
        xyz = np.insert(world.grid.centres(), 2, height_m, axis=1)[street.ravel()]
        friis = 20 - 40.05 - 20 * np.log10(np.linalg.norm(xyz[:, None] - world.tx_xyz, axis=2))
        medians.append(np.median(world.measure(xyz) - friis))
    assert medians[0] < medians[1] < -3
    assert -0.5 < medians[2] < 2
