"""Reading logs, with the command's flags as keywords."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from radiomap.core.errors import InputError
from radiomap.core.frames import Frame
from radiomap.core.parsing import Place, numbers, several
from radiomap.formats.logs.inputs import LogInput
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.reader import LoadedFlights, load_logs

_ROLES = {"lat": "latitude", "lon": "longitude", "z": "height", "altitude": "height", "rss": "level"}


def read_logs(
    logs: LogInput | Iterable[LogInput],
    *,
    column: Mapping[str, Any] | Iterable[str] | None = None,
    source: str | Iterable[str] | None = None,
    track: LogInput | Iterable[LogInput] | None = None,
    clock_offset: float | str | None = None,
    timezone: str | None = None,
    max_gap: float | None = None,
    band: str | Iterable[str] | None = None,
    crs: str | None = None,
    origin: Place | None = None,
    not_heard: float | Iterable[float] | None = None,
    missing: str = "auto",
    keep_all: bool = False,
    format: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    quantity: str | None = None,
    source_per_file: bool = False,
    track_column: Mapping[str, Any] | Iterable[str] | None = None,
) -> LoadedFlights:
    """Read signal-strength logs into one table of georeferenced readings.

    Formats and columns are told from the contents. Each keyword is the flag of `radiomap map` of the same name, and
    settles one of those guesses; one that may be repeated takes a list.

    Args:
        logs: A path or a pandas DataFrame, or a list of them: tables, JSON, flight logs, bags, survey files, zips. A
            DataFrame is read as the same table in a file would be; a named or dated index counts as a column.
        column: Columns by role, like `{"level": "rsrp"}`. The roles are level, source, sensor, latitude, longitude,
            x, y, height, time and date; None leaves one out.
        source: Keep only these sources; `*` and `?` are wildcards.
        track: Place the readings by time on this GPX, NMEA, table or flight log.
        clock_offset: Seconds to add to the logs' times to get the track's.
        timezone: Of times that name none, like "Europe/Berlin" or "+02:00"; UTC by default.
        max_gap: Skip readings between fixes more than this many seconds apart.
        band: A band of an rtl_power log to map, like "868M:868.6M".
        crs: What positions are: "degrees", "metres", "cm", "mm", "feet" or a code like "EPSG:32633".
        origin: (latitude, longitude) of x = y = 0.
        not_heard: A level that means not heard.
        missing: What an absent level is: "auto", "not-heard" or "skip".
        keep_all: Take the readings as they are: skip none as implausible, and warn of none.
        format: The logs' format, as for `--format`.
        sheet: The sheet of a workbook, the table of a database, or the device in a LoRaWAN or Meshtastic log.
        encoding: Of text, like "cp1251".
        separator: Between fields: a character, "tab" or "space".
        decimal: The decimal mark, "." or ",".
        date_order: Of dates like 01/02/24: "dmy", "mdy" or "ymd".
        quantity: What the levels are: "dbm", "unsigned-dbm", "relative", "snr", "rsrq", "quality" or "counts".
        source_per_file: Make each log a source of its own, named after its file.
        track_column: As `column`, for the track.

    Returns:
        The readings, for `make_map`. Print them to see their `warnings`, and what was taken and skipped.

    Raises:
        RadiomapError: A log cannot be read, or is ambiguous. The message names the flag that settles it.
    """
    options = LogOptions(
        format=format,
        columns=_columns(column, "--column"),
        sheet=sheet,
        encoding=encoding,
        separator={"tab": "\t", "\\t": "\t", "space": " "}.get(separator or "", separator),
        decimal=decimal,
        date_order=date_order,
        timezone=timezone,
        crs=crs,
        origin=None if origin is None else Frame(*numbers(origin, "--origin", 2)),
        not_heard=several(not_heard),
        missing=missing,
        keep_all=keep_all,
        sources=[str(each) for each in several(source)],
        bands=several(band),
        tracks=[track] if hasattr(track, "columns") else several(track),
        clock_offset_s=_seconds(clock_offset) if isinstance(clock_offset, str) else clock_offset or 0.0,
        max_gap_s=max_gap,
        quantity=quantity and quantity.lower(),
        source_per_file=source_per_file,
        track_columns=_columns(track_column, "--track-column"),
    )
    return load_logs(logs, options)


def _columns(given: Mapping[str, Any] | Iterable[str] | None, flag: str) -> dict[str, list[str]]:
    if isinstance(given, Mapping):
        given = [f"{role}={title}" for role, titles in given.items() for title in several(titles) or ["none"]]
    columns: dict[str, list[str]] = {}
    for pair in several(given):
        role, _, title = pair.partition("=")
        if not title:
            raise InputError(f"{flag} takes ROLE=NAME, like level=rsrp, not {pair!r}.")
        role = role.strip().lower()
        columns.setdefault(_ROLES.get(role, role), []).extend([] if title == "none" else [title])
    return columns


def _seconds(text: str) -> float:
    found = re.fullmatch(r"([-+]?)(?:(\d+):(\d\d):)?(\d+\.?\d*|\.\d+)", text.strip())
    if not found:
        raise InputError(f"--clock-offset takes seconds or H:MM:SS, not {text!r}.")
    return (-1 if found[1] == "-" else 1) * (int(found[2] or 0) * 3600 + int(found[3] or 0) * 60 + float(found[4]))
