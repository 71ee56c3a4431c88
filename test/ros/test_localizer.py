"""The localizer node follows a simulated vehicle from its levels alone."""

import itertools

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from radio_survey.msg import Rss
from ros_harness import at

from radiomap.core.frames import Frame
from radiomap.core.readings import Readings
from radiomap.planners import paths
from radiomap.planners.routes import Router
from radiomap.ros.common import conversions
from radiomap.sim.worlds import load_world
from radiomap.store.survey_file import SurveyFile

FRAME, MOVED_M = Frame(48.14, 11.57), np.array([100.0, -50.0])


def test_it_follows_a_vehicle_through_the_demo_city(graph, tmp_path):
    world, rng = load_world("demo"), np.random.default_rng(0)
    free = world.grid.centres()[~world.grid.blocked.ravel()]
    xyz = np.column_stack([rng.permutation(free)[:600], np.full(600, world.altitude_m)])
    with SurveyFile(tmp_path / "survey.db") as file:
        for source, levels in zip(world.sources, world.measure(xyz, rng, 1.0).T, strict=True):
            file.append(Readings.of(xyz, levels, source=source, frame=FRAME), "earlier")
    origin = FRAME.to_latlon(MOVED_M[None])[0].tolist()  # Today's take-off is not the survey's.
    graph.start("localizer", {"survey": tmp_path / "survey.db", "period_s": 0.02, "origin": origin})
    graph.start("radio", {"driver": "sim", "world": "demo"}, ros_args=["-r", "pose:=true_pose"])
    poses, readings = graph.publisher(PoseStamped, "true_pose"), graph.listen(Rss, "rss")
    found = graph.listen(PoseWithCovarianceStamped, "rss_pose")
    graph.until(lambda: graph.count("localizer", "sources") == len(world.sources), "the maps")
    graph.until(lambda: "no position" in graph.health("localizer")["message"], "the warning that nothing is heard")

    path = Router(world.grid).route(free[len(free) // 5], free[-len(free) // 5])
    track = paths.along(path, np.arange(0, paths.length(path), 5.0))
    seconds = itertools.count(1000)

    def be_at(place):
        poses.publish(conversions.to_pose(at(second := next(seconds)), (*place, world.altitude_m)))
        return second

    # Best effort loses what is sent before both ends have matched, so it hovers until it is located.
    graph.until(lambda: be_at(track[0]) and found and readings, "a first position")
    first = next(seconds)
    for place in track:
        second = be_at(place)
        graph.until(lambda second=second: found and found[-1].header.stamp.sec == second, "a position")

    assert len(readings) > len(track) > 30
    last = {each.header.stamp.sec: each.pose for each in found if each.header.stamp.sec > first}.values()
    miss = np.array([conversions.from_point(each.pose.position)[:2] for each in last]) + MOVED_M - track
    covariances = np.array([np.reshape(each.covariance, (6, 6))[:2, :2] for each in last])
    errors_m = np.linalg.norm(miss, axis=1)
    print(f"median error {np.median(errors_m):.1f} m over {paths.length(path):.0f} m")
    assert np.median(errors_m) < 20  # The site is 288 m wide, and has four sources.
    assert (np.einsum("ni,nij,nj->n", miss, np.linalg.inv(covariances), miss) < 4.6).mean() > 0.75
    assert (found[-1].header.frame_id, found[-1].pose.pose.position.z) == ("map", pytest.approx(world.altitude_m))


def test_a_missing_survey_stops_the_node_with_one_sentence(graph, tmp_path):
    graph.start("localizer", {"survey": tmp_path / "none.db"})
    assert graph.end("localizer", None) == 2
    assert "There is no survey file" in graph.log("localizer")
