"""What flight logs have in common: streams of messages, of which some hold levels."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError
from radiomap.formats.logs.log import Levels, counted, mark_not_heard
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
    stream: Stream,
    message: str,
    notes: list[str],
    fields: Sequence[str] = radio_status.FIELDS,
    sender: tuple[int, int] | None = None,
) -> Levels | None:
    """The levels of a telemetry link, from a radio's reports. `fields` are this log's names for RADIO_STATUS's."""
    reports = np.column_stack([stream.get(name, np.zeros(len(stream[TIME]))) for name in fields]).astype(float)
    if not (reports[:, :2] % 255 > 0).any():
        return None
    scale, own = radio_status.recognise(reports, sender)
    as_they_are = f"--column level={message}.{fields[0]} keeps device units"
    if scale is None:
        raise InputError(f"its {message} is from a radio whose scale is not known, so it gives no dBm; {as_they_are}.")
    time, dbm = stream[TIME][own], scale.to_dbm(reports[own])
    if not np.isfinite(dbm).any():
        return None
    notes.append(
        f"took the telemetry link's levels from {message}, on the {scale.name} scale of {scale.rule} ({as_they_are})."
    )
    if scale is radio_status.PERHAPS_SIK:
        notes.append("it does not say what radio that is; unless it is a SiK radio, these levels are wrong.")
    if not own.all():
        notes.append(f"skipped {counted(int((~own).sum()), 'report')} of another kind of radio.")
    row, end = np.nonzero(~np.isnan(dbm) & np.isfinite(dbm).any(axis=0))
    return Levels.of(time[row], dbm[row, end], np.array(radio_status.SOURCES, object)[end])


def above_start(altitude_m: np.ndarray, fixed: np.ndarray) -> Floats:
    """Heights above the first fixes, since an autopilot's log starts on the ground."""
    known = altitude_m[fixed & np.isfinite(altitude_m)]
    return altitude_m - (np.median(known[:5]) if len(known) else np.nan)
