"""The radio map and paths as Gazebo's markers, by name. A marker has one colour, and its lines no width."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.field import Field
from radiomap.core.grid import Grid
from radiomap.mapping.best_server import extrapolated
from radiomap.planners.paths import along, arc_lengths, project
from radiomap.report.figures import palette_colours
from radiomap.sim.gazebo_ground import Ground
from radiomap.sim.prisms import halved

MAX_CELLS, BAND_ROWS, MAX_TRIANGLES = 128, 32, 800
"""A map is thinned to so many cells a side and sent in bands, and a marker must fit into one request."""
SHADES, SCALE_STEP_DB = 20, 5.0
FADED_SHADES, FADED_SHARE, GREY = 5, 0.18, 0.45
LIFT_M = 0.04
"""Above the ground, and below the pad."""
HILLY_CELLS, HILLY_LIFT = 32, 0.001
"""On hills no two cells share a triangle, so there are fewer. They are lifted by this share of the map's width."""
DRAPED_POINTS = 150
LEVEL = Ground(None)


def scale_of(field: Field) -> tuple[float, float]:
    """The levels at the palette's ends. They are round, so that the colours seldom shift as the map grows."""
    low, high = np.quantile(field.mean[~field.grid.blocked], (0.002, 0.998)) / SCALE_STEP_DB
    return math.floor(low) * SCALE_STEP_DB, (math.floor(high) + 1) * SCALE_STEP_DB


def map_markers(field: Field, ground: Ground = LEVEL) -> dict[str, str]:
    """The map on the ground. It is faded where the report's is."""
    grid = field.grid
    if not len(field.visited) or grid.blocked.all():
        return {}
    shares = np.interp(field.mean, scale_of(field), (0, 1 - 1e-9))
    shades = np.where(extrapolated(field), SHADES + shares * FADED_SHADES, shares * SHADES).astype(int)
    full, faded = (palette_colours("signal", (np.arange(n) + 0.5) / n)[:, :3] / 255 for n in (SHADES, FADED_SHADES))
    colours = np.vstack([full, FADED_SHARE * faded + (1 - FADED_SHARE) * GREY])

    # Corners are counted in cells, which makes for short requests.
    step, (rows, columns) = math.ceil(max(grid.shape) / (HILLY_CELLS if ground.terrain else MAX_CELLS)), grid.shape
    quadrangles, drawn = defaultdict(list), np.where(grid.blocked, -1, shades)
    for south in range(0, rows, step):
        east, north = 0, min(south + step, rows)
        runs = [(shade, len(list(run))) for shade, run in groupby(drawn[south, ::step])]
        for shade, length in [(shade, 1) for shade in drawn[south, ::step]] if ground.terrain else runs:
            west, east = east, min(east + step * length, columns)
            if shade >= 0:
                corners = (west, south), (east, south), (east, north), (west, north)
                quadrangles[south // step // BAND_ROWS, shade].append(corners)
    (x, y), side_m = grid.origin, grid.resolution
    place = f"pose{{position{{x:{x} y:{y} z:{LIFT_M}}}}} scale{{x:{side_m} y:{side_m} z:1}}"
    markers: dict[str, str] = {}
    z_m = _blanket(grid, ground, step)
    for (band, shade), own in quadrangles.items():
        at = np.array(own)
        markers |= _triangles(
            f"map {band} {shade}", np.dstack([at, z_m[at[..., 1], at[..., 0]]]), colours[shade], place
        )
    return markers


def draped(path: Floats, ground: Ground) -> Floats:
    """(n, 3) places above the ground, as a path in Gazebo's metres that follows the hills between them."""
    path = path[(abs(path) < 1e7).all(axis=1)]
    if ground.terrain is None or len(path) < 2:
        return ground.raised(path)
    arc_m = arc_lengths(path)
    return ground.raised(along(path, np.union1d(arc_m, np.linspace(0, arc_m[-1], DRAPED_POINTS))))


def path_markers(name: str, places: Floats, width_m: float, rgb: Sequence[float]) -> dict[str, str]:
    """A ribbon through (n, 3) places that faces up, or south where it is upright."""
    places = places[(abs(places) < 1e7).all(axis=1)]
    starts, ends = places[:-1], places[1:]
    level = (ends - starts) @ (1, 1j, 0)
    ahead = np.where(abs(level) > 0.1 * abs(ends - starts)[:, 2], np.exp(1j * np.angle(level)), 1j) * width_m / 2
    onward, right = (np.column_stack([each.real, each.imag, 0 * each.real]) for each in (ahead / 2, ahead * -1j))
    starts, ends = starts - onward, ends + onward  # The pieces overlap, or a bend would gape.
    return _triangles(name, np.stack([starts - right, starts + right, ends + right, ends - right], axis=1), rgb)


def ahead_of(here: Floats, plan: Floats) -> Floats:
    """What is left of the plan from its leg nearest to the (1, 3) place; all of it if there is no place."""
    if len(plan) < 2 or not len(here) or not np.isfinite([*here, *plan]).all():
        return plan
    shares, away_m = project(plan, here[0])
    leg = int(np.argmax(away_m <= away_m.min() + 0.5))  # A tour ends where it starts.
    return np.vstack([plan[leg] + shares[leg] * (plan[leg + 1] - plan[leg]), plan[leg + 1 :]])


def _blanket(grid: Grid, ground: Ground, step: int) -> Floats:
    """Heights at the cells' corners, such that triangles `step` cells wide stay above a rounded hilltop."""
    from scipy.ndimage import maximum_filter, uniform_filter

    rows, columns = np.indices((grid.shape[0] + 1, grid.shape[1] + 1))
    z_m = ground.z_m(np.column_stack([columns.ravel(), rows.ravel()]) * grid.resolution + grid.origin)
    if ground.terrain is None:
        return z_m.reshape(rows.shape)
    z_m = z_m.reshape(rows.shape)
    sag_m = maximum_filter((z_m - uniform_filter(z_m, 2 * step + 1, mode="nearest")).clip(0), 2 * step + 1)
    return z_m + sag_m + HILLY_LIFT * max(grid.shape) * grid.resolution


def _triangles(name: str, quadrangles: Floats, rgb: Sequence[float], place: str = "") -> dict[str, str]:
    # Gazebo takes colours as amounts of light, and these give their own so that no shadow changes them.
    r, g, b = np.power(rgb, 2.2)
    head = f"type:TRIANGLE_LIST {place} material{{diffuse{{a:1}} emissive{{r:{r:.3f} g:{g:.3f} b:{b:.3f} a:1}}}}"
    triangles, markers = halved(quadrangles).round(2), {}
    for first in range(0, len(triangles), MAX_TRIANGLES):
        corners = triangles[first : first + MAX_TRIANGLES].reshape(-1, 3).tolist()
        markers[f"{name} {first}"] = head + "".join(f"point{{x:{x:.9g} y:{y:.9g} z:{z:g}}}" for x, y, z in corners)
    return markers
