"""Offsets between the radios of vehicles that fly at once and keep apart, so that their tracks need never meet.

Neighbouring pads and borders then tell the offsets only by way of the map's own model: its path loss, its shadows and
its covariance. That leaves doubt of a dB or more, so they are shrunk toward zero.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from radiomap.core.arrays import Floats, Ints
from radiomap.core.fleet import MAX_VEHICLES, vehicle_names
from radiomap.core.grid import Grid
from radiomap.core.groups import cell_labels, moments
from radiomap.core.readings import Readings
from radiomap.core.sources import most_heard
from radiomap.core.threads import one_blas_thread

APART_M = 5.0
NAMES = vehicle_names(MAX_VEHICLES)
DATED_S = 1e9
"""Later times count from 1970, so they are on one clock. Earlier ones are only if the names tell of several radios."""
SPREADS_DB, SPREAD_ODDS = np.array([0.0, 3.0, 10.0]), np.array([0.7, 0.28, 0.02])
"""How much a fleet's radios may differ, as a standard deviation, and the prior probability of each."""
PASSES = 2
"""A model that is learnt from readings with offsets takes some of them for map, so it is learnt again without."""
CAUTION = 1.5
"""The factor on the offsets' variance for having learnt the model from the same readings."""
MAX_SOURCES, MAX_READINGS, MAX_ROWS, LEAST_READINGS = 4, 20_000, 800, 30

Evidence = tuple[Floats, Floats]
"""The information matrix and the score of the groups' constants."""


def side_by_side(readings: Readings, tracks: Sequence[Ints]) -> bool:
    """Whether two of the tracks were taken at the same time, in different places."""
    timed = [rows[np.argsort(readings.time[rows])][: np.isfinite(readings.time[rows]).sum()] for rows in tracks]
    for one, other in combinations([rows for rows in timed if len(rows)], 2):
        seconds, others_s = readings.time[one], readings.time[other]
        during = (seconds >= others_s[0]) & (seconds <= others_s[-1])
        own_radios = readings.sensor[one[0]] != readings.sensor[other[0]] or readings.flight[one[0]] in NAMES
        if during.any() and (seconds[0] > DATED_S or own_radios):
            there = np.column_stack([np.interp(seconds[during], others_s, each) for each in readings.xyz[other, :2].T])
            if np.quantile(np.hypot(*(readings.xyz[one[during], :2] - there).T), 0.05) >= APART_M:
                return True
    return False


def fleet_offsets(readings: Readings, group: Ints, grid: Grid, rough: Evidence) -> tuple[Floats, Floats]:
    """Each group's offset in dB from the mean of all, and their covariance. `rough` gives the first guess."""
    evidence = rough
    with one_blas_thread:
        for _ in range(PASSES):
            guess = _posterior(*evidence, SPREADS_DB[1])[0]
            corrected = replace(readings, rss_dbm=readings.rss_dbm - guess[group])
            information, score = map(np.zeros_like, rough)
            for source in most_heard(readings)[:MAX_SOURCES]:
                rows = np.flatnonzero(readings.source == source)
                rows = rows[:: len(rows) // MAX_READINGS + 1]
                more, gained = _modelled(corrected[rows], group[rows], len(guess), grid)
                information, score = information + more, score + gained
            evidence = information, score + information @ guess
    means, covariances, fits = zip(
        *(_posterior(evidence[0] / CAUTION, evidence[1] / CAUTION, each) for each in SPREADS_DB), strict=True
    )
    chances = SPREAD_ODDS * np.exp(np.subtract(fits, max(fits)))
    chances /= chances.sum()
    centring = np.eye(len(guess)) - 1 / len(guess)
    return chances @ np.array(means) * (chances[0] < 0.5), centring @ covariances[1] @ centring


def level_free(information: Floats, score: Floats) -> Evidence:
    """The same evidence if the map's own level is unknown."""
    common = information.sum(axis=1)
    return information - np.outer(common, common) / common.sum(), score - common * score.sum() / common.sum()


def _posterior(information: Floats, score: Floats, spread_db: float) -> tuple[Floats, Floats, float]:
    """The offsets' mean and covariance if radios differ by this much, and the log-odds against their being alike."""
    loosened = np.eye(len(score)) + spread_db**2 * information
    covariance = spread_db**2 * np.linalg.inv(loosened)
    return covariance @ score, covariance, float(score @ covariance @ score - np.linalg.slogdet(loosened)[1]) / 2


def _modelled(readings: Readings, group: Ints, count: int, grid: Grid) -> Evidence:
    """What one source says of `count` groups, under the Gaussian process that is learnt from its readings."""
    from scipy.spatial.distance import cdist

    from radiomap import estimators
    from radiomap.estimators.gp.estimator import GaussianProcess
    from radiomap.estimators.gp.kernel import same_layer
    from radiomap.estimators.gp.samples import prepare

    process, heard = estimators.estimator("gp", grid), readings.heard
    process.add_readings(readings)
    shared = heard.sum() >= LEAST_READINGS and np.ptp(group[heard])
    if not (shared and isinstance(process, GaussianProcess) and (layer := process.posterior())):
        return np.zeros((count, count)), np.zeros(count)
    model = layer.model
    samples = prepare(readings, np.nan_to_num(readings.xyz[:, 2], nan=layer.height_m), grid, None, ())[0]
    kept = heard & np.isfinite(samples.level)
    xyz, group, weight = samples.xyz[kept], group[kept], model.weights(samples.step_s[kept])
    levels = samples.level[kept] - model.trend.heading_db(xyz, samples.heading[kept])
    label = _cubes(xyz, group, grid.resolution)
    means = moments(label, np.column_stack([xyz, levels, group, model.terms(xyz).T]), weight)[0].T
    edges = np.cumsum([2, 1, 1, 1, model.coordinates, 1, len(model.trend.weights)])
    xy, (z,), (levels,), (member,), extra, (shade,), draws, doubts = np.split(means, edges)

    kernel, places, above = model.kernel, np.vstack([xy, extra]).T, (z[:, None] - z) ** 2
    distances = [np.sqrt(cdist(places, places, "sqeuclidean") + rise**2 * above) for rise in model.rises]
    covariance = kernel.covariance(distances[0], distances[-1], np.outer(shade, shade) if model.trend.shadows else None)
    trend = model.trend.weights @ draws
    draws = draws - trend - (draws - trend).mean(axis=1, keepdims=True)
    covariance += (draws.T * model.trend.weights) @ draws + doubts.T @ doubts + kernel.offset * same_layer(above)
    covariance += np.diag(1 / np.bincount(label, weight) + kernel.nugget + 0.01)
    design = np.eye(count)[member.round().astype(int)]
    solved = np.linalg.solve(covariance, design)
    return level_free(design.T @ solved, solved.T @ (levels - trend - np.mean(levels - trend)))


def _cubes(xyz: Floats, group: Ints, side_m: float) -> Ints:
    """Labels for each group's readings in the smallest cubes, from this side up, that number at most `MAX_ROWS`."""
    while True:
        cube = cell_labels((xyz - xyz.min(axis=0)) / side_m)
        label = np.unique(cube * (group.max() + 1) + group, return_inverse=True)[1]
        if label.max() < MAX_ROWS:
            return label
        side_m *= 1.3
