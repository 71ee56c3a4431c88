"""Which columns of a table hold levels, and whose they are: long, wide, or in slots for serving and neighbour cells."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from radiomap.core.arrays import Bools, Floats
from radiomap.core.errors import InputError
from radiomap.core.readings import NOT_HEARD
from radiomap.formats.logs.log import MARKERS, Levels, counted, mark_not_heard
from radiomap.formats.logs.table_places import Columns
from radiomap.formats.source_names import network_name
from radiomap.formats.tables.numbers import parse_numbers
from radiomap.formats.tables.table import Table

_NO_CELL = ("", "-1", "n/a", "N/A", "2147483647", "268435455", "65535")
_OTHER_QUANTITY = re.compile(
    r"rsrq|snr|sinr|ec ?[in]o|qual|noise|lat|lon|yaw|pitch|roll|head|temp|gain|alt|ang|\b[xyz]\b"
)


@dataclass(frozen=True, eq=False)
class Slot:
    """A column of levels, and each row's source or the one name for all."""

    column: int
    source: np.ndarray | str


def read_levels(columns: Columns, time: Floats) -> Levels | None:
    """A reading for each cell that holds a level or says that nothing was heard; None if no column holds levels."""
    table, found = columns.table, _level_columns(columns)
    if not found:
        return None
    slots = _slots(columns, found)
    columns.taken["level"] = [slot.column for slot in slots]
    rss = np.column_stack([_cells_in_dbm(table, slot.column) for slot in slots])
    mark_not_heard(rss, columns.options.not_heard, table.notes)
    sources = np.empty(rss.shape, object)
    for at, slot in enumerate(slots):
        sources[:, at] = slot.source
        if not isinstance(slot.source, str):
            _settle_unnamed(rss[:, at], sources[:, at], alone=len(slots) == 1)
    row, at = np.nonzero(~np.isnan(rss))
    if len(slots) > 1 and not isinstance(slots[0].source, str):
        # The serving cell is often listed among its neighbours too.
        fresh = ~pd.DataFrame({"row": row, "source": pd.factorize(sources[row, at])[0]}).duplicated().to_numpy()
        row, at = row[fresh], at[fresh]
    return Levels.of(time[row], rss[row, at], sources[row, at], _sensors(columns, row), row)


def _level_columns(columns: Columns) -> list[int]:
    table = columns.table
    if "level" in columns.given:
        return columns.given["level"]
    named = [at for at in columns.having("level") if _is_numeric(table, at)]
    taken = {column for each in (*columns.taken.values(), *columns.given.values()) for column in each}
    if not named:
        unknown = [at for at, name in enumerate(table.names) if not name.role and at not in taken]
        return [at for at in unknown if not _OTHER_QUANTITY.fullmatch(table.names[at].words) and _like_dbm(table, at)]
    # A level in dBm is better than one of a better kind in bars or per cent.
    named = [at for at in named if _like_dbm(table, at)] or named
    own = [at for at in named if not table.names[at].neighbour] or named
    kind = table.names[own[0]].kind
    return sorted(at for at in named if table.names[at].kind == kind or _is_neighbour_of(table, at, kind))


def _is_neighbour_of(table: Table, column: int, kind: str) -> bool:
    """G-NetTrack calls the serving cell's level Level, and its neighbours' NRxLev."""
    return table.names[column].neighbour and (kind, table.names[column].kind) == ("level", "rxlev")


def _sample(table: Table, column: int) -> tuple[Floats, Bools]:
    cells = table.cells[column].dropna()
    return parse_numbers(cells.iloc[:: len(cells) // 2000 + 1], table.decimal or ".")


def _is_numeric(table: Table, column: int) -> bool:
    values, junk = _sample(table, column)
    return bool((~np.isnan(values)).sum() > junk.sum())


def _like_dbm(table: Table, column: int) -> bool:
    values, junk = _sample(table, column)
    levels = values[(abs(values) < 200) & ~np.isin(values, MARKERS)]
    if not len(levels) and len(values) < table.cells[column].count():
        values = table.numbers(column)
        levels = values[(abs(values) < 200) & ~np.isin(values, MARKERS)]
    return len(levels) > junk.sum() and np.median(levels) < -20 and np.percentile(levels, 95) < 0


def _cells_in_dbm(table: Table, column: int) -> Floats:
    """`NOT_HEARD` for a blank, and NaN for text."""
    values, junk = parse_numbers(table.cells[column], table.decimal)
    title, unit = table.titles[column], table.names[column].unit
    if junk.any():
        first = int(junk.argmax())
        example = f"{str(table.cells[column].iloc[first])[:40]!r} on line {table.cells.index[first]}"
        if junk.sum() > max(np.isfinite(values).sum(), 2):
            raise InputError(f"the column {title!r} holds text, such as {example}, not levels.")
        table.notes.append(f"skipped {counted(junk.sum(), 'cell')} of {title!r} with no number, such as {example}.")
    if unit in ("mw", "w") and not (values < 0).any():
        table.notes.append(f"turned {title!r} into dBm.")
        with np.errstate(divide="ignore"):
            values = 10 * np.log10(values)
    values += 30 * (unit in ("w", "dbw"))
    values[np.isnan(values) & ~junk] = NOT_HEARD
    return values


def _slots(columns: Columns, levels: list[int]) -> list[Slot]:
    table, names = columns.table, columns.table.names
    if columns.given.get("source") is None and len(levels) > 1 and (paired := _paired_slots(columns, levels)):
        return paired
    if "level" not in columns.given:
        own = [at for at in levels if not names[at].neighbour] or levels[:1]
        if len(own) < len(levels):
            table.notes.append("left out the neighbours' levels, because nothing says which cell each one is.")
        plain = [at for at in own if names[at].kind and not names[at].slot]
        levels = plain[:1] if plain and not any(names[at].slot.isdecimal() for at in own) else own
    source = _sources(columns) if len(levels) == 1 or columns.given.get("source") else None
    if len(levels) == 1:
        return [Slot(levels[0], _plain_name(table, levels[0]) if source is None else source)]
    titles = [table.titles[at] if table.titles.count(table.titles[at]) == 1 else f"column {at + 1}" for at in levels]
    return [
        Slot(at, title if source is None else source + f" {title}") for at, title in zip(levels, titles, strict=True)
    ]


def _plain_name(table: Table, column: int) -> str:
    """The same for every spelling of a title, so that two logs of one radio merge."""
    name = table.names[column]
    return name.kind if name.kind and not name.slot else table.titles[column] or "rss"


def _paired_slots(columns: Columns, levels: list[int]) -> list[Slot]:
    """Each level with the identity in its slot, by the kind of identity that the most slots have."""
    table, names = columns.table, columns.table.names
    beside = {(names[at].slot, names[at].kind): at for at in reversed(columns.having("identity"))}
    options = [
        {at: beside[names[at].slot, kind] for at in levels if (names[at].slot, kind) in beside}
        for kind in ("mac", "pci", "cell")
    ]
    pairs = max(options, key=len)
    if len(set(pairs.values())) < 2:
        return []
    channels = [beside.get((names[at].slot, "channel")) for at in pairs]
    slots = []
    for (level, identity), channel in zip(pairs.items(), channels, strict=True):
        with_channel = [] if channel is None or None in channels or names[identity].kind != "pci" else [channel]
        slots.append(Slot(level, _names(table, [identity, *with_channel])))
    if unpaired := [at for at in levels if at not in pairs]:
        table.notes.append(f"left out {table.listing(unpaired, 3)}, because nothing says whose level that is.")
    columns.taken["source"] = list(pairs.values())
    return sorted(slots, key=lambda slot: names[slot.column].neighbour)


def _sources(columns: Columns) -> np.ndarray | None:
    """Each row's source in a long table; None if there is one for all."""
    table = columns.table
    if "source" in columns.given:
        choices = [columns.given["source"]] if columns.given["source"] else []
    else:
        choices = _identity_choices(columns)
    for choice in choices:
        names = _names(table, choice)
        if (names != "").any():
            columns.taken["source"] = choice
            return names
    return None


def _identity_choices(columns: Columns) -> list[list[int]]:
    """The groups of columns that could name the source, the best first."""
    table = columns.table
    own = [at for at in columns.having("identity") if not table.names[at].neighbour]
    first = {table.names[at].kind: [at] for at in reversed(own)}
    first |= {role: columns.having(role)[:1] for role in ("ssid", "node")}
    vague = [at for at, name in enumerate(table.names) if name.words in ("id", "name")]
    companions = {"mac": "ssid", "cell": "node", "pci": "channel"}
    choices = [
        first[kind] + first.get(companions.get(kind, ""), [])
        for kind in ("source", "mac", "cell", "pci", "ssid", "name")
        if first.get(kind)
    ]
    # A column that is new on most rows counts rows or measures something; it names no source.
    few = [[at] for at in first.get("node", []) + vague + first.get("channel", [])]
    return choices + [each for each in few if 1 < table.cells[each[0]].nunique() <= min(len(table.cells) / 4, 200)]


def _names(table: Table, group: list[int]) -> np.ndarray:
    """The names that these columns give together; empty where the first gives none."""
    labels = [table.labels(column) for column in group]
    key = np.zeros(len(table.cells), np.int64)
    for each in labels:
        codes, distinct = pd.factorize(each)
        key = pd.factorize(key * len(distinct) + codes)[0]
    rows = list(zip(*(each[np.unique(key, return_index=True)[1]] for each in labels), strict=True))
    kinds = [table.names[column].kind or table.names[column].role for column in group]
    if kinds == ["mac", "ssid"]:
        networks = {mac.lower(): ssid for mac, ssid in rows if ssid}
        rows = [(mac, networks.get(mac.lower(), "")) for mac, _ in rows]
    return np.array([_name(kinds, row) for row in rows], object)[key]


def _name(kinds: list[str], parts: tuple[str, ...]) -> str:
    first, second, *_ = *parts, ""
    if kinds in (["mac"], ["mac", "ssid"]):
        return network_name(first, second)
    if kinds in (["cell"], ["cell", "node"]):
        none = first in _NO_CELL or (first == "0" and second in ("", "0"))
        return "" if none else f"cell {second}-{first}" if second else f"cell {first}"
    if kinds in (["pci"], ["pci", "channel"]):
        return "" if first in _NO_CELL else f"PCI {first} on {second}" if second else f"PCI {first}"
    return " ".join(filter(None, parts))


def _settle_unnamed(rss: Floats, sources: np.ndarray, alone: bool) -> None:
    """An unnamed level that is alone in its row and at the floor says that the last source is gone; others go."""
    unnamed = sources == ""
    heard = np.isfinite(rss)
    if not alone or not (heard & ~unnamed).any():
        rss[unnamed] = np.nan
        return
    lost = unnamed & ~np.isnan(rss) & (rss <= np.percentile(rss[heard & ~unnamed], 5))
    last = np.maximum.accumulate(np.where(unnamed, unnamed.argmin(), np.arange(len(rss))))
    sources[lost], rss[lost] = sources[last[lost]], NOT_HEARD
    sources[unnamed & ~lost] = "unnamed"


def _sensors(columns: Columns, row: np.ndarray) -> np.ndarray | str:
    column = columns.best("sensor")
    if column is None:
        return "radio"
    columns.taken["sensor"] = [column]
    labels = columns.table.labels(column)
    return np.where(labels == "", "radio", labels)[row]
