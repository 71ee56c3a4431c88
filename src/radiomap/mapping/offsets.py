"""Calibration offsets between sensors and flights, estimated from where their readings meet.

Each source's levels at one height are taken as a Gaussian field plus a constant for each group of readings. The
constants follow by generalised least squares, so tracks need only pass near each other, and their error is known.
Flights at different heights meet too, in their climbs and descents over one pad. Where two groups pass a
little above or beside each other all along, what that distance could explain counts toward the error.
The vehicles of a fleet keep apart, so for them this is only the first guess of `fleet_offsets`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice, product

import numpy as np

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.core.errors import InputError
from radiomap.core.grid import Grid
from radiomap.core.heights import at_layer
from radiomap.core.readings import Readings
from radiomap.core.sources import listed
from radiomap.estimators.rescaled import Scale
from radiomap.mapping.fleet_offsets import fleet_offsets, level_free, side_by_side
from radiomap.mapping.flown_heights import FlownHeights
from radiomap.store.records import Offset

MAX_GROUPS = 60
MAX_BINS = 400
MIN_BINS = 5
MAX_MAPS = 24
MEET_M = 3.0
SIDEWAYS = 0.1
"""What a metre sideways counts for in a climb: the level changes far faster with height, and fixes err by metres."""
MAX_STD_DB = 5.0
UPWARD_DB_M, SIDEWAYS_DB_M = 0.3, 0.2
"""How fast a level typically changes over a few metres up, and between two columns of air."""
SIGNIFICANT = 3.0
"""An offset is applied only if it is this many of its standard errors from zero."""


def estimate_offsets(
    readings: Readings,
    heights: Sequence[float | None],
    reference: str | None = None,
    rows_at: Callable[[float | None], Bools] | None = None,
    grid: Callable[[], Grid] | None = None,
) -> list[Offset]:
    """An offset for each sensor of each flight; none if there is only one such group, or more than `MAX_GROUPS`.

    Of the groups that meet, one keeps its levels: the first whose flight or sensor is named `reference`, or else the
    one that read in the middle, and the earlier of two. Its `std_db` is 0, or None if it meets no other.
    `heights` are those of the level layers, and `rows_at` gives the readings of each; by default those within 3 m.

    Groups that flew `side_by_side` are brought to their mean, unless there is a `reference`. That takes a `grid`, with
    the obstacles to radio.
    """
    tracks = readings.tracks()
    groups = [(readings.flight[rows[0]], readings.sensor[rows[0]]) for rows in tracks]
    if reference is not None and not any(reference in each for each in groups):
        names = listed(dict.fromkeys(chain(*groups)))
        raise InputError(f"There is no flight or sensor named {reference!r}; choose from {names}.")
    if not 1 < len(groups) <= MAX_GROUPS:
        return []
    scale = Scale.of(readings)
    readings, per_db = (scale.to_dbm(readings), scale.per_db) if scale else (readings, 1.0)
    group = np.empty(len(readings), np.intp)
    for number, rows in enumerate(tracks):
        group[rows] = number
    information, score = np.zeros((len(groups), len(groups))), np.zeros(len(groups))
    layers = [rows_at(each) if rows_at else at_layer(readings.xyz[:, 2], each) for each in heights]
    for places, levels, member, doubt_db in islice(_shared_maps(readings, group, layers), MAX_MAPS):
        present, column = np.unique(member, return_inverse=True)
        more, gained = _evidence(places, levels, np.eye(len(present))[column])
        loosened = np.linalg.inv(np.eye(len(present)) + more * doubt_db**2)
        more, gained = loosened @ more, loosened @ gained
        information[np.ix_(present, present)] += more
        score[present] += gained
    named = [number for number, each in enumerate(groups) if reference in each]
    if grid and side_by_side(readings, tracks):
        offsets, covariance = fleet_offsets(readings, group, grid(), (information, score))
        tied = np.eye(len(groups)) - np.isin(range(len(groups)), named[:1])
        offsets, errors = tied @ offsets, np.sqrt(np.diag(tied @ covariance @ tied.T))
    else:
        offsets, errors = _where_they_meet(information, score, named)
    return [
        Offset(*each, float(offset * per_db), float(error * per_db) if error <= MAX_STD_DB else None)
        for each, offset, error in zip(groups, offsets, errors, strict=True)
    ]


def flown_offsets(
    readings: Readings, heights: FlownHeights, grid: Callable[[], Grid], reference: str | None = None
) -> list[Offset]:
    """`estimate_offsets` in the layers of these heights."""
    levels: Sequence[float | None] = () if heights.wanders else heights.layers_m or [None]
    return estimate_offsets(readings, levels, reference, partial(heights.rows, readings), grid)


def without_offsets(readings: Readings, offsets: Sequence[Offset]) -> Readings:
    """The readings with the offsets taken off."""
    offsets_db, rss_dbm = {(each.flight, each.sensor): each.offset_db for each in offsets}, readings.rss_dbm.copy()
    for rows in readings.tracks():
        rss_dbm[rows] -= offsets_db.get((readings.flight[rows[0]], readings.sensor[rows[0]]), 0.0)
    return replace(readings, rss_dbm=rss_dbm)


def _where_they_meet(information: Floats, score: Floats, references: Sequence[int]) -> tuple[Floats, Floats]:
    """The offsets that are significant, and the standard errors of all."""
    from scipy.sparse.csgraph import connected_components

    offsets, errors = np.zeros(len(score)), np.full(len(score), np.inf)
    count, component = connected_components(abs(information) > 1e-9, directed=False)

    def solve(members: list[int], fixed: int) -> None:
        rest = [each for each in members if each != fixed]
        covariance = np.linalg.inv(information[np.ix_(rest, rest)])
        offsets[rest], errors[rest] = covariance @ score[rest], np.sqrt(np.diag(covariance))
        offsets[fixed] = errors[fixed] = 0.0

    for members in (np.flatnonzero(component == each).tolist() for each in range(count)):
        if len(members) > 1:
            solve(members, members[0])
            ranked = sorted((each for each in members if errors[each] <= MAX_STD_DB), key=offsets.__getitem__)
            middle = min(ranked[(len(ranked) - 1) // 2], ranked[len(ranked) // 2])
            solve(members, next((each for each in members if each in references), middle))
    offsets[(abs(offsets) < SIGNIFICANT * errors) | (errors > MAX_STD_DB)] = 0.0
    return offsets, errors


def _shared_maps(
    readings: Readings, group: Ints, layers: Sequence[Bools]
) -> Iterator[tuple[Floats, Floats, Ints, Floats]]:
    """What several groups measured, in each layer of a source and then in its climbs.

    Gives (places, levels, group) in bins, and for each of those groups the dB that its `_lean_m` could explain.
    """
    import pandas as pd

    source = pd.factorize(readings.source)[0]
    for code in np.argsort(-np.bincount(source), kind="stable"):
        rows = np.flatnonzero((source == code) & readings.heard)
        between = np.isfinite(readings.xyz[rows, 2]) & ~np.any([each[rows] for each in layers], axis=0)
        parts = [(rows[each[rows]], 2) for each in layers] + [(rows[between], 3)]
        for own, axes in parts:
            if len(np.unique(group[own])) < 2:
                continue
            weights = np.array((1, 1, 0) if axes == 2 else (SIDEWAYS, SIDEWAYS, 1))
            xyz, levels, member = _binned(readings.xyz[own], weights, readings.rss_dbm[own], group[own])
            places = np.nan_to_num(xyz) * weights
            apart_m = np.where(member[:, None] != member, np.linalg.norm(places[:, None] - places, axis=2), np.inf)
            # Between layers only a true meeting counts, or the loss with height would pass for an offset.
            kept = (apart_m.min(axis=1) <= MEET_M) | (axes == 2)
            kept &= np.bincount(member, kept)[member] >= MIN_BINS
            if len(np.unique(member[kept])) > 1:
                lean_m = _lean_m((xyz - xyz[apart_m.argmin(axis=1)])[kept], member[kept])
                doubt_db = UPWARD_DB_M * abs(lean_m[:, 2]) if axes == 2 else SIDEWAYS_DB_M * np.hypot(*lean_m.T[:2])
                yield places[kept], levels[kept], member[kept], doubt_db


def _lean_m(away: Floats, member: Ints) -> Floats:
    """(groups, 3) how far each group lies to one side of the others, from each bin's way to the nearest of theirs."""
    return np.array([np.median(np.nan_to_num(away[member == each]), axis=0) for each in np.unique(member)])


def _binned(xyz: Floats, weights: Floats, levels: Floats, group: Ints) -> tuple[Floats, Floats, Ints]:
    """The means of each group in the smallest cubes of weighted metres of which there are at most `MAX_BINS`."""
    import pandas as pd

    table, places = pd.DataFrame(np.column_stack([xyz, levels, group])), (xyz * weights)[:, weights > 0]
    side_m = max(float(np.ptp(places, axis=0).max()), 1e-3) / 200
    while (bins := table.groupby([*((places - places.min(axis=0)) // side_m).T, group])).ngroups > MAX_BINS:
        side_m *= 1.3
    means = bins.mean().to_numpy()
    return means[:, :3], means[:, 3], means[:, 4].round().astype(int)


def _evidence(xy: Floats, levels: Floats, design: Floats) -> tuple[Floats, Floats]:
    """The information matrix and score of the groups' constants, with the map's own level left free.

    The field's range and noise are those of the highest restricted likelihood.
    """
    from scipy.linalg import solve_triangular
    from scipy.spatial.distance import cdist

    apart, spare = cdist(xy, xy), len(levels) - design.shape[1]
    candidates = []
    for reach, noise in product((0.03, 0.15, 1.0), (0.002, 0.02, 0.2, 2.0)):
        lower = np.linalg.cholesky(np.exp(-apart / (reach * apart.max() + 1e-9)) + noise * np.eye(len(levels)))
        white = solve_triangular(lower, np.column_stack([design, levels - levels.mean()]), lower=True)
        gram = white.T @ white
        information, score = gram[:-1, :-1], gram[:-1, -1]
        variance = max((gram[-1, -1] - score @ np.linalg.solve(information, score)) / spare, 0.01)
        cost = spare * np.log(variance) + 2 * np.log(np.diag(lower)).sum() + np.linalg.slogdet(information)[1]
        candidates.append((cost, information / variance, score / variance))
    return level_free(*min(candidates, key=lambda each: each[0])[1:])
