"""The networks' input channels. Levels enter only as differences, so a constant offset in dB changes nothing."""

from enum import IntEnum

import numpy as np

from radiomap.core.arrays import Floats, Ints
from radiomap.estimators.learned.inputs import NetworkInput
from radiomap.estimators.learned.raster import Cells, Raster, dihedral, distance_to
from radiomap.estimators.learned.sight import likely_sites, sight

UNIT_DB = 10.0
"""The networks count levels in these."""
MAX_ANCHORS = 400
"""The most readings that the hybrid's own kriging passes through. The Gaussian process speaks for the rest."""
LEAST_STD_DB = 0.05


class InputChannel(IntEnum):
    """The hybrid's input layers."""

    INSIDE = 0
    BUILT = 1
    MEASURED = 2
    ANCHOR = 3
    RESIDUAL = 4
    MEAN = 5
    LOG_STD = 6
    CLEAR = 7
    EXPECTED = 8
    EXCESS = 9
    DOUBT = 10
    RANGE = 11
    NEARNESS = 12
    DEPTH = 13
    NORTH = 14
    EAST = 15
    TO_READING = 16
    TO_WALL = 17
    DENSITY = 18
    NOISE = 19
    MISFIT = 20
    THINNED = 21


def hybrid_layers(raster: Raster, inputs: NetworkInput) -> Floats:
    """(len(InputChannel), rows, columns), each about as large as 1."""
    grid, mean, index = raster.grid, inputs.mean, inputs.residuals.index
    level = mean.flat[index] + inputs.residuals.value
    mean, level = mean - level.mean(), level - level.mean()
    known = inputs.transmitter
    if known is not None:
        known = ((known - grid.origin)[::-1] / grid.resolution - 0.5).clip(-4000, 4000)
    built = raster.built.astype(np.float32)
    seen = sight(built, likely_sites(built, np.column_stack(np.divmod(index, grid.shape[1])), level, known))

    layers = np.zeros((len(InputChannel), *grid.shape), np.float32)
    layers[InputChannel.INSIDE], layers[InputChannel.BUILT] = 1, built
    layers[InputChannel.MEASURED].flat[index] = 1
    layers[InputChannel.ANCHOR].flat[index[anchored(index)]] = 1
    layers[InputChannel.RESIDUAL].flat[index] = inputs.residuals.value / UNIT_DB
    layers[InputChannel.EXCESS].flat[index] = (level - seen.clear_db.flat[index]) / UNIT_DB
    layers[InputChannel.MEAN] = mean / UNIT_DB
    layers[InputChannel.LOG_STD] = np.log(np.maximum(inputs.std, LEAST_STD_DB))
    layers[InputChannel.CLEAR] = (seen.clear_db - mean) / UNIT_DB
    layers[InputChannel.EXPECTED] = (seen.expected_db - mean) / UNIT_DB
    layers[InputChannel.DOUBT], layers[InputChannel.RANGE] = np.log1p(seen.doubt_db), seen.distance - 3.5
    layers[InputChannel.NEARNESS], layers[InputChannel.DEPTH] = seen.nearness, 2 * seen.depth
    layers[InputChannel.NORTH], layers[InputChannel.EAST] = seen.bearing
    layers[InputChannel.TO_READING] = np.log1p(distance_to(layers[InputChannel.MEASURED] > 0).clip(0, 60)) - 1.5
    layers[InputChannel.TO_WALL] = np.log1p(raster.wall_cells.clip(0, 30)) - 1
    layers[InputChannel.DENSITY] = np.log(len(index) / grid.size) / 2 + 2
    layers[InputChannel.NOISE] = np.log(inputs.noise_db + 0.3)
    layers[InputChannel.MISFIT] = np.log(np.median(abs(level - seen.expected_db.flat[index])) + 0.3)
    layers[InputChannel.THINNED] = max(1 - MAX_ANCHORS / len(index), 0)
    return layers.clip(-8, 8)


def anchored(index: Ints) -> Ints:
    """Which of the measured cells are anchors. The choice is a hash, so that a new reading displaces one at most."""
    return np.sort(np.argsort(index.astype(np.int64) * 2_654_435_761 % 2**32)[:MAX_ANCHORS])


def dihedral_features(layers: Floats, view: int) -> Floats:
    """The hybrid's layers as they would be in a mirrored or transposed world. Further layers may follow them."""
    layers = dihedral(layers, view).copy()
    layers[InputChannel.NORTH] *= -1 if view & 1 else 1
    layers[InputChannel.EAST] *= -1 if view & 2 else 1
    if view & 4:
        layers[[InputChannel.NORTH, InputChannel.EAST]] = layers[[InputChannel.EAST, InputChannel.NORTH]]
    return layers


def drue_layers(raster: Raster, levels: Cells) -> tuple[Floats, float]:
    """DRUE's (2, rows, columns) input, and the level in dB(m) that it counts from.

    The first layer holds the readings. The second is 1 at a reading, -1 in a building and 0 elsewhere.
    """
    layers, reference_dbm = np.zeros((2, *raster.grid.shape), np.float32), float(levels.value.mean())
    layers[1, raster.grid.blocked] = -1
    layers[0].flat[levels.index], layers[1].flat[levels.index] = (levels.value - reference_dbm) / UNIT_DB, 1
    return layers, reference_dbm
