"""From files to one table of readings: read each, place it, clean it, and say what was done."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from radiomap.core.errors import InputError
from radiomap.core.frames import Frame
from radiomap.core.readings import Readings
from radiomap.formats.common.files import reading
from radiomap.formats.logs.cleaning import clean
from radiomap.formats.logs.detect import read_log
from radiomap.formats.logs.log import RawLog, counted
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.placing import MAX_SPAN_M, place
from radiomap.formats.radio.source_names import matches
from radiomap.formats.tables.times import parse_zone
from radiomap.store.reader import StoredSurvey, is_survey, read_survey

_POSITION_ROLES = ("latitude", "longitude", "x", "y", "height")


@dataclass(frozen=True, eq=False)
class LoadedFlights:
    """All that was read, in one frame.

    Attributes:
        flights: The same readings by log, or by flight for a survey file.
        notes: What was taken, assumed and skipped, each with the flag that changes it.
        files: Every file that was read.
        transmitters: (x, y) or (x, y, z) of the sources whose place a survey file knows.
    """

    readings: Readings
    flights: dict[str, Readings]
    notes: list[str]
    files: list[Path]
    transmitters: dict[str, tuple[float, ...]] = field(default_factory=dict)


def read_logs(paths: Iterable[Path | str] | Path | str, options: LogOptions | None = None) -> LoadedFlights:
    """The readings in these logs and survey files. A file that is only a track places the logs that have none."""
    options = options or LogOptions()
    parse_zone(options.timezone)
    files = _distinct([paths] if isinstance(paths, str | Path) else paths)
    surveys = {path: read_survey(path, maps=False) for path in files if options.format == "survey" or is_survey(path)}
    logs = {path: _read(path, _for_log(options)) for path in files if path not in surveys}
    given = {path: _read(path, _for_track(options)) for path in _distinct(options.tracks)}
    spare = {path: log for path, log in logs.items() if log.levels is None}
    if spare and not any(log.levels is not None and log.track is None for log in logs.values()):
        raise InputError(f"{next(iter(spare))}: {next(iter(spare.values())).lack}.")
    flights: dict[str, Readings] = {}
    notes = [f"{path.name}: {note}" for path, log in (given | spare).items() for note in log.notes]
    for path in files:
        if path in surveys:
            parts = {name: _chosen(each, options) for name, each in surveys[path].flights.items()}
            said = surveys[path].notes
        elif path not in spare:
            tracks = _tracks(given or (spare if logs[path].track is None else {}))
            with reading(path):
                parts, said = {path.name: _placed(logs[path], tracks, options)}, logs[path].notes
        else:
            continue
        notes += [f"{path.name}: {note}" for note in (_tally(list(parts.values())), *said)]
        flights |= {(f"{path}: {name}" if name in flights else name): each for name, each in parts.items() if len(each)}
    flights = _in_one_frame(flights, files, options)
    readings = Readings.join(list(flights.values())) if len(flights) > 1 else next(iter(flights.values()))
    return LoadedFlights(readings, flights, notes, [*files, *given], _transmitters(surveys.values(), readings.frame))


def _distinct(paths: Iterable[Path | str]) -> list[Path]:
    """A file named twice counts once."""
    return list({Path(path).resolve(): Path(path) for path in paths}.values())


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


def _read(path: Path, options: LogOptions) -> RawLog:
    with reading(path):
        return read_log(path, options)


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
    codes, names = pd.factorize(readings.source)
    return readings[np.array([matches(name, options.sources) for name in names], bool)[codes]]


def _tally(parts: list[Readings]) -> str:
    sources = {name for each in parts for name in pd.unique(each.source)}
    silent = sum(np.count_nonzero(~each.heard) for each in parts)
    read = f"read {counted(sum(map(len, parts)), 'reading')} of {counted(len(sources), 'source')}"
    return f"{read}, {silent:,} of them not heard." if silent else f"{read}."


def _in_one_frame(flights: dict[str, Readings], files: list[Path], options: LogOptions) -> dict[str, Readings]:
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
    return moved


def _transmitters(surveys: Iterable[StoredSurvey], frame: Frame | None) -> dict[str, tuple[float, ...]]:
    places = {}
    for survey in surveys:
        for each in filter(lambda transmitter: transmitter.known, survey.transmitters):
            at = Readings.of([[each.x, each.y]], [0.0], frame=survey.frame or frame).in_frame(frame)
            places[each.source] = (*at.xyz[0, :2].tolist(), *([] if each.z is None else [each.z]))
    return places
