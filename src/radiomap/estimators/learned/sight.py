"""Line-of-sight features, from a particle estimate of the transmitter. Places are (row, column) in cells."""

from dataclasses import dataclass

import numpy as np

from radiomap.core.arrays import Floats, Ints

MAST_CELLS = 3.3
"""How far above the flight a transmitter is taken to stand."""
MAX_READINGS, LATTICE, PARTICLES, SITES = 96, 13, 64, 6
_ALONG = np.linspace(0.3, 0.97, 12, dtype=np.float32)
"""Where a ray is tested, as shares of the way from the transmitter. Nearer to it, the ray clears the roofs."""


@dataclass(frozen=True, eq=False)
class LineOfSight:
    """Rasters averaged over the likely sites of the transmitter.

    Attributes:
        clear_db: The level that each cell would have in free space.
        expected_db: The same less the loss that the buildings on the way are likely to cause.
        doubt_db: How much `expected_db` differs between the sites.
        distance: The logarithm of the distance in cells.
        nearness: How far along the ray its last building stands: 0 for none, 1 for one right beside the cell.
        depth: The share of the ray that is indoors, weighted towards the cell's end, where the ray is low.
        bearing: (2, rows, columns) the unit vector from the transmitter; shorter where the sites disagree.
    """

    clear_db: Floats
    expected_db: Floats
    doubt_db: Floats
    distance: Floats
    nearness: Floats
    depth: Floats
    bearing: Floats


def likely_sites(built: Floats, places: Floats, level_db: Floats, known: Floats | None = None) -> Floats:
    """A few equally likely (row, column, power in dB) of the transmitter. The same readings give the same sites.

    A lattice that reaches past the raster is scored, and then twice drawn from and shaken, as in a particle filter.
    """
    order = np.argsort(-level_db.round(3), kind="stable")
    if len(order) > MAX_READINGS:
        order = order[np.rint(np.linspace(0, 1, MAX_READINGS) ** 1.5 * (len(order) - 1)).astype(int)]
    places, level_db, built = places[order].astype(np.float32), level_db[order].astype(np.float32), np.pad(built, 1)
    if known is not None:
        return np.column_stack([known[None], _score(built, places, level_db, known[None])[1]])
    rng, shape = np.random.default_rng(0), np.array(built.shape) - 2
    margin = np.maximum(shape / 5, 56 - shape / 2.2)
    step = (shape + 2 * margin) / LATTICE
    sites = (np.indices((LATTICE, LATTICE)).reshape(2, -1).T + 0.5) * step - margin
    sites = np.vstack([sites, np.resize(places[:3], (24, 2)) + rng.normal(size=(24, 2)) * step / 2])
    score, power = _score(built, places, level_db, sites)
    for shake in (0.5, 0.2):
        moved = sites[_draw(score * (1 - shake), PARTICLES)] + rng.normal(size=(PARTICLES, 2)) * step * shake
        more = moved, *_score(built, places, level_db, moved)
        sites, score, power = (np.concatenate(pair) for pair in zip((sites, score, power), more, strict=True))
    return np.column_stack([sites, power])[_draw(score, SITES)]


def sight(built: Floats, sites: Floats) -> LineOfSight:
    """What each cell of a raster, `built` from 0 to 1, sees of the `likely_sites`."""
    distinct, repeats = np.unique(sites, axis=0, return_counts=True)
    views = np.array([_view(built, *site) for site in distinct.tolist()])
    shares = (repeats / len(sites)).astype(np.float32)
    mean = np.tensordot(shares, views, 1)
    doubt_db = np.sqrt(np.tensordot(shares, (views[:, 1] - mean[1]) ** 2, 1))
    return LineOfSight(mean[0], mean[1], doubt_db, mean[2], mean[3], mean[4], mean[5:])


def _shadow(nearness: Floats, depth: Floats) -> tuple[Floats, Floats]:
    """The chance that a ray is cut, and its mean loss in dB if it is. Fitted to ray-traced sites in Munich."""
    return 0.06 + 0.88 * nearness**2, 6 + 18 * depth


def _score(padded: Floats, places: Floats, level_db: Floats, sites: Floats) -> tuple[Floats, Floats]:
    """Each site's log posterior and best power: a reading is near the free-space level, or well below in a shadow."""
    start = sites.astype(np.float32).T[:, :, None]
    way = places.T[:, None, :] - start
    met = _lookup(padded, *(start[:, None] + way[:, None] * _ALONG[:, None, None]))
    weights = _ALONG**2 / (_ALONG**2).sum()
    cut, loss_db = _shadow(((met > 0.5) * _ALONG[:, None, None]).max(axis=0), np.tensordot(weights, met, 1))
    excess = level_db + 10 * np.log10((way**2).sum(axis=0) + MAST_CELLS**2)
    power = (excess + cut * loss_db).mean(axis=1, keepdims=True)
    for clear_db in (4.0, 2.5, 1.5, 1.5):
        clear = (1 - cut) / clear_db * np.exp(-0.5 * np.minimum(((excess - power) / clear_db) ** 2, 50))
        shaded = cut / 6 / (1 + ((excess + loss_db - power) / 6) ** 2 / 7) ** 4
        pull, push = clear / (clear + shaded) / clear_db**2, shaded / (clear + shaded) / 6**2
        power = ((pull + push) * excess + push * loss_db).sum(axis=1, keepdims=True) / (pull + push).sum(1)[:, None]
    outside = np.maximum(-sites, sites + 3 - padded.shape).clip(0).max(axis=1)
    # Neighbouring readings err alike, so together they say less than their number suggests.
    evidence = np.log(clear + shaded).sum(axis=1) * min(2.2 / np.sqrt(len(places)), 1)
    return evidence - np.minimum(outside / 4, 1) - outside / 48, power[:, 0]


def _draw(score: Floats, count: int) -> Ints:
    """Indices in proportion to exp(score), by systematic resampling."""
    total = np.cumsum(np.exp(score - score.max()))
    return np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])


def _lookup(padded: Floats, rows: Floats, columns: Floats) -> Floats:
    """The value of the nearest cell of a raster with a rim of zeros, which stands for all that lies outside."""
    height, width = padded.shape
    index = (rows + 1.5).clip(0, height - 1).astype(np.int32) * width
    return padded.take(index + (columns + 1.5).clip(0, width - 1).astype(np.int32))


def _view(built: Floats, row: float, column: float, power_db: float) -> list[Floats]:
    """One site's layers. A fan of rays is marched once, and each cell reads the ray that passes it."""
    north, east = np.indices(built.shape, np.float32) - np.array([row, column], np.float32)[:, None, None]
    radius = np.sqrt(north**2 + east**2)
    facing = float(np.arctan2(north.mean(), east.mean()))
    angle = (np.arctan2(north, east) - np.float32(facing - np.pi)) / np.float32(2 * np.pi)
    angle = (angle - np.floor(angle)) * np.float32(2 * np.pi) + np.float32(facing - np.pi)
    low, high, first = float(angle.min()), float(angle.max()) + 1e-6, int(radius.min())
    radii = np.arange(first, int(radius.max()) + 2, dtype=np.float32)[:, None] + np.float32(1e-3)
    fan = np.linspace(low, high, int((high - low) * radius.mean()) + 2, dtype=np.float32)
    met = _lookup(np.pad(built, 1), row + radii * np.sin(fan), column + radii * np.cos(fan))
    index = (radius - first).astype(np.int32) * len(fan)
    index += ((angle - low) * ((len(fan) - 1) / (high - low)) + 0.5).astype(np.int32)
    nearness = (np.maximum.accumulate((met > 0.5) * radii) / radii).take(index)
    depth = (3 * np.cumsum(met * radii**2, axis=0) / (radii + 0.5) ** 3).take(index)
    slant = np.sqrt(radius**2 + MAST_CELLS**2)
    clear_db = power_db - 20 * np.log10(slant)
    cut, loss_db = _shadow(nearness, depth)
    return [clear_db, clear_db - cut * loss_db, np.log(slant), nearness, depth, north / slant, east / slant]
