"""The Gaussian process estimator: one posterior over all heights, updated as readings come and refitted at times."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from radiomap.core.arrays import Floats, Ints, as_floats, as_points
from radiomap.core.errors import InputError
from radiomap.core.field import Field, Prediction
from radiomap.core.grid import Grid
from radiomap.core.heights import HALF_LAYER_M, at_layer, checked_height, nearest_layer
from radiomap.core.readings import Readings
from radiomap.core.threads import one_blas_thread
from radiomap.estimators.base import Estimator, unknown
from radiomap.estimators.gp.fitting import learn
from radiomap.estimators.gp.posterior import TiledPosterior
from radiomap.estimators.gp.samples import local, prepare
from radiomap.estimators.gp.slice import Slice
from radiomap.estimators.gp.trend import LogDistanceTrend

PARTS = (
    *("trend", "scales", "drift", "heading", "screening", "silence", "obstacles", "roughness"),
    *("pattern", "shadows", "offsets"),
)
GROWTH = 1.1
"""The model is learnt anew when the readings have grown by this factor."""
FEW = 200
"""Up to this many readings, `map` and `predict` learn it anew after every one."""
CONTEXT = 400
"""Between fits, new readings are screened along with so many earlier ones of their track, and of the whole log."""
FIT_SHARE = 0.3
"""The part of the progress that goes to learning."""
SLICES = 2
"""The maps at so many heights are kept up to date."""
HAND_M = 1.5
"""The height of readings that have none."""


class Correction:
    """A correction applied on top of a Gaussian process's posterior, at a height that was flown level.

    This base class changes nothing.

    Attributes:
        trust: The share of the correction that is applied, from 0 to 1.
    """

    trust = 0.0

    def fit(self, posterior: Slice) -> "Correction":
        """The correction of a layer that has been refitted. This one may still be in use, so it must not change."""
        return self

    def update(self, posterior: Slice) -> None:
        """Follow the readings that the posterior has taken since `fit`."""

    def on_grid(self, field: Field) -> Field:
        """The corrected map."""
        return field

    def at(self, xy: Floats, prediction: Prediction) -> Prediction:
        """The corrected prediction at (n, 2) points."""
        return prediction


@dataclass
class _Fit:
    """The posterior under one learnt model, and what has been worked out from it.

    Attributes:
        learnt_from: How many readings the model was learnt from.
        tails: The rows of the log that hold each track's last `CONTEXT` readings, up to the last that was taken.
        usual_m: The height that is given to a reading with none.
        slices: The last few that were asked for, the newest last.
        corrections: Each layer's, and how many readings it has followed; 0 if it is left from an earlier model.
    """

    posterior: TiledPosterior
    floor_dbm: float
    learnt_from: int
    tails: Ints
    usual_m: float
    slices: list[Slice] = field(default_factory=list)
    corrections: dict[float, tuple[Correction, int]] = field(default_factory=dict)

    @property
    def readings(self) -> int:
        return int(self.tails[-1]) + 1

    def slice(self, height_m: float) -> Slice:
        found = next((each for each in self.slices if each.height_m == height_m), None) or Slice(
            self.posterior, height_m
        )
        self.slices = [*(each for each in self.slices if each is not found), found][-SLICES:]
        return found


class GaussianProcess(Estimator):
    """Gaussian process regression that learns its shadowing and its errors from the readings; see docs/estimator.md.

    Args:
        grid: The cells, the obstacles to radio, and the terrain.
        trend: The model of the mean.
        correction: What is applied on top of the posterior.
        floor_dbm: The weakest level that the radio can hear; by default taken from the weakest readings.
        without: Parts of the model to leave out, to measure their worth; any of `PARTS`.
    """

    def __init__(
        self,
        grid: Grid,
        trend: LogDistanceTrend,
        correction: Correction,
        floor_dbm: float | None = None,
        without: Collection[str] = (),
    ) -> None:
        super().__init__(grid)
        floor = as_floats(0 if floor_dbm is None else floor_dbm, "floor_dbm")
        if floor.shape != () or not abs(floor) < 1000:
            raise InputError(f"floor_dbm must be a level in dB(m), not {floor_dbm!r}.")
        self._floor_dbm = None if floor_dbm is None else float(floor)
        self._trend, self._correction, self._without = trend, correction, checked_parts(without)
        self._last: _Fit | None = None
        self._layers: tuple[int, list[float]] = 0, []

    @property
    def transmitter(self) -> tuple[float, float] | None:
        """The (x, y) around which the trend falls off; None if the readings show no trend."""
        fit = self._current()
        place = None if fit is None else fit.posterior.model.trend.transmitter
        return None if place is None else tuple((place + self.grid.origin).tolist())

    @property
    def trust(self) -> float:
        """The share of the correction in the fullest layer's map, from 0 to 1."""
        with self._mapping, one_blas_thread:
            fit = self._current()
            return 0.0 if fit is None else self._corrected(fit, self._level_m(fit, None)).trust

    def heights(self) -> list[float]:
        """The heights in metres of the level layers, the fullest first.

        In flight, a layer that has hardly moved keeps its height, and with it the map that is kept up to date.
        """
        if self._layers[0] != (count := len(self)):
            old, found = [] if self.auto_refit else self._layers[1], super().heights()
            near = [nearest_layer(old, height_m, HALF_LAYER_M / 3) for height_m in found]
            self._layers = count, [new if index is None else old[index] for new, index in zip(found, near, strict=True)]
        return list(self._layers[1])

    def posterior(self) -> Slice | None:
        """The posterior at the fullest layer, before any correction; None if nothing was heard."""
        with self._mapping:
            fit = self._current()
            return None if fit is None else fit.slice(self._level_m(fit, None))

    def map(self, height_m: float | None = None) -> Field:
        """The map at any height; by default at the fullest layer, or along the readings if they form none."""
        height_m = self._layer(None) if height_m is None else checked_height(height_m)
        with self._mapping, one_blas_thread:
            fit = self._current()
            if fit is None:
                return super().map(height_m)
            level, model = fit.slice(self._level_m(fit, height_m)), fit.posterior.model
            if height_m is None and model.has_heights:
                xy = self.grid.centres() - self.grid.origin
                at = fit.posterior.at(np.column_stack([xy, _along(fit, xy)]), self._kriging_progress)
                (mean, variance, scale), visited = at.reshape(3, *self.grid.shape), fit.posterior.visited[:, :2]
            else:
                (mean, variance, scale), visited = level.on_grid(self._kriging_progress), level.visited
            visited = visited + self.grid.origin
            field = Field(
                level.grid,
                mean,
                np.sqrt(variance),
                correlation_m=level.correlation_m,
                visited=visited[self.grid.contains(visited)],
                noise_db=float(np.sqrt(model.noise)),
                prior_std=np.sqrt(level.sill * scale),
                readings=fit.readings,
                height_m=height_m if model.has_heights else None,
            )
            return self._corrected(fit, level.height_m).on_grid(field)

    def predict(self, xy: ArrayLike) -> Prediction:
        """The map at any points. One with no height lies where `map` would put it."""
        points = as_points(xy)
        with self._mapping, one_blas_thread:
            fit = self._current()
            if fit is None or not len(points):
                return unknown(len(points), silent=len(self) > 0)
            xyz, model, layers = local(points, self.grid), fit.posterior.model, self._level_layers(fit)
            if not model.has_heights:
                xyz[:, 2] = fit.usual_m
            elif (missing := np.isnan(xyz[:, 2])).any():
                xyz[missing, 2] = layers[0] if layers else _along(fit, xyz[missing, :2])
            mean, variance, scale = fit.posterior.at(xyz, self._kriging_progress)
            columns = np.array([mean, np.sqrt(variance), np.sqrt(variance + scale * model.noise)])
            for height_m in layers:
                if (own := at_layer(xyz[:, 2], height_m)).any():
                    at = self._corrected(fit, height_m).at(points[own, :2], Prediction(*columns[:, own]))
                    columns[:, own] = at.mean, at.std, at.reading_std
            return Prediction(*columns)

    def refit(self) -> None:
        """Learn the model anew if the readings have grown enough. Maps are served meanwhile."""
        old = self._last
        if old is None or len(self) >= GROWTH * old.learnt_from:
            with one_blas_thread:
                if (fit := self._learn()) is not None:
                    height_m = old.slices[-1].height_m if old and old.slices else None
                    level = fit.slice(self._level_m(fit, height_m))
                    level.on_grid()
                    self._corrected(fit, level.height_m)
                    with self._mapping:
                        self._last = fit

    def _predict(self, xy: Floats) -> Prediction:
        return self.predict(xy)

    def _level_layers(self, fit: _Fit) -> list[float]:
        return self.heights() if fit.posterior.model.has_heights else [fit.usual_m]

    def _level_m(self, fit: _Fit, height_m: float | None) -> float:
        if height_m is None or not fit.posterior.model.has_heights:
            return (self._level_layers(fit) or [fit.usual_m])[0]
        return float(local(np.array([[0, 0, height_m]]), self.grid)[0, 2])

    def _corrected(self, fit: _Fit, height_m: float) -> Correction:
        """The correction of the layer at this height, up to date. There is none off the layers, or beside shadows."""
        layers = self._level_layers(fit)
        if (index := nearest_layer(layers, height_m, HALF_LAYER_M)) is None or fit.posterior.model.trend.shadows:
            return Correction()
        known = [*fit.corrections]
        found = nearest_layer(known, layers[index], HALF_LAYER_M / 3)
        height_m = layers[index] if found is None else known[found]
        correction, followed = fit.corrections.get(height_m, (self._correction, 0))
        if not followed:
            correction = correction.fit(fit.slice(height_m))
        elif followed < fit.readings and correction.trust:
            correction.update(fit.slice(height_m))
        fit.corrections[height_m] = correction, fit.readings
        return correction

    def _current(self) -> _Fit | None:
        """The fit with every reading so far; None if nothing was heard."""
        with self._mapping, one_blas_thread:
            fit, log = self._last, self._log.read()
            if fit is not None and fit.readings < len(log):
                if self.auto_refit and (len(log) <= FEW or len(log) >= GROWTH * fit.learnt_from):
                    fit = None
                else:
                    self._extend(fit, log)
            if fit is None:
                fit = self._last = self._learn()
            return fit

    def _extend(self, fit: _Fit, log: Readings) -> None:
        """Give the fit the end of the log under its present model."""
        taken = fit.readings
        rows = np.append(fit.tails, np.arange(taken, len(log)))
        tracks = [rows[each] for each in log[rows].tracks()]
        context = np.concatenate([rows[rows >= taken - CONTEXT], *(each for each in tracks if each[-1] >= taken)])
        recent = log[np.unique(context)]
        known = np.isfinite(recent.xyz[:, 2]) & fit.posterior.model.has_heights
        heights_m = np.where(known, recent.xyz[:, 2], fit.usual_m)
        samples = prepare(recent, heights_m, self.grid, fit.floor_dbm, self._without)[0]
        fit.posterior.add(samples.usable(len(recent) - len(log) + taken))
        fit.tails = _tails(tracks)

    def _learn(self) -> _Fit | None:
        old, log = self._last, self._log.read()
        if not log.heard.any():
            return None
        has_heights, layers = bool(np.isfinite(log.xyz[:, 2]).any()), self.heights()
        usual_m = layers[0] if layers else float(np.nanmedian(log.xyz[:, 2])) if has_heights else HAND_M
        heights_m = np.nan_to_num(log.xyz[:, 2], nan=usual_m)
        samples, floor_dbm = prepare(log, heights_m, self.grid, self._floor_dbm, self._without)
        self.progress(FIT_SHARE / 2)
        samples, grid = samples.usable(), self.grid.at_height(usual_m if has_heights else None)
        posterior = TiledPosterior(self.grid, learn(samples, grid, has_heights, self._trend, self._without), samples)
        corrections = {height_m: (each, 0) for height_m, (each, _) in [*old.corrections.items()]} if old else {}
        return _Fit(posterior, floor_dbm, len(log), _tails(log.tracks()), usual_m, corrections=corrections)

    def _kriging_progress(self, done: float) -> None:
        self.progress(FIT_SHARE + (1 - FIT_SHARE) * done)


def checked_parts(without: Collection[str]) -> set[str]:
    """The option `without` as a set; one name may stand alone."""
    parts = {without} if isinstance(without, str) else set(without)
    if not parts <= set(PARTS):
        raise InputError(f"without takes any of {', '.join(PARTS)}, not {without!r}.")
    return parts


def _tails(tracks: list[Ints]) -> Ints:
    return np.sort(np.concatenate([rows[-CONTEXT:] for rows in tracks]))


def _along(fit: _Fit, xy: Floats) -> Floats:
    """The height of the surface through the readings at (n, 2) places, by inverse distance."""
    visited = fit.posterior.visited
    distance_m, nearest = cKDTree(visited[:, :2]).query(xy, range(1, min(len(visited), 8) + 1))
    weight = 1 / (distance_m**2 + fit.posterior.grid.resolution**2)
    return (weight * visited[nearest, 2]).sum(axis=1) / weight.sum(axis=1)
