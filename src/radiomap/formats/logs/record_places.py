"""Which fields of nested records say where and when the radio was."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from radiomap.formats.logs.record_layout import Layout, matching
from radiomap.formats.logs.record_tree import ITEM, KEY, Field, RecordTree, Steps, listing
from radiomap.formats.tables.names import understand

Roles = dict[str, list[Field]]
"""For each role, the fields that hold it; a row takes the first that it has."""

_MOST_TRIED = 20
_OF_OTHERS = re.compile(r"\b(gateways?|gws?|hotspots?|tower|site|base|bs|tx|transmitter|home|target|anchor|origin)\b")
_OF_A_POSE = re.compile(r"^$|\b(pos|position|pose|loc|location|coord\w*|point|translation|data|properties)$")
_TIMELY = re.compile(r"time|stamp|\b(at|date|ts|utc|seen)\b")
_WRITTEN_TIME = re.compile(r"\d[-/. ]\w+[-/., ]+\d.*\d:\d\d")


@dataclass(frozen=True, eq=False)
class _Pair:
    roles: tuple[str, str]
    first: Field
    second: Field

    @property
    def moves(self) -> bool:
        return len({*self.first.sample}) > 1 or len({*self.second.sample}) > 1


def find_place(
    tree: RecordTree, layout: Layout, given: Mapping[str, list[Field]], layers: Sequence[Steps], notes: list[str]
) -> Roles:
    """The position's fields, and its height's and its fix's; none if there is none. `layers` hold the levels."""
    pairs = _pairs(tree, layout, given)
    if not pairs:
        return {}
    # Beside a source's level, a position is more likely that source's than one further out is.
    best, *others = sorted(
        pairs,
        key=lambda pair: (
            pair.roles[0] == "x",
            not pair.moves,
            pair.first.holder[-1:] != ("geometry",),
            pair.first.layer in layers and any(each.first.layer != pair.first.layer for each in pairs),
            pair.first.name.rank,
            -len(pair.first.values),
        ),
    )
    # Each kind of record may have a path of its own to the position.
    taken, rivals = [best], []
    for pair in others:
        if pair.roles == best.roles and pair.first.layer.count(ITEM) == best.first.layer.count(ITEM):
            if all(pair.first.values.keys().isdisjoint(each.first.values) for each in taken):
                taken.append(pair)
            elif pair.moves and pair.first.sample != best.first.sample:
                rivals.append(pair.first)
    if rivals:
        notes.append(f"left out the other position in {listing(rivals, 3)} (--column {best.roles[0]}=PATH).")
    found = {best.roles[0]: [pair.first for pair in taken], best.roles[1]: [pair.second for pair in taken]}
    for role in ("height", "fix", "floor"):
        beside = [each for each in tree.fields if each.name.role == role]
        own = [each for pair in taken for each in beside if each.holder == pair.first.holder]
        own = own or [each for each in beside if each.holder == best.first.layer]
        found[role] = given.get(role, [each for each in own if each.name.rank == min(at.name.rank for at in own)])
    return {role: fields for role, fields in found.items() if fields}


def find_time(
    fields: list[Field], layout: Layout, given: Mapping[str, list[Field]], layers: Sequence[Steps], place: Roles
) -> Roles:
    """The time's fields for the items of these lists. Of those that run, a date is better than a count."""
    fields = [each for each in fields if any(map(each.reaches, layers))]
    homes = {each.layer for own in place.values() for each in own}
    timely = [each for each in fields if each.name.role == "time" or (_is_timely(each) and _is_dated(each))]
    timely.sort(
        key=lambda each: (
            len({*each.sample}) < 2,
            not _is_dated(each),
            each.layer not in homes,
            len(each.path),
            each.name.rank if each.name.role == "time" else 10,
        )
    )
    clocks = matching(fields, *layout.times)
    if not clocks and timely:  # Those of other kinds of record, but never a second clock for one kind.
        clocks = timely[:1]
        for each in timely[1:_MOST_TRIED]:
            apart = all(each.values.keys().isdisjoint(other.values) for other in clocks)
            if apart and each.name.words == clocks[0].name.words and _is_dated(each) == _is_dated(clocks[0]):
                clocks.append(each)
    days = [each for each in fields if each.name.role == "date" and each not in clocks][:1]
    found = {"time": given.get("time", clocks), "date": given.get("date", days)}
    return {role: own for role, own in found.items() if own}


def stays_with_source(cells: np.ndarray, sources: np.ndarray) -> bool:
    """Whether this coordinate is the sources' own: each keeps one value, though many are heard again."""
    rows = pd.DataFrame({"cell": cells, "source": sources}).dropna()
    by_source = rows.groupby("source", sort=False)["cell"]
    return bool(1 < by_source.ngroups < 0.7 * len(rows) and by_source.nunique().max() == 1)


def _pairs(tree: RecordTree, layout: Layout, given: Mapping[str, list[Field]]) -> list[_Pair]:
    pairs = []
    for roles in (("latitude", "longitude"), ("x", "y")):
        if any(role in given and not given[role] for role in roles):
            continue
        named = any(role in given for role in roles)
        firsts, seconds = (given.get(role) or _coordinates(tree, layout, role, named) for role in roles)
        own = []
        for first in firsts[:_MOST_TRIED]:
            beside = [each for each in seconds if each.holder == first.holder] or seconds * (roles[1] in given)
            if beside:  # Like gps_lat with gps_lon.
                second = max(beside, key=lambda each: len({*each.name.words.split()} & {*first.name.words.split()}))
                own.append(_Pair(roles, first, second))
        if named and own:
            return own
        pairs += own
    return pairs


def _coordinates(tree: RecordTree, layout: Layout, role: str, named: bool) -> list[Field]:
    fields = [each for each in tree.fields if each.name.role == role and len(each.numbers)]
    if named or layout.place:
        return fields if named else matching(fields, layout.place)
    holders = [understand(" ".join(each.holder[-3:])).words for each in fields]
    return [
        each
        for each, holder in zip(fields, holders, strict=True)
        if not _OF_OTHERS.search(holder)
        if role in ("latitude", "longitude") or each.holder == each.layer or _OF_A_POSE.search(holder)
    ]


def _is_timely(field: Field) -> bool:
    return field.path[-1] == KEY or bool(_TIMELY.search(field.name.words))


def _is_dated(field: Field) -> bool:
    if 2 * len(field.numbers) < len(field.sample):
        return bool(_WRITTEN_TIME.search(str(field.sample[0])[:60]))
    middle = float(np.median(field.numbers))
    return any(1e9 < middle / per_second < 2.5e9 for per_second in (1, 1e3, 1e6, 1e9))
