"""The gpsxml of Kismet before 2019: a point for each packet."""

from dataclasses import replace

import pandas as pd

from radiomap.core.errors import InputError
from radiomap.core.quantities import COUNTS
from radiomap.formats.common.files import decode, parse_xml
from radiomap.formats.logs.kismet import NO_ADDRESS, from_columns
from radiomap.formats.logs.log import RawLog, counted
from radiomap.formats.logs.options import LogOptions

_TRACK = "GP:SD:TR:AC:KL:OG"
"""In place of an address, on the points that only trace the route."""
_LEVELS = ["signal_dbm", "signal_rssi", "signal"]
_NUMBERS = ["time-sec", "time-usec", "lat", "lon", "alt", "fix", *_LEVELS]
_END = "</gps-run>"


def read(data: bytes, options: LogOptions) -> RawLog:
    """The packets that access points sent; or with no level wanted, every point as a track."""
    notes: list[str] = []
    if _END not in (text := decode(data)) and "/>" in text:
        data = (text[text.find("<gps-run") : text.rfind("/>") + 2] + _END).encode()
        notes.append("it is cut off; took the points that are whole.")
    names = ["bssid", "source", *_NUMBERS]
    points = pd.DataFrame(
        [[*map(each.get, names)] for each in parse_xml(data).iter("gps-point")], columns=names, dtype=object
    )
    points[_NUMBERS] = points[_NUMBERS].apply(pd.to_numeric, errors="coerce").astype(float)
    points.loc[points["fix"] < 2, "lat"] = float("nan")
    level = next((name for name in _LEVELS if points[name].fillna(0).any()), _LEVELS[0])
    sender = points["source"].fillna(points["bssid"])
    if options.columns.get("level", True):
        heard = points[level].fillna(0).ne(0) & ~sender.isin([_TRACK, NO_ADDRESS])
        wanted = heard & (sender.eq(points["bssid"]) | bool(options.sources))
        if not wanted.any():
            raise InputError("this gpsxml file has no level of an access point; give --source, or use it as a --track.")
        if others := (heard & ~wanted).sum():
            notes.append(f"skipped {counted(others, 'packet')} of clients (--source).")
        points, sender = points[wanted], sender[wanted]
    columns = {"time": points["time-sec"] + points["time-usec"].fillna(0) / 1e6, "bssid": sender}
    log = from_columns(columns | {name: points[name] for name in ("lat", "lon", "alt", level)}, options, notes)
    return replace(log, quantity=COUNTS) if points[level].median() > 0 else log
