"""A ground station's MAVLink telemetry log: each frame after the microsecond at which it was received."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError
from radiomap.formats.logs.log import Levels, RawLog, Track, counted
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.streams import TIME, Stream, above_start, named_fields, read_levels, telemetry_levels
from radiomap.formats.radio import radio_status

MAX_LAG_S = 3.0
_SENDER = "(sender)"
_POSITIONS = ("GLOBAL_POSITION_INT", "GPS_RAW_INT", "LOCAL_POSITION_NED")
_FRAME = re.compile(rb"(?s)\x00[\x00-\x0e].{6}[\xfd\xfe]")
"""A stamp before the year 2100, and the mark that opens a frame."""


def read(data: bytes, options: LogOptions) -> RawLog:
    """The vehicle's track, and the levels of its telemetry link."""
    named = named_fields(options, "RADIO_STATUS.rssi")
    log = RawLog(lack="it holds no RADIO_STATUS with a level (--column level=MESSAGE.FIELD, or give it as --track)")
    streams = _streams(data, {*_POSITIONS, *radio_status.MESSAGES, *(message for message, _ in named)}, log.notes)
    log.levels = read_levels(streams, named, lambda: _link_levels(streams, log.notes), options, log.notes)
    log.track = _track(streams, log.notes)
    if log.levels is not None:
        log.lack = "it holds no position with a fix"
    return log


def _frames(data: bytes, ids: Collection[int]) -> Iterator[tuple[int, int]]:
    """(start, end) of the frames with these ids. Decoding only those makes a long log quick."""
    at, size = 0, len(data)
    while (found := _FRAME.search(data, at)) and (start := found.end() - 1) + 8 <= size:
        if data[start] == 0xFE:
            end, message_id = start + data[start + 1] + 8, data[start + 5]
        else:
            end = start + data[start + 1] + 12 + 13 * (data[start + 2] & 1)
            message_id = int.from_bytes(data[start + 7 : start + 10], "little")
        if message_id in ids and end <= size:
            yield start, end
        # Where no frame follows, this one's length is not to be trusted.
        at = end if _FRAME.match(data, end) else found.start() + 1


def _streams(data: bytes, names: Collection[str], notes: list[str]) -> dict[str, Stream]:
    if not _FRAME.search(data, 0, 2**16):
        raise InputError("this is not a MAVLink telemetry log: it holds no time-stamped frame.")
    ids = {number for number, kind in mavlink.mavlink_map.items() if kind.msgname in names}
    decoder, damaged = mavlink.MAVLink(None), 0
    rows: dict[Any, list[tuple]] = defaultdict(list)
    for start, end in _frames(data, ids):
        try:
            message = decoder.decode(bytearray(data[start:end]))
        except mavlink.MAVError:
            damaged += 1
            continue
        stamp_s = int.from_bytes(data[start - 8 : start], "big") / 1e6
        sender = message.get_srcSystem() * 256 + message.get_srcComponent()
        rows[type(message)].append((stamp_s, sender, *(getattr(message, each) for each in message.fieldnames)))
    if damaged:
        notes.append(f"skipped {counted(damaged, 'damaged frame')}.")
    return {
        kind.msgname: dict(zip((TIME, _SENDER, *kind.fieldnames), map(np.array, zip(*each, strict=True)), strict=True))
        for kind, each in rows.items()
    }


def _of_main_sender(stream: Stream, usable: np.ndarray, notes: list[str]) -> Stream:
    senders, counts = np.unique(stream[_SENDER][usable], return_counts=True)
    main = senders[counts.argmax()]
    if len(senders) > 1:
        notes.append(f"of {len(senders)} senders, took system {main // 256}, component {main % 256}, which sent most.")
    return {name: values[stream[_SENDER] == main] for name, values in stream.items()}


def _link_levels(streams: dict[str, Stream], notes: list[str]) -> Levels | None:
    for name in filter(streams.__contains__, radio_status.MESSAGES):
        if (known := (streams[name]["rssi"] % 255 > 0) | (streams[name]["remrssi"] % 255 > 0)).any():
            own = _of_main_sender(streams[name], known, notes)
            return telemetry_levels(own, name, notes, sender=divmod(int(own[_SENDER][0]), 256))
    return None


def _track(streams: dict[str, Stream], notes: list[str]) -> Track | None:
    for name in filter(streams.__contains__, _POSITIONS):
        if not (fixed := _fixed(streams[name])).any():
            continue
        own = _of_main_sender(streams[name], fixed, notes)
        notes.append(f"took positions from {name}.")
        time, fixed = _when_measured(own), _fixed(own)
        if name == "LOCAL_POSITION_NED":
            return Track.of_metres(time, own["y"], own["x"], -own["z"])
        height_m = own["relative_alt"] / 1e3 if "relative_alt" in own else above_start(own["alt"] / 1e3, fixed)
        return Track.of_fixes(time, own["lat"] / 1e7 * fixed, own["lon"] / 1e7, height_m)
    return None


def _fixed(stream: Stream) -> np.ndarray:
    return np.isfinite(stream["x"]) if "x" in stream else (stream["lat"] != 0) & (stream.get("fix_type", 3) >= 2)


def _when_measured(stream: Stream) -> Floats:
    """The times of receipt, less the time that each message waited on a busy link, by the autopilot's clock."""
    from scipy.ndimage import minimum_filter1d

    received_s = stream[TIME]
    if "time_boot_ms" not in stream:
        return received_s
    boot_s = stream["time_boot_ms"] / 1e3
    boots = np.split(received_s - boot_s, np.flatnonzero(np.diff(boot_s) < 0) + 1)
    lag_s = np.concatenate([each - minimum_filter1d(each, 201, mode="nearest") for each in boots])
    # A clock that stands still, or a simulator's that runs at another speed, says nothing of lag.
    return received_s - np.minimum(lag_s, MAX_LAG_S) if np.median(lag_s) < MAX_LAG_S / 3 else received_s
