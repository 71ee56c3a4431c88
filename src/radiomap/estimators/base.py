"""The base class of the estimators: input checks, the log of readings, height layers and pickling."""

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
from radiomap.core.heights import HALF_LAYER_M, at_layer, checked_height, find_layers, nearest_layer
from radiomap.core.readings import ReadingBuffer, Readings, checked

MAX_READINGS = 20_000_000
ACROSS_LAYERS_DB, ACROSS_LAYERS_M = 8.0, 40.0
"""How much the levels of two heights differ when they are far apart, and over what distance they come to."""
DEFAULT_NAMES = np.array([["rss"], ["radio"], ["flight"]], object)
"""The source, sensor and flight that `Readings.of` would give; it takes twice as long over a single reading."""


class Estimator(ABC):
    """A spatial estimator of one source's signal strength and its uncertainty, fitted incrementally.

    Create one with `radiomap.estimator`. `auto`, `gp` and `hybrid` model all heights at once. The other methods map
    each level layer on its own, and answer for any other height from the nearest, with a wider band.
    `add` may run on one thread, `map` and `predict` on a second, and `refit` on a third. An estimator can be pickled
    while no thread is using it; the copy has no `progress` callback.

    A new method implements `_predict`, and `_fit` if it has anything to prepare.

    Args:
        grid: The cells of the map, and the obstacles to radio.

    Attributes:
        grid: As given.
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
        """Add readings from one track. For several vehicles or radios at once, use `add_readings`.

        Args:
            xy: (n, 2) or (n, 3) metres east, north and up, in the grid's frame.
            rss: (n,) received signal strength in dB(m); NaN or -inf for not heard.
            time: (n,) seconds. With them, the Gaussian process keeps gain by heading and drift out of the map.

        Raises:
            InputError: A shape is wrong, or a value is not allowed. None of the readings is then taken.
            LimitError: There would be more than `MAX_READINGS`.
        """
        xyz, levels, seconds = checked(xy, rss, time)
        self.add_readings(Readings(xyz, levels, seconds, *DEFAULT_NAMES.repeat(len(xyz), axis=1)))

    def add_readings(self, readings: Readings) -> None:
        """Add a table of readings. Each keeps its flight and its sensor, so simultaneous tracks stay apart.

        Args:
            readings: One source's readings, already in the grid's metres.

        Raises:
            LimitError: There would be more than `MAX_READINGS`.
        """
        with self._adding:
            count = len(self) + len(readings)
            if count > MAX_READINGS:
                raise LimitError(f"{count:,} readings of one source are past the limit of {MAX_READINGS:,}.")
            self._log.append(replace(readings, frame=None) if readings.frame else readings)

    def heights(self) -> list[float]:
        """The heights in metres of the layers that the readings form, the fullest first; none without heights."""
        return find_layers(self._log.read().xyz)

    def map(self, height_m: float | None = None) -> Field:
        """Estimate the signal strength in every cell of the grid.

        Args:
            height_m: Metres above the ground, flown or not; by default the height of the fullest layer.

        Returns:
            A `Field`, whose `mean` in dB(m) and `std` in dB are shaped like the grid. Until something is heard, it is
            a wide prior.
        """
        layer = self._layer(None if height_m is None else checked_height(height_m))
        height_m = layer if height_m is None or layer is None else height_m
        readings = self._prepare(layer)
        unflown = 0.0 if height_m is None or layer is None else between_layers(height_m - layer)
        at = self._predict_ready(readings, self.grid.centres())
        xy = readings.xyz[self.grid.contains(readings.xyz), :2]
        first = np.unique(np.ravel_multi_index(self.grid.index(xy), self.grid.shape), return_index=True)[1]
        return Field(
            self.grid.at_height(height_m),
            at.mean.reshape(self.grid.shape),
            np.hypot(at.std, np.sqrt(unflown)).reshape(self.grid.shape),
            correlation_m=self._correlation_m() if readings.heard.any() else None,
            visited=xy[np.sort(first)],
            noise_db=float(np.sqrt(max(np.median(at.reading_std**2 - at.std**2), 0.0))),
            readings=len(readings),
            height_m=height_m,
        )

    def predict(self, xy: ArrayLike) -> Prediction:
        """Estimate the signal strength at any points, on the grid or off it.

        Args:
            xy: (n, 2) or (n, 3) metres, at any height. A point with none lies in the fullest layer.

        Returns:
            A `Prediction` of (n,) arrays: the `mean` in dB(m), its `std` in dB, and the `reading_std` of one new
            reading, which includes the noise.
        """
        points, layers = as_points(xy), self.heights()
        nearest = np.zeros(len(points), int)
        if len(layers) > 1:
            nearest = np.nan_to_num(abs(points[:, 2:] - layers)).argmin(axis=1)
        columns = np.empty((3, len(points)))
        for index in np.unique(nearest):
            at = self._predict_layer(layers[index] if layers else None, points[nearest == index, :2])
            columns[:, nearest == index] = at.mean, at.std, at.reading_std
        if layers:
            columns[1:] = np.hypot(columns[1:], np.sqrt(between_layers(points[:, 2] - np.take(layers, nearest))))
        return Prediction(*columns)

    def refit(self) -> None:  # noqa: B027 - most methods learn all that they need in `_fit`
        """Learn the model's hyperparameters anew, if enough readings have been added since the last time."""

    def _fit(self, readings: Readings) -> None:  # noqa: B027 - optional
        """Prepare for `_predict` from one layer's readings, of which at least one was heard."""

    @abstractmethod
    def _predict(self, xy: Floats) -> Prediction:
        """The map at (n, 2) points, from the readings last given to `_fit`."""

    def _correlation_m(self) -> float | None:
        """The distance at which the fitted correlation falls to a half, if the method has one."""
        return None

    def _layer(self, height_m: float | None) -> float | None:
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


def between_layers(gap_m: Floats | float) -> Floats:
    """The variance in dB² that a map gains when it is taken for one so far above or below its own layer."""
    return -(ACROSS_LAYERS_DB**2) * np.expm1(-np.fmax(np.abs(gap_m) - HALF_LAYER_M, 0) / ACROSS_LAYERS_M)


def in_layer(readings: Readings, height_m: float | None) -> Readings:
    """The readings of the layer at this height; all of them for None."""
    return readings if height_m is None else readings[at_layer(readings.xyz[:, 2], height_m)]


def unknown(count: int, silent: bool = False) -> Prediction:
    """The map where nothing has been heard; low in the span of levels if the radio listened and met only silence."""
    std = np.full(count, UNKNOWN_STD_DB)
    return Prediction(np.full(count, UNKNOWN_DBM - 2 * UNKNOWN_STD_DB * silent), std, std.copy())
