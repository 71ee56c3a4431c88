"""Parsing of numbers in table cells, as people and spreadsheets spell them."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from radiomap.core.arrays import Bools, Floats
from radiomap.core.errors import InputError

_BLANK = re.compile(
    r"[-?.*/]*|#?n[/.]?a\.?|-?nan|null|none|nil|\\n|unknown|missing|invalid|undefined|no ?(signal|service|fix|data)"
    r"|not ?(heard|found|detected|available)|#(nv|value!|num!|div/0!)"
)
_NUMBER = re.compile(r"([-+]?) ?((?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?) ?(dbm|db|dbfs|m|°|deg|s|%)?")
_ANGLE = re.compile(
    r"([-nsew]?) ?(\d+(?:[.,]\d+)?) ?[°d: ]? ?(?:(?<=[°d: ])(\d+(?:[.,]\d+)?) ?['m: ]? ?"
    r"""(?:(?<=['m: ])(\d+(?:[.,]\d+)?) ?(?:"|'')?)?)? ?([nsew]?)"""
)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_SIGNS = str.maketrans(
    {
        **dict.fromkeys("\u2212\u2013\u2014\u2011\uff0d", "-"),
        **dict.fromkeys("\u00a0\u202f\u2009", " "),
        **dict.fromkeys("\u2019\u2032", "'"),
        **dict.fromkeys("\u201d\u2033", '"'),
        **{chr(0xFEE0 + ord(letter)): letter for letter in "0123456789.,+"},
        **dict.fromkeys("\u200b\u200e\u200f"),
        "\u00ba": "°",
        "\u221e": "inf",
    }
)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most of the cells prove; "1,234" proves nothing."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        found = re.fullmatch(r"[-+]?(\d+|\d{1,3}(?:[., ']\d{3})+)([.,])\d+( ?[a-z°]+)?", _tidy(cell))
        if found and found[2] not in found[1] and not _GROUPED.fullmatch(found[0]):
            votes[found[2]] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def parse_numbers(cells: pd.Series, decimal: str | None) -> tuple[Floats, Bools]:
    """Each cell's number or NaN, and which cells are neither a number nor a way to write a blank."""
    if cells.dtype.kind in "fiu":
        return cells.to_numpy(float, copy=True), np.zeros(len(cells), bool)
    codes, distinct = pd.factorize(cells.to_numpy(object))
    decimal = decimal_mark(each for each in distinct[:300] if isinstance(each, str)) or decimal
    values = [each if type(each) is float else parse_number(str(each), decimal) for each in distinct]
    return np.array([*values, None], float)[codes], np.array([*(each is None for each in values), False])[codes]


def parse_number(cell: str, decimal: str | None = ".") -> float | None:
    """The number; NaN for a blank, and None for other text. An angle may have minutes, seconds and a hemisphere."""
    if decimal != "," and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    text = _tidy(cell)
    if _BLANK.fullmatch(text):
        return np.nan
    if text.lstrip("+-") in ("inf", "infinity"):
        return -np.inf
    if cell.rstrip().endswith("S") and "dbfs" not in text:  # South, not seconds.
        return _angle(text)
    found = _NUMBER.fullmatch(re.sub(r"(?<=\d)[ '](?=\d{3}(?!\d))", "", text))
    return _plain(found[1] + found[2], decimal) if found else _angle(text)


def _tidy(cell: str) -> str:
    """Without a spreadsheet's guards against formulas, and with the minus sign in front."""
    text = cell[:100].translate(_SIGNS).strip().lower().lstrip("'")
    if text.startswith("="):
        text = text[1:].strip('"')
    wrapped = text[-1:] in ")-" and re.fullmatch(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-", text)
    return f"-{wrapped[1] or wrapped[2]}" if wrapped else text


def _plain(text: str, decimal: str | None) -> float | None:
    marks = re.findall("[.,]", text)
    if _GROUPED.fullmatch(text):
        if decimal is None and marks == [","]:
            raise InputError(f"the comma in {text!r} may mark decimals or thousands; say which with --decimal.")
        text = text.replace(marks[0], "." if marks[0] == (decimal or ".") else "")
    elif len(marks) > 1:
        if not re.fullmatch(rf"[-+]?\d{{1,3}}(\{marks[0]}\d{{3}})+([^\d{marks[0]}]\d+)?", text):
            return None
        text = text.replace(marks[0], "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def _angle(text: str) -> float | None:
    found = _ANGLE.fullmatch(text)
    if not found or not (found[5] or found[1].isalpha() or "°" in text):
        return None
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in found.group(2, 3, 4))
    if minutes >= 60 or seconds > 60:
        return None
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if {found[1], found[5]} & {"-", "s", "w"} else 1)
