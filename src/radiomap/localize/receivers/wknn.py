"""Weighted k nearest neighbours, as two papers define it."""

from abc import abstractmethod

import numpy as np

from radiomap.core.arrays import Floats, Ints
from radiomap.localize.receivers.base import Localizer, positive, scatter, silence_level, smallest, whole
from radiomap.localize.receivers.index import Index


class Wknn(Localizer):
    """The weighted mean of the places of the `k` nearest fingerprints. The covariance is their scatter."""

    def __init__(self, k: int = 10, densify: str | None = None, spacing_m: float | None = None) -> None:
        super().__init__(densify, spacing_m)
        self._k = whole("k", k)

    def _fit(self, levels: Floats, places: Floats) -> None:
        self._floor, self._places = silence_level(levels), places
        self._index = Index(np.nan_to_num(levels - self._floor))

    def _locate(self, levels: Floats) -> tuple[Floats, Floats]:
        rows, squares = self._neighbours(levels - self._floor)
        best = smallest(squares, self._k)
        places, weight = self._places[rows[best]], self._weights(squares[best])
        position = weight @ places / weight.sum()
        return position, scatter(places, np.ones(len(places)), position)

    @abstractmethod
    def _neighbours(self, above_floor: Floats) -> tuple[Ints, Floats]:
        """Rows of the database among which the nearest are, and their squared distances."""

    @abstractmethod
    def _weights(self, squares: Floats) -> Floats:
        """The weight of each neighbour, the nearest first."""


class InverseSquare(Wknn):
    """Weights that fall with the squared distance, over the sources that the query heard (Redondi).

    A source that the database lacks at a place stands just under the weakest level in the database.
    """

    def _neighbours(self, above_floor: Floats) -> tuple[Ints, Floats]:
        heard = np.flatnonzero(np.isfinite(above_floor))
        rows = self._index.shortlist(np.nan_to_num(above_floor), self._k, among=heard)
        return rows, ((self._index.rows[rows][:, heard] - above_floor[heard]) ** 2).sum(axis=1)

    def _weights(self, squares: Floats) -> Floats:
        return 1 / (squares + 1e-12)


class Exponential(Wknn):
    """Weights exp(-mu d) of the Euclidean distance d over all features (Li, Al-Tous and Tirkkonen).

    Args:
        mu: By default 5 over the nearest neighbour's distance, which suits features of any scale.
    """

    def __init__(
        self, k: int = 5, mu: float | None = None, densify: str | None = None, spacing_m: float | None = None
    ) -> None:
        super().__init__(k, densify, spacing_m)
        self._mu = None if mu is None else positive("mu", mu)

    def _neighbours(self, above_floor: Floats) -> tuple[Ints, Floats]:
        query = np.nan_to_num(above_floor)
        rows = self._index.shortlist(query, self._k)
        return rows, ((self._index.rows[rows] - query) ** 2).sum(axis=1)

    def _weights(self, squares: Floats) -> Floats:
        distance = np.sqrt(squares)
        return np.exp(-(self._mu or 5 / (distance[0] + 1e-12)) * (distance - distance[0]))
