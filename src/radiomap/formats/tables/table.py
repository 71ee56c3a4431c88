"""Parser of delimited text: it finds the separator and the header, and reads the rows under it."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError, LimitError
from radiomap.core.sources import listed
from radiomap.formats.tables.names import Name, is_unit, same, understand
from radiomap.formats.tables.numbers import decimal_mark, parse_number, parse_numbers
from radiomap.formats.tables.rows import fit_to_header, without_summary

MAX_COLUMNS = 10_000
MAX_CELLS = 200_000_000
TITLE_LINES = 300
"""The header is looked for in this many lines."""

_SEPARATORS = (",", ";", "\t", "|", " ")
_WHOLE_NUMBER = re.compile(r"(\d+|[1-9]\d{0,2}(?:[,' \u00a0\u202f]\d{3})+)(?:[.,]0)?")
_SPARE = 4
_END = 150
"""Of a wider header, this many titles at each end are looked at to find it."""
_TEXT_ROLES = ("identity", "ssid", "sensor", "node")


@dataclass(frozen=True, eq=False)
class Table:
    """A parsed table. Columns go by their number from 0, and the index of `cells` is the line in the file."""

    titles: list[str]
    cells: pd.DataFrame
    decimal: str | None = "."
    notes: list[str] = field(default_factory=list)

    @cached_property
    def names(self) -> list[Name]:
        """What each title says."""
        return [understand(title) for title in self.titles]

    def find(self, wanted: str) -> int:
        """The column with this title, or with this number from 1."""
        for matches in (str.__eq__, same):
            for column, title in enumerate(self.titles):
                if matches(title, wanted):
                    return column
        if wanted.isdecimal() and 1 <= int(wanted[:9]) <= len(self.titles):
            return int(wanted) - 1
        raise InputError(f"there is no column {wanted!r} among {self.listing()}.")

    @property
    def has_header(self) -> bool:
        """False if the columns go by their numbers alone."""
        return self.titles != [str(number + 1) for number in range(len(self.titles))]

    def listing(self, columns: Collection[int] | None = None, most: int = 12) -> str:
        """The titles, for a message."""
        titles = [self.titles[each][:50] for each in (range(len(self.titles)) if columns is None else columns)]
        return listed(titles, most)

    def numbers(self, column: int) -> Floats:
        """The column's numbers; NaN for anything else."""
        return parse_numbers(self.cells[column], self.decimal)[0]

    def labels(self, column: int) -> np.ndarray:
        """The column as names: trimmed text, with whole numbers as a spreadsheet shows them; empty for a blank."""
        codes, distinct = pd.factorize(self.cells[column].to_numpy(object))
        return np.array([*(_label(str(each).strip()) for each in distinct), ""], object)[codes]


@dataclass(frozen=True)
class Header:
    """The place of a table's header row. `line` counts from 0, and is -1 if there is none."""

    score: tuple[int, int]
    line: int
    separator: str
    titles: list[str]


def _label(text: str) -> str:
    if found := _WHOLE_NUMBER.fullmatch(text):
        return re.sub(r"\D", "", found[1])
    return "" if text == "-" else text


def find_header(text: str, separator: str | None = None, wanted: Collection[str] = ()) -> Header:
    """The first line that names the most kinds of thing, with the separator that splits the next lines alike."""
    lines = text[: 2**21].split("\n", TITLE_LINES + 20)[: TITLE_LINES + 20]
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):
        separator, lines[0] = separator or declared[1], ""
    headers = []
    for each in [separator] if separator else _SEPARATORS:
        rows = [_fields(line, each) for line in lines]
        if max(map(len, rows)) > MAX_COLUMNS:
            raise LimitError(f"it has more columns than the limit of {MAX_COLUMNS:,}.")
        headers.append(_best_header(rows, each, wanted))
    # Spaces separate only where nothing else does: titles have spaces in them.
    plain = [each for each in headers if each.separator != " " and each.score[1] > 1]
    return max(plain or headers, key=lambda header: header.score)


def _best_header(rows: list[list[str]], separator: str, wanted: Collection[str]) -> Header:
    numeric = [any(re.match(r"[-+]?\d", cell) for cell in row) for row in rows]
    widths = Counter(len(row) for row, data in zip(rows, numeric, strict=True) if data or len(row) > 1)
    width = widths.most_common(1)[0][0] if widths else 1
    best = Header((0, width), -1, separator, [str(number + 1) for number in range(width)])
    first_data = None
    for line, row in enumerate(rows[:TITLE_LINES]):
        if len(row) < 2:
            continue
        ends = row if len(row) <= 2 * _END else row[:_END] + row[-_END:]
        words = [cell for cell in ends if cell and (not numeric[line] or parse_number(cell) is None)]
        if len(row) >= width > 1 and sum(map(bool, ends)) >= 2 * len(words) + 2 and first_data is None:
            first_data = line
        if first_data is not None and line > first_data + 30:
            break
        roles = {understand(cell).role or any(same(cell, each) for each in wanted) for cell in words} - {False}
        fewest = max(min(width - 1 - (_SPARE - 1) * (len(words) == len(ends) > width / 2), 2 * _END - 1), 2)
        score = 2 * len(roles) if len(roles) > 1 else len(words) >= fewest and first_data is None
        if score > best.score[0]:
            titles = [re.sub(r"^(#|//)\s*", "", row[0]), *row[1:]]
            best = Header((score, width), line, separator, titles[separator == " " and not titles[0] :])
    return best


def _fields(line: str, separator: str) -> list[str]:
    line = " ".join(line.split()) if separator == " " else line
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return []


def read_table(
    text: str, separator: str | None = None, decimal: str | None = None, wanted: Collection[str] = ()
) -> Table:
    """The table in the text. `wanted` are titles that the user has named."""
    text = text.lstrip("\n") if text.startswith("\n" * TITLE_LINES) else text
    header = find_header(text, separator, wanted)
    body = text.split("\n", header.line + 1)[-1] if text.count("\n", 0, 2**21) > header.line else ""
    if not body or body.isspace():
        raise InputError("there are no rows under its header.")
    first, _, rest = body.partition("\n")
    units = _fields(first[:100_000], header.separator)
    if len(units) == len(header.titles) and sum(map(is_unit, units)) > max(sum(map(bool, units)) / 2, 1) and rest:
        titles = [
            f"{name} ({unit})" if is_unit(unit) else name for name, unit in zip(header.titles, units, strict=True)
        ]
        header, body = replace(header, titles=titles, line=header.line + 1), rest
    lines, width = body.count("\n") + (not body.endswith("\n")), len(header.titles)
    if lines * (width + _SPARE) > MAX_CELLS:
        raise LimitError(f"{lines:,} rows of {width:,} columns are past the limit of {MAX_CELLS:,} cells.")
    sample = [_fields(line, header.separator) for line in body[:100_000].split("\n", 100)[:100]]
    decimal = decimal or decimal_mark(cell for row in sample for cell in row[:50])
    if decimal is None and header.separator == ";" and not any("." in cell for row in sample for cell in row[1:]):
        decimal = ","
    cells = _parse(body, header, decimal, lines)
    cells.index += header.line + 2
    notes: list[str] = []
    written = cache(lambda: body.split("\n"))

    def field_count(line: int) -> int:
        return len(_fields(written()[line - header.line - 2], header.separator)) if len(cells) >= lines else 0

    fitted = fit_to_header(cells, [*map(understand, header.titles)], header.separator, field_count, notes)
    return Table(header.titles, without_summary(fitted, notes), decimal, notes)


def _parse(body: str, header: Header, decimal: str | None, lines: int) -> pd.DataFrame:
    """With `_SPARE` more columns than the header has, to show rows that run over."""
    width = len(header.titles) + _SPARE
    data = (header.separator.join(map(str, range(width))) + "\n").encode() + body.encode(errors="replace")
    texts = {column: object for column, title in enumerate(header.titles) if understand(title).role in _TEXT_ROLES}

    def parse(quoting: int) -> pd.DataFrame:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            return pd.read_csv(
                io.BytesIO(data),
                sep=r"\s+" if header.separator == " " else header.separator,
                header=0,
                names=range(width),
                usecols=range(width),
                index_col=False,
                dtype=texts,
                decimal="," if decimal == "," != header.separator else ".",
                quoting=quoting,
                skipinitialspace=header.separator not in "\t ",
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=[""],
            )

    try:
        cells = parse(csv.QUOTE_MINIMAL)
        if len(cells) >= lines or not _swallowed_rows(cells, header):
            return cells
    except pd.errors.ParserError:
        pass
    try:
        return parse(csv.QUOTE_NONE).replace(r'^"(.*)"$', r"\1", regex=True)
    except pd.errors.ParserError as error:
        raise InputError(f"this is not a sound table ({str(error).strip()}).") from error


def _swallowed_rows(cells: pd.DataFrame, header: Header) -> bool:
    """Whether a stray quote has made one cell of several rows."""
    texts = (each for column in cells if cells[column].dtype.kind == "O" for each in cells[column].unique())
    return any("\n" in str(each) and each.count(header.separator) >= len(header.titles) - 1 for each in texts)
