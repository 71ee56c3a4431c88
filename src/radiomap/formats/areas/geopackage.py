"""The polygons and lines in a GeoPackage. A table's name counts as a folder's does in KML."""

from pathlib import Path

from radiomap.core.errors import InputError
from radiomap.formats.areas import geojson
from radiomap.formats.areas.shapes import Shapes
from radiomap.formats.common import geopackage
from radiomap.formats.common.database import Database, with_database


def read(source: Path | bytes) -> Shapes:
    """Those of all its layers."""
    return with_database(source, _shapes)


def _shapes(database: Database) -> Shapes:
    if not geopackage.is_geopackage(database):
        raise InputError("this is a SQLite database, but no GeoPackage; give the area as GeoJSON or KML.")
    found = Shapes([])
    for layer in geopackage.layers(database):
        features = geopackage.features(database, layer)
        for each in features:
            each["properties"] = {"folder": layer.table} | each["properties"]
        crs = {"properties": {"name": geopackage.crs(database, layer)}}
        found.shapes += geojson.read({"type": "FeatureCollection", "features": features, "crs": crs}).shapes
        if unread := sum(each["geometry"] is None for each in features):
            found.notes.append(f"left out {unread:,} of {layer.table[:40]!r} as empty, curved or collections.")
    return found
