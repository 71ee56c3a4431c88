"""Maps to train on, and the surveys that are drawn from them."""

from importlib.util import find_spec

import numpy as np
import pytest
import rasterio

from radiomap import Grid
from radiomap.core.errors import InputError
from radiomap.core.field import Field
from radiomap.formats.maps.geotiff import geotiff
from radiomap.learn import cases, streets
from radiomap.learn.sources import read_worlds
from radiomap.learn.tracing import TraceSettings
from radiomap.sim.worlds import load_world


def test_a_map_tif_is_read_back_the_right_way_up_with_its_buildings(tmp_path):
    level, blocked = -60 - np.arange(120.0).reshape(10, 12) / 4, np.zeros((10, 12), bool)
    blocked[1:3, 4:9] = True
    field = Field(Grid((5, 5), 2.5, level.shape, blocked), level, np.ones(level.shape))
    (tmp_path / "map.TIF").write_bytes(geotiff(field, None, "tx"))
    (world,) = read_worlds([tmp_path])
    assert world.grid.resolution == 2.5
    np.testing.assert_array_equal(world.grid.blocked, blocked)
    np.testing.assert_array_equal(world.rss_dbm[0][~blocked], level[~blocked])


@pytest.mark.parametrize(
    ("crs", "cell", "level", "side", "cause"),
    [
        ("EPSG:4326", (1e-4, 1e-4), -70, 10, "degrees"),
        ("EPSG:32632", (2, 3), -70, 10, "square"),
        ("EPSG:32632", (2, 2), -9999, 10, "no-data"),
        ("EPSG:32632", (2, 2), -70, 4, "too small"),
    ],
)
def test_a_raster_that_would_be_misread_is_refused(crs, cell, level, side, cause, tmp_path):
    transform = rasterio.Affine(cell[0], 0, 11, 0, -cell[1], 48)
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", side, side, 1, crs, transform, "float32") as image:
        image.write(np.full((1, side, side), level, np.float32))
    with pytest.raises(InputError, match=cause):
        read_worlds([tmp_path / "a.tif"])


def test_what_is_no_map_is_named(tmp_path):
    with pytest.raises(InputError, match="holds no site"):
        read_worlds([tmp_path])
    (tmp_path / "a.tif").write_text("x,y,rss")
    for name, cause in ("a.tif", "as a GeoTIFF"), ("b.npz", "no map or folder"):
        with pytest.raises(InputError, match=cause):
            read_worlds([tmp_path / name])


@pytest.mark.parametrize("flown_share", [0, 1])
def test_readings_are_true_and_taken_where_a_drone_can_be(flown_share):
    worlds, mix = [load_world("demo")], cases.Mix((32, 200), 0.2, flown_share, noisy_share=0)
    for seed in range(8):
        case = cases.draw(worlds, mix, np.random.default_rng(seed))
        cells = case.grid.index(case.xy)
        assert (case.weight[cells] == 1).all()
        assert not case.weight[case.grid.blocked].any()
        assert np.median(abs(case.rss_dbm - case.truth[cells])) < (1.5 if flown_share else 1e-6)
        if flown_share:
            assert np.linalg.norm(np.diff(case.xy, axis=0), axis=1).max() <= 3 * case.grid.resolution


def roof_heights(boxes, axis_m):
    """The town's height at the points of a square raster whose rows and columns both lie at `axis_m`."""
    heights = np.zeros((len(axis_m), len(axis_m)), np.float32)
    for x, y, length, depth, angle, height in boxes:
        reach = np.hypot(length, depth) / 2
        rows, columns = (slice(*np.searchsorted(axis_m, (middle - reach, middle + reach))) for middle in (y, x))
        turned = ((axis_m[columns] - x) + 1j * (axis_m[rows, None] - y)) * np.exp(-1j * angle)
        inside = (abs(turned.real) <= length / 2) & (abs(turned.imag) <= depth / 2)
        heights[rows, columns] = np.maximum(heights[rows, columns], height * inside)
    return heights


def test_a_town_has_buildings_and_streets_and_differs_by_seed():
    axis_m = np.arange(-150, 150, 3.0)
    built = [roof_heights(streets.town(300, 20, np.random.default_rng(seed)), axis_m) > 0 for seed in (0, 0, 1)]
    assert all(0.05 < each.mean() < 0.7 for each in built)
    assert (built[0] == built[1]).all()
    assert (built[0] != built[2]).mean() > 0.1


@pytest.mark.parametrize(
    "options", [{"scene": "paris"}, {"frequencies_ghz": [2400]}, {"altitudes_m": [np.nan]}, {"layers_m": [5, 0]}]
)
def test_wrong_trace_settings_are_refused(options):
    with pytest.raises(InputError):
        TraceSettings(**options)


@pytest.mark.skipif(not find_spec("sionna"), reason="needs Sionna RT: pip install 'radiomap[trace]'")
def test_a_traced_site_follows_friis_near_its_transmitter(radiomap_cli, tmp_path):
    flags = "--sites", 1, "--transmitters", 1, "--rays", 20_000, "--frequency", 3.5, "--layer", 50, "--layer", 2
    radiomap_cli("trace", "--out", tmp_path, *flags)
    (world,) = read_worlds([tmp_path])
    assert (world.altitude_m, list(world.layers)) == (15, [2, 15, 50])
    for height_m in (15, 50):
        apart_m = np.linalg.norm(np.insert(world.grid.centres(), 2, height_m, axis=1) - world.tx_xyz[0], axis=1)
        excess_db = world.layers[height_m][0].ravel() - 20 + 20 * np.log10(4 * np.pi * apart_m * 3.5e9 / 299_792_458)
        near = (apart_m < 45) & ~world.grid_at(height_m).blocked.ravel()
        assert -1 < np.quantile(excess_db[near], 0.8) < 3
