"""Elevation models of a known hillside around `FRAME`."""

import numpy as np
import rasterio
from made_surveys import FRAME
from pyproj import Transformer


def ground_m(xy):
    """A plane that rises 1 in 5 to the east and 1 in 20 to the north."""
    return 500 + 0.2 * np.asarray(xy)[..., 0] + 0.05 * np.asarray(xy)[..., 1]


def write_geotiff(path, crs="EPSG:32632", pixel=10.0, shape=(60, 60), shift=0, change=None, unit=None, **profile):
    """A model with `FRAME`'s origin in its middle, moved east by `shift` pixels. `change` edits its bands."""
    to_crs = Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    x, y = to_crs.transform(FRAME.longitude, FRAME.latitude)
    transform = rasterio.Affine(pixel, 0, x + (shift - shape[1] / 2) * pixel, 0, -pixel, y + shape[0] / 2 * pixel)
    rows, columns = np.indices(shape).reshape(2, -1) + 0.5
    longitude, latitude = to_crs.transform(
        transform.c + columns * pixel, transform.f - rows * pixel, direction="INVERSE"
    )
    values = ground_m(FRAME.to_xy(latitude, longitude)).reshape(1, *shape)
    values = change(values) if change else values
    profile = {"crs": crs, "transform": transform, "dtype": "float32"} | profile
    with rasterio.open(path, "w", "GTiff", shape[1], shape[0], len(values), **profile) as image:
        image.write(values.astype(profile["dtype"]))
        if unit:
            image.units = [unit] * len(values)
    return path
