"""The hybrid's correction: a network that has learnt how buildings shape a signal adjusts a Gaussian process's map."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter

from radiomap.core.arrays import Floats
from radiomap.core.field import Field, Prediction
from radiomap.estimators.gp.estimator import Correction
from radiomap.estimators.gp.slice import Slice
from radiomap.estimators.learned.correction import Adjustment, NetworkOutput, correct, run_network
from radiomap.estimators.learned.gate import cross_validate_gate
from radiomap.estimators.learned.inputs import network_input
from radiomap.estimators.learned.raster import Raster
from radiomap.estimators.learned.runtime import Network, network

ROUGHNESS_CELLS = 2.0
STALE_GROWTH = 1.3
"""If no refit comes first, the network runs again when the visited squares have grown by this factor."""
RETEST_GROWTH = 1.4
"""The network is cross-validated anew when the visited cells have grown by this factor."""


@dataclass(eq=False)
class NetworkCorrection(Correction):
    """A shift of the mean and a factor on the standard deviation, from a convolutional network; see docs/learning.md.

    Attributes:
        weights: The user's own network; None for the one that comes with the package, which is loaded on first use.
        transmitter: Its (x, y) in metres, if that is known.
        gated: Whether to apply only the share that cross-validation bears out, and none without obstacles.
    """

    weights: Network | None
    transmitter: Floats | None
    gated: bool
    trust: float = 0.0
    _tested_cells: int = 0
    _output: NetworkOutput | None = None
    _adjustment: Adjustment | None = None

    def fit(self, posterior: Slice) -> "NetworkCorrection":
        new = replace(self, _output=None, _adjustment=None)
        if not self.gated:
            new.trust = 1.0
        elif posterior.grid.blocked.any() and len(posterior.visited) >= RETEST_GROWTH * self._tested_cells:
            trust = cross_validate_gate(self._network, Raster(posterior.grid), posterior, self.transmitter)
            new.trust, new._tested_cells = (0.0, 0) if trust is None else (trust, len(posterior.visited))
        new.update(posterior)
        return new

    def update(self, posterior: Slice) -> None:
        if not self.trust:
            return
        raster = self._adjustment.raster if self._adjustment else Raster(posterior.grid)
        if inputs := network_input(posterior, raster, self.transmitter):
            if self._output is None or len(inputs.residuals.index) > STALE_GROWTH * self._output.cells:
                self._output = run_network(self._network, raster, inputs)
            self._adjustment = correct(self._output, raster, inputs).scaled(self.trust)

    def on_grid(self, field: Field) -> Field:
        if self._adjustment is None or field.prior_std is None:
            return field
        refined, log_ratio = self._adjustment.raster.refined, self._adjustment.log_ratio
        mean, std = field.mean + refined(self._adjustment.shift_db), field.std * np.exp(refined(log_ratio))
        prior_std = field.prior_std * refined(np.exp(gaussian_filter(log_ratio, ROUGHNESS_CELLS)))
        return replace(field, mean=mean, std=std, prior_std=prior_std)

    def at(self, xy: Floats, prediction: Prediction) -> Prediction:
        if self._adjustment is None:
            return prediction
        shift_db, log_ratio = self._adjustment.at(xy)
        std, noise = prediction.std * np.exp(log_ratio), np.maximum(prediction.reading_std**2 - prediction.std**2, 0)
        return Prediction(prediction.mean + shift_db, std, np.sqrt(std**2 + noise))

    @property
    def _network(self) -> Network:
        return self.weights or network("hybrid")
