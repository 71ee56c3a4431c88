"""Rays over roofs and ground, against shadows worked out by hand."""

import numpy as np
import pytest

from radiomap import Grid
from radiomap.core.errors import InputError
from radiomap.propagation.diffraction import bullington_db
from radiomap.propagation.sight import WAVELENGTH_M, Obstruction, Skyline, shadow_db

MAST = np.array([[0.0, 50, 30]])


def walls(*spans, origin=(0, 0)):
    """Each (from x, to x, height) runs across a grid of 200 x 100 m."""
    roofs_m = np.zeros((100, 200))
    for start, stop, height_m in spans:
        roofs_m[:, start:stop] = height_m
    return Grid(origin, 1.0, roofs_m.shape, roofs_m=roofs_m)


def along(*x, height_m=2.0):
    return np.array([(each, 50, height_m) for each in x], float)


def test_a_shadow_ends_where_the_ray_over_the_roofs_edge_comes_down():
    """From 30 m over an edge 16 m high at 60 m, a ray is 2 m high at 120 m."""
    found = Skyline(walls((50, 60, 16))).obstruction(MAST, along(30, 65, 112, 128, 190))[0]
    np.testing.assert_array_equal(found[Obstruction.CUT], [0, 1, 1, 0, 0])
    assert not found[:, [0, 3, 4]].any()
    assert found[Obstruction.EDGE, 1] > found[Obstruction.EDGE, 2] > 0


def test_buildings_and_the_length_inside_them_are_counted():
    found = Skyline(walls((40, 60, 50), (90, 110, 50), (140, 160, 50))).obstruction(MAST, along(75, 125, 180))[0]
    np.testing.assert_allclose(np.exp(found[Obstruction.WALLS]), [1, 2, 3], rtol=1e-5)
    np.testing.assert_allclose(30 * np.expm1(found[Obstruction.INDOORS]), [20, 40, 60], rtol=0.15)


def test_a_transmitter_far_off_the_grid_is_shadowed_by_a_thin_building_on_it():
    found = Skyline(walls((100, 104, 16))).obstruction(np.array([[-5000.0, 50, 30]]), along(90, 150))[0]
    np.testing.assert_array_equal(found[Obstruction.CUT], [0, 1])


def test_a_ridge_costs_what_the_recommendation_gives_for_its_one_edge():
    x = (np.arange(200) + 0.5) * 10
    grid = Grid((0, 0), 10.0, (10, 200), terrain_m=np.tile(300 + (60 - abs(x - 1005) / 5).clip(0), (10, 1)))
    ends = np.array([[505.0, 50, 30], [1505, 50, 30], [1505, 50, 200]])
    loss_db = -shadow_db(grid, ends[0], ends[1:])
    assert loss_db[0] == pytest.approx(bullington_db(*np.array([[30.0], [500], [500]]), WAVELENGTH_M), abs=1)
    assert loss_db[1] == 0


def test_places_are_in_the_grids_frame():
    shift = np.array([5e5, 4e6, 0])
    here, there = walls((50, 60, 16)), walls((50, 60, 16), origin=shift[:2])
    np.testing.assert_allclose(shadow_db(there, MAST + shift, along(65) + shift), shadow_db(here, MAST, along(65)))
    assert shadow_db(here, MAST, along(65)) < -5


def test_a_roof_of_unknown_height_is_taken_for_a_usual_one_and_alone_casts_nothing():
    assert Skyline(walls((10, 20, 12), (50, 60, np.inf))).roof_m(np.array([55.0, 50])) == 12
    assert not Skyline(walls((50, 60, np.inf))).present


def test_a_grid_is_blocked_where_its_roofs_reach():
    grid = walls((10, 20, 12), (50, 60, 30))
    assert [each.blocked[0].sum() for each in (grid, grid.at_height(20), grid.at_height(40))] == [20, 10, 0]
    assert grid.at_height(40).at_height(5) == grid


@pytest.mark.parametrize(
    "raster", [{"roofs_m": [[0, np.nan]]}, {"roofs_m": [[0, -3]]}, {"terrain_m": [[0, np.inf]]}, {"terrain_m": [1, 2]}]
)
def test_an_impossible_raster_is_refused_by_name(raster):
    with pytest.raises(InputError, match=next(iter(raster))):
        Grid((0, 0), 1.0, (1, 2), **raster)
