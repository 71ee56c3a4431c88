"""Markers for RViz, from arrays and shapely geometry."""

from collections.abc import Iterable, Sequence

import numpy as np
import shapely
from geometry_msgs.msg import Vector3
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from radiomap.core.arrays import Floats
from radiomap.ros.common.conversions import to_point

WHITE = (1, 1, 1)
QUAD = [0, 1, 2, 0, 2, 3]
"""Four corners as two triangles."""


def marker(header: Header, kind: int, scale: Sequence[float], rgb: Sequence[float], places: ArrayLike = ()) -> Marker:
    """A marker of one colour."""
    x, y, z = map(float, scale)
    points = [to_point(each) for each in np.asarray(places, float)]
    return Marker(header=header, type=kind, scale=Vector3(x=x, y=y, z=z), color=_colour(rgb), points=points)


def text(header: Header, words: str, place: ArrayLike, size_m: float, rgb: Sequence[float] = WHITE) -> Marker:
    """Words that face the viewer, centred on the place. RViz draws a space far too wide."""
    label = marker(header, Marker.TEXT_VIEW_FACING, (0, 0, size_m), rgb)
    label.text, label.pose.position = words, to_point(place)
    return label


def triangles(header: Header, corners: Floats, colours: Floats) -> Marker:
    """(3k, 3) corners with a colour each, which RViz shows as it is, with no light on it."""
    faces = marker(header, Marker.TRIANGLE_LIST, (1, 1, 1), WHITE, corners)
    faces.colors = [_colour(each) for each in colours.tolist()]
    return faces


def replacing(markers: list[Marker]) -> MarkerArray:
    """The markers in place of all that the topic showed before."""
    return MarkerArray(markers=[Marker(action=Marker.DELETEALL), *numbered(markers)])


def numbered(markers: list[Marker]) -> list[Marker]:
    """The markers, each with an ID of its own."""
    for number, each in enumerate(markers, start=1):
        each.id = number
    return markers


def named(namespace: str, markers: list[Marker]) -> list[Marker]:
    """The markers, `numbered` in a group that RViz can hide."""
    for each in markers:
        each.ns = namespace
    return numbered(markers)


def edges(shapes: Iterable[BaseGeometry], z_m: float) -> Floats:
    """(2k, 3) ends of the edges of the polygons."""
    rings = shapely.get_rings(shapely.get_parts(np.array([*shapes], object)))
    ends = np.concatenate([np.empty((0, 2)), *(shapely.get_coordinates(ring).repeat(2, 0)[1:-1] for ring in rings)])
    return np.column_stack([ends, np.full(len(ends), z_m)])


def _colour(rgb: Sequence[float]) -> ColorRGBA:
    return ColorRGBA(r=float(rgb[0]), g=float(rgb[1]), b=float(rgb[2]), a=1.0)
