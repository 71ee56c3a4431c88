"""A roadmap in three dimensions: one for each of several heights, joined by slopes and by hops over buildings."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import block_diag, csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, cKDTree

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.planners import paths
from radiomap.planners.overflight import Overflight
from radiomap.planners.roadmap import Network, Roadmap

STEEP = 2.5
"""A metre of height changes the field as much as this many over the ground."""
NEIGHBOURS = 6
"""With how many nodes of its own level, and of each next one, a node is tried for a hop."""


@dataclass(frozen=True, eq=False)
class Level:
    """One height of a survey.

    Attributes:
        height_m: Above the ground.
        region: The cells to fly in, which may lie in several parts.
        mapped: The cells whose error counts.
    """

    height_m: float
    region: Bools
    mapped: Bools


class Skyways(Network):
    """The levels' roadmaps as one network of (x, y, z) places. All their regions must connect through the air.

    Attributes:
        levels: Those given, lowest first.
        roadmaps: One for each. Their nodes and patches are the network's, in this order.
    """

    def __init__(self, ways: Overflight, levels: Sequence[Level], nodes: Sequence[int]) -> None:
        self._ways, self.levels, self._scale = ways, levels, np.array([1.0, 1.0, STEEP])
        self._heights_m = np.array([each.height_m for each in levels])
        self.roadmaps = [
            Roadmap(ways.router(each.height_m), each.region, count, each.mapped)
            for each, count in zip(levels, nodes, strict=True)
        ]
        counts = [len(each.xy) for each in self.roadmaps]
        self._first, self._level = np.cumsum([0, *counts]), np.repeat(np.arange(len(counts)), counts)
        self.spacing_m = min(each.spacing_m for each in self.roadmaps)
        self.xy = self._lifted([each.xy for each in self.roadmaps])
        self.patch_xy = self._lifted([each.patch_xy for each in self.roadmaps])
        self.patch_m2 = np.concatenate([each.patch_m2 for each in self.roadmaps])
        self._links: dict[tuple[int, int], Floats] = {}
        self.edges = block_diag([each.edges for each in self.roadmaps], "csr")
        self._add_hops()
        self._connect()

    def node_at(self, xy: Floats) -> Ints:
        """The node that owns each of the (..., 3) places: of each level's owner, the nearest."""
        owners = np.array([first + each.node_at(xy) for first, each in zip(self._first, self.roadmaps, strict=False)])
        gaps_m = np.linalg.norm((self.xy[owners] - xy) * self._scale, axis=-1)
        return np.take_along_axis(owners, gaps_m.argmin(axis=0)[None], 0)[0]

    def stops_along(self, path: Floats, apart_m: float) -> list[int]:
        """Nodes, at most about this far apart, whose shortest ways follow the path. The first is the start's."""
        places = paths.along(path, np.arange(0, paths.length(path) + self.spacing_m, self.spacing_m))
        nodes, metres = self.node_at(places), self.tables[0]
        near = self._ways.is_free(np.column_stack([places[:, :2], self.xy[nodes, 2]]))
        stops, flown_m = [int(nodes[0])], 0.0
        for a, b in pairwise([stops[0], *nodes[near].tolist(), int(nodes[-1])]):
            flown_m += metres[a][b]
            if a != stops[-1] and flown_m > min(metres[stops[-1]][b] + self.spacing_m / 2, apart_m):
                stops.append(a)
                flown_m = metres[a][b]
        return stops + [int(nodes[-1])] * bool(stops[-1] != nodes[-1])

    def path(self, start: Floats, stops: list[int], end: Floats | None) -> Floats:
        """A safe path from the start, which the first stop owns, by way of the others to the last one or the end."""
        first = self._ways.route(start, self.xy[stops[0]])
        last = np.empty((0, 3)) if end is None else self._ways.route(self.xy[stops[-1]], end)[1:]
        path = np.vstack([first, *(self._leg(a, b) for a, b in pairwise(self._nodes(stops))), last])
        number = np.arange(len(path))
        return self._ways.shortcut(path, (number >= len(first)) & (number < len(path) - len(last) - 1))

    def _lifted(self, places: Sequence[Floats]) -> Floats:
        return np.column_stack([np.vstack(places), np.repeat(self._heights_m, [len(each) for each in places])])

    def _leg(self, a: int, b: int) -> Floats:
        """The waypoints after node a, up to node b, which is joined to it."""
        if (link := self._links.get((min(a, b), max(a, b)))) is not None:
            return link[1:] if a < b else link[-2::-1]
        level, height_m = self._level[a], self.xy[a, 2]
        cells = self.roadmaps[level].between(a - self._first[level], b - self._first[level])
        if not cells:
            return self.xy[b : b + 1]
        xy = self._ways.router(height_m).centres(np.array(cells, int))
        return np.vstack([np.insert(xy, 2, height_m, axis=1), self.xy[b]])

    def _add_hops(self) -> None:
        """Join near nodes of the same level or the next, and those that face each other across a building."""
        pairs = [np.empty((0, 2), int)]
        for level, own in enumerate(self.roadmaps):
            tree, first = cKDTree(own.xy), self._first[level]
            others = np.flatnonzero(abs(self._level - level) <= 1)
            near = tree.query(self.xy[others, :2], range(1, min(NEIGHBOURS, len(own.xy)) + 1))[1]
            pairs.append(np.column_stack([np.repeat(others, near.shape[1]), first + near.ravel()]))
            if len(own.xy) > 3:
                triangles = Delaunay(own.xy - own.xy[0], qhull_options="QJ Qbb").simplices
                pairs.append(first + triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2))
        count = len(self.xy)
        keys = np.setdiff1d(np.sort(np.vstack(pairs), axis=1) @ [count, 1], np.dot([count, 1], self.edges.nonzero()))
        a, b = np.divmod(keys[keys // count != keys % count], count)
        if len(a):
            hops = self._ways.hops(self.xy[a], self.xy[b])
            open_ = np.isfinite(hops).all(axis=(1, 2))
            self._link(a[open_], b[open_], hops[open_])

    def _connect(self) -> None:
        """Join by a route of its own each part that no straight hop reaches."""
        while (parts := connected_components(self.edges))[0] > 1:
            own = parts[1] == np.bincount(parts[1]).argmin()
            metres, near = cKDTree(self.xy[~own]).query(self.xy[own])
            a, b = sorted([np.flatnonzero(own)[metres.argmin()], np.flatnonzero(~own)[near[metres.argmin()]]])
            self._link(np.array([a]), np.array([b]), self._ways.route(self.xy[a], self.xy[b])[None])

    def _link(self, a: Ints, b: Ints, ways: Floats) -> None:
        """Add the (n, k, 3) ways from a to b as edges. A tour comes down as far as it climbs, so each bears half."""
        legs = np.diff(ways, axis=1)
        metres = (np.linalg.norm(legs, axis=2) + (self._ways.climb_cost - 1) / 2 * abs(legs[..., 2])).sum(axis=1)
        self._links.update(zip(zip(a.tolist(), b.tolist(), strict=True), ways, strict=True))
        self.edges += csr_matrix((np.tile(metres, 2), (np.append(a, b), np.append(b, a))), shape=self.edges.shape)
