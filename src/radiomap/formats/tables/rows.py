"""Rows that do not fit their table's header: too long, shifted sideways, or a summary under the data."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from radiomap.core.arrays import Bools, Floats
from radiomap.core.errors import InputError
from radiomap.formats.tables.names import Name
from radiomap.formats.tables.numbers import parse_number, parse_numbers

_SUMMARY_ROWS = 6
_SUMMARY = re.compile(
    r"((grand |sub)?totale?s?|sum(me|a)?|gesamt|average|avg|mean|median|mittelwert|moyenne|m(in|ax)(imum)?|count"
    r"|st\w* ?dev\w*|std|итого|合计|合計)\W*"
)
_NEEDED = ("level", "identity", "time", "latitude", "longitude", "x", "y")
_MOST_SHIFT = 4
_SAMPLE_ROWS = 2000


def without_summary(cells: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Without the rows of totals and averages that people add under the data."""
    tail, above = cells.iloc[-_SUMMARY_ROWS:, :50], cells.iloc[: -_SUMMARY_ROWS - 1, :50].iloc[-1000:]
    lines = [
        line
        for line, row in zip(tail.index, tail.to_numpy(object), strict=True)
        for column, cell in enumerate(row)
        if isinstance(cell, str) and _SUMMARY.fullmatch(cell.strip().lower()) and not (above[column] == cell).any()
        if (tail[column] == cell).sum() == 1
    ]
    if lines:
        notes.append(f"skipped the summary on line {', '.join(map(str, dict.fromkeys(lines)))}.")
    return cells.drop(index=lines) if lines else cells


def fit_to_header(
    cells: pd.DataFrame, names: list[Name], separator: str, field_count: Callable[[int], int], notes: list[str]
) -> pd.DataFrame:
    """Drops shifted rows, and fields past the header unless a separator inside a name pushed them there.

    Args:
        cells: With spare columns past the header's.
        names: The header's titles.
        separator: Between fields.
        field_count: How many fields a line has, blank ones included.
        notes: Gets what was done.
    """
    width, filled = len(names), cells.notna().to_numpy()
    cells, filled = cells[filled.any(axis=1)], filled[filled.any(axis=1)]
    over = filled[:, width:].any(axis=1)
    unfit = _shifted(cells, filled, names, field_count) if len(cells) else over
    fitted = cells[~unfit]
    if over.any() and over.mean() > 0.5:
        fitted = _all_run_over(fitted, width, separator, notes)
    elif over.any():
        sample = cells[~over & ~unfit].iloc[:200]
        numeric = [parse_numbers(sample[column], ".")[1].mean() < 0.1 for column in range(width)]
        known = [None if number else set(sample[at]) for at, number in enumerate(numeric)]
        rows = [
            _rejoined(row, known, names, separator, shifted)
            for row, shifted in zip(cells[over].to_numpy(object).tolist(), unfit[over], strict=True)
        ]
        unfit[over] = [row is None for row in rows]
        fitted = cells[~over & ~unfit].iloc[:, :width]
        if kept := [row for row in rows if row is not None]:
            mended = pd.DataFrame(kept, cells.index[over & ~unfit], range(width), dtype=object)
            fitted = pd.concat([fitted, mended]).sort_index()
    if unfit.any():
        line = cells.index[unfit][0]
        notes.append(f"skipped {unfit.sum():,} rows that do not fit the header, the first on line {line}.")
    return fitted.iloc[:, :width]


def _shifted(cells: pd.DataFrame, filled: Bools, names: list[Name], field_count: Callable[[int], int]) -> Bools:
    """The rows in which a lost or an extra field has moved values into the columns beside their own.

    Such a row ends early or late. That alone may be a blank at its end, so some value must also be unlike its column
    and like the one that it came from, or else the row must have one field more or less than most.
    """
    lengths = filled.shape[1] - filled[:, ::-1].argmax(axis=1)
    usual, shifted = int(np.bincount(lengths).argmax()), np.zeros(len(cells), bool)
    regular = cells[lengths == usual]
    if not 8 <= len(regular) < len(cells) or len(regular) < len(cells) / 2:
        return shifted
    regular = regular.iloc[:: len(regular) // _SAMPLE_ROWS + 1]
    spans = [_span(regular[column]) for column in range(usual)]
    role = names[usual - 1].role if usual <= len(names) else ""
    for length in np.unique(lengths[(lengths != usual) & (abs(lengths - usual) <= _MOST_SHIFT)]).tolist():
        rows, shift = np.flatnonzero(lengths == length), length - usual
        ends_alike = _like(cells[length - 1].iloc[rows], spans[-1])
        for column in range(max(shift, 0), min(length, usual)):
            own, span, origin = cells[column].iloc[rows], spans[column], spans[column - shift]
            moved = ~_like(own, span) & _like(own, origin) & own.notna().to_numpy()
            shifted[rows] |= moved & (ends_alike | (span is not None and origin is None))
        if abs(shift) == 1 and (role or spans[-1] is not None) and len(rows) < len(cells) / 4:
            # Several rows on end that stop before their level are a dead zone.
            silent = (role == "level") & (np.isin(rows - 1, rows) | np.isin(rows + 1, rows))
            rows = rows[ends_alike | (~silent & (shift < 0 and role in _NEEDED))]
            fields = field_count(regular.index[0]) if len(rows) else 0
            shifted[rows] |= np.array([field_count(line) == fields + shift for line in cells.index[rows]], bool)
    return shifted


def _span(column: pd.Series) -> Floats | None:
    """The lowest and the highest number that would not surprise in a column; None for a column of text."""
    values, junk = parse_numbers(column, ".")
    values = values[np.isfinite(values)]
    if junk.sum() >= len(values):
        return None
    if np.ptp(values) > 1 and -160 < values.min() < values.max() < 0:
        return np.array([-160.0, -0.01])  # A level, which may leap beside its transmitter.
    return np.array([values.min(), values.max()]) + np.array([-1, 1]) * (np.ptp(values) / 2 + 0.01)


def _like(column: pd.Series, span: Floats | None) -> Bools:
    values, junk = parse_numbers(column, ".")
    return junk if span is None else (values >= span[0]) & (values <= span[1])


def _all_run_over(cells: pd.DataFrame, width: int, separator: str, notes: list[str]) -> pd.DataFrame:
    sample = cells.iloc[:50].dropna(axis=1, how="all")
    numbers = np.column_stack([parse_numbers(sample[column], ".")[0] for column in sample])
    if separator == "," and sample.shape[1] > width + 1 and not (numbers % 1 > 0).any():
        raise InputError("its commas both separate fields and mark decimals; save it with semicolons or points.")
    if sample.shape[1] == width + 1 and len(sample) > 2 and np.array_equal(numbers[:, 0], np.arange(len(sample)) + 1):
        notes.append("took the first field, which has no title, as the row's number.")
        return cells.iloc[:, 1 : width + 1].set_axis(range(width), axis=1)
    notes.append("left out the fields past the last title.")
    return cells


def _rejoined(row: list, known: list[set | None], names: list[Name], separator: str, shifted: bool) -> list | None:
    """The row with numbers where the other rows have them, by joining the parts of one name if need be.

    `known` holds the texts of each column in other rows, or None for a column of numbers.
    """
    width, numeric = len(known), [each is None for each in known]
    extra = max(column for column, cell in enumerate(row) if not pd.isna(cell)) + 1 - width

    def is_name(at: int) -> bool:
        parts, texts = row[at : at + extra + 1], known[at]
        if texts is None or names[at].role in ("ssid", "time"):
            return names[at].role == "ssid" and texts is not None
        return all(parse_number(str(part)) is None and part not in texts for part in parts if not pd.isna(part))

    def misfits(choice: list) -> tuple[int, int]:
        kinds = [(parse_number(str(cell)), number) for cell, number in zip(choice, numeric, strict=True)]
        words = sum(value is None for value, number in kinds if number)
        return words, sum(value is not None and value == value for value, number in kinds if not number)

    if not shifted and misfits(row[:width]) == (0, 0):
        return row[:width]
    choices = [row[:width]] * (not shifted) + [
        [
            *row[:at],
            separator.join(str(cell) for cell in row[at : at + extra + 1] if not pd.isna(cell)),
            *row[at + extra + 1 : width + extra],
        ]
        for at in sorted(filter(is_name, range(width)), key=lambda at: names[at].role != "ssid")
    ]
    return min((choice for choice in choices if misfits(choice)[0] == 0), key=misfits, default=None)
