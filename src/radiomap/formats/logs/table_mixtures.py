"""Finds the column that tells sources apart where the titles do not, as with a gateway's name under an odd title."""

from dataclasses import replace

import numpy as np
import pandas as pd

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.formats.logs.log import Levels
from radiomap.formats.logs.table_places import Columns
from radiomap.formats.tables.numbers import parse_number

_SAMPLE = 5000
_MOST_TRIED = 60
_ROUGH_DB = 5.0
_NAMING_ROLES = ("", "identity", "ssid", "node")


def told_apart(columns: Columns, levels: Levels) -> Levels:
    """The levels with that column in their sources' names, if there is one.

    It changes from one row to the next, and sorting the rows by it makes ragged levels smooth.
    """
    table, named = columns.table, columns.taken.get("source", [])
    some = levels[np.flatnonzero(np.isfinite(levels.rss_dbm))[:_SAMPLE]]
    if some.row is None or levels.row is None or len(some.row) < 12:
        return levels
    keys = [table.cells[at].to_numpy()[some.row] for at in columns.taken.get("position", ())] or [some.time]
    frame = pd.DataFrame(dict(enumerate([*keys, some.source, some.sensor])))
    repeated = frame.duplicated().to_numpy() & frame.notna().all(axis=1).to_numpy()
    in_scans = repeated.mean() >= 0.2
    if not in_scans and (named or columns.options.source_per_file):
        return levels
    sure = bool(named) and table.names[named[0]].kind != "channel"
    source = frame.groupby([len(keys) + 1, *[len(keys)] * sure]).ngroup().to_numpy()
    rough_db, found = _roughness_db(some.rss_dbm, source), {}
    free = [at for at, name in enumerate(table.names) if name.role in _NAMING_ROLES and not name.measure]
    for at in [at for at in free if at not in columns.used][:_MOST_TRIED]:
        codes, distinct = pd.factorize(table.cells[at].to_numpy(object)[some.row])
        if codes.min() < 0 or not 1 < len(distinct) <= len(codes) / 3 or _follows(some.rss_dbm, codes):
            continue
        own_db = _roughness_db(some.rss_dbm, source * len(distinct) + codes)
        # Where nothing else names the sources, words that take turns at each place do, however alike their levels.
        words = in_scans and not named and not table.names[at].role and parse_number(str(distinct[0])) is None
        smoother = (own_db < 0.6 * rough_db and rough_db >= _ROUGH_DB) or (words and np.isfinite(own_db))
        turns = _splits(frame.assign(told=codes), repeated) if in_scans else np.mean(np.diff(codes) != 0) > 0.8
        if smoother and turns:
            found[at] = own_db
    if not found:
        return levels
    best = min(found, key=found.__getitem__)
    labels, columns.taken["source"] = table.labels(best)[levels.row], [*named, best] if sure else [best]
    table.notes.append(f"told the sources apart by {table.titles[best]!r}, whose values take turns (--column).")
    return replace(levels, source=levels.source + " " + labels if sure else np.where(labels == "", "unnamed", labels))


def _roughness_db(rss: Floats, group: Ints) -> float:
    """The mean step from one level to the next of its group."""
    steps = pd.Series(rss).groupby(group).diff().abs()
    return float(steps.mean()) if steps.count() >= len(rss) / 2 else np.nan


def _splits(frame: pd.DataFrame, repeated: Bools) -> bool:
    """Whether the frame's last column changes from a row to the next at the same place, as a name in a scan does."""
    told = frame.iloc[:, -1]
    before = told.groupby([frame[each] for each in frame.columns[:-1]]).shift()
    return bool((told != before)[repeated].mean() > 0.8)


def _follows(rss: Floats, codes: Ints) -> bool:
    """Whether the column only restates the level, as bars or a percentage do: each level has one value in it."""
    ranges = pd.Series(rss).groupby(codes).agg(["min", "max"]).sort_values("min").to_numpy()
    return len(ranges) > 2 and bool((ranges[1:, 0] > ranges[:-1, 1]).all())
