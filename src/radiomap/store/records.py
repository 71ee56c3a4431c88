"""The survey file's records beside readings and maps, and its application ID and version."""

import sqlite3
from dataclasses import dataclass
from pathlib import Path

from radiomap.core.errors import InputError

APPLICATION_ID = int.from_bytes(b"RMAP", "big")
VERSION = 3


class StorageError(InputError):
    """The disk, not the caller, is at fault: it is full, read-only or failing. What the file held is safe."""


@dataclass(frozen=True)
class Offset:
    """How many dB higher `sensor` read on `flight` than the reference did; `std_db` is None if nothing tells."""

    flight: str
    sensor: str
    offset_db: float
    std_db: float | None


@dataclass(frozen=True)
class Transmitter:
    """Where a source is, in the survey's metres: `known` from the user, or else an estimate."""

    source: str
    x: float
    y: float
    z: float | None = None
    known: bool = False
    radius_90_m: float | None = None


@dataclass(frozen=True)
class PathLossRecord:
    """A layer's log-distance model: `power_dbm` at 1 m, the exponent, and the spread of the map about it."""

    source: str
    height_m: float | None
    power_dbm: float
    exponent: float
    shadowing_db: float


@dataclass(frozen=True)
class Accuracy:
    """A map's error on `readings` that it had not seen, and the share of them inside its 90% band.

    `block` says in words what was held out at a time. Where that was a whole height, `gap_m` is how far those readings
    typically lay above or below the rest.
    """

    source: str
    height_m: float | None
    rmse_db: float
    band_share: float
    readings: int
    block: str = ""
    gap_m: float = 0.0


def version_of(database: sqlite3.Connection, path: Path) -> int:
    """The survey's version; 0 while the database is empty. Refuses any other that we cannot read."""
    owner, version, tables = database.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if not (owner or version or tables):
        return 0
    if owner != APPLICATION_ID or version < 1:
        raise InputError(f"{path} is another program's database, not a survey file.")
    if version > VERSION:
        raise InputError(f"{path} is a version {version} survey, and this radiomap reads up to {VERSION}; upgrade it.")
    return int(version)


def explained(error: sqlite3.Error, path: Path) -> InputError:
    """SQLite's failure as a sentence for the user."""
    text = str(error)
    if "not a database" in text:
        return InputError(f"{path} is not a survey file.")
    if "malformed" in text or "no such" in text:
        return InputError(f"The survey file {path} is damaged ({text}).")
    if "is full" in text:
        return StorageError(f"The disk that holds {path} is full; all that was saved before is safe.")
    if "locked" in text:
        return StorageError(f"Another program holds a lock on {path}.")
    return StorageError(f"Cannot use {path} ({text}); check that its disk has room and may be written.")
