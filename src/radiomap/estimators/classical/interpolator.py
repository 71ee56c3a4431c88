"""Deterministic interpolators: settings by spatial cross-validation, and an uncertainty from its residuals."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.field import Prediction
from radiomap.core.grid import Grid
from radiomap.core.groups import shuffled, squares
from radiomap.core.readings import Readings
from radiomap.estimators.classical.calibration import ErrorCurve, fit_error_curve
from radiomap.estimators.classical.places import Places, gather, merged
from radiomap.estimators.classical.shadowing import Shadowing, fit_shadowing
from radiomap.estimators.classical.tuned import Tuned, in_chunks

Surface = Callable[[Floats], Floats]
"""Levels at (n, 2) points."""
Choices = Mapping[str, Sequence[Any]]
"""For each option, the values to try, in order; the search starts from the middle one."""

FOLDS = 5
HELD_OUT = 150
"""The most places that are predicted in one fold."""
THINNED_PAST = 500


@dataclass(frozen=True, eq=False)
class Tuning:
    """The result of cross-validation: the settings picked, the error by distance, and the covariance model."""

    settings: dict[str, Any]
    error: ErrorCurve
    shadowing: Shadowing


class Interpolator(Tuned[Tuning]):
    """The base class of the methods that have no variance of their own.

    A method implements `_surface`, and `_choices` for the options to search. An option that is given is not searched.

    Attributes:
        settings: The options behind the latest map, given or picked.
    """

    max_places = 20_000
    width = 256
    """About how many numbers the surface needs for each point."""

    def __init__(self, grid: Grid, **options: Any) -> None:
        super().__init__(grid, **options)
        self.settings = dict(self._given)

    def __getstate__(self) -> dict[str, Any]:
        """The fitted map is a closure, so a copy builds it again from the settings that were picked."""
        return super().__getstate__() | {"_map": None, "_fitted": None}

    def _choices(self, places: Places) -> Choices:
        return {}

    def _derive(self, places: Places, settings: dict[str, Any]) -> None:
        """Add the settings that the method works out by a rule of its own."""

    def _trial(self, settings: Mapping[str, Any]) -> Mapping[str, Any]:
        """The settings as cross-validation uses them, which may be cheaper."""
        return settings

    @abstractmethod
    def _surface(self, places: Places, settings: Mapping[str, Any]) -> Surface:
        """The method's map from these places, of which there are two at least."""

    def _learn(self, readings: Readings) -> Tuning:
        places = self._gather(readings)
        shadowing = fit_shadowing(replace(places, level=places.level - places.level.mean()).sample(150))
        choices = {**self._choices(places), **{name: [value] for name, value in self._given.items()}}
        folds = _folds(places)
        settings, errors = self._search(places, choices, folds)
        curve = fit_error_curve(_distances_m(folds), errors, places.level, shadowing.correlation_m)
        return Tuning(settings, curve, shadowing)

    def _apply(self, model: Tuning, readings: Readings) -> None:
        self._tuning, self._places, self.settings = model, self._gather(readings), model.settings
        self._map = self._bounded(self._places, model.settings)

    def _predict(self, xy: Floats) -> Prediction:
        error, places = self._tuning.error, self._places
        variance = error(places.tree.query(xy)[0])
        noise = min(self._tuning.shadowing.noise_db**2, 0.9 * error.near)
        mean = in_chunks(self._map, xy, self.width, self.progress)
        return Prediction(mean, np.sqrt(variance - noise), np.sqrt(variance + places.scatter_db**2))

    def _correlation_m(self) -> float:
        return self._tuning.shadowing.correlation_m

    def _gather(self, readings: Readings) -> Places:
        """On a dense track all of a point's neighbours would lie in one spot, so the track is averaged in squares."""
        places = gather(readings, self.max_places)
        if len(places) <= THINNED_PAST:
            return places
        return merged(places, min(places.gap_m / 2, places.extent_m / 100), self.max_places)

    def _bounded(self, places: Places, settings: Mapping[str, Any]) -> Surface:
        """The surface, kept from running away where it extrapolates."""
        low, high = places.level.min(), places.level.max()
        if high - low < 1e-9:
            return lambda xy: np.full(len(xy), low)
        surface = self._surface(places, settings)
        return lambda xy: surface(xy).clip(2 * low - high, 2 * high - low)

    def _search(
        self, places: Places, choices: Choices, folds: list[tuple[Places, Places]]
    ) -> tuple[dict[str, Any], Floats]:
        """Steps to a neighbouring value of one option at a time while the held-out error falls."""
        tried: dict[tuple[int, ...], tuple[dict[str, Any], Floats]] = {}

        def cost(at: tuple[int, ...]) -> float:
            if at not in tried:
                settings = {name: values[index] for (name, values), index in zip(choices.items(), at, strict=True)}
                self._derive(places, settings)
                errors = [self._bounded(given, self._trial(settings))(held.xy) - held.level for given, held in folds]
                tried[at] = settings, np.concatenate([[], *errors])
                self.progress(0.0)
            return float((tried[at][1] ** 2).sum())

        best = tuple((len(values) - 1) // 2 for values in choices.values())
        cost(best)
        for axis, values in enumerate(choices.values()):
            for step in (1, -1):
                while 0 <= best[axis] + step < len(values):
                    beside = (*best[:axis], best[axis] + step, *best[axis + 1 :])
                    if not cost(beside) < (1 - 1e-6) * cost(best):
                        break
                    best = beside
        return tried[best]


def _folds(places: Places) -> list[tuple[Places, Places]]:
    """(given, held out) pairs. Blocks are so large that a held-out place is about as far from help as a cell is."""
    for gaps in (1, 2, 3, 4, 5):
        fold = shuffled(squares(places.xy, min(gaps * places.gap_m, places.extent_m / 5))) % FOLDS
        if not fold.any():
            return []
        folds = [(places[fold != each], places[fold == each].sample(HELD_OUT)) for each in np.unique(fold)]
        if np.median(_distances_m(folds)) >= places.gap_m:
            break
    return folds


def _distances_m(folds: list[tuple[Places, Places]]) -> Floats:
    """From each held-out place to the nearest that is given."""
    return np.concatenate([[], *(given.tree.query(held.xy)[0] for given, held in folds)])
