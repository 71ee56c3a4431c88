"""Elevation models in GeoTIFF, in any coordinate system. Only the part under the site is read."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError
from radiomap.formats.common import files
from radiomap.formats.terrain.tile import Tile

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
MAX_SIDE = 3000
"""A finer model is averaged down to this many pixels across the site."""
_UNITS = {
    r"m|met(er|re)s?": 1.0,
    r"ft|f(oo|ee)t|international f(oo|ee)t": 0.3048,
    r"us[ _-]?(survey[ _])?(ft|f(oo|ee)t)|(ft|foot)[ _]?us": 1200 / 3937,
    r"dm|decimet(er|re)s?": 0.1,
    r"cm|centimet(er|re)s?": 0.01,
}


def metres_in(unit: str) -> float | None:
    """The length of a unit of this name; None if it is none of length."""
    return next((each for names, each in _UNITS.items() if re.fullmatch(names, unit.strip().lower())), None)


def read(source: Path | bytes, latlon: Floats, unit_m: float | None) -> Tile:
    """The model under (n, 2) degrees. `unit_m` is the length of its unit, in place of what the file declares."""
    import rasterio

    # No file beside it is opened: an overview or a mask could be of any format, and name any address.
    alone = rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_PAM_ENABLED="NO", GTIFF_REPORT_COMPD_CS="YES")
    with files.on_disk(source, "model.tif") as path, files.damaged_as("GeoTIFF"), alone, warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(path, driver="GTiff") as image:
            _check(image, unit_m)
            return _tile(image, latlon, unit_m or _declared_m(image))


def _check(image: Any, unit_m: float | None) -> None:
    colours = {each.name for each in image.colorinterp}
    shades = image.dtypes[0] == "uint8" and not (unit_m or image.units[0])
    if colours & {"red", "palette"} or shades:
        raise InputError("this is a picture, such as a photograph or a shaded relief, not an elevation model.")
    if image.count - ("alpha" in colours) != 1:
        raise InputError(f"it has {image.count} bands, and an elevation model has one.")
    if image.crs is None or image.transform.is_identity:
        raise InputError("it does not say where on Earth it lies; export it as a GeoTIFF with its coordinate system.")


def _declared_m(image: Any) -> float:
    """The unit of the band, or of the vertical axis. With neither, metres, unless the map itself is in feet."""
    from pyproj import CRS

    if unit := image.units[0]:
        if not (unit_m := metres_in(unit)):
            raise InputError(f"its values are in {unit[:40]!r}, so it is no elevation model (--terrain-unit).")
        return unit_m
    crs = CRS.from_wkt(image.crs.to_wkt())
    if up := [each for each in crs.axis_info if each.direction == "up"]:
        return float(up[0].unit_conversion_factor)
    if crs.is_projected and abs(crs.axis_info[0].unit_conversion_factor - 1) > 0.01:
        raise InputError(
            "its positions are in feet and it does not say what its elevations are in; "
            "give --terrain-unit feet or metres."
        )
    return 1.0


def _tile(image: Any, latlon: Floats, unit_m: float) -> Tile:
    from pyproj import CRS, Transformer
    from rasterio.enums import Resampling
    from rasterio.windows import Window

    crs = CRS.from_wkt(image.crs.to_wkt()).to_2d()
    x, y = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(latlon[:, 1], latlon[:, 0])
    if crs.is_geographic:
        middle = (image.bounds.left + image.bounds.right) / 2
        x = (x - middle + 180) % 360 - 180 + middle
    with np.errstate(invalid="ignore"):
        at = np.reshape(~image.transform, (3, 3))[1::-1] @ [x, y, np.ones(len(x))]
    at[~np.isfinite(at)] = -1
    size = np.array(image.shape)
    inside = ((at >= 0) & (at <= size[:, None])).all(axis=0)
    if not inside.any():
        return Tile(np.empty((0, 0)), at, inside)
    low = np.maximum(at[:, inside].min(axis=1).astype(int) - 1, 0)
    span = np.minimum(at[:, inside].max(axis=1).astype(int) + 2, size) - low
    shape = np.minimum(span, MAX_SIDE)
    window = Window(*low[::-1].tolist(), *span[::-1].tolist())
    values = image.read(1, window=window, out_shape=tuple(shape), masked=True, resampling=Resampling.average)
    at = (at - low[:, None]) * (shape / span)[:, None] - 0.5
    return Tile(values.astype(float).filled(np.nan), at, inside, image.scales[0] * unit_m, image.offsets[0] * unit_m)
