"""The best-server map of several sources, and the cells where a map is extrapolated."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import shapely

from radiomap.core.area import cells_in
from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.core.errors import InputError
from radiomap.core.field import Field
from radiomap.core.grid import Grid
from radiomap.core.quantities import Quantity

SLACK = 0.15
"""As a share of the site's longer side: how far from its own readings a source that spans the site competes."""


@dataclass(frozen=True, eq=False)
class BestServers:
    """The best server in each cell.

    Attributes:
        field: Its mean and deviation, with the places where any source was measured.
        sources: The names that `index` counts.
        index: Which source it is.
        interference_dbm: The summed power of the others; -inf where there is none, or the levels are not power.
        reach: For each source, the cells where it competes.
    """

    field: Field
    sources: list[str]
    index: Ints
    interference_dbm: Floats
    reach: list[Bools]


def best_servers(fields: Mapping[str, Field]) -> BestServers:
    """The source of the highest `standing` in each cell, of those that `reaches` lets compete there."""
    if not fields:
        raise InputError("There is no map yet, because there are no readings.")
    first = next(iter(fields.values()))
    grid = first.grid
    index, others_mw = np.zeros(grid.shape, np.int32), np.zeros(grid.shape)
    if len(fields) == 1:
        return BestServers(first, list(fields), index, np.full(grid.shape, -np.inf), [np.ones(grid.shape, bool)])
    (mean, highest), (std, heard, best_mw) = np.full((2, *grid.shape), -np.inf), np.zeros((3, *grid.shape))
    reach = reaches(fields)
    for number, each in enumerate(fields.values()):
        level = np.where(reach[number], each.mean, -np.inf)
        chance = np.ones(grid.shape) if each.heard is None else each.heard
        rank, mw = standing(level, chance), milliwatts(level, chance, each.quantity)
        better = rank > highest
        others_mw += np.where(better, best_mw, mw)
        for best_so_far, own in ((highest, rank), (mean, level), (std, each.std), (heard, chance), (best_mw, mw)):
            best_so_far[better] = own[better]
        index[better] = number
    ranges = [each.correlation_m for each in fields.values() if each.correlation_m]
    best = replace(
        first,
        mean=mean,
        std=std,
        visited=all_visited(fields),
        correlation_m=float(np.median(ranges)) if ranges else None,
        noise_db=float(np.median([each.noise_db for each in fields.values()])),
        prior_std=None,
        heard=None if (heard == 1).all() else heard,
        readings=sum(each.readings for each in fields.values()),
    )
    with np.errstate(divide="ignore"):
        return BestServers(best, list(fields), index, 10 * np.log10(others_mw), reach)


def standing(level: Floats, heard: Floats) -> Floats:
    """What servers are ranked by: first whether they are heard, and then their level."""
    return level - 1e6 * (heard <= 0.5)


def milliwatts(level: Floats, heard: Floats, quantity: Quantity) -> Floats:
    """What sources add to the interference: nothing in their dead zones, or if the levels are not power."""
    return heard * 10 ** (level / 10) if quantity.is_power else np.zeros(level.shape)


def reaches(fields: Mapping[str, Field]) -> list[Bools]:
    """For each source, the cells where it was measured about as near as any source was.

    A cell logged along one street has a map that levels off at that street's power. Without this test it would
    serve the whole town, although the radio went everywhere else and did not log it. A source that was logged all
    over the site is given slack, because it may have been measured on a pass of its own.
    """
    grid, visited = next(iter(fields.values())).grid, all_visited(fields)
    nearest_m = distance_m(grid, visited)

    def reach(own: Floats) -> Bools:
        if len(own) in (0, len(visited)):
            return np.full(grid.shape, len(own) == len(visited))
        span_m, whole_m = (float(np.ptp(each, axis=0).max()) for each in (own, visited))
        slack_m = SLACK * span_m * (span_m / max(whole_m, grid.resolution)) ** 2
        return distance_m(grid, own) <= 1.25 * nearest_m + slack_m

    return [reach(each.visited) for each in fields.values()]


def all_visited(fields: Mapping[str, Field]) -> Floats:
    """The (n, 2) places where any source was measured, at most one a cell."""
    return one_a_cell(next(iter(fields.values())).grid, np.concatenate([each.visited for each in fields.values()]))


def one_a_cell(grid: Grid, places: Floats) -> Floats:
    """The first of the (n, 2) places in each cell."""
    return places[np.unique(np.ravel_multi_index(grid.index(places), grid.shape), return_index=True)[1]]


def distance_m(grid: Grid, places: Floats) -> Floats:
    """From each cell to the nearest cell that holds one of the (n, 2) places."""
    from scipy.ndimage import distance_transform_edt

    if not len(places):
        return np.full(grid.shape, np.inf)
    empty = np.ones(grid.shape, bool)
    empty[grid.index(places)] = False
    return distance_transform_edt(empty) * grid.resolution


def extrapolated(field: Field) -> Bools:
    """The cells whose value rests on the model more than on readings.

    Those are farther from every reading than the correlation distance, or outside the readings' convex hull and
    farther than a quarter of it. That distance is held between 5% and 15% of the map's longer side.
    """
    grid = field.grid
    side_m = max(grid.shape) * grid.resolution
    reach_m = max(float(np.clip(field.correlation_m or 0.1 * side_m, 0.05 * side_m, 0.15 * side_m)), grid.resolution)
    away_m = distance_m(grid, field.visited)
    return (away_m > reach_m) | ((away_m > max(reach_m / 4, grid.resolution)) & ~inside_hull(field))


def inside_hull(field: Field) -> Bools:
    """The cells inside the convex hull of the places measured."""
    if len(field.visited) < 3:
        return np.zeros(field.grid.shape, bool)
    return cells_in(field.grid, shapely.convex_hull(shapely.linestrings(field.visited)))
