"""The mean of the nearest readings: the baseline of Shrestha, Romero and Chepuri, "Spectrum Surveying"."""

from collections.abc import Mapping
from typing import Any

from radiomap.core.grid import Grid
from radiomap.estimators.classical.interpolator import Choices, Interpolator, Surface
from radiomap.estimators.classical.options import whole
from radiomap.estimators.classical.places import Places


class Knn(Interpolator):
    """The plain mean of the `neighbours` nearest places; the paper takes 5."""

    def __init__(self, grid: Grid, *, neighbours: int | None = None) -> None:
        super().__init__(grid, neighbours=whole("neighbours", neighbours, 1, 1000))

    def _choices(self, places: Places) -> Choices:
        return {"neighbours": [1, 2, 3, 5, 9, 16, 32, 64]}

    def _surface(self, places: Places, settings: Mapping[str, Any]) -> Surface:
        return lambda xy: places.level[places.nearest(xy, settings["neighbours"])[1]].mean(axis=1)
