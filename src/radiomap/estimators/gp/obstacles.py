"""An embedding of the obstacles: extra coordinates that move apart the places with an obstacle between them.

Each is a mix of the detours that the obstacles force on the way to a few landmarks. A covariance of distance in these
coordinates is positive definite, which one of the shortest way between two places is not.
"""

from functools import lru_cache

import numpy as np
from scipy.ndimage import distance_transform_edt, map_coordinates
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

from radiomap.core.arrays import Bools, Floats
from radiomap.core.grid import Grid

MAX_SIDE = 128
LANDMARKS_A_SIDE = 4
COORDINATES = 6
WALL_COST = 6.0
"""How many metres in the open a metre through an obstacle is worth."""


class ObstacleEmbedding:
    """The extra coordinates of a grid's obstacles; there are none where it has no obstacles."""

    def __init__(self, grid: Grid) -> None:
        stride = -(-max(grid.shape) // MAX_SIDE)
        self._cell_m = grid.resolution * stride
        self._layers: Floats = np.empty((0, 1, 1))
        if grid.blocked.any():
            padded = np.pad(grid.blocked, [(0, -side % stride) for side in grid.shape], mode="edge")
            share = padded.reshape(len(padded) // stride, stride, -1, stride).mean(axis=(1, 3))
            self._layers = _layers(share.tobytes(), share.shape) * self._cell_m

    def __len__(self) -> int:
        return len(self._layers)

    def __call__(self, xy: Floats) -> Floats:
        """(n, m) metres at points given from the grid's origin."""
        cells = xy[:, ::-1].T / self._cell_m - 0.5
        columns = np.empty((len(self._layers), len(xy)))
        for layer, column in zip(self._layers, columns, strict=True):
            map_coordinates(layer, cells, column, order=1, mode="nearest")
        return columns.T


@lru_cache(maxsize=8)
def _layers(packed: bytes, shape: tuple[int, int]) -> Floats:
    """Every source of a survey has the same obstacles, so they share this work."""
    share = np.frombuffer(packed).reshape(shape)
    free = share < 0.5
    if not free.any():
        return np.empty((0, 1, 1))
    nearest_free = np.ravel_multi_index(tuple(distance_transform_edt(~free, return_indices=True)[1]), shape)
    spots = np.ix_(*(((np.arange(LANDMARKS_A_SIDE) + 0.5) * side / LANDMARKS_A_SIDE).astype(int) for side in shape))
    landmarks = np.unique(nearest_free[spots])
    rows, columns = (abs(axis.ravel() - axis.ravel()[landmarks, None]) for axis in np.indices(shape))
    in_the_open = np.maximum(rows, columns) + (np.sqrt(2) - 1) * np.minimum(rows, columns)
    detours = dijkstra(_steps(1 + (WALL_COST - 1) * share), directed=False, indices=landmarks) - in_the_open
    return _principal(detours[:, nearest_free.ravel()], free.ravel()).reshape(-1, *shape)


def _steps(cost: Floats) -> coo_matrix:
    index = np.arange(cost.size).reshape(cost.shape)
    pairs = [
        (index[:, :-1], index[:, 1:], 1.0),
        (index[:-1], index[1:], 1.0),
        (index[:-1, :-1], index[1:, 1:], np.sqrt(2)),
        (index[:-1, 1:], index[1:, :-1], np.sqrt(2)),
    ]
    start, end = (np.concatenate([np.ravel(pair[side]) for pair in pairs]) for side in (0, 1))
    length = np.concatenate([np.full(pair[0].size, pair[2]) for pair in pairs])
    return coo_matrix((length * (cost.flat[start] + cost.flat[end]) / 2, (start, end)), shape=(cost.size,) * 2)


def _principal(detours: Floats, free: Bools) -> Floats:
    centred = detours - detours[:, free].mean(axis=1, keepdims=True)
    directions = np.linalg.eigh(centred[:, free] @ centred[:, free].T)[1][:, -COORDINATES:]
    return directions.T @ centred / np.sqrt(len(detours))
