"""What RViz shows: power and uncertainty as grids, their legend, the obstacles, the transmitters and the vehicle."""

import math
from collections.abc import Mapping, Sequence
from copy import copy

import numpy as np
import shapely
from geometry_msgs.msg import Pose
from nav_msgs.msg import MapMetaData, OccupancyGrid
from radio_survey.msg import Transmitter, Transmitters, VehicleStatus
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from radiomap.core.area import Area
from radiomap.core.arrays import MAX_COORDINATE_M, Bools, Floats
from radiomap.core.grid import Grid
from radiomap.localize.fix import Fix
from radiomap.planners import paths
from radiomap.report.fleet_view import airspace_outline
from radiomap.ros.common.conversions import from_point, packed, to_point
from radiomap.ros.nodes.estimator.shapes import QUAD, edges, marker, replacing, text, triangles
from radiomap.sim.prisms import roof, walls

LOWEST, HIGHEST, UNKNOWN = 1, 98, -1
"""RViz's costmap palette draws 0 clear, and 99 and 100 in colours of their own."""
STEPS, MAX_DASHES = 5, 500
GREEN, RED, YELLOW, CYAN = (0.2, 0.9, 0.3), (1, 0.3, 0.1), (1, 0.9, 0.1), (0.1, 1, 1)
STONE = (0.42, 0.44, 0.47)
INSET = 0.4
"""The scale of the small map of uncertainty."""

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


def inset(uncertainty: OccupancyGrid, grid: Grid) -> OccupancyGrid:
    """The same cells, small and beside the map. Laid over it, they would change its colours."""
    info = copy(uncertainty.info)
    info.resolution, info.origin = grid.resolution * INSET, Pose(position=to_point(_legend_corner(grid)))
    return OccupancyGrid(header=uncertainty.header, info=info, data=uncertainty.data)


def legend(header: Header, grid: Grid, title: str, power: Span, uncertainty: Span) -> MarkerArray:
    """Two labelled bars east of the map and north of the inset, in RViz's costmap and map palettes."""
    size_m, corner, markers = _size_m(grid), _legend_corner(grid), []
    ends, width_m = np.array([[LOWEST], [HIGHEST]]) / 100, 30 * INSET * size_m
    bars = (
        (9, f"{title}[dBm]", power, np.hstack([ends, 0 * ends, 1 - ends])),
        (2.5, "uncertainty[dB]", uncertainty, np.tile(1 - ends, 3)),
    )
    for above, name, span, colours in bars:
        x, y = corner[0], corner[1] + grid.shape[0] * grid.resolution * INSET + above * size_m
        corners = np.array([(x, y), (x + width_m, y), (x + width_m, y + size_m), (x, y + size_m)])
        markers.append(triangles(header, corners[QUAD], colours[[0, 1, 1, 0]][QUAD]))
        markers.append(text(header, name, (x + width_m / 2, y + 2 * size_m), size_m))
        for along_m, value in zip(np.linspace(0, width_m, STEPS), np.linspace(span[0], span[1], STEPS), strict=True):
            markers.append(text(header, f"{value:g}", (x + along_m, y - 0.8 * size_m), 0.9 * size_m))
    return replacing(markers)


def obstacles(header: Header, grid: Grid, area: Area, tallest_m: float) -> MarkerArray:
    """The fence, the no-fly zones, and the buildings as solids no higher than `tallest_m`."""
    lines = (edges([area.fence] if area.fence else [], 0.5), GREEN), (edges(area.no_fly, 0.5), RED)
    width = (_size_m(grid) / 12, 0, 0)
    markers = [marker(header, Marker.LINE_LIST, width, colour, ends) for ends, colour in lines if len(ends)]
    corners, light = [], []
    for each in area.buildings:
        height_m = min(each.height_m, tallest_m)
        sides, top = walls(each.footprint, height_m), roof(each.footprint, height_m)
        east, north, _ = (sides[:, 1] - sides[:, 0]).T
        corners += [sides.reshape(-1, 3), top.reshape(-1, 3)]
        light += [(0.45 + 0.25 * np.cos(np.arctan2(north, east)) ** 2).repeat(3), np.ones(3 * len(top))]
    if corners:
        markers.append(triangles(header, np.concatenate(corners), np.outer(np.concatenate(light), STONE)))
    return replacing(markers)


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


def transmitters(header: Header, grid: Grid, fixes: Mapping[str, Fix], roofs_m: float) -> MarkerArray:
    """Each estimate as a named ball, on a mast that clears the roofs and stands in its 90% region."""
    size_m, markers = _size_m(grid), []
    for source, fix in fixes.items():
        x, y = fix.position[:2]
        foot, top = (x, y, 0.0), (x, y, roofs_m + size_m / 2)
        outline = edges([shapely.segmentize(fix.region_90, size_m)], size_m / 10)
        on_map = grid.contains(outline).reshape(-1, 2).all(axis=1).repeat(2)  # The rest would cross the legend.
        lines = np.vstack([outline[on_map], foot, top])
        markers += [
            marker(header, Marker.SPHERE_LIST, (size_m / 2,) * 3, YELLOW, [top]),
            marker(header, Marker.LINE_LIST, (size_m / 10, 0, 0), YELLOW, lines),
            text(header, source, np.add(top, (0, size_m, size_m / 2)), size_m, YELLOW),
        ]
    return replacing(markers)


def vehicle(
    status: VehicleStatus, grid: Grid, roofs_m: float, silent: bool, name: str, colour: Sequence[float]
) -> list[Marker]:
    """A quadcopter large enough to find, on a line through it from the ground to its state above the roofs."""
    size_m, place, header = _size_m(grid), from_point(status.position), status.header
    if not np.isfinite(place).all():
        return [Marker(header=header, action=Marker.DELETE) for _ in range(3)]
    rotors = place + 0.6 * size_m * np.array([(1, 1, 0), (-1, -1, 0), (1, -1, 0), (-1, 1, 0)])
    top = np.array([*place[:2], max(place[2], roofs_m) + size_m])
    words = status.state + (f"\n{status.battery:.0%}" if math.isfinite(status.battery) else "")
    words, colour = ("silent", YELLOW) if silent else (words, colour)
    return [
        marker(header, Marker.SPHERE_LIST, (0.8 * size_m,) * 3, colour, rotors),
        marker(header, Marker.LINE_LIST, (size_m / 6, 0, 0), colour, np.vstack([rotors, (*place[:2], 0.0), top])),
        text(
            header, f"{name}\n{words}".lstrip(), np.add(top, (0, (2 + bool(name) / 2) * size_m, size_m)), size_m, colour
        ),
    ]


def path(header: Header, grid: Grid, places: Floats, colour: Sequence[float], dashed: bool) -> list[Marker]:
    """A line through (k, 3) places; none if there are too few."""
    size_m, places = _size_m(grid), places[(abs(places) < MAX_COORDINATE_M).all(axis=1)]
    if len(places) < 2 or not (length_m := paths.length(places)):
        return []
    if dashed:
        places = paths.along(places, np.linspace(0, length_m, 2 * min(int(length_m / size_m) + 1, MAX_DASHES)))
    return [marker(header, Marker.LINE_LIST if dashed else Marker.LINE_STRIP, (size_m / 10, 0, 0), colour, places)]


def airspace(header: Header, grid: Grid, held: Bools, colour: Sequence[float]) -> list[Marker]:
    """A line on the ground around these cells; none if there are too few."""
    ends = edges([airspace_outline(grid, held)], 0.7)
    return [marker(header, Marker.LINE_LIST, (_size_m(grid) / 6, 0, 0), colour, ends)] if len(ends) else []


def _size_m(grid: Grid) -> float:
    """The height of a letter."""
    return max(grid.shape) * grid.resolution / 30


def _legend_corner(grid: Grid) -> Floats:
    """(2,) metres: the south-west corner of the inset."""
    _, south, east, _ = grid.bounds
    return np.array([east + 3 * _size_m(grid), south])
