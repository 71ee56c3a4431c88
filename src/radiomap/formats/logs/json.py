"""A log in JSON, JSON Lines or GeoJSON."""

from typing import Any

from radiomap.core.errors import InputError
from radiomap.formats.common.files import MAX_DOCUMENT_BYTES, check_size, damaged_as, decode
from radiomap.formats.common.json_values import json_values
from radiomap.formats.logs import geojson, lorawan, meshtastic_json
from radiomap.formats.logs.log import RawLog
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.records import from_records
from radiomap.formats.logs.refusals import AS_AREA


def read(data: bytes, options: LogOptions) -> RawLog:
    """By the layout of the program that wrote it, or else by its fields' names."""
    check_size(len(data), MAX_DOCUMENT_BYTES)
    notes: list[str] = []
    text = decode(data, options.encoding, notes)
    values = json_values(text, notes)
    # Where the file is not one list, each of its lists is one scan.
    records = values[0] if len(values) == 1 and isinstance(values[0], list) else values
    objects = [each for each in records if isinstance(each, dict)]
    if any("geoFence" in each or each.get("fileType") == "Plan" for each in objects[:1]):
        raise InputError(f"this is a QGroundControl plan; {AS_AREA}.")
    if any(each.get("type") in geojson.TYPES for each in objects[:1]):
        with damaged_as("GeoJSON file"):
            points, crs = geojson.points(objects, notes)
        return geojson.from_points(points, crs, options, notes)
    if lorawan.SIGNATURE.search(text):
        return lorawan.from_uplinks(records, options, notes)
    if meshtastic_json.holds_packets(objects):
        return meshtastic_json.from_packets(objects, options, notes)
    return from_records(map(_plain, records), options, notes)


def _plain(record: Any) -> Any:
    """Network Survey's record under the name of its type, and a data frame's columns as lists."""
    if not isinstance(record, dict):
        return record
    if isinstance(record.get("messageType"), str) and isinstance(record.get("data"), dict):
        return {record["messageType"]: record["data"]}
    titles, rows = record.get("columns"), record.get("data")
    if isinstance(titles, list) and isinstance(rows, list) and all(isinstance(row, list) for row in rows):
        return [dict(zip(map(str, titles), row, strict=False)) for row in rows]
    first = next(iter(record.values()), None)
    if not (isinstance(first, dict) and len(record) > 1 and first and all(map(str.isdecimal, first))):
        return record
    if all(isinstance(each, dict) and each.keys() == first.keys() for each in record.values()):
        return [{title: column[row] for title, column in record.items()} for row in first]
    return record
