"""Which columns of a table hold levels, and the readings in them."""

import re

import numpy as np
import pandas as pd

from radiomap.core.arrays import Bools, Floats
from radiomap.core.errors import InputError, LimitError
from radiomap.core.readings import NOT_HEARD
from radiomap.formats.logs.log import MARKERS, Levels, counted, mark_not_heard
from radiomap.formats.logs.table_mixtures import told_apart
from radiomap.formats.logs.table_places import Columns
from radiomap.formats.logs.table_sources import find_slots, settle_unnamed, shifted_slots
from radiomap.formats.tables.names import MEASURES
from radiomap.formats.tables.numbers import parse_numbers
from radiomap.formats.tables.table import Table

MAX_LEVELS = 50_000_000

_OTHER_QUANTITY = re.compile(
    r"rsrq|snr|sinr|\bec ?[in]o\b|\b(qual\w*|noise|lat\w*|lo?ng?|longitude|yaw|pitch|roll|heading|course|bearing"
    r"|azimuth|temp\w*|alt\w*|angle|depth|offset|threshold|sensitivity|[xyz]|err\w*|doppler|drift|ppm|cfo"
    r"|current|volt\w*|vel\w*|speed)\b"
)
_PATH_LOSS = re.compile(r"\bpath ?loss\b")


def read_levels(columns: Columns, time: Floats) -> Levels | None:
    """A reading for each cell that holds a level or says that nothing was heard; None if no column holds levels."""
    table, found = columns.table, _level_columns(columns)
    if not found:
        return None
    columns.taken["level"] = found
    slots = find_slots(columns, found)
    if (count := len(table.cells) * len(slots)) > MAX_LEVELS:
        raise LimitError(
            f"its {count:,} levels are past the limit of {MAX_LEVELS:,}; choose some with --column level=."
        )
    columns.taken["level"] = [slot.column for slot in slots]
    if "level" not in columns.given and (left := [at for at in _like_levels(columns) if at not in columns.used]):
        table.notes.append(f"left out {table.listing(left, 3)}, which may hold levels too (--column level=NAME).")
    rss = np.column_stack([_cells_in_dbm(table, slot.column) for slot in slots])
    rss[shifted_slots(table, slots, rss)] = np.nan
    mark_not_heard(rss, columns.options.not_heard, table.notes)
    sources = np.empty(rss.shape, object)
    for number, slot in enumerate(slots):
        sources[:, number] = slot.source
        if not isinstance(slot.source, str):
            settle_unnamed(rss[:, number], sources[:, number], len(slots) == 1, table.notes)
    row, at = np.nonzero(~np.isnan(rss))
    if len(slots) > 1 and not isinstance(slots[0].source, str):
        # A cell can be listed twice in a row: as serving and as a neighbour, or on two channels.
        listed = pd.DataFrame({"row": row, "source": pd.factorize(sources[row, at])[0]})
        fresh = ~listed.iloc[np.lexsort((-rss[row, at], at > 0))].duplicated().sort_index().to_numpy()
        row, at = row[fresh], at[fresh]
    levels = Levels.of(time[row], rss[row, at], sources[row, at], _sensors(columns, row), row)
    return told_apart(columns, levels) if len(slots) == 1 and "source" not in columns.given else levels


def _level_columns(columns: Columns) -> list[int]:
    if "level" in columns.given:
        return columns.given["level"]
    return _with_siblings(columns, _likeliest_levels(columns))


def _with_siblings(columns: Columns, found: list[int]) -> list[int]:
    """The columns, and those whose titles differ from theirs by a number alone, whatever has spoilt their cells."""
    table, used = columns.table, columns.used | set(found)
    families = [re.sub(r"\d+", "#", title) for title in table.titles]
    wanted = {families[at] for at in found if re.search(r"#.*[^\W\d]|[^\W\d].*#", families[at])}
    siblings = [at for at, family in enumerate(families) if family in wanted and at not in used]
    return (
        sorted(found + [at for at in siblings if len(np.unique(_levels_in(_sample(table, at)[0]))) > 2])
        if siblings
        else found
    )


def _likeliest_levels(columns: Columns) -> list[int]:
    table, names = columns.table, columns.table.names
    named = [at for at in columns.having("level") if _is_numeric(table, at)]
    in_dbm = _like_levels(columns)
    untitled = [at for at in in_dbm if names[at].role != "level"]
    # A level in dBm is better than one of a better kind in bars or per cent.
    named = [at for at in named if at in in_dbm] or named
    if not named:
        vague = [at for at, name in enumerate(names) if name.words == "value" or _PATH_LOSS.search(name.words)]
        measures = _other_measures(columns)
        untitled = [at for at in untitled if not measures or table.cells[at].nunique() > 3]
        return untitled or [at for at in vague if _is_numeric(table, at)][:1] or measures
    own = [at for at in named if not names[at].neighbour] or named
    kind = names[own[0]].kind
    alike = [at for at in named if names[at].kind == kind or (names[at].neighbour and kind in ("level", "signal"))]
    # Where no title is just a level's, titles name sources, and one of them may hold a word like "signal" by chance.
    if all(names[at].slot for at in own) and not any(names[at].neighbour for at in named):
        alike += [*untitled, *(at for at in named if names[at].kind == "dbm" or kind == "dbm")]
    return sorted(set(alike))


def _other_measures(columns: Columns) -> list[int]:
    """The columns of the best of `MEASURES` that the table has."""
    table, used = columns.table, columns.used
    for key in MEASURES:
        found = [at for at, name in enumerate(table.names) if name.measure == key and at not in used]
        if found := [at for at in found if _is_numeric(table, at)]:
            numbered = [at for at in found if re.search(r"\d", table.titles[at])]
            return numbered if len(numbered) == len(found) else found[:1]
    return []


def _like_levels(columns: Columns) -> list[int]:
    """The free columns whose numbers look like dBm, and whose titles do not say otherwise."""
    table, used = columns.table, columns.used
    return [
        at
        for at, name in enumerate(table.names)
        if at not in used and name.role in ("", "level", "identity", "ssid")
        if (name.role == "level" or not _OTHER_QUANTITY.search(name.words)) and like_dbm(table, at)
    ]


def _sample(table: Table, column: int) -> tuple[Floats, Bools]:
    cells = table.cells[column]
    some = cells.iloc[:: len(cells) // 500 + 1].dropna()
    if len(some) < 50:
        some = cells.dropna()
        some = some.iloc[:: len(some) // 500 + 1]
    return parse_numbers(some, table.decimal or ".")


def _is_numeric(table: Table, column: int) -> bool:
    values, junk = _sample(table, column)
    return bool((~np.isnan(values)).sum() > junk.sum())


def _levels_in(values: Floats) -> Floats:
    return values[(abs(values) < 200) & ~np.isin(values, MARKERS)]


def like_dbm(table: Table, column: int) -> bool:
    """Whether the column's numbers could be levels in dBm, whatever its title."""
    values, junk = _sample(table, column)
    levels = _levels_in(values)
    if not len(levels) and not junk.any() and len(values) < len(table.cells):
        levels = _levels_in(
            parse_numbers(table.cells[column], table.decimal or ".")[0]
        )  # A source that is seldom heard.
    if len(distinct := np.unique(levels)) > 5 and distinct[-1] - distinct[-2] > 15:
        levels = levels[levels < distinct[-1]]  # A placeholder.
    return bool(len(levels) > junk.sum() and np.median(levels) < -20 and np.percentile(levels, 95) < 0)


def _cells_in_dbm(table: Table, column: int) -> Floats:
    """`NOT_HEARD` for a blank, and NaN for text."""
    values, junk = parse_numbers(table.cells[column], table.decimal)
    title, name = table.titles[column], table.names[column]
    if junk.any():
        first = int(junk.argmax())
        example = f"{str(table.cells[column].iloc[first])[:40]!r} on line {table.cells.index[first]}"
        if junk.sum() > max(np.isfinite(values).sum(), 2):
            raise InputError(f"the column {title!r} holds text, such as {example}, not levels.")
        table.notes.append(f"skipped {counted(junk.sum(), 'cell')} of {title!r} with no number, such as {example}.")
    if name.unit in ("mw", "w") and not (values < 0).any():
        table.notes.append(f"turned {title!r} into dBm.")
        with np.errstate(divide="ignore"):
            values = 10 * np.log10(values) + 30 * (name.unit == "w")
    elif name.unit == "vpm" and not (values < 0).any():
        table.notes.append(f"turned {title!r} into dB above 1 µV/m.")
        with np.errstate(divide="ignore"):
            values = 20 * np.log10(values) + 120
    elif _PATH_LOSS.search(name.words) and not (values < 0).any():
        table.notes.append(f"mapped minus {title!r}: the level from a transmitter of 0 dBm.")
        values = -values
    values += 30 * (name.unit == "dbw")
    values[np.isnan(values) & ~junk] = NOT_HEARD
    return values


def _sensors(columns: Columns, row: np.ndarray) -> np.ndarray | str:
    column = columns.best("sensor")
    if column is None:
        return "radio"
    columns.taken["sensor"] = [column]
    labels = columns.table.labels(column)
    return np.where(labels == "", "radio", labels)[row]
