"""Which fields of nested records hold levels, and whose levels they are."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from radiomap.formats.logs.log import counted
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.record_layout import Layout, matching
from radiomap.formats.logs.record_tree import ITEM, KEY, Field, RecordTree, Steps, listing
from radiomap.formats.logs.table_places import Columns
from radiomap.formats.logs.table_sources import find_slots
from radiomap.formats.tables.names import understand
from radiomap.formats.tables.table import Table

MAX_HOLDERS = 200
"""More objects with a level than this are read as the columns of a wide table."""

_COMPANIONS = {"mac": "ssid", "pci": "channel", "cell": "node"}
_RADIOS = {"mac": "access points", "pci": "cells", "cell": "cells"}
_BLUETOOTH = re.compile(r"\b(bluetooth|ble|bt)\b")


@dataclass(eq=False)
class Heard:
    """The levels in one kind of object.

    Attributes:
        fields: Those that may hold the level, the best first.
        rows: The records or items that have one.
        identities: The fields that name the source.
        sources: For each row; empty where it has no name.
        radio: The kind of source, if it is known.
    """

    fields: list[Field]
    rows: list[int]
    identities: list[Field] = field(default_factory=list)
    sources: np.ndarray = field(default_factory=lambda: np.empty(0, object))
    radio: str = ""


def level_fields(tree: RecordTree, layout: Layout, given: Mapping[str, list[Field]]) -> list[list[Field]]:
    """The fields with levels, by the object that has them. None where only a table's rules can sort them out."""
    if "level" in given:
        fields = given["level"]
    else:
        named = [each for each in tree.fields if each.name.role == "level"]
        in_dbm = [each for each in named if _in_dbm(each)]
        fields = matching(named, layout.level) if layout.level else [each for each in in_dbm if not each.name.slot]
        slots = {(each.holder, each.name.slot) for each in tree.fields if each.name.role == "identity"}
        if not layout.level and any(each.name.slot and (each.holder, each.name.slot) in slots for each in in_dbm):
            return []
    holders: dict[Steps, list[Field]] = {}
    for each in sorted(fields, key=lambda each: each.name.rank):
        holders.setdefault(each.holder, []).append(each)
    several = "level" in given and any(len(own) > 1 for own in holders.values())
    return [] if several or len(holders) > MAX_HOLDERS else list(holders.values())


def find_heard(
    tree: RecordTree, groups: list[list[Field]], layout: Layout, given: Mapping[str, list[Field]], options: LogOptions
) -> list[Heard]:
    """Each group's rows and sources."""
    found = [Heard(fields, sorted({row for each in fields for row in each.values})) for fields in groups]
    holders = [fields[0].holder for fields in groups]
    for heard in found:
        fields = [each for each in tree.fields if each.reaches(heard.fields[0].layer)]
        if "source" in given:
            parts = [[each for each in tree.named(title) if each in fields] for title in options.columns["source"]]
            heard.identities = [each for part in parts for each in part]
            heard.sources = _names(tree, [part for part in parts if part], heard.rows)
        elif layout.sources:
            heard.identities = matching(fields, *layout.sources)
            heard.sources = _names(tree, [heard.identities], heard.rows, ["source"])
        else:
            _name_by_kind(tree, heard, [each for each in fields if _belongs(each, heard.fields[0].holder, holders)])
    return found


def one_radio(found: list[Heard], keep_all: bool, notes: list[str]) -> list[Heard]:
    """Without the levels of no source beside those of named ones; and of Wi-Fi, cells and Bluetooth only one."""
    paths = " ".join(heard.fields[0].title.lower() for heard in found)
    if any(heard.identities for heard in found) and "neighb" not in paths:
        if unnamed := [heard.fields[0] for heard in found if not heard.identities]:
            notes.append(f"left out {listing(unnamed, 3)}, which names no source (--column level=PATH).")
        found = [heard for heard in found if heard.identities]
    counts: Counter[str] = Counter()
    for heard in found:
        counts[heard.radio] += len(heard.rows)
    del counts[""]
    if keep_all or len(counts) < 2:
        return found
    best = max(counts, key=lambda radio: (radio != "Bluetooth", counts[radio]))
    others = [heard for heard in found if heard.radio not in (best, "")]
    notes.append(
        f"took the {best}, and left out {counted(sum(len(heard.rows) for heard in others), 'level')} in "
        f"{listing([heard.fields[0] for heard in others], 3)} (--column level=PATH, or --source '*')."
    )
    return [heard for heard in found if heard not in others]


def level_cells(heard: Heard) -> tuple[np.ndarray, np.ndarray, list[Field]]:
    """(each row's level, whether it has one, the fields taken). A source keeps to one field, so to one scale."""
    codes, distinct = pd.factorize(heard.sources)
    cells = np.array([[each.values.get(row) for row in heard.rows] for each in heard.fields], object)
    counts = np.array([np.bincount(codes, pd.notna(own), len(distinct)) for own in cells])
    choice = (2 * counts >= counts.max(axis=0)).argmax(axis=0)[codes]
    present = np.array([row in heard.fields[at].values for at, row in zip(choice, heard.rows, strict=True)])
    return cells[choice, np.arange(len(codes))], present, [heard.fields[at] for at in np.unique(choice)]


def _in_dbm(level: Field) -> bool:
    return bool((level.numbers < -20).sum() > (level.numbers > 0).sum() / 10)


def _shared(one: Steps, other: Steps) -> int:
    return next((at for at, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), min(len(one), len(other)))


def _belongs(identity: Field, holder: Steps, holders: Sequence[Steps]) -> bool:
    """Whether no other level lies nearer to the field."""
    if identity.name.role not in ("identity", "ssid", "node", "") or identity.name.slot:
        return False
    if identity.holder in holders or identity.name.kind == "source":  # A position has a "source" too.
        return identity.holder == holder
    return _shared(identity.holder, holder) == max(_shared(identity.holder, each) for each in holders)


def _name_by_kind(tree: RecordTree, heard: Heard, fields: list[Field]) -> None:
    """By the best kind of identity; rows that lack it go by the next."""
    level, rows = heard.fields[0], heard.rows
    kinds: dict[str, list[Field]] = {}
    for each in sorted(fields, key=lambda each: (-_shared(each.holder, level.holder), "arfcn" not in each.name.words)):
        kind = each.name.kind or each.name.role or ("id" if each.name.words in ("id", "name", "uuid", KEY) else "")
        if kind and (kind != "id" or (each.holder == level.holder and 2 * len({*each.sample}) <= len(each.sample))):
            kinds.setdefault(kind, []).append(each)
    order = [kind for kind in ("cell", "pci", "gateway", "mac", "source", "ssid", "name", "id") if kind in kinds]
    nearest = max((_shared(kinds[kind][0].holder, level.holder) for kind in order), default=0)
    order = [kind for kind in order if _shared(kinds[kind][0].holder, level.holder) == nearest]
    order = order if order[:2] == ["cell", "pci"] else order[:1]
    named = {}
    for kind in order:
        parts = {each: kinds[each] for each in (kind, _COMPANIONS.get(kind, "")) if each in kinds}
        if (
            "channel" in parts
            and (pd.isna(tree.column(parts["channel"], rows)) > pd.isna(tree.column(parts[kind], rows))).any()
        ):
            del parts["channel"]  # A name with a channel would differ from a name without.
        names = _names(tree, list(parts.values()), rows, list(parts))
        named[kind] = np.where(names == "cell 0", "", names), [each for part in parts.values() for each in part]
    # Neighbours have only a PCI, and a cell must keep its name when it comes to serve.
    if len(named) == 2 and (
        "neighb" in " ".join(each.title.lower() for each in tree.fields)
        or ((named["cell"][0] == "") & (named["pci"][0] != "")).any()
    ):
        order.reverse()
    heard.sources = np.full(len(rows), "", object)
    for names, identities in map(named.__getitem__, order):
        if ((heard.sources == "") & (names != "")).any():
            heard.sources = np.where(heard.sources == "", names, heard.sources)
            heard.identities += identities
    bluetooth = _BLUETOOTH.search(understand(" ".join(step for step in level.holder if step != ITEM)).words)
    heard.radio = "Bluetooth" if bluetooth else _RADIOS.get(order[0], "") if order else ""


def _names(tree: RecordTree, parts: list[list[Field]], rows: list[int], kinds: Sequence[str] = ()) -> np.ndarray:
    """As a table's columns of these kinds, or else with these fields' names, would name the sources."""
    if not any(parts):
        return np.full(len(rows), "", object)
    titles = [{"cell": "cell id"}.get(kind, kind) for kind in kinds] or [part[0].name.words for part in parts]
    cells = pd.DataFrame({at: tree.column(part, rows) for at, part in enumerate(parts)}, dtype=object)
    cells[len(parts)] = 0.0
    options = LogOptions(columns={"source": [str(at + 1) for at in range(len(parts))]})
    table = Table([f"{title} " for title in titles] + ["level"], cells)
    names = find_slots(Columns(table, options), [len(parts)])[0].source
    return np.full(len(rows), "", object) if isinstance(names, str) else names
