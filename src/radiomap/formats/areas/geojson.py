"""GeoJSON (RFC 7946), and the older form that names its coordinate system."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from radiomap.formats.areas.shapes import Shape, Shapes, described
from radiomap.formats.common.projections import to_degrees


def read(document: dict[str, Any]) -> Shapes:
    """The polygons and lines of a collection, a feature or a bare geometry."""
    crs = named_crs(document)
    found = list(_shapes(document))
    if crs and found:

        def move(points: np.ndarray) -> np.ndarray:
            return np.column_stack([to_degrees(crs, points), points[:, 2:]])

        found = [
            replace(each, geometry=shapely.transform(each.geometry, move, include_z=each.geometry.has_z))
            for each in found
        ]
    return Shapes(found)


def named_crs(document: dict[str, Any]) -> str | None:
    """The coordinate system, if the document names one."""
    name = ((document.get("crs") or {}).get("properties") or {}).get("name")
    return str(name) if name else None


def _shapes(node: dict[str, Any]) -> Iterator[Shape]:
    if node["type"] == "FeatureCollection":
        for feature in node["features"]:
            yield from _shapes(feature)
    elif node["type"] != "Feature":
        yield from described(shapely.geometry.shape(node), {})
    elif node.get("geometry"):
        properties = node.get("properties") or {}
        tags = properties.get("tags")
        yield from described(
            shapely.geometry.shape(node["geometry"]), properties | (tags if isinstance(tags, dict) else {})
        )
