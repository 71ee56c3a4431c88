"""Readers of logs; one format a module, each with a function `read`. `reader.load_logs` is the way in."""

import re
from collections.abc import Callable
from typing import NamedTuple

from radiomap.formats.common.files import xml_root

RTL_POWER_ROW = re.compile(
    r'(?m)^[ "]*[\d./-]{8,10}"?([,;\t])[ "]*\d\d?:[\d:.]+(?: [AP]M)?(?:"?\1[ "]*\d{5,}(?:[.,]\d+)?){2}"?\1'
)


class FileHead(NamedTuple):
    """What a format is recognised by: the file's name in lower case, its first bytes, and those as text."""

    name: str
    data: bytes
    text: str


FORMATS: dict[str, Callable[[FileHead], object]] = {
    "table": lambda head: head.data.startswith(b"PK\x03\x04"),
    "rosbag": lambda head: re.match(rb"SQLite format 3|\x89MCAP|#ROSBAG V2", head.data) or head.name == "metadata.yaml",
    "ulog": lambda head: head.data.startswith(b"ULog\x01\x12\x35"),
    "ardupilot": lambda head: head.data.startswith(b"\xa3\x95\x80") or re.match(r"FMT, ?128", head.text),
    "tlog": lambda head: re.match(rb"(?s)\0.{7}[\xfd\xfe]", head.data) or ".tlog" in head.name,
    "gpx": lambda head: xml_root(head.text) == "gpx",
    "nmea": lambda head: re.search(r"\$[A-Z]{2}(GGA|RMC),", head.text),
    "rtl-power": lambda head: RTL_POWER_ROW.search(head.text),
}
"""Each format's name, which is its module's, and its signature. The first match wins; other text is a table."""
FORMAT_NAMES = (*FORMATS, "survey")
