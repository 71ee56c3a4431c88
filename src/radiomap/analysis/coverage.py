"""Coverage analysis: the cells that count, coverage holes, and where to sample next."""

from dataclasses import dataclass

import numpy as np
import shapely

from radiomap.core.area import Area, cells_in
from radiomap.core.arrays import Bools
from radiomap.core.field import Field
from radiomap.mapping.best_server import distance_m, extrapolated, inside_hull


@dataclass(frozen=True)
class SampleSuggestion:
    """A place worth measuring: the map's deviation there, the chance that it is covered, and the nearest reading."""

    xy: tuple[float, float]
    std_db: float
    probability: float
    nearest_m: float


@dataclass(frozen=True)
class Hole:
    """A connected part of the area that is not covered: its size, and its weakest place with the map's values there."""

    xy: tuple[float, float]
    area_m2: float
    mean_dbm: float
    std_db: float
    heard: bool


def coverage_holes(field: Field, threshold_dbm: float, cells: Bools, count: int = 5) -> list[Hole]:
    """The largest holes among the `cells`, the largest first. Specks under a thousandth of the area do not count."""
    from scipy.ndimage import distance_transform_edt, label

    grid, labels = field.grid, label(cells & ~field.covered(threshold_dbm), np.ones((3, 3)))[0]
    sizes = np.bincount(labels.ravel())[1:]
    holes, depth = [], distance_transform_edt(np.pad(cells & ~field.audible(), 1))[1:-1, 1:-1]
    for number in np.argsort(-sizes, kind="stable")[:count]:
        if sizes[number] >= cells.sum() / 1000:
            inside = labels == number + 1
            level = -depth if depth[inside].any() else field.mean  # A dead zone is marked in its middle.
            row, column = at = np.unravel_index(np.where(inside, level, np.inf).argmin(), grid.shape)
            place, area_m2 = (float(grid.x[column]), float(grid.y[row])), float(sizes[number] * grid.resolution**2)
            holes.append(Hole(place, area_m2, float(field.mean[at]), float(field.std[at]), bool(field.audible()[at])))
    return holes


def counted_cells(field: Field, area: Area | None = None) -> Bools:
    """The area that coverage is a share of: inside the fence, or with no fence where the map is not extrapolated."""
    grid = field.grid
    if area is None or area.fence is None:
        cells = ~extrapolated(field) & ~grid.blocked
        return cells if cells.any() else ~grid.blocked
    return cells_in(grid, area.fence) & ~grid.blocked


def heard_among(field: Field, cells: Bools) -> Bools:
    """Those of the cells that lie outside the dead zones; all of them if none does."""
    heard = cells & field.audible()
    return heard if heard.any() else cells


def next_places(field: Field, threshold_dbm: float, area: Area | None = None, count: int = 3) -> list[SampleSuggestion]:
    """Places well apart where the map is least sure, and first those where that leaves coverage in doubt.

    They keep out of buildings, closed courtyards, dead zones and no-fly zones, and inside the fence or, with no fence,
    amid the readings.
    """
    from scipy.ndimage import gaussian_filter, label

    grid, side = field.grid, max(field.grid.shape)
    x, y = grid.x[None, :], grid.y[:, None]
    cells = counted_cells(field, area)
    if area is None or area.fence is None:
        amid = inside_hull(field) & ~grid.blocked
        cells = amid if amid.sum() > cells.sum() / 2 else cells | amid  # One straight leg has no inside.
    yards = label(~grid.blocked)[0]
    reached = cells & np.isin(yards, yards[grid.index(field.visited)])
    cells = reached if reached.any() else cells
    probability, away_m = field.probability_above(threshold_dbm), distance_m(grid, field.visited)
    cells = heard_among(field, cells)  # One more silent reading would not narrow a dead zone's band.
    worth = gaussian_filter(
        cells * field.std**2 * (1 + 4 * probability * (1 - probability)), side / 40, mode="constant"
    )
    worth *= 1 - np.exp(-away_m / (side * grid.resolution / 25))  # One more reading beside the last tells little.
    for zone in () if area is None else area.no_fly:
        cells = cells & ~shapely.intersects_xy(zone, x, y)
    cells = cells & (away_m > 0)
    gaps: list[SampleSuggestion] = []
    while cells.any() and len(gaps) < count:
        row, column = best = np.unravel_index(np.where(cells, worth, -1).argmax(), grid.shape)
        place = float(grid.x[column]), float(grid.y[row])
        gaps.append(SampleSuggestion(place, float(field.std[best]), float(probability[best]), float(away_m[best])))
        cells = cells & (np.hypot(x - place[0], y - place[1]) > side * grid.resolution / 5)
    return gaps
