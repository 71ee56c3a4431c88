"""A phone's trace of an indoor walk, as the Indoor Location Competition's recorder writes it: time, kind, values."""

import pandas as pd

from radiomap.core.errors import InputError
from radiomap.formats.common.files import decode
from radiomap.formats.logs.log import Levels, RawLog, Track, counted
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.radio.source_names import network_name
from radiomap.formats.tables.numbers import parse_numbers

_FIELDS = {"TYPE_WAYPOINT": 4, "TYPE_WIFI": 7}


def read(data: bytes, options: LogOptions) -> RawLog:
    """Its Wi-Fi scans, each level at the time when it was last seen, and the surveyor's waypoints as the track."""
    rows: dict[str, list[list[str]]] = {kind: [] for kind in _FIELDS}
    for line in decode(data, options.encoding).split("\n"):
        fields = line.split("\t", 8)
        if len(fields) > 1 and len(fields) == _FIELDS.get(fields[1]):
            rows[fields[1]].append(fields)
    waypoints, scans = (pd.DataFrame(rows[kind], columns=range(width), dtype=object) for kind, width in _FIELDS.items())
    if not len(scans):
        raise InputError("this trace of a phone's sensors holds no Wi-Fi scan (TYPE_WIFI).")
    fresh = scans.drop_duplicates([3, 6])
    rss, seen_ms = (parse_numbers(fresh[column], ".")[0] for column in (4, 6))
    log = RawLog(lack="this trace holds no waypoints", scans=True)
    log.levels = Levels.of(seen_ms / 1000, rss, [*map(network_name, fresh[3], fresh[2])])
    log.notes.append(
        f"took its Wi-Fi scans, less {counted(len(scans) - len(fresh), 'level')} that an earlier one gave."
    )
    if len(waypoints):
        time_ms, x, y = (parse_numbers(waypoints[column], ".")[0] for column in (0, 2, 3))
        log.track = Track.of_metres(time_ms / 1000, x, y, x * float("nan"))
    return log
