"""Flights that ignore the readings: the baselines of Shrestha, Romero and Chepuri, "Spectrum Surveying"."""

from abc import abstractmethod

import numpy as np

from radiomap.core.arrays import Floats, Ints
from radiomap.core.grid import Grid
from radiomap.planners import paths
from radiomap.planners.base import Planner, Request, option

STOPS_AT_ONCE = 32


class CellOrder(Planner):
    """Visits the reachable cells in a fixed order, going round obstacles, until the budget ends."""

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        self._stops: Floats | None = None

    def _plan(self, request: Request) -> Floats:
        if self._stops is None:
            order = self._order(request)
            self._stops = paths.tidy(self.router.centres(order[request.reachable.ravel()[order]]))
        path = request.position[None] if request.ahead is None else request.ahead
        while len(self._stops) and paths.length(path) < min(request.budget_m, 4 * self.side_m):
            stops, self._stops = self._stops[:STOPS_AT_ONCE], self._stops[STOPS_AT_ONCE:]
            path = np.vstack([path[:-1], self.router.through(np.vstack([path[-1], stops]))])
        return path

    @abstractmethod
    def _order(self, request: Request) -> Ints:
        """The flat index of every cell, in the order to visit them."""

    def _from_nearest_corner(self, position: Floats) -> Ints:
        """The cells' flat indices, flipped so that [0, 0] is the corner nearest to the position."""
        row, column = divmod(self.router.cell(position), self.grid.shape[1])
        north, east = (-1 if 2 * at >= size else 1 for at, size in zip((row, column), self.grid.shape, strict=True))
        return np.arange(self.grid.size).reshape(self.grid.shape)[::north, ::east]


class Columns(CellOrder):
    """Every column of cells, up one and down the next, however short the budget."""

    def _order(self, request: Request) -> Ints:
        columns = self._from_nearest_corner(request.position).T.copy()
        columns[1::2] = columns[1::2, ::-1]
        return columns.ravel()


class Spiral(CellOrder):
    """Every ring of cells, from the rim to the centre."""

    def _order(self, request: Request) -> Ints:
        left, sides = self._from_nearest_corner(request.position), []
        while left.size:
            sides.append(left[0])
            left = np.rot90(left[1:])
        return np.concatenate(sides)


class Uniform(Planner):
    """Flies by the shortest way to a cell drawn at random, and then to another.

    Args:
        seed: The same seed gives the same flight.
    """

    def __init__(self, grid: Grid, seed: int = 0) -> None:
        super().__init__(grid)
        self._rng = np.random.default_rng(int(option("seed", seed, 0)))

    def _plan(self, request: Request) -> Floats:
        cells = np.flatnonzero(request.reachable)
        path = request.position[None] if request.ahead is None else request.ahead
        while len(cells) > 1 and paths.length(path) < min(request.budget_m, self.side_m):
            path = np.vstack([path[:-1], self.router.route(path[-1], self.router.centres(self._rng.choice(cells)))])
        return path
