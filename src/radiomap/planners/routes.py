"""Collision-free shortest paths on an occupancy grid."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.core.errors import LimitError, PlanningError
from radiomap.core.grid import Grid
from radiomap.planners import paths

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

MAX_CELLS = 2048 * 2048
MARGIN = 0.25
"""The share of a cell that a shortcut keeps from every blocked cell."""
STEPS = ((-1, -1), (-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0), (1, 1))
KEPT_GOALS = 4


class Ways(ABC):
    """Safe ways over a grid, between places of two coordinates or of three."""

    grid: Grid

    @abstractmethod
    def route(self, a: ArrayLike, b: ArrayLike) -> Floats:
        """Waypoints from `a` to `b`, both included. Raises `PlanningError` if there is no safe way."""

    @abstractmethod
    def clear(self, a: Floats, b: Floats) -> Bools:
        """Whether each straight leg from `a` to `b` is safe, with a margin."""

    def cost(self, path: Floats) -> float:
        """The metres that the path takes from a budget."""
        return paths.length(path)

    def distance(self, a: ArrayLike, b: ArrayLike) -> float:
        """The cost of `route(a, b)` in metres; infinite if there is none."""
        try:
            return self.cost(self.route(a, b))
        except PlanningError:
            return math.inf

    def shortcut(self, path: Floats, kept: Bools, rounds: int = 1) -> Floats:
        """A safe path without the waypoints that it can fly straight past, but for its ends and those `kept`.

        All legs are tried at once. Each further round first halves the legs, so that the path draws nearer to corners.
        """
        kept = np.concatenate([[True], kept[1:-1], [True]])
        for number in range(rounds):
            if number:
                loose = np.flatnonzero(~(kept[:-1] & kept[1:])) + 1
                path, kept = (
                    np.insert(path, loose, (path[loose - 1] + path[loose]) / 2, 0),
                    np.insert(kept, loose, False),
                )
            tried = kept.copy()
            while len(waiting := np.flatnonzero(~tried)):
                # Of two neighbours only one may go at a time: every second one of a run, or a lone one.
                runs = np.maximum.accumulate(np.where(np.diff(waiting, prepend=-2) > 1, waiting, 0))
                second = (waiting - runs) % 2 == 1
                at = waiting[second | (~np.append(second[1:], False) & (waiting == runs))]
                tried[at] = True
                gone = at[self.clear(path[at - 1], path[at + 1])]
                tried[gone - 1], tried[gone + 1] = kept[gone - 1], kept[gone + 1]
                path, kept, tried = np.delete(path, gone, axis=0), np.delete(kept, gone), np.delete(tried, gone)
        return path


class Router(Ways):
    """Finds ways through a grid's free cells that enter no blocked cell and cut no corner.

    A way is Dijkstra's over the eight neighbours of each cell, pulled straight wherever the view is clear.
    Asking again for a recent goal needs no new search.
    """

    def __init__(self, grid: Grid) -> None:
        if grid.size > MAX_CELLS:
            raise LimitError(
                f"Planning on {grid.size:,} cells is past the limit of {MAX_CELLS:,}; choose a coarser resolution."
            )
        self.grid = grid
        self._below = np.pad(np.cumsum(grid.blocked, axis=0, dtype=np.int32), ((1, 0), (0, 0)))
        self._trees: dict[int, tuple[Floats, Ints]] = {}

    def route(self, a: ArrayLike, b: ArrayLike) -> Floats:
        """(k, 2) waypoints from `a` to `b`, both included. Raises `PlanningError` if there is no safe way."""
        start, goal = self.require_free(a, "The start"), self.require_free(b, "The goal")
        ends = np.array([start, goal])
        if self.cell(start) == self.cell(goal) or self.clear(start, goal)[0]:
            return ends
        if self.regions.flat[self.cell(start)] != self.regions.flat[self.cell(goal)]:
            raise PlanningError(f"Obstacles leave no way from {format_xy(start)} to {format_xy(goal)}.")
        toward = self._toward(start, goal)
        return self.pull(np.vstack([start, self.centres(walk(toward, self.cell(start))), goal]))

    def distances(self, goal: ArrayLike) -> Floats:
        """Metres from every cell to the goal's by steps between neighbours, up to 8% over the straightened way."""
        return self._tree(int(self.cell(self.require_free(goal, "The goal"))))[0].reshape(self.grid.shape)

    def through(self, stops: Floats) -> Floats:
        """The way that visits the (k, 2) stops in order."""
        pieces = [stops[:1]]
        for a, b, direct in zip(stops[:-1], stops[1:], self.clear(stops[:-1], stops[1:]), strict=True):
            pieces.append(b[None] if direct else self.route(a, b)[1:])
        return np.vstack(pieces)

    def reachable(self, xy: ArrayLike) -> Bools:
        """The cells that can be reached from a free place."""
        return self.regions == self.regions.flat[self.cell(self.require_free(xy, "The start"))]

    def is_free(self, xy: Floats) -> Bools:
        """Whether each of the (..., 2) points lies in a free cell."""
        return self.grid.contains(xy) & ~self.grid.blocked[self.grid.index(xy)]

    def require_free(self, xy: ArrayLike, name: str) -> Floats:
        """The place as (2,) metres. Raises `PlanningError`, with its `name`, unless it lies in a free cell."""
        point = np.asarray(xy, float)[:2]
        if not self.grid.contains(point):
            raise PlanningError(f"{name} {format_xy(point)} is outside the area.")
        if not self.is_free(point):
            raise PlanningError(f"{name} {format_xy(point)} is inside an obstacle or a no-fly zone.")
        return point

    def nearest_free(self, xy: ArrayLike, among: Bools | None = None) -> Floats:
        """The place itself if its cell is free (and `among` these), or else the centre of the nearest that is."""
        point, allowed = np.asarray(xy, float)[:2], ~self.grid.blocked if among is None else among
        if self.grid.contains(point) and allowed.flat[self.cell(point)]:
            return point
        if not allowed.any():
            raise PlanningError("The area has no free cell to fly in.")
        centres = self.centres(np.flatnonzero(allowed))
        return centres[((centres - point) ** 2).sum(axis=1).argmin()]

    def off_walls(self, xy: Floats) -> Floats:
        """The (n, 2) free places, with those that graze an obstacle moved to the centres of their cells."""
        centres = self.centres(np.ravel_multi_index(self.grid.index(xy), self.grid.shape))
        return np.where(self.clear(xy, xy)[:, None], xy, centres)

    def clear(self, a: Floats, b: Floats, margin: float = MARGIN) -> Bools:
        """Whether each straight leg from `a` to `b` stays on the grid, `margin` cells from every blocked cell.

        The test is exact: in each column that a leg crosses, it counts the blocked cells in the rows that it spans.
        """
        a, b = np.broadcast_arrays(np.atleast_2d(a), np.atleast_2d(b))
        inside = self.grid.contains(a) & self.grid.contains(b)
        if not len(a) or not self._has_obstacles:
            return inside
        rows, columns = self.grid.shape
        (x0, y0), (x1, y1) = (((end - self.grid.origin) / self.grid.resolution).T for end in (a, b))
        first = (np.minimum(x0, x1) - margin).clip(0, columns - 1).astype(np.intp)
        counts = (np.maximum(x0, x1) + margin).clip(0, columns - 1).astype(np.intp) - first + 1
        starts = np.cumsum(counts) - counts
        leg = np.repeat(np.arange(len(a)), counts)
        column = np.arange(len(leg)) + (first - starts)[leg]
        run, offset = np.where(abs(x1 - x0) < 1e-12, 1e-12, x1 - x0)[leg], column - x0[leg]
        enters, leaves = (
            y0[leg] + (y1 - y0)[leg] * ((offset + side) / run).clip(0, 1) for side in (-margin, 1 + margin)
        )
        low = (np.minimum(enters, leaves) - margin).clip(0, rows - 1).astype(np.intp)
        high = (np.maximum(enters, leaves) + margin).clip(0, rows - 1).astype(np.intp)
        return inside & (np.add.reduceat(self._below[high + 1, column] - self._below[low, column], starts) == 0)

    def pull(self, path: Floats) -> Floats:
        """A safe path pulled straight: each waypoint leads to the furthest later one in clear view."""
        path, kept = paths.tidy(path), [0]
        while kept[-1] < len(path) - 1:
            seen = np.flatnonzero(self.clear(path[kept[-1]], path[kept[-1] + 1 :]))
            kept.append(kept[-1] + 1 + int(seen.max(initial=0)))
        return path[kept]

    def cell(self, xy: Floats) -> int:
        """The flat index of the cell that holds the point."""
        row, column = self.grid.index(xy)
        return int(row * self.grid.shape[1] + column)

    def centres(self, cells: Ints) -> Floats:
        """The (..., 2) centres of the cells with these flat indices."""
        rows, columns = np.divmod(cells, self.grid.shape[1])
        return (np.stack([columns, rows], axis=-1) + 0.5) * self.grid.resolution + self.grid.origin

    @cached_property
    def regions(self) -> Ints:
        """For each cell, the number of its connected free region; 0 where blocked."""
        from scipy.ndimage import label

        return label(~self.grid.blocked)[0]

    @cached_property
    def graph(self) -> "csr_matrix":
        """The metres between neighbouring free cells, by flat index. A diagonal step needs both cells beside it."""
        from scipy.sparse import csr_matrix

        (rows, columns), free = self.grid.shape, np.pad(~self.grid.blocked, 1)

        def shifted(north: int, east: int) -> Bools:
            return free[1 + north : 1 + north + rows, 1 + east : 1 + east + columns]

        open_ = np.stack([shifted(0, 0) & shifted(n, e) & shifted(n, 0) & shifted(0, e) for n, e in STEPS], axis=-1)
        open_ = open_.reshape(-1, len(STEPS))
        offsets = np.array([north * columns + east for north, east in STEPS], np.int32)
        neighbours = (np.arange(self.grid.size, dtype=np.int32)[:, None] + offsets)[open_]
        metres = np.broadcast_to(np.hypot(*np.transpose(STEPS)) * self.grid.resolution, open_.shape)[open_]
        starts = np.concatenate([[0], np.cumsum(open_.sum(axis=1))]).astype(np.int32)
        return csr_matrix((metres, neighbours, starts), shape=(self.grid.size, self.grid.size))

    @cached_property
    def _has_obstacles(self) -> bool:
        return bool(self.grid.blocked.any())

    def _toward(self, start: Floats, goal: Floats) -> Ints:
        """Each cell's next step to the goal. Searches the whole grid, and keeps the result, only for a long way."""
        from scipy.sparse.csgraph import dijkstra

        limit_m = 2 * float(np.linalg.norm(goal - start)) + 8 * self.grid.resolution
        if self.cell(goal) not in self._trees and (2 * limit_m / self.grid.resolution) ** 2 < self.grid.size / 2:
            metres, toward = dijkstra(self.graph, indices=self.cell(goal), return_predecessors=True, limit=limit_m)
            if np.isfinite(metres[self.cell(start)]):
                return toward
        return self._tree(self.cell(goal))[1]

    def _tree(self, goal: int) -> tuple[Floats, Ints]:
        from scipy.sparse.csgraph import dijkstra

        tree = self._trees.pop(goal, None) or dijkstra(self.graph, indices=goal, return_predecessors=True)
        self._trees = {**dict(list(self._trees.items())[1 - KEPT_GOALS :]), goal: tree}
        return tree


def largest_region(regions: Ints) -> Bools:
    """The cells of the largest of the labelled regions, where 0 stands for blocked; none if all are blocked."""
    return (regions > 0) & (regions == np.bincount(regions[regions > 0], minlength=1).argmax())


def walk(toward: Ints, start: int) -> Ints:
    """The nodes from `start` to the root of a shortest-path tree, given each node's predecessor."""
    nodes = [start]
    while (following := toward[nodes[-1]]) >= 0:
        nodes.append(following)
    return np.array(nodes)


def format_xy(xy: Floats) -> str:
    """A place as it reads in a message."""
    return f"({xy[0]:.1f}, {xy[1]:.1f})"
