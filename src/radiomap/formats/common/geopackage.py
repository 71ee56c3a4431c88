"""The layers of a GeoPackage, as GeoJSON's features."""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np

from radiomap.core.errors import InputError
from radiomap.formats.common.database import Database

_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
_EMPTY = 0x10
_SHAPES = {1: "Point", 2: "LineString", 3: "Polygon", 4: "MultiPoint", 5: "MultiLineString", 6: "MultiPolygon"}


@dataclass(frozen=True)
class Layer:
    """A table of features, its column of geometries, and the file's number for its coordinate system."""

    table: str
    column: str
    system: int


def is_geopackage(database: Database) -> bool:
    """Whether it has the table that the standard requires."""
    return "gpkg_contents" in database.tables


def layers(database: Database) -> list[Layer]:
    """Its tables of features."""
    if "gpkg_geometry_columns" not in database.tables:
        return []
    listed = database.rows("gpkg_geometry_columns", ["table_name", "column_name", "srs_id"]).to_numpy()
    return list({row[0]: Layer(*row) for row in listed if row[0] in database.tables}.values())


def features(database: Database, layer: Layer) -> list[dict[str, Any]]:
    """A geometry that is empty, curved or a collection is None."""
    rows = database.rows(layer.table)
    blobs = rows.pop({name.lower(): name for name in rows}[layer.column.lower()])
    return [
        {"type": "Feature", "geometry": _geometry(blob), "properties": dict(zip(rows, row, strict=True))}
        for blob, row in zip(blobs, rows.to_numpy(), strict=True)
    ]


def crs(database: Database, layer: Layer) -> str | None:
    """The layer's coordinate system; None if it is undefined or local."""
    listed = database.rows("gpkg_spatial_ref_sys", ["srs_id", "organization", "organization_coordsys_id", "definition"])
    for number, organization, code, definition in listed.to_numpy():
        if number == layer.system > 0:
            if str(organization).upper() == "EPSG":
                return f"EPSG:{code}"
            return None if str(definition).startswith(("undefined", "LOCAL_CS", "ENGCRS")) else str(definition)
    if layer.system > 0:
        raise InputError(f"it does not define its coordinate system {layer.system}.")
    return None


def _geometry(blob: Any) -> dict[str, Any] | None:
    if not isinstance(blob, bytes) or blob[:2] != b"GP" or blob[3] & _EMPTY:
        return None
    shape, coordinates, _ = _well_known(blob, 8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7])
    return {"type": _SHAPES[shape], "coordinates": coordinates} if shape in _SHAPES else None


def _well_known(blob: bytes, at: int, expected: int | None = None) -> tuple[int, list[Any], int]:
    """(kind of shape, coordinates, end) of the well-known binary here. GEOS would follow any nesting."""
    order = "<" if blob[at] else ">"
    (code,) = struct.unpack_from(f"{order}I", blob, at + 1)
    dimensions, shape = divmod(code & 0xFFFF, 1000)
    has_z, has_m = dimensions in (1, 3) or bool(code >> 31), dimensions > 1 or bool(code >> 30 & 1)
    if expected not in (None, shape):
        raise ValueError("a geometry has a part of another kind")
    at += 5

    def count() -> int:
        nonlocal at
        at += 4
        return int(struct.unpack_from(f"{order}I", blob, at - 4)[0])

    def points(number: int) -> list[Any]:
        nonlocal at
        width = 2 + has_z + has_m
        values = np.frombuffer(blob, f"{order}f8", number * width, at)
        at += values.nbytes
        return list(values.reshape(number, width)[:, : 2 + has_z].tolist())

    if shape == 1:
        parts = points(1)[0]
    elif shape == 2:
        parts = points(count())
    elif shape == 3:
        parts = [points(count()) for _ in range(count())]
    else:
        parts = []
        for _ in range(count() if shape in _SHAPES else 0):
            _, part, at = _well_known(blob, at, shape - 3)
            parts.append(part)
    return shape, parts, at
