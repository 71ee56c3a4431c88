"""Conversion of an Excel workbook's sheet to comma-separated text."""

import csv
import io
import warnings
from collections.abc import Collection, Iterable
from itertools import islice
from typing import Any

from radiomap.core.errors import InputError
from radiomap.formats.common.files import check_size, damaged_as, open_zip
from radiomap.formats.tables.table import TITLE_LINES, find_header

MAX_ROWS = 2**20
"""Excel's own limit."""


def sheet_text(data: bytes, sheet: str | None, wanted: Collection[str], notes: list[str]) -> str:
    """The named sheet, or else the first of those whose header looks most like a log's."""
    import openpyxl

    if not any(name.startswith("xl/") for name in open_zip(data).namelist()):
        raise InputError("this is a zip archive but no .xlsx workbook; unpack it, or save it as .xlsx or CSV.")
    with damaged_as("workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {each.title: each for each in book.worksheets}
        for each in sheets.values():
            each.reset_dimensions()

        def merit(title: str) -> tuple[bool, int]:
            start = _text(islice(sheets[title].values, TITLE_LINES))
            return sheets[title].sheet_state == "visible", find_header(start, ",", wanted).score[0]

        if sheet is None:
            sheet = max(sheets, key=merit)
            if len(sheets) > 1:
                notes.append(f"took the sheet {sheet!r} of {', '.join(map(repr, sheets))} (--sheet).")
        elif sheet not in sheets:
            raise InputError(f"there is no sheet {sheet!r} among {', '.join(map(repr, sheets))}.")
        return _text(islice(sheets[sheet].values, MAX_ROWS))


def _text(rows: Iterable[tuple[Any, ...]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        writer.writerow([" ".join(cell.splitlines()) if isinstance(cell, str) else cell for cell in row])
        check_size(text.tell())
    return text.getvalue()
