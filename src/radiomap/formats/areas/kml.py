"""KML placemarks, as Google Earth and ground stations write them."""

import re
from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element

import shapely

from radiomap.core.terrain import GROUND, SEA
from radiomap.formats.areas.shapes import Shape, Shapes, described

_DATUMS = {"absolute": SEA, "relativetoground": GROUND, "relativetoseafloor": GROUND}


def read(root: Element) -> Shapes:
    """The polygons and lines, of the kind that their name, their folder's name or their data give."""
    return Shapes(list(_shapes(root, "")))


def placemark_data(mark: Element) -> dict[str, str]:
    """Its extended data, with a schema or without."""
    plain = {each.get("name", ""): each.findtext("value", "") for each in mark.iter("Data")}
    return plain | {each.get("name", ""): each.text or "" for each in mark.iter("SimpleData")}


def _shapes(node: Element, folder: str) -> Iterator[Shape]:
    if node.tag != "Placemark":
        for child in node:
            yield from _shapes(child, node.findtext("name", folder) if node.tag == "Folder" else folder)
        return
    properties = {"name": node.findtext("name", ""), "folder": folder} | placemark_data(node)
    for polygon in node.iter("Polygon"):
        outer = _points(polygon.findtext("outerBoundaryIs//coordinates", ""))
        holes = [_points(each.text or "") for each in polygon.iterfind("innerBoundaryIs//coordinates")]
        for shape in described(shapely.Polygon(outer, holes), properties):
            yield replace(shape, height_m=shape.height_m or _extruded_m(polygon))
    for line in [*node.iter("LineString"), *node.iterfind("LinearRing")]:
        yield from _line(line, line.findtext("coordinates", ""), properties)
    for track in node.iter("Track"):
        text = " ".join(",".join((each.text or "").split()) for each in track.iter("coord"))
        yield from _line(track, text, properties)


def _line(node: Element, text: str, properties: dict[str, str]) -> Iterator[Shape]:
    """With its altitudes, unless it is clamped to the ground, which it is by default."""
    mode = node.findtext("altitudeMode", "").strip().lower()
    datum = None if mode.startswith("clampto") else _DATUMS.get(mode, mode)
    points = [(*each, 0.0)[:3] for each in _points(text, 3)] if datum else _points(text)
    for shape in described(shapely.LineString(points), properties):
        yield replace(shape, datums=(datum,) * len(points) if datum else ())


def _extruded_m(polygon: Element) -> float | None:
    """The height of a polygon that is drawn as a solid standing on the ground."""
    if polygon.findtext("altitudeMode", "").strip() != "relativeToGround":
        return None
    altitudes = re.findall(r",[^,\s]+,(\d+\.?\d*)", polygon.findtext("outerBoundaryIs//coordinates", ""))
    return max(map(float, altitudes), default=0.0) or None


def _points(text: str, axes: int = 2) -> list[tuple[float, ...]]:
    """Longitude and latitude, and with 3 `axes` the altitude."""
    points = re.sub(r" ?, ?", ",", " ".join(text.split())).split()
    return [tuple(map(float, point.split(",")[:axes])) for point in points]
