"""The default estimator: the Gaussian process, and among obstacles as much of the hybrid as the survey bears out."""

from radiomap.core.threads import one_blas_thread
from radiomap.estimators.gp.surface import TiledPosterior
from radiomap.estimators.hybrid import Hybrid
from radiomap.estimators.learned.gate import GateResult, cross_validate_gate

RETEST_GROWTH = 1.4
"""The network is tested anew when the visited cells have grown by this factor."""


class Auto(Hybrid):
    """Has nothing to tune. On a grid without obstacles it is the Gaussian process, and never loads the network."""

    @property
    def trust(self) -> float:
        """The share of the network's correction in the fullest layer's map, from 0 to 1."""
        with self._using, one_blas_thread:
            layer = self._current(self._layer(None))
            return 0.0 if layer is None else self._states[layer.surface].verdict.trust

    def _judge(self, surface: TiledPosterior, earlier: GateResult | None) -> GateResult:
        if "obstacles" in self._without or not self.grid.blocked.any():
            return GateResult()
        if earlier and len(surface.visited) < RETEST_GROWTH * earlier.cells:
            return earlier
        return cross_validate_gate(self._network, self._raster, surface, self._known_xy)
