"""A track in NMEA 0183, from the GGA and RMC sentences of any satellite system; perhaps with a level after each."""

import math
import re
from datetime import date
from functools import reduce
from operator import xor

import numpy as np
import pandas as pd

from radiomap.core.errors import InputError
from radiomap.formats.common.files import decode, marked_encoding
from radiomap.formats.logs.log import Levels, RawLog, Track, above_take_off, counted
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.tables.times import DAY_S

_SENTENCE = re.compile(
    rb"\$([A-Z]{2}(GGA|RMC|ZDA),[^$*\r\n]{0,200})(?:\*([0-9A-Fa-f]{2})(?:[ \t,;]+(-\d+\.?\d*)[ \t]*(?![^\r\n]))?)?"
)
_NO_FIX = (math.nan,) * 3


def read(data: bytes, options: LogOptions) -> RawLog:
    """The fixes whose checksum holds. Other text, and a receiver's binary messages, may lie between the sentences."""
    if encoding := options.encoding or marked_encoding(data):
        data = decode(data, encoding).encode()
    sentences = _SENTENCE.findall(data)
    summed = any(checksum for _, _, checksum, _ in sentences)
    rows = []
    for body, kind, checksum, level in sentences:
        if (checksum and reduce(xor, body) == int(checksum, 16)) or not summed:
            row = _row(kind, body.decode("latin-1").split(","))
            rows.append(row and (*row, float(level or "nan")))
    log = RawLog(lack="an NMEA track holds no levels; give it with --track, beside a radio's log")
    if len(rows) < len(sentences):
        log.notes.append(f"skipped {counted(len(sentences) - len(rows), 'sentence')} with a wrong checksum.")
    table = pd.DataFrame([*filter(None, rows)], columns=["clock", "day", "latitude", "longitude", "altitude", "level"])
    if not table["latitude"].notna().any():
        raise InputError("it holds no sound GGA or RMC sentence with a fix.")
    # A sentence with no date takes that of the nearest one with a date, also across midnight.
    counting_s = np.unwrap(table["clock"].to_numpy(), discont=0.75 * DAY_S, period=DAY_S)
    start_s = (table["day"] + table["clock"] - counting_s).ffill().bfill()
    table["time"] = (counting_s + start_s.fillna(0)).round(3)
    fixes = table.groupby("time").first().dropna(subset="latitude")
    height_m = above_take_off(fixes["altitude"].to_numpy(), log.notes)
    log.track = Track.of_fixes(fixes.index, fixes["latitude"], fixes["longitude"], height_m)
    log.of_day = bool(start_s.isna().all())
    if fixes["level"].count() > len(fixes) / 2 and "level" not in options.columns:
        log.notes.append("took the number after each sentence as its level.")
        at = np.flatnonzero(fixes["level"].notna())
        log.levels = Levels.of(fixes.index[at], fixes["level"].to_numpy()[at], "rss", row=at)
    return log


def _row(kind: bytes, fields: list[str]) -> tuple[float, ...] | None:
    """(seconds since midnight, that midnight, latitude, longitude, altitude); None if it has no time."""
    try:
        if not re.fullmatch(r"[0-2]\d[0-5]\d[0-6]\d(\.\d*)?", fields[1]):
            return None
        clock_s = int(fields[1][:2]) * 3600 + int(fields[1][2:4]) * 60 + float(fields[1][4:])
        if kind == b"ZDA":
            return clock_s, _midnight_s(int(fields[4]), int(fields[3]), int(fields[2])), *_NO_FIX
        if kind == b"GGA" and fields[6] not in ("", "0"):
            return clock_s, math.nan, _degrees(*fields[2:4]), _degrees(*fields[4:6]), float(fields[9] or "nan")
        if kind == b"RMC" and fields[2] == "A":
            day, month, year = (int(fields[9][at : at + 2]) for at in (0, 2, 4))
            midnight_s = _midnight_s(year + (2000 if year < 80 else 1900), month, day)
            return clock_s, midnight_s, _degrees(*fields[3:5]), _degrees(*fields[5:7]), math.nan
    except (ValueError, IndexError, KeyError, OverflowError):
        pass
    return None


def _degrees(text: str, hemisphere: str) -> float:
    degrees, minutes = divmod(float(text), 100)
    return (degrees + minutes / 60) * {"N": 1, "E": 1, "S": -1, "W": -1}[hemisphere]


def _midnight_s(year: int, month: int, day: int) -> float:
    return (date(year, month, day) - date(1970, 1, 1)).days * DAY_S
