"""Batch adaptive sampling: Algorithm 1 of Li, Al-Tous and Tirkkonen, "Adaptive Sampling for Fingerprinting".

The most uncertain places lie side by side, and one reading settles them all. So the area is split into clusters,
each offers its most uncertain place, and the best of those offers are taken.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.core.field import Field
from radiomap.core.grid import Grid
from radiomap.planners import paths
from radiomap.planners.base import Planner, Request, option
from radiomap.planners.routes import Router, largest_region

CLUSTERS, BATCH = 20, 15
"""The paper's alpha and beta."""
MAX_PLACES = 500
POINTS_PER_CLUSTER = 100


def cluster(xy: Floats, count: int) -> Ints:
    """Each place's cluster by k-means, started from places far apart so that the result is always the same."""
    from scipy.spatial import cKDTree

    sample = xy[np.random.default_rng(0).permutation(len(xy))[: POINTS_PER_CLUSTER * count]]
    centres, gap = np.empty((min(count, len(sample)), 2)), np.full(len(sample), np.inf)
    for centre in centres:
        centre[:] = sample[gap.argmax()]
        gap = np.minimum(gap, ((sample - centre) ** 2).sum(axis=1))
    for _ in range(15):
        label = cKDTree(centres).query(sample)[1]
        size = np.bincount(label, minlength=len(centres))
        sums = np.column_stack([np.bincount(label, axis, len(centres)) for axis in sample.T])
        centres[size > 0] = sums[size > 0] / size[size > 0, None]
    return cKDTree(centres).query(xy)[1]


def pick(variance: Floats, clusters: Ints, count: int) -> Ints:
    """The index of the highest variance in each cluster; of those the `count` highest, the highest first."""
    order = np.argsort(-variance, kind="stable")
    return order[np.sort(np.unique(clusters[order], return_index=True)[1])[:count]]


def next_places(field: Field, count: int = BATCH, start: ArrayLike | None = None, grid: Grid | None = None) -> Floats:
    """The (k, 2) free cells most worth measuring next, in a short visiting order; `count` of them if there are as many.

    Args:
        field: The map so far.
        count: How many places.
        start: Where the walk begins; places that cannot be reached from it are left out. By default, anywhere.
        grid: The field's cells, blocked where one cannot walk; by default the field's own grid.
    """
    count = int(option("count", count, 1, MAX_PLACES))
    router = Router(grid or field.grid)
    if start is None:
        begin = router.nearest_free(router.grid.origin, largest_region(router.regions))
    else:
        begin = router.require_free(start, "The start")
    places = _batch(field, router, router.reachable(begin), math.ceil(count * CLUSTERS / BATCH), count)
    return _in_order(router, begin, places)


class Batch(Planner):
    """Visits one batch of uncertain places after another, each in a short order.

    Args:
        clusters: How many parts the area is split into (alpha).
        batch: How many of their most uncertain places make a batch (beta); at most one a cluster.
    """

    def __init__(self, grid: Grid, clusters: int = CLUSTERS, batch: int | None = None) -> None:
        super().__init__(grid)
        self._clusters = int(option("clusters", clusters, 1, MAX_PLACES))
        usual = math.ceil(self._clusters * BATCH / CLUSTERS)
        self._size = int(option("batch", usual if batch is None else batch, 1, self._clusters))

    def _plan(self, request: Request) -> Floats:
        if request.ahead is not None and paths.length(request.ahead) > self.grid.resolution:
            return request.ahead
        elsewhere = request.reachable.copy()
        elsewhere.flat[self.router.cell(request.position)] = False
        if not elsewhere.any():
            return request.position[None]
        places = _batch(request.field, self.router, elsewhere, self._clusters, self._size)
        return self.router.through(np.vstack([request.position, _in_order(self.router, request.position, places)]))


def _batch(field: Field, router: Router, allowed: Bools, clusters: int, count: int) -> Floats:
    """Neighbouring clusters often offer two sides of one gap, so a place beside a better one is passed over."""
    xy = router.centres(np.flatnonzero(allowed))
    labels, variance = cluster(xy, clusters), field.std[allowed].astype(float) ** 2
    apart_m = 0.4 * router.grid.resolution * math.sqrt(len(xy) / clusters)
    offered = np.ones(len(xy), bool)
    chosen: list[int] = []
    for _ in range(min(count, len(xy))):
        if not offered.any():
            offered[:] = True
            offered[chosen] = False
        best = int(np.where(offered, variance, -np.inf).argmax())
        chosen.append(best)
        offered &= (labels != labels[best]) & (((xy - xy[best]) ** 2).sum(axis=1) > apart_m**2)
    return xy[chosen]


def _in_order(router: Router, start: Floats, places: Floats) -> Floats:
    """The places in the order of a short open walk from the start: nearest first, and then 2-opt."""
    stops = np.vstack([start, places])
    metres = np.zeros((len(stops) + 1, len(stops) + 1))  # the last stop stands for "end anywhere"
    for row, stop in enumerate(stops):
        metres[row, :-1] = np.linalg.norm(stops - stop, axis=1)
        hidden = ~router.clear(stop, stops)
        if hidden.any():
            metres[row, :-1][hidden] = router.distances(stop)[router.grid.index(stops[hidden])]
    metres = np.maximum(metres, metres.T)
    visited, left = [0], list(range(1, len(stops)))
    while left:
        visited.append(left.pop(int(metres[visited[-1], left].argmin())))
    order = np.array([*visited, len(stops)])
    while True:
        a, b = order[:-1], order[1:]
        saved = np.triu(metres[a, b][:, None] + metres[a, b] - metres[np.ix_(a, a)] - metres[np.ix_(b, b)], 1)
        first, last = np.unravel_index(saved.argmax(), saved.shape)
        if saved[first, last] < 1e-9:
            return stops[order[1:-1]]
        order[first + 1 : last + 1] = order[first + 1 : last + 1][::-1].copy()
