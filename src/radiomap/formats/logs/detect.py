"""Telling a log's format from its contents, and handing it to its reader."""

import re
from importlib import import_module
from pathlib import Path

from radiomap.core.errors import InputError
from radiomap.formats.common.files import marked_encoding, opening, read_bytes, xml_root
from radiomap.formats.logs import rtl_power
from radiomap.formats.logs.log import RawLog
from radiomap.formats.logs.options import LogOptions

_MAGIC = {b"PK\x03\x04": "table", b"ULog\x01\x12\x35": "ulog", b"\xa3\x95\x80": "ardupilot"}
_BAGS = (b"SQLite format 3", b"\x89MCAP", b"#ROSBAG V2")
_TEXT: dict[str, str | re.Pattern[str]] = {
    "nmea": r"\$[A-Z]{2}(GGA|RMC),",
    "rtl-power": rtl_power.LINE,
    "ardupilot": r"\AFMT, ?128",
}
_REFUSED = {
    r"\A(BSS|Connected to) \w\w:": "one scan by iw has neither a place nor a time; fly with the radio iw-scan instead",
    r"\A[\[{]\s*[\"{]|\A<|\Aimage:|\AP[25]\s": "this is no log; give a fence, buildings or a map with --area",
}


def read_log(path: Path, options: LogOptions) -> RawLog:
    """What one file, or the folder of a bag, holds."""
    if options.format == "rosbag" or (options.format is None and _is_bag(path)):
        return import_module("radiomap.formats.logs.rosbag").read(path, options)
    data = read_bytes(path)
    kind = options.format or _format(data, path)
    return import_module(f"radiomap.formats.logs.{kind.replace('-', '_')}").read(data, options)


def _is_bag(path: Path) -> bool:
    if path.is_dir() or path.name == "metadata.yaml":
        return True
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(16).startswith(_BAGS)


def _format(data: bytes, path: Path) -> str:
    for magic, kind in _MAGIC.items():
        if data.startswith(magic):
            return kind
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or encrypted Excel workbook; save it as .xlsx or CSV.")
    if (data[:1] == b"\0" and data[8:9] in (b"\xfd", b"\xfe")) or ".tlog" in path.name.lower():
        return "tlog"
    text = opening(data)
    if xml_root(text) == "gpx":
        return "gpx"
    for kind, pattern in _TEXT.items():
        if re.search(pattern, text):
            return kind
    for pattern, why in _REFUSED.items():
        if re.search(pattern, text):
            raise InputError(f"{why}.")
    if not marked_encoding(data) and len(re.findall(rb"[\0-\x08\x0e-\x19]", data[:2000])) > len(data[:2000]) / 30:
        raise InputError("this is neither text nor a flight log of a known kind (--format).")
    return "table"
