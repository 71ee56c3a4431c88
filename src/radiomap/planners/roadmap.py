"""A roadmap graph: a few hundred nodes over a free region, with the shortest safe path between every two."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from scipy.ndimage import distance_transform_edt
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.core.groups import sums
from radiomap.planners.routes import Router, walk

SIGHT = 1.9
"""Nodes within this many spacings are joined if they see each other."""
PATCHES_A_NODE = 3.5


class Network(ABC):
    """What the search for a tour needs: nodes with ways between them, and patches on which errors are reckoned.

    Places have two coordinates throughout, or three.

    Attributes:
        spacing_m: The distance between neighbouring nodes.
        xy: The n nodes' places.
        edges: The sparse (n, n) metres between joined nodes.
        patch_xy: The m patches' centres.
        patch_m2: Their areas.
    """

    spacing_m: float
    xy: Floats
    edges: csr_matrix
    patch_xy: Floats
    patch_m2: Floats
    _scale: Floats | float = 1.0

    @abstractmethod
    def node_at(self, xy: Floats) -> Ints:
        """The node that owns each of the places."""

    @abstractmethod
    def stops_along(self, path: Floats, apart_m: float) -> list[int]:
        """Nodes, at most about this far apart, whose shortest ways follow the path. The first is the start's."""

    @abstractmethod
    def path(self, start: Floats, stops: list[int], end: Floats | None) -> Floats:
        """A safe path from the start, which the first stop owns, by way of the others to the last one or the end."""

    @cached_property
    def to_patch_m(self) -> Floats:
        """(n, m) straight distances from the nodes to the patches."""
        return cdist(self.xy * self._scale, self.patch_xy * self._scale).astype(np.float32)

    @cached_property
    def shortest(self) -> tuple[Floats, Ints]:
        """The (n, n) lengths of the shortest ways, and the node before the last on each."""
        return dijkstra(self.edges, return_predecessors=True)

    @cached_property
    def tables(self) -> tuple[list[Any], ...]:
        """Rows that are quick to read one number at a time, of both of `shortest`, and of the nodes by their distance.

        The metres have a last row and column of zeros.
        """
        metres, before = self.shortest
        return tuple([row.data for row in array] for array in (np.pad(metres, (0, 1)), before, metres.argsort(axis=1)))

    def nearest(self, xy: Floats, patches: slice = slice(None)) -> tuple[Floats, Ints]:
        """For each patch, the straight distance to the nearest of the places, and which that is."""
        return cKDTree(xy * self._scale, balanced_tree=False).query(self.patch_xy[patches] * self._scale)

    def _nodes(self, stops: list[int]) -> list[int]:
        """All the nodes on the way that visits these in order."""
        return stops[:1] + [node for a, b in pairwise(stops) for node in walk(self.shortest[1][a], b)[-2::-1].tolist()]


class Roadmap(Network):
    """Nodes on a staggered lattice over a region, each owning the cells that it is nearest to by flight.

    Two nodes whose cells touch are joined, so the roadmap connects whatever the cells connect. A patch is a small
    square of the `mapped` cells, which by default are the region's.

    Attributes:
        cells: The flat indices of the mapped cells.
        patch: For each of those, its patch.
    """

    def __init__(self, router: Router, region: Bools, nodes: int, mapped: Bools | None = None) -> None:
        self._router, self.cells = router, np.flatnonzero(region if mapped is None else mapped)
        side = _brick_side(region, nodes)
        self.spacing_m = side * router.grid.resolution
        self._homes = _lattice(region, router.regions, side)
        self.xy = router.centres(self._homes)
        to_node_m, self._toward, home = dijkstra(
            router.graph, indices=self._homes, return_predecessors=True, min_only=True
        )
        nearest = distance_transform_edt(~region, return_distances=False, return_indices=True)
        self._owner = np.searchsorted(self._homes, home.reshape(region.shape)[tuple(nearest)])
        self._gates: dict[tuple[int, int], tuple[int, int]] = {}
        self.edges = self._edges(region, to_node_m)
        self.patch, self.patch_xy = self._patches(max(round(side / PATCHES_A_NODE**0.5), 1))
        self.patch_m2 = np.bincount(self.patch) * router.grid.resolution**2

    def node_at(self, xy: Floats) -> Ints:
        """The node that owns each of the (..., 2) places."""
        return self._owner[self._router.grid.index(xy)]

    def stops_along(self, path: Floats, apart_m: float) -> list[int]:
        """Nodes, at most about this far apart, whose shortest ways follow the path. The first is the start's."""
        line = shapely.linestrings(np.vstack([path, path[-1]])).simplify(self.spacing_m / 2)
        nodes = self.node_at(shapely.get_coordinates(line.segmentize(apart_m) if line.length else line))
        return nodes[np.diff(nodes, prepend=-1) != 0].tolist()

    def by_patch(self, values: Floats) -> Floats:
        """Each patch's mean of an array shaped like the grid."""
        total = np.bincount(self.patch, values.ravel()[self.cells]).astype(float)
        return self._router.grid.resolution**2 / self.patch_m2 * total

    def path(self, start: Floats, stops: list[int], end: Floats | None) -> Floats:
        """A safe path from the start, which the first stop owns, by way of the others to the last one or the end."""
        first, middle = self._to_node(self._router.cell(start)), self._way(stops)
        last = [] if end is None else self._to_node(self._router.cell(end))[::-1]
        path = np.vstack(
            [start, self._router.centres(np.array(first + middle + last)), *([] if end is None else [end])]
        )
        kept = np.isin(np.arange(len(path)) - len(first) - 1, np.arange(len(middle))[1 : len(middle) - bool(last)])
        return self._router.shortcut(path, kept)

    def through(self, stops: Floats) -> Floats:
        """A safe path that visits the (k, 2) stops in order. Like `Router.through`, but quick for many stops."""
        router, pieces = self._router, []
        cells = np.ravel_multi_index(router.grid.index(stops), router.grid.shape).tolist()
        for (a, b), direct in zip(pairwise(cells), router.clear(stops[:-1], stops[1:]), strict=True):
            nodes = self._owner.flat[[a, b]].tolist()
            pieces += [-1] if direct else [-1, *self._to_node(a), *self._way(nodes), *self._to_node(b)[::-1]]
        way = np.array([*pieces, -1])
        path = router.centres(way)
        path[way < 0] = stops
        return router.shortcut(path, way < 0, rounds=3)

    def between(self, a: int, b: int) -> list[int]:
        """The cells to fly by, from one node to another that is joined to it."""
        gate = self._gates.get((a, b))
        return self._to_node(gate[0])[::-1] + self._to_node(gate[1]) if gate else []

    def _way(self, stops: list[int]) -> list[int]:
        """The cells to fly straight between, to visit the nodes in order."""
        cells = [self._homes[stops[0]]]
        for a, b in pairwise(self._nodes(stops)):
            cells += [*self.between(a, b), self._homes[b]]
        return cells

    def _to_node(self, cell: int) -> list[int]:
        return walk(self._toward, cell).tolist()

    def _edges(self, region: Bools, to_node_m: Floats) -> csr_matrix:
        """The sparse matrix of the metres between joined nodes. Notes the gate of each pair that is out of sight."""
        count, owner = len(self.xy), self._owner.ravel()
        index = np.where(region, np.arange(region.size).reshape(region.shape), -1)
        sides = np.hstack([[index[:-1].ravel(), index[1:].ravel()], [index[:, :-1].ravel(), index[:, 1:].ravel()]])
        sides = sides[:, (sides.min(axis=0) >= 0) & (owner[sides[0]] != owner[sides[1]])]
        sides = np.where(owner[sides[0]] < owner[sides[1]], sides, sides[::-1])
        sides = sides[:, to_node_m[sides].sum(axis=0).argsort(kind="stable")]
        touching, shortest = np.unique(owner[sides[0]] * count + owner[sides[1]], return_index=True)
        near = cKDTree(self.xy).query_pairs(SIGHT * self.spacing_m, output_type="ndarray") @ [count, 1]
        a, b = np.divmod(np.union1d(touching, near), count)
        seen = self._router.clear(self.xy[a], self.xy[b])
        a, b = a[seen], b[seen]
        gates = sides[:, shortest[~np.isin(touching, a * count + b)]]
        for one, other in gates.T.tolist():
            self._gates[owner[one], owner[other]], self._gates[owner[other], owner[one]] = (one, other), (other, one)
        straight_m = np.linalg.norm(self.xy[a] - self.xy[b], axis=1)
        metres = np.append(straight_m, to_node_m[gates].sum(axis=0) + self._router.grid.resolution)
        a, b = np.append(a, owner[gates[0]]), np.append(b, owner[gates[1]])
        return csr_matrix((np.tile(metres, 2), (np.append(a, b), np.append(b, a))), shape=(count, count))

    def _patches(self, side: int) -> tuple[Ints, Floats]:
        rows, columns = np.divmod(self.cells, self._owner.shape[1])
        square = rows // side * self._owner.shape[1] + columns // side
        patch = (np.cumsum(np.bincount(square) > 0) - 1)[square]
        return patch, sums(patch, self._router.centres(self.cells)) / np.bincount(patch)[:, None]


def _brick_side(region: Bools, nodes: int) -> float:
    """The side in cells of the squares of which about this many touch the region."""
    rows, columns = np.nonzero(region)
    side = max(math.sqrt(len(rows) / nodes), 1.0)
    touched = np.count_nonzero(np.bincount((rows / side).astype(int) * region.shape[1] + (columns / side).astype(int)))
    return max(side * math.sqrt(touched / nodes), 1.0)


def _lattice(region: Bools, parts: Ints, side: float) -> Ints:
    """One cell from each brick of a staggered wall over each part of the region: near its middle, off obstacles."""
    rows, columns = np.nonzero(region)
    north = (rows + 0.5) / side
    course = north.astype(int)
    east = (columns + 0.5) / side + course % 2 / 2
    room = np.minimum(distance_transform_edt(np.pad(region, 1))[rows + 1, columns + 1] / side, 0.5)
    score = np.hypot(north - course - 0.5, east - east.astype(int) - 0.5) - 2 * room
    brick = course * (int(east.max()) + 1) + east.astype(int)
    brick = np.unique(brick + (brick.max() + 1) * parts[rows, columns].astype(np.int64), return_inverse=True)[1]
    least = np.full(brick.max() + 1, np.inf)
    np.minimum.at(least, brick, score)
    best = np.flatnonzero(score == least[brick])
    return np.sort((rows * region.shape[1] + columns)[best[np.unique(brick[best], return_index=True)[1]]])
