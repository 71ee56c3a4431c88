"""A spectrum log from rtl_power, hackrf_sweep or soapy_power. It has times, and needs a track for its places."""

import numpy as np
import pandas as pd

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError
from radiomap.core.quantities import RELATIVE
from radiomap.formats.common.files import decode
from radiomap.formats.logs import RTL_POWER_ROW
from radiomap.formats.logs.log import Levels, RawLog, counted
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.radio.sweeps import NO_LOCK, Band, Hop, band_levels_db, parse_hop
from radiomap.formats.tables.times import from_text

MAX_BANDS = 64
"""With no bands named, a sweep is split into at most this many."""


def read(data: bytes, options: LogOptions) -> RawLog:
    """One reading of each band for each sweep."""
    log = RawLog(lack="a spectrum log holds no positions", quantity=RELATIVE)
    sweeps = _sweeps(decode(data, options.encoding), options, log.notes)
    low_hz = min(hop.low_hz for sweep in sweeps for hop in sweep)
    high_hz = max(hop.high_hz for sweep in sweeps for hop in sweep)
    bands = list(dict.fromkeys(map(Band.parse, options.bands))) or _usual_bands(sweeps, low_hz, high_hz)
    levels_db = band_levels_db(sweeps, bands)
    for band, own in zip(bands, levels_db.T, strict=True):
        if options.bands and np.isnan(own).all():
            raise InputError(f"it has no level in {band.name}; it sweeps {Band(low_hz, high_hz).name}.")
    times = from_text(pd.Series([hop.stamp for sweep in sweeps for hop in sweep]), options.date_order, options.timezone)
    log.notes += [
        f"took the mean power in {counted(len(bands), 'band')} of {Band(low_hz, high_hz).name} (--band); "
        "the levels are not calibrated.",
        *filter(None, [times.doubt]),
    ]
    seconds = _band_times(sweeps, times.seconds, bands)
    if not any(sweep[0].interleaved or sweep[0].stamp != sweep[-1].stamp for sweep in sweeps):
        log.lag_s = _interval_s(seconds[:, 0]) / 2
    row, column = np.nonzero(np.isfinite(levels_db))
    log.levels = Levels.of(
        seconds[row, column], levels_db[row, column], np.array([b.name for b in bands], object)[column]
    )
    return log


def _sweeps(text: str, options: LogOptions, notes: list[str]) -> list[list[Hop]]:
    """A sweep ends where a tuning comes round again."""
    found = RTL_POWER_ROW.search(text, 0, 2**20)
    separator = options.separator or (found[1] if found else ",")
    sweeps: list[list[Hop]] = []
    tuned: set[float] = set()
    unsound = []
    lines = text.split("\n")
    for number, line in enumerate(lines, start=1):
        cut = number == len(lines) > 1 and line.count(separator) < lines[-2].count(separator)
        if cut or (hop := parse_hop(line, separator)) is None:
            unsound += [number] if line.strip(separator + " \t") else []
            continue
        if not sweeps or hop.low_hz in tuned or _is_later_sweep(hop, sweeps[-1][-1]):
            sweeps.append([])
            tuned.clear()
        sweeps[-1].append(hop)
        tuned.add(hop.low_hz)
    if not sweeps:
        raise InputError("no line in it is rtl_power's: date, time, low Hz, high Hz, step Hz, samples, levels.")
    if (untuned := len(NO_LOCK.findall(text))) > 1:  # One is usual at the start.
        notes.append(f"the tuner failed to lock {untuned:,} times; where it cannot tune, the levels are only noise.")
    if unsound:
        notes.append(
            f"skipped {counted(len(unsound), 'line')} cut short or with no sweep, the first line {unsound[0]}."
        )
    return sweeps


def _is_later_sweep(hop: Hop, last: Hop) -> bool:
    """A step down at a new whole second. hackrf_sweep steps down within a sweep too."""
    return not hop.interleaved and hop.stamp != last.stamp and "." not in hop.stamp[-8:] and hop.low_hz < last.low_hz


def _band_times(sweeps: list[list[Hop]], hop_s: Floats, bands: list[Band]) -> Floats:
    """(sweeps, bands): the time of the hop nearest to each band. soapy_power and hackrf_sweep stamp each hop."""
    middles_hz = np.array([[(band.low_hz + band.high_hz) / 2] for band in bands])
    nearest: dict[tuple[float, ...], np.ndarray] = {}
    rows, first = [], 0
    for sweep in sweeps:
        tuned_hz = tuple((hop.low_hz + hop.high_hz) / 2 for hop in sweep)
        if tuned_hz not in nearest:
            nearest[tuned_hz] = abs(middles_hz - tuned_hz).argmin(axis=1)
        rows.append(first + nearest[tuned_hz])
        first += len(sweep)
    return hop_s[np.array(rows)]


def _usual_bands(sweeps: list[list[Hop]], low_hz: float, high_hz: float) -> list[Band]:
    tunings = sorted({(hop.low_hz, hop.high_hz) for sweep in sweeps for hop in sweep})
    if len(tunings) <= MAX_BANDS:
        return [Band(*each) for each in tunings]
    edges = np.linspace(low_hz, high_hz, MAX_BANDS + 1).round(-3).tolist()
    return list(map(Band, edges, edges[1:]))


def _interval_s(seconds: Floats) -> float:
    """rtl_power stamps a sweep at the end of the interval that it has averaged over."""
    steps = np.diff(seconds[np.isfinite(seconds)])
    regular = len(steps) > 1 and not (steps % 1).any() and np.percentile(steps, 75) - np.percentile(steps, 25) <= 1
    return max(float(np.median(steps)), 0.0) if regular else 0.0
