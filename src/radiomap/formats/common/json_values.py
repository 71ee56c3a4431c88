"""Parser of the JSON that loggers write: one value or many, behind a prefix or not, and perhaps cut off."""

import json
import re
from contextlib import suppress
from typing import Any

from radiomap.core.errors import InputError
from radiomap.formats.common.files import MAX_DEPTH, too_deep, unsound_json, within_depth
from radiomap.formats.common.stamps import STAMP, stamp_of

MAX_DAMAGED = 1000
LINE_TIME = "line time"
"""The field that gets the stamp in front of a record."""

_OPENING = r"(?=\{\s*[\"}]|\[\s*[\[{\]])"
_PREFIX = r'(?:[^\s"{},;]{1,300} ){0,3}?(?:\w{1,20}:)?'
_START = re.compile(rf"(?m)^(?P<indent>[ \t\x1e]*)(?![ \t])(?:{STAMP})?{_PREFIX}{_OPENING}")
_NOT_A_PREFIX = re.compile(r"#|//|[-\d.]+( [-\d.]+){2,} $")
"""A table's comments and rows may hold JSON too."""
_NEXT = re.compile(rf"[ \t,\x1e]*{_OPENING}")
_TOKEN = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"?|[\[\]{}]')
_DECODER = json.JSONDecoder(strict=False)


def is_json(text: str) -> bool:
    """Whether a file that opens with this text holds JSON."""
    starts = [each for each in _START.finditer(text) if not _NOT_A_PREFIX.match(each[0])]
    if not starts or text.startswith("<"):
        return False
    opens = starts[0].start() == 0 and not text.partition("\n")[0].rstrip().endswith("}")
    return opens or len(starts) > 2 or 4 * len(starts) > text.count("\n") - text.count("\n\n")


def json_values(text: str, notes: list[str]) -> list[Any]:
    """Each value in the text. Other lines are passed over, and damaged records are skipped with a note."""
    values: list[Any] = []
    damaged: list[ValueError] = []
    at, deepest, last_line = 0, None, text.rstrip().rfind("\n")
    while found := (_NEXT.match(text, at) if values and deepest is None else None) or _START.search(text, at):
        start, indent = found.end(), len(found.groupdict().get("indent", ""))
        if deepest is not None and indent > deepest:  # A part of the damaged record.
            at = start + 1
            continue
        try:
            value, at = _DECODER.raw_decode(text, start)
        except RecursionError:
            raise too_deep() from None
        except ValueError as error:
            end = getattr(error, "pos", start)
            if not values and end > last_line and len(damaged) < 2 and (whole := _closed(text, start)) is not None:
                notes.append("it is cut off; took the records that are whole.")
                return [within_depth(whole)]
            damaged.append(error)
            if len(damaged) > MAX_DAMAGED or (not values and text.count("\n", start, end) > 2):
                raise unsound_json(damaged[0]) from error
            at, deepest = max(start + 1, text.rfind("\n", start, end)), indent
            continue
        if found.re is _START and (stamp := stamp_of(found)):
            value = {LINE_TIME: stamp, **value} if isinstance(value, dict) else {LINE_TIME: stamp, "list": value}
        values.append(within_depth(value))
        deepest = None
    if not values:
        raise unsound_json(damaged[0]) if damaged else InputError("it holds no JSON records.")
    if damaged:
        notes.append(f"skipped {len(damaged):,} of its records as cut off or damaged ({damaged[0]}).")
    return values


def embedded(text: str) -> Any:
    """The object that a string holds, as in ChirpStack's objectJSON; or else the string."""
    if text.startswith('{"'):
        with suppress(ValueError, RecursionError):
            return _DECODER.decode(text)
    return text


def _closed(text: str, start: int) -> Any:
    """A document that breaks off, up to the last whole record of its outermost list; None if it has none."""
    closers: list[str] = []
    end, missing = start, ""
    for token in _TOKEN.finditer(text, start):
        if token[0] in ("[", "{"):
            closers.append("]" if token[0] == "[" else "}")
        elif token[0] in ("]", "}") and closers:
            closers.pop()
            if token[0] == "}" and closers[-1:] == ["]"] and len(closers) <= (len(missing) or MAX_DEPTH):
                end, missing = token.end(), "".join(reversed(closers))
        if len(closers) > MAX_DEPTH:
            raise too_deep()
    with suppress(ValueError):
        return _DECODER.decode(text[start:end] + missing)
    return None
