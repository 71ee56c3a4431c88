"""Can these be levels of this kind of radio? Settles their quantity, sign and scale, and skips impossible ones."""

import re

import numpy as np

from radiomap.core.arrays import Bools, Floats
from radiomap.core.errors import InputError
from radiomap.core.quantities import COUNTS, POWER, QUALITY, QUANTITIES, RELATIVE, Quantity
from radiomap.core.readings import NOT_HEARD
from radiomap.formats.logs.log import RawLog, counted, mark_not_heard
from radiomap.formats.logs.options import UNSIGNED, LogOptions
from radiomap.formats.tables.names import Name, understand

APART_DB = 15.0
"""Levels with so wide a gap between them are not of one kind."""
STRONGEST_DBM = {"rsrp": -30.0, "rscp": -24.5}
"""The top of the range that a phone reports, by the kind of level; for any other kind, 0."""
WEAKEST_DBM, USUAL_DBM = -160.0, -20.0
"""No receiver hears less than the first, and none hears more than the second over most of a survey."""
UNSIGNED_DBM = (25.0, 150.0)
MUCH = 0.1
"""A mend of more than this share of the levels gets a warning."""

_CROSSFIRE = re.compile(r"([12] |t)rss")
_DEVICE_UNITS = re.compile(r"(radio( status)?|rad) (rem ?|remote )?rssi|.*\b(bars|csq|asu|raw|adc)\b.*")


def settle_scale(rss: Floats, log: RawLog, options: LogOptions) -> None:
    """Sets the log's quantity, and brings the levels to its unit in place. Those to skip become NaN."""
    names = [*map(understand, log.level_titles or options.columns.get("level", ()))]
    if options.quantity == UNSIGNED:
        log.quantity = _negated(rss, log, options)
    elif options.quantity:
        log.quantity = QUANTITIES[options.quantity]
    else:
        log.quantity = _by_titles(names) if log.quantity is POWER else log.quantity
        # airodump-ng, for one, writes dBm under the title of a quality.
        if log.quantity is POWER or (log.quantity is QUALITY and (_distinct(rss) < 2 * USUAL_DBM).sum() > 2):
            log.quantity = _by_values(rss, names, log, options)
    if not options.keep_all:
        _skip_impossible(rss, names, log, options)
    values = _distinct(rss)
    if not options.quantity and len(values):
        log.quantity = _borne_out(values, names, log)
    if len(values) and abs(values).max() > log.quantity.largest:
        raise InputError(f"its levels reach {abs(values).max():g}, which cannot be {log.quantity.unit} (--quantity).")
    if log.quantity is not POWER and not options.quantity:
        log.notes.append(
            f"the levels are not dBm; mapped them as {log.quantity.noun}, in {log.quantity.unit} (--quantity)."
        )


def report_mend(log: RawLog, rows: Bools, of: int, sentence: str) -> None:
    """Notes what was done to these rows, or warns of it if they are many of the log's."""
    (log.warnings if rows.sum() > MUCH * of else log.notes).append(sentence)


def clusters(values: Floats, gap: float) -> tuple[list[Floats], Floats, list[Floats]]:
    """Sorted distinct values, split at each gap: (those below the main cluster, that cluster, those above it)."""
    parts = np.split(values, np.flatnonzero(np.diff(values) >= gap) + 1)
    main = int(np.argmax([len(each) for each in parts]))
    return parts[:main], parts[main], parts[main + 1 :]


def spelt(values: Floats) -> str:
    """One level, or the range of several."""
    return f"{values.min():g}" if values.min() == values.max() else f"{values.min():g} to {values.max():g}"


def _distinct(rss: Floats) -> Floats:
    """Each value counts once, so that a placeholder on most rows does not pass for the usual level."""
    return np.unique(rss[np.isfinite(rss)])


def _by_titles(names: list[Name]) -> Quantity:
    def quantity(name: Name) -> Quantity:
        if name.measure or name.unit == "%":
            return QUANTITIES[name.measure or QUALITY.key]
        return COUNTS if name.unit == "asu" else RELATIVE if name.unit in ("dbfs", "dbuv", "vpm") else POWER

    first, *others = dict.fromkeys(map(quantity, names)) or [POWER]
    if others:
        raise InputError(f"its columns of {first.noun} and of {others[0].noun} cannot share one map (--column level=).")
    return first


def _by_values(rss: Floats, names: list[Name], log: RawLog, options: LogOptions) -> Quantity:
    values = _distinct(rss)
    if not len(values):
        return POWER
    middle = float(np.median(values))
    if middle <= -200:
        parts = 10 if middle >= 10 * WEAKEST_DBM else 100
        log.warnings.append(f"levels near {middle:g} cannot be dBm; took them as 1/{parts} dBm (--quantity).")
        rss /= parts
    elif any(_CROSSFIRE.fullmatch(name.words) for name in names) and (values > -USUAL_DBM).any():
        log.notes.append("took the levels as dBm without the minus sign, as OpenTX logs a Crossfire link (--quantity).")
        rss[(rss > UNSIGNED_DBM[1]) & (rss < 256)] -= 256  # A signed byte that was read as unsigned.
        _negated(rss, log, options)
    elif not (values < USUAL_DBM).any() and middle > 0 and np.percentile(values, 10) >= 0:
        return _positive(rss, values, names, log, options)
    else:
        _restore_signs(rss, values, log)
    return POWER


def _negated(rss: Floats, log: RawLog, options: LogOptions) -> Quantity:
    np.negative(rss, out=rss, where=rss > 0)
    mark_not_heard(rss, options.not_heard, log.notes)
    return POWER


def _positive(rss: Floats, values: Floats, names: list[Name], log: RawLog, options: LogOptions) -> Quantity:
    """Levels above zero: a device's own units, in which more is better, or dBm without the sign, in which less is."""
    own = RELATIVE if (values % 1).any() and values.max() <= UNSIGNED_DBM[1] else COUNTS
    if any(name.words == "rssi" and name.unit == "db" for name in names) and values.max() <= 115:
        return RELATIVE  # FrSky's receivers give decibels above a reference.
    low, high = np.percentile(values, [50, 90])
    if low < UNSIGNED_DBM[0] or high > UNSIGNED_DBM[1] or any(_DEVICE_UNITS.fullmatch(each.words) for each in names):
        return own
    doubt = f"levels of {spelt(values)} cannot be dBm"
    if low > 45 and any(name.unit == "dbm" or name.kind in ("rsrp", "rscp") for name in names):
        log.warnings.append(
            f"{doubt}; took them as dBm without the minus sign (--quantity {UNSIGNED}). If more is stronger, the map "
            f"is upside down (--quantity {own.key})."
        )
        return _negated(rss, log, options)
    log.warnings.append(
        f"{doubt}; took more as stronger (--quantity {own.key}). If they are dBm without the minus sign, the map is "
        f"upside down (--quantity {UNSIGNED})."
    )
    return own


def _restore_signs(rss: Floats, values: Floats, log: RawLog) -> None:
    """Where some levels mirror the others, and next to none lie between."""
    above, below = values[(values > -USUAL_DBM) & (values < UNSIGNED_DBM[1])], values[values < USUAL_DBM]
    between = np.count_nonzero(abs(values) < APART_DB)
    if min(len(above), len(below)) >= 3 and between <= 2 and abs(np.median(above) + np.median(below)) < 2 * APART_DB:
        rows = np.isin(rss, above)
        sentence = f"gave {counted(rows.sum(), 'level')} of {spelt(above)} the others' minus sign (--quantity)."
        report_mend(log, rows, np.isfinite(rss).sum(), sentence)
        rss[rows] *= -1


def _skip_impossible(rss: Floats, names: list[Name], log: RawLog, options: LogOptions) -> None:
    """Skips the levels that stand apart above all that the radio can report. Those below it are not heard."""
    values, count = _distinct(rss), np.isfinite(rss).sum()
    if len(values) < 2:
        return
    if log.quantity is POWER and values[0] < 2 * USUAL_DBM:
        below, main, above = clusters(values, APART_DB)
        ceiling = max((STRONGEST_DBM.get(name.kind, 0.0) for name in names), default=0.0)
        # Android, Kismet and airodump-ng write -1 for no value.
        wrong = [each for each in above if each[0] > ceiling or each[-1] > 0 or -1 in each]
        wrong = wrong if main[0] < USUAL_DBM or options.quantity else []
        faint = [each for each in below if each[-1] < WEAKEST_DBM]
    else:
        main = clusters(values, max(float(np.ptp(np.percentile(values, [10, 90]))) * 2, 3 * APART_DB))[1]
        few = np.count_nonzero(rss > main[-1]) < MUCH * count and len(main) >= 5
        wrong, faint = [values[values > main[-1]]] if few and values[-1] > main[-1] else [], []
    if wrong:
        rows, which = np.isin(rss, np.concatenate(wrong)), np.concatenate(wrong)
        flag = f"--not-heard {which[0]:g} if it means no signal" if len(which) == 1 else "--keep-all"
        sentence = f"skipped {counted(rows.sum(), 'level')} of {spelt(which)}, which this radio cannot have measured"
        report_mend(log, rows, count, f"{sentence} ({flag}).")
        rss[rows] = np.nan
    if faint:
        log.notes.append(f"took {spelt(np.concatenate(faint))} as not heard: no radio hears so little (--keep-all).")
        rss[np.isin(rss, np.concatenate(faint))] = NOT_HEARD


def _borne_out(values: Floats, names: list[Name], log: RawLog) -> Quantity:
    """The log's quantity, unless the levels lie outside its range."""
    if log.quantity is QUALITY and not 0 <= values[0] <= values[-1] <= 100:
        return COUNTS if values[0] >= 0 else RELATIVE
    if log.quantity is not POWER:
        return log.quantity
    low, middle, high = np.percentile(values, [0, 50, 98])
    # Levels below full scale, as a software radio gives them, reach near 0 and never far below.
    if middle <= USUAL_DBM and high <= 0 and not (low > 2 * USUAL_DBM and high > USUAL_DBM / 2):
        return POWER
    if high <= 0 and any(name.kind in ("rsrp", "rscp", "rxlev", "rssi") or name.unit == "dbm" for name in names):
        log.warnings.append(
            f"levels of {spelt(values)} are too strong for dBm, so the column may hold something else "
            "(--column level=NAME, --quantity)."
        )
    return RELATIVE
