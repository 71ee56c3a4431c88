"""The data for the report's heights that were not mapped in full, and for its section. assets/heights.js unpacks it."""

from typing import Any

import numpy as np

from radiomap.analysis.coverage import counted_cells
from radiomap.analysis.section import NEAR
from radiomap.core.arrays import Floats
from radiomap.core.grid import Grid
from radiomap.core.heights import HALF_LAYER_M
from radiomap.formats.common.escaping import printable
from radiomap.mapping.accuracy import pooled_accuracy
from radiomap.mapping.best_server import extrapolated
from radiomap.mapping.layer import Layer
from radiomap.report import formatting
from radiomap.report.html.payload import PER_M, cells_of, pack, pack_field
from radiomap.report.volume_findings import VolumeFindings

PER_DB = 5
MAX_READINGS = 8000
TALLEST_M = 10_000


def volume_payload(found: VolumeFindings, shown: Grid) -> dict[str, Any]:
    """Plain lists, numbers and strings. `shown` are the cells of the page's maps."""
    grid, result = found.grid, found.result
    cells, error = grid.index(shown.centres()), pooled_accuracy([each for each in result.flight_accuracy if each.gap_m])
    roofs_m = np.zeros(grid.shape) if grid.roofs_m is None else np.minimum(grid.roofs_m, TALLEST_M)
    ground = {} if grid.terrain_m is None else {"ground": pack(grid.terrain_m[cells], PER_M)}
    readings = found.volume.readings
    rows = np.flatnonzero(np.isfinite(readings.xyz[:, 2]) & grid.contains(readings.xyz))
    readings = readings[np.sort(np.random.default_rng(0).permutation(rows)[:MAX_READINGS])]
    names, source = np.unique(readings.source, return_inverse=True)
    x, y, z = (readings.xyz - (*grid.origin, 0)).T
    per_m = int(np.ceil(4 / shown.resolution))
    sample = {"x": pack(x, per_m), "y": pack(y, per_m), "z": pack(z, 10), "level": pack(readings.rss_dbm, PER_DB)}
    return {
        "added": [_added(each, found) for each in found.layers if each not in result.layers],
        "flown": found.flown.flown_m,
        "level": HALF_LAYER_M,
        "flownText": str(found.flown),
        "errors": [
            error and formatting.whole_flight_error(error, each.gap_m, found.extras.quantity) for each in found.layers
        ],
        "confidence": found.extras.mask_confidence,
        "near": NEAR * max(grid.shape) * grid.resolution,
        "route": None if found.route is None else _route(found.route, grid),
        "packed": {"roofs": pack(roofs_m[cells], PER_M), **ground},
        "readings": {"names": [*map(printable, names)], "packed": sample | {"source": pack(source)}},
    }


def _route(waypoints: Floats, grid: Grid) -> list[list[float]]:
    waypoints = waypoints - (*grid.origin, 0)[: waypoints.shape[1]]
    kept = np.unique(np.linspace(0, len(waypoints) - 1, min(len(waypoints), 2000)).round().astype(int))
    return waypoints[kept].round(2).tolist()


def _added(layer: Layer, found: VolumeFindings) -> dict[str, Any]:
    """The best server's levels are left for the page to pick from the sources'."""
    servers, world = layer.servers, found.extras.world
    truth = world.maps_on(layer.grid, layer.height_m) if world else {}
    sources = [
        {
            "name": printable(name),
            "packed": pack_field(field, per_db=PER_DB)
            | {"far": pack(extrapolated(field)), "reach": pack(reach)}
            | ({"truth": pack(truth[name], PER_DB)} if name in truth else {}),
        }
        for (name, field), reach in zip(layer.fields.items(), servers.reach, strict=True)
    ]
    return {
        "height": layer.height_m,
        "gap": layer.gap_m,
        "grid": cells_of(layer.grid),
        "sources": sources,
        "best": {"name": "Best server", "packed": {"far": pack(extrapolated(servers.field))}} if sources[1:] else None,
        "packed": {
            "counted": pack(counted_cells(servers.field, found.result.area)),
            "server": pack(servers.index),
            "ratio": pack(servers.field.mean - servers.interference_dbm, PER_DB),
        },
    }
