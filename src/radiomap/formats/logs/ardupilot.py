"""ArduPilot's DataFlash log, as the binary .bin or as the text .log that Mission Planner makes of it."""

import struct
from collections import defaultdict
from collections.abc import Collection

import numpy as np

from radiomap.core.errors import InputError
from radiomap.formats.common.files import damaged_as, decode
from radiomap.formats.logs.log import Levels, RawLog, Track
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.streams import TIME, Stream, above_start, named_fields, read_levels, telemetry_levels

_HEAD = b"\xa3\x95"
_FMT, _FMT_BYTES = 128, 89
_ABOVE_HOME = ("RelHomeAlt", "RelAlt", "RAlt")
_RADIO_FIELDS = ("RSSI", "RemRSSI", "TxBuf", "Noise", "RemNoise", "RxErrors", "Fixed")
_GPS_EPOCH_S, _WEEK_S = 315_964_800, 604_800
_LEAP_WEEKS = (1_930, 1_851, 1_695)
"""The GPS weeks from which GPS time has been 18, 17 and 16 s ahead of UTC."""


def read(data: bytes, options: LogOptions) -> RawLog:
    """The vehicle's track, and the levels of its telemetry link."""
    named = named_fields(options, "RAD.RSSI")
    names = {"POS", "GPS", "RAD", "RSSI", *(message for message, _ in named)}
    log = RawLog()
    with damaged_as("ArduPilot log"), np.errstate(invalid="ignore"):
        streams = _from_binary(data, names) if _HEAD + b"\x80" in data[: 2**16] else _from_text(decode(data), names)
        streams = _timed(streams, log.notes)
        log.levels = read_levels(streams, named, lambda: _link_levels(streams, log.notes), options, log.notes)
        log.track = _track(streams, log.notes)
    hint = "RSSI.RXRSSI maps the RC link from 0 to 1" if "RSSI" in streams else "MESSAGE.FIELD"
    no_levels = f"it holds no RAD message with a level (--column level={hint}, or give it as --track)"
    log.lack = no_levels if log.levels is None else "it holds no position with a fix"
    return log


def _from_binary(data: bytes, names: Collection[str]) -> dict[str, Stream]:
    """Each message has its type's length, which an earlier FMT message has given."""
    lengths = {_FMT: _FMT_BYTES}
    formats: dict[int, list[str]] = {}
    bodies: dict[int, bytearray] = {}
    at, size = 0, len(data)
    while 0 <= (at := data.find(_HEAD, at)) < size - 2:
        kind = data[at + 2]
        end = at + lengths.get(kind, size)
        # A message that was cut by a lost block runs into the next one.
        if end > size or (data[end : end + 2] != _HEAD and data.find(_HEAD, at + 2, end + 1) >= 0):
            at += 1
            continue
        if kind == _FMT:
            new, length, *texts = struct.unpack_from("BB4s16s64s", data, at + 3)
            if new not in lengths and length >= 3:
                lengths[new], formats[new] = length, [_text(each) for each in texts]
                bodies |= {new: bytearray()} if formats[new][0] in names else {}
        elif kind in bodies:
            bodies[kind] += data[at + 3 : end]
        at = end
    if not formats:
        raise InputError("this is not an ArduPilot log: it holds no FMT message.")
    return {
        formats[kind][0]: _unpacked(body, lengths[kind], *formats[kind][1:]) for kind, body in bodies.items() if body
    }


def _unpacked(body: bytearray, length: int, codes: str, labels: str) -> Stream:
    from pymavlink.DFReader import FORMAT_TO_STRUCT

    stream, offset = {}, 0
    for code, label in zip(codes, labels.split(","), strict=False):
        packing, scale, _ = FORMAT_TO_STRUCT[code]
        kind = f"S{packing[:-1]}" if packing.endswith("s") else f"<{packing}"
        values = np.ndarray(len(body) // (length - 3), kind, body, offset, (length - 3,))
        stream[label] = (
            np.array([*map(_text, values)], object) if kind[0] == "S" else values.astype(float) * (scale or 1)
        )
        offset += values.itemsize
    return stream


def _text(raw: bytes) -> str:
    return raw.partition(b"\0")[0].decode(errors="replace")


def _from_text(text: str, names: Collection[str]) -> dict[str, Stream]:
    import pandas as pd

    labels: dict[str, list[str]] = {}
    rows = defaultdict(list)
    for line in text[: text.rfind("\n")].split("\n"):
        name, _, rest = line.partition(",")
        if name == "FMT" and len(fields := rest.replace(" ", "").split(",")) > 4:
            labels.setdefault(fields[2], fields[4:])
        elif name in names and len(fields := rest.split(",")) == len(labels.get(name, ())):
            rows[name].append([each.strip() for each in fields])
    if not labels:
        raise InputError("this is not an ArduPilot log: it holds no FMT message.")
    return {
        name: {
            label: cells if label == "Name" else pd.to_numeric(cells, errors="coerce").astype(float)
            for label, cells in zip(labels[name], np.array(each, object).T, strict=True)
        }
        for name, each in rows.items()
    }


def _timed(streams: dict[str, Stream], notes: list[str]) -> dict[str, Stream]:
    """With UTC times, from the GPS messages' weeks and milliseconds. Logs from before 2015 count in TimeMS."""
    for stream in streams.values():
        if "TimeUS" in stream or "TimeMS" in stream:
            stream[TIME] = stream["TimeUS"] / 1e6 if "TimeUS" in stream else stream.get("T", stream["TimeMS"]) / 1e3
    streams = {name: stream for name, stream in streams.items() if TIME in stream}
    gps = streams.get("GPS", {})
    week, week_ms = gps.get("GWk", gps.get("Week")), gps.get("GMS", gps.get("TimeMS"))
    if week is None or week_ms is None or not (dated := (week > 0) & (gps["Status"] >= 2)).any():
        notes.append("it holds no GPS time, so its times count from the autopilot's start.")
        return streams
    leap_s = 18 - sum(np.median(week[dated]) < each for each in _LEAP_WEEKS)
    boot_s = np.median((_GPS_EPOCH_S + week * _WEEK_S + week_ms / 1e3 - leap_s - gps[TIME])[dated])
    return {name: {**stream, TIME: stream[TIME] + boot_s} for name, stream in streams.items()}


def _link_levels(streams: dict[str, Stream], notes: list[str]) -> Levels | None:
    return telemetry_levels(streams["RAD"], "RAD", notes, _RADIO_FIELDS) if "RAD" in streams else None


def _track(streams: dict[str, Stream], notes: list[str]) -> Track | None:
    """The estimator's positions, or else those of the receiver with the most fixes."""
    for name in filter(streams.__contains__, ("POS", "GPS")):
        own = streams[name]
        fixed = (own["Lat"] != 0) & (own.get("Status", 3) >= 3)
        if not fixed.any():
            continue
        if "I" in own:
            receivers, counts = np.unique(own["I"][fixed], return_counts=True)
            fixed &= own["I"] == receivers[counts.argmax()]
        height_m = next((own[key] for key in _ABOVE_HOME if key in own), above_start(own["Alt"], fixed))
        notes.append(f"took positions from {name}.")
        return Track.of_fixes(own[TIME][fixed], own["Lat"][fixed], own["Lng"][fixed], height_m[fixed])
    return None
