"""PX4's ULog, through pyulog."""

import io
from contextlib import redirect_stdout

import numpy as np

from radiomap.core.errors import InputError
from radiomap.formats.common.files import damaged_as
from radiomap.formats.logs.log import Levels, RawLog, Track
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.streams import (
    TIME,
    Stream,
    above_start,
    field_levels,
    named_fields,
    read_levels,
    telemetry_levels,
)

_RECEIVERS = ("vehicle_gps_position", "sensor_gps")
_LINKS = ("radio_status", "telemetry_status")
_RADIO_FIELDS = ("rssi", "remote_rssi", "txbuf", "noise", "remote_noise", "rxerrors", "fix")
_TOPICS = ("vehicle_global_position", "vehicle_local_position", "home_position", "input_rc", *_RECEIVERS, *_LINKS)


class _File(io.BytesIO):
    """Where damage runs to the end of a file, pyulog steps back further than it has read, for ever."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self._size, self._steps_back_left = len(data), 20

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_CUR and offset < 0 and self.tell() >= self._size:
            self._steps_back_left -= 1
            offset *= self._steps_back_left >= 0
        return super().seek(offset, whence)


def read(data: bytes, options: LogOptions) -> RawLog:
    """The vehicle's track, and the levels of its telemetry link or else of its RC link."""
    try:
        from pyulog import ULog
    except ImportError as error:
        raise InputError("a PX4 log needs a library that rosdep does not bring: pip install pyulog.") from error

    named, log = named_fields(options, "radio_status.rssi"), RawLog()
    with damaged_as("PX4 log"), np.errstate(invalid="ignore"):
        with redirect_stdout(io.StringIO()):  # pyulog prints what it finds wrong.
            ulog = ULog(_File(data), [*_TOPICS, *(topic for topic, _ in named)])
        if ulog.file_corruption:
            log.notes.append("part of it is damaged, and was skipped.")
        # Of a topic's instances, the one with the most messages.
        instances = sorted(ulog.data_list, key=lambda each: (len(each.data["timestamp"]), -each.multi_id))
        streams = _timed({each.name: each.data for each in instances}, log.notes)
        log.levels = read_levels(streams, named, lambda: _link_levels(streams, log.notes), options, log.notes)
        log.track = _track(streams, log.notes)
    no_levels = "it holds no radio_status with a level (--column level=TOPIC.FIELD, or give it as --track)"
    log.lack = no_levels if log.levels is None else "it holds no position with a fix"
    return log


def _timed(streams: dict[str, Stream], notes: list[str]) -> dict[str, Stream]:
    boot_s = 0.0
    for gps in (streams[name] for name in _RECEIVERS if name in streams):
        if (dated := gps.get("time_utc_usec", np.zeros(1)) > 1e15).any():
            boot_s = float(np.median(gps["time_utc_usec"][dated] / 1e6 - gps["timestamp"][dated] / 1e6))
            break
    else:
        notes.append("it holds no GPS time, so its times count from the autopilot's start.")
    return {name: {**stream, TIME: stream["timestamp"] / 1e6 + boot_s} for name, stream in streams.items()}


def _link_levels(streams: dict[str, Stream], notes: list[str]) -> Levels | None:
    for name in _LINKS:
        if "remote_rssi" in (own := streams.get(name, {})):
            levels = telemetry_levels(own, name, notes, _RADIO_FIELDS)
            if levels is not None:
                return levels
    if (streams.get("input_rc", {}).get("rssi_dbm", np.zeros(1)) < 0).any():
        notes.append("took the RC link's levels from input_rc.rssi_dbm (--column level=TOPIC.FIELD).")
        levels = field_levels(streams, "input_rc", "rssi_dbm")
        return levels[(levels.rss_dbm < 0) & (levels.rss_dbm > -200)]
    return None


def _track(streams: dict[str, Stream], notes: list[str]) -> Track | None:
    """The estimator's global position, or else a receiver's, or else the estimator's local metres."""
    for name in filter(streams.__contains__, ("vehicle_global_position", *_RECEIVERS)):
        own = streams[name]
        if "latitude_deg" in own:  # A receiver's, since PX4 1.15.
            latitude, longitude, altitude_m = own["latitude_deg"], own["longitude_deg"], own["altitude_msl_m"]
        elif name in _RECEIVERS:
            latitude, longitude, altitude_m = own["lat"] / 1e7, own["lon"] / 1e7, own["alt"] / 1e3
        else:
            latitude, longitude, altitude_m = own["lat"], own["lon"], own["alt"]
        fixed = (abs(latitude) > 0) & (own.get("fix_type", 3) >= 3) & (own.get("lat_lon_valid", 1) != 0)
        if fixed.any():
            notes.append(f"took positions from {name}.")
            return Track.of_fixes(own[TIME], latitude * fixed, longitude, _above_home(altitude_m, fixed, streams))
    local = streams.get("vehicle_local_position")
    if local is None or not np.any(valid := local.get("xy_valid", 1) != 0):
        return None
    notes.append("took positions from vehicle_local_position.")
    return Track.of_metres(local[TIME], np.where(valid, local["y"], np.nan), local["x"], -local["z"])


def _above_home(altitude_m: np.ndarray, fixed: np.ndarray, streams: dict[str, Stream]) -> np.ndarray:
    home = streams.get("home_position", {})
    known = home["alt"][(home.get("valid_alt", 1) != 0) & np.isfinite(home["alt"])] if "alt" in home else np.empty(0)
    return altitude_m - known[0] if len(known) else above_start(altitude_m, fixed)
