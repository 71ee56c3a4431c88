"""The Gaussian process estimator: a posterior for each height layer, updated as readings come and refitted at times."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from radiomap.core.arrays import Floats, Ints, as_floats
from radiomap.core.errors import InputError
from radiomap.core.field import Field, Prediction
from radiomap.core.grid import Grid
from radiomap.core.heights import HALF_LAYER_M
from radiomap.core.readings import Readings
from radiomap.core.threads import one_blas_thread
from radiomap.estimators.base import Estimator, in_layer, unknown
from radiomap.estimators.gp.model import learn
from radiomap.estimators.gp.obstacles import ObstacleEmbedding
from radiomap.estimators.gp.posterior import TiledPosterior
from radiomap.estimators.gp.samples import local_xy, prepare
from radiomap.estimators.gp.trend import LogDistanceTrend

PARTS = ("trend", "scales", "drift", "heading", "screening", "silence", "obstacles", "roughness")
GROWTH = 1.1
"""The model is learnt anew when the readings have grown by this factor."""
FEW = 200
"""Up to this many readings, `map` and `predict` learn it anew after every one."""
CONTEXT = 400
"""Between fits, new readings are screened along with so many earlier ones of their track, and of the whole log."""
FIT_SHARE = 0.3
"""The part of the progress that goes to learning."""


class Correction:
    """A correction applied on top of a Gaussian process's posterior. This base class changes nothing.

    Attributes:
        trust: The share of the correction that is applied, from 0 to 1.
    """

    trust = 0.0

    def fit(self, posterior: TiledPosterior) -> "Correction":
        """The correction of a layer that has been refitted. This one may still be in use, so it must not change."""
        return self

    def update(self, posterior: TiledPosterior) -> None:
        """Follow the readings that the posterior has taken since `fit`."""

    def on_grid(self, field: Field) -> Field:
        """The corrected map."""
        return field

    def at(self, xy: Floats, prediction: Prediction) -> Prediction:
        """The corrected prediction at (n, 2) points."""
        return prediction


@dataclass
class _Layer:
    """One height's fit.

    Attributes:
        learnt_from: How many of the layer's readings the model was learnt from.
        readings: How many of them the posterior holds.
        tails: The rows of the log that hold each track's last `CONTEXT` readings, up to the last that was taken.
    """

    height_m: float | None
    posterior: TiledPosterior
    correction: Correction
    floor_dbm: float
    learnt_from: int
    readings: int
    tails: Ints


class GaussianProcess(Estimator):
    """Gaussian process regression that learns its shadowing and its errors from the readings; see docs/estimator.md.

    Args:
        grid: The cells, and the obstacles to radio.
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
        self._layers: list[_Layer] = []

    @property
    def transmitter(self) -> tuple[float, float] | None:
        """The (x, y) around which the fullest layer's trend falls off; None if the readings show no trend."""
        posterior = self.posterior()
        place = None if posterior is None else posterior.model.trend.transmitter
        return None if place is None else tuple((place + self.grid.origin).tolist())

    @property
    def trust(self) -> float:
        """The share of the correction in the fullest layer's map, from 0 to 1."""
        layer = self._current(self._layer(None))
        return 0.0 if layer is None else layer.correction.trust

    def posterior(self) -> TiledPosterior | None:
        """The fullest layer's posterior, before any correction; None if nothing was heard there."""
        layer = self._current(self._layer(None))
        return None if layer is None else layer.posterior

    def map(self, height_m: float | None = None) -> Field:
        """The map at the layer nearest to `height_m`; by default at the layer with the most readings."""
        height_m = self._layer(height_m)
        with self._mapping, one_blas_thread:
            layer = self._current(height_m)
            if layer is None:
                return super().map(height_m)
            mean, variance, scale = layer.posterior.on_grid(self._kriging_progress)
            model, visited = layer.posterior.model, layer.posterior.visited + self.grid.origin
            field = Field(
                self.grid,
                mean,
                np.sqrt(variance),
                correlation_m=model.kernel.half_distance_m(),
                visited=visited[self.grid.contains(visited)],
                noise_db=float(np.sqrt(model.noise)),
                prior_std=np.sqrt(model.kernel.sill * scale),
                readings=layer.readings,
                height_m=height_m,
            )
            return layer.correction.on_grid(field)

    def refit(self) -> None:
        """Learn the model anew for each layer in use that has grown enough. Maps are served meanwhile."""
        heights: Sequence[float | None] = [*self.heights()] or [None]
        for height_m in heights:
            old = self._found(height_m)
            if old is None or len(in_layer(self._log.read(), height_m)) >= GROWTH * old.learnt_from:
                with one_blas_thread:
                    layer = self._learn(height_m)
                    if layer is not None:
                        layer.posterior.on_grid()
                        self._keep(layer)

    def _predict(self, xy: Floats) -> Prediction:
        return self._predict_layer(self._layer(None), xy)

    def _predict_layer(self, layer: float | None, xy: Floats) -> Prediction:
        with self._mapping, one_blas_thread:
            found = self._current(layer)
            if found is None:
                return unknown(len(xy), silent=len(in_layer(self._log.read(), layer)) > 0)
            mean, variance, scale = found.posterior.at(local_xy(xy, self.grid), self._kriging_progress)
            noise = scale * found.posterior.model.noise
            return found.correction.at(xy, Prediction(mean, np.sqrt(variance), np.sqrt(variance + noise)))

    def _current(self, height_m: float | None) -> _Layer | None:
        """The layer with every reading so far; None if nothing was heard there."""
        with self._mapping, one_blas_thread:
            layer, log = self._found(height_m), self._log.read()
            if layer is not None and (taken := layer.tails[-1] + 1) < len(log):
                new = len(in_layer(log[taken:], layer.height_m))
                count = layer.readings + new
                if new and self.auto_refit and (count <= FEW or count >= GROWTH * layer.learnt_from):
                    layer = None
                else:
                    self._extend(layer, log, new)
            if layer is None and (layer := self._learn(height_m)) is not None:
                self._keep(layer)
            return layer

    def _extend(self, layer: _Layer, log: Readings, new: int) -> None:
        """Give the layer the end of the log under its present model; `new` of those readings are at its height."""
        taken = layer.tails[-1] + 1
        rows = np.append(layer.tails, np.arange(taken, len(log)))
        tracks = [rows[each] for each in log[rows].tracks()]
        context = np.concatenate([rows[rows >= taken - CONTEXT], *(each for each in tracks if each[-1] >= taken)])
        recent = in_layer(log[np.unique(context)], layer.height_m)
        layer.posterior.add(prepare(recent, self.grid, layer.floor_dbm, self._without)[0].usable(len(recent) - new))
        layer.readings, layer.tails = layer.readings + new, _tails(tracks)
        if new:
            layer.correction.update(layer.posterior)

    def _learn(self, height_m: float | None) -> _Layer | None:
        old, log = self._found(height_m), self._log.read()
        readings = in_layer(log, height_m)
        if not readings.heard.any():
            return None
        samples, floor_dbm = prepare(readings, self.grid, self._floor_dbm, self._without)
        self.progress(FIT_SHARE / 2)
        samples, fit_trend = samples.usable(), partial(self._trend.fit, grid=self.grid, height_m=height_m)
        embedding = ObstacleEmbedding(self.grid.with_blocked(None) if "obstacles" in self._without else self.grid)
        model = learn(samples, self.grid, embedding, fit_trend, self._without)
        posterior = TiledPosterior(self.grid, model, embedding, samples)
        correction = (old.correction if old else self._correction).fit(posterior)
        return _Layer(height_m, posterior, correction, floor_dbm, len(readings), len(readings), _tails(log.tracks()))

    def _found(self, height_m: float | None) -> _Layer | None:
        return next((layer for layer in self._layers if _same(layer.height_m, height_m)), None)

    def _keep(self, new: _Layer) -> None:
        with self._mapping:
            wanted = [height for height in self.heights() if not _same(height, new.height_m)]
            self._layers = [new, *filter(None, map(self._found, wanted))]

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


def _same(one_m: float | None, other_m: float | None) -> bool:
    """A layer's height wanders a little as readings come."""
    return one_m is other_m if one_m is None or other_m is None else abs(one_m - other_m) < HALF_LAYER_M / 3
