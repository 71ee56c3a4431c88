"""Local polynomial regression as a map of its own, and k-LP, a baseline of Sun and Chen's matrix completion."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar

from radiomap.estimators.classical.interpolator import Choices, Interpolator, Surface
from radiomap.estimators.classical.local_regression import KERNELS, Regression, roughness
from radiomap.estimators.classical.options import Number, OneOf, Whole
from radiomap.estimators.classical.places import Places

# Cross-validation comes back to the same places with each setting.
_roughness, _best_window_m = lru_cache(maxsize=1)(roughness), lru_cache(maxsize=2)(Regression.best_window_m)


class Lpr(Interpolator):
    """Local polynomial regression: a constant or a plane, fitted in a window around each point.

    Args:
        grid: The cells of the map.
        order: 0 or 1.
        kernel: "epanechnikov", or "gaussian", which is cut off at the window's edge.
        window_m: The radius of the window.
        window_rule: How to pick that: by "analytic" mean squared error, or by "leave-one-out".
        noise_db: The standard deviation of a level's error.
    """

    max_places = width = 1000
    _filling = False
    OPTIONS: ClassVar = {
        "order": Whole(0, 1),
        "kernel": OneOf(KERNELS, default="epanechnikov"),
        "window_m": Number(0.001),
        "window_rule": OneOf(("analytic", "leave-one-out"), default="analytic"),
        "noise_db": Number(0, 100),
    }

    def _choices(self, places: Places) -> Choices:
        return {"order": [0, 1]}

    def _derive(self, places: Places, settings: dict[str, Any]) -> None:
        if "noise_db" not in settings:
            settings["noise_db"] = _roughness(places)
        if "window_m" not in settings:
            regression = Regression(settings["order"], settings["kernel"])
            settings["window_m"] = _best_window_m(
                regression, places, settings["noise_db"], settings["window_rule"], self._filling
            )

    def _surface(self, places: Places, settings: Mapping[str, Any]) -> Surface:
        regression = Regression(settings["order"], settings["kernel"])
        return lambda xy: regression.at(places, xy, settings["window_m"]).level


class KLp(Interpolator):
    """A plane fitted to the `neighbours` nearest places, with Epanechnikov's weights."""

    max_places = width = Lpr.max_places
    OPTIONS: ClassVar = {"neighbours": Whole(1, 1000)}

    def _choices(self, places: Places) -> Choices:
        return {"neighbours": [4, 6, 10, 16, 28, 50, 90, 160]}

    def _surface(self, places: Places, settings: Mapping[str, Any]) -> Surface:
        return lambda xy: Regression(1).at(places, xy, 0.0, settings["neighbours"]).level
