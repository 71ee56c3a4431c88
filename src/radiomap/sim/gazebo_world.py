"""Generation of a Gazebo world (SDF) with the buildings that the radio simulation and the planner see."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, SubElement, indent, tostring

import numpy as np
import shapely
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import parse
from numpy.typing import ArrayLike

from radiomap.core.area import Building
from radiomap.core.errors import InputError
from radiomap.sim.gazebo_wind import add_wind
from radiomap.sim.sdf import put

WALL_M, ROOF_CELLS = 0.2, 24
CONCRETE = "0.75 0.72 0.68 1"
Box = tuple[float, float, float, float, float]
"""The centre's x and y, the length, the width, and the length's angle from east."""


def world_sdf(
    base: Path,
    buildings: Sequence[Building],
    pad: ArrayLike,
    tallest_m: float,
    *,
    real_time_factor: float = 1.0,
    wind_m_s: Sequence[float] = (),
    gust_m_s: float = 0.0,
) -> str:
    """The world in the file `base`, with the buildings, and with its model `quadcopter` moved to `pad` (x, y).

    A building of unknown height is `tallest_m` tall.
    """
    try:
        root = parse(base).getroot()
    except (OSError, ParseError, DefusedXmlException) as error:
        raise InputError(f"Cannot read the Gazebo world {base}: {error}.") from error
    world, pose = root.find("world"), root.find("world/model[@name='quadcopter']/pose")
    if world is None or pose is None or len(place := (pose.text or "").split()) != 6:
        raise InputError(f"The Gazebo world {base} needs a model named quadcopter, with a pose of six numbers.")
    pose.text = " ".join([_numbers(*np.asarray(pad, float)[:2]), *place[2:]])
    if real_time_factor != 1:
        put(world, "physics/real_time_factor", _numbers(real_time_factor))
    add_wind(world, world.findall("model[@name='quadcopter']")[0], wind_m_s, gust_m_s)
    for number, building in enumerate(buildings):
        height_m = building.height_m if math.isfinite(building.height_m) else tallest_m
        if height_m > 0:
            world.append(_model(f"building_{number}", list(_boxes(building.footprint)), height_m))
    indent(root)
    return tostring(root, "unicode", xml_declaration=True) + "\n"


def _boxes(footprint: shapely.Geometry) -> Iterator[Box]:
    """Boxes are the one solid that every physics engine collides with.

    A footprint made of cells is filled exactly. Any other gets a wall along each edge, and boxes within for a roof.
    """
    for part in shapely.get_parts(footprint):
        edges = [pair for ring in shapely.get_rings(part) for pair in pairwise(shapely.get_coordinates(ring))]
        if all(min(abs(b - a)) < 1e-9 for a, b in edges):
            yield from _slabs(part)
        else:
            for a, b in edges:
                if length_m := math.dist(a, b):
                    yield (a[0] + b[0]) / 2, (a[1] + b[1]) / 2, length_m, WALL_M, math.atan2(*(b - a)[::-1])
            a, b = max(edges, key=lambda edge: math.dist(*edge))
            yield from _filling(part, math.atan2(*(b - a)[::-1]))


def _filling(part: shapely.Geometry, angle: float) -> Iterator[Box]:
    """Boxes at this angle that fill the polygon, but for notches along the edges that are not square to it."""
    turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    square = shapely.transform(part, lambda xy: xy @ turn.T)
    x, y = np.linspace(square.bounds[:2], square.bounds[2:], ROOF_CELLS + 1).T
    cells = shapely.box(x[:-1], y[:-1, None], x[1:], y[1:, None])
    inside = cells[shapely.covers(square.buffer(WALL_M / 2), cells)]
    for piece in shapely.get_parts(shapely.union_all(inside)):
        for *centre, length_m, width_m, _ in _slabs(piece):
            east, north = centre @ turn
            yield east, north, length_m, width_m, angle


def _slabs(part: shapely.Geometry) -> Iterator[Box]:
    """Cuts the polygon along every horizontal edge, and joins again the pieces that line up."""
    west, _, east, _ = part.bounds
    began: dict[tuple[float, float], float] = {}
    for south, north in pairwise([*np.unique(shapely.get_coordinates(part)[:, 1]), math.inf]):
        middle = min((south + north) / 2, south + 1)
        cut = part.intersection(shapely.LineString([(west, middle), (east, middle)]))
        spans = [piece.bounds[::2] for piece in shapely.get_parts(cut) if piece.length]
        for (left, right), start in began.items():
            if (left, right) not in spans:
                yield (left + right) / 2, (start + south) / 2, right - left, south - start, 0.0
        began = {span: began.get(span, south) for span in spans}


def _model(name: str, boxes: list[Box], height_m: float) -> Element:
    model = Element("model", name=name)
    _add(model, "static", "true")
    link = SubElement(model, "link", name="walls")
    for number, (x, y, length_m, width_m, angle) in enumerate(boxes):
        for kind in ("collision", "visual"):
            shape = SubElement(link, kind, name=f"{kind}_{number}")
            _add(shape, "pose", _numbers(x, y, height_m / 2, 0, 0, angle))
            _add(shape, "geometry/box/size", _numbers(length_m, width_m, height_m))
        material = SubElement(shape, "material")
        _add(material, "ambient", CONCRETE)
        _add(material, "diffuse", CONCRETE)
    return model


def _add(parent: Element, path: str, text: str) -> None:
    for tag in path.split("/"):
        parent = SubElement(parent, tag)
    parent.text = text


def _numbers(*values: float) -> str:
    return " ".join(f"{value:.9g}" for value in values)
