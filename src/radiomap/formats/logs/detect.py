"""Format detection: picks a log's reader from its contents."""

from importlib import import_module
from pathlib import Path
from types import ModuleType

from radiomap.core.errors import InputError
from radiomap.formats.common.files import OSM_PBF, SQLITE, first_bytes, opening, read_bytes
from radiomap.formats.logs import FORMATS, FileHead, refusals
from radiomap.formats.logs.log import RawLog
from radiomap.formats.logs.options import LogOptions


def read_log(path: Path, options: LogOptions, data: bytes | None = None) -> RawLog:
    """The contents of one file, of a bag's folder, or of `data` in a file's place."""
    if data is None and (kind := _in_place(path, options.format)):
        return _reader(kind).read(path, options)
    data = read_bytes(path) if data is None else data
    kind = options.format or _format(FileHead(path.name.lower(), data[:8192], opening(data)))
    if kind == "rosbag":
        raise InputError("this is a ROS bag that is packed or piped; give it as a plain file.")
    return _reader(kind).read(data, options)


def _reader(kind: str) -> ModuleType:
    return import_module(f"radiomap.formats.logs.{kind.replace('-', '_')}")


def _in_place(path: Path, named: str | None) -> str | None:
    """Bags and databases can be larger than the memory, so they are recognised before the file is loaded."""
    if named:
        return named if named == "rosbag" or (named == "sqlite" and first_bytes(path).startswith(SQLITE)) else None
    head = FileHead(path.name, first_bytes(path), "")
    if OSM_PBF.match(head.data):
        refusals.check_known(head)
    if head.data.startswith(SQLITE):
        return "rosbag" if _reader("sqlite").is_bag(path) else "sqlite"
    return "rosbag" if path.is_dir() or (head.data and FORMATS["rosbag"](head)) else None


def _format(head: FileHead) -> str:
    refusals.check_known(head)
    kind = next((kind for kind, matches in FORMATS.items() if matches(head)), None)
    if kind is None:
        refusals.check_table(head)
    return kind or "table"
