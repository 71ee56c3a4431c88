"""Every export is read back by another library, and compared with the true map at places on Earth."""

import io
import json
import zipfile
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import yaml
from made_surveys import FRAME, GRID, HOSTILE, exact, level, result_of
from matplotlib import colormaps
from PIL import Image
from pyproj import Geod
from rasterio.warp import transform

from radiomap.core.frames import Frame
from radiomap.formats.common.escaping import file_stem
from radiomap.formats.maps.geojson import geojson
from radiomap.formats.maps.geotiff import geotiff
from radiomap.report.options import ReportOptions
from radiomap.report.outputs import write_outputs
from radiomap.store.reader import read_survey

MAST, THRESHOLD = (62.5, 52.5), -80.0
PLACES = np.array([MAST, (-87.5, -27.5), (-87.5, 52.5), (32.5, 42.5)])
BUILDING = (2.5, 2.5)
KML = "{http://www.opengis.net/kml/2.2}"


def on_earth(xy, frame=FRAME):
    """(longitudes, latitudes) by walking the ellipsoid from the origin, which is what the frame's metres mean."""
    x, y = np.atleast_2d(xy).T
    start = np.full(len(x), frame.longitude), np.full(len(x), frame.latitude)
    return Geod(ellps="WGS84").fwd(*(each.tolist() for each in (*start, np.degrees(np.arctan2(x, y)), np.hypot(x, y))))[
        :2
    ]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder, blocked = tmp_path_factory.mktemp("out"), np.zeros(GRID.shape, bool)
    blocked[GRID.index(np.array(BUILDING))] = True
    result = result_of({"lte": MAST}, grid=GRID.with_blocked(blocked), heights=(30.0, 70.0))
    write_outputs(result, folder, ReportOptions(threshold_dbm=THRESHOLD))
    return folder


@pytest.mark.parametrize(("name", "loss_db"), [("map.tif", 0), ("height_70m/map.tif", 10)])
def test_geotiff_lands_in_the_right_place(out, name, loss_db):
    with rasterio.open(out / name) as image:
        xy = list(zip(*transform("EPSG:4326", image.crs, *on_earth([*PLACES, BUILDING])), strict=True))
        values = np.ma.stack(list(image.sample(xy, masked=True)))
        assert image.descriptions == ("mean", "standard deviation") and image.transform.e < 0
    np.testing.assert_allclose(values[:-1], np.column_stack([level(PLACES, MAST) - loss_db, [2] * 4]), atol=1e-4)
    assert values.mask[:, 0].tolist() == [False] * 4 + [True]


def test_geotiff_without_an_origin_is_in_the_logs_metres():
    with rasterio.open(io.BytesIO(geotiff(exact(MAST), None, "lte"))) as image:
        assert image.crs is None and tuple(image.bounds) == GRID.bounds
        np.testing.assert_allclose([each[0] for each in image.sample(PLACES)], level(PLACES, MAST), atol=1e-4)


def test_csv_has_a_row_for_each_open_cell(out):
    table = pd.read_csv(out / "map.csv")
    xy = table[["x_m", "y_m"]].to_numpy()
    assert len(table) == GRID.size - 1
    np.testing.assert_allclose(table[["longitude", "latitude"]].T, on_earth(xy), atol=1e-7, rtol=0)
    np.testing.assert_allclose(table.mean_dbm, level(xy, MAST), atol=0.006)
    assert ((table.coverage_probability > 0.5) == (table.mean_dbm > THRESHOLD)).mean() > 0.995


def test_kmz_paints_the_strongest_colour_at_the_mast(out):
    with zipfile.ZipFile(out / "map.kmz") as archive:
        root = ElementTree.fromstring(archive.read(archive.namelist()[0]))
        assert {each.text for each in root.iter(f"{KML}href")} == set(archive.namelist()[1:])
        overlay = next(root.iter(f"{KML}GroundOverlay"))
        pixels = np.array(Image.open(io.BytesIO(archive.read(overlay.findtext(f".//{KML}href")))), float)
    north, south, east, west = (
        float(overlay.findtext(f".//{KML}{side}")) for side in ("north", "south", "east", "west")
    )
    longitude, latitude = np.array(on_earth([*PLACES, BUILDING]))
    rows, columns = (north - latitude) / (north - south), (longitude - west) / (east - west)
    colours = pixels[(rows * pixels.shape[0]).astype(int), (columns * pixels.shape[1]).astype(int)]
    shades = abs(colours[:-1, None] - colormaps["viridis"](np.arange(256), bytes=True)).sum(axis=2).argmin(axis=1)
    assert np.corrcoef(shades, level(PLACES, MAST))[0, 1] > 0.99 and shades[0] > 240
    assert colours[:, 3].tolist() == [255] * 4 + [0]


def test_geojson_polygons_are_valid_and_add_up_to_the_coverage(out):
    features = json.loads((out / "coverage.geojson").read_text())["features"]
    shapes = [shapely.geometry.shape(each["geometry"]) for each in features]
    for feature, shape in zip(features, shapes, strict=True):
        assert shape.is_valid
        signed_m2 = Geod(ellps="WGS84").geometry_area_perimeter(shape)[0]
        assert signed_m2 == pytest.approx(feature["properties"]["area_m2"], rel=1e-3)
    covered = shapely.union_all([s for s, each in zip(shapes, features, strict=True) if each["properties"]["covered"]])
    assert shapely.contains_xy(covered, *on_earth(PLACES)).tolist() == (level(PLACES, MAST) > THRESHOLD).tolist()
    layer = json.loads((out / "summary.json").read_text())["layers"][0]
    assert covered.area / sum(each.area for each in shapes) == pytest.approx(layer["coverage"], abs=1e-3)


def test_geojson_is_cut_at_the_180th_meridian():
    document = json.loads(geojson(GRID, Frame(-16.8, 179.9999), [(np.ones(GRID.shape, bool), {})]))
    parts = shapely.geometry.shape(document["features"][0]["geometry"]).geoms
    assert sorted(round(each.centroid.x) for each in parts) == [-180, 180]
    assert sum(Geod(ellps="WGS84").geometry_area_perimeter(each)[0] for each in parts) == pytest.approx(24_000, 1e-3)


def test_the_mask_frees_only_cells_that_are_probably_covered(out):
    meta = yaml.safe_load((out / "mask.yaml").read_text())
    occupancy = 1 - np.array(Image.open(out / meta["image"]))[::-1] / 255
    rows, columns = np.indices(occupancy.shape)
    xy = np.stack([columns + 0.5, rows + 0.5], axis=-1) * meta["resolution"] + meta["origin"][:2]
    wanted = level(xy, MAST) > THRESHOLD + 1.2816 * 2
    wanted[[0, -1]] = wanted[:, [0, -1]] = False
    assert wanted.sum() > 100
    np.testing.assert_array_equal(occupancy < meta["free_thresh"], wanted)
    np.testing.assert_array_equal(occupancy > meta["occupied_thresh"], ~wanted)


def test_png_shows_the_whole_range_of_levels(out):
    pixels = np.array(Image.open(out / "map.png").convert("RGB"), int)[::4, ::4].reshape(-1, 1, 3)
    near = (abs(pixels - colormaps["viridis"]([0.1, 0.5, 0.9], bytes=True)[:, :3]).sum(axis=2) < 25).mean(axis=0)
    assert near[0] > near[1] > near[2] > 0


def test_the_survey_file_holds_the_readings_and_every_layer(out):
    stored = read_survey(out / "survey.db")
    assert (len(stored.readings), stored.frame) == (360, FRAME)
    assert [layer["lte"].height_m for layer in stored.maps] == [30, 70]


def test_a_hostile_name_stays_text_in_every_file(tmp_path):
    folder = tmp_path / "deep" / "out"
    masts = {name: (-80.0 + 40 * number, 20.0) for number, name in enumerate(HOSTILE)}
    written = write_outputs(result_of(masts), folder, ReportOptions(title=HOSTILE[0] + HOSTILE[4], transmitters=masts))
    assert {each for each in tmp_path.rglob("*") if each.is_file()} == {each.resolve() for each in written.paths}
    shown = [name.replace("\x1b", "\\x1b") for name in HOSTILE]
    for name, text in zip(HOSTILE, shown, strict=True):
        with rasterio.open(folder / "sources" / f"{file_stem(name)}.tif") as image:
            assert image.tags()["source"] == text
    assert set(pd.read_csv(folder / "map.csv").source) == {"'=1+1", *shown} - {"=1+1"}
    features = json.loads((folder / "coverage.geojson").read_text())["features"]
    assert {each["properties"]["source"] for each in features} == set(shown)
    with zipfile.ZipFile(folder / "map.kmz") as archive:
        assert ElementTree.fromstring(archive.read("doc.kml")).findtext(f".//{KML}name") == shown[0] + shown[4]
    assert list(read_survey(folder / "survey.db").maps[0]) == HOSTILE
    assert "<script>alert" not in (folder / "report.html").read_text()


def test_no_two_names_share_a_file():
    names = ["a b", "a-b", "A-b", "a/b", "", ".", "..", "con", "x" * 300, "x" * 301, "\udcff"]
    stems = [file_stem(name) for name in names]
    assert len({each.lower() for each in stems}) == len(names)
    assert all(each.replace("-", "").replace("_", "").isalnum() and len(each) < 80 and each != "con" for each in stems)
