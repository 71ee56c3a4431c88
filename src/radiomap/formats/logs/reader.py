"""Loads logs as one table of readings: reads each, brings them together, and notes what was done."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from radiomap.core.area import Area
from radiomap.core.errors import InputError, LimitError
from radiomap.core.grid import Grid
from radiomap.core.quantities import POWER, RELATIVE
from radiomap.core.readings import Readings
from radiomap.formats.common.escaping import printable
from radiomap.formats.common.files import reading
from radiomap.formats.logs.flight import readings_of, stored_readings
from radiomap.formats.logs.inputs import LogFile, LogInput, log_files
from radiomap.formats.logs.log import RawLog, counted, warned
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.placing import MAX_SPAN_M
from radiomap.formats.plausibility import agreement
from radiomap.formats.tables.times import parse_zone
from radiomap.store.reader import StoredSurvey, is_survey, read_survey

_BESIDE_LOGS = (".md", ".pdf", ".png", ".jpg", ".jpeg", ".html", ".py", ".m", ".ipynb", ".yaml", ".docx", "")
"""The endings of files in a zip that nobody would miss on the map."""
_POSITION_ROLES = ("latitude", "longitude", "x", "y", "height")


@dataclass(frozen=True, eq=False, repr=False)
class LoadedFlights:
    """The readings of one or more logs, in one frame. It prints as its warnings and its notes.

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
        datums: What the heights of each flight count from, where its log says.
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
    datums: dict[str, str | float] = field(default_factory=dict)

    def __repr__(self) -> str:
        return "\n".join(map(printable, [*warned(self.warnings), *self.notes]))


def load_logs(inputs: LogInput | Iterable[LogInput], options: LogOptions | None = None) -> LoadedFlights:
    """The readings in these logs, survey files and data frames. One that is only a track places those without one."""
    options = options or LogOptions()
    parse_zone(options.timezone)
    files, notes, warnings = log_files(inputs), list[str](), list[str]()
    surveys = {
        file: read_survey(file.path, maps=False)
        for file in files
        if file.data is None and (options.format == "survey" or is_survey(file.path))
    }
    logs = _read([file for file in files if file not in surveys], _for_log(options), notes, warnings)
    given = _read(log_files(options.tracks, "Track"), _for_track(options), notes, warnings)
    spare = {file: log for file, log in logs.items() if log.levels is None}
    if spare and not any(log.levels is not None and log.track is None for log in logs.values()):
        raise InputError(f"{next(iter(spare)).path}: {next(iter(spare.values())).lack}.")
    for file, log in (given | spare).items():
        notes += [f"{file.path.name}: {each}" for each in log.notes]
        warnings += [f"{file.path.name}: {each}" for each in log.warnings]
    flights: dict[str, Readings] = {}
    datums: dict[str, str | float] = {}
    mapped = [file for file in files if file in surveys or (file in logs and file not in spare)]
    for file, name in _short_names(mapped).items():
        path, log = file.path, RawLog(notes=[*surveys[file].notes]) if file in surveys else logs[file]
        tracks = _tracks(given or (spare if log.track is None else {}))
        with reading(path):
            if file in surveys:
                found = stored_readings(surveys[file].readings, log, name, options)
                stored = [] if options.keep_all else surveys[file].warnings
                warnings += [each for each in stored if each.partition(": ")[2] not in log.warnings]
            else:
                found = readings_of(log, tracks, name, options).on_flight(path.name)
        notes += [f"{path.name}: {each}" for each in (_tally(found), *log.notes)]
        warnings += [f"{path.name}: {each}" for each in log.warnings]
        said = {each.datum for each in tracks.values() or [log]}
        for flight, own in found.by_flight().items():
            unique = f"{path}: {flight}" if flight in flights else flight
            flights[unique] = own
            datum = surveys[file].datums.get(flight, "") if file in surveys else min(said) * (len(said) == 1)
            if datum != "":
                datums[unique] = datum
    readings = _in_one_frame(_on_one_scale(flights, warnings), [file.path for file in files], options)
    holder, site = next(
        ((file.path.name, each) for file, each in surveys.items() if each.area), ("", StoredSurvey(readings))
    )
    return LoadedFlights(
        readings,
        notes,
        list(dict.fromkeys(file.on_disk for file in (*files, *given) if file.on_disk)),
        options.keep_all,
        {name: at for each in surveys.values() for name, at in each.known_transmitters(readings.frame).items()},
        site.area,
        holder,
        site.grid if site.frame in (None, readings.frame) else None,
        list(dict.fromkeys([*warnings, *([] if options.keep_all else agreement.doubts(readings))])),
        datums,
    )


def _for_log(options: LogOptions) -> LogOptions:
    """Where there is a track, the columns named for positions are the track's."""
    columns = {role: each for role, each in options.columns.items() if role not in _POSITION_ROLES}
    if options.track_columns and not options.tracks:
        raise InputError("--track-column names a column of the track, so give one with --track.")
    return replace(options, columns=columns) if options.tracks else options


def _for_track(options: LogOptions) -> LogOptions:
    """The options that can be meant for a track beside a log."""
    columns = {role: each for role, each in options.columns.items() if role in _POSITION_ROLES}
    return LogOptions(
        columns={**columns, **options.track_columns, "level": ()},
        crs=options.crs,
        timezone=options.timezone,
        date_order=options.date_order,
    )


def _read(files: list[LogFile], options: LogOptions, notes: list[str], warnings: list[str]) -> dict[LogFile, RawLog]:
    """Each file's contents. A zip may hold other things beside logs; those are named and passed over."""
    logs, failures = {}, dict[LogFile, str]()
    for file in files:
        try:
            logs[file] = file.read(options)
        except InputError as error:
            if file.archive is None or isinstance(error, LimitError):
                raise
            failures[file] = str(error).removeprefix(f"{file.path}: ")
    needs_track = "level" in options.columns and not options.columns["level"]
    needs_track |= any(log.levels is not None and log.track is None for log in logs.values())
    for file, log in logs.items():
        if file.archive and log.levels is None and not (needs_track and log.track):
            failures[file] = f"{log.lack}."
    for file, why in sorted(failures.items(), key=lambda each: not _could_be_log(each[0].path)):
        if all(each in failures for each in files if each.archive == file.archive):
            raise InputError(f"{file.archive} holds no log that can be read; {file.path.name}: {why}")
        missed = _could_be_log(file.path) and not (file in logs and logs[file].track)
        (warnings if missed else notes).append(f"{file.path.name}: left out, since {why}")
    return {file: log for file, log in logs.items() if file not in failures}


def _could_be_log(path: Path) -> bool:
    return path.suffix.lower() not in _BESIDE_LOGS and not path.name.lower().startswith(("readme", "licen"))


def _short_names(files: Sequence[LogFile]) -> dict[LogFile, str]:
    """The shortest way to name the files that tells them all apart."""
    spellings = [[file.path.stem for file in files], [file.path.name for file in files]]
    names = next((each for each in spellings if len(set(each)) == len(files)), [str(file.path) for file in files])
    return dict(zip(files, names, strict=True))


def _tracks(logs: dict[LogFile, RawLog]) -> dict[str, RawLog]:
    for file, log in logs.items():
        if log.track is None:
            raise InputError(f"{file.path}: it holds no positions, so it is no track (--track-column).")
    return {file.path.name if len(logs) == 1 else str(file.path): log for file, log in logs.items()}


def _on_one_scale(flights: dict[str, Readings], warnings: list[str]) -> dict[str, Readings]:
    """One uncalibrated radio can pass for dBm in one log and not in the next. Other quantities do not mix."""
    first = {own.quantity: name for name, own in reversed(flights.items())}
    if len(first) < 2:
        return flights
    mixed = " and ".join(f"{name} holds {each.noun} in {each.unit}" for each, name in [*first.items()][:2])
    if first.keys() != {POWER, RELATIVE}:
        raise InputError(f"{mixed}, which cannot share one map; map them apart, or say what they are with --quantity.")
    warnings.append(f"{mixed}; took all as relative levels of one radio (--quantity).")
    return {name: replace(own, quantity=RELATIVE) for name, own in flights.items()}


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
