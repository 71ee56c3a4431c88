"""A ROS map_server map: a YAML file, and the image that it names."""

import io
import math
import warnings
from pathlib import Path

import numpy as np
import shapely
from shapely.affinity import rotate

from radiomap.core.area import Area
from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError, LimitError
from radiomap.core.grid import Grid
from radiomap.formats.areas.shapes import Shape, Shapes
from radiomap.formats.common.files import MAX_DEPTH, check_size, decode, read_bytes, too_deep

MAX_PIXELS = 100_000_000
_MAX_YAML_BYTES = 2**20


def read(data: bytes, folder: Path) -> Shapes:
    """Free and occupied cells as the fence, and occupied ones as obstacles; unknown cells lie outside."""
    import yaml

    check_size(len(data), _MAX_YAML_BYTES)
    text, depth = decode(data).expandtabs(1).replace("\u00a0", " "), 0
    for event in yaml.parse(text, yaml.BaseLoader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise too_deep()
    settings = yaml.load(text, yaml.BaseLoader)  # As text, since map_server takes 1e-2 and "0.05" for numbers too.
    resolution_m, (west, south, yaw) = float(settings["resolution"]), map(float, [*settings["origin"], 0][:3])
    occupancy = _occupancy(folder / settings["image"], settings)
    occupied = occupancy > float(settings.get("occupied_thresh", 0.65))
    known = occupied | (occupancy < float(settings.get("free_thresh", 0.196)))
    if not (known & ~occupied).any():
        raise InputError("its image has no free cell.")
    rows, columns = (np.flatnonzero(known.any(axis=axis))[[0, -1]] for axis in (1, 0))
    window = np.s_[rows[0] : rows[1] + 1, columns[0] : columns[1] + 1]
    grid = Grid((west + columns[0] * resolution_m, south + rows[0] * resolution_m), resolution_m, known[window].shape)
    floor, walls = (Area.of_grid(grid.with_blocked(cells[window])).buildings for cells in (known, occupied))
    shapes = [Shape(shapely.union_all([each.footprint for each in floor]), "fence")]
    shapes += [Shape(each.footprint, "building", math.inf) for each in walls]
    turned = [Shape(rotate(each.geometry, yaw, (west, south), True), each.kind, each.height_m) for each in shapes]
    return Shapes(turned, degrees=False)


def _occupancy(path: Path, settings: dict) -> Floats:
    """From 0 for free to 1 for occupied, NaN for unknown; row 0 is in the south."""
    from PIL import Image

    if not path.is_file():
        raise InputError(f"its image {path} is missing.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)
        image = Image.open(io.BytesIO(read_bytes(path)), formats=("PPM", "PNG", "BMP", "JPEG", "TIFF"))
    if image.width * image.height > MAX_PIXELS:
        raise LimitError(f"its image is past the limit of {MAX_PIXELS:,} pixels.")
    if image.mode.startswith("I"):
        shade, opaque = np.asarray(image, np.float32) / 65_535, np.True_
    else:
        pixels = np.asarray(image.convert("RGBA"))
        shade, opaque = pixels[..., :3].mean(axis=2, dtype=np.float32) / 255, pixels[..., 3] == 255
    if settings.get("mode", "").lower() == "raw":
        return np.where(shade * 255 < 100.5, shade * 2.55, np.nan)[::-1]
    negated = settings.get("negate", "0").lower() in ("1", "true", "yes", "on")
    return np.where(opaque, shade if negated else 1 - shade, np.nan)[::-1]
