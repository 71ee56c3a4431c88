"""Readers of logs; one format a module, each with a function `read`. `reader.load_logs` is the way in."""

import re
from collections.abc import Callable
from typing import NamedTuple

from radiomap.formats.common.files import SQLITE, xml_root
from radiomap.formats.common.json_values import is_json
from radiomap.formats.common.stamps import has_stamped_words

RTL_POWER_ROW = re.compile(
    r'(?m)^[ "]*[\d./-]{8,10}"?([,;\t])[ "]*\d\d?:[\d:.]+(?: [AP]M)?(?:"?\1[ "]*\d{5,}(?:[.,]\d+)?){2}"?\1'
)
_SENTENCE = r"\$[A-Z]{2}(GGA|RMC),"


class FileHead(NamedTuple):
    """What a format is recognised by: the file's name in lower case, its first bytes, and those as text."""

    name: str
    data: bytes
    text: str


def _is_kmz(head: FileHead) -> bool:
    first_member = head.data[30 : 30 + int.from_bytes(head.data[26:28], "little")]
    return head.data.startswith(b"PK\x03\x04") and (head.name.endswith(".kmz") or first_member.endswith(b".kml"))


FORMATS: dict[str, Callable[[FileHead], object]] = {
    "kml": lambda head: xml_root(head.text) == "kml" or _is_kmz(head),
    "table": lambda head: head.data.startswith(b"PK\x03\x04"),
    "sqlite": lambda head: head.data.startswith(SQLITE),
    "rosbag": lambda head: re.match(rb"\x89MCAP|#ROSBAG V2", head.data) or head.name == "metadata.yaml",
    "ulog": lambda head: head.data.startswith(b"ULog\x01\x12\x35"),
    "ardupilot": lambda head: head.data.startswith(b"\xa3\x95\x80") or re.match(r"FMT, ?128", head.text),
    "tlog": lambda head: re.match(rb"(?s)\0.{7}[\xfd\xfe]", head.data) or ".tlog" in head.name,
    "gpx": lambda head: xml_root(head.text) == "gpx",
    "gpsxml": lambda head: xml_root(head.text) == "gps-run",
    # gpsd mingles JSON with its sentences, and a JSON log may quote some.
    "json": lambda head: is_json(head.text) and not re.search(rf'(?m)^[^"\n]*{_SENTENCE}', head.text),
    "nmea": lambda head: re.search(_SENTENCE, head.text),
    "rtl-power": lambda head: RTL_POWER_ROW.search(head.text),
    "sensor-trace": lambda head: re.search(r"(?m)^\d{13}\tTYPE_[A-Z]", head.text),
    "console": lambda head: has_stamped_words(head.text),
}
"""Each format's name, which is its module's, and its signature. The first match wins; other text is a table."""
FORMAT_NAMES = (*FORMATS, "survey")
