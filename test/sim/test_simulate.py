"""The survey in one process, and its command."""

import json
import re

import numpy as np
import pytest
import rasterio
import shapely

from radiomap.flight.budget import Budget
from radiomap.flight.limits import Limits
from radiomap.flight.navigator import Navigator
from radiomap.mapping.multi_source import MultiSourceEstimator
from radiomap.sim.simulation import Simulation
from radiomap.sim.worlds import gudmundson, load_world
from radiomap.store.reader import read_survey


def simulated(world, budget, heights_m=(), **settings):
    survey = MultiSourceEstimator(world.grid, "idw")
    heights_m = heights_m or [world.altitude_m]
    navigator = Navigator(world.grid, world.area(), heights_m, clearance_m=2, replan_m=150, **settings)
    return Simulation(world, survey, navigator, Limits(Budget.parse(budget), speed_m_s=6)).run()


def test_among_buildings_it_keeps_clear_lands_at_home_and_its_error_falls():
    world = load_world("demo").only(0)
    flight = simulated(world, "700m")
    for each in world.area().buildings:
        not_above = flight.track[flight.track[:, 2] < each.height_m + 1.5]
        assert each.footprint.distance(shapely.multipoints(not_above[:, :2])) > 1.5
    np.testing.assert_allclose(flight.track[-1], flight.track[0], atol=0.5)
    assert 630 < flight.checkpoints[-1].flown_m <= 700
    assert flight.checkpoints[-1].rmse_db < 0.8 * flight.checkpoints[0].rmse_db


def test_each_layer_is_heard_and_scored_at_its_own_height():
    world = gudmundson(transmitters=1, shadowing_db=0)
    flight = simulated(world, "1000m", [30, 100], equal_layers=True)
    distance_m = np.linalg.norm(flight.readings.xyz - world.tx_xyz, axis=1)
    np.testing.assert_allclose(flight.readings.rss_dbm, 10 - 40.05 - 20 * np.log10(distance_m), atol=0.1)
    assert (flight.readings.xyz[:, 2] > 99).sum() > 50
    assert flight.checkpoints[-1].rmse_db < 1  # The maps at 30 and at 100 m are 6 dB apart.


@pytest.mark.parametrize("budget", ["4min", "20%"])
def test_a_budget_of_time_or_battery_is_kept_and_mostly_used(budget):
    assert 195 < simulated(gudmundson(transmitters=1), budget).seconds <= 240


def test_the_command_writes_a_map_close_to_the_truth(radiomap_cli, tmp_path):
    said = radiomap_cli("simulate", "--world", "open", "--sources", 1, "--budget", "300m", "--out", tmp_path).stdout
    with rasterio.open(tmp_path / "map.tif") as tif:
        error_db = np.sqrt(np.mean((tif.read(1)[::-1] - load_world("open").rss_dbm[0]) ** 2))
    assert error_db < 2.2
    assert float(re.search(r"m to ([\d.]+) dB", said)[1]) == pytest.approx(error_db, abs=0.4)
    assert "report.html" in json.loads((tmp_path / "summary.json").read_text())["files"]


@pytest.mark.parametrize(
    ("flags", "words"), [(("--start", "500,0"), "outside the fence"), (("--budget", "1s"), "cannot start")]
)
def test_a_mistake_gives_one_sentence_and_no_files(radiomap_cli, tmp_path, flags, words):
    said = radiomap_cli("simulate", "--world", "open", *flags, "--out", tmp_path / "out", status=2).stderr
    assert words in said
    assert said.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_a_fleet_over_hills_keeps_its_height_and_its_distance_and_makes_one_map(radiomap_cli, tmp_path):
    flags = ["--world", "hills", "--vehicles", 2, "--sources", 1, "--budget", "400m", "--estimator", "idw"]
    said = radiomap_cli("simulate", *flags, "--out", tmp_path).stdout
    assert 700 < float(re.search(r"Flew (\d+) m", said)[1]) <= 800
    assert float(re.search(r"nearer than ([\d.]+) m", said)[1]) >= 10
    readings = read_survey(tmp_path / "survey.db").readings
    assert set(readings.sensor) == {"drone1", "drone2"}
    assert abs(readings.xyz[:, 2] - 30).max() < 1.5
