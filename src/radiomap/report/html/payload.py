"""The data that the report's script draws, packed small. assets/data.js unpacks it."""

import base64
import math
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from radiomap.core.area import Area
from radiomap.core.arrays import Floats, as_points
from radiomap.core.field import Field
from radiomap.core.frames import Frame
from radiomap.core.grid import Grid
from radiomap.core.quantities import Quantity
from radiomap.core.readings import Readings
from radiomap.formats.common.escaping import printable
from radiomap.mapping.best_server import best_servers, extrapolated
from radiomap.report import formatting
from radiomap.report.figures import PALETTES, palette_colours
from radiomap.report.findings import LayerFindings
from radiomap.report.options import ReportOptions

MAX_SIDE = 400
MAX_CELLS = 4_000_000
"""Over all sources and heights. Larger maps are shown coarser; the exports keep every cell."""
MAX_READINGS = 60_000
MAX_TRACK_POINTS = 4000
MISSING = -(2**30)
PER_DB, PER_M = 20, 20
LATTICE = 9


def payload(answers: Sequence[LayerFindings], area: Area, extras: ReportOptions) -> dict[str, Any]:
    """Plain lists, numbers and strings."""
    grid, frame = answers[0].field.grid, answers[0].frame
    maps = sum(len(each.layer.fields) for each in answers)
    shown = shown_cells(answers)
    return {
        **scales(answers[0].quantity),
        **ground(grid, shown, area, frame),
        "threshold": extras.threshold,
        "layers": [_layer(each, shown, extras, int(np.clip(MAX_READINGS / maps, 50, 3000))) for each in answers],
        "transmitters": _transmitters(extras, grid),
        "charts": _charts(extras),
    }


def shown_cells(answers: Sequence[LayerFindings]) -> Grid:
    """The cells on which the report shows its maps."""
    return coarsened(answers[0].field.grid, sum(len(each.layer.fields) for each in answers))


def coarsened(grid: Grid, maps: int = 1) -> Grid:
    """The cells on which so many maps are shown."""
    return grid.coarser(math.ceil(max(max(grid.shape) / MAX_SIDE, math.sqrt(grid.size * maps / MAX_CELLS))))


def scales(quantity: Quantity) -> dict[str, Any]:
    """The units and the colours."""
    palettes = {name: palette_colours(name, np.linspace(0, 1, 33))[:, :3].tolist() for name in PALETTES}
    return {"quantity": _quantity(quantity), "palettes": palettes}


def ground(grid: Grid, shown: Grid, area: Area, frame: Frame | None) -> dict[str, Any]:
    """The cells shown, where they lie on Earth, and the area's outlines."""
    return {
        "grid": cells_of(shown),
        "degrees": frame and _degrees(shown, frame),
        "fence": _rings([area.fence], grid),
        "noFly": _rings(area.no_fly, grid),
        "buildings": _rings([each.footprint for each in area.buildings], grid),
    }


def pack_field(field: Field, cells: Any = ..., per_db: int = PER_DB) -> dict[str, Any]:
    """The field's layers at these cells, packed."""
    packed = {"mean": pack(field.mean[cells], per_db), "std": pack(field.std[cells], per_db)}
    return packed | ({} if field.heard is None else {"heard": pack(field.heard[cells], 100)})


def pack(values: ArrayLike, per_unit: int = 1) -> dict[str, Any]:
    """Numbers in steps of 1 / `per_unit`: their differences, byte plane by byte plane, deflated, in base 64.

    They are rounded up, so that a level above a threshold stays above it, and one below does not rise above it.
    """
    scaled = np.ceil(np.asarray(values, float).ravel() * per_unit - 1e-6)
    whole = np.where(abs(scaled) < -MISSING, scaled, MISSING).astype(np.int64)
    planes = np.diff(whole, prepend=0).astype("<i4").view(np.uint8).reshape(-1, 4).T
    return {"per": per_unit, "data": base64.b64encode(zlib.compress(planes.tobytes())).decode()}


def _quantity(quantity: Quantity) -> dict[str, Any]:
    bounds = [each if math.isfinite(each) else None for each in quantity.bounds]
    names = {"title": quantity.title, "noun": quantity.noun, "unit": quantity.unit, "spreadUnit": quantity.spread_unit}
    return names | {"bounds": bounds, "isPower": quantity.is_power}


def cells_of(grid: Grid) -> dict[str, float]:
    """A grid as the page takes it."""
    (west, south), (rows, columns) = grid.origin, grid.shape
    return {"west": west, "south": south, "cell": grid.resolution, "rows": rows, "columns": columns}


def _degrees(grid: Grid, frame: Frame) -> list[list[float]]:
    """Latitude and unwrapped longitude on a square lattice from corner to corner."""
    west, south, east, north = grid.bounds
    places = [(x, y) for y in np.linspace(south, north, LATTICE) for x in np.linspace(west, east, LATTICE)]
    latitude, longitude = frame.to_latlon(places).T
    return [latitude.round(8).tolist(), np.unwrap(longitude, period=360).round(8).tolist()]


def _layer(answer: LayerFindings, shown: Grid, extras: ReportOptions, max_readings: int) -> dict[str, Any]:
    layer, grid = answer.layer, answer.field.grid
    cells, servers = grid.index(shown.centres()), layer.servers

    def maps(field: Field, truth: Floats | None) -> dict[str, Any]:
        known = {} if truth is None else {"truth": pack(truth[cells], PER_DB)}
        return pack_field(field, cells) | known | {"far": pack(extrapolated(field)[cells])}

    readings = layer.readings
    source = np.fromiter(map({name: n for n, name in enumerate(layer.fields)}.get, readings.source), float)
    serving = (servers.index[grid.index(readings.xyz)] == source) | (len(layer.fields) == 1)

    def dots(rows: Any) -> dict[str, Any]:
        rows = np.flatnonzero(rows)
        rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), max_readings)).astype(int)]
        x, y = (readings.xyz[rows, :2] - grid.origin).T
        order = pack((rows + 1) / len(readings), 10_000)
        return {"x": pack(x, PER_M), "y": pack(y, PER_M), "level": pack(readings.rss_dbm[rows], PER_DB), "order": order}

    sources = [
        {
            "name": printable(name),
            "packed": maps(field, answer.truth.get(name))
            | dots(source == number)
            | {"reach": pack(servers.reach[number][cells])},
        }
        for number, (name, field) in enumerate(layer.fields.items())
    ]
    best = None
    if len(sources) > 1:
        max_readings = 3000
        truth = np.max([*answer.truth.values()], axis=0) if len(answer.truth) == len(sources) else None
        best = {"name": "Best server", "packed": maps(answer.field, truth) | dots(serving)}
    whole = {"blocked": grid.blocked, "counted": answer.cells, "server": servers.index}
    times = readings.time[np.linspace(0, len(readings) - 1, 101).astype(int)]
    return {
        "height": layer.height_m,
        "gap": layer.gap_m,
        "sources": sources,
        "best": best,
        "packed": {name: pack(each[cells]) for name, each in whole.items()}
        | {"ratio": pack((answer.field.mean - servers.interference_dbm)[cells], PER_DB)}
        | _track(readings, extras.track, grid),
        "gaps": {letter: np.subtract(gap.xy, grid.origin).tolist() for letter, gap in answer.gaps.items()},
        "holes": [np.subtract(hole.xy, grid.origin).tolist() for hole in answer.holes],
        "coverage": [answer.coverage.share, answer.coverage.low_share, answer.coverage.high_share],
        "moments": [formatting.moment(each, times[0]) for each in times] if np.isfinite(times).all() else None,
        "readings": len(readings),
        "stages": [_stage(each.share, each.fields, list(layer.fields)) for each in layer.stages if each.fields],
    }


def _track(readings: Readings, flown: ArrayLike | None, grid: Grid) -> dict[str, Any]:
    """The line flown or, failing that, each flight's through its readings: broken at jumps, and none if scattered."""
    xy = (readings.xyz if flown is None else as_points(flown))[:, :2] - grid.origin
    points = np.column_stack([xy, np.linspace(0, 1, len(xy))])[np.diff(xy, axis=0, prepend=np.nan).any(axis=1)]
    points = points[:: len(points) // MAX_TRACK_POINTS + 1]
    steps, side_m = np.hypot(*np.diff(points[:, :2], axis=0).T), max(grid.shape) * grid.resolution
    if not len(steps) or (flown is None and np.median(steps) > side_m / 15):
        points = points[:0]
    elif flown is None:
        flights = readings.flight[np.rint(points[:, 2] * (len(xy) - 1)).astype(int)]
        jumps = np.flatnonzero((steps > max(5 * np.median(steps), side_m / 25)) | (flights[1:] != flights[:-1])) + 1
        points = np.insert(points, jumps, points[jumps] * [np.nan, np.nan, 1], axis=0)
    x, y, order = points.T
    return {"trackX": pack(x, PER_M), "trackY": pack(y, PER_M), "trackOrder": pack(order, 10_000)}


def _stage(share: float, fields: Mapping[str, Field], names: Sequence[str]) -> dict[str, Any]:
    def maps(field: Field | None) -> dict[str, Any] | None:
        return {"packed": pack_field(field)} if field else None

    best = best_servers(fields).field
    return {
        "share": share,
        "grid": cells_of(best.grid),
        "best": maps(best),
        "sources": [*map(maps, map(fields.get, names))],
    }


def _rings(shapes: Sequence[Any], grid: Grid) -> list[list[list[float]]]:
    """The outlines that touch the grid, in metres from its corner."""
    near = [each for each in shapes if each is not None and each.intersects(shapely.box(*grid.bounds))]
    rings = shapely.get_rings(shapely.get_parts(shapely.simplify(near, grid.resolution / 10))) if near else []
    return [(shapely.get_coordinates(ring) - grid.origin).round(2).tolist() for ring in rings]


def _transmitters(extras: ReportOptions, grid: Grid) -> list[dict[str, Any]]:
    known = [(source, place, None, "transmitter") for source, place in extras.transmitters.items()]
    found = [(source, fix.position, fix.region_90, "estimated transmitter") for source, fix in extras.fixes.items()]
    return [
        {
            "source": printable(source),
            "kind": kind,
            "place": (as_points(place)[0, :2] - grid.origin).tolist(),
            "region": _rings([region], grid),
        }
        for source, place, region, kind in known + found
    ]


def _charts(extras: ReportOptions) -> dict[str, list[dict[str, Any]]]:
    """The lines of the charts that do not follow the picker."""

    def line(name: str, x: ArrayLike, y: ArrayLike) -> dict[str, Any]:
        points = np.column_stack([x, y]).astype(float)
        points = points[np.isfinite(points).all(axis=1)]
        return {"name": name, "points": points[:: len(points) // 500 + 1].round(3).tolist()}

    charts, curve, shares = {}, extras.curve, np.linspace(0, 98, 50)
    if curve is not None:
        series = {"True error": curve.rmse_db, "Stated uncertainty": curve.uncertainty_db}
        charts["progress"] = [line(name, curve.flown_m, each) for name, each in series.items() if each is not None]
    errors = {each.method: abs(np.asarray(each.errors_db, float)) for each in extras.ranking}
    ranked = [line(name, np.nanpercentile(each, shares), shares) for name, each in errors.items() if each.size]
    return charts | ({"ranking": ranked[:6]} if ranked else {})
