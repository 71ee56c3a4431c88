"""Queries on a radio environment map (Denkovski and others, 2012).

`fields` holds each source's map at one height. Places are (x, y) in the grid's metres. Where `source` is None,
the answer is for the best server.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from radiomap.analysis.coverage import counted_cells
from radiomap.core.area import Area
from radiomap.core.arrays import Floats, Ints, as_points
from radiomap.core.errors import InputError
from radiomap.core.field import Z90, Field
from radiomap.core.readings import Readings
from radiomap.core.sources import known_source, listed
from radiomap.mapping.best_server import best_servers, extrapolated, milliwatts, reaches, standing
from radiomap.mapping.flown_heights import FlownHeights

PERCENTILES = (5, 25, 50, 75, 95)
MAX_BINS = 10_000


@dataclass(frozen=True)
class Signal:
    """A source's power at a place, the 90% band of the map there, and whether that is far from the readings.

    `heard` is the chance that the source is heard there at all.
    """

    source: str
    mean_dbm: float
    std_db: float
    low_dbm: float
    high_dbm: float
    extrapolated: bool
    heard: float

    @property
    def in_dead_zone(self) -> bool:
        """Whether the source is probably not heard, so that its level is only known to be below the radio's floor."""
        return self.heard <= 0.5


@dataclass(frozen=True)
class Server:
    """The strongest source, the summed power of the rest as if all shared its channel (or -inf), and the ratio."""

    signal: Signal
    interference_dbm: float
    sir_db: float


@dataclass(frozen=True)
class Coverage:
    """The share of `area_m2` that is heard and above a threshold, and the same for each end of the 90% band."""

    share: float
    low_share: float
    high_share: float
    area_m2: float


@dataclass(frozen=True)
class Weakest:
    """The place on a route with the lowest mean, in a dead zone if it meets one, and how far along it lies."""

    xy: tuple[float, float]
    along_m: float
    length_m: float
    signal: Signal


@dataclass(frozen=True, eq=False)
class Occupancy:
    """How busy a channel was.

    Attributes:
        source: The channel.
        readings: How many times the radio listened to it.
        share: The share of those times at which it was above the threshold.
        times: The start of each equal span of time, in seconds; empty if the readings have no times.
        shares: The share within each span; NaN where nobody listened.
        level_edges_dbm: The edges of a histogram of the levels that were heard.
        level_counts: Its counts.
        percentiles_dbm: The `PERCENTILES` of those levels.
    """

    source: str
    readings: int
    share: float
    times: Floats
    shares: Floats
    level_edges_dbm: Floats
    level_counts: Ints
    percentiles_dbm: dict[int, float]


def signal_at(fields: Mapping[str, Field], xy: ArrayLike, source: str | None = None) -> Signal:
    """The power at a place, with its band."""
    return best_server(_chosen(fields, source), xy).signal


def judged(signal: Signal, heights: FlownHeights, height_m: float | None) -> Signal:
    """The same, but extrapolated too if its height lies above or below all that were flown."""
    return replace(signal, extrapolated=True) if heights.beyond(height_m) else signal


def best_server(fields: Mapping[str, Field], xy: ArrayLike) -> Server:
    """The strongest source at a place, and the interference from the others."""
    point = _on_map(fields, xy)
    if len(point) != 1:
        raise InputError(f"Give one place, not {len(point)}.")
    levels, heard = (each[:, 0] for each in _levels(fields, point))
    best = int(standing(levels, heard).argmax())
    source = list(fields)[best]
    field, mean = fields[source], float(levels[best])
    std = float(field.grid.sample(field.std, point)[0])
    far = bool(extrapolated(field)[field.grid.index(point)][0])
    others_mw = float(np.delete(milliwatts(levels, heard, field.quantity), best).sum())
    interference = 10 * math.log10(others_mw) if others_mw else -math.inf
    low, high = np.clip([mean - Z90 * std, mean + Z90 * std], *field.quantity.bounds).tolist()
    return Server(Signal(source, mean, std, low, high, far, float(heard[best])), interference, mean - interference)


def coverage(
    fields: Mapping[str, Field], threshold_dbm: float, source: str | None = None, area: Area | None = None
) -> Coverage:
    """The share of the `counted_cells` of the area that is above a threshold.

    One source of several does not cover the cells that are out of its reach.
    """
    servers = best_servers(fields)
    field, reach, cells = servers.field, np.ones_like(servers.reach[0]), counted_cells(servers.field, area)
    field.quantity.check_threshold(threshold_dbm)
    if source is not None:
        field = fields[known_source(source, fields)]
        reach = servers.reach[servers.sources.index(source)]
    if not cells.any():
        raise InputError("The area holds no free cell of the map.")
    share, low, high = (float((field.covered(threshold_dbm, z) & reach)[cells].mean()) for z in (0, -Z90, Z90))
    return Coverage(share, low, high, float(cells.sum()) * field.grid.resolution**2)


def weakest_point(fields: Mapping[str, Field], route: ArrayLike, source: str | None = None) -> Weakest:
    """The weakest place along the straight legs between waypoints, looked for at four places a cell.

    The heights of (k, 3) waypoints count toward distance along the route, and for nothing else.
    """
    fields = _chosen(fields, source)
    if not len(_on_map(fields, route)):
        raise InputError("The route has no waypoints.")
    corners = np.nan_to_num(as_points(route))
    along_m, points = along_route(corners, next(iter(fields.values())).grid.resolution / 4)
    worst = weakest_among(*levels_at(fields, points))
    x, y = points[worst, :2].tolist()
    return Weakest((x, y), float(along_m[worst]), float(along_m[-1]), signal_at(fields, (x, y)))


def along_route(corners: Floats, step_m: float, most: int = 100_000) -> tuple[Floats, Floats]:
    """(n,) distances along straight legs and the (n, 3) points there: the corners, and at `most` so many between."""
    reached = np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))])
    along_m = np.union1d(reached, np.arange(0, reached[-1], max(step_m, reached[-1] / most)))
    return along_m, np.column_stack([np.interp(along_m, reached, axis) for axis in corners.T])


def levels_at(fields: Mapping[str, Field], points: Floats, means: Floats | None = None) -> tuple[Floats, Floats]:
    """The best server's level at each point, and its chance of being heard. (sources, n) `means` replace the maps'."""
    levels, heard = _levels(fields, _on_map(fields, points))
    levels = levels if means is None else np.where(np.isfinite(levels), means, levels)
    served = standing(levels, heard).argmax(axis=0), np.arange(len(points))
    return levels[served], heard[served]


def weakest_among(levels: Floats, heard: Floats) -> int:
    """The index of the lowest level, of those in a dead zone if there are any."""
    return int(np.lexsort((levels, heard > 0.5))[0])


def occupancy(readings: Readings, threshold_dbm: float, source: str | None = None, bins: int = 20) -> Occupancy:
    """A channel's occupancy over `bins` spans of time, and its distribution of levels. Not heard counts as idle."""
    readings.quantity.check_threshold(threshold_dbm)
    if not 1 <= bins <= MAX_BINS:
        raise InputError(f"The number of time spans must be from 1 to {MAX_BINS:,}, not {bins}.")
    names = dict.fromkeys(readings.source)
    if not names:
        raise InputError("There are no readings yet.")
    if source is None and len(names) > 1:
        raise InputError(f"Occupancy is for one source; choose from {listed(names)}.")
    source = next(iter(names)) if source is None else known_source(source, names)
    own = readings.of_sources([source])
    busy, timed = own.rss_dbm > threshold_dbm, np.isfinite(own.time)
    times = shares = np.empty(0)
    if timed.any():
        counts, edges = np.histogram(own.time[timed], bins if np.ptp(own.time[timed]) else 1)
        times = np.maximum(edges[:-1], own.time[timed].min())
        shares = np.histogram(own.time[timed & busy], edges)[0] / np.where(counts, counts, np.nan)
    levels = own.rss_dbm[own.heard]
    level_edges, level_counts, percentiles = np.empty(0), np.empty(0, int), {}
    if len(levels):
        step = next(
            step * 10**power for power in count() for step in (1, 2, 5) if np.ptp(levels) <= 20 * step * 10**power
        )
        level_edges = np.arange(levels.min() // step, levels.max() // step + 2) * step
        if len(level_edges) > 2 and level_edges[-2] == readings.quantity.bounds[1]:
            level_edges = level_edges[:-1]
        level_counts = np.histogram(levels, level_edges)[0]
        percentiles = dict(zip(PERCENTILES, np.percentile(levels, PERCENTILES).tolist(), strict=True))
    return Occupancy(source, len(own), float(busy.mean()), times, shares, level_edges, level_counts, percentiles)


def _chosen(fields: Mapping[str, Field], source: str | None) -> Mapping[str, Field]:
    return fields if source is None or not fields else {source: fields[known_source(source, fields)]}


def _on_map(fields: Mapping[str, Field], xy: ArrayLike) -> Floats:
    if not fields:
        raise InputError("There is no map yet, because there are no readings.")
    points, grid = as_points(xy, "The place")[:, :2], next(iter(fields.values())).grid
    if not grid.contains(points).all():
        x, y = points[grid.contains(points).argmin()]
        west, south, east, north = grid.bounds
        off_m = math.hypot(max(west - x, x - east, 0), max(south - y, y - north, 0))
        raise InputError(
            f"The place at x {x:,.1f} m, y {y:,.1f} m lies {off_m:,.1f} m off the map, which spans "
            f"x {west:,.0f} to {east:,.0f} m and y {south:,.0f} to {north:,.0f} m."
        )
    return points


def _levels(fields: Mapping[str, Field], points: Floats) -> tuple[Floats, Floats]:
    """(sources, points) means, which are -inf where a source is out of reach, and chances of being heard."""
    grid = next(iter(fields.values())).grid
    means = [grid.sample(each.mean, points) for each in fields.values()]
    cells = grid.index(points)
    heard = [np.ones(len(points)) if each.heard is None else each.heard[cells] for each in fields.values()]
    return np.where([each[cells] for each in reaches(fields)], means, -np.inf), np.array(heard)
