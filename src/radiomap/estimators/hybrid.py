"""The Gaussian process, corrected by a network that has learnt how buildings shape a signal."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np
from scipy.ndimage import gaussian_filter

from radiomap.core.arrays import Floats
from radiomap.core.field import Field, Prediction
from radiomap.core.grid import Grid
from radiomap.core.threads import one_blas_thread
from radiomap.estimators.gp import GaussianProcess
from radiomap.estimators.gp.estimator import _Layer
from radiomap.estimators.gp.surface import TiledPosterior
from radiomap.estimators.learned.correction import Correction, NetworkOutput, correct, run_network
from radiomap.estimators.learned.evidence import NetworkInput, network_input
from radiomap.estimators.learned.gate import GateResult
from radiomap.estimators.learned.raster import Raster
from radiomap.estimators.learned.runtime import Network, network

ROUGHNESS_CELLS = 2.0
STALE_GROWTH = 1.3
"""If no refit comes first, the network runs again when the visited squares have grown by this factor."""


@dataclass
class _State:
    verdict: GateResult
    outlook: NetworkOutput | None = None
    correction: Correction | None = None
    readings: int = 0


class Observer(GaussianProcess):
    """A Gaussian process that shows what the network would see of it. Training needs no more."""

    def evidence(self, raster: Raster) -> NetworkInput | None:
        """The fullest layer's map and readings on the raster; None if nothing was heard on it."""
        with self._using, one_blas_thread:
            layer = self._current(self._layer(None))
            return network_input(layer.surface, self.grid, raster, self._known_xy) if layer else None

    @property
    def _known_xy(self) -> Floats | None:
        return None if self._known is None else self._known[0, :2]


class Hybrid(Observer):
    """Takes the network's correction in full; see docs/learning.md. The options are the process's, and:

    Args:
        weights: A hybrid.onnx from `radiomap train`; by default the one that comes with the package.
    """

    def __init__(
        self,
        grid: Grid,
        transmitter: Sequence[float] | None = None,
        floor_dbm: float | None = None,
        without: Collection[str] = (),
        weights: str | Path | None = None,
    ) -> None:
        super().__init__(grid, transmitter, floor_dbm, without)
        self._own = None if weights is None else network("hybrid", weights)
        self._states: WeakKeyDictionary[TiledPosterior, _State] = WeakKeyDictionary()

    def map(self, height_m: float | None = None) -> Field:
        """The map at the layer nearest to `height_m`; by default at the layer with the most readings."""
        with self._using:
            field = super().map(height_m)
            correction = self._correction(field.height_m)
        if correction is None:
            return field
        refined, prior_std = self._raster.refined, field.prior_std
        if prior_std is not None:
            prior_std = prior_std * refined(np.exp(gaussian_filter(correction.log_ratio, ROUGHNESS_CELLS)))
        std = field.std * np.exp(refined(correction.log_ratio))
        return replace(field, mean=field.mean + refined(correction.shift_db), std=std, prior_std=prior_std)

    def _predict_layer(self, layer: float | None, xy: Floats) -> Prediction:
        with self._using:
            at = super()._predict_layer(layer, xy)
            correction = self._correction(layer)
        if correction is None:
            return at
        shift_db, log_ratio = correction.at(self._raster, xy)
        std = at.std * np.exp(log_ratio)
        return Prediction(at.mean + shift_db, std, np.sqrt(std**2 + np.maximum(at.reading_std**2 - at.std**2, 0)))

    def _learn(self, height_m: float | None) -> _Layer | None:
        """The network runs along with the process's learning, so in flight on `refit`'s thread."""
        old, layer = self._found(height_m), super()._learn(height_m)
        if layer is not None:
            verdict = self._judge(layer.surface, self._states[old.surface].verdict if old else None)
            self._states[layer.surface] = _State(verdict)
            self._update(layer)
        return layer

    def _judge(self, surface: TiledPosterior, earlier: GateResult | None) -> GateResult:
        return GateResult(trust=1.0)

    def _correction(self, height_m: float | None) -> Correction | None:
        """For the layer as the process last served it, whatever another thread has added since."""
        layer = self._found(height_m)
        return self._update(layer) if layer else None

    def _update(self, layer: _Layer) -> Correction | None:
        state = self._states[layer.surface]
        if state.verdict.trust and state.readings != layer.readings:
            raster = self._raster
            with one_blas_thread:
                if evidence := network_input(layer.surface, self.grid, raster, self._known_xy):
                    if state.outlook is None or len(evidence.residuals.index) > STALE_GROWTH * state.outlook.cells:
                        state.outlook = run_network(self._network, raster, evidence)
                    state.correction = correct(state.outlook, raster, evidence).scaled(state.verdict.trust)
            state.readings = layer.readings
        return state.correction

    @property
    def _network(self) -> Network:
        return self._own or network("hybrid")

    @cached_property
    def _raster(self) -> Raster:
        return Raster(self.grid)
