"""Loads logs as one table of readings: parses, georeferences and cleans each, and notes what was done."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from radiomap.core.area import Area
from radiomap.core.errors import InputError
from radiomap.core.grid import Grid
from radiomap.core.parsing import several
from radiomap.core.readings import Readings
from radiomap.formats.common.escaping import printable
from radiomap.formats.common.files import reading
from radiomap.formats.logs.cleaning import clean
from radiomap.formats.logs.detect import read_log
from radiomap.formats.logs.log import RawLog, counted
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.placing import MAX_SPAN_M, place
from radiomap.formats.radio.source_names import matches
from radiomap.formats.tables.times import parse_zone
from radiomap.store.reader import StoredSurvey, is_survey, read_survey

LogInput: TypeAlias = str | PathLike[str] | pd.DataFrame
_POSITION_ROLES = ("latitude", "longitude", "x", "y", "height")


@dataclass(frozen=True, eq=False, repr=False)
class LoadedFlights:
    """The readings of one or more logs, in one frame. It prints as its notes.

    Attributes:
        readings: Every reading. Its flight is the name of its log, or the one that a survey file gives.
        notes: What was taken, assumed and skipped, each with the flag that changes it.
        files: Every file that was read.
        keep_all: Whether stray positions are to be kept.
        transmitters: (x, y) or (x, y, z) metres of the sources whose place a survey file knows.
        area: The fence and obstacles of the first survey file that has any.
        area_file: That file's name.
        grid: The cells of that file's maps.
        warnings: Doubts that could make the map wrong, each with the flag that settles it.
    """

    readings: Readings
    notes: list[str]
    files: list[Path]
    keep_all: bool = False
    transmitters: dict[str, tuple[float, ...]] = field(default_factory=dict)
    area: Area | None = None
    area_file: str = ""
    grid: Grid | None = None
    warnings: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return "\n".join(map(printable, self.notes))


def load_logs(inputs: LogInput | Iterable[LogInput], options: LogOptions | None = None) -> LoadedFlights:
    """The readings in these logs, survey files and data frames. One that is only a track places those without one."""
    options = options or LogOptions()
    parse_zone(options.timezone)
    tables: dict[Path, pd.DataFrame] = {}
    files, track_files = _distinct(inputs, tables), _distinct(options.tracks, tables)
    surveys = {
        path: read_survey(path, maps=False)
        for path in files
        if path not in tables and (options.format == "survey" or is_survey(path))
    }
    logs = {path: _read(path, _for_log(options), tables) for path in files if path not in surveys}
    given = {path: _read(path, _for_track(options), tables) for path in track_files}
    spare = {path: log for path, log in logs.items() if log.levels is None}
    if spare and not any(log.levels is not None and log.track is None for log in logs.values()):
        raise InputError(f"{next(iter(spare))}: {next(iter(spare.values())).lack}.")
    flights: dict[str, Readings] = {}
    notes = [f"{path.name}: {note}" for path, log in (given | spare).items() for note in log.notes]
    for path in files:
        if path in surveys:
            found, said = _chosen(surveys[path].readings, options), surveys[path].notes
        elif path not in spare:
            tracks = _tracks(given or (spare if logs[path].track is None else {}))
            with reading(path):
                found, said = _placed(logs[path], tracks, options).on_flight(path.name), logs[path].notes
        else:
            continue
        notes += [f"{path.name}: {note}" for note in (_tally(found), *said)]
        flights |= {f"{path}: {name}" if name in flights else name: own for name, own in found.by_flight().items()}
    readings = _in_one_frame(flights, files, options)
    holder, site = next(
        ((path.name, each) for path, each in surveys.items() if each.area), ("", StoredSurvey(readings))
    )
    return LoadedFlights(
        readings,
        notes,
        [path for path in (*files, *given) if path not in tables],
        options.keep_all,
        {name: at for each in surveys.values() for name, at in each.known_transmitters(readings.frame).items()},
        site.area,
        holder,
        site.grid if site.frame in (None, readings.frame) else None,
        [f"{path.name}: {each}" for path, log in (logs | given).items() for each in log.warnings],
    )


def _distinct(inputs: LogInput | Iterable[LogInput], tables: dict[Path, pd.DataFrame]) -> list[Path]:
    """A file named twice counts once. A data frame goes into `tables`, under a name that stands for its path."""
    paths = []
    for each in [inputs] if isinstance(inputs, pd.DataFrame) else several(inputs):
        if isinstance(each, pd.DataFrame):
            paths.append(Path(f"DataFrame {len(tables) + 1}"))
            tables[paths[-1]] = each
        elif isinstance(each, str | PathLike):
            paths.append(Path(each))
        else:
            raise InputError(f"A log must be a path or a pandas DataFrame, not {type(each).__name__}.")
    return list({path.resolve(): path for path in paths}.values())


def _for_log(options: LogOptions) -> LogOptions:
    """Where there is a track, the columns named for positions are the track's."""
    columns = {role: each for role, each in options.columns.items() if role not in _POSITION_ROLES}
    return replace(options, columns=columns) if options.tracks else options


def _for_track(options: LogOptions) -> LogOptions:
    """The options that can be meant for a track beside a log."""
    columns = {role: each for role, each in options.columns.items() if role in _POSITION_ROLES}
    return LogOptions(
        columns={**columns, "level": ()}, crs=options.crs, timezone=options.timezone, date_order=options.date_order
    )


def _read(path: Path, options: LogOptions, tables: dict[Path, pd.DataFrame]) -> RawLog:
    with reading(path):
        if (table := tables.get(path)) is None:
            return read_log(path, options)
        # As text, so that a data frame is understood exactly as the same table in a file is.
        indexed = any(table.index.names) or isinstance(table.index, pd.DatetimeIndex)
        text = table.to_csv(index=indexed, index_label=[name or "time" for name in table.index.names])
        as_csv = replace(options, format="table", encoding="utf-8", separator=",")
        return read_log(path, as_csv, text.encode("utf-8", "backslashreplace"))


def _tracks(logs: dict[Path, RawLog]) -> dict[str, RawLog]:
    for path, log in logs.items():
        if log.track is None:
            raise InputError(f"{path}: it holds no positions, so it is no track.")
    return {path.name if len(logs) == 1 else str(path): log for path, log in logs.items()}


def _placed(log: RawLog, tracks: dict[str, RawLog], options: LogOptions) -> Readings:
    if log.levels is None or not np.isfinite(log.levels.rss_dbm).any():
        raise InputError("it holds no level at all: nothing was heard.")
    readings = place(log, log.levels, tracks, options)
    if not readings.heard.any():
        raise InputError(f"no level in it has a position: {log.notes[-1]}")
    if options.columns.get("height") is not None and not options.columns["height"]:
        readings.xyz[:, 2] = np.nan
    if len(readings) > 1 and not np.ptp(readings.xyz[:, :2], axis=0).any():
        log.notes.append("every reading is at one place; if the other end moved, name its columns (--column).")
    if np.median(readings.rss_dbm[readings.heard]) > 0:
        log.notes.append("most levels are above 0, so they may not be dBm; they are mapped as they are.")
    return _chosen(clean(readings, log.scans, options, log.notes), options)


def _chosen(readings: Readings, options: LogOptions) -> Readings:
    if readings.frame is None and options.origin is not None:
        readings = replace(readings, frame=options.origin)
    if not options.sources:
        return readings
    return readings.of_sources({name for name in set(readings.source) if matches(name, options.sources)})


def _tally(readings: Readings) -> str:
    read = f"read {counted(len(readings), 'reading')} of {counted(len(set(readings.source)), 'source')}"
    return f"{read}, {silent:,} of them not heard." if (silent := np.count_nonzero(~readings.heard)) else f"{read}."


def _in_one_frame(flights: dict[str, Readings], files: list[Path], options: LogOptions) -> Readings:
    if not flights:
        named = f" of a source named {' or '.join(map(repr, options.sources))}" if options.sources else ""
        raise InputError(f"There are no readings{named} in {', '.join(map(str, files)) or 'no files'}.")
    first, frame = next((name, each.frame) for name, each in flights.items())
    for name, each in flights.items():
        if (each.frame is None) != (frame is None):
            raise InputError(f"Of {first} and {name}, one is in metres and one in degrees; tie them with --origin.")
    moved = {name: each.in_frame(frame) for name, each in flights.items()}
    for name, each in moved.items():
        if frame is not None and abs(each.xyz[0, :2] - moved[first].xyz[0, :2]).max() > MAX_SPAN_M:
            raise InputError(f"{first} and {name} lie over {MAX_SPAN_M / 1000:,.0f} km apart, too far for one map.")
    return Readings.join([each.on_flight(name) for name, each in moved.items()])
