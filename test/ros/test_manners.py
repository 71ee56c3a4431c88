"""What an operator meets: ROS's own tools, the log of a start, Ctrl-C, and saving in flight."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from radio_survey.msg import Measurements, Rss
from radio_survey.srv import SaveMap
from rclpy.qos import DurabilityPolicy, QoSProfile
from ros_harness import at
from std_msgs.msg import Float32

from radiomap.core.readings import Readings
from radiomap.ros.common import conversions, qos
from radiomap.ros.common.node import QUIET_S

SITE = {"bounds_m": [-20.0, -20.0, 20.0, 20.0], "resolution_m": 2.0, "heights_m": [3.0]}


@pytest.mark.parametrize(("node", "kind", "topic"), [("vehicle", PoseStamped, "pose"), ("radio", Rss, "rss")])
def test_topic_echo_shows_the_present_and_the_history_is_there_for_the_asking(graph, node, kind, topic):
    graph.start(node, SITE | ({"driver": "topic"} if node == "radio" else {}))
    level = graph.node.create_publisher(Float32, "level", qos.EVENTS)
    graph.node.create_timer(0.05, lambda: level.publish(Float32(data=-60.0)))
    early = graph.listen(kind, topic, qos.HISTORY)
    graph.until(lambda: len(early) > 10, "a history")
    # ros2 topic echo asks for transient local if, and only if, every publisher offers it.
    offered = {each.qos_profile.durability for each in graph.node.get_publishers_info_by_topic(f"/{topic}")}
    durability = offered.pop() if len(offered) == 1 else DurabilityPolicy.VOLATILE
    past = early.copy()
    echo, late = (
        graph.listen(kind, topic, QoSProfile(depth=5, durability=durability)),
        graph.listen(kind, topic, qos.HISTORY),
    )
    graph.until(lambda: echo and len(late) > len(past), "both subscribers")
    assert echo[0] not in past
    assert late[: len(past)] == past
    assert "incompatible" not in graph.log(node)


def test_a_start_in_which_nodes_wait_for_each_other_logs_no_warning(graph, tmp_path):
    said = graph.listen(DiagnosticArray, "/diagnostics", qos.EVENTS)
    for name in ("vehicle", "planner"):
        graph.start(name, SITE)

    def waits(name):
        return sum(each.status[0].name == name and "Not ready" in each.status[0].message for each in said)

    graph.until(lambda: min(waits("vehicle"), waits("planner")) > QUIET_S + 1, "a slow start")
    assert "WARN" not in graph.log("vehicle") + graph.log("planner")


def test_ctrl_c_ends_a_vehicle_that_is_still_importing_even_if_it_was_started_deaf(graph):
    process = graph.start("vehicle", SITE, prefix=["sh", "-c", 'trap "" INT; exec "$@"', "sh"])
    graph.until(lambda: "numpy" in Path(f"/proc/{process.pid}/maps").read_text(), "the imports")
    assert graph.end("vehicle", signal.SIGINT) == 0


def test_the_map_goes_on_while_a_save_stands_still_and_ctrl_c_writes_the_report(graph, tmp_path):
    settings = {"out": tmp_path / "out", "estimator": "knn", "locate": 0, "refresh_s": 0.1}
    process = graph.start("estimator", SITE | settings)
    runs, random = graph.publisher(Measurements, "measurements", qos.EVENTS), np.random.default_rng(0)

    def measure(total):
        xyz = np.column_stack([random.uniform(-19, 19, (50, 2)), np.full(50, 3)])
        readings = Readings.of(xyz, xyz[:, 0] - 60, total + np.arange(50.0))
        runs.publish(conversions.to_measurements(at(total), readings, "one", total - 50))
        graph.until(lambda: graph.count("estimator", "mapped") == total, "the map")

    def children():
        return "".join(each.read_text() for each in Path(f"/proc/{process.pid}/task").glob("*/children")).split()

    measure(50)
    client = graph.node.create_client(SaveMap, "save")
    graph.until(client.service_is_ready, "the service")
    answer = client.call_async(SaveMap.Request(directory=str(tmp_path / "so far")))
    (saver,) = map(int, graph.until(children, "the saving to begin"))
    graph.until(lambda: "numpy" in Path(f"/proc/{saver}/maps").read_text(), "the saving to be under way")
    os.kill(saver, signal.SIGSTOP)
    try:
        measure(100)
        os.kill(saver, signal.SIGINT)  # As a terminal would.
    finally:
        os.kill(saver, signal.SIGCONT)
    graph.until(answer.done, "the answer")
    assert answer.result().success and (tmp_path / "so far/report.html").exists()

    assert graph.end("estimator", signal.SIGINT) == 0
    assert "as the survey was shut down" in (tmp_path / "out/report.html").read_text()
