"""The radio and measurement nodes, fed by publishers as other stacks have them."""

import math
import resource
import signal

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from radio_survey.msg import Measurements, Rss
from rclpy.qos import QoSProfile, ReliabilityPolicy
from ros_harness import at, flown_past
from sensor_msgs.msg import NavSatFix, NavSatStatus, Temperature

from radiomap.core.frames import Frame
from radiomap.ros.common import conversions, qos
from radiomap.store.reader import read_survey

LIKE_MAVROS = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)


def test_readings_are_placed_at_their_stamps_and_the_rest_are_counted(graph, tmp_path):
    graph.start("measurement", {"out": tmp_path})
    runs = graph.listen(Measurements, "measurements", qos.EVENTS)
    poses, levels = graph.publisher(PoseStamped, "pose"), graph.publisher(Rss, "rss")
    for stamp_s, level in ((100.25, -50.0), (100.5, math.nan), (100.75, -math.inf), (105.0, -51.0), (300.0, -52.0)):
        levels.publish(conversions.to_rss(at(stamp_s), "wifi", "<b>ap", level))
    poses.publish(conversions.to_pose(at(100.0), (0, 0, 10)))
    poses.publish(conversions.to_pose(at(100.3, "odom"), (500, 500, 10)))
    poses.publish(conversions.to_pose(at(100.6), (math.nan, 0, 10)))
    poses.publish(conversions.to_pose(at(101.0), (8, 4, 10)))
    poses.publish(conversions.to_pose(at(110.0), (80, 40, 10)))

    graph.until(lambda: graph.count("measurement", "no pose") == 2, "the readings with no pose to be given up")
    health = graph.health("measurement")
    assert [health[key] for key in ("placed", "not finite", "bad poses", "level")] == ["2", "1", "2", 1]
    assert "no pose is near" in health["message"]
    assert graph.end("measurement", signal.SIGINT) == 0
    published = conversions.from_measurements([row for run in runs for row in run.measurements])
    for readings in (published, read_survey(tmp_path / "survey.db").readings):
        assert readings.xyz.tolist() == [[2, 1, 10], [6, 3, 10]]
        assert readings.rss_dbm.tolist() == [-50, -math.inf]
        assert (set(readings.source), set(readings.sensor)) == ({"<b>ap"}, {"wifi"})


def test_readings_that_a_stalled_node_misses_are_counted_and_a_new_radio_is_no_loss(graph, tmp_path):
    process, sent = graph.start("measurement", {"out": tmp_path, "max_pose_gap_s": 60.0}), []
    poses, radios = graph.publisher(PoseStamped, "pose"), {name: graph.publisher(Rss, "rss") for name in "ab"}
    for stamp_s in (100.0, 150.0):
        poses.publish(conversions.to_pose(at(stamp_s), (stamp_s, 0, 10)))

    def send(sensor, count):
        for _ in range(count):
            sent.append(sensor)
            radios[sensor].publish(conversions.to_rss(at(100 + len(sent) / 1000), sensor, "ap", -60.0))

    def accounted():
        return graph.count("measurement", "placed") + graph.count("measurement", "lost") == len(sent)

    send("a", 40)
    send("b", 7)
    graph.until(accounted, "the first readings")
    radios["c"] = graph.publisher(Rss, "rss")
    send("c", 20)
    graph.until(accounted, "a new radio's readings")
    assert graph.count("measurement", "lost") == 0

    process.send_signal(signal.SIGSTOP)
    send("a", 5000)
    send("b", 30)
    process.send_signal(signal.SIGCONT)
    graph.until(accounted, "every reading to be placed or counted")
    assert (lost := graph.count("measurement", "lost")) > 0
    assert graph.end("measurement", signal.SIGINT) == 0
    assert "Readings are lost" in graph.log("measurement")
    assert f"{lost} readings were lost" in graph.log("measurement")


def test_a_number_on_any_topic_is_mapped_at_best_effort_fixes_and_retuned_while_running(graph, tmp_path):
    frame, fixes = Frame(48.0, 11.0), graph.node.create_publisher(NavSatFix, "fix", LIKE_MAVROS)
    graph.start("measurement", {"out": tmp_path, "position": "fix", "ground_altitude_m": 500})
    graph.start("radio", {"driver": "topic", "topic": "probe", "level_field": "temperature", "stale_s": 600})
    levels = graph.publisher(Temperature, "probe", LIKE_MAVROS)
    origins, heard = graph.listen(NavSatFix, "origin", qos.LATCHED), graph.listen(Rss, "rss", qos.HISTORY)
    start_s = round(graph.node.get_clock().now().nanoseconds / 1e9) - 10

    def fix(after_s, east_m, status=NavSatStatus.STATUS_FIX):
        latitude, longitude = frame.to_latlon([east_m, 0])[0].tolist()
        message = NavSatFix(header=at(start_s + after_s), latitude=latitude, longitude=longitude, altitude=530.0)
        message.status.status = status
        fixes.publish(message)

    def hear(after_s):
        """Best effort may lose the first messages; a repeated stamp is not a new reading."""
        before = len(heard)
        level = Temperature(header=at(start_s + after_s), temperature=-60.0)
        graph.until(lambda: len(heard) > before or levels.publish(level), "a reading")

    graph.until(lambda: origins or fix(0, 0), "the origin")
    fix(0.4, 900, NavSatStatus.STATUS_NO_FIX)
    fix(1, 10)
    hear(0.5)
    refused = graph.set("radio", period_s=-1.0)
    assert (refused.successful, "period_s" in refused.reason) == (False, True)
    assert not graph.set("radio", driver="sim").successful
    for change in ({"offset_db": 3}, {"latency_s": 0.5}, {"sensor": "second"}):
        assert graph.set("radio", **change).successful
    hear(0.75)

    graph.until(lambda: graph.count("measurement", "recorded") == 2, "both readings on the disk")
    readings = read_survey(tmp_path / "survey.db").readings
    assert (readings.frame.latitude, readings.frame.longitude) == pytest.approx((48, 11))
    assert np.allclose(readings.xyz, [[5, 0, 30], [2.5, 0, 30]], atol=1e-3)
    assert (readings.rss_dbm.tolist(), list(readings.sensor)) == ([-60, -57], ["radio", "second"])


def test_a_full_disk_is_reported_and_readings_flow_on_until_it_has_room(graph, tmp_path):
    """A limit on the size of files stands for the disk; unlike a small mount, it needs no root."""
    process = graph.start("measurement", {"out": tmp_path})
    runs = graph.listen(Measurements, "measurements", qos.EVENTS)
    fly = flown_past(graph)
    fly(np.column_stack([np.arange(10), np.zeros(10)]), {"ap": np.full(10, -60)})
    graph.until(lambda: graph.count("measurement", "recorded") == 10, "the first readings on the disk")

    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (8192, resource.RLIM_INFINITY))
    fly(np.column_stack([np.arange(20), np.ones(20)]), {"ap": np.full(20, -61)})
    graph.until(lambda: graph.count("measurement", "not recorded") == 20, "the readings to wait in memory")
    graph.until(lambda: graph.health("measurement")["level"] == 2, "an error on /diagnostics")
    assert "survey.db" in graph.health("measurement")["message"]
    graph.until(lambda: runs[-1].first + len(runs[-1].measurements) == 30, "the readings to be passed on")

    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    graph.until(lambda: graph.health("measurement")["level"] == 0, "the error to end")
    assert len(read_survey(tmp_path / "survey.db").readings) == 30


@pytest.mark.parametrize(
    ("node", "parameters", "cause"),
    [
        ("measurement", {"max_pose_gap": 2.0}, "did you mean max_pose_gap_s?"),
        ("radio", {"driver": "sim"}, "needs the parameter world"),
        ("estimator", {"estimator": "krigging"}, "no estimator named 'krigging'"),
    ],
)
def test_a_wrong_parameter_ends_the_node_with_one_sentence(graph, tmp_path, node, parameters, cause):
    graph.start(node, {"out": tmp_path, **parameters})
    assert graph.end(node, None) == 2
    assert cause in graph.log(node)
    assert "Traceback" not in graph.log(node)
