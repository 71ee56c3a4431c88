"""From one parsed log to its readings: scaled, placed, checked for plausibility and cleaned."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from radiomap.core.errors import InputError
from radiomap.core.readings import Readings
from radiomap.formats.logs.cleaning import clean
from radiomap.formats.logs.log import RawLog
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.placing import place
from radiomap.formats.plausibility import extent, placeholders, riders
from radiomap.formats.plausibility.scales import settle_scale
from radiomap.formats.radio.source_names import matches


def readings_of(log: RawLog, tracks: Mapping[str, RawLog], name: str, options: LogOptions) -> Readings:
    """The log's readings, on the `tracks` if there are any. Its notes and warnings grow; `name` may name its source."""
    if log.levels is None or not np.isfinite(log.levels.rss_dbm).any():
        raise InputError("it holds no level at all: nothing was heard.")
    rss = log.levels.rss_dbm.copy()
    settle_scale(rss, log, options)
    readings = place(log, replace(log.levels, rss_dbm=rss)[~np.isnan(rss)], tracks, options)
    if not readings.heard.any():
        raise InputError(f"no level in it has a position: {log.notes[-1]}")
    if options.columns.get("height") is not None and not options.columns["height"]:
        readings.xyz[:, 2] = np.nan
    by_gps = all(each.track is not None and each.track.degrees for each in tracks.values() or [log])
    return _checked(clean(_mended(readings, log, options), log.scans, options, log.notes), log, name, options, by_gps)


def stored_readings(readings: Readings, log: RawLog, name: str, options: LogOptions) -> Readings:
    """A survey file's readings after the same check. `log` takes the notes and the warnings."""
    if not readings.heard.any():
        return readings
    rss, log.quantity = readings.rss_dbm.copy(), readings.quantity
    settle_scale(rss, log, options)
    readings = replace(readings, rss_dbm=rss, quantity=log.quantity)[~np.isnan(rss)]
    flights = [_mended(own, log, options) for own in readings.by_flight().values()]
    return Readings.join([_checked(own, log, name, options, by_gps=False) for own in flights])


def _mended(readings: Readings, log: RawLog, options: LogOptions) -> Readings:
    if options.keep_all:
        return readings
    readings = placeholders.without_placeholders(placeholders.without_stuck(readings, log), log)
    return riders.without_riders(readings, options.sources, log)


def _checked(readings: Readings, log: RawLog, name: str, options: LogOptions, by_gps: bool) -> Readings:
    """The sources that were asked for, under their final names. Only they can raise a doubt."""
    if readings.frame is None and options.origin is not None:
        readings = replace(readings, frame=options.origin)
    if options.source_per_file:
        several = len(set(readings.source)) > 1
        readings = replace(
            readings, source=f"{name}: " + readings.source if several else np.full(len(readings), name, object)
        )
    if options.sources:
        readings = readings.of_sources({each for each in set(readings.source) if matches(each, options.sources)})
    if readings.heard.any() and not options.keep_all:
        log.warnings += [*extent.doubts(readings, by_gps), *placeholders.doubts(readings), *riders.doubts(readings)]
    return readings
