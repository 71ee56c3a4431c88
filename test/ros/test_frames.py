"""TF, as the nodes publish it and as a robot's stack gives it to them."""

import json
import signal
from pathlib import Path

import numpy as np
import pytest
from ament_index_python.packages import get_package_share_directory
from geometry_msgs.msg import PoseStamped, Quaternion, Transform, TransformStamped, Vector3
from nav_msgs.msg import Odometry
from radio_survey.msg import Rss
from ros_harness import ROOT, at
from tf2_msgs.msg import TFMessage

from radiomap.ros.common import conversions, qos
from radiomap.store.reader import read_survey

SITE = {"bounds_m": [-20.0, -20.0, 20.0, 20.0], "resolution_m": 2.0}
LEFT = Quaternion(z=0.5**0.5, w=0.5**0.5)


def links(messages):
    return {(each.header.frame_id, each.child_frame_id): each for message in messages for each in message.transforms}


def link(parent, child, stamp_s=0.0, turn=None, **shift):
    transform = Transform(translation=Vector3(**shift), rotation=turn or Quaternion())
    stamped = TransformStamped(header=at(stamp_s, parent), child_frame_id=child, transform=transform)
    return TFMessage(transforms=[stamped])


def test_the_message_has_the_type_hash_of_upstreams():
    description = json.loads(Path(get_package_share_directory("tf2_msgs"), "msg/TFMessage.json").read_text())
    upstream = "RIHS01_e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087"
    assert description["type_hashes"][0]["hash_string"] == upstream


def test_two_vehicles_a_replay_and_the_estimator_share_one_tree(graph, tmp_path):
    (tmp_path / "log.csv").write_text("x,y,rssi\n" + "".join(f"{i},{i % 7},{-50 - i % 9}\n" for i in range(99)))
    moving, fixed = graph.listen(TFMessage, "/tf"), graph.listen(TFMessage, "/tf_static", qos.CATCH_UP)
    for executable, namespace, parameters in (
        ("vehicle", "a", {"start_m": [3.0, 4.0], "antenna_m": [0.1, 0.0, -0.2]}),
        ("vehicle", "b", {"publish_tf": False}),
        ("replay", "c", {"logs": [str(tmp_path / "log.csv")], "speed": 0.1}),
        ("estimator", "c", {"save_on_landing": False}),
    ):
        name, words = f"{executable}_{namespace}", ["-r", f"__ns:=/{namespace}"]
        words += [word for key, value in (SITE | parameters).items() for word in ("-p", f"{key}:={json.dumps(value)}")]
        graph.start(executable, name=name, ros_args=[*words, "-p", f"out:={tmp_path}"])
    poses = graph.listen(PoseStamped, "/b/pose")
    graph.until(lambda: len(poses) > 5 and len(links(moving)) >= 2 and len(links(fixed)) >= 3, "the frames")
    assert set(links(moving)) == {("map", "a/base_link"), ("map", "c/base_link")}
    assert set(links(fixed)) == {("a/base_link", "a/antenna"), ("c/base_link", "c/antenna"), ("map", "c/radio_survey")}
    assert links(moving)["map", "a/base_link"].transform.translation == Vector3(x=3.0, y=4.0)
    assert links(fixed)["a/base_link", "a/antenna"].transform.translation == Vector3(x=0.1, z=-0.2)


@pytest.mark.parametrize("position", ["tf", "odom"])
def test_a_robot_under_nav2_is_placed_once_it_is_localized_and_again_after_a_reset(graph, tmp_path, position):
    static = graph.node.create_publisher(TFMessage, "/tf_static", qos.LATCHED)
    static.publish(link("base_link", "mast", x=0.5, z=1.0))
    parameters = {"out": tmp_path, "position": position, "antenna_frame": "mast"}
    graph.start("measurement", parameters, config=ROOT / "config/robot.yaml")
    tf, levels = graph.publisher(TFMessage, "/tf"), graph.publisher(Rss, "rss")
    odom = graph.publisher(Odometry, "odom") if position == "odom" else None

    def drive(start_s, east_m=None):
        """Four seconds at 1 m/s, with AMCL's link dated a second ahead, and a marker on a clock of its own."""
        for tick in range(41):
            stamp_s = start_s + tick / 10
            if odom:
                message = Odometry(header=at(stamp_s, "odom"), child_frame_id="base_link")
                message.pose.pose.position.x = tick / 10
                odom.publish(message)
            else:
                tf.publish(link("odom", "base_link", stamp_s, x=tick / 10))
            if east_m is not None and tick % 20 == 0:
                tf.publish(link("map", "odom", stamp_s + 1, LEFT, x=east_m))
                tf.publish(link("camera", "marker", 1000.0 - tick))
        levels.publish(conversions.to_rss(at(start_s + 2.25), "wifi", "ap", -60.0 - start_s))

    drive(10.0)
    missing = "TF has no link from 'map' to 'odom'."
    graph.until(lambda: missing in graph.health("measurement").get("message", ""), "the missing link to be named")
    drive(30.0, 100.0)
    graph.until(lambda: graph.count("measurement", "placed") == 1, "the reading")
    drive(20.0, 200.0)
    graph.until(lambda: graph.count("measurement", "placed") == 2, "the reading after the reset")
    assert graph.end("measurement", signal.SIGINT) == 0
    readings = read_survey(tmp_path / "survey.db").readings
    assert np.allclose(readings.xyz, [(100, 2.75, 1), (200, 2.75, 1)])
    assert len(readings.by_flight()) == 2
