"""Reading another program's SQLite database: only its plain tables, and within limits."""

import sqlite3
from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path
from typing import TypeVar

import pandas as pd

from radiomap.core.errors import InputError, LimitError
from radiomap.formats.common.files import MAX_BYTES, check_size, damaged_as, on_disk
from radiomap.store.reader import inspect

T = TypeVar("T")
MAX_CELLS = 50_000_000
_STEPS_PER_BYTE, _STEPS_PER_CALL = 100, 10_000


class Database:
    """An open database. Views, virtual tables and computed columns run the file's own code, and are left out."""

    def __init__(self, connection: sqlite3.Connection, size: int) -> None:
        self._connection, self._cells, self._bytes = connection, 0, 0
        calls = count()
        connection.set_progress_handler(lambda: next(calls) * _STEPS_PER_CALL > size * _STEPS_PER_BYTE, _STEPS_PER_CALL)
        connection.text_factory = lambda text: text.decode("utf-8", "replace").replace("\0", "")
        connection.execute("PRAGMA trusted_schema = OFF")
        listed = connection.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND sql LIKE 'CREATE TABLE%'")
        self.tables: list[str] = [name for (name,) in listed.fetchall() if not name.startswith("sqlite_")]
        self.application_id: int = connection.execute("PRAGMA application_id").fetchone()[0]

    def columns(self, table: str) -> list[str]:
        """The names of a table's stored columns; none if there is no such table."""
        if table not in self.tables:
            return []
        return [row[1] for row in self._connection.execute(f"PRAGMA table_info({_quoted(table)})")]

    def rows(self, table: str, wanted: Sequence[str] | None = None) -> pd.DataFrame:
        """The values as they are stored. A wanted column that the table lacks is blank."""
        stored = self.columns(table)
        if not stored:
            raise InputError(f"it has no table {table!r}.")
        names = list(wanted or stored)
        listing = ", ".join(_quoted(name) if name in stored else "NULL" for name in names)
        rows = []
        for row in self._connection.execute(f"SELECT {listing} FROM {_quoted(table)}"):
            rows.append(row)
            self._cells += len(row)
            self._bytes += sum([len(cell) for cell in row if type(cell) in (str, bytes)])
            if self._cells > MAX_CELLS:
                raise LimitError(f"its tables are past the limit of {MAX_CELLS:,} cells; split it.")
            check_size(self._bytes, MAX_BYTES)
        return pd.DataFrame(rows, columns=names, dtype=object)


def with_database(source: Path | bytes, read: Callable[[Database], T]) -> T:
    """The result of `read` on the file or the data, which is left as it is."""
    if isinstance(source, bytes):
        with on_disk(source, "database") as path:
            return with_database(path, read)
    size = sum(each.stat().st_size for each in (source, Path(f"{source.resolve()}-wal")) if each.exists())

    def guarded(connection: sqlite3.Connection) -> T:
        with damaged_as("SQLite database"):
            return read(Database(connection, size))

    return inspect(source, guarded)


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
