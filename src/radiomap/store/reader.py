"""The read-only reader of survey files: while it is written, after a crash, or from read-only media."""

import json
import math
import shutil
import sqlite3
import tempfile
import zlib
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import shapely
from numpy.typing import NDArray

from radiomap.core.area import Area, Building
from radiomap.core.arrays import Ints
from radiomap.core.errors import InputError
from radiomap.core.field import Field
from radiomap.core.frames import Frame
from radiomap.core.grid import MAX_CELLS, Grid
from radiomap.core.quantities import POWER, QUANTITIES, Quantity
from radiomap.core.readings import Readings
from radiomap.core.terrain import DATUMS, Terrain
from radiomap.store.records import APPLICATION_ID, Accuracy, Offset, PathLossRecord, Transmitter, explained, version_of

T = TypeVar("T")
_CURRENT = "FROM maps JOIN sources ON source = sources.id WHERE last_reading = (SELECT max(id) FROM readings)"


@dataclass(frozen=True, eq=False)
class StoredSurvey:
    """A snapshot of a survey file's contents, in the survey's frame.

    Attributes:
        readings: As they were taken, with no offset applied, in the order of their arrival.
        maps: For each height, each source's finished map. Empty if readings came after they were made.
        grid: The cells of those maps, which is known even where they were not asked for.
        estimator: The method that made them.
        area: The fence, no-fly zones, buildings and terrain, if any were saved.
        notes: What the reader had to assume.
        warnings: Doubts about the logs that the readings came from, each with the flag that settles it.
        options: The options of the method that made the maps.
        datums: What each flight's heights count from, where that is known: one of `DATUMS`, or an elevation.
        flight_accuracy: The maps' error with whole heights or flights held out.
    """

    readings: Readings
    offsets: list[Offset] = field(default_factory=list)
    transmitters: list[Transmitter] = field(default_factory=list)
    models: list[PathLossRecord] = field(default_factory=list)
    maps: list[dict[str, Field]] = field(default_factory=list)
    grid: Grid | None = None
    estimator: str = "auto"
    area: Area | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)
    datums: dict[str, str | float] = field(default_factory=dict)
    flight_accuracy: list[Accuracy] = field(default_factory=list)

    @property
    def frame(self) -> Frame | None:
        """Where the survey's metres lie on Earth; None if unknown."""
        return self.readings.frame

    def known_transmitters(self, frame: Frame | None) -> dict[str, tuple[float, ...]]:
        """(x, y) or (x, y, z) in this frame's metres, of the sources whose place the user gave."""
        places = {}
        for each in self.transmitters:
            if each.known and each.source in self.readings.source:
                at = Readings.of([[each.x, each.y]], [0.0], frame=self.frame or frame).in_frame(frame)
                places[each.source] = (*at.xyz[0, :2].tolist(), *([] if each.z is None else [each.z]))
        return places


def is_survey(path: Path | str) -> bool:
    """Whether the file is a survey, of any version, even a damaged one."""

    def owner(database: sqlite3.Connection) -> int:
        database.execute("PRAGMA writable_schema = ON")  # Makes SQLite bear with a file that was cut short.
        return int(database.execute("PRAGMA application_id").fetchone()[0])

    try:
        return inspect(Path(path), owner) == APPLICATION_ID
    except InputError:
        return False


def read_survey(path: Path | str, maps: bool = True) -> StoredSurvey:
    """The contents of a survey file; if `maps` is False, without its finished maps, and with levels as labelled."""
    return inspect(Path(path), lambda database: _contents(database, Path(path), maps))


def inspect(path: Path, read: Callable[[sqlite3.Connection], T]) -> T:
    """The result of `read` on one consistent, read-only view of the database."""

    def attempt(file: Path, mode: str) -> T:
        with closing(sqlite3.connect(f"{file.as_uri()}?{mode}", uri=True, isolation_level=None)) as database:
            database.execute("BEGIN")
            return read(database)

    if not path.is_file():
        raise InputError(f"There is no survey file {path}.")
    if path.stat().st_size == 1:  # SQLite would take it for empty, and write over it.
        raise InputError(f"{path} is not a survey file.")
    real = path.resolve()
    log = real.with_name(real.name + "-wal")
    try:
        if not log.exists():
            # Nobody has it open. An immutable view makes no side files, but holds only if no writer came meanwhile.
            before = real.stat().st_mtime_ns
            try:
                result = attempt(real, "immutable=1")
                if real.stat().st_mtime_ns == before:
                    return result
            except (sqlite3.Error, InputError):
                if real.stat().st_mtime_ns == before:
                    raise
        try:
            return attempt(real, "mode=ro")
        except sqlite3.OperationalError:
            # A crash's log cannot be indexed on a read-only or full disk, so recover a copy.
            with tempfile.TemporaryDirectory() as folder:
                shutil.copyfile(log, Path(folder, "copy-wal"))
                return attempt(Path(shutil.copyfile(real, Path(folder, "copy"))), "mode=rw")
    except sqlite3.Error as error:
        raise explained(error, path) from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def _survey_frame(database: sqlite3.Connection) -> Frame | None:
    """The origin of the first flight that has one."""
    row = database.execute("SELECT latitude, longitude FROM flights WHERE latitude NOT NULL ORDER BY id").fetchone()
    return None if row is None else Frame(*row)


def _contents(database: sqlite3.Connection, path: Path, maps: bool) -> StoredSurvey:
    """Everything in the open database, which lies at `path`."""
    if not (version := version_of(database, path)):
        return StoredSurvey(Readings.of([], []))
    named = "JOIN sources ON source = sources.id"
    try:
        cells = database.execute(f"SELECT estimator, west, south, resolution_m, row_count, column_count {_CURRENT}")
        estimator, *grid = cells.fetchone() or ["auto"]
        quantity, warnings = POWER, []
        if version > 1:
            quantity = next((QUANTITIES[name] for (name,) in database.execute("SELECT name FROM quantity")), POWER)
            warnings = [str(each) for (each,) in database.execute("SELECT sentence FROM warnings ORDER BY rowid")]
        stored = _readings(database, quantity)
        stored = replace(stored, readings=stored.readings.on_true_scale()) if maps else stored
        stored = _with_fit(stored, database, bool(grid)) if version > 2 else stored
        return replace(
            stored,
            warnings=warnings,
            grid=Grid(grid[:2], grid[2], grid[3:]) if grid else None,
            estimator=estimator,
            offsets=[
                Offset(*row)
                for row in database.execute(
                    "SELECT flights.name, sensors.name, offset_db, std_db FROM offsets "
                    "JOIN flights ON flight = flights.id JOIN sensors ON sensor = sensors.id ORDER BY offsets.rowid"
                )
            ],
            transmitters=[
                Transmitter(name, x, y, z, bool(known), radius)
                for name, x, y, z, known, radius in database.execute(
                    f"SELECT name, x, y, z, known, radius_90_m FROM transmitters {named}"
                )
            ],
            models=[
                PathLossRecord(*row)
                for row in database.execute(
                    f"SELECT name, height_m, power_dbm, exponent, shadowing_db FROM models {named}"
                )
            ],
            maps=_maps(database, stored.readings.quantity) if maps else [],
            area=_area(database, path, _terrain(database) if version > 2 else None),
        )
    except (ValueError, TypeError, KeyError, zlib.error) as error:
        raise InputError(f"The survey file {path} is damaged ({str(error).rstrip('.')}).") from error


def _readings(database: sqlite3.Connection, quantity: Quantity) -> StoredSurvey:
    cursor = database.execute("SELECT x, y, z, rss_dbm, time, source, sensor, flight FROM readings ORDER BY id")
    chunks = [np.array(rows, float) for rows in iter(lambda: cursor.fetchmany(50_000), [])]
    table = np.concatenate([np.empty((0, 8)), *chunks])
    source, sensor, flight = table[:, 5:].astype(np.int64).T
    frame, notes = _survey_frame(database), []
    for number, name, *origin in database.execute("SELECT id, name, latitude, longitude FROM flights ORDER BY id"):
        rows = np.flatnonzero(flight == number)
        if not len(rows):
            continue
        if frame is not None and origin[0] is None:
            notes.append(f"The flight {name!r} has no geographic origin; took it to share the survey's.")
        elif frame is not None and Frame(*origin) != frame:
            table[rows, :2] = frame.to_xy(*Frame(*origin).to_latlon(table[rows, :2]).T)
    sources, sensors = _names(database, "sources", source), _names(database, "sensors", sensor)
    flights = _names(database, "flights", flight)
    readings = Readings.of(table[:, :3], table[:, 3], table[:, 4], sources, sensors, frame, flights, quantity)
    return StoredSurvey(readings, notes=notes)


def _names(database: sqlite3.Connection, table: str, numbers: Ints) -> NDArray[np.object_]:
    names = dict(database.execute(f"SELECT id, name FROM {table}"))
    used, index = np.unique(numbers, return_inverse=True)
    return np.array([str(names[number]) for number in used.tolist()], dtype=object)[index]


def _with_fit(stored: StoredSurvey, database: sqlite3.Connection, current: bool) -> StoredSurvey:
    """With the flights' datums and, if the maps are `current`, their options and their error."""
    rows = database.execute("SELECT name, datum FROM flights WHERE datum NOT NULL")
    stored = replace(stored, datums={str(name): each if each in DATUMS else float(each) for name, each in rows})
    if not current:
        return stored
    options = {str(name): json.loads(value) for name, value in database.execute("SELECT name, value FROM options")}
    errors = database.execute(
        "SELECT name, NULL, rmse_db, band_share, readings, block, gap_m FROM errors JOIN sources ON source = sources.id"
    )
    return replace(stored, options=options, flight_accuracy=[Accuracy(*row) for row in errors])


def _terrain(database: sqlite3.Connection) -> Terrain | None:
    row = database.execute(
        "SELECT west, south, resolution_m, row_count, column_count, elevation FROM terrain"
    ).fetchone()
    if row is None:
        return None
    return Terrain(Grid(row[:2], row[2], row[3:5]), _unpacked(row[5], "<f4").reshape(row[3:5]).astype(float))


def _area(database: sqlite3.Connection, path: Path, terrain: Terrain | None) -> Area | None:
    shapes: dict[str, list[Building]] = {"fence": [], "no-fly": [], "building": []}
    try:
        for kind, height_m, outline in database.execute("SELECT kind, height_m, outline FROM shapes ORDER BY rowid"):
            shapes[kind].append(Building(shapely.from_wkt(outline), math.inf if height_m is None else height_m))
    except (KeyError, TypeError, shapely.errors.ShapelyError) as error:
        raise InputError(f"The survey file {path} is damaged (a shape cannot be read).") from error
    if not (any(shapes.values()) or terrain):
        return None
    fence = next((each.footprint for each in shapes["fence"]), None)
    zones = tuple(each.footprint for each in shapes["no-fly"])
    return Area(fence, zones, tuple(shapes["building"]), _survey_frame(database), terrain=terrain)


def _maps(database: sqlite3.Connection, quantity: Quantity) -> list[dict[str, Field]]:
    layers: dict[float | None, dict[str, Field]] = {}
    cursor = database.cursor()
    cursor.row_factory = sqlite3.Row  # type: ignore[assignment]
    for row in cursor.execute(f"SELECT name, maps.* {_CURRENT} ORDER BY maps.rowid"):
        shape = row["row_count"], row["column_count"]
        blocked, heard = _unpacked(row["blocked"], "u1").reshape(shape), dict(row).get("heard")
        layers.setdefault(row["height_m"], {})[row["name"]] = Field(
            Grid((row["west"], row["south"]), row["resolution_m"], shape, blocked),
            _unpacked(row["mean"], "<f4").reshape(shape),
            _unpacked(row["std"], "<f4").reshape(shape),
            correlation_m=row["correlation_m"],
            visited=_unpacked(row["visited"], "<f8").reshape(-1, 2),
            noise_db=row["noise_db"],
            readings=row["readings"],
            height_m=row["height_m"],
            heard=None if heard is None else _unpacked(heard, "<f4").reshape(shape),
            quantity=quantity,
        )
    return list(layers.values())


def _unpacked(blob: bytes, kind: str) -> np.ndarray:
    return np.frombuffer(zlib.decompressobj().decompress(blob, 16 * MAX_CELLS), kind)
