"""The geometry of an area file, before it is projected to local metres."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import shapely
from shapely.geometry.base import BaseGeometry

STOREY_M = 3.0
ROOF_M = 3.0
"""Added to a height that comes from counting storeys."""
CIRCLE_CORNERS = 128

_NO_FLY = re.compile(r"no ?fly|\bnfz\b|keep ?out|exclu(sion|de)|restricted|prohibited|forbidden|no ?go\b")
_BUILDING = re.compile(r"\b(buildings?|obstacles?)\b")
_FENCE = re.compile(r"fence|keep ?in|inclusion|boundary|\b(survey|flight) (area|zone)")


@dataclass(frozen=True)
class Shape:
    """A polygon or a line. `kind` is "fence", "no-fly", "building" or "route"; `height_m` is None if unknown.

    `datums` says what the z of each corner of a line counts from, if the file does.
    """

    geometry: BaseGeometry
    kind: str
    height_m: float | None = None
    datums: tuple[str, ...] = ()


@dataclass
class Shapes:
    """Geometry as longitude and latitude, or as metres if not `degrees`. `lack` explains a file with no polygon.

    Fences add up, unless `all_fences_hold`: then only what they share is inside. `home` is a mission's take-off:
    longitude, latitude and elevation.
    """

    shapes: list[Shape]
    degrees: bool = True
    notes: list[str] = field(default_factory=list)
    lack: str = "it holds no polygon"
    all_fences_hold: bool = False
    home: tuple[float, ...] = ()


def described(geometry: BaseGeometry, properties: Mapping[str, Any]) -> list[Shape]:
    """The polygons and lines in the geometry, each of the kind that its properties give."""
    tags = {str(key).lower(): str(value).lower() for key, value in properties.items() if value is not None}
    labels = " ".join(tags.get(key, "") for key in ("kind", "type", "role", "class", "category", "name", "folder"))
    labels += "".join(f" {key}" for key, value in tags.items() if value in ("true", "yes", "1"))
    labels = re.sub(r"[\W_]+", " ", labels)
    height_m = building_height_m(tags)
    if _NO_FLY.search(labels) or tags.get("inclusion") == "false":
        kind = "no-fly"
    elif tags.get("building", "no") not in ("no", "false"):
        kind = "building"
    elif _FENCE.search(labels):
        kind = "fence"
    else:
        kind = "building" if height_m is not None or _BUILDING.search(labels) else "fence"
    return [
        Shape(part, kind if part.geom_type == "Polygon" else "route", height_m)
        for part in parts(geometry)
        if part.geom_type != "Point"
    ]


def disc(radius_m: float, inside: bool) -> shapely.Polygon:
    """A circle about (0, 0) as a polygon that errs on the safe side: `inside` a fence's, or else outside a zone's."""
    corner_m = radius_m if inside else radius_m / math.cos(math.pi / CIRCLE_CORNERS) + 1e-6
    return shapely.Point(0, 0).buffer(corner_m, quad_segs=CIRCLE_CORNERS // 4)


def parts(geometry: BaseGeometry) -> list[BaseGeometry]:
    """The single polygons, lines and points in any collection."""
    if not hasattr(geometry, "geoms"):
        return [] if geometry.is_empty else [geometry]
    return [part for member in shapely.get_parts(geometry) for part in parts(member)]


def building_height_m(tags: Mapping[str, str]) -> float | None:
    """The height in OpenStreetMap's tags, or in a property with a like name."""
    for key in ("height", "height_m", "building:height", "est_height", "render_height"):
        found = re.match(r"""\s*(\d+(?:[.,]\d+)?)\s*(ft|feet|')?(?:\s*(\d+)")?""", tags.get(key, ""))
        if found and (number := float(found[1].replace(",", "."))) > 0:
            return (number + int(found[3] or 0) / 12) * 0.3048 if found[2] else number
    storeys, roof = (
        max(map(float, re.findall(r"\d+(?:\.\d+)?", tags.get(key, ""))), default=0.0)
        for key in ("building:levels", "roof:levels")
    )
    return storeys * STOREY_M + max(roof * STOREY_M, ROOF_M) if storeys else None
