"""A log in a table: plain CSV and xlsx, WiGLE, G-NetTrack and the exports of drive-test tools."""

from dataclasses import replace

import numpy as np

from radiomap.formats.common.files import decode
from radiomap.formats.logs.log import RawLog, counted
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.table_levels import read_levels
from radiomap.formats.logs.table_places import Columns, read_times, read_track
from radiomap.formats.tables.table import Table, read_table
from radiomap.formats.tables.xlsx import sheet_text

_WIGLE = {"mac", "ssid", "rssi", "currentlatitude"}
_PHONE_APPS = (_WIGLE, {"networktech", "level"}, {"mcc", "mnc"})
"""The titles by which to tell WiGLE, G-NetTrack and other apps, whose altitude is a GPS receiver's."""
_WIGLE_WORST_M = 100.0


def read(data: bytes, options: LogOptions) -> RawLog:
    """The levels and positions in delimited text or a workbook."""
    return from_table(_load(data, options), options)


def from_table(table: Table, options: LogOptions, hand_held: bool = False) -> RawLog:
    """The levels and positions in a parsed table. A `hand_held` logger's altitude is its GPS receiver's."""
    titles = {name.words.replace(" ", "") for name in table.names}
    if titles >= _WIGLE:
        table = _wigle_rows(table, options)
    columns = Columns(table, options)
    times = read_times(columns)
    track = read_track(columns, times.seconds, hand_held or any(titles >= each for each in _PHONE_APPS))
    levels = read_levels(columns, times.seconds)
    lack = "levels (--column level=NAME)" if levels is None else "positions (--column latitude=NAME, or x=NAME)"
    no_header = "it has no header; name its columns by number, like --column x=1 --column y=2 --column level=3"
    return RawLog(
        levels,
        track,
        [columns.summary(), *table.notes],
        f"no column among {table.listing()} is known to hold {lack}" if table.has_header else no_header,
        times.of_day,
        scans=titles >= _WIGLE or len(columns.taken.get("source", ())) > 2 or None,
    )


def _load(data: bytes, options: LogOptions) -> Table:
    wanted = [title for titles in options.columns.values() for title in titles]
    notes: list[str] = []
    if data.startswith(b"PK\x03\x04"):
        table = read_table(sheet_text(data, options.sheet, wanted, notes), ",", options.decimal, wanted)
    else:
        table = read_table(decode(data, options.encoding, notes), options.separator, options.decimal, wanted)
    return replace(table, notes=notes + table.notes)


def _wigle_rows(table: Table, options: LogOptions) -> Table:
    """Wi-Fi alone where the file has it: Bluetooth devices move, and a cell's level is on another scale."""
    words = [name.words for name in table.names]
    keep = np.ones(len(table.cells), bool)
    if "type" in words and not options.sources:
        kinds = np.char.upper(table.labels(words.index("type")).astype("U8"))
        others = np.isin(kinds, ("BT", "BLE", "GSM", "CDMA", "WCDMA", "UMTS", "LTE", "NR"))
        if others.any() and (kinds == "WIFI").any():
            keep &= ~others
            table.notes.append(f"skipped {counted(others.sum(), 'row')} of Bluetooth and cells (--source).")
    if "accuracy" in words and not options.keep_all:
        vague = keep & (table.numbers(words.index("accuracy")) > _WIGLE_WORST_M)
        if 0 < vague.sum() < keep.sum() / 2:
            keep &= ~vague
            table.notes.append(
                f"skipped {counted(vague.sum(), 'row')} over {_WIGLE_WORST_M:.0f} m unsure (--keep-all)."
            )
    return replace(table, cells=table.cells[keep])
