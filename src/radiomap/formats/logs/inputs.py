"""What a user gives as logs: paths, data frames and zip archives, each turned into the files to read."""

import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import TypeAlias

import pandas as pd

from radiomap.core.errors import InputError, LimitError
from radiomap.core.parsing import several
from radiomap.formats.common.files import (
    MAX_BYTES,
    check_size,
    damaged_as,
    first_bytes,
    open_zip,
    read_bytes,
    reading,
    unpacked,
)
from radiomap.formats.logs.detect import read_log
from radiomap.formats.logs.log import RawLog
from radiomap.formats.logs.options import LogOptions

LogInput: TypeAlias = str | PathLike[str] | pd.DataFrame
MAX_MEMBERS = 2000


@dataclass(frozen=True, eq=False)
class LogFile:
    """One log to read.

    Attributes:
        path: What messages call it. It is a real path only if there is no `data`.
        data: The contents of a data frame or of an archive's member.
        archive: The zip file that it came from.
    """

    path: Path
    data: bytes | None = None
    archive: Path | None = None

    @property
    def on_disk(self) -> Path | None:
        """The file that holds it; None for a data frame."""
        return self.path if self.data is None else self.archive

    def read(self, options: LogOptions) -> RawLog:
        """Its levels and its track."""
        if self.on_disk is None:
            options = replace(options, format="table", encoding="utf-8", separator=",")
        with reading(self.path):
            return read_log(self.path, options, self.data)


def log_files(inputs: LogInput | Iterable[LogInput], noun: str = "DataFrame") -> list[LogFile]:
    """A file that is named twice counts once. Data frames are numbered after the `noun`."""
    files: dict[Path, list[LogFile]] = {}
    for each in [inputs] if isinstance(inputs, pd.DataFrame) else several(inputs):
        if isinstance(each, pd.DataFrame):
            path = Path(f"{noun} {sum(not name.is_absolute() for name in files) + 1}")
            files[path] = [LogFile(path, _as_text(each))]
        elif isinstance(each, str | PathLike):
            with reading(Path(each)):
                files[Path(each).resolve()] = [*_members(Path(each))] or [LogFile(Path(each))]
        else:
            raise InputError(f"A log must be a path or a pandas DataFrame, not {type(each).__name__}.")
    return [file for own in files.values() for file in own]


def _as_text(table: pd.DataFrame) -> bytes:
    """So that a data frame is understood exactly as the same table in a file is."""
    indexed = any(table.index.names) or isinstance(table.index, pd.DatetimeIndex)
    text = table.to_csv(index=indexed, index_label=[name or "time" for name in table.index.names])
    return text.encode("utf-8", "backslashreplace")


def _members(path: Path) -> Iterator[LogFile]:
    """The files in a zip of logs, none of which reaches the disk; nothing for any other file."""
    if not first_bytes(path).startswith(b"PK\x03\x04"):
        return
    archive = open_zip(read_bytes(path))
    members = [each for each in archive.infolist() if each.file_size and not _is_hidden(each)]
    names = [each.filename.lower() for each in members]
    is_kmz = sum(each.endswith(".kml") for each in names) == 1 and names[0].endswith(".kml")
    if is_kmz or {"[content_types].xml", "mimetype"} & set(names) or any(each.startswith("xl/") for each in names):
        return
    if not members:
        raise InputError("this zip archive holds no files.")
    if len(members) > MAX_MEMBERS:
        raise LimitError(f"its {len(members):,} files are past the limit of {MAX_MEMBERS:,} in a zip; unpack it.")
    total = 0
    for member in sorted(members, key=lambda each: each.filename):
        if member.flag_bits & 1:
            raise InputError("this zip archive is encrypted; unpack it.")
        with damaged_as("zip archive"):
            data = unpacked(archive.read(member), MAX_BYTES - total)
        check_size(total := total + len(data))
        yield LogFile(path / member.filename.replace("\0", "").lstrip("/"), data, path)


def _is_hidden(member: zipfile.ZipInfo) -> bool:
    """Such as the copies of attributes that macOS adds."""
    name = PurePosixPath(member.filename)
    return name.name.startswith(".") or "__MACOSX" in name.parts
