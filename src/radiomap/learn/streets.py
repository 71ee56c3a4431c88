"""Generated towns: street blocks with courtyards, detached houses, towers and parks, built from boxes."""

from collections.abc import Iterator

import numpy as np

from radiomap.core.arrays import Floats

PARK_SHARE = (0.0, 0.4)


def town(side_m: float, roof_m: float, rng: np.random.Generator) -> Floats:
    """Buildings that fill a square about the origin, as rows of (x, y, length, depth, angle in radians, height).

    Most roofs are near `roof_m`. Streets come from cutting the square again and again; how square the cuts
    are, how wide the streets and how many blocks stay empty differs from town to town.
    """
    from shapely import Point, box

    park_share, crooked = rng.uniform(*PARK_SHARE), rng.choice([0.0, 0.15, 0.5])
    spread, street_m = rng.uniform(0.08, 0.35), rng.uniform(10, 26)
    square = box(-side_m / 2, -side_m / 2, side_m / 2, side_m / 2)
    boxes = []
    for block in _blocks(square, rng.uniform(0, np.pi), crooked, street_m, rng.uniform(60, 130), rng):
        kind, level_m = rng.random(), roof_m * rng.lognormal(0, spread)
        if kind > park_share + 0.15:
            boxes += list(_perimeter(np.array(block.exterior.coords), block.exterior.is_ccw, level_m, spread, rng))
            continue
        angle = rng.uniform(0, np.pi)
        for _ in range(rng.poisson(0.5 if kind < park_share else block.area / 700)):
            place, size = rng.uniform(block.bounds[:2], block.bounds[2:]), rng.uniform(8, (45, 22))
            if block.contains(Point(place).buffer(size.min() / 2, 2)):
                boxes.append([*place, *size, angle, level_m * rng.lognormal(0, 0.45)])
    return np.array(boxes).reshape(-1, 6)


def _blocks(land, angle: float, crooked: float, street_m: float, block_m: float, rng: np.random.Generator) -> Iterator:  # type: ignore[no-untyped-def]
    from shapely import LineString

    if land.area < block_m**2 * rng.uniform(0.5, 1.5):
        if land.area > 200:
            yield land
        return
    corners = np.array(land.exterior.coords)
    cut = angle + rng.normal(0, crooked)
    axes = np.array([[np.cos(cut), np.sin(cut)], [-np.sin(cut), np.cos(cut)]])
    spans = np.ptp(corners @ axes.T, axis=0)
    through = np.array(land.centroid.coords[0]) + axes[spans.argmax()] * spans.max() * rng.uniform(-0.17, 0.17)
    along = axes[1 - spans.argmax()] * land.length
    width_m = street_m * rng.lognormal(0, 0.25) * (rng.uniform(1, 3) if spans.max() > 3 * block_m else 1)
    rest = land.difference(LineString([through - along, through + along]).buffer(width_m / 2))
    for part in getattr(rest, "geoms", [rest]):
        yield from _blocks(part, angle, crooked, street_m, block_m, rng)


def _perimeter(ring: Floats, ccw: bool, level_m: float, spread: float, rng: np.random.Generator) -> Iterator[list]:
    ring, gaps = ring if ccw else ring[::-1], rng.uniform(0, 0.25)
    for start, edge in zip(ring, np.diff(ring, axis=0), strict=False):
        length = float(np.hypot(*edge))
        if length < 8:
            continue
        inward, lots = np.array([-edge[1], edge[0]]) / length, int(length // rng.uniform(25, 80)) + 1
        for lot in np.flatnonzero(rng.random(lots) > gaps):
            depth = rng.uniform(9, 16) * rng.choice([1, 1, 2])
            centre = start + edge * (lot + 0.5) / lots + inward * depth / 2
            yield [*centre, length / lots, depth, np.arctan2(edge[1], edge[0]), level_m * rng.lognormal(0, spread / 2)]


def mesh(boxes: Floats) -> bytes:
    """The boxes' walls and roofs as a PLY file."""
    x, y, length, depth, angle, height = boxes.T[..., None]
    plan = (np.array([-1, 1, 1, -1] * 2) * length + 1j * np.array([-1, -1, 1, 1] * 2) * depth) / 2
    plan = plan * np.exp(1j * angle) + x + 1j * y
    vertices = np.stack([plan.real, plan.imag, np.where(np.arange(8) < 4, -1, height)], axis=-1).astype("<f4")
    sides = np.array([(k, (k + 1) % 4, (k + 1) % 4 + 4, k + 4) for k in range(4)] + [(4, 5, 6, 7)])
    corners = (sides[:, [0, 1, 2, 0, 2, 3]].ravel() + 8 * np.arange(len(boxes))[:, None]).reshape(-1, 3)
    faces = np.array([(3, each) for each in corners], dtype=[("count", "u1"), ("corners", "<i4", 3)])
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {8 * len(boxes)}"]
    header += [*(f"property float {axis}" for axis in "xyz"), f"element face {len(faces)}"]
    header += ["property list uchar int vertex_indices", "end_header", ""]
    return "\n".join(header).encode() + vertices.tobytes() + faces.tobytes()
