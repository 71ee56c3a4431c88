"""The estimator: a surface for each height, fed as readings come and replaced when the model is learnt anew."""

import threading
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from radiomap.core.arrays import Floats, as_floats, as_points
from radiomap.core.errors import InputError
from radiomap.core.field import Field, Prediction
from radiomap.core.grid import Grid
from radiomap.core.heights import HALF_LAYER_M, at_layer
from radiomap.core.readings import Readings
from radiomap.core.threads import one_blas_thread
from radiomap.estimators.base import Estimator, unknown
from radiomap.estimators.gp.model import learn
from radiomap.estimators.gp.obstacles import ObstacleEmbedding
from radiomap.estimators.gp.samples import Samples, prepare
from radiomap.estimators.gp.surface import TiledPosterior

PARTS = ("trend", "scales", "drift", "heading", "screening", "silence", "obstacles", "roughness")
GROWTH = 1.1
"""The model is learnt anew when the readings have grown by this factor."""
FEW = 200
"""Up to this many readings, `map` and `predict` learn it anew after every one."""
CONTEXT = 400
"""How many earlier readings help to judge the new ones between fits."""
FIT_SHARE = 0.3
"""The part of the progress that goes to learning."""


@dataclass
class _Layer:
    height_m: float | None
    surface: TiledPosterior
    floor_dbm: float
    learnt_from: int
    readings: int
    logged: int


class GaussianProcess(Estimator):
    """A Gaussian process that learns its trend, shadowing and errors from the readings; see docs/estimator.md.

    Args:
        grid: The cells, and the obstacles to radio.
        transmitter: (x, y) or (x, y, z) in metres, if it is known.
        floor_dbm: The weakest level that the radio can hear; by default taken from the weakest readings.
        without: Parts of the model to leave out, to measure their worth; any of `PARTS`.
    """

    def __init__(
        self,
        grid: Grid,
        transmitter: Sequence[float] | None = None,
        floor_dbm: float | None = None,
        without: Collection[str] = (),
    ) -> None:
        super().__init__(grid)
        self._known = None if transmitter is None else as_points(transmitter, "transmitter")
        if self._known is not None and len(self._known) != 1:
            raise InputError(f"transmitter must be one place, (x, y) or (x, y, z), not {transmitter!r}.")
        floor = as_floats(0 if floor_dbm is None else floor_dbm, "floor_dbm")
        if floor.shape != () or not abs(floor) < 1000:
            raise InputError(f"floor_dbm must be a level in dB(m), not {floor_dbm!r}.")
        self._floor_dbm = None if floor_dbm is None else float(floor)
        self._without = {without} if isinstance(without, str) else set(without)
        if not self._without <= set(PARTS):
            raise InputError(f"without takes any of {', '.join(PARTS)}, not {without!r}.")
        self._layers: list[_Layer] = []
        self._using = threading.RLock()

    @property
    def transmitter(self) -> tuple[float, float] | None:
        """The (x, y) around which the fullest layer's trend falls off; None if the readings show no trend."""
        with self._using, one_blas_thread:
            layer = self._current(self._layer(None))
        place = None if layer is None else layer.surface.model.trend.transmitter
        return None if place is None else tuple((place + self.grid.origin).tolist())

    def map(self, height_m: float | None = None) -> Field:
        """The map at the layer nearest to `height_m`; by default at the layer with the most readings."""
        height_m = self._layer(height_m)
        with self._using, one_blas_thread:
            layer = self._current(height_m)
            if layer is None:
                return super().map(height_m)
            mean, variance, scale = layer.surface.on_grid(self._kriging_progress)
            model, visited = layer.surface.model, layer.surface.visited + self.grid.origin
            return Field(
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

    def refit(self) -> None:
        """Learn the model anew for each layer in use that has grown enough. Maps are served meanwhile."""
        heights: Sequence[float | None] = [*self.heights()] or [None]
        for height_m in heights:
            old = self._found(height_m)
            if old is None or len(self._at(height_m)) >= GROWTH * old.learnt_from:
                with one_blas_thread:
                    layer = self._learn(height_m)
                    if layer is not None:
                        layer.surface.on_grid(lambda done: None)
                        self._keep(layer)

    def _predict(self, xy: Floats) -> Prediction:
        return self._predict_layer(self._layer(None), xy)

    def _predict_layer(self, layer: float | None, xy: Floats) -> Prediction:
        with self._using, one_blas_thread:
            found = self._current(layer)
            if found is None:
                return unknown(len(xy), silent=len(self._at(layer)) > 0)
            mean, variance, scale = found.surface.at(self._local(xy), self._kriging_progress)
            return Prediction(mean, np.sqrt(variance), np.sqrt(variance + scale * found.surface.model.noise))

    def _current(self, height_m: float | None) -> _Layer | None:
        """The layer with every reading so far; None if nothing was heard there."""
        layer, logged = self._found(height_m), len(self)
        if layer is not None and layer.logged < logged:
            new = len(self._at(layer.height_m, layer.logged, logged))
            count = layer.readings + new
            if new and self.auto_refit and (count <= FEW or count >= GROWTH * layer.learnt_from):
                layer = None
            else:
                recent = self._at(layer.height_m, max(layer.logged - CONTEXT, 0), logged)
                layer.surface.add(self._samples(recent, layer.floor_dbm)[0].usable(len(recent) - new))
                layer.readings, layer.logged = count, logged
        if layer is None and (layer := self._learn(height_m)) is not None:
            self._keep(layer)
        return layer

    def _learn(self, height_m: float | None) -> _Layer | None:
        logged = len(self)
        readings = self._at(height_m, 0, logged)
        if not readings.heard.any():
            return None
        samples, floor_dbm = self._samples(readings, self._floor_dbm)
        self.progress(FIT_SHARE / 2)
        samples, known = samples.usable(), None
        if self._known is not None:
            below_m = np.nan if height_m is None else abs(height_m - self._known[0, 2])
            known = self._local(self._known)[0], max(below_m, self.grid.resolution) if below_m >= 0 else None
        detours = ObstacleEmbedding(self.grid.with_blocked(None) if "obstacles" in self._without else self.grid)
        surface = TiledPosterior(self.grid, learn(samples, self.grid, detours, known, self._without), detours, samples)
        return _Layer(height_m, surface, floor_dbm, len(readings), len(readings), logged)

    def _found(self, height_m: float | None) -> _Layer | None:
        return next((layer for layer in self._layers if _same(layer.height_m, height_m)), None)

    def _keep(self, new: _Layer) -> None:
        with self._using:
            wanted = [height for height in self.heights() if not _same(height, new.height_m)]
            self._layers = [new, *filter(None, map(self._found, wanted))]

    def _at(self, height_m: float | None, start: int = 0, stop: int | None = None) -> Readings:
        readings = self._log.read(start, stop)
        return readings if height_m is None else readings[at_layer(readings.xyz[:, 2], height_m)]

    def _samples(self, readings: Readings, floor_dbm: float | None) -> tuple[Samples, float]:
        xy = self._local(readings.xyz)
        return prepare(xy, readings.rss_dbm, readings.time, self.grid, floor_dbm, self._without)

    def _local(self, points: Floats) -> Floats:
        """Metres from the grid's origin. Places too far off to matter are drawn in, so that sums keep their digits."""
        reach_m = self.grid.resolution * (8 * max(self.grid.shape) + 20_000)
        return (points[:, :2] - self.grid.origin).clip(-reach_m, reach_m)

    def _kriging_progress(self, done: float) -> None:
        self.progress(FIT_SHARE + (1 - FIT_SHARE) * done)


def _same(one_m: float | None, other_m: float | None) -> bool:
    """A layer's height wanders a little as readings come."""
    return one_m is other_m if one_m is None or other_m is None else abs(one_m - other_m) < HALF_LAYER_M / 3
