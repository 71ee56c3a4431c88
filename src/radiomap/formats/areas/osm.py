"""The buildings in OpenStreetMap XML, from the site's export or from Overpass."""

from xml.etree.ElementTree import Element

import shapely
from shapely.geometry.base import BaseGeometry

from radiomap.formats.areas.shapes import Shape, Shapes, building_height_m, parts

Nodes = dict[str | None, tuple[float, float]]


def read(root: Element) -> Shapes:
    """Every way and multipolygon that is tagged as a building or a part of one."""
    nodes = {node.get("id"): _place(node) for node in root.iterfind("node[@lat]")}
    ways = {way.get("id"): way for way in root.iterfind("way")}
    shapes, cut = [], 0
    for element in [*ways.values(), *root.iterfind("relation")]:
        tags = {tag.get("k", ""): tag.get("v", "") for tag in element.iterfind("tag")}
        if {tags.get("building", "no"), tags.get("building:part", "no")} == {"no"} or element.get("action") == "delete":
            continue
        members = [ways.get(each.get("ref"), each) for each in element.iterfind("member[@type='way']")]
        footprint, whole = _footprint([element] if element.tag == "way" else members, nodes)
        cut += not whole
        polygons = [part for part in parts(footprint) if part.geom_type == "Polygon"]
        shapes += [Shape(polygon, "building", building_height_m(tags)) for polygon in polygons]
    notes = [f"{cut:,} of its buildings are cut off, and only the part in the file is known."] if cut else []
    return Shapes(shapes, notes=notes, lack="it holds no buildings")


def _place(node: Element) -> tuple[float, float]:
    return float(node.attrib["lon"]), float(node.attrib["lat"])


def _footprint(ways: list[Element], nodes: Nodes) -> tuple[BaseGeometry, bool]:
    """(what the ways enclose, without courtyards; whether they are all there)."""
    lines = [[_place(nd) if "lat" in nd.attrib else nodes.get(nd.get("ref")) for nd in way.iter("nd")] for way in ways]
    known = [[point for point in line if point] for line in lines]
    if all(len(line) > 1 and all(line) for line in lines):
        area = shapely.build_area(shapely.union_all([shapely.LineString(line) for line in known]))
        if not area.is_empty:
            return area, True
    return shapely.MultiPoint([point for line in known for point in line]).convex_hull, False
