"""The hybrid's correction to a Gaussian process's map.

The network does not paint the correction itself. It gives each cell a prior level and a place in a space in which
cells that receive alike lie close: the same shadow, the same street. Kriging in that space then carries what each
reading says to the cells that resemble it, and keeps the map true to the readings. `learn.hybrid` trains through the
same sums in torch.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from radiomap.core.arrays import Floats, Ints
from radiomap.estimators.learned.features import LEAST_STD_DB, UNIT_DB, anchored, dihedral_features, hybrid_layers
from radiomap.estimators.learned.inputs import NetworkInput
from radiomap.estimators.learned.raster import Cells, Raster, dihedral
from radiomap.estimators.learned.runtime import Network

PRIOR, AMPLITUDE, NUGGET, SHARE = range(4)
"""The network's output layers: the prior less the process's mean, the standard deviation about it, the variance of a
reading there, and how much of the kriged correction to take."""
VARIANCE = slice(4, 7)
"""What the process's variance, the lack of a like reading and the squared correction each add to the variance."""
BASIS, EMBEDDING = slice(7, 10), slice(10, 16)
"""Patterns whose strength the readings decide, and the coordinates beside row and column."""
OUTPUTS = 16
RANGE_CELLS = 12.0
LEVEL_STD, LEAST_VARIANCE = 0.5, 1e-6
MAX_LOG_RATIO = 2.5
VIEW_CELLS = 8192
"""Mirrored views are averaged while they add up to no more cells than this."""
VIEWS = (0, 7, 3, 4, 1, 6, 2, 5)
CHUNK = 256


@dataclass(frozen=True, eq=False)
class Adjustment:
    """On a raster: the dB to add to the mean, and the logarithm of the factor on the standard deviation."""

    raster: Raster
    shift_db: Floats
    log_ratio: Floats

    def scaled(self, share: float) -> "Adjustment":
        """This share of the correction."""
        return Adjustment(self.raster, share * self.shift_db, share * self.log_ratio)

    def at(self, xy: Floats) -> Floats:
        """(2, n) the shift and the logarithm at (n, 2) places. Both fade out past the raster's edge."""
        return self.raster.presence(xy) * [
            self.raster.grid.sample(each, xy) for each in (self.shift_db, self.log_ratio)
        ]


@dataclass(frozen=True, eq=False)
class NetworkOutput:
    """The network's output layers. They stay good while a few more readings come, and only the kriging is redone.

    Attributes:
        outputs: For each view, (OUTPUTS, rows, columns).
        mean: The process's map from which the priors count.
        cells: How many squares held readings.
    """

    outputs: list[Floats]
    mean: Floats
    cells: int


def run_network(network: Network, raster: Raster, inputs: NetworkInput, most_views: int = len(VIEWS)) -> NetworkOutput:
    """The network's output for up to `most_views` mirrored and transposed views of its input."""
    layers = hybrid_layers(raster, inputs)
    views = VIEWS[: int(np.clip(VIEW_CELLS // raster.grid.size, 1, most_views))]
    outputs = [dihedral(network(dihedral_features(layers, view)), view, back=True) for view in views]
    return NetworkOutput(outputs, inputs.mean, len(inputs.residuals.index))


def correct(output: NetworkOutput, raster: Raster, inputs: NetworkInput) -> Adjustment:
    """A blocked square takes the shift of the nearest free one, and keeps its deviation."""
    free, kept, std = ~raster.grid.blocked, anchored(inputs.residuals.index), np.maximum(inputs.std, LEAST_STD_DB)
    anchors = Cells(inputs.residuals.index[kept], inputs.residuals.value[kept] / UNIT_DB)
    results = []
    for outputs in map(np.array, output.outputs):
        outputs[PRIOR] += (output.mean - inputs.mean) / UNIT_DB
        results.append(krige(outputs, anchors, np.flatnonzero(free), std[free] / UNIT_DB))
    shift, variance = np.mean(results, axis=0)
    shift_db, log_ratio = np.zeros((2, *free.shape))
    shift_db[free], log_ratio[free] = UNIT_DB * shift, np.log(UNIT_DB * np.sqrt(variance) / std[free])
    return Adjustment(raster, shift_db.take(raster.nearest_free), log_ratio.clip(-MAX_LOG_RATIO, MAX_LOG_RATIO))


def krige(outputs: Floats, anchors: Cells, wanted: Ints, std: Floats) -> Floats:
    """(2, n) the correction and its variance at the `wanted` flat indices, where the process states this `std`.

    The `anchors` hold the readings less the process's mean. All is in `UNIT_DB`.
    """
    position = (np.indices(outputs.shape[1:], np.float32) - np.float32(max(outputs.shape[1:]) / 2)) / RANGE_CELLS
    table = np.vstack([outputs, position]).reshape(OUTPUTS + 2, -1)
    given, asked = table.take(anchors.index, axis=1).astype(float), table.take(wanted, axis=1)

    likeness = _likeness(*_factors(given, given))
    np.fill_diagonal(likeness, 1)
    covariance = likeness * np.outer(given[AMPLITUDE], given[AMPLITUDE]) + given[BASIS].T @ given[BASIS] + LEVEL_STD**2
    covariance.flat[:: len(covariance) + 1] += given[NUGGET]
    weights = cho_solve(cho_factor(covariance), anchors.value - given[PRIOR])

    near, far = _factors(given.astype(np.float32), asked)
    pull, (carried, closest) = (weights * given[AMPLITUDE]).astype(np.float32), np.empty((2, len(wanted)))
    for start in range(0, len(wanted), CHUNK):
        part = slice(start, start + CHUNK)
        likeness = _likeness(near, far[:, part])
        carried[part], closest[part] = pull @ likeness, likeness.max(axis=0)
    kriged = asked[AMPLITUDE] * carried + (given[BASIS] @ weights) @ asked[BASIS] + LEVEL_STD**2 * weights.sum()
    shift = asked[SHARE] * (asked[PRIOR] + kriged)
    parts = np.array([std**2, 1 - closest, shift**2])
    return np.array([shift, (asked[VARIANCE] * parts).sum(axis=0) + LEAST_VARIANCE])


def _factors(given: Floats, asked: Floats) -> tuple[Floats, Floats]:
    """Two matrices whose product is the squared distances, in the embedding and the position that follows it."""
    a, b = given[EMBEDDING.start :], asked[EMBEDDING.start :]
    near = np.vstack([-2 * a, (a * a).sum(axis=0), np.ones_like(a[0])]).T
    return np.ascontiguousarray(near), np.vstack([b, np.ones_like(b[0]), (b * b).sum(axis=0)])


def _likeness(near: Floats, far: Floats) -> Floats:
    values = near @ far
    np.sqrt(np.abs(values, out=values), out=values)
    return np.exp(np.negative(values, out=values), out=values)
