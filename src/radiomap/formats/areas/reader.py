"""Reading area files of any format, and merging them into one `Area` in local metres."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from radiomap.core.area import Area, Building
from radiomap.core.arrays import MAX_COORDINATE_M
from radiomap.core.errors import InputError
from radiomap.core.frames import Frame
from radiomap.core.route import Route
from radiomap.core.terrain import DATUMS, GROUND, SEA
from radiomap.formats.areas import geojson, geopackage, kml, map_server, osm, osm_pbf, qgc
from radiomap.formats.areas.shapes import Shape, Shapes, parts
from radiomap.formats.common import files

Paths = Iterable[Path | str] | Path | str

MAX_DISTANCE_M = 500e3


def read_area(
    paths: Paths,
    frame: Frame | None = None,
    *,
    no_fly: Paths = (),
    buildings: Paths = (),
    building_height_m: float | None = None,
    notes: list[str] | None = None,
) -> Area:
    """The fence, zones and buildings in the files, in the frame's metres; without one, in a frame amid them.

    Args:
        paths: Files whose shapes are what they say. The fences of one file add up, except in a .plan, where
            they all hold, as on an autopilot; those of several files all hold.
        no_fly: Files whose polygons are all no-fly zones.
        buildings: Files whose polygons are all buildings.
        building_height_m: Of buildings that give none; by default they reach every height.
        notes: Gets a line for what each file held.
    """
    if building_height_m is not None and not building_height_m > 0:
        raise InputError(f"The buildings' height must be a positive number of metres, not {building_height_m}.")
    fences: list[BaseGeometry] = []
    found: list[Shape] = []
    for group, kind in ((paths, None), (no_fly, "no-fly"), (buildings, "building")):
        for path in map(Path, [group] if isinstance(group, str | Path) else group):
            with files.reading(path):
                held = _polygons(_read(path, frame), kind)
                frame, shapes = _in_metres(held, frame)
                shapes = [replace(each, geometry=_mended(each)) for each in shapes]
                fences += _fences(shapes, held.all_fences_hold)
            found += shapes
            if notes is not None:
                notes += [f"{path.name}: {note}" for note in (_tally(shapes, building_height_m), *held.notes)]
    fence = shapely.intersection_all(fences) if fences else None
    if fence is not None and not fence.area > 0:
        raise InputError(
            "The fences in these files have no place in common; give obstacles with --no-fly or --buildings."
        )
    unknown_m = building_height_m or math.inf
    return Area(
        fence,
        tuple(each.geometry for each in found if each.kind == "no-fly"),
        tuple(Building(each.geometry, each.height_m or unknown_m) for each in found if each.kind == "building"),
        frame,
        fence_parts=tuple(fences),
    )


def read_route(path: Path | str, frame: Frame | None) -> Route:
    """The lines in a KML, GeoJSON or .plan file, or a track, in the frame's metres."""
    path = Path(path)
    with files.reading(path):
        drawn = path.suffix.lower() in (".kml", ".kmz", ".geojson", ".json", ".gpkg", ".plan")
        route, degrees = _drawn_route(_read(path, frame)) if drawn else _logged_route(path)
        if not len(route.xyz):
            raise InputError("it holds no line to follow.")
        if unknown := set(route.datums) - {"", *DATUMS}:
            raise InputError(f"its altitudeMode {min(unknown)[:40]!r} is none that KML has.")
        if not degrees:
            return route
        if frame is None:
            raise InputError("it is in latitude and longitude, but the survey has no geographic origin.")
    xyz, home = route.xyz, route.home and tuple(frame.to_xy(*route.home[::-1])[0].tolist())
    return replace(route, xyz=np.column_stack([frame.to_xy(xyz[:, 1], xyz[:, 0]), xyz[:, 2]]), home=home)


def _drawn_route(held: Shapes) -> tuple[Route, bool]:
    """The route, and whether it is in degrees. A z with no datum is an elevation; in plain metres, a height."""
    lines, degrees = [each for each in held.shapes if each.kind == "route"], _in_degrees(held)
    xyz = shapely.get_coordinates([each.geometry for each in lines], include_z=True)
    usual = SEA if degrees else GROUND
    datums = [datum for each in lines for datum in each.datums or [usual] * len(each.geometry.coords)]
    if not np.nan_to_num(xyz[:, 2]).any():
        xyz[:, 2] = np.nan
    home, home_m = ((held.home[0], held.home[1]), held.home[2] or None) if held.home else (None, None)
    return Route(xyz, datums, not any(each.datums for each in lines), home, home_m), degrees


def _logged_route(path: Path) -> tuple[Route, bool]:
    from radiomap.formats.logs.detect import read_log
    from radiomap.formats.logs.options import LogOptions

    log = read_log(path, LogOptions(columns={"level": ()}))
    if (track := log.track) is None:
        return Route(np.empty((0, 3)), ()), False
    xyz, hand_held = track.xyz[track.fixed], log.elevation_m is not None
    if log.elevation_m is not None:
        xyz[:, 2] = log.elevation_m[track.fixed]
    return Route(xyz, [SEA if hand_held else log.datum] * len(xyz), hand_held), track.degrees


def _read(path: Path, frame: Frame | None) -> Shapes:
    if files.OSM_PBF.match(files.first_bytes(path)):
        return osm_pbf.read(path, frame)
    if files.first_bytes(path).startswith(files.SQLITE):
        return geopackage.read(path)
    data = files.kml_in(files.read_bytes(path, files.MAX_DOCUMENT_BYTES))
    if files.OSM_PBF.match(data):
        return osm_pbf.read(data, frame)
    if data.startswith(files.SQLITE):
        return geopackage.read(data)
    text = files.opening(data)
    if text.startswith("{") and path.suffix.lower() not in (".yaml", ".yml"):
        document = files.parse_json(data)
        is_plan = "geoFence" in document or document.get("fileType") == "Plan"
        with files.damaged_as("QGroundControl plan" if is_plan else "GeoJSON file"):
            return (qgc if is_plan else geojson).read(document)
    if text.startswith("<"):
        root = files.parse_xml(data)
        with files.damaged_as("OpenStreetMap file" if root.tag == "osm" else "KML file"):
            return (osm if root.tag == "osm" else kml).read(root)
    if re.search(r"""\bimage["']?\s*:""", text):
        with files.damaged_as("map_server map"):
            return map_server.read(data, path.parent)
    raise InputError(
        "this is not GeoJSON, KML, GeoPackage, a QGroundControl plan, OpenStreetMap data or a map_server YAML file."
    )


def _polygons(held: Shapes, kind: str | None) -> Shapes:
    """A file with no polygon may have drawn its outline as a closed line."""
    shapes = [each for each in held.shapes if each.kind != "route"]
    if not shapes:
        rings = [each.geometry for each in held.shapes if each.geometry.is_ring and len(each.geometry.coords) > 3]
        shapes = [Shape(shapely.Polygon(ring.coords), "fence") for ring in rings if held.lack == Shapes.lack]
    if not shapes:
        raise InputError(f"{held.lack}.")
    if kind is None and held.all_fences_hold and sum(each.kind == "fence" for each in shapes) > 1:
        held.notes.append("only what its inclusion fences share is inside, as on an autopilot.")
    if kind is not None:
        # The floor of a map_server map is no obstacle.
        shapes = [replace(each, kind=kind) for each in shapes if held.degrees or each.kind != "fence"]
    return replace(held, shapes=shapes)


def _fences(shapes: list[Shape], all_hold: bool) -> list[BaseGeometry]:
    """What a vehicle must be inside of, all at once, by one file."""
    own = [each.geometry for each in shapes if each.kind == "fence"]
    if own and all_hold and not shapely.intersection_all(own).area > 0:
        raise InputError(
            f"its {len(own)} inclusion fences have no place in common, and an autopilot stays inside all of them at "
            "once; keep one, or make them overlap."
        )
    return own if all_hold or not own else [shapely.union_all(own)]


def _in_degrees(held: Shapes) -> bool:
    """GeoJSON is drawn in local metres too; no site spans a tenth of the globe."""
    xy = shapely.get_coordinates([each.geometry for each in held.shapes])
    if not (abs(xy) < MAX_COORDINATE_M).all():
        raise InputError("a coordinate in it is not a finite number.")
    if not held.degrees or not len(xy) or np.ptp(xy[:, 1]) > 5 or (abs(xy) > 360).any():
        return False
    if (abs(xy[:, 1]) > 90).any():
        raise InputError(f"its latitude {xy[0, 1]:g} is not on Earth; longitude must come first.")
    return True


def _in_metres(held: Shapes, frame: Frame | None) -> tuple[Frame | None, list[Shape]]:
    if not _in_degrees(held):
        held.notes += ["took its coordinates as metres, because they cannot be degrees."] if held.degrees else []
        return frame, held.shapes
    geometries = [each.geometry for each in held.shapes]
    own = frame or Frame.around(*shapely.get_coordinates(geometries).T[::-1])
    moved = shapely.transform(geometries, lambda xy: own.to_xy(xy[:, 1], xy[:, 0]))
    if not (distance_m := shapely.distance(moved, shapely.Point(0, 0)).min()) < MAX_DISTANCE_M:
        raise InputError(f"it lies {distance_m / 1000:,.0f} km from the survey; is it the right file, longitude first?")
    return own, [replace(each, geometry=geometry) for each, geometry in zip(held.shapes, moved, strict=True)]


def _mended(shape: Shape) -> BaseGeometry:
    """An outline that crosses itself as the areas that it encloses, the way autopilots take it."""
    geometry = shape.geometry
    if not geometry.is_valid:
        geometry = shapely.union_all([part for part in parts(shapely.make_valid(geometry)) if part.area > 0])
    if not geometry.area > 0 and shape.kind == "fence":
        raise InputError("a fence in it encloses no area.")
    return shapely.force_2d(geometry if geometry.area > 0 else shape.geometry.convex_hull.buffer(0.01))


def _tally(shapes: list[Shape], building_height_m: float | None) -> str:
    nouns = {"fence": "fence", "no-fly": "no-fly zone", "building": "building"}
    counts = Counter(nouns[each.kind] for each in shapes)
    text = "took " + ", ".join(f"{count:,} {noun}{'s' * (count > 1)}" for noun, count in counts.items())
    if unknown := sum(each.kind == "building" and each.height_m is None for each in shapes):
        taken = f"{building_height_m:g} m tall" if building_height_m else "taller than any flight"
        return f"{text}; {unknown:,} with no height count as {taken} (--building-height)."
    return f"{text} (--no-fly, --buildings)."
