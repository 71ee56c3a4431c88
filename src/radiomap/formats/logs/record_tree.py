"""Nested records, such as JSON's, as fields. What a record says holds for the items of its lists, without a copy."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError, LimitError
from radiomap.core.sources import listed
from radiomap.formats.common.files import MAX_DEPTH, too_deep
from radiomap.formats.common.json_values import embedded
from radiomap.formats.tables.names import Name, same, understand
from radiomap.formats.tables.numbers import parse_numbers
from radiomap.formats.tables.table import MAX_COLUMNS

MAX_RECORDS = 10_000_000
"""With the items of their lists."""
ITEM = "[]"
"""The step of a path that leads into a list."""
KEY = "key"
"""The field that gets an item's key, where an object serves as a list."""

Steps = tuple[str, ...]
_NO_VALUE = frozenset(each for number in (2**31 - 1, -(2**31), 2**63 - 1) for each in (number, str(number)))
"""What Android writes for a value that it does not have."""
_ADDRESS = re.compile(r"(?i)([\da-f]{2}[:-]){5}[\da-f]{2}|[\da-f]{12}")
_DATA_KEY = re.compile(rf"{_ADDRESS.pattern}|\d[\d.:T Z+-]*|(eui-|!)?[\da-f]{{8,16}}|-[\w-]{{19}}")
_SPELLINGS = {
    "narfcn": "nr arfcn",
    "latitude i": "latitude",
    "longitude i": "longitude",
    "source address": "address",
    "network id": "address",
}
_MANY_KEYS, _FEW_VALUES, _MOST_MERGED = 50, 4, 20


@dataclass(frozen=True, eq=False)
class Field:
    """One path through the records, and its value in each record or item that has it, by their number."""

    path: Steps
    values: dict[int, Any] = field(default_factory=dict)

    @cached_property
    def title(self) -> str:
        """Like "cells.rsrp"."""
        return ".".join(step for step in self.path if step != ITEM)

    @cached_property
    def name(self) -> Name:
        """What its last step says."""
        last = (
            self.path[-2] if self.path[-1] == "value" and ITEM not in self.path[-2:] and self.holder else self.path[-1]
        )
        name = understand(last)
        return understand(_SPELLINGS[name.words]) if name.words in _SPELLINGS else name

    @property
    def holder(self) -> Steps:
        """The path of the object that has it."""
        return self.path[:-1]

    @cached_property
    def layer(self) -> Steps:
        """The path of the innermost list that it is in."""
        return self.path[: max((at + 1 for at, step in enumerate(self.path) if step == ITEM), default=0)]

    @cached_property
    def sample(self) -> list[Any]:
        """Some of its values, from all over the file."""
        known = [each for each in self.values.values() if each is not None]
        return known[:: len(known) // 300 + 1]

    @cached_property
    def numbers(self) -> Floats:
        """The numbers in the sample."""
        values = parse_numbers(pd.Series(self.sample, dtype=object), ".")[0]
        return values[np.isfinite(values)]

    def reaches(self, layer: Steps) -> bool:
        """Whether it holds for the items of this list."""
        return layer[: len(self.layer)] == self.layer


class RecordTree:
    """Every record and every item of a list gets a number, in the order of the file.

    Attributes:
        parents: For each number, that of the record or item whose list it is in; -1 at the top.
        empty: For the path of each list, the records in which it is empty.
    """

    def __init__(self, records: Iterable[Any]) -> None:
        self.parents: list[int] = []
        self.empty: dict[Steps, list[int]] = {}
        self._fields: dict[Steps, Field] = {}
        self._add_items(records, (), -1, 0)
        self.fields = [each for each in self._fields.values() if each.sample]

    def named(self, wanted: str) -> list[Field]:
        """The fields with this path, or else those whose path ends so."""
        found = [each for each in self.fields if same(each.title, wanted)] or [
            each
            for each in self.fields
            if any(same(".".join(each.path[at:]), wanted) for at in range(1, len(each.path)))
        ]
        if not found:
            raise InputError(f"there is no field {wanted!r} among {listing(self.fields)}.")
        return found

    def column(self, fields: Sequence[Field], rows: Sequence[int]) -> np.ndarray:
        """For each of these records or items, the first value that a field has there or further out; or None."""
        cells = np.full(len(rows), None, object)
        for each in fields[:_MOST_MERGED]:
            values, parents = each.values, self.parents
            for at in np.flatnonzero(pd.isna(cells)).tolist():
                row = rows[at]
                while row >= 0 and row not in values:
                    row = parents[row]
                cells[at] = values.get(row)
        return cells

    def lifted(self, inner: Field) -> Field:
        """The field, also for each record that has it in just one item, like a list of one position."""
        values, rows = dict(inner.values), list(inner.values)
        for _ in range(inner.path.count(ITEM)):
            counts = Counter(self.parents[row] for row in rows)
            alone = {self.parents[row]: values[row] for row in rows if counts[self.parents[row]] == 1}
            values, rows = values | alone, list(alone)
        return replace(inner, values=values)

    def _add_items(self, items: Iterable[Any], path: Steps, parent: int, depth: int) -> None:
        if depth > MAX_DEPTH + 2:
            raise too_deep()
        for item in items:
            if isinstance(item, list) and item and isinstance(item[0], str) and _ADDRESS.fullmatch(item[0]):
                item = {
                    "address": item[0],
                    **{"level" if len(item) == 2 else str(at): item[at] for at in range(1, len(item))},
                }
            if isinstance(item, list):
                self._add_items(item, path, parent, depth + 1)
            elif isinstance(item, dict):
                if len(self.parents) >= MAX_RECORDS:
                    raise LimitError(f"it is past the limit of {MAX_RECORDS:,} records and items of lists; split it.")
                self.parents.append(parent)
                self._add_object(item, path, len(self.parents) - 1, depth + 1)

    def _add_object(self, members: dict[str, Any], path: Steps, row: int, depth: int) -> None:
        if depth > MAX_DEPTH + 2:
            raise too_deep()
        if members.get("type") == "Point" and isinstance(members.get("coordinates"), list):
            members = point_fields(members["coordinates"])
        if (items := _keyed_items(members)) is not None:
            self._add_items(items, (*path, ITEM), row, depth)
            return
        for key, value in _zipped(members).items():
            own = (*path, _step(key))
            if isinstance(value, str):
                value = embedded(value)
            if isinstance(value, dict | list) and not value:
                self.empty.setdefault((*own, ITEM), []).append(row)
            elif isinstance(value, dict):
                self._add_object(value, own, row, depth + 1)
            elif isinstance(value, list) and isinstance(value[0], dict | list):
                self._add_items(value, (*own, ITEM), row, depth + 1)
            elif isinstance(value, list):
                if len(value) <= _FEW_VALUES:
                    self._add_object({f"#{at + 1}": each for at, each in enumerate(value)}, own, row, depth + 1)
            elif not isinstance(value, bytes) and value not in _NO_VALUE:
                if own not in self._fields:
                    self._fields[own] = Field(own)
                self._fields[own].values[row] = _cell(value)
            if len(self._fields) + len(self.empty) > MAX_COLUMNS:
                raise LimitError(f"it has more fields than the limit of {MAX_COLUMNS:,}.")


def point_fields(coordinates: Sequence[Any]) -> dict[str, Any]:
    """The coordinates of a GIS point under their names."""
    return dict(zip(("longitude", "latitude", "altitude"), coordinates, strict=False))


def listing(fields: Sequence[Field], most: int = 12) -> str:
    """The titles, for a message."""
    return listed([title[-60:] for title in dict.fromkeys(each.title for each in fields)], most)


def _cell(value: Any) -> Any:
    if isinstance(value, str):  # JSON can spell half a character, which cannot be written again.
        return (value if value.isascii() else value.encode(errors="replace").decode()).replace("\0", "") or None
    if isinstance(value, bool):
        return str(value).lower()
    return value if value == value else None


@lru_cache(maxsize=4096)
def _step(key: str) -> str:
    return "()" if key == ITEM else _cell(key[:100]) or "?"


def _keyed_items(members: dict[str, Any]) -> list[dict[str, Any]] | None:
    """The items of an object whose keys are addresses, times or serial numbers; None for any other."""
    if not members or not (len(members) > _MANY_KEYS or all(map(_DATA_KEY.fullmatch, members))):
        return None
    if all(map(_ADDRESS.fullmatch, members)) and not all(map(str.isdecimal, members)):
        label = "address"
    elif all(isinstance(each, dict | list) for each in members.values()):
        label = KEY
    else:
        return None
    return [
        {label: key, **(each if isinstance(each, dict) else {"list" if isinstance(each, list) else "level": each})}
        for key, each in members.items()
    ]


def _zipped(members: dict[str, Any]) -> dict[str, Any]:
    """With a list of levels, and the other plain lists of its length, as one list of items."""
    lists = {
        key: each
        for key, each in members.items()
        if type(each) is list and each and not isinstance(each[0], dict | list)
    }
    length = next((len(each) for key, each in lists.items() if understand(key).role == "level"), 0)
    alike = {key: each for key, each in lists.items() if len(each) == length}
    if len(alike) < 2:
        return members
    items = [dict(zip(alike, values, strict=True)) for values in zip(*alike.values(), strict=True)]
    return {key: each for key, each in members.items() if key not in alike} | {"list": items}
