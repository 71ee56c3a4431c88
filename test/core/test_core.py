"""Grids, frames, areas, layers, fields and atomic writes."""

import subprocess
import sys

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

import radiomap
from radiomap.core.area import Area, Building
from radiomap.core.field import pooled
from radiomap.core.files import atomic
from radiomap.core.frames import Frame
from radiomap.core.heights import find_layers
from radiomap.core.readings import Readings

GRID = radiomap.Grid((100, 200), 2.0, (3, 5))
SEEDS = st.integers(0, 2**31)


def test_row_zero_is_in_the_south_and_column_zero_in_the_west():
    assert GRID.bounds == (100, 200, 110, 206)
    assert GRID.centres()[[0, 1, 5]].tolist() == [[101, 201], [103, 201], [101, 203]]
    assert np.ravel_multi_index(GRID.index(GRID.centres()), GRID.shape).tolist() == list(range(15))


def test_sampling_reproduces_a_plane():
    plane = (GRID.centres() @ (2, -3)).reshape(GRID.shape)
    assert GRID.sample(plane, np.array([[104.3, 202.2]])) == pytest.approx(2 * 104.3 - 3 * 202.2)


@given(SEEDS, st.floats(0, 1e5), st.integers(1, 20))
def test_a_grid_around_points_holds_them(seed, span_m, count):
    xy = 5e6 + span_m * np.random.default_rng(seed).random((count, 2))
    grid = radiomap.Grid.around(xy)
    assert grid.contains(xy).all()
    assert max(grid.shape) <= 258


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (((0, np.nan), 1, (2, 2)), "origin"),
        (((0, 0), 0, (2, 2)), "resolution"),
        (((0, 0), 1, (2, 2.5)), "shape"),
        (((0, 0), 1, (2, 3), np.zeros((3, 2))), "blocked"),
        (((0, 0), 1, (10**6, 10**6)), "limit"),
    ],
)
def test_a_bad_grid_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(radiomap.RadiomapError, match=cause):
        radiomap.Grid(*arguments)


@given(st.floats(-80, 80), st.floats(-180, 180), st.floats(0, 360))
def test_a_frame_keeps_distance_and_bearing_from_its_origin(latitude, longitude, bearing):
    east, north, _ = Geod(ellps="WGS84").fwd(longitude, latitude, bearing, 2000)
    frame = Frame(latitude, longitude)
    xy = frame.to_xy(north, east)
    np.testing.assert_allclose(xy[0], 2000 * np.sin(np.radians([bearing, bearing + 90])), atol=0.01)
    np.testing.assert_allclose(frame.to_xy(*frame.to_latlon(xy).T), xy, atol=0.01)


def test_a_frame_spans_the_180th_meridian():
    assert abs(Frame.around([0, 0], [179.999, -179.999]).to_xy([0, 0], [179.999, -179.999])).max() < 120


def test_readings_in_metres_do_not_mix_with_readings_on_earth():
    with pytest.raises(radiomap.RadiomapError, match="cannot be mixed"):
        Readings.join([Readings.of([[0, 0]], [-70]), Readings.of([[0, 0]], [-70], frame=Frame(1, 2))])


@given(SEEDS, st.floats(0, 5))
def test_every_free_cell_keeps_the_clearance(seed, clearance_m):
    grid, rng = radiomap.Grid((0, 0), 2.0, (20, 25)), np.random.default_rng(seed)
    zone, fence = shapely.MultiPoint(rng.uniform(10, 30, (5, 2))).convex_hull, shapely.Point(25, 20).buffer(22)
    free = ~Area(fence, (zone,)).flight_grid(grid, clearance_m=clearance_m).blocked
    x, y = grid.centres()[free.ravel()].T
    cells = shapely.box(x - 0.999, y - 0.999, x + 0.999, y + 0.999)
    assert shapely.covers(fence, cells).all()
    assert shapely.distance(zone, cells).min() >= clearance_m


def test_a_building_blocks_only_the_heights_that_it_reaches():
    area = Area(buildings=(Building(shapely.box(100, 200, 104, 202), 20),))
    assert np.argwhere(area.radio_grid(GRID, 15).blocked).tolist() == [[0, 0], [0, 1]]
    assert not area.radio_grid(GRID, 25).blocked.any()
    assert np.array_equal(area.radio_grid(GRID, 25).at_height(15).blocked, area.radio_grid(GRID, 15).blocked)


def test_layers_are_where_the_log_travels_level_and_hills_make_none():
    rng = np.random.default_rng(0)
    pad, xy = np.zeros((5000, 3)), rng.uniform(0, 500, (900, 2))
    flown = np.column_stack([xy, np.repeat([70, 70, 30], 300) + rng.normal(0, 0.3, 900)])
    assert find_layers(np.vstack([pad, flown])) == pytest.approx([70, 30], abs=0.2)
    assert find_layers(np.column_stack([xy, xy[:, 0] / 5])) == []


def test_a_field_gives_the_probability_of_service_and_pools_as_the_best_server():
    one, other = (
        radiomap.Field(GRID, np.full((3, 5), mean), np.full((3, 5), std)) for mean, std in ((-80, 1), (-70, 7))
    )
    assert one.probability_above(-81.645)[0, 0] == pytest.approx(0.95, abs=1e-3)
    assert (pooled([one, other]).mean[0, 0], pooled([one, other]).std[0, 0]) == (-70, 5)


def test_a_write_that_fails_leaves_the_old_file_alone(tmp_path):
    path = tmp_path / "map.txt"
    path.write_text("old")
    with pytest.raises(radiomap.RadiomapError, match="No space"), atomic(path) as scratch:
        scratch.write_text("half")
        raise OSError(28, "No space left on device")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_the_public_names_load_on_first_use():
    code = "import sys, radiomap.cli.main; assert 'numpy' not in sys.modules; from radiomap import *"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@given(st.integers(0, 1000), st.floats(0.01, 30))
def test_the_cells_near_others_are_those_whose_squares_are(seed, distance_m):
    grid = radiomap.Grid((0, 0), 3, (6, 9))
    cells, (x, y) = np.random.default_rng(seed).random(grid.shape) < 0.05, grid.centres().T
    squares = shapely.box(x - 1.5, y - 1.5, x + 1.5, y + 1.5)
    gaps_m = shapely.distance(squares[:, None], squares[cells.ravel()]).min(axis=1, initial=np.inf)
    clear = abs(gaps_m - distance_m) > 1e-9
    np.testing.assert_array_equal(grid.near(cells, distance_m).ravel()[clear], (gaps_m < distance_m)[clear])
