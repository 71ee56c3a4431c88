"""A map as a GeoTIFF: band 1 the mean, band 2 the standard deviation."""

import warnings

import numpy as np

from radiomap.core.field import Field
from radiomap.core.frames import Frame
from radiomap.formats.common.escaping import printable


def geotiff(field: Field, frame: Frame | None, source: str) -> bytes:
    """The cells as they are, north up, in the frame's own projection. Buildings are masked, but hold values."""
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning

    grid = field.grid
    west, _, _, north = grid.bounds
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), rasterio.MemoryFile() as memory, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)  # Cells of 1 m from (0, 0) look like no placing.
        with memory.open(
            driver="GTiff",
            height=grid.shape[0],
            width=grid.shape[1],
            count=2,
            dtype="float32",
            crs=frame and frame.crs,
            transform=rasterio.Affine(grid.resolution, 0, west, 0, -grid.resolution, north),
            compress="deflate",
            predictor=3,
        ) as image:
            image.write(np.array([field.mean[::-1], field.std[::-1]], np.float32))
            image.descriptions = "mean", "standard deviation"
            image.units = field.quantity.unit, field.quantity.spread_unit
            image.update_tags(
                source=printable(source),
                quantity=field.quantity.key,
                **({} if field.height_m is None else {"height_m": field.height_m}),
            )
            if grid.blocked.any():
                image.write_mask(~grid.blocked[::-1])
        return bytes(memory.read())
