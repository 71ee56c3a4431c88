"""A log in a SQLite database: picks the reader by its tables."""

from pathlib import Path

from radiomap.core.errors import InputError
from radiomap.formats.common.database import Database, with_database
from radiomap.formats.logs import geopackage, kismet, wigle_database
from radiomap.formats.logs.log import RawLog
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.records import from_records
from radiomap.store.reader import APPLICATION_ID


def read(source: Path | bytes, options: LogOptions) -> RawLog:
    """Kismet's log, a GeoPackage, WiGLE's backup, or the table of another program that `options.sheet` names."""
    return with_database(source, lambda database: _read(database, options))


def is_bag(path: Path) -> bool:
    """Whether the database is a ROS bag. One that cannot be opened goes by its name."""
    try:
        return with_database(path, _has_topics)
    except InputError:
        return path.suffix == ".db3"


def _has_topics(database: Database) -> bool:
    return "topic_id" in database.columns("messages") and "topics" in database.tables


def _read(database: Database, options: LogOptions) -> RawLog:
    for reader in (geopackage, kismet, wigle_database):
        if reader.recognises(database):
            return reader.read(database, options)
    if _has_topics(database) or database.application_id == APPLICATION_ID:
        kind = "a ROS bag" if _has_topics(database) else "a survey file"
        raise InputError(f"this is {kind} that is packed or piped; give it as a plain file.")
    if options.sheet in database.tables:
        return from_records(database.rows(str(options.sheet)).to_dict("records"), options)
    tables = ", ".join(repr(each[:40]) for each in database.tables[:12]) or "none"
    raise InputError(
        f"this is another program's SQLite database, and its tables are {tables}; name one with levels with --sheet."
    )
