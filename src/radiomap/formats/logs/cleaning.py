"""Data cleaning: drops radio outages, and marks the places where a scan did not hear a source."""

from dataclasses import replace

import numpy as np
import pandas as pd

from radiomap.core.arrays import Bools, Floats
from radiomap.core.groups import runs
from radiomap.core.readings import NOT_HEARD, Readings, groups
from radiomap.formats.logs.log import counted
from radiomap.formats.logs.options import LogOptions

OUTAGE_READINGS = 10
SILENT_PLACES = 150
"""At most this many not-heard readings are added for a source."""


def clean(readings: Readings, scans: bool | None, options: LogOptions, notes: list[str]) -> Readings:
    """The readings that say something of the map, with a note for each kind that does not."""
    absent, blank = np.zeros((2, len(readings)), bool)
    reach_m = _reach_m(readings.xyz[:, :2])
    for rows in groups(readings.source, readings.sensor):
        own = readings[rows]
        if options.missing == "skip" or not own.heard.any():
            absent[rows] = ~own.heard
        elif options.missing == "auto":
            blank[rows] = _between_samples(own.heard)
            absent[rows[~blank[rows]]] = _outages(own[~blank[rows]], reach_m)
    if absent.any():
        why = "" if options.missing == "skip" else " of a source that is never heard, or is heard there at other times"
        notes.append(f"skipped {counted(absent.sum(), 'missing level')}{why} (--missing).")
    if blank.any():
        notes.append(f"skipped {counted(blank.sum(), 'blank')} between one level and the next (--missing).")
    skipped = absent | blank
    kept = readings[~skipped] if skipped.any() else readings
    if options.missing == "not-heard" or (options.missing == "auto" and (_lists_all(kept) if scans is None else scans)):
        return _with_silence(kept, readings.xyz, notes)
    return kept


def _reach_m(xy: Floats) -> float:
    """How near two readings are when they count as taken at one place."""
    steps = np.hypot(*np.diff(xy, axis=0).T)
    return max(0.5 * float(np.median(steps[steps > 0])), 0.005 * float(np.ptp(xy, axis=0).max())) if steps.any() else 0


def _outages(own: Readings, reach_m: float) -> Bools:
    """Long runs of not heard that pass through places where the source is heard well at other times."""
    starts, lengths = runs(own.heard)
    suspect = ~own.heard[starts] & (lengths >= OUTAGE_READINGS)
    if not suspect.any():
        return np.zeros(len(own), bool)
    from scipy.spatial import cKDTree

    xyz = np.nan_to_num(own.xyz)
    well = xyz[own.rss_dbm >= np.percentile(own.rss_dbm[own.heard], 25)]
    rows = np.repeat(suspect, lengths)
    belied = np.zeros(len(own))
    belied[rows] = np.isfinite(cKDTree(well).query(xyz[rows], distance_upper_bound=reach_m + 1e-9)[0])
    # Any dead zone has heard places at its two ends; those in between are the stronger evidence.
    own_starts, own_lengths = runs(belied + 2 * own.heard)
    at_end = np.isin(own_starts, starts) | np.isin(own_starts + own_lengths, starts)
    within = np.add.reduceat(belied * ~np.repeat(at_end, own_lengths), starts)
    off = (np.add.reduceat(belied, starts) >= 0.25 * lengths) | (within >= np.maximum(0.05 * lengths, 5))
    return np.repeat(suspect & off, lengths)


def _between_samples(heard: Bools) -> Bools:
    """The blanks of a logger that writes several rows for each level. A gap far longer than the rest is silence."""
    starts, lengths = runs(heard)
    levels, gaps = lengths[heard[starts]], lengths[~heard[starts]]
    if len(gaps) < 10 or np.mean(levels == 1) < 0.8 or np.percentile(gaps, 85) > 1.5 * np.median(gaps) + 0.5:
        return np.zeros(len(heard), bool)
    return np.repeat(~heard[starts] & (lengths <= 3 * np.median(gaps) + 1), lengths)


def _lists_all(readings: Readings) -> bool:
    """Whether many readings share their moment and place with another source's, and never say not heard."""
    if len(readings) < 2 or not readings.heard.all():
        return False
    together = ~np.diff(readings.xyz[:, :2], axis=0).any(axis=1) & ~(abs(np.diff(readings.time)) > 1)
    return bool((together & (readings.source[1:] != readings.source[:-1])).mean() > 0.15)


def _with_silence(readings: Readings, visited: Floats, notes: list[str]) -> Readings:
    """Adds not heard for each source at some of the places that were scanned well away from where it was heard."""
    from scipy.spatial import cKDTree

    side_m = max(float(np.ptp(visited[:, :2], axis=0).max()) / 40, 4 * _reach_m(visited[:, :2]), 1e-3)
    cells = pd.DataFrame(np.floor(readings.xyz[:, :2] / side_m)).assign(sensor=pd.factorize(readings.sensor)[0])
    places = readings[~cells.duplicated().to_numpy()]
    parts = []
    for rows in groups(readings.source, readings.sensor):
        own = places[places.sensor == readings.sensor[rows[0]]]
        distance_m = cKDTree(readings.xyz[rows, :2]).query(own.xyz[:, :2])[0]
        far = np.argsort(distance_m, kind="stable")[np.count_nonzero(distance_m <= side_m) :]
        # The nearest silent places draw the edge of coverage; a few of the others hold the rest of the map down.
        most = min(SILENT_PLACES, 20 + 2 * len(rows))
        if len(far) > most:
            far = far[np.unique((np.linspace(0, 1, most) ** 2 * (len(far) - 1)).astype(int))]
        names = np.full(len(far), readings.source[rows[0]], object)
        parts.append(replace(own[far], rss_dbm=np.full(len(far), NOT_HEARD), source=names))
    if added := sum(map(len, parts)):
        notes.append(f"added {counted(added, 'reading')} of not heard where a scan did not list a source (--missing).")
    return Readings.join([readings, *parts])
