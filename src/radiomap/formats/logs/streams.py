"""What flight logs have in common: streams of messages, of which some hold levels."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError
from radiomap.formats.logs.log import Levels, mark_not_heard
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.radio import radio_status

Stream = dict[str, np.ndarray]
"""The fields of one kind of message. Under `TIME` are its seconds."""
TIME = "(time)"


def named_fields(options: LogOptions, example: str) -> list[tuple[str, str]]:
    """(message, field) of each level that the user has named."""
    pairs = [(name.rpartition(".")[0], name.rpartition(".")[2]) for name in options.columns.get("level", ())]
    for message, field in pairs:
        if not (message and field):
            raise InputError(f"a level in a flight log is MESSAGE.FIELD, like {example}, not {message + field!r}.")
    return pairs


def read_levels(
    streams: Mapping[str, Stream],
    named: Sequence[tuple[str, str]],
    usual: Callable[[], Levels | None],
    options: LogOptions,
    notes: list[str],
) -> Levels | None:
    """The named fields as they are; if the user said nothing, the format's `usual` levels."""
    if "level" not in options.columns:
        return usual()
    parts = [field_levels(streams, message, field) for message, field in named]
    if not parts:
        return None
    notes.append(f"took levels from {', '.join(map('.'.join, named))}, as they are.")
    levels = Levels.join(parts)
    mark_not_heard(levels.rss_dbm, options.not_heard, notes)
    return levels


def field_levels(streams: Mapping[str, Stream], message: str, field: str) -> Levels:
    """One field as one source, or as one for each name where the messages are named values."""
    if message not in streams:
        raise InputError(f"it holds no message {message!r}.")
    stream = streams[message]
    numeric = [name for name, values in stream.items() if values.dtype.kind in "fiu" and name != TIME]
    if field not in numeric:
        raise InputError(f"{message} has no number {field!r} among {', '.join(numeric[:20])}.")
    names = next((stream[key] for key in ("name", "Name") if key in stream), f"{message}.{field}")
    known = ~np.isnan(stream[field].astype(float))
    return Levels.of(stream[TIME], stream[field], names)[known]


def telemetry_levels(
    time: Floats, local: np.ndarray, remote: np.ndarray, origin: str, notes: list[str]
) -> Levels | None:
    """Both ends of a telemetry link, from a radio's reports in device units. `origin` is MESSAGE.FIELD of `local`."""
    raw = np.column_stack([local, remote])
    dbm = radio_status.to_dbm(raw, two_way=bool(((raw[:, 1] > 0) & (raw[:, 1] < 255)).any()))
    if not np.isfinite(dbm).any():
        return None
    row, end = np.nonzero(~np.isnan(dbm) & np.isfinite(dbm).any(axis=0))
    notes.append(
        f"took the telemetry link's levels from {origin.partition('.')[0]}, on a SiK radio's scale of "
        f"raw / 1.9 - 127 dBm (--column level={origin} keeps device units)."
    )
    return Levels.of(time[row], dbm[row, end], np.array(radio_status.SOURCES, object)[end])


def above_start(altitude_m: np.ndarray, fixed: np.ndarray) -> Floats:
    """Heights above the first fixes, since an autopilot's log starts on the ground."""
    known = altitude_m[fixed & np.isfinite(altitude_m)]
    return altitude_m - (np.median(known[:5]) if len(known) else np.nan)
