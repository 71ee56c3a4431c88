"""The log-distance fit, alone and as an aid to interpolation.

Denkovski and others, "Reliability of a Radio Environment Map", figure 6 and the end of section IV. The fit alone is
also the model-based interpolation of Redondi, "Radio Map Interpolation using Graph Signal Processing".
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from numpy.typing import ArrayLike

from radiomap.core.grid import Grid
from radiomap.estimators.classical.idw import MAX_POWER, POWERS, Idw, idw
from radiomap.estimators.classical.interpolator import FOLDS, Choices, Interpolator, Surface
from radiomap.estimators.classical.options import number
from radiomap.estimators.classical.path_loss import MAX_EXPONENT, as_transmitters, find_transmitter, fit_path_loss
from radiomap.estimators.classical.places import Places

_find_once = lru_cache(maxsize=FOLDS + 1)(find_transmitter)
"""Cross-validation comes back to the same places with each setting."""


def aided(places: Places, model: Surface, power: float) -> Surface:
    """The model, plus classic IDW of what it leaves unexplained."""
    rest = idw(replace(places, level=places.level - model(places.xy)), power)
    return lambda xy: model(xy) + rest(xy)


class LogDistance(Interpolator):
    """A level that falls with the logarithm of the distance from `transmitter`, which is estimated if not given."""

    def __init__(self, grid: Grid, *, transmitter: ArrayLike | None = None, exponent: float | None = None) -> None:
        super().__init__(grid, exponent=number("exponent", exponent, 0, MAX_EXPONENT))
        self._known = as_transmitters(transmitter)

    def _surface(self, places: Places, settings: Mapping[str, Any]) -> Surface:
        return fit_path_loss(places, self._known if len(self._known) else _find_once(places), settings.get("exponent"))


class AidedIdw(LogDistance):
    """IDW with exponent `power` on top of the log-distance fit, so that the map can peak between readings."""

    max_places = width = Idw.max_places

    def __init__(
        self,
        grid: Grid,
        *,
        transmitter: ArrayLike | None = None,
        exponent: float | None = None,
        power: float | None = None,
    ) -> None:
        super().__init__(grid, transmitter=transmitter, exponent=exponent)
        self._fix(power=number("power", power, 0.1, MAX_POWER))

    def _choices(self, places: Places) -> Choices:
        return {"power": POWERS}

    def _surface(self, places: Places, settings: Mapping[str, Any]) -> Surface:
        return aided(places, super()._surface(places, settings), settings["power"])
