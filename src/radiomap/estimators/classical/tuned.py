"""The base class of the classical methods, which refit their hyperparameters only as the log grows."""

from abc import abstractmethod
from collections.abc import Callable
from inspect import Parameter, Signature
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.grid import Grid
from radiomap.core.heights import HALF_LAYER_M
from radiomap.core.readings import Readings
from radiomap.estimators.base import Estimator, in_layer
from radiomap.estimators.classical.options import Options, checked_options

Model = TypeVar("Model")

GROWTH = 1.25
"""Parameters are learnt anew when the readings have grown by this factor, so that the cost a reading is constant."""
CHUNK = 2_000_000
"""How many pairs of a point and a place are worked on at once."""


class Tuned(Estimator, Generic[Model]):
    """An estimator whose hyperparameters are fitted as the log grows, and reused in between.

    A method lists its `OPTIONS`, which become its constructor's keywords. It implements `_learn`, which must change
    nothing that `_predict` reads, then `_apply` and `_predict`.
    """

    OPTIONS: ClassVar[Options] = {}
    __signature__: Signature

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        keywords = [Parameter(name, Parameter.KEYWORD_ONLY, default=each.default) for name, each in cls.OPTIONS.items()]
        cls.__signature__ = Signature([Parameter("grid", Parameter.POSITIONAL_OR_KEYWORD), *keywords])

    def __init__(self, grid: Grid, **options: Any) -> None:
        super().__init__(grid)
        self.__signature__.bind(grid, **options)
        self._given = checked_options(self.OPTIONS, options)
        self._models: dict[float, tuple[int, Model]] = {}

    def refit(self) -> None:
        logged = self._log.read()
        for readings in [in_layer(logged, layer) for layer in self.heights()] or [logged]:
            if readings.heard.any():
                self._model_for(readings, renew=True)

    def _fit(self, readings: Readings) -> None:
        self._apply(self._model_for(readings, renew=self.auto_refit), readings)

    @abstractmethod
    def _learn(self, readings: Readings) -> Model:
        """The parameters that suit one layer's readings."""

    @abstractmethod
    def _apply(self, model: Model, readings: Readings) -> None:
        """Prepare for `_predict`."""

    def _model_for(self, readings: Readings, renew: bool) -> Model:
        heights = readings.xyz[:: len(readings) // 64 + 1, 2]
        heights = heights[np.isfinite(heights)]
        height_m = float(np.median(heights)) if len(heights) else 0.0
        layer = next((known for known in list(self._models) if abs(known - height_m) <= HALF_LAYER_M), height_m)
        if layer not in self._models or (renew and len(readings) >= GROWTH * self._models[layer][0]):
            self._models[layer] = len(readings), self._learn(readings)
            self._fitted = None
        return self._models[layer][1]


def in_chunks(
    work: Callable[[Floats], Floats], xy: Floats, width: int, progress: Callable[[float], None] | None = None
) -> Floats:
    """`work` on the points a part at a time, where it needs `width` numbers a point; joined along the last axis."""
    step, parts = max(CHUNK // width, 1), []
    for start in range(0, len(xy), step):
        parts.append(work(xy[start : start + step]))
        if progress:
            progress(min((start + step) / len(xy), 1.0))
    return np.concatenate(parts, axis=-1)
