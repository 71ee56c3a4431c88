"""How much higher each sensor read on each flight than the first did, from where their readings meet.

Each source's levels at one height are taken as a Gaussian field plus a constant for each group of readings. The
constants follow by generalised least squares, so tracks need only pass near each other, and their error is known.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice, product

import numpy as np

from radiomap.core.arrays import Floats, Ints
from radiomap.core.heights import at_layer
from radiomap.core.readings import Readings
from radiomap.store.records import Offset

MAX_GROUPS = 60
MAX_BINS = 400
MIN_BINS = 5
MAX_MAPS = 24
MAX_STD_DB = 5.0
SIGNIFICANT = 3.0
"""An offset is applied only if it is this many of its standard errors from zero."""


def estimate_offsets(flights: Mapping[str, Readings], heights: Sequence[float | None]) -> list[Offset]:
    """An offset for each sensor of each flight; none if there is only one such group, or more than `MAX_GROUPS`.

    Groups that share no source and height with an earlier group keep their levels, and are the reference for those
    that meet them. Such a group's `std_db` is 0, or None if it meets no other.
    """
    from scipy.sparse.csgraph import connected_components

    groups = [(flight, sensor) for flight, own in flights.items() for sensor in dict.fromkeys(own.sensor)]
    if not 1 < len(groups) <= MAX_GROUPS:
        return []
    number = {group: index for index, group in enumerate(groups)}
    group = np.array([number[flight, sensor] for flight, own in flights.items() for sensor in own.sensor])
    information, score = np.zeros((len(groups), len(groups))), np.zeros(len(groups))
    for xy, levels, member in islice(_shared_maps(Readings.join([*flights.values()]), group, heights), MAX_MAPS):
        present, column = np.unique(member, return_inverse=True)
        more, gained = _evidence(xy, levels, np.eye(len(present))[column])
        information[np.ix_(present, present)] += more
        score[present] += gained
    offsets, errors = np.zeros(len(groups)), np.full(len(groups), np.inf)
    count, component = connected_components(abs(information) > 1e-9, directed=False)
    for first, *rest in (np.flatnonzero(component == each) for each in range(count)):
        if rest:
            covariance = np.linalg.inv(information[np.ix_(rest, rest)])
            offsets[rest], errors[rest], errors[first] = covariance @ score[rest], np.sqrt(np.diag(covariance)), 0.0
    offsets[(abs(offsets) < SIGNIFICANT * errors) | (errors > MAX_STD_DB)] = 0.0
    return [
        Offset(*each, float(offset), float(error) if error <= MAX_STD_DB else None)
        for each, offset, error in zip(groups, offsets, errors, strict=True)
    ]


def merged(flights: Mapping[str, Readings], offsets: Sequence[Offset]) -> Readings:
    """All the flights in one table, with the offsets taken off."""
    parts = dict(flights)
    for each in offsets:
        if each.offset_db:
            own = parts[each.flight]
            parts[each.flight] = replace(own, rss_dbm=own.rss_dbm - each.offset_db * (own.sensor == each.sensor))
    return Readings.join([*parts.values()])


def _shared_maps(
    readings: Readings, group: Ints, heights: Sequence[float | None]
) -> Iterator[tuple[Floats, Floats, Ints]]:
    """(places, levels, group) in bins, for each source and height that several groups measured; the fullest first."""
    import pandas as pd

    source = pd.factorize(readings.source)[0]
    for code, height in product(np.argsort(-np.bincount(source), kind="stable"), heights):
        rows = np.flatnonzero((source == code) & readings.heard)
        rows = rows if height is None else rows[at_layer(readings.xyz[rows, 2], height)]
        if len(np.unique(group[rows])) < 2:
            continue
        xy = readings.xyz[rows, :2]
        table = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "level": readings.rss_dbm[rows], "group": group[rows]})
        side_m = max(float(np.ptp(xy, axis=0).max()), 1e-3) / 200
        while (bins := table.groupby([*(xy // side_m).T, group[rows]])).ngroups > MAX_BINS:
            side_m *= 1.3
        means = bins.mean()
        means = means[means.groupby("group")["x"].transform("size") >= MIN_BINS]
        if means["group"].nunique() > 1:
            yield means[["x", "y"]].to_numpy(), means["level"].to_numpy(), means["group"].to_numpy(int)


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
    _, information, score = min(candidates, key=lambda each: each[0])
    common = information.sum(axis=1)
    return information - np.outer(common, common) / common.sum(), score - common * score.sum() / common.sum()
