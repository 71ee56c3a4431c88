"""The log-distance fit, alone and as an aid to interpolation.

Denkovski and others, "Reliability of a Radio Environment Map", figure 6 and the end of section IV. The fit alone is
also the model-based interpolation of Redondi, "Radio Map Interpolation using Graph Signal Processing".
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, ClassVar

from radiomap.estimators.classical.idw import POWER, POWERS, Idw, idw
from radiomap.estimators.classical.interpolator import FOLDS, Choices, Interpolator, Surface
from radiomap.estimators.classical.options import Number, Points
from radiomap.estimators.classical.path_loss import MAX_EXPONENT, find_transmitter, fit_path_loss
from radiomap.estimators.classical.places import Places

_find_once = lru_cache(maxsize=FOLDS + 1)(find_transmitter)
"""Cross-validation comes back to the same places with each setting."""


def aided(places: Places, model: Surface, power: float) -> Surface:
    """The model, plus classic IDW of what it leaves unexplained."""
    rest = idw(replace(places, level=places.level - model(places.xy)), power)
    return lambda xy: model(xy) + rest(xy)


class LogDistance(Interpolator):
    """The log-distance path-loss model around `transmitter`, whose position is estimated if not given."""

    OPTIONS: ClassVar = {"transmitter": Points(), "exponent": Number(0, MAX_EXPONENT)}

    def _surface(self, places: Places, settings: Mapping[str, Any]) -> Surface:
        known = settings.get("transmitter", ())
        return fit_path_loss(places, known if len(known) else _find_once(places), settings.get("exponent"))


class AidedIdw(LogDistance):
    """IDW with exponent `power` on top of the log-distance fit, so that the map can peak between readings."""

    max_places = width = Idw.max_places
    OPTIONS = LogDistance.OPTIONS | {"power": POWER}

    def _choices(self, places: Places) -> Choices:
        return {"power": POWERS}

    def _surface(self, places: Places, settings: Mapping[str, Any]) -> Surface:
        return aided(places, super()._surface(places, settings), settings["power"])
