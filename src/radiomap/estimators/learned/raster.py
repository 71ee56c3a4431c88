"""The raster on which the networks work: a map's grid, coarsened to the sizes that they were trained on."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import distance_transform_edt

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.core.grid import Grid

MAX_CELLS, MAX_SIDE = 128 * 128, 256
TRAINED_CELL_M, MIN_SIDE = 3.0, 64
"""Finer grids are coarsened towards this cell, as long as their longer side keeps this many."""
FADE_CELLS = 4.0


@dataclass(frozen=True, eq=False)
class Cells:
    """The raster's cells that hold readings, by flat `index`, and the mean `value` of each."""

    index: Ints
    value: Floats


class Raster:
    """Squares of `stride` x `stride` cells of a grid; by default of the size that suits the networks.

    Attributes:
        grid: The squares; blocked where obstacles fill at least half.
        built: The share of each square that obstacles fill.
    """

    def __init__(self, fine: Grid, stride: int | None = None) -> None:
        longer = max(fine.shape)
        needed = math.ceil(max(math.sqrt(fine.size / MAX_CELLS), longer / MAX_SIDE))
        self.stride = stride or max(needed, min(int(TRAINED_CELL_M / fine.resolution), longer // MIN_SIDE))
        self._fine = fine
        self.built = self.pooled(fine.blocked)
        self.grid = Grid(fine.origin, fine.resolution * self.stride, self.built.shape, self.built >= 0.5)

    @cached_property
    def wall_cells(self) -> Floats:
        """The distance from each square to the nearest blocked one."""
        return distance_to(self.grid.blocked)

    @cached_property
    def nearest_free(self) -> Ints:
        """For each square, the flat index of the nearest free one."""
        if self.grid.blocked.all():
            return np.arange(self.grid.size).reshape(self.grid.shape)
        rows, columns = distance_transform_edt(self.grid.blocked, return_distances=False, return_indices=True)
        return rows * self.grid.shape[1] + columns

    def pooled(self, values: Floats | Bools) -> Floats:
        """The mean in each square of values on the fine grid."""
        for axis, side in enumerate(self._fine.shape):
            starts = np.arange(0, side, self.stride)
            counts = np.expand_dims(np.diff(starts, append=side), 1 - axis)
            values = np.add.reduceat(values, starts, axis, dtype=float) / counts
        return np.asarray(values)

    def gathered(self, xy: Floats, values: Floats) -> Cells:
        """The mean in each square of values at (n, 2) places. A place off the raster counts in the nearest square."""
        flat = np.ravel_multi_index(self.grid.index(xy), self.grid.shape)
        total = np.bincount(flat)
        index = np.flatnonzero(total)
        return Cells(index, np.bincount(flat, values)[index] / total[index])

    def refined(self, values: Floats) -> Floats:
        """Values on the raster, interpolated to the fine grid's cells as `Grid.sample` would."""
        for axis, side in enumerate(self._fine.shape):
            at = ((np.arange(side) + 0.5) / self.stride - 0.5).clip(0, values.shape[axis] - 1)
            share = np.expand_dims(at % 1, 1 - axis)
            below, above = (values.take(each.astype(int), axis) for each in (np.floor(at), np.ceil(at)))
            values = below + share * (above - below)
        return values

    def presence(self, xy: Floats) -> Floats:
        """1 at places on the raster, falling to 0 a few squares past its edge."""
        past_m = np.maximum(self.grid.bounds[:2] - xy, xy - self.grid.bounds[2:]).max(axis=1)
        return (1 - past_m / (FADE_CELLS * self.grid.resolution)).clip(0, 1)


def distance_to(marked: Bools) -> Floats:
    """Cells to the nearest marked one; `MAX_SIDE` if there is none."""
    return distance_transform_edt(~marked) if marked.any() else np.full(marked.shape, float(MAX_SIDE))


def padded(layers: Floats, multiple: int) -> Floats:
    """(..., rows, columns) with zeros added to the north and east, up to a multiple of cells."""
    return np.pad(layers, [(0, 0)] * (layers.ndim - 2) + [(0, -side % multiple) for side in layers.shape[-2:]])


def dihedral(layers: Floats, view: int, back: bool = False) -> Floats:
    """(..., rows, columns) in one of the eight mirrored and transposed views, or `back` from it."""
    if view & 4 and back:
        layers = layers.swapaxes(-1, -2)
    layers = layers[..., :: -1 if view & 1 else 1, :: -1 if view & 2 else 1]
    return layers.swapaxes(-1, -2) if view & 4 and not back else layers
