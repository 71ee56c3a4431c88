"""The mean of the nearest readings: the baseline of Shrestha, Romero and Chepuri, "Spectrum Surveying"."""

from collections.abc import Mapping
from typing import Any, ClassVar

from radiomap.estimators.classical.interpolator import Choices, Interpolator, Surface
from radiomap.estimators.classical.options import Whole
from radiomap.estimators.classical.places import Places


class Knn(Interpolator):
    """k nearest neighbours: the plain mean of the `neighbours` nearest places. The paper takes 5."""

    OPTIONS: ClassVar = {"neighbours": Whole(1, 1000)}

    def _choices(self, places: Places) -> Choices:
        return {"neighbours": [1, 2, 3, 5, 9, 16, 32, 64]}

    def _surface(self, places: Places, settings: Mapping[str, Any]) -> Surface:
        return lambda xy: places.level[places.nearest(xy, settings["neighbours"])[1]].mean(axis=1)
