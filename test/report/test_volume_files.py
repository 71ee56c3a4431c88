"""The files that span heights: the lowest covered height, the section, and the volume as GeoTIFF and NetCDF."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import rasterio
from made_surveys import FRAME, GRID, flight
from made_volumes import INDOORS, MASTS, OUTDOORS, ROOF_M, SITE, two_levels, volume_result
from pyproj import Transformer
from scipy.io import netcdf_file

import radiomap
from radiomap.analysis.lowest import Verdict, lowest_covered
from radiomap.analysis.section import section
from radiomap.core.field import Field
from radiomap.core.grid import Grid
from radiomap.core.readings import Readings
from radiomap.mapping import stack
from radiomap.mapping.flown_heights import FlownHeights
from radiomap.mapping.pipeline import MapOptions, map_readings
from radiomap.mapping.volume import Volume
from radiomap.report.findings import LayerFindings
from radiomap.report.options import ReportOptions
from radiomap.report.outputs import write_outputs
from radiomap.report.volume_options import VolumeOptions
from radiomap.sim.worlds import World

QUICK = MapOptions(estimator="idw", grid=GRID, validate=0, replay=False, offsets=False)
HEIGHTS_M = (10, 20, 30)
ROUTE = np.array([[-77.5, 22.5, 5], [62.5, 22.5, 60], [62.5, -37.5, 60]])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path, places = tmp_path_factory.mktemp("volume"), np.column_stack([FRAME.to_latlon(ROUTE), ROUTE[:, 2]])
    asked = VolumeOptions.of(FRAME, places.tolist(), "tif,nc", "10:30:10")
    write_outputs(volume_result(), path, ReportOptions(title="Zo\xeb <b>", threshold_dbm=-70, volume=asked))
    return path


def at(image, xy):
    """Every band at a place, found through the file's own projection."""
    place = Transformer.from_crs(4326, image.crs).transform(*FRAME.to_latlon(xy)[0])
    return next(image.sample([place]))


def best(height_m, xy=OUTDOORS):
    field, cell = volume_result().layer_at(height_m).servers.field, GRID.index(np.array(xy))
    return field.mean[cell], field.std[cell]


def test_the_geotiffs_have_a_band_for_each_height_and_no_data_in_buildings(folder):
    for column, (name, noun, unit) in enumerate(
        (("volume", "mean", "dBm"), ("volume_std", "standard deviation", "dB"))
    ):
        with rasterio.open(folder / f"{name}.tif") as image:
            assert image.descriptions == tuple(f"{noun} at {z} m{' (not flown)' * (z != 20)}" for z in HEIGHTS_M)
            assert image.units == (unit,) * 3 and np.isnan(image.nodata)
            assert image.tags(3) == {"height_m": "30.0", "height_gap_m": "10.0"}
            assert at(image, OUTDOORS) == pytest.approx([best(each)[column] for each in HEIGHTS_M], abs=1e-4)
            assert np.isnan(at(image, INDOORS)).tolist() == [True, False, False]


def test_gdal_places_the_netcdf_where_the_geotiff_is(folder):
    with rasterio.open(f"netcdf:{folder / 'volume.nc'}:mean") as cube, rasterio.open(folder / "volume.tif") as image:
        assert cube.transform.almost_equals(image.transform) and cube.units == image.units
        assert np.array_equal(cube.read(), image.read(), equal_nan=True)
        assert at(cube, OUTDOORS).tolist() == at(image, OUTDOORS).tolist()
        assert [float(cube.tags(band)["NETCDF_DIM_height"]) for band in cube.indexes] == [*HEIGHTS_M]


def test_the_netcdf_names_the_servers_and_marks_dead_zones_and_guesses(tmp_path):
    result = map_readings(two_levels(deaf_from_x=50), replace(QUICK, area=SITE))
    write_outputs(result, tmp_path, ReportOptions(volume=VolumeOptions.of(FRAME, None, "nc", [40, 20, 10, 20])))
    with netcdf_file(tmp_path / "volume.nc", mmap=False) as file:
        held = {name: each.data for name, each in file.variables.items()}
        assert file.variables["crs"].latitude_of_projection_origin.item() == FRAME.latitude
    assert not (tmp_path / "volume.tif").exists()
    assert held["height"].tolist() == [10, 20, 40] and held["height_gap"].tolist() == [10, 0, 0]
    names = [each.tobytes().rstrip(b"\0").decode() for each in held["source_name"]]
    for name, mast in MASTS.items():
        assert names[held["server"][2][GRID.index(np.array(mast))]] == name
    east, indoors = ((..., *GRID.index(np.array(each))) for each in ((82.5, 32.5), INDOORS))
    assert held["heard"][east].tolist() == [0, 0, 1] and held["extrapolated"][east].tolist() == [1, 0, 0]
    assert held["server"][indoors][0] == -1
    assert [held["latitude"][east], held["longitude"][east]] == pytest.approx(
        FRAME.to_latlon((82.5, 32.5))[0], abs=1e-9
    )


def test_the_lowest_covered_height_is_above_the_roof_and_keeps_doubt_apart():
    """The cells: rising, a roof, too close to call, weak, a dead zone, covered only low down, and a tower."""
    grid = Grid((0, 0), 1, (1, 7), roofs_m=[[0, 15, 0, 0, 0, 0, 99]])
    means = {10: [-9, 9, 0.5, -9, 9, 9, 9], 20: [1, 9, -1, -9, 9, -9, 9], 30: [9, 9, 0, -2, 9, -9, 9]}
    known = {"heard": np.array([[1, 1, 1, 1, 0, 1, 1.0]]), "visited": grid.centres()}
    fields = [
        Field(grid.at_height(z), np.array([row]), np.ones((1, 7)), height_m=z, **known) for z, row in means.items()
    ]
    found = lowest_covered(grid, fields, FlownHeights((20.0, 30.0), (20.0, 30.0)), 0.0, 0.9)
    np.testing.assert_equal(found.sure_m[0], [30, 20, np.nan, np.nan, np.nan, 10, np.nan])
    np.testing.assert_equal(found.likely_m[0], [20, 20, 10, np.nan, np.nan, 10, np.nan])
    assert found.verdict[0].tolist() == [1, 1, 2, 3, 3, 1, 4]
    assert found.extrapolated[0].tolist() == [0, 0, 0, 0, 0, 1, 0]


def test_the_lowest_covered_file_agrees_with_the_maps_and_the_summary(folder):
    summary = json.loads((folder / "summary.json").read_text())["lowest_covered"]
    with rasterio.open(folder / "lowest_covered.tif") as image:
        sure_m, _, verdict, _ = image.read()[:, ::-1]
        assert image.tags()["threshold_dbm"] == "-70.0"
    expected = np.full(GRID.shape, np.nan)
    for height_m in reversed(summary["heights_m"]):
        field = volume_result().layer_at(height_m).servers.field
        expected[(field.probability_above(-70) >= 0.9) & ~field.grid.blocked] = height_m
    assert np.isclose(sure_m, expected, equal_nan=True).mean() > 0.99
    assert 0.1 < summary["covered"] == pytest.approx((verdict == Verdict.COVERED).mean(), abs=1e-4)
    assert summary["covered"] + summary["undecided"] + summary["not_covered"] == pytest.approx(1, abs=2e-4)


def test_a_section_is_predicted_at_its_points_and_reaches_the_routes_heights(folder):
    result = volume_result()
    cut = section(result.volume, stack.stack(result), ROUTE)
    assert (cut.along_m[-1], cut.heights_m[0], cut.heights_m[-1]) == (200, 1.5, 60)
    column, row = 60, 30
    point = [[-77.5 + cut.along_m[column], 22.5, cut.heights_m[row]]]
    served = max(result.predict(point).values(), key=lambda each: each.mean[0])
    assert (cut.mean[row, column], cut.std[row, column]) == pytest.approx((served.mean[0], served.std[0]), abs=0.05)
    assert cut.route_m[column] == pytest.approx(5 + 55 * cut.along_m[column] / 140)
    assert np.ptp(cut.along_m[cut.roofs_m == ROOF_M]) == pytest.approx(30, abs=1.5)
    assert cut.extrapolated[[0, -1]].all() and not cut.extrapolated[row].all()
    assert set(cut.readings[:, 1]) == {20, 40}
    assert (folder / "section.png").read_bytes().startswith(b"\x89PNG")


def test_a_later_run_removes_what_it_does_not_write(folder, tmp_path):
    spanning = {"volume.tif", "volume_std.tif", "volume.nc", "section.png", "lowest_covered.tif"}
    for name in (*spanning, "summary.json"):
        (tmp_path / name).write_bytes((folder / name).read_bytes())
    write_outputs(map_readings(flight(), QUICK), tmp_path)
    assert not spanning & {each.name for each in tmp_path.iterdir()}


@pytest.mark.parametrize("height_m", [None, 30])
def test_a_surface_or_one_level_over_open_ground_predicts_nothing_more(height_m, monkeypatch, tmp_path):
    result = map_readings(flight(height_m=height_m), QUICK)
    monkeypatch.delattr(Volume, "predict")
    monkeypatch.delattr(Volume, "layer")
    assert tmp_path / "lowest_covered.tif" not in write_outputs(result, tmp_path).paths


@pytest.mark.parametrize(("sources", "added"), [(2, True), (12, True), (60, False)])
def test_the_added_heights_keep_within_their_budget(sources, added):
    parts = [flight(None, z, seed=n, source=f"ap {n}") for n in range(sources) for z in (30, 110)]
    result = map_readings(Readings.join(parts), replace(QUICK, grid=None, resolution_m=2, estimator="idw"))
    layers = [each for each in stack.stack(result) if each not in result.layers]
    assert bool(layers) == added
    assert sum(each.grid.size * len(each.fields) for each in layers) <= 1.1 * stack.MAX_POINTS


def test_every_layer_of_a_simulation_is_scored_against_its_own_height():
    result = map_readings(Readings.join([flight(None, z, -z, source="tx1") for z in (15, 32)]), QUICK)
    maps = {each.height_m: each.fields["tx1"].mean[None] + each.height_m / 10 for each in result.layers}
    extras = ReportOptions(world=World(GRID, maps[15], np.array([[60, 50, 10.0]]), 15.0, others=lambda: maps))
    errors = {each.height_m: LayerFindings.of(result, each, extras).against_truth.rmse_db for each in result.layers}
    assert errors == pytest.approx({15: 1.5, 32: 3.2})


def logs():
    readings = two_levels()
    return pd.DataFrame(readings.xyz, columns=["x", "y", "z"]).assign(rssi=readings.rss_dbm, source=readings.source)


@pytest.mark.parametrize(
    ("keywords", "sentence"),
    [
        ({"volume": "png"}, "--volume takes tif or nc, not 'png'"),
        ({"volume_heights": "10,20"}, "so give --volume tif"),
        *(
            ({"volume": "nc", "volume_heights": each}, "as 10,20,40 or as FROM:TO:STEP")
            for each in ("", "10:20", "20:10:5", "0:10:0", "ten", "nan", [])
        ),
        ({"volume": "nc", "volume_heights": "0:100:1e-320"}, "past the limit of 200 heights"),
        ({"volume": "nc", "volume_heights": [-5, 10]}, "-5 m lies under the ground"),
        ({"volume": "tif", "flat": True}, "--volume needs heights"),
        ({"section": "0,0 50,0", "flat": True}, "--section needs heights"),
        ({"section": "0,0"}, "--section takes a file, or two or more places"),
        ({"section": "0,0,10 0,0,50"}, "covers no ground"),
        ({"section": "0,0 900,0"}, "off the map"),
        ({"section": "0,0,10 50,0,9000"}, "over 1,000 m from the readings"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(keywords, sentence, tmp_path):
    with pytest.raises(radiomap.RadiomapError, match=sentence):
        radiomap.make_map(radiomap.read_logs(logs()), estimator="idw", resolution=20, validate=0, **keywords).save(
            tmp_path
        )
    assert not [each for each in tmp_path.rglob("*") if each.is_file()]


def test_the_command_takes_a_route_file_and_writes_a_volume_in_plain_metres(radiomap_cli, tmp_path):
    logs().to_csv(tmp_path / "log.csv", index=False)
    (tmp_path / "route.geojson").write_text(
        json.dumps({"type": "LineString", "coordinates": [[-90, 0, 20], [90, 20, 45]]})
    )
    flags = "--estimator", "idw", "--resolution", 10, "--validate", 0, "--section", "route.geojson"
    radiomap_cli("map", "log.csv", *flags, "--volume", "nc", "--volume", "tif", "--out", "out", cwd=tmp_path)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert {"section.png", "volume.nc", "volume.tif"} <= {*summary["files"]}
    with netcdf_file(tmp_path / "out/volume.nc", mmap=False) as file:
        assert file.variables["height"].data.tolist() == summary["lowest_covered"]["heights_m"]
        assert "crs" not in file.variables
