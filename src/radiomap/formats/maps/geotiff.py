"""Maps as GeoTIFF: one height's mean and standard deviation, or a band for each height."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from radiomap.core.field import Field
from radiomap.core.frames import Frame
from radiomap.core.grid import Grid
from radiomap.formats.common.escaping import printable


@dataclass(frozen=True, eq=False)
class Band:
    """A (rows, columns) raster, and what a GIS says about it."""

    values: NDArray
    description: str
    unit: str
    tags: Mapping[str, object] = field(default_factory=dict)


def geotiff(field: Field, frame: Frame | None, source: str) -> bytes:
    """Band 1 is the mean and band 2 its standard deviation. Buildings are masked, but hold values."""
    quantity = field.quantity
    bands = [Band(field.mean, "mean", quantity.unit), Band(field.std, "standard deviation", quantity.spread_unit)]
    tags = {"source": printable(source), "quantity": quantity.key}
    return banded(field.grid, frame, bands, tags | ({} if field.height_m is None else {"height_m": field.height_m}))


def banded(
    grid: Grid, frame: Frame | None, bands: Sequence[Band], tags: Mapping[str, object], nodata: bool = False
) -> bytes:
    """The cells as they are, north up, in the frame's own projection.

    With `nodata`, NaN marks the cells that have no value, band by band. Without, one mask hides the blocked cells.
    """
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning

    west, _, _, north = grid.bounds
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), rasterio.MemoryFile() as memory, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)  # Cells of 1 m from (0, 0) look like no placing.
        with memory.open(
            driver="GTiff",
            height=grid.shape[0],
            width=grid.shape[1],
            count=len(bands),
            dtype="float32",
            crs=frame and frame.crs,
            transform=rasterio.Affine(grid.resolution, 0, west, 0, -grid.resolution, north),
            compress="deflate",
            predictor=3,
            **({"nodata": np.nan, "interleave": "band"} if nodata else {}),
        ) as image:
            image.write(np.array([each.values[::-1] for each in bands], np.float32))
            image.descriptions = [each.description for each in bands]
            image.units = [each.unit for each in bands]
            image.update_tags(**tags)
            for number, each in enumerate(bands, 1):
                image.update_tags(number, **each.tags)
            if grid.blocked.any() and not nodata:
                image.write_mask(~grid.blocked[::-1])
        return bytes(memory.read())
