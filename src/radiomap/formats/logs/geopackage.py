"""Points with levels in a GeoPackage, as QGIS, ogr2ogr and Network Survey write it."""

from typing import Any

from radiomap.core.errors import InputError
from radiomap.formats.common import geopackage
from radiomap.formats.common.database import Database
from radiomap.formats.logs.geojson import check_points, from_points, points_among
from radiomap.formats.logs.log import RawLog
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.tables.names import same, understand

recognises = geopackage.is_geopackage


def read(database: Database, options: LogOptions) -> RawLog:
    """The tables of points that have a level, or the one that `options.sheet` names."""
    layers, notes = _chosen(database, options), list[str]()
    records: list[dict[str, Any]] = []
    taken, count = [], 0
    for layer in layers:
        features = geopackage.features(database, layer)
        points = points_among(features)
        records += points if len(layers) == 1 else [{layer.table: each} for each in points]
        taken += [layer] if points else []
        count += len(features)
    check_points("GeoPackage", len(records), count, notes)
    if len({layer.system for layer in taken}) > 1:
        raise InputError(f"its tables {_listing(taken)} have different coordinate systems; name one with --sheet.")
    notes.append(f"took the points in {_listing(taken)} (--sheet).")
    crs = geopackage.crs(database, taken[0])
    return from_points(records, "degrees" if crs == "EPSG:4326" else crs, options, notes)


def _chosen(database: Database, options: LogOptions) -> list[geopackage.Layer]:
    layers = geopackage.layers(database)
    if options.sheet is not None:
        if not (named := [layer for layer in layers if same(layer.table, options.sheet)]):
            raise InputError(f"there is no table {options.sheet!r} among {_listing(layers)}.")
        return named[:1]
    levelled = [each for each in layers if any(understand(at).role == "level" for at in database.columns(each.table))]
    return layers if "level" in options.columns else levelled or layers


def _listing(layers: list[geopackage.Layer]) -> str:
    return ", ".join(repr(layer.table[:40]) for layer in layers[:12])
