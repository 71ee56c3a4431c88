"""Several vehicles' readings in one map, and heights over terrain, through real nodes."""

import json
import signal
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
import rasterio
from geometry_msgs.msg import PoseStamped
from radio_survey.msg import Rss, VehicleStatus
from ros_harness import at
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from radiomap.core.errors import InputError
from radiomap.core.readings import Readings
from radiomap.core.terrain import GROUND
from radiomap.ros.common import conversions, qos
from radiomap.ros.nodes.measurement import Parameters
from radiomap.sim.worlds import load_world
from radiomap.store.reader import read_survey
from radiomap.store.survey_file import SurveyFile

NAMES, COUNT = ("drone1", "drone2"), 60


def assert_merges_into_the_live_map(out, radiomap_cli, *flags):
    radiomap_cli("map", *sorted(out.glob("drone*/survey.db")), "--out", out / "merged", *flags)
    with rasterio.open(out / "map.tif") as live, rasterio.open(out / "merged" / "map.tif") as merged:
        assert live.transform == merged.transform
        np.testing.assert_allclose(live.read(), merged.read(), atol=0.01)
    return [each["height_m"] for each in json.loads((out / "merged" / "summary.json").read_text())["layers"]]


def test_twin_readings_over_hills_all_count_outlast_restarts_and_keep_their_heights(graph, tmp_path, radiomap_cli):
    site = {"world": "hills", "vehicles": 3, "resolution_m": 6.0, "out": tmp_path}

    def measure(name):
        graph.start("measurement", site, namespace=name)

    def fly(steps):
        """Both hear the same level at the same time."""
        for step in steps:
            for number, name in enumerate(NAMES):
                poses[name].publish(conversions.to_pose(at(1000 + step), (20 + 4 * step, 100 + 90 * number, 30)))
                heard[name].publish(conversions.to_rss(at(1000 + step), "radio", "tx1", -50 - step / 2))
        graph.until(lambda: graph.count("estimator", "received") == 2 * steps.stop, "both vehicles' readings")

    def say(name, state):
        statuses[name].publish(VehicleStatus(header=at(1.0), state=state, finished=state == "landed"))

    graph.start("estimator", site | {"estimator": "knn", "locate": 0})
    for name in NAMES:
        measure(name)
    poses = {name: graph.publisher(PoseStamped, f"{name}/pose") for name in NAMES}
    heard = {name: graph.publisher(Rss, f"{name}/rss") for name in NAMES}
    statuses = {name: graph.publisher(VehicleStatus, f"{name}/vehicle_status", qos.LATCHED) for name in NAMES}
    fly(range(COUNT // 2))
    graph.end("estimator")
    graph.end("drone2/measurement", signal.SIGINT)
    graph.start("estimator", site | {"estimator": "knn", "locate": 0})
    measure("drone2")
    fly(range(COUNT // 2, COUNT))
    for name in NAMES:
        say(name, "landed")
    graph.until(lambda: graph.health("estimator").get("saved"), "the report")

    assert sum(key.startswith("offset of drone") for key in graph.health("estimator")) >= 2
    for path, count in ((tmp_path / "survey.db", 2 * COUNT), (tmp_path / "drone2" / "survey.db", COUNT)):
        stored = read_survey(path)
        assert len(stored.readings) == count and np.ptp(stored.area.terrain.cells_m) > 20
        assert stored.datums == dict.fromkeys(stored.readings.flight, GROUND)
    assert assert_merges_into_the_live_map(tmp_path, radiomap_cli, "--estimator", "knn", "--resolution", 6) == [30]


def test_heights_that_do_not_count_from_the_ground_are_refused_over_terrain(graph, tmp_path):
    with pytest.raises(InputError, match="position fix takes no terrain"):
        Parameters(position="fix", terrain=("N48E011.hgt",))
    with SurveyFile(tmp_path / "survey.db") as file:
        file.append(Readings.of([(1, 1, 30)], [-60.0]))
    graph.start("measurement", {"world": "hills", "out": tmp_path})
    assert graph.end("measurement", None) == 2
    assert "do not count from the ground below" in graph.log("measurement")


def test_two_vehicles_fly_one_survey_that_the_page_and_rviz_show_and_their_files_merge(graph, tmp_path, radiomap_cli):
    def each_has(*kinds):
        return {f"{name}/{kind}" for name in NAMES for kind in kinds} <= {m.ns for each in drawn for m in each.markers}

    drawn, links = graph.listen(MarkerArray, "fleet_markers", qos.LATCHED), graph.listen(TFMessage, "/tf")
    arguments = {"vehicles": 2, "world": "open", "budget": "180m", "out": tmp_path}
    graph.launch("fleet", arguments, page={"port": 0}, estimator={"locate": 0, "resolution_m": 3.0})
    graph.until(lambda: graph.health("estimator").get("saved"), "the report")

    assert [graph.health(f"{name}/vehicle")["state"] for name in NAMES] == ["landed", "landed"]
    assert each_has("track", "waypoints", "airspace")
    assert {link.child_frame_id for each in links for link in each.transforms} == {f"{n}/base_link" for n in NAMES}
    with build_opener(ProxyHandler({})).open(f"{graph.health('page')['address']}state.json", timeout=60) as reply:
        shown = [(own["name"], own["vehicle"]["state"], bool(own["airspace"])) for own in json.load(reply)["fleet"]]
    assert shown == [(name, "landed", True) for name in NAMES]
    noises = []
    for name in NAMES:
        own = read_survey(tmp_path / name / "survey.db").readings.by_source()["tx1"][:20]
        noises.append(own.rss_dbm - load_world("open").measure(own.xyz)[:, 0])
        assert set(own.sensor) == {f"{name}/radio"}
    assert np.std(noises[0] - noises[1]) > 0.5
    assert_merges_into_the_live_map(tmp_path, radiomap_cli, "--validate", 0, "--resolution", 3)
