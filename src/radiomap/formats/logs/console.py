"""A table that a program prints amid other output, with a time put before each line; srsUE's is one."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from radiomap.core.errors import LimitError
from radiomap.formats.common.files import decode
from radiomap.formats.common.stamps import STAMPED_LINE, stamp_of
from radiomap.formats.logs import table as delimited
from radiomap.formats.logs.log import RawLog, counted
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.tables.names import same, understand
from radiomap.formats.tables.numbers import parse_number
from radiomap.formats.tables.table import MAX_CELLS, MAX_COLUMNS, Table

_TIME = "time stamp"
_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
_NUMBER = re.compile(r"[-+\u2212]?(\d[\d.,]*|\.\d+)(e[-+]?\d+)?[a-zA-Z%]{0,3}|n/a|-?nan|-?inf|-*")
_NOT_A_TITLE = re.compile(r"^[-+\u2212.]?\d|[=:]|\.$")
_SCALED = re.compile(r"(-?\d+\.?\d*)([fpnumkMGT])")
_POWERS = dict(zip("fpnum kMGT", range(-15, 13, 3), strict=True))


def read(data: bytes, options: LogOptions) -> RawLog:
    """The rows that fit a header above them. Where no stamped line is a header, the file is an ordinary table."""
    notes: list[str] = []
    wanted = [title for titles in options.columns.values() for title in titles]
    lines = _COLOUR.sub("", decode(data, options.encoding, notes)).replace("\u00a0", " ").split("\n")
    stamped = [
        (number, stamp_of(found), _cells(line[found.end() :], options.separator))
        for number, line in enumerate(lines, start=1)
        if (found := STAMPED_LINE.match(line))
    ]
    own = {number: _distinct(cells) for number, _, cells in stamped if _is_header(cells, wanted)}
    # A recording can begin amid the table, so the first header of each width holds from the start.
    headers = {len(each): each for each in reversed(own.values())}
    rows: dict[int, dict[str, str]] = {}
    for number, stamp, cells in stamped:
        if number in own:
            headers[len(cells)] = own[number]
        elif len(cells) in headers and 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= len(cells):
            rows[number] = {_TIME: stamp, **dict(zip(headers[len(cells)], cells, strict=True))}
    titles = dict.fromkeys(title for row in rows.values() for title in row)
    if len(titles) > MAX_COLUMNS or len(titles) * len(rows) > MAX_CELLS:
        raise LimitError(f"it is past the limit of {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells.")
    chatter = sum(bool(line.strip()) for line in lines) - len(rows) - len(own)
    lost = sum("disconnected" in cells for _, _, cells in stamped)
    if not rows:
        return delimited.read(data, options)
    if not data.endswith((b"\n", b"\r", b"\0")) and len(rows) > 1:  # Its last number may be cut short.
        last = rows.get(len(lines), {})
        if last and understand(list(last)[-1]).role in ("level", "latitude", "longitude"):
            del rows[len(lines)]
            notes.append(f"skipped line {len(lines)}, which has no end.")
    notes += [f"skipped {counted(chatter, 'line')} of other output."] if chatter else []
    notes += [f"no level is given on {counted(lost, 'line')} of 'disconnected', so dead zones may be missing."] * (
        lost > 0
    )
    return delimited.from_table(_table(rows, list(titles), options, notes), options)


def _cells(text: str, separator: str | None) -> list[str]:
    separator = separator or next((each for each in ";," if text.count(each) > text.strip().count(" ") / 3), " ")
    return text.replace("|", " ").split() if separator.isspace() else [each.strip() for each in text.split(separator)]


def _is_header(cells: list[str], wanted: list[str]) -> bool:
    """Words alone, of which one names a level."""
    named = (understand(cell).role == "level" or any(same(cell, each) for each in wanted) for cell in cells[:300])
    return len(cells) > 1 and not any(_NOT_A_TITLE.search(cell) for cell in cells) and any(named)


def _distinct(cells: list[str]) -> list[str]:
    """A level or a cell's identity that comes again is a neighbour's."""
    seen: Counter[str] = Counter()
    titles = []
    for cell in cells:
        again = (
            f"neighbour {seen[cell]} {cell}"
            if understand(cell).role in ("level", "identity")
            else f"{cell} {seen[cell] + 1}"
        )
        titles.append(again if seen[cell] else cell)
        seen[cell] += 1
    return titles


def _table(rows: dict[int, dict[str, str]], titles: list[str], options: LogOptions, notes: list[str]) -> Table:
    cells = pd.DataFrame([[*map(row.get, titles)] for row in rows.values()], list(rows), dtype=object)
    for column, title in enumerate(titles):
        name = understand(title)
        if not name.role:
            cells[column] = cells[column].map(_unscaled).astype(object)
        elif name.kind == "rsrp":  # srsUE gives 0 before it has measured, and no dBm at all for 5G.
            levels = np.array([parse_number(each or "") for each in cells[column]], float)
            if (levels < 0).any() and (wrong := levels >= 0).any():
                notes.append(f"skipped {counted(wrong.sum(), 'row')} whose {title!r} is 0 or more, so not dBm.")
                cells = cells[~wrong].copy()
    return Table(titles, cells, options.decimal or ".", notes)


def _unscaled(cell: str | None) -> str | None:
    """3.1k as 3.1e3."""
    found = _SCALED.fullmatch(cell or "")
    return f"{found[1]}e{_POWERS[found[2]]}" if found else cell
