"""Dense maps to train on: ray-traced sites, a user's own rasters, and simulated open country."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from radiomap.core.errors import InputError, LimitError
from radiomap.core.grid import MAX_CELLS, Grid
from radiomap.sim.worlds import World, load_world

RASTERS = (".tif", ".tiff")
MIN_SIDE, MIN_FREE = 8, 32


def read_worlds(paths: Sequence[str | Path]) -> list[World]:
    """The maps in site files, GeoTIFFs and folders of them; "demo" is the site that comes with the package.

    Training takes each site at its main height.
    """
    files: list[str | Path] = []
    for path in paths:
        if Path(path).is_dir():
            found = [each for each in sorted(Path(path).glob("[!.]*")) if each.suffix.lower() in (".npz", *RASTERS)]
            if not found:
                raise InputError(f"{path} holds no site (.npz) and no GeoTIFF.")
            files += found
        elif str(path) == "demo" or Path(path).is_file():
            files.append(str(path))
        else:
            raise InputError(f"There is no map or folder at {path}.")
    worlds = [_raster(Path(each)) if Path(each).suffix.lower() in RASTERS else load_world(each) for each in files]
    for file, world in zip(files, worlds, strict=True):
        if min(world.grid.shape) < MIN_SIDE or (~world.grid.blocked).sum() < MIN_FREE:
            raise InputError(f"{file} is too small to train on: it needs {MIN_SIDE} cells a side and {MIN_FREE} free.")
    return worlds


def _raster(path: Path) -> World:
    """Band 1 in dB(m). Cells without data are buildings."""
    import rasterio

    try:
        with warnings.catch_warnings(), rasterio.MemoryFile(path.read_bytes()) as file:
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with file.open(driver="GTiff") as image:
                if image.width * image.height > MAX_CELLS:
                    raise LimitError(f"{path} has more than {MAX_CELLS:,} cells; cut it into parts.")
                if image.crs and not image.crs.is_projected:
                    raise InputError(f"{path} is in degrees; reproject it to metres first.")
                width_m, height_m = np.multiply(image.res, image.crs.linear_units_factor[1] if image.crs else 1)
                band = image.read(1, masked=True).astype(float) * image.scales[0] + image.offsets[0]
    except (OSError, TypeError, rasterio.errors.RasterioError) as error:
        raise InputError(f"Cannot read {path} as a GeoTIFF.") from error
    if not np.isclose(width_m, height_m, rtol=0.02):
        raise InputError(f"{path} has cells of {width_m:g} x {height_m:g} m; resample it to square ones.")
    level = band.filled(np.nan)[::-1]
    blocked = ~np.isfinite(level)
    if blocked.all() or abs(level[~blocked]).max() >= 1000:
        raise InputError(f"Band 1 of {path} does not hold levels in dB; is its no-data value set?")
    level[blocked] = level[~blocked].min()
    return World(Grid((0.0, 0.0), width_m, level.shape, blocked), level[None], np.empty((0, 3)), np.nan)
