"""Radio, measurement and estimator as separate processes, on a world that is not square and has no symmetry."""

import json

import numpy as np
import pytest
import shapely
from geometry_msgs.msg import Point, PoseStamped
from made_surveys import room
from nav_msgs.msg import OccupancyGrid
from radio_survey.msg import RadioMap, Transmitters, VehicleStatus
from radio_survey.srv import (
    GetMap,
    QueryCoverage,
    QueryCoverageAtHeight,
    QueryOccupancy,
    QuerySignal,
    QueryWeakest,
    SaveMap,
)
from ros_harness import Harness, at
from visualization_msgs.msg import Marker, MarkerArray

from radiomap.core.grid import Grid
from radiomap.ros.common import conversions, qos
from radiomap.sim import prisms
from radiomap.sim.worlds import World, save_world
from radiomap.store.reader import read_survey

ROWS, COLUMNS, CELL_M, WEST, SOUTH = 14, 24, 5.0, -20.0, 100.0
SPAN_DBM = (-90.0, -40.0)
TRANSMITTERS = np.array([[5.0, 118.0, 0.0], [80.0, 155.0, 0.0]])
X, Y = WEST + CELL_M * (np.arange(COLUMNS) + 0.5), SOUTH + CELL_M * (np.arange(ROWS)[:, None] + 0.5)
TRUTH = np.array(
    [
        dbm - 14 * np.log10((X - x) ** 2 + (Y - y) ** 2 + 100)
        for dbm, (x, y, _) in zip((-15, -25), TRANSMITTERS, strict=True)
    ]
)
BUILDING = np.zeros((ROWS, COLUMNS), bool)
BUILDING[9:12, 2:7] = True
FLOWN = ~BUILDING & (np.arange(COLUMNS) < 21)


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    """The three nodes, once every cell but those of the building and of a strip in the east has been flown."""
    folder = tmp_path_factory.mktemp("survey")
    grid = Grid((WEST, SOUTH), CELL_M, (ROWS, COLUMNS), BUILDING)
    save_world(World(grid, TRUTH, TRANSMITTERS, 10.0), folder / "world.npz")
    site = {"world": folder / "world.npz", "out": folder}
    with Harness(folder) as graph:
        graph.start("radio", {**site, "driver": "sim", "noise_db": 0.3})
        graph.start("measurement", site)
        graph.start("estimator", {**site, "power_range_dbm": SPAN_DBM, "refresh_s": 0.2})
        graph.until(lambda: graph.health("estimator"), "the estimator")
        graph.early = graph.call(QuerySignal, "query_signal")
        poses = graph.publisher(PoseStamped, "pose", subscribers=2)
        places = grid.centres()[FLOWN.ravel()]

        def fly(number):
            poses.publish(conversions.to_pose(at(1000.0 + number), (*places[number], 10)))

        graph.until(lambda: graph.count("radio", "readings") > 0 or fly(0), "the radio to hear the poses")
        for number in range(1, len(places)):
            fly(number)
        graph.until(lambda: graph.count("estimator", "mapped") == 2 * len(places), "every reading in the map")
        yield graph


def test_a_dead_zone_is_covered_in_no_answer_and_not_in_the_report(tmp_path):
    log = np.column_stack([room().xyz[:, :2], room().rss_dbm])
    np.savetxt(tmp_path / "room.csv", log, delimiter=",", header="x,y,rssi", comments="")
    with Harness(tmp_path) as graph:
        graph.start("estimator", {"out": tmp_path / "out", "refresh_s": 0.2, "threshold_dbm": -110.0})
        graph.start("replay", {"logs": [str(tmp_path / "room.csv")], "speed": 1000.0})
        graph.until(lambda: graph.count("estimator", "mapped") == len(log), "every reading in the map")
        dead, heard = (graph.call(QuerySignal, "query_signal", place=Point(x=x, y=4.0)) for x in (13.0, 10.0))
        assert dead.success and dead.signal.mean_dbm <= -100 and dead.message.startswith("Not heard")
        assert heard.signal.low_dbm > -70 and not heard.message
        assert 0.6 < graph.call(QueryCoverage, "query_coverage", threshold_dbm=-110.0).high_share < 0.85
        assert min(graph.call(GetMap, "get_map").map.mean_dbm) <= -100
        assert graph.call(SaveMap, "save").success
    assert 0.6 < json.loads((tmp_path / "out/summary.json").read_text())["layers"][0]["coverage"] < 0.85


def newest(graph, kind, topic, wanted=lambda message: True):
    """Each call subscribes late, long after the first message."""
    messages = graph.listen(kind, topic, qos.LATCHED)
    return graph.until(lambda: messages and wanted(messages[-1]) and messages[-1], f"a fitting message on {topic}")


def cells(message):
    return np.array(message.data).reshape(message.info.height, message.info.width)


def error_db(message, truth):
    dbm = np.interp(cells(message), (1, 98), SPAN_DBM)
    return np.sqrt(np.mean((dbm - truth)[~BUILDING] ** 2))


def test_the_occupancy_grid_is_the_true_map_the_right_way_round(graph):
    best = TRUTH.max(axis=0)
    power = newest(graph, OccupancyGrid, "power", lambda message: error_db(message, best) < 1.0)
    info = power.info
    assert (info.width, info.height, info.resolution, power.header.frame_id) == (COLUMNS, ROWS, CELL_M, "map")
    assert (info.origin.position.x, info.origin.position.y, info.origin.orientation.w) == (WEST, SOUTH, 1)
    assert np.array_equal(cells(power) == -1, BUILDING)
    assert 1 <= cells(power)[~BUILDING].min() < cells(power).max() <= 98
    for mirrored in (best[::-1], best[:, ::-1], best[::-1, ::-1], best.T.reshape(best.shape)):
        assert error_db(power, mirrored) > 3


def test_uncertainty_is_higher_where_nobody_flew(graph):
    field = conversions.from_radio_map(newest(graph, RadioMap, "radio_map"))
    assert field.std[:, -1].mean() > field.std[FLOWN].mean()
    assert graph.set("estimator", uncertainty_range_db=1.5 * field.std.max()).successful
    shown = newest(graph, OccupancyGrid, "uncertainty", lambda message: 30 < cells(message).max() < 98)
    assert np.corrcoef(cells(shown)[~BUILDING], field.std[~BUILDING])[0, 1] > 0.8


def test_the_planner_gets_the_mean_uncertainty_of_all_sources(graph):
    def agree():
        one, two, both = (graph.call(GetMap, "get_map", source=name).map for name in ("tx1", "tx2", ""))
        return np.allclose(np.square(both.std_db), (np.square(one.std_db) + np.square(two.std_db)) / 2, rtol=1e-3)

    graph.until(agree, "the pooled map to be the mean of the two")
    assert newest(graph, RadioMap, "radio_map").sources == ["tx1", "tx2"]


def test_rviz_gets_a_legend_the_building_and_any_one_source(graph):
    assert graph.set("estimator", source="tx2").successful
    newest(graph, OccupancyGrid, "power", lambda message: error_db(message, TRUTH[1]) < 1.0)
    texts = {
        each.text for each in newest(graph, MarkerArray, "legend", lambda m: m.markers[2].text == "tx2[dBm]").markers
    }
    assert {"-90", "-65", "-40", "0"} <= texts
    assert graph.set("estimator", source="").successful
    assert "must rise" in graph.set("estimator", power_range_dbm=[0.0, -1.0]).reason

    walls = conversions.from_points(newest(graph, MarkerArray, "obstacles").markers[-1].points)
    assert (walls.min(axis=0).tolist(), walls.max(axis=0).tolist()) == ([-10, 145, 0], [15, 160, 20])


def test_rviz_gets_the_uncertainty_beside_the_map_and_the_vehicle_with_its_state(graph):
    assert newest(graph, OccupancyGrid, "uncertainty_inset").info.origin.position.x > WEST + COLUMNS * CELL_M
    status = VehicleStatus(header=at(1.0), state="landed", finished=True, battery=0.4, position=Point(x=5.0, y=150.0))
    assert graph.set("estimator", save_on_landing=False).successful
    graph.publisher(VehicleStatus, "vehicle_status", qos.LATCHED).publish(status)
    rotors, _, label = newest(graph, MarkerArray, "vehicle_markers").markers
    assert conversions.from_points(rotors.points).mean(axis=0) == pytest.approx((5, 150, 0))
    assert label.text == "landed\n40%" and label.pose.position.z > 20


def test_a_roof_covers_its_building_and_not_the_courtyard():
    footprint = shapely.Polygon([(0, 0), (9, 1), (5, 4), (8, 9), (-1, 7)], [[(1, 2), (3, 3), (2, 5)]])
    faces = shapely.polygons(prisms.roof(footprint, 5.0))
    assert shapely.area(faces).sum() == pytest.approx(footprint.area)
    assert shapely.area(shapely.difference(faces, footprint)).max() < 1e-9


def test_the_transmitters_are_published_and_drawn(graph):
    def near(message):
        found = {each.source: conversions.from_point(each.position) for each in message.transmitters}
        return len(found) == 2 and np.abs([found["tx1"], found["tx2"]] - TRANSMITTERS).max() < 6

    assert all(len(each.region_90) > 3 for each in newest(graph, Transmitters, "transmitters", near).transmitters)
    markers = newest(graph, MarkerArray, "transmitter_markers", lambda message: len(message.markers) == 7).markers
    assert {each.text for each in markers if each.type == Marker.TEXT_VIEW_FACING} == {"tx1", "tx2"}


def test_questions_are_answered(graph):
    place, levels = Point(x=X[4], y=Y[3, 0]), TRUTH[:, 3, 4]
    best = graph.call(QuerySignal, "query_signal", place=place)
    assert (best.success, best.signal.source) == (True, "tx1")
    assert best.signal.low_dbm < best.signal.mean_dbm < best.signal.high_dbm
    assert (best.signal.mean_dbm, best.interference_dbm) == pytest.approx(levels, abs=2)
    named = graph.call(QuerySignal, "query_signal", place=place, source="tx2")
    assert named.signal.mean_dbm == pytest.approx(levels[1], abs=2)

    covered = graph.call(QueryCoverage, "query_coverage", threshold_dbm=-60.0)
    assert covered.share == pytest.approx(np.mean(TRUTH.max(axis=0)[~BUILDING] > -60), abs=0.05)
    assert covered.area_m2 == (~BUILDING).sum() * CELL_M**2

    route = [place, Point(x=70.0, y=place.y), Point(x=30.0, y=130.0)]
    weakest = graph.call(QueryWeakest, "query_weakest", route=route, source="tx1")
    assert (weakest.place.x, weakest.along_m) == pytest.approx((70, 70 - place.x), abs=6)

    busy = graph.call(QueryOccupancy, "query_occupancy", source="tx1", threshold_dbm=-60.0, bins=4)
    assert (busy.readings, sum(busy.level_counts), len(busy.shares)) == (FLOWN.sum(), FLOWN.sum(), 4)
    assert busy.share == pytest.approx(np.mean(TRUTH[0][FLOWN] > -60), abs=0.04)


def test_questions_are_answered_at_any_height(graph):
    low, high = (Point(x=X[4], y=Y[3, 0], z=z) for z in (10.0, 60.0))
    flown, above = (graph.call(QuerySignal, "query_signal_at_height", place=each) for each in (low, high))
    assert flown.signal.mean_dbm == pytest.approx(TRUTH[0, 3, 4], abs=2) and not flown.message
    assert above.signal.extrapolated and not flown.signal.extrapolated and "50 m from the nearest" in above.message
    assert above.signal.std_db > flown.signal.std_db
    assert not graph.call(QuerySignal, "query_signal", place=high).signal.extrapolated

    assert graph.call(GetMap, "get_map", height_m=[60.0]).map.height_m == 60
    areas_m2 = [graph.call(QueryCoverageAtHeight, "query_coverage_at_height", height_m=z).area_m2 for z in (10.0, 60.0)]
    assert areas_m2 == [(~BUILDING).sum() * CELL_M**2] * 2  # The building's height is unknown.

    climb = [low, Point(x=70.0, y=low.y, z=10.0), Point(x=70.0, y=low.y, z=11.0), Point(x=30.0, y=130.0, z=20.0)]
    weakest = graph.call(QueryWeakest, "query_weakest_at_height", route=climb, source="tx1")
    assert (weakest.place.x, weakest.place.z) == pytest.approx((70, 10.5), abs=3)


def test_a_wrong_question_gets_its_reason(graph):
    answers = {
        "no readings": graph.early,
        "off the map": graph.call(QuerySignal, "query_signal", place=Point(x=1e4)),
        "must be finite": graph.call(QuerySignal, "query_signal", place=Point(x=float("nan"))),
        "no source named 'tx9'": graph.call(GetMap, "get_map", source="tx9"),
        "under the ground": graph.call(QueryCoverageAtHeight, "query_coverage_at_height", height_m=-9.0),
        "no waypoints": graph.call(QueryWeakest, "query_weakest"),
        "not a folder": graph.call(SaveMap, "save", directory=str(graph.folder / "world.npz")),
    }
    for reason, answer in answers.items():
        assert not answer.success
        assert reason in answer.message


def test_save_writes_the_report_and_puts_the_maps_into_the_live_survey_file(graph):
    saved = graph.call(SaveMap, "save")
    assert saved.success, saved.message
    assert {str(graph.folder / name) for name in ("report.html", "map.tif")} <= set(saved.files)
    assert json.loads((graph.folder / "summary.json").read_text())["estimator"] == "auto"
    assert [path.name for path in graph.folder.glob("*.db")] == ["survey.db"]
    stored = read_survey(graph.folder / "survey.db")
    assert len(stored.readings) == 2 * FLOWN.sum()
    assert np.abs(stored.maps[0]["tx2"].mean - TRUTH[1])[FLOWN].mean() < 1
