"""Parsing of dates and times in table cells, as people and loggers spell them."""

import re
from dataclasses import dataclass
from datetime import date, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError

DAY_S = 86_400.0
DATED_S = 1e8
"""Seconds below this count from a log's start or from midnight, not from 1970."""

_SPREADSHEET_EPOCH_DAYS = 25_569
_PER_SECOND = {"ms": 1e3, "us": 1e6, "ns": 1e9}
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_ZONE = r" ?(?P<half>[ap](?=\.?m))?(?:\.?m\.?)? ?(?P<zone>(?:z|utc|gmt)?(?: ?[-+]\d\d?(?::?\d\d)?(?![-\d]))?)"
_CLOCKS = (
    re.compile(r"(?<![\d:])(\d\d?):(\d\d?)(?::(\d\d?)(?:[.,:](\d+))?)?" + _ZONE),
    re.compile(r"(?<=\d[ _t-])(\d\d)[.-]?(\d\d)[.-]?(\d\d)(?:[.,](\d+))?" + _ZONE + "$"),
)
_SECONDS = re.compile(r"([^:]*:\d\d:)([0-5]\d(?:\.\d+)?)(?![\d:.,])")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(Z|[-+]\d\d:?\d\d)?")


@dataclass(frozen=True)
class Times:
    """A column of times.

    Attributes:
        seconds: Since 1970 UTC, or else since midnight or the start; NaN where a cell is no time.
        of_day: Whether the cells gave a time of day and no date.
        doubt: What had to be assumed about the dates.
    """

    seconds: Floats
    of_day: bool = False
    doubt: str = ""


def parse_zone(name: str | None) -> tzinfo:
    """The zone of a name like Europe/Berlin or +02:00; UTC for None."""
    offset_s = _offset_s((name or "z").strip().lower())
    try:
        return ZoneInfo(str(name)) if offset_s is None else timezone(timedelta(seconds=offset_s))
    except (KeyError, ValueError, OSError):
        raise InputError(f"There is no time zone {name!r}; give one like Europe/Berlin or +02:00.") from None


def from_numbers(values: Floats, unit: str = "", zone: str | None = None) -> Times:
    """Seconds to nanoseconds since 1970, told apart by size; a spreadsheet's days; or a count from the start."""
    values = np.where(np.isfinite(values), values, np.nan)
    known = values[np.isfinite(values)]
    if not len(known):
        return Times(values)
    middle = float(np.median(known))
    if 1.99e13 < middle < 2.1e13:
        return from_text(pd.Series(values).map(lambda each: f"{each // 1e6:.0f} {each % 1e6:06.0f}"), None, zone)
    for per_second in (1, 1e3, 1e6, 1e9):
        if 9e8 < middle / per_second < 4.2e9 and _PER_SECOND.get(unit, per_second) == per_second:
            return Times(values / per_second)
    if not unit and 36_000 < middle < 60_000 and np.ptp(known) < 400 and np.median(abs(np.diff(known[:999]))) < 0.005:
        return Times(_to_utc(((values - _SPREADSHEET_EPOCH_DAYS) * DAY_S).round(3), zone))
    return Times(values / _PER_SECOND.get(unit, 1))


def from_text(cells: pd.Series, order: str | None = None, zone: str | None = None) -> Times:
    """Written times. `order` is "dmy", "mdy" or "ymd"; `zone` holds for those that name none."""
    codes, distinct = pd.factorize(cells.to_numpy(object))
    texts = [str(each).strip() for each in distinct]
    seconds = np.append(_from_iso(texts, zone), np.nan)
    rest = np.flatnonzero(np.isnan(seconds[:-1]))
    if not len(rest):
        return Times(seconds[codes])
    days, clocks, offsets = _split_all([texts[row] for row in rest.tolist()])
    day_codes, day_texts = pd.factorize(days)
    if len(rest) == len(texts) and (days == "").mean() > 0.5:
        seconds[rest] = np.where(day_texts[day_codes] == "", clocks - np.nan_to_num(offsets), np.nan)
        return Times(past_midnight(seconds[codes]), of_day=True)
    midnights, doubt = _midnights(list(day_texts), order)
    local = midnights[day_codes] + np.nan_to_num(clocks)
    seconds[rest] = np.where(np.isnan(offsets), _to_utc(local, zone), local - offsets)
    return Times(seconds[codes], doubt=doubt)


def past_midnight(seconds: Floats) -> Floats:
    """Times of day that go on counting where the clock starts again."""
    known = np.isfinite(seconds)
    seconds[known] = np.unwrap(seconds[known], discont=0.75 * DAY_S, period=DAY_S)
    return seconds


def spell(seconds: float) -> str:
    """A time for a message."""
    if not DATED_S < seconds < 9e9:
        return f"{seconds:,.0f} s"
    return pd.Timestamp(seconds, unit="s").strftime("%Y-%m-%d %H:%M:%S UTC")


def _from_iso(texts: list[str], zone: str | None) -> Floats:
    """The quick way through the commonest spelling; NaN for the others."""
    first = next(filter(None, map(_ISO.fullmatch, texts[:20])), None)
    if not first:
        return np.full(len(texts), np.nan)
    stamps = pd.to_datetime(pd.Series(texts, dtype=object), format="ISO8601", utc=True, errors="coerce")
    seconds = _seconds(stamps.where(stamps.dt.year.between(1970, 2200)))
    if zone is None:
        return seconds
    zoned = np.array([bool(found and found[1]) for found in map(_ISO.fullmatch, texts)])
    return np.where(zoned, seconds, _to_utc(seconds, zone))


def _seconds(stamps: pd.Series) -> Floats:
    return np.array((stamps - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(seconds=1), float)


def _to_utc(local_s: Floats, zone: str | None) -> Floats:
    if zone is None:
        return local_s
    whole = np.where(abs(local_s) < 9e9, np.floor(local_s), np.nan)
    stamps = pd.Series(pd.to_datetime(whole, unit="s"))
    placed = stamps.dt.tz_localize(parse_zone(zone), ambiguous=np.ones(len(stamps), bool), nonexistent="shift_forward")
    return _seconds(placed) + (local_s - whole)


def _split_all(texts: list[str]) -> tuple[np.ndarray, Floats, Floats]:
    """`_split` of each text. It is slow, so it runs once for all the texts that differ only in their seconds."""
    minutes, seconds = [], []
    for text in texts:
        found = _SECONDS.match(text)
        minutes.append(f"{found[1]}00{text[found.end() :]}" if found else text)
        seconds.append(float(found[2]) if found else 0.0)
    codes, distinct = pd.factorize(np.array(minutes, object))
    days, clock_s, offset_s = zip(*map(_split, distinct), strict=True)
    return np.array(days, object)[codes], np.array(clock_s)[codes] + seconds, np.array(offset_s, float)[codes]


def _split(text: str) -> tuple[str, float, float | None]:
    """(the date's text, seconds since midnight or NaN, the zone's offset)."""
    text = text[:80].lower().replace("\u202f", " ")
    found = _CLOCKS[0].search(text) or _CLOCKS[1].search(text, 8)
    if not found:
        return text or "?", np.nan, None
    hour, minute, second, fraction, half, zone = found.groups()
    hours, seconds = int(hour), float(f"{second or 0}.{fraction or 0}")
    if half:
        hours = hours % 12 + 12 * (half == "p")
    if hours > 24 or int(minute) > 59 or seconds >= 61:
        return "?", np.nan, None
    day = (text[: found.start()] + " " + text[found.end() :]).strip(" t_-,'")
    return day, hours * 3600 + int(minute) * 60 + seconds, _offset_s(zone) if zone else None


@lru_cache(maxsize=64)
def _offset_s(zone: str) -> float | None:
    found = re.fullmatch(r"(?:z|utc|gmt)? ?(?:([-+])(\d\d?)(?::?(\d\d))?)?", zone)
    if not found:
        return None
    return (-1 if found[1] == "-" else 1) * (int(found[2] or 0) * 3600 + int(found[3] or 0) * 60)


def _midnights(days: list[str], order: str | None) -> tuple[Floats, str]:
    """Of the orders that fit the most dates, takes the one in which the log spans the least time."""
    usual = ["mdy", "dmy"] if any("/" in day for day in days) else ["dmy", "mdy"]
    tried = {each: np.array([_midnight(day, each) for day in days]) for each in ([order] if order else [*usual, "ymd"])}

    def misfit(each: str) -> tuple[int, float]:
        known = tried[each][np.isfinite(tried[each])]
        return -len(known), float(np.ptp(known)) if len(known) else 0.0

    best, *others = sorted(tried, key=misfit)
    for other in others:
        differs = np.flatnonzero(abs(tried[best] - tried[other]) > 0)
        if misfit(other)[0] == misfit(best)[0] and len(differs):
            day = differs[0]
            return tried[best], f"took the date {days[day]!r} as {spell(tried[best][day])[:10]} (--date-order)."
    return tried[best], ""


def _midnight(text: str, order: str) -> float:
    parts = re.findall(r"\d+", text)
    month = next((word[:3] for word in re.findall("[a-z]{3,}", text) if word[:3] in _MONTHS), None)
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if month and len(parts) == 2:
        parts, order = [parts[0], str(_MONTHS.index(month) + 1), parts[1]], "dmy"
    if len(parts) != 3:
        return np.nan
    named = dict(zip("ymd" if len(parts[0]) == 4 else order, map(int, parts), strict=True))
    try:
        day = date(named["y"] + 2000 * (named["y"] < 100), named["m"], named["d"])
    except (ValueError, OverflowError):
        return np.nan
    return (day - date(1970, 1, 1)).days * DAY_S if day.year >= 1970 else np.nan
