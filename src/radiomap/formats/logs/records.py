"""A log in nested records, as JSON, GeoPackage and KML hold them: it is laid out as a table and read as one."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from radiomap.core.errors import InputError, LimitError
from radiomap.formats.logs.log import RawLog, counted
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.record_layout import Layout, matching
from radiomap.formats.logs.record_levels import Heard, find_heard, level_cells, level_fields, one_radio
from radiomap.formats.logs.record_places import Roles, find_place, find_time, stays_with_source
from radiomap.formats.logs.record_tree import Field, RecordTree, Steps, listing
from radiomap.formats.logs.table import from_table
from radiomap.formats.tables.names import Name, understand
from radiomap.formats.tables.table import Table

MAX_CELLS = 50_000_000

_GENERAL = Layout()
_TITLE_LETTERS = 50
"""A table's notes show no more, and a path's end says the most."""


@dataclass(frozen=True, eq=False)
class _Laid(Table):
    """A table whose titles are paths, and whose columns' meanings are given apart from them."""

    meanings: list[Name] = field(default_factory=list)

    @cached_property
    def names(self) -> list[Name]:
        return [*self.meanings, *map(understand, self.titles[len(self.meanings) :])]


@dataclass(eq=False)
class _Sheet:
    """The columns for some records or items, as they are chosen."""

    tree: RecordTree
    rows: list[int]
    columns: list[tuple[str, Name, np.ndarray]] = field(default_factory=list)
    numbers: dict[str, list[str]] = field(default_factory=dict)

    def add(self, role: str, fields: Sequence[Field], name: Name, cells: np.ndarray | None = None) -> None:
        if len(self.rows) * (len(self.columns) + 1) > MAX_CELLS:
            raise LimitError(f"as a table it is past the limit of {MAX_CELLS:,} cells; split it.")
        titles = list(dict.fromkeys(each.title for each in fields)) or [role]
        choices = (" + ".join(titles), titles[0] + " + …" * (len(titles) > 1), f"…{titles[0][1 - _TITLE_LETTERS :]}")
        title = next(each for each in choices if len(each) <= _TITLE_LETTERS)
        self.columns.append((title, name, self.tree.column(fields, self.rows) if cells is None else cells))
        self.numbers.setdefault(role, []).append(title)

    def add_roles(self, roles: Roles) -> None:
        for role, fields in roles.items():
            self.add(role, fields, replace(fields[0].name, role=role, kind="", slot=""))

    def read(self, options: LogOptions, notes: list[str]) -> RawLog:
        titles, names, cells = map(list, zip(*self.columns, strict=True))
        frame = pd.DataFrame(dict(enumerate(cells)), dtype=object).set_axis(np.array(self.rows) + 1)
        named = {role: self.numbers.get(role, []) for role in options.columns}
        hand_held = "latitude" in self.numbers and not any(each.role == "height" and not each.rank for each in names)
        return from_table(_Laid(titles, frame, ".", notes, names), replace(options, columns=named), hand_held)


def from_records(
    records: Iterable[Any], options: LogOptions, notes: list[str] | None = None, layout: Layout = _GENERAL
) -> RawLog:
    """The levels and positions in the records. `options.columns` names fields by their path, or by its end."""
    tree, notes, warnings = RecordTree(records), list(notes or ()), list[str]()
    if not tree.fields:
        raise InputError("it holds no records with named fields, such as a level and a position.")
    given = {role: [each for title in titles for each in tree.named(title)] for role, titles in options.columns.items()}
    found = find_heard(tree, level_fields(tree, layout, given), layout, given, options)
    found = found if "level" in given else one_radio(found, bool(options.sources), notes)
    layers = [heard.fields[0].layer for heard in found] or _wide_layer(tree, given)
    place = find_place(tree, layout, given, layers, notes)
    sheet = _long(tree, found, notes, warnings) if found else _Sheet(tree, _rows_in(tree, layers))
    _one_device(sheet, layout, given, options, notes)
    times = _time_of(sheet, layout, given, layers, place)
    sheet.add_roles(times)
    lack, track = layout.lack, None
    if place and not _add_place(sheet, place, layers):
        track = _join(sheet, place, times, layout, given, options, notes)
    elif place and found and not {"latitude", "x"} & {*given} and _is_sources_own(sheet, place, layers):
        lack = (
            f"its only positions, in {listing(next(iter(place.values())), 2)}, are the sources' own, as each keeps "
            "one (--column latitude=PATH or source=none takes them all the same)"
        )
        del sheet.columns[-len(place) :]
    if not found:
        _add_the_rest(sheet, layers, given, [each for own in (place | times).values() for each in own])
    if not sheet.columns:
        raise InputError(f"no field among {listing(tree.fields)} is known to hold levels (--column level=PATH).")
    log = sheet.read(options, notes)
    if track is not None and log.levels is not None:
        log.track, log.levels = track.track, replace(log.levels, row=None)
        log.notes += track.notes
    missing = "levels (--column level=PATH)" if log.levels is None else "positions (--column latitude=PATH)"
    log.lack = (log.levels is not None and lack) or f"no field among {listing(tree.fields)} is known to hold {missing}"
    log.scans = log.scans if layout.scans is None else layout.scans
    log.warnings += warnings
    return log


def _long(tree: RecordTree, found: list[Heard], notes: list[str], warnings: list[str]) -> _Sheet:
    """A row for each level, and a blank one for each record whose lists are empty."""
    parts, taken = [], []
    for heard in found:
        cells, present, fields = level_cells(heard)
        part = pd.DataFrame({"row": heard.rows, "level": cells, "source": heard.sources}, dtype=object)[present]
        outer = pd.Series([tree.parents[row] for row in part["row"]], part.index)
        listed = bool(fields[0].layer) and outer.nunique() > 2 and outer.duplicated().mean() > 0.2
        if listed and heard.identities and (unnamed := part["source"] == "").any():
            notes.append(f"skipped {counted(unnamed.sum(), 'level')} with no source in {listing(fields, 2)}.")
            part = part[~unnamed]
        elif listed and not heard.identities and not any(each.layer == fields[0].layer for each in _moving(tree)):
            warnings.append(
                f"a record has several levels in {listing(fields, 2)}, and nothing says whose they are; they are "
                "mapped as one source (--column source=PATH)."
            )
        if not heard.identities and len(found) > 1:
            part["source"] = fields[0].title
        parts.append(part)
        taken += fields
    if (absent := len({row for heard in found for row in heard.rows}) - len({*pd.concat(parts)["row"]})) > 0:
        notes.append(f"skipped {counted(absent, 'record')} with no level in {listing(taken, 2)} or no source.")
    heard_in = {tree.parents[row] for heard in found for row in heard.rows} | {
        row for heard in found for row in heard.rows
    }
    if silent := sorted({row for each in taken for row in tree.empty.get(each.layer, ())} - heard_in):
        notes.append(f"took {counted(len(silent), 'empty list')} as the last source not heard (--missing).")
        parts.append(pd.DataFrame({"row": silent, "level": None, "source": ""}, dtype=object))
    whole = pd.concat(parts).sort_values("row", kind="stable")
    if whole.empty:
        raise InputError(f"no level in {listing(taken, 2)} has a source (--column source=PATH, or none).")
    sheet = _Sheet(tree, whole["row"].tolist())
    sheet.add(
        "level",
        taken,
        replace(taken[0].name, slot="" if taken[0].name.role == "level" else taken[0].name.slot),
        whole["level"].to_numpy(object),
    )
    if (whole["source"] != "").any():
        identities = [each for heard in found for each in heard.identities]
        sheet.add("source", identities, understand("source"), whole["source"].to_numpy(object))
    return sheet


def _moving(tree: RecordTree) -> list[Field]:
    """The fields by which the items of a list would be samples in turn, and not sources side by side."""
    return [each for each in tree.fields if each.name.role in ("latitude", "x", "time")]


def _wide_layer(tree: RecordTree, given: Roles) -> list[Steps]:
    """The list whose items make the rows, where no field is plainly the level."""
    for role in ("level", "latitude", "x"):
        named = [each for each in tree.fields if role == ("level" if each.name.measure else each.name.role)]
        if fields := given.get(role, named):
            return [max(fields, key=lambda each: len(each.values)).layer]
    sizes = Counter({each.layer: len(each.values) for each in sorted(tree.fields, key=lambda each: len(each.values))})
    return [sizes.most_common(1)[0][0]]


def _rows_in(tree: RecordTree, layers: list[Steps]) -> list[int]:
    return sorted({row for each in tree.fields if each.layer in layers for row in each.values})


def _add_the_rest(sheet: _Sheet, layers: list[Steps], given: Roles, used: list[Field]) -> None:
    """Every other field, for a table's rules to choose from."""
    for each in sheet.tree.fields if given.get("level") != [] else ():
        role = next((role for role in ("level", "source") if each in given.get(role, ())), "")
        free = each.name.role not in ("latitude", "longitude", "x", "y", "height", "time", "date", "fix", "sensor")
        if each.reaches(layers[0]) and (role or (free and each not in used)):
            sheet.add(role, [each], each.name)


def _add_place(sheet: _Sheet, place: Roles, layers: list[Steps]) -> bool:
    """Adds the position, unless it is in other records than the levels."""
    tree, before = sheet.tree, len(sheet.columns)
    within = {
        role: [each if any(map(each.reaches, layers)) else tree.lifted(each) for each in own]
        for role, own in place.items()
    }
    sheet.add_roles(within)
    if pd.notna(sheet.columns[before][2]).any():
        return True
    del sheet.columns[before:]
    return False


def _is_sources_own(sheet: _Sheet, place: Roles, layers: list[Steps]) -> bool:
    if "source" not in sheet.numbers or next(iter(place.values()))[0].layer not in layers:
        return False
    coordinates = sheet.columns[-len(place) :][:2]
    return all(stays_with_source(cells, sheet.columns[1][2]) for _, _, cells in coordinates)


def _join(
    sheet: _Sheet, place: Roles, times: Roles, layout: Layout, given: Roles, options: LogOptions, notes: list[str]
) -> RawLog | None:
    """For positions in records of their own: their track, if both have times; or else they are added in order."""
    tree, firsts = sheet.tree, next(iter(place.values()))
    fixes = _Sheet(tree, sorted({row for each in firsts for row in each.values}))
    clock = _time_of(fixes, layout, given, [each.layer for each in firsts], place)
    if "time" in clock and "time" in times:
        fixes.add_roles(clock | place)
        return fixes.read(replace(options, columns={**options.columns, "level": ()}), [])
    before = fixes.rows[0] < sheet.rows[0]
    nearest = (np.searchsorted(fixes.rows, sheet.rows) - before).clip(0, len(fixes.rows) - 1)
    for role, own in place.items():
        sheet.add(role, own, replace(own[0].name, role=role), tree.column(own, fixes.rows)[nearest])
    notes.append(f"gave each level the position {'before' if before else 'after'} it in the file (--track).")
    return None


def _time_of(sheet: _Sheet, layout: Layout, given: Roles, layers: list[Steps], place: Roles) -> Roles:
    """The times of these very rows."""
    own = outer = set(sheet.rows)
    while outer := {sheet.tree.parents[row] for row in outer} - {-1}:
        own = own | outer
    fields = [each for each in sheet.tree.fields if not own.isdisjoint(each.values)]
    named: Roles = {
        role: given[role]
        for role in ("time", "date")
        if role in given and (not given[role] or {*given[role]} & {*fields})
    }
    return find_time(fields, layout, named, layers, place)


def _one_device(sheet: _Sheet, layout: Layout, given: Roles, options: LogOptions, notes: list[str]) -> None:
    """Makes a sensor of each device, or keeps the one that `options.sheet` names."""
    tree = sheet.tree
    fields = matching(tree.fields, *layout.devices) if layout.devices else []
    sensors = given.get("sensor", fields or [each for each in tree.fields if each.name.role == "sensor"][:1])
    devices = np.array([str(each) for each in tree.column(fields, sheet.rows)], object) if fields else None
    distinct = [] if devices is None else pd.unique(devices).tolist()
    some = ", ".join(repr(each[:40]) for each in distinct[:5])
    if devices is not None and options.sheet is not None:
        if options.sheet not in distinct:
            raise InputError(f"there is no device {options.sheet!r} among {some}.")
        kept = devices == options.sheet
        sheet.rows = np.array(sheet.rows)[kept].tolist()
        sheet.columns = [(title, name, cells[kept]) for title, name, cells in sheet.columns]
    elif len(distinct) > 1 and options.tracks and "source" not in given:
        raise InputError(f"it has {len(distinct):,} devices, such as {some}; name the one on the track with --sheet.")
    elif len(distinct) > 1:
        notes.append(f"it has {len(distinct):,} devices, such as {some} (--sheet).")
    if sensors and ("sensor" in given or len({*tree.column(sensors, sheet.rows)}) > 1):
        sheet.add_roles({"sensor": sensors})
