"""A ROS 2 bag in SQLite or MCAP, or a ROS 1 bag, through rosbags: no ROS is needed."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError
from radiomap.core.frames import Frame
from radiomap.core.transforms import is_odometry
from radiomap.formats.common.files import damaged_as, decode, read_bytes
from radiomap.formats.logs import ros_messages
from radiomap.formats.logs.log import Levels, RawLog, Track, above_take_off, mark_not_heard
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.ros_frames import BagFrames
from radiomap.formats.logs.streams import TIME, telemetry_levels
from radiomap.formats.radio import radio_status

MAX_SKEW_S = 5.0
"""A topic's stamps are on the recorder's clock if they are this near to it."""
MAX_GAP_S = 10.0
_NOT_THE_ROBOT = re.compile(r"goal|initial|setpoint|target|origin|home|waypoint|cmd|command|clicked|base_station")


@dataclass
class Topic:
    """What was taken from one topic: for each row, when it was recorded and when it says that it was measured."""

    rows: list[tuple] = field(default_factory=list)
    recorded_s: list[float] = field(default_factory=list)
    stamp_s: list[float] = field(default_factory=list)
    frame_id: str = ""
    origin: tuple[float, ...] = ()
    geographic: bool = False
    by_tf: bool = False
    how: str = ""


def read(path: Path, options: LogOptions) -> RawLog:
    """A survey's own measurements if the bag has them; else the topics with levels, and the best with positions."""
    log = RawLog()
    with damaged_as("ROS bag"), ExitStack() as stack:
        readers = [stack.enter_context(each) for each in _readers(path)]
        types = ros_messages.Types(connection for reader in readers for connection in reader.connections)
        levels, places = _level_topics(types, options), _position_topics(types, options)
        topics = _take(readers, types, levels, places)
        named = _named_places(types, options)
        placed = any(each.geographic and len(each.rows) > 2 for each in topics.values())
        if named or not (placed or any(types.of_topic[name] == ros_messages.MEASUREMENTS for name in topics)):
            places = _with_frames(readers, types, topics, places, named, options)
    levels = {name: each for name, each in levels.items() if name in topics}
    place = _best_place([name for name in places if name in topics], topics)
    listing = ", ".join(sorted(types.of_topic)[:15]) or "none"
    lack = "positions (--column x=TOPIC)" if levels else "levels (--column level=TOPIC or TOPIC.FIELD)"
    log.lack = f"no topic among {listing} is known to hold {lack}"
    if survey := [name for name in levels if types.of_topic[name] == ros_messages.MEASUREMENTS]:
        return _measurements(max(survey, key=lambda name: len(topics[name].rows)), topics, log)
    times = _on_one_clock({name: topics[name] for name in [*levels, *filter(None, [place])]}, log.notes)
    parts = [_levels(name, topics[name], times[name], log.notes) for name in levels]
    if found := [each for each in parts if each is not None]:
        log.levels = Levels.join(found)
        log.scans = False if set(log.levels.source) <= set(radio_status.SOURCES) else None
        mark_not_heard(log.levels.rss_dbm, options.not_heard, log.notes)
        log.notes.append(f"took levels from {', '.join(levels)} (--column level=TOPIC).")
    elif levels:
        log.lack = f"there is no level in {', '.join(levels)}"
    if place:
        log.notes.append(f"took positions from {place}{topics[place].how} (--column x=TOPIC).")
        log.track = _track(topics[place], times[place], topics[place].geographic, log.notes)
    return log


def _readers(path: Path) -> Iterator[Any]:
    """One for each file, unless they are compressed.

    A recorder that was killed leaves no metadata.yaml, and rosbags skips a topic on which it and a file disagree.
    """
    from rosbags import rosbag1, rosbag2

    path = path.parent if path.name == "metadata.yaml" else path
    metadata = (path if path.is_dir() else path.parent) / "metadata.yaml"
    settings = decode(read_bytes(metadata)) if metadata.is_file() else ""
    if path.suffix == ".bag" and path.is_file():
        yield rosbag1.Reader(path)
    elif re.search(r"(?i)compression_mode:\W*(file|message)", settings):
        yield rosbag2.Reader(metadata.parent)
    elif not path.is_dir():
        yield rosbag2.Reader(path)
    elif files := sorted(each for each in path.iterdir() if each.suffix in (".db3", ".mcap")):
        if missing := {*re.findall(r"[^\s/'\"]+\.(?:db3|mcap)\b", settings)} - {
            each.name.split()[-1] for each in files
        }:
            raise InputError(f"its file {min(missing)} is missing; name the other files to read them alone.")
        yield from map(rosbag2.Reader, files)
    else:
        raise InputError("this is a folder, but no ROS bag; name the files in it.")


def _level_topics(types: ros_messages.Types, options: LogOptions) -> dict[str, str | None]:
    """For each topic to read, the field that the user has named."""
    if "level" not in options.columns:
        return dict.fromkeys(name for name in types.of_topic if types.holds_levels(name))
    pairs = (each.partition(".")[::2] for each in options.columns["level"])
    return {types.find(topic): field_path or "" for topic, field_path in pairs}


def _named_places(types: ros_messages.Types, options: LogOptions) -> dict[str, str]:
    """The topics of positions that the user has named, each with the frame after its dot."""
    pairs = (
        each.partition(".")[::2]
        for role in ("x", "y", "latitude", "longitude")
        for each in options.columns.get(role, ())
    )
    return {types.find(topic): frame for topic, frame in pairs}


def _position_topics(types: ros_messages.Types, options: LogOptions) -> list[str]:
    named = list(_named_places(types, options))
    for name in named:
        if types.of_topic[name] not in (*ros_messages.POSITIONS, *ros_messages.TRANSFORMS):
            raise InputError(f"{name} is a {types.of_topic[name]}, not a fix, a pose, odometry or TF.")
    known = (name for name, kind in types.of_topic.items() if kind in ros_messages.POSITIONS)
    return named or [name for name in known if not _NOT_THE_ROBOT.search(name.lower())]


def _take(
    readers: list[Any], types: ros_messages.Types, levels: dict[str, str | None], places: list[str]
) -> dict[str, Topic]:
    topics: dict[str, Topic] = defaultdict(Topic)
    places = [name for name in places if types.of_topic[name] in ros_messages.POSITIONS]
    for reader in readers:
        connections = [each for each in reader.connections if each.topic in levels or each.topic in places]
        for connection, recorded_ns, raw in reader.messages(connections) if connections else ():
            name, message = connection.topic, types.decode(connection, raw)
            topic = topics[name]
            if name in levels:
                rows = list(ros_messages.levels(message, name, levels[name]))
            else:
                rows = list(ros_messages.positions(message))
                topic.geographic = ros_messages.is_geographic(connection.msgtype)
            topic.rows += rows
            topic.recorded_s += [recorded_ns / 1e9] * len(rows)
            topic.stamp_s += [ros_messages.stamp_s(message)] * len(rows)
            topic.frame_id = getattr(getattr(message, "header", None), "frame_id", "")
            if connection.msgtype == ros_messages.MEASUREMENTS and len(message.origin) == 2:
                topic.origin = tuple(map(float, message.origin))
    return {name: topic for name, topic in topics.items() if topic.rows}


def _with_frames(
    readers: list[Any],
    types: ros_messages.Types,
    topics: dict[str, Topic],
    places: list[str],
    named: dict[str, str],
    options: LogOptions,
) -> list[str]:
    """Carries the topics of positions onto the map where TF leads there, and adds the track that TF itself gives."""
    tf = [name for name, kind in types.of_topic.items() if kind in ros_messages.TRANSFORMS]
    wanted = [name for name in named if name in tf]
    frames = BagFrames(readers, types, wanted[0] if wanted else "", options.max_gap_s or MAX_GAP_S)
    for name in (each for each in places if each in topics and not topics[each].geographic):
        topic = topics[name]
        if carried := frames.onto_map(topic.rows, topic.frame_id, topic.stamp_s):
            topic.how = f", carried from {topic.frame_id} by TF"
            topic.rows, topic.frame_id = carried, frames.map_of(topic.frame_id)
    if tf and (wanted or not named):
        alone = not (options.tracks or any(each in topics for each in places))
        name = wanted[0] if wanted else min(tf, key=len)
        if body := frames.body(named.get(name, ""), required=bool(wanted) or alone):
            rows, recorded_s, stamp_s = frames.track(body)
            root = frames.map_of(body)
            topics[name] = Topic(rows, recorded_s, stamp_s, root, by_tf=True, how=f", as {body} in {root}")
            return [*places, name]
    return places


def _best_place(names: list[str], topics: dict[str, Topic]) -> str | None:
    """A place on Earth is better than one on a map, and that than odometry, which drifts. TF knows the antenna."""

    def merit(name: str) -> tuple[bool, bool, bool, bool, int]:
        topic, count = topics[name], int(np.isfinite(np.array(topics[name].rows)[:, 0]).sum())
        return count > 2, topic.geographic, not is_odometry(topic.frame_id), topic.by_tf, count

    return max(names, key=merit, default=None)


def _on_one_clock(topics: dict[str, Topic], notes: list[str]) -> dict[str, Floats]:
    """The messages' own stamps where all the topics' clocks agree; for the others, the times of recording."""
    recorded = {name: np.array(topic.recorded_s) for name, topic in topics.items()}
    stamps = {name: np.array(topic.stamp_s) for name, topic in topics.items()}
    stamped = {name: each for name, each in stamps.items() if np.mean(each > 0) > 0.9 and np.ptp(each) > 0}
    spans = np.array([(each[each > 0].min(), each.max()) for each in stamped.values()]).reshape(-1, 2)
    skews = {name: np.median(recorded[name] - each) for name, each in stamped.items()}
    overlap = topics and len(stamped) == len(topics) and spans[:, 0].max() <= spans[:, 1].min()
    # Simulated time runs at its own pace, and a bag that a script wrote may have no true times of recording.
    if overlap and min(np.ptp([*skews.values()]), np.ptp(np.concatenate([*recorded.values()]))) < MAX_SKEW_S:
        return {name: np.where(each > 0, each, np.nan) for name, each in stamps.items()}
    if apart := [name for name, skew in skews.items() if abs(skew) >= MAX_SKEW_S]:
        notes.append(f"the stamps of {', '.join(apart)} are on another clock, so took the times of recording.")
    near = {name: np.where(each > 0, each, recorded[name]) for name, each in stamped.items() if name not in apart}
    return recorded | near


def _levels(name: str, topic: Topic, time: Floats, notes: list[str]) -> Levels | None:
    if len(topic.rows[0]) == len(radio_status.FIELDS) and not isinstance(topic.rows[0][1], str):
        reports = dict(zip(radio_status.FIELDS, np.array(topic.rows).T, strict=True))
        return telemetry_levels({TIME: time, **reports}, name, notes)
    rss_dbm, source, sensor = zip(*topic.rows, strict=True)
    return Levels.of(time, rss_dbm, source, sensor)[~np.isnan(rss_dbm)]


def _track(topic: Topic, time: Floats, geographic: bool, notes: list[str]) -> Track:
    first, second, up = np.array(topic.rows, float).T
    if geographic:
        return Track.of_fixes(time, first, second, above_take_off(up, notes))
    return Track.of_metres(time, first, second, up)


def _measurements(name: str, topics: dict[str, Topic], log: RawLog) -> RawLog:
    """A survey's readings are placed already. One that was sent again counts once."""
    rss_dbm, source, sensor, time, x, y, z = zip(*dict.fromkeys(topics[name].rows), strict=True)
    frame = Frame(*topics[name].origin) if topics[name].origin else None
    log.track = Track.of_metres(time, x, y, np.array(z, float), frame)
    log.levels = Levels.of(time, rss_dbm, source, sensor, np.arange(len(time)))
    log.notes.append(f"took the placed readings in {name} (--column level=TOPIC).")
    return log
