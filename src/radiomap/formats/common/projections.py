"""Conversion from a named coordinate reference system to WGS 84 degrees."""

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError


def to_degrees(crs: str, xy: Floats) -> Floats:
    """(n, 2) longitude and latitude of the (n, 2) eastings and northings in a system like "EPSG:32633"."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except ProjError:
        raise InputError(
            f"{crs[:80]!r} is no coordinate system; give degrees, metres or a code like EPSG:32633."
        ) from None
    return np.column_stack(transformer.transform(xy[:, 0].tolist(), xy[:, 1].tolist()))
