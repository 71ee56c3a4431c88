"""The minimum-cost planner of Shrestha, Romero and Chepuri, "Spectrum Surveying", section V."""

from collections.abc import Callable

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError
from radiomap.core.grid import Grid
from radiomap.planners import paths
from radiomap.planners.base import Planner, Request, option
from radiomap.planners.routes import walk

COSTS: dict[str, Callable[[Floats], Floats]] = {
    "reciprocal": lambda std: 1 / (std + 0.01),
    "exponential": lambda std: np.exp(-std),
    "constant": np.ones_like,
}


class MinCost(Planner):
    """Flies to the most uncertain cell, by a way that favours uncertain cells.

    A metre costs (1 - eta) / speed + eta * cost(uncertainty), with the paper's speed taken as 1 m/s and the
    uncertainty as the standard deviation in dB.

    Args:
        eta: From 0, the shortest way, to 1, the most uncertain one.
        beta: The weight of the newest map in the running mean of uncertainty; 1 keeps no history.
        t_upd: The readings to take before planning again; the path is cut after that many.
        cost: "reciprocal", "exponential" or "constant".
        spacing_m: The flight between two readings.
    """

    def __init__(
        self,
        grid: Grid,
        eta: float = 0.75,
        beta: float = 0.25,
        t_upd: int = 7,
        cost: str = "reciprocal",
        spacing_m: float = 7.0,
    ) -> None:
        super().__init__(grid)
        if cost not in COSTS:
            raise InputError(f"There is no cost named {cost!r}; choose from {', '.join(COSTS)}.")
        self._eta, self._beta, self._cost = option("eta", eta, 0, 1), option("beta", beta, 0.001, 1), COSTS[cost]
        self._leg_m = option("t_upd", t_upd, 1) * option("spacing_m", spacing_m, 0.01)
        self._uncertainty: Floats | None = None

    def _plan(self, request: Request) -> Floats:
        from scipy.sparse.csgraph import dijkstra

        std = np.where(self.grid.blocked, 0.0, request.field.std).ravel()
        past = std if self._uncertainty is None else self._uncertainty
        self._uncertainty = self._beta * std + (1 - self._beta) * past
        per_metre = np.maximum(1 - self._eta + self._eta * self._cost(self._uncertainty), 1e-12)
        graph, here = self.router.graph.copy(), self.router.cell(request.position)
        graph.data *= (np.repeat(per_metre, np.diff(graph.indptr)) + per_metre[graph.indices]) / 2
        costs, toward = dijkstra(graph, indices=here, return_predecessors=True)

        # Among equally uncertain cells, as before the first reading, the furthest makes the longest useful leg.
        wanted = np.where(request.reachable.ravel(), self._uncertainty, -1.0)
        wanted[here] = -0.5
        destination = int(np.where(wanted >= wanted.max() - 1e-9, costs, -1.0).argmax())
        way = self.router.centres(walk(toward, destination)[::-1])
        if len(way) > 1 and self.router.clear(request.position, way[1])[0]:
            way = way[1:]
        return paths.head(np.vstack([request.position, way]), self._leg_m)
