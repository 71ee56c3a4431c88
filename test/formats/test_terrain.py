"""Elevation models give the ground that they hold, or are refused by name."""

import gzip
import zipfile

import numpy as np
import pytest
import rasterio
from made_surveys import FRAME, sweep
from made_terrain import ground_m, write_geotiff

from radiomap.core.errors import InputError
from radiomap.core.frames import Frame
from radiomap.formats.terrain import read_terrain

SITE = sweep()


def error_m(*paths, notes=None, **options):
    terrain = read_terrain(paths, FRAME, SITE, [] if notes is None else notes, **options)
    return abs(terrain.elevation_m(SITE) - ground_m(SITE)).max()


def voided(size, value=np.nan):
    def change(values):
        values[0, 28 : 28 + size, 28 : 28 + size] = value
        return values

    return change


def hgt(side):
    """Each sample holds its row from the north plus twice its column, so that no mirror image or shift passes."""
    rows, columns = np.indices((side, side), np.int16)
    return (rows + 2 * columns).astype(">i2").tobytes()


@pytest.mark.parametrize(
    "profile",
    [
        {},
        {"crs": "EPSG:4326", "pixel": 1 / 3600},
        {"crs": "EPSG:3857"},
        {"crs": "EPSG:31468"},
        {"unit": "ft", "change": lambda values: values / 0.3048},
        {"crs": "EPSG:32632+6360", "change": lambda values: values * 3937 / 1200},
        {"unit": "cm", "dtype": "int32", "change": lambda values: values * 100, "compress": "lzw", "BIGTIFF": "YES"},
    ],
    ids=["UTM", "degrees", "web Mercator", "north first", "feet", "vertical feet", "whole centimetres"],
)
def test_a_geotiff_gives_its_ground(tmp_path, profile):
    assert error_m(write_geotiff(tmp_path / "dem.tif", **profile)) < 0.1


def test_a_fine_model_is_averaged_down_in_place(tmp_path, monkeypatch):
    monkeypatch.setattr("radiomap.formats.terrain.geotiff.MAX_SIDE", 50)
    assert error_m(write_geotiff(tmp_path / "dem.tif", pixel=1.0, shape=(300, 300))) < 0.1


def test_a_scale_and_an_offset_are_applied(tmp_path):
    path = write_geotiff(tmp_path / "dem.tif", dtype="int16", change=lambda values: (values - 400) * 50)
    with rasterio.open(path, "r+") as image:
        image.scales, image.offsets = [0.02], [400]
    assert error_m(path) < 0.1


def test_tiles_are_joined_without_a_seam_and_the_edge_is_held_around_the_site(tmp_path):
    tiles = [write_geotiff(tmp_path / f"{n}.tif", pixel=2.0, shape=(90, 52), shift=n) for n in (-26, 26)]
    assert error_m(*tiles, notes=(notes := [])) < 0.3 and "lacks some of the ground around" in notes[-1]
    with pytest.raises(InputError, match=r"26.tif does not cover \d\d% of the map, as at 48\.\d+, 11\.60"):
        error_m(tiles[0])


@pytest.mark.parametrize(
    ("name", "side", "place"),
    [
        ("N48E011.hgt", 1201, (48.1, 11.6)),
        ("s34w071.HGT", 3601, (-33.25, -70.9)),
        ("N48E011.hgt.gz", 1201, (48.1, 11.6)),
        ("N00W180.SRTMGL3.hgt.zip", 1201, (0.5, -179.5)),
    ],
)
def test_an_srtm_tile_lies_where_its_name_says(tmp_path, name, side, place):
    path = tmp_path / name
    if name.endswith(".zip"):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("N00W180.hgt", hgt(side))
    else:
        path.write_bytes(gzip.compress(hgt(side), 1) if name.endswith(".gz") else hgt(side))
    found_m = read_terrain([path], Frame(*place), SITE / 4, []).elevation_m(SITE / 4)
    north, east = np.mod(Frame(*place).to_latlon(SITE / 4), 1).T
    np.testing.assert_allclose(found_m, (1 - north + 2 * east) * (side - 1), atol=0.02)


@pytest.mark.parametrize(("value", "nodata"), [(np.nan, None), (-9999, None), (0, 0), (-3.4e38, None)])
def test_a_small_void_is_filled_with_a_note_and_a_large_one_is_refused(tmp_path, value, nodata):
    small, large = (write_geotiff(tmp_path / f"{n}.tif", change=voided(n, value), nodata=nodata) for n in (2, 6))
    assert error_m(small, notes=(notes := [])) < 1.5 and "filled small voids" in notes[1]
    with pytest.raises(InputError, match=r"no elevation in \d+% of the map"):
        error_m(large)
    assert error_m(large, write_geotiff(tmp_path / "patch.tif")) < 1.5


def test_a_map_in_feet_must_say_what_its_elevations_are_in(tmp_path):
    feet = "+proj=utm +zone=32 +datum=WGS84 +units=us-ft"
    path = write_geotiff(tmp_path / "dem.tif", feet, 30.0, change=lambda values: values / 0.3048)
    with pytest.raises(InputError, match=r"dem\.tif: its positions are in feet.*--terrain-unit"):
        error_m(path)
    assert error_m(path, unit="feet") < 0.1
    with pytest.raises(InputError, match="takes metres or feet"):
        error_m(path, unit="yards")


@pytest.mark.parametrize(
    ("profile", "cause"),
    [
        ({"dtype": "uint8", "change": lambda values: np.repeat(values / 3, 3, axis=0)}, "a picture"),
        ({"dtype": "uint8", "change": lambda values: values / 3}, "a picture"),
        ({"change": lambda values: np.repeat(values, 2, axis=0)}, "2 bands"),
        ({"unit": "dBm"}, "in 'dBm', so it is no elevation model"),
        ({"change": lambda values: values * 25}, "which no land has"),
        ({"shift": 500}, "does not cover the map"),
        ({"change": lambda values: values * np.nan}, "no elevation in 100%"),
    ],
)
def test_a_geotiff_that_is_not_the_sites_ground_is_refused(tmp_path, profile, cause):
    with pytest.raises(InputError, match=cause):
        error_m(write_geotiff(tmp_path / "dem.tif", **profile))


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("hills.hgt", lambda: hgt(1201), "only its name tells"),
        ("N48E011.hgt", lambda: hgt(1201)[:-2], "cut short"),
        ("N48E012.hgt", lambda: hgt(1201), "does not cover the map"),
        ("N48E011.hgt", lambda: b"\x80\0" * 1201**2, "no elevation in 100%"),
        ("dem.png", lambda: b"\x89PNG....", "a picture"),
        ("dem.tif", lambda: b"II*\0 and no more", "not a sound GeoTIFF"),
        ("dem.tif", lambda: b"<VRTDataset/>", "not an elevation model"),
    ],
)
def test_another_file_is_refused(tmp_path, name, data, cause):
    (tmp_path / name).write_bytes(data())
    with pytest.raises(InputError, match=cause):
        error_m(tmp_path / name)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_both_the_model_and_the_log_must_lie_on_earth(tmp_path):
    with rasterio.open(tmp_path / "bare.tif", "w", "GTiff", 4, 4, 1, dtype="float32") as image:
        image.write(np.ones((1, 4, 4), "float32"))
    with pytest.raises(InputError, match="where on Earth"):
        error_m(tmp_path / "bare.tif")
    with pytest.raises(InputError, match="placed on Earth; say with --origin"):
        read_terrain([write_geotiff(tmp_path / "dem.tif")], None, SITE, [])


def test_the_terrain_moves_with_its_frame(tmp_path):
    other = Frame(48.11, 11.63)
    moved = read_terrain([write_geotiff(tmp_path / "dem.tif")], FRAME, SITE, []).moved(FRAME, other)
    np.testing.assert_allclose(moved.elevation_m(other.to_xy(*FRAME.to_latlon(SITE).T)), ground_m(SITE), atol=0.05)
