"""A track in GPX 1.0 or 1.1."""

import numpy as np
import pandas as pd

from radiomap.core.errors import InputError
from radiomap.formats.common.files import parse_xml
from radiomap.formats.logs.log import RawLog, Track, above_take_off
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.tables.numbers import parse_numbers
from radiomap.formats.tables.times import from_text


def read(data: bytes, options: LogOptions) -> RawLog:
    """The points of its tracks, or else of its routes, or else its waypoints. GPX times are UTC by definition."""
    root = parse_xml(data)
    points = next(filter(None, (list(root.iter(tag)) for tag in ("trkpt", "rtept", "wpt"))), None)
    if not points:
        raise InputError("this GPX file holds no points.")
    cells = pd.DataFrame([(each.get("lat"), each.get("lon"), *map(each.findtext, ("ele", "time"))) for each in points])
    latitude, longitude, elevation_m = (parse_numbers(cells[column], ".")[0] for column in range(3))
    latitude[np.array([each.findtext("fix") == "none" for each in points])] = np.nan
    log = RawLog(lack="a GPX track holds no levels; give it with --track, beside a radio's log")
    log.track = Track.of_fixes(from_text(cells[3]).seconds, latitude, longitude, above_take_off(elevation_m, log.notes))
    log.elevation_m = elevation_m
    return log
