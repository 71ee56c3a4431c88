"""The estimators `gp`, `hybrid` and `auto`: one Gaussian process, put together from different parts."""

from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path

from radiomap.core.grid import Grid
from radiomap.estimators.gp.estimator import Correction, GaussianProcess, checked_parts
from radiomap.estimators.gp.trend import LogDistanceTrend
from radiomap.estimators.hybrid import NetworkCorrection
from radiomap.estimators.learned.runtime import network


def gp(
    grid: Grid,
    transmitter: Sequence[float] | None = None,
    floor_dbm: float | None = None,
    without: Collection[str] = (),
) -> GaussianProcess:
    """A Gaussian process about a log-distance trend. `LogDistanceTrend` and `GaussianProcess` describe the options."""
    trend = LogDistanceTrend(transmitter, checked_parts(without))
    return GaussianProcess(grid, trend, Correction(), floor_dbm, without)


def _corrected(
    gated: bool,
    grid: Grid,
    transmitter: Sequence[float] | None = None,
    floor_dbm: float | None = None,
    without: Collection[str] = (),
    weights: str | Path | None = None,
) -> GaussianProcess:
    """The same with the network's correction. `weights` is a hybrid.onnx from `radiomap train`."""
    left_out = checked_parts(without)
    trend = LogDistanceTrend(transmitter, left_out)
    learned = NetworkCorrection(None if weights is None else network("hybrid", weights), trend.known_xy, gated)
    correction = Correction() if gated and "obstacles" in left_out else learned
    return GaussianProcess(grid, trend, correction, floor_dbm, left_out if gated else left_out | {"shadows"})


hybrid = partial(_corrected, False)
"""Takes the network's correction in full."""
auto = partial(_corrected, True)
"""The default: as much of the correction as the survey bears out. Without obstacles, or where the roofs
cast shadows, it is `gp`."""
