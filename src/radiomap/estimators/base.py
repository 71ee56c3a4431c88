"""What every estimator shares: checked input, a growing log of readings, layers, and the map."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.arrays import Floats, as_points
from radiomap.core.errors import InputError, LimitError
from radiomap.core.field import UNKNOWN_DBM, UNKNOWN_STD_DB, Field, Prediction
from radiomap.core.grid import Grid
from radiomap.core.heights import at_layer, find_layers, nearest_layer
from radiomap.core.readings import ReadingBuffer, Readings

MAX_READINGS = 20_000_000


class Estimator(ABC):
    """Maps one source. `add` may run on one thread, `map` and `predict` on a second, and `refit` on a third.

    A method implements `_predict`, and `_fit` if it has anything to prepare.

    Attributes:
        grid: The cells of the map, and the obstacles to radio.
        auto_refit: Whether `map` and `predict` learn the model's parameters anew when that is due. In flight, set
            it to False and call `refit` from a thread of its own.
        progress: Called with the share done, from 0 to 1, during long work.
    """

    def __init__(self, grid: Grid) -> None:
        if not isinstance(grid, Grid):
            raise InputError(f"An estimator needs a radiomap.Grid, not {type(grid).__name__}.")
        self.grid = grid
        self.auto_refit = True
        self.progress: Callable[[float], None] = lambda done: None
        self._log = ReadingBuffer()
        self._adding, self._mapping = threading.Lock(), threading.RLock()
        self._fitted: tuple[int, float | None] | None = None

    def __len__(self) -> int:
        return len(self._log)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("progress", "_adding", "_mapping")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Estimator.__init__(self, state["grid"])
        vars(self).update(state)

    def add(self, xy: ArrayLike, rss: ArrayLike, time: ArrayLike | None = None) -> None:
        """Take more readings: (n, 2) or (n, 3) metres, (n,) dB(m) with NaN or -inf for not heard, (n,) seconds.

        If any row is refused, none is taken.
        """
        self.add_readings(Readings.of(xy, rss, time))

    def add_readings(self, readings: Readings) -> None:
        """Add a table of one source's readings, in the grid's metres. Each keeps its flight and its sensor."""
        with self._adding:
            count = len(self) + len(readings)
            if count > MAX_READINGS:
                raise LimitError(f"{count:,} readings of one source are past the limit of {MAX_READINGS:,}.")
            self._log.append(replace(readings, frame=None) if readings.frame else readings)

    def heights(self) -> list[float]:
        """The heights in metres of the layers that the readings form, the fullest first; none without heights."""
        return find_layers(self._log.read().xyz)

    def map(self, height_m: float | None = None) -> Field:
        """The map at the layer nearest to `height_m`; by default at the layer with the most readings."""
        layer = self._layer(height_m)
        readings = self._prepare(layer)
        at = self._predict_ready(readings, self.grid.centres())
        xy = readings.xyz[self.grid.contains(readings.xyz), :2]
        first = np.unique(np.ravel_multi_index(self.grid.index(xy), self.grid.shape), return_index=True)[1]
        return Field(
            self.grid,
            at.mean.reshape(self.grid.shape),
            at.std.reshape(self.grid.shape),
            correlation_m=self._correlation_m() if readings.heard.any() else None,
            visited=xy[np.sort(first)],
            noise_db=float(np.sqrt(max(np.median(at.reading_std**2 - at.std**2), 0.0))),
            readings=len(readings),
            height_m=layer,
        )

    def predict(self, xy: ArrayLike) -> Prediction:
        """The map at (n, 2) or (n, 3) points, each from the layer nearest to its height."""
        points, layers = as_points(xy), self.heights()
        nearest = np.zeros(len(points), int)
        if len(layers) > 1:
            nearest = np.nan_to_num(abs(points[:, 2:] - layers)).argmin(axis=1)
        columns = np.empty((3, len(points)))
        for index in np.unique(nearest):
            at = self._predict_layer(layers[index] if layers else None, points[nearest == index, :2])
            columns[:, nearest == index] = at.mean, at.std, at.reading_std
        return Prediction(*columns)

    def refit(self) -> None:  # noqa: B027 - most methods learn all that they need in `_fit`
        """Learn the model's parameters anew if enough has been added since the last time."""

    def _fit(self, readings: Readings) -> None:  # noqa: B027 - optional
        """Prepare for `_predict` from one layer's readings, of which at least one was heard."""

    @abstractmethod
    def _predict(self, xy: Floats) -> Prediction:
        """The map at (n, 2) points, from the readings last given to `_fit`."""

    def _correlation_m(self) -> float | None:
        """The distance at which the fitted correlation falls to a half, if the method has one."""
        return None

    def _layer(self, height_m: float | None) -> float | None:
        if height_m is not None and not np.isfinite(height_m):
            raise InputError(f"The height must be a finite number of metres, not {height_m}.")
        layers = self.heights()
        index = nearest_layer(layers, height_m)
        return None if index is None else layers[index]

    def _prepare(self, layer: float | None) -> Readings:
        log = self._log.read()
        readings, state = in_layer(log, layer), (len(log), layer)
        if state != self._fitted and readings.heard.any():
            self._fitted = None
            self._fit(readings)
            self._fitted = state
        return readings

    def _predict_layer(self, layer: float | None, xy: Floats) -> Prediction:
        return self._predict_ready(self._prepare(layer), xy)

    def _predict_ready(self, readings: Readings, xy: Floats) -> Prediction:
        return self._predict(xy) if readings.heard.any() else unknown(len(xy), silent=len(readings) > 0)


def in_layer(readings: Readings, height_m: float | None) -> Readings:
    """The readings of the layer at this height; all of them for None."""
    return readings if height_m is None else readings[at_layer(readings.xyz[:, 2], height_m)]


def unknown(count: int, silent: bool = False) -> Prediction:
    """The map where nothing has been heard; low in the span of levels if the radio listened and met only silence."""
    std = np.full(count, UNKNOWN_STD_DB)
    return Prediction(np.full(count, UNKNOWN_DBM - 2 * UNKNOWN_STD_DB * silent), std, std.copy())
