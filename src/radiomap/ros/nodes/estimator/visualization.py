"""What RViz shows: power and uncertainty as grids, their legend, the obstacles, the track and the transmitters."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import shapely
from geometry_msgs.msg import Pose, Vector3
from nav_msgs.msg import MapMetaData, OccupancyGrid
from numpy.typing import ArrayLike
from radio_survey.msg import Transmitter, Transmitters
from shapely.geometry.base import BaseGeometry
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from radiomap.core.area import Area
from radiomap.core.arrays import Floats
from radiomap.core.grid import Grid
from radiomap.localize.fix import Fix
from radiomap.ros.common.conversions import packed, to_point

LOWEST, HIGHEST, UNKNOWN = 1, 98, -1
"""RViz's costmap palette draws 0 clear, and 99 and 100 in colours of their own."""
STEPS = 5
WHITE, GREY, GREEN, RED, YELLOW = (1, 1, 1), (0.75, 0.75, 0.75), (0.2, 0.9, 0.3), (1, 0.3, 0.1), (1, 0.9, 0.1)

Span = tuple[float, ...]
"""The values at the low and the high end of a scale."""


def span_of(values: Floats, step: float) -> Span:
    """Round ends for a scale that holds nearly all the values."""
    low, high = np.percentile(values, [1, 99]) / step if values.size else (0, 0)
    return float(np.floor(low) * step), float(max(np.ceil(high), np.floor(low) + 1) * step)


def to_occupancy(header: Header, grid: Grid, values: Floats, span: Span, z_m: float = 0.0) -> OccupancyGrid:
    """The values from `LOWEST` to `HIGHEST` over the span, and `UNKNOWN` in buildings."""
    scaled = np.rint(np.interp(values, span, (LOWEST, HIGHEST)))
    info = MapMetaData(
        map_load_time=header.stamp,
        resolution=grid.resolution,
        width=grid.shape[1],
        height=grid.shape[0],
        origin=Pose(position=to_point((*grid.origin, z_m))),
    )
    return OccupancyGrid(header=header, info=info, data=packed("b", np.where(grid.blocked, UNKNOWN, scaled)))


def legend(header: Header, grid: Grid, title: str, power: Span, uncertainty: Span) -> MarkerArray:
    """Two labelled bars east of the map, in RViz's costmap and map palettes."""
    _, south, east, north = grid.bounds
    size_m, markers = _size_m(grid), []
    levels = np.linspace(LOWEST, HIGHEST, 32) / 100
    bars = (
        (title, "dBm", power, [(level, 0, 1 - level) for level in levels]),
        ("uncertainty", "dB", uncertainty, [(1 - level,) * 3 for level in levels]),
    )
    for number, (name, unit, span, colours) in enumerate(bars):
        x, top = east + (2 + 8 * number) * size_m, max(north, south + 12 * size_m) - 2 * size_m
        places = [(x, y) for y in np.linspace(south, top, len(levels))]
        bar = _marker(header, Marker.CUBE_LIST, (size_m, (top - south) / (len(levels) - 1), 0.1), WHITE, places)
        bar.colors = [_colour(each) for each in colours]
        markers += [bar, _text(header, name, (x, top + 1.5 * size_m), size_m)]
        for y, value in zip(np.linspace(south, top, STEPS), np.linspace(span[0], span[1], STEPS), strict=True):
            markers.append(_text(header, f"{value:g}{unit}", (x + 3.5 * size_m, y), size_m))
    return _replacing(markers)


def obstacles(header: Header, grid: Grid, area: Area, tallest_m: float) -> MarkerArray:
    """The fence, the no-fly zones, and the buildings as wire frames no higher than `tallest_m`."""
    walls = []
    for each in area.buildings:
        roof_m = min(each.height_m, tallest_m)
        ground = _edges([each.footprint], 0.0)
        walls += [ground, _edges([each.footprint], roof_m)]
        walls.append(np.hstack([ground[::2], np.add(ground[::2], (0, 0, roof_m))]).reshape(-1, 3))
    lines = (
        (_edges([area.fence] if area.fence else [], 0.5), GREEN),
        (_edges(area.no_fly, 0.5), RED),
        (np.concatenate([np.empty((0, 3)), *walls]), GREY),
    )
    width = (_size_m(grid) / 12, 0, 0)
    return _replacing([_marker(header, Marker.LINE_LIST, width, colour, ends) for ends, colour in lines if len(ends)])


def to_transmitters(header: Header, fixes: Mapping[str, Fix]) -> Transmitters:
    """The fixes as a message. A region of several lobes is given as their convex hull."""
    found = []
    for source, fix in fixes.items():
        region = fix.region_90 if fix.region_90.geom_type == "Polygon" else fix.region_90.convex_hull
        found.append(
            Transmitter(
                source=source,
                position=to_point(fix.position[:2]),
                radius_90_m=float(fix.radius_90),
                region_90=[to_point(each) for each in shapely.get_coordinates(shapely.get_exterior_ring(region))],
                power_dbm=float(fix.power_dbm),
                exponent=float(fix.exponent),
                note=fix.note,
            )
        )
    return Transmitters(header=header, transmitters=found)


def transmitters(header: Header, grid: Grid, fixes: Mapping[str, Fix]) -> MarkerArray:
    """Each estimate as a named ball inside its 90% region."""
    size_m, markers = _size_m(grid), []
    for source, fix in fixes.items():
        x, y = fix.position[:2]
        markers += [
            _marker(header, Marker.SPHERE_LIST, (size_m / 2,) * 3, YELLOW, [(x, y, 1.0)]),
            _marker(header, Marker.LINE_LIST, (size_m / 10, 0, 0), YELLOW, _edges([fix.region_90], 1.0)),
            _text(header, source, (x, y + size_m, 1.0), size_m),
        ]
    return _replacing(markers)


def _size_m(grid: Grid) -> float:
    """The height of a letter."""
    return max(grid.shape) * grid.resolution / 30


def _edges(shapes: Iterable[BaseGeometry], z_m: float) -> Floats:
    """(2k, 3) ends of the edges of the polygons."""
    rings = shapely.get_rings(shapely.get_parts(np.array([*shapes], object)))
    ends = np.concatenate([np.empty((0, 2)), *(shapely.get_coordinates(ring).repeat(2, 0)[1:-1] for ring in rings)])
    return np.column_stack([ends, np.full(len(ends), z_m)])


def _colour(rgb: Sequence[float]) -> ColorRGBA:
    return ColorRGBA(r=float(rgb[0]), g=float(rgb[1]), b=float(rgb[2]), a=1.0)


def _marker(header: Header, kind: int, scale: Sequence[float], rgb: Sequence[float], places: ArrayLike = ()) -> Marker:
    x, y, z = map(float, scale)
    points = [to_point(each) for each in np.asarray(places, float)]
    return Marker(header=header, type=kind, scale=Vector3(x=x, y=y, z=z), color=_colour(rgb), points=points)


def _text(header: Header, text: str, place: ArrayLike, size_m: float) -> Marker:
    marker = _marker(header, Marker.TEXT_VIEW_FACING, (0, 0, size_m), WHITE)
    marker.text, marker.pose.position = text, to_point(place)
    return marker


def _replacing(markers: list[Marker]) -> MarkerArray:
    """The markers in place of all that the topic showed before."""
    for number, marker in enumerate(markers, start=1):
        marker.id = number
    return MarkerArray(markers=[Marker(action=Marker.DELETEALL), *markers])
