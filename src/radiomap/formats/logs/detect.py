"""Format detection: picks a log's reader from its contents."""

import re
from importlib import import_module
from pathlib import Path

from radiomap.core.errors import InputError
from radiomap.formats.common.files import marked_encoding, opening, read_bytes
from radiomap.formats.logs import FORMATS, FileHead
from radiomap.formats.logs.log import RawLog
from radiomap.formats.logs.options import LogOptions

_REFUSED = {
    r"\A(BSS|Connected to) \w\w:": "one scan by iw has neither a place nor a time; fly with the radio iw-scan instead",
    r"\A[\[{]\s*[\"{]|\A<|\Aimage:|\AP[25]\s": "this is no log; give a fence, buildings or a map with --area",
}


def read_log(path: Path, options: LogOptions, data: bytes | None = None) -> RawLog:
    """The contents of one file, of a bag's folder, or of `data` in a file's place."""
    if data is None and (options.format == "rosbag" or (options.format is None and _is_bag(path))):
        return import_module("radiomap.formats.logs.rosbag").read(path, options)
    data = read_bytes(path) if data is None else data
    kind = options.format or _format(FileHead(path.name.lower(), data[:8192], opening(data)))
    return import_module(f"radiomap.formats.logs.{kind.replace('-', '_')}").read(data, options)


def _is_bag(path: Path) -> bool:
    """A bag is read in place, so it is recognised before the file is loaded."""
    if not path.is_file():
        return path.is_dir()
    with path.open("rb") as file:
        return bool(FORMATS["rosbag"](FileHead(path.name, file.read(16), "")))


def _format(head: FileHead) -> str:
    if head.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or encrypted Excel workbook; save it as .xlsx or CSV.")
    kind = next((kind for kind, matches in FORMATS.items() if matches(head)), None)
    if kind == "rosbag":
        raise InputError("this is a bag or a database that is packed or piped; give it as a plain file.")
    if kind:
        return kind
    for pattern, why in _REFUSED.items():
        if re.search(pattern, head.text):
            raise InputError(f"{why}.")
    start = head.data[:2000]
    if not marked_encoding(start) and len(re.findall(rb"[\0-\x08\x0e-\x19]", start)) > len(start) / 30:
        raise InputError("this is neither text nor a flight log of a known kind (--format).")
    return "table"
