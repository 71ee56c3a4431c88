"""Triangles for the walls and the flat roof of any footprint, and their mesh file."""

from itertools import pairwise

import numpy as np
import shapely
from shapely.geometry.polygon import orient

from radiomap.core.arrays import Floats


def walls(footprint: shapely.Geometry, top_m: float, bottom_m: float = 0.0) -> Floats:
    """(n, 3, 3) metres: triangles that are anticlockwise from outside, which a courtyard is too."""
    ends = _edges(footprint)[:, [0, 1, 1, 0]]
    heights_m = np.broadcast_to([[bottom_m], [bottom_m], [top_m], [top_m]], (len(ends), 4, 1))
    return halved(np.concatenate([ends, heights_m], axis=2))


def roof(footprint: shapely.Geometry, top_m: float) -> Floats:
    """(n, 3, 3) metres: triangles that are anticlockwise from above, and cover the footprint once.

    Between the latitudes of two corners, the edges pair off from west to east as the sides of trapezoids.
    """
    edges = _edges(footprint)
    lowest, highest = np.sort(edges[:, :, 1]).T

    def crossing(edge: int, y: float) -> float:
        (x0, y0), (x1, y1) = edges[edge]
        return float(x0 + (x1 - x0) * (y - y0) / (y1 - y0))

    began: dict[tuple[int, int], float] = {}
    trapezoids = []
    for y, north in pairwise([*np.unique(edges[:, :, 1]), np.inf]):
        cut = np.flatnonzero((lowest <= y) & (highest > y)).tolist()
        order = [edge for _, edge in sorted((crossing(edge, y) + crossing(edge, north), edge) for edge in cut)]
        sides = {pair: began.pop(pair, y) for pair in zip(order[::2], order[1::2], strict=True)}
        for (west, east), south in began.items():
            corners = (west, south), (east, south), (east, y), (west, y)
            trapezoids.append([(crossing(edge, at), at, top_m) for edge, at in corners])
        began = sides
    return halved(np.reshape(trapezoids, (-1, 4, 3)))


def halved(quadrangles: Floats) -> Floats:
    """(n, 4, 3) corners as triangles, less those with no area."""
    triangles = quadrangles[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3, 3)
    return triangles[np.linalg.norm(_normals(triangles), axis=1) > 1e-9]


def to_obj(triangles: Floats) -> str:
    """A Wavefront file. Gazebo's physics needs the normals."""
    normals = _normals(triangles)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    lines = [f"v {x:.4f} {y:.4f} {z:.4f}" for x, y, z in triangles.reshape(-1, 3).tolist()]
    lines += [f"vn {x:.4f} {y:.4f} {z:.4f}" for x, y, z in normals.tolist()]
    lines += [f"f {3 * n - 2}//{n} {3 * n - 1}//{n} {3 * n}//{n}" for n in range(1, len(triangles) + 1)]
    return "\n".join([*lines, ""])


def _normals(triangles: Floats) -> Floats:
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def _edges(footprint: shapely.Geometry) -> Floats:
    """(n, 2, 2) ends of the edges, with the inside on their left. A repaired outline may hold lines: they go."""
    parts = shapely.get_parts(shapely.get_parts(footprint))
    rings = [ring for part in parts if part.area for ring in shapely.get_rings(orient(part))]
    return np.reshape([edge for ring in rings for edge in pairwise(shapely.get_coordinates(ring))], (-1, 2, 2))
