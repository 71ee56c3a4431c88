"""Maps by band-limited graph interpolation; `bandlimited` has the mathematics."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from radiomap.core.arrays import Floats, as_floats, as_points
from radiomap.core.errors import InputError, LimitError
from radiomap.core.grid import Grid
from radiomap.estimators.classical.bandlimited import WEIGHTS, BandLimited, Links, in_sight
from radiomap.estimators.classical.interpolator import Choices, Interpolator, Surface
from radiomap.estimators.classical.options import Number, OneOf, checked_options
from radiomap.estimators.classical.places import TOUCHING_M, Places
from radiomap.estimators.classical.shepard import tapered

MAX_NODES = 10_000
LATTICE_SIDE = 48
"""The most unknown nodes along a side of the readings' box."""
BLENDED = 6
"""Between nodes, the map is a blend of this many."""


def interpolate_sources(
    xy: ArrayLike,
    fingerprints: ArrayLike,
    at: ArrayLike,
    threshold_m: float,
    *,
    weights: str = "correlation",
    width_m: float | None = None,
    correlation_width: float = 1.0,
    obstacles: Grid | None = None,
    band: float = 1.0,
) -> Floats:
    """Interpolate many sources' levels in one solve, as band-limited signals on a graph of places.

    Args:
        xy: (n, 2) metres of the measured places.
        fingerprints: (n, sources) finite levels in dB(m); give a low level for not heard.
        at: (k, 2) metres of the points wanted.
        threshold_m: The longest link.
        weights: The links' weights: "inverse-distance", "gaussian" or "correlation".
        width_m: The standard deviation of the Gaussian in distance; by default a share of the threshold.
        correlation_width: That of the Gaussian in 1 - |correlation| of two places' fingerprints.
        obstacles: A grid whose blocked cells cut the links across them.
        band: The share of the cut-off frequency that is used, from 0.01 to 1. Less gives a smoother map.

    Returns:
        (k, sources) levels in dB(m). A point that no chain of links joins to a place takes the nearest place's.

    References:
        Redondi, "Radio Map Interpolation using Graph Signal Processing".
    """
    xy, at, levels = as_points(xy)[:, :2], as_points(at, "at")[:, :2], as_floats(fingerprints, "fingerprints")
    if levels.ndim != 2 or len(levels) != len(xy) or not levels.size or not np.isfinite(levels).all():
        raise InputError("fingerprints must be one row of finite levels a place; give a low level for not heard.")
    if len(xy) + len(at) > MAX_NODES:
        raise LimitError(f"A graph of {len(xy) + len(at):,} nodes is past the limit of {MAX_NODES:,}.")
    shape = {"weights": weights, "threshold_m": threshold_m, "width_m": width_m, "correlation_width": correlation_width}
    settings = checked_options(Graph.OPTIONS, shape | {"band": band})
    graph = _links(settings, obstacles).between(np.vstack([xy, at]), levels)
    signal = BandLimited(graph, len(xy), settings.get("band", 1.0))(levels)[len(xy) :]
    return np.where(np.isnan(signal), levels[cKDTree(xy).query(at)[1]], signal)


class Graph(Interpolator):
    """Band-limited graph interpolation. The known nodes are the places, and the unknown ones a lattice around them.

    Args:
        grid: The cells of the map, and the obstacles that cut links.
        weights: "inverse-distance", "gaussian" or "correlation".
        threshold_m: The longest link.
        width_m: The standard deviation of the Gaussian in distance; by default a share of the threshold.
        correlation_width: That of the Gaussian in how unlike two places' levels are.
        band: The share of the cut-off frequency that is used. Below 1, the map is smoother and heeds noise less.
        line_of_sight: Whether obstacles cut links.
    """

    max_places = 400
    OPTIONS: ClassVar = {
        "weights": OneOf(WEIGHTS, default="gaussian"),
        "threshold_m": Number(0.001),
        "width_m": Number(0.001),
        "correlation_width": Number(0.001, default=1.0),
        "band": Number(0.01, 1),
        "line_of_sight": OneOf((True, False), default=True),
    }

    def _choices(self, places: Places) -> Choices:
        unit_m = max(places.gap_m, 1.03 * places.extent_m / LATTICE_SIDE)
        return {"band": [0.5, 1.0], "threshold_m": [each * unit_m for each in (3, 4.5, 7)]}

    def _surface(self, places: Places, settings: Mapping[str, Any]) -> Surface:
        links = _links(settings, self.grid if settings["line_of_sight"] and self.grid.blocked.any() else None)
        level = places.level if links.weights == "correlation" else np.zeros(len(places))
        xy, interpolate = _graph(places.xy.tobytes(), level.tobytes(), links, settings["band"])
        signal = interpolate(places.level)
        reached = np.isfinite(signal)
        nodes = Places(xy[reached], signal[reached], np.ones(reached.sum()))

        def surface(at: Floats) -> Floats:
            distance, index = nodes.nearest(at, BLENDED + 1)
            near = (distance < links.threshold_m).nonzero()
            weights = tapered(distance + TOUCHING_M, BLENDED, 2) * 1e-6
            weights[near] *= np.where(in_sight(links.obstacles, at[near[0]], nodes.xy[index[near]]), 1e6, 1)
            return (weights * nodes.level[index]).sum(axis=1) / weights.sum(axis=1)

        return surface


def _links(settings: Mapping[str, Any], obstacles: Grid | None) -> Links:
    shape = {name: value for name, value in settings.items() if name not in ("band", "line_of_sight")}
    return Links(**shape, obstacles=obstacles)


@lru_cache(maxsize=32)
def _graph(packed_xy: bytes, packed_level: bytes, links: Links, band: float) -> tuple[Floats, BandLimited]:
    """The nodes and their interpolation. Sources that were read at the same places share this work."""
    xy = np.frombuffer(packed_xy).reshape(-1, 2)
    low, span = xy.min(axis=0), np.ptp(xy, axis=0)
    step = max(links.threshold_m / 2.9, span.max() / LATTICE_SIDE)
    axes = (np.arange(-1.5, side / step + 1.51) * step for side in span)
    lattice = low + np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    # The node farthest from all places sets the cut-off, so nodes in large gaps would blur the whole map.
    gap_m = cKDTree(xy).query(lattice)[0]
    lattice = lattice[(gap_m > step / 3) & (gap_m < 0.6 * links.threshold_m)]
    nodes = np.vstack([xy, lattice])
    return nodes, BandLimited(links.between(nodes, np.frombuffer(packed_level)[:, None]), len(xy), band)
