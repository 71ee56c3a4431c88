"""The ROS messages that hold levels and positions, and how to decode them from a bag."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any

from radiomap.core.errors import InputError
from radiomap.core.readings import NOT_HEARD
from radiomap.core.transforms import Transform, transform_of
from radiomap.formats.radio import radio_status
from radiomap.formats.radio.source_names import network_name
from radiomap.formats.tables.names import understand

MEASUREMENTS = "radio_survey/msg/Measurements"
TRANSFORMS = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
POSITIONS = {
    "sensor_msgs/msg/NavSatFix": "",
    "gps_msgs/msg/GPSFix": "",
    "gps_common/msg/GPSFix": "",
    "geographic_msgs/msg/GeoPoseStamped": "pose.position",
    "nav_msgs/msg/Odometry": "pose.pose.position",
    "geometry_msgs/msg/PoseWithCovarianceStamped": "pose.pose.position",
    "geometry_msgs/msg/PoseStamped": "pose.position",
    "geometry_msgs/msg/PointStamped": "point",
}
"""By type, the field that holds the place."""

UNDECLARED = {
    "radio_survey/msg/Rss": "std_msgs/Header header; string sensor; string source; float32 rss_dbm; bool heard",
    "radio_survey/msg/Measurement": "builtin_interfaces/Time stamp; geometry_msgs/Point position; string sensor; "
    "string source; float32 rss_dbm; bool heard",
    MEASUREMENTS: "std_msgs/Header header; string stream; uint64 first; float64[<=2] origin; "
    "Measurement[] measurements",
    "wireless_msgs/msg/Connection": "float32 bitrate; int16 txpower; string link_quality_raw; float32 link_quality; "
    "int16 signal_level; int16 noise_level; string essid; string bssid; float64 frequency",
    "mavros_msgs/msg/RadioStatus": "std_msgs/Header header; uint8 rssi; uint8 remrssi; uint8 txbuf; uint8 noise; "
    "uint8 remnoise; uint16 rxerrors; uint16 fixed; float32 rssi_dbm; float32 remrssi_dbm",
}
"""The fields of types outside ROS's common ones, for bags from Humble and before, which hold no definitions."""

_LEVEL_FIELDS = ("rss_dbm", "rssi_dbm", "signal_dbm", "rsrp", "signal_level", "signal_strength", "rssi", "rss")
_NUMBER = ("float", "int", "uint")


class Types:
    """The message types of a bag's topics. A definition is parsed only when it is needed."""

    def __init__(self, connections: Iterable[Any]) -> None:
        self._connections = {each.topic: each for each in connections}
        self.of_topic: dict[str, str] = {name: each.msgtype for name, each in self._connections.items()}
        self._stores: dict[str, Any] = {}

    def find(self, topic: str) -> str:
        """The topic's name as the bag has it."""
        for name in self.of_topic:
            if name.lstrip("/") == topic.lstrip("/"):
                return name
        raise InputError(f"there is no topic {topic!r} among {', '.join(sorted(self.of_topic)[:20])}.")

    def holds_levels(self, topic: str) -> bool:
        """Whether its type has a field that is named as a level is, or it is a number and has such a name itself."""
        kind, connection = self.of_topic[topic], self._connections[topic]
        if kind.startswith("std_msgs/"):
            named = understand(topic.replace("/", " ")).role == "level"
            return named and kind.rpartition("/")[2].lower().startswith(_NUMBER) and "Array" not in kind
        if kind.startswith("radio_survey/"):
            return kind in (MEASUREMENTS, "radio_survey/msg/Rss")
        if kind.endswith("/RCIn") or kind.startswith("px4_msgs/"):  # Their rssi is in no unit of power.
            return False
        definition = connection.msgdef.data or UNDECLARED.get(kind, "")
        pairs = pairwise(definition.replace(";", " ").split())
        return any(name in _LEVEL_FIELDS and before.startswith((*_NUMBER, "double")) for before, name in pairs)

    def decode(self, connection: Any, raw: bytes) -> Any:
        """One message."""
        if connection.msgtype not in self._stores:
            self._stores[connection.msgtype] = self._store(connection)
        store, is_ros2 = self._stores[connection.msgtype], hasattr(connection.ext, "serialization_format")
        return (store.deserialize_cdr if is_ros2 else store.deserialize_ros1)(raw, connection.msgtype)

    def _store(self, connection: Any) -> Any:
        from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

        definition, kind = connection.msgdef.data, connection.msgtype
        if not definition:
            if kind not in self._common.types:
                raise InputError(f"it holds no definition of {kind}; convert it to MCAP with ros2 bag convert.")
            return self._common
        store = get_typestore(Stores.EMPTY)
        if connection.msgdef.format.name == "MSG":
            store.register(get_types_from_msg(definition, kind))
        else:
            for part in filter(str.strip, definition.split("=" * 80 + "\n")):
                store.register(get_types_from_idl(part.partition("\n")[2] if part.startswith("IDL: ") else part))
        return store

    @cached_property
    def _common(self) -> Any:
        from rosbags.typesys import Stores, get_types_from_msg, get_typestore

        store = get_typestore(Stores.ROS2_HUMBLE)
        for kind, fields in UNDECLARED.items():
            store.register(get_types_from_msg(fields.replace("; ", "\n"), kind))
        return store


def is_geographic(kind: str) -> bool:
    """Whether a type of `POSITIONS` gives latitude, longitude and altitude, not metres."""
    return not kind.startswith(("nav_msgs/", "geometry_msgs/"))


def stamp_s(message: Any) -> float:
    """When it says that it was measured; 0 if it does not say."""
    stamp = getattr(getattr(message, "header", message), "stamp", None)
    return stamp.sec + stamp.nanosec / 1e9 if hasattr(stamp, "nanosec") and stamp is not None else 0.0


def positions(message: Any) -> Iterator[tuple[float, float, float]]:
    """Latitude, longitude and altitude, or x, y and z; nothing if there is no fix."""
    place = _field(message, POSITIONS[message.__msgtype__])
    if not is_geographic(message.__msgtype__):
        yield place.x, place.y, place.z
    elif place.latitude != 0 and not (hasattr(place, "status") and place.status.status < 0):
        yield place.latitude, place.longitude, place.altitude


def links(message: Any) -> Iterator[tuple[str, str, float, Transform]]:
    """Parent, child, stamp and transform of each link in a message of `TRANSFORMS`."""
    for each in message.transforms:
        transform = transform_of(each.transform.translation, each.transform.rotation)
        yield each.header.frame_id, each.child_frame_id, stamp_s(each), transform


def levels(message: Any, topic: str, field_path: str | None) -> Iterator[tuple]:
    """(level, source, sensor) of each level in it; a survey's measurement adds (time, x, y, z or None).

    A telemetry radio gives its raw `radio_status.FIELDS` instead, since its scale shows only in all its reports.

    `field_path` is None if the topic was not named by the user, and empty if only its field was not.
    """
    if field_path:
        yield _level(message, _number(message, field_path, topic), f"{topic}.{field_path}")
    elif message.__msgtype__ == MEASUREMENTS:
        for each in message.measurements:
            at = each.position
            yield *_level(each, each.rss_dbm, topic), stamp_s(each), at.x, at.y, None if math.isnan(at.z) else at.z
    elif hasattr(message, "remrssi"):
        yield radio_status.report_of(message)
    elif name := next((each for each in _LEVEL_FIELDS if isinstance(getattr(message, each, None), int | float)), ""):
        yield _level(message, getattr(message, name), topic.strip("/"))
    elif parts := [part for each in vars(message).values() if isinstance(each, list) for part in each]:
        for part in (each for each in parts if hasattr(each, "__msgtype__")):
            yield from levels(part, topic, None)
    elif field_path is not None or message.__msgtype__.startswith("std_msgs/"):
        yield _level(message, _number(message, "data", topic), topic.strip("/"))


def _level(message: Any, level: float, unnamed: str) -> tuple[float, str, str]:
    def text(*names: str) -> str:
        return next(filter(None, (str(getattr(message, name, "")).strip() for name in names)), "")

    address, ssid = text("bssid", "macattr", "mac", "mac_address", "address"), text("essid", "ssid")
    if address.lower() == "not-associated":
        return math.nan, unnamed, "radio"
    source = text("source") or network_name(address, ssid) or ssid or text("cell_id", "pci") or unnamed
    heard = getattr(message, "heard", True)
    return float(level) if heard else NOT_HEARD, source, text("sensor") or "radio"


def _number(message: Any, field_path: str, topic: str) -> float:
    try:
        return float(_field(message, field_path))
    except (AttributeError, TypeError, ValueError):
        fields = ", ".join(name for name in vars(message) if not name.startswith("_"))
        raise InputError(f"{topic} has no number {field_path!r}; give TOPIC.FIELD with one of {fields}.") from None


def _field(message: Any, field_path: str) -> Any:
    return reduce(getattr, filter(None, field_path.split(".")), message)
