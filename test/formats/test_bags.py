"""ROS bags, written by rosbags."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from made_logs import COUNT, GROUND_M, HEIGHT_M, LATITUDE, LONGITUDE, RSS_DBM, TIME, assert_on_track
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from radiomap.core.errors import InputError
from radiomap.core.frames import Frame
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.reader import load_logs
from radiomap.formats.logs.ros_messages import UNDECLARED

OWN = {
    f"radio_survey/msg/{name}": (Path(__file__).parents[2] / f"msg/{name}.msg").read_text()
    for name in ("Rss", "Measurement", "Measurements")
}
OTHERS = {
    "wireless_msgs/msg/Connection": UNDECLARED["wireless_msgs/msg/Connection"].replace("; ", "\n"),
    "mavros_msgs/msg/RadioStatus": UNDECLARED["mavros_msgs/msg/RadioStatus"].replace("; ", "\n"),
    "scanner/msg/Network": "string ssid\nstring bssid\nint32 rssi",
    "scanner/msg/Scan": "std_msgs/Header header\nNetwork[] networks",
}


@pytest.fixture(scope="module")
def store():
    types = get_typestore(Stores.ROS2_JAZZY)
    for kind, text in (OWN | OTHERS).items():
        types.register(get_types_from_msg(text, kind))
    return types


def build(store, kind, values):
    """A message with these values, as nested dictionaries, and zeros for the rest."""
    fields = {}
    for name, (node, details) in store.fielddefs[kind][1]:
        given = values.get(name)
        if node.name == "NAME":
            fields[name] = build(store, details, given or {})
        elif node.name == "BASE":
            fields[name] = ("" if details[0] == "string" else 0) if given is None else given
        elif details[0][0].name == "NAME":
            fields[name] = [build(store, details[0][1], each) for each in given or []]
        else:
            fields[name] = np.array(given or [0] * details[1] * (node.name == "ARRAY"), float)
    return store.types[kind](**fields)


@pytest.fixture
def bag(tmp_path, store):
    """Writes {topic: (type, values of the ith message)}, each recorded `late_s` after the flight's ith second."""

    def write(topics, storage="MCAP", late_s=0.0, compression=None):
        writer = rosbag2.Writer(tmp_path / "bag", version=9, storage_plugin=rosbag2.StoragePlugin[storage])
        if compression:
            writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
        with writer:
            connections = {
                topic: writer.add_connection(topic, own[0], typestore=store) for topic, own in topics.items()
            }
            for i in range(COUNT):
                for topic, (kind, values) in topics.items():
                    raw = store.serialize_cdr(build(store, kind, values(i)), kind)
                    writer.write(connections[topic], int(TIME[i]) * 10**9 + round(late_s * 1e9), raw)
        return tmp_path / "bag"

    return write


def header(i, shift_s=0, frame=""):
    return {"header": {"stamp": {"sec": int(TIME[i]) + shift_s}, "frame_id": frame}}


def fix(i, shift_s=0):
    return {
        **header(i, shift_s),
        "latitude": LATITUDE[i],
        "longitude": LONGITUDE[i],
        "altitude": GROUND_M + HEIGHT_M[i],
    }


FIX = {"/gps/fix": ("sensor_msgs/msg/NavSatFix", fix)}
NUMBER = {"/wifi/rssi": ("std_msgs/msg/Float32", lambda i: {"data": RSS_DBM[i]})}
RSS = {
    "/rss": (
        "radio_survey/msg/Rss",
        lambda i: {**header(i), "sensor": "left", "source": "ap", "rss_dbm": RSS_DBM[i], "heard": i != 4},
    )
}


@pytest.mark.parametrize(
    ("storage", "compression"), [("MCAP", None), ("SQLITE3", None), ("SQLITE3", "FILE"), ("SQLITE3", "MESSAGE")]
)
def test_readings_are_placed_by_their_stamps(bag, storage, compression):
    readings = load_logs(bag(FIX | RSS, storage, 0.4, compression)).readings
    assert_on_track(readings)
    np.testing.assert_array_equal(readings.time, TIME)
    np.testing.assert_array_equal(readings.rss_dbm, np.where(np.arange(COUNT) == 4, -np.inf, RSS_DBM))
    assert (readings.source[0], readings.sensor[0]) == ("ap", "left")


def test_a_killed_recorders_bag_from_humble_has_neither_metadata_nor_definitions(bag):
    def connection(i):
        return {"signal_level": int(RSS_DBM[i]), "essid": "lab", "bssid": "AA:BB:CC:00:00:01", "noise_level": -256}

    path = bag(FIX | RSS | {"/connection": ("wireless_msgs/msg/Connection", connection)}, "SQLITE3")
    (path / "metadata.yaml").unlink()
    with closing(sqlite3.connect(path / "bag.db3")) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version = 3")
    for given in (path, path / "bag.db3"):
        sources = load_logs(given).readings.by_source()
        assert set(sources) == {"ap", "lab (aa:bb:cc:00:00:01)"}
        np.testing.assert_array_equal(sources["lab (aa:bb:cc:00:00:01)"].rss_dbm, np.trunc(RSS_DBM))


def test_the_fields_known_for_such_bags_are_those_of_the_messages():
    for kind, text in OWN.items():
        assert get_types_from_msg(UNDECLARED[kind].replace("; ", "\n"), kind) == get_types_from_msg(text, kind)


def test_a_topic_on_another_clock_goes_by_when_it_was_recorded(bag):
    logs = load_logs(bag({"/fix": ("sensor_msgs/msg/NavSatFix", lambda i: fix(i, 18))} | NUMBER))
    assert_on_track(logs.readings)
    assert any("/fix are on another clock" in note for note in logs.notes)


def test_no_fix_is_no_position(bag):
    def lost(i):
        return fix(i) if i < 20 else {**fix(19), **header(i), "status": {"status": -1}}

    assert len(load_logs(bag({"/fix": ("sensor_msgs/msg/NavSatFix", lost)} | NUMBER)).readings) == 20


def test_a_pose_on_the_map_is_preferred_to_odometry_and_to_goals(bag):
    def pose(frame, y):
        return lambda i: {**header(i, frame=frame), "pose": {"pose": {"position": {"x": i, "y": y}}}}

    kind = "geometry_msgs/msg/PoseWithCovarianceStamped"
    poses = {"/odom": ("nav_msgs/msg/Odometry", pose("odom", 1)), "/goal": (kind, pose("map", 2))}
    path = bag(poses | {"/amcl_pose": (kind, pose("map", 3))} | NUMBER)
    assert load_logs(path).readings.xyz[5].tolist() == [5, 3, 0]
    assert load_logs(path, LogOptions(columns={"x": ["odom"]})).readings.xyz[5].tolist() == [5, 1, 0]


def test_a_scan_is_a_reading_for_each_network(bag):
    def scan(i):
        return {**header(i), "networks": [{"ssid": name, "rssi": -50 - 10 * n} for n, name in enumerate("ab")]}

    readings = load_logs(bag(FIX | {"/scan": ("scanner/msg/Scan", scan)})).readings
    assert set(zip(readings.source, readings.rss_dbm, strict=True)) == {("a", -50), ("b", -60)}


def test_mavros_gives_both_ends_of_the_link(bag):
    status = ("mavros_msgs/msg/RadioStatus", lambda i: {**header(i), "rssi": 190, "remrssi": 255 if i > 9 else 95})
    readings = load_logs(bag(FIX | {"/mavros/radio_status": status})).readings
    assert set(zip(readings.source, readings.rss_dbm, strict=True)) == {("local", -27), ("remote", -77)}


def test_mavros_passes_on_expresslrs_which_has_a_scale_of_its_own(bag):
    status = ("mavros_msgs/msg/RadioStatus", lambda i: {**header(i), "rssi": 254, "remrssi": 50 + i, "txbuf": 100})
    readings = load_logs(bag(FIX | {"/mavros/radio_status": status})).readings
    assert (set(readings.source), readings.rss_dbm.tolist()) == ({"local"}, [-50 - i for i in range(COUNT)])


def test_a_surveys_own_measurements_count_once(bag):
    def run(i):
        placed = (
            {**header(n)["header"], "position": {"x": n, "z": np.nan}, "source": "ap", "rss_dbm": -70, "heard": True}
            for n in range(max(i - 1, 0), i + 1)
        )
        return {"origin": [48.0, 11.0], "measurements": list(placed)}

    readings = load_logs(bag(RSS | {"/measurements": ("radio_survey/msg/Measurements", run)})).readings
    assert (readings.frame, readings.xyz[:, 0].tolist()) == (Frame(48, 11), list(range(COUNT)))


def test_a_topic_with_another_name_has_to_be_named(bag):
    path = bag(FIX | {"/meter": NUMBER["/wifi/rssi"]})
    with pytest.raises(InputError, match="no topic among /gps/fix, /meter is known to hold levels"):
        load_logs(path)
    with pytest.raises(InputError, match="/meter has no number 'dbm'"):
        load_logs(path, LogOptions(columns={"level": ["/meter.dbm"]}))
    np.testing.assert_array_equal(load_logs(path, LogOptions(columns={"level": ["/meter"]})).readings.rss_dbm, RSS_DBM)


@pytest.mark.parametrize("by_tf", [False, True])
def test_a_ros_1_bag(tmp_path, by_tf):
    store = get_typestore(Stores.ROS1_NOETIC)
    store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage"))
    with rosbag1.Writer(tmp_path / "old.bag") as writer:
        for topic, (kind, values) in ((NAV2 if by_tf else FIX) | NUMBER).items():
            connection = writer.add_connection(topic, kind, typestore=store)
            for i in range(COUNT):
                writer.write(
                    connection, int(TIME[i]) * 10**9, store.serialize_ros1(build(store, kind, values(i)), kind)
                )
    readings = load_logs(tmp_path / "old.bag").readings
    if by_tf:
        assert readings.xyz[5] == pytest.approx((100, 5.5, 1))
    else:
        assert_on_track(readings)


def link(parent, child, i=0, shift_s=0, z_w=(0, 1), **translation):
    transform = {"translation": translation, "rotation": dict(zip("zw", z_w, strict=True))}
    return {**header(i, shift_s, parent), "child_frame_id": child, "transform": transform}


def tf(links):
    return "tf2_msgs/msg/TFMessage", lambda i: {"transforms": links(i)}


def amcl(i):
    """A quarter turn to the left, seldom and dated ahead."""
    return [link("map", "odom", i, 1, (0.5**0.5,) * 2, x=100)] * (i % 4 == 0)


NAV2 = {
    "/tf": tf(lambda i: [link("odom", "base_link", i, x=i), *amcl(i)]),
    "/tf_static": tf(lambda i: [link("base_link", "antenna", x=0.5, z=1), link("base_link", "mast", z=2)]),
}
ODOMETRY = {
    "/odom": ("nav_msgs/msg/Odometry", lambda i: {**header(i, frame="odom"), "pose": {"pose": {"position": {"x": i}}}})
}


@pytest.mark.parametrize(
    ("topics", "named", "place"),
    [
        (NAV2 | ODOMETRY, [], (100, 5.5, 1)),
        (NAV2 | ODOMETRY, ["/tf.mast"], (100, 5, 2)),
        (NAV2 | ODOMETRY, ["/odom"], (100, 5, 0)),
        ({"/tf": tf(amcl)} | ODOMETRY, [], (100, 5, 0)),
        ({"/tf": tf(lambda i: [link("odom", "base_link", i, x=i)])}, [], (5, 0, 0)),
    ],
)
def test_a_robot_is_placed_through_tf(bag, topics, named, place):
    readings = load_logs(bag(topics | RSS), LogOptions(columns={"x": named} if named else {})).readings
    assert (len(readings), readings.xyz[5]) == (COUNT, pytest.approx(place))


def test_of_two_robots_in_tf_one_has_to_be_named(bag):
    path = bag(RSS | {"/tf": tf(lambda i: [link("map", f"r{n}/base_link", i, x=i, y=n) for n in (1, 2)])})
    for named in ([], ["/tf"], ["/tf.r3/base_link"]):
        with pytest.raises(InputError, match=r"TOPIC\.FRAME with one of map, r1/base_link, r2/base_link"):
            load_logs(path, LogOptions(columns={"x": named} if named else {}))
    assert load_logs(path, LogOptions(columns={"x": ["/tf.r2/base_link"]})).readings.xyz[5].tolist() == [5, 2, 0]
