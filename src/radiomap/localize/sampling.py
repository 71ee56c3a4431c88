"""Choosing where to take fingerprints: Algorithm 1 of Li, Al-Tous and Tirkkonen, and its two baselines."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.arrays import Floats, Ints, as_points
from radiomap.core.errors import InputError
from radiomap.localize.kriging import VectorKriging
from radiomap.localize.receivers.base import checked_fingerprints, whole
from radiomap.planners.batch import BATCH, CLUSTERS, cluster, pick

STRATEGIES = ("batch", "single", "random")


def adaptive_sample(
    candidates: ArrayLike,
    measure: Callable[[Ints], ArrayLike],
    count: int,
    *,
    strategy: str = "batch",
    initial: int = 50,
    clusters: int = CLUSTERS,
    batch: int = BATCH,
    variogram: str = "linear",
    seed: int = 0,
) -> tuple[Ints, Floats]:
    """Choose where to take fingerprints by kriging variance, measuring in rounds.

    Args:
        candidates: (n, 2) metres of the places to choose from.
        measure: Given (k,) indices of candidates, returns their (k, f) fingerprints: CSI features, or levels.
        count: How many places in all.
        strategy: "batch" takes the highest kriging variance of each cluster, and of those the `batch` highest;
            "single" takes the highest of all, one at a time; "random" ignores the measurements.
        initial: How many places are drawn at random first.
        clusters: How many k-means clusters the candidates are split into; the paper's alpha.
        batch: How many places are taken in a round, at most one a cluster; the paper's beta.
        variogram: The model, fitted anew in each round: "linear", "exponential" or "gaussian".
        seed: Of the random places.

    Returns:
        The (count,) indices of the candidates in the order taken, and their (count, f) fingerprints.

    References:
        Li, Al-Tous and Tirkkonen, "Adaptive Sampling for Fingerprinting Localization", Algorithm 1.
    """
    xy = as_points(candidates, "candidates")[:, :2]
    if strategy not in STRATEGIES:
        raise InputError(f"There is no strategy named {strategy!r}; choose from {', '.join(STRATEGIES)}.")
    count, initial, batch = whole("count", count), whole("initial", initial), whole("batch", batch)
    if count > len(xy):
        raise InputError(f"There are only {len(xy)} candidates, so {count} cannot be chosen.")
    if batch > whole("clusters", clusters):
        raise InputError(f"A batch takes at most one place a cluster, so {batch} need more than {clusters} clusters.")

    def measured(rows: Ints) -> Floats:
        fingerprints = checked_fingerprints(measure(rows))
        if len(fingerprints) != len(rows):
            raise InputError(f"measure was given {len(rows)} places, but returned {len(fingerprints)} fingerprints.")
        return fingerprints

    taken = np.random.default_rng(seed).permutation(len(xy))[: count if strategy == "random" else min(initial, count)]
    features, labels = measured(taken), cluster(xy, int(clusters))
    while len(taken) < count:
        left = np.setdiff1d(np.arange(len(xy)), taken)
        variance = VectorKriging(xy[taken], features, variogram).variance(xy[left])
        rows = left[pick(variance, labels[left], 1 if strategy == "single" else min(batch, count - len(taken)))]
        taken, features = np.concatenate([taken, rows]), np.vstack([features, measured(rows)])
    return taken, features
