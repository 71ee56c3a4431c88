"""The data that assets/live.js asks for: the small `state` often, and the `picture` when it has changed."""

import math
from typing import Any

import numpy as np
import shapely

from radiomap.core.arrays import MAX_COORDINATE_M, Floats
from radiomap.core.metrics import total_uncertainty
from radiomap.flight.safety import State
from radiomap.formats.common.escaping import printable
from radiomap.mapping.best_server import extrapolated
from radiomap.report import formatting
from radiomap.report.fleet_view import COLOURS, airspace_outline
from radiomap.report.html.payload import MAX_TRACK_POINTS, PER_M, coarsened, ground, pack, pack_field
from radiomap.report.live.board import MAP_S, VEHICLE_S, Board
from radiomap.report.live.news import Map, Vehicle, value_of

MAX_NAMES, MAX_LETTERS, MAX_RINGS = 12, 400, 40


def state(board: Board) -> dict[str, Any]:
    """The vehicle or the fleet, their lines on the map, the warnings, and what is old."""
    masts = (value_of(board.masts) or [])[:MAX_NAMES]
    return {
        "name": _text(board.name),
        "edition": _edition(board),
        **_flight(board),
        "fleet": [
            _flight(own)
            | {"name": name, "colour": COLOURS[number], "old": own.vehicle_old_s(), "airspace": _held(board, number)}
            for number, (name, own) in enumerate(board.fleet.items())
        ],
        "masts": [
            {"source": _text(each.source), "place": place, "radius": each.radius_m, "region": _line(each.region)}
            for each in masts
            if (place := _place(each.place)) and math.isfinite(each.radius_m)
        ],
        "warnings": [
            {"node": _text(node), "error": said.level > 1, "text": _text(said.message)}
            for node, said in board.warnings()
        ],
        "old": {"vehicle": board.vehicle_old_s(), "map": board.map_old_s()},
    }


def picture(board: Board) -> dict[str, Any]:
    """The site, and the map if it has readings. There is no `site` until its extent is known."""
    edition, site, latest = _edition(board), value_of(board.ground), value_of(board.map)
    grid = latest.field.grid if latest else site and site.grid
    if not site or not grid:
        return {"edition": edition}
    shown = coarsened(grid)
    cells = grid.index(shown.centres())
    return {
        "edition": edition,
        "site": ground(grid, shown, site.area, site.frame),
        "layer": {"packed": {"blocked": pack(grid.blocked[cells]), "counted": pack(~grid.blocked[cells])}},
        "source": _source(latest, cells) if latest and latest.field.readings else None,
    }


def patience() -> dict[str, float]:
    """The page's own limits, for news that does not reach it."""
    return {"state": VEHICLE_S, "map": MAP_S}


def _edition(board: Board) -> str:
    """Names what `picture` would show, across restarts too."""
    return " ".join(str(each and each.heard_s) for each in (board.ground, board.map))


def _source(latest: Map, cells: Any) -> dict[str, Any]:
    field = latest.field
    return {
        "packed": pack_field(field, cells) | {"far": pack(extrapolated(field)[cells])},
        "visited": _line(field.visited),
        "names": [_text(each) for each in latest.sources[:MAX_NAMES]],
        "count": len(latest.sources),
        "readings": latest.readings,
        "uncertainty": None if field.grid.blocked.all() else _number(total_uncertainty(field)),
        "height": _number(math.nan if field.height_m is None else field.height_m),
    }


def _flight(board: Board) -> dict[str, Any]:
    vehicle = value_of(board.vehicle)
    return {
        "vehicle": vehicle and _vehicle(vehicle, board),
        "track": _line(value_of(board.track)),
        "plan": _line(value_of(board.plan) if vehicle and vehicle.wants_waypoints else None),
    }


def _held(board: Board, number: int) -> list[dict[str, Any]]:
    """The rings around one vehicle's airspace."""
    site, holders = value_of(board.ground), value_of(board.holders)
    if not (site and site.grid) or holders is None or holders.shape != site.grid.shape:
        return []
    rings = shapely.get_rings(shapely.get_parts(airspace_outline(site.grid, holders == number)))
    return [_line(shapely.get_coordinates(each)) for each in sorted(rings, key=lambda ring: -ring.length)[:MAX_RINGS]]


def _vehicle(vehicle: Vehicle, board: Board) -> dict[str, Any]:
    def distance(metres: float) -> str | None:
        return formatting.distance(metres) if 0 <= metres < 1e9 else None  # A vehicle with no limit says 1e9.

    home = _place(vehicle.home)
    idle, said = vehicle.state == State.IDLE, value_of(board.nodes.get("vehicle"))
    watched = idle and board.listening
    doing = ("landed" if vehicle.finished else "listening") if watched else vehicle.state
    ready = said.message.rstrip(".") if idle and said and not (said.level or watched) else ""
    return {
        "state": _text(doing.replace("_", " ")),
        "reason": _text(vehicle.reason or ready),
        "place": _place(vehicle.position),
        "home": home,
        "height": _number(vehicle.position[2] - (vehicle.home[2] if home else 0)),
        "flown": None if watched else distance(vehicle.flown_m),
        "left": distance(vehicle.remaining_m) if home and not (watched or vehicle.finished) else None,
        "battery": _number(vehicle.battery),
    }


def _line(places: Floats | None) -> dict[str, Any]:
    xy = np.empty((0, 2)) if places is None else places[:: len(places) // MAX_TRACK_POINTS + 1, :2]
    return {"packed": {"x": pack(xy[:, 0], PER_M), "y": pack(xy[:, 1], PER_M)}}


def _place(place: Floats) -> list[float] | None:
    return place[:2].round(2).tolist() if (abs(place[:2]) < MAX_COORDINATE_M).all() else None


def _number(value: float) -> float | None:
    return round(float(value), 3) if math.isfinite(value) else None


def _text(text: str) -> str:
    return printable(text[:MAX_LETTERS]) + "…" * (len(text) > MAX_LETTERS)
