"""Points with levels in a GeoPackage, as QGIS, ogr2ogr and Network Survey write it."""

import struct
from typing import Any

from radiomap.core.errors import InputError
from radiomap.formats.common.database import Database
from radiomap.formats.logs.geojson import check_points, from_points, point
from radiomap.formats.logs.log import RawLog
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.tables.names import same, understand

_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
_POINT, _MULTIPOINT = 1, 4


def recognises(database: Database) -> bool:
    """Whether it is a GeoPackage."""
    return "gpkg_contents" in database.tables


def read(database: Database, options: LogOptions) -> RawLog:
    """The tables of points that have a level, or the one that `options.sheet` names."""
    layers, notes = _layers(database, options), list[str]()
    records: list[dict[str, Any]] = []
    systems: dict[str, int] = {}
    features = 0
    for table, (column, system) in layers.items():
        rows = database.rows(table).to_dict("records")
        places = [_coordinates(row.pop(next(name for name in row if name.lower() == column.lower()))) for row in rows]
        own = [point(at, row) for at, row in zip(places, rows, strict=True) if at]
        records += own if len(layers) == 1 else [{table: each} for each in own]
        systems |= {table: system} if own else {}
        features += len(rows)
    check_points("GeoPackage", len(records), features, notes)
    if len({*systems.values()}) > 1:
        raise InputError(f"its tables {_listing(systems)} have different coordinate systems; name one with --sheet.")
    notes.append(f"took the points in {_listing(systems)} (--sheet).")
    return from_points(records, _crs(database, next(iter(systems.values()))), options, notes)


def _layers(database: Database, options: LogOptions) -> dict[str, tuple[str, int]]:
    """For each table to read, (its geometry's column, its coordinate system)."""
    if "gpkg_geometry_columns" not in database.tables:
        return {}
    listed = database.rows("gpkg_geometry_columns", ["table_name", "column_name", "srs_id"]).to_numpy()
    layers = {table: (column, system) for table, column, system in listed if table in database.tables}
    if options.sheet is not None:
        if not (named := [table for table in layers if same(table, options.sheet)]):
            raise InputError(f"there is no table {options.sheet!r} among {_listing(layers)}.")
        return {named[0]: layers[named[0]]}
    with_levels = [each for each in layers if any(understand(name).role == "level" for name in database.columns(each))]
    return layers if "level" in options.columns else {table: layers[table] for table in with_levels or layers}


def _crs(database: Database, system: int) -> str | None:
    """None for the two that the standard leaves undefined."""
    listed = database.rows("gpkg_spatial_ref_sys", ["srs_id", "organization", "organization_coordsys_id", "definition"])
    for number, organization, code, definition in listed.to_numpy():
        if number == system > 0:
            if str(organization).upper() == "EPSG":
                return "degrees" if code == 4326 else f"EPSG:{code}"
            return None if str(definition).startswith(("undefined", "LOCAL_CS", "ENGCRS")) else str(definition)
    if system > 0:
        raise InputError(f"it does not define its coordinate system {system}.")
    return None


def _coordinates(blob: Any) -> tuple[float, ...]:
    """Those of a point, or of a set of one point; none for any other geometry."""
    if not isinstance(blob, bytes) or blob[:2] != b"GP" or blob[3] & 0x10:
        return ()
    at = 8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7]
    order, shape, has_z = _well_known(blob, at)
    if shape == _MULTIPOINT and struct.unpack_from(f"{order}I", blob, at + 5) == (1,):
        at += 9
        order, shape, has_z = _well_known(blob, at)
    return struct.unpack_from(f"{order}{2 + has_z}d", blob, at + 5) if shape == _POINT else ()


def _well_known(blob: bytes, at: int) -> tuple[str, int, bool]:
    """(byte order, kind of shape, whether it has z) of the well-known binary that starts here."""
    order = "<" if blob[at] else ">"
    (code,) = struct.unpack_from(f"{order}I", blob, at + 1)
    dimensions, shape = divmod(code & 0xFFFF, 1000)
    return order, shape, dimensions in (1, 3) or bool(code >> 31)


def _listing(tables: dict[str, Any]) -> str:
    return ", ".join(repr(each[:40]) for each in list(tables)[:12])
