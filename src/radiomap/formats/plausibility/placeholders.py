"""Is one value a placeholder, and do a few rows decide the map? Judged by where the levels were taken."""

from dataclasses import replace

import numpy as np

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.core.groups import runs, squares
from radiomap.core.quantities import POWER
from radiomap.core.readings import NOT_HEARD, Readings, groups
from radiomap.formats.logs.log import RawLog, counted
from radiomap.formats.plausibility.scales import APART_DB, USUAL_DBM, clusters, report_mend, spelt

STUCK_S, STUCK_M, HOVER_M = 120.0, 100.0, 3.0
CELLS_A_SIDE = 100
LONE_DB, SPIKE_DB = 10.0, 20.0
"""How far from all other levels a repeated value must be to be no level, and any value to be doubted."""
_MOST_ASKED, _SAMPLE = 200, 200_000


def without_stuck(readings: Readings, log: RawLog) -> Readings:
    """Skips a level that one source repeats for minutes on the move."""
    stuck = np.zeros(len(readings), bool)
    for rows in groups(readings.source, readings.sensor):
        stuck[rows] = len(rows) > 10 and _stuck(readings[rows])
    if not stuck.any():
        return readings
    log.notes.append(
        f"skipped {counted(stuck.sum(), 'reading')} of a level stuck for minutes on the move (--keep-all)."
    )
    return readings[~stuck]


def without_placeholders(readings: Readings, log: RawLog) -> Readings:
    """Skips a value far above all others that recurs across the site, and takes one far below them as not heard."""
    if not readings.quantity.in_decibels:
        return readings
    for end in (-1, -1, 0):
        values = np.unique(readings.rss_dbm[readings.heard])
        if len(values) < 6:
            break
        value, steps, rows = values[end], np.diff(values), readings.rss_dbm == values[end]
        lone = steps[end] >= max(LONE_DB if end else APART_DB, 4 * np.median(steps))
        if not (lone and ((not end and steps[end] >= SPIKE_DB) or _widespread(readings, rows))):
            continue
        found = f"{counted(rows.sum(), 'level')} of {value:g}, one value {steps[end]:.0f} dB from all others"
        if end:
            sentence = f"skipped {found}, as a placeholder (--not-heard {value:g} if it means no signal; --keep-all)."
            report_mend(log, rows, readings.heard.sum(), sentence)
            readings = readings[~rows]
        elif value <= POWER.floor:
            log.notes.append(f"took {found}, as not heard (--keep-all).")
            readings = replace(readings, rss_dbm=np.where(rows, NOT_HEARD, readings.rss_dbm))
    return readings


def doubts(readings: Readings) -> list[str]:
    """Warnings of values that may be no levels."""
    heard = readings[readings.heard]
    found = [_constant(heard)]
    if readings.quantity.in_decibels and len(heard) >= 8:
        found += [_recurring(heard[:: len(heard) // _SAMPLE + 1]), _spikes(heard), _mixed(heard[:_SAMPLE])]
    return [each for each in found if each]


def _stuck(own: Readings) -> Bools:
    """All but the first of a run far longer than the source's others. One at the floor or at full marks is real."""
    starts, lengths = runs(own.rss_dbm)
    stuck = np.zeros(len(own), bool)
    long = (own.time[starts + lengths - 1] - own.time[starts] >= STUCK_S) & (lengths >= 10 * np.median(lengths))
    floor = own.rss_dbm[own.heard].min(initial=np.inf)
    full = np.inf if own.quantity.in_decibels else own.rss_dbm.max()
    for start, length in zip(starts[long], lengths[long], strict=True):
        if floor < own.rss_dbm[start] < full and np.ptp(own.xyz[start : start + length, :2], axis=0).max() >= STUCK_M:
            stuck[start + 1 : start + length] = True
    return stuck


def _cells(readings: Readings) -> Ints:
    xy = readings.xyz[:, :2]
    return squares(xy, max(float(np.ptp(xy, axis=0).max()) / CELLS_A_SIDE, 1e-6))


def _widespread(readings: Readings, rows: Bools) -> bool:
    """Whether the rows lie at three places or more, and not all beside one transmitter."""
    own_m, all_m = (np.ptp(xy[:, :2], axis=0).max() for xy in (readings.xyz[rows], readings.xyz))
    return bool(own_m > max(all_m / 10, HOVER_M)) and len(np.unique(_cells(readings)[rows])) >= 3


def _constant(heard: Readings) -> str:
    if len(heard) < 10 or np.ptp(heard.rss_dbm) or _cells(heard).max() < 9:
        return ""
    return f"every level is {heard.rss_dbm[0]:g}, so it may be a placeholder (--column level=NAME, --keep-all)."


def _recurring(heard: Readings) -> str:
    """A value that is found at far more places than those next to it, or that ignores the levels around it."""
    values, index = np.unique(heard.rss_dbm, return_inverse=True)
    cells = _cells(heard)
    places = np.bincount(np.unique(index * (int(cells.max()) + 1) + cells) // (int(cells.max()) + 1))
    for at in dict.fromkeys([*np.argsort(-places, kind="stable")[:3], 0, len(values) - 1]) if len(values) >= 6 else ():
        beside = np.delete(places[max(at - 3, 0) : at + 4], min(at, 3))
        if places[at] < max(3, 2 * np.median(beside), (at == 0) * places.sum() / 20):
            continue
        # A radio's floor and its ceiling are common, and real.
        by_chance = max(4 * beside.max(), 4 + beside.mean() + 6 * beside.mean() ** 0.5, places.sum() / 20)
        common = 0 < at < len(values) - 1 and places[at] >= by_chance
        if common or _ignores_neighbours(heard, index == at):
            return (
                f"the level {values[at]:g} recurs in {counted(np.count_nonzero(index == at), 'reading')}, unlike the "
                f"levels around it, so it may be a placeholder (--not-heard {values[at]:g}, --keep-all)."
            )
    return ""


def _ignores_neighbours(heard: Readings, rows: Bools) -> bool:
    asked = _some(np.flatnonzero(rows))
    off = abs(heard.rss_dbm[asked] - _around(heard, asked, ~rows)[0])
    if np.isfinite(off).sum() < 3 or np.nanmedian(off) < APART_DB:
        return False
    others = np.zeros(len(heard), bool)
    others[_some(np.flatnonzero(~rows)[::4])] = True
    usual = abs(heard.rss_dbm[others] - _around(heard, np.flatnonzero(others), ~rows & ~others)[0])
    return bool(np.isfinite(usual).any() and np.nanmedian(off) > 4 * np.nanmedian(usual))


def _spikes(heard: Readings) -> str:
    """The levels far above all others, unless the readings around them rise too, as they do at a transmitter."""
    _, main, above = clusters(np.unique(heard.rss_dbm), SPIKE_DB)
    rows = heard.rss_dbm > main[-1]
    if not above or len(main) < 5 or rows.mean() > 0.1:
        return ""
    asked = _some(np.flatnonzero(rows))
    rank, level = _around(heard, asked, ~rows)[1], heard.rss_dbm[asked]
    lone = (rank < 0.6) | ((level > USUAL_DBM) & (main[-1] < 2 * USUAL_DBM))
    if not lone.any():
        return ""
    return (
        f"{counted(lone.sum(), 'level')} of {spelt(level[lone])} in {heard.source[asked[lone][0]]!r}, "
        f"{level[lone].min() - main[-1]:.0f} dB above all others, may make a false peak "
        "(--not-heard LEVEL, --keep-all)."
    )


def _mixed(heard: Readings) -> str:
    order = np.concatenate(groups(heard.source, heard.sensor))
    own = heard[order]
    together = ~(abs(np.diff(np.column_stack([own.xyz, own.time]), axis=0)) > 0).any(axis=1)
    together &= (own.source[1:] == own.source[:-1]) & (own.sensor[1:] == own.sensor[:-1])
    steps = abs(np.diff(own.rss_dbm))[together]
    if len(steps) < max(len(own) / 4, 5) or steps.mean() < 8:
        return ""
    return (
        f"levels of one source at one place and moment differ by {steps.mean():.0f} dB, so they may be of several "
        "(--column source=NAME, --keep-all)."
    )


def _some(rows: Ints) -> Ints:
    return rows[:: len(rows) // _MOST_ASKED + 1]


def _around(heard: Readings, asked: Ints, witnesses: Bools) -> tuple[Floats, Floats]:
    """For each asked row, the median of its source's three nearest witnesses, and the share of them all below that."""
    level, rank = np.full((2, len(asked)), np.nan)
    wanted = set(heard.source[asked])
    for rows in groups(heard.source):
        if heard.source[rows[0]] in wanted and len(rows := rows[witnesses[rows]]) >= 3:
            rows = rows[:: len(rows) // 20_000 + 1]
            own = heard.source[asked] == heard.source[rows[0]]
            x, y = (heard.xyz[asked[own], axis, None] - heard.xyz[rows, axis] for axis in (0, 1))
            level[own] = np.median(heard.rss_dbm[rows][np.argpartition(x**2 + y**2, 2, axis=1)[:, :3]], axis=1)
            rank[own] = (heard.rss_dbm[rows] <= level[own, None]).mean(axis=1)
    return level, rank
