"""The raster on which maps are made and flights are planned."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.arrays import Bools, Floats, Ints, as_floats, as_points
from radiomap.core.errors import InputError, LimitError

MAX_CELLS = 4096 * 4096
GROUND_M = 0.5
"""A cell whose roof is no higher than this is open ground."""


class Grid:
    """A regular raster of square cells with an obstacle mask, in metres, x east and y north.

    Arrays on it are indexed [row, column], with row 0 in the south, as in a ROS OccupancyGrid.

    Args:
        origin: (x, y) in metres of the south-west corner of the south-west cell.
        resolution: The side of a cell in metres.
        shape: (rows, columns).
        blocked: (rows, columns) booleans, True where a cell is an obstacle; by default the cells that have a roof.
            It is copied, as the other two rasters are.
        roofs_m: (rows, columns) height in metres of each cell's roof above the ground: 0 for none, and infinite for
            a building of unknown height.
        terrain_m: (rows, columns) elevation in metres of the ground, from any datum. Heights count from the ground
            below them.

    Raises:
        RadiomapError: An argument is malformed, or there are more than 4096 x 4096 cells.
    """

    roofs_m: Floats | None = None
    terrain_m: Floats | None = None

    def __init__(
        self,
        origin: Sequence[float],
        resolution: float,
        shape: Sequence[int],
        blocked: ArrayLike | None = None,
        roofs_m: ArrayLike | None = None,
        terrain_m: ArrayLike | None = None,
    ) -> None:
        corner, side, size = as_floats(origin, "origin"), as_floats(resolution, "resolution"), as_floats(shape, "shape")
        if corner.shape != (2,) or not np.isfinite(corner).all():
            raise InputError(f"The grid's origin must be two finite numbers, not {origin!r}.")
        if side.shape != () or not 0 < side < math.inf:
            raise InputError(f"The grid's resolution must be a positive number of metres, not {resolution!r}.")
        if size.shape != (2,) or not (np.isfinite(size) & (size >= 1) & (size == size.round())).all():
            raise InputError(f"The grid's shape must be two positive whole numbers, not {shape!r}.")
        self.origin = (float(corner[0]), float(corner[1]))
        self.resolution = float(side)
        self.shape = (int(size[0]), int(size[1]))
        if self.size > MAX_CELLS:
            raise LimitError(
                f"A grid of {self.shape[0]:,} x {self.shape[1]:,} cells is past the limit of {MAX_CELLS:,} cells; "
                "choose a coarser resolution."
            )
        self.roofs_m, self.terrain_m = self._raster(roofs_m, "roofs_m"), self._raster(terrain_m, "terrain_m")
        if self.roofs_m is not None and not (self.roofs_m >= 0).all():
            raise InputError("roofs_m must be 0 or more metres above the ground in every cell; give 0 for no roof.")
        if self.terrain_m is not None and not np.isfinite(self.terrain_m).all():
            raise InputError("terrain_m must be a finite number of metres in every cell.")
        if blocked is None and self.roofs_m is not None:
            blocked = self.roofs_m > GROUND_M
        self.blocked: Bools = np.zeros(self.shape, bool) if blocked is None else np.array(blocked, dtype=bool)
        if self.blocked.shape != self.shape:
            raise InputError(f"blocked has shape {self.blocked.shape}, but the grid has shape {self.shape}.")
        self.blocked.flags.writeable = False

    @classmethod
    def around(cls, xy: ArrayLike, resolution: float | None = None, cells: int = 256, margin: float = 0.05) -> "Grid":
        """The grid that covers a set of points.

        Args:
            xy: (n, 2) or (n, 3) metres.
            resolution: The side of a cell in metres; by default a round one, chosen by `cells`.
            cells: About how many cells the longer side may have, if there is no `resolution`.
            margin: The border around the points, as a share of their longer extent.

        Returns:
            A grid with no obstacles, whose origin is a multiple of its resolution.
        """
        points = as_points(xy)[:, :2]
        if not len(points):
            raise InputError("There are no positions to put a grid around.")
        low, high = points.min(axis=0), points.max(axis=0)
        longer = float((high - low).max())
        pad = np.maximum(margin * longer, (max(longer / 4, 10.0 * (longer < 1)) - (high - low)) / 2)
        low, high = low - pad, high + pad
        if resolution is None:
            wanted = float((high - low).max()) / cells
            decade = 10.0 ** math.floor(math.log10(wanted))
            resolution = next(step * decade for step in (1, 1.5, 2, 2.5, 3, 4, 5, 7.5, 10) if step * decade >= wanted)
        elif not 0 < resolution < math.inf:
            raise InputError(f"The resolution must be a positive number of metres, not {resolution!r}.")
        low = np.floor(low / resolution) * resolution
        columns, rows = (high - low) // resolution + 1
        return cls((low[0], low[1]), resolution, (rows, columns))

    @property
    def size(self) -> int:
        """The number of cells."""
        return self.shape[0] * self.shape[1]

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The (west, south, east, north) edges in metres."""
        west, south = self.origin
        return west, south, west + self.shape[1] * self.resolution, south + self.shape[0] * self.resolution

    @property
    def x(self) -> Floats:
        """The (columns,) x of the cell centres in metres."""
        return self.origin[0] + (np.arange(self.shape[1]) + 0.5) * self.resolution

    @property
    def y(self) -> Floats:
        """The (rows,) y of the cell centres in metres."""
        return self.origin[1] + (np.arange(self.shape[0]) + 0.5) * self.resolution

    def centres(self) -> Floats:
        """The (size, 2) centres of the cells in metres, in the order of `array.ravel()`."""
        return np.column_stack([np.tile(self.x, self.shape[0]), np.repeat(self.y, self.shape[1])])

    def contains(self, xy: Floats) -> Bools:
        """Whether each of the (..., 2) points lies on the grid."""
        west, south, east, north = self.bounds
        return (xy[..., 0] >= west) & (xy[..., 0] <= east) & (xy[..., 1] >= south) & (xy[..., 1] <= north)

    def index(self, xy: Floats) -> tuple[Ints, Ints]:
        """(rows, columns) of the cells that hold the (..., 2) points; the nearest cell for a point off the grid."""
        columns = np.clip((xy[..., 0] - self.origin[0]) / self.resolution, 0, self.shape[1] - 1)
        rows = np.clip((xy[..., 1] - self.origin[1]) / self.resolution, 0, self.shape[0] - 1)
        return rows.astype(np.intp), columns.astype(np.intp)

    def sample(self, values: Floats, xy: Floats) -> Floats:
        """Interpolate a raster bilinearly, holding it constant past the edge.

        Args:
            values: (rows, columns) array on this grid.
            xy: (n, 2) array of metres.

        Returns:
            (n,) values.
        """
        from scipy.ndimage import map_coordinates

        cells = (xy[:, :2] - self.origin)[:, ::-1].T / self.resolution - 0.5
        return map_coordinates(values, cells, order=1, mode="nearest")

    def near(self, cells: Bools, distance_m: float) -> Bools:
        """These cells, and each that has some point nearer to one of them than the distance."""
        reach, across, near, east = distance_m / self.resolution, cells.copy(), cells.copy(), 0
        for north in range(min(math.ceil(reach), self.shape[0] - 1), -1, -1):
            while east < self.shape[1] - 1 and math.hypot(max(north - 1, 0), east) < reach:
                east += 1
                across[:, east:] |= cells[:, :-east]
                across[:, :-east] |= cells[:, east:]
            near[north:] |= across[: self.shape[0] - north]
            near[: self.shape[0] - north] |= across[north:]
        return near

    def with_blocked(self, blocked: ArrayLike | None) -> "Grid":
        """The same cells and terrain with other obstacles, and no roofs."""
        return Grid(self.origin, self.resolution, self.shape, blocked, terrain_m=self.terrain_m)

    def at_height(self, height_m: float | None) -> "Grid":
        """The same grid, blocked where a roof reaches this height. An obstacle with no roof stays at every height."""
        if self.roofs_m is None or height_m is None:
            return self
        blocked = np.where(self.roofs_m > GROUND_M, self.roofs_m >= height_m, self.blocked)
        if np.array_equal(blocked, self.blocked):
            return self
        return Grid(self.origin, self.resolution, self.shape, blocked, self.roofs_m, self.terrain_m)

    def coarser(self, step: int) -> "Grid":
        """Cells `step` times as wide that cover the same ground from the same corner, with nothing on them."""
        return Grid(self.origin, self.resolution * step, [-(-side // step) for side in self.shape])

    def same_cells(self, other: "Grid") -> bool:
        """Whether both grids have the same cells, whatever their obstacles."""
        return self.shape == other.shape and np.allclose(self.bounds, other.bounds, rtol=0, atol=self.resolution / 1000)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self.same_cells(other) and np.array_equal(self.blocked, other.blocked)

    def __hash__(self) -> int:
        return hash(self.shape)

    def __repr__(self) -> str:
        return f"Grid(origin={self.origin}, resolution={self.resolution}, shape={self.shape})"

    def _raster(self, values: ArrayLike | None, name: str) -> Floats | None:
        if values is None:
            return None
        raster = as_floats(values, name)
        if raster.shape != self.shape:
            raise InputError(f"{name} has shape {raster.shape}, but the grid has shape {self.shape}.")
        raster.flags.writeable = False
        return raster
