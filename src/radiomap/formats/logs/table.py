"""A log in a table: plain CSV and xlsx, the tables of phone apps, and the exports of drive-test tools."""

from dataclasses import replace

from radiomap.core.quantities import POWER
from radiomap.formats.common.files import decode
from radiomap.formats.logs.log import RawLog
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.table_guesses import with_roles
from radiomap.formats.logs.table_layouts import recognised
from radiomap.formats.logs.table_levels import read_levels
from radiomap.formats.logs.table_places import Columns, height_datum, read_times, read_track
from radiomap.formats.tables.table import Table, read_table
from radiomap.formats.tables.xlsx import sheet_text


def read(data: bytes, options: LogOptions) -> RawLog:
    """The levels and positions in delimited text or a workbook."""
    return from_table(_load(data, options), options)


def from_table(table: Table, options: LogOptions, hand_held: bool = False) -> RawLog:
    """The levels and positions in a parsed table. A `hand_held` logger's altitude is its GPS receiver's."""
    warnings: list[str] = []
    if not table.has_header:
        table, options = with_roles(table, options, warnings)
    layout, table, options = recognised(table, options)
    columns = Columns(table, options)
    times = read_times(columns)
    track = read_track(columns, times.seconds, hand_held or layout.hand_held)
    levels = read_levels(columns, times.seconds)
    lack = "levels (--column level=NAME)" if levels is None else "positions (--column latitude=NAME, or x=NAME)"
    no_header = "it has no header; name its columns by number, like --column x=1 --column y=2 --column level=3"
    return RawLog(
        levels,
        track,
        [columns.summary(), *table.notes],
        f"no column among {table.listing()} is known to hold {lack}" if table.has_header else no_header,
        times.of_day,
        scans=layout.scans or len(columns.taken.get("source", ())) > 2 or None,
        quantity=layout.quantity if layout.quantity and "level" not in options.columns else POWER,
        level_titles=[table.titles[at] for at in columns.taken.get("level", ())],
        warnings=warnings + columns.warnings,
        datum=height_datum(columns, hand_held or layout.hand_held),
    )


def _load(data: bytes, options: LogOptions) -> Table:
    wanted = [title for titles in options.columns.values() for title in titles]
    notes: list[str] = []
    if data.startswith(b"PK\x03\x04"):
        table = read_table(sheet_text(data, options.sheet, wanted, notes), ",", options.decimal, wanted)
    else:
        table = read_table(decode(data, options.encoding, notes), options.separator, options.decimal, wanted)
    return replace(table, notes=notes + table.notes)
