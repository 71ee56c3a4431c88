"""The buildings in OpenStreetMap XML, from the site's export or from Overpass."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any
from xml.etree.ElementTree import Element

import shapely
from shapely.geometry.base import BaseGeometry

from radiomap.formats.areas.shapes import Shape, Shapes, building_height_m, parts

Line = list[tuple[float, float] | None]
"""A way's longitudes and latitudes; None for a node that is not in the file."""
Outline = tuple[Mapping[str, str], list[Line]]
"""A building's tags and ways."""


def read(root: Element) -> Shapes:
    """Every way and multipolygon that is tagged as a building or a part of one."""
    return buildings(_outlines(root))


def is_building(tags: Any) -> bool:
    """Whether the tags, in a mapping or in pyosmium's list, are those of a building or a part of one."""
    return tags.get("building", "no") != "no" or tags.get("building:part", "no") != "no"


def buildings(outlines: Iterable[Outline]) -> Shapes:
    """The footprints, with their heights."""
    shapes, cut = [], 0
    for tags, lines in outlines:
        footprint, whole = _footprint(lines)
        cut += not whole
        polygons = [part for part in parts(footprint) if part.geom_type == "Polygon"]
        shapes += [Shape(polygon, "building", building_height_m(tags)) for polygon in polygons]
    notes = [f"{cut:,} of its buildings are cut off, and only the part in the file is known."] if cut else []
    return Shapes(shapes, notes=notes, lack="it holds no buildings")


def _outlines(root: Element) -> Iterator[Outline]:
    nodes = {node.get("id"): _place(node) for node in root.iterfind("node[@lat]")}
    ways = {way.get("id"): way for way in root.iterfind("way")}

    def line(way: Element) -> Line:
        return [_place(nd) if "lat" in nd.attrib else nodes.get(nd.get("ref")) for nd in way.iter("nd")]

    for element in [*ways.values(), *root.iterfind("relation")]:
        tags = {tag.get("k", ""): tag.get("v", "") for tag in element.iterfind("tag")}
        if is_building(tags) and element.get("action") != "delete":
            members = [ways.get(each.get("ref"), each) for each in element.iterfind("member[@type='way']")]
            yield tags, list(map(line, [element] if element.tag == "way" else members))


def _place(node: Element) -> tuple[float, float]:
    return float(node.attrib["lon"]), float(node.attrib["lat"])


def _footprint(lines: list[Line]) -> tuple[BaseGeometry, bool]:
    """(what the ways enclose, without courtyards; whether they are all there)."""
    known = [[point for point in line if point] for line in lines]
    if all(len(line) > 1 and all(line) for line in lines):
        area = shapely.build_area(shapely.union_all([shapely.LineString(line) for line in known]))
        if not area.is_empty:
            return area, True
    return shapely.MultiPoint([point for line in known for point in line]).convex_hull, False
