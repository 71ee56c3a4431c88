"""The survey file: SQLite in WAL mode, every change synced to the disk before the call returns."""

import json
import math
import re
import sqlite3
import threading
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from radiomap.core.area import Area
from radiomap.core.arrays import Bools, Ints
from radiomap.core.errors import InputError
from radiomap.core.field import Field
from radiomap.core.frames import Frame
from radiomap.core.quantities import Quantity
from radiomap.core.readings import Readings
from radiomap.store import reader
from radiomap.store.records import (
    APPLICATION_ID,
    VERSION,
    Accuracy,
    Offset,
    PathLossRecord,
    StorageError,
    Transmitter,
    explained,
    version_of,
)

LOCK_WAIT_S = 10.0
CHUNK = 50_000


class SurveyFile:
    """Creates a survey file, or resumes one and brings it to today's version. Threads and processes may share it.

    Each method is one transaction: if it raises, the file is as it was. A full or failing disk raises
    `StorageError`, and the same call may be tried again.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._lock = threading.RLock()
        if self.path.is_dir():
            raise InputError(f"{self.path} is a folder, not a survey file.")
        if self.path.exists():
            reader.inspect(self.path, lambda database: version_of(database, self.path))
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(
                self.path.resolve(), LOCK_WAIT_S, isolation_level=None, check_same_thread=False
            )
        except sqlite3.Error as error:
            raise explained(error, self.path) from error
        except OSError as error:
            raise StorageError(f"Cannot write {self.path}: {error.strerror}.") from error
        try:
            self._set_up()
        except BaseException as error:
            self._database.close()
            if isinstance(error, sqlite3.Error):
                raise explained(error, self.path) from error
            raise

    def __enter__(self) -> "SurveyFile":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Fold the log into the file, if nobody else has it open, and let go of it."""
        with self._lock:
            self._database.close()

    def append(self, readings: Readings, flight: str = "flight", ids: ArrayLike | None = None) -> Bools:
        """Store readings, and tell which of them were new.

        Args:
            readings: Their frame becomes the flight's origin, also for its earlier readings if those had none.
                Their quantity must be that of the readings already held.
            flight: The name of the run that took them; a new name starts a new flight.
            ids: A whole number for each, unique for its flight and sensor. One that is held already is passed over,
                so it is safe to send readings again. By default they are numbered on from the last.
        """
        return self.append_all([(readings, flight, ids)])[0]

    def append_all(self, batches: Iterable[tuple[Readings, str, ArrayLike | None]]) -> list[Bools]:
        """Several calls of `append` as one transaction."""
        with self._transaction():
            return [self._insert(own, flight, checked_ids(ids, len(own))) for own, flight, ids in batches]

    def save_maps(self, fields: Mapping[str, Field] | Sequence[Mapping[str, Field]], estimator: str = "auto") -> None:
        """Replace the finished maps with these, in the survey's frame: one layer, or a sequence of layers."""
        with self._transaction() as database:
            database.execute("DELETE FROM maps")
            (last,) = database.execute("SELECT coalesce(max(id), 0) FROM readings").fetchone()
            for layer in [fields] if isinstance(fields, Mapping) else fields:
                height = next((each.height_m for each in layer.values()), None)
                for source, each in layer.items():
                    grid = each.grid
                    arrays = (each.mean, "<f4"), (each.std, "<f4"), (grid.blocked, "u1"), (each.visited, "<f8")
                    row = (
                        *(self._number("sources", source), height, estimator, last, int(each.readings)),
                        *(*grid.origin, grid.resolution, *grid.shape),
                        *(each.correlation_m and float(each.correlation_m), float(each.noise_db)),
                        *(_packed(values, kind) for values, kind in arrays),
                        None if each.heard is None else _packed(each.heard, "<f4"),
                    )
                    database.execute(f"INSERT INTO maps VALUES ({', '.join('?' * len(row))})", row)

    def save_models(
        self, transmitters: Sequence[Transmitter], models: Sequence[PathLossRecord], offsets: Sequence[Offset] = ()
    ) -> None:
        """Replace the estimated transmitters, the models and the offsets. A known transmitter stays unless given."""
        with self._transaction() as database:
            for table in ("transmitters WHERE NOT known", "models", "offsets"):
                database.execute(f"DELETE FROM {table}")
            for each in transmitters:
                database.execute(
                    f"INSERT OR {'REPLACE' if each.known else 'IGNORE'} INTO transmitters VALUES (?, ?, ?, ?, ?, ?)",
                    (self._number("sources", each.source), *astuple(each)[1:]),
                )
            for model in models:
                row = self._number("sources", model.source), *astuple(model)[1:]
                database.execute("INSERT INTO models VALUES (?, ?, ?, ?, ?)", row)
            for offset in offsets:
                row = self._number("flights", offset.flight), self._number("sensors", offset.sensor)
                database.execute("INSERT INTO offsets VALUES (?, ?, ?, ?)", (*row, *astuple(offset)[2:]))

    def save_area(self, area: Area) -> None:
        """Replace the fence, the no-fly zones, the buildings and the terrain with these, in the survey's frame."""
        shapes = [("fence", math.inf, area.fence)] * (area.fence is not None)
        shapes += [("no-fly", math.inf, zone) for zone in area.no_fly]
        shapes += [("building", each.height_m, each.footprint) for each in area.buildings]
        with self._transaction() as database:
            database.execute("DELETE FROM shapes")
            for kind, height_m, outline in shapes:
                row = kind, float(height_m) if height_m < math.inf else None, shapely.to_wkt(outline, -1)
                database.execute("INSERT INTO shapes VALUES (?, ?, ?)", row)
            database.execute("DELETE FROM terrain")
            if area.terrain:
                grid, cells = area.terrain.grid, _packed(area.terrain.cells_m, "<f4")
                database.execute(
                    "INSERT INTO terrain VALUES (?, ?, ?, ?, ?, ?)", (*grid.origin, grid.resolution, *grid.shape, cells)
                )

    def save_fit(
        self, options: Mapping[str, Any], datums: Mapping[str, str | float], flight_accuracy: Sequence[Accuracy]
    ) -> None:
        """Replace what a map at another height needs: the method's options, the flights' datums, and the error."""
        with self._transaction() as database:
            for table in ("options", "errors"):
                database.execute(f"DELETE FROM {table}")
            for name, value in options.items():
                database.execute("INSERT INTO options VALUES (?, ?)", (name, json.dumps(value, default=_plain)))
            for flight, datum in datums.items():
                database.execute("UPDATE flights SET datum = ? WHERE name = ?", (datum, _text(flight)))
            for each in flight_accuracy:
                row = self._number("sources", each.source), *astuple(each)[2:]
                database.execute("INSERT INTO errors VALUES (?, ?, ?, ?, ?, ?)", row)

    def save_datum(self, flight: str, datum: str | float) -> None:
        """Say what a flight's heights count from, also before it has readings."""
        with self._transaction() as database:
            database.execute("UPDATE flights SET datum = ? WHERE id = ?", (datum, self._number("flights", flight)))

    def add_warnings(self, warnings: Iterable[str]) -> None:
        """Keep these doubts about the readings, beside those that the file holds."""
        with self._transaction() as database:
            database.executemany("INSERT OR IGNORE INTO warnings VALUES (?)", [(_text(each),) for each in warnings])

    def _set_up(self) -> None:
        deadline = time.monotonic() + LOCK_WAIT_S
        while True:  # SQLite does not wait for the lock that this change of mode takes.
            try:
                self._database.execute("PRAGMA journal_mode = WAL")
                break
            except sqlite3.OperationalError as error:
                if "locked" not in str(error) or time.monotonic() > deadline:
                    raise
                time.sleep(0.02)
        self._database.execute("PRAGMA synchronous = FULL")
        self._database.execute("PRAGMA wal_autocheckpoint = 128")
        with self._transaction() as database:
            if (version := version_of(database, self.path)) < VERSION:
                parts = re.split(r"-- Added in version.*", Path(__file__).with_name("schema.sql").read_text())
                for statement in "".join(parts[version:]).split(";\n\n"):
                    database.execute(statement)
                database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
                database.execute(f"PRAGMA user_version = {VERSION}")
        self._database.execute("PRAGMA wal_checkpoint(PASSIVE)")

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock:
            try:
                self._database.execute("BEGIN IMMEDIATE")
                try:
                    yield self._database
                    self._database.execute("COMMIT")
                finally:
                    self._database.rollback()
            except sqlite3.Error as error:
                raise explained(error, self.path) from error

    def _number(self, table: str, name: object) -> int:
        text = (_text(name),)
        self._database.execute(f"INSERT OR IGNORE INTO {table} (name) VALUES (?)", text)
        return int(self._database.execute(f"SELECT id FROM {table} WHERE name = ?", text).fetchone()[0])

    def _hold(self, quantity: Quantity) -> None:
        """The first readings say what the file's levels measure, and all others must agree."""
        held = self._database.execute("SELECT name FROM quantity").fetchone()
        if held is None:
            self._database.execute("INSERT INTO quantity VALUES (?)", (quantity.key,))
        elif held[0] != quantity.key:
            raise InputError(
                f"{self.path} holds levels of the quantity {held[0]!r}, so it cannot take {quantity.key!r}."
            )

    def _insert(self, readings: Readings, flight: str, ids: Ints | None) -> Bools:
        database, number = self._database, self._number("flights", flight)
        if len(readings):
            self._hold(readings.quantity)
        if readings.frame is not None:
            origin = database.execute("SELECT latitude, longitude FROM flights WHERE id = ?", (number,)).fetchone()
            if origin[0] is None:
                place = readings.frame.latitude, readings.frame.longitude, number
                database.execute("UPDATE flights SET latitude = ?, longitude = ? WHERE id = ?", place)
            elif len(readings):
                readings = readings.in_frame(Frame(*origin))
        sensors = {name: self._number("sensors", name) for name in dict.fromkeys(readings.sensor)}
        sources = {name: self._number("sources", name) for name in dict.fromkeys(readings.source)}
        serials = ids
        if serials is None:
            highest = "SELECT coalesce(max(serial), -1) FROM readings WHERE flight = ? AND sensor = ?"
            lasts = [database.execute(highest, (number, each)).fetchone()[0] for each in sensors.values()]
            serials = max(lasts, default=0) + 1 + np.arange(len(readings))
        # SQLite stores NaN as NULL.
        values = np.column_stack([readings.time, readings.xyz, np.where(readings.heard, readings.rss_dbm, np.nan)])
        insert = f"INSERT INTO readings VALUES (NULL, {number}, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING"
        new = np.ones(len(readings), bool)
        for part in (slice(start, start + CHUNK) for start in range(0, len(readings), CHUNK)):
            sensor, source = map(sensors.get, readings.sensor[part]), map(sources.get, readings.source[part])
            rows = zip(sensor, serials[part].tolist(), source, *values[part].T.tolist(), strict=True)
            if ids is None:
                database.executemany(insert, rows)
            else:
                new[part] = [database.execute(insert, row).rowcount for row in rows]
        return new


def _text(value: object) -> str:
    return str(value).encode("utf-8", "backslashreplace").decode()


def _plain(value: Any) -> Any:
    """An option's value in types that JSON has."""
    return value.tolist() if hasattr(value, "tolist") else list(value) if isinstance(value, Iterable) else str(value)


def _packed(values: ArrayLike, kind: str) -> bytes:
    return zlib.compress(np.asarray(values, kind).tobytes(), 1)


def checked_ids(ids: ArrayLike | None, count: int) -> Ints | None:
    """A caller's ids as 64-bit integers, one for each of `count` readings."""
    if ids is None:
        return None
    numbers = np.atleast_1d(np.asarray(ids))
    if numbers.shape != (count,) or (count and numbers.dtype.kind not in "iu"):
        raise InputError(f"There must be one whole-number id for each of the {count} readings.")
    return numbers.astype(np.int64)
