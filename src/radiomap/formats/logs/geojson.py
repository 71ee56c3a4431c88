"""Points with levels, in GeoJSON or a sequence of its features; and the records that other GIS formats become."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from radiomap.core.errors import InputError
from radiomap.formats.areas.geojson import named_crs
from radiomap.formats.logs.log import RawLog, counted
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.record_layout import Layout
from radiomap.formats.logs.record_tree import point_fields
from radiomap.formats.logs.records import from_records
from radiomap.formats.logs.refusals import AS_AREA

TYPES = ("FeatureCollection", "Feature", "GeometryCollection", "Polygon", "MultiPolygon", "LineString")

_POINTS = Layout(place=r"(^|\.)geometry\.\w+$")


def points(objects: list[dict[str, Any]], notes: list[str]) -> tuple[list[dict[str, Any]], str | None]:
    """(a record for each point, the coordinate system that the file names)."""
    features = [feature for each in objects for feature in each.get("features", [each])]
    records = points_among(features)
    check_points("GeoJSON file", len(records), len(features), notes)
    return records, named_crs(objects[0])


def points_among(features: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A record for each feature that is one point."""
    records = []
    for feature in features:
        geometry = feature.get("geometry") or {}
        at = geometry.get("coordinates") or []
        if geometry.get("type") == "Point" or (geometry.get("type") == "MultiPoint" and len(at) == 1):
            records.append(point(at if geometry["type"] == "Point" else at[0], feature.get("properties") or {}))
    return records


def point(coordinates: Sequence[Any], properties: Mapping[str, Any]) -> dict[str, Any]:
    """The record of a point, whose coordinates are east, north and perhaps up."""
    return {**properties, "geometry": point_fields(coordinates)}


def check_points(kind: str, found: int, features: int, notes: list[str]) -> None:
    """Refuses a file with no points, and notes the features that are none."""
    if not found:
        raise InputError(f"this {kind} holds no points with levels; {AS_AREA}.")
    if found < features:
        notes.append(f"skipped {counted(features - found, 'feature')} with no point.")


def from_points(records: Iterable[Any], crs: str | None, options: LogOptions, notes: list[str]) -> RawLog:
    """The log in records made by `point`, in this coordinate system unless the user names another."""
    named = {"latitude", "x"} & {*options.columns}
    log = from_records(records, replace(options, crs=options.crs or (None if named else crs)), notes, _POINTS)
    log.lack += f"; or {AS_AREA}" if log.levels is None else ""
    return log
