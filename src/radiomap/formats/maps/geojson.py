"""Sets of cells as GeoJSON polygons (RFC 7946)."""

import json
from collections.abc import Iterable, Mapping

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry import mapping, shape
from shapely.geometry.polygon import orient

from radiomap.core.arrays import Bools, Floats
from radiomap.core.frames import Frame
from radiomap.core.grid import Grid


def geojson(grid: Grid, frame: Frame, regions: Iterable[tuple[Bools, Mapping[str, object]]]) -> bytes:
    """One MultiPolygon feature for each (cells, properties) that has cells, with its `area_m2` added."""
    features = [
        {
            "type": "Feature",
            "properties": {**properties, "area_m2": round(float(cells.sum()) * grid.resolution**2, 2)},
            "geometry": mapping(_outline(cells, grid, frame)),
        }
        for cells, properties in regions
        if cells.any()
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, separators=(",", ":")).encode()


def _outline(cells: Bools, grid: Grid, frame: Frame) -> shapely.MultiPolygon:
    from rasterio.features import shapes

    def to_degrees(corners: Floats) -> Floats:
        latitude, longitude = frame.to_latlon(corners * grid.resolution + grid.origin).T
        return np.column_stack([(longitude - frame.longitude + 180) % 360 - 180 + frame.longitude, latitude]).round(8)

    squares = shapely.MultiPolygon([shape(each) for each, _ in shapes(cells.astype(np.uint8), cells)])
    # A vertex at every cell corner, so that rings which touch in metres still only touch in degrees.
    whole = shapely.transform(shapely.segmentize(squares, 1.0), to_degrees)
    parts = list(shapely.get_parts(whole))
    if max(abs(whole.bounds[0]), abs(whole.bounds[2])) > 180:
        halves = [translate(whole, turn) & shapely.box(-180, -90, 180, 90) for turn in (-360, 0, 360)]
        parts = [each for each in shapely.get_parts(halves) if each.area]
    return shapely.MultiPolygon([orient(each) for each in parts])
