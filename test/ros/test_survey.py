"""Whole surveys: the demo as a user runs it, and a replay."""

import json
import re
import signal
import subprocess
import sys

import numpy as np
import rasterio
from made_surveys import FRAME
from made_terrain import ground_m, write_geotiff
from radio_survey.msg import Measurements, RadioMap
from ros_harness import ROOT

from radiomap.core.frames import Frame
from radiomap.ros.common import conversions, qos
from radiomap.ros.common.site import Site, SiteParameters
from radiomap.sim.worlds import load_world
from radiomap.store.reader import read_survey


def assert_equals_the_map_of_its_survey_file(folder, radiomap_cli, *flags):
    radiomap_cli("map", folder / "survey.db", "--out", folder / "again", *flags)
    with rasterio.open(folder / "map.tif") as live, rasterio.open(folder / "again" / "map.tif") as again:
        assert (live.transform, live.crs) == (again.transform, again.crs)
        np.testing.assert_allclose(live.read(), again.read(), atol=0.01)
    live, again = (json.loads((each / "summary.json").read_text()) for each in (folder, folder / "again"))
    assert live["layers"][0]["cross_validated_rmse_db"] > 0
    assert [each | {"true_rmse_db": None} for each in live["layers"]] == again["layers"]


def test_the_demo_flies_among_buildings_and_its_error_falls(tmp_path, radiomap_cli):
    command = [sys.executable, "-m", "radiomap.ros.tools.demo", "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    print(done.stdout)
    assert done.returncode == 0, done.stderr
    assert "Landed after" in done.stdout
    errors_db = [float(each) for each in re.findall(r"dB +([\d.]+) dB$", done.stdout, re.MULTILINE)]
    assert len(errors_db) >= 3
    assert errors_db[-1] < 0.8 * errors_db[0]

    world, readings = load_world("demo"), read_survey(tmp_path / "survey.db").readings
    assert set(readings.source) == set(world.sources)
    cells = world.grid.index(readings.xyz)
    assert (readings.xyz[:, 2] > world.height_m[cells] + 1.5)[world.grid.blocked[cells]].all()
    assert "<html" in (tmp_path / "report.html").read_text()
    with rasterio.open(tmp_path / "map.tif") as image:
        error_db = (image.read(1)[::-1] - world.rss_dbm.max(axis=0))[~world.grid.blocked]
    assert np.nanmedian(abs(error_db)) < 5
    assert_equals_the_map_of_its_survey_file(tmp_path, radiomap_cli, "--threshold", -60)


def test_a_log_is_replayed_into_a_georeferenced_map_and_a_report(graph, tmp_path, radiomap_cli):
    frame = Frame(35.7, -78.7)
    xy = np.array([(x if y % 20 else 200 - x, y) for y in range(0, 100, 10) for x in range(0, 201, 5)], float)
    levels = -50 - xy[:, 0] / 5 - xy[:, 1] / 20
    rows = np.column_stack([1.7e9 + np.arange(len(xy)), frame.to_latlon(xy), levels])
    np.savetxt(tmp_path / "log.csv", rows, "%.8f", ",", header="time,latitude,longitude,rssi", comments="")
    config = ROOT / "config" / "replay.yaml"
    graph.start("replay", {"logs": tmp_path / "log.csv", "speed": 200}, config=config)
    graph.start("estimator", {"out": tmp_path / "out", "locate": 0, "estimator": "knn"}, config=config)
    maps = graph.listen(RadioMap, "radio_map", qos.LATCHED)

    graph.until(lambda: graph.health("estimator").get("saved"), "the report")
    graph.until(lambda: maps[-1].total_readings == len(xy), "the last map")
    stored = read_survey(tmp_path / "out" / "survey.db")
    assert np.allclose(stored.frame.to_latlon(stored.readings.xyz[:, :2]), rows[:, 1:3], rtol=0, atol=1e-7)
    field = conversions.from_radio_map(maps[-1])
    assert abs(field.grid.sample(field.mean, stored.readings.xyz) - levels).mean() < 1
    assert (tmp_path / "out" / "report.html").exists()
    assert [graph.end(name, signal.SIGINT) for name in ("replay", "estimator")] == [0, 0]
    assert_equals_the_map_of_its_survey_file(tmp_path / "out", radiomap_cli, "--estimator", "knn")


def test_a_file_of_buildings_is_a_world_on_earth(tmp_path):
    corners = [[11.5, 48.1], [11.501, 48.1002], [11.5009, 48.1006], [11.4999, 48.1004], [11.5, 48.1]]
    house = {"type": "Feature", "properties": {"height": 40}, "geometry": {"type": "Polygon", "coordinates": [corners]}}
    (tmp_path / "site.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [house]}))
    site = Site(SiteParameters(world=str(tmp_path / "site.geojson")))
    area, (building,) = site.area(), site.area().buildings
    assert site.ready and area.fence.contains(building.footprint) and building.height_m == 40
    outline = site.frame.to_latlon(building.footprint.exterior.coords)[:, ::-1]
    np.testing.assert_allclose(np.unique(outline.round(7), axis=0), np.unique(corners, axis=0))
    assert site.grid().same_cells(site.world.grid) and site.grid().blocked.any()


def test_a_replay_over_terrain_has_heights_above_the_ground(graph, tmp_path):
    xy = np.column_stack([np.linspace(-100, 100, 50), np.zeros(50)])
    rows = np.column_stack([np.arange(50), FRAME.to_latlon(xy), np.full(50, 560), -60 - np.arange(50) % 7])
    np.savetxt(tmp_path / "log.csv", rows, "%.8f", ",", header="time,latitude,longitude,altitude,rssi", comments="")
    site = {"terrain": [str(write_geotiff(tmp_path / "ground.tif"))], "bounds_m": [-120.0, -50.0, 120.0, 50.0]}
    sent = graph.listen(Measurements, "measurements", qos.EVENTS)
    graph.publisher(RadioMap, "radio_map", qos.LATCHED, subscribers=0)
    origin = [FRAME.latitude, FRAME.longitude]
    graph.start("replay", {"logs": tmp_path / "log.csv", "speed": 200, "origin": origin, **site})
    graph.until(lambda: sum(len(each.measurements) for each in sent) >= 40, "the readings")
    xyz = conversions.from_points([one.position for each in sent for one in each.measurements])
    np.testing.assert_allclose(xyz[:, 2], 560 - ground_m(xyz), atol=0.1)
