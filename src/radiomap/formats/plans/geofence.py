"""An area's fence and no-fly zones as the few circles and polygons that an autopilot can store."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from radiomap.core.area import Area
from radiomap.core.arrays import Floats
from radiomap.core.errors import LimitError
from radiomap.formats.areas.shapes import CIRCLE_CORNERS, disc, parts

MAX_POINTS = 64
"""PX4 stores this many corners and circles in all."""
MAX_BYTES, SMALL_BOARD_BYTES = 560, 304
"""ArduCopter's room for a fence on boards with 16 kB of storage or more, and on those with less."""
SPHERE_ERROR = 0.007
"""Autopilots measure a circle on a sphere, which is off by up to this share of the radius."""
FINEST_M, COARSER = 0.05, 1.2


@dataclass(frozen=True, eq=False)
class Outline:
    """A polygon of (k, 2) metres, or with a radius the circle about one point, to stay `inside` or else outside."""

    inside: bool
    points: Floats
    radius_m: float = 0.0

    @property
    def shape(self) -> BaseGeometry:
        """A polygon that errs on the safe side, however the autopilot measures."""
        if not self.radius_m:
            return shapely.Polygon(self.points)
        radius_m = self.radius_m * (1 - SPHERE_ERROR if self.inside else 1 + SPHERE_ERROR)
        return shapely.transform(disc(radius_m, self.inside), lambda xy: xy + self.points)


@dataclass(frozen=True)
class Geofence:
    """Outlines that all hold at once, as on PX4 and ArduPilot. They allow no place that the area forbids.

    Attributes:
        moved_m: About how far outlines were moved to make them fit; 0 if they are as drawn.
    """

    outlines: tuple[Outline, ...]
    moved_m: float = 0.0

    @classmethod
    def of(cls, area: Area, pad: Floats) -> "Geofence":
        """The geofence of a flight from the pad, simplified no more than it takes to fit both autopilots."""
        drawn = _drawn(area, shapely.Point(pad[:2]))
        geofence = cls(tuple(_as_drawn(inside, shape) for inside, shape in drawn))
        span_m = max((math.dist(shape.bounds[:2], shape.bounds[2:]) for _, shape in drawn), default=0.0)
        exact, tolerance_m = geofence.outlines, FINEST_M
        while geofence.points > MAX_POINTS or geofence.stored_bytes > MAX_BYTES:
            if tolerance_m > span_m / 10:
                raise LimitError(
                    f"The fence and its {sum(not each.inside for each in exact)} no-fly zones and holes do not fit "
                    f"the {MAX_POINTS} points of an autopilot's geofence; join zones, or plan a smaller area."
                )
            geofence = cls(tuple(_simplified(each, tolerance_m) for each in exact), 2 * tolerance_m)
            tolerance_m *= COARSER
        return geofence

    @property
    def points(self) -> int:
        """The corners and circles."""
        return sum(len(each.points) for each in self.outlines)

    @property
    def stored_bytes(self) -> int:
        """What ArduPilot needs to store it, with its header and its end mark."""
        return 5 + sum(13 if each.radius_m else 2 + 8 * len(each.points) for each in self.outlines)

    @property
    def area(self) -> Area:
        """Where it lets a vehicle fly."""
        fences = [each.shape for each in self.outlines if each.inside]
        zones = tuple(each.shape for each in self.outlines if not each.inside)
        return Area(shapely.intersection_all(fences) if fences else None, zones)


def _drawn(area: Area, pad: shapely.Point) -> list[tuple[bool, shapely.Polygon]]:
    """(inside, polygon without holes) of all that bounds a flight from the pad."""
    fences = [min(_polygons(each), key=pad.distance) for each in area.fences]
    zones = [shapely.Polygon(hole) for each in fences for hole in each.interiors]
    for zone in (part for each in area.no_fly for part in _polygons(each)):
        around = [hole for hole in map(shapely.Polygon, zone.interiors) if hole.covers(pad)]
        fences += around
        zones += [] if around else [shapely.Polygon(zone.exterior)]
    fences = [shapely.Polygon(each.exterior) for each in fences]
    if fences:
        flown = shapely.intersection_all(fences)
        zones = [_near(zone, flown) for zone in zones if zone.intersects(flown)]
    return [(True, each) for each in fences] + [(False, each) for each in zones]


def _near(zone: shapely.Polygon, flown: BaseGeometry) -> shapely.Polygon:
    """The zone without its far side, if that saves corners: a restricted airspace can dwarf the site."""
    near = zone.intersection(flown.envelope.buffer(math.sqrt(flown.area), join_style="mitre"))
    saves = near.geom_type == "Polygon" and len(near.exterior.coords) <= len(_as_drawn(False, zone).points)
    return near if saves else zone


def _polygons(shape: BaseGeometry) -> list[shapely.Polygon]:
    return [part for part in parts(shape) if part.area > 0]


def _as_drawn(inside: bool, shape: shapely.Polygon) -> Outline:
    """The polygon, or the circle that `disc` made it of."""
    corners, centre = _corners(shape), shapely.get_coordinates(shape.centroid)
    radii_m, least_m = np.linalg.norm(corners - centre, axis=1), shape.exterior.distance(shape.centroid)
    if len(corners) == CIRCLE_CORNERS and least_m > 0.999 * radii_m.max():
        return Outline(inside, centre, round(float(radii_m.min() if inside else least_m), 3))
    return Outline(inside, corners)


def _simplified(outline: Outline, tolerance_m: float) -> Outline:
    """An outline of fewer points, on the safe side and within about twice the tolerance; failing that, the same."""
    if outline.radius_m:
        return outline
    shape, inside = outline.shape, outline.inside
    centre = shape.centroid if inside else shapely.minimum_bounding_circle(shape).centroid
    xy, least_m = shapely.get_coordinates(centre), shape.exterior.distance(centre)
    most_m = float(np.linalg.norm(outline.points - xy, axis=1).max())
    if shape.contains(centre) and most_m - least_m <= 2 * tolerance_m:
        return Outline(inside, xy, least_m if inside else most_m)
    # Simplifying moves an edge by up to the tolerance either way, so first move it that far to the safe side.
    moved = _polygons(shape.buffer(-tolerance_m if inside else tolerance_m, join_style="mitre"))
    if len(moved) == 1:
        simple = shapely.Polygon(moved[0].exterior).simplify(0.95 * tolerance_m)
        safe = simple.is_valid and (shape.covers(simple) if inside else simple.covers(shape))
        if safe and len(_corners(simple)) < len(outline.points):
            return Outline(inside, _corners(simple))
    return outline


def _corners(shape: shapely.Polygon) -> Floats:
    return shapely.get_coordinates(shapely.remove_repeated_points(shape.exterior))[:-1]
