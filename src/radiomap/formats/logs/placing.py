"""Georeferencing: each level takes the position in its own row, or one interpolated in time along a track."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from time import time as now

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError
from radiomap.core.frames import Frame
from radiomap.core.readings import Readings, strays
from radiomap.formats.logs.log import Levels, RawLog, Track, counted
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.tables.times import DATED_S, DAY_S, parse_zone, spell

MAX_SPAN_M = 2e6


def place(log: RawLog, levels: Levels, tracks: Mapping[str, RawLog], options: LogOptions) -> Readings:
    """The log's levels that have a position, from the `tracks` if there are any and else from the log itself."""
    if tracks:
        track, name = _in_metres(_merged(tracks), options, log.notes), ", ".join(tracks)
        levels = replace(levels, time=levels.time + options.clock_offset_s, row=None)
        if log.of_day:
            levels = replace(levels, time=_on_day_of(track.time, levels.time, options.timezone))
        elif all(each.of_day for each in tracks.values()):
            track = replace(track, time=_on_day_of(levels.time, track.time, None))
    elif log.track is None:
        raise InputError(f"{log.lack}; to place its readings by time, give a track with --track.")
    else:
        track, name = _in_metres(log.track, options, log.notes), "the positions in it"
        levels = replace(levels, time=levels.time + options.clock_offset_s * (levels.row is None))
    # Some loggers write a row for each fix and another for each level.
    heard = np.isfinite(levels.rss_dbm)
    if levels.row is not None and not track.fixed[levels.row[heard]].any() and np.isfinite(levels.time).any():
        levels = replace(levels[~track.fixed[levels.row]], row=None)
    if levels.row is None:
        xyz = _by_time(levels.time, track, name, options, log)
    else:
        xyz = track.xyz[levels.row]
        if lost := np.count_nonzero(~track.fixed[levels.row]):
            log.notes.append(f"skipped {counted(lost, 'reading')} with no position.")
    good = np.flatnonzero(np.isfinite(xyz[:, :2]).all(axis=1))
    own = levels[good]
    return Readings.of(xyz[good], own.rss_dbm, own.time, own.source, own.sensor, track.frame, quantity=log.quantity)


def _merged(logs: Mapping[str, RawLog]) -> Track:
    tracks = [log.track for log in logs.values() if log.track is not None]
    if len({(each.degrees, each.frame) for each in tracks}) > 1:
        raise InputError("tracks in metres cannot be mixed with tracks in latitude and longitude.")
    time, xyz = np.concatenate([each.time for each in tracks]), np.concatenate([each.xyz for each in tracks])
    return replace(tracks[0], time=time, xyz=xyz)


def _in_metres(track: Track, options: LogOptions, notes: list[str]) -> Track:
    fixed = np.flatnonzero(track.fixed)
    if not len(fixed):
        raise InputError("no row has a position: each is blank, at latitude 0 or off the Earth.")
    if not track.degrees:
        return replace(track, frame=track.frame or options.origin)
    longitude, latitude = track.xyz[fixed, :2].T
    frame, xyz = options.origin or Frame.around(latitude, longitude), track.xyz.copy()
    xyz[fixed, :2] = frame.to_xy(latitude, longitude)
    if not options.keep_all and (stray := strays(xyz[fixed, :2])).any():
        notes.append(f"left out {counted(stray.sum(), 'position')} far from all the others (--keep-all).")
        xyz[fixed[stray]] = np.nan
    if (span_m := np.nanmax(abs(xyz[:, :2]))) > MAX_SPAN_M:
        raise InputError(
            f"its positions lie up to {span_m / 1000:,.0f} km from the origin, too far for one map; "
            "if they are not degrees, give --crs metres."
        )
    return Track(track.time, xyz, False, frame)


def _on_day_of(other: Floats, clock_s: Floats, zone: str | None) -> Floats:
    """Times of day in the zone, as UTC on the day that brings them nearest to the other times."""
    other = other[abs(other) < 9e9]
    if not (len(other) and np.isfinite(clock_s).any()):
        return clock_s
    middle = float(np.median(other))
    offset = datetime.fromtimestamp(middle if middle > DATED_S else now(), parse_zone(zone)).utcoffset()
    clock_s = clock_s - (offset.total_seconds() if offset else 0)
    return clock_s + DAY_S * round((middle - np.nanmedian(clock_s)) / DAY_S)


def _by_time(time: Floats, track: Track, name: str, options: LogOptions, log: RawLog) -> Floats:
    """Positions between the fixes on either side; NaN outside the track and in its gaps."""
    usable, notes = track.fixed & np.isfinite(track.time), log.notes
    if not np.isfinite(time).any():
        raise InputError(f"it has no times by which to join it to {name} (--column time=NAME).")
    if not usable.any():
        raise InputError(f"there are no times in {name} to join it by (--track-column time=NAME).")
    stamps, first = np.unique(track.time[usable], return_index=True)
    inside = (time >= stamps[0]) & (time <= stamps[-1])
    if not inside.any():
        start_s, end_s = float(np.nanmin(time)), float(np.nanmax(time))
        raise InputError(
            f"its readings ({spell(start_s)} to {spell(end_s)}) and {name} ({spell(stamps[0])} to "
            f"{spell(stamps[-1])}) do not overlap in time; give --timezone, or --clock-offset "
            f"({stamps[0] - start_s + options.clock_offset_s:.0f} would make them start together)."
        )
    if log.lag_s:
        notes.append(f"placed each sweep {log.lag_s:g} s before its time, amid the interval that it averages.")
        time = np.where(inside, np.maximum(time - log.lag_s, stamps[0]), time)
    steps = np.diff(stamps, prepend=stamps[0])
    max_gap_s = options.max_gap_s or max(10.0, 5 * float(np.percentile(steps, 75)))
    after = np.searchsorted(stamps, time).clip(0, len(stamps) - 1)
    good = inside & ((steps[after] <= max_gap_s) | (stamps[after] == time))
    xyz = np.column_stack([np.interp(time, stamps, each) for each in track.xyz[usable][first].T])
    xyz[~good] = np.nan
    notes.append(f"placed the readings by time on {name} (--clock-offset, --timezone).")
    if not inside.all():
        outside = counted((~inside).sum(), "reading")
        notes.append(f"skipped {outside} outside the track, {spell(stamps[0])} to {spell(stamps[-1])}.")
    if (inside & ~good).any():
        gaps = counted((inside & ~good).sum(), "reading")
        notes.append(f"skipped {gaps} between fixes over {max_gap_s:.0f} s apart (--max-gap).")
    return xyz
