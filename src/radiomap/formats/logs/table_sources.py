"""Whose level a cell of a table holds: by a column in a long table, by its title in a wide one, or by its slot."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from radiomap.core.arrays import Bools, Floats
from radiomap.core.readings import NOT_HEARD
from radiomap.formats.logs.log import MARKERS, counted
from radiomap.formats.logs.table_places import Columns
from radiomap.formats.radio.source_names import network_name
from radiomap.formats.tables.table import Table

FADE_DB = 15.0
"""Service is lost for want of signal only if the level just before or after is this near to the floor."""

_NO_CELL = ("", "-1", "n/a", "N/A", "2147483647", "268435455", "9223372036854775807", "65535")
_NO_LINK = re.compile(r"(?i)(00[:-]){5}00|\(?not.?(associated|connected)\)?|disconnected|n/a|none|null")
_SLOT_KINDS = ("mac", "pci", "cell")
_COMPANIONS = {"mac": "ssid", "cell": "node", "pci": "channel"}


@dataclass(frozen=True, eq=False)
class Slot:
    """A column of levels, and each row's source or the one name for all. An empty name is no source.

    `pci` is the column of its cells' physical identities, if it has one.
    """

    column: int
    source: np.ndarray | str
    pci: int | None = None


def find_slots(columns: Columns, levels: list[int]) -> list[Slot]:
    """Those of the columns of levels whose source is known, the serving cell's first."""
    table, names = columns.table, columns.table.names
    if "source" not in columns.given and len(levels) > 1 and (paired := _paired_slots(columns, levels)):
        return paired
    if "level" not in columns.given:
        own = [at for at in levels if not names[at].neighbour] or levels[:1]
        plain = [at for at in own if names[at].role == "level" and not names[at].slot]
        levels = plain[:1] if plain and not any(names[at].slot.isdecimal() for at in own) else own
    source = _sources(columns) if len(levels) == 1 or columns.given.get("source") else None
    if len(levels) == 1:
        return [Slot(levels[0], _plain_name(table, levels[0]) if source is None else source)]
    titles = [table.titles[at] if table.titles.count(table.titles[at]) == 1 else f"column {at + 1}" for at in levels]
    return [
        Slot(at, title if source is None else source + f" {title}") for at, title in zip(levels, titles, strict=True)
    ]


def shifted_slots(table: Table, slots: list[Slot], rss: Floats) -> Bools:
    """(rows, slots) whether each slot is at or past one whose level or identity cannot be a cell's.

    A logger that repeats or drops some fields of a row moves all later ones under the wrong titles.
    """
    wrong, known = np.zeros(rss.shape, bool), rss[abs(rss) < 200]
    for number, slot in enumerate(slots) if (known < 0).sum() > (known > 0).sum() else ():
        if slot.pci is not None:
            pci, level = table.numbers(slot.pci), rss[:, number]
            strange = (pci < -1) | (pci % 1 > 0) | ((level > 0) & (level < 2**15 - 1) & ~np.isin(level, MARKERS))
            wrong[:, number] = strange & (slot.source != "")
    order = np.argsort([slot.column for slot in slots])
    wrong[:, order] = np.logical_or.accumulate(wrong[:, order], axis=1)
    if (rows := wrong.any(axis=1)).any():
        line = table.cells.index[rows][0]
        table.notes.append(f"skipped the shifted slots of {counted(rows.sum(), 'row')}, the first on line {line}.")
    return wrong


def settle_unnamed(rss: Floats, sources: np.ndarray, alone: bool, notes: list[str]) -> None:
    """Decides on the levels that have no source; those to skip become NaN.

    A phone with no service logs no cell and its lowest level. After a fade, that says that the last cell is not
    heard; amid strong levels, it is the phone that has failed.
    """
    unnamed, heard = sources == "", np.isfinite(rss)
    named = heard & ~unnamed
    if not (alone and named.any()):
        rss[~named] = np.nan  # Slots list what is heard, and may be blank on rows that hold other measures.
        return
    levels, counts = np.unique(rss[unnamed & heard], return_counts=True)
    floor = levels[counts.argmax()] if len(levels) and counts.max() > max(counts.sum() / 2, 2) else np.inf
    floor = floor if floor <= np.percentile(rss[named], 10) else NOT_HEARD
    lost = unnamed & ((rss == floor) | (rss == NOT_HEARD))
    rows = pd.Series(np.where(named, np.arange(len(rss)), np.nan))
    before, after = rows.ffill().bfill().to_numpy(int), rows.bfill().ffill().to_numpy(int)
    failed = lost & heard & (np.minimum(rss[before], rss[after]) > floor + FADE_DB)
    if (lost & heard).any():
        notes.append(
            f"{counted((lost & heard).sum(), 'row')} name no cell and give {floor:g}: skipped {failed.sum():,} amid "
            "strong levels, and took the rest as the last cell not heard (--missing)."
        )
    sources[unnamed] = "unnamed"
    sources[lost], rss[lost] = sources[before[lost]], NOT_HEARD
    rss[failed] = np.nan


def _plain_name(table: Table, column: int) -> str:
    """The same for every spelling of a title, so that two logs of one radio merge."""
    name = table.names[column]
    return name.kind if name.role == "level" and not name.slot else table.titles[column] or "rss"


def _paired_slots(columns: Columns, levels: list[int]) -> list[Slot]:
    """Each level with the identity in its slot, if it can be by the kind of identity that the most slots have."""
    table, names = columns.table, columns.table.names
    beside = {(names[at].slot, names[at].kind): at for at in reversed(columns.having("identity")) if at not in levels}
    beside |= {("", "node"): nodes[0]} if (nodes := columns.having("node")) else {}
    kinds = sorted(_SLOT_KINDS, key=lambda kind: -sum((names[at].slot, kind) in beside for at in levels))
    paired = {at: own for at in levels if (own := [kind for kind in kinds if (names[at].slot, kind) in beside])}
    if len({names[at].slot for at in paired}) < 2:
        return []
    # One PCI on two channels is two cells; but a name with a channel would differ from a name without.
    by_channel = all((names[at].slot, "channel") in beside for at, own in paired.items() if own[0] == "pci")
    slots = []
    for level, own in paired.items():
        slot, source = names[level].slot, np.full(len(table.cells), "", object)
        for kind in own:  # A phone's serving cell has no PCI while it is on 2G.
            companion = beside.get((slot, _COMPANIONS[kind])) if kind != "pci" or by_channel else None
            group = [beside[slot, kind], *([] if companion is None else [companion])]
            source = np.where(source == "", _names(table, group, beside.get(("", "channel"))), source)
        slots.append(Slot(level, source, beside.get((slot, "pci"))))
    columns.taken["source"] = [beside[names[at].slot, own[0]] for at, own in paired.items()]
    return sorted(slots, key=lambda slot: names[slot.column].neighbour)


def _sources(columns: Columns) -> np.ndarray | None:
    """Each row's source in a long table, by the best columns that name most rows; None if there is one for all."""
    if "source" in columns.given:
        choices = [columns.given["source"]] if columns.given["source"] else []
    else:
        choices = _identity_choices(columns)
    best, most = None, 0
    for choice in choices:
        names = _names(columns.table, choice)
        if "source" not in columns.given and _zero_is_no_cell(columns, names):
            names[names == "cell 0"] = ""
        named = int(np.count_nonzero(names != ""))
        is_pci = best is not None and columns.table.names[choice[0]].kind == "pci"
        neighbours = is_pci and _are_neighbours(columns, names != "", np.asarray(best) != "")
        if neighbours or (named > 1.25 * most and most < 0.8 * len(names)):
            best, most, columns.taken["source"] = names, named, choice
        if most >= 0.98 * len(names):
            break
    return best


def _are_neighbours(columns: Columns, has_pci: Bools, named: Bools) -> bool:
    """Whether the rows with only a PCI were logged along with a cell that has its identity, as neighbours are."""
    only_pci = has_pci & ~named
    keys = columns.taken.get("time") or columns.taken.get("position")
    if not keys or only_pci.mean() < 0.02:
        return False
    moment = columns.table.cells.groupby(keys, dropna=False).ngroup().to_numpy()
    return bool(np.isin(moment[only_pci], moment[named]).mean() > 0.8)


def _zero_is_no_cell(columns: Columns, names: np.ndarray) -> bool:
    """Whether cell 0 stands among long identities, beside a column of PCIs that could name its rows."""
    has_pci = any(columns.table.names[at].kind == "pci" for at in columns.having("identity"))
    return has_pci and any(len(name) > len("cell 255") for name in set(names))


def _identity_choices(columns: Columns) -> list[list[int]]:
    """The groups of columns that could name the source, the best first."""
    table = columns.table
    own = [at for at in columns.having("identity") if not table.names[at].neighbour and at not in columns.used]
    first = {table.names[at].kind: [at] for at in reversed(own)}
    first |= {role: columns.having(role)[:1] for role in ("ssid", "node")}
    choices = [
        first[kind] + first.get(_COMPANIONS.get(kind, ""), [])
        for kind in ("source", "gateway", "mac", "cell", "pci", "ssid", "name")
        if first.get(kind)
    ]
    if choices or columns.options.source_per_file:
        return choices
    # A column that is new on most rows counts rows or measures something; it names no source.
    vague = [at for at, name in enumerate(table.names) if name.words in ("id", "name")]
    few = first.get("node", []) + vague + first.get("channel", [])
    return [[at] for at in few if 1 < table.cells[at].nunique() <= min(len(table.cells) / 4, 200)]


def _names(table: Table, group: list[int], serving_channel: int | None = None) -> np.ndarray:
    """The names that these columns give together; empty where the first gives none."""
    labels = [table.labels(column) for column in group]
    kinds = [table.names[column].kind or table.names[column].role for column in group]
    if kinds == ["pci", "channel"] and serving_channel is not None:
        labels[1] = np.where(np.isin(labels[1], _NO_CELL[:2]), table.labels(serving_channel), labels[1])
    key = np.zeros(len(table.cells), np.int64)
    for each in labels:
        codes, distinct = pd.factorize(each)
        key = pd.factorize(key * len(distinct) + codes)[0]
    rows = list(zip(*(each[np.unique(key, return_index=True)[1]] for each in labels), strict=True))
    if kinds == ["mac", "ssid"]:
        networks = {mac.lower(): ssid for mac, ssid in rows if ssid}
        rows = [(mac, networks.get(mac.lower(), "")) for mac, _ in rows]
    return np.array([_name(kinds, row) for row in rows], object)[key]


def _name(kinds: list[str], parts: tuple[str, ...]) -> str:
    first, second, *_ = *parts, ""
    if kinds in (["mac"], ["mac", "ssid"]):
        return "" if _NO_LINK.fullmatch(first) else network_name(first, second)
    if kinds in (["cell"], ["cell", "node"]):
        if first in _NO_CELL or (len(kinds) == 2 and first == "0" and second in ("", "0")):
            return ""
        return f"cell {second}-{first}" if second else f"cell {first}" if first.isdecimal() else first
    if kinds in (["pci"], ["pci", "channel"]):
        return "" if first in _NO_CELL else f"PCI {first}" if second in _NO_CELL[:2] else f"PCI {first} on {second}"
    return " ".join(filter(None, parts))
